"""A model with normal priors on its coefficients: its score, and its posterior precision."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from lundstats._types import Array
from lundstats.engine.chunks import chunks
from lundstats.engine.families import Contributions, Family
from lundstats.engine.penalised.classed import CHUNK_ROWS, ClassedDesign

# Where cumulative logits cross, the other levels' probabilities sum to more than one, and the
# likelihood gains up to 1/4 for each unit of overlap. With a penalty above 1/4 that never pays.
_CROSSING_PENALTY = 0.3
# The diagonal is raised by the first of these shares that lets the Cholesky factor be taken.
_RIDGES = (1e-13, 1e-10, 1e-7, 1e-4)
# Stands for the prior, or the position in theta, of a coefficient that is held at zero.
_NONE = -1


class Hyperprior(NamedTuple):
    """A guess at the pooled variance of a kind, and the degrees of freedom that it counts as."""

    variance: float
    df: float


NO_HYPERPRIOR = Hyperprior(variance=0.0, df=0.0)


@dataclass(frozen=True)
class Prior:
    """The coefficients of some `columns` in some `directions` are independent N(0, variance).

    Priors of one `kind` share information about their variances, and have the same `hyperprior`.
    Where two priors name the same coefficient, the later one holds.
    """

    columns: range
    directions: range
    kind: Hashable
    variance: float
    hyperprior: Hyperprior = NO_HYPERPRIOR


@dataclass(frozen=True)
class Estimate:
    """`intercepts` (equations,) and `coefficients` (columns, directions)."""

    intercepts: Array
    coefficients: Array


@dataclass(frozen=True)
class ShrinkageProblem:
    """eta = intercepts + directions @ coefficients' @ x, for rows with level numbers `codes`.

    `directions` (equations, d) are the patterns that a column's slopes may take over the equations.
    Cumulative logits that may cross need `least_gaps`: a row with a narrower gap is penalised.
    `inequalities` A (any, leading columns) hold the first direction's coefficients b to A b >= 0.
    """

    family: Family
    design: ClassedDesign
    directions: Array
    codes: Array
    weights: Array
    least_gaps: Array | None = None
    inequalities: Array | None = None

    def predictors(self, intercepts: Array, coefficients: Array) -> Array:
        """The linear predictors: (equations, rows)."""
        return intercepts[:, None] + self.directions @ self.design.times(coefficients).T

    def terms(self, eta: Array) -> Iterator[tuple[slice, Contributions]]:
        """The family's terms, for one chunk of the rows at a time."""
        levels = np.arange(len(eta) + 1)[:, None]
        for rows in chunks(len(self.codes), CHUNK_ROWS):
            counts = np.where(self.codes[rows] == levels, self.weights[rows], 0.0)
            terms = self.family.terms(eta[None, :, rows].copy(), counts[None])
            yield rows, self._with_gap_penalty(terms, eta[:, rows], self.weights[rows])

    def _with_gap_penalty(self, terms: Contributions, eta: Array, weights: Array) -> Contributions:
        """Subtract c (least - gap)^2 / (2 least) for each gap that is below its least."""
        if self.least_gaps is None:
            return terms
        least = self.least_gaps[:, None]
        shortfall = np.maximum(least - np.diff(eta, axis=0), 0)
        gap_information = np.where(shortfall > 0, _CROSSING_PENALTY / least * weights, 0)
        gap_score = gap_information * shortfall
        return terms._replace(
            loglike=terms.loglike - np.vdot(gap_score, shortfall) / 2,
            first=terms.first - np.diff(gap_score, axis=0, prepend=0, append=0),
            coupling=terms.coupling + gap_information,
        )

    def curvatures(self, eta: Array, direction: Array) -> Array:
        """Each row's information in eta, times `direction`: (equations, rows)."""
        vector = direction[None, :, None]
        return np.hstack([terms.curvature_times(vector)[0] for _, terms in self.terms(eta)])

    def null(self) -> Estimate:
        """The fit without predictors."""
        totals = np.bincount(self.codes, self.weights)
        coefficients = np.zeros((self.design.width, self.directions.shape[1]))
        return Estimate(self.family.empirical_logits(totals), coefficients)


