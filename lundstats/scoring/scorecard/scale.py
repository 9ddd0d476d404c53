"""Whose odds a scorecard's points measure, and how log odds become points."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pandas.api.types import is_list_like

from lundstats.data.target import Target, find_level
from lundstats.engine.families import Adjacent, Continuation
from lundstats.engine.links import LOGIT
from lundstats.errors import Diagnostic, InputError, LevelOrderWarning, listing
from lundstats.scoring.equations import Equations


@dataclass(frozen=True)
class PointsScale:
    """score = points + pdo / ln 2 * (ln(odds of `good` against `bad`) - ln(odds)).

    Those log odds are `sign` times the linear predictor of the model's `equation`.
    """

    points: float
    odds: float
    pdo: float
    good: tuple[Any, ...]
    bad: tuple[Any, ...]
    equation: int
    sign: int

    @property
    def slope(self) -> float:
        """The points for one unit of the linear predictor."""
        return self.sign * self.pdo / math.log(2)

    def score(self, eta: float) -> float:
        """The score at a value of the linear predictor."""
        return self.points + self.slope * eta - self.pdo * math.log2(self.odds)

    def describe(self, target: Target) -> str:
        """The scale in words."""
        good, bad = (" or ".join(map(str, side)) for side in (self.good, self.bad))
        return (
            f"More points mean higher odds of {target.name} = {good} against {target.name} = {bad}."
            f"\nThose odds are {self.odds:.10g} to 1 at {self.points:.10g} points, and double "
            f"every {self.pdo:.10g} points."
        )


def read_scale(
    equations: Equations, points: float, odds: float, pdo: float, good: Any
) -> PointsScale:
    """The scale that the arguments ask for, if the model can have one."""
    _check_numbers(points, odds, pdo)
    _check_model(equations)
    modelled = equations.target.modelled
    favoured = _good_levels(equations.target, good)
    good_is_first = modelled[0] in favoured
    split = len(favoured) if good_is_first else len(modelled) - len(favoured)
    first, second = modelled[:split], modelled[split:]
    # These families compare only some of the levels on the two sides of a split.
    if isinstance(equations.family, Adjacent | Continuation):
        first = first[-1:]
    if isinstance(equations.family, Adjacent):
        second = second[:1]
    return PointsScale(
        points=float(points),
        odds=float(odds),
        pdo=float(pdo),
        good=first if good_is_first else second,
        bad=second if good_is_first else first,
        equation=split - 1,
        sign=1 if good_is_first else -1,
    )


def diagnose_default(target: Target) -> list[Diagnostic]:
    """Say if the lowest level, which gets more points by default, is the bad one by its name."""
    lowest, *_, highest = target.levels
    if str(lowest).casefold() != "bad" and str(highest).casefold() != "good":
        return []
    message = (
        f"More points go to {target.name} = {lowest}, since it is the lowest level. For the usual "
        f"scale, give good={highest!r}."
    )
    return [Diagnostic(message, LevelOrderWarning)]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _check_numbers(points: float, odds: float, pdo: float) -> None:
    if not _is_number(points):
        raise InputError(f"points must be a finite number, such as 600, and not {points!r}.")
    if not (_is_number(odds) and odds > 0):
        raise InputError(f"odds must be a positive number, such as 50 for 50 to 1, not {odds!r}.")
    if not (_is_number(pdo) and pdo > 0):
        raise InputError(
            f"pdo must be a positive number, such as 20, and not {pdo!r}. To turn the scale "
            "round, name the other level in good=."
        )


def _check_model(equations: Equations) -> None:
    """Refuse a model that has no odds, or more than one linear predictor."""
    target = equations.target
    link = equations.family.link
    if link != LOGIT:
        raise InputError(
            f"A scorecard's points are log odds, and under the {link.name} link no number of "
            "points doubles the odds. Fit again with the logit link."
        )
    if len(target.levels) > 2 and not target.ordinal:
        raise InputError(
            f"A scorecard needs one linear predictor, and this model has {len(target.levels) - 1} "
            f"for the unordered levels of {target.name!r}. Group the levels into two and build "
            "again, or use model='po' if they have an order."
        )
    if unequal := [term.name for term in equations.terms if term.unequal]:
        raise InputError(
            f"A scorecard needs one linear predictor, but the effects of {listing(unequal)} differ "
            f"between the splits of {target.name!r}. Build again with equal slopes, by model='po', "
            "or group the levels into two."
        )


def _good_levels(target: Target, good: Any) -> set[Any]:
    """The levels that `good` names, which must be one side of a split. By default the lowest."""
    levels = target.levels
    if good is None:
        return {levels[0]}
    named = {_level(target, each) for each in (good if is_list_like(good) else [good])}
    count = len(named)
    if not 0 < count < len(levels):
        raise InputError(f"good= must name some of the levels {listing(levels)}, but not all.")
    if named not in (set(levels[:count]), set(levels[-count:])):
        raise InputError(
            f"good={good!r} is not one side of a split of {target.order_text}. List every level "
            f"from one end up to the split, such as good={list(levels[:2])!r}."
        )
    return named


def _level(target: Target, wanted: Any) -> Any:
    level = find_level(wanted, target.levels)
    if level is None:
        raise InputError(
            f"good={wanted!r} is no level of {target.name!r}. Use one of {listing(target.levels)}."
        )
    return level
