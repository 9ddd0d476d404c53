"""Which screen suits which predictor."""

from collections.abc import Hashable, Sequence

import pandas as pd

from lundstats.inputs.columns import column, is_numeric

# The 2021 paper's bound on a predictor with few levels.
FEW_LEVELS = 16


def by_kind(data: pd.DataFrame, names: Sequence[Hashable]) -> tuple[list[Hashable], list[Hashable]]:
    """The predictors with labels or few values, and the continuous ones."""
    many = [n for n in names if is_numeric(column(data, n)) and data[n].nunique() > FEW_LEVELS]
    return [name for name in names if name not in many], many
