"""The probabilities of a level, of the levels up to one, and of those beyond one."""

from dataclasses import dataclass

import numpy as np

from lundstats._types import Array
from lundstats.inference.distribution import DistributionSummary
from lundstats.inference.many_levels.covariance import BandedCovariance
from lundstats.inference.many_levels.interpolation import interpolation
from lundstats.inference.many_levels.record import Curves
from lundstats.inference.many_levels.sizes import pieces


@dataclass(frozen=True)
class Events:
    """Events that the modelled level is at least `lower` and below `upper`, counted from 0.

    Each is one level, or reaches an end. Its gradient has an entry for the intercept below it, one
    for that above it, and then one for each slope.
    """

    curves: Curves
    lower: Array
    upper: Array

    @classmethod
    def between(cls, curves: Curves, start: Array | int, stop: Array | int) -> "Events":
        """The events of the levels `start:stop` in their own order."""
        lower, upper = np.broadcast_arrays(start, stop)
        if curves.target.upward:
            return cls(curves, lower, upper)
        levels = len(curves.target.levels)
        return cls(curves, levels - upper, levels - lower)

    @classmethod
    def of(cls, curves: Curves, summary: DistributionSummary) -> "Events":
        """The events of a summary. Quantiles come from the cumulative ones."""
        positions = np.arange(len(curves.target.levels))
        if summary.which == "mean":
            return cls.between(curves, positions, positions + 1)
        if summary.which == "exceedance":
            return cls.between(curves, summary.levels_not_above(), len(positions))
        return cls.between(curves, 0, positions + 1)

    def _part(self, part: slice) -> "Events":
        return Events(self.curves, self.lower[part], self.upper[part])

    def _sides(self, shifts: Array) -> tuple[Array, Array]:
        """The linear predictors on either side. The events lie along the last axis."""
        edges = np.concatenate([[-np.inf], self.curves.coefficients.intercepts, [np.inf]])
        return edges[self.lower] + shifts, edges[self.upper] + shifts

    @np.errstate(all="ignore")
    def probabilities(self, shifts: Array) -> Array:
        link = self.curves.link
        lower, upper = self._sides(shifts)
        logs = np.where(lower < upper, 0.0, -np.inf)
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        inner = has_lower & has_upper
        logs[inner] = link.log_between(lower[inner], upper[inner])
        logs[has_upper & ~inner] = link.log_cdf(upper[has_upper & ~inner])
        logs[has_lower & ~inner] = link.log_survival(lower[has_lower & ~inner])
        return np.where(np.isnan(shifts), np.nan, np.exp(logs))

    @np.errstate(all="ignore")
    def _densities(self, shifts: Array) -> tuple[Array, Array]:
        log_density = self.curves.link.log_density
        lower, upper = (
            np.where(np.isinf(eta), 0, np.exp(log_density(eta))) for eta in self._sides(shifts)
        )
        return lower, upper

    def gradients(self, x: Array, shifts: Array) -> Array:
        """The gradients, for columns `x` that lie along the last axis."""
        lower, upper = (density[..., None] for density in self._densities(shifts))
        return np.concatenate([-lower, upper, (upper - lower) * x], axis=-1)

    def errors(self, covariance: BandedCovariance, gradients: Array) -> Array:
        """The standard errors, by the delta method."""
        on_slopes = gradients[..., 2:]
        variances = np.vecdot(on_slopes @ covariance.slopes, on_slopes)
        last = len(covariance.intercepts) - 1
        for side, cuts in enumerate((self.lower, self.upper)):
            # Beyond the ends the gradient is zero, so any intercept will do.
            positions = np.clip(cuts - 1, 0, last)
            on_intercept = gradients[..., side]
            with_slopes = np.vecdot(on_slopes, covariance.cross.T[positions])
            own = on_intercept * covariance.intercepts[positions]
            variances += on_intercept * (own + 2 * with_slopes)
        if ((self.lower > 0) & (self.lower < self.upper) & (self.upper <= last + 1)).any():
            neighbours = covariance.neighbours[np.clip(self.lower - 1, 0, last - 1)]
            variances += 2 * gradients[..., 0] * gradients[..., 1] * neighbours
        return np.sqrt(np.maximum(variances, 0))

    def at_rows(self, shifts: Array) -> Array:
        """(rows, events) probabilities."""
        values = np.empty((len(shifts), len(self.lower)))
        for rows in pieces(len(shifts), len(self.lower)):
            values[rows] = self.probabilities(shifts[rows, None])
        return values

    def errors_at_rows(self, covariance: BandedCovariance, x: Array, shifts: Array) -> Array:
        """The standard errors of `at_rows`."""
        errors = np.empty((len(shifts), len(self.lower)))
        for rows in pieces(len(shifts), len(self.lower) * (2 + len(x))):
            gradients = self.gradients(x.T[rows, None], shifts[rows, None])
            errors[rows] = self.errors(covariance, gradients)
        return errors

    def average(self, x: Array, shifts: Array, weights: Array) -> tuple[Array, Array]:
        """The mean probabilities under `weights` that sum to 1, and their gradients."""
        nodes, to_rows = interpolation(shifts)
        node_weights = weights @ to_rows
        node_columns = (x * weights) @ to_rows
        values = np.empty(len(self.lower))
        gradients = np.empty((len(values), 2 + len(x)))
        for part in pieces(len(values), len(nodes)):
            events = self._part(part)
            lower, upper = events._densities(nodes[:, None])
            values[part] = node_weights @ events.probabilities(nodes[:, None])
            on_slopes = node_columns @ (upper - lower)
            gradients[part] = np.vstack([-node_weights @ lower, node_weights @ upper, on_slopes]).T
        is_certain = self.upper - self.lower == len(self.curves.target.levels)
        return np.where(is_certain, 1.0, np.clip(values, 0, 1)), gradients
