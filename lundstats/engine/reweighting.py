"""One regression under many sets of weights. A resample is a row of counts in a batch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import BLOCK_ROWS, Block
from lundstats.engine.chunks import even_chunks
from lundstats.engine.convergence import is_well_conditioned
from lundstats.engine.families import Family
from lundstats.engine.likelihood import Likelihood
from lundstats.engine.newton import Fit, Stop
from lundstats.engine.regression import Regression

# A batch's working arrays hold at most about this many numbers each. Set by trial.
_BATCH_CELLS = 500_000


def rows_by_window(family: Family, codes: Array, levels: int) -> list[tuple[Array, slice]]:
    """Groups of rows, each with the window of levels whose equations it needs.

    A cumulative model needs only the equations on either side of a row's own level.
    """
    windows = [family.window(level, levels) for level in range(levels)]
    groups = []
    for window in dict.fromkeys(windows):
        has_window = np.array([own == window for own in windows])
        groups.append((np.flatnonzero(has_window[codes]), slice(window.start, window.stop)))
    return groups


@dataclass(frozen=True)
class Reweighting:
    """Maximum likelihood for a `regression` without scale effects, on its own standard columns.

    `start` is the theta of all the rows, or None if their fit did not converge.
    """

    regression: Regression
    start: Array | None

    @property
    def batch_size(self) -> int:
        """How many sets of weights to give `fit` at a time."""
        layout = self.regression.layout
        rows = len(self.regression.rows.codes)
        return max(1, _BATCH_CELLS // (layout.equations * layout.size * max(rows, layout.size)))

    @cached_property
    def columns(self) -> Array:
        """The standard columns, the constant first."""
        return self.regression.scaling.apply(self.regression.rows.x)

    @cached_property
    def _indicators(self) -> Array:
        """(levels, rows): whether each row has each level."""
        rows = self.regression.rows
        return rows.codes == np.arange(rows.levels)[:, None]

    @cached_property
    def _parts(self) -> list[tuple[Array, Block]]:
        """Each block's rows, and the block with one case in each row."""
        rows = self.regression.rows
        parts = []
        for group, window in rows_by_window(self.regression.layout.family, rows.codes, rows.levels):
            for chunk in even_chunks(len(group), BLOCK_ROWS):
                own = group[chunk]
                x = self.columns.take(own, axis=1)
                counts = self._indicators[window].take(own, axis=1)
                offset = None if rows.offset is None else rows.offset[own]
                parts.append((own, Block(x[None], counts[None], window.start, offset)))
        return parts

    def fit(self, weights: Array) -> tuple[Array, Array]:
        """The theta and the `Stop` for each row of `weights`.

        A member that lacks a level or a label needs a `Regression` of its own rows. No time is
        spent on it here, and it is said to have an invalid start.
        """
        theta = np.zeros((len(weights), self.regression.layout.size))
        stop = np.full(len(weights), Stop.INVALID_START)
        has_every_level = (weights @ self._indicators.T > 0).all(axis=1)
        cross_products = (self.columns * weights[:, None]) @ self.columns.T
        members = np.flatnonzero(has_every_level & is_well_conditioned(cross_products))
        if len(members):
            fit = self._fit_batch(weights[members])
            theta[members] = fit.theta
            stop[members] = fit.stop
        return theta, stop

    def _fit_batch(self, weights: Array) -> Fit:
        blocks = []
        for rows, unit in self._parts:
            counts = weights.take(rows, axis=1)[:, None] * unit.counts
            blocks.append(Block(unit.x, counts, unit.first_level, unit.offset))
        likelihood = Likelihood(self.regression.layout, blocks)
        if self.start is None or not likelihood.layout.concave:
            return likelihood.fit()
        return likelihood.fit_from(np.tile(self.start, (len(weights), 1)))

    def crosses(self, theta: Array, weights: Array) -> Array:
        """Whether each member's cumulative curves cross at a row that has weight."""
        unit_blocks = [block for _, block in self._parts]
        gaps = Likelihood(self.regression.layout, unit_blocks).smallest_gaps(theta)
        in_block_order = np.concatenate([rows for rows, _ in self._parts])
        return np.asarray(((gaps < 0) & (weights[:, in_block_order] > 0)).any(axis=1))
