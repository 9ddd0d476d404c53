"""Whether a likelihood has a maximum, decided from the pattern of the data alone.

There is none exactly if some direction of the parameters harms no observation and helps at least
one (Albert and Anderson 1984, Biometrika 71, 1-10). The sizes of the counts play no part.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import Block, Layout, joined_columns
from lundstats.engine.derivatives import by_parameter
from lundstats.engine.extremes import row_sizes, typical_sizes

# For a direction of unit size, a loss below the first is rounding error, and a gain counts only
# above the second.
_ROUNDING = 1e-8
_REAL_GAIN = 1e-6
# The linear program is solved more finely than its answer is judged.
_FEASIBILITY = _ROUNDING / 10
# A round of it adds this many violated conditions to each contrast, and one more for every two
# parameters. This bears on speed only.
_LEAST_ADDED = 4


class _Conditions(NamedTuple):
    """contrasts @ coefficients @ x >= 0, for (contrasts, equations) and x (columns, rows).

    Conditions that are not `observed` only keep curves from crossing, so a gain in them is no gain
    in likelihood.
    """

    contrasts: Array
    x: Array
    observed: bool = True

    def gains(self, coefficients: Array) -> Array:
        return self.contrasts @ coefficients @ self.x


def _conditions(
    layout: Layout, blocks: Sequence[Block], x: Array, noncrossing: bool
) -> list[_Conditions]:
    """What a direction must satisfy to harm no observation."""
    has_level = np.zeros((layout.equations + 1, x.shape[1]), bool)
    start = 0
    for block in blocks:
        stop = start + block.counts.shape[2]
        has_level[block.levels, start:stop] = block.counts[0] != 0
        start = stop
    conditions = [
        _Conditions(layout.family.favourable(level, layout.equations), x[:, rows])
        for level, rows in enumerate(has_level)
        if rows.any()
    ]
    if noncrossing and layout.can_cross:
        gaps = np.diff(np.eye(layout.equations), axis=0)
        conditions.append(_Conditions(gaps, x, observed=False))
    return conditions


def escape_direction(
    layout: Layout, blocks: Sequence[Block], hint: Array, noncrossing: bool = False
) -> Array | None:
    """A direction in which one model's likelihood rises for ever, or None if it has a maximum.

    `hint` is tried first: under separation a late Newton step is such a direction.
    """
    x = joined_columns(blocks)
    typical = typical_sizes(x)
    # Rescaling a row or a column changes nothing, and stops an extreme value from hiding the rest.
    conditions = _conditions(layout, blocks, x / typical / row_sizes(x, typical), noncrossing)
    coefficients = layout.unpack(hint) * typical.T
    if np.isfinite(coefficients).all() and _separates(conditions, coefficients):
        return layout.pack(layout.unpack(hint))
    coefficients = _most_separating(replace(layout, scale=0), conditions)
    if _separates(conditions, coefficients):
        return layout.pack(coefficients / typical.T)
    return None


def _separates(conditions: list[_Conditions], coefficients: Array) -> bool:
    """Whether a direction helps some observation and harms none."""
    size = np.abs(coefficients).max()
    helps = False
    for condition in conditions:
        gains = condition.gains(coefficients)
        if not gains.min() >= -_ROUNDING * size:
            return False
        if condition.observed and gains.max() > _REAL_GAIN * size:
            helps = True
    return helps


def _most_separating(layout: Layout, conditions: list[_Conditions]) -> Array:
    """The linear program: the largest total gain in a unit box that harms no observation.

    It starts without conditions and adds the most violated ones, so it stays small on long data.
    """
    from scipy.optimize import linprog

    totals = [
        np.outer(condition.contrasts.sum(axis=0), condition.x.sum(axis=1))
        for condition in conditions
        if condition.observed
    ]
    total_gain = by_parameter(layout, np.sum(totals, axis=0))
    direction = np.sign(total_gain)
    constraints: dict[tuple[int, int, int], Array] = {}
    while True:
        violated = _most_violated(layout, conditions, layout.unpack(direction))
        if violated.keys() <= constraints.keys():
            return layout.unpack(direction)
        constraints |= violated
        solution = linprog(
            -total_gain,
            A_ub=-np.array(list(constraints.values())),
            b_ub=np.zeros(len(constraints)),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": _FEASIBILITY, "presolve": False},
        )
        if solution.x is None or total_gain @ solution.x < _REAL_GAIN:
            return layout.unpack(np.zeros(layout.size))
        direction = solution.x


def _most_violated(
    layout: Layout, conditions: list[_Conditions], coefficients: Array
) -> dict[tuple[int, int, int], Array]:
    """The gradients in theta of the most violated conditions, by (condition, contrast, row)."""
    gradients = {}
    for number, condition in enumerate(conditions):
        for contrast, gains in enumerate(condition.gains(coefficients)):
            count = min(len(gains), _LEAST_ADDED + layout.size // 2)
            worst = np.argpartition(gains, count - 1)[:count]
            for row in worst[gains[worst] < -_FEASIBILITY]:
                by_coefficient = np.outer(condition.contrasts[contrast], condition.x[:, row])
                gradients[number, contrast, row] = by_parameter(layout, by_coefficient)
    return gradients
