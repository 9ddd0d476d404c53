"""The record of a fit, which every function of inference takes."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.model_data import CodedRows
from lundstats.engine.likelihood import Likelihood
from lundstats.engine.links import LOGIT
from lundstats.engine.newton import MAX_ITERATIONS, Fit, Stop, invert
from lundstats.engine.noncrossing import OrderedCurves
from lundstats.engine.penalised.firth import FirthLikelihood
from lundstats.engine.predictors import LinearPredictors
from lundstats.engine.regression import Regression
from lundstats.errors import InputError
from lundstats.inference.covariance import Covariance
from lundstats.inference.scale_origin import centred_covariance
from lundstats.inference.structure import Structure, Training, require_rows


@dataclass(frozen=True)
class Estimator:
    """What is maximized. A test refits its other model in the same way."""

    noncrossing: bool = False
    firth: bool = False

    def obstacle(self, training: Training) -> str:
        """Why this estimator does not suit the model; empty if it does."""
        layout = training.regression.layout
        if self.noncrossing and layout.family.ordinal and not layout.family.can_cross:
            return (
                "This model's probabilities cannot be negative. noncrossing=True belongs to "
                "CumulativeLogit; leave it out."
            )
        if not self.firth:
            return ""
        if layout.family.link != LOGIT or layout.scale:
            return (
                "Firth's penalty removes bias only in logit models without scale effects. Use "
                "link='logit' and no scale=, or leave penalty= out."
            )
        if training.survey is not None:
            return (
                "Firth's penalty needs a true likelihood, which a survey design does not have. "
                "Leave penalty= out, and merge sparse levels instead."
            )
        return ""

    def objective(self, regression: Regression) -> Likelihood | FirthLikelihood:
        """The likelihood, with any penalty."""
        return FirthLikelihood(regression.likelihood) if self.firth else regression.likelihood

    def fit(self, regression: Regression, maxiter: int = MAX_ITERATIONS) -> Fit:
        """The maximum. Its `loglike` includes any penalty."""
        if self.firth:
            return FirthLikelihood(regression.likelihood).fit(maxiter)
        return regression.fit(maxiter, noncrossing=self.noncrossing)

    def binding_rows(self, regression: Regression, theta: Array) -> int:
        """At how many rows the non-crossing constraint binds."""
        if not (self.noncrossing and regression.layout.can_cross):
            return 0
        return OrderedCurves(regression.layout, regression.likelihood.blocks).binding_rows(theta)


@dataclass(frozen=True)
class FitRecord:
    """A model, its estimates, and how the fit stopped.

    Attributes
    ----------
    training_rows
        None after ``remove_data()``. `training` gives them, or raises an error that says so.
    method
        The name of the optimiser.
    theta, covariance
        The estimates and their covariance, for the engine's standardised columns.
    maximum
        `loglike` plus any penalty.
    bread
        The inverse of the information.
    t_df
        The degrees of freedom of Student's t in tests and intervals; None for the normal.
    step
        Newton's last step. Under separation it points to infinity.
    active_constraints, crossing_rows
        At how many rows the non-crossing constraint binds, and a probability is negative.
    """

    structure: Structure
    training_rows: Training | None
    estimator: Estimator
    covariance_kind: Covariance
    method: str
    theta: Array
    loglike: float
    maximum: float
    bread: Array
    covariance: Array
    t_df: float | None
    stop: Stop
    step: Array
    iterations: int
    active_constraints: int
    crossing_rows: int

    @classmethod
    def of(
        cls,
        structure: Structure,
        training: Training,
        estimator: Estimator,
        kind: Covariance,
        fit: Fit,
        method: str = "newton",
        use_t: bool = False,
    ) -> "FitRecord":
        regression = training.regression
        theta = fit.theta[0]
        loglike = regression.likelihood(fit.theta).loglike if estimator.firth else fit.loglike
        if method == "newton" and not (kind.expected or estimator.firth):
            # Newton's method has just computed the observed information.
            bread = invert(fit.information[0])
        else:
            bread = kind.bread(regression, theta)
        residual_df = kind.df or training.rows.weights.sum() - len(theta)
        return cls(
            structure=structure,
            training_rows=training,
            estimator=estimator,
            covariance_kind=kind,
            method=method,
            theta=theta,
            loglike=float(loglike[0]),
            maximum=float(fit.loglike[0]),
            bread=bread,
            covariance=kind.matrix(regression, theta, bread),
            t_df=residual_df if use_t else None,
            stop=Stop(fit.stop[0]),
            step=fit.step[0],
            iterations=int(fit.iterations[0]),
            active_constraints=estimator.binding_rows(regression, theta),
            crossing_rows=int(np.sum(regression.likelihood.smallest_gaps(fit.theta) < 0)),
        )

    @property
    def training(self) -> Training:
        return require_rows(self.training_rows)

    def without_rows(self) -> "FitRecord":
        kind = replace(self.covariance_kind, clusters=None, survey=None)
        return replace(self, training_rows=None, covariance_kind=kind)

    @property
    def converged(self) -> bool:
        return self.stop == Stop.CONVERGED

    @property
    def is_survey(self) -> bool:
        return self.covariance_kind.kind == "survey"

    @property
    def is_clustered(self) -> bool:
        """Whether ``cov_type="cluster"`` was given. A survey's clusters are part of its design."""
        return self.covariance_kind.kind == "cluster"

    def require_likelihood(self, feature: str, remedy: str) -> None:
        """Refuse what a survey's weighted pseudo-likelihood cannot give."""
        if self.is_survey:
            raise InputError(
                f"{feature} needs a true likelihood, and a survey design has only a weighted one. "
                f"{remedy}"
            )

    @property
    def params(self) -> pd.Series:
        """The estimates for the user's columns."""
        parameters = self.structure.parameters
        return parameters.labelled(parameters.to_user @ self.theta)

    def on_user_scale(self, covariance: Array) -> Array:
        """A covariance of theta as that of `params`."""
        to_user = self.structure.parameters.to_user
        return to_user @ covariance @ to_user.T

    @property
    def standard_errors(self) -> pd.Series:
        variances = np.abs(np.diag(self.on_user_scale(self.covariance)))
        return self.structure.parameters.labelled(np.sqrt(variances))

    @property
    def test_covariance(self) -> Array:
        """The covariance of theta for Wald tests, which do not depend on a scale's origin."""
        coordinates, means = self.structure.coordinates, self.structure.scale_means
        return centred_covariance(coordinates, means, self.theta, self.covariance)

    def predictors(self, design: CodedRows | None = None) -> LinearPredictors:
        """The linear predictors of some rows; by default the training rows."""
        rows = self.training.data.design if design is None else design
        return self.structure.predictors(self.theta, rows)

    def fitted_probabilities(self) -> Array:
        """(modelled levels, training rows)."""
        return self.structure.family.probabilities(self.predictors().eta)

    def delta_errors(self, gradients: Array) -> Array:
        """The standard errors of functions with these (..., theta) gradients."""
        variances = np.sum(gradients @ self.covariance * gradients, axis=-1)
        return np.sqrt(np.maximum(variances, 0))
