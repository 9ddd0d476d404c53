"""A scoring model's predictor: its classes, and the training rows' distribution over them."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.classes import Classes, Reading
from lundstats.coding.numbers import as_moment, in_single, parse_numbers
from lundstats.data.columns import plain
from lundstats.errors import DataWarning, warn

# Dates that span more days than this are shown without their time of day.
_DAYS_WITH_TIMES = 60
# Significant digits of a number in a label, and of one whose training values had no range.
_DIGITS = 4
_DIGITS_WITHOUT_RANGE = 6
# Single precision moves a number by less than this share of it.
_FLOAT32_ERROR = 1e-7
# Far from zero that could exceed a narrow range, so a number counts as at most this many ranges.
_MOST_RANGES = 1e3


class Kind(StrEnum):
    """What a column holds. Dates are read as days since 1970, in UTC."""

    NUMBER = "number"
    DATE = "date"
    LABEL = "label"


class Surprise(Enum):
    """A value of a sort that the training rows did not have, and what it is scored as."""

    MISSING = "missing where training had none", "Missing values get the average effect."
    UNSEEN = "unseen or too rare in training", "These get the rare labels' effect, or the average."
    UNREADABLE = "that are not plain numbers or ISO dates", "These get the average effect."
    OUT_OF_RANGE = "outside the training range", "Curves stay level there if shrunken, else go on."
    BEYOND_BINS = "beyond a curve's bins", "Whole points stay level there, unlike exact ones."


Surprises: TypeAlias = Counter[tuple[Hashable, Surprise]]


class Histogram(NamedTuple):
    """Training weights between edges."""

    edges: Array
    counts: Array


def twins_of_codes(special: Sequence[float]) -> tuple[tuple[float, float], ...]:
    """A numeric predictor's `twins`: a code with a fraction may have been stored as float32."""
    return tuple((in_single(code), code) for code in special if code % 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Predictor(Classes):
    """A column's lenient `Classes`, with the training rows' distribution.

    Its labels are rounded to suit that distribution.

    Attributes
    ----------
    name : str
        The column's name.
    counts : ndarray
        The training weight of each class.
    span : tuple or None
        The least and the greatest regular number in training.
    histogram : Histogram or None
        The regular numbers between evenly spaced edges, the outer ones included.
    deciles : Histogram or None
        The regular numbers in the intervals (edges[i - 1], edges[i]] that their deciles make.
    """

    name: Hashable
    counts: Array
    span: tuple[float, float] | None = None
    histogram: Histogram | None = None
    deciles: Histogram | None = None
    lenient: bool = True

    # Two columns with the same classes are still two predictors.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    @property
    def kind(self) -> Kind:
        if not self.has_intervals:
            return Kind.LABEL
        return Kind.DATE if self.dates else Kind.NUMBER

    @property
    def whole(self) -> bool:
        """Whether the training numbers were whole, as the histogram's edges tell."""
        if self.kind is not Kind.NUMBER or self.histogram is None:
            return False
        return bool((self.histogram.edges % 1 == 0.5).all())

    def read(self, values: pd.Series) -> Reading:
        """The classes and the numbers of a raw column. Dates that are labels are read as days."""
        is_span = values.dtype.kind == "m"
        if self.kind is not Kind.LABEL or not (self.dates or self.twins or is_span):
            return super().read(values)
        x = parse_numbers(values, self.dates)
        for single, exact in self.twins:
            x = np.where(x == single, exact, x)
        reading = super().read(pd.Series(x, name=values.name))
        reading.classes[np.isnan(x) & values.notna().to_numpy()] = self.other
        return reading

    def text(self, value: Any) -> str:
        """A label, a number or a date as people write it."""
        if self.kind is Kind.LABEL:
            return super().text(value) if self.dates else str(value)
        width = self.span[1] - self.span[0] if self.span else 0.0
        if self.kind is Kind.DATE:
            return str(as_moment(value).date()) if width > _DAYS_WITH_TIMES else super().text(value)
        if value in self.special:
            return str(plain(value))
        digits = _DIGITS_WITHOUT_RANGE
        if width:
            # Enough digits to tell apart the cuts of a narrow range far from zero.
            digits = _DIGITS + int(np.log10(max(abs(value) / width, 1)))
        return np.format_float_positional(value, digits, fractional=False, trim="-")

    def _interval_labels(self, regular: Sequence[int]) -> list[str]:
        """One label for the intervals, which are neighbours."""
        low, high = self._edges[regular[0]], self._edges[regular[-1] + 1]
        if low == -np.inf and high == np.inf:
            return ["(any value)"]
        least, most = np.floor(low) + 1, np.floor(high)
        if self.whole and least <= most:
            return [_whole_numbers_label(least, most)]
        if low == -np.inf:
            return [f"<= {self.text(high)}"]
        if high == np.inf:
            return [f"> {self.text(low)}"]
        return [f"({self.text(low)}, {self.text(high)}]"]

    def surprises(self, reading: Reading, effects: Array | None = None) -> Surprises:
        """How many of the rows are unlike any in training.

        A class with one of the (classes, equations) `effects` is known even without training rows,
        as when its bin was made on other data.
        """
        rows = np.bincount(reading.classes, minlength=self.size)
        unseen = np.where(self.counts == 0, rows, 0)
        if effects is not None:
            unseen[effects.any(axis=1)] = 0
        counts = {Surprise.MISSING: unseen[self.missing]}
        counts[Surprise.UNSEEN] = unseen[self.regular : self.missing].sum()
        if self.kind is Kind.LABEL:
            counts[Surprise.UNSEEN] += rows[self.other]
        else:
            counts[Surprise.UNREADABLE] = rows[self.other]
        if reading.x is not None and self.span:
            counts[Surprise.OUT_OF_RANGE] = _count_outside(reading.x, *self.span)
        else:
            counts[Surprise.UNSEEN] += unseen[: self.regular].sum()
        return Counter({(self.name, why): int(count) for why, count in counts.items() if count})


def _whole_numbers_label(least: float, most: float) -> str:
    if least == -np.inf:
        return f"<= {most:.0f}"
    if most == np.inf:
        return f">= {least:.0f}"
    return f"{least:.0f}" if least == most else f"{least:.0f} to {most:.0f}"


def _count_outside(x: Array, low: float, high: float) -> int:
    """The values outside the range. An end that has been through float32 is still inside."""
    largest = _MOST_RANGES * (high - low)
    below = x < low - _FLOAT32_ERROR * min(abs(low), largest)
    above = x > high + _FLOAT32_ERROR * min(abs(high), largest)
    return int(np.count_nonzero(below | above))


def warn_of_surprises(surprises: Surprises) -> None:
    """One warning that counts the surprising values of every column."""
    sentences = []
    for surprise in Surprise:
        description, treatment = surprise.value
        counts = [
            f"{rows:,} in {name!r}" for (name, why), rows in surprises.items() if why is surprise
        ]
        if counts:
            sentences.append(f"Values {description}: {', '.join(counts)}. {treatment}")
    if sentences:
        warn(" ".join([*sentences, "If they are many, build again on newer rows."]), DataWarning)
