"""The rows of a frame that have a target and a positive weight."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from lundstats._types import Array, Names, RowWeights
from lundstats.data.columns import as_names, numbers
from lundstats.data.design_effect import effective_case_weight, size_of_test
from lundstats.data.frames import as_frame, column
from lundstats.data.rows import UsableRows, all_missing, rows_note
from lundstats.data.target import Target, TargetOptions
from lundstats.data.weights import (
    are_whole,
    given_weights,
    name_of_weights,
    not_counts,
    read_weights,
    rows_are_individuals,
    why_not_counts,
)
from lundstats.errors import DataWarning, Diagnostic, InputError, check_seed, listing

# A predictor is named if the weights would make its 5% test twice as likely to reject noise.
_LARGEST_SIZE = 0.1
# NumPy's hypergeometric draws take at most this many cases.
_MOST_CASES = 1e9


@dataclass(frozen=True)
class Sample:
    """The `usable` rows of `data`, with their target `codes` and `weights`.

    The weights always count cases. Sampling weights are in effective cases, and only they have
    `squares`: the sum of the squared weights of each row's individuals. `diagnostics` tell what
    was doubtful in reading the rows.
    """

    data: pd.DataFrame
    predictors: list[Hashable]
    usable: Array
    target: Target
    codes: Array
    weights: Array
    squares: Array | None = field(default=None, kw_only=True)
    diagnostics: list[Diagnostic] = field(default_factory=list, kw_only=True)

    @property
    def rows(self) -> int:
        """The number of the user's rows that are used."""
        return len(self.codes)

    @property
    def dropped(self) -> int:
        return len(self.usable) - len(self.codes)

    def describe(self, equations: str | None = None) -> str:
        """The target's `equations`, by default as it describes them, and the count of rows."""
        text = f"{equations or self.target.describe()}. {rows_note(self.rows, self.dropped)}"
        if self.has_sampling_weights:
            cases = self.weights.sum()
            text += f" Sampling weights: counts are effective cases, {cases:,.0f} in all."
        return text

    # Columns

    def column(self, name: Hashable) -> pd.Series:
        values = column(self.data, name)
        return values[self.usable] if self.dropped else values

    def frame(self, names: Sequence[Hashable]) -> pd.DataFrame:
        return self.data.loc[self.usable, list(names)]

    def numbers(self, name: Hashable) -> tuple[Array, Array | slice, "Sample"]:
        """A numeric predictor's values where it is present, those rows, and their sample."""
        x = numbers(self.column(name))
        present = ~np.isnan(x)
        if not present.any():
            raise InputError(f"Column {name!r} is all missing.")
        keep = slice(None) if present.all() else present
        return x[keep], keep, self.where(present)

    def upper_ends(self, values: Array) -> Array:
        """The greatest value that each of these stands for: itself, unless it is on a grid."""
        return values

    def parts(self, size: int) -> Iterator["Sample"]:
        """Samples of at most `size` predictors each, which hold no other column."""
        if size >= len(self.predictors):
            yield self
            return
        for start in range(0, len(self.predictors), size):
            names = self.predictors[start : start + size]
            yield replace(self, data=self.data[names], predictors=names)

    def with_predictors(self, columns: pd.DataFrame) -> "Sample":
        """The usable rows, with these `columns` in place of their data."""
        every_row = np.ones(len(columns), bool)
        return replace(self, data=columns, predictors=list(columns), usable=every_row)

    # Weights

    @property
    def has_sampling_weights(self) -> bool:
        return self.squares is not None

    @property
    def has_design_effect(self) -> bool:
        """Whether the weights are sampling weights, and unequal."""
        return self.squares is not None and not np.array_equal(self.squares, self.weights)

    @property
    def squared_weights(self) -> Array:
        """Each row's sum of squared weights. A frequency w is w cases of weight 1."""
        return self.weights if self.squares is None else self.squares

    @property
    def row_weights(self) -> RowWeights:
        """The weights of the user's rows, which those of a count table are sums of."""
        if self.has_sampling_weights:
            # One effective case has the weight 1.
            return RowWeights(np.ones(1), self.rows, 1.0)
        return RowWeights(self.weights, self.rows, self.weights.sum() / self.rows)

    def in_effective_cases(self, probabilities: Array | None = None) -> Self:
        """The sample with its sampling weights in the unit that makes a model's tests right.

        The model has these (levels, rows) `probabilities`; by default the base rates.
        """
        if not self.has_design_effect:
            return self
        if probabilities is None:
            probabilities = np.bincount(self.codes, self.weights)[:, None] / self.weights.sum()
        unit = effective_case_weight(
            self.weights, self.squared_weights, self.codes, probabilities, self.target.ordinal
        )
        return self.per(unit)

    def per(self, unit: float) -> Self:
        """The sample with its sampling weights divided by `unit`."""
        return replace(self, weights=self.weights / unit, squares=self.squared_weights / unit**2)

    # Rows

    def where(self, keep: Array) -> "Sample":
        """Some of the usable rows. Target levels that lose all their rows are dropped."""
        if keep.all():
            return self
        usable = self.usable.copy()
        usable[usable] = keep
        target, codes = self.target.without_empty(self.codes[keep])
        weights = self.weights[keep]
        squares = None if self.squares is None else self.squares[keep]
        return replace(
            self, usable=usable, target=target, codes=codes, weights=weights, squares=squares
        )

    def split(self, share: float, seed: int | None) -> tuple["Sample", "Sample"]:
        """A training sample and a held-out `share` of each target level.

        A row that counts several cases may have some on each side. A row that is one individual
        stays whole, whatever its weight.
        """
        if not isinstance(share, Real) or not 0 < float(share) < 1:
            given = repr(share) if np.isscalar(share) else f"a {type(share).__name__}"
            raise InputError(f"The held-out share must be between 0 and 1, not {given}.")
        rng = np.random.default_rng(check_seed(seed))
        cases = self.cases_in_rows()
        held_cases = np.zeros(len(cases))
        for code, level in enumerate(self.target.modelled):
            rows = self.codes == code
            total = cases[rows].sum()
            if total < 2:
                raise InputError(
                    f"Level {level!r} of {self.target.name!r} has one row, too few to hold any "
                    "out. Merge it with another level."
                )
            count = int(np.clip(round(share * total), 1, total - 1))
            held_cases[rows] = rng.multivariate_hypergeometric(cases[rows], count)
        held_weights = held_cases * (self.weights / cases)
        return self._reweighted(self.weights - held_weights), self._reweighted(held_weights)

    def _reweighted(self, weights: Array) -> "Sample":
        return replace(self, weights=weights).where(weights > 0)

    def cases_in_rows(self) -> Array:
        """How many independent cases each row holds."""
        one_each = np.ones(len(self.codes), int)
        if self.has_sampling_weights or not are_whole(self.weights):
            return one_each
        if self.weights.max() == 1 or self.weights.sum() >= _MOST_CASES:
            return one_each
        if rows_are_individuals(map(self.column, self.predictors), self.codes, self.weights):
            return one_each
        return self.weights.round().astype(int)


