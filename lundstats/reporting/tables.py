"""A scoring model's numbers, laid out for the page."""

from itertools import groupby

import numpy as np
import pandas as pd

from lundstats._display import NumberText
from lundstats.coding.powers import power_names
from lundstats.data.target import Target
from lundstats.scoring.predictors import Kind
from lundstats.scoring.terms import MainTerm


def _runs(term: MainTerm) -> list[list[int]]:
    """The classes in each row of the table. Neighbouring intervals with one effect share a row."""
    predictor = term.predictor
    intervals = 0 if predictor.kind is Kind.LABEL else predictor.regular
    same_effect = groupby(range(intervals), key=lambda member: term.table[member].tolist())
    runs = [list(members) for _, members in same_effect]
    for member in range(intervals, predictor.size):
        if predictor.counts[member] > 0:
            runs.append([member])
    return runs


def coefficient_table(term: MainTerm, target: Target) -> pd.DataFrame:
    """The constant of each class and the slope of each power of u, in log odds."""
    runs = _runs(term)
    parts = [term.predictor.label(members) for members in runs]
    if term.powers:
        parts += power_names("u", term.powers.powers)
    constants = term.table[[members[0] for members in runs]]
    values = np.vstack([constants, term.slopes])
    index = pd.Index(parts, name="part")
    if term.unequal:
        return pd.DataFrame(values, index, target.splits)
    return pd.DataFrame({"log_odds": values[:, 0]}, index)


def scale_sentence(term: MainTerm) -> str:
    """What u is in `coefficient_table`."""
    powers = term.powers
    if powers is None:
        return ""
    unit = " in days since 1970" if term.predictor.kind is Kind.DATE else ""
    sign = "+" if powers.origin < 0 else "-"
    return (
        f"u = (x {sign} {abs(powers.origin):.8g}) / {powers.scale:.8g}, where x is "
        f"{term.name}{unit}, held between {powers.low:.8g} and {powers.high:.8g}."
    )


def gains_table(gains: pd.DataFrame) -> pd.DataFrame:
    """One event's gains, with the shares as percentages."""
    shown = gains.drop(columns="cumulative_lift")
    for name in ("lowest", "highest", "predicted", "observed", "depth", "captured"):
        shown[name] = [NumberText("" if np.isnan(x) else f"{x:.1%}") for x in gains[name]]
    return shown
