"""The measures that `validate` corrects, for a batch of models at once."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.checking.refitting import Forecasts, with_absent_levels
from lundstats.engine.families import Family
from lundstats.measures.concordance import rank_pairs
from lundstats.scoring.recalibration import calibration_slopes

MEASURES = ["c", "mcfadden_r2", "log_loss", "calibration_slope"]
# Beyond this many decimals is rounding error, which would print an empty model's R2 as 1e-16.
_DECIMALS = 13


def ratio(numerator: Array, denominator: Array) -> Array:
    """NaN where there is nothing to divide by."""
    return numerator / np.where(denominator > 0, denominator, np.nan)


class Tally(NamedTuple):
    """The sums behind the measures, which can be added over folds. A tied pair counts one half."""

    concordant: Array
    pairs: Array
    loss: Array
    null_loss: Array
    cases: Array

    def measures(self, slopes: Array) -> Array:
        """(models, `MEASURES`), given the calibration slopes."""
        c = ratio(self.concordant, self.pairs)
        r2 = 1 - ratio(self.loss, self.null_loss)
        return np.column_stack([c, r2, ratio(self.loss, self.cases), slopes])


@dataclass(frozen=True)
class Outcomes:
    """The target's `codes` in all the rows. Each set of (models, rows) weights picks its own."""

    family: Family
    codes: Array
    levels: int

    def counts(self, weights: Array) -> Array:
        """(models, levels, rows)."""
        return weights[:, None] * (self.codes == np.arange(self.levels)[:, None])

    def tally(self, forecasts: Forecasts, weights: Array, training: Array) -> Tally:
        """The null model predicts the shares of the levels under the `training` weights."""
        probabilities = forecasts.probabilities
        observed = probabilities[:, self.codes, np.arange(len(self.codes))]
        base_rates = self._base_rates(training)
        concordant, pairs = self.concordance(probabilities, weights)
        return Tally(
            concordant,
            pairs,
            loss=-np.vecdot(weights, np.log(observed)),
            null_loss=-np.vecdot(weights, np.log(base_rates)[:, self.codes]),
            cases=weights.sum(axis=1),
        )

    def _base_rates(self, weights: Array) -> Array:
        """(models, levels)."""
        totals = self.counts(weights).sum(axis=2)
        rates = totals / totals.sum(axis=1, keepdims=True)
        for model in np.flatnonzero(~totals.all(axis=1)):
            present = totals[model] > 0
            known = rates[model, present, None]
            rates[model] = with_absent_levels(known, present, weights[model])[:, 0]
        return rates

    def concordance(self, probabilities: Array, weights: Array) -> tuple[Array, Array]:
        """The concordant pairs, and all the pairs of cases whose levels differ.

        Ordered levels are ranked by the expected level. A pair of unordered ones, j and k, is
        ranked by P(k) / (P(j) + P(k)).
        """
        table = self.counts(weights).swapaxes(1, 2)
        if self.family.ordinal:
            return _count_pairs(np.arange(self.levels) @ probabilities, table)
        sums = []
        for first, second in combinations(range(self.levels), 2):
            rows = np.isin(self.codes, (first, second))
            both = probabilities[:, [first, second]][:, :, rows]
            shares = both[:, 1] / both.sum(axis=1)
            sums.append(_count_pairs(shares, table[:, :, [first, second]][:, rows]))
        concordant, pairs = np.sum(sums, axis=0)
        return concordant, pairs

    def slopes(self, forecasts: Forecasts, weights: Array) -> Array:
        return calibration_slopes(self.family, forecasts.scores, self.counts(weights))

    def own_measures(self, forecasts: Forecasts, weights: Array, is_calibrated: bool) -> Array:
        """The measures of models on the rows that they were fitted to."""
        slopes = np.ones(len(weights)) if is_calibrated else self.slopes(forecasts, weights)
        return self.tally(forecasts, weights, weights).measures(slopes)


def _count_pairs(scores: Array, table: Array) -> tuple[Array, Array]:
    pairs = rank_pairs(scores, table)
    informative = pairs.informative
    return pairs.c * informative, informative


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """Each column's mean over independent rows, and its Monte Carlo error. NaN is left out."""
    known = ~np.isnan(values)
    count = known.sum(axis=0)
    mean = ratio(np.nansum(values, axis=0), count)
    variance = ratio(np.nansum((values - mean) ** 2, axis=0), count - 1)
    return mean, np.sqrt(ratio(variance, count))


def performance_table(apparent: Array, corrected: Array, errors: Array) -> pd.DataFrame:
    columns = {"apparent": apparent, "corrected": corrected, "corrected_mcse": errors}
    table = pd.DataFrame(columns, index=pd.Index(MEASURES, name="measure")).round(_DECIMALS)
    return table + 0.0  # This turns -0 into 0.
