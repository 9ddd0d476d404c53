"""What the tests of a fit share: the three classical statistics, and the cautions on them."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.engine.newton import Fit, Stop, invert, quadratic_form
from lundstats.engine.penalised.firth import FirthLikelihood
from lundstats.engine.regression import Regression
from lundstats.errors import ConvergenceWarning, DataWarning, Diagnostic, listing
from lundstats.inference.chi_square import ChiSquareTest, test_table
from lundstats.inference.interactions import uncentred_partners
from lundstats.inference.nominal import nominal_caution, with_notes
from lundstats.inference.record import FitRecord
from lundstats.inference.sparse import is_sparse_term


class PValueCaution(Enum):
    """Why a p-value is only a guide. The terms or reasons concerned take the place of {}."""

    UNCONVERGED = (
        "A model fitted for this test did not converge ({}), so treat the result with care. Merge "
        "sparse levels, or use a test that needs no such fit."
    )
    SPARSE = (
        "The cells of {} are sparse (expected counts under 5), so the p-value is unreliable. "
        "Merge rare levels."
    )
    RARE_LEVEL = (
        "The rarest level of {} is too sparse for so many columns, so the joint test rejects too "
        "often. Merge it with a neighbour, or read the tests by term."
    )
    BOUNDARY = (
        "A non-crossing constraint is active, and this test ignores it, so it is only a guide. The "
        "method 'lr' compares constrained fits."
    )
    CLUSTERS_IGNORED = (
        "This test takes the rows as independent, despite the clusters. Use a Wald or score test."
    )
    FEW_CLUSTERS = (
        "There are too few clusters to test so many parameters at once, so that statistic is NaN."
    )
    NOT_NESTED = (
        "The models are not nested ({}), so the p-value means nothing. Compare models of the same "
        "rows by AIC."
    )
    DETERMINED = (
        "Nothing is left to test in {}: constant, or determined by the other terms. Such a term "
        "has 0 d.f. and no p-value. To test it, remove the terms that determine it."
    )
    NOT_LINEAR = (
        "Unequal slopes would take the place of a scale effect, so this hypothesis is not linear, "
        "and its statistic is NaN. Use the method 'lr', or test the model without scale=."
    )
    AT_REFERENCE = (
        "Beside an interaction, the test of {} holds only at the reference level of the other "
        "factor. For SAS's test, averaged over its levels, use type3(main_effects='average')."
    )
    AT_ZERO = (
        "Beside an interaction with a number, the test of {} holds only where that number is zero. "
        "To test at its mean, centre it, as center(x) does in a formula."
    )


class Statistic(NamedTuple):
    """A chi-square statistic and its degrees of freedom."""

    value: float
    df: int


NOTHING_TO_TEST = Statistic(0.0, 0)


@dataclass
class Comparison:
    """Compares a fit with larger and smaller models of its rows, which it fits in the same way.

    `cautions` gathers what the tests meet on the way, each with the terms that it concerns, so that
    the user hears of each once.
    """

    record: FitRecord
    cautions: dict[PValueCaution, list[str]] = field(default_factory=dict)

    def add_caution(self, caution: PValueCaution, *subjects: str) -> None:
        known = self.cautions.get(caution, [])
        self.cautions[caution] = list(dict.fromkeys([*known, *subjects]))

    def checked(self, fit: Fit) -> Fit:
        """The `fit`, after adding a caution if it did not converge."""
        if fit.stop[0] != Stop.CONVERGED:
            self.add_caution(PValueCaution.UNCONVERGED, Stop(fit.stop[0]).reason)
        return fit

    def maximum(self, regression: Regression) -> tuple[Array, float]:
        """A model's theta and objective, under the record's constraint or penalty."""
        if regression is self.record.training.regression:
            return self.record.theta, self.record.maximum
        fit = self.checked(self.record.estimator.fit(regression))
        return fit.theta[0], fit.loglike[0]

    def likelihood_ratio(self, larger: Regression, smaller: Regression) -> Statistic:
        """Twice the difference of the maxima. Firth's penalty is the larger model's in both."""
        self.record.require_likelihood("A likelihood-ratio test", "Use the method 'wald'.")
        df = larger.layout.size - smaller.layout.size
        if not df:
            return NOTHING_TO_TEST
        if self.record.is_clustered:
            self.add_caution(PValueCaution.CLUSTERS_IGNORED)
        if self.record.estimator.firth:
            fit = FirthLikelihood(larger.likelihood).fit(basis=_subspace(larger, smaller))
            restricted = self.checked(fit).loglike[0]
        else:
            _, restricted = self.maximum(smaller)
        _, unrestricted = self.maximum(larger)
        return Statistic(max(2 * (unrestricted - restricted), 0.0), df)

    def estimate(self, regression: Regression) -> Array:
        """A model's theta, for a test that takes it to lie inside the parameter space."""
        theta, _ = self.maximum(regression)
        if self.record.estimator.binding_rows(regression, theta):
            self.add_caution(PValueCaution.BOUNDARY)
        return theta

    def score(self, larger: Regression, smaller: Regression) -> Statistic:
        """g' H^-1 g of the larger model at the smaller one's estimates.

        Under a penalty, an active constraint or clusters, that statistic is not chi-square. The
        Wald statistic of one Newton step from those estimates then takes its place (Boos 1992, The
        American Statistician 46, 327-333).
        """
        record = self.record
        df = larger.layout.size - smaller.layout.size
        if not df:
            return NOTHING_TO_TEST
        theta = larger.embed(smaller, self.estimate(smaller))
        # The observed information can be indefinite if the likelihood is not concave.
        expected = not larger.layout.concave
        _, (score,), (information,) = larger.likelihood(theta[None], expected=expected)
        clustered = record.covariance_kind.df is not None
        if not (clustered or record.estimator.firth or PValueCaution.BOUNDARY in self.cautions):
            return Statistic(float(quadratic_form(score, information)), df)
        bread = invert(information)
        covariance = record.covariance_kind.matrix(larger, theta, bread) if clustered else bread
        return self.wald_within(larger, smaller, theta + bread @ score, covariance)

    def wald_within(
        self, larger: Regression, smaller: Regression, theta: Array, covariance: Array
    ) -> Statistic:
        """The Wald test that the larger model's `theta` lies within the smaller model."""
        df = larger.layout.size - smaller.layout.size
        if not df:
            return NOTHING_TO_TEST
        if larger.layout.scale < smaller.layout.scale:
            self.add_caution(PValueCaution.NOT_LINEAR)
            return Statistic(np.nan, df)
        basis = _subspace(larger, smaller)
        # The directions at right angles to the smaller model.
        restrictions = np.linalg.qr(basis.T, mode="complete").Q[:, len(basis) :].T
        return self.wald_of(restrictions, theta, covariance)

    def wald_of(self, hypothesis: Array, theta: Array, covariance: Array) -> Statistic:
        """The Wald test that `hypothesis @ theta` is zero."""
        return self.wald(hypothesis @ theta, hypothesis @ covariance @ hypothesis.T)

    def wald(self, estimates: Array, covariance: Array) -> Statistic:
        """b' V^-1 b. A covariance from clusters has no more rank than degrees of freedom."""
        if not len(estimates):
            return NOTHING_TO_TEST
        cluster_df = self.record.covariance_kind.df
        if cluster_df and len(estimates) > cluster_df:
            self.add_caution(PValueCaution.FEW_CLUSTERS)
            return Statistic(np.nan, len(estimates))
        return Statistic(max(float(quadratic_form(estimates, covariance)), 0.0), len(estimates))

    def check_cells(
        self, term: str, columns: Array | list[int], expected: Array, *, each_level: bool
    ) -> None:
        """Add a caution if a term's cells are sparse, given (levels, rows) `expected` counts."""
        if is_sparse_term(self.record.training.rows.x[columns], expected, each_level=each_level):
            self.add_caution(PValueCaution.SPARSE, term)

    def check_interactions(self) -> None:
        """Add a caution for each term whose test depends on the coding of an interaction."""
        for term, partners in uncentred_partners(self.record).items():
            for factor in partners:
                if factor.levels is None:
                    self.add_caution(PValueCaution.AT_ZERO, term)
                else:
                    self.add_caution(PValueCaution.AT_REFERENCE, term)

    @property
    def design_df(self) -> int | None:
        return self.record.covariance_kind.df if self.record.is_survey else None

    @property
    def caution_text(self) -> str:
        return " ".join(
            caution.value.format(listing(subjects)) for caution, subjects in self.cautions.items()
        )

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """All the cautions so far, as one diagnostic or none."""
        if not self.cautions:
            return []
        category = ConvergenceWarning if PValueCaution.UNCONVERGED in self.cautions else DataWarning
        return [Diagnostic(self.caution_text, category)]

    def table(self, statistics: dict[str, Statistic]) -> pd.DataFrame:
        """The terms' tests, after adding a caution for those that have no degrees of freedom."""
        if determined := [term for term, statistic in statistics.items() if not statistic.df]:
            self.add_caution(PValueCaution.DETERMINED, *determined)
        return test_table(statistics, design_df=self.design_df)

    def test(
        self, name: str, statistic: Statistic, table: pd.DataFrame | None = None
    ) -> ChiSquareTest:
        """The test of a `statistic`, with the cautions so far."""
        structure = self.record.structure
        caution = f"{self.caution_text} {nominal_caution(structure)}".strip()
        if table is not None:
            table = with_notes(table, table.index.isin(structure.searched))
        return ChiSquareTest(name, statistic.value, statistic.df, table, self.design_df, caution)


def _subspace(larger: Regression, smaller: Regression) -> Array:
    """Rows that span the smaller model within the larger one's theta."""
    return larger.embed(smaller, np.eye(smaller.layout.size))
