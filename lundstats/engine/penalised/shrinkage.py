"""Fits with a normal prior on each block of coefficients, whose variances the data choose."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lundstats._types import Array
from lundstats.engine.newton import Derivatives, maximize
from lundstats.engine.penalised.cone import Cone
from lundstats.engine.penalised.posterior import (
    Estimate,
    PosteriorPrecision,
    Prior,
    ShrinkageLikelihood,
    ShrinkageProblem,
)

# A round forms the information once, and then takes several cheap steps with it. These counts were
# set by trial. The last rounds leave the variances alone, so that the coefficients can converge.
_MOST_ROUNDS = 30
_MOST_ROUNDS_WITH_UPDATES = 19
_VARIANCE_UPDATES = 3
_STEPS_WHILE_ADAPTING = 3
_STEPS_WHILE_SETTLING = 6
# The decrement at which the mode is found.
_TOLERANCE = 1e-6
# The information still serves if no coefficient has moved by more than the larger of these: an
# absolute change, and a share of its posterior standard deviation.
_SMALL_CHANGE = 0.05
_SMALL_CHANGE_IN_SD = 0.1

# A prior variance stays within these, so that it and its inverse are finite.
_LEAST_VARIANCE = 1e-12
_MOST_VARIANCE = 100.0
# The pooled variance of a kind counts as this many degrees of freedom in each prior of that kind.
_POOLED_DF = 3
# A block whose sum of squares is this many pooled variances has half weight in the pool.
_HALF_WEIGHT_AT = 4
_REWEIGHTINGS = 10
# These stand in for zero divisors. The last is a share of the prior variance.
_LEAST_DF = 1e-12
_LEAST_SQUARES = 1e-100
_LEAST_VARIANCE_SHARE = 1e-9
# A Wald statistic up to this (two standard errors, for one coefficient) is not checked again.
_SMALL_WALD = 4


class _Restriction(NamedTuple):
    """What holding some coefficients b at zero does, by the normal approximation.

    With their posterior and prior covariances V and S, `wald` is b' V^-1 b and `log_determinant`
    is log det(V S^-1). `step` leads to the mode at which b = 0.
    """

    step: Array
    wald: float
    log_determinant: float


class ShrunkenFit:
    """The posterior mode under `priors`, with its normal approximation.

    It stands at `start` until `adapt` or `settle` is called, and has no covariance before that.
    """

    def __init__(self, problem: ShrinkageProblem, priors: Sequence[Prior], start: Estimate) -> None:
        self.problem = problem
        self.priors = list(priors)
        self.converged = False
        self._likelihood = ShrinkageLikelihood(problem, priors)
        self._cone = Cone(self._likelihood)
        self._theta = self._likelihood.pack(start)
        self._last_pass: tuple[Array, float, Array] | None = None
        loglike, _ = self._loglike_and_score(self._theta)
        if not np.isfinite(loglike) or not self._cone.contains(self._theta):
            # Without some of its blocks, a fit can cross at an observed level, or leave the cone.
            self._theta = self._likelihood.pack(problem.null())

    def adapt(self, least_rounds: int, tick: Callable[[], object]) -> None:
        """Estimate the variances with the coefficients. `tick` is called after each round.

        A round forms the information once. On that quadratic approximation it updates the variances
        several times, and it then climbs the true posterior with the same information.
        """
        for round_number in range(1, _MOST_ROUNDS + 1):
            start = self._theta
            information = self._likelihood.information(start)
            _, score = self._loglike_and_score(start)
            # Under any prior, the approximation's mode is the posterior covariance times this.
            right_side = score + information @ start
            self._set_precision(information)
            if round_number <= _MOST_ROUNDS_WITH_UPDATES:
                for _ in range(_VARIANCE_UPDATES):
                    mode = self._cone.nearest(self._precision.solve(right_side), self._precision)
                    self._update_variances(mode)
                    self._set_precision(information)
            self._climb(_STEPS_WHILE_ADAPTING)
            tick()
            if round_number >= least_rounds and self._is_near(start):
                break

    def settle(self) -> None:
        """Find the mode and its covariance, with the variances as they are."""
        for _ in range(_MOST_ROUNDS):
            start = self._theta
            self._set_precision(self._likelihood.information(start))
            self._climb(_STEPS_WHILE_SETTLING)
            if self.converged and self._is_near(start):
                last_step = self._precision.solve(self._posterior_score(self._theta))
                self._theta = self._theta + self._cone.step(self._theta, last_step, self._precision)
                break

    @property
    def estimate(self) -> Estimate:
        return self._likelihood.unpack(self._theta)

    @property
    def eta(self) -> Array:
        """The linear predictors: (equations, rows)."""
        return self._likelihood.predictors(self._theta)

    @property
    def df(self) -> Array:
        """Each prior's effective degrees of freedom: the sum of 1 - posterior / prior variance."""
        free = 1 - self._precision.variances * self._precision.prior_precisions
        return self._sum_by_prior(free - self._cone.lost_df(self._precision))

    def covariance(self, columns: Sequence[int]) -> Array:
        """The posterior covariance of some columns' slopes: (equations, columns, columns)."""
        positions = self._likelihood.positions[list(columns)]
        by_direction = np.where(positions >= 0, self._precision.covariance_root[:, positions], 0)
        by_equation = np.moveaxis(by_direction @ self.problem.directions.T, -1, 0).copy()
        return by_equation.swapaxes(1, 2) @ by_equation

    def outlier_statistics(self, prior: Prior) -> Array:
        """How far each of a prior's columns lies outside it: about chi-square, on its directions.

        Under the prior, an estimate's variance is the prior variance less the posterior one.
        """
        positions = self._likelihood.positions[np.ix_(prior.columns, prior.directions)]
        variances = (prior.variance - self._precision.variances[positions]).mean(axis=1)
        variances = np.maximum(variances, _LEAST_VARIANCE_SHARE * prior.variance)
        return (self._theta[positions] ** 2).sum(axis=1) / variances

    def evidence(self, priors: Sequence[int]) -> float:
        """The log Bayes factor for some priors' coefficients b against their being zero.

        It is (b' V^-1 b + log det(V S^-1)) / 2 for the posterior and prior covariances V and S.
        """
        restriction = self._restrict_to_zero(priors)
        return (restriction.wald + restriction.log_determinant) / 2

    def supports(self, priors: Sequence[int], least: float) -> bool:
        """Whether the `evidence` exceeds `least`.

        The Wald statistic understates a class that lacks some level of the target. So in a doubtful
        case the fall of the posterior itself is measured, at the cost of a pass over the rows.
        """
        step, statistic, log_determinant = self._restrict_to_zero(priors)
        needed = 2 * least - log_determinant
        if _SMALL_WALD < statistic <= needed:
            fall = self._log_posterior(self._theta) - self._log_posterior(self._theta + step)
            if np.isfinite(fall):
                statistic = 2 * fall
        return statistic > needed

    def total_evidence(self) -> float:
        """The log Bayes factor against the intercepts alone, by Laplace's approximation."""
        null = self._likelihood.pack(self.problem.null())
        gain = self._log_posterior(self._theta) - self._log_posterior(null)
        slopes = slice(self._likelihood.equations, None)
        pivots = self._precision.cholesky.diagonal()[slopes] ** 2
        log_determinant = np.log(pivots / self._precision.prior_precisions[slopes]).sum()
        return float(gain - log_determinant / 2)

    def _restrict_to_zero(self, priors: Sequence[int]) -> _Restriction:
        is_restricted = np.isin(self._likelihood.prior_numbers, priors)
        positions = self._likelihood.equations + np.flatnonzero(is_restricted)
        # In units of the prior standard deviations, S is the identity.
        inverse_sd = np.sqrt(self._precision.prior_precisions[positions])
        b = self._theta[positions] * inverse_sd
        root = self._precision.covariance_root[:, positions] * inverse_sd
        covariance = root.T @ root
        multipliers = np.linalg.solve(covariance, b)
        return _Restriction(
            step=-(root @ multipliers) @ self._precision.covariance_root,
            wald=float(b @ multipliers),
            log_determinant=float(np.linalg.slogdet(covariance).logabsdet),
        )

    def _set_precision(self, information: Array) -> None:
        """Combine the information with the priors as they are now. The intercepts have none."""
        variances = np.array([prior.variance for prior in self.priors])
        of_intercepts = np.zeros(self._likelihood.equations)
        of_coefficients = 1 / variances[self._likelihood.prior_numbers]
        self._precision = PosteriorPrecision(information, np.append(of_intercepts, of_coefficients))

    def _update_variances(self, theta: Array) -> None:
        """variance = (sum of squares + 3 m) / (effective d.f. + 3).

        Without m and the 3 this is the update of Wood and Fasiolo (2017). m is the pooled variance
        of all priors of the same kind.
        """
        squares = self._sum_by_prior(theta**2)
        df = np.maximum(self.df, _LEAST_DF)
        pooled = _pooled_variances(self.priors, squares, df)
        variances = (squares + _POOLED_DF * pooled) / (df + _POOLED_DF)
        variances = np.clip(variances, _LEAST_VARIANCE, _MOST_VARIANCE)
        self.priors = [
            replace(prior, variance=variance)
            for prior, variance in zip(self.priors, variances, strict=True)
        ]

    def _sum_by_prior(self, values: Array) -> Array:
        of_coefficients = values[self._likelihood.equations :]
        return np.bincount(self._likelihood.prior_numbers, of_coefficients, len(self.priors))

    def _is_near(self, start: Array) -> bool:
        """Whether the information at `start` still serves."""
        sd = np.sqrt(self._precision.variances)
        allowed = np.maximum(_SMALL_CHANGE, _SMALL_CHANGE_IN_SD * sd)
        return bool((np.abs(self._theta - start) < allowed).all())

    @np.errstate(over="ignore", invalid="ignore", divide="ignore")
    def _loglike_and_score(self, theta: Array) -> tuple[float, Array]:
        """One pass over the rows, unless the last was at the same theta."""
        if self._last_pass is None or not np.array_equal(self._last_pass[0], theta):
            loglike, score = self._likelihood.loglike_and_score(theta)
            self._last_pass = theta.copy(), loglike, score
        _, loglike, score = self._last_pass
        return loglike, score

    def _log_posterior(self, theta: Array) -> float:
        loglike, _ = self._loglike_and_score(theta)
        return float(loglike - self._precision.prior_precisions @ theta**2 / 2)

    def _posterior_score(self, theta: Array) -> Array:
        _, score = self._loglike_and_score(theta)
        return score - self._precision.prior_precisions * theta

    def _climb(self, steps: int) -> None:
        """Newton steps that share one information matrix, so that each is one cheap pass."""

        def objective(thetas: Array, _: Array) -> Derivatives:
            log_posterior = np.array([self._log_posterior(thetas[0])])
            score = self._posterior_score(thetas[0])[None]
            # `direction` has the information already, so a placeholder will do.
            return Derivatives(log_posterior, score, information=np.ones((1, 1, 1)))

        def direction(thetas: Array, scores: Array, _: Array) -> tuple[Array, Array]:
            step = self._cone.step(thetas[0], self._precision.solve(scores[0]), self._precision)
            decrement = scores @ step
            self.converged = bool(decrement[0] < _TOLERANCE)
            if self.converged:
                return np.zeros_like(scores), np.zeros(1)
            return step[None], decrement

        fit = maximize(objective, self._theta[None], maxiter=steps, direction=direction)
        self._theta = fit.theta[0]


