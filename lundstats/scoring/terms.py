"""The terms of a scoring model. Each averages zero over the training rows."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lundstats._types import Array
from lundstats.coding.classes import Reading
from lundstats.coding.powers import Powers
from lundstats.scoring.predictors import Predictor

Readings: TypeAlias = Mapping[Hashable, Reading]
# How the probability of the target's higher levels may be held to run, as a predictor rises.
DIRECTIONS = ("increasing", "decreasing")


def _differs(coefficients: Array) -> bool:
    """Whether the equations, which are on the last axis, have different coefficients."""
    return bool(np.ptp(coefficients, axis=-1).any())


@dataclass(frozen=True, eq=False)
class MainTerm:
    """One predictor's effect: table[class], plus powers.columns(x) @ slopes in a regular class.

    Attributes
    ----------
    table, variances : ndarray
        (classes, equations): the class effects, and their variances.
    slopes : ndarray
        (powers, equations).
    slope_covariance, cross_covariance : ndarray
        (equations, powers, powers) of the slopes, and (equations, classes, powers) of the table
        with the slopes.
    df, deviance : float
        The effective degrees of freedom, and the rise in the training deviance when the term is
        taken out and the others adjust.
    """

    predictor: Predictor
    table: Array
    powers: Powers | None
    slopes: Array
    variances: Array
    slope_covariance: Array
    cross_covariance: Array
    df: float
    deviance: float = 0.0

    @property
    def name(self) -> Hashable:
        return self.predictor.name

    @property
    def predictors(self) -> tuple[Predictor, ...]:
        return (self.predictor,)

    @property
    def unequal(self) -> bool:
        """Whether the effect differs between the equations."""
        return _differs(self.table) or _differs(self.slopes)

    def values(self, readings: Readings) -> Array:
        """The term's part of the linear predictors, as (equations, rows)."""
        classes, x = readings[self.name]
        values = self.table.T.take(classes, axis=1)
        if self.powers and x is not None:
            values += self.slopes.T @ self.powers.columns(x).T
        return values

    def errors(self, reading: Reading) -> Array:
        """The standard errors of `values`.

        With t the class effect, b the slopes and z the powers' columns, the variance is
        var(t) + (2 cov(t, b) + z' cov(b)) z.
        """
        variance = self.variances.T[:, reading.classes]
        if self.powers and reading.x is not None:
            columns = self.powers.columns(reading.x)
            factor = 2 * self.cross_covariance[:, reading.classes] + columns @ self.slope_covariance
            variance += (factor * columns).sum(axis=-1)
        return np.sqrt(np.maximum(variance, 0))


@dataclass(frozen=True, eq=False)
class PairTerm:
    """What two predictors add together: table[first_groups[class], second_groups[class]].

    `table` and `variances` are (groups, groups, equations), and `counts` holds each cell's training
    weight. `df` and `deviance` are as in `MainTerm`.
    """

    first: Predictor
    second: Predictor
    first_groups: Array
    second_groups: Array
    table: Array
    variances: Array
    counts: Array
    df: float
    deviance: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.first.name} * {self.second.name}"

    @property
    def predictors(self) -> tuple[Predictor, ...]:
        return self.first, self.second

    @property
    def unequal(self) -> bool:
        """Whether the effect differs between the equations."""
        return _differs(self.table)

    def values(self, readings: Readings) -> Array:
        """The term's part of the linear predictors, as (equations, rows)."""
        first = self.first_groups[readings[self.first.name].classes]
        second = self.second_groups[readings[self.second.name].classes]
        return self.table[first, second].T


Term: TypeAlias = MainTerm | PairTerm
