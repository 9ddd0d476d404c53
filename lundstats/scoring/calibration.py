"""Whether predicted probabilities can be taken at face value."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from lundstats._types import Array
from lundstats.measures.gains import equal_groups
from lundstats.measures.intervals import wilson_interval
from lundstats.measures.likelihood import chi2_pvalue
from lundstats.scoring.holdout import LEAST_PROBABILITY, Scored

# There is a group for every so many effective cases, up to a limit for each level.
_CASES_PER_GROUP = 30
_MOST_GROUPS_BINARY = 10
_MOST_GROUPS_PER_LEVEL = 6
# Predictions that agree to this many decimals are tied: they differ by rounding alone.
_TIE_DECIMALS = 10
# The significance level over all groups, by Bonferroni's rule.
_ALPHA = 0.05


class _CalibrationGroup(NamedTuple):
    """A row of `calibration_table`."""

    level: Any
    cases: float
    predicted: float
    observed: float
    lower: float
    upper: float


def calibration_table(scored: Scored) -> pd.DataFrame:
    """Each level's predicted and observed share in groups of rising prediction, with Wilson limits.

    A binary target has up to ten groups for its modelled level, and others six for each level.
    Rows with one prediction stay together. With sampling weights a group has effective ``cases``.
    """
    is_binary = len(scored.target.levels) == 2
    codes = [0] if is_binary else scored.target.positions
    groups = _number_of_groups(scored, _MOST_GROUPS_BINARY if is_binary else _MOST_GROUPS_PER_LEVEL)
    rows: list[_CalibrationGroup] = []
    for code in codes:
        rows += _groups_of_level(scored, code, groups)
    return pd.DataFrame(rows, columns=list(_CalibrationGroup._fields))


def _number_of_groups(scored: Scored, most: int) -> int:
    # Kish's effective sample size, which is the number of cases if the weights are frequencies.
    cases = scored.counts.sum() ** 2 / scored.squares.sum() if len(scored.counts) else 0
    # Rounding must not take a whole number of cases to just below it.
    return int(np.clip((cases + 1e-6) // _CASES_PER_GROUP, 2, most))


def _groups_of_level(scored: Scored, code: int, groups: int) -> Iterator[_CalibrationGroup]:
    """Groups of about equal weight, in the order of one level's predicted probability."""
    predictions = scored.probabilities[:, code].round(_TIE_DECIMALS)
    distinct, rank_of_row = np.unique(predictions, return_inverse=True)
    weights = np.bincount(rank_of_row, scored.counts.sum(axis=1))
    events = np.bincount(rank_of_row, scored.counts[:, code])
    group_of_rank = equal_groups(weights, groups)

    for group in np.unique(group_of_rank):
        inside = group_of_rank == group
        weight = weights[inside].sum()
        predicted = weights[inside] @ distinct[inside] / weight
        observed = events[inside].sum() / weight
        cases = weight / _case_weight(scored, inside[rank_of_row], code, predicted)
        lower, upper = wilson_interval(observed, cases)
        level = scored.target.modelled[code]
        yield _CalibrationGroup(level, cases, predicted, observed, lower, upper)


def _case_weight(scored: Scored, rows: Array, code: int, predicted: float) -> float:
    """The weight of one effective case, for one level's share p of some rows. Frequencies give 1.

    It is (1 - p) u1 + p u0, where u = sum(w^2) / sum(w) over the rows with and without the level.
    """
    is_level = np.arange(scored.counts.shape[1]) == code
    with_level = _typical_weight(scored, rows, is_level)
    without_level = _typical_weight(scored, rows, ~is_level)
    return with_level + predicted * (without_level - with_level)


def _typical_weight(scored: Scored, rows: Array, levels: Array) -> float:
    """sum(w^2) / sum(w) over the `rows` that have one of the `levels`.

    A group may have too few such rows to show their weights, so it is at least that of all rows.
    """
    squares = scored.squares[:, levels]
    counts = scored.counts[:, levels]
    if not counts.any():
        return 1.0
    overall = squares.sum() / counts.sum()
    if not counts[rows].any():
        return overall
    return max(squares[rows].sum() / counts[rows].sum(), overall)


def worst_calibration(groups: pd.DataFrame) -> pd.Series | None:
    """The group of `calibration_table` that is furthest off, if any is beyond chance.

    Each group has the binomial likelihood-ratio test of its prediction, at 5% over all groups.
    """
    observed = groups["observed"]
    predicted = groups["predicted"].clip(LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
    divergence = rel_entr(observed, predicted) + rel_entr((1 - observed).clip(0), 1 - predicted)
    statistics = (2 * groups["cases"] * divergence).to_numpy(float)
    significant = chi2_pvalue(statistics, 1) * len(groups) <= _ALPHA
    if not significant.any():
        return None
    gaps = (observed - predicted).abs()
    return groups[significant].iloc[gaps[significant].argmax()]
