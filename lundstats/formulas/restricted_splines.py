"""Restricted cubic splines: cubic between their knots, and straight beyond the outer two.

The basis and the default knots are those of ``rcs`` in R's rms, so that the coefficients agree.
"""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from formulaic.utils.stateful_transforms import stateful_transform

from lundstats._types import Array
from lundstats.measures.quantiles import ROUNDING, weighted_quantiles

# The names of the columns: "linear", and then "nonlinear1", "nonlinear2" and so on.
_LINEAR = "linear"
NONLINEAR = "nonlinear"
# Knots that lie this many times their range from zero, as a day's timestamps do, leave x almost
# constant, and x:g almost a multiple of g. As a scale effect, exp(x c) would overflow. The linear
# column then starts from the first knot. Calendar years stay within this limit.
_FAR_FROM_ZERO = 1000
_SHIFTED_LINEAR = "linear from knot 1"

# With two knots the spline is a line.
_FEWEST_KNOTS = 3
# The next five are the rules of Hmisc's rcspline.eval.
_DEFAULT_KNOTS = 5
_FEWEST_CASES = 6
# With fewer cases than this, the outer knots are the values of this rank from each end.
_SMALL_SAMPLE = 100
_OUTER_RANK = 5
# A value is heavily tied if it has this share of the cases.
_TIED_SHARE = 0.05
# Quantiles that differ by this share of their range are one knot, but for rounding error.
_SAME_KNOT = 1e-9


@dataclass(frozen=True)
class Knots:
    """The `places` of a spline's knots. Ties may leave another number than was `asked` for."""

    places: Array
    asked: int


@stateful_transform
def rcs(x: Any, knots: Any = _DEFAULT_KNOTS, *, _state: dict[str, Any]) -> dict[str, Array]:
    """The spline's columns. `knots` is their number or their places."""
    x = _one_column(x)
    if not _state:
        learn_knots(x, np.ones(len(x)), knots, _state)
    return spline_basis(x, _state["knots"].places)


def spline_basis(x: Array, knots: Array) -> dict[str, Array]:
    """x itself, and a nonlinear column for each of the knots t[1], ..., t[k-2].

    With c[j] = max(x - t[j], 0)^3, column j is

        c[j] - c[k-1] (t[k] - t[j]) / (t[k] - t[k-1]) + c[k] (t[k-1] - t[j]) / (t[k] - t[k-1]),

    divided by (t[k] - t[1])^2, which gives it the unit of x.
    """
    next_to_last, last = knots[-2:]
    squared_range = (last - knots[0]) ** 2
    # Past the last knot the cubes cancel. The line is written out, so that no digits are lost.
    within = np.minimum(x, last)
    beyond = np.maximum(x - last, 0)
    closing_cube = np.maximum(within - next_to_last, 0) ** 3 / (last - next_to_last)

    is_far = abs(knots[0]) > _FAR_FROM_ZERO * (last - knots[0])
    columns = {_SHIFTED_LINEAR: x - knots[0]} if is_far else {_LINEAR: x}
    for number, knot in enumerate(knots[:-2], start=1):
        curve = np.maximum(within - knot, 0) ** 3 - (last - knot) * closing_cube
        final_slope = 3 * (last - knot) * (next_to_last - knot)
        columns[f"{NONLINEAR}{number}"] = (curve + final_slope * beyond) / squared_range
    return columns


def learn_knots(x: Array, weights: Array, knots: Any, state: dict[str, Any]) -> None:
    """Put the `Knots` of the weighted rows in `state`."""
    values, positions = np.unique(_one_column(x), return_inverse=True)
    if np.ndim(knots) > 0:
        places = _given_knots(knots)
        state["knots"] = Knots(places, len(places))
        return
    count = _knot_count(knots)
    state["knots"] = Knots(default_knots(values, np.bincount(positions, weights), count), count)


