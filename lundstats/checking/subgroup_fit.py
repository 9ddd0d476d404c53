"""Groups of rows that a model gets clearly wrong, such as a rare flag that it lacks."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

from lundstats._types import Array
from lundstats.data.sample import Sample
from lundstats.measures.counts import crosstab
from lundstats.measures.likelihood import chi2_pvalue
from lundstats.scoring.holdout import LEAST_PROBABILITY

# The significance level over all groups of all predictors, by Bonferroni's rule.
_ALPHA = 0.001
# Smaller groups are not tested: the chi-square distribution would not hold.
_LEAST_CASES = 5
# A large group makes any misfit significant. It matters if a level's share is off by this much,
# or is this many times the predicted share.
_LEAST_GAP = 0.1
_LEAST_RATIO = 3


class _GroupFit(NamedTuple):
    """The cases with one `value` of a predictor, and the `level` that most exceeds its forecast."""

    predictor: Hashable
    value: Any
    cases: float
    level: Any
    observed: float
    predicted: float
    pvalue: float


def overlooked_groups(sample: Sample, probabilities: Array) -> pd.DataFrame:
    """For each predictor, the value (or None for missing) whose rows the model fits worst.

    `probabilities` is (rows, levels). A group of at least five cases is tested by
    2 sum O log(O / E) on J - 1 d.f. It is listed if that is significant at 0.1% over all groups of
    all predictors, and a level's share is ten points off, or threefold.
    """
    worst_groups = []
    tests = 0
    for name in sample.predictors:
        worst, groups_tested = _worst_group(sample, name, probabilities)
        tests += groups_tested
        if worst is not None:
            worst_groups.append(worst)
    # The values and levels keep their own types.
    table = pd.DataFrame(worst_groups, columns=list(_GroupFit._fields), dtype=object)
    table = table.astype(dict.fromkeys(["cases", "observed", "predicted", "pvalue"], float))
    significant = table["pvalue"] * tests <= _ALPHA
    return table[significant].sort_values("pvalue", ignore_index=True)


def _worst_group(
    sample: Sample, name: Hashable, probabilities: Array
) -> tuple[_GroupFit | None, int]:
    """A predictor's worst group, if it has a large enough one, and the number of groups tested."""
    codes, values = pd.factorize(sample.column(name))
    # Group 0 holds the missing values.
    groups = codes + 1
    size = len(values) + 1
    levels = probabilities.shape[1]

    def group_sums(row_values: Array) -> Array:
        return np.bincount(groups, row_values, minlength=size)

    all_cases = group_sums(sample.weights)
    # One row of a great weight is a case of its own, and no group of rows.
    has_several_rows = np.bincount(groups, minlength=size) > 1
    tested = np.flatnonzero((all_cases >= _LEAST_CASES) & has_several_rows)
    if len(tested) == 0:
        return None, 0
    cases = all_cases[tested]
    observed = crosstab(groups, size, sample.codes, levels, sample.weights)[tested]
    expected = np.column_stack([group_sums(sample.weights * p)[tested] for p in probabilities.T])

    statistics = 2 * xlogy(observed, observed / np.maximum(expected, LEAST_PROBABILITY)).sum(axis=1)
    # Sampling weights may be heavier in one group than the effective sample size allows for.
    design_effects = group_sums(sample.squared_weights)[tested] / cases
    statistics /= np.maximum(design_effects, 1)
    gaps = (observed - expected) / cases[:, None]
    has_wide_gap = np.abs(gaps).max(axis=1) >= _LEAST_GAP
    has_high_ratio = (observed > _LEAST_RATIO * expected).any(axis=1)
    statistics[~(has_wide_gap | has_high_ratio)] = 0

    worst = int(statistics.argmax())
    group = tested[worst]
    code = int(gaps[worst].argmax())
    fit = _GroupFit(
        predictor=name,
        value=None if group == 0 else values[group - 1],
        cases=cases[worst],
        level=sample.target.modelled[code],
        observed=observed[worst, code] / cases[worst],
        predicted=expected[worst, code] / cases[worst],
        pvalue=float(chi2_pvalue(statistics[worst], levels - 1)),
    )
    return fit, len(tested)
