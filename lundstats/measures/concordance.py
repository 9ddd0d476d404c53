"""Rank association between a score and an ordered target, by sorting."""

from math import prod
from typing import NamedTuple

import numpy as np

from lundstats._types import Array

# Scores that differ by less than this share of their size differ only by rounding.
_TIED_SCORES = 1e-13


def _before(values: Array, axis: int) -> Array:
    """The sum of the values that come before each one."""
    return np.cumsum(values, axis=axis) - values


def _after(values: Array, axis: int) -> Array:
    """The sum of the values that come after each one."""
    return values.sum(axis=axis, keepdims=True) - np.cumsum(values, axis=axis)


class Pairs(NamedTuple):
    """The pairs of cases in a `table` (..., rows, target levels) whose rows are sorted by a score.

    For each cell, `agreeing` counts the cases that lie on the same side of it in score and in
    target, and `disagreeing` those that lie on opposite sides.
    """

    table: Array
    agreeing: Array
    disagreeing: Array

    @property
    def concordant(self) -> Array:
        return np.einsum("...rl,...rl->...", self.table, self.agreeing) / 2

    @property
    def discordant(self) -> Array:
        return np.einsum("...rl,...rl->...", self.table, self.disagreeing) / 2

    @property
    def informative(self) -> Array:
        """The number of pairs whose targets differ."""
        totals = np.einsum("...rl->...l", self.table)
        return np.sum(totals * _after(totals, -1), axis=-1)

    @property
    def somers_d(self) -> Array:
        """(concordant - discordant) / informative pairs; 0 if there are none."""
        pairs = self.informative
        return (self.concordant - self.discordant) / np.where(pairs > 0, pairs, 1)

    @property
    def c(self) -> Array:
        """The share of informative pairs that are concordant, with a tie as one half."""
        return (1 + self.somers_d) / 2

    @property
    def c_error(self) -> Array:
        """Half the asymptotic standard error of Somers' D of the score given the target."""
        level_totals = self.table.sum(axis=-2, keepdims=True)
        in_other_levels = self.table.sum(axis=(-2, -1), keepdims=True) - level_totals
        expected = self.somers_d[..., None, None] * in_other_levels
        influence = self.agreeing - self.disagreeing - expected
        return np.sqrt(np.sum(self.table * influence**2, axis=(-2, -1))) / (2 * self.informative)


def score_rises(scores: Array) -> Array:
    """Whether each sorted score, from the second on, exceeds the one before beyond rounding."""
    return np.diff(scores, axis=-1) > _TIED_SCORES * np.abs(scores[..., 1:])


def rank_pairs(scores: Array, table: Array) -> Pairs:
    """Count the pairs of a table whose L rows have these `scores`, in O(L log L)."""
    order = np.argsort(scores, axis=-1)
    scores = np.take_along_axis(scores, order, -1)
    table = _take_rows(table, order)
    through = np.cumsum(table, axis=-2)
    lower = through - table
    higher = through[..., -1:, :] - through

    rises = score_rises(scores)
    if not rises.all():
        # Every row in a run of ties takes the counts before the run's start and after its end.
        starts, ends = _runs(rises)
        lower = _take_rows(lower, starts)
        higher = _take_rows(higher, ends)
    return _pairs(table, lower, higher)


def _take_rows(tables: Array, rows: Array) -> Array:
    """Each table with its own `rows`. Whole rows are copied much faster than single cells."""
    *batch, length, levels = tables.shape
    first_rows = length * np.arange(prod(batch)).reshape(*batch, 1)
    return tables.reshape(-1, levels).take(first_rows + rows, axis=0)


def _runs(rises: Array) -> tuple[Array, Array]:
    """The first and the last row of each row's run, given where the sorted scores rise."""
    last = rises.shape[-1]
    rows = np.arange(last + 1)
    edge = np.ones((*rises.shape[:-1], 1), bool)
    starts = np.where(np.concatenate([edge, rises], axis=-1), rows, 0)
    ends = np.where(np.concatenate([rises, edge], axis=-1), rows, last)
    return (
        np.maximum.accumulate(starts, axis=-1),
        np.minimum.accumulate(ends[..., ::-1], axis=-1)[..., ::-1],
    )


def _pairs(table: Array, lower: Array, higher: Array) -> Pairs:
    """The pairs, given each target level's cases with a `lower` and a `higher` score than a row."""
    # Multiplying by these sums the counts of the target levels above, or below, each level.
    levels_above = np.tri(table.shape[-1], k=-1)
    levels_below = levels_above.T
    agreeing = lower @ levels_below + higher @ levels_above
    disagreeing = lower @ levels_above + higher @ levels_below
    return Pairs(table, agreeing, disagreeing)


def saturated_pairs(table: Array) -> Pairs:
    """Pairs under the saturated model, whose score is each row's mean target rank."""
    totals = table.sum(axis=-1)
    ranks = table @ np.arange(table.shape[-1])
    return rank_pairs(ranks / np.where(totals > 0, totals, 1), table)


def c_statistic(table: Array) -> Array:
    """The larger of c and 1 - c when the rows' own order is the score."""
    pairs = _pairs(table, lower=_before(table, -2), higher=_after(table, -2))
    return (1 + np.abs(pairs.somers_d)) / 2


def x_statistic(table: Array) -> Array:
    """The binary model c of each pair of target levels, weighted by its number of pairs."""
    level_pairs = np.column_stack(np.triu_indices(table.shape[-1], 1))
    binary_tables = np.moveaxis(table[..., level_pairs], -2, -3)
    pairs = saturated_pairs(binary_tables)
    return np.sum(pairs.c * pairs.informative, axis=-1) / pairs.informative.sum(axis=-1)
