"""Repeated stratified cross-validation.

Each fold's model has its own intercepts, which are low where the fold's share of a level is high.
Ranking all held-out rows together would therefore put the c of noise below 0.5. So pairs are
counted within a fold, and a fold's scores are measured from their mean in its training rows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.checking.performance import Outcomes, Tally, mean_and_error, performance_table
from lundstats.checking.refitting import Forecasts
from lundstats.checking.units import Units
from lundstats.errors import Diagnostic
from lundstats.scoring.recalibration import calibration_slopes


class HeldOutFold(NamedTuple):
    """A fold's sums, and the centred scores and the (levels, rows) counts of its own rows."""

    tally: Tally
    scores: Array
    counts: Array


@dataclass(frozen=True)
class CrossValidation:
    """Every unit is held out once in each of the `repeats`."""

    outcomes: Outcomes
    units: Units
    folds: int
    repeats: int

    @property
    def resamples(self) -> int:
        return self.folds * self.repeats

    def describe(self) -> str:
        times = "once" if self.repeats == 1 else f"{self.repeats} times"
        return f"{self.folds}-fold cross-validation, {times}"

    def draw(self, rng: np.random.Generator) -> Iterator[Array]:
        """Each fold's training weights."""
        for _ in range(self.repeats):
            for held_out in self._deal(rng):
                yield self.units.weights(self.units.sizes - held_out)

    def _deal(self, rng: np.random.Generator) -> Array:
        """(folds, groups): the units of each fold. They are dealt in turn, stratum by stratum."""
        units = self.units
        dealt = np.zeros((self.folds, len(units.sizes)), int)
        next_fold = 0
        for stratum in np.unique(units.strata):
            groups = np.flatnonzero(units.strata == stratum)
            left = units.sizes[groups]
            each, extra = divmod(int(left.sum()), self.folds)
            fold_sizes = np.full(self.folds, each)
            fold_sizes[(next_fold + np.arange(extra)) % self.folds] += 1
            next_fold += extra
            for fold, size in enumerate(fold_sizes):
                dealt[fold, groups] = rng.multivariate_hypergeometric(left, size)
                left = left - dealt[fold, groups]
        return dealt

    def assess(self, forecasts: Forecasts, training: Array) -> list[HeldOutFold]:
        held_out = self.units.all_weights - training
        tally = self.outcomes.tally(forecasts, held_out, training)
        counts = self.outcomes.counts(held_out)
        folds = []
        for fold, scores in enumerate(forecasts.scores):
            rows = held_out[fold] > 0
            centre = np.average(scores, axis=1, weights=training[fold])
            sums = Tally(*(values[fold] for values in tally))
            folds.append(
                HeldOutFold(sums, scores[:, rows] - centre[:, None], counts[fold][:, rows])
            )
        return folds

    def correct(
        self, apparent: Array, assessed: Sequence[HeldOutFold | None]
    ) -> tuple[pd.DataFrame, list[Diagnostic]]:
        """The mean over the repeats. A fold that failed is None."""
        measures = []
        for start in range(0, self.resamples, self.folds):
            folds = [fold for fold in assessed[start : start + self.folds] if fold is not None]
            if folds:
                measures.append(self._pooled(folds))
        return performance_table(apparent, *mean_and_error(np.vstack(measures))), []

    def _pooled(self, folds: list[HeldOutFold]) -> Array:
        tally = Tally(*np.sum([fold.tally for fold in folds], axis=0))
        scores = np.hstack([fold.scores for fold in folds])
        counts = np.hstack([fold.counts for fold in folds])
        return tally.measures(calibration_slopes(self.outcomes.family, scores[None], counts[None]))
