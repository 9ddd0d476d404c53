"""Whether a cumulative likelihood with equal slopes has a maximum.

There is none exactly if some combination of the columns varies, and never rises from a row to one
at a higher level. Intercepts can then be put between the levels, so that they need no search.
"""

import numpy as np

from lundstats._types import Array
from lundstats.engine.extremes import typical_sizes

# For a direction of unit size, a loss below the first is rounding error, and a gain counts only
# above the second.
_ROUNDING = 1e-9
_REAL_GAIN = 1e-6
# The linear program is solved more finely than its answer is judged.
_FEASIBILITY = _ROUNDING / 10
# A round of it adds this many violated conditions for each column. This bears on speed only.
_ADDED_PER_COLUMN = 4


def separating_slopes(x: Array, codes: Array) -> Array | None:
    """Slopes along which the likelihood rises for ever, or None if it has a maximum.

    The linear program seeks the largest fall from the lowest level to the highest, in a unit box.
    It starts without conditions and adds the most violated ones, so it stays small on long data.
    """
    from scipy.optimize import linprog

    if not len(x):
        return None
    typical = typical_sizes(x)
    x = x / typical
    fall = x[:, codes == 0].mean(axis=1) - x[:, codes == codes.max()].mean(axis=1)
    if not fall.any():
        return None
    fall /= np.abs(fall).max()
    direction = np.sign(fall)
    conditions: dict[tuple[int, int], Array] = {}
    while True:
        violated = _most_violated(x, codes, direction)
        if violated.keys() <= conditions.keys():
            return direction / typical[:, 0]
        conditions |= violated
        solution = linprog(
            -fall,
            A_ub=np.array(list(conditions.values())),
            b_ub=np.zeros(len(conditions)),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": _FEASIBILITY, "presolve": False},
        )
        if solution.x is None or not solution.x.any() or fall @ solution.x <= 0:
            return None
        direction = solution.x
        if np.ptp(direction @ x) < _REAL_GAIN:
            return None


def _most_violated(x: Array, codes: Array, direction: Array) -> dict[tuple[int, int], Array]:
    """The pairs of rows at neighbouring levels with the largest rise, and their differences."""
    values = direction @ x
    order = np.lexsort((values, codes))
    ends = np.cumsum(np.bincount(codes))
    starts = np.append(0, ends[:-1])
    least = order[starts[:-1]]
    greatest_of_next = order[ends[1:] - 1]
    differences = x[:, greatest_of_next] - x[:, least]
    # A pair with an extreme value must not hide the others.
    differences /= np.maximum(np.abs(differences).max(axis=0), 1)
    rises = direction @ differences
    worst = np.argsort(-rises)[: _ADDED_PER_COLUMN * len(x)]
    return {
        (least[pair], greatest_of_next[pair]): differences[:, pair]
        for pair in worst[rises[worst] > _ROUNDING]
    }