class ShrinkageLikelihood:
    """The likelihood in theta: the intercepts, then the coefficients with a prior, by direction.

    `prior_numbers` gives the prior of each of those coefficients. `positions` (columns, directions)
    says where a coefficient stands in theta, and is -1 if it has no prior and so is held at zero.
    """

    def __init__(self, problem: ShrinkageProblem, priors: Sequence[Prior]) -> None:
        self.problem = problem
        self.equations, directions = problem.directions.shape
        prior_of = np.full((directions, problem.design.width), _NONE)
        for number, prior in enumerate(priors):
            prior_of[np.ix_(prior.directions, prior.columns)] = number
        self._free = prior_of != _NONE
        self.prior_numbers = prior_of[self._free]
        positions = np.full(prior_of.shape, _NONE)
        positions[self._free] = self.equations + np.arange(len(self.prior_numbers))
        self.positions = positions.T

    def pack(self, estimate: Estimate) -> Array:
        return np.append(estimate.intercepts, estimate.coefficients.T[self._free])

    def unpack(self, theta: Array) -> Estimate:
        coefficients = np.where(self.positions == _NONE, 0, theta[self.positions])
        return Estimate(theta[: self.equations], coefficients)

    def predictors(self, theta: Array) -> Array:
        estimate = self.unpack(theta)
        return self.problem.predictors(estimate.intercepts, estimate.coefficients)

    def loglike_and_score(self, theta: Array) -> tuple[float, Array]:
        problem = self.problem
        eta = self.predictors(theta)
        loglike = 0.0
        first = np.empty_like(eta)
        for rows, terms in problem.terms(eta):
            loglike += terms.loglike[0]
            first[:, rows] = terms.first[0]
        in_coefficients = problem.design.transposed_times(first.T @ problem.directions)
        return loglike, self.pack(Estimate(first.sum(axis=1), in_coefficients))

    def information(self, theta: Array) -> Array:
        """Minus the Hessian. Its block for the directions u and v is X' diag(u' H_i v) X."""
        problem = self.problem
        eta = self.predictors(theta)
        intercepts = slice(self.equations)
        information = np.zeros((len(theta), len(theta)))
        information[intercepts, intercepts] = self._intercept_information(eta)
        spans = self._spans()
        for number, (left, rows) in enumerate(spans):
            curvatures = problem.curvatures(eta, problem.directions[:, left])
            by_intercept = problem.design.transposed_times(curvatures.T)[self._free[left]]
            information[rows, intercepts] = by_intercept
            information[intercepts, rows] = by_intercept.T
            for right, columns in spans[number:]:
                gram = problem.design.gram(problem.directions[:, right] @ curvatures)
                block = gram[self._free[left]][:, self._free[right]]
                information[rows, columns] = block
                information[columns, rows] = block.T
        return information

    def _intercept_information(self, eta: Array) -> Array:
        """The sum of the rows' information in eta."""
        identity = np.eye(self.equations)
        information = np.zeros_like(identity)
        for _, terms in self.problem.terms(eta):
            summed = terms._replace(
                margin=terms.margin.sum(axis=2, keepdims=True),
                coupling=terms.coupling.sum(axis=2, keepdims=True),
            )
            information += summed.curvature_times(identity[None])[0]
        return information

    def _spans(self) -> list[tuple[int, slice]]:
        """Each direction that has coefficients, and the part of theta that holds them."""
        spans = []
        start = self.equations
        for direction, count in enumerate(self._free.sum(axis=1)):
            if count:
                spans.append((direction, slice(start, start + count)))
            start += count
        return spans


class PosteriorPrecision:
    """The information plus the priors' precisions, as its lower Cholesky factor."""

    def __init__(self, information: Array, prior_precisions: Array) -> None:
        self.prior_precisions = prior_precisions
        for ridge in _RIDGES:
            # The transpose is in the order that LAPACK can overwrite.
            precision = information.copy().T
            np.fill_diagonal(precision, information.diagonal() * (1 + ridge) + prior_precisions)
            self.cholesky, failed = lapack.dpotrf(precision, lower=True, overwrite_a=True)
            if not failed:
                return
        raise np.linalg.LinAlgError("The penalised information is not positive definite.")

    def solve(self, vector: Array) -> Array:
        """The posterior covariance times `vector`."""
        return cho_solve((self.cholesky, True), vector, check_finite=False)

    @cached_property
    def covariance_root(self) -> Array:
        """The matrix R with R'R equal to the posterior covariance."""
        return lapack.dtrtri(self.cholesky, lower=True)[0]

    @cached_property
    def variances(self) -> Array:
        """The posterior variances."""
        return np.einsum("ij,ij->j", self.covariance_root, self.covariance_root)
