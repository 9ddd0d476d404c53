"""Single columns, read as numbers or as ordered levels."""

import re
from collections.abc import Hashable, Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from lundstats._types import Array, Names
from lundstats.errors import InputError, listing

_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
# With a leading zero, as in "01", text is a code and no number.
_NUMERAL = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?")
_BOOLEANS = {"true": True, "false": False}
# Above this, a float cannot hold every whole number.
_LARGEST_EXACT_INTEGER = 2**53
# With more levels than this, numbers are sorted and read as arrays, which is ten times faster.
_MANY_LEVELS = 50
# The level numbers of a missing value, and of a value that is none of the known levels.
MISSING = -1
UNSEEN = -2


def as_names(names: Names) -> list[Hashable]:
    """One name or several, as a list without repeats."""
    if names is None:
        return []
    if isinstance(names, Iterable) and not isinstance(names, str):
        return list(dict.fromkeys(names))
    return [names]


def is_date(values: pd.Series) -> bool:
    """Whether the column holds points in time."""
    if values.dtype == object:
        return types.infer_dtype(values) in ("date", "datetime")
    return values.dtype.kind == "M"


def is_numeric(values: pd.Series) -> bool:
    """Whether the column is a quantity, as opposed to labels."""
    if values.dtype == object:
        return types.infer_dtype(values) in (*_NUMBER_KINDS, "boolean") or is_date(values)
    return values.dtype.kind in "biufmM"


def numbers(values: pd.Series) -> Array:
    """The column as finite floats, NaN where missing.

    A date is the days since 1970, and a duration is in days. A float32 is widened exactly, as a
    database widens it.
    """
    result = floats(values)
    check_finite(result, values.name)
    return result


def floats(values: pd.Series) -> Array:
    """Like `numbers`, but infinite values pass."""
    if not is_numeric(values):
        if values.isna().all():
            return np.full(len(values), np.nan)
        raise _not_numeric(values)
    if is_date(values):
        values = pd.to_datetime(values, utc=True) - pd.Timestamp(0, tz="UTC")
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    if isinstance(values.dtype, np.dtype) and values.dtype != object:
        return np.asarray(values.to_numpy(), dtype=float)
    return values.to_numpy(dtype=float, na_value=np.nan)


def _not_numeric(values: pd.Series) -> InputError:
    """The error for a column of labels. It quotes those that do not look like numbers, if any."""
    distinct = pd.Series(values.dropna().unique(), dtype=object)
    words = distinct[pd.to_numeric(distinct, errors="coerce").isna()]
    examples = words if len(words) else distinct
    return InputError(
        f"Column {values.name!r} must be numeric, but it holds labels such as "
        f"{listing(examples, most=4)}. Convert it to numbers, or treat it as a categorical "
        "predictor."
    )


def check_finite(values: Array, name: Hashable) -> None:
    """Refuse infinite values; NaN is a missing value and passes."""
    check_none_infinite(int(np.count_nonzero(np.isinf(values))), name)


def check_none_infinite(infinite: int, name: Hashable) -> None:
    """Refuse a column in which so many values are `infinite`, unless that is none."""
    if infinite:
        raise InputError(
            f"Column {name!r} has {infinite:,} infinite value(s). Replace them with finite or "
            "missing values."
        )


def plain(value: Any) -> Any:
    """A level as a bool, a number or text, with 2.0 as 2."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        value = value.item()
    if not isinstance(value, str | int | float):
        value = float(value) if isinstance(value, Decimal) else str(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < _LARGEST_EXACT_INTEGER:
        return int(value)
    return value


def _natural_key(level: Any) -> tuple[list[str | int], str]:
    """A key that sorts text without regard to case, and the digits in it as numbers."""
    pieces: list[Any] = re.split(r"([0-9]+)", str(level).casefold())
    # The split gives text and digits in turn.
    pieces[1::2] = [int(digits) for digits in pieces[1::2]]
    return pieces, str(level)


def _natural_order(levels: list[Any]) -> list[int]:
    """Positions that sort numbers by value, and text with "a2" before "a10"."""
    keys: list[Any]
    try:
        keys = [(float(level), str(level)) for level in levels]
    except (TypeError, ValueError):
        keys = [_natural_key(level) for level in levels]
    return sorted(range(len(levels)), key=lambda position: keys[position])


def is_ordered(values: pd.Series) -> bool:
    """Whether a predictor is a quantity or ordered categories, and not mere labels."""
    return is_numeric(values) or getattr(values.dtype, "ordered", False)


def has_own_order(values: pd.Series) -> bool:
    """Whether the column's type settles the order of its levels."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.dtype.ordered or is_numeric(values.dtype.categories.to_series())
    return is_numeric(values)


def unused_declared_order(values: pd.Series, levels: list[Any]) -> list[Any] | None:
    """The order in which an unordered Categorical lists these sorted `levels`, if it is another.

    pandas sorts categories by default, so only an unsorted list shows that someone chose an order.
    """
    if not isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.ordered:
        return None
    categories = values.dtype.categories
    if categories.is_monotonic_increasing:
        return None
    present = set(levels)
    declared = [level for level in _plain_levels(categories) if level in present]
    return None if declared == levels else declared


