"""The variances, standard deviations and correlations of the random effects, with limits."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from statsmodels.tools.numdiff import approx_fprime

from lundstats._types import Array
from lundstats.errors import DataWarning, Diagnostic, check_choice, listing
from lundstats.inference.limits import critical_value
from lundstats.inference.mixed.profile import JointProfile
from lundstats.inference.mixed.record import MixedRecord, count_variances

# With fewer groups than this for each variance and covariance, a profile search may miss a lobe.
_GROUPS_FOR_A_PROFILE = 2


class _Component(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float


def variance_table(record: MixedRecord, alpha: float, method: str) -> pd.DataFrame:
    """A line for each effect's variance and standard deviation, and for each correlation."""
    check_choice("method", method, ("wald", "profile"))
    z = critical_value(alpha)
    profile = JointProfile(record.likelihood, record.joint, z) if method == "profile" else None
    lines = {}
    for term, coding in enumerate(record.random.effects):
        group, names = coding.grouping.name, coding.names
        variances = [_variance(record, term, effect, z, profile) for effect in range(len(names))]
        for name, variance in zip(names, variances, strict=True):
            lines[group, f"var({name})"] = variance
            lines[group, f"sd({name})"] = _square_root(variance)
        for first, second in combinations(range(len(names)), 2):
            if profile and 0 in (variances[first].lower, variances[second].lower):
                # An effect that may be absent may have any correlation.
                correlation = _correlation(record, term, (first, second), z, None)
                correlation = correlation._replace(lower=-1.0, upper=1.0)
            else:
                correlation = _correlation(record, term, (first, second), z, profile)
            lines[group, f"corr({names[first]}, {names[second]})"] = correlation
    index = pd.MultiIndex.from_tuples(list(lines), names=["group", "parameter"])
    return pd.DataFrame(list(lines.values()), index)


def diagnose_profile(record: MixedRecord, method: str) -> list[Diagnostic]:
    """Name the terms with too few groups for profile limits to be sure."""
    if method != "profile":
        return []
    scarce = [
        coding.text
        for coding, term in zip(record.random.effects, record.estimator.terms, strict=True)
        if len(term.z) > 1 and term.count < _GROUPS_FOR_A_PROFILE * count_variances([term])
    ]
    if not scarce:
        return []
    message = (
        f"There are so few groups for the correlated effects of {listing(scarce)} that the "
        "likelihood may have several ridges, and profile limits may be too narrow. Use || or "
        "fewer slopes."
    )
    return [Diagnostic(message, DataWarning)]


def _standard_error(record: MixedRecord, function: Callable[[Array], float]) -> float:
    gradient = approx_fprime(record.joint.parameters, function, centered=True)
    return float(record.joint_errors(gradient.ravel()))


def _variance(
    record: MixedRecord, term: int, effect: int, z: float, profile: JointProfile | None
) -> _Component:
    """Wald limits are made on the log scale, and there are none at zero."""

    def variance(parameters: Array) -> float:
        return record.effect_covariance(term, parameters)[effect, effect]

    estimate = variance(record.joint.parameters)
    error = _standard_error(record, variance) if estimate > 0 else np.nan
    if profile is not None:
        lower, upper = profile.limits(variance)
        return _Component(estimate, error, np.clip(lower, 0, estimate), upper)
    with np.errstate(over="ignore", invalid="ignore"):
        factor = np.exp(z * error / estimate)
    return _Component(estimate, error, estimate / factor, estimate * factor)


def _square_root(variance: _Component) -> _Component:
    estimate, lower, upper = np.sqrt([variance.estimate, variance.lower, variance.upper])
    return _Component(estimate, variance.se / (2 * estimate) if estimate else np.nan, lower, upper)


@np.errstate(invalid="ignore", divide="ignore")
def _correlation_at(
    record: MixedRecord, term: int, pair: tuple[int, int], parameters: Array
) -> float:
    matrix = record.effect_covariance(term, parameters)[np.ix_(pair, pair)]
    return float(np.clip(matrix[0, 1] / np.sqrt(matrix[0, 0] * matrix[1, 1]), -1, 1))


def _correlation(
    record: MixedRecord, term: int, pair: tuple[int, int], z: float, profile: JointProfile | None
) -> _Component:
    """Wald limits are made on the scale of Fisher's z, and there are none on the boundary."""
    correlation = partial(_correlation_at, record, term, pair)
    estimate = correlation(record.joint.parameters)
    error = np.nan if record.is_singular(term) else _standard_error(record, correlation)
    if profile is not None:
        limits = np.clip(profile.limits(correlation), -1, 1)
    else:
        with np.errstate(invalid="ignore", divide="ignore"):
            half_width = z * error / np.float64(1 - estimate**2)
            limits = np.tanh(np.arctanh(estimate) + np.array([-half_width, half_width]))
    return _Component(estimate, error, *limits)


def _effect_names(record: MixedRecord, terms: list[int]) -> list[str]:
    return [name for term in terms for name in record.random.effects[term].names]


def covariance_frames(record: MixedRecord) -> dict[str, pd.DataFrame]:
    """For each grouping, the covariance matrix of all its effects."""
    frames = {}
    for group, terms in record.random.terms_by_grouping.items():
        names = _effect_names(record, terms)
        matrix = block_diag(*(record.effect_covariance(term) for term in terms))
        frames[group] = pd.DataFrame(matrix, names, names)
    return frames


def group_frames(record: MixedRecord, of_term: Callable[[int], Array]) -> dict[str, pd.DataFrame]:
    """For each grouping, its terms' (groups, effects) values side by side."""
    return {
        group: pd.DataFrame(
            np.hstack([of_term(term) for term in terms]),
            record.random.groupings[group].labels,
            _effect_names(record, terms),
        )
        for group, terms in record.random.terms_by_grouping.items()
    }


def boundary_notes(record: MixedRecord) -> list[str]:
    """A sentence for each term whose covariance matrix is zero or singular."""
    notes = []
    for term, coding in enumerate(record.random.effects):
        if not record.cholesky(term).any():
            notes.append(
                f"The variance of {coding.text} is estimated as zero: its groups differ no more "
                "than chance makes them, and the fit is the same without the term."
            )
        elif record.is_singular(term):
            notes.append(
                f"The covariance matrix of {coding.text} is singular: one effect follows from the "
                "others, as with a correlation of 1 or -1. The fit is valid, but the data do not "
                "support so many effects; try || or fewer slopes."
            )
    return notes
