"""The shape of a model, and its data in blocks of rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from lundstats._types import Array
from lundstats.engine.families import Contributions, Family
from lundstats.engine.families.spacing import threshold_pattern

# A block's working arrays stay in the cache. With a power of two they would collide there.
BLOCK_ROWS = 8000
# At this log scale a row's probabilities are 0 and 1 already. Much lower, eta^2 would overflow.
_LEAST_LOG_SCALE = -320.0


@dataclass(frozen=True)
class Layout:
    """The shape of a model: its numbers of equations, and of columns of each kind.

    The columns are the constant, those with unequal slopes, and then those with equal slopes.
    `unequal` counts the constant too. The parameter vector theta holds each equation's own
    coefficients in turn, then the `equal` slopes, and then the `scale` effects.

    With equidistant or symmetric thresholds theta holds only what is free: each parameter of the
    `pattern` takes the place of an equation. So a score, an information or a count of parameters
    needs no correction.
    """

    family: Family
    equations: int
    unequal: int
    equal: int
    scale: int = 0

    @cached_property
    def pattern(self) -> Array | None:
        """(equations, `intercepts`): the intercepts' pattern; None with flexible thresholds."""
        kind = self.family.thresholds
        return None if kind == "flexible" else threshold_pattern(kind, self.equations)

    @property
    def intercepts(self) -> int:
        """The number of parameters of the intercepts, and of each column with unequal slopes."""
        return self.equations if self.pattern is None else self.pattern.shape[1]

    @property
    def ties_thresholds(self) -> bool:
        """Whether a pattern constrains the model. With three levels it only renames parameters."""
        return self.intercepts < self.equations

    @property
    def size(self) -> int:
        """The number of parameters."""
        return self.intercepts * self.unequal + self.equal + self.scale

    @cached_property
    def flexible(self) -> "Layout":
        """The same model with flexible thresholds."""
        return replace(self, family=self.family.flexible)

    @cached_property
    def basis(self) -> Array:
        """`theta @ basis` is the theta of the same model in the `flexible` layout."""
        pattern = threshold_pattern(self.family.thresholds, self.equations)
        own = np.kron(pattern.T, np.eye(self.unequal))
        return block_diag(own, np.eye(self.equal + self.scale))

    @cached_property
    def index(self) -> Array:
        """With flexible thresholds, where each (equation, column) coefficient stands in theta."""
        assert self.pattern is None, "Under a pattern no index gives the coefficients: use unpack."
        separate = np.arange(self.equations * self.unequal).reshape(self.equations, -1)
        shared = np.tile(separate.size + np.arange(self.equal), (self.equations, 1))
        return np.hstack([separate, shared])

    @property
    def can_cross(self) -> bool:
        """Whether the model has cumulative curves with unequal slopes."""
        return self.family.can_cross and self.equations > 1 and self.unequal > 1

    @property
    def concave(self) -> bool:
        """Whether the log-likelihood is concave in theta, and so has at most one peak."""
        return self.family.concave and not self.scale

    def unpack(self, theta: Array, equations: slice | int = slice(None)) -> Array:
        """The (..., equations, columns) matrix of coefficients, or some of its rows."""
        if self.pattern is None:
            return theta[..., self.index[equations]]
        return self.flexible.unpack(theta @ self.basis, equations)

    def pack(self, coefficients: Array) -> Array:
        """The parameters of a matrix of coefficients: by least squares, if it breaks a pattern."""
        if self.pattern is not None:
            return self.flexible.pack(coefficients) @ np.linalg.pinv(self.basis)
        theta = np.zeros((*coefficients.shape[:-2], self.size))
        theta[..., self.index] = coefficients
        return theta


@dataclass(frozen=True)
class Block:
    """Rows of data: columns `x` (B, columns, rows) and `counts` (B, levels, rows).

    Either may have a batch axis of length 1. In a cumulative model `counts` may cover only a
    window of the levels, from `first_level`, which spares the equations outside it. `z` holds the
    columns of any scale effects.
    """

    x: Array
    counts: Array
    first_level: int = 0
    offset: Array | None = None
    z: Array | None = None

    @property
    def batch(self) -> int:
        """The number of models that these rows belong to."""
        return max(len(self.x), len(self.counts))

    @property
    def levels(self) -> slice:
        """The levels that `counts` covers."""
        return slice(self.first_level, self.first_level + self.counts.shape[1])

    @property
    def equations(self) -> slice:
        """The equations between those levels."""
        return slice(self.first_level, self.first_level + self.counts.shape[1] - 1)

    def take(self, members: Array) -> "Block":
        """The block of some members of the batch, which are given in ascending order."""
        if self.batch in (1, len(members)):
            return self
        x = self.x if len(self.x) == 1 else self.x[members]
        counts = self.counts if len(self.counts) == 1 else self.counts[members]
        return replace(self, x=x, counts=counts)

    def predictors(self, coefficients: Array) -> Array:
        """a + x b + offset, before any scale effects."""
        eta = coefficients @ self.x
        if self.offset is not None:
            eta += self.offset
        return eta


def inverse_scale(layout: Layout, z: Array, theta: Array) -> Array:
    """exp(-z c): (batch, 1, rows)."""
    log_scale = theta[:, None, layout.size - layout.scale :] @ z
    return np.exp(-np.maximum(log_scale, _LEAST_LOG_SCALE))


def block_predictors(layout: Layout, block: Block, theta: Array) -> Array:
    """eta = (a + x b + offset) / exp(z c) of the block's equations."""
    eta = block.predictors(layout.unpack(theta, block.equations))
    return eta if block.z is None else eta * inverse_scale(layout, block.z, theta)


def block_terms(layout: Layout, block: Block, theta: Array) -> Contributions:
    """The family's terms for one block."""
    uses_gaps = layout.family.can_cross and layout.equations > 1 and not layout.scale
    if not uses_gaps:
        return layout.family.terms(block_predictors(layout, block, theta), block.counts)
    # Equal slopes cancel from the gaps between cumulative curves, so few columns are needed.
    coefficients = layout.unpack(theta, block.equations)
    unequal = coefficients[:, :, : layout.unequal]
    gap = unequal[:, 1:] - unequal[:, :-1]
    if layout.unequal > 1:
        gap = gap @ block.x[:, : layout.unequal]
    return layout.family.terms(block.predictors(coefficients), block.counts, gap)


def joined_columns(blocks: Sequence[Block]) -> Array:
    """The (columns, rows) matrix of a single model's blocks."""
    return np.hstack([block.x[0] for block in blocks])
