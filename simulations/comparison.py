"""Every method's estimates in every cell of a study, and the tables that compare them."""

from collections.abc import Collection, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from simulations.estimates import Estimates, estimand_names, read_estimates
from simulations.performance import COLUMNS, paired_differences, performance_of

STATUSES = ("ok", "separated", "unconverged", "failed")
# What the one statistic of a study without named methods is called.
_ONLY_METHOD = "statistic"
_OWN_COLUMNS = ("method", "against", "estimand", "measure", "truth", "missing", *STATUSES, *COLUMNS)


class MethodComparison:
    """The `Estimates` of each cell, method and estimand, from replications of given statuses."""

    def __init__(
        self,
        record: dict[str, Any],
        labels: pd.DataFrame,
        replications: pd.DataFrame,
        quantities: Sequence[str],
        statuses: Collection[str],
    ) -> None:
        self.confidence = float(record.get("confidence", 0.95))
        self.statuses = statuses
        # A study of one statistic does not print a column of methods.
        self.method_column = ["method"] if record.get("methods") else []
        taken = {name: f"{name}_setting" for name in labels if name in _OWN_COLUMNS}
        self._labels = labels.rename(columns=taken)
        self.axes = list(self._labels)
        self._counts: dict[tuple[int, str], list[int]] = {}
        self.estimates: dict[tuple[int, str, str], Estimates] = {}
        for cell, of_cell in replications.groupby("cell"):
            truths = record["cells"][cell].get("truth") or {}
            for method, rows in _by_method(of_cell, record.get("methods")).items():
                self._counts[cell, method] = [rows["status"].eq(s).sum() for s in STATUSES]
                given = rows[list(quantities)].dropna(axis=1, how="all")
                for name in _reported(given, record["steps"]):
                    truth = float(truths.get(name, np.nan))
                    found = read_estimates(rows, name, truth, self.confidence, statuses)
                    self.estimates[cell, method, name] = found

    def _table(self, cells: Sequence[int], rows: list[Any], columns: list[str]) -> pd.DataFrame:
        labels = self._labels.iloc[list(cells)].reset_index(drop=True)
        return labels.assign(cell=np.array(cells, int)).join(pd.DataFrame(rows, columns=columns))

    def outcomes(self) -> pd.DataFrame:
        """How many of each method's replications had each status."""
        rows = [[method, *counts] for (_, method), counts in self._counts.items()]
        return self._table([cell for cell, _ in self._counts], rows, ["method", *STATUSES])

    def performance(self) -> pd.DataFrame:
        """The measures of each cell, method and estimand."""
        rows = []
        for (cell, method, name), found in self.estimates.items():
            counts = dict(zip(STATUSES, self._counts[cell, method], strict=True))
            complete = int(found.complete.sum())
            missing = sum(counts[status] for status in self.statuses) - complete
            troubles = [counts[status] for status in STATUSES[1:]]
            measures = performance_of(found)
            rows.append([method, name, found.truth, *measures, complete, missing, *troubles])
        columns = ["method", "estimand", "truth", *COLUMNS, "replications", "missing"]
        return self._table([key[0] for key in self.estimates], rows, [*columns, *STATUSES[1:]])

    def differences(self) -> pd.DataFrame:
        """The measures of each method less those of each earlier one."""
        by_estimand: dict[tuple[int, str], dict[str, Estimates]] = {}
        for (cell, method, name), found in self.estimates.items():
            by_estimand.setdefault((cell, name), {})[method] = found
        cells = []
        rows = []
        for (cell, name), methods in by_estimand.items():
            for against, method in combinations(methods, 2):
                measures = paired_differences(methods[method], methods[against])
                pairs = int(np.sum(methods[method].complete & methods[against].complete))
                cells.append(cell)
                rows.append([method, against, name, *measures, pairs])
        return self._table(cells, rows, ["method", "against", "estimand", *COLUMNS, "replications"])


def _by_method(rows: pd.DataFrame, methods: Sequence[str] | None) -> dict[str, pd.DataFrame]:
    """Each method's rows of a cell, aligned so that a position is one data set."""
    if not methods:
        return {_ONLY_METHOD: rows}
    data_sets = np.unique(rows["replication"])
    indexed = rows.set_index("replication")
    return {method: indexed[indexed["method"] == method].reindex(data_sets) for method in methods}


def _reported(given: pd.DataFrame, steps: Sequence[str] | None) -> list[str]:
    """The estimands that a method has, and those of its tests that the study reports."""
    numeric = given.select_dtypes("number")
    estimands = estimand_names(numeric, with_tests=False)
    return [n for n in estimand_names(numeric) if n in estimands or not steps or n in steps]
