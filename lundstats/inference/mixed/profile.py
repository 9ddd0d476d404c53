"""Profile-likelihood limits of any smooth function of a mixed model's parameters.

A limit is the function's extreme over the parameters that a likelihood-ratio test accepts. That
takes one constrained search, and no special case where a variance is zero. With few groups and
correlated effects the region can have several lobes, which are then searched too.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from lundstats._types import Array
from lundstats.engine.mixed.likelihood import MixedFit, MixedLikelihood
from lundstats.engine.newton import Stop
from lundstats.errors import InputError

# The likelihood is flat in a standard deviation at zero, so the search starts this far from it.
_OFF_BOUNDARY = 0.1
# In standard errors of the function, and in the log-likelihood.
_TOLERANCE = 1e-7
# A search that has not ended after these steps starts afresh from where it is.
_MOST_STEPS = 40
_MOST_SEARCHES = 6
# The first search stays within this many standard errors, and each later one may double them.
_REACH = 4.0
# The function's slope is measured over this many standard errors.
_NEARBY = 0.1
# A point whose log-likelihood is this far above the lowest accepted one is not on the edge.
_INSIDE = 1e-3
# The function is at its own bound if its slope has fallen to this share of that at the start.
_LEVEL = 0.01
# Stands for the fall of the log-likelihood where the intercepts are out of order.
_IMPOSSIBLE = 1e6
# Were the region a ball, a limit would lie z from the fit. Beyond this multiple it may have lobes.
_FAR = 1.5


class JointProfile:
    """The region in which twice the fall of the log-likelihood from a `fit` is within z squared."""

    def __init__(self, likelihood: MixedLikelihood, fit: MixedFit, z: float) -> None:
        if fit.stop != Stop.CONVERGED:
            raise InputError("Profile limits need a converged fit. Simplify the model.")
        self._likelihood = likelihood
        self._z = z
        self._lowest = fit.loglike - z**2 / 2
        off_boundary = np.where(_on_boundary(fit), _OFF_BOUNDARY, 0.0)
        self._start = fit.parameters + off_boundary
        # The search runs in standard errors, in which the region is nearly a ball.
        self._axes = np.linalg.cholesky(fit.covariance + np.diag(off_boundary**2))

    def limits(self, function: Callable[[Array], float]) -> tuple[float, float]:
        """The least and the greatest value of a function of the parameters; NaN if not found.

        A limit is infinite if the function reaches its own bound inside the region, as a variance
        does at zero.
        """
        return self._least(function), -self._least(lambda parameters: -function(parameters))

    def _least(self, function: Callable[[Array], float]) -> float:
        least, point = self._descend(function, np.zeros(len(self._start)))
        if np.isfinite(least) and np.linalg.norm(point) > _FAR * self._z:
            for rival in self._rivals(point):
                least = np.fmin(least, self._descend(function, rival)[0])
        return least

    def _rivals(self, point: Array) -> Iterator[Array]:
        """Starts like the `point`, but with a term's effects correlated in other ways."""
        parameters = self._start + self._axes @ point
        for term, part in zip(self._likelihood.terms, self._likelihood.slices, strict=True):
            rows, columns = np.tril_indices(len(term.z))
            if len(rows) == 1:
                continue
            entries = parameters[part]
            mirrored = np.where(rows == columns, entries, -entries)
            uncorrelated = np.where(rows == columns, np.abs(entries).max(), 0.0)
            for changed in (mirrored, uncorrelated):
                rival = parameters.copy()
                rival[part] = changed
                yield np.linalg.solve(self._axes, rival - self._start)

    def _descend(self, function: Callable[[Array], float], point: Array) -> tuple[float, Array]:
        """The least value that is reached from a `point`, and where."""
        for _ in range(_MOST_SEARCHES):
            found = self._search(function, point)
            is_held = np.abs(found.x - point).max() > _reach(point) - _NEARBY
            point = found.x
            if is_held or not found.success:
                continue
            if self._margin(tuple(point))[0] <= _INSIDE:
                return function(self._start + self._axes @ point), point
            # The slope is taken without the damping of the objective.
            if np.linalg.norm(found.jac) * np.cosh(found.fun) < _LEVEL:
                return -np.inf, point
        return np.nan, point

    def _search(self, function: Callable[[Array], float], first: Array) -> OptimizeResult:
        """Descend from the `first` point, in a unit that suits the function there."""
        centre = self._start + self._axes @ first
        at_start = function(centre)
        steps = _NEARBY * np.vstack([self._axes.T, -self._axes.T])
        unit = max(abs(function(centre + step) - at_start) for step in steps) / _NEARBY

        def objective(point: Array) -> float:
            # A variance grows so fast that it would outweigh the constraint, unless damped.
            return np.arcsinh((function(self._start + self._axes @ point) - at_start) / unit)

        reach = _reach(first)
        # The optimiser asks for the value and for the gradient in turn.
        margin = lru_cache(1)(self._margin)
        inside = {
            "type": "ineq",
            "fun": lambda point: margin(tuple(point))[0],
            "jac": lambda point: margin(tuple(point))[1],
        }
        return minimize(
            objective,
            first,
            method="SLSQP",
            jac="3-point",
            bounds=np.column_stack([first - reach, first + reach]),
            constraints=inside,
            options={"ftol": _TOLERANCE, "maxiter": _MOST_STEPS},
        )

    def _margin(self, point: tuple[float, ...]) -> tuple[float, Array]:
        """How far the log-likelihood is above the lowest that is accepted, and its gradient."""
        with np.errstate(all="ignore"):
            loglike, score = self._likelihood.loglike_and_score(self._start + self._axes @ point)
        if not np.isfinite(loglike):
            return -_IMPOSSIBLE, -np.array(point)
        return loglike - self._lowest, score @ self._axes


def _on_boundary(fit: MixedFit) -> Array:
    """Which parameters lie in a Cholesky factor's column that has no variance.

    Their own variances do not tell, for those are zero only up to rounding.
    """
    entries = [columns[np.tril_indices(len(columns))[1]] for columns in fit.boundary]
    return np.concatenate([np.zeros(len(fit.theta), bool), *entries])


def _reach(first: Array) -> float:
    """How far a search may go from its first point, along each axis."""
    return _REACH + np.abs(first).max()
