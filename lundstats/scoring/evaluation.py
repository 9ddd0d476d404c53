"""A model's fit, discrimination, calibration and gains on rows that have a target."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from lundstats._display import Printable, spelt
from lundstats._types import Array
from lundstats.data.sample import Sample
from lundstats.data.target import Target
from lundstats.engine.families import Cumulative
from lundstats.errors import check_choice, check_count, listing
from lundstats.measures.gains import Ranking, equal_groups, share_so_far
from lundstats.plots import checks
from lundstats.scoring.calibration import calibration_table
from lundstats.scoring.holdout import LEAST_PROBABILITY, Scored
from lundstats.scoring.recalibration import calibration_intercept, calibration_slopes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A gains table has deciles, unless another number of groups is asked for.
DECILES = 10
# The columns of the gains table that fit on a terminal's line.
_PRINTED_GAINS = ["cases", "events", "predicted", "observed", "captured", "lift", "ks"]


class _Event(NamedTuple):
    """One event against all other outcomes. The event is the first column of `scored`."""

    name: str
    scored: Scored
    training_shares: Array
    ranking: Ranking


@dataclass(frozen=True, repr=False, eq=False)
class ModelEvaluation(Printable):
    """How well a scoring model predicts rows that have a target: see `ScoringModel.evaluate`.

    The tables have a part for each event. That is the modelled level of a binary target, the
    higher side of each split of an ordered one, and each level of an unordered one. A measure that
    needs both events and other cases is NaN if the rows lack either. Under sampling weights,
    ``cases`` and ``events`` are effective cases.

    Attributes
    ----------
    target : Target
        The model's target.
    fit : DataFrame
        One row, for all levels together: ``log_loss``, ``null_log_loss`` under the training shares,
        ``mcfadden_r2`` = 1 - log_loss / null_log_loss, ``accuracy``, and ``c`` unless there are
        three or more unordered levels.
    discrimination : DataFrame
        For each event, ``c`` (the AUC, with a tie as one half), ``gini`` = 2c - 1, ``ks``, and its
        own ``log_loss`` and ``mcfadden_r2``. KS is the widest gap between the distribution
        functions of the predicted probability among the events and among the others.
    calibration : DataFrame
        For each event, its ``observed`` and mean ``predicted`` share. ``intercept`` is a in
        logit P(event) = a + logit p, the calibration in the large, and is ideally 0. ``slope`` is b
        in logit P(event) = a + b logit p, and is below 1 if the predictions p are too extreme.
    calibration_groups : DataFrame
        The shares in up to ten groups of rising prediction, with 95% Wilson limits.
    gains : DataFrame
        Groups of about equal weight, the likeliest events first. Rows with one prediction share a
        group, so there may be fewer groups than were asked for. A group's predictions run from
        ``lowest`` to ``highest``, and its ``lift`` is its ``observed`` share over that of all rows.
        Down to its end, ``depth`` is the share of all cases, ``captured`` that of the events, and
        ``ks`` the events' share less the others'. ``cumulative_lift`` is captured / depth.
    notes : list of str
        The rows that were used, and any level that they lack.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("income")[["Y", "income_c"]]
    >>> evaluation = ls.build(data.iloc[::2], "Y").evaluate(data.iloc[1::2])
    >>> evaluation.discrimination.index.tolist()
    ['Y = 1']
    """

    target: Target
    fit: pd.DataFrame
    discrimination: pd.DataFrame
    calibration: pd.DataFrame
    calibration_groups: pd.DataFrame
    gains: pd.DataFrame
    notes: list[str]
    _rankings: dict[str, Ranking]

    def plot(self, kind: str = "gains", *, ax: "Axes | None" = None) -> "Axes":
        """Plot a curve for each event.

        Parameters
        ----------
        kind : {"gains", "roc", "calibration"}, default "gains"
            The share of the events that is captured, against the share of all cases or against
            that of the other cases; or the observed against the predicted shares.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the plot.
        """
        check_choice("kind", kind, ("gains", "roc", "calibration"))
        if kind == "calibration":
            groups = self.calibration_groups.reset_index().rename(columns={"event": "level"})
            return checks.calibration(groups, "Event", ax)
        curves = {}
        for name, ranking in self._rankings.items():
            passed = ranking.cases if kind == "gains" else ranking.others
            curves[name] = (share_so_far(passed), share_so_far(ranking.events))
        whom = "all cases" if kind == "gains" else "the other cases"
        return checks.captured(curves, f"Share of {whom}, from the highest prediction down", ax)

    def _parts(self) -> list[str | pd.DataFrame]:
        parts: list[str | pd.DataFrame] = [
            "\n".join([f"Evaluation of the model for {self.target.name}", *self.notes]),
            self.fit.drop(columns="cases"),
            "Discrimination",
            self.discrimination,
            "Calibration (ideally the intercept is 0 and the slope 1)",
            self.calibration,
        ]
        if len(self.discrimination) > 1:
            return [*parts, "Each event's gains table is in .gains."]
        heading = f"Gains for {self.discrimination.index[0]}, from the highest prediction down"
        return [*parts, heading, self.gains.droplevel("event")[_PRINTED_GAINS]]


def evaluate(
    predicted: pd.DataFrame, sample: Sample, training_counts: Array, groups: int = DECILES
) -> ModelEvaluation:
    """Judge the predictions of a sample's rows. `training_counts` are in the modelled order."""
    groups = check_count("groups", groups, 1)
    scored = Scored.of(predicted, sample)
    training_shares = training_counts / training_counts.sum()
    events = [
        _event(name, is_event, scored, training_shares)
        for name, is_event in _event_levels(sample.target)
    ]
    fit = pd.DataFrame([scored.measures(training_shares)])
    return ModelEvaluation(
        target=sample.target,
        fit=fit.drop(columns="rows_without_prediction"),
        discrimination=_row_for_each(events, _discrimination),
        calibration=_row_for_each(events, _calibration),
        calibration_groups=_groups_for_each(events, _calibration_groups),
        gains=_groups_for_each(events, lambda event: _gains(event.ranking, groups)),
        notes=_notes(sample, scored),
        _rankings={event.name: event.ranking for event in events},
    )


