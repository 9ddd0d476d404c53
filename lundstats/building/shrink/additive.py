"""A shrunken additive model while it is being fitted: its columns, priors and estimates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import helmert

from lundstats._types import Array
from lundstats.building.shrink.columns import PredictorColumns, Shape
from lundstats.building.shrink.interactions import Pair
from lundstats.building.shrink.modest import with_hyperpriors
from lundstats.data.sample import Sample
from lundstats.engine.penalised.classed import ClassColumns, ClassedDesign
from lundstats.engine.penalised.posterior import Estimate, Prior, ShrinkageProblem
from lundstats.engine.penalised.shrinkage import ShrunkenFit
from lundstats.scoring.assembly import MainFit, PairFit
from lundstats.scoring.equations import family_of

# The prior variances from which the fit starts. It then estimates them from the data.
_STARTING_VARIANCES = {
    Shape.LINE: 0.1,
    Shape.CURVATURE: 0.02,
    Shape.STEPS: 0.02,
    Shape.LEVELS: 0.2,
    Shape.PAIR: 0.1,
}
# The starting variance of an outlying coefficient that has a prior of its own.
_OWN_VARIANCE = 4.0
# The blocks that may depart from equal slopes, if they have no more than so many columns.
_DEPARTING = (Shape.LINE, Shape.CURVATURE, Shape.LEVELS)
_MOST_DEPARTING_LEVELS = 30
# A departure starts with this share of its block's variance.
_DEPARTURE_SHARE = 0.05
# While fitting, neighbouring cumulative logits keep this share of the base rates' gap.
_LEAST_GAP_SHARE = 0.1


class SlopePatterns:
    """The patterns that a column's slopes may take over the equations.

    An ordered target has equal slopes and, under "ppo", a departure from them that is proportional
    to the centred logits of the base rates. So it widens or narrows every gap between the logits by
    the same factor. An unordered target has orthonormal contrasts, which no base level affects.

    Attributes
    ----------
    directions : ndarray
        (equations, patterns).
    shared, departing : range
        The patterns that every block has, and the departure from equal slopes if there is one.
    least_gaps : ndarray or None
        The least distances between neighbouring cumulative logits.
    """

    def __init__(self, sample: Sample, model: str) -> None:
        levels = len(sample.target.levels)
        self.directions = np.ones((levels - 1, 1))
        self.shared = range(1)
        self.least_gaps: Array | None = None
        if levels > 2 and model == "glogit":
            contrasts = helmert(levels).T / np.sqrt(2)
            self.directions = contrasts[:-1] - contrasts[-1]
            self.shared = range(levels - 1)
        elif levels > 2 and model == "ppo":
            totals = np.bincount(sample.codes, sample.weights)
            logits = family_of(sample.target).empirical_logits(totals)
            # This is 4 p (1 - p), for each split's base rate p.
            information = 1 / np.cosh(logits / 2) ** 2
            trend = logits - information @ logits / information.sum()
            self.directions = np.column_stack([self.directions, trend])
            self.least_gaps = _LEAST_GAP_SHARE * np.diff(logits)
        self.departing = range(len(self.shared), self.directions.shape[1])

    def priors(self, shape: Shape, columns: range) -> list[Prior]:
        """A block's prior, and that of its departure from equal slopes if it may have one."""
        variance = _STARTING_VARIANCES[shape]
        priors = [Prior(columns, self.shared, shape, variance)]
        if self.departing and shape in _DEPARTING and len(columns) <= _MOST_DEPARTING_LEVELS:
            kind = shape, "departure"
            priors.append(Prior(columns, self.departing, kind, _DEPARTURE_SHARE * variance))
        return priors

    def parameters(self, columns: PredictorColumns) -> int:
        """The number of coefficients that a predictor would have."""
        blocks = columns.curve_blocks + [(shape, basis.shape[1]) for shape, basis in columns.blocks]
        count = 0
        for shape, width in blocks:
            count += sum(
                width * len(prior.directions) for prior in self.priors(shape, range(width))
            )
        return count


