"""New rows that have a target, read with the levels of a model."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats.data.columns import UNSEEN, match_levels, plain
from lundstats.data.frames import column
from lundstats.data.sample import Sample, as_sampling_weights, diagnose_counts
from lundstats.data.target import Target
from lundstats.data.weights import given_weights, read_weights
from lundstats.errors import InputError, listing, suggestion


def read_outcomes(
    frame: pd.DataFrame,
    target: Target,
    predictors: Sequence[Hashable],
    weights: Any = None,
    sampling_weights: Any = None,
) -> Sample:
    """The rows with a target and a positive weight. They need not have every level."""
    if target.name not in frame.columns:
        raise InputError(
            f"The rows to check the model on have no column {target.name!r}, its target."
            f"{suggestion(target.name, list(frame.columns))} Without a target, a model can still "
            "predict them, and measure their drift with stability()."
        )
    for name in predictors:
        column(frame, name)
    if not len(frame):
        raise InputError("There are no rows to check the model on.")
    values = column(frame, target.name)
    row_weights = read_weights(given_weights(weights, sampling_weights), frame)
    usable = values.notna().to_numpy() & (row_weights > 0)
    if not usable.any():
        raise InputError(
            f"None of the rows to check the model on has a value of {target.name!r} and a "
            "positive weight. Use rows whose outcome is known."
        )

    codes = match_levels(values[usable], target.modelled)
    _check_known(values[usable][codes == UNSEEN], target)
    sample = Sample(frame, list(predictors), usable, target, codes, row_weights[usable])
    if sampling_weights is not None:
        return _in_effective_cases(sample)
    if weights is not None:
        return replace(sample, diagnostics=diagnose_counts(sample, weights))
    return sample


def _check_known(unknown: pd.Series, target: Target) -> None:
    """To leave out the rows of a level that the model cannot predict would flatter it."""
    if len(unknown):
        found = [plain(value) for value in unknown.unique()]
        raise InputError(
            f"The target {target.name!r} has {len(unknown):,} value(s) that are no level of the "
            f"model: {listing(found)}. Its levels are {listing(target.levels)}. Recode those "
            "values, or make them missing to leave their rows out."
        )


def _in_effective_cases(sample: Sample) -> Sample:
    if np.ptp(sample.codes) > 0:
        return as_sampling_weights(sample)
    # One level has no contrast to take a design effect from, so this is Kish's sample size.
    weights = sample.weights / sample.weights.max()
    scaled = replace(sample, weights=weights, squares=weights**2)
    return scaled.per(weights @ weights / weights.sum())
