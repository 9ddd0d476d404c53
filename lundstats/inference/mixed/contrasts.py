"""Contrasts in a mixed model: odds ratios within a group, and probabilities in the population."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.coders import Coder
from lundstats.data.model_data import CodedRows
from lundstats.engine.links import LOGIT
from lundstats.errors import DataWarning, Diagnostic
from lundstats.export.captioned import CaptionedTable
from lundstats.formulas.model_coding import ModelCoding
from lundstats.inference.contrasts import Contrasts, compared_lines
from lundstats.inference.distribution import DistributionSummary
from lundstats.inference.fit_contrasts import contrast_table
from lundstats.inference.mixed.prediction import MixedRows, PopulationAverage
from lundstats.inference.mixed.record import MixedRecord
from lundstats.inference.odds import fit_cautions
from lundstats.inference.prediction import AverageProbabilities
from lundstats.inference.settings import check_offset_name


def conditional_note(record: MixedRecord) -> str:
    """Which groups an odds ratio is about."""
    holds_in_any_group = record.structure.family.link == LOGIT
    if holds_in_any_group and not record.random.variables:
        subject = "These odds ratios hold within a group, given its random effects"
    else:
        subject = "These odds ratios hold within a typical group, whose random effects are zero"
    return f"{subject}; those of the population are usually nearer to 1."


def coding_with_slopes(record: MixedRecord) -> ModelCoding:
    """The model's coding, with the random terms' columns in the place of scale columns.

    A setting then reaches the random slopes too, and they come back as the rows' `z`.
    """
    return replace(record.structure.coding, scale=cast(Coder, record.random))


def mixed_contrast_table(
    record: MixedRecord, contrasts: Contrasts, summary: DistributionSummary, alpha: float
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Each contrast's conditional odds ratios, or its difference or ratio of the `summary`."""
    if contrasts.scale == "odds_ratio":
        table, diagnostics = contrast_table(record, contrasts, summary, alpha)
        return CaptionedTable.of(table, [table.caption, conditional_note(record)]), diagnostics

    training = record.training_rows
    data = None if training is None else training.data
    weights = None if training is None else training.rows.weights
    check_offset_name(contrasts.coding, data, contrasts.pairs[0])
    shown, lines = compared_lines(summary)
    estimates = []
    errors = []
    diagnostics = []
    for rows in contrasts.rows(data, weights):
        first = _average(record, rows.first, rows.weights)
        second = _average(record, rows.second, rows.weights)
        values, gradients = contrasts.compare(first.means(summary), second.means(summary))
        estimates.append(values[shown])
        errors.append(record.joint_errors(gradients)[shown])
        diagnostics += first.diagnostics + second.diagnostics
    if np.isnan(estimates).any():
        message = (
            "A contrast is NaN if some row's prediction is not estimable under a setting, or if "
            "it is a ratio of means that are not both positive."
        )
        diagnostics.append(Diagnostic(message, DataWarning))
    caption = [
        contrasts.describe(summary),
        "The random effects are integrated out, and the limits allow for their variances' errors.",
        *fit_cautions(record),
    ]
    table = contrasts.table(np.array(estimates), np.array(errors), lines, caption, alpha=alpha)
    return table, diagnostics


def _average(record: MixedRecord, rows: CodedRows, weights: Array) -> AverageProbabilities:
    assert rows.z is not None
    design, not_estimable = record.structure.mask_non_estimable(replace(rows, z=None))
    mixed_rows = MixedRows(design, record.random.split(rows.z))
    average = PopulationAverage(record, mixed_rows).over_rows(weights)
    return replace(average, diagnostics=not_estimable + average.diagnostics)
