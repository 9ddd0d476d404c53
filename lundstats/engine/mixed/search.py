"""The search for the maximum of the marginal likelihood.

BFGS steps start from a rough information matrix. Where they end, the true information is found by
differences of the exact gradient. It gives the standard errors, and tells a maximum from a saddle
such as a variance of zero that should be positive.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from lundstats._types import Array
from lundstats.engine.mixed.marginal import Evaluation, MarginalLikelihood
from lundstats.engine.mixed.parameters import ParameterSpace
from lundstats.engine.newton import Stop, bfgs_update

# BFGS stops at the first Newton decrement, and the true information must confirm the second.
_SEARCH_TOLERANCE = 1e-11
_TOLERANCE = 1e-8
# After this many BFGS steps the axes and the information are renewed.
_STEPS_IN_A_RUN = 30
# A run that gains less than this has stalled.
_LEAST_GAIN = 1e-9
_MOST_HALVINGS = 25
# A relative change of the log-likelihood below this is rounding error.
_ROUNDING = 1e-13
# Along an axis, a unit is about a standard error of theta, or a factor's size if that is above 1.
# The next four are in those units. A difference is good to about its step.
_THETA_DIFFERENCE = 1e-5
_FACTOR_DIFFERENCE = 1e-6
# With less curvature than this, or than this share of the axes' own, the likelihood is flat.
_FLAT = 1e-4
# No step changes a factor by more than this, or this share of its size.
_LONGEST_STEP = 0.7
# Powell's limit on how far one update may lower the curvature along its step.
_LEAST_CURVATURE_SHARE = 0.2
# A column whose length the last step changes by more than this share has not settled.
_SETTLED = 0.1
# An eigenvalue of theta's rough information is raised to this share of the largest.
_LEAST_EIGENVALUE_SHARE = 1e-14
# Beyond this standard deviation every probability is 0 or 1, and the variance is infinite.
_INFINITE_DEVIATION = 1e3


class Summit(NamedTuple):
    """Where a search ended, and the information there along the rows of `axes`."""

    at: Evaluation
    axes: Array
    information: Array
    iterations: int
    stop: Stop


class MaximumSearch:
    """One search within `space`, of at most `maxiter` steps."""

    def __init__(self, marginal: MarginalLikelihood, space: ParameterSpace, maxiter: int) -> None:
        self.marginal = marginal
        self.space = space
        self.maxiter = maxiter
        self.iterations = 0

    def run(self, at: Evaluation) -> Summit:
        """Climb from `at`, which must be aligned."""
        axes, rough = self._axes(at)
        information = axes @ rough @ axes.T
        # The rough information of a variance vanishes with it.
        free_theta = len(self.space.theta_axes)
        information[free_theta:, free_theta:] += np.eye(len(axes) - free_theta)
        before = -np.inf
        while True:
            at = self._realigned(self._bfgs(at, axes, information))
            axes, _ = self._axes(at)
            information = self._information(at, axes)
            if self.marginal.is_near_pole(at) or not np.isfinite(information).all():
                return Summit(at, axes, information, self.iterations, Stop.NO_IMPROVEMENT)
            curvatures, directions = np.linalg.eigh(information)
            positive = (directions * np.maximum(np.abs(curvatures), _FLAT)) @ directions.T
            score = axes @ at.score
            step = np.linalg.solve(positive, score)
            is_level = score @ step < _TOLERANCE
            is_saddle = curvatures.min(initial=0) < -_FLAT
            if is_level and not is_saddle:
                return self._finish(at, axes, information, step)
            if np.abs(at.point[self.space.theta_size :]).max() > _INFINITE_DEVIATION:
                return Summit(at, axes, information, self.iterations, Stop.SEPARATION)
            if self.iterations >= self.maxiter:
                return Summit(at, axes, information, self.iterations, Stop.ITERATION_LIMIT)

            if is_saddle:
                uphill = directions[:, 0] * np.copysign(1, directions[:, 0] @ score)
                at = self._step(at, uphill @ axes) or at
            if at.loglike < before + _LEAST_GAIN:
                stop = Stop.SINGULAR_INFORMATION if is_level else Stop.NO_IMPROVEMENT
                return Summit(at, axes, information, self.iterations, stop)
            before = at.loglike
            information = positive

    def _axes(self, at: Evaluation) -> tuple[Array, Array]:
        """The free directions, those of theta with about unit information; and the rough one."""
        rough = self.marginal.rough_information(at.modes)
        size = self.space.theta_size
        theta_axes = self.space.theta_axes
        values, vectors = np.linalg.eigh(theta_axes @ rough[:size, :size] @ theta_axes.T)
        values = np.maximum(values, _LEAST_EIGENVALUE_SHARE * values.max(initial=1))
        whitened = (vectors / np.sqrt(values)).T @ theta_axes
        return block_diag(whitened, self.space.factor_axes(at.point)), rough

    def _realigned(self, at: Evaluation) -> Evaluation:
        """The same model at its aligned point, with modes that are exact enough for differences."""
        point = self.space.aligned(at.point)
        if not np.array_equal(point, at.point):
            at = self.marginal.evaluate(point) or at
        return self.marginal.evaluate(at.point, at) or at

    def _bfgs(self, at: Evaluation, axes: Array, information: Array) -> Evaluation:
        for _ in range(min(_STEPS_IN_A_RUN, self.maxiter - self.iterations)):
            score = axes @ at.score
            step = np.linalg.lstsq(information, score)[0]
            if score @ step < _SEARCH_TOLERANCE:
                break
            move = step @ axes
            higher = self._step(at, move)
            if higher is None:
                break
            if self.marginal.is_near_pole(higher):
                return higher
            share = (higher.point - at.point) @ move / (move @ move)
            information = _damped_update(information, share * step, score - axes @ higher.score)
            at = higher
        return at

    def _step(self, at: Evaluation, move: Array) -> Evaluation | None:
        """Halve `move` until it loses nothing, and take it. None if that fails."""
        self.iterations += 1
        for factor, change in zip(*map(self.space.factors, (at.point, move)), strict=True):
            longest = _LONGEST_STEP * max(1, np.abs(factor).max())
            if np.abs(change).max() > longest:
                move = move * longest / np.abs(change).max()
        needed = at.loglike - _ROUNDING * abs(at.loglike)
        for _ in range(_MOST_HALVINGS):
            trial = self.marginal.evaluate(at.point + move, at)
            if trial is not None and trial.loglike >= needed:
                return trial
            move = move / 2
        return None

    def _information(self, at: Evaluation, axes: Array) -> Array:
        """Minus the second derivatives along the axes; NaN where a neighbour is impossible."""
        information = np.full((len(axes), len(axes)), np.nan)
        for position, axis in enumerate(axes):
            is_theta = position < len(self.space.theta_axes)
            step = _THETA_DIFFERENCE if is_theta else _FACTOR_DIFFERENCE
            neighbour = self.marginal.evaluate(at.point + step * axis, at)
            if neighbour is not None:
                information[position] = axes @ (at.score - neighbour.score) / step
        return (information + information.T) / 2

    def _finish(self, at: Evaluation, axes: Array, information: Array, step: Array) -> Summit:
        """Take the last Newton step, and hold the columns that have reached zero there."""
        point = at.point + step @ axes
        is_zero = self.space.negligible(point)
        point[is_zero] = 0
        moving = np.abs(axes[:, ~is_zero]).sum(axis=1) > np.abs(axes[:, is_zero]).sum(axis=1)
        information = information[np.ix_(moving, moving)]
        # Where the likelihood has no curvature at zero, a variance creeps towards it for ever.
        lengths = self.space.column_lengths(point)
        is_creeping = np.abs(self.space.column_lengths(at.point) - lengths) > _SETTLED * lengths
        is_determined = not (_is_flat(information) or is_creeping[lengths > 0].any())
        stop = Stop.CONVERGED if is_determined else Stop.SINGULAR_INFORMATION
        at = self.marginal.evaluate(point, at) or at
        if self.marginal.is_ambiguous(at):
            stop = Stop.NO_IMPROVEMENT
        return Summit(at, axes[moving], information, self.iterations, stop)


def _is_flat(information: Array) -> bool:
    """Whether the data leave some direction undetermined."""
    scales = np.sqrt(np.maximum(np.diag(information), 1))
    curvatures = np.linalg.eigvalsh(information / np.outer(scales, scales))
    return bool(curvatures.min(initial=1) < _FLAT)


def _damped_update(information: Array, step: Array, score_loss: Array) -> Array:
    """The BFGS formula, with Powell's (1978) damping, which keeps the matrix positive definite."""
    expected_loss = information @ step
    expected = step @ expected_loss
    observed = step @ score_loss
    if not expected > 0:
        return information
    if observed < _LEAST_CURVATURE_SHARE * expected:
        share = (1 - _LEAST_CURVATURE_SHARE) * expected / (expected - observed)
        score_loss = share * score_loss + (1 - share) * expected_loss
    return bfgs_update(information, step, score_loss)
