"""The expected value of a target with many levels."""

from dataclasses import dataclass

import numpy as np

from lundstats._types import Array
from lundstats.inference.distribution import DistributionSummary
from lundstats.inference.many_levels.covariance import BandedCovariance
from lundstats.inference.many_levels.interpolation import interpolation
from lundstats.inference.many_levels.record import Curves
from lundstats.inference.many_levels.sizes import pieces


@dataclass(frozen=True)
class ExpectedValue:
    """The sum of the modelled levels' `scores` times their probabilities.

    It has the methods of `Events`, with one value. Its gradient is in all the parameters.
    """

    curves: Curves
    scores: Array

    @classmethod
    def of(cls, curves: Curves, summary: DistributionSummary) -> "ExpectedValue":
        return cls(curves, summary.scores if curves.target.upward else summary.scores[::-1])

    def _values(self, shifts: Array) -> Array:
        """The median level's score, with the steps beyond it times the chance of passing them.

        Summed from an end, one huge level would cost the others their digits.
        """
        link, intercepts = self.curves.link, self.curves.coefficients.intercepts
        steps = np.diff(self.scores)
        means = np.empty(len(shifts))
        for rows in pieces(len(shifts), len(steps)):
            median = np.searchsorted(intercepts, -np.median(shifts[rows]))
            below = np.exp(link.log_cdf(intercepts[:median] + shifts[rows, None]))
            above = np.exp(link.log_survival(intercepts[median:] + shifts[rows, None]))
            means[rows] = self.scores[median] - below @ steps[:median] + above @ steps[median:]
        return means

    def _on_intercepts(self, shifts: Array) -> Array:
        """(shifts, intercepts) derivatives. Their sum is the derivative in the shift."""
        eta = self.curves.coefficients.intercepts + shifts[:, None]
        return -np.diff(self.scores) * np.exp(self.curves.link.log_density(eta))

    def errors(self, covariance: BandedCovariance, gradients: Array) -> Array:
        """The standard errors, by the delta method."""
        return np.sqrt(np.maximum(covariance.variances(gradients), 0))

    def at_rows(self, shifts: Array) -> Array:
        """(rows, 1) means."""
        means = np.full((len(shifts), 1), np.nan)
        known = np.isfinite(shifts)
        nodes, to_rows = interpolation(shifts[known])
        means[known, 0] = to_rows @ self._values(nodes)
        return np.clip(means, self.scores.min(), self.scores.max())

    def errors_at_rows(self, covariance: BandedCovariance, x: Array, shifts: Array) -> Array:
        """The standard errors of `at_rows`.

        With g the gradient in the intercepts and t its sum, the variance is
        g' V g + 2 t x' Cov(slopes, intercepts) g + t^2 x' V x.
        """
        known = np.isfinite(shifts)
        nodes, to_rows = interpolation(shifts[known])
        own = np.empty(len(nodes))
        rates = np.empty(len(nodes))
        with_slopes = np.empty((len(nodes), len(x)))
        for part in pieces(len(nodes), len(self.scores)):
            on_intercepts = self._on_intercepts(nodes[part])
            own[part] = covariance.variances(np.pad(on_intercepts, ((0, 0), (0, len(x)))))
            rates[part] = on_intercepts.sum(axis=1)
            with_slopes[part] = on_intercepts @ covariance.cross.T
        on_slopes = (x[:, known] * (to_rows @ rates)).T
        variances = to_rows @ own
        variances += np.vecdot(on_slopes, 2 * to_rows @ with_slopes + on_slopes @ covariance.slopes)
        errors = np.full((len(shifts), 1), np.nan)
        errors[known, 0] = np.sqrt(np.maximum(variances, 0))
        return errors

    def average(self, x: Array, shifts: Array, weights: Array) -> tuple[Array, Array]:
        """The mean under `weights` that sum to 1, and its gradient."""
        nodes, to_rows = interpolation(shifts)
        node_weights = weights @ to_rows
        on_intercepts = np.zeros(len(self.scores) - 1)
        rates = np.empty(len(nodes))
        for part in pieces(len(nodes), len(self.scores)):
            derivatives = self._on_intercepts(nodes[part])
            on_intercepts += node_weights[part] @ derivatives
            rates[part] = derivatives.sum(axis=1)
        on_slopes = x @ (weights * (to_rows @ rates))
        mean = node_weights @ self._values(nodes)
        return np.array([mean]), np.append(on_intercepts, on_slopes)[None]
