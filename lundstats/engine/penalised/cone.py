"""Linear inequalities on the coefficients of a shrunken fit."""

import numpy as np
from scipy.optimize import nnls

from lundstats._types import Array
from lundstats.engine.penalised.posterior import PosteriorPrecision, ShrinkageLikelihood

# A constrained coefficient, or a violation, below this is rounding error.
_ROUNDING = 1e-10
# SciPy's default of three iterations for each inequality is too few if many are nearly parallel.
_ITERATIONS_AN_INEQUALITY = 30


class Cone:
    """The thetas with A theta >= 0, where A holds a problem's `inequalities`, if it has any."""

    def __init__(self, likelihood: ShrinkageLikelihood) -> None:
        size = likelihood.equations + len(likelihood.prior_numbers)
        self._rows = np.empty((0, size))
        given = likelihood.problem.inequalities
        if given is not None:
            positions = likelihood.positions[: given.shape[1], 0]
            has_prior = positions >= 0
            rows = np.zeros((len(given), size))
            rows[:, positions[has_prior]] = given[:, has_prior]
            rows = rows[rows.any(axis=1)]
            self._rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        self._binding = self._rows[:0]

    def contains(self, theta: Array) -> bool:
        """Whether theta meets every inequality."""
        return bool((self._rows @ theta >= -_ROUNDING).all())

    def step(self, theta: Array, free_step: Array, precision: PosteriorPrecision) -> Array:
        """Newton's step under the inequalities, given the step without them."""
        if not len(self._rows):
            return free_step
        return self.nearest(theta + free_step, precision) - theta

    def nearest(self, mode: Array, precision: PosteriorPrecision) -> Array:
        """The point of the cone at which a normal density with this mode is highest.

        With the precision L L' and R = L^-1 it is mode + R'R A' m. The multipliers m >= 0 minimize
        |R A' m + L' mode|, which is the dual of the quadratic programme.
        """
        self._binding = self._rows[:0]
        if (self._rows @ mode >= 0).all():
            return mode
        normals = precision.covariance_root @ self._rows.T
        normals /= np.linalg.norm(normals, axis=0)
        iterations = _ITERATIONS_AN_INEQUALITY * len(self._rows)
        multipliers, _ = nnls(normals, -(mode @ precision.cholesky), maxiter=iterations)
        self._binding = self._rows[multipliers > 0]
        point = mode + (normals @ multipliers) @ precision.covariance_root
        point[self._rows.any(axis=0) & (np.abs(point) < _ROUNDING)] = 0
        return np.asarray(point)

    def lost_df(self, precision: PosteriorPrecision) -> Array:
        """What each coefficient's degrees of freedom lose to the inequalities that bound last.

        The degrees of freedom are (prior variance - posterior variance) / prior variance. Holding
        the binding rows at zero lowers both variances of the numerator.
        """
        prior_precisions = precision.prior_precisions
        lost = np.zeros(len(prior_precisions))
        if not len(self._binding):
            return lost
        bound = self._binding.any(axis=0)
        in_prior, _ = np.linalg.qr((self._binding[:, bound] / np.sqrt(prior_precisions[bound])).T)
        lost[bound] = (in_prior**2).sum(axis=1)
        in_posterior, _ = np.linalg.qr(precision.covariance_root @ self._binding.T)
        explained = ((in_posterior.T @ precision.covariance_root) ** 2).sum(axis=0)
        return np.asarray(lost - explained * prior_precisions)
