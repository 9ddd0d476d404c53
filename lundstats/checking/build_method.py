"""`build` under many sets of weights. Each resample makes all its choices again."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.building.build import BuiltModel, build_model
from lundstats.building.settings import BuildSettings
from lundstats.building.steps.fitted import FittedSteps
from lundstats.checking.refitting import (
    Forecasts,
    Form,
    Refit,
    diagnose_absent_levels,
)
from lundstats.coding.powers import Powers, powers_text
from lundstats.coding.terms import CodedTerm, coded_terms
from lundstats.data.sample import Sample
from lundstats.engine.families import Family
from lundstats.scoring.holdout import LEAST_PROBABILITY
from lundstats.scoring.predictors import Kind
from lundstats.scoring.terms import MainTerm, PairTerm, Term


@dataclass(frozen=True)
class BuildMethod:
    """Shrinkage or the papers' steps. Its models are each predictor's term, by name.

    Every resample is measured in the `family` of the model of all the rows.
    """

    sample: Sample
    settings: BuildSettings
    family: Family
    batch_size: int = 1
    is_calibrated: bool = False

    def refit(self, weights: Array) -> tuple[list[Refit], Forecasts]:
        refits, forecasts = zip(*map(self._build, weights), strict=True)
        return list(refits), Forecasts.joined(forecasts)

    def _build(self, weights: Array) -> tuple[Refit, Forecasts]:
        sample = self.sample
        built = build_model(_reweighted(sample, weights), self.settings)
        equations = built.scorer.equations
        readings = equations.read(sample.frame(built.scorer.columns))
        eta = equations.uncrossed(equations.linear_predictors(readings, sample.rows))
        present = np.array([level in equations.target.levels for level in sample.target.modelled])
        probabilities = equations.probabilities(eta)
        other_family = equations.family.ordinal != self.family.ordinal
        if other_family and self.family.ordinal:
            eta = _cumulative_logits(probabilities)

        terms = {term.name: term for term in equations.terms if isinstance(term, MainTerm)}
        refit = Refit(
            model=terms if present.all() and not other_family else None,
            forms=_forms(built),
            diagnostics=diagnose_absent_levels(sample.target, present) + built.diagnostics,
            other_family=other_family,
        )
        return refit, Forecasts.of_one(self.family, eta, probabilities, present, weights)


def _cumulative_logits(probabilities: Array) -> Array:
    """log(P(up to a level) / P(beyond it)), from (levels, rows) probabilities."""
    positive = np.maximum(probabilities, LEAST_PROBABILITY)
    up_to = np.cumsum(positive, axis=0)[:-1]
    beyond = np.cumsum(positive[::-1], axis=0)[::-1][1:]
    return np.log(up_to / beyond)


def _reweighted(sample: Sample, weights: Array) -> Sample:
    """The rows that have weight. One that was drawn twice is two individuals."""
    squares = None if sample.squares is None else sample.squares * (weights / sample.weights)
    return replace(sample, weights=weights, squares=squares).where(weights > 0)


def _forms(built: BuiltModel) -> dict[Hashable, Form]:
    if built.steps is None:
        return {term.name: _shrunken_form(term) for term in built.scorer.terms}
    return chosen_forms(built.steps)


def chosen_forms(fitted: FittedSteps) -> dict[Hashable, Form]:
    """How each predictor entered the steps' final model."""
    coded = coded_terms(fitted.results.record.structure.coding.coder)
    return {term.name: _chosen_form(term, coded.get(term.name)) for term in fitted.scorer.terms}


def _shrunken_form(term: Term) -> Form:
    if isinstance(term, PairTerm):
        return Form("pair", "pair", term.unequal)
    if term.predictor.kind is Kind.LABEL:
        return Form("labels", "labels", term.unequal)
    has_steps = bool(np.ptp(term.table[: term.predictor.regular], axis=0).any())
    if term.powers is None or not term.slopes.any():
        return Form("steps", "steps", term.unequal)
    curve = "linear" if term.powers.powers == (1,) else f"powers {powers_text(term.powers.powers)}"
    return Form("curve", f"{curve} and steps" if has_steps else curve, term.unequal)


def _chosen_form(term: Term, coded: CodedTerm | None) -> Form:
    if coded is None:
        kind = "dummies" if term.predictors[0].kind is Kind.LABEL else "linear"
        return Form(kind, kind, term.unequal)
    kind = str(coded.kind)
    if isinstance(coded.coding, Powers):
        powers = coded.coding.powers
        kind = "linear" if powers == (1,) else f"fp{len(powers)}"
    return Form(kind, coded.describe(), term.unequal)


def term_effects(
    name: Hashable, equations: int, models: list[dict[Hashable, MainTerm]], rows: pd.DataFrame
) -> Array:
    """(models, equations, rows): one predictor's effect, and zero in a model without it."""
    effects = np.zeros((len(models), equations, len(rows)))
    for position, terms in enumerate(models):
        if name in terms:
            term = terms[name]
            effects[position] = term.values({name: term.predictor.read(rows[name])})
    return effects
