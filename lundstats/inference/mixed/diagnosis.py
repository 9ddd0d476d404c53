"""Why a mixed fit's numbers cannot be trusted."""

from dataclasses import replace

import numpy as np

from lundstats._types import Array
from lundstats.engine.mixed.likelihood import MixedLikelihood
from lundstats.engine.mixed.terms import RandomTerm
from lundstats.engine.newton import Stop
from lundstats.engine.regression import Regression
from lundstats.errors import (
    ConvergenceWarning,
    CrossingWarning,
    DataWarning,
    Diagnostic,
    SeparationWarning,
    listing,
)
from lundstats.inference.mixed.record import MixedRecord, in_standard_columns

# A fit with fewer nodes than this is checked against quadrature with this many.
_ACCURATE_NODES = 15
# The approximation is called poor if it moves the estimates by this many standard errors. A bias of
# this size takes the coverage of a 95% interval down to 92%.
_LARGEST_SHIFT = 0.5


def diagnose_mixed(record: MixedRecord) -> list[Diagnostic]:
    """Everything that is wrong with a fit."""
    checks = [_convergence, _crossing, _approximation]
    diagnostics = [check(record) for check in checks]
    return [diagnostic for diagnostic in diagnostics if diagnostic is not None]


def _convergence(record: MixedRecord) -> Diagnostic | None:
    if record.converged:
        return None
    if record.stop == Stop.SEPARATION and not record.step.any():
        message = (
            "A variance grows without limit, as when the target never varies within a group. "
            "These numbers mean nothing. Fit one row for each group, without that random term."
        )
        return Diagnostic(message, SeparationWarning)
    if record.stop == Stop.SEPARATION:
        diverging = record.training.regression.diverging(record.step)
        terms = [
            term
            for term, columns in record.structure.terms.items()
            if np.isin(columns, diverging).any()
        ]
        message = (
            f"The estimates of {listing(terms)} grow without limit: the target is separated, or a "
            "cell is empty. Those coefficients and their standard errors mean nothing. For finite "
            "ones merge sparse levels, or leave the terms out."
        )
        return Diagnostic(message, SeparationWarning)
    advice = "Use fewer random slopes or unequal slopes, or merge sparse levels."
    if record.stop == Stop.ITERATION_LIMIT:
        advice = f"Raise maxiter. If that does not help: {advice.lower()}"
    elif not record.structure.family.concave:
        advice = (
            "Under the cauchit link a group's effect can have two modes, where Laplace's "
            "approximation fails. Use another link or, for one random effect, fit(quadrature=25)."
        )
    message = (
        f"The fit stopped before the maximum ({record.stop.reason}), so its numbers cannot be "
        f"trusted. {advice}"
    )
    return Diagnostic(message, ConvergenceWarning)


def _crossing(record: MixedRecord) -> Diagnostic | None:
    if not record.crossing_rows:
        return None
    message = (
        f"The cumulative curves cross at {record.crossing_rows:,} of "
        f"{len(record.training.rows.codes):,} rows, which get a negative probability. Use fewer "
        "unequal slopes, or merge sparse levels."
    )
    return Diagnostic(message, CrossingWarning)


def _approximation(record: MixedRecord) -> Diagnostic | None:
    nodes = record.estimator.quadrature
    if not record.converged or nodes >= _ACCURATE_NODES:
        return None
    shift = approximation_shift(record)
    if not shift > _LARGEST_SHIFT:
        return None
    method = "Laplace's approximation" if nodes == 1 else f"Quadrature with {nodes} nodes"
    if len(record.random.names) == 1:
        remedy = "Use fit(quadrature=25), and more nodes if the estimates still move."
    else:
        remedy = (
            "There is no quadrature for several random effects: treat the variances with care, "
            "and check the fixed effects against one random intercept with fit(quadrature=25)."
        )
    message = (
        f"{method} is poor here, as it is with few rows a group and a large variance: more "
        f"accurate integrals would move the estimates by about {shift:.1f} standard errors. "
        f"{remedy}"
    )
    return Diagnostic(message, DataWarning)


def approximation_shift(record: MixedRecord) -> float:
    """The length, in standard errors, of a Newton step on the more accurate likelihood.

    Each term's first principal component is integrated in turn, with all other effects held at
    their modes. For one random effect that is the whole integral; for several it is a rough guide.
    """
    terms = [in_standard_columns(term) for term in record.estimator.terms]
    modes = [found[term.groups].T for found, term in zip(record.joint.modes, terms, strict=True)]
    total = sum(np.sum(own * term.z, axis=0) for own, term in zip(modes, terms, strict=True))
    error = np.zeros(record.size)
    for position, term in enumerate(terms):
        left, deviations, right = np.linalg.svd(record.cholesky(position))
        if not deviations[0]:
            continue
        axis = left[:, 0]
        component = replace(term, z=(axis @ term.z)[None])
        others = total - (axis @ modes[position]) * component.z[0]
        in_score = _score_error(record, component, deviations[0], others)
        # The derivatives of the largest singular value in the factor's entries.
        in_entries = np.outer(axis, right[0])[np.tril_indices(len(axis))]
        error[: len(record.theta)] += in_score[:-1]
        error[record.positions(position)] = in_score[-1] * in_entries
    return float(record.joint_errors(error))


def _score_error(record: MixedRecord, term: RandomTerm, deviation: float, others: Array) -> Array:
    """What more nodes add to the score of one effect, beside the `others` as an offset."""
    regression = record.training.regression
    parameters = np.append(record.theta, deviation)

    def score(model: Regression, nodes: int) -> Array:
        return MixedLikelihood(model, [term], nodes).loglike_and_score(parameters)[1]

    if len(record.random.names) == 1:
        # This is the fit's own likelihood, whose score is zero.
        return score(regression, _ACCURATE_NODES)
    rows = regression.rows
    rows = replace(rows, offset=others if rows.offset is None else rows.offset + others)
    given_others = Regression(regression.layout.family, rows, regression.unequal)
    return score(given_others, _ACCURATE_NODES) - score(given_others, record.estimator.quadrature)
