"""The group LASSO along a path of penalties, by proximal quasi-Newton steps on a working set."""

from copy import copy

import numpy as np

from lundstats._types import Array
from lundstats.engine.families import Family
from lundstats.engine.newton import Derivatives, Stop, maximize
from lundstats.engine.penalised.proximal import FreeInformation, Penalty
from lundstats.engine.penalised.working_set import (
    RELATIVE_TOLERANCE,
    GroupDirections,
    Iterate,
    QuasiNewton,
    WorkingSet,
)
from lundstats.engine.regression import Rows

# A last Newton step adds -b to b, which can leave a rounding error of this size for a zero.
_ROUNDED_ZERO = 1e-12
# Each quadratic problem is solved to this share of the step at which the fit would end.
_INNER_PRECISION = 1e-3
# The decrement that ends a fit by exact Newton steps.
_NEWTON_TOLERANCE = 1e-9
# A working set that grows takes in at least this many parameters in advance. Set by trial.
_SPARE_PARAMETERS = 12
# In short data a parameter costs little beside the rebuilding of the set, so it takes in more.
_SHORT_ROWS = 1000
_SPARE_PARAMETERS_IF_SHORT = 60
# If fewer than this share of the columns have a slope, copying them out is the faster way.
_SPARSE_SHARE = 0.25
# While no row's predictor moves further than this, its curvature changes by a bounded factor.
_NEARBY = 2.0
# An unpenalised refit is at its maximum if a Newton step would gain less than the first, and move
# no row's predictor by more than the second.
_NEGLIGIBLE_GAIN = 1e-7
_NEGLIGIBLE_MOVE = 1e-2


