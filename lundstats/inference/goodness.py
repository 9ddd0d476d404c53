"""Goodness of fit: observed against expected counts, in groups of the fitted score."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._types import Array
from lundstats.engine.regression import Regression
from lundstats.errors import DataWarning, Diagnostic, InputError, check_count
from lundstats.inference.chi_square import ChiSquareTest, test_table
from lundstats.inference.comparison import Comparison
from lundstats.inference.covariance import Covariance
from lundstats.inference.record import FitRecord
from lundstats.inference.sparse import is_sparse_term
from lundstats.inference.survey import group_totals
from lundstats.measures.quantiles import weighted_quantiles
from lundstats.measures.sparse import breaks_cochran_rule

_SPARSE = (
    "The groups' cells are sparse (expected counts under 5), so the chi-square p-value is "
    "unreliable. Use fewer groups=, or merge rare levels of the target."
)
_BOUNDARY = "A non-crossing constraint is active, so the p-value is only a guide."
_FEWEST_GROUPS = 3
_MOST_GROUPS = 100
# Equal rows can get scores that differ by this share, through rounding.
_TIE_TOLERANCE = 1e-13
# A cell can expect nothing, but for rounding, where a non-crossing constraint binds.
_EMPTY_CELL = 1e-12
# Lipsitz's own rule asks for this many cases in a cell, on average.
_CASES_PER_CELL = 5
# A mean this many standard deviations from the d.f. halves or doubles the size of a 5% test.
_TOLERATED_SHIFT = 0.45


@dataclass(frozen=True, repr=False, eq=False)
class GoodnessOfFit(Printable):
    """Tests of whether a model's probabilities fit. A small p-value says that they do not.

    Attributes
    ----------
    hosmer_lemeshow : ChiSquareTest
        The sum over groups and levels of (observed - expected)^2 / expected.
    lipsitz : ChiSquareTest or None
        The likelihood-ratio test of adding the groups to the model as a term. None without three
        ordered levels, or if the model's terms already tell the groups apart.
    observed, expected : DataFrame
        The cases of each level in each group, from the lowest scores to the highest.
    tests : list of ChiSquareTest
        Those of the two tests that apply.
    table : DataFrame
        A row for each test: ``statistic``, ``df``, ``pvalue`` and any caution as ``note``.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> fit = ls.CumulativeLogit.from_formula("severity ~ age", data).fit()
    >>> goodness = fit.test_fit(groups=4)
    >>> goodness.table[["statistic", "df", "pvalue"]].round(3)
                                  statistic  df  pvalue
    test
    Ordinal Hosmer-Lemeshow test      7.037   5   0.218
    Lipsitz test                      5.372   3   0.146
    """

    hosmer_lemeshow: ChiSquareTest
    lipsitz: ChiSquareTest | None
    observed: pd.DataFrame
    expected: pd.DataFrame

    @property
    def tests(self) -> list[ChiSquareTest]:
        """The tests that apply."""
        return [test for test in (self.hosmer_lemeshow, self.lipsitz) if test is not None]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each test: ``statistic``, ``df``, ``pvalue`` and any caution as ``note``."""
        table = test_table({test.name: (test.statistic, test.df) for test in self.tests}, "test")
        return table.assign(note=[test.caution for test in self.tests])

    def _parts(self) -> list[str | pd.DataFrame]:
        counts = {}
        for level in self.observed:
            counts[f"observed {level}"] = self.observed[level]
            counts[f"expected {level}"] = self.expected[level]
        lines = []
        said = set()
        for test in self.tests:
            is_repeated = test.caution and test.caution in said
            lines.append(
                repr(replace(test, caution="The same caution holds.") if is_repeated else test)
            )
            said.add(test.caution)
        return ["\n".join(lines), pd.DataFrame(counts)]


def proper_probabilities(record: FitRecord, feature: str) -> Array:
    """The training rows' (modelled levels, rows) probabilities, if none is negative."""
    if record.crossing_rows:
        raise InputError(
            f"{feature} needs true probabilities, and this fit's curves cross at "
            f"{record.crossing_rows:,} rows. Use fit(noncrossing=True), or AdjacentLogit."
        )
    return np.maximum(record.fitted_probabilities(), 0)


