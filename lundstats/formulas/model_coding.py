"""New rows, coded as a model's training rows were."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.coders import Coder, FrameCoder, SomeColumns
from lundstats.coding.terms import with_raw_columns
from lundstats.data.columns import UNSEEN, match_levels, numbers
from lundstats.data.frames import (
    aligned,
    as_frame,
    as_series,
    column,
    is_frame,
    is_record,
    unindexed,
    with_column,
)
from lundstats.data.model_data import CodedRows
from lundstats.errors import InputError, listing
from lundstats.formulas.factors import Factor
from lundstats.formulas.formula import FormulaCoder


def frame_of_array(values: Array, labelled: Any) -> pd.DataFrame:
    """The array with the index of `labelled`, if that is a pandas object with as many rows."""
    if isinstance(labelled, pd.Series | pd.DataFrame) and len(labelled) == len(values):
        return pd.DataFrame(values, index=labelled.index, copy=False)
    return unindexed(pd.DataFrame(values, copy=False))


def offset_values(offset: Any, frame: pd.DataFrame) -> pd.Series:
    """An offset given as a number, a column's name, or a value for each row."""
    if isinstance(offset, Real):
        offset = np.full(len(frame), offset)
    return aligned(offset, frame, "offset")


@dataclass(frozen=True)
class ModelCoding:
    """The coders of a model's predictors and of its `scale` effects. It holds no rows.

    `positions` names the columns of a bare array, and `outside` the variables that a formula took
    from the caller's scope. New rows take their offset from the column `offset_name`. That differs
    from `offset_given_as`, the name that the offset came with, if the data's column of that name
    held something else.
    """

    coder: Coder
    scale: Coder | None
    positions: list[Hashable]
    offset_name: Hashable | None
    outside: tuple[Hashable, ...] = ()
    offset_given_as: Hashable | None = None

    @property
    def variables(self) -> dict[Hashable, list[Any] | None]:
        """The data columns that are read, with their levels if they are categorical."""
        variables = dict(self.coder.variables)
        if self.scale is not None:
            for name, levels in self.scale.variables.items():
                variables[name] = levels or variables.get(name)
        return variables

    @property
    def factors(self) -> dict[str, Factor]:
        """The factors of a formula, and none for a frame."""
        factors: dict[str, Factor] = {}
        for coder in (self.coder, self.scale):
            whole = coder.whole if isinstance(coder, SomeColumns) else coder
            if isinstance(whole, FormulaCoder):
                factors |= whole.factors
        return factors

    @property
    def knots(self) -> dict[str, list[float]]:
        """The knots of each restricted cubic spline, by its text."""
        found = {text: factor.expression.knots for text, factor in self.factors.items()}
        return {text: knots.places.tolist() for text, knots in found.items() if knots}

    def frame(self, exog: Any) -> pd.DataFrame:
        """New rows as a frame: a table, one record, a named column, or an array in order."""
        variables = list(self.variables)
        if isinstance(exog, pd.DataFrame):
            exog = with_raw_columns(self.coder, exog)
        is_named_column = getattr(as_series(exog), "name", None) is not None
        if is_frame(exog) or is_record(exog, variables) or is_named_column:
            frame = as_frame(exog, variables)
            lacking = [name for name in self.outside if name not in frame]
            if lacking:
                raise InputError(
                    f"The formula took {listing(lacking)} from outside the data. Give the new "
                    "rows a column of that name."
                )
            return frame
        values = _as_rows(exog, len(variables))
        for names in (self.positions, variables):
            if values.shape[1] == len(names) and isinstance(self.coder, FrameCoder):
                return frame_of_array(values, exog).set_axis(names, axis=1)
        raise InputError(f"The new rows must be a DataFrame with the columns {variables}.")

    def offset(self, frame: pd.DataFrame, offset: Any) -> Array | None:
        """The offset of new rows: the one given, or else the column that the model named."""
        if offset is None and self.offset_name is not None:
            if self.offset_name not in frame:
                raise InputError(
                    "The model has an offset. Pass offset= for the new rows (0 for none), or "
                    f"include the column {self.offset_name!r}."
                )
            return numbers(column(frame, self.offset_name))
        return None if offset is None else numbers(offset_values(offset, frame))

    def design(
        self,
        exog: Any,
        offset: Any = None,
        transform: bool = True,
        kept: Sequence[int] | Array | None = None,
    ) -> CodedRows:
        """The design of new rows.

        Without `transform`, `exog` is coded already: it holds the model's columns, or only the
        `kept` ones, and then those of the scale.
        """
        if not transform:
            return self._precoded(exog, offset, kept)
        frame = self.frame(exog)
        try:
            return self._encoded(frame, offset)
        except InputError:
            return self._encoded(self._without_harmless_unseen(frame), offset)

    def _without_harmless_unseen(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Make unseen levels missing in the rows that lack another predictor, and so get NaN."""
        names = list(self.variables)
        if self.factors:
            # A computed factor may fill its column's missing values.
            bare_columns = [factor.expression.bare_column for factor in self.factors.values()]
            names = [name for name in names if name in bare_columns]
        is_incomplete = np.any([column(frame, name).isna() for name in names], axis=0)
        for name in names:
            levels = self.variables[name]
            if not levels:
                continue
            values = column(frame, name)
            is_harmless = is_incomplete & (match_levels(values, levels) == UNSEEN)
            if is_harmless.any():
                frame = with_column(frame, name, values.mask(is_harmless).array)
        return frame

    def _encoded(self, frame: pd.DataFrame, offset: Any) -> CodedRows:
        scale = None if self.scale is None else self.scale.encode(frame)
        return CodedRows(self.coder.encode(frame), scale, self.offset(frame, offset), frame.index)

    def _precoded(self, exog: Any, offset: Any, kept: Sequence[int] | Array | None) -> CodedRows:
        """The design of rows that are coded already. A column that is not `kept` is 0."""
        width = len(self.coder.names)
        names = list(self.coder.names)
        if self.scale is not None:
            names += [f"scale:{name}" for name in self.scale.names]
        positions = list(range(width)) if kept is None else sorted(kept)
        positions.extend(range(width, len(names)))

        frame = _precoded_frame(exog, [names[position] for position in positions], names)
        matrix = np.zeros((len(names), len(frame)))
        for position in positions:
            matrix[position] = numbers(column(frame, names[position]))
        scale = None if self.scale is None else matrix[width:]
        return CodedRows(matrix[:width], scale, self.offset(frame, offset), frame.index)


def _precoded_frame(exog: Any, needed: list[str], every_name: list[str]) -> pd.DataFrame:
    """Coded rows as a frame. An array has either the `needed` columns or every one."""
    if is_frame(exog) or is_record(exog, needed):
        return as_frame(exog, needed).rename(columns=str)
    frame = frame_of_array(_as_rows(exog, len(needed)), exog)
    if frame.shape[1] not in (len(needed), len(every_name)):
        raise InputError(f"With transform=False the columns must be {listing(needed)}.")
    frame.columns = needed if frame.shape[1] == len(needed) else every_name
    return frame


def _as_rows(exog: Any, width: int) -> Array:
    """A flat array is one row, unless a row has one value."""
    values = np.asarray(exog)
    return values if values.ndim > 1 else values.reshape((-1, 1) if width == 1 else (1, -1))
