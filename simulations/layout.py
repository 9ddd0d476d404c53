"""Choose rows of a performance table, and lay them out for a paper."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lundstats._display import NumberText, spelt
from lundstats.errors import InputError, check_choice, listing
from simulations.performance import MEASURES

# Decimals are chosen so that a typical Monte Carlo error shows its first digit, within these.
_FEWEST_DECIMALS = 2
_MOST_DECIMALS = 10
_DECIMALS_WITHOUT_ERROR = 3


def rows_where(
    table: pd.DataFrame, axes: Sequence[str], where: Mapping[str, Any] | None
) -> pd.DataFrame:
    """The rows that have the given value, or one of a list of values, in each named column."""
    if not isinstance(where, Mapping | None):
        raise InputError(f"where={where!r} must be a dictionary, such as {{'estimand': 'x'}}.")
    for name, wanted in (where or {}).items():
        check_choice("A key of where", name, [*axes, "method", "estimand"])
        values = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
        present = table[name].drop_duplicates().tolist()
        for value in values:
            if value not in present:
                raise InputError(f"No row has {name}={value!r}. Use one of {listing(present)}.")
        table = table[table[name].isin(values)]
    return table


def rows_with(table: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The rows that have this measure, of which there must be some."""
    check_choice("measure", measure, MEASURES)
    found = table[table[measure].notna()]
    if found.empty:
        raise InputError(
            f"No {measure} was measured. It needs {MEASURES[measure].needs}, in replications "
            "whose status is ok."
        )
    return found


def decimals_for(errors: pd.Series) -> int:
    """The decimals that numbers with these Monte Carlo errors deserve."""
    positive = errors[np.isfinite(errors) & (errors > 0)]
    if positive.empty:
        return _DECIMALS_WITHOUT_ERROR
    first_digit = -math.floor(math.log10(positive.median()))
    # An error such as 0.011 gets a second digit, or rounding would hide much of it.
    if positive.median() * 10**first_digit < 3:
        first_digit += 1
    return min(max(first_digit, _FEWEST_DECIMALS), _MOST_DECIMALS)


def fixed(value: float, decimals: int) -> NumberText:
    """A number with fixed decimals and no negative zero. A missing one is blank."""
    return NumberText("" if math.isnan(value) else f"{value:z.{decimals}f}")


def _with_error(value: float, error: float, decimals: int) -> NumberText:
    if math.isnan(error):
        return fixed(value, decimals)
    return NumberText(f"{fixed(value, decimals)} ({fixed(error, decimals)})")


def _with_errors(rows: pd.DataFrame, measure: str, decimals: int) -> dict[str, NumberText]:
    """Each method's value, with its Monte Carlo error in brackets."""
    cells = rows[["method", measure, f"{measure}_mcse"]].itertuples(index=False)
    return {method: _with_error(value, error, decimals) for method, value, error in cells}


def methods_as_columns(
    performance: pd.DataFrame, axes: Sequence[str], measures: Sequence[str], decimals: int | None
) -> pd.DataFrame:
    """A row for each measure, estimand and cell, and a column of text for each method."""
    measured = {measure: rows_with(performance, measure) for measure in measures}
    with_values = {method for rows in measured.values() for method in rows["method"]}
    methods = [method for method in performance["method"].unique() if method in with_values]
    keys = ["measure", "estimand", *axes]
    blocks = []
    for measure, found in measured.items():
        rows = found.assign(measure=MEASURES[measure].title)
        for _, of_estimand in rows.groupby("estimand", sort=False):
            places = decimals_for(of_estimand[f"{measure}_mcse"]) if decimals is None else decimals
            for _, of_cell in of_estimand.groupby("cell"):
                by_method = _with_errors(of_cell, measure, places)
                labels = ["" if pd.isna(x) else spelt(x) for x in of_cell[keys].iloc[0]]
                blocks.append([*labels, *(by_method.get(method, "") for method in methods)])
    index = pd.MultiIndex.from_tuples([row[: len(keys)] for row in blocks], names=keys)
    return pd.DataFrame([row[len(keys) :] for row in blocks], index, methods, dtype=object)


def without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its index as columns, where a label is blank if it only repeats that above."""
    labels = table.index.to_frame(index=False)
    repeats = labels.eq(labels.shift()).cummin(axis=1)
    return pd.concat([labels.mask(repeats, ""), table.reset_index(drop=True)], axis=1)
