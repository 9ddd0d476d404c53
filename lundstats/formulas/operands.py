"""Columns as a formula's code sees them: of the same type at predict as at fit."""

from dataclasses import dataclass
from enum import Enum, auto
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from lundstats._types import Array
from lundstats.coding.coders import known_codes
from lundstats.data.columns import floats, is_date, is_numeric, levels_of, match_levels

Values: TypeAlias = pd.Series | pd.DataFrame
# Two results are the same if they agree to this share of each value, or of the largest.
_RELATIVE_TOLERANCE = 1e-9
_TOLERANCE_OF_LARGEST = 1e-12
# As pandas' infer_dtype names them.
_NUMBERS_OR_TEXT = (
    "string",
    "boolean",
    "integer",
    "floating",
    "mixed-integer",
    "mixed-integer-float",
)


class View(Enum):
    """The types in which code sees the columns."""

    # Each column has its own type.
    NATIVE = auto()
    # Whole numbers and booleans are floats, so that powers do not overflow and True + True is 2.
    ARITHMETIC = auto()
    # Dates are days too, and labels are categories.
    CODED = auto()


def is_missing(values: Values) -> Array:
    """The rows with a missing value."""
    if isinstance(values, pd.Series):
        return np.asarray(values.array.isna())
    return values.isna().to_numpy().any(axis=1)


def first_column(values: Values) -> pd.Series:
    return values if isinstance(values, pd.Series) else values.iloc[:, 0]


def in_numpy_types(values: Values) -> Values:
    """The values in NumPy's types, except for booleans and integers with gaps."""
    if isinstance(values, pd.DataFrame):
        return values
    if values.dtype == object:
        inferred = types.infer_dtype(values)
        if inferred == "boolean":
            values = values.astype("boolean")
        elif inferred == "integer":
            values = values.astype("Int64")
        elif inferred not in ("string", "empty") and _are_real(values):
            return pd.Series(values.to_numpy(float, na_value=np.nan))

    is_nullable_number = not isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf"
    if not is_nullable_number:
        return values
    if values.dtype.kind == "f":
        return pd.Series(floats(values))
    return values if values.hasnans else values.astype(values.dtype.numpy_dtype)


def _are_real(values: pd.Series) -> bool:
    return all(isinstance(value, Real | np.bool_) for value in values.dropna())


def spread_out(values: Values, rows: Array) -> Values:
    """The values placed where `rows` is True, with missing values at the other rows."""
    if rows.all():
        return values
    if isinstance(values, pd.Series) and values.dtype.kind in "biu":
        values = values.astype("boolean" if values.dtype.kind == "b" else "Int64")
    return values.set_axis(np.flatnonzero(rows)).reindex(pd.RangeIndex(len(rows)))


def some_rows(values: Values, rows: Array) -> Values:
    """The values at these positions, indexed from 0."""
    return in_numpy_types(values.iloc[rows].reset_index(drop=True))


@dataclass(frozen=True)
class ColumnType:
    """The type of a training column.

    `kind` is NumPy's letter: b, i, u or f for booleans and numbers, m for durations, M for dates,
    which may have a time `zone`, and O for labels, which have `levels`.
    """

    kind: str
    zone: Any = None
    levels: list[Any] | None = None
    ordered: bool = False

    @classmethod
    def of(cls, values: pd.Series) -> "ColumnType":
        if is_date(values):
            return cls("M", getattr(values.dtype, "tz", None))
        if is_numeric(values):
            kind = in_numpy_types(values).dtype.kind
            return cls(kind if kind in "biufm" else "f")
        _, levels = levels_of(values, len(values), "")
        return cls("O", levels=levels, ordered=bool(getattr(values.dtype, "ordered", False)))

    def view(self, values: pd.Series, view: View) -> pd.Series:
        """New values in this type. Dates and durations may come as days."""
        if self.levels is not None:
            if not self.ordered and view is not View.CODED:
                return _labels_as_trained(values, self.levels)
            codes = known_codes(values, self.levels)
            return pd.Series(pd.Categorical.from_codes(codes, self.levels, self.ordered))
        if self.kind == "m" and view is not View.CODED:
            return _as_durations(values.reset_index(drop=True))
        if self.kind == "M" and view is not View.CODED:
            return _as_dates(values.reset_index(drop=True), self.zone)

        numbers = pd.Series(floats(values))
        if view is View.NATIVE:
            if self.kind == "b" and numbers.dropna().isin([0, 1]).all():
                return in_numpy_types(numbers.astype("boolean"))
            if self.kind in "iu" and (numbers.dropna() % 1 == 0).all():
                return in_numpy_types(numbers.astype("Int64"))
        return numbers


def _as_durations(values: pd.Series) -> pd.Series:
    if values.dtype.kind == "m":
        return values
    return pd.to_timedelta(pd.Series(floats(values)), unit="D")


def _as_dates(values: pd.Series, zone: Any) -> pd.Series:
    if is_date(values):
        in_utc = pd.to_datetime(values, utc=True)
    else:
        in_utc = pd.to_datetime(pd.Series(floats(values)), unit="D", utc=True)
    return in_utc.dt.tz_convert(zone)


def _labels_as_trained(values: pd.Series, levels: list[Any]) -> pd.Series:
    """Labels as objects, with "3" for 3 if training had the text, and the reverse."""
    labels = values.to_numpy(object, na_value=np.nan, copy=True)
    codes = match_levels(values, levels)
    known = np.flatnonzero(codes >= 0)
    trained = np.array(levels, object)[codes[known]]
    given_type = types.infer_dtype(labels[known])
    # Other objects, such as intervals, have levels of text but stay what they are.
    if given_type in _NUMBERS_OR_TEXT and given_type != types.infer_dtype(trained):
        labels[known] = trained
    return pd.Series(labels, dtype=object)


def same_values(first: Any, second: Any) -> bool:
    """Whether two results agree: numbers to rounding, and labels by their text."""
    first, second = _flattened(first), _flattened(second)
    if len(first) != len(second) or not first.isna().equals(second.isna()):
        return False
    first, second = first.dropna(), second.dropna()
    try:
        x, y = first.to_numpy(float), second.to_numpy(float)
    except (TypeError, ValueError):
        return list(map(str, first)) == list(map(str, second))
    largest = np.abs(x[np.isfinite(x)]).max(initial=0)
    return bool(np.allclose(x, y, rtol=_RELATIVE_TOLERANCE, atol=_TOLERANCE_OF_LARGEST * largest))


def _flattened(result: Any) -> pd.Series:
    return pd.Series(np.ravel(np.asarray(result, object)))
