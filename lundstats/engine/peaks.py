"""The highest peak of an objective that is not concave.

Firth's penalty rewards a high-leverage row for keeping its probabilities away from 0 and 1. A
cauchit link, or a scale effect, can treat such a row as an outlier. Either way the peaks differ in
the few linear predictors that the other rows hardly determine: those with a large variance. So the
search starts at the best peak, evaluates the objective along the lines that change such a predictor
at the least cost to the others, and climbs from each local maximum on those lines. This does not
prove that the highest peak was found. A fit without uncertain predictors needs no search.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, Protocol, Self

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import Block, Layout
from lundstats.engine.newton import Derivatives, Direction, Fit, Stop, invert, positive_definite

# A linear predictor with a larger variance is uncertain. Held by the penalty alone, it has about 2.
_PREDICTOR_VARIANCE = 0.5
# The same for a log scale: a change of 0.3 in it moves a typical linear predictor as far.
_LOG_SCALE_VARIANCE = 0.1
# Predictors that are correlated beyond this move along one line.
_SAME_LINE = 0.98
# The least stride along a line is about the width of a peak.
_LEAST_STRIDE = 1.5
# A stride is this share of the distance from the start or from eta = 0, whichever is nearer.
_STRIDE_SHARE = 0.7
# The valley beside a row that is d standard errors out is about log(d) deep: 21 for nine digits.
_DEEPEST_VALLEY = 30.0
# A straight line misses the top of a peak, so a point this far below the best is still climbed.
_PROMISING = 8.0
# A climb that is still below the best after this many steps is given up.
_TRIAL_ITERATIONS = 36
# Limits on the work of a search, set by trial. A round explores one of the leading peaks.
_MOST_ROUNDS = 10
_LEADING_PEAKS = 2
_MOST_LINES = 16
_MOST_STRIDES = 120
_STRIDES_AT_ONCE = 8
# Heights nearer than this are one peak's.
SAME_HEIGHT = 1e-7


class Objective(Protocol):
    """The likelihood of a single model, with or without a penalty."""

    @property
    def layout(self) -> Layout: ...

    @property
    def blocks(self) -> list[Block]: ...

    def __call__(self, theta: Array, *, expected: bool = False) -> Derivatives: ...

    def heights(self, thetas: Array) -> Array:
        """The objective at each of several thetas."""

    def climb(self, start: Array, direction: Direction, maxiter: int) -> Fit:
        """Maximize from `start`, along the steps that `direction` allows."""

    def is_interior(self, fit: Fit) -> bool:
        """Whether the objective is finite all around the end of a climb."""

    def without_leverage(self) -> Self:
        """The same objective, with next to no weight on high-leverage rows."""


class _Line(NamedTuple):
    """`step` in theta adds 1 to a row's predictor, whose present `value` is given."""

    step: Array
    value: float


class _Predictors(NamedTuple):
    """Some linear predictors or log scales: their gradients in theta, and their values.

    `thresholds` are the variances above which they count as uncertain.
    """

    gradients: Array
    values: Array
    thresholds: Array


@np.errstate(all="ignore")
def find_peaks(objective: Objective, first: Fit, direction: Direction, maxiter: int) -> list[Fit]:
    """The ends of the climb `first` and of any others that are worth making, highest first."""
    if first.stop[0] == Stop.CONVERGED and not any(_lines(objective, first.theta, direction)):
        return [first]
    search = _PeakSearch(objective, first, direction, maxiter)
    search.climb_without_leverage(first.theta)
    for _ in range(_MOST_ROUNDS):
        peak = search.next_to_explore()
        if peak is None:
            break
        search.explore(peak)
    return search.peaks


class _PeakSearch:
    """The `peaks` found so far, highest first, and those whose lines have been searched."""

    def __init__(
        self, objective: Objective, first: Fit, direction: Direction, maxiter: int
    ) -> None:
        self.objective = objective
        self.direction = direction
        self.maxiter = maxiter
        self.trial_iterations = min(maxiter, _TRIAL_ITERATIONS)
        self.peaks = [first]
        self.explored: list[Fit] = []

    @property
    def best_height(self) -> float:
        return self.peaks[0].loglike[0]

    def climb_without_leverage(self, start: Array) -> None:
        """Climb from the peak that the objective has without its high-leverage rows."""
        robust = self.objective.without_leverage()
        self.climb(robust.climb(start, self.direction, self.trial_iterations).theta)

    def next_to_explore(self) -> Fit | None:
        """The highest leading peak that is still unexplored. Only the first may be unconverged."""
        for peak in self.peaks[:_LEADING_PEAKS]:
            is_new = not any(peak is other for other in self.explored)
            is_promising = peak.loglike[0] > self.best_height - _PROMISING
            is_usable = peak.stop[0] == Stop.CONVERGED or not self.explored
            if is_new and is_promising and is_usable:
                return peak
        return None

    def explore(self, peak: Fit) -> None:
        """Climb from every promising local maximum on the lines through `peak`."""
        self.explored.append(peak)
        floor = self.best_height - _PROMISING
        for line in islice(_lines(self.objective, peak.theta, self.direction), _MOST_LINES):
            for start in _local_maxima(self.objective, peak, line, floor):
                self.climb(start[None])

    def climb(self, start: Array) -> None:
        """Climb from `start`, and keep the end if it is a new peak."""
        objective = self.objective
        fit = objective.climb(start, self.direction, self.trial_iterations)
        if fit.stop[0] == Stop.ITERATION_LIMIT and fit.loglike[0] > self.best_height:
            fit = objective.climb(fit.theta, self.direction, self.maxiter - self.trial_iterations)
            fit.iterations += self.trial_iterations
        if not (np.isfinite(fit.loglike[0]) and objective.is_interior(fit)):
            return
        if not objective.is_interior(self.peaks[0]):
            self.peaks.clear()
        if all(abs(fit.loglike[0] - known.loglike[0]) > SAME_HEIGHT for known in self.peaks):
            self.peaks.append(fit)
            self.peaks.sort(key=lambda peak: -peak.loglike[0])