def _event_levels(target: Target) -> Iterator[tuple[str, Array]]:
    """Each event's name, and which of the modelled levels belong to it."""
    codes = np.arange(len(target.levels))
    if len(codes) == 2:
        yield f"{target.name} = {spelt(target.modelled[0])}", codes == 0
    elif target.ordinal:
        for above, (low, _) in enumerate(pairwise(target.levels), 1):
            yield f"{target.name} > {spelt(low)}", np.isin(codes, target.positions[above:])
    else:
        for level, code in zip(target.levels, target.positions, strict=True):
            yield f"{target.name} = {spelt(level)}", codes == code


def _event(name: str, is_event: Array, scored: Scored, training_shares: Array) -> _Event:
    def two_sides(values: Array) -> Array:
        sides = [values[..., is_event].sum(axis=-1), values[..., ~is_event].sum(axis=-1)]
        return np.stack(sides, axis=-1)

    binary = replace(
        scored,
        target=Target(name, levels=(False, True), modelled=(True, False), ordinal=True),
        probabilities=two_sides(scored.probabilities),
        counts=two_sides(scored.counts),
        squares=two_sides(scored.squares),
    )
    ranking = Ranking.of(binary.probabilities[:, 0], binary.counts[:, 0], binary.counts[:, 1])
    return _Event(name, binary, two_sides(training_shares), ranking)


def _row_for_each(events: list[_Event], row: Callable[[_Event], dict[str, float]]) -> pd.DataFrame:
    index = pd.Index([event.name for event in events], name="event")
    return pd.DataFrame([row(event) for event in events], index)


def _groups_for_each(events: list[_Event], table: Callable[[_Event], pd.DataFrame]) -> pd.DataFrame:
    tables = {}
    for event in events:
        groups = table(event)
        tables[event.name] = groups.set_axis(range(1, len(groups) + 1))
    return pd.concat(tables, names=["event", "group"])


def _discrimination(event: _Event) -> dict[str, float]:
    measures = event.scored.measures(event.training_shares)
    c = event.ranking.c
    return {
        "events": event.ranking.events.sum(),
        "c": c,
        "gini": 2 * c - 1,
        "ks": event.ranking.ks,
        "log_loss": measures["log_loss"],
        "mcfadden_r2": measures["mcfadden_r2"],
    }


def _calibration(event: _Event) -> dict[str, float]:
    scored = event.scored
    logs = np.log(np.maximum(scored.probabilities, LEAST_PROBABILITY))
    logits = logs[:, 0] - logs[:, 1]
    return {
        "observed": scored.base_rates[0],
        "predicted": scored.counts.sum(axis=1) @ scored.probabilities[:, 0] / scored.cases,
        "intercept": calibration_intercept(logits, scored.counts),
        "slope": calibration_slopes(Cumulative(), logits[None, None], scored.counts.T[None])[0],
    }


def _calibration_groups(event: _Event) -> pd.DataFrame:
    return calibration_table(event.scored).drop(columns="level")


def _gains(ranking: Ranking, groups: int) -> pd.DataFrame:
    _, starts = np.unique(equal_groups(ranking.cases, groups), return_index=True)
    cases = np.add.reduceat(ranking.cases, starts)
    events = np.add.reduceat(ranking.events, starts)
    others = np.add.reduceat(ranking.others, starts)
    overall_share = events.sum() / cases.sum() if events.any() else np.nan
    depth = share_so_far(cases)
    captured = share_so_far(events)
    return pd.DataFrame(
        {
            "cases": cases,
            "events": events,
            "lowest": np.minimum.reduceat(ranking.scores, starts),
            "highest": ranking.scores[starts],
            "predicted": np.add.reduceat(ranking.cases * ranking.scores, starts) / cases,
            "observed": events / cases,
            "lift": events / cases / overall_share,
            "depth": depth,
            "captured": captured,
            "cumulative_lift": captured / depth,
            "ks": captured - share_so_far(others),
        }
    )


def _notes(sample: Sample, scored: Scored) -> list[str]:
    target = sample.target
    notes = [sample.describe(f"Levels: {target.order_text}")]
    if scored.unscored:
        notes.append(f"Of the rows used, {scored.unscored:,} have no prediction and are left out.")
    shares = scored.base_rates[target.positions]
    absent = [level for level, share in zip(target.levels, shares, strict=True) if share == 0]
    if absent:
        notes.append(f"No row has the level {listing(absent)}. Measures that need it are blank.")
    return notes
