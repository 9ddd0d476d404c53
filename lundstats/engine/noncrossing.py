"""Newton steps that keep cumulative curves in order at every row."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from lundstats._types import Array
from lundstats.engine.blocks import Block, Layout, joined_columns
from lundstats.engine.derivatives import by_parameter
from lundstats.engine.extremes import row_sizes, typical_sizes

# Curves are held this far apart, so that rounding cannot make them cross.
CLEARANCE = 1e-9
# An equation that no observation touches has no curvature. This much holds it still.
_DAMPING = 1e-11
# Curves that are closer than this are held apart by the constraint.
_BINDING_GAP = 10 * CLEARANCE
# A start goes this share of the way to the point where two curves meet.
_SHARE_OF_WAY = 0.98
# Singular values below this share of the largest belong to constraints that repeat others.
_RANK_TOLERANCE = 1e-11
# SciPy's default of 3 iterations a constraint is raised to this.
_NNLS_ITERATIONS = 100


class OrderedCurves:
    """The linear constraints eta_k+1 >= eta_k of one model.

    Each Newton step is a quadratic program over the constraints found binding so far, solved as a
    least-distance problem (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """

    def __init__(self, layout: Layout, blocks: Sequence[Block]) -> None:
        x = joined_columns(blocks)
        typical = typical_sizes(x)
        cases = sum(np.abs(block.counts).sum() for block in blocks)
        self.layout = layout
        # Equal slopes cancel from the gaps, so only these columns matter.
        unequal = x[: layout.unequal]
        self.x = unequal / row_sizes(unequal, typical[: layout.unequal])
        squares = layout.flexible.pack(np.tile(typical.T**2, (layout.equations, 1)))
        self.typical_information = cases * layout.basis**2 @ squares
        # The gradient in theta of each gap that a step has tried to close, by (pair, row).
        self.normals: dict[tuple[int, int], Array] = {}

    def gaps(self, theta: Array) -> Array:
        """(pairs of neighbouring curves, rows): eta_k+1 - eta_k, in units of the row's size."""
        return np.diff(self.layout.unpack(theta)[:, : len(self.x)], axis=0) @ self.x

    def binding_rows(self, theta: Array) -> int:
        """The number of rows at which some curves touch."""
        return int(np.count_nonzero(self.gaps(theta).min(axis=0) < _BINDING_GAP))

    def towards(self, start: Array, goal: Array) -> Array:
        """A point on the way from a valid `start` to `goal`, just before any curves meet."""
        before = self.gaps(start)
        after = self.gaps(goal)
        crossed = after < 0
        meeting_points = before[crossed] / (before[crossed] - after[crossed])
        return start + _SHARE_OF_WAY * meeting_points.min(initial=1) * (goal - start)

    def direction(self, thetas: Array, scores: Array, informations: Array) -> tuple[Array, Array]:
        """The constrained step, and twice its expected gain, for a batch of one model."""
        theta = thetas[0]
        score = scores[0]
        damping = _DAMPING * (np.abs(np.diag(informations[0])) + self.typical_information)
        information = informations[0] + np.diag(damping)
        step = self._best_step(theta, score, information)
        while self._add_violated(theta + step):
            step = self._best_step(theta, score, information)

        # Where rounding has left a gap too narrow, move the intercepts apart.
        shortfall = np.max((CLEARANCE / 2 - self.gaps(theta + step)) / self.x[0], axis=1)
        if shortfall.max() > 0:
            step += self._widening(np.maximum(shortfall, 0))
        decrement = max(2 * score @ step - step @ information @ step, 0)
        return step[None], np.array([decrement])

    def _widening(self, amounts: Array) -> Array:
        """The step in the intercepts that widens each gap by at least its amount."""
        layout = self.layout
        if layout.pattern is not None:
            # Every pattern allows all the gaps to widen alike.
            amounts = np.full_like(amounts, amounts.max())
        coefficients = np.zeros((layout.equations, layout.unequal + layout.equal))
        coefficients[1:, 0] = np.cumsum(amounts)
        return layout.pack(coefficients)

    def _normal(self, pair: int, row: int) -> Array:
        """The gradient in theta of one gap at one row."""
        layout = self.layout
        by_coefficient = np.zeros((layout.equations, layout.unequal + layout.equal))
        by_coefficient[pair + 1, : layout.unequal] = self.x[:, row]
        by_coefficient[pair, : layout.unequal] = -self.x[:, row]
        return np.append(by_parameter(layout, by_coefficient), np.zeros(layout.scale))

    def _add_violated(self, theta: Array) -> bool:
        """Add each pair's most violated constraints, and say whether any of them was new."""
        known = len(self.normals)
        for pair, gaps in enumerate(self.gaps(theta)):
            violated = np.flatnonzero(gaps < CLEARANCE / 2)
            _, worst_first = np.unique(gaps[violated], return_index=True)
            for row in violated[worst_first[: self.layout.unequal]]:
                self.normals[pair, row] = self._normal(pair, row)
        return len(self.normals) > known

    def _best_step(self, theta: Array, score: Array, information: Array) -> Array:
        """The Newton step under the known constraints.

        In coordinates where the information is the identity, it is the nearest allowed point to
        the unconstrained step.
        """
        cholesky = np.linalg.cholesky(information)
        free_step = solve_triangular(cholesky, score, lower=True, check_finite=False)
        if not self.normals:
            return solve_triangular(cholesky.T, free_step, check_finite=False)
        normals = np.array(list(self.normals.values()))
        needed = CLEARANCE - normals @ theta
        whitened = solve_triangular(cholesky, normals.T, lower=True, check_finite=False)
        binding = _binding(whitened, needed - free_step @ whitened)
        return _step_along(normals[binding], needed[binding], score, information)


def _binding(normals: Array, bounds: Array) -> Array:
    """Which constraints bind at the shortest vector v with normals' v >= bounds."""
    from scipy.optimize import nnls

    lengths = np.linalg.norm(normals, axis=0)
    largest_violation = np.max(bounds / lengths)
    if largest_violation <= 0:
        return np.zeros(len(bounds), bool)
    system = np.vstack([normals, bounds / largest_violation]) / lengths
    last_unit_vector = np.eye(len(system))[-1]
    multipliers, _ = nnls(system, last_unit_vector, maxiter=_NNLS_ITERATIONS * len(bounds))
    return multipliers > 0


def _step_along(normals: Array, needed: Array, score: Array, information: Array) -> Array:
    """The Newton step with normals @ step = needed, exact even where the information is tiny.

    It is the shortest step onto the constraints, plus a Newton step in their null space.
    """
    left, singular_values, right = np.linalg.svd(normals)
    rank = np.count_nonzero(singular_values > _RANK_TOLERANCE * singular_values.max(initial=0))
    shortest = right[:rank].T @ (needed @ left[:, :rank] / singular_values[:rank])
    null_space = right[rank:]
    reduced_score = null_space @ (score - information @ shortest)
    reduced_information = null_space @ information @ null_space.T
    try:
        free_step = np.linalg.solve(reduced_information, reduced_score)
    except np.linalg.LinAlgError:
        # Beside a huge code a direction can lose all its information. No step is taken along it.
        free_step = np.linalg.lstsq(reduced_information, reduced_score)[0]
    return shortest + free_step @ null_space