def predictor_names(
    data: pd.DataFrame, predictors: Names, target: Hashable, *others: Any
) -> list[Hashable]:
    """The named predictors, checked; by default every column without another role."""
    if predictors is None:
        taken = [target, *(other for other in others if np.isscalar(other))]
        predictors = [name for name in data.columns if name not in taken]
    names = as_names(predictors)
    for name in names:
        column(data, name)
    if target in names:
        raise InputError(f"{target!r} is the target. Remove it from the predictors.")
    return names


def require_predictors(names: Sequence[Hashable]) -> None:
    if not names:
        raise InputError("There are no predictors. Name at least one column.")


def usable_rows(
    data: pd.DataFrame, target: Hashable, weights: Any, complete: Sequence[Hashable] = ()
) -> Array:
    """Marks the rows that have a target, a positive weight and the `complete` columns."""
    rows = UsableRows(read_weights(weights, data))
    for name in (target, *complete):
        rows.exclude(column(data, name).isna().to_numpy(), name)
    return rows.mask


def diagnose_counts(sample: Sample, weights: Any) -> list[Diagnostic]:
    """Say if the `weights`, as they were given, do not look like frequencies."""
    roles = [sample.target.name, name_of_weights(weights)]
    every_column = [name for name in sample.data if name not in roles]
    column_sets = [sample.predictors, every_column]
    reason = why_not_counts(sample.weights, sample.codes, sample.data, sample.usable, column_sets)
    return [not_counts(weights, reason, sample.rows, sample.weights.sum())] if reason else []


def _diagnose_design_effects(sample: Sample) -> list[Diagnostic]:
    """Name the predictors that one effective sample size does not serve."""
    if not sample.has_design_effect:
        return []
    sizes = {
        name: size_of_test(sample.column(name), sample.weights, sample.codes)
        for name in sample.predictors
    }
    tied = [name for name, size in sizes.items() if size > _LARGEST_SIZE]
    if not tied:
        return []
    message = (
        f"The sampling weights are heaviest in some groups of {listing(tied)}. One effective "
        "sample size serves all predictors, so a 5% test would take these for real in up to "
        f"{max(sizes.values()):.0%} of samples if they were noise. Confirm them in a model with "
        "sampling_weights=, whose tests allow for that."
    )
    return [Diagnostic(message, DataWarning)]


def as_sampling_weights(sample: Sample) -> Sample:
    """The sample with its weights taken as sampling weights, in effective cases."""
    # The largest is 1, so that squares cannot overflow, and equal weights are exactly no weights.
    weights = sample.weights / sample.weights.max()
    return replace(sample, weights=weights, squares=weights**2).in_effective_cases()


def read_sample(
    data: Any,
    target: Hashable,
    predictors: Names,
    *,
    model: str,
    weights: Any = None,
    sampling_weights: Any = None,
    order: Sequence[Any] | None = None,
    descending: bool | None = None,
    base: Any = None,
    complete: Sequence[Hashable] | bool = False,
) -> Sample:
    """Check the arguments that every step shares.

    Rows must also be `complete` in the given columns, or in all the predictors if it is True.
    """
    frame = as_frame(data)
    values = column(frame, target)
    given = given_weights(weights, sampling_weights)
    names = predictor_names(frame, predictors, target, given)
    require_predictors(names)
    row_weights = read_weights(given, frame)

    rows = UsableRows(row_weights, subset=values.notna().to_numpy())
    for name in (names if complete is True else complete) or ():
        absent = column(frame, name).isna().to_numpy()
        if len(absent) and absent.all():
            raise all_missing(f"Column {name!r}")
        rows.exclude(absent, name)
    diagnostics = rows.diagnose_losses(rows.candidates) if len(names) > 1 else []
    if not rows.mask.all():
        values = values[rows.mask]
        row_weights = row_weights[rows.mask]

    options = TargetOptions.for_model(model, order, descending, base)
    levels, codes = options.read(values)
    diagnostics += options.diagnose(values, levels)
    sample = Sample(frame, names, rows.mask, levels, codes, row_weights)
    if weights is not None:
        diagnostics += diagnose_counts(sample, weights)
    if sampling_weights is not None:
        sample = as_sampling_weights(sample)
        diagnostics += _diagnose_design_effects(sample)
    return replace(sample, diagnostics=diagnostics)
