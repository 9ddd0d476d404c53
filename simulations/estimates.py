"""What one method said about one estimand, over the replications of a cell."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lundstats._types import Array
from lundstats.measures.likelihood import chi2_pvalue

_OF_AN_ESTIMATE = ("estimate", "se", "lower", "upper")
_OF_A_TEST = ("pvalue", "statistic")


@dataclass(frozen=True)
class Estimates:
    """An entry for each replication, which is NaN if the method gave none or it is left out."""

    truth: float
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    rejected: Array

    def only(self, kept: Array) -> "Estimates":
        """The same, with the other replications left out."""
        numbers = (self.estimate, self.se, self.lower, self.upper, self.rejected)
        return Estimates(self.truth, *(np.where(kept, x, np.nan) for x in numbers))

    @property
    def error(self) -> Array:
        return self.estimate - self.truth

    @property
    def covered(self) -> Array:
        """1 where the interval holds the truth, and 0 where it does not."""
        holds = (self.lower <= self.truth) & (self.truth <= self.upper)
        unknown = np.isnan(self.lower) | np.isnan(self.upper) | np.isnan(self.truth)
        return np.where(unknown, np.nan, holds)

    @property
    def complete(self) -> Array:
        """Which replications have every number that any replication has."""
        missing = np.isnan([self.estimate, self.se, self.lower, self.upper, self.rejected])
        is_given = ~missing.all(axis=1)
        return np.logical_and(~missing[is_given].any(axis=0), is_given.any())


def estimand_names(quantities: Iterable[str], with_tests: bool = True) -> list[str]:
    """The NAME of each quantity such as ``estimate_NAME`` or ``pvalue_NAME``, once and in order."""
    prefixes = (*_OF_AN_ESTIMATE, *_OF_A_TEST) if with_tests else _OF_AN_ESTIMATE
    parts = [quantity.partition("_") for quantity in quantities]
    return list(dict.fromkeys(name for prefix, _, name in parts if name and prefix in prefixes))


def read_estimates(
    rows: pd.DataFrame, name: str, truth: float, confidence: float, statuses: Collection[str]
) -> Estimates:
    """The estimand `name` in one method's rows, of which only those with these statuses count.

    Without limits of its own an estimate gets Wald's. A replication rejects by its p-value, or
    else by a chi-square statistic, or else if its interval excludes zero.
    """
    estimate, se, lower, upper = (_numbers(rows, f"{part}_{name}") for part in _OF_AN_ESTIMATE)
    if not np.isnan(estimate).all():
        se = np.where(np.isnan(estimate), np.nan, se)
    pvalue = _pvalues(rows, name)
    alpha = round(1 - confidence, 12)
    if np.isnan(lower).all() and np.isnan(upper).all():
        half_width = ndtri(1 - alpha / 2) * se
        lower = estimate - half_width
        upper = estimate + half_width
    elif np.isnan(lower).all():
        lower = np.where(np.isnan(upper), np.nan, -np.inf)
    elif np.isnan(upper).all():
        upper = np.where(np.isnan(lower), np.nan, np.inf)
    if np.isnan(pvalue).all():
        rejected = np.where(np.isnan(lower) | np.isnan(upper), np.nan, (lower > 0) | (upper < 0))
    else:
        rejected = np.where(np.isnan(pvalue), np.nan, pvalue <= alpha)
    estimates = Estimates(truth, estimate, se, lower, upper, rejected)
    return estimates.only(rows["status"].isin(statuses).to_numpy())


def _pvalues(rows: pd.DataFrame, name: str) -> Array:
    given = _numbers(rows, f"pvalue_{name}")
    if not np.isnan(given).all():
        return given
    return chi2_pvalue(_numbers(rows, f"statistic_{name}"), _numbers(rows, f"df_{name}"))


def _numbers(rows: pd.DataFrame, quantity: str) -> Array:
    """A quantity's values, all missing if it is absent or is text."""
    if quantity not in rows or rows[quantity].dtype.kind not in "fiub":
        return np.full(len(rows), np.nan)
    return rows[quantity].to_numpy(float)
