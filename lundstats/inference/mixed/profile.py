"""Profile-likelihood limits of any smooth function of a mixed model's parameters.

A limit is the function's extreme over the parameters that a likelihood-ratio test accepts. That
takes one constrained search, and no special case where a variance is zero.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from lundstats._types import Array
from lundstats.engine.mixed.likelihood import MixedFit, MixedLikelihood
from lundstats.engine.newton import Stop
from lundstats.errors import InputError

# The likelihood is flat in a standard deviation at zero, so the search starts this far from it.
_OFF_BOUNDARY = 0.1
# In standard errors of the function, and in the log-likelihood.
_TOLERANCE = 1e-7
_MOST_STEPS = 100
# Stands for the fall of the log-likelihood where the intercepts are out of order.
_IMPOSSIBLE = 1e6


class JointProfile:
    """The region in which twice the fall of the log-likelihood from a `fit` is within z squared."""

    def __init__(self, likelihood: MixedLikelihood, fit: MixedFit, z: float) -> None:
        if fit.stop != Stop.CONVERGED:
            raise InputError("Profile limits need a converged fit. Simplify the model.")
        self._likelihood = likelihood
        self._lowest = fit.loglike - z**2 / 2
        off_boundary = np.where(np.diag(fit.covariance) == 0, _OFF_BOUNDARY, 0.0)
        self._start = fit.parameters + off_boundary
        # The search runs in standard errors, in which the region is nearly a ball.
        self._axes = np.linalg.cholesky(fit.covariance + np.diag(off_boundary**2))

    def limits(self, function: Callable[[Array], float]) -> tuple[float, float]:
        """The least and the greatest value of a function of the parameters; NaN if not found."""
        return self._least(function), -self._least(lambda parameters: -function(parameters))

    def _least(self, function: Callable[[Array], float]) -> float:
        at_start = function(self._start)
        steps = np.vstack([self._axes.T, -self._axes.T])
        unit = max(abs(function(self._start + step) - at_start) for step in steps)

        def objective(point: Array) -> float:
            return (function(self._start + self._axes @ point) - at_start) / unit

        # The optimiser asks for the value and for the gradient in turn.
        margin = lru_cache(1)(self._margin)
        inside = {
            "type": "ineq",
            "fun": lambda point: margin(tuple(point))[0],
            "jac": lambda point: margin(tuple(point))[1],
        }
        found = minimize(
            objective,
            np.zeros(len(self._start)),
            method="SLSQP",
            jac="3-point",
            constraints=inside,
            options={"ftol": _TOLERANCE, "maxiter": _MOST_STEPS},
        )
        return at_start + unit * found.fun if found.success else np.nan

    def _margin(self, point: tuple[float, ...]) -> tuple[float, Array]:
        """How far the log-likelihood is above the lowest that is accepted, and its gradient."""
        with np.errstate(all="ignore"):
            loglike, score = self._likelihood.loglike_and_score(self._start + self._axes @ point)
        if not np.isfinite(loglike):
            return -_IMPOSSIBLE, -np.array(point)
        return loglike - self._lowest, score @ self._axes
