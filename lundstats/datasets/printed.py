"""The data sets that the papers print as counts or as rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

# Chatfield (1995), Problem Solving, exercise D.2, as listed by Lund (2021): women by age.
_BACKACHE = {
    1: {16: 1, 18: 4, 19: 5, 20: 3, 21: 12, 22: 5, 23: 7, 24: 12, 25: 7, 26: 8, 27: 4, 28: 4,
        29: 3, 30: 3, 31: 1, 32: 3, 33: 2, 34: 2, 35: 1, 37: 1, 39: 1, 42: 4},
    2: {17: 1, 18: 3, 19: 1, 20: 3, 21: 3, 22: 6, 23: 3, 24: 5, 25: 3, 26: 10, 27: 3, 28: 4,
        29: 3, 30: 4, 31: 2, 32: 3, 35: 1, 36: 1, 37: 1},
    3: {15: 1, 19: 1, 20: 1, 21: 1, 23: 2, 24: 1, 25: 2, 26: 2, 27: 1, 28: 1, 29: 1, 30: 2,
        31: 1, 32: 2, 33: 1, 34: 1, 35: 2, 36: 1, 38: 1, 39: 2},
}  # fmt: skip


def _rows(names: Sequence[str], counts: Mapping[Any, Mapping[Any, int]]) -> pd.DataFrame:
    """One row a case, from counts by target level and then by predictor level."""
    cells = pd.DataFrame([(y, x, n) for y, row in counts.items() for x, n in row.items()])
    rows = cells.loc[cells.index.repeat(cells[2]), [0, 1]]
    return rows.set_axis(names, axis=1).reset_index(drop=True)


def _table(name: str, levels: Sequence[Any], counts: Mapping[Any, Sequence[int]]) -> pd.DataFrame:
    return _rows(["Y", name], {y: dict(zip(levels, n, strict=True)) for y, n in counts.items()})


def _ordered(data: pd.DataFrame) -> pd.DataFrame:
    return data.assign(Y=pd.Categorical(data["Y"], ordered=True))


def backache() -> pd.DataFrame:
    data = _rows(["severity", "age"], _BACKACHE)
    tops = [19, 22, 24, 26, 28, 30, 32, 35]
    names = [f"{low + 1}to{high}" for low, high in zip([14, *tops], tops, strict=False)]
    return data.assign(age_group=np.array([*names, "36andUP"])[np.searchsorted(tops, data["age"])])


def income() -> pd.DataFrame:
    counts = {
        0: [1393, 6009, 5083, 4519, 8319, 4841, 2689, 2090, 729, 292, 253, 294],
        1: [218, 890, 932, 1035, 2284, 1593, 1053, 872, 311, 136, 120, 142],
    }
    return _table("income_c", [f"{level:02}" for level in range(1, 13)], counts)


def collapse_binary() -> pd.DataFrame:
    return _table("X", "ABCD", {0: [0, 2, 1, 1], 1: [3, 1, 2, 3]})


def collapse_multinomial() -> pd.DataFrame:
    return _table("X", "ABCD", {0: [0, 1, 1, 1], 1: [2, 1, 2, 1], 2: [1, 1, 0, 3]})


def splits_example() -> pd.DataFrame:
    return _ordered(_table("X", [1, 2, 3], {"A": [4, 3, 1], "B": [1, 1, 2], "C": [1, 3, 1]}))


def woe_example() -> pd.DataFrame:
    return _table("X", ["X1", "X2", "X3"], {0: [2, 1, 5], 1: [1, 1, 6]})


def _fourteen_rows(x2: Sequence[Any]) -> pd.DataFrame:
    x1 = np.repeat([1, 2, 3], [4, 5, 5])
    return _ordered(pd.DataFrame({"Y": list("ABCAACCCBCAACB"), "X1": x1, "X2": x2}))


def test() -> pd.DataFrame:
    return _fourteen_rows([int(digit) for digit in "33334334333344"])


def test2() -> pd.DataFrame:
    return _fourteen_rows(list("33332332333344"))