class AdditiveModel:
    """The terms, each with the numbers of its columns in the design, and their `fit`."""

    def __init__(
        self, sample: Sample, slopes: SlopePatterns, predictors: Sequence[PredictorColumns]
    ) -> None:
        self.slopes = slopes
        self.squared_weights = sample.squared_weights
        self.terms: list[tuple[PredictorColumns | Pair, list[int]]] = []
        # The design has every curve's dense columns first, and then the columns of classes.
        dense_width = sum(width for coded in predictors for _, width in coded.curve_blocks)
        dense = np.empty((len(sample.codes), dense_width))
        next_dense, next_classed = 0, dense_width
        factors = []
        priors = []
        for coded in predictors:
            classes, x = coded.predictor.read(sample.column(coded.predictor.name))
            factors.append(ClassColumns(classes, coded.basis))
            blocks = []
            curve_start = next_dense
            for shape, width in coded.curve_blocks:
                blocks.append((shape, range(next_dense, next_dense + width)))
                next_dense += width
            if coded.curve and x is not None:
                dense[:, curve_start:next_dense] = coded.curve.columns(x)
            for shape, basis in coded.blocks:
                blocks.append((shape, range(next_classed, next_classed + basis.shape[1])))
                next_classed += basis.shape[1]
            own_columns: list[int] = []
            for shape, columns in blocks:
                priors += slopes.priors(shape, columns)
                own_columns += columns
            self.terms.append((coded, own_columns))
        design = ClassedDesign(dense, factors)
        family = family_of(sample.target)
        problem = ShrinkageProblem(
            family, design, slopes.directions, sample.codes, sample.weights, slopes.least_gaps
        )
        priors = with_hyperpriors(priors, cases=sample.weights.sum())
        self.fit = ShrunkenFit(problem, priors, problem.null())

    @property
    def pairs(self) -> list[Pair]:
        """The interactions that have been added."""
        return [term for term, _ in self.terms if isinstance(term, Pair)]

    def add(self, pairs: Sequence[Pair]) -> None:
        """Give pairs their columns, with coefficients that start at zero."""
        problem, estimate = self.fit.problem, self.fit.estimate
        priors = list(self.fit.priors)
        end = problem.design.width
        for pair in pairs:
            columns = range(end, end + pair.width)
            end = columns.stop
            priors += self.slopes.priors(Shape.PAIR, columns)
            self.terms.append((pair, list(columns)))
        factors = [*problem.design.factors, *(pair.factor() for pair in pairs)]
        coefficients = np.pad(estimate.coefficients, [(0, end - problem.design.width), (0, 0)])
        problem = replace(problem, design=ClassedDesign(problem.design.dense, factors))
        self.fit = ShrunkenFit(problem, priors, Estimate(estimate.intercepts, coefficients))

    def set_apart(self, columns: Sequence[int]) -> None:
        """Give each of those columns a prior and a kind of its own, in place of its block's."""
        own = [
            Prior(range(column, column + 1), self.slopes.shared, column, _OWN_VARIANCE)
            for column in columns
        ]
        self.fit = ShrunkenFit(self.fit.problem, self.fit.priors + own, self.fit.estimate)

    def keep(self, numbers: Sequence[int]) -> None:
        """Drop all priors but those with these numbers. A coefficient without one is zero."""
        priors = [self.fit.priors[number] for number in numbers]
        self.fit = ShrunkenFit(self.fit.problem, priors, self.fit.estimate)

    def term_df(self) -> Array:
        """Each term's effective degrees of freedom."""
        by_column = np.zeros(self.fit.problem.design.width)
        for prior, df in zip(self.fit.priors, self.fit.df, strict=True):
            by_column[prior.columns.start] += df
        return np.array([by_column[columns].sum() for _, columns in self.terms])

    def fits(self) -> list[MainFit | PairFit]:
        """The terms that have any coefficient left."""
        slopes = self.slopes.directions @ self.fit.estimate.coefficients.T
        return [
            term.fitted(slopes[:, columns], self.fit.covariance(columns), max(float(df), 0.0))
            for (term, columns), df in zip(self.terms, self.term_df(), strict=True)
            if slopes[:, columns].any()
        ]
