"""A model's terms in points. For whole points, a curve becomes a staircase of narrow bins."""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from lundstats._types import Array
from lundstats.coding.classes import Reading
from lundstats.errors import InputError
from lundstats.scoring.predictors import Predictor
from lundstats.scoring.tables import flat_term
from lundstats.scoring.terms import MainTerm, PairTerm, Term

# A curve is searched for its turns and its steps at this many points in each bin.
_GRID_POINTS = 513
# A step may move to a rounder number, if the curve changes by no more points than this on the way.
_SLACK = 0.05
_POINTS_ON_THE_WAY = 17
# More steps than this make neither a table to read nor a CASE that every database takes.
_MOST_STEPS = 2000
# A double has no more significant digits than this.
_DIGITS = 17


def in_points(term: Term, slope: float, whole: bool) -> Term:
    """The term with one equation, in which a unit of the linear predictor is `slope` points."""
    table = slope * term.table[..., :1]
    if isinstance(term, PairTerm):
        return replace(term, table=_rounded(table) if whole else table + 0.0)
    exact = replace(term, table=table + 0.0, slopes=slope * term.slopes[:, :1])
    if not has_curve(exact):
        exact = replace(exact, powers=None, slopes=exact.slopes[:0])
    if not whole:
        return exact
    stepped = _staircase(exact) if has_curve(exact) else exact
    return replace(stepped, table=_rounded(stepped.table))


def has_curve(term: Term) -> bool:
    """Whether the points change within a bin."""
    return isinstance(term, MainTerm) and term.powers is not None and bool(term.slopes.any())


def goes_on(term: Term) -> bool:
    """Whether the term has a curve that is not held level beyond the training range."""
    if not isinstance(term, MainTerm) or term.powers is None or term.predictor.span is None:
        return False
    least, greatest = term.predictor.span
    return has_curve(term) and (term.powers.low < least or term.powers.high > greatest)


def curve_range(term: MainTerm) -> tuple[float, float]:
    """The part of the training range in which the curve is not held level."""
    assert term.powers is not None
    assert term.predictor.span is not None
    low, high = np.clip(term.predictor.span, term.powers.low, term.powers.high)
    return float(low), float(high)


def bin_ends(term: MainTerm, cuts: Array) -> tuple[Array, Array]:
    """The least and the greatest value of each interval between `cuts`, within `curve_range`."""
    edges = np.clip([-np.inf, *cuts, np.inf], *curve_range(term))
    lows, highs = edges[:-1], edges[1:]
    if _is_counted(term.predictor):
        firsts = np.floor(np.append(-np.inf, cuts)) + 1
        lasts = np.floor(np.append(cuts, np.inf))
        lows, highs = np.clip([firsts, lasts], lows, highs)
    return lows, highs


def classes_between(predictor: Predictor, cuts: Array) -> Array:
    """The predictor's class of each interval between finer `cuts`."""
    return np.searchsorted(predictor.cuts, np.append(cuts, np.inf))


def curve_points(term: MainTerm, classes: Array | int, x: Array | float) -> Array:
    """The points of the numbers `x`, taken to be in these regular `classes`."""
    classes, x = np.broadcast_arrays(classes, np.atleast_1d(x))
    points: Array = term.values({term.name: Reading(classes, x.astype(float))})[0]
    return points


def best_points(term: Term) -> float:
    """The most points of a bin that had training rows, or of a curve in the training range."""
    if isinstance(term, PairTerm):
        return float(term.table[term.counts > 0].max())
    predictor = term.predictor
    # The steps of a staircase have no counts, and all lie in the training range.
    seen = predictor.counts != 0
    if not has_curve(term):
        return float(term.table[seen].max())
    seen[: predictor.regular] = False
    lows, highs = bin_ends(term, np.array(predictor.cuts))
    tops = [
        curve_points(term, member, _grid(term, lows[member], highs[member])).max()
        for member in range(predictor.regular)
    ]
    return float(max([*tops, *term.table[seen, 0]]))


def _rounded(points: Array) -> Array:
    """To the nearest whole number. Adding zero turns -0 into 0."""
    return np.round(points) + 0.0


