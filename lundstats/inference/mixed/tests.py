"""Likelihood-ratio tests that allow for a variance on its boundary.

If the smaller model lacks one random effect, and the models differ by d parameters in all, the
statistic is an equal mixture of chi-square on d - 1 and on d degrees of freedom (Self and Liang
1987, JASA 82, 605-610; Stram and Lee 1994, Biometrics 50, 1171-1177). If it lacks several, the
weights depend on the information, and that same mixture bounds the p-value from above (Kodde and
Palm 1986, Econometrica 54, 1243-1248).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lundstats._display import pvalue_clause
from lundstats.engine.mixed.terms import RandomTerm
from lundstats.errors import Diagnostic, InputError
from lundstats.formulas.random_coding import joint_groups
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.comparison import Comparison, PValueCaution
from lundstats.inference.mixed.record import MixedRecord, count_variances, in_standard_columns
from lundstats.inference.nesting import same_cases, why_not_contained
from lundstats.inference.record import FitRecord
from lundstats.inference.thresholds import threshold_conflict
from lundstats.measures.likelihood import chi2_pvalue

# Two fits of one model agree to within this in twice the log-likelihood.
_SAME_DEVIANCE = 1e-6
# A larger model that fits worse by more than this has not reached its maximum.
_WORSE_DEVIANCE = 1e-3
# A standard column lies in a span if the mean square of what is outside is below this.
_OUTSIDE_SPAN = 1e-10
_CONSERVATIVE = "Several variances are tested at once, so the p-value is an upper bound."


@dataclass(frozen=True, repr=False, eq=False)
class BoundaryTest(ChiSquareTest):
    """A test whose reference is an equal mixture of chi-square on `df` - 1 and on `df` d.f."""

    @property
    def pvalue(self) -> float:
        """The right tail of the mixture."""
        if self.statistic == 0:
            return 1.0
        fewer = chi2_pvalue(self.statistic, self.df - 1) if self.df > 1 else 0.0
        return float(fewer + chi2_pvalue(self.statistic, self.df)) / 2

    def _line(self) -> str:
        line = (
            f"{self.name}: {self.statistic:.3f} on an equal mixture of chi-square with "
            f"{self.df - 1} and {self.df} d.f., {pvalue_clause(self.pvalue)}"
        )
        return f"{line}. {self.caution}" if self.caution else line


def _test(name: str, statistic: float, df: int, effects: int, caution: str = "") -> ChiSquareTest:
    """The test against a model that has so many fewer random `effects`."""
    statistic = statistic if statistic > _SAME_DEVIANCE else 0.0
    if effects <= 0:
        return ChiSquareTest(name, statistic, df, caution=caution)
    if effects > 1:
        caution = f"{caution} {_CONSERVATIVE}".strip()
    return BoundaryTest(name, statistic, df, caution=caution)


def _count_effects(terms: Sequence[RandomTerm]) -> int:
    return sum(len(term.z) for term in terms)


def mixed_nested_test(
    larger: MixedRecord, smaller: FitRecord
) -> tuple[ChiSquareTest, list[Diagnostic]]:
    """The likelihood-ratio test against an ordinary fit, or a smaller mixed one."""
    _check_comparable(larger, smaller)
    terms = smaller.estimator.terms if isinstance(smaller, MixedRecord) else ()
    statistic = 2 * (larger.loglike - smaller.loglike)
    df = larger.size - len(smaller.theta) - count_variances(terms)
    if df <= 0:
        raise InputError("The argument must be the smaller model, nested in this one.")
    comparison = Comparison(larger)
    for record in (larger, smaller):
        if not record.converged:
            comparison.add_caution(PValueCaution.UNCONVERGED, record.stop.reason)
    reason = threshold_conflict(larger, smaller) or why_not_contained(larger, smaller)
    if reason := reason or _missing_term(larger, terms):
        comparison.add_caution(PValueCaution.NOT_NESTED, reason)
    elif statistic < -_WORSE_DEVIANCE:
        comparison.add_caution(PValueCaution.UNCONVERGED, "the larger model fits worse")
    effects = _count_effects(larger.estimator.terms) - _count_effects(terms)
    test = _test("Likelihood-ratio test", statistic, df, effects, comparison.caution_text)
    return test, comparison.diagnostics


def _check_comparable(larger: MixedRecord, smaller: FitRecord) -> None:
    if smaller.estimator.firth or smaller.is_survey or smaller.active_constraints:
        raise InputError(
            "A penalised, constrained or survey fit is no special case of a mixed model. Fit the "
            "smaller model by plain maximum likelihood."
        )
    if not same_cases(larger, smaller):
        raise InputError(
            "The models have different rows, weights or targets. Drop the incomplete rows first, "
            "those without a group too, and fit both to what is left, in the same order."
        )
    large, small = larger.structure.family, smaller.structure.family
    same_family = type(large) is type(small) or larger.structure.layout.equations == 1
    if large.link != small.link or not same_family:
        raise InputError(
            "The models have different families or links, so neither is nested in the other. "
            "Compare them by AIC."
        )
    if isinstance(smaller, MixedRecord):
        nodes = [larger.estimator.quadrature, smaller.estimator.quadrature]
        if nodes[0] != nodes[1]:
            raise InputError(
                f"The fits have quadrature={nodes[0]} and quadrature={nodes[1]}, so their "
                "likelihoods differ by the approximation too. Fit both with the same."
            )


def _missing_term(larger: MixedRecord, terms: Sequence[RandomTerm]) -> str:
    """A reason, if one of the smaller model's random `terms` lies within none of the larger's."""

    def contains(large: RandomTerm, small: RandomTerm) -> bool:
        if not large.count == small.count == joint_groups(large.groups, small.groups).max() + 1:
            return False
        basis = in_standard_columns(large).z
        columns = in_standard_columns(small).z
        outside = columns - columns @ basis.T @ basis / basis.shape[1]
        return bool((np.mean(outside**2, axis=1) < _OUTSIDE_SPAN).all())

    if all(any(contains(large, small) for large in larger.estimator.terms) for small in terms):
        return ""
    return "the smaller has a random effect, or a correlation, that the larger lacks"


def independence_test(record: MixedRecord) -> ChiSquareTest:
    """The test against the same fixed terms without any random one."""
    statistic = 2 * (record.loglike - record.training.regression.fit().loglike[0])
    terms = record.estimator.terms
    name = "Likelihood-ratio test of no random effects"
    return _test(name, statistic, count_variances(terms), _count_effects(terms))


def _reductions(record: MixedRecord) -> Iterator[tuple[str, list[RandomTerm]]]:
    """The terms without one slope or, where there is none, without one intercept."""
    terms = list(record.estimator.terms)
    for position, (coding, term) in enumerate(zip(record.random.effects, terms, strict=True)):
        for name, effects in (coding.terms or {"Intercept": [0]}).items():
            z = np.delete(term.z, effects, axis=0)
            rest = [replace(term, z=z)] if len(z) else []
            label = f"{name} in {coding.text}" if rest else coding.text
            yield label, [*terms[:position], *rest, *terms[position + 1 :]]


def random_term_tests(record: MixedRecord) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Each random term's test, given all the others."""
    regression = record.training.regression
    comparison = Comparison(record)
    if not record.converged:
        comparison.add_caution(PValueCaution.UNCONVERGED, record.stop.reason)
    lines = {}
    for label, terms in _reductions(record):
        fit = comparison.checked(replace(record.estimator, terms=terms).fit(regression))
        statistic = 2 * (record.loglike - fit.loglike[0])
        if statistic < -_WORSE_DEVIANCE:
            comparison.add_caution(PValueCaution.UNCONVERGED, "the larger model fits worse")
        df = count_variances(record.estimator.terms) - count_variances(terms)
        effects = _count_effects(record.estimator.terms) - _count_effects(terms)
        test = _test(label, statistic, df, effects)
        lines[label] = (test.statistic, test.df, test.pvalue, test.caution)
    index = pd.Index(list(lines), name="term")
    table = pd.DataFrame(list(lines.values()), index, ["statistic", "df", "pvalue", "note"])
    return (table if table["note"].any() else table.drop(columns="note")), comparison.diagnostics
