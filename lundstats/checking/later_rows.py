"""Held-out rows that are given apart from the training rows, such as those of a later period."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats.data.frames import as_frame
from lundstats.data.sample import Sample
from lundstats.data.weights import given_weights
from lundstats.errors import DataWarning, Diagnostic, InputError, listing
from lundstats.scoring.evaluation_rows import read_outcomes
from lundstats.scoring.model import ScoringModel
from lundstats.scoring.predictors import Surprise
from lundstats.scoring.stability import stability

# Held-out rows are suspect if the share that repeats a training row is so far above chance.
_EXCESS_COPIES = 0.2
# Fewer copies than this show nothing.
_LEAST_COPIES = 10


def read_later_rows(rows: Any, train: Sample, weights: Any, sampling_weights: Any) -> Sample:
    """The `rows`, with the levels of the training sample and the same column of weights."""
    frame = as_frame(rows)
    name = given_weights(weights, sampling_weights)
    if name is not None and not np.isscalar(name):
        raise InputError(
            "With rows as the holdout, the weights must be the name of a column that both tables "
            "have, since an array can belong to only one of them."
        )
    if name is not None and name not in frame.columns:
        raise InputError(
            f"The held-out rows have no column {name!r}, which holds the weights. If each row is "
            "one case, add it as a column of ones."
        )
    shared = [predictor for predictor in train.predictors if predictor in frame.columns]
    later = read_outcomes(frame, train.target, shared, weights, sampling_weights)
    return replace(later, diagnostics=later.diagnostics + _diagnose_copies(train, later))


def require_columns(later: Sample, names: Sequence[Hashable]) -> None:
    absent = [name for name in dict.fromkeys(names) if name not in later.data.columns]
    if absent:
        raise InputError(
            f"The held-out rows have no column {listing(absent)}. Add it to them, or leave it out "
            "of the predictors."
        )


def _diagnose_copies(train: Sample, later: Sample) -> list[Diagnostic]:
    """Say if held-out rows repeat training rows far more often than those repeat each other."""
    frames = [
        part.frame(later.predictors).set_axis(range(len(later.predictors)), axis=1)
        for part in (train, later)
    ]
    both = pd.concat([frame.astype(object) for frame in frames], ignore_index=True)
    both["level"] = np.append(train.codes, later.codes)
    try:
        patterns = both.groupby(list(both), dropna=False, sort=False).ngroup().to_numpy()
    except TypeError:
        return []  # Lists and the like cannot be compared.
    own, others = patterns[: train.rows], patterns[train.rows :]
    # The cases within one row of a count table repeat each other too.
    repeats = np.bincount(own, train.cases_in_rows())[own] > 1
    copies = np.isin(others, own)
    if copies.sum() < _LEAST_COPIES or copies.mean() < repeats.mean() + _EXCESS_COPIES:
        return []
    message = (
        f"{copies.sum():,} of the {later.rows:,} held-out rows equal a training row in the target "
        "and every predictor. If they are the same cases, the held-out fit is too good: take them "
        "out of the training data."
    )
    return [Diagnostic(message, DataWarning)]


def diagnose_new_values(scorer: ScoringModel, later: Sample) -> list[Diagnostic]:
    """Count the values that training did not have. Some always lie beyond its range."""
    _, surprises = scorer.score_rows(later.frame(scorer.columns))
    diagnostics = []
    for surprise in (Surprise.MISSING, Surprise.UNSEEN, Surprise.UNREADABLE):
        description, treatment = surprise.value
        counts = [f"{n:,} in {name!r}" for (name, why), n in surprises.items() if why is surprise]
        if counts:
            message = f"Held-out values {description}: {', '.join(counts)}. {treatment}"
            diagnostics.append(Diagnostic(message, DataWarning))
    return diagnostics


def drift(scorer: ScoringModel, later: Sample) -> pd.DataFrame:
    """`ScoringModel.stability` for the rows that the model is checked on."""
    frame = later.frame(later.predictors)
    return stability(scorer.equations, scorer.predictors, scorer.score, frame, later.weights)
