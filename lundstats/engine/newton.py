"""Newton's method with step halving, for a batch of problems at once.

The problems of a batch are its "members". For the score g and the information H, the Newton
decrement is g' H^-1 g: twice the gain that the next step is expected to bring.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from lundstats._types import Array

# The decrement at which a fit has converged to full precision.
TIGHT = 1e-12
MAX_ITERATIONS = 200
# PROC LOGISTIC stops when decrement / (|log-likelihood| + 1e-6) is below GCONV = 1e-8.
_SAS_GCONV = 1e-8
_SAS_OFFSET = 1e-6
_MOST_HALVINGS = 100
# A step that was halved more often than this must gain something, or the fit would never end.
_MANY_HALVINGS = 12
# A relative change of the log-likelihood, or a scaled eigenvalue, below this is rounding error.
_ROUNDING = 1e-13
# Added to a unit diagonal, so that a matrix that is singular only by rounding can be solved.
_RIDGE = 1e-14
# A diagonal entry below this is about to underflow, and cannot be divided by.
_TINY = 1e-290
# Near a maximum the decrement falls quadratically, but under separation only by a factor of about
# 1/e a step. A ratio above this counts as slow.
_SLOW_RATIO = 0.05
# A fit that still moves with a decrement below this has stalled, and is checked for separation.
_STALLED_DECREMENT = 1e-10
# In an indefinite matrix, eigenvalues are raised to this share of the most negative one's size.
_LEAST_EIGENVALUE_SHARE = 0.01


class Stop(IntEnum):
    """Why a fit stopped."""

    CONVERGED = 0
    SEPARATION = 1
    ITERATION_LIMIT = 2
    NO_IMPROVEMENT = 3
    INVALID_START = 4
    SINGULAR_INFORMATION = 5
    STOPPING_RULE = 6

    @property
    def reason(self) -> str:
        return self.name.lower().replace("_", " ")


class Derivatives(NamedTuple):
    """Log-likelihood (B,), score (B, P) and information (B, P, P)."""

    loglike: Array
    score: Array
    information: Array


@dataclass
class Fit:
    """Where each problem of a batch stopped. Under separation, `step` points to infinity."""

    theta: Array
    loglike: Array
    information: Array
    step: Array
    iterations: Array
    stop: Array

    @classmethod
    def guess(cls, theta: Array) -> "Fit":
        """Starting values alone, marked as converged so that a fit will use them."""
        unknown = np.full(len(theta), np.nan)
        return cls(
            theta,
            loglike=unknown,
            information=unknown,
            step=np.zeros_like(theta),
            iterations=np.zeros(len(theta), int),
            stop=np.full(len(theta), Stop.CONVERGED),
        )

    def take(self, members: Array | slice) -> "Fit":
        """The fits of some members."""
        return Fit(**{name: values[members] for name, values in vars(self).items()})

    def replace_members(self, members: Array, other: "Fit") -> None:
        """Overwrite some members with the fits of `other`."""
        for name, values in vars(other).items():
            getattr(self, name)[members] = values


# (theta, members) -> the derivatives of those members.
Objective = Callable[[Array, Array], Derivatives]
# (theta, score, information) -> (step, decrement).
Direction = Callable[[Array, Array, Array], tuple[Array, Array]]


class ConvergenceCheck(Protocol):
    """Tells a maximum from a slow drift, which a small decrement alone cannot."""

    def is_moving(self, theta: Array, step: Array, members: Array) -> Array:
        """Whether each member's step would still change its fit."""

    def is_separated(self, step: Array, members: Array) -> Array:
        """Whether each member has no maximum."""


def _diagonal(matrices: Array) -> Array:
    """A view of each matrix's diagonal, which can be written to."""
    return np.einsum("...ii->...i", matrices)


