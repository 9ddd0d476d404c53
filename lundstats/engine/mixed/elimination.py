"""The order in which the random effects are eliminated from their information matrix.

Two effects are linked if they share a row, and eliminating one links all its neighbours. Effects
that are not linked can go at once, in one "round" of array operations. Nested factors are used up
in a few rounds, from the finest to the coarsest. Of crossed factors the largest goes in rounds,
and what it has linked together is left as one dense matrix.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lundstats._types import Array

# A round pays if it takes this many effects, and this share of those left. They bear on speed only.
_LEAST_EFFECTS = 8
_LEAST_SHARE = 0.02


class EliminationRound(NamedTuple):
    """The `columns` of one round, and the positions of their `diagonal` and other `entries`.

    Each entry has its row, and its `owner` among the columns. Entries `first` and `second` of one
    column change the one at `target`; pairs that change the dense part are not listed.
    """

    columns: slice
    diagonal: Array
    entries: Array
    rows: Array
    owners: Array
    first: Array
    second: Array
    target: Array


class EliminationPlan:
    """Where the lower triangle of the matrix and of its factor is stored, in one flat array.

    The effects are renumbered in the `order` of elimination. The first `sparse_size` columns are
    stored entry by entry, and the rest as a square. The "border" is the sparse columns' entries in
    the dense rows. `clusters` numbers the sets of effects that are independent of all others.
    """

    def __init__(self, index: Array, size: int) -> None:
        self.size = size
        links = _links(index, size)
        self.cluster_count, self.clusters = connected_components(links, directed=False)
        chosen, pattern, dense = _choose_rounds(links, index)
        self.order = np.concatenate([*chosen, dense])
        self.rank = np.argsort(self.order)
        self.dense_size = len(dense)
        self.sparse_size = size - len(dense)
        self._keys = np.sort(self.rank[pattern[0]] * size + self.rank[pattern[1]])
        self.dense_start = len(self._keys)
        self.length = self.dense_start + self.dense_size**2

        columns, rows = np.divmod(self._keys, size)
        self.border = np.flatnonzero(rows >= self.sparse_size)
        self.border_columns = columns[self.border]
        self.border_rows = rows[self.border] - self.sparse_size
        self.rounds = []
        start = 0
        for effects in chosen:
            self.rounds.append(self._round(slice(start, start + len(effects)), columns, rows))
            start += len(effects)
        self.diagonal = self.positions(np.arange(size), np.arange(size))
        # (effects of a row, effects of a row, n)
        self.of_rows = self.positions(index[:, None], index[None])

    def positions(self, left: Array, right: Array) -> Array:
        """Where the entries of these pairs of linked effects are stored."""
        left = self.rank[left]
        right = self.rank[right]
        return self._stored_at(np.minimum(left, right), np.maximum(left, right))

    def _stored_at(self, columns: Array, rows: Array) -> Array:
        in_sparse = np.searchsorted(self._keys, columns * self.size + rows)
        in_dense = (rows - self.sparse_size) * self.dense_size + columns - self.sparse_size
        return np.where(columns < self.sparse_size, in_sparse, self.dense_start + in_dense)

    def _round(self, chosen: slice, columns: Array, rows: Array) -> EliminationRound:
        in_round = (columns >= chosen.start) & (columns < chosen.stop)
        diagonal = np.flatnonzero(in_round & (rows == columns))
        entries = np.flatnonzero(in_round & (rows > columns))
        owners = columns[entries] - chosen.start
        rows = rows[entries]

        # An entry in a sparse row is paired with itself, and with those below it in its column.
        leading = np.flatnonzero(rows < self.sparse_size)
        partners = np.searchsorted(owners, owners[leading], side="right") - leading
        first = np.repeat(leading, partners)
        distances = np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners)
        second = first + distances
        target = self._stored_at(rows[first], rows[second])
        return EliminationRound(chosen, diagonal, entries, rows, owners, first, second, target)


def _links(index: Array, size: int) -> sparse.csr_array:
    """Whether two effects share a row. Each is linked to itself."""
    starts = np.arange(0, index.size + 1, len(index))
    shape = (index.shape[1], size)
    incidence = sparse.csr_array((np.ones(index.size, bool), index.T.ravel(), starts), shape)
    return (incidence.T @ incidence).tocsr()


def _choose_rounds(links: sparse.csr_array, index: Array) -> tuple[list[Array], Array, Array]:
    """Each round's effects, the (column, row) of their entries, and the effects that stay dense.

    A round takes each effect that comes before all its neighbours: by having more groups in its
    factor, then by having fewer neighbours, and then by lot.
    """
    size = links.shape[0]
    factor_rank = np.empty(size, int)
    group_counts = np.ptp(index, axis=1)
    factor_rank[index[np.argsort(-group_counts, kind="stable")]] = np.arange(len(index))[:, None]
    lots = np.random.default_rng(0).permutation(size)
    left = np.arange(size)
    rounds = []
    pattern = [np.empty((2, 0), int)]
    while len(left):
        turns = np.argsort(np.lexsort((lots[left], np.diff(links.indptr), factor_rank[left])))
        chosen = turns == np.minimum.reduceat(turns[links.indices], links.indptr[:-1])
        if chosen.sum() < min(max(_LEAST_EFFECTS, _LEAST_SHARE * len(left)), len(left)):
            break
        neighbours = links[chosen]
        columns = np.repeat(left[chosen], np.diff(neighbours.indptr))
        pattern.append(np.array([columns, left[neighbours.indices]]))
        rounds.append(left[chosen])
        left = left[~chosen]
        if len(left):
            neighbours = neighbours[:, ~chosen]
            links = (links[~chosen][:, ~chosen] + neighbours.T @ neighbours).tocsr()
    return rounds, np.hstack(pattern), left
