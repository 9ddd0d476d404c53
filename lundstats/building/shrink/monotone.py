"""Shrunken effects that are held to be monotonic.

A constrained predictor has one effect for all the equations, and is in no pair. So it moves every
cumulative logit by the same amount. That leaves their gaps alone, and so also the parting of logits
that cross. It is then enough that the effect's curve and each of its steps run the right way.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.building.shrink.additive import AdditiveModel
from lundstats.building.shrink.columns import (
    STEPS,
    Curve,
    Detail,
    PredictorColumns,
    Shape,
    code_predictor,
    dummies,
    step_columns,
)
from lundstats.data.sample import Sample
from lundstats.engine.penalised.shrinkage import ShrunkenFit
from lundstats.errors import DataWarning, Diagnostic
from lundstats.scoring.assembly import MainFit, PairFit
from lundstats.scoring.describe import describe
from lundstats.scoring.distribution import Distribution

# A curve's slope is bounded on this many pieces of its range. More would exclude fewer of the
# monotonic curves, but those that six exclude come very near to turning.
_PIECES = 6
# Ordered labels have a step between each two, unless they are more than this.
_MOST_STEPPED_LEVELS = 30
# The free effect runs clearly against a constraint if it does so by this many standard errors.
_CLEARLY = 3


def code_monotonic(
    sample: Sample, name: Hashable, special: Sequence[Any], detail: Detail
) -> PredictorColumns:
    """The usual columns, except that ordered labels get a line and steps over all their categories.

    A category that is rare or absent in training thus keeps its place in the order.
    """
    values = sample.column(name)
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return code_predictor(sample, name, special, detail)
    predictor = describe(sample, name, special, levels=list(values.dtype.categories))
    counts = predictor.counts[: predictor.regular]
    seen = np.flatnonzero(counts)
    blocks = []
    if len(seen) > 1:
        # As with a number, the effect stays level beyond the training range.
        ranks = step_columns(predictor, np.arange(seen[0], seen[-1])).sum(axis=1, keepdims=True)
        spread = np.sqrt(predictor.counts @ ranks**2 / counts.sum())
        blocks.append((Shape.LINE, ranks / spread))
    if len(seen) > 2:
        cuts = seen[:-1]
        if len(seen) > _MOST_STEPPED_LEVELS:
            cuts = np.floor(Distribution(seen.astype(float), counts[seen]).cuts(STEPS))
        blocks.append((Shape.STEPS, step_columns(predictor, cuts)))
    outside = predictor.regular + np.flatnonzero(predictor.counts[predictor.regular :])
    if len(outside):
        blocks.append((Shape.LEVELS, dummies(predictor, outside)))
    return PredictorColumns(predictor, None, [block for block in blocks if block[1].size])


class _Constrained(NamedTuple):
    """A term, its `columns` in the design, and the `sign` of its slope in the linear predictors."""

    coded: PredictorColumns
    columns: list[int]
    sign: int


class Constraints:
    """The predictors of a sample that are `monotonic`, and what that asks of a model."""

    def __init__(self, sample: Sample, monotonic: Mapping[Hashable, str]) -> None:
        self.sample = sample
        self.monotonic = monotonic

    def impose(self, model: AdditiveModel, tick: Callable[[], object]) -> list[Diagnostic]:
        """Constrain a model that has yet to be fitted, and say where the data disagree."""
        terms = list(self._terms(model))
        if not terms:
            return []
        columns = {column for term in terms for column in term.columns}
        priors = [
            prior
            for prior in model.fit.priors
            if prior.directions == model.slopes.shared or prior.columns.start not in columns
        ]
        problem = model.fit.problem
        free = ShrunkenFit(problem, priors, problem.null())
        free.adapt(least_rounds=3, tick=tick)
        inequalities = np.vstack([_inequalities(term, problem.design.width) for term in terms])
        model.fit = ShrunkenFit(replace(problem, inequalities=inequalities), priors, problem.null())
        return self._diagnose(terms, free)

    def with_lines(self, model: AdditiveModel, blocks: Sequence[int]) -> list[int]:
        """The blocks, and the line of each constrained curve: curvature alone must turn."""
        priors = model.fit.priors
        curved = {priors[each].columns.start for each in blocks}
        lines = {
            term.columns[0]
            for term in self._terms(model)
            if len(term.coded.curve_blocks) > 1 and term.columns[1] in curved
        }
        needed = [number for number, prior in enumerate(priors) if prior.columns.start in lines]
        return sorted({*blocks, *needed})

    def in_order(self, fit: MainFit | PairFit) -> MainFit | PairFit:
        """The fit, in which a constrained class without rows keeps its place, not the average."""
        if isinstance(fit, PairFit) or fit.predictor.name not in self.monotonic:
            return fit
        coded = fit.predictor.counts > 0
        coded[: fit.predictor.regular] = coded[: fit.predictor.regular].any()
        return replace(fit, coded=coded)

    def _terms(self, model: AdditiveModel) -> Iterator[_Constrained]:
        upward = self.sample.target.upward
        for coded, columns in model.terms:
            if isinstance(coded, PredictorColumns) and coded.predictor.name in self.monotonic:
                increasing = self.monotonic[coded.predictor.name] == "increasing"
                # Modelled upward, the linear predictors are the log odds of the lower levels.
                yield _Constrained(coded, columns, -1 if increasing == upward else 1)

    def _diagnose(self, terms: Sequence[_Constrained], free: ShrunkenFit) -> list[Diagnostic]:
        against = []
        for term in terms:
            name = term.coded.predictor.name
            size, z = _clearest_reversal(term, free, self.sample)
            if z > _CLEARLY:
                against.append(
                    f"{name!r} ({self.monotonic[name]}) by {size:.2g} in log odds, or {z:.1f} "
                    "standard errors"
                )
        if not against:
            return []
        message = (
            f"The data run against a monotonic constraint: {'; '.join(against)}. The model keeps "
            "to it all the same. Check the direction, which is that of "
            f"P({self.sample.target.name} = {self.sample.target.levels[-1]}), and look for special "
            "codes."
        )
        return [Diagnostic(message, DataWarning)]


def _inequalities(term: _Constrained, width: int) -> Array:
    """Rows A over the design's columns, such that A b >= 0 makes the term monotonic."""
    coded = term.coded
    slopes = _slope_bounds(coded.curve) if coded.curve else np.empty((0, 0))
    jumps = np.unique(np.diff(coded.basis[: coded.predictor.regular], axis=0).round(14), axis=0)
    rows = np.zeros((len(slopes) + len(jumps), width))
    rows[: len(slopes), term.columns[: slopes.shape[1]]] = slopes
    rows[len(slopes) :, term.columns[slopes.shape[1] :]] = jumps
    return term.sign * rows


