"""The one place that orders a target and decides which way it is modelled."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.columns import has_own_order, levels_of, renumber, unused_declared_order
from lundstats.errors import (
    Diagnostic,
    InputError,
    LevelOrderWarning,
    check_choice,
    listing,
    warn_of,
)

MAX_TARGET_LEVELS = 50
FEW_LEVELS_REMEDY = (
    "Is the target continuous? CumulativeLogit(y, X) and its from_formula take any number of "
    "levels, with equal slopes and no random terms. For anything else, group it into a few first."
)
# A long order is printed as this many levels at each end.
_LEVELS_SHOWN = 3


@dataclass(frozen=True)
class Target:
    """A target's `levels` in their own order, and in the `modelled` order of the equations.

    Equation k is about the modelled levels up to k if the target is `ordinal`, and otherwise about
    modelled level k against the last.
    """

    name: Hashable
    levels: tuple[Any, ...]
    modelled: tuple[Any, ...]
    ordinal: bool

    @property
    def positions(self) -> list[int]:
        """Where each of `levels` stands in the modelled order."""
        position_of = {level: position for position, level in enumerate(self.modelled)}
        return [position_of[level] for level in self.levels]

    @property
    def has_many_levels(self) -> bool:
        """Whether only the cumulative model with equal slopes can take so many levels."""
        return len(self.levels) > MAX_TARGET_LEVELS

    @property
    def splits(self) -> list[str]:
        """What each equation compares, such as 'A, B v C'."""
        names = [str(level) for level in self.modelled]
        if not self.ordinal:
            return [f"{name} v {names[-1]}" for name in names[:-1]]
        return [", ".join(names[:k]) + " v " + ", ".join(names[k:]) for k in range(1, len(names))]

    @property
    def upward(self) -> bool:
        """Whether the levels are modelled from the lowest."""
        return self.modelled[0] == self.levels[0]

    @property
    def order_text(self) -> str:
        """The levels as 'A < B < C', or as 'A, B, C' if they have no order."""
        separator = " < " if self.ordinal else ", "
        shown = self.levels
        if self.has_many_levels:
            shown = (*shown[:_LEVELS_SHOWN], "...", *shown[-_LEVELS_SHOWN:])
        return separator.join(str(level) for level in shown)

    def describe(self, link: str = "logit", left_side: str | None = None) -> str:
        """The order of the levels and the equations' `left_side`; by default that of `splits`."""
        if len(self.levels) == 2:
            side = f"{link} P({self.name} = {self.modelled[0]})"
        elif left_side:
            side = left_side
        elif self.ordinal:
            relation = "<=" if self.upward else ">="
            side = f"{link} P({self.name} {relation} j)"
        else:
            side = f"log(P({self.name} = j) / P({self.name} = {self.modelled[-1]}))"
        return f"Levels: {self.order_text}. Modelled: {side}"

    def without_empty(self, codes: Array) -> tuple["Target", Array]:
        """The target and its codes once the levels with no row are dropped."""
        present = np.flatnonzero(np.bincount(codes, minlength=len(self.levels)))
        if len(present) == len(self.levels):
            return self, codes
        modelled = tuple(self.modelled[position] for position in present)
        _check_varies(self.name, modelled)
        kept = set(modelled)
        levels = tuple(level for level in self.levels if level in kept)
        smaller = replace(self, levels=levels, modelled=modelled)
        return smaller, renumber(codes, present, len(self.levels))


def numbered(stem: str, equations: int) -> list[str]:
    """Column names for a value of each equation: 'woe' alone, or 'woe_1', 'woe_2', ..."""
    return [stem] if equations == 1 else [f"{stem}_{k}" for k in range(1, equations + 1)]


