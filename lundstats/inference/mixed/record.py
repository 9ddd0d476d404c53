"""The record of a mixed fit. Its fixed part is a `FitRecord`, and so shares their inference."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from lundstats._types import Array
from lundstats.engine.mixed.likelihood import MixedFit, MixedLikelihood
from lundstats.engine.mixed.terms import RandomTerm, StandardTerm
from lundstats.engine.newton import MAX_ITERATIONS, Fit, invert
from lundstats.engine.regression import Regression
from lundstats.errors import InputError
from lundstats.formulas.random_coding import RandomCoding
from lundstats.inference.covariance import Covariance
from lundstats.inference.mixed.profile import JointProfile
from lundstats.inference.record import Estimator, FitRecord
from lundstats.inference.structure import Structure, Training

# An eigenvalue may be negative by this share of the largest, through rounding.
_ROUNDING = 1e-8


def standard_axes(term: RandomTerm) -> Array:
    """The matrix A for which the columns A z are orthonormal over the rows.

    In those, the parameters do not depend on a slope's unit, so one step size serves them all.
    """
    return StandardTerm(term, np.arange(len(term.groups))).to_user.T


def in_standard_columns(term: RandomTerm) -> RandomTerm:
    return replace(term, z=standard_axes(term) @ term.z)


def count_variances(terms: Sequence[RandomTerm]) -> int:
    """The number of variances and covariances."""
    return sum(len(term.z) * (len(term.z) + 1) // 2 for term in terms)


@dataclass(frozen=True)
class MixedEstimator(Estimator):
    """The likelihood integrated over the effects of some `terms`, in the user's columns."""

    terms: Sequence[RandomTerm] = ()
    quadrature: int = 1

    def likelihood(self, regression: Regression) -> MixedLikelihood:
        terms = [in_standard_columns(term) for term in self.terms]
        return MixedLikelihood(regression, terms, self.quadrature)

    def fit(self, regression: Regression, maxiter: int = MAX_ITERATIONS) -> Fit:
        """The fixed part of the maximum, so that a test can refit with the same random terms."""
        if not self.terms:
            return regression.fit(maxiter)
        return _fixed_part(self.likelihood(regression).fit(maxiter=maxiter))

    def loglike(self, regression: Regression, theta: Array, covariances: list[Array]) -> float:
        """The log-likelihood at theta and each term's covariance matrix, in the user's columns."""
        parameters = [theta]
        for term, covariance in zip(self.terms, covariances, strict=True):
            to_standard = np.linalg.inv(standard_axes(term)).T
            values, vectors = np.linalg.eigh(to_standard @ covariance @ to_standard.T)
            if values[0] < -_ROUNDING * values[-1]:
                raise InputError("cov_re= has a negative variance, or a correlation beyond 1.")
            # Unlike Cholesky's method, this also finds the factor of a singular matrix.
            upper = np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T, mode="r")
            parameters.append(np.transpose(upper)[np.tril_indices(len(values))])
        return self.likelihood(regression).loglike_and_score(np.concatenate(parameters))[0]


def _fixed_part(fit: MixedFit) -> Fit:
    """Its information is what is left once the variances are estimated."""
    size = len(fit.theta)
    return Fit(
        theta=fit.theta[None],
        loglike=np.array([fit.loglike]),
        information=invert(fit.covariance[:size, :size])[None],
        step=fit.step[None],
        iterations=np.array([fit.iterations]),
        stop=np.array([fit.stop]),
    )


@dataclass(frozen=True)
class MixedRecord(FitRecord):
    """A fit with `random` terms. What it inherits describes a group whose effects are zero.

    Attributes
    ----------
    axes
        Each term's `standard_axes`.
    joint
        The engine's fit. Its parameters are theta, and then the lower triangle of the Cholesky
        factor of each term's covariance matrix in the standard columns.
    """

    estimator: MixedEstimator
    random: RandomCoding
    axes: list[Array]
    joint: MixedFit

    @classmethod
    def fitted(
        cls,
        structure: Structure,
        training: Training,
        random: RandomCoding,
        estimator: MixedEstimator,
        maxiter: int,
    ) -> "MixedRecord":
        joint = estimator.likelihood(training.regression).fit(maxiter=maxiter)
        fixed = FitRecord.of(structure, training, estimator, Covariance(), _fixed_part(joint))
        axes = [standard_axes(term) for term in estimator.terms]
        return cls(**vars(fixed), random=random, axes=axes, joint=joint)

    def require_likelihood(self, feature: str, remedy: str) -> None:
        """Refuse the functions for ordinary fits that would take the rows as independent."""
        raise InputError(
            f"{feature} would here ignore the random effects. To compare two fits, call "
            "compare_lr_test on the larger, mixed one."
        )

    @property
    def refittable(self) -> FitRecord:
        """The record for those functions that reach the likelihood only through the estimator."""
        return FitRecord(**{field.name: getattr(self, field.name) for field in fields(FitRecord)})

    def without_rows(self) -> "MixedRecord":
        return replace(self, training_rows=None, estimator=replace(self.estimator, terms=()))

    @property
    def likelihood(self) -> MixedLikelihood:
        return self.estimator.likelihood(self.training.regression)

    @property
    def size(self) -> int:
        """The number of parameters, the variances and covariances included."""
        return len(self.joint.parameters)

    def positions(self, term: int) -> Array:
        """Where a term's lower triangle stands among the parameters, row by row."""
        sizes = [len(axes) * (len(axes) + 1) // 2 for axes in self.axes]
        return len(self.theta) + sum(sizes[:term]) + np.arange(sizes[term])

    def cholesky(self, term: int, parameters: Array | None = None) -> Array:
        """A term's Cholesky factor in the standard columns; by default at the estimates."""
        parameters = self.joint.parameters if parameters is None else parameters
        lower = np.zeros_like(self.axes[term])
        lower[np.tril_indices(len(lower))] = parameters[self.positions(term)]
        return lower

    def effect_covariance(self, term: int, parameters: Array | None = None) -> Array:
        """The covariance matrix of a term's effects, for the user's columns."""
        factor = self.axes[term].T @ self.cholesky(term, parameters)
        return factor @ factor.T

    def is_singular(self, term: int) -> bool:
        """Whether a variance is zero, or some effects are perfectly correlated."""
        return bool(self.joint.boundary[term].any())

    def modes(self, term: int) -> Array:
        """(groups, effects): the most likely effects, given the rows and the estimates."""
        return self.joint.modes[term] @ self.axes[term]

    def mode_deviations(self, term: int) -> Array:
        """(groups, effects): the conditional standard deviations about the `modes`."""
        axes = self.axes[term]
        variances = np.einsum("ik,gij,jk->gk", axes, self.joint.mode_covariances[term], axes)
        return np.sqrt(np.maximum(variances, 0))

    def profile_limits(self, gradients: Array, z: float) -> list[tuple[float, float]]:
        """The limits of each row of `gradients` times theta, with the variances profiled out."""
        profile = JointProfile(self.likelihood, self.joint, z)
        in_all = np.pad(gradients, [(0, 0), (0, self.size - len(self.theta))])
        return [profile.limits(partial(np.dot, gradient)) for gradient in in_all]

    def joint_errors(self, gradients: Array) -> Array:
        """The standard errors of functions with these (..., parameters) gradients."""
        variances = np.sum(gradients @ self.joint.covariance * gradients, axis=-1)
        return np.sqrt(np.maximum(variances, 0))