def default_knots(values: Array, cases: Array, count: int) -> Array:
    """About `count` knots, for sorted distinct `values` with their numbers of `cases`."""
    if len(values) < _FEWEST_KNOTS + 2:
        raise ValueError(
            f"it has only {len(values)} distinct value(s), and a spline needs {_FEWEST_KNOTS + 2} "
            "to place its knots (a line, or categories by C(), may suit it)"
        )
    if not _reaches(cases.sum(), _FEWEST_CASES):
        raise ValueError(f"a spline needs {_FEWEST_CASES} cases to place its knots")
    if len(values) <= count + 2:
        return values[1:-1]

    knots = _distinct(_knots_by_quantiles(values, cases, count))
    if len(knots) < _FEWEST_KNOTS:
        raise ValueError(
            f"its values are too few or too heavily tied to place {_FEWEST_KNOTS} distinct knots "
            "(they can be listed, as in rcs(x, [1, 2, 5]))"
        )
    return knots


def _knots_by_quantiles(values: Array, cases: Array, count: int) -> Array:
    """Knots at equally spaced quantiles. Some may coincide.

    A heavily tied end, such as the zeros of an amount, has its knot at the next value. The other
    knots are then placed without those two values.
    """
    is_tied = _reaches(cases / cases.sum(), _TIED_SHARE)
    only_ends_are_tied = not is_tied[1:-1].any()
    low_is_tied = only_ends_are_tied and is_tied[0]
    high_is_tied = only_ends_are_tied and is_tied[-1]
    beside_ties = []
    if low_is_tied:
        beside_ties.append(values[1])
        values, cases = values[2:], cases[2:]
    if high_is_tied:
        beside_ties.append(values[-2])
        values, cases = values[:-2], cases[:-2]

    remaining = count - len(beside_ties)
    outer = _outer_share(count)
    knots = weighted_quantiles(values, cases, _shares(remaining, outer), "linear", is_sorted=True)
    if len(_distinct(knots)) < min(remaining, _FEWEST_KNOTS):
        finer = _shares(2 * remaining, outer)
        knots = weighted_quantiles(values, cases, finer, "linear", is_sorted=True)

    is_small = not _reaches(cases.sum(), _SMALL_SAMPLE)
    if is_small and _reaches(cases.sum(), _OUTER_RANK):
        if not low_is_tied:
            knots[0] = _at_outer_rank(values, cases)
        if not high_is_tied:
            knots[remaining - 1] = _at_outer_rank(values[::-1], cases[::-1])
    return np.append(knots, beside_ties)


def _outer_share(count: int) -> float:
    """The share of the cases that lie beyond each outer knot."""
    if count == 3:
        return 0.1
    return 0.05 if count <= 6 else 0.025


def _shares(count: int, outer: float) -> Array:
    """The shares of the cases below `count` knots. One or two knots begin at the median."""
    first = outer if count > 2 else 0.5
    return np.linspace(first, 1 - outer, count)


def _at_outer_rank(values: Array, cases: Array) -> float:
    return float(values[_reaches(np.cumsum(cases), _OUTER_RANK)][0])


def _reaches(amount: Any, limit: float) -> Any:
    """Whether a sum of weights is at least the limit, but for rounding error."""
    return amount >= limit * (1 - ROUNDING)


def _distinct(knots: Array) -> Array:
    knots = np.sort(knots)
    return knots[np.diff(knots, prepend=-np.inf) > _SAME_KNOT * np.ptp(knots)]


def _one_column(x: Any) -> Array:
    try:
        numbers = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("a spline needs numbers, and not labels") from None
    if numbers.ndim != 1:
        raise ValueError("a spline takes one column")
    return numbers


def _knot_count(knots: Any) -> int:
    if not isinstance(knots, Real) or knots % 1 != 0 or knots < _FEWEST_KNOTS:
        raise ValueError(
            f"the knots must be a whole number from {_FEWEST_KNOTS} up, or a list of their places, "
            f"not {knots!r}"
        )
    return int(float(knots))


def _given_knots(knots: Any) -> Array:
    places = np.asarray(knots)
    are_numbers = places.ndim == 1 and places.dtype.kind in "iuf" and np.isfinite(places).all()
    if not are_numbers or len(np.unique(places)) < max(len(places), _FEWEST_KNOTS):
        raise ValueError(
            f"the knots must be {_FEWEST_KNOTS} or more finite numbers that all differ, not "
            f"{places.tolist()}"
        )
    return np.sort(places).astype(float)
