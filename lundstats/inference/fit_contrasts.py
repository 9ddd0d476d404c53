"""The contrasts of a fitted model, with standard errors by the delta method."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.model_data import CodedRows
from lundstats.engine.links import LOGIT
from lundstats.errors import DataWarning, Diagnostic, listing
from lundstats.inference.contrasts import ColumnChange, ContrastRows, Contrasts, compared_lines
from lundstats.inference.distribution import DistributionSummary
from lundstats.inference.nominal import NOMINAL
from lundstats.inference.odds import fit_cautions, nominal_limits, varying_odds_cause
from lundstats.inference.prediction import average_probabilities
from lundstats.inference.record import FitRecord
from lundstats.inference.settings import check_offset_name
from lundstats.inference.structure import Structure
from lundstats.inference.whose_odds import whose_odds


@dataclass(frozen=True)
class _Estimate:
    """One contrast's `values`, with their (values, theta) `gradients`."""

    values: Array
    gradients: Array
    is_estimable: bool
    diagnostics: list[Diagnostic] = field(default_factory=list)


def contrast_table(
    record: FitRecord, contrasts: Contrasts, summary: DistributionSummary, alpha: float
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Each contrast's odds ratios, or its difference or ratio of the `summary`."""
    structure = record.structure
    training = record.training_rows
    data = None if training is None else training.data
    check_offset_name(structure.coding, data, contrasts.pairs[0])
    if contrasts.scale == "odds_ratio":
        estimates, lines = _log_odds_ratios(record, contrasts)
        subject = whose_odds(structure.target, structure.family)
    else:
        estimates, lines = _average_contrasts(record, contrasts, summary)
        subject = contrasts.describe(summary)
    is_estimable = np.array([estimate.is_estimable for estimate in estimates])
    values = np.array([estimate.values for estimate in estimates])
    errors = np.array([record.delta_errors(estimate.gradients) for estimate in estimates])
    values[~is_estimable] = np.nan
    errors[~is_estimable] = np.nan

    diagnostics = [diagnostic for estimate in estimates for diagnostic in estimate.diagnostics]
    if not is_estimable.all():
        labels = [contrasts.pairs[position].label for position in np.flatnonzero(~is_estimable)]
        diagnostics.append(not_estimable(labels, structure))
    searched = [name for name in structure.coding.variables if structure.is_searched(name)]
    notes = ["" if pair.changed.isdisjoint(searched) else NOMINAL for pair in contrasts.pairs]
    changed = [name for name in searched if any(name in pair.changed for pair in contrasts.pairs)]
    caption = [subject, nominal_limits(changed), *fit_cautions(record)]
    table = contrasts.table(
        values, errors, lines, caption, alpha=alpha, t_df=record.t_df, notes=notes
    )
    return table, diagnostics


def ratio_not_defined(summary: DistributionSummary) -> Diagnostic:
    """The caution for a ratio of means that are not both positive."""
    message = (
        f"A ratio needs {summary.describe()} to be positive under both settings, and is NaN where "
        "it is not. Use scale='difference'."
    )
    return Diagnostic(message, DataWarning)


def not_estimable(labels: list[str], structure: Structure) -> Diagnostic:
    """The caution for the contrasts, with these `labels`, that the data do not determine."""
    message = (
        f"{len(labels):,} contrast(s) are not estimable, and are NaN: "
        f"{listing(dict.fromkeys(labels))}. {listing(structure.aliased)} were constant or "
        "collinear in the fit. Remove redundant terms, merge levels, or choose other values with "
        "at=."
    )
    return Diagnostic(message, DataWarning)


def _log_odds_ratios(
    record: FitRecord, contrasts: Contrasts
) -> tuple[list[_Estimate], pd.Index | None]:
    """The estimates, and their equations if those can differ."""
    structure = record.structure
    equations = None
    if structure.layout.equations > 1:
        equations = pd.Index(structure.comparisons, name="split")
    if cause := varying_odds_cause(structure):
        contrasts.require_all_fixed(cause)
        return [_at_one_row(record, rows) for rows in contrasts.rows(None, None)], equations
    changes = contrasts.changes()
    has_unequal_slopes = structure.slope_columns(unequal=True)
    if structure.family.ordinal and not any(
        change.x[has_unequal_slopes].any() for change in changes
    ):
        equations = None
    count = 1 if equations is None else len(equations)
    return [_of_slopes(record, change, count) for change in changes], equations


def _of_slopes(record: FitRecord, change: ColumnChange, equations: int) -> _Estimate:
    """The change in the first few linear predictors of a logit model."""
    parameters = record.structure.parameters.by_equation
    in_columns = np.where(parameters.columns >= 0, change.x[parameters.columns], 0.0)
    is_shared = parameters.equations < 0
    in_equation = is_shared | (parameters.equations == np.arange(equations)[:, None])
    in_params = (in_equation * in_columns) @ parameters.from_params
    gradients = in_params @ record.structure.parameters.to_user
    is_estimable = record.structure.estimability.changes(change.x[:, None]).all()
    return _Estimate(gradients @ record.theta + change.offset, gradients, bool(is_estimable))


def _at_one_row(record: FitRecord, rows: ContrastRows) -> _Estimate:
    """The change in each equation's log odds, log(F / (1 - F)), under any link or scale."""
    first, first_gradients = _log_odds(record, rows.first)
    second, second_gradients = _log_odds(record, rows.second)
    is_estimable = _is_estimable(record.structure, rows)
    return _Estimate(first - second, first_gradients - second_gradients, is_estimable)


def _log_odds(record: FitRecord, row: CodedRows) -> tuple[Array, Array]:
    link = record.structure.family.link
    predictors = record.predictors(row)
    eta = predictors.eta
    if link == LOGIT:
        log_odds = eta
        slopes = np.ones_like(eta)
    else:
        log_odds = link.log_cdf(eta) - link.log_survival(eta)
        slopes = np.exp(link.log_density(eta) - link.log_cdf(eta) - link.log_survival(eta))
    return log_odds[:, 0], predictors.total_gradient(np.eye(len(eta))[:, :, None] * slopes)


def _average_contrasts(
    record: FitRecord, contrasts: Contrasts, summary: DistributionSummary
) -> tuple[list[_Estimate], pd.Index | None]:
    """The estimates, and their levels unless the summary is the expected value."""
    training = record.training_rows
    data = None if training is None else training.data
    weights = None if training is None else training.rows.weights
    shown, lines = compared_lines(summary)
    estimates = []
    for rows in contrasts.rows(data, weights):
        first = average_probabilities(record, rows.first, rows.weights)
        second = average_probabilities(record, rows.second, rows.weights)
        values, gradients = contrasts.compare(first.means(summary), second.means(summary))
        diagnostics = first.diagnostics + second.diagnostics
        if np.isnan(values).any():
            diagnostics.append(ratio_not_defined(summary))
        is_estimable = _is_estimable(record.structure, rows)
        estimates.append(_Estimate(values[shown], gradients[shown], is_estimable, diagnostics))
    return estimates, lines


def _is_estimable(structure: Structure, rows: ContrastRows) -> bool:
    """Whether the data determine the prediction of every row that counts, under both settings."""
    counted = rows.weights > 0
    first, second = (_all_columns(side)[:, counted] for side in (rows.first, rows.second))
    is_moved = (first != second).any(axis=1)
    # A scale effect that was left out as unidentified would have no effect by fiat.
    if is_moved.any() and not is_moved[structure.testable].any():
        return False
    estimability = structure.estimability
    return bool(estimability.rows(first).all() and estimability.rows(second).all())


def _all_columns(rows: CodedRows) -> Array:
    return rows.x if rows.z is None else np.vstack([rows.x, rows.z])