def _pooled_variances(priors: Sequence[Prior], squares: Array, df: Array) -> Array:
    """For each prior, sum of squares / d.f. over its kind. A few large blocks count for less.

    The kind's hyperprior joins the sums, with the weight of a block of one typical coefficient.
    """
    hyperpriors = {prior.kind: prior.hyperprior for prior in priors}
    numbers = {kind: number for number, kind in enumerate(hyperpriors)}
    codes = np.array([numbers[prior.kind] for prior in priors], int)
    guess_df = np.array([guess.df for guess in hyperpriors.values()])
    guess_squares = guess_df * [guess.variance for guess in hyperpriors.values()]

    def ratio(weights: Array, guess_weights: Array) -> Array:
        all_squares = np.bincount(codes, weights * squares) + guess_weights * guess_squares
        return all_squares / (np.bincount(codes, weights * df) + guess_weights * guess_df)

    pooled = ratio(np.ones(len(priors)), np.ones(len(hyperpriors)))
    for _ in range(_REWEIGHTINGS):
        offsets = _HALF_WEIGHT_AT * pooled
        weights = 1 / (squares + offsets[codes] + _LEAST_SQUARES)
        pooled = ratio(weights, 1 / (pooled + offsets + _LEAST_SQUARES))
    return pooled[codes]
