"""Repeat a method on every resample, and say once what went wrong."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from lundstats._progress import progress_bar
from lundstats._types import Array
from lundstats.checking.cross_validation import CrossValidation
from lundstats.checking.optimism import OptimismBootstrap
from lundstats.checking.refitting import Refit, RepeatableMethod
from lundstats.data.memory import reuse_freed_memory
from lundstats.engine.chunks import even_chunks
from lundstats.errors import ConvergenceWarning, DataWarning, Diagnostic, InputError

Scheme: TypeAlias = CrossValidation | OptimismBootstrap


class Repetition(NamedTuple):
    """The `performance`, the fit to all the rows, and those of the resamples that had one."""

    performance: pd.DataFrame
    whole: Refit
    refits: list[Refit]
    failed: int
    warned: int
    diagnostics: list[Diagnostic]


def repeat_method(
    method: RepeatableMethod,
    scheme: Scheme,
    draws: Iterable[Array],
    n_jobs: int | None = 1,
    progress: bool | None = False,
) -> Repetition:
    """Fit all the rows, and then each of the `draws` of weights.

    The draws and their batches are made here, so the number of workers changes nothing.
    """
    weights = scheme.units.all_weights[None]
    (whole,), forecasts = method.refit(weights)
    apparent = scheme.outcomes.own_measures(forecasts, weights, method.is_calibrated)[0]

    remaining = iter(draws)
    sizes = [part.stop - part.start for part in even_chunks(scheme.resamples, method.batch_size)]
    batches = (np.array(list(islice(remaining, size))) for size in sizes)
    tasks = (delayed(_try_batch)(method, scheme, batch) for batch in batches)
    finished = Parallel(n_jobs, return_as="generator", max_nbytes=None)(tasks)
    trials = []
    for _, batch in zip(progress_bar(sizes, "Resamples", progress), finished, strict=True):
        trials += batch

    failures = [refit.failure for refit, _ in trials if refit.failure]
    refits = [refit for refit, _ in trials if not refit.failure]
    if not refits:
        raise InputError(f"No resample gave a model. {_commonest(failures)}")
    performance, doubts = scheme.correct(apparent, [assessment for _, assessment in trials])
    # What is said of all the rows is said already.
    news = [[d for d in refit.diagnostics if d not in whole.diagnostics] for refit in refits]
    warnings = [diagnostics[0].message for diagnostics in news if diagnostics]
    diagnostics = [*whole.diagnostics, *_diagnose(failures, warnings, len(trials)), *doubts]
    return Repetition(performance, whole, refits, len(failures), len(warnings), diagnostics)


def _try_batch(method: RepeatableMethod, scheme: Scheme, weights: Array) -> list[tuple[Refit, Any]]:
    """Each resample's fit and the scheme's assessment of it, which is None if it failed."""
    reuse_freed_memory()
    try:
        refits, forecasts = method.refit(weights)
    except (InputError, np.linalg.LinAlgError) as error:
        if len(weights) == 1:
            return [(Refit(failure=str(error)), None)]
        return [trial for alone in weights for trial in _try_batch(method, scheme, alone[None])]
    return list(zip(refits, scheme.assess(forecasts, weights), strict=True))


def _commonest(messages: Sequence[str]) -> str:
    return Counter(messages).most_common(1)[0][0]


def _diagnose(failures: list[str], warnings: list[str], resamples: int) -> list[Diagnostic]:
    """One diagnostic that counts both, each with its commonest message."""
    sentences = []
    if failures:
        sentences.append(
            f"{len(failures):,} of {resamples:,} resamples gave no model and were left out, which "
            f"may flatter the method. For example: {_commonest(failures)}"
        )
    if warnings:
        sentences.append(
            f"{len(warnings):,} of {resamples:,} resamples had a warning, and were kept. For "
            f"example: {_commonest(warnings)}"
        )
    if not sentences:
        return []
    return [Diagnostic(" ".join(sentences), ConvergenceWarning if failures else DataWarning)]
