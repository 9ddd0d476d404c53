"""The linear predictors of any rows, and their derivatives in the parameters."""

from dataclasses import dataclass

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import Layout, inverse_scale
from lundstats.engine.derivatives import by_parameter
from lundstats.engine.scaling import Scaling


@dataclass(frozen=True)
class LinearPredictors:
    """eta = (a + x b + offset) / exp(z c), for standard `x` and `z`.

    `inverse_scale` is 1 / exp(z c).

    Its methods apply the chain rule. Given a function's derivatives in `eta`, as `slopes`
    (..., equations, rows), they return its gradient in theta.
    """

    layout: Layout
    eta: Array
    x: Array
    z: Array
    inverse_scale: Array | float

    def row_gradients(self, slopes: Array) -> Array:
        """(parameters, rows), for `slopes` without leading axes."""
        scaled = slopes * self.inverse_scale
        unequal = self.layout.unequal
        own = scaled if self.layout.pattern is None else self.layout.pattern.T @ scaled
        in_own = (own[:, None] * self.x[:unequal]).reshape(len(own) * unequal, -1)
        in_equal = scaled.sum(axis=0) * self.x[unequal:]
        if not len(self.z):
            return np.vstack([in_own, in_equal])
        in_scale = -np.sum(slopes * self.eta, axis=0) * self.z
        return np.vstack([in_own, in_equal, in_scale])

    def total_gradient(self, slopes: Array) -> Array:
        """(..., parameters): the sum over the rows."""
        in_location = by_parameter(self.layout, (slopes * self.inverse_scale) @ self.x.T)
        in_scale = -np.sum(slopes * self.eta, axis=-2) @ self.z.T
        return np.concatenate([in_location, in_scale], axis=-1)


@dataclass(frozen=True)
class Coordinates:
    """How a model turns the user's columns into the standard ones that theta refers to.

    `scaling` does so for x, and `scale_axes` @ z for the scale columns.
    """

    layout: Layout
    scaling: Scaling
    scale_axes: Array

    def predictors(
        self, theta: Array, x: Array, offset: Array | None = None, z: Array | None = None
    ) -> LinearPredictors:
        """The predictors of rows on the user's scale."""
        x = self.scaling.apply(x)
        eta = self.layout.unpack(theta) @ x
        if offset is not None:
            eta = eta + offset
        if z is None or not self.layout.scale:
            return LinearPredictors(self.layout, eta, x, z=x[:0], inverse_scale=1.0)
        z = self.scale_axes @ z
        inverse = inverse_scale(self.layout, z, theta[None])[0]
        return LinearPredictors(self.layout, eta * inverse, x, z, inverse)
