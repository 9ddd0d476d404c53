"""Tests of equal against unequal slopes."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from lundstats._types import Array
from lundstats.engine.families import Cumulative
from lundstats.engine.newton import quadratic_form
from lundstats.engine.regression import Regression
from lundstats.errors import Diagnostic, InputError, check_choice
from lundstats.inference.brant import split_slopes
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.comparison import NOTHING_TO_TEST, Comparison, PValueCaution, Statistic
from lundstats.inference.record import FitRecord
from lundstats.inference.scale_origin import centred_covariance
from lundstats.inference.slopes import Slopes

_NAMES = {"lr": "Likelihood-ratio", "score": "Score", "wald": "Wald", "brant": "Brant"}
# With fewer cases of some level for each tested column, the joint test rejects far too often.
_CASES_PER_COLUMN = 3


class SlopeTests(Comparison):
    """Compares models that differ from the fitted one only in which columns have unequal slopes.

    Each ``by_`` method tests that the location columns marked in `columns` have equal slopes.
    """

    def _model(self, unequal: Array) -> Regression:
        structure, training = self.record.structure, self.record.training
        if np.array_equal(unequal, structure.unequal):
            return training.regression
        return training.variant(structure.testable, unequal)

    def _larger(self, columns: Array) -> Regression:
        return self._model(self.record.structure.unequal | columns)

    def _smaller(self, columns: Array) -> Regression:
        return self._model(self.record.structure.unequal & ~columns)

    def by_likelihood_ratio(self, columns: Array) -> Statistic:
        return self.likelihood_ratio(self._larger(columns), self._smaller(columns))

    def by_wald(self, columns: Array) -> Statistic:
        larger = self._larger(columns)
        theta = self.estimate(larger)
        covariance = self.record.covariance_kind.at(larger, theta)
        means = self.record.structure.scale_means
        covariance = centred_covariance(larger.coordinates, means, theta, covariance)
        return self.wald_within(larger, self._smaller(columns), theta, covariance)

    def by_score(self, columns: Array) -> Statistic:
        return self.score(self._larger(columns), self._smaller(columns))

    @cached_property
    def _binary_slopes(self) -> Slopes:
        return split_slopes(self)

    def by_brant(self, columns: Array) -> Statistic:
        functions = self.record.structure.estimability.functions(np.flatnonzero(columns))
        if not len(functions):
            return NOTHING_TO_TEST
        differences, covariance = self._binary_slopes.differences(columns)
        # The estimable functions of the differences between each two neighbouring splits.
        neighbours = self.record.structure.layout.equations - 1
        hypothesis = np.kron(np.eye(neighbours), functions)
        statistic = quadratic_form(hypothesis @ differences, hypothesis @ covariance @ hypothesis.T)
        return Statistic(float(statistic), len(hypothesis))

    def run(
        self,
        method: str,
        hypothesis: str,
        unequal: bool,
        terms: Mapping[str, Sequence[int]] | None = None,
        by_term: bool = True,
    ) -> ChiSquareTest:
        """Test the columns that the fit gives `unequal` slopes, or else those with equal ones.

        With `by_term` the test has a table, with a line for each of the `terms`.
        """
        structure = self.record.structure
        statistic_of = {
            "lr": self.by_likelihood_ratio,
            "score": self.by_score,
            "wald": self.by_wald,
            "brant": self.by_brant,
        }[method]
        # Aliased columns take part, so that it does not matter which of them were left out.
        columns = structure.unequal == unequal
        term_masks = _masks(structure.tested_terms if terms is None else terms, columns)
        overall = statistic_of(columns)
        table = None
        if by_term:
            table = self.table({term: statistic_of(mask) for term, mask in term_masks.items()})
        self._check_sparseness(term_masks, structure.slope_columns(unequal=unequal))
        return self.test(f"{_NAMES[method]} test of {hypothesis}", overall, table)

    def _check_sparseness(self, term_masks: Mapping[str, Array], fitted: Array) -> None:
        """Add cautions for sparse terms and a rare level. `fitted` marks the columns that count."""
        rows = self.record.training.rows
        expected = np.maximum(self.record.fitted_probabilities(), 0) * rows.weights
        for term, mask in term_masks.items():
            if (mask & fitted).any():
                self.check_cells(term, mask & fitted, expected, each_level=True)
        rarest = np.bincount(rows.codes, rows.weights).min()
        if rarest < _CASES_PER_COLUMN * fitted.sum():
            self.add_caution(PValueCaution.RARE_LEVEL, str(self.record.structure.target.name))


def _masks(terms: Mapping[str, Sequence[int]], tested: Array) -> dict[str, Array]:
    """For each term that has any of the `tested` columns, a mask of those."""
    masks = {}
    for term, columns in terms.items():
        mask = tested & np.isin(np.arange(len(tested)), columns)
        if mask.any():
            masks[term] = mask
    return masks


def _hypothesis_name(record: FitRecord) -> str:
    is_cumulative_logit = record.structure.family.flexible == Cumulative()
    return "proportional odds" if is_cumulative_logit else "equal slopes"


def proportional_odds_test(
    record: FitRecord, method: str, terms: Mapping[str, Sequence[int]] | None = None
) -> tuple[ChiSquareTest, list[Diagnostic]]:
    """Test the columns that have equal slopes. `terms` may group them in another way."""
    check_choice("method", method, _NAMES)
    if not record.structure.is_ordered:
        raise InputError("test_proportional_odds needs an ordered target. Fit a CumulativeLogit.")
    if not record.structure.slope_columns(unequal=False).any():
        raise InputError(
            "Proportional odds can be tested only with three or more levels and a term with "
            "equal slopes. For terms with unequal slopes, use test_equal_slopes()."
        )
    tests = SlopeTests(record)
    test = tests.run(method, _hypothesis_name(record), unequal=False, terms=terms)
    return test, tests.diagnostics


def summary_test(record: FitRecord) -> ChiSquareTest | None:
    """The overall score test that a summary prints, where it applies."""
    columns = record.structure.slope_columns(unequal=False)
    valid = record.converged and not record.active_constraints
    if not (valid and record.structure.family.ordinal and columns.any()):
        return None
    return SlopeTests(record).run("score", _hypothesis_name(record), unequal=False, by_term=False)


def equal_slopes_test(record: FitRecord, method: str) -> tuple[ChiSquareTest, list[Diagnostic]]:
    """Test the columns that have unequal slopes or, if there are none, the others."""
    check_choice("method", method, ("lr", "wald", "score"))
    for unequal in (True, False):
        if record.structure.slope_columns(unequal=unequal).any():
            tests = SlopeTests(record)
            test = tests.run(method, "equal slopes", unequal=unequal)
            return test, tests.diagnostics
    raise InputError("Equal slopes can be tested only with a predictor and three or more levels.")
