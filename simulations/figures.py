"""A measure over an axis of the grid, and the zip plot of a study's intervals."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.errors import InputError
from lundstats.measures.intervals import Z_95, wilson_interval
from lundstats.plots.canvas import (
    GREY,
    axes,
    colour,
    dodge_offset,
    entry,
    label_categories,
    literal,
)
from simulations.estimates import Estimates
from simulations.performance import MEASURES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More panels than this cannot be read on a page.
_MOST_PANELS = 24
_PANELS_IN_A_ROW = 3
# In inches.
_PANEL_WIDTH = 3.4
_PANEL_HEIGHT = 2.9
_LEAST_WIDTH = 6.0
# An axis whose largest value is this many times its smallest is drawn on a log scale.
_LOG_RANGE = 8
_MARKERS = "osD^vPX"
# The share of the limits that may lie beyond each end of a zip plot's axis.
_CLIPPED = 0.005


def _panels(rows: int, columns: int, **share_axes: Any) -> tuple["Figure", list["Axes"]]:
    from matplotlib import pyplot

    if rows * columns > _MOST_PANELS:
        raise InputError(
            f"The plot would have {rows * columns} panels, and at most {_MOST_PANELS} can be read. "
            "Choose some with where=, such as where={'estimand': 'x'}."
        )
    size = (max(_PANEL_WIDTH * columns, _LEAST_WIDTH), _PANEL_HEIGHT * rows + 0.9)
    figure, grid = pyplot.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, **share_axes
    )
    return figure, [axes(ax) for ax in grid.flat]


def _title(row: pd.Series, names: Sequence[str]) -> str:
    """The settings that tell a panel from the others."""
    parts = [
        literal(row[name], 30) if name == "estimand" else literal(f"{name} = {row[name]}", 30)
        for name in names
        if not pd.isna(row[name])
    ]
    return ("\n" if len(parts) > 2 else ", ").join(parts)


def _legend(figure: "Figure", handles: dict[str, Any]) -> None:
    columns = min(len(handles), max(2, int(figure.get_figwidth() / 1.8)))
    labels = [entry(name) for name in handles]
    figure.legend(
        list(handles.values()), labels, loc="outside upper center", ncols=columns, frameon=False
    )


def _limits(rows: pd.DataFrame, measure: str) -> tuple[Array, Array]:
    """A measure's 95% Monte Carlo limits. A share has Wilson's, which are not empty at 0 or 1."""
    if MEASURES[measure].average == "share":
        counts = rows["replications"].clip(lower=1)
        limits = np.array(list(map(wilson_interval, rows[measure], counts)))
        return limits[:, 0], limits[:, 1]
    half_width = Z_95 * rows[f"{measure}_mcse"]
    return (rows[measure] - half_width).to_numpy(), (rows[measure] + half_width).to_numpy()


def measure_over_axis(
    rows: pd.DataFrame, measure: str, over: str | None, others: Sequence[str], confidence: float
) -> "Figure":
    """A line for each method, in a panel for each estimand and each setting of the other axes."""
    methods = list(rows["method"].unique())
    by = ["estimand", *others]
    groups = [part for _, part in rows.groupby(by, sort=False, dropna=False)]
    columns = len(groups) if len(groups) <= _PANELS_IN_A_ROW else _columns_for(rows, len(groups))
    figure, panels = _panels(math.ceil(len(groups) / columns), columns, sharey=True)
    ideal = {"bias": 0.0, "coverage": confidence, "rejection": 1 - confidence}.get(measure)
    handles: dict[str, Any] = {}
    for ax, part in zip(panels, groups, strict=False):
        if ideal is not None:
            ax.axhline(ideal, color=GREY, lw=0.8, ls="--", zorder=1)
        if over is not None and rows[over].dtype.kind in "iuf":
            handles |= _lines(ax, part, measure, over, methods)
        else:
            handles |= _points(ax, part, measure, over or "method", methods)
        ax.set_title(_title(part.iloc[0], by), loc="left", fontsize="medium")
    for ax in panels[::columns]:
        ax.set_ylabel(MEASURES[measure].title)
    for ax in panels[len(groups) :]:
        ax.set_visible(False)
    _legend(figure, {method: handles[method] for method in methods})
    return figure


def _columns_for(rows: pd.DataFrame, panels: int) -> int:
    """Each estimand gets a row of panels, if they fit."""
    per_estimand, rest = divmod(panels, rows["estimand"].nunique())
    fits = rest == 0 and 1 < per_estimand <= _PANELS_IN_A_ROW + 1
    return per_estimand if fits else _PANELS_IN_A_ROW


def _style(method: str, methods: Sequence[str]) -> dict[str, Any]:
    position = methods.index(method)
    marker = _MARKERS[position % len(_MARKERS)]
    return {"color": colour(position, len(methods)), "marker": marker, "ms": 4}


def _lines(
    ax: "Axes", rows: pd.DataFrame, measure: str, over: str, methods: Sequence[str]
) -> dict[str, Any]:
    """Over a numeric axis, each method is a line within its band."""
    handles = {}
    for method, part in rows.sort_values(over).groupby("method", sort=False):
        style = _style(str(method), methods)
        lower, upper = _limits(part, measure)
        if len(part) == 1:
            ax.vlines(part[over], lower, upper, color=style["color"], lw=1)
        ax.fill_between(part[over], lower, upper, color=style["color"], alpha=0.15, lw=0)
        (handles[str(method)],) = ax.plot(part[over], part[measure], lw=1.4, **style)
    ticks = np.unique(rows[over])
    if ticks[0] > 0 and ticks[-1] >= _LOG_RANGE * ticks[0]:
        ax.set_xscale("log")
        ax.minorticks_off()
    if len(ticks) <= 8:
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xlabel(literal(over))
    return handles


def _points(
    ax: "Axes", rows: pd.DataFrame, measure: str, over: str, methods: Sequence[str]
) -> dict[str, Any]:
    """Over an axis of labels, each method is a point with its limits."""
    labels = list(rows[over].unique())
    handles = {}
    for method, part in rows.groupby("method", sort=False):
        style = _style(str(method), methods)
        x = np.array([labels.index(label) for label in part[over]], float)
        if over != "method":
            x += dodge_offset(methods.index(str(method)), len(methods), width=0.5)
        ax.vlines(x, *_limits(part, measure), color=style["color"], lw=1)
        (handles[str(method)],) = ax.plot(x, part[measure], ls="", **style)
    label_categories(ax, labels)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    ax.set_xlabel(literal(over))
    return handles


def _distance_from_truth(found: Estimates) -> Array:
    """How much of the way from the estimate to its limit the truth lies: over 1 is a miss.

    For Wald limits this ranks the intervals as |z| does, and it also suits lopsided ones.
    """
    with np.errstate(all="ignore"):
        centre = np.where(np.isnan(found.estimate), (found.lower + found.upper) / 2, found.estimate)
        limit = np.where(found.truth > centre, found.upper, found.lower)
        return np.nan_to_num(np.abs((found.truth - centre) / (limit - centre)))


def zip_plot(
    rows: pd.DataFrame, intervals: Sequence[Estimates], others: Sequence[str], confidence: float
) -> "Figure":
    """A column for each method, and a row for each estimand and cell. `intervals` match `rows`."""
    methods = list(rows["method"].unique())
    places = rows.groupby(["estimand", "cell"], sort=False).ngroup().to_numpy()
    figure, panels = _panels(places.max() + 1, len(methods), sharex="row", sharey=True)
    for ax in panels:
        ax.set_visible(False)
    handles = {}
    for (_, row), found, place in zip(rows.iterrows(), intervals, places, strict=True):
        ax = panels[place * len(methods) + methods.index(row["method"])]
        span = _span([other for other, at in zip(intervals, places, strict=True) if at == place])
        handles = _zip(ax, found, span, confidence)
        title = f"{literal(row['method'], 24)}: {row['coverage']:.1%} cover"
        ax.set_title(f"{title}\n{_title(row, others)}".strip(), loc="left", fontsize="medium")
        ax.set_xlabel(literal(row["estimand"]))
        ax.set_visible(True)
    for ax in panels[:: len(methods)]:
        ax.set_ylabel("Centile of distance from the truth")
    _legend(figure, handles)
    return figure


def _span(intervals: Sequence[Estimates]) -> tuple[float, float]:
    """The range of an axis that holds the truth and nearly all of the limits."""
    truth = intervals[0].truth
    ends = np.concatenate([[truth], *(np.r_[found.lower, found.upper] for found in intervals)])
    low, high = np.quantile(ends[np.isfinite(ends)], [_CLIPPED, 1 - _CLIPPED])
    low = min(low, truth)
    high = max(high, truth)
    margin = 0.05 * (high - low) or 1.0
    return low - margin, high + margin


def _zip(ax: "Axes", found: Estimates, span: tuple[float, float], nominal: float) -> dict[str, Any]:
    covered = found.covered
    order = np.lexsort((_distance_from_truth(found), -covered))
    order = order[~np.isnan(covered[order])]
    centiles = 100 * (np.arange(len(order)) + 0.5) / len(order)
    lower = np.clip(found.lower[order], *span)
    upper = np.clip(found.upper[order], *span)
    hit = covered[order] == 1
    line: dict[str, Any] = {"lw": 0.7, "rasterized": True}
    limits = 100 * np.array(wilson_interval(hit.mean(), len(hit)))
    handles = {
        "Covers": ax.hlines(centiles[hit], lower[hit], upper[hit], color=colour(5), **line),
        "Misses": ax.hlines(centiles[~hit], lower[~hit], upper[~hit], color=colour(1), **line),
        "Nominal coverage": ax.axhline(100 * nominal, color="black", lw=0.8, ls="--"),
        "Monte Carlo limits": ax.axhspan(*limits, color=GREY, alpha=0.3, lw=0),
    }
    ax.axvline(found.truth, color="black", lw=0.8)
    ax.set(xlim=span, ylim=(0, 100))
    return handles
