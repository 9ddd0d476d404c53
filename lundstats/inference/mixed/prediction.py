"""Predictions for known groups, for a typical group, and averaged over the population of groups.

The effects that are not known add up to one normal variable in each row, so a single integral
serves any number of terms.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.columns import MISSING, UNSEEN
from lundstats.data.frames import as_frame, is_frame, is_record
from lundstats.data.model_data import CodedRows
from lundstats.errors import DataWarning, Diagnostic, InputError, check_choice, listing
from lundstats.inference.distribution import DistributionSummary
from lundstats.inference.mixed.record import MixedRecord
from lundstats.inference.prediction import (
    AverageProbabilities,
    Prediction,
    crossing_diagnostics,
    quantile_prediction,
)

# The trapezoid rule runs over this many standard deviations each way. With steps of at most these
# sizes, in standard deviations and in the linear predictor, it is good to 1e-8 under every link.
# Gauss-Hermite nodes are too far apart for that if the variance is large.
_REACH = 6.5
_LARGEST_STEP = 0.7
_LARGEST_LINEAR_STEP = 0.3
# Beyond this standard deviation the steps get no finer, so that one wild row cannot stall the rest.
_LARGEST_DEVIATION = 100.0


@dataclass(frozen=True)
class MixedRows:
    """Coded rows whose offset includes the effects that are known.

    `unknown` has each term's (effects, rows) columns, which are zero where its effects are known.
    """

    design: CodedRows
    unknown: list[Array]


def read_rows(
    record: MixedRecord, exog: Any, offset: Any, random: str, non_estimable: str = "nan"
) -> tuple[MixedRows, list[Diagnostic]]:
    """A user's new rows or, without `exog`, the training rows, under a choice of ``random=``."""
    check_choice("random", random, ("group", "typical", "population"))
    check_choice("non_estimable", non_estimable, ("nan", "zero"))
    structure = record.structure
    frame = None if exog is None else _new_frame(record, exog, random)
    design = structure.design(record.training_rows, frame, offset, transform=True)
    design, diagnostics = structure.mask_non_estimable(design, blank=non_estimable == "nan")
    rows = len(design.index)
    if random == "typical":
        return MixedRows(design, [np.zeros((len(axes), rows)) for axes in record.axes]), diagnostics

    if frame is None:
        columns = [term.z for term in record.estimator.terms]
    else:
        columns = record.random.split(record.random.encode(frame))
    if random == "population":
        return MixedRows(design, columns), diagnostics

    known = np.zeros(rows) if design.offset is None else design.offset.copy()
    unknown = []
    for term, (coding, z) in enumerate(zip(record.random.effects, columns, strict=True)):
        if frame is None:
            groups = record.estimator.terms[term].groups
        else:
            groups = coding.grouping.match(frame)
        effects = np.sum(record.modes(term)[np.maximum(groups, 0)].T * z, axis=0)
        known += np.select([groups == MISSING, groups == UNSEEN], [np.nan, 0.0], effects)
        unknown.append(np.where(groups == UNSEEN, z, 0.0))
        diagnostics += _diagnose_unseen(coding.grouping.name, groups)
    return MixedRows(replace(design, offset=known), unknown), diagnostics


def _new_frame(record: MixedRecord, exog: Any, random: str) -> pd.DataFrame:
    variables = [*record.structure.coding.variables, *record.random.variables]
    group_columns = record.random.group_columns
    needed = [*variables, *group_columns] if random == "group" else variables
    if is_frame(exog) or is_record(exog, needed):
        frame = as_frame(exog, needed)
    else:
        frame = record.structure.coding.frame(exog)
    lacking = [name for name in group_columns if name not in frame]
    if random == "group" and lacking:
        raise InputError(
            f"The new rows lack the groups {listing(lacking)}. Add them; or use "
            "random='population' for the average over groups, or random='typical' for a group "
            "whose effects are zero."
        )
    return frame


def _diagnose_unseen(grouping: str, groups: Array) -> list[Diagnostic]:
    unseen = np.count_nonzero(groups == UNSEEN)
    if not unseen:
        return []
    message = (
        f"{unseen:,} of {len(groups):,} rows are in groups of {grouping!r} that the fit has not "
        "seen. Their probabilities are averaged over the distribution of those groups' effects, "
        "as under random='population'."
    )
    return [Diagnostic(message, DataWarning)]


