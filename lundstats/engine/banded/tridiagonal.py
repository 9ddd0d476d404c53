"""The information of a cumulative model's intercepts, which is tridiagonal.

With n distinct values, neighbouring intercepts are about 1 / n apart. Their coupling is then about
n^2, while the information in moving them together is about 1. A diagonal that holds the sum of the
two has lost the second. So they are kept apart, and cyclic reduction never subtracts them.
"""

import numpy as np

from lundstats._types import Array


class Tridiagonal:
    """The matrix A with v' A v = sum of margin_k v_k^2 + sum of coupling_k (v_k+1 - v_k)^2.

    Eliminating the unknowns at odd positions leaves a matrix of the same form and half the size,
    the `rest`. Each of them is its own right side over its pivot, plus the shares `left` and
    `right` of its two neighbours. Vectors lie along the last axis.
    """

    def __init__(self, margin: Array, coupling: Array) -> None:
        self.rest: Tridiagonal | None = None
        if len(margin) == 1:
            self.pivots = margin
            return
        to_left = coupling[0::2]
        to_right = coupling[1::2]
        # With an even size, the last unknown has no neighbour on its right.
        self.inner = len(to_right)
        self.pivots = margin[1::2] + to_left
        self.pivots[: self.inner] += to_right
        self.left = to_left / self.pivots
        self.right = to_right / self.pivots[: self.inner]
        self.rest = Tridiagonal(self._reduced(margin), to_left[: self.inner] * self.right)

    def _reduced(self, vectors: Array) -> Array:
        """The even entries, each with its share of the odd ones beside it."""
        odd = vectors[..., 1::2]
        even = vectors[..., 0::2].copy()
        even[..., : len(self.left)] += self.left * odd
        even[..., 1:] += self.right * odd[..., : self.inner]
        return even

    @property
    def is_positive_definite(self) -> bool:
        if not (self.pivots > 0).all():
            return False
        return self.rest is None or self.rest.is_positive_definite

    def solve(self, vectors: Array) -> Array:
        """A^-1 v for each of the vectors."""
        if self.rest is None:
            return vectors / self.pivots
        even = self.rest.solve(self._reduced(vectors))
        odd = vectors[..., 1::2] / self.pivots
        odd += self.left * even[..., : len(self.left)]
        odd[..., : self.inner] += self.right * even[..., 1:]
        return _interleaved(even, odd)

    def inverse_products(self, vectors: Array) -> Array:
        """V A^-1 V' for the rows of V, in half the time of `solve`."""
        if self.rest is None:
            return (vectors / self.pivots) @ vectors.T
        odd = np.ascontiguousarray(vectors[:, 1::2])
        return (odd / self.pivots) @ odd.T + self.rest.inverse_products(self._reduced(vectors))

    def inverse_band(self) -> tuple[Array, Array]:
        """The diagonal of A^-1, and the entries beside it."""
        if self.rest is None:
            return 1 / self.pivots, np.empty(0)
        even, across = self.rest.inverse_band()
        with_left = self.left * even[: len(self.left)]
        with_left[: self.inner] += self.right * across
        with_right = self.left[: self.inner] * across + self.right * even[1:]
        odd = 1 / self.pivots + self.left * with_left
        odd[: self.inner] += self.right * with_right
        return _interleaved(even, odd), _interleaved(with_left, with_right)


def _interleaved(even: Array, odd: Array) -> Array:
    whole = np.empty((*even.shape[:-1], even.shape[-1] + odd.shape[-1]))
    whole[..., 0::2] = even
    whole[..., 1::2] = odd
    return whole
