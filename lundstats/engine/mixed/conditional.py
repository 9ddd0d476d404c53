"""The rows' log-likelihoods given the random effects, and their first three derivatives.

A row's probability is p = F(upper) - F(lower). The two linear predictors are its "limits"; the
lowest and the highest level have only one. Random effects add the same "shift" to both.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lundstats._types import Array
from lundstats.engine.links import capped_exp
from lundstats.engine.regression import Regression

# The derivative of g = f' / f under each link, from eta and g.
_DENSITY_CURVATURES: dict[str, Callable[[Array, Array], Array | float]] = {
    "logit": lambda eta, g: (g * g - 1) / 2,
    "probit": lambda eta, g: -1.0,
    "cloglog": lambda eta, g: g - 1,
    "loglog": lambda eta, g: -g - 1,
    "cauchit": lambda eta, g: g * g - 2 / (1 + eta * eta),
}


class RowDerivatives(NamedTuple):
    """Each row's weighted log p, and its `score` and `information` in the shift.

    The other arrays have an entry for each limit, and are for one case: the limit itself, the
    slope of log p in it, its part of the information, and f' / f.
    """

    loglike: Array
    score: Array
    information: Array
    eta: Array
    limit_score: Array
    limit_information: Array
    density_slope: Array


class ConditionalLikelihood:
    """The rows of positive weight in the order of their levels, which `rows` gives.

    An array of limits holds all the upper ones, and then all the lower ones. `x` (theta, limits)
    holds their slopes in theta.
    """

    def __init__(self, regression: Regression) -> None:
        layout = regression.layout
        self.link = layout.family.link
        weighted = np.flatnonzero(regression.rows.weights > 0)
        self.rows = weighted[np.argsort(regression.rows.codes[weighted], kind="stable")]
        rows = regression.rows.subset(self.rows)
        self.codes = rows.codes.astype(int)
        self.weights = rows.weights
        # The rows before `_uppers` have an upper limit, and those from `_lowest` a lower one.
        self._lowest = np.count_nonzero(self.codes == 0)
        self._uppers = np.count_nonzero(self.codes < layout.equations)
        equations = np.concatenate([self.codes[: self._uppers], self.codes[self._lowest :] - 1])
        limits = np.arange(len(equations))
        self._signs = np.where(limits < self._uppers, 1.0, -1.0)
        self.limit_weights = self.by_limit(self.weights)
        self.offset = 0.0 if rows.offset is None else self.by_limit(rows.offset)
        columns = self.by_limit(regression.scaling.apply(rows.x))
        self.x = np.zeros((layout.flexible.size, len(limits)))
        self.x[layout.flexible.index[equations].T, limits] = columns
        if layout.pattern is not None:
            self.x = layout.basis @ self.x

    def by_limit(self, values: Array) -> Array:
        """Each row's value, at each of its limits."""
        return np.concatenate([values[..., : self._uppers], values[..., self._lowest :]], axis=-1)

    def by_row(self, values: Array) -> Array:
        """The sum over each row's limits."""
        sums = np.zeros((*values.shape[:-1], len(self.rows)))
        sums[..., : self._uppers] = values[..., : self._uppers]
        sums[..., self._lowest :] += values[..., self._uppers :]
        return sums

    def limits(self, theta: Array) -> Array:
        """The limits without random effects."""
        return theta @ self.x + self.offset

    def fitting_shifts(self, theta: Array) -> tuple[Array, Array]:
        """For each row, the least and the greatest shift that put zero between its limits."""
        limits = self.limits(theta)
        least = np.full(len(self.rows), -np.inf)
        most = np.full(len(self.rows), np.inf)
        least[: self._uppers] = -limits[: self._uppers]
        most[self._lowest :] = -limits[self._uppers :]
        return least, most

    def log_probabilities(self, eta: Array) -> tuple[Array, Array]:
        """Each row's log p at the limits `eta`, and its slope in each limit, which is +-f / p."""
        lowest, inner_upper, inner_lower, highest = self._by_kind(eta)
        parts = [self.link.log_cdf(lowest), self.link.log_survival(highest)]
        if inner_upper.size:
            parts.insert(1, self.link.log_between(inner_lower, inner_upper))
        log_p = np.concatenate(parts, axis=-1)
        return log_p, self._signs * capped_exp(self.link.log_density(eta) - self.by_limit(log_p))

    def _by_kind(self, eta: Array) -> tuple[Array, Array, Array, Array]:
        """The limits of the lowest level, the inner ones' upper and lower, and the highest's."""
        upper = eta[..., : self._uppers]
        lower = eta[..., self._uppers :]
        inner = self._uppers - self._lowest
        lowest = upper[..., : self._lowest]
        return lowest, upper[..., self._lowest :], lower[..., :inner], lower[..., inner:]

    def derivatives(self, limits: Array, shifts: Array) -> RowDerivatives:
        """The derivatives at `limits` + `shifts`."""
        eta = limits + self.by_limit(shifts)
        log_p, limit_score = self.log_probabilities(eta)
        score = self.by_row(limit_score)
        density_slope = self.link.density_slope(eta)
        limit_information = limit_score * (self.by_limit(score) - density_slope)
        return RowDerivatives(
            loglike=self.weights * log_p,
            score=self.weights * score,
            information=self.weights * self.by_row(limit_information),
            eta=eta,
            limit_score=limit_score,
            limit_information=limit_information,
            density_slope=density_slope,
        )

    def information_slopes(self, at: RowDerivatives) -> Array:
        """The slope of a row's weighted information in each of its limits.

        With ' for the derivative in the shift, the information is (p' / p)^2 - p'' / p.
        """
        g = at.density_slope
        density_ratio = g * g + _DENSITY_CURVATURES[self.link.name](at.eta, g)
        probability_ratio = self.by_limit(self.by_row(at.limit_score * g))
        of_ratio = self.limit_weights * at.limit_score * (density_ratio - probability_ratio)
        return -2 * self.by_limit(at.score) * at.limit_information - of_ratio

    def theta_information(self, at: RowDerivatives) -> Array:
        """The information about theta, were the effects known, without any negative curvature."""
        margins = self.limit_weights * np.abs(at.limit_information)
        _, upper_score, lower_score, _ = self._by_kind(at.limit_score)
        couplings = -self.weights[self._lowest : self._uppers] * upper_score * lower_score
        _, upper_x, lower_x, _ = self._by_kind(self.x)
        gaps = upper_x - lower_x
        return (self.x * margins) @ self.x.T + (gaps * couplings) @ gaps.T
