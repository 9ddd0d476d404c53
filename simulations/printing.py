"""What a study of methods prints: its measures, and the replications that they leave out."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from lundstats._display import NumberText
from lundstats.errors import listing
from simulations.comparison import STATUSES, MethodComparison
from simulations.layout import decimals_for, fixed
from simulations.performance import MEASURES

Parts = list[str | pd.DataFrame]


def printed_performance(comparison: MethodComparison) -> Parts:
    """Every measure that the study has, and a caption."""
    performance = comparison.performance()
    order = performance.groupby("estimand", sort=False).ngroup().argsort(kind="stable")
    rows = performance.iloc[order]
    table = rows[["estimand", *comparison.axes, *comparison.method_column]].copy()
    if rows["truth"].notna().any():
        table["truth"] = _column(map(_short, rows["truth"]), rows)
    largest = []
    for measure in MEASURES:
        if rows[measure].isna().all():
            continue
        errors = rows[f"{measure}_mcse"]
        decimals = decimals_for(errors)
        if measure in ("model_se", "length") and "empirical_se" in table:
            # These are known more precisely, but are read beside the empirical standard error.
            decimals = decimals_for(rows["empirical_se_mcse"])
        table[measure] = _column((fixed(value, decimals) for value in rows[measure]), rows)
        if errors.notna().any():
            largest.append(f"{measure} {fixed(errors.max(), decimals)}")
    caption = [f"Largest Monte Carlo errors: {', '.join(largest)}."] if largest else []
    if "rejection" in table:
        caption.append(f"Rejection is at the {100 * (1 - comparison.confidence):g}% level.")
    return [table, "\n".join([*caption, *_gaps(rows)])]


def _short(value: float) -> NumberText:
    return NumberText("" if math.isnan(value) else f"{value:z.4g}")


def _column(texts: Iterable[NumberText], rows: pd.DataFrame) -> pd.Series:
    return pd.Series(list(texts), rows.index, dtype=object)


def _gaps(performance: pd.DataFrame) -> list[str]:
    """Why a measure is blank, or rests on fewer replications than the others."""
    lines = []
    estimated = performance[performance[["empirical_se", "length"]].notna().any(axis=1)]
    unknown = estimated["estimand"][estimated["truth"].isna()].unique()
    if len(unknown):
        lines.append(f"No truth is known for {listing(unknown)}. Give it in the study's truth.")
    incomplete = performance["estimand"][performance["missing"] > 0].unique()
    if len(incomplete):
        lines.append(
            f"Some replications have no numbers for {listing(incomplete)}. The column 'missing' "
            "of the performance table counts them."
        )
    return lines


def printed_troubles(comparison: MethodComparison, replications: pd.DataFrame) -> Parts:
    """The methods and cells that have replications which are not ok, and the commonest errors."""
    outcomes = comparison.outcomes()
    troubled = outcomes[outcomes[list(STATUSES[1:])].any(axis=1)]
    if troubled.empty:
        return []
    heading = f"The measures are of the replications that are {' or '.join(comparison.statuses)}:"
    table = troubled[[*comparison.axes, *comparison.method_column, *STATUSES]]
    failed = replications[replications["status"] == "failed"]
    return [heading, table, "\n".join(_commonest_errors(failed, comparison.method_column))]


def _commonest_errors(failed: pd.DataFrame, method_column: Sequence[str]) -> list[str]:
    if not method_column:
        return [f"Commonest failure: {note}" for note in failed["note"].mode().head(1)]
    by_method = failed.groupby("method", sort=False)["note"]
    return [f"Commonest failure of {name}: {notes.mode().iloc[0]}" for name, notes in by_method]
