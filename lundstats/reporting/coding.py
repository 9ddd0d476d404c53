"""The report's first two steps: screen the predictors, then bin or transform the survivors."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lundstats.binning.path import bin_predictor
from lundstats.binning.solution import Binning
from lundstats.fractional.basis import powers_text
from lundstats.fractional.choice import FunctionChoice
from lundstats.fractional.fsp import fsp
from lundstats.inputs.columns import is_ordered
from lundstats.measures.likelihood import chi2_log_pvalue
from lundstats.screening.categorical import screen_categorical
from lundstats.screening.continuous import screen_continuous
from lundstats.screening.kinds import by_kind

SCREEN_ALPHA, MOST_SCREENED = 0.05, 30
MAX_BINS, MIN_BIN_SHARE = 6, 0.05
# Fewer missing rows than this cannot support a bin, so they are dropped.
OWN_BIN_ROWS = 30


def screen(
    data: pd.DataFrame, target: Hashable, names: list[Hashable], options: dict[str, Any]
) -> pd.DataFrame:
    """Both screens as one ranking, with the predictors that ``passed``."""
    few, many = by_kind(data, names)
    levels = {key: value for key, value in options.items() if key != "model"}
    parts = []
    if few:
        found = screen_categorical(data, target, few, missing="level", **options)
        parts.append(found.rename(columns={"lrcs": "chi2"}).assign(kind="categorical"))
    if many:
        found = screen_continuous(data, target, many, best_only=True, **levels)
        parts.append(found.droplevel("transform").assign(kind="continuous"))
    table = pd.concat([part[["kind", "nobs", "chi2", "df", "pvalue", "note"]] for part in parts])
    strength = chi2_log_pvalue(table["chi2"].to_numpy(float), table["df"].to_numpy(float))
    table = table.iloc[np.argsort(strength, kind="stable")]
    # A sparse table's p-value is far too small, and an identifier would top the list.
    dense = table["nobs"] >= 2 * table["df"]
    passed = (table["pvalue"] <= SCREEN_ALPHA) & dense
    table.insert(5, "passed", passed & (passed.cumsum() <= MOST_SCREENED))
    return table


@dataclass
class Coding:
    """The bins and the fractional polynomials of the predictors that passed the screen."""

    binnings: dict[Hashable, Binning] = field(default_factory=dict)
    functions: dict[Hashable, FunctionChoice] = field(default_factory=dict)

    @classmethod
    def learn(
        cls, data: pd.DataFrame, target: Hashable, screened: pd.DataFrame, options: dict[str, Any]
    ) -> "Coding":
        coding = cls()
        weights = data[options["weights"]]
        for name, kind in screened.loc[screened["passed"], "kind"].items():
            own_bin = weights[data[name].isna()].sum() >= OWN_BIN_ROWS
            if kind == "continuous" and not own_bin:
                coding.functions[name] = fsp(data, target, [name], **options)[name]
                continue
            path = bin_predictor(
                data, target, name, mode="adjacent" if is_ordered(data[name]) else "any",
                max_bins=MAX_BINS, min_bin_size=MIN_BIN_SHARE * weights[data[name].notna()].sum(),
                missing="separate" if own_bin else "drop", **options,
            )  # fmt: skip
            table = path.table
            coding.binnings[name] = path.solution((table["lrcs"] - 2 * table["df"]).idxmax())
        return coding

    @property
    def terms(self) -> dict[Hashable, list[Hashable]]:
        """Each usable predictor's model columns."""
        binned = {name: [name] for name, bins in self.binnings.items() if len(bins.groups) > 1}
        return binned | {n: c.transformer.columns for n, c in self.functions.items() if c.powers}

    def describe(self, name: Hashable) -> str:
        if name in self.binnings:
            return f"{len(self.binnings[name].groups)} bins"
        choice = self.functions[name]
        return "linear" if choice.form == "linear" else f"powers {powers_text(choice.powers)}"

    def transform(self, data: pd.DataFrame, names: Any) -> pd.DataFrame:
        """The model columns of some predictors: bins as categories, and powers."""
        columns: dict[Hashable, Any] = {}
        for name in names:
            if name in self.functions:
                columns |= {n: v.array for n, v in self.functions[name].transform(data).items()}
            else:
                bins = self.binnings[name]
                numbers = bins.transform(data, "bin", unseen="missing").iloc[:, 0]
                labels = [
                    label if len(label) <= 30 else f"{label[:20]}... (bin {number})"
                    for number, label in bins.table["label"].items()
                ]
                labels = labels if len(set(labels)) == len(labels) else list(bins.table.index)
                columns[name] = pd.Categorical.from_codes(
                    numbers.fillna(0).to_numpy(int) - 1, labels, ordered=True
                )
        return pd.DataFrame(columns, index=data.index)
