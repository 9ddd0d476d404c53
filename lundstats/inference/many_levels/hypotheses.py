"""Tests of the terms of a fit with many levels, and what is wrong with the fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.engine.banded.fit import fit_banded
from lundstats.engine.banded.likelihood import BandedLikelihood
from lundstats.engine.newton import MAX_ITERATIONS, Stop
from lundstats.errors import (
    ConvergenceWarning,
    Diagnostic,
    InputError,
    SeparationWarning,
    check_choice,
    listing,
)
from lundstats.inference import term_tests
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.comparison import NOTHING_TO_TEST, Comparison, PValueCaution, Statistic
from lundstats.inference.interactions import in_effect_coding
from lundstats.inference.many_levels.record import BandedRecord, banded_likelihood
from lundstats.inference.nesting import has_only_intercepts
from lundstats.inference.structure import require_rows


def _codes(record: BandedRecord) -> Array:
    require_rows(record.middle.training_rows)
    return np.asarray(record.codes)


def null_loglike(record: BandedRecord) -> float:
    """The log-likelihood of the intercepts and any offset; NaN if a wild offset defeats the fit."""
    rows = record.middle.training.rows
    null = BandedLikelihood(
        record.curves.link, rows.x[:0], _codes(record), rows.weights, rows.offset
    )
    if rows.offset is None:
        return float(null.totals @ np.log(null.totals / null.totals.sum()))
    fit = fit_banded(null)
    return fit.loglike if fit.stop == Stop.CONVERGED else np.nan


def type3_table(
    record: BandedRecord, method: str, main_effects: str
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Each term's Wald or likelihood-ratio test, given all the others."""
    check_choice("method", method, ("wald", "lr"))
    check_choice("main_effects", main_effects, ("reference", "average"))
    if main_effects == "average":
        record = _in_effect_coding(record)
    if method == "wald":
        return term_tests.type3_table(record.middle, method)
    record.middle.require_likelihood("A likelihood-ratio test", "Use the method 'wald'.")
    comparison = Comparison(record.middle)
    if record.middle.is_clustered:
        comparison.add_caution(PValueCaution.CLUSTERS_IGNORED)
    terms = record.middle.structure.tested_terms.items()
    table = comparison.table(
        {term: _likelihood_ratio(record, comparison, columns) for term, columns in terms}
    )
    comparison.check_interactions()
    return table, comparison.diagnostics


def _likelihood_ratio(
    record: BandedRecord, comparison: Comparison, columns: list[int]
) -> Statistic:
    """The test of some columns. Aliased ones return, since they may stand in for these."""
    structure = record.middle.structure
    others = structure.testable
    others[columns] = False
    smaller = record.middle.training.variant(others, structure.unequal)
    df = structure.layout.size - smaller.layout.size
    if not df:
        return NOTHING_TO_TEST
    fit = fit_banded(banded_likelihood(smaller, _codes(record)))
    if fit.stop != Stop.CONVERGED:
        comparison.add_caution(PValueCaution.UNCONVERGED, fit.stop.reason)
    return Statistic(max(2 * (record.middle.loglike - fit.loglike), 0.0), df)


def _in_effect_coding(record: BandedRecord) -> BandedRecord:
    """The same fit, in which a main effect is the unweighted mean over its partners' levels."""
    # The middle equation is not at a maximum of its own, so its refit must not be held to one.
    unfitted = replace(record.middle, stop=Stop.ITERATION_LIMIT)
    recoded = in_effect_coding(unfitted)
    if recoded is unfitted:
        return record
    likelihood = banded_likelihood(recoded.training.regression, _codes(record))
    return BandedRecord.of(
        record.curves.target,
        recoded.structure,
        recoded.training,
        likelihood,
        record.middle.covariance_kind,
        fit_banded(likelihood),
    )


def nested_test(
    larger: BandedRecord, smaller: BandedRecord
) -> tuple[ChiSquareTest, list[Diagnostic]]:
    """The likelihood-ratio test between two fits to the same rows."""
    link = larger.curves.link
    one, other = larger.curves.target, smaller.curves.target
    is_reversed = link.symmetric and one.modelled == other.modelled[::-1]
    same_form = link == smaller.curves.link and (one.modelled == other.modelled or is_reversed)
    if not (same_form or has_only_intercepts(smaller.middle)):
        raise InputError(
            "The models have different links, or orders of the levels, so neither is nested in the "
            "other. Compare them by AIC."
        )
    test, diagnostics = term_tests.nested_test(larger.middle, smaller.middle)
    if diagnostics or larger.codes is None or smaller.codes is None:
        return test, diagnostics
    if np.allclose(_totals(larger), _totals(smaller), rtol=1e-9, atol=0):
        return test, diagnostics
    comparison = Comparison(larger.middle)
    reason = "the target's counts differ, so they use other rows or weights"
    comparison.add_caution(PValueCaution.NOT_NESTED, reason)
    return comparison.test(test.name, Statistic(test.statistic, test.df)), comparison.diagnostics


def _totals(record: BandedRecord) -> Array:
    """The weight of each level, in the levels' own order."""
    totals = np.bincount(_codes(record), record.middle.training.rows.weights)
    return totals if record.curves.target.upward else totals[::-1]


def diagnose(record: BandedRecord) -> list[Diagnostic]:
    """Say why a fit reached no maximum."""
    middle = record.middle
    if middle.converged:
        return []
    if middle.stop == Stop.SEPARATION:
        diverging = middle.training.regression.diverging(middle.step)
        terms = middle.structure.terms.items()
        names = [term for term, columns in terms if np.isin(columns, diverging).any()]
        message = (
            f"The estimates of {listing(names)} grow without limit: the target is separated. They "
            "and the intercepts mean nothing. Merge a group that has only the lowest or highest "
            "values, or leave the terms out."
        )
        return [Diagnostic(message, SeparationWarning)]
    if middle.stop == Stop.ITERATION_LIMIT and middle.iterations < MAX_ITERATIONS:
        advice = "Raise maxiter."
    else:
        advice = (
            "Look for extreme values or weights, and for predictors that nearly copy the target or "
            "each other. Rounding the target to fewer levels can also help."
        )
    message = (
        f"The fit stopped before the maximum ({middle.stop.reason}), so its numbers cannot be "
        f"trusted. {advice}"
    )
    return [Diagnostic(message, ConvergenceWarning)]