def _grid(term: MainTerm, low: float, high: float) -> Array:
    """Even points, and more towards the origin, where a power bends most."""
    assert term.powers is not None
    origin = term.powers.origin
    x = np.linspace(low, high, _GRID_POINTS)
    if low > origin:
        x = np.append(x, origin + np.geomspace(low - origin, high - origin, _GRID_POINTS))
    if _is_counted(term.predictor):
        x = x.round()
    return np.unique(np.clip([low, *x, high], low, high))


def _is_counted(predictor: Predictor) -> bool:
    """Whether the values are whole numbers or whole days."""
    return predictor.whole or (predictor.dates and not predictor.times)


def _staircase(term: MainTerm) -> MainTerm:
    """The term with no curve, but with a cut wherever its rounded points change."""
    predictor = term.predictor
    lows, highs = bin_ends(term, np.array(predictor.cuts))
    steps = [
        step
        for member in range(predictor.regular)
        for step in _steps(term, member, lows[member], highs[member])
    ]
    cuts = np.unique([*predictor.cuts, *steps])
    if _is_counted(predictor):
        cuts = np.unique(np.floor(cuts))
    points = _rounded(_middle_points(term, cuts))
    changes = np.flatnonzero(np.diff(points))
    regular = points[np.append(changes, -1)]
    # The model holds no training rows, so it cannot count those of a new bin.
    counts = np.append(np.full(len(regular), np.nan), predictor.counts[predictor.regular :])
    if predictor.whole:
        # A fraction then counts as the nearest whole number.
        cuts = cuts + 0.5
    stepped = replace(predictor, cuts=tuple(cuts[changes].tolist()), counts=counts)
    table = np.vstack([regular[:, None], term.table[predictor.regular :]])
    return replace(flat_term(stepped, 1), table=table)


def _middle_points(term: MainTerm, cuts: Array) -> Array:
    """Halfway between the least and the most points of each interval."""
    lows, highs = bin_ends(term, cuts)
    classes = classes_between(term.predictor, cuts)
    points = [curve_points(term, classes, x) for x in (lows, (lows + highs) / 2, highs)]
    middle: Array = (np.min(points, axis=0) + np.max(points, axis=0)) / 2
    return middle


def _steps(term: MainTerm, member: int, low: float, high: float) -> list[float]:
    """Round numbers in one bin, near which the curve is halfway between two whole points."""

    def excess(x: float, level: float) -> float:
        return float(curve_points(term, member, x)[0]) - level

    x = _grid(term, low, high)
    points = _rounded(curve_points(term, member, x))
    if np.abs(np.diff(points)).sum() > _MOST_STEPS:
        raise InputError(
            f"The curve of {term.name!r} spans {np.ptp(points):,.0f} points, too many for a bin "
            "at each whole point. Bin that predictor, cap its extreme values, or use a smaller "
            "pdo or exact points."
        )
    steps = []
    for i in np.flatnonzero(np.diff(points)):
        least, most = sorted(points[i : i + 2])
        for level in np.arange(least, most) + 0.5:
            ends = x[i : i + 2]
            misses = [excess(end, level) for end in ends]
            if misses[0] * misses[1] < 0:
                root = brentq(excess, *ends, args=(level,), xtol=np.spacing(np.abs(ends).max()))
            else:
                root = ends[np.argmin(np.abs(misses))]
            steps.append(_round_cut(term, member, root, low, high))
    return steps


def _round_cut(term: MainTerm, member: int, x: float, low: float, high: float) -> float:
    """The roundest number in the bin from `low` to `high` to which the curve is nearly level."""
    for rounded in _roundings(x, term.predictor):
        if low < rounded < high:
            # The ends alone would not do, since the curve may turn between them.
            on_the_way = curve_points(term, member, np.linspace(x, rounded, _POINTS_ON_THE_WAY))
            if np.ptp(on_the_way) <= _SLACK:
                return rounded
    return float(x)


def _roundings(x: float, predictor: Predictor) -> list[float]:
    """The number to ever more digits, but to no fraction that the predictor does not have."""
    first = -math.floor(math.log10(abs(x) or 1))
    last = 0 if _is_counted(predictor) else first + _DIGITS
    return [round(float(x), decimals) for decimals in range(first, last)]
