"""Newton's method with step halving, for a batch of concave problems at once."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from lundstats._types import Array

TIGHT = 1e-12
MAX_ITERATIONS = 200
_SAS_TOLERANCE = 1e-8
_HALVINGS = 60
_RIDGE = 1e-14
# Near a maximum the decrement falls quadratically. On the way to infinity it falls by about 1/e.
_SLOW = 0.05
_FLAT = 1e-10
_LEAP = 500.0


class Stop(IntEnum):
    """Why a fit stopped."""

    CONVERGED = 0
    SEPARATION = 1
    ITERATION_LIMIT = 2
    NO_IMPROVEMENT = 3
    INVALID_START = 4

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

    def replace_members(self, members: Array, other: "Fit") -> None:
        for name, values in vars(other).items():
            getattr(self, name)[members] = values


Objective = Callable[[Array, Array], Derivatives]
Direction = Callable[[Array, Array, Array], tuple[Array, Array]]


def solve(information: Array, right: Array) -> Array:
    """Solve information @ x = right, whatever the scales of the parameters."""
    diagonal = np.einsum("...ii->...i", information)
    scale = 1 / np.sqrt(np.where(diagonal > 1e-290, diagonal, 1.0))[..., None]
    scaled = information * scale * scale.swapaxes(-1, -2)
    np.einsum("...ii->...i", scaled)[...] += _RIDGE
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
    return step, np.sum(score * step, axis=-1)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def maximize(
    objective: Objective,
    start: Array,
    *,
    tolerance: float = TIGHT,
    sas_rule: bool = False,
    maxiter: int = MAX_ITERATIONS,
    direction: Direction = newton_step,
) -> Fit:
    """Maximize `objective(theta, members)` from `start`, one row a problem.

    A problem converges when its decrement is below `tolerance` and falling fast; the last step
    is then taken without another pass over the data. With `sas_rule` it stops, before that step,
    at PROC LOGISTIC's relative gradient criterion. `direction` lets constrained and penalised
    fits use the same loop.
    """
    size = len(start)
    theta = start.copy()
    state = objective(theta, np.arange(size))
    fit = Fit(
        theta,
        state.loglike,
        state.information,
        np.zeros_like(theta),
        np.zeros(size, int),
        np.where(np.isfinite(state.loglike), Stop.ITERATION_LIMIT, Stop.INVALID_START),
    )
    rounding = 1e-12 * np.abs(state.loglike)
    # Tiny weights shrink the whole likelihood, and the thresholds with it.
    unit = np.minimum(np.abs(state.loglike), 1.0)
    previous = np.full(size, np.inf)

    def attempt(members: Array, step: Array, *, leap: bool = False) -> Array:
        """Move the members that lose nothing by the step, and say which those are."""
        trial = objective(theta[members] + step, members)
        moved = trial.loglike >= state.loglike[members] - rounding[members]
        moved &= np.isfinite(trial.information).all(axis=(1, 2))
        if leap:
            moved &= np.sum(trial.score * step, axis=-1) >= 0
            moved &= quadratic_form(trial.score, trial.information) > 1e-4
        theta[members[moved]] += step[moved]
        for kept, new in zip(state, trial, strict=True):
            kept[members[moved]] = new[moved]
        return moved

    for iteration in range(maxiter + 1):
        active = np.flatnonzero(fit.stop == Stop.ITERATION_LIMIT)
        if not len(active):
            break
        step, decrement = direction(theta[active], state.score[active], state.information[active])
        fit.step[active] = step
        fit.iterations[active] = iteration
        if sas_rule:
            done = decrement < _SAS_TOLERANCE * (np.abs(state.loglike[active]) + 1e-6)
            flat = np.zeros_like(done)
        else:
            slow = decrement > _SLOW * previous[active]
            done = ~slow & (decrement <= tolerance * unit[active])
            flat = slow & (decrement <= _FLAT * unit[active])
            theta[active[done]] += step[done]
            state.loglike[active[done]] += decrement[done] / 2
        previous[active] = decrement
        fit.stop[active[done]] = Stop.CONVERGED
        if iteration == maxiter:
            break
        if flat.any():
            fit.stop[active[flat]] = Stop.SEPARATION
            if direction is newton_step:
                # One far outlier looks like separation until it is fitted exactly.
                resumed = active[flat][attempt(active[flat], _LEAP * step[flat], leap=True)]
                fit.stop[resumed] = Stop.ITERATION_LIMIT
        pending, step = active[~done & ~flat], step[~done & ~flat]
        for _ in range(_HALVINGS):
            if not len(pending):
                break
            moved = attempt(pending, step)
            pending, step = pending[~moved], step[~moved] / 2
        fit.stop[pending] = Stop.NO_IMPROVEMENT
    return fit
