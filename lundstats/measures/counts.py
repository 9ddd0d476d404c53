"""Count tables, and percentiles under frequency weights."""

import numpy as np

from lundstats._types import Array


def crosstab(rows: Array, size: int, codes: Array, levels: int, weights: Array | None) -> Array:
    """The (size, levels) table of weights. A row number of -1 is left out."""
    cells = np.bincount((rows + 1) * levels + codes, weights, (size + 1) * levels)
    return cells.reshape(-1, levels)[1:].astype(float, copy=False)


def by_value(x: Array, codes: Array, levels: int, weights: Array | None) -> tuple[Array, Array]:
    """The sorted distinct values of `x`, and their table."""
    values, rows = np.unique(x, return_inverse=True)
    return values, crosstab(rows, len(values), codes, levels, weights)


def quantile_neighbours(x: Array, weights: Array, shares: Array) -> tuple[Array, Array]:
    """The values just at and just after each share of the weight; mostly the same value."""
    if weights.min() == weights.max():
        ordered, reached = np.sort(x), np.arange(1.0, len(x) + 1)
    else:
        order = np.argsort(x)
        ordered, reached = x[order], np.cumsum(weights[order])
    goals = shares * reached[-1]
    at, after = (np.searchsorted(reached, goals * (1 + slack)) for slack in (-1e-13, 1e-13))
    return ordered[at], ordered[np.minimum(after, len(x) - 1)]


def percentiles(x: Array, weights: Array, shares: Array) -> Array:
    """SAS's definition 5 (NumPy's averaged_inverted_cdf), as if rows were repeated."""
    at, after = quantile_neighbours(x, weights, shares)
    return (at + after) / 2
