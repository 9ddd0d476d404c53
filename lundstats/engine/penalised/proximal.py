"""The group LASSO's penalty, and the step that it allows on a quadratic log-likelihood."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from lundstats._types import Array
from lundstats.engine.newton import solve

# Limits that only keep the loops from running for ever.
_MOST_ROUNDS = 500
_MOST_HALVINGS = 20
# A Cholesky pivot below this share of its diagonal entry marks a nearly singular matrix.
_LEAST_PIVOT = 1e-10
# A loss below this share of the penalty is rounding error.
_ROUNDING = 1e-14
# Stands in for a zero divisor.
_TINY = 1e-300


class FreeInformation:
    """The part of an `information` that belongs to the `free` parameters, factored for solving."""

    def __init__(self, information: Array, free: Array) -> None:
        self.information = information
        self.free = free
        (self._positions,) = free.nonzero()
        self._matrix = information.take(self._positions, axis=0).take(self._positions, axis=1)
        # A path solves hundreds of these, and Cholesky's method is much faster than `solve`. The
        # transpose is the same matrix, in the order that LAPACK needs.
        self._cholesky, failed = dpotrf(self._matrix.T, lower=True, clean=False)
        least_squares = _LEAST_PIVOT * self._matrix.diagonal()
        self._is_regular = not failed and (self._cholesky.diagonal() ** 2 > least_squares).all()

    def step(self, score: Array) -> Array:
        """Newton's step in the free parameters, with zeros for the others."""
        step = np.zeros(len(score))
        own_score = score[self._positions]
        if self._is_regular:
            step[self._positions], _ = dpotrs(self._cholesky, own_score, lower=True)
        else:
            step[self._positions] = solve(self._matrix, own_score[:, None])[:, 0]
        return step


class Penalty:
    """The sum over groups g of costs[g] * |b[groups == g]|."""

    def __init__(self, groups: Array, costs: Array) -> None:
        self.groups = groups
        self.costs = costs
        self._sizes = np.bincount(groups)
        self._own_costs = costs[groups]
        self._unpenalised = self._own_costs == 0
        # A penalised group of several parameters adds curvature, and a single parameter none.
        self._has_curvature = bool(costs[self._sizes > 1].any())
        self._factored: FreeInformation | None = None

    def __call__(self, b: Array) -> float:
        return float(self.costs @ self.lengths(b))

    def _group_sums(self, values: Array) -> Array:
        return np.bincount(self.groups, values, len(self.costs))

    def lengths(self, b: Array) -> Array:
        """The Euclidean length of each group."""
        return np.sqrt(self._group_sums(b * b))

    def _own_sums(self, values: Array) -> Array:
        """For each penalised parameter, the sum over its group."""
        return self._group_sums(values)[self.groups] if self._has_curvature else values

    def _own_lengths(self, b: Array) -> Array:
        """For each penalised parameter, the length of its group."""
        return np.sqrt(self._own_sums(b * b))

    def minimize_quadratic(
        self, origin: Array, score: Array, information: Array, precision: float
    ) -> Array:
        """The b that minimizes d' H d / 2 - g' d + penalty(b), where d = b - origin.

        Newton's method moves the nonzero groups together, and most often that is all. Otherwise a
        proximal gradient step finds the groups that should move. `precision` bounds the remaining
        gradient, in standard errors.
        """
        allowed = precision**2 * information.diagonal()

        def score_at(b: Array) -> Array:
            return score - information @ (b - origin)

        b = origin
        entering = (self._own_lengths(b) == 0) & (self._own_lengths(score) > self._own_costs)
        if entering.any():
            b = self._proximal_step(b, score, information)
        for _ in range(_MOST_ROUNDS):
            own_score = score if b is origin else score_at(b)
            end = self._newton(b, own_score, information)
            if not (self._remaining_gradient(end, score_at(end)) ** 2 > allowed).any():
                return end
            b = self._descend(b, end - b, own_score, information)
            b = self._proximal_step(b, score_at(b), information)
        return b

    def _remaining_gradient(self, b: Array, score: Array) -> Array:
        """What the penalty does not balance of each parameter's score.

        It pulls a nonzero group back with its whole cost, and holds one at zero with at most that.
        """
        costs = self._own_costs
        lengths = self._own_lengths(b)
        holding = score / np.maximum(self._own_lengths(score), costs + _TINY)
        pull = np.divide(b, lengths, out=holding, where=lengths > 0)
        return score - costs * pull

    def _proximal_step(self, b: Array, score: Array, information: Array) -> Array:
        """A gradient step that cannot overshoot, with each group then shortened by its cost."""
        # One step size a group keeps the soft threshold in closed form.
        curvatures = self._group_sums(information.diagonal()) / self._sizes + _TINY
        scales = np.sqrt(curvatures)[self.groups]
        # Gershgorin's bound on the scaled information's largest eigenvalue.
        lipschitz = (np.abs(information) @ (1 / scales) / scales).max()
        step_sizes = 1 / (curvatures * lipschitz)
        moved = b + step_sizes[self.groups] * score
        shares_lost = step_sizes * self.costs / np.maximum(self.lengths(moved), _TINY)
        return moved * np.maximum(1 - shares_lost, 0)[self.groups]

    def _descend(self, b: Array, step: Array, score: Array, information: Array) -> Array:
        """The end of a step from b, halved until it loses nothing; b if it always loses."""
        before = self(b)
        for _ in range(_MOST_HALVINGS):
            loss = step @ (information @ step / 2 - score) + self(b + step) - before
            if loss <= _ROUNDING * before:
                return b + step
            step = step / 2
        return b

    def _newton(self, b: Array, score: Array, information: Array) -> Array:
        """The end of a Newton step in the nonzero groups. A group that reaches zero stays there.

        A group in the direction u adds cost * u to the gradient, and cost * (I - u u') / |b| to
        the Hessian. `score` is that of the quadratic at b.
        """
        groups = self.groups
        costs = self._own_costs
        while True:
            lengths = self._own_lengths(b)
            nonzero = lengths > 0
            divisors = np.where(nonzero, lengths, 1.0)
            unit = b / divisors
            hessian = information
            if self._has_curvature:
                same_group = groups == groups[:, None]
                projection = np.eye(len(b)) - np.where(same_group, np.outer(unit, unit), 0)
                hessian = information + projection * (costs / divisors)
            step = self._factor(hessian, nonzero | self._unpenalised).step(score - costs * unit)

            # A group passes zero if the step goes back along it by more than its length.
            backward = -self._own_sums(unit * step)
            (passing,) = ((backward > lengths) & ~self._unpenalised).nonzero()
            if not len(passing):
                return b + step
            # Go as far as the first of them, set it to zero, and take a new step from there.
            shares_of_step = lengths[passing] / backward[passing]
            first = groups[passing[shares_of_step.argmin()]]
            new = np.where(groups == first, 0, b + shares_of_step.min() * step)
            score = score - information @ (new - b)
            b = new

    def _factor(self, hessian: Array, free: Array) -> FreeInformation:
        """The last factor serves again for the same matrix and the same free parameters."""
        last = self._factored
        if last is not None and last.information is hessian and (last.free == free).all():
            return last
        self._factored = FreeInformation(hessian, free)
        return self._factored
