"""Whether the rows can tell a model's variances from each other and from its fixed effects."""

import numpy as np

from lundstats._types import Array
from lundstats.engine.mixed.terms import RandomTerm
from lundstats.engine.regression import Regression
from lundstats.errors import CollinearityWarning, Diagnostic, InputError, listing
from lundstats.formulas.random_coding import EffectCoding, RandomCoding, joint_groups
from lundstats.inference.nesting import spans
from lundstats.inference.survey import group_totals

# An eigenvalue of a matrix with a unit diagonal is zero but for rounding below this.
_SINGULAR = 1e-9
# A column is a combination of others if no more than this share of it is left beside them.
_COLLINEAR = 1e-7
# A variance takes part in a dependence if its weight in it is above this.
_INVOLVED = 1e-3


def check_term(coding: EffectCoding, term: RandomTerm, regression: Regression) -> None:
    """Refuse a term whose variances the rows cannot give, whatever the other terms are."""
    name = coding.grouping.name
    if term.count < 2:
        raise InputError(
            f"The random term {coding.text} has only one group in the rows that are used, so it "
            "has no variance. Leave it out."
        )
    if np.bincount(term.groups, regression.rows.weights).max() <= 1:
        raise InputError(
            f"Each group of {name!r} has only one case, so the variance of {coding.text} cannot be "
            "told from the target's own. Leave the term out, or name a coarser grouping."
        )
    left_over = np.abs(np.diag(np.linalg.qr(term.z.T, mode="r")))
    sizes = np.linalg.norm(term.z, axis=1)
    if len(left_over) < len(sizes) or (left_over <= _COLLINEAR * sizes).any():
        raise InputError(
            f"In the random term {coding.text} a slope is constant, or a linear combination of "
            "the others. Leave it out."
        )
    fixed = regression.rows.x
    if term.count > 1 + len(fixed):
        return
    members = term.groups == np.arange(term.count)[:, None]
    for effect, values in zip(coding.names, term.z, strict=True):
        if spans(fixed, members * values):
            raise InputError(
                f"The fixed terms already give each group of {name!r} its own {effect!r}, which "
                f"leaves nothing to {coding.text}. Make {name!r} either fixed or random."
            )


def diagnose_variances(
    coding: RandomCoding, terms: list[RandomTerm], weights: Array
) -> list[Diagnostic]:
    """Refuse variances that can stand in for each other, and name those that nearly can.

    The covariance matrix of the cases' z u is linear in the variances and covariances. They are
    identified if their patterns in that matrix are linearly independent. Its diagonal merely
    rescales the link's own error, so without the rest they hang on the link's shape.
    """
    owners = np.concatenate(
        [np.full(len(_pairs(term)), position) for position, term in enumerate(terms)]
    )
    whole = np.block([[_overlaps(one, other, weights) for other in terms] for one in terms])
    diagonals = np.vstack([_diagonals(term) for term in terms])
    between_cases = whole - (diagonals * weights) @ diagonals.T
    sizes = np.sqrt(np.maximum(np.diag(whole), np.finfo(float).tiny))

    def dependent_terms(products: Array) -> str:
        values, vectors = np.linalg.eigh(products / sizes / sizes[:, None])
        involved = (np.abs(vectors[:, values < _SINGULAR]) > _INVOLVED).any(axis=1)
        return listing(coding.effects[owner].text for owner in np.unique(owners[involved]))

    if names := dependent_terms(whole):
        raise InputError(
            f"The data cannot tell apart the variances of {names}. That happens if two terms have "
            "the same groups and an effect in common, or if a slope's column does not vary within "
            "the groups. Leave out the repeated term or that slope, or drop its correlation "
            "with ||."
        )
    if names := dependent_terms(between_cases):
        message = (
            f"The groups of {names} have too few cases for so many variances, which only the "
            "shape of the link then tells apart. They cannot be trusted: use fewer random slopes."
        )
        return [Diagnostic(message, CollinearityWarning)]
    return []


def _pairs(term: RandomTerm) -> Array:
    """The two effects of each of a term's variances and covariances."""
    return np.transpose(np.tril_indices(len(term.z)))


def _diagonals(term: RandomTerm) -> Array:
    """The diagonal of each pattern (z_i z_j' + z_j z_i') / 2."""
    return term.z[_pairs(term)].prod(axis=1)


def _overlaps(one: RandomTerm, other: RandomTerm, weights: Array) -> Array:
    """The inner products of two terms' patterns, which meet only where cases share both groups."""
    cells = joint_groups(one.groups, other.groups)
    sums = np.array([group_totals((other.z * z * weights).T, cells).T for z in one.z])
    return np.array(
        [
            [(sums[i, k] @ sums[j, m] + sums[i, m] @ sums[j, k]) / 2 for k, m in _pairs(other)]
            for i, j in _pairs(one)
        ]
    )
