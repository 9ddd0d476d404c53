"""Predictions from a fit with many levels, laid out as those from a fit with few."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.model_data import CodedRows
from lundstats.inference.distribution import QUANTILE_ROUNDING, DistributionSummary
from lundstats.inference.many_levels.events import Events
from lundstats.inference.many_levels.means import ExpectedValue
from lundstats.inference.many_levels.record import BandedRecord, Curves
from lundstats.inference.many_levels.sizes import check_cells
from lundstats.inference.prediction import Prediction

_FEWER_CELLS = (
    "Give fewer rows, or use which='expected', which='median', which='quantile' with q=, or "
    "which='exceedance' with y=."
)


def linear_summary(curves: Curves, summary: DistributionSummary) -> Events | ExpectedValue:
    """What computes a summary that is linear in the probabilities."""
    if summary.which == "expected":
        return ExpectedValue.of(curves, summary)
    return Events.of(curves, summary)


def linear_predictors(curves: Curves, design: CodedRows) -> pd.DataFrame:
    """Each equation's linear predictor, under a name such as '<= 5'."""
    _, shifts = curves.columns(design)
    intercepts = curves.coefficients.intercepts
    check_cells("The linear predictors", len(shifts), len(intercepts), _FEWER_CELLS)
    relation = "<=" if curves.target.upward else ">="
    names = [f"{relation} {level}" for level in curves.target.modelled[:-1]]
    return pd.DataFrame(shifts[:, None] + intercepts, design.index, names, copy=False)


def predicted_frame(
    curves: Curves, design: CodedRows, summary: DistributionSummary
) -> pd.DataFrame:
    """A row for each row of the design, and a column for each label of the summary."""
    _, shifts = curves.columns(design)
    labels = summary.labels
    check_cells("These predictions", len(shifts), len(labels), _FEWER_CELLS)
    if summary.is_quantile:
        return _quantiles(curves, summary, design.index, lambda up_to: up_to.probabilities(shifts))
    values = linear_summary(curves, summary).at_rows(shifts)
    return pd.DataFrame(values, design.index, labels, copy=False)


def _quantiles(
    curves: Curves,
    summary: DistributionSummary,
    index: pd.Index,
    cumulative: Callable[[Events], Array],
) -> pd.DataFrame:
    """The lowest levels at which `cumulative`, of an event for each row, reaches each share."""
    columns = []
    for share in summary.points:
        low = np.zeros(len(index), int)
        high = np.full(len(index), len(curves.target.levels) - 1)
        while (low < high).any():
            middle = (low + high) // 2
            values = cumulative(Events.between(curves, 0, middle + 1))
            has_reached = values >= share - QUANTILE_ROUNDING
            low = np.where(has_reached, low, np.minimum(middle + 1, high))
            high = np.where(has_reached, middle, high)
            low[np.isnan(values)] = high[np.isnan(values)] = -1
        columns.append(summary.levels_at(low))
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis(summary.labels, axis=1)


@dataclass(frozen=True, repr=False, eq=False)
class QuantilePrediction(Prediction):
    """Quantiles whose limits are found by bisection, and not from every level's limits."""

    record: BandedRecord = field(kw_only=True)
    design: CodedRows = field(kw_only=True)
    summary: DistributionSummary = field(kw_only=True)

    def conf_int(self, alpha: float = 0.05) -> tuple[pd.DataFrame, pd.DataFrame]:
        curves = self.record.curves
        x, shifts = curves.columns(self.design)

        def limits(up_to: Events) -> list[Array]:
            values = pd.DataFrame(up_to.probabilities(shifts))
            errors = up_to.errors(self.record.covariance, up_to.gradients(x.T, shifts))
            both = Prediction(values, pd.DataFrame(errors), self.t_df).conf_int(alpha)
            return [limit.to_numpy()[:, 0] for limit in both]

        index = self.design.index
        lower = _quantiles(curves, self.summary, index, lambda up_to: limits(up_to)[1])
        return lower, _quantiles(curves, self.summary, index, lambda up_to: limits(up_to)[0])


def predict_rows(
    record: BandedRecord, design: CodedRows, summary: DistributionSummary
) -> Prediction:
    """Each row's prediction, with standard errors by the delta method."""
    curves, t_df = record.curves, record.middle.t_df
    predicted = predicted_frame(curves, design, summary)
    if summary.is_quantile:
        none = pd.DataFrame(np.nan, predicted.index, predicted.columns)
        return QuantilePrediction(
            predicted, none, t_df, summary, record=record, design=design, summary=summary
        )
    x, shifts = curves.columns(design)
    errors = linear_summary(curves, summary).errors_at_rows(record.covariance, x, shifts)
    se = pd.DataFrame(errors, predicted.index, predicted.columns, copy=False)
    return Prediction(predicted, se, t_df, summary)


def predict_average(
    record: BandedRecord, design: CodedRows, summary: DistributionSummary, weights: Array
) -> Prediction:
    """The mean prediction under `weights` that sum to 1. A quantile is that of the mean curve."""
    index = pd.Index(["average"])
    t_df = record.middle.t_df
    if summary.is_quantile:
        of_levels = DistributionSummary.read(summary.target, "cumulative")
        cumulative = predict_average(record, design, of_levels, weights)
        predicted = summary.quantiles(cumulative.predicted.to_numpy().T, index)
        none = pd.DataFrame(np.nan, index, predicted.columns)
        return Prediction(predicted, none, t_df, summary, cumulative)

    x, shifts = record.curves.columns(design)
    labels = summary.labels
    values = errors = np.full(len(labels), np.nan)
    if np.isfinite(shifts).all():
        linear = linear_summary(record.curves, summary)
        values, gradients = linear.average(x, shifts, weights)
        errors = linear.errors(record.covariance, gradients)
    predicted = pd.DataFrame(values[None], index, labels)
    return Prediction(predicted, pd.DataFrame(errors[None], index, labels), t_df, summary)