def fitted_scores(record: FitRecord, probabilities: Array) -> Array:
    """Each row's expected rank, from 0; without an order, 1 - P(base level)."""
    if record.structure.is_ordered:
        return np.arange(len(probabilities)) @ probabilities[record.structure.target.positions]
    return probabilities[:-1].sum(axis=0)


def quantile_groups(values: Array, weights: Array, count: int) -> Array:
    """Each row's number among at most `count` groups of like weight. Ties share a group."""
    cuts = weighted_quantiles(values, weights, np.arange(1, count) / count, "averaged_inverted_cdf")
    groups = np.searchsorted(cuts + _TIE_TOLERANCE * np.abs(cuts), values)
    # Ties can leave groups empty, so number those that are not.
    new_numbers = np.cumsum(np.bincount(groups) > 0) - 1
    return new_numbers[groups]


def goodness_of_fit(record: FitRecord, count: int) -> tuple[GoodnessOfFit, list[Diagnostic]]:
    """The Hosmer-Lemeshow test and, for ordered levels, Lipsitz's, on `count` groups."""
    count = check_count("groups", count, _FEWEST_GROUPS)
    if count > _MOST_GROUPS:
        raise InputError(f"groups={count!r} is too many. Use at most {_MOST_GROUPS}; 10 is usual.")
    _check_testable(record)
    probabilities = proper_probabilities(record, "test_fit()")
    scores = fitted_scores(record, probabilities)
    groups = quantile_groups(scores, record.training.rows.weights, count)
    goodness = fit_in_groups(record, probabilities, groups)
    return goodness, _diagnostics(goodness.tests)


def fit_in_groups(record: FitRecord, probabilities: Array, groups: Array) -> GoodnessOfFit:
    """The tests of the fitted `probabilities`, given each row's group."""
    rows = record.training.rows
    observed = group_totals(rows.counts().T, groups)
    expected = group_totals((probabilities * rows.weights).T, groups)
    index = pd.RangeIndex(1, len(observed) + 1, name="group")
    return GoodnessOfFit(
        hosmer_lemeshow=_hosmer_lemeshow(record, probabilities, groups, observed, expected),
        lipsitz=_lipsitz(record, probabilities, groups),
        observed=record.structure.by_level(observed.T, index),
        expected=record.structure.by_level(expected.T, index),
    )


def _diagnostics(tests: list[ChiSquareTest]) -> list[Diagnostic]:
    """The tests' cautions as one diagnostic, which gives a caution that they share only once."""
    tests_with: dict[str, list[str]] = {}
    for test in tests:
        if test.caution:
            tests_with.setdefault(test.caution, []).append(test.name)
    sentences = [f"{' and '.join(names)}: {caution}" for caution, names in tests_with.items()]
    return [Diagnostic(" ".join(sentences), DataWarning)] if sentences else []


def _check_testable(record: FitRecord) -> None:
    if record.is_survey or record.is_clustered:
        raise InputError(
            "test_fit() takes the rows as independent and equally likely to be drawn, which a "
            "survey design or clusters rule out. Use plot_residuals(), or test added terms."
        )
    if not record.converged:
        raise InputError(
            f"test_fit() needs a converged fit, and this one stopped ({record.stop.reason}). "
            "Simplify the model, or use fit(penalty='firth') under separation."
        )