@dataclass(frozen=True)
class TargetOptions:
    """Whether a target is `ordinal`, and what ``order=``, ``descending=`` and ``base=`` say.

    A reader that takes `many_levels` has no limit on a target whose order is known.
    """

    ordinal: bool = True
    order: Sequence[Any] | None = None
    descending: bool | None = None
    base: Any = None
    many_levels: bool = False

    @classmethod
    def for_model(
        cls,
        model: str,
        order: Sequence[Any] | None = None,
        descending: bool | None = None,
        base: Any = None,
    ) -> "TargetOptions":
        """The options under one of the papers' models."""
        check_choice("model", model, ("po", "ppo", "glogit"))
        return cls(model != "glogit", order, descending, base)

    def read(self, values: pd.Series) -> tuple[Target, Array]:
        """The target, and each row's position in its modelled order (-1 if missing)."""
        check_choice("descending", self.descending, (None, True, False))
        codes, present = levels_of(values, *self._limit(values))
        _check_varies(values.name, present)
        levels = present if self.order is None else _given_order(values.name, self.order, present)
        descending = len(levels) == 2 if self.descending is None else self.descending
        modelled = levels[::-1] if descending else list(levels)
        if self.base is not None:
            base = self._base_among(levels, values.name)
            modelled.remove(base)
            modelled.append(base)
        if modelled == present[::-1]:
            codes = renumber(codes, np.arange(len(present))[::-1], len(present))
        elif modelled != present:
            code_of = {level: code for code, level in enumerate(present)}
            codes = renumber(codes, [code_of[level] for level in modelled], len(present))
        return Target(values.name, tuple(levels), tuple(modelled), self.ordinal), codes

    def _limit(self, values: pd.Series) -> tuple[int, str]:
        """The most levels that are taken, and the remedy for more."""
        if not self.many_levels:
            return MAX_TARGET_LEVELS, FEW_LEVELS_REMEDY
        if self.order is not None or has_own_order(values):
            return len(values), ""
        remedy = (
            "Is it an identifier? A target with more levels must be numbers or an ordered "
            "Categorical, or have its levels in order=."
        )
        return MAX_TARGET_LEVELS, remedy

    def diagnose(self, values: pd.Series, target: Target) -> list[Diagnostic]:
        """Say if the order of the `target` that was read from these `values` is a guess."""
        if self.order is not None:
            return []
        levels = list(target.levels)
        remedy = "Set it with order=[...] or an ordered Categorical."
        if self.ordinal and len(levels) > 2 and not has_own_order(values):
            cause = f"The levels of {values.name!r} are text, so their order was guessed"
        elif self.base is None and unused_declared_order(values, levels):
            cause = (
                f"{values.name!r} is a Categorical that is not ordered, so its levels were sorted"
            )
        else:
            return []
        return [Diagnostic(f"{cause}: {target.order_text}. {remedy}", LevelOrderWarning)]

    def _base_among(self, levels: list[Any], name: Hashable) -> Any:
        if self.ordinal:
            raise InputError("base= belongs to model='glogit'. Use order= or descending= instead.")
        level = find_level(self.base, levels)
        if level is None:
            raise InputError(
                f"base={self.base!r} is no level of {name!r}. Use one of {listing(levels)}."
            )
        return level


def read_target(
    values: pd.Series,
    model: str,
    order: Sequence[Any] | None = None,
    descending: bool | None = None,
    base: Any = None,
) -> tuple[Target, Array]:
    """The target as one of the papers' models reads it, and each row's place in its order."""
    options = TargetOptions.for_model(model, order, descending, base)
    target, codes = options.read(values)
    warn_of(options.diagnose(values, target))
    return target, codes


def _check_varies(name: Hashable, levels: Sequence[Any]) -> None:
    if len(levels) < 2:
        seen = f"only one level, {levels[0]!r}," if levels else "no values"
        raise InputError(
            f"The target {name!r} has {seen} in the rows that can be used. At least two levels "
            "are needed: check the column, the weights and the missing values."
        )


def find_level(wanted: Any, levels: Sequence[Any]) -> Any:
    """The level equal to `wanted`, or spelt like it, as the command line gives it."""
    matches = [level for level in levels if level == wanted]
    matches += [level for level in levels if str(level) == str(wanted)]
    return matches[0] if matches else None


def _given_order(name: Hashable, order: Sequence[Any], found: list[Any]) -> list[Any]:
    """The levels that were `found`, in the user's `order`. That may list others too."""
    by_value = {level: level for level in found}
    by_spelling = {str(level): level for level in reversed(found)}
    matches = [
        by_value[item]
        if isinstance(item, Hashable) and item in by_value
        else by_spelling.get(str(item))
        for item in order
    ]
    levels = [level for level in matches if level is not None]
    lists_each_once = len(levels) == len(set(levels)) == len(found)
    if isinstance(order, str) or not lists_each_once:
        is_long = not isinstance(order, str) and len(order) > MAX_TARGET_LEVELS
        given = f"[{listing(order)}]" if is_long else repr(order)
        raise InputError(
            f"order={given} must list each level of {name!r} once. "
            f"The levels found are {listing(found, MAX_TARGET_LEVELS)}."
        )
    return levels