def _lines(objective: Objective, theta: Array, direction: Direction) -> Iterator[_Line]:
    """The cheapest way to change each uncertain predictor, the most uncertain first."""
    information = objective(theta, expected=True).information
    if not np.isfinite(information).all():
        return
    information = positive_definite(information)
    covariance = invert(information[0])
    gradients, values, thresholds = _uncertain_predictors(objective, theta, covariance)
    variances = np.sum(gradients @ covariance * gradients, axis=1)
    waiting = variances > thresholds
    while waiting.any():
        chosen = np.argmax(np.where(waiting, variances / thresholds, 0))
        gradient = gradients[chosen]
        covariances = gradients @ (covariance @ gradient)
        on_another_line = covariances**2 < _SAME_LINE**2 * variances * variances[chosen]
        waiting &= on_another_line
        waiting[chosen] = False

        # With the gradient as the score, Newton's step is V g, within what `direction` allows.
        steps, _ = direction(theta, gradient[None], information)
        allowed_variance = steps[0] @ gradient
        if allowed_variance > thresholds[chosen]:
            yield _Line(steps[0] / allowed_variance, values[chosen])


def _uncertain_predictors(objective: Objective, theta: Array, covariance: Array) -> _Predictors:
    """The rows' linear predictors and log scales that have a large variance."""
    layout = objective.layout
    found = []
    for block in objective.blocks:
        x = block.x[0]
        eta = block.predictors(layout.unpack(theta))[0]
        if block.z is not None:
            found.append(_uncertain_log_scales(layout, block.z, theta[0], covariance))
            inverse_scale = np.exp(-theta[0, -layout.scale :] @ block.z)
            x = x * inverse_scale
            eta = eta * inverse_scale
        for contrast in _contrasts(layout):
            by_column = _coefficient_gradients(layout, contrast)
            uncertain = _variances(by_column, covariance, x) > _PREDICTOR_VARIANCE
            gradients = x[:, uncertain].T @ by_column
            thresholds = np.full(len(gradients), _PREDICTOR_VARIANCE)
            found.append(_Predictors(gradients, (contrast @ eta)[uncertain], thresholds))
    return _Predictors(*(np.concatenate(parts) for parts in zip(*found, strict=True)))


def needs_no_search(layout: Layout, blocks: list[Block], covariance: Array) -> Array:
    """Which members of a batch without scale effects have no uncertain predictor."""
    certain = np.ones(len(covariance), bool)
    for contrast in _contrasts(layout):
        by_column = _coefficient_gradients(layout, contrast)
        for block in blocks:
            certain &= _variances(by_column, covariance, block.x).max(axis=1) <= _PREDICTOR_VARIANCE
    return certain


def _coefficient_gradients(layout: Layout, contrast: Array) -> Array:
    """A contrast's coefficient of each column, as a function of theta."""
    return (contrast @ layout.unpack(np.eye(layout.size))).T


def _variances(by_column: Array, covariance: Array, x: Array) -> Array:
    """The variance of a contrast at each row of `x`."""
    return np.sum(by_column @ covariance @ by_column.T @ x * x, axis=-2)


def _uncertain_log_scales(layout: Layout, z: Array, theta: Array, covariance: Array) -> _Predictors:
    effects = slice(layout.size - layout.scale, layout.size)
    variances = np.sum(covariance[effects, effects] @ z * z, axis=0)
    uncertain = z[:, variances > _LOG_SCALE_VARIANCE].T
    gradients = np.zeros((len(uncertain), layout.size))
    gradients[:, effects] = uncertain
    thresholds = np.full(len(uncertain), _LOG_SCALE_VARIANCE)
    return _Predictors(gradients, uncertain @ theta[effects], thresholds)


def _contrasts(layout: Layout) -> Array:
    """The combinations of a row's linear predictors that are tried.

    They are each one alone. With unequal slopes, ordered levels add their mean, and unordered
    levels their differences.
    """
    each = np.eye(layout.equations)
    if layout.unequal == 1:
        return each
    if layout.family.ordinal:
        return np.vstack([each, each.mean(axis=0)])
    left, right = np.triu_indices(layout.equations, 1)
    return np.vstack([each, each[left] - each[right]])


def _shifts(value: float, side: int) -> Array:
    """Changes of a predictor to one side: close together near the start, and where it passes 0."""
    shifts = []
    shift = 0.0
    for _ in range(_MOST_STRIDES):
        distance = min(abs(shift), abs(value + shift))
        shift += side * max(_LEAST_STRIDE, _STRIDE_SHARE * distance)
        shifts.append(shift)
    return np.array(shifts)


def _local_maxima(objective: Objective, peak: Fit, line: _Line, floor: float) -> Iterator[Array]:
    """The points of a line that are higher than their neighbours, and than `floor`."""
    for side in (-1, 1):
        points = peak.theta + _shifts(line.value, side)[:, None] * line.step
        heights = peak.loglike
        for batch in np.split(points, _MOST_STRIDES // _STRIDES_AT_ONCE):
            heights = np.append(heights, objective.heights(batch))
            if not heights[-1] > peak.loglike[0] - _DEEPEST_VALLEY:
                break
        here = heights[1:]
        has_risen = here > heights[:-1] + SAME_HEIGHT
        rises_further = np.append(heights[2:], -np.inf) > here + SAME_HEIGHT
        yield from points[np.flatnonzero(has_risen & ~rises_further & (here > floor))]