def solve(information: Array, right: Array) -> Array:
    """Solve information @ x = right, whatever the scales of the parameters."""
    diagonal = _diagonal(information)
    scale = 1 / np.sqrt(np.where(diagonal > _TINY, diagonal, 1.0))[..., None]
    scaled = information * scale * scale.swapaxes(-1, -2)
    _diagonal(scaled)[...] += _RIDGE
    try:
        return scale * np.linalg.solve(scaled, scale * right)
    except np.linalg.LinAlgError:
        return scale * (np.linalg.pinv(scaled, hermitian=True) @ (scale * right))


def invert(information: Array) -> Array:
    """The covariance matrix that goes with an information matrix."""
    inverse = solve(information, np.eye(information.shape[-1]))
    return (inverse + inverse.swapaxes(-1, -2)) / 2


def quadratic_form(vector: Array, matrix: Array) -> Array:
    """v' M^-1 v: the form of every score and Wald statistic."""
    return np.sum(vector * solve(matrix, vector[..., None])[..., 0], axis=-1)


def newton_step(theta: Array, score: Array, information: Array) -> tuple[Array, Array]:
    """The step H^-1 g and the decrement g' H^-1 g, which is twice the expected gain."""
    step = solve(information, score[..., None])[..., 0]
    return step, np.vecdot(score, step)


def positive_definite(information: Array) -> Array:
    """The information, with any negative curvature turned positive so that steps go uphill."""
    roots = np.sqrt(np.maximum(np.abs(_diagonal(information)), _TINY))
    scale = roots[..., None] * roots[..., None, :]
    values, vectors = np.linalg.eigh(np.nan_to_num(information / scale))
    lowest = values[..., :1]
    floor = _LEAST_EIGENVALUE_SHARE * np.minimum(-lowest, 1)
    positive = np.maximum(np.abs(values), floor)
    repaired = (vectors * positive[..., None, :]) @ vectors.swapaxes(-1, -2) * scale
    indefinite = lowest < -_ROUNDING
    return np.where(indefinite[..., None], repaired, information)


def inflation(information: Array) -> Array:
    """The sum of the variance inflation factors; near 1e14 the matrix is singular.

    It is at least the variance of any combination of unit length of the standardised parameters,
    so no undetermined direction escapes it.
    """
    diagonal = _diagonal(information)
    variances = _diagonal(solve(information, np.eye(information.shape[-1])))
    factors = np.abs(variances * diagonal)
    return np.where((diagonal > _TINY).all(axis=-1), factors.sum(axis=-1), np.inf)


def within(basis: Array) -> Direction:
    """Newton steps that stay in the span of the rows of `basis`."""

    def direction(theta: Array, score: Array, information: Array) -> tuple[Array, Array]:
        step, decrement = newton_step(theta, score @ basis.T, basis @ information @ basis.T)
        return step @ basis, decrement

    return direction


def uphill(direction: Direction) -> Direction:
    """`direction`, for an objective that need not be concave."""
    return lambda theta, score, information: direction(theta, score, positive_definite(information))


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def maximize(
    objective: Objective,
    start: Array,
    *,
    tolerance: float = TIGHT,
    sas_rule: bool = False,
    maxiter: int = MAX_ITERATIONS,
    direction: Direction = newton_step,
    check: ConvergenceCheck | None = None,
) -> Fit:
    """Maximize `objective(theta, members)` from `start`, one row a problem.

    A problem converges when its decrement is below `tolerance` and the `check` finds that it no
    longer moves; the last step is then taken without another pass over the data. Without a check,
    the decrement must be falling fast. With `sas_rule` it stops, before that step, at PROC
    LOGISTIC's relative gradient criterion. `direction` lets constrained and penalised fits use the
    same loop.
    """
    batch = len(start)
    theta = start.copy()
    current = objective(theta, np.arange(batch))
    valid = np.isfinite(current.loglike)
    stop = np.where(valid, Stop.ITERATION_LIMIT, Stop.INVALID_START)
    steps = np.zeros_like(theta)
    iterations = np.zeros(batch, int)
    rule = _StoppingRule(tolerance, check, current.loglike)
    active = np.flatnonzero(valid)
    for iteration in range(maxiter + 1):
        if not len(active):
            break
        point = theta[active]
        step, decrement = direction(point, current.score[active], current.information[active])
        steps[active] = step
        iterations[active] = iteration

        if sas_rule:
            converged = decrement < _SAS_GCONV * (np.abs(current.loglike[active]) + _SAS_OFFSET)
            separated = np.zeros(len(active), bool)
        else:
            converged, separated = rule.apply(point, step, decrement, active)
        ended = converged | separated
        if ended.any():
            finished = active[converged]
            stop[finished] = Stop.CONVERGED
            if not sas_rule:
                theta[finished] += step[converged]
                current.loglike[finished] += decrement[converged] / 2
            if iteration < maxiter:
                stop[active[separated]] = Stop.SEPARATION
            active = active[~ended]
            step = step[~ended]

        if iteration < maxiter:
            stuck = _take_steps(objective, theta, current, active, step)
            if len(stuck):
                stop[stuck] = Stop.NO_IMPROVEMENT
                active = np.setdiff1d(active, stuck)
    return Fit(theta, current.loglike, current.information, steps, iterations, stop)


