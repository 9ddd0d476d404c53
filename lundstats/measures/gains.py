"""How well a score separates events from other cases. Rows with one score are never parted."""

from typing import NamedTuple

import numpy as np

from lundstats._types import Array
from lundstats.measures.concordance import rank_pairs, score_rises
from lundstats.measures.quantiles import ROUNDING


def equal_groups(weights: Array, groups: int) -> Array:
    """Divide ranked blocks into groups of about equal weight, by the middle of each block."""
    midpoints = np.cumsum(weights) - weights / 2
    # Rounding must not decide the group of a block whose middle is on a boundary.
    positions = groups * midpoints / weights.sum() * (1 + ROUNDING)
    return np.minimum(positions.astype(int), groups - 1)


def share_so_far(weights: Array) -> Array:
    """The running share of the total; NaN if that is zero."""
    running = np.cumsum(weights)
    return running / running[-1] if running[-1] > 0 else np.full(len(weights), np.nan)


class Ranking(NamedTuple):
    """The distinct `scores` from the highest down, with the weight of their events and others."""

    scores: Array
    events: Array
    others: Array

    @classmethod
    def of(cls, scores: Array, events: Array, others: Array) -> "Ranking":
        """Pool the rows that are tied, by the rule of the c statistic."""
        order = np.argsort(scores)
        starts = np.flatnonzero(np.append(True, score_rises(scores[order])))
        return cls(
            scores=scores[order][starts][::-1],
            events=np.add.reduceat(events[order], starts)[::-1],
            others=np.add.reduceat(others[order], starts)[::-1],
        )

    @property
    def cases(self) -> Array:
        return self.events + self.others

    @property
    def c(self) -> float:
        """The chance that an event outscores another case, with a tie as one half."""
        pairs = rank_pairs(self.scores, np.column_stack([self.others, self.events]))
        return float(pairs.c) if pairs.informative > 0 else np.nan

    @property
    def ks(self) -> float:
        """The widest gap between the distribution functions of the events and of the others."""
        return float(np.abs(share_so_far(self.events) - share_so_far(self.others)).max())
