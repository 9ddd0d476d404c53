"""The performance measures of Morris, White and Crowther (2019), with their Monte Carlo errors.

Each measure is the mean of a term for each replication, or the square root of such a mean.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lundstats._types import Array
from simulations.estimates import Estimates


@dataclass(frozen=True)
class Measure:
    """A measure's name in print, its term for each replication, and how the terms are averaged.

    `needs` says what a study must have for it.
    """

    title: str
    terms: Callable[[Estimates], Array]
    average: Literal["mean", "share", "root_mean", "standard_deviation"]
    needs: str


def _squared_deviations(found: Estimates) -> Array:
    """Terms whose mean is the estimates' variance, with the divisor n - 1."""
    given = found.estimate[~np.isnan(found.estimate)]
    n = len(given)
    if n < 2:
        return np.full(len(found.estimate), np.nan)
    return (found.estimate - given.mean()) ** 2 * n / (n - 1)


_ESTIMATE = "estimate_NAME"
_LIMITS = "lower_NAME and upper_NAME, or estimate_NAME and se_NAME"
_TRUTH = ", and that NAME in the study's truth"
MEASURES = {
    "bias": Measure("Bias", lambda found: found.error, "mean", _ESTIMATE + _TRUTH),
    "empirical_se": Measure("Empirical SE", _squared_deviations, "standard_deviation", _ESTIMATE),
    "model_se": Measure("Model SE", lambda found: found.se**2, "root_mean", "se_NAME"),
    "rmse": Measure("RMSE", lambda found: found.error**2, "root_mean", _ESTIMATE + _TRUTH),
    "coverage": Measure("Coverage", lambda found: found.covered, "share", _LIMITS + _TRUTH),
    "length": Measure("Interval length", lambda found: found.upper - found.lower, "mean", _LIMITS),
    "rejection": Measure(
        "Rejection rate", lambda found: found.rejected, "share", f"pvalue_NAME, or {_LIMITS}"
    ),
}
COLUMNS = [column for name in MEASURES for column in (name, f"{name}_mcse")]


def _linearised(measure: Measure, found: Estimates) -> tuple[float, Array]:
    """The measure, and the terms whose mean varies as it does: by the delta method for a root."""
    terms = measure.terms(found)
    terms = terms[~np.isnan(terms)]
    if len(terms) == 0:
        return np.nan, terms
    mean = float(terms.mean())
    if measure.average in ("mean", "share"):
        return mean, terms
    root = float(np.sqrt(mean))
    return root, terms / (2 * root) if root > 0 else terms


def _error_of_mean(terms: Array) -> float:
    n = len(terms)
    return float(terms.std(ddof=1) / np.sqrt(n)) if n > 1 else np.nan


def _with_error(measure: Measure, found: Estimates) -> tuple[float, float]:
    value, terms = _linearised(measure, found)
    n = len(terms)
    if n < 2:
        return value, np.nan
    if measure.average == "share":
        return value, float(np.sqrt(value * (1 - value) / n))
    if measure.average == "standard_deviation":
        # The usual formula, which takes the estimates to be normal.
        return value, value / float(np.sqrt(2 * (n - 1)))
    return value, _error_of_mean(terms)


def _difference(measure: Measure, first: Estimates, second: Estimates) -> tuple[float, float]:
    """The first less the second, on the replications where both have the measure."""
    in_both = ~np.isnan(measure.terms(first)) & ~np.isnan(measure.terms(second))
    first_value, first_terms = _linearised(measure, first.only(in_both))
    second_value, second_terms = _linearised(measure, second.only(in_both))
    return first_value - second_value, _error_of_mean(first_terms - second_terms)


def performance_of(found: Estimates) -> list[float]:
    """The values of `COLUMNS`. A measure that the method does not allow is NaN."""
    # An infinite limit gives an infinite length, which has no error.
    with np.errstate(invalid="ignore", over="ignore"):
        return [x for measure in MEASURES.values() for x in _with_error(measure, found)]


def paired_differences(first: Estimates, second: Estimates) -> list[float]:
    """The values of `COLUMNS` for one method less another, on the same data sets."""
    with np.errstate(invalid="ignore", over="ignore"):
        return [x for measure in MEASURES.values() for x in _difference(measure, first, second)]
