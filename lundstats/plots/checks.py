"""Plots of how well a model predicts, and of what it predicts with."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.plots.canvas import GREY, axes, colour, entry, legend, literal
from lundstats.plots.fonts import legible

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@legible
def calibration(groups: pd.DataFrame, target: Hashable, ax: "Axes | None") -> "Axes":
    """Observed against predicted shares, by ``level``, with ``lower`` and ``upper`` limits."""
    from matplotlib.ticker import PercentFormatter

    ax = axes(ax)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8)
    levels = groups.groupby("level", sort=False)
    for position, (level, part) in enumerate(levels):
        shade = colour(position, levels.ngroups)
        ax.plot(
            part["predicted"], part["observed"], "o-", ms=4, lw=1, color=shade, label=entry(level)
        )
        ax.vlines(part["predicted"], part["lower"], part["upper"], color=shade, lw=1, alpha=0.5)
    top = min(1.06 * groups[["predicted", "upper"]].max(axis=None), 1.01)
    ax.set(xlim=(0, top), ylim=(0, top), xlabel="Predicted probability", ylabel="Observed share")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0 if top > 0.2 else None))
    if levels.ngroups > 1:
        legend(ax, target)
    else:
        ax.set_ylabel(f"Observed share of {literal(groups['level'].iloc[0], 24)}")
    return ax


@legible
def captured(curves: Mapping[str, tuple[Array, Array]], xlabel: str, ax: "Axes | None") -> "Axes":
    """For each event, a running share of some cases against that of the events among them."""
    from matplotlib.ticker import PercentFormatter

    ax = axes(ax)
    ax.plot([0, 1], [0, 1], color=GREY, lw=0.8)
    for position, (event, (cases, events)) in enumerate(curves.items()):
        shade = colour(position, len(curves))
        ax.plot(np.append(0, cases), np.append(0, events), color=shade, label=entry(event))
    ax.set(xlim=(0, 1), ylim=(0, 1.01), xlabel=xlabel, ylabel="Share of the events captured")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend(ax, "Event")
    return ax
