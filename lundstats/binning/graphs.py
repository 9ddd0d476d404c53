"""Every allowed binning as a path through a graph, in which each edge adds one bin."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from lundstats._types import Array
from lundstats.binning.problem import Problem
from lundstats.measures.evidence import out_of_order


@dataclass(frozen=True)
class Graph:
    """Edges sorted by `source`. Edge e adds bin `bins[e]`, whose classes `members` gives.

    `counts` has a row for each bin, and `final` marks the states that leave no class over.
    """

    source: Array
    target: Array
    bins: Array
    counts: Array
    members: Callable[[int], Array]
    start: int
    final: Array

    @cached_property
    def _firsts(self) -> Array:
        return np.searchsorted(self.source, np.arange(len(self.final) + 1))

    def leaving(self, state: int) -> slice:
        return slice(self._firsts[state], self._firsts[state + 1])

    def best_totals(self, gains: Array, most: int) -> Array:
        """totals[k, state]: the largest gain with which exactly k more bins finish."""
        totals = [np.where(self.final, 0.0, -np.inf)]
        open_states = np.flatnonzero(np.diff(self._firsts))
        edge_gains = gains[self.bins]
        while len(totals) <= most and len(open_states) and totals[-1].max() > -np.inf:
            best = np.full(len(self.final), -np.inf)
            through = edge_gains + totals[-1][self.target]
            best[open_states] = np.maximum.reduceat(through, self._firsts[open_states])
            totals.append(best)
        return np.array(totals)


def interval_graph(problem: Problem, ordering: Array) -> Graph:
    """Bins are runs of `ordering`. A state is a position, or the last bin if WOE is monotonic."""
    size, rows = len(ordering), problem.table[ordering]
    first, end = np.triu_indices(size + 1, 1)
    # Summing each run afresh keeps an empty cell exactly zero under fractional weights.
    counts = np.vstack([np.cumsum(rows[start:], axis=0) for start in range(size)])
    allowed = ~problem.too_small(counts)
    first, end, counts = first[allowed], end[allowed], counts[allowed]
    bins = np.arange(len(counts))

    def members(number: int) -> Array:
        return ordering[first[number] : end[number]]

    if problem.directions is None:
        return Graph(first, end, bins, counts, members, 0, np.arange(size + 1) == size)
    ends = np.append(end, 0)
    opening = np.searchsorted(first, np.arange(size + 2))
    choices = np.diff(opening)[ends]
    source = np.repeat(np.arange(len(ends)), choices)
    target = np.arange(len(source)) + np.repeat(
        opening[ends] - np.cumsum(choices) + choices, choices
    )
    woe = problem.evidence(counts).woe
    inner = source < len(bins)
    keep = ~inner
    keep[inner] = ~out_of_order(woe[source[inner]], woe[target[inner]], problem.directions)
    return Graph(source[keep], target[keep], target[keep], counts, members, len(bins), ends == size)


@lru_cache(maxsize=2)
def _subset_edges(size: int) -> tuple[Array, Array]:
    """(remaining classes, next bin) as bit masks. The next bin takes the lowest class left."""
    left, taken = np.zeros(1, np.int32), np.zeros(1, np.int32)
    everything = 2**size - 1
    sources, bins = [np.full(2 ** (size - 1), everything)], [np.arange(1, everything + 1, 2)]
    for bit in (1 << position for position in range(size - 1, 0, -1)):
        sources.append(left | bit)
        bins.append(taken | bit)
        if bit > 2:
            left, taken = np.r_[left, left | bit, left | bit], np.r_[taken, taken, taken | bit]
    source, chosen = np.concatenate(sources), np.concatenate(bins)
    order = np.argsort(source, kind="stable")
    return source[order], chosen[order]


def subset_graph(problem: Problem) -> Graph:
    """Bins are any subsets. A state is the classes left, which makes about 3^L / 6 edges."""
    size = len(problem.table)
    included = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    counts = included @ problem.table
    source, bins = _subset_edges(size)
    allowed = ~problem.too_small(counts)[bins]
    source, bins = source[allowed], bins[allowed]

    def members(number: int) -> Array:
        return np.flatnonzero(included[number])

    return Graph(source, source ^ bins, bins, counts, members, 2**size - 1, np.arange(2**size) == 0)
