"""How well predicted probabilities fit some rows."""

from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.inputs.sample import Sample
from lundstats.measures.concordance import rank_pairs
from lundstats.measures.counts import crosstab


def _scored(predicted: pd.DataFrame, sample: Sample) -> tuple[Array, Array]:
    """The probabilities and the weighted outcomes of the rows that have a prediction."""
    shares = predicted.reindex(columns=list(sample.target.modelled), fill_value=0).to_numpy()
    rows = len(shares)
    counts = crosstab(np.arange(rows), rows, sample.codes, shares.shape[1], sample.weights)
    known = predicted.notna().all(axis=1).to_numpy()
    return shares[known], counts[known]


def fit_measures(
    parts: dict[str, tuple[pd.DataFrame, Sample]],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measures of fit, and the levels' observed and predicted shares. Training comes first."""
    measures, levels, null = {}, {}, None
    for name, (predicted, sample) in parts.items():
        shares, counts = _scored(predicted, sample)
        totals, n = counts.sum(axis=0), counts.sum() or np.nan
        null = totals / n if null is None else null
        # A crossing or vanishing probability would make the loss infinite.
        loss, null_loss = (
            -np.sum(counts * np.log(np.maximum(p, 1e-12))) / n for p in (shares, null)
        )
        row: dict[str, Any] = {"cases": n, "rows_without_prediction": len(predicted) - len(shares)}
        row |= {"log_loss": loss, "null_log_loss": null_loss, "mcfadden_r2": 1 - loss / null_loss}
        if (sample.target.ordinal or len(totals) == 2) and len(shares):
            row["c"] = float(rank_pairs(shares @ np.arange(len(totals)), counts).c)
        row["accuracy"] = counts[np.arange(len(counts)), shares.argmax(axis=1)].sum() / n
        measures[name] = row | {"null_accuracy": totals[null.argmax()] / n}
        order = sample.target.positions
        levels[f"observed, {name}"] = (totals / n)[order]
        levels[f"predicted, {name}"] = (counts.sum(axis=1) @ shares / n)[order]
    index = pd.Index(sample.target.levels, name="level")
    return pd.DataFrame.from_dict(measures, orient="index").rename_axis("rows"), pd.DataFrame(
        levels, index
    )
