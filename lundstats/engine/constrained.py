"""Fits under linear constraints: non-crossing curves, and one parameter held fixed."""

from itertools import count

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import brentq, nnls

from lundstats._types import Array
from lundstats.engine.likelihood import Likelihood
from lundstats.engine.newton import MAX_ITERATIONS, Fit, Stop, invert, maximize, solve

# Curves are held this far apart, in logits, so that rounding cannot make them cross.
CLEARANCE = 1e-9
_PROFILE_FAILURES = 25


def fit_noncrossing(likelihood: Likelihood, maxiter: int = MAX_ITERATIONS) -> Fit:
    """Maximize a cumulative likelihood subject to ordered logits at every row.

    The likelihood is concave and the constraints are linear. Each Newton step is a quadratic
    program over the constraints found binding so far, solved as a least-distance problem
    (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    layout = likelihood.layout
    own = layout.index[:, : layout.unequal]
    columns = np.hstack([block.x[0, : layout.unequal] for block in likelihood.blocks])
    working: dict[tuple[int, int], Array] = {}

    def add_violated(theta: Array) -> bool:
        gaps = np.diff(theta[own], axis=0) @ columns
        known = len(working)
        for pair, row in enumerate(gaps.argmin(axis=1)):
            if gaps[pair, row] < CLEARANCE / 2:
                normal = np.zeros(layout.size)
                normal[own[pair + 1]], normal[own[pair]] = columns[:, row], -columns[:, row]
                working[pair, row] = normal
        return len(working) > known

    def direction(thetas: Array, scores: Array, informations: Array) -> tuple[Array, Array]:
        theta, information = thetas[0], informations[0]
        free = solve(information, scores[0][:, None])[:, 0]
        root = np.linalg.cholesky(information + 1e-12 * np.diag(np.diag(information) + 1e-12))
        step = free
        while True:
            if working:
                normals = np.array(list(working.values()))
                shortfall = CLEARANCE - normals @ (theta + free)
                nearest = _least_distance(solve_triangular(root, normals.T, lower=True), shortfall)
                step = free + solve_triangular(root.T, nearest)
            if not add_violated(theta + step):
                return step[None], np.array([step @ information @ step])

    return maximize(likelihood, likelihood.null_start(), direction=direction, maxiter=maxiter)


def _least_distance(normals: Array, bounds: Array) -> Array:
    """The shortest vector v with normals' v >= bounds."""
    lengths = np.linalg.norm(normals, axis=0)
    reach = np.max(bounds / lengths)
    if reach <= 0:
        return np.zeros(len(normals))
    system = np.vstack([normals, bounds / reach]) / lengths
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target, maxiter=100 * system.shape[1])[0] - target
    return -reach * residual[:-1] / residual[-1]


def profile_limit(likelihood: Likelihood, theta: Array, contrast: Array, root: float) -> float:
    """The value of contrast' theta whose signed root likelihood-ratio statistic is `root`.

    `theta` is the maximum. Returns NaN if the profile cannot be followed that far.
    """
    peak = likelihood(theta[None])
    error = np.sqrt(contrast @ invert(peak.information[0]) @ contrast)
    unit = contrast * np.sign(root) / error

    def direction(_: Array, score: Array, information: Array) -> tuple[Array, Array]:
        free, along = solve(information[0], np.column_stack([score[0], unit])).T
        step = free - along * (unit @ free) / (unit @ along)
        return step[None], np.array([step @ information[0] @ step])

    visited = {0.0: (theta, peak.information[0], 0.0)}

    failures = count()

    def excess(distance: float) -> float:
        """The root statistic this many standard errors out, less its goal."""
        reached = min(visited, key=lambda known: abs(known - distance))
        stride = distance - reached
        while distance not in visited:
            start, information, _ = visited[reached]
            along = solve(information, unit[:, None])[:, 0]
            goal = distance if abs(stride) >= abs(distance - reached) else reached + stride
            start = start + along * (goal - reached) / (unit @ along)
            fit = maximize(
                likelihood, start[None], direction=direction, tolerance=1e-10, maxiter=30
            )
            if fit.stop[0] <= Stop.SEPARATION:
                drop = 2 * max(peak.loglike[0] - fit.loglike[0], 0)
                visited[goal], reached = (fit.theta[0], fit.information[0], np.sqrt(drop)), goal
            elif next(failures) > _PROFILE_FAILURES:
                raise ArithmeticError
            else:
                stride /= 2
        return visited[distance][2] - abs(root)

    try:
        far = abs(root)
        while excess(far) < 0:
            if (far := 1.5 * far) > 1e4:
                raise ArithmeticError
        distance = brentq(excess, 0.0, far, xtol=1e-8)
    except ArithmeticError:
        return np.nan
    return float(contrast @ theta + np.sign(root) * distance * error)
