"""The group LASSO by proximal Newton steps."""

from collections.abc import Iterator

import numpy as np

from lundstats._types import Array
from lundstats.engine.likelihood import Likelihood
from lundstats.engine.newton import Derivatives, Fit, maximize


class GroupLasso:
    """Maximize loglike(basis @ b) - penalty * sum over groups g of weights[g] * |b[groups == g]|.

    A group of weight zero is not penalised.
    """

    def __init__(self, likelihood: Likelihood, basis: Array, groups: Array, weights: Array) -> None:
        self.likelihood, self.basis, self.groups, self.weights = likelihood, basis, groups, weights
        # An infinite penalty leaves only the unpenalised groups.
        free = weights[groups] == 0
        start = np.linalg.solve(basis, likelihood.null_start()[0])
        fit = maximize(lambda b, _: self._derivatives(b, basis[:, free]), start[None, free])
        self.start = np.zeros(len(groups))
        self.start[free] = fit.theta[0]

    def _derivatives(self, b: Array, basis: Array) -> Derivatives:
        at = self.likelihood(b @ basis.T)
        return Derivatives(at.loglike, at.score @ basis, basis.T @ at.information @ basis)

    def lengths(self, b: Array) -> Array:
        return np.sqrt(np.bincount(self.groups, b * b, len(self.weights)))

    def largest_penalty(self) -> float:
        """The smallest penalty at which every penalised group is zero."""
        pull = self.lengths(self._derivatives(self.start[None], self.basis).score[0])
        return float(np.max(pull[self.weights > 0] / self.weights[self.weights > 0], initial=0))

    def path(self, penalties: Array) -> Iterator[Fit]:
        """The fit at each of the falling penalties. Its `loglike` leaves the penalty out."""
        b = self.start
        for penalty in penalties:
            fit = self._fit(b, penalty * self.weights)
            b = fit.theta[0]
            yield fit

    def _fit(self, start: Array, costs: Array) -> Fit:
        def objective(b: Array, _: Array) -> Derivatives:
            at = self._derivatives(b, self.basis)
            return at._replace(loglike=at.loglike - costs @ self.lengths(b[0]))

        def direction(b: Array, score: Array, information: Array) -> tuple[Array, Array]:
            step = self._minimize_quadratic(b[0], score[0], information[0], costs) - b[0]
            return step[None], np.array([step @ information[0] @ step])

        fit = maximize(objective, start[None], direction=direction, tolerance=1e-9)
        fit.loglike += costs @ self.lengths(fit.theta[0])
        return fit

    def _minimize_quadratic(
        self, origin: Array, score: Array, information: Array, costs: Array
    ) -> Array:
        """Accelerated proximal gradient with restarts (Beck and Teboulle 2009)."""
        # One step size a group keeps the shrinkage in closed form.
        curvature = np.bincount(self.groups, np.diag(information)) / np.bincount(self.groups)
        root = np.sqrt(curvature[self.groups])
        rates = 1 / (curvature * np.linalg.eigvalsh(information / np.outer(root, root))[-1])
        rate, cut = rates[self.groups], rates * costs
        b, ahead, run = origin, origin, 0
        for _ in range(20_000):
            moved = ahead + rate * (score - information @ (ahead - origin))
            kept = np.maximum(1 - cut / np.maximum(self.lengths(moved), 1e-300), 0)
            new = moved * kept[self.groups]
            if np.abs((new - ahead) * root).max() < 1e-9:
                return new
            run = 0 if (ahead - new) @ ((new - b) / rate) > 0 else run + 1
            b, ahead = new, new + run / (run + 3) * (new - b)
        return b
