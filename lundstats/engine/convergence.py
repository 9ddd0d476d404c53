"""Whether a fit with a small decrement is at a maximum, or is drifting off under separation."""

from collections.abc import Sequence

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import Block, Layout
from lundstats.engine.newton import Fit, Stop, inflation
from lundstats.engine.separation import escape_direction

# Under separation, or past an extreme value, a step changes some eta by more than this share of
# 1 + |eta|.
_NEGLIGIBLE_CHANGE = 2e-3
# Above this variance inflation factor a fit is checked again.
DOUBTFUL_INFLATION = 1e9
# Above this one the information is singular but for rounding, and gives no standard errors.
SINGULAR_INFLATION = 3e12
# A fit that took more steps than this is checked for separation, even if it converged.
_MANY_ITERATIONS = 18


@np.errstate(all="ignore")
def is_well_conditioned(information: Array, limit: float = SINGULAR_INFLATION) -> Array:
    """Whether the variance inflation is below `limit`. False for a matrix with NaN."""
    return inflation(information) < limit


class MaximumCheck:
    """A fit is at its maximum when its next step would change no row's linear predictors.

    The residuals after such a step keep their signs and sum to zero against every column, which
    proves that there is a maximum, about half the decrement away. If the models are known to have
    a maximum, `has_maximum` spares the search for separation.
    """

    def __init__(
        self,
        layout: Layout,
        blocks: Sequence[Block],
        *,
        noncrossing: bool = False,
        has_maximum: bool = False,
    ) -> None:
        self.layout = layout
        self.blocks = blocks
        self.noncrossing = noncrossing
        self.has_maximum = has_maximum
        # The direction of separation of each member that was examined, or None if it has none.
        self._directions: dict[int, Array | None] = {}

    def _blocks_of(self, members: Array) -> list[Block]:
        return [block.take(members) for block in self.blocks]

    def is_moving(self, theta: Array, step: Array, members: Array) -> Array:
        """Whether each member's step would change some row's linear predictors or log scale."""
        moving = np.zeros(len(members), bool)
        for block in self._blocks_of(members):
            if block.z is not None:
                scale_change = np.abs(step[:, -self.layout.scale :] @ block.z)
                moving |= scale_change.max(axis=1) > _NEGLIGIBLE_CHANGE
            change = np.abs(self.layout.unpack(step, block.equations) @ block.x)
            if change.max() <= _NEGLIGIBLE_CHANGE:
                continue
            eta = block.predictors(self.layout.unpack(theta, block.equations))
            negligible = change <= _NEGLIGIBLE_CHANGE * (1 + np.abs(eta))
            moving |= ~negligible.all(axis=(1, 2))
        return moving

    def is_separated(self, step: Array, members: Array) -> Array:
        """Whether each member has no maximum. Its `step` is tried first as the direction."""
        if self.has_maximum:
            return np.zeros(len(members), bool)
        for member, hint in zip(members, step, strict=True):
            if member not in self._directions:
                blocks = self._blocks_of(np.array([member]))
                direction = escape_direction(self.layout, blocks, hint, self.noncrossing)
                self._directions[member] = direction
        return np.array([self._directions[member] is not None for member in members], bool)

    def review(self, fit: Fit) -> Array:
        """Mark the separated members of a finished fit, and return the other doubtful ones."""
        doubtful = (
            (fit.stop != Stop.CONVERGED)
            | (fit.iterations > _MANY_ITERATIONS)
            | ~is_well_conditioned(fit.information, DOUBTFUL_INFLATION)
        )
        members = np.flatnonzero(doubtful & (fit.stop != Stop.INVALID_START))
        if not len(members):
            return members
        separated = self.is_separated(fit.step[members], members)
        for member in members[separated]:
            fit.stop[member] = Stop.SEPARATION
            fit.step[member] = self._directions[member]
        return members[~separated]
