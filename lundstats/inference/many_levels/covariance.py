"""The covariance of thousands of intercepts and a few slopes, without its matrix."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lundstats._types import Array
from lundstats.engine.banded.likelihood import BandedInformation
from lundstats.engine.newton import invert
from lundstats.inference.many_levels.sandwich import Meat
from lundstats.inference.many_levels.sizes import check_cells, pieces


@dataclass(frozen=True)
class BandedCovariance:
    """H^-1 or, with a `meat` M, H^-1 M H^-1; for the intercepts and then the standard slopes.

    With H = [[A, B'], [B, D]], U = B A^-1 and S = D - U B', the inverse is
    [[A^-1 + U' S^-1 U, -U' S^-1], [-S^-1 U, S^-1]].
    """

    information: BandedInformation
    meat: Meat | None = None

    @property
    def _count(self) -> int:
        """The number of intercepts."""
        return len(self.information.margin)

    @cached_property
    def _loadings(self) -> Array:
        """U: how the intercepts' estimates fall as each slope rises."""
        return self.information.band.solve(self.information.border)

    @cached_property
    def _slope_bread(self) -> Array:
        left = self.information.of_slopes
        return invert(left) if np.isfinite(left).all() else np.full(left.shape, np.nan)

    def _solve(self, vectors: Array) -> Array:
        on_intercepts, on_slopes = np.split(vectors, [self._count], axis=1)
        slopes = (on_slopes - on_intercepts @ self._loadings.T) @ self._slope_bread
        intercepts = self.information.band.solve(on_intercepts) - slopes @ self._loadings
        return np.hstack([intercepts, slopes])

    def times(self, vectors: Array) -> Array:
        """V v for each of the (vectors, parameters)."""
        solved = self._solve(vectors)
        if self.meat is None:
            return solved
        for part in pieces(len(solved), len(self.meat.codes)):
            solved[part] = self._solve(self.meat.times(solved[part]))
        return solved

    def variances(self, gradients: Array) -> Array:
        """The variances of functions with these (functions, parameters) gradients."""
        return np.vecdot(self.times(gradients), gradients)

    @cached_property
    def _with_slopes(self) -> Array:
        """The slopes' rows of the matrix."""
        bread = self._slope_bread
        rows = np.hstack([-bread @ self._loadings, bread])
        return rows if self.meat is None else self._solve(self.meat.times(rows))

    @property
    def slopes(self) -> Array:
        block = self._with_slopes[:, self._count :]
        return (block + block.T) / 2

    @property
    def cross(self) -> Array:
        """(slopes, intercepts)."""
        return self._with_slopes[:, : self._count]

    @cached_property
    def intercepts(self) -> Array:
        """The intercepts' variances."""
        band, loadings = self.information.band, self._loadings
        own = band.inverse_band()[0] if self.meat is None else self.meat.band_variances(band)
        # a + U' b has the variance `own`, for the estimates a and b.
        return own - np.sum(loadings * (2 * self.cross + self.slopes @ loadings), axis=0)

    @cached_property
    def neighbours(self) -> Array:
        """Each intercept's covariance with the next."""
        if self.meat is None:
            own = self.information.band.inverse_band()[1]
            return own - np.sum(self._loadings[:, 1:] * self.cross[:, :-1], axis=0)
        check_cells(
            "The robust standard errors of single levels",
            len(self.meat.codes),
            self._count,
            "Use which='cumulative' or which='exceedance'.",
        )
        size = self._count + len(self.slopes)
        positions = np.arange(self._count - 1)
        covariances = []
        for part in pieces(len(positions), size):
            units = np.eye(len(positions[part]), size, part.start)
            covariances.append(np.diagonal(self.times(units), part.start + 1))
        return np.concatenate(covariances)[: len(positions)]
