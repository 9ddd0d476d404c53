"""Well-conditioned columns for the engine, and the way back to the user's scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from lundstats._types import Array
from lundstats.engine.extremes import (
    EXTREME,
    SAMPLED_ROWS,
    isolate_extremes,
    row_sizes,
    typical_sizes,
)

# As in R's lm: a column is aliased if less than this share of its length is its own.
ALIASED = 1e-7
# If every column has more than this share of its own, none needs to be decorrelated.
_WELL_CONDITIONED = 1e-3
# Before a decorrelation, the columns' typical sizes are taken from about this many rows.
_ROWS_FOR_SIZES = 20_000
# Centring leaves an error of a few units in the last place of the centre.
_CENTRING_ERROR = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Scaling:
    """Standard columns z = mixing @ [1, (x[order] - centre) / scale].

    `mixing` drops aliased columns and decorrelates nearly aliased ones, and is None when neither
    is needed. A column with equal slopes never enters one with unequal slopes.
    `loadings` is its inverse, and `kept` lists the surviving columns of x.
    """

    order: Array
    centre: Array
    scale: Array
    kept: Array
    mixing: Array | None = None
    loadings: Array | None = None

    @classmethod
    def guess(cls, x: Array, order: Array) -> "Scaling":
        """Centre on a sample's median: one wild value then costs the others no digits."""
        sample = x[:, :: max(1, x.shape[1] // SAMPLED_ROWS)][order]
        centre = np.sort(sample, axis=1)[:, sample.shape[1] // 2, None]
        scale = np.abs(sample - centre).mean(axis=1, keepdims=True)
        return cls(order, centre, np.where(scale > 0, scale, 1.0), kept=order)

    def apply(self, x: Array, rows: Array | None = None) -> Array:
        """The standard columns of x, or of the `rows` at these positions."""
        z = np.empty((len(x) + 1, x.shape[1] if rows is None else len(rows)))
        z[0] = 1
        inverse_scale = 1 / self.scale
        # Each column is finished while it is in the cache.
        for position, column in enumerate(self.order):
            standard = z[position + 1]
            values = x[column]
            if rows is not None:
                # "clip" spares take() a buffer.
                values = values.take(rows, out=standard, mode="clip")
            np.subtract(values, self.centre[position], out=standard)
            standard *= inverse_scale[position]
        return z if self.mixing is None else self.mixing @ z

    def conditioned(self, pieces: Sequence[Array], unequal: int = 0) -> "Scaling":
        """This scaling with the `mixing` that the standard columns in `pieces` need.

        The first `unequal` columns of `order` have unequal slopes.
        """
        gram = _gram(pieces)
        kept = np.flatnonzero(np.diag(gram) > 0)
        if not _is_well_conditioned(gram[np.ix_(kept, kept)]):
            kept, mixing, loadings = self._decorrelated(pieces, unequal)
        elif len(kept) < len(gram):
            # Only constant columns have to go.
            mixing = np.eye(len(gram))[kept]
            loadings = mixing.T
        else:
            return self
        # Position 0 is the constant's.
        return replace(self, kept=self.order[kept[1:] - 1], mixing=mixing, loadings=loadings)

    def _decorrelated(self, pieces: Sequence[Array], unequal: int) -> tuple[Array, Array, Array]:
        """The columns that are not aliased, a `mixing` that makes them orthonormal, its inverse."""
        # Cross-products square the condition number, so close calls need a QR factor.
        factor, has_extremes = _triangular_factor(pieces)
        rounding = _CENTRING_ERROR * np.abs(np.append(0, self.centre / self.scale))
        thresholds = ALIASED * np.linalg.norm(factor, axis=0) + rounding
        kept, basis = independent_columns(factor, thresholds)
        loadings = factor.T @ basis
        mixing = solve_triangular(loadings[kept], np.eye(len(loadings))[kept], lower=True)
        if has_extremes:
            kept_unequal = int(np.sum(kept <= unequal))
            _, isolating = isolate_extremes(mixing @ np.hstack(pieces), kept_unequal)
            mixing = isolating @ mixing
            loadings = loadings @ np.linalg.inv(isolating)
        return kept, mixing, loadings

    @property
    def forward(self) -> Array:
        """The matrix T with z = T @ [1, x]."""
        matrix = np.eye(len(self.order) + 1)[np.append(0, self.order + 1)]
        matrix[1:, :1] = -self.centre
        matrix[1:] /= self.scale
        return matrix if self.mixing is None else self.mixing @ matrix

    @property
    def backward(self) -> Array:
        """The matrix M with [1, x] = M @ z."""
        matrix = np.eye(len(self.order) + 1)
        matrix[self.order + 1] = np.hstack([self.centre, np.diag(self.scale[:, 0])])
        return matrix if self.loadings is None else matrix @ self.loadings


def standard_columns(x: Array) -> tuple[Array, Array]:
    """Well-conditioned columns with the span of `x`, and the positions of those not aliased."""
    scaling = Scaling.guess(x, np.arange(len(x)))
    scaling = scaling.conditioned([scaling.apply(x)])
    return scaling.apply(x)[1:], scaling.kept


def _gram(pieces: Sequence[Array]) -> Array:
    """The cross-products of standard columns, the first of which is the constant."""
    # Without the constant's row BLAS takes its general product, which is faster for few columns.
    other_rows = np.sum([z[1:] @ z.T for z in pieces], axis=0)
    count = sum(z.shape[1] for z in pieces)
    return np.vstack([np.append(count, other_rows[:, 0]), other_rows])


def _is_well_conditioned(gram: Array) -> bool:
    lengths = np.sqrt(np.diag(gram))
    try:
        cholesky = np.linalg.cholesky(gram / np.outer(lengths, lengths))
    except np.linalg.LinAlgError:
        return False
    own_shares = np.diag(cholesky)
    return bool(own_shares.min() > _WELL_CONDITIONED)


def _triangular_factor(pieces: Sequence[Array]) -> tuple[Array, bool]:
    """R of the columns' QR factors, with a constant of length 1; and whether any row is extreme.

    Extreme rows are scaled down first. That keeps the rank, and stops a huge code from making all
    columns look alike.
    """
    stride = max(1, sum(z.shape[1] for z in pieces) // _ROWS_FOR_SIZES)
    typical = typical_sizes(np.hstack([z[:, ::stride] for z in pieces]))
    factor = np.zeros((0, len(typical)))
    has_extremes = False
    for z in pieces:
        excess = np.maximum(row_sizes(z, typical) / EXTREME, 1)
        if excess.max() > 1:
            has_extremes = True
        factor = np.asarray(np.linalg.qr(np.vstack([factor, (z / excess).T]), mode="r"))
    return factor / np.abs(factor[0, 0]), has_extremes


def independent_columns(columns: Array, thresholds: Array) -> tuple[Array, Array]:
    """The columns that add a direction to those before them, and an orthonormal basis.

    This is Gram-Schmidt. A column is kept if its residual is longer than its threshold.
    """
    kept = []
    basis = np.zeros((len(columns), 0))
    for position, column in enumerate(columns.T):
        residual = column - basis @ (basis.T @ column)
        # A second projection removes what rounding left of the first.
        residual -= basis @ (basis.T @ residual)
        length = np.linalg.norm(residual)
        if length > thresholds[position]:
            kept.append(position)
            basis = np.column_stack([basis, residual / length])
    return np.array(kept, int), basis
