"""A lazy table as a `Sample`, for the steps that look at one predictor at a time."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Self

import numpy as np
import pandas as pd

from lundstats._types import Array, Names, RowWeights
from lundstats.data.columns import check_none_infinite, match_levels
from lundstats.data.lazy.grid import Grid, count_on_grid
from lundstats.data.lazy.table import CountTable, LazyTable, as_lazy, too_many
from lundstats.data.sample import Sample, predictor_names, read_sample, require_predictors
from lundstats.data.target import FEW_LEVELS_REMEDY, TargetOptions
from lundstats.data.weights import (
    FRACTIONAL,
    LARGE_MEAN,
    are_whole,
    given_weights,
    not_counts,
    why_not_counts,
)
from lundstats.errors import DataWarning, Diagnostic, InputError, listing

# So many of a lazy table's rows are brought back, to see whether they are the cells of a table.
_JUDGED_ROWS = 50_000
_FEWER_COVARIATES = "Bin the covariates, or collect a sample of the rows."


class Need(Enum):
    """What a step needs of a predictor, which decides what a grid must keep."""

    LEVELS = auto()  # Every distinct value, so no grid will do.
    QUANTILES = auto()  # Exact counts at cuts that lie near the quantiles.
    CUTS = auto()  # Exact counts at the user's own cuts.
    MEANS = auto()  # Values near the true ones, for fitting smooth functions.


@dataclass(frozen=True)
class CountedSample(Sample):
    """A sample that is the count table of a lazy table.

    Attributes
    ----------
    sizes : ndarray
        How many of the user's rows each row stands for.
    distinct_weights : ndarray
        The weights that occur in the user's rows.
    grid : Grid or None
        The cells, if the predictor had too many values to be counted exactly.
    refusal : str
        Why the predictor could not be counted; empty if it could. It is raised when the column is
        read, so that a step can treat it like any other fault of one predictor.
    """

    sizes: Array
    distinct_weights: Array
    grid: Grid | None
    refusal: str

    @property
    def rows(self) -> int:
        return int(self.sizes[self.usable].sum())

    @property
    def dropped(self) -> int:
        return int(self.sizes.sum()) - self.rows

    @property
    def row_weights(self) -> RowWeights:
        weights = super().row_weights
        if self.has_sampling_weights:
            return weights
        return weights._replace(values=self.distinct_weights)

    def column(self, name: Hashable) -> pd.Series:
        if self.refusal:
            raise InputError(self.refusal)
        return super().column(name)

    def upper_ends(self, values: Array) -> Array:
        if self.grid is None:
            return values
        # A time may have been rounded on its way to days, so each value takes the nearest cell.
        middles = (self.grid.highs[:-1] + self.grid.lows[1:]) / 2
        cells = np.searchsorted(middles, values)
        return np.maximum(values, self.grid.highs[cells])


@dataclass(frozen=True)
class LazySample(CountedSample):
    """The count table of the target and the covariates. Each predictor is counted when needed.

    The table's weights are divided by `unit`. The error of a grid is known only once the predictor
    has been counted, so `parts` adds it to the `diagnostics`, a list that the parts share.
    """

    table: LazyTable
    need: Need
    marks: Sequence[Any]
    unit: float = 1.0

    def per(self, unit: float) -> Self:
        return replace(super().per(unit), unit=self.unit * unit)

    def parts(self, size: int) -> Iterator[Sample]:
        """A count table for each predictor in turn, whatever the `size`."""
        inexact = {}
        for name in self.predictors:
            part = self._part(name)
            if part.grid is not None and part.grid.largest > 0 and self.need != Need.CUTS:
                inexact[name] = part.grid
            yield part
        if inexact:
            self.diagnostics.append(_diagnose_grids(inexact, self.need))

    def _part(self, name: Hashable) -> CountedSample:
        """The count table of the target, the covariates and this predictor."""
        try:
            counts, grid = self._count(name)
        except InputError as error:
            return self._refused_part(name, str(error))
        usable = _usable(counts)
        codes = match_levels(counts.frame[self.target.name][usable], self.target.modelled)
        if counts.rows[usable].sum() != self.rows or codes.min() < 0:
            raise InputError(
                "The lazy table gave other rows when it was read again. If it is a random sample, "
                "or is being written to, store a copy of it first."
            )
        return CountedSample(
            data=counts.frame,
            predictors=[name],
            usable=usable,
            target=self.target,
            codes=codes,
            weights=counts.weights[usable] / self.unit,
            squares=None if counts.squares is None else counts.squares[usable] / self.unit**2,
            diagnostics=self.diagnostics,
            sizes=counts.rows,
            distinct_weights=self.distinct_weights,
            grid=grid,
            refusal="",
        )

    def _refused_part(self, name: Hashable, refusal: str) -> CountedSample:
        """The part of a predictor that could not be counted: this table, with the reason."""
        return CountedSample(
            data=self.data,
            predictors=[name],
            usable=self.usable,
            target=self.target,
            codes=self.codes,
            weights=self.weights,
            squares=self.squares,
            diagnostics=self.diagnostics,
            sizes=self.sizes,
            distinct_weights=self.distinct_weights,
            grid=None,
            refusal=refusal,
        )

    def _count(self, name: Hashable) -> tuple[CountTable, Grid | None]:
        """The exact counts if they are few enough, and otherwise those on a grid."""
        others = list(self.data)
        counts = self.table.count([*others, name])
        if counts is not None:
            _check_finite(counts, name)
            return counts, None
        if not self.table.is_quantity(name):
            raise too_many([name], "Is it an identifier?")
        if self.need == Need.LEVELS:
            remedy = "Is it continuous or an identifier? Use screen_continuous, or bin it."
            raise too_many([name], remedy)
        marks = None if self.need == Need.MEANS else self.marks
        on_grid = count_on_grid(self.table, others, name, marks)
        if on_grid is None:
            raise too_many([*others, name], _FEWER_COVARIATES)
        return on_grid


def _usable(counts: CountTable) -> Array:
    """The rows of a count table that are kept and have a target, which is its first column."""
    return counts.kept & counts.frame.iloc[:, 0].notna().to_numpy()


def _check_finite(counts: CountTable, name: Hashable) -> None:
    """Refuse infinite values, with a message that counts the user's rows and not the table's."""
    values = counts.frame[name]
    if values.dtype.kind == "f":
        infinite = _usable(counts) & np.isinf(values.to_numpy(float, na_value=np.nan))
        check_none_infinite(counts.rows[infinite].sum(), name)


def _diagnose_grids(grids: Mapping[Hashable, Grid], need: Need) -> Diagnostic:
    """Name the predictors that were grouped, and bound the worst error among them."""
    largest = max(grid.largest for grid in grids.values())
    lost = max(grid.lost for grid in grids.values())
    size = f"at most {100 * largest:.2g}% of the cases"
    if need == Need.QUANTILES:
        error = f"A fine class may end {size} away from its quantile. The bins' counts are exact."
    else:
        error = (
            f"That loses at most {lost:.1g} of the variance, so the chi-square of a power moves "
            f"by about that share. A quartile is off by {size}."
        )
    message = (
        f"The values of {listing(grids)} are too many to bring back, so they were grouped on a "
        f"fine grid. {error}"
    )
    return Diagnostic(message, DataWarning)


def _distinct_weights(table: LazyTable, target: Hashable) -> Array:
    """The weights of the usable rows; of the first rows only, if there are too many."""
    if table.weights is None:
        return np.ones(1)
    table = table.requiring([target])
    counts = table.count([table.weights])
    if counts is None:
        return table.first_values(table.weights).to_numpy(float)
    return counts.frame[table.weights][counts.kept].to_numpy(float)


def diagnose_lazy_counts(
    table: LazyTable, target: Hashable, names: Sequence[Hashable], rows: int, total: float
) -> list[Diagnostic]:
    """Say if a lazy table's weights do not look like frequencies. Its first rows show that.

    The step or the model uses so many `rows`, whose weights have this `total`.
    """
    table = table.requiring([target])
    if not are_whole(_distinct_weights(table, target)):
        reason = FRACTIONAL
    elif total <= LARGE_MEAN * rows:
        return []
    else:
        first = table.first_rows(_JUDGED_ROWS)
        every_column = [name for name in first if name not in (target, table.weights)]
        predictors = [name for name in names if name in every_column]
        reason = why_not_counts(
            weights=first[table.weights].to_numpy(float),
            codes=pd.factorize(first[target])[0],
            frame=first,
            usable=np.ones(len(first), bool),
            column_sets=[predictors, every_column],
        )
    return [not_counts(table.weights, reason, rows, total)] if reason else []


def _count_target(table: LazyTable, target: Hashable, covariates: list[Hashable]) -> CountTable:
    """The count table of the target and the covariates, which must be exact."""
    counts = table.count([target, *covariates])
    if counts is not None:
        return counts
    if covariates:
        raise too_many([target, *covariates], _FEWER_COVARIATES)
    raise too_many([target], FEW_LEVELS_REMEDY)


def read_counts(
    data: Any,
    target: Hashable,
    predictors: Names,
    need: Need,
    *,
    model: str,
    weights: Any = None,
    sampling_weights: Any = None,
    complete: Sequence[Hashable] | bool = False,
    marks: Sequence[Any] = (),
    order: Sequence[Any] | None = None,
    descending: bool | None = None,
    base: Any = None,
) -> Sample:
    """`read_sample`, for a step that can take a lazy table. It must work on the sample's `parts`.

    Columns that are named as `complete` are covariates, which are in every part. `marks` are
    special codes and cut points, which no cell of a grid straddles.
    """
    given = given_weights(weights, sampling_weights)
    table = as_lazy(data, given)
    if table is None:
        return read_sample(
            data,
            target,
            predictors,
            model=model,
            weights=weights,
            sampling_weights=sampling_weights,
            complete=complete,
            order=order,
            descending=descending,
            base=base,
        )

    table = replace(table, sampled=sampling_weights is not None)
    table.name_of(target, "the target")
    names = predictor_names(table.outline, predictors, target, given)
    require_predictors(names)
    covariates = [] if isinstance(complete, bool) else list(complete)
    table = table.requiring(names if complete is True else covariates)
    counts = _count_target(table, target, covariates)
    table = replace(table, rows=int(counts.rows.sum()))

    usable = _usable(counts)
    values = counts.frame[target][usable]
    options = TargetOptions.for_model(model, order, descending, base)
    levels, codes = options.read(values)
    diagnostics = options.diagnose(values, levels)
    if weights is not None:
        rows = int(counts.rows[usable].sum())
        total = counts.weights[usable].sum()
        diagnostics += diagnose_lazy_counts(table, target, names, rows, total)
    sample = LazySample(
        data=counts.frame,
        predictors=names,
        usable=usable,
        target=levels,
        codes=codes,
        weights=counts.weights[usable],
        squares=None if counts.squares is None else counts.squares[usable],
        diagnostics=diagnostics,
        sizes=counts.rows,
        distinct_weights=_distinct_weights(table, target),
        grid=None,
        refusal="",
        table=table,
        need=need,
        marks=marks,
    )
    return sample.in_effective_cases()
