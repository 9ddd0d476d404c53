"""The record of a fit with many levels.

Any one equation of the model is a binary model with the same slopes. The `middle` one, with the
whole fit's estimates and covariance, is an ordinary `FitRecord`. So whatever concerns the slopes
alone, such as coding, aliasing, odds ratios and Wald tests, is done as it is for few levels.
"""

from dataclasses import dataclass, replace

import numpy as np

from lundstats._types import Array
from lundstats.data.model_data import CodedRows, ModelData
from lundstats.data.target import Target
from lundstats.engine.banded.fit import BandedFit, middle_intercept
from lundstats.engine.banded.likelihood import BandedLikelihood, Coefficients
from lundstats.engine.links import Link
from lundstats.engine.regression import Regression
from lundstats.inference.covariance import Covariance
from lundstats.inference.many_levels.covariance import BandedCovariance
from lundstats.inference.many_levels.sandwich import Meat
from lundstats.inference.many_levels.sizes import pieces
from lundstats.inference.record import Estimator, FitRecord
from lundstats.inference.structure import Structure, Training


def split_in_the_middle(data: ModelData) -> ModelData:
    """The data of the middle equation. Either direction has the same cut."""
    target = data.target
    totals = np.bincount(data.codes)
    if target.upward:
        position = middle_intercept(totals)
    else:
        position = len(totals) - 2 - middle_intercept(totals[::-1])
    halves = ("lower", "upper")
    binary = Target(target.name, halves, halves if target.upward else halves[::-1], ordinal=True)
    sample = replace(data.sample, target=binary, codes=np.where(data.codes > position, 1, 0))
    return replace(data, sample=sample)


def banded_likelihood(middle: Regression, codes: Array) -> BandedLikelihood:
    """The likelihood of all the levels, on the standard columns of the middle equation."""
    rows = middle.rows
    x = middle.scaling.apply(rows.x)[1:]
    return BandedLikelihood(middle.layout.family.link, x, codes, rows.weights, rows.offset)


@dataclass(frozen=True)
class Curves:
    """A model's cumulative curves. The `structure` is that of its middle equation."""

    target: Target
    structure: Structure
    coefficients: Coefficients

    @classmethod
    def at(cls, target: Target, structure: Structure, params: Array) -> "Curves":
        """The curves of the user's parameters."""
        intercepts, slopes = np.split(params, [len(target.levels) - 1])
        to_engine = structure.parameters.to_engine
        coefficients = Coefficients(
            intercepts + to_engine[0, 1:] @ slopes, np.diff(intercepts), to_engine[1:, 1:] @ slopes
        )
        return cls(target, structure, coefficients)

    @property
    def link(self) -> Link:
        return self.structure.family.link

    @property
    def params(self) -> Array:
        """The coefficients of the user's columns."""
        coefficients = self.coefficients
        theta = np.concatenate([coefficients.intercepts, coefficients.slopes])
        return through(theta, self.structure.parameters.to_user.T)

    def columns(self, design: CodedRows) -> tuple[Array, Array]:
        """Some rows' standard columns, and their x b + offset."""
        x = self.structure.coordinates.scaling.apply(design.x)[1:]
        shifts = self.coefficients.slopes @ x
        if design.offset is not None:
            shifts += design.offset
        # A missing value counts even in a column that has no slope.
        shifts[np.isnan(design.x).any(axis=0)] = np.nan
        return x, shifts


def through(vectors: Array, matrix: Array) -> Array:
    """`vectors @ matrix`, where the matrix is one equation's map, and treats all intercepts alike.

    Such a map keeps each intercept, and either adds the slopes to it or adds it to the slopes.
    """
    intercepts, slopes = np.split(vectors, [vectors.shape[-1] - len(matrix) + 1], axis=-1)
    new_intercepts = intercepts + slopes @ matrix[1:, :1]
    new_slopes = intercepts.sum(axis=-1, keepdims=True) * matrix[0, 1:] + slopes @ matrix[1:, 1:]
    return np.concatenate([new_intercepts, new_slopes], axis=-1)


@dataclass(frozen=True)
class BandedRecord:
    """The estimated `curves`, their `covariance`, and the record of their `middle` equation.

    `codes` has the training rows' levels, and is None after ``remove_data()``.
    """

    curves: Curves
    covariance: BandedCovariance
    middle: FitRecord
    codes: Array | None

    @classmethod
    def of(
        cls,
        target: Target,
        structure: Structure,
        training: Training,
        likelihood: BandedLikelihood,
        kind: Covariance,
        fit: BandedFit,
        use_t: bool = False,
    ) -> "BandedRecord":
        estimates = fit.coefficients
        meat = None if kind.kind == "nonrobust" else Meat.of(kind, likelihood, estimates)
        covariance = BandedCovariance(fit.information, meat)
        position = likelihood.codes[training.rows.codes == 0].max()
        with np.errstate(all="ignore"):
            variance = covariance.intercepts[position]
        cross = covariance.cross[:, position, None]
        block = np.block([[variance, cross.T], [cross, covariance.slopes]])
        theta = np.append(estimates.intercepts[position], estimates.slopes)
        residual_df = kind.df or likelihood.weights.sum() - len(theta)
        middle = FitRecord(
            structure=structure,
            training_rows=training,
            estimator=Estimator(),
            covariance_kind=kind,
            method="newton",
            theta=theta,
            loglike=fit.loglike,
            maximum=fit.loglike,
            bread=np.full_like(block, np.nan),  # One equation has no information of its own.
            covariance=block,
            t_df=residual_df if use_t else None,
            stop=fit.stop,
            step=np.zeros(len(theta)) if fit.escape is None else np.append(0, fit.escape),
            iterations=fit.iterations,
            active_constraints=0,
            crossing_rows=0,
        )
        return cls(Curves(target, structure, estimates), covariance, middle, likelihood.codes)

    @property
    def of_slopes(self) -> FitRecord:
        """`middle` under the whole target's name, for the sentences that say whose odds it has."""
        structure = replace(self.middle.structure, target=self.curves.target)
        return replace(self.middle, structure=structure)

    def without_rows(self) -> "BandedRecord":
        return replace(self, middle=self.middle.without_rows(), codes=None)

    def standard_errors(self) -> Array:
        """Those of the user's parameters."""
        covariance = self.covariance
        centring = self.middle.structure.parameters.to_user[0, 1:]
        intercepts = covariance.intercepts + 2 * centring @ covariance.cross
        intercepts += centring @ covariance.slopes @ centring
        return np.append(np.sqrt(np.abs(intercepts)), self.middle.standard_errors.iloc[1:])

    def covariance_times(self, vectors: Array) -> Array:
        """V v for each of the (vectors, parameters), with V that of the user's parameters."""
        to_user = self.middle.structure.parameters.to_user
        return through(self.covariance.times(through(vectors, to_user)), to_user.T)

    def covariance_of(self, positions: Array) -> Array:
        """The covariance matrix of some of the user's parameters."""
        size = len(self.curves.coefficients.intercepts) + len(self.curves.coefficients.slopes)
        matrix = np.empty((len(positions), len(positions)))
        for part in pieces(len(positions), size):
            units = (positions[part, None] == np.arange(size)).astype(float)
            matrix[part] = self.covariance_times(units)[:, positions]
        return (matrix + matrix.T) / 2
