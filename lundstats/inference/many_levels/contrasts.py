"""The contrasts of a fit with many levels."""

import numpy as np
import pandas as pd

from lundstats.errors import Diagnostic, InputError
from lundstats.inference.contrasts import Contrasts, compared_lines
from lundstats.inference.distribution import DistributionSummary
from lundstats.inference.fit_contrasts import contrast_table, not_estimable, ratio_not_defined
from lundstats.inference.many_levels.prediction import linear_summary
from lundstats.inference.many_levels.record import BandedRecord
from lundstats.inference.odds import fit_cautions, varying_odds_cause


def require_constant_odds(record: BandedRecord) -> None:
    """Refuse odds ratios that would differ at each of the many levels."""
    if cause := varying_odds_cause(record.middle.structure):
        raise InputError(
            f"With {cause} the odds ratio differs from level to level and from row to row. Use "
            "contrast() with scale='difference' or 'ratio', and which='expected' or 'exceedance'."
        )


def banded_contrasts(
    record: BandedRecord, contrasts: Contrasts, summary: DistributionSummary, alpha: float
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Each contrast's odds ratio, or its difference or ratio of the `summary`."""
    if contrasts.scale == "odds_ratio":
        require_constant_odds(record)
        return contrast_table(record.of_slopes, contrasts, summary, alpha)

    curves, training = record.curves, record.middle.training_rows
    data = None if training is None else training.data
    weights = None if training is None else training.rows.weights
    linear = linear_summary(curves, summary)
    estimates, errors, is_estimable = [], [], []
    for rows in contrasts.rows(data, weights):
        first = linear.average(*curves.columns(rows.first), rows.weights)
        second = linear.average(*curves.columns(rows.second), rows.weights)
        values, gradients = contrasts.compare(first, second)
        estimates.append(values)
        errors.append(linear.errors(record.covariance, gradients))
        both = np.hstack([rows.first.x, rows.second.x])
        is_estimable.append(curves.structure.estimability.rows(both).all())

    shown, lines = compared_lines(summary)
    table = contrasts.table(
        np.where(is_estimable, np.transpose(estimates)[shown], np.nan).T,
        np.where(is_estimable, np.transpose(errors)[shown], np.nan).T,
        lines,
        [contrasts.describe(summary), *fit_cautions(record.middle)],
        alpha=alpha,
        t_df=record.middle.t_df,
    )
    diagnostics = [ratio_not_defined(summary)] if np.isnan(estimates).any() else []
    if not all(is_estimable):
        labels = [contrasts.pairs[each].label for each in np.flatnonzero(~np.array(is_estimable))]
        diagnostics.append(not_estimable(labels, curves.structure))
    return table, diagnostics
