"""The fitted model without a term, from which the target is drawn again."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lundstats._types import Array
from lundstats.data.sample import Sample
from lundstats.data.weights import are_whole
from lundstats.engine.families import Family
from lundstats.engine.newton import Stop
from lundstats.engine.regression import Regression, Rows
from lundstats.engine.scaling import standard_columns


@dataclass(frozen=True)
class Cases:
    """Rows with their target's level `codes`, their `weights`, and the sums of their `squares`."""

    codes: Array
    levels: int
    weights: Array
    squares: Array

    @classmethod
    def of(cls, sample: Sample) -> "Cases":
        """A whole frequency is that many cases. Any other weight belongs to one individual."""
        counts_or_sampled = sample.has_sampling_weights or are_whole(sample.weights)
        squares = sample.squared_weights if counts_or_sampled else sample.weights**2
        return cls(sample.codes, len(sample.target.levels), sample.weights, squares)

    @cached_property
    def count(self) -> Array:
        """Each row's cases. Unequal weights count as fewer equal ones, with the same variance."""
        return np.maximum(np.round((self.weights**2 / self.squares).round(6)), 1)

    @property
    def are_counts(self) -> bool:
        """Whether every case has the weight 1."""
        return bool(np.allclose(self.weights, self.count))

    def pooled(self, classes: Array) -> tuple["Cases", Array]:
        """A row for each class and level, and those rows' classes."""
        cells, homes = np.unique(classes * self.levels + self.codes, return_inverse=True)
        weights = np.bincount(homes, self.weights)
        squares = np.bincount(homes, self.squares)
        return Cases(cells % self.levels, self.levels, weights, squares), cells // self.levels

    @cached_property
    def level_weights(self) -> Array:
        """The mean weight of a case of each level. They differ if a level was oversampled."""
        return np.bincount(self.codes, self.weights) / np.bincount(self.codes, self.count)


@dataclass(frozen=True)
class NullModel:
    """A model's `probabilities` (levels, rows), and what a score test needs of it.

    `scores` (levels, equations, rows) are the derivatives of a case's log-likelihood in the linear
    predictors, whichever level it had. The model's columns, (columns, rows), are `separate` if they
    have a slope for each equation, as the constant has, and else `shared`. Under a pattern of
    thresholds, as many combinations of the equations as are free take their place.
    """

    cases: Cases
    probabilities: Array
    scores: Array
    separate: Array
    shared: Array
    converged: bool

    @classmethod
    def fit(
        cls,
        family: Family,
        cases: Cases,
        x: Array | None = None,
        unequal: Array | None = None,
        offset: Array | None = None,
        noncrossing: bool = False,
    ) -> "NullModel":
        """The model with the columns `x`; by default with intercepts only."""
        rows = len(cases.codes)
        if x is None or unequal is None:
            x, unequal = np.empty((0, rows)), np.empty(0, bool)
        regression = Regression(
            family, Rows(x, cases.codes, cases.levels, cases.weights, offset), unequal
        )
        fit = regression.fit(noncrossing=noncrossing)
        eta = regression.coordinates.predictors(fit.theta[0], x, offset, None).eta
        # Where curves cross, a level has a negative probability. It is never drawn.
        probabilities = np.maximum(family.probabilities(eta), 0)
        probabilities /= probabilities.sum(axis=0)
        scores = np.array([family.level_terms(eta, j).first[0] for j in range(cases.levels)])
        scores = np.where(probabilities[:, None] > 0, np.nan_to_num(scores), 0)
        if regression.layout.pattern is not None:
            scores = _summing_to_one(regression.layout.pattern).T @ scores
        separate = np.vstack([np.ones((1, rows)), _standardised(x[unequal])])
        converged = fit.stop[0] == Stop.CONVERGED
        return cls(cases, probabilities, scores, separate, _standardised(x[~unequal]), converged)

    @property
    def equations(self) -> int:
        return self.scores.shape[1]

    @property
    def parameters(self) -> int:
        return self.equations * len(self.separate) + len(self.shared)

    @cached_property
    def draw_probabilities(self) -> Array:
        """(levels, rows): a case's chances in the sample, where a light level is oversampled."""
        chances = self.probabilities / self.cases.level_weights[:, None]
        return chances / chances.sum(axis=0)

    @cached_property
    def draw_weights(self) -> Array:
        """(levels, rows): the weight that a case of the row would have at each level."""
        cases = self.cases
        relative = cases.weights / cases.count / cases.level_weights[cases.codes]
        return np.outer(cases.level_weights, relative)

    @cached_property
    def squared_scores(self) -> Array:
        """(levels, 2, rows): a case's squared score for equal slopes, and for unequal ones."""
        weighted = self.scores * (self.probabilities * self.cases.weights)[:, None]
        information = np.einsum("jkn,jln->kl", weighted, self.scores)
        whitened = np.linalg.pinv(information, hermitian=True) @ self.scores
        return np.stack([self.scores.sum(axis=1) ** 2, (whitened * self.scores).sum(axis=1)], 1)

    def column_scores(self, columns: Array, rows: Array) -> Array:
        """(levels, columns x equations, rows): the scores for the slopes of some `columns`."""
        products = columns[None, :, None, :] * self.scores[:, None, :, rows]
        return products.reshape(self.cases.levels, -1, len(rows))

    def parameter_scores(self, rows: Array) -> Array:
        """(levels, parameters, rows): the scores for the model's own parameters."""
        shared = self.shared[:, rows] * self.scores[:, :, rows].sum(axis=1, keepdims=True)
        return np.concatenate([self.column_scores(self.separate[:, rows], rows), shared], axis=1)


def _summing_to_one(pattern: Array) -> Array:
    """Columns with the pattern's span that add up to 1, so their scores add to an equal slope's."""
    others = pattern[:, 1:]
    return np.column_stack([1 - others.sum(axis=1), others])


def _standardised(x: Array) -> Array:
    return standard_columns(x)[0] if len(x) else x