class GroupLasso:
    """Maximize loglike(b) - penalty * sum over groups g of weights[g] * |b[groups == g]|.

    Only a working set of groups is fitted. The score then shows whether any other should have
    moved, and if so the set grows. So there may be more columns than rows. It starts at
    `largest_penalty`, the least one at which every penalised group is zero.
    """

    _refit_solver: QuasiNewton | None

    def __init__(self, family: Family, rows: Rows, coordinates: GroupDirections) -> None:
        self.family = family
        self.rows = rows
        self.coordinates = coordinates
        self._counts = rows.counts()[None]
        self._group_sizes = np.bincount(coordinates.groups)
        self._to_coefficients = coordinates.directions.T
        self._penalty = Penalty(coordinates.groups, coordinates.weights)
        self.b = np.zeros(len(coordinates.groups))
        self.b[: rows.levels - 1] = family.empirical_logits(self._counts[0].sum(axis=1))
        # An infinite penalty leaves only the unpenalised groups.
        self._work_on(coordinates.weights == 0)
        self._fit_working_set(0.0)
        self._entry_penalties = self._find_entry_penalties()
        self.largest_penalty = float(self._entry_penalties.max())

    def coefficients(self, b: Array) -> Array:
        """The (equations, 1 + columns) coefficients of the parameters `b`."""
        return (self._to_coefficients @ b).reshape(self.rows.levels - 1, -1)

    def active_groups(self) -> Array:
        """Whether each group has a parameter that is not zero."""
        return self._penalty.lengths(self.b) > _ROUNDED_ZERO

    def fit(self, penalty: float) -> bool:
        """Move `b` to the maximum at a penalty near the last one, and say whether it converged."""
        while True:
            if (self._entry_penalties > penalty).any():
                self._work_on(self._larger_set(penalty))
            converged = self._fit_working_set(penalty)
            self._entry_penalties = self._find_entry_penalties()
            if not (self._entry_penalties > penalty).any():
                return converged

    @np.errstate(over="ignore", invalid="ignore")
    def refit(self, groups: Array) -> tuple[Array, float] | None:
        """The coefficients and log-likelihood of some groups without the penalty.

        None unless a few steps from the last refit reach a sure maximum: one where a Newton step,
        with an exact information from nearby, gains nothing and moves no row.
        """
        working = self._working
        if (groups & ~working.included).any():
            return None
        free = groups[self.coordinates.groups][working.parameters]
        solver = self._refit_solver or copy(self._solver)
        # A refit that fails is no start for the next one.
        self._refit_solver = None
        if solver.current.b[~free].any():
            solver.current = working.evaluate(np.where(free, solver.current.b, 0))
        if not np.isfinite(solver.current.loglike):
            return None

        def propose(point: Iterate, information: Array) -> Array:
            return point.b + FreeInformation(information, free).step(point.score)

        if solver.maximize(propose, penalty=lambda _: 0.0) is None:
            return None
        if not working.moves_within(solver.current.b - solver.exact_at, _NEARBY):
            solver.restart(solver.current.b)
        point = solver.current
        step = FreeInformation(solver.exact_information, free).step(point.score)
        gain = step @ point.score / 2
        if not (abs(gain) < _NEGLIGIBLE_GAIN and working.moves_within(step, _NEGLIGIBLE_MOVE)):
            return None

        self._refit_solver = solver
        b = np.zeros(len(self.b))
        b[working.parameters] = point.b + step
        return self.coefficients(b), point.loglike + gain

    def _work_on(self, included: Array) -> None:
        self._working = WorkingSet(self.family, self.rows, self.coordinates, included)
        self._solver = QuasiNewton(self._working, self.b[self._working.parameters])
        self._refit_solver = None

    def _find_entry_penalties(self) -> Array:
        """|score| / weight: the penalty below which a group outside the working set would move."""
        weights = self.coordinates.weights
        outside = ~self._working.included
        if not outside.any():
            return np.zeros(len(weights))
        lengths = self._penalty.lengths(self._score_of_all_groups())
        return np.divide(lengths, weights, out=np.zeros(len(weights)), where=outside)

    def _score_of_all_groups(self) -> Array:
        """The score in b, from the columns as they are: most of them are in no `Regression`."""
        x = self.rows.x
        coefficients = self.coefficients(self.b)
        intercepts, slopes = coefficients[:, :1], coefficients[:, 1:]
        has_slope = slopes.any(axis=0)
        used = has_slope if has_slope.mean() < _SPARSE_SHARE else slice(None)
        eta = intercepts + slopes[:, used] @ x[used]
        residuals = self.family.terms(eta[None], self._counts).first[0]
        by_coefficient = np.column_stack([residuals.sum(axis=1), residuals @ x.T])
        return self.coordinates.directions @ by_coefficient.ravel()

    def _larger_set(self, penalty: float) -> Array:
        """The working set, the groups that enter at `penalty`, and those that are next to enter.

        Doubling the set keeps rebuilding rare. If few groups would be left, it takes them all.
        """
        sizes = self._group_sizes
        included = self._working.included | (self._entry_penalties > penalty)
        waiting = np.flatnonzero(~included)
        waiting = waiting[np.argsort(-self._entry_penalties[waiting])]
        is_short = len(self.rows.codes) <= _SHORT_ROWS
        spare = _SPARE_PARAMETERS_IF_SHORT if is_short else _SPARE_PARAMETERS
        room = sizes[included].sum() + spare
        if sizes[waiting].sum() > 2 * room:
            waiting = waiting[np.cumsum(sizes[waiting]) <= room]
        included[waiting] = True
        return included

    @np.errstate(over="ignore", invalid="ignore")
    def _fit_working_set(self, strength: float) -> bool:
        """Maximize by quasi-Newton steps, or else by exact ones, and say whether that converged."""
        working = self._working
        solver = self._solver
        penalty = Penalty(working.groups, strength * self.coordinates.weights[working.included])
        precision = _INNER_PRECISION * np.sqrt(-RELATIVE_TOLERANCE * solver.current.loglike)

        def propose(point: Iterate, information: Array) -> Array:
            return penalty.minimize_quadratic(point.b, point.score, information, precision)

        b = solver.maximize(propose, penalty)
        converged = True
        if b is None:
            b, converged = _proximal_newton(working, penalty, solver.current.b, precision)
            solver.restart(b)
        self.b[working.parameters] = b
        return converged


def _proximal_newton(
    working: WorkingSet, penalty: Penalty, start: Array, precision: float
) -> tuple[Array, bool]:
    """The penalised maximum, by the exact information and step halving; and whether it is found."""

    def objective(b: Array, _: Array) -> Derivatives:
        loglike, score, information = working.derivatives(b)
        return Derivatives(loglike - penalty(b[0]), score, information)

    def direction(b: Array, score: Array, information: Array) -> tuple[Array, Array]:
        step = penalty.minimize_quadratic(b[0], score[0], information[0], precision) - b[0]
        return step[None], np.array([step @ information[0] @ step])

    fit = maximize(objective, start[None], direction=direction, tolerance=_NEWTON_TOLERANCE)
    return fit.theta[0], fit.stop[0] == Stop.CONVERGED
