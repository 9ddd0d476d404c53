"""Count tables, and percentiles under frequency weights."""

import numpy as np

from lundstats._types import Array

_BUCKETS = 4096


def crosstab(rows: Array, size: int, codes: Array, levels: int, weights: Array | None) -> Array:
    """The (size, levels) table of weights. A row number of -1 is left out."""
    cells = np.bincount((rows + 1) * levels + codes, weights, (size + 1) * levels)
    return cells.reshape(-1, levels)[1:].astype(float, copy=False)


def by_value(x: Array, codes: Array, levels: int, weights: Array | None) -> tuple[Array, Array]:
    """The sorted distinct values of `x`, which has none missing, and their table."""
    low, high = x.min(), x.max()
    if low > -1e15 and high < min(low + _BUCKETS, 1e15) and ((whole := x.astype(int)) == x).all():
        # Small whole numbers need no sort.
        whole -= int(low)
        table = crosstab(whole, int(high - low) + 1, codes, levels, weights)
        present = np.flatnonzero(table.any(axis=1))
        return low + present, table[present]
    values, rows = np.unique(x, return_inverse=True)
    return values, crosstab(rows, len(values), codes, levels, weights)


def quantile_neighbours(x: Array, weights: Array, shares: Array) -> tuple[Array, Array]:
    """The values just at and just after each share of the weight; mostly the same value.

    Only the rows in the histogram buckets that hold a quantile are sorted.
    """
    low, span = x.min(), np.ptp(x)
    scaled = (x - low) * (_BUCKETS / span) if 1e-300 < span < np.inf else np.zeros(len(x))
    buckets = scaled.astype(int)
    totals = np.bincount(buckets, weights)
    passed = np.cumsum(totals)
    goals = shares * passed[-1]
    wanted = np.zeros(len(totals), bool)
    wanted[np.searchsorted(passed[:-1], np.outer([1 - 1e-9, 1, 1 + 1e-9], goals))] = True
    rows = np.flatnonzero(wanted[buckets])
    rows = rows[np.argsort(x[rows])]
    reached = np.cumsum(weights[rows]) + np.cumsum(totals * ~wanted)[buckets[rows]]
    at, after = (np.searchsorted(reached[:-1], goals * (1 + slack)) for slack in (-1e-13, 1e-13))
    return x[rows[at]], x[rows[after]]


def percentiles(x: Array, weights: Array, shares: Array) -> Array:
    """SAS's definition 5 (NumPy's averaged_inverted_cdf), as if rows were repeated."""
    at, after = quantile_neighbours(x, weights, shares)
    return (at + after) / 2
