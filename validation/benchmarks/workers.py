"""A long study on two workers, beside the same study on one."""

from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory

import pandas as pd

from simulations import FSPTests, LogitProcess, ModelFit, Study, run
from validation.benchmarks.timing import DisagreementError, Table, race, rows

_GOAL = 1.6
_PEER = "one worker"
# Each study takes one worker a few seconds, so that a race has several turns.
_FITS = Study(
    "ModelFit",
    LogitProcess(
        n=200,
        levels=4,
        x="normal",
        powers=[1],
        coefficients=[0.5],
        covariates={"a": {"coefficient": 0.3}, "b": {"coefficient": -0.2}},
    ),
    {"po": ModelFit("y ~ x + a + b")},
    replications=20_000,
)
_SEARCHES = Study("FSPTests", LogitProcess(n=500, levels=4), FSPTests(), replications=6_000)


def _in_memory(study: Study, n_jobs: int) -> pd.DataFrame:
    return run(study, n_jobs=n_jobs).replications


def _saved(study: Study, n_jobs: int) -> pd.DataFrame:
    with TemporaryDirectory() as folder:
        return run(study, n_jobs=n_jobs, out=folder).replications


def _raced(work: str, runner: Callable[[int], pd.DataFrame], repeats: int) -> Table:
    timed = race({"lundstats": partial(runner, 2), _PEER: partial(runner, 1)}, repeats)
    if not timed["lundstats"].answer.equals(timed[_PEER].answer):
        raise DisagreementError(f"{work}: the replications differ from those of one worker.")
    return rows(f"Two workers: {work}", timed, {_PEER: _GOAL})


def two_workers(_: int, repeats: int) -> Table:
    """The workers are started in the first turn, and are still there in the later ones."""
    works = {
        "20,000 replications of ModelFit": partial(_in_memory, _FITS),
        "the same, saved to a folder": partial(_saved, _FITS),
        "6,000 replications of FSPTests": partial(_in_memory, _SEARCHES),
    }
    return [row for work, runner in works.items() for row in _raced(work, runner, repeats)]
