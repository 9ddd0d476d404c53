"""The joint distribution of a process's predictors, and the random allocation to two arms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from lundstats._types import Array
from lundstats.errors import InputError, check_choice, listing
from simulations.distributions import ColumnDistribution, QuantileDistribution

# The Sobol points that stand for a population. They give its shares to about four decimals.
_SOBOL_POINTS = 2**15


@dataclass(frozen=True)
class Copula:
    """A Gaussian copula: its columns' distributions, and the Cholesky factor of its correlation."""

    margins: dict[str, QuantileDistribution]
    cholesky: Array

    @classmethod
    def read(
        cls, correlation: Any, names: Sequence[str], distributions: Mapping[str, ColumnDistribution]
    ) -> "Copula":
        """Check the settings `correlation` and `correlated`."""
        if not isinstance(names, list | tuple):
            raise InputError(f"correlated={names!r} must be a list of columns, such as ['x', 'z'].")
        margins = {}
        for name in names:
            check_choice("A column of correlated", name, distributions)
            distribution = distributions[name]
            if not isinstance(distribution, QuantileDistribution):
                raise InputError(
                    f"{name!r} is drawn by a function, whose quantiles are unknown, so it cannot "
                    "be correlated. Name its distribution, or leave it out of correlated."
                )
            margins[name] = distribution
        if len(margins) < max(len(names), 2):
            raise InputError(
                f"A correlation needs two or more different columns, and has {list(names)}. Add "
                "covariates, or name the columns, as in correlated=['x', 'z']."
            )
        try:
            return cls(margins, np.linalg.cholesky(_correlation_matrix(correlation, names)))
        except np.linalg.LinAlgError as error:
            raise InputError(
                f"{listing(names)} cannot have the correlation {correlation!r}: the matrix is not "
                "positive definite. Use weaker correlations."
            ) from error

    def at_scores(self, independent: Array) -> dict[str, Array]:
        """The columns, from a row of independent normal scores for each."""
        scores = zip(self.margins.items(), self.cholesky @ independent, strict=True)
        return {name: margin.at_scores(z) for (name, margin), z in scores}


def _correlation_matrix(correlation: Any, names: Sequence[str]) -> Array:
    size = len(names)
    error = InputError(
        f"correlation must be one number from -1 to 1, or a symmetric {size} by {size} matrix "
        f"with ones on its diagonal, for {listing(names)}. correlated= names other columns."
    )
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError):
        raise error from None
    if matrix.ndim == 0:
        matrix = np.full((size, size), matrix)
        np.fill_diagonal(matrix, 1)
    if matrix.shape != (size, size):
        raise error
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise error
    return matrix


@dataclass(frozen=True)
class Population:
    """How the predictors are drawn. A factor is drawn as its codes, and ``arm`` as 0 or 1.

    `loadings` has the multiple of x that is added to a covariate. `allocation` is the treated
    arm's share of the rows, if there are arms.
    """

    distributions: dict[str, ColumnDistribution]
    loadings: dict[str, float]
    copula: Copula | None
    allocation: float | None

    def draw(self, rng: np.random.Generator, n: int) -> dict[str, Array]:
        """`n` random rows."""
        drawn = {}
        if self.copula is not None:
            drawn = self.copula.at_scores(rng.standard_normal((len(self.copula.margins), n)))
        columns = self._completed(drawn, rng, n)
        if self.allocation is not None:
            arm = np.zeros(n)
            arm[: round(n * self.allocation)] = 1
            rng.shuffle(arm)
            columns["arm"] = arm
        return columns

    def even_sample(self) -> dict[str, Array]:
        """Rows without an arm that cover the population far more evenly than random ones do."""
        # This import is slow, and few processes need it.
        from scipy.stats import qmc

        rng = np.random.default_rng(0)
        # With so many bits no point is at 0, whose score is infinite.
        points = qmc.Sobol(len(self.distributions), bits=52, seed=rng).random(_SOBOL_POINTS)
        scores = dict(zip(self.distributions, ndtri(points.T), strict=True))
        placed = {
            name: distribution.at_scores(scores[name])
            for name, distribution in self.distributions.items()
            if isinstance(distribution, QuantileDistribution)
        }
        if self.copula is not None:
            placed |= self.copula.at_scores(np.array([scores[k] for k in self.copula.margins]))
        return self._completed(placed, rng, _SOBOL_POINTS)

    def _completed(
        self, known: dict[str, Array], rng: np.random.Generator, n: int
    ) -> dict[str, Array]:
        """The `known` columns with independent draws of the others, and the loadings added."""
        columns = {
            name: known[name] if name in known else distribution.draw(rng, n)
            for name, distribution in self.distributions.items()
        }
        for name, loading in self.loadings.items():
            columns[name] = columns[name] + loading * columns["x"]
        return columns
