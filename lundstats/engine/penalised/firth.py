"""Firth's penalty: the log-likelihood plus half the log-determinant of the expected information.

Firth, D. (1993), Biometrika 80, 27-38; Kosmidis, I. and Firth, D. (2021), Biometrika 108, 71-82.
"""

from dataclasses import dataclass

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import Block, Layout
from lundstats.engine.derivatives import by_parameter
from lundstats.engine.likelihood import Likelihood
from lundstats.engine.newton import (
    MAX_ITERATIONS,
    Derivatives,
    Direction,
    Fit,
    Stop,
    invert,
    maximize,
    newton_step,
    uphill,
    within,
)
from lundstats.engine.peaks import find_peaks, needs_no_search

# The steps that are taken without the penalty's curvature, and then in each round with it.
_STEPS_A_ROUND = 12
# Without the penalty's curvature the decrement falls only linearly, so it must fall further.
_PLAIN_TOLERANCE = 1e-16
_CURVED_TOLERANCE = 1e-9
# The step of a central difference, in standard errors, and the least information that sets it.
_DIFFERENCE_STEP = 1e-5
_LEAST_INFORMATION = 1e-3
# Cumulative logits that are closer than this have met.
_LEAST_GAP = 1e-6


class _DecrementOnly:
    """A penalised likelihood always has a maximum, so a small decrement is enough."""

    def is_moving(self, theta: Array, step: Array, members: Array) -> Array:
        return np.zeros(len(members), bool)

    def is_separated(self, step: Array, members: Array) -> Array:
        return np.zeros(len(members), bool)


def _side_by_side(values: Array) -> Array:
    """(batch, k, rows) as (k, batch * rows): the rows of all the members, as if of one model."""
    return values.swapaxes(0, 1).reshape(values.shape[1], -1)


