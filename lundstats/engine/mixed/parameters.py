"""The user's parameters, the points that the likelihood takes, and the ways they are free to move.

Any square F with the same F F' gives the same likelihood, so the search needs no bounds: a variance
of zero is an ordinary maximum in a column of F, about which the likelihood is symmetric.
"""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import block_diag

from lundstats._types import Array
from lundstats.engine.mixed.terms import RandomDesign

# A standard deviation on the standard scale below this is zero, as in lme4's isSingular.
_ZERO_DEVIATION = 1e-4
# The relative step of the differences that carry a covariance matrix to the user's parameters.
_DIFFERENCE = 1e-6


class ParameterSpace:
    """All the parameters, with those at the positions in `fixed` held at its values.

    A point is `parameters @ to_point`, and the rows of `theta_axes` are theta's free directions.
    """

    def __init__(
        self, design: RandomDesign, theta_size: int, fixed: Mapping[int, float] | None = None
    ) -> None:
        self.design = design
        self.theta_size = theta_size
        self.fixed = dict(fixed or {})
        maps = [
            np.kron(term.from_user.T, np.eye(term.size))[np.tri(term.size, dtype=bool).ravel()]
            for term in design.terms
        ]
        self.to_point = block_diag(np.eye(theta_size), *maps)
        is_fixed = np.zeros(len(self.to_point), bool)
        is_fixed[list(self.fixed)] = True
        self.theta_axes = np.eye(theta_size)[~is_fixed[:theta_size]]
        ends = theta_size + np.cumsum([0, *map(len, maps)])
        self._fixed_entries = np.split(is_fixed, ends)[1:-1]

    def factors(self, point: Array) -> list[Array]:
        """Each term's factor on the standard scale."""
        return self.design.factors(point[self.theta_size :])

    def point(self, theta: Array, factors: list[Array]) -> Array:
        """The point of theta and the factors on the standard scale."""
        return np.concatenate([theta, *(factor.ravel() for factor in factors)])

    def choleskys(self, point: Array) -> list[Array]:
        """Each term's lower Cholesky factor on the user's scale."""
        choleskys = []
        for term, factor in zip(self.design.terms, self.factors(point), strict=True):
            lower = np.asarray(np.linalg.qr((term.to_user @ factor).T, mode="r")).T
            choleskys.append(lower * np.where(np.diag(lower) < 0, -1, 1))
        return choleskys

    def parameters(self, point: Array) -> Array:
        """The user's parameters of a point."""
        entries = [lower[np.tri(len(lower), dtype=bool)] for lower in self.choleskys(point)]
        parameters = np.concatenate([point[: self.theta_size], *entries])
        parameters[list(self.fixed)] = list(self.fixed.values())
        return parameters

    def parameter_slopes(self, point: Array, axes: Array) -> Array:
        """(axes, parameters): how the user's parameters change along each axis."""
        slopes = np.zeros((len(axes), len(self.to_point)))
        for slope, axis in zip(slopes, axes, strict=True):
            if axis[self.theta_size :].any():
                step = _DIFFERENCE * axis
                slope[:] = self.parameters(point + step) - self.parameters(point - step)
        slopes /= 2 * _DIFFERENCE
        slopes[:, : self.theta_size] = axes[:, : self.theta_size]
        return slopes

    def allowed(self, parameters: Array) -> Array:
        """The point of `parameters`, with the fixed ones at their values."""
        parameters = np.array(parameters, float)
        parameters[list(self.fixed)] = list(self.fixed.values())
        return parameters @ self.to_point

    def aligned(self, point: Array) -> Array:
        """The same model, with each free factor's columns along its principal axes, largest first.

        Unlike a triangle in a set order, these columns are well determined whichever variance is
        small.
        """
        factors = self.factors(point)
        for position, fixed in enumerate(self._fixed_entries):
            if len(fixed) > 1 and not fixed.any():
                directions, deviations, _ = np.linalg.svd(factors[position])
                factors[position] = directions * deviations
        return self.point(point[: self.theta_size], factors)

    def factor_axes(self, point: Array) -> Array:
        """(axes, entries): the ways in which the factors of an aligned point can change.

        Each axis lies within one column. Its length is 1, or its factor's size if that is more.
        """
        blocks = []
        parts = zip(self.design.terms, self.factors(point), self._fixed_entries, strict=True)
        for term, factor, fixed in parts:
            directions = term.from_user if fixed.any() else np.linalg.qr(factor).Q
            triangle = np.tri(term.size, dtype=bool).ravel()
            axes = np.kron(directions.T, np.eye(term.size))[triangle][~fixed]
            blocks.append(np.linalg.qr(axes.T).Q.T * max(1, np.abs(factor).max()))
        return block_diag(*blocks)

    def column_lengths(self, point: Array) -> Array:
        """Of an aligned point, the standard deviations along all the principal axes."""
        return np.concatenate([np.linalg.norm(factor, axis=0) for factor in self.factors(point)])

    def negligible(self, point: Array) -> Array:
        """Which of an aligned point's entries are in a column that is zero but for rounding."""
        held = self.factors(self.allowed(np.zeros(len(self.to_point))))
        marks = []
        for factor, fixed_part in zip(self.factors(point), held, strict=True):
            is_zero = (np.linalg.norm(factor, axis=0) < _ZERO_DEVIATION) & ~fixed_part.any(axis=0)
            marks.append(np.tile(is_zero, (len(factor), 1)))
        return self.point(np.zeros(self.theta_size, bool), marks)
