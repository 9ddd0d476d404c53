"""Summaries of a predicted distribution: P(Y <= j), P(Y > y), the expected value and quantiles.

The first axis of every array here runs over the target's levels in their own order, whichever way
they are modelled. Nothing needs more memory than the probabilities themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.columns import match_levels
from lundstats.data.target import Target
from lundstats.errors import InputError, check_choice, listing

# What ``which=`` may ask for. statsmodels calls the probabilities "mean".
PROBABILITIES = ("mean", "prob")
LINEAR_SUMMARIES = (*PROBABILITIES, "cumulative", "exceedance", "expected")
QUANTILES = ("median", "quantile")
SUMMARIES = (*LINEAR_SUMMARIES, *QUANTILES)
# A cumulative probability of exactly q may fall this far short by rounding.
QUANTILE_ROUNDING = 1e-10


@dataclass(frozen=True)
class DistributionSummary:
    """What ``which=``, ``q=`` and ``y=`` ask of the distribution of a `target`.

    `points` holds the shares of quantiles, or the values to be exceeded. A summary that
    `is_single` has one number for each row, and is given as a Series.
    """

    target: Target
    which: str
    points: tuple[Any, ...] = ()
    is_single: bool = False

    @classmethod
    def read(
        cls, target: Target, which: str, q: Any = None, y: Any = None
    ) -> "DistributionSummary":
        """Check the arguments."""
        check_choice("which", which, SUMMARIES)
        check_points(which, q, y)
        if which in PROBABILITIES:
            return cls(target, "mean")
        if not target.ordinal and len(target.levels) > 2:
            raise InputError(
                f"which={which!r} needs ordered levels, and a generalized logit gives those of "
                f"{target.name!r} no order. Use the probabilities, or an ordinal model."
            )
        if which == "cumulative":
            return cls(target, which)
        if which == "expected":
            return cls(target, which, is_single=True)
        if which == "median":
            return cls(target, which, (0.5,), is_single=True)
        given = q if which == "quantile" else y
        is_single = not pd.api.types.is_list_like(given)
        points = (given,) if is_single else tuple(given)
        if not points:
            raise InputError(f"which={which!r} was given an empty list. Give at least one value.")
        if which == "quantile" and not all(_is_share(share) for share in points):
            raise InputError(f"q={q!r} must be above 0 and below 1, such as 0.9.")
        return cls(target, which, points, is_single)

    @property
    def is_quantile(self) -> bool:
        return self.which in QUANTILES

    @property
    def has_numbers(self) -> bool:
        """Whether the levels are numbers, and not labels."""
        return all(isinstance(level, Real) for level in self.target.levels)

    @property
    def ascends(self) -> bool:
        """Whether the levels are numbers in their natural order."""
        return self.has_numbers and all(low < high for low, high in pairwise(self.target.levels))

    @property
    def scores(self) -> Array:
        """What each level counts for in the expected value: itself, or else its rank from 1."""
        if self.has_numbers:
            return np.array(self.target.levels, float)
        return np.arange(1.0, len(self.target.levels) + 1)

    @property
    def labels(self) -> list[Any]:
        """A name for each number of the summary."""
        if self.which == "expected":
            return ["expected" if self.has_numbers else "expected_rank"]
        if self.which == "median":
            return ["median"]
        return list(self.points or self.target.levels)

    def describe(self) -> str:
        """The summary in words, such as 'P(rating <= level)'."""
        name = self.target.name
        levels = self.target.levels
        if self.which == "expected" and not self.has_numbers:
            return (
                f"the expected rank of {name} (1 for {levels[0]} to {len(levels)} for {levels[-1]})"
            )
        order = ""
        if self.has_numbers and not self.ascends:
            # Between numbers, ">" would be read as arithmetic.
            order = f" in the order that has {levels[0]} lowest and {levels[-1]} highest"
        words = {
            "mean": f"P({name} = level)",
            "cumulative": f"P({name} <= level){order}",
            "exceedance": f"P({name} > level){order}",
            "expected": f"the expected value of {name}",
        }
        return words.get(self.which, f"the {self.which} of {name}")

    def linear(self, values: Array) -> Array:
        """(labels, ...): the summary of probabilities, or of their derivatives. Not a quantile."""
        if self.which == "mean":
            return values
        if self.which == "expected":
            return np.tensordot(self.scores, values, axes=1)[np.newaxis]
        if self.which == "cumulative":
            return _running_sums(values)
        from_top = _running_sums(values[::-1])
        # Multiplying by zero keeps the NaN of a row that has no prediction.
        at_least = np.concatenate([from_top[::-1], 0 * from_top[-1:]])
        return at_least[self.levels_not_above()]

    def levels_not_above(self) -> Array:
        """How many levels are at most each y. Between ascending numbers, y need not be a level."""
        levels = self.target.levels
        if self.ascends:
            if not all(isinstance(y, Real) and not np.isnan(float(y)) for y in self.points):
                raise InputError(
                    f"y= must hold numbers, as {self.target.name!r} does, and not "
                    f"{listing(self.points)}."
                )
            return np.searchsorted(self.scores, np.array(self.points, float), side="right")
        positions = match_levels(pd.Series(self.points, dtype=object), levels)
        if (positions < 0).any():
            raise InputError(
                f"y= must hold levels of {self.target.name!r}, and {listing(self.points)} are not "
                f"all among {listing(levels)}."
            )
        return positions + 1

    def quantiles(self, cumulative: Array, index: pd.Index) -> pd.DataFrame:
        """The lowest level at which each column of `cumulative` reaches each share."""
        is_known = ~np.isnan(cumulative).any(axis=0)
        columns = []
        for share in self.points:
            positions = np.argmax(cumulative >= share - QUANTILE_ROUNDING, axis=0)
            columns.append(self.levels_at(np.where(is_known, positions, -1)))
        return pd.DataFrame(dict(enumerate(columns)), index).set_axis(self.labels, axis=1)

    def levels_at(self, positions: Array) -> Any:
        """The levels at some positions, as numbers or an ordered Categorical; missing at -1."""
        if self.has_numbers:
            return pd.api.extensions.take(np.array(self.target.levels), positions, allow_fill=True)
        return pd.Categorical.from_codes(positions, list(self.target.levels), ordered=True)

    def frame(self, probabilities: Array, index: pd.Index) -> pd.DataFrame:
        """The summary of (levels, rows) probabilities, with a column for each of `labels`."""
        if self.is_quantile:
            return self.quantiles(_running_sums(probabilities), index)
        values = self.linear(probabilities)
        if self.which in ("cumulative", "exceedance"):
            # Rounding can take a sum of probabilities just beyond 0 or 1.
            values = np.clip(values, 0, 1)
        return pd.DataFrame(values.T, index, self.labels)

    def predicted(self, probabilities: Array, index: pd.Index) -> pd.DataFrame | pd.Series:
        """What ``predict`` returns: the `frame`, or the only column of a single summary."""
        frame = self.frame(probabilities, index)
        return frame.iloc[:, 0] if self.is_single else frame


def check_points(which: str, q: Any, y: Any) -> None:
    """Refuse ``q=`` or ``y=`` without its summary, and the reverse."""
    needs: Sequence[tuple[str, Any, str, str]] = [
        ("q", q, "quantile", "q=0.9"),
        ("y", y, "exceedance", "y=[2, 3]"),
    ]
    for argument, value, summary, example in needs:
        if value is None and which == summary:
            raise InputError(f"which={summary!r} needs {argument}=, such as {example}.")
        if value is not None and which != summary:
            raise InputError(
                f"{argument}= belongs to which={summary!r}. Add that, or leave it out."
            )


def _is_share(value: Any) -> bool:
    return isinstance(value, Real) and 0 < float(value) < 1


def _running_sums(values: Array) -> Array:
    """Sums over the levels so far. The last is exactly 1 for probabilities, and 0 for slopes."""
    sums = np.cumsum(values, axis=0)
    sums[-1] = np.round(sums[-1])
    return sums