def _factorize(values: pd.Series) -> tuple[Array, Any]:
    """Each row's number among the values that occur, which keep a Categorical's order."""
    array = values.array
    if not isinstance(array, pd.Categorical):
        try:
            return pd.factorize(values)
        except TypeError as error:
            raise InputError(
                f"Column {values.name!r} holds lists or other nested values. Leave it out, or "
                "make a column of each part."
            ) from error
    codes = array.codes.astype(int)
    categories = array.categories
    # Adding 1 makes room for the code of a missing value, whose count is then cut off.
    rows_per_category = np.bincount(codes + 1)[1:]
    present = np.flatnonzero(rows_per_category)
    if len(present) == len(categories):
        return codes, categories
    return renumber(codes, present, len(categories)), categories[present]


def _plain_levels(distinct: pd.Index) -> list[Any]:
    """Distinct values as levels. The float32 that is written 0.72 is the level 0.72."""
    is_single_precision = distinct.dtype.kind == "f" and distinct.dtype.itemsize < 8
    if is_single_precision:
        return [plain(float(str(value))) for value in distinct.to_numpy(np.float32)]
    levels = distinct.tolist()
    if len(levels) <= _MANY_LEVELS or distinct.dtype != np.float64:
        return [plain(value) for value in levels]
    # Only the whole numbers change.
    for position in np.flatnonzero(distinct == np.round(distinct)).tolist():
        levels[position] = plain(levels[position])
    return levels


def levels_of(values: pd.Series, most: int, remedy: str) -> tuple[Array, list[Any]]:
    """Each row's level number (or MISSING), and the levels that occur, in order.

    More than the `most` levels are refused, with the `remedy`.
    """
    codes, found = _factorize(values)
    if found.dtype.kind == "f":
        check_finite(np.asarray(found, dtype=float), values.name)
    if len(found) > most:
        raise InputError(
            f"Column {values.name!r} has {len(found):,} levels, and the limit is {most:,}. {remedy}"
        )
    if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
        return codes, _plain_levels(found)
    if len(found) > _MANY_LEVELS and found.dtype.kind in "iufmM":
        order = found.argsort()
        return renumber(codes, order, len(found)), _plain_levels(found[order])
    levels = _plain_levels(found)
    order = _natural_order(levels)
    return renumber(codes, order, len(levels)), [levels[position] for position in order]


def renumber(codes: Array, order: Iterable[int], count: int) -> Array:
    """Level numbers after the `count` levels are put in `order`. Those left out are MISSING."""
    positions = order if isinstance(order, np.ndarray) else np.fromiter(order, int)
    if np.array_equal(positions, np.arange(count)):
        return codes
    # A missing value's code, -1, picks the extra entry at the end.
    new = np.full(count + 1, MISSING)
    new[positions] = np.arange(len(positions))
    return new[codes]


def match_levels(values: pd.Series, levels: Iterable[Any]) -> Array:
    """Each row's position among known `levels`, or else MISSING or UNSEEN.

    A value that is no level itself may be one in another type, as a file read afresh gives: 3 for
    "3" or "3.0", True for "TRUE", and the reverse. Two different texts are never one label.
    """
    codes, found = _factorize(values)
    known = {level: position for position, level in enumerate(levels)}
    labels = _plain_levels(found)
    positions = [known.get(label, UNSEEN) for label in labels]
    if UNSEEN in positions and found.dtype.kind == "f":
        positions = _or_else(positions, _match_as_float32(found.tolist(), known))
    if UNSEEN in positions:
        positions = _or_else(positions, _match_in_other_type(labels, known))
    # A missing value's code, -1, picks the last entry.
    return np.array([*positions, MISSING])[codes]


def _or_else(positions: list[int], fallbacks: list[int]) -> list[int]:
    """The `positions`, with each one that is UNSEEN replaced by its fallback."""
    return [
        fallback if position == UNSEEN else position
        for position, fallback in zip(positions, fallbacks, strict=True)
    ]


@np.errstate(over="ignore")
def _match_as_float32(values: list[float], known: dict[Any, int]) -> list[int]:
    """The positions of fractions that are a known level rounded to single precision."""
    rounded = {
        np.float32(level): position
        for level, position in known.items()
        if not isinstance(level, str)
    }
    positions = []
    for value in values:
        single = np.float32(value)
        may_be_rounded = float(single) == value and value % 1 != 0
        positions.append(rounded.get(single, UNSEEN) if may_be_rounded else UNSEEN)
    return positions


def _match_in_other_type(labels: list[Any], known: dict[Any, int]) -> list[int]:
    """The positions of text that spells a known number or boolean, and of the reverse."""
    text_levels: dict[str, int] = {}
    other_levels: dict[str, int] = {}
    for level, position in known.items():
        by_spelling = text_levels if isinstance(level, str) else other_levels
        spelling = _spelling(level)
        # With the labels "1.1" and "1.10", the number 1.1 could be either, so it is neither.
        by_spelling[spelling] = UNSEEN if spelling in by_spelling else position
    positions = []
    for label in labels:
        candidates = other_levels if isinstance(label, str) else text_levels
        positions.append(candidates.get(_spelling(label), UNSEEN))
    return positions


def _spelling(label: Any) -> str:
    """One text for all the ways to write a number or a boolean."""
    if not isinstance(label, str):
        return str(plain(label))
    if _NUMERAL.fullmatch(label):
        return label.rstrip("0").removesuffix(".") if "." in label else label
    return str(_BOOLEANS.get(label.lower(), label))