class PopulationAverage:
    """The mean over t ~ N(0, 1) of the probabilities at eta + s t.

    s is each row's standard deviation of its unknown effects. Levels are in their own order.
    """

    def __init__(self, record: MixedRecord, rows: MixedRows) -> None:
        self._record = record
        self._index = rows.design.index
        self.predictors = record.predictors(rows.design)
        self._columns = [axes @ z for axes, z in zip(record.axes, rows.unknown, strict=True)]
        self._loadings = [record.cholesky(term).T @ z for term, z in enumerate(self._columns)]
        self._deviation = np.linalg.norm(np.vstack(self._loadings), axis=0)

    def _nodes(self) -> Iterator[tuple[float, float, Array]]:
        """Each node t, its weight, and the linear predictors there."""
        largest = min(np.nanmax(self._deviation, initial=0), _LARGEST_DEVIATION)
        nodes = np.zeros(1)
        if largest > 0:
            step = min(_LARGEST_STEP, _LARGEST_LINEAR_STEP / largest)
            nodes = np.linspace(-_REACH, _REACH, 1 + int(np.ceil(2 * _REACH / step)))
        density = np.exp(-(nodes**2) / 2)
        for node, weight in zip(nodes, density / density.sum(), strict=True):
            yield node, weight, self.predictors.eta + node * self._deviation

    def probabilities(self) -> Array:
        """(levels, rows)."""
        structure = self._record.structure
        mean = np.zeros((len(structure.target.levels), len(self._index)))
        for _, weight, eta in self._nodes():
            mean += weight * structure.family.probabilities(eta)
        return mean[structure.target.positions]

    def _slopes(self) -> tuple[Array, Array]:
        """The derivatives in eta, (levels, equations, rows), and in s, (levels, rows)."""
        structure = self._record.structure
        equations, rows = self.predictors.eta.shape
        in_eta = np.zeros((equations + 1, equations, rows))
        in_deviation = np.zeros((equations + 1, rows))
        for node, weight, eta in self._nodes():
            slopes = weight * structure.family.probability_slopes(eta)
            in_eta += slopes
            in_deviation += node * slopes.sum(axis=1)
        return in_eta[structure.target.positions], in_deviation[structure.target.positions]

    def _deviation_gradients(self) -> Array:
        """(Cholesky parameters, rows): ds / dL_ij = z_i (L' z)_j / s."""
        products = []
        for z, loadings in zip(self._columns, self._loadings, strict=True):
            row, column = np.tril_indices(len(z))
            products.append(z[row] * loadings[column])
        return np.vstack(products) / np.where(self._deviation > 0, self._deviation, 1)

    def over_rows(self, weights: Array) -> AverageProbabilities:
        """The mean with `weights` that sum to 1. Its gradients are in all the parameters."""
        probabilities = self.probabilities()
        in_eta, in_deviation = self._slopes()
        in_theta = self.predictors.total_gradient(in_eta * weights)
        in_variances = (in_deviation * weights) @ self._deviation_gradients().T
        gradients = np.hstack([in_theta, in_variances])
        diagnostics = crossing_diagnostics(probabilities)
        return AverageProbabilities(probabilities @ weights, gradients, diagnostics)

    def with_errors(
        self, summary: DistributionSummary, weights: Array | None = None
    ) -> tuple[Prediction, list[Diagnostic]]:
        """A `summary` of each row's probabilities or, given `weights`, of their average."""
        if summary.is_quantile:
            running = DistributionSummary(summary.target, "cumulative")
            cumulative, diagnostics = self.with_errors(running, weights)
            return quantile_prediction(cumulative, summary), diagnostics
        if weights is None:
            probabilities = self.probabilities()
            predicted = summary.frame(probabilities, self._index)
            errors = self._row_errors(summary)
            diagnostics = crossing_diagnostics(probabilities)
        else:
            average = self.over_rows(weights)
            predicted = summary.frame(average.probabilities[:, None], pd.Index(["average"]))
            errors = self._record.joint_errors(summary.linear(average.gradients))[None]
            diagnostics = average.diagnostics
        standard_errors = pd.DataFrame(errors, predicted.index, predicted.columns)
        return Prediction(predicted, standard_errors, None, summary), diagnostics

    def _row_errors(self, summary: DistributionSummary) -> Array:
        """(rows, labels of the summary)."""
        in_eta, in_deviation = map(summary.linear, self._slopes())
        of_deviation = self._deviation_gradients()
        errors = []
        for slopes, slope in zip(in_eta, in_deviation, strict=True):
            gradients = np.vstack([self.predictors.row_gradients(slopes), slope * of_deviation])
            errors.append(self._record.joint_errors(gradients.T))
        return np.transpose(errors)
