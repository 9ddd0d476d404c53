"""The effects' information H = I + V' W V as L D L', for loadings V and row information W.

The entries of the inverse that the factor has room for follow from it by the recurrence of
Takahashi, Fagan and Chin (1973), at about the cost of the factor.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from lundstats._types import Array
from lundstats.engine.mixed.elimination import EliminationPlan

# A border that is fuller than this is faster as a dense matrix. Set by trial.
_DENSE_SHARE = 0.1
# The border is multiplied by the dense inverse in pieces of this many entries, to bound the memory.
_PIECE = 1_000_000
# A pivot that is not positive is replaced by its size, and by at least this.
_LEAST_PIVOT = 1e-3


class EffectsInformation:
    """The factors of H. If it is not `definite`, they are those of a matrix that is."""

    def __init__(self, plan: EliminationPlan, loadings: Array, information: Array) -> None:
        self.plan = plan
        self.definite = True
        weighted = loadings * information
        values = np.zeros(plan.length)
        values[plan.diagonal] = 1
        for left in range(len(loadings)):
            for right in range(left + 1):
                np.add.at(values, plan.of_rows[left, right], weighted[left] * loadings[right])

        self._pivots = np.empty(plan.sparse_size)
        for step in plan.rounds:
            pivots = values[step.diagonal]
            if not pivots.min() > 0:
                self.definite = False
                pivots = np.where(pivots > 0, pivots, np.maximum(-pivots, _LEAST_PIVOT))
            self._pivots[step.columns] = pivots
            entries = values[step.entries]
            multipliers = entries / pivots[step.owners]
            np.subtract.at(values, step.target, multipliers[step.first] * entries[step.second])
            values[step.entries] = multipliers
        self._multipliers = values[: plan.dense_start]
        self.log_determinant = np.log(self._pivots).sum()
        self.least_pivot = self._pivots.min(initial=np.inf)
        if plan.dense_size:
            self._dense = self._dense_factor(values[plan.dense_start :])
            self.least_pivot = min(self.least_pivot, np.diag(self._dense).min() ** 2)
            self.log_determinant += 2 * np.log(np.diag(self._dense)).sum()

    def _border(self, values: Array) -> Array | sparse.csr_array:
        """The (sparse columns, dense rows) matrix with these entries."""
        plan = self.plan
        shape = (plan.sparse_size, plan.dense_size)
        if len(values) < _DENSE_SHARE * plan.sparse_size * plan.dense_size:
            starts = np.searchsorted(plan.border_columns, np.arange(plan.sparse_size + 1))
            return sparse.csr_array((values, plan.border_rows, starts), shape)
        border = np.zeros(shape)
        border[plan.border_columns, plan.border_rows] = values
        return border

    def _dense_factor(self, values: Array) -> Array:
        """The Cholesky factor of what the rounds leave of the dense part."""
        plan = self.plan
        roots = np.sqrt(self._pivots)[plan.border_columns]
        border = self._border(self._multipliers[plan.border] * roots)
        remainder = values.reshape(plan.dense_size, -1) - border.T @ border
        factor, failed = lapack.dpotrf(remainder, lower=True)
        if failed:
            self.definite = False
            lowest = np.linalg.eigvalsh(np.nan_to_num(remainder))[0]
            ridge = max(-2 * lowest, _LEAST_PIVOT) * np.eye(plan.dense_size)
            factor, _ = lapack.dpotrf(remainder + ridge, lower=True)
        return factor

    def solve(self, right: Array) -> Array:
        """H^-1 @ right, for a vector."""
        plan = self.plan
        x = right[plan.order]
        for step in plan.rounds:
            known = x[step.columns][step.owners]
            np.subtract.at(x, step.rows, self._multipliers[step.entries] * known)
        x[: plan.sparse_size] /= self._pivots
        if plan.dense_size:
            x[plan.sparse_size :], _ = lapack.dpotrs(self._dense, x[plan.sparse_size :], lower=True)
        for step in reversed(plan.rounds):
            known = x[step.rows]
            np.subtract.at(x[step.columns], step.owners, self._multipliers[step.entries] * known)
        return x[plan.rank]

    def inverse(self) -> Array:
        """The entries of H^-1 for linked effects, at the plan's positions."""
        plan = self.plan
        inverse = np.zeros(plan.length)
        if plan.dense_size:
            lower, _ = lapack.dpotri(self._dense, lower=True)
            dense = np.ascontiguousarray(lower + np.tril(lower, -1).T)
            inverse[plan.dense_start :] = dense.ravel()
            inverse[plan.border] = -self._border_times(dense)
        for step in reversed(plan.rounds):
            multipliers = self._multipliers[step.entries]
            entries = inverse[step.entries]
            known = inverse[step.target]
            np.subtract.at(entries, step.first, known * multipliers[step.second])
            mirrored = np.where(step.first == step.second, 0, known)
            np.subtract.at(entries, step.second, mirrored * multipliers[step.first])
            inverse[step.entries] = entries
            through_others = np.bincount(step.owners, multipliers * entries, len(step.diagonal))
            inverse[step.diagonal] = 1 / self._pivots[step.columns] - through_others
        return inverse

    def _border_times(self, dense: Array) -> Array:
        """The border of L times a dense matrix, at the border's own entries."""
        plan = self.plan
        border = self._border(self._multipliers[plan.border])
        entries = np.empty(len(plan.border))
        stride = max(1, _PIECE // plan.dense_size)
        for start in range(0, plan.sparse_size, stride):
            product = border[start : start + stride] @ dense
            piece = slice(*np.searchsorted(plan.border_columns, [start, start + stride]))
            entries[piece] = product[plan.border_columns[piece] - start, plan.border_rows[piece]]
        return entries