class _StoppingRule:
    """Decides after each Newton step which members have converged, and which are separated."""

    def __init__(self, tolerance: float, check: ConvergenceCheck | None, loglike: Array) -> None:
        self.tolerance = tolerance
        self.check = check
        # Tiny weights shrink the whole likelihood, and the thresholds with it.
        self.units = np.minimum(np.abs(loglike), 1.0)
        self.last_decrements = np.full(len(loglike), np.inf)

    def apply(
        self, theta: Array, step: Array, decrement: Array, members: Array
    ) -> tuple[Array, Array]:
        """Whether each member has converged, and whether it is separated."""
        units = self.units[members]
        within_tolerance = decrement <= self.tolerance * units
        negligible = decrement <= _STALLED_DECREMENT * units
        last_decrement = self.last_decrements[members]
        self.last_decrements[members] = decrement
        small = within_tolerance | negligible
        if not small.any():
            return within_tolerance, negligible

        if self.check is None:
            moving = decrement > _SLOW_RATIO * last_decrement
            return within_tolerance & ~moving, negligible & moving

        moving = np.zeros(len(members), bool)
        moving[small] = self.check.is_moving(theta[small], step[small], members[small])
        stalled = negligible & moving
        separated = np.zeros(len(members), bool)
        if stalled.any():
            separated[stalled] = self.check.is_separated(step[stalled], members[stalled])
        return within_tolerance & ~moving, separated


def _take_steps(
    objective: Objective, theta: Array, current: Derivatives, members: Array, step: Array
) -> Array:
    """Halve each member's step until it loses nothing, and take it.

    This updates `theta` and `current`, and returns the members that found no such step.
    """
    for halvings in range(_MOST_HALVINGS):
        if not len(members):
            break
        trial = objective(theta[members] + step, members)
        before = current.loglike[members]
        rounding = _ROUNDING * np.abs(before)
        needed = before + rounding if halvings > _MANY_HALVINGS else before - rounding
        accepted = (trial.loglike >= needed) & np.isfinite(trial.information).all(axis=(1, 2))
        if accepted.all():
            # The usual case, and in a small fit the masks would cost more than the step.
            theta[members] += step
            for kept, new in zip(current, trial, strict=True):
                kept[members] = new
            return np.empty(0, int)
        theta[members[accepted]] += step[accepted]
        for kept, new in zip(current, trial, strict=True):
            kept[members[accepted]] = new[accepted]
        members = members[~accepted]
        step = step[~accepted] / 2
    return members


def bfgs_update(hessian: Array, step: Array, gradient_change: Array) -> Array:
    """H + y y' / (y's) - H s s'H / (s'H s), for the step s and the change y of the gradient.

    Unless y's is positive the result would not be positive definite, and H is returned as it is.
    """
    curvature = gradient_change @ step
    if not curvature > 0:
        return hessian
    predicted_change = hessian @ step
    changes = np.array([gradient_change, predicted_change])
    divisors = np.array([[curvature], [-(predicted_change @ step)]])
    updated = changes.T @ (changes / divisors)
    updated += hessian
    return updated