def _hosmer_lemeshow(
    record: FitRecord, probabilities: Array, groups: Array, observed: Array, expected: Array
) -> ChiSquareTest:
    """Pearson's chi-square of the (groups, levels) tables."""
    reciprocals = np.divide(1, expected, out=np.zeros_like(expected), where=expected > _EMPTY_CELL)
    statistic = float(np.sum((observed - expected) ** 2 * reciprocals))
    # The statistic's large-sample mean, if the model holds.
    if record.active_constraints:
        mean = float((len(observed) - 2) * (len(probabilities) - 1))
    else:
        mean = float(np.sum(_cell_variances(record, probabilities, groups) * reciprocals))
    if mean < 0.5:  # It rounds to no degrees of freedom.
        raise InputError(
            f"The fitted scores fall into {len(observed)} group(s), whose counts the model "
            "reproduces whatever they are, so there is no fit to test. That happens with few "
            "distinct rows, or a single categorical predictor."
        )
    df = _usual_df(record, len(observed)) or round(mean)
    cautions = []
    if breaks_cochran_rule(expected):
        cautions.append(_SPARSE)
    if record.active_constraints:
        cautions.append(_BOUNDARY)
    if abs(mean - df) > _TOLERATED_SHIFT * np.sqrt(2 * df):
        cautions.append(
            f"If this model holds, the statistic averages {mean:.1f} and not its {df} d.f., so the "
            f"p-value is too {'large' if mean < df else 'small'}. That happens with few distinct "
            "rows."
        )
    return ChiSquareTest(_hosmer_lemeshow_name(record), statistic, df, caution=" ".join(cautions))


def _hosmer_lemeshow_name(record: FitRecord) -> str:
    if record.structure.layout.equations == 1:
        return "Hosmer-Lemeshow test"
    if record.structure.is_ordered:
        return "Ordinal Hosmer-Lemeshow test"
    return "Multinomial Hosmer-Lemeshow test"


def _usual_df(record: FitRecord, groups: int) -> int:
    """The d.f. that Hosmer and his co-authors found by simulation; 0 for a model they left out.

    They studied ordinal models with equal slopes, and the generalized logit with unequal ones,
    all with free thresholds.
    """
    structure = record.structure
    ordinal = structure.family.ordinal
    has_other_slopes = structure.slope_columns(unequal=ordinal).any()
    if has_other_slopes or structure.layout.ties_thresholds or structure.layout.scale:
        return 0
    levels = structure.layout.equations + 1
    df = (groups - 2) * (levels - 1)
    if ordinal:
        df += levels - 2
    return max(df, 0)


def _cell_variances(record: FitRecord, probabilities: Array, groups: Array) -> Array:
    """The variance of observed less expected: that of the count, less what the fit takes up."""
    weights = record.training.rows.weights
    predictors = record.predictors()
    bread = Covariance(expected=True).bread(record.training.regression, record.theta)
    variances = group_totals((probabilities * (1 - probabilities) * weights).T, groups)
    for level, slopes in enumerate(record.structure.family.probability_slopes(predictors.eta)):
        gradients = group_totals(predictors.row_gradients(slopes * weights).T, groups)
        variances[:, level] -= np.sum(gradients @ bread * gradients, axis=1)
    return variances


def _lipsitz(record: FitRecord, probabilities: Array, groups: Array) -> ChiSquareTest | None:
    """The likelihood-ratio test of an indicator for each group but the first."""
    structure, rows = record.structure, record.training.rows
    if not structure.family.ordinal or len(probabilities) == 2:
        return None
    indicators = (groups == np.arange(1, groups.max() + 1)[:, None]).astype(float)
    unequal = np.append(structure.unequal, np.zeros(len(indicators), bool))

    def with_columns(columns: Array) -> Regression:
        return Regression(structure.family, replace(rows, x=np.vstack([rows.x, columns])), unequal)

    larger = with_columns(indicators)
    smaller = record.training.regression
    if larger.layout.size == smaller.layout.size:
        return None
    if record.estimator.firth:
        # A penalised test fits the smaller model within the larger, so it needs the same columns.
        smaller = with_columns(np.zeros_like(indicators))
    comparison = Comparison(record)
    statistic = comparison.likelihood_ratio(larger, smaller)
    cells = rows.levels * (len(indicators) + 1)
    is_sparse = rows.weights.sum() < _CASES_PER_CELL * cells or is_sparse_term(
        indicators, probabilities * rows.weights, each_level=False
    )
    caution = _SPARSE if is_sparse else comparison.caution_text
    return ChiSquareTest("Lipsitz test", statistic.value, statistic.df, caution=caution)
