"""The likelihood of one random intercept from its definitions, sharing no code with the package."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logsumexp, roots_hermitenorm

from lundstats._types import Array

_DISTRIBUTIONS = {
    "logit": stats.logistic,
    "probit": stats.norm,
    "cloglog": stats.gumbel_l,
    "loglog": stats.gumbel_r,
    "cauchit": stats.cauchy,
}
# For so smooth an integrand the trapezoidal rule on this grid is exact to rounding.
_GRID = np.linspace(-8, 8, 321)
_DIFFERENCE = 1e-3
_NEWTON_STEPS = 5


@dataclass(frozen=True)
class DirectLikelihood:
    """A row has the probability F(upper + b) - F(lower + b), for its group's normal effect b."""

    link: str
    lower: Array
    upper: Array
    weights: Array
    labels: Array
    deviation: float

    @property
    def _groups(self) -> Array:
        return pd.factorize(self.labels)[0]

    def _joint(self, effects: Array) -> Array:
        """Each group's log-density of its rows and of its effect."""
        groups = self._groups
        shifts = self.deviation * effects[groups]
        cdf = _DISTRIBUTIONS[self.link].cdf
        probabilities = np.maximum(cdf(self.upper + shifts) - cdf(self.lower + shifts), 1e-300)
        return np.bincount(groups, self.weights * np.log(probabilities)) + stats.norm.logpdf(
            effects
        )

    def _on_grid(self) -> Array:
        count = self._groups.max() + 1
        return np.array([self._joint(np.full(count, effect)) for effect in _GRID])

    def integral(self) -> float:
        """The exact log-likelihood."""
        return float(np.sum(logsumexp(self._on_grid(), axis=0) + np.log(_GRID[1] - _GRID[0])))

    def approximation(self, nodes: int, *, expected: bool = False) -> float:
        """Adaptive quadrature, scaled by the observed or a binary model's expected information."""
        modes = _GRID[self._on_grid().argmax(axis=0)]
        for _ in range(_NEWTON_STEPS):
            left, centre, right = (self._joint(modes + k * _DIFFERENCE) for k in (-1, 0, 1))
            information = (2 * centre - left - right) / _DIFFERENCE**2
            modes = modes + (right - left) / (2 * _DIFFERENCE) / information
        if expected:
            information = self._expected_information(modes)
        points, weights = roots_hermitenorm(nodes)
        terms = [self._joint(modes + x / np.sqrt(information)) + x * x / 2 for x in points]
        return float(np.sum(logsumexp(terms, axis=0, b=weights[:, None]) - np.log(information) / 2))

    def _expected_information(self, modes: Array) -> Array:
        distribution = _DISTRIBUTIONS[self.link]
        eta = np.where(np.isfinite(self.upper), self.upper, self.lower)
        eta = eta + self.deviation * modes[self._groups]
        of_rows = distribution.pdf(eta) ** 2 / (distribution.cdf(eta) * distribution.sf(eta))
        return 1 + self.deviation**2 * np.bincount(self._groups, self.weights * of_rows)