def _slope_bounds(curve: Curve) -> Array:
    """Combinations of a curve's coefficients, the least of which is at most u f'(u) at any u.

    For f = a u + b log u + c u^2, u f'(u) is the quadratic b + a u + 2 c u^2. From s to t it is a
    weighted mean of its values at s and t and of b + a (s + t) / 2 + 2 c s t: its Bernstein
    coefficients. Its value where two pieces meet is a mean of theirs, and needs no row.
    """
    powers = curve.powers
    knots = np.geomspace((powers.low - powers.origin) / powers.scale, 1, _PIECES + 1)
    starts, ends = np.append(knots[0], knots), np.append(knots, 1)
    of_power = {0.0: np.ones(len(starts)), 1.0: (starts + ends) / 2, 2.0: 2 * starts * ends}
    bounds = np.column_stack([of_power[power] for power in powers.powers]) @ curve.mixing
    return bounds if len(powers.powers) > 1 else bounds[:1]


def _clearest_reversal(
    term: _Constrained, free: ShrunkenFit, sample: Sample
) -> tuple[float, float]:
    """The size and the z of the free effect's clearest move the wrong way between two groups."""
    means = term.sign * _group_means(term.coded, sample)
    if len(means) < 2:
        return 0.0, 0.0
    effects = means @ free.estimate.coefficients[term.columns, 0]
    covariance = means @ free.covariance(term.columns)[0] @ means.T
    lower, higher = np.triu_indices(len(means), 1)
    falls = effects[lower] - effects[higher]
    variances = (
        covariance[lower, lower] + covariance[higher, higher] - 2 * covariance[lower, higher]
    )
    z = np.divide(falls, np.sqrt(np.abs(variances)), np.zeros_like(falls), where=variances > 0)
    return float(falls[z.argmax()]), float(z.max())


def _group_means(coded: PredictorColumns, sample: Sample) -> Array:
    """The mean of the term's columns in each decile of a curve, or else in each regular class."""
    predictor = coded.predictor
    classes, x = predictor.read(sample.column(predictor.name))
    if coded.curve is None or x is None or predictor.deciles is None:
        seen = np.flatnonzero(predictor.counts[: predictor.regular])
        stride = len(seen) // _MOST_STEPPED_LEVELS + 1
        return coded.basis[seen[::stride]]
    regular = classes < predictor.regular
    groups = np.searchsorted(predictor.deciles.edges, x[regular])
    weights = sample.weights[regular]
    columns = np.hstack([coded.curve.columns(x[regular]), coded.basis[classes[regular]]])
    totals = np.bincount(groups, weights)
    sums = np.column_stack([np.bincount(groups, weights * column) for column in columns.T])
    return np.asarray(sums[totals > 0] / totals[totals > 0, None])


def prefer_constrained(
    copies: Mapping[Hashable, Hashable], monotonic: Mapping[Hashable, str]
) -> dict[Hashable, Hashable]:
    """Each copy with the column that stays, which is a constrained one if any is.

    A free copy would otherwise carry the effect that was to be constrained.
    """
    stays: dict[Hashable, Hashable] = {}
    for name, original in copies.items():
        if name in monotonic and original not in monotonic:
            stays.setdefault(original, name)
    kept = {name: stays.get(original, original) for name, original in copies.items()} | stays
    return {name: original for name, original in kept.items() if name != original}
