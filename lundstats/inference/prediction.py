"""Predicted probabilities and their summaries, with standard errors by the delta method."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lundstats._display import Printable
from lundstats._types import Array
from lundstats.data.frames import as_frame, is_frame, is_record
from lundstats.data.model_data import CodedRows
from lundstats.data.weights import read_weights
from lundstats.errors import CrossingWarning, DataWarning, Diagnostic, InputError
from lundstats.inference.distribution import DistributionSummary
from lundstats.inference.limits import critical_value
from lundstats.inference.record import FitRecord

# How many lines a table with a line for each row of the data prints.
_PRINTED_LINES = 60


@dataclass(frozen=True, repr=False, eq=False)
class Prediction(Printable):
    """Predicted probabilities, or a summary of them, with standard errors.

    Attributes
    ----------
    predicted : DataFrame
        The probability of each level at each row, or their average in a row named ``"average"``.
        With ``which=``, it has the columns that ``predict`` gives.
    se : DataFrame
        Their standard errors, by the delta method. A quantile is a level, and has NaN.
    t_df : float or None
        The degrees of freedom of intervals that use Student's t.
    statistic : object or None
        Which summary of the distribution is predicted.
    cumulative : Prediction or None
        For quantiles, the cumulative probabilities from which their limits come.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> fit = ls.CumulativeLogit.from_formula("severity ~ age", data).fit()
    >>> fit.get_prediction({"age": [30]}).summary_frame().round(3)
               predicted     se  lower  upper
    row level
    0   1          0.460  0.047  0.370  0.552
        2          0.363  0.040  0.289  0.444
        3          0.177  0.034  0.121  0.253
    """

    predicted: pd.DataFrame
    se: pd.DataFrame
    t_df: float | None = None
    statistic: DistributionSummary | None = None
    cumulative: "Prediction | None" = None

    def conf_int(self, alpha: float = 0.05) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Confidence limits that stay within the possible values.

        Those of a probability are made on the logit scale, as logit(p) +- z se / (p (1 - p)). An
        expected value has Wald limits, cut off at the extreme levels. A quantile's are the levels
        at which the upper and the lower limit of P(Y <= j) first reach its share.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage.

        Returns
        -------
        lower, upper : DataFrame
            Each is shaped like `predicted`. A negative probability has NaN limits.
        """
        if self.statistic is not None and self.cumulative is not None:
            lower, upper = (limit.to_numpy().T for limit in self.cumulative.conf_int(alpha))
            index = self.predicted.index
            return self.statistic.quantiles(upper, index), self.statistic.quantiles(lower, index)
        if self.statistic is not None and self.statistic.which == "expected":
            scores = self.statistic.scores
            margin = critical_value(alpha, self.t_df) * self.se
            least = (self.predicted - margin).clip(lower=scores.min())
            return least, (self.predicted + margin).clip(upper=scores.max())
        p = self.predicted.where(self.predicted >= 0)
        half_width = critical_value(alpha, self.t_df) * self.se / (p * (1 - p))
        half_width = half_width.where((p > 0) & (p < 1), 0)
        return expit(logit(p) - half_width), expit(logit(p) + half_width)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The predictions, standard errors and limits in one long table.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage of the limits.

        Returns
        -------
        DataFrame
            A row for each row and level: ``predicted``, ``se``, ``lower`` and ``upper``.
        """
        rows = self.predicted.index.to_flat_index()
        levels = self.predicted.columns
        index = pd.MultiIndex.from_product([rows, levels], names=[rows.name or "row", "level"])
        lower, upper = self.conf_int(alpha)
        parts = {"predicted": self.predicted, "se": self.se, "lower": lower, "upper": upper}
        return pd.DataFrame({name: part.to_numpy().ravel() for name, part in parts.items()}, index)

    def _parts(self) -> list[str | pd.DataFrame]:
        lines = first_lines(self.summary_frame())
        if self.statistic is None or self.statistic.which == "mean":
            return lines
        return [f"Predictions of {self.statistic.describe()}", *lines]


def first_lines(table: pd.DataFrame) -> list[str | pd.DataFrame]:
    """The start of a long table, and how many lines follow."""
    more = len(table) - _PRINTED_LINES
    return [table.head(_PRINTED_LINES), f"{more:,} more lines." if more > 0 else ""]


def crossing_diagnostics(probabilities: Array) -> list[Diagnostic]:
    """Count the rows of (levels, rows) `probabilities` at which one is negative."""
    crossing = np.count_nonzero((probabilities < 0).any(axis=0))
    if not crossing:
        return []
    message = (
        f"The cumulative curves cross at {crossing:,} of {probabilities.shape[1]:,} rows, which "
        "get a negative probability. fit(noncrossing=True) prevents this at the training rows, and "
        "AdjacentLogit and ContinuationLogit everywhere."
    )
    return [Diagnostic(message, CrossingWarning)]


def row_weights(record: FitRecord, exog: Any, agg_weights: Any, design: CodedRows) -> Array:
    """What each row counts for in an average."""
    own = record.training.rows.weights if exog is None else np.ones(len(design.index))
    if not isinstance(agg_weights, str):
        return own * read_weights(agg_weights, pd.DataFrame(index=design.index))
    if exog is None or not (is_frame(exog) or is_record(exog, [agg_weights])):
        raise InputError(
            f"agg_weights={agg_weights!r} names a column, so give the table that holds it as "
            "exog. Without exog the training rows already have their own weights."
        )
    return read_weights(agg_weights, as_frame(exog, [agg_weights]))


def complete_rows(design: CodedRows, weights: Array) -> tuple[CodedRows, Array, list[Diagnostic]]:
    """The rows that an average can use, and their weights."""
    parts = [part for part in (design.x, design.z, design.offset) if part is not None]
    incomplete = np.isnan(np.vstack(parts)).any(axis=0) & (weights > 0)
    used = ~incomplete & (weights > 0)
    if not used.any():
        raise InputError(
            "There is no row to average: each has a missing value or a weight of zero. Fill the "
            "missing values."
        )
    diagnostics = []
    if incomplete.any():
        message = (
            f"The average leaves out {incomplete.sum():,} of {len(used):,} rows, which have a "
            "missing value. Fill them to have them counted."
        )
        diagnostics.append(Diagnostic(message, DataWarning))
    z = None if design.z is None else design.z[:, used]
    offset = None if design.offset is None else design.offset[used]
    return CodedRows(design.x[:, used], z, offset, design.index[used]), weights[used], diagnostics


@dataclass(frozen=True)
class AverageProbabilities:
    """The mean probability of each level, in their own order, and its `gradients` in theta."""

    probabilities: Array
    gradients: Array
    diagnostics: list[Diagnostic]

    def means(self, summary: DistributionSummary) -> tuple[Array, Array]:
        """A linear summary of the probabilities, and its gradients."""
        return summary.linear(self.probabilities), summary.linear(self.gradients)


def average_probabilities(
    record: FitRecord, design: CodedRows, weights: Array
) -> AverageProbabilities:
    """The mean over some rows, with `weights` that sum to 1."""
    family = record.structure.family
    positions = record.structure.target.positions
    predictors = record.predictors(design)
    probabilities = family.probabilities(predictors.eta)
    gradients = predictors.total_gradient(family.probability_slopes(predictors.eta) * weights)
    means = probabilities @ weights
    return AverageProbabilities(
        means[positions], gradients[positions], crossing_diagnostics(probabilities)
    )


def predict_with_errors(
    record: FitRecord,
    design: CodedRows,
    average_weights: Array | None = None,
    summary: DistributionSummary | None = None,
) -> tuple[Prediction, list[Diagnostic]]:
    """A `summary` of each row's probabilities or, given `average_weights`, of their average."""
    structure = record.structure
    summary = summary or DistributionSummary(structure.target, "mean")
    if summary.is_quantile:
        running = DistributionSummary(structure.target, "cumulative")
        cumulative, diagnostics = predict_with_errors(record, design, average_weights, running)
        return quantile_prediction(cumulative, summary), diagnostics
    if average_weights is None:
        index = design.index
        positions = structure.target.positions
        predictors = record.predictors(design)
        probabilities = structure.family.probabilities(predictors.eta)[positions]
        diagnostics = crossing_diagnostics(probabilities)
        slopes = summary.linear(structure.family.probability_slopes(predictors.eta)[positions])
        gradients = (predictors.row_gradients(own_slopes).T for own_slopes in slopes)
        errors = np.array([record.delta_errors(gradient) for gradient in gradients])
    else:
        index = pd.Index(["average"])
        average = average_probabilities(record, design, average_weights)
        probabilities = average.probabilities[:, None]
        diagnostics = average.diagnostics
        errors = record.delta_errors(summary.linear(average.gradients))[:, None]
    predicted = summary.frame(probabilities, index)
    standard_errors = pd.DataFrame(errors.T, index, predicted.columns)
    return Prediction(predicted, standard_errors, record.t_df, summary), diagnostics


def quantile_prediction(cumulative: Prediction, summary: DistributionSummary) -> Prediction:
    """The quantiles of predicted `cumulative` probabilities."""
    levels = summary.quantiles(cumulative.predicted.to_numpy().T, cumulative.predicted.index)
    no_errors = pd.DataFrame(np.nan, levels.index, levels.columns)
    return replace(
        cumulative, predicted=levels, se=no_errors, statistic=summary, cumulative=cumulative
    )
