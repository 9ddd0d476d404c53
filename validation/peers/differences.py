"""One comparison with a peer, and the table of the largest differences."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd


class Difference(NamedTuple):
    """The largest absolute difference in one quantity of one fit, and how large it may be."""

    peer: str
    case: str
    quantity: str
    size: float
    tolerance: float


def gap(ours: Any, theirs: Any) -> float:
    """The largest difference. It is infinite if a value is missing or the shapes differ."""
    if isinstance(ours, pd.Series) and isinstance(theirs, pd.Series):
        ours, theirs = ours.align(theirs)
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    if ours.shape != theirs.shape:
        return np.inf
    return float(np.nan_to_num(np.abs(ours - theirs).max(initial=0), nan=np.inf, posinf=np.inf))


def largest(differences: Iterable[Difference]) -> pd.DataFrame:
    """A row for each peer and quantity."""
    groups = pd.DataFrame(differences).groupby(["peer", "quantity"], sort=False)
    table = groups.agg(
        fits=("size", "size"), largest=("size", "max"), tolerance=("tolerance", "min")
    )
    return table.assign(agrees=table["largest"] <= table["tolerance"])
