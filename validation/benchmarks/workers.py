"""A long study, and FSP of many predictors, on two workers beside one."""

from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory

import pandas as pd

import lundstats as ls
from simulations import FSPTests, LogitProcess, ModelFit, Study, run
from validation.benchmarks.data import wide_data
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


def _functions(data: pd.DataFrame, n_jobs: int) -> pd.DataFrame:
    return ls.fsp(data, "y", n_jobs=n_jobs).table


def _raced(work: str, runner: Callable[[int], pd.DataFrame], repeats: int) -> Table:
    timed = race({"lundstats": partial(runner, 2), _PEER: partial(runner, 1)}, repeats)
    if not timed["lundstats"].answer.equals(timed[_PEER].answer):
        raise DisagreementError(f"{work}: the result differs from that of one worker.")
    return rows(f"Two workers: {work}", timed, {_PEER: _GOAL})


def two_workers(n: int, repeats: int) -> Table:
    """The workers are started in the first turn, and are still there in the later ones."""
    works = {
        "20,000 replications of ModelFit": partial(_in_memory, _FITS),
        "the same, saved to a folder": partial(_saved, _FITS),
        "6,000 replications of FSPTests": partial(_in_memory, _SEARCHES),
        "FSP of 20 predictors": partial(_functions, wide_data(n, 20, None)),
        "FSP of 100 predictors": partial(_functions, wide_data(n, 100, None)),
    }
    return [row for work, runner in works.items() for row in _raced(work, runner, repeats)]
