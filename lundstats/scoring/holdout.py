"""How well predicted probabilities fit some rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.sample import Sample
from lundstats.data.target import Target
from lundstats.measures.concordance import rank_pairs
from lundstats.measures.counts import crosstab
from lundstats.measures.intervals import Z_95

# A crossing or vanishing probability would make the loss infinite.
LEAST_PROBABILITY = 1e-12
# The report shows R2 to three decimals, so it claims no smaller difference.
_LEAST_VISIBLE_GAIN = 0.001


@dataclass(frozen=True)
class Scored:
    """The rows that have a prediction, with their outcomes.

    The arrays are (rows, levels), in the target's modelled order. `counts` holds the rows' weights
    and `squares` their sums of squared weights. `unscored` counts the rows without a prediction.
    """

    target: Target
    probabilities: Array
    counts: Array
    unscored: int
    squares: Array

    @classmethod
    def of(cls, predicted: pd.DataFrame, sample: Sample) -> "Scored":
        """Pair a sample with its predictions: a column for each level, NaN where there is none."""
        modelled = list(sample.target.modelled)
        probabilities = predicted.reindex(columns=modelled, fill_value=0).to_numpy()
        rows, levels = probabilities.shape
        counts = crosstab(np.arange(rows), rows, sample.codes, levels, sample.weights)
        squares = crosstab(np.arange(rows), rows, sample.codes, levels, sample.squared_weights)
        known = ~np.isnan(probabilities).any(axis=1)
        return cls(
            target=sample.target,
            probabilities=probabilities[known],
            counts=counts[known],
            unscored=int(np.sum(~known)),
            squares=squares[known],
        )

    @property
    def cases(self) -> float:
        """The total weight; NaN if there is none, so that every measure is NaN too."""
        total = float(self.counts.sum())
        return total if total > 0 else np.nan

    @property
    def base_rates(self) -> Array:
        """Each level's observed share."""
        return self.counts.sum(axis=0) / self.cases

    def log_loss(self, probabilities: Array) -> float:
        """-sum w log p(observed level) / sum w."""
        return float(-np.sum(self.counts * _safe_log(probabilities)) / self.cases)

    def accuracy(self) -> float:
        """The share of cases that have their likeliest level."""
        likeliest = self.probabilities.argmax(axis=1)
        return self.counts[np.arange(len(self.counts)), likeliest].sum() / self.cases

    def concordance(self) -> float:
        """The c statistic, with the rows ranked by their expected level."""
        expected_level = self.probabilities @ np.arange(self.counts.shape[1])
        if np.count_nonzero(self.counts.sum(axis=0)) < 2:
            return np.nan
        return float(rank_pairs(expected_level, self.counts).c)

    def measures(self, base_rates: Array) -> dict[str, float]:
        """The fit, beside that of giving every row the `base_rates`."""
        loss = self.log_loss(self.probabilities)
        null_loss = self.log_loss(base_rates)
        measures = {
            "cases": self.cases,
            "rows_without_prediction": self.unscored,
            "log_loss": loss,
            "null_log_loss": null_loss,
            "mcfadden_r2": 1 - loss / null_loss,
        }
        can_be_ranked = self.target.ordinal or len(base_rates) == 2
        if can_be_ranked and len(self.counts):
            measures["c"] = self.concordance()
        measures["accuracy"] = self.accuracy()
        measures["null_accuracy"] = self.base_rates[base_rates.argmax()]
        return measures


def _safe_log(probabilities: Array) -> Array:
    return np.log(np.maximum(probabilities, LEAST_PROBABILITY))


def fit_table(parts: Mapping[str, Scored], base_rates: Array, index_name: str) -> pd.DataFrame:
    """A row of measures for each part."""
    rows = {name: part.measures(base_rates) for name, part in parts.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(index_name)


def share_table(parts: Mapping[str, Scored], target: Target) -> pd.DataFrame:
    """Each level's observed and predicted share in each part."""
    columns = {}
    for name, part in parts.items():
        predicted = part.counts.sum(axis=1) @ part.probabilities / part.cases
        columns[f"observed, {name}"] = part.base_rates[target.positions]
        columns[f"predicted, {name}"] = predicted[target.positions]
    return pd.DataFrame(columns, index=pd.Index(target.levels, name="level"))


@dataclass(frozen=True)
class Gain:
    """How much higher one model's McFadden R2 is than another's, with a 95% margin."""

    r2: float
    margin: float

    @property
    def is_clear(self) -> bool:
        """Whether the difference is beyond chance, and shows in three decimals."""
        return abs(self.r2) > max(self.margin, _LEAST_VISIBLE_GAIN)

    @classmethod
    def of(cls, model: Scored, rival: Array, base_rates: Array) -> "Gain":
        """The gain is mean(d) / mean(n), for each case's d = log(p / p_rival) and n = -log p_base.

        By the delta method its standard error is that of the mean of (d - gain n) / mean(n).
        """
        log_ratios = _safe_log(model.probabilities) - _safe_log(rival)
        null_loss = model.log_loss(base_rates)
        gain = np.sum(model.counts * log_ratios) / model.cases / null_loss
        influence = (log_ratios + gain * _safe_log(base_rates)) / null_loss
        standard_error = np.sqrt(np.sum(model.squares * influence**2)) / model.cases
        return cls(gain, Z_95 * standard_error)
