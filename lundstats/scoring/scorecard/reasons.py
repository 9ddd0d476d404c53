"""The terms on which each row lost the most points."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lundstats._display import spelt
from lundstats._types import Array
from lundstats.coding.classes import MISSING
from lundstats.data.frames import column
from lundstats.scoring.terms import Term

# Losses are compared to this many decimals, so that rounding error is no reason and breaks no tie.
_DECIMALS = 9


def ranked_reasons(
    terms: Sequence[Term], lost: Array, frame: pd.DataFrame, top: int
) -> pd.DataFrame:
    """The `top` reasons for each row of `frame`, from the (terms, rows) points `lost`.

    Of two equal losses, that of the earlier term comes first.
    """
    compared = lost.round(_DECIMALS)
    order = np.argsort(-compared, axis=0, kind="stable")
    ranks = np.argsort(order, axis=0)
    names = np.full((top, len(frame)), None)
    values = np.full((top, len(frame)), None)
    losses = np.full((top, len(frame)), np.nan)
    for position, term in enumerate(terms):
        rows = np.flatnonzero((ranks[position] < top) & (compared[position] > 0))
        places = ranks[position, rows], rows
        names[places] = str(term.name)
        texts = [_texts(column(frame, each.name).iloc[rows]) for each in term.predictors]
        values[places] = [" & ".join(both) for both in zip(*texts, strict=True)]
        losses[places] = lost[position, rows]

    columns = {}
    for rank in range(top):
        columns[f"reason_{rank + 1}"] = pd.array(names[rank], dtype="string")
        columns[f"value_{rank + 1}"] = pd.array(values[rank], dtype="string")
        columns[f"points_lost_{rank + 1}"] = pd.array(losses[rank], dtype="float64")
    return pd.DataFrame(columns).set_axis(frame.index)


def _texts(values: pd.Series) -> list[str]:
    """The values as they were given."""
    codes, distinct = pd.factorize(values)
    if distinct.dtype.kind == "M":
        texts = [str(moment).removesuffix(" 00:00:00") for moment in distinct]
    elif distinct.dtype.kind == "f":
        # NumPy writes a float32 with its own few digits.
        texts = [str(number).removesuffix(".0") for number in distinct.to_numpy()]
    else:
        texts = [spelt(value) for value in distinct]
    # A missing value has the code -1.
    texts.append(MISSING)
    return [texts[code] for code in codes]