@dataclass(frozen=True)
class FirthLikelihood:
    """The penalised likelihood of one model, or of a batch. Its information is the likelihood's.

    Only `fit_batch` fits a batch.
    """

    likelihood: Likelihood

    @property
    def layout(self) -> Layout:
        return self.likelihood.layout

    @property
    def blocks(self) -> list[Block]:
        return self.likelihood.blocks

    def __call__(
        self, theta: Array, members: Array | None = None, *, expected: bool = False
    ) -> Derivatives:
        own = self if members is None else FirthLikelihood(self.likelihood.take(members))
        loglike, score, information = own.likelihood(theta, expected=expected)
        penalty, gradient = own.penalty(theta)
        return Derivatives(loglike + penalty, score + gradient, information)

    def heights(self, thetas: Array) -> Array:
        """The penalised log-likelihood at each of several thetas."""
        loglike, _, information = self.likelihood(thetas, expected=True)
        return loglike + self._half_log_determinants(thetas, information)

    def without_leverage(self) -> "FirthLikelihood":
        return FirthLikelihood(self.likelihood.without_leverage())

    def _half_log_determinants(self, thetas: Array, informations: Array) -> Array:
        sign, log_determinant = np.linalg.slogdet(informations)
        valid = (sign > 0) & (self.likelihood.smallest_gaps(thetas).min(axis=1) > 0)
        return np.where(valid, log_determinant / 2, -np.inf)

    @np.errstate(all="ignore")
    def penalty(self, theta: Array) -> tuple[Array, Array]:
        """log det(I) / 2 and its gradient at each theta; minus infinity where curves cross."""
        information = self.likelihood(theta, expected=True).information
        penalty = self._half_log_determinants(theta, information)
        invalid = penalty == -np.inf
        if invalid.all():
            return penalty, np.zeros_like(theta)
        information[invalid] = np.eye(self.layout.size)
        covariance = invert(information)
        parts = [self._block_gradient(block, theta, covariance) for block in self.blocks]
        gradient = by_parameter(self.layout, np.sum(parts, axis=0))
        gradient[invalid] = 0
        return penalty, gradient

    def _block_gradient(self, block: Block, theta: Array, covariance: Array) -> Array:
        """One block's part of the penalty's derivatives in the coefficients.

        In a row's eta they are the sum over levels of n P_j (u u'V u / 2 - J V u), where u and J
        are the score and observed information of level j, and V is the covariance of eta.
        """
        layout = self.layout
        family = layout.family
        x = block.x
        by_member = block.predictors(layout.unpack(theta))
        eta = _side_by_side(by_member)
        by_coefficient = np.moveaxis(layout.unpack(covariance), 1, -1)
        eta_covariance = []
        for equation in range(layout.equations):
            with_equation = layout.unpack(by_coefficient, equation) @ x[:, None]
            eta_covariance.append(_side_by_side(np.sum(with_equation * x[:, None], axis=2)))
        trials = block.counts.sum(axis=1, keepdims=True)
        expected_counts = _side_by_side(family.probabilities(by_member) * trials)
        gradient = np.zeros_like(eta)
        for level, cases in enumerate(expected_counts):
            terms = family.level_terms(eta, level)
            u = terms.first[0]
            v_u = np.array([np.sum(row * u, axis=0) for row in eta_covariance])
            j_v_u = terms.curvature_times(v_u[None])[0]
            per_case = u * np.sum(u * v_u, axis=0) / 2 - j_v_u
            gradient += np.where(cases > 0, cases * per_case, 0)
        gradient = gradient.reshape(len(eta), len(theta), -1).swapaxes(0, 1)
        return np.ascontiguousarray(gradient) @ x.swapaxes(1, 2)

    def _penalty_hessian(self, theta: Array, information: Array) -> Array:
        """Central differences of the analytic gradient. They steer steps, and set no estimate."""
        steps = _DIFFERENCE_STEP / np.sqrt(np.maximum(np.diag(information), _LEAST_INFORMATION))
        differences = []
        for shift in np.diag(steps):
            _, (ahead, behind) = self.penalty(np.array([theta + shift, theta - shift]))
            differences.append(ahead - behind)
        hessian = np.array(differences) / (2 * steps[:, None])
        return (hessian + hessian.T) / 2

    def fit(self, maxiter: int = MAX_ITERATIONS, basis: Array | None = None) -> Fit:
        """The highest peak, among the thetas that the rows of `basis` span if it is given.

        A smaller model is fitted this way, since a penalised test keeps the larger one's penalty.
        """
        direction = newton_step if basis is None else within(basis)
        first = self.climb(self.likelihood.null_start(), direction, maxiter)
        return find_peaks(self, first, direction, maxiter)[0]

    def fit_batch(self, basis: Array | None = None) -> tuple[Fit, Array]:
        """The first steps of `fit` for every member, and the members that need nothing more."""
        direction = uphill(newton_step if basis is None else within(basis))
        start = self.likelihood.null_start()
        fit = self._maximize(start, direction, _PLAIN_TOLERANCE, _STEPS_A_ROUND)
        is_interior = self.likelihood.smallest_gaps(fit.theta).min(axis=1) > _LEAST_GAP
        finished = (fit.stop == Stop.CONVERGED) & is_interior
        if finished.any():
            likelihood = self.likelihood.take(np.flatnonzero(finished))
            covariance = invert(likelihood(fit.theta[finished], expected=True).information)
            finished[finished] = needs_no_search(self.layout, likelihood.blocks, covariance)
        return fit, finished

    def climb(self, start: Array, direction: Direction, maxiter: int) -> Fit:
        """Maximize from `start`. Where the penalty slows that down, its curvature is added."""
        plain = uphill(direction)

        def curved(theta: Array, score: Array, information: Array) -> tuple[Array, Array]:
            hessian = self._penalty_hessian(theta[0], information[0])
            return plain(theta, score, information - hessian)

        taken = min(maxiter, _STEPS_A_ROUND)
        fit = self._maximize(start, plain, _PLAIN_TOLERANCE, taken)
        while fit.stop[0] != Stop.CONVERGED and taken < maxiter and self.is_interior(fit):
            steps = min(maxiter - taken, _STEPS_A_ROUND)
            fit = self._maximize(fit.theta, curved, _CURVED_TOLERANCE, steps)
            fit.iterations += taken
            if fit.stop[0] != Stop.ITERATION_LIMIT:
                break
            taken += steps
        return fit

    def _maximize(self, start: Array, direction: Direction, tolerance: float, steps: int) -> Fit:
        check = _DecrementOnly()
        return maximize(
            self, start, tolerance=tolerance, maxiter=steps, direction=direction, check=check
        )

    def is_interior(self, fit: Fit) -> bool:
        """False where cumulative curves meet: the information, and the penalty, are infinite."""
        return bool(self.likelihood.smallest_gaps(fit.theta).min() > _LEAST_GAP)
