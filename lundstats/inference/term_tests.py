"""Tests that terms have no effect."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.engine.regression import Regression
from lundstats.errors import Diagnostic, InputError, check_choice
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.comparison import Comparison, PValueCaution, Statistic
from lundstats.inference.interactions import in_effect_coding
from lundstats.inference.nesting import has_only_intercepts, is_saturated, why_not_nested
from lundstats.inference.record import FitRecord
from lundstats.inference.thresholds import threshold_conflict

# How far below zero rounding and loose convergence may put a likelihood-ratio statistic.
_NEGATIVE_TOLERANCE = 1e-4


def _wald(comparison: Comparison, columns: Sequence[int] | Array) -> Statistic:
    record, structure = comparison.record, comparison.record.structure
    gradients = structure.hypothesis(columns) @ structure.parameters.to_user
    return comparison.wald_of(gradients, record.theta, record.test_covariance)


def _without(record: FitRecord, columns: Sequence[int] | Array) -> Regression:
    """The model less some columns. Aliased ones return, since they may stand in for these."""
    others = record.structure.testable
    others[list(columns)] = False
    return record.training.variant(others, record.structure.unequal)


def _likelihood_ratio(comparison: Comparison, columns: Sequence[int] | Array) -> Statistic:
    record = comparison.record
    return comparison.likelihood_ratio(record.training.regression, _without(record, columns))


def _score(comparison: Comparison, columns: Sequence[int] | Array) -> Statistic:
    record, structure = comparison.record, comparison.record.structure
    if not structure.kept[structure.location_count :].all():
        raise InputError(
            "The score test needs every scale column, and some were left out. Remove them from "
            "scale=, or use the method 'wald' or 'lr'."
        )
    return comparison.score(record.training.regression, _without(record, columns))


TERM_TESTS = {"wald": _wald, "lr": _likelihood_ratio, "score": _score}


def type3_table(
    record: FitRecord,
    method: str,
    terms: Mapping[str, Sequence[int]] | None = None,
    main_effects: str = "reference",
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Each term's test, given all the others. `terms` may group the columns in another way."""
    check_choice("method", method, TERM_TESTS)
    check_choice("main_effects", main_effects, ("reference", "average"))
    tested = in_effect_coding(record) if main_effects == "average" else record
    comparison = Comparison(tested)
    test = TERM_TESTS[method]
    terms = record.structure.tested_terms if terms is None else terms
    table = comparison.table({term: test(comparison, columns) for term, columns in terms.items()})
    comparison.check_interactions()
    if record.training_rows is not None:
        testable = {term: columns for term, columns in terms.items() if table.at[term, "df"] > 0}
        _check_cells(comparison, testable)
    return table, comparison.diagnostics


def _check_cells(comparison: Comparison, terms: Mapping[str, Sequence[int]]) -> None:
    """Add a caution for each location term that has sparse cells if it has no effect."""
    structure = comparison.record.structure
    rows = comparison.record.training.rows
    level_totals = rows.counts().sum(axis=1, keepdims=True)
    expected = level_totals / level_totals.sum() * rows.weights
    for term, columns in terms.items():
        if max(columns) < structure.location_count:
            has_unequal_slopes = bool(structure.unequal[list(columns)].any())
            comparison.check_cells(term, list(columns), expected, each_level=has_unequal_slopes)


def null_test(record: FitRecord, null_loglike: float) -> ChiSquareTest:
    """The test that every slope is zero: by likelihood ratio, or by Wald under a survey design."""
    comparison = Comparison(record)
    structure = record.structure
    columns = np.arange(len(structure.labels))
    if record.is_survey:
        return comparison.test("Wald test against the null", _wald(comparison, columns))
    if record.estimator.firth:
        name = "Penalised likelihood-ratio test against the null"
        return comparison.test(name, _likelihood_ratio(comparison, columns))
    if record.is_clustered:
        comparison.add_caution(PValueCaution.CLUSTERS_IGNORED)
    df = structure.layout.size - structure.layout.intercepts
    statistic = Statistic(max(2 * (record.loglike - null_loglike), 0.0), df)
    return comparison.test("Likelihood-ratio test against the null", statistic)


def nested_test(larger: FitRecord, smaller: FitRecord) -> tuple[ChiSquareTest, list[Diagnostic]]:
    """The likelihood-ratio test between two fits to the same rows."""
    for record in (larger, smaller):
        record.require_likelihood("A likelihood-ratio test", "Use wald_test() or type3().")
        if record.estimator.firth:
            raise InputError(
                "Two models have different Firth penalties, so their likelihoods cannot be "
                "compared. Use type3('lr') or test_equal_slopes(), which keep one penalty."
            )
    _check_comparable(larger, smaller)
    statistic = 2 * (larger.loglike - smaller.loglike)
    df = len(larger.theta) - len(smaller.theta)
    if df <= 0 or statistic < -_NEGATIVE_TOLERANCE:
        raise InputError("The argument must be the smaller model, nested in this one.")
    comparison = Comparison(larger)
    if reason := threshold_conflict(larger, smaller) or why_not_nested(larger, smaller):
        comparison.add_caution(PValueCaution.NOT_NESTED, reason)
    if larger.is_clustered:
        comparison.add_caution(PValueCaution.CLUSTERS_IGNORED)
    test = comparison.test("Likelihood-ratio test", Statistic(max(statistic, 0.0), df))
    return test, comparison.diagnostics


def _check_comparable(larger: FitRecord, smaller: FitRecord) -> None:
    """Refuse two fits that differ in their constraint, link or family, where that matters."""
    for one, other in [(larger, smaller), (smaller, larger)]:
        if one.active_constraints and other.crossing_rows:
            raise InputError(
                "One fit is constrained, and the other's curves cross. Fit both with "
                "noncrossing=True."
            )
    fits_any_shares = not larger.structure.layout.ties_thresholds
    if (fits_any_shares and has_only_intercepts(smaller)) or is_saturated(larger, smaller):
        return
    large, small = larger.structure.family, smaller.structure.family
    # All families agree on two levels, and those without a link are forms of the generalized logit.
    same_family = (
        type(large) is type(small)
        or larger.structure.layout.equations == 1
        or not (large.takes_link or small.takes_link)
    )
    if large.link != small.link or not same_family:
        raise InputError(
            "The models have different families or links, so neither is nested in the other. "
            "Compare them by AIC."
        )
