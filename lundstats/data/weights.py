"""Weights as they are given: checked, and judged by whether they can be counts of cases."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.columns import numbers
from lundstats.data.frames import aligned
from lundstats.errors import DataWarning, Diagnostic, InputError

FRACTIONAL = "some are not whole numbers"
# Whole weights up to this mean pass for counts. Rounded survey weights are mostly in the hundreds.
LARGE_MEAN = 10
# Fewer rows than this cannot show that they are not a table of counts.
_LEAST_ROWS = 100
# A count table has each cell once. This share of repeats allows for tables that were joined.
_REPEATED_CELLS = 0.1
# Even strong predictors leave this share of the mixed patterns that chance would give.
_LEAST_MIXING = 0.25
# The absence of mixed patterns means something once chance would give this many.
_EXPECTED_MIXED = 20


@dataclass(frozen=True)
class Frequencies:
    """The weights of a count table, which need no check: its own rows have had theirs."""

    values: Array


def read_weights(weights: Any, data: pd.DataFrame) -> Array:
    """Checked weights; ones if there are none."""
    if weights is None:
        return np.ones(len(data))
    if isinstance(weights, Frequencies):
        return weights.values
    values = aligned(weights, data, "weights")
    result = numbers(values)
    for bad, cause in ((np.isnan(result), "missing"), (result < 0, "negative")):
        if bad.any():
            raise InputError(
                f"The weight column {values.name!r} has {bad.sum():,} {cause} value(s). Weights "
                "count rows: use zero to leave a row out."
            )
    if not result.any():
        raise InputError(f"The weight column {values.name!r} is all zero, so no row is left.")
    return result


def given_weights(weights: Any, sampling_weights: Any) -> Any:
    """Whichever of the two kinds of weight was given."""
    if weights is not None and sampling_weights is not None:
        raise InputError(
            "weights= counts cases, and sampling_weights= says how much of a population one case "
            "stands for. Give one of them. To use both, repeat each row as often as it occurs."
        )
    return weights if sampling_weights is None else sampling_weights


def are_whole(weights: Array) -> bool:
    """Whether all the weights are whole numbers, but for rounding error."""
    return bool(np.all(np.abs(weights - weights.round()) <= 1e-9 * weights))


def _pattern_numbers(columns: Iterable[pd.Series], rows: int) -> Array:
    """A number for each row, which rows share if they agree in all the columns."""
    patterns = np.zeros(rows, np.int64)
    for values in columns:
        try:
            codes, labels = pd.factorize(values)
        except TypeError:
            continue  # Lists and the like cannot be compared.
        patterns = pd.factorize(patterns * (len(labels) + 1) + codes + 1)[0]
        if patterns[-1] == rows - 1:
            break  # Every row already differs from all the others.
    return patterns


def _cells(columns: Iterable[pd.Series], codes: Array, weights: Array) -> Array:
    """The (patterns, levels) table of weights."""
    patterns = _pattern_numbers(columns, len(codes))
    table = np.zeros((patterns.max() + 1, codes.max() + 1))
    np.add.at(table, (patterns, codes), weights)
    return table


def _never_mixes_levels(table: Array) -> bool:
    """Whether the cases of a pattern share their level far more often than independent ones would.

    By chance, n cases have two or more levels with probability 1 - sum of p^n over the levels.
    """
    shares = table.sum(axis=0) / table.sum()
    expected = np.sum(1 - np.sum(shares ** table.sum(axis=1, keepdims=True), axis=1))
    observed = np.count_nonzero(np.count_nonzero(table, axis=1) > 1)
    return bool(expected >= _EXPECTED_MIXED and observed < _LEAST_MIXING * expected)


def rows_are_individuals(columns: Iterable[pd.Series], codes: Array, weights: Array) -> bool:
    """Whether rows of whole weight look like one person each, and not like several."""
    return _never_mixes_levels(_cells(columns, codes, weights))


def _is_count_table(columns: Iterable[pd.Series], codes: Array, weights: Array) -> bool:
    table = _cells(columns, codes, weights)
    each_cell_once = np.count_nonzero(table) >= (1 - _REPEATED_CELLS) * len(codes)
    return bool(each_cell_once and not _never_mixes_levels(table))


def why_not_counts(
    weights: Array,
    codes: Array,
    frame: pd.DataFrame,
    usable: Array,
    column_sets: Sequence[Sequence[Hashable]],
) -> str:
    """Why the weights of the `usable` rows do not look like counts of cases; empty if they do.

    Large whole weights are counts if the rows are the cells of a table in one of the
    `column_sets`, crossed with the target's levels `codes`.
    """
    if not are_whole(weights):
        return FRACTIONAL
    if len(weights) < _LEAST_ROWS or weights.mean() <= LARGE_MEAN:
        return ""
    for names in column_sets:
        columns = (values[usable] for name, values in frame.items() if name in names)
        if _is_count_table(columns, codes, weights):
            return ""
    return "they are large, and the rows look like individuals"


def name_of_weights(weights: Any) -> Hashable | None:
    """The name of the weights' column, if they have one."""
    return weights if np.isscalar(weights) else getattr(weights, "name", None)


def not_counts(weights: Any, reason: str, rows: int, total: float) -> Diagnostic:
    """The one diagnostic of `weights`, as they were given, that do not look like counts."""
    name = name_of_weights(weights)
    subject = "The weights" if name is None else f"The weights {name!r}"
    message = (
        f"{subject} do not look like counts of cases: {reason}. They make {rows:,} rows count as "
        f"{round(total, 2):,.10g} in every test. If they are survey or oversampling weights, give "
        "them as sampling_weights=."
    )
    return Diagnostic(message, DataWarning)
