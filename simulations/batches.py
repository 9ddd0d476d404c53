"""Run one batch of replications. This is all that a worker does."""

import inspect
import threading
from collections.abc import Sequence
from copy import deepcopy
from functools import cache
from typing import Any, NamedTuple

import pandas as pd
from numpy.random import PCG64, Generator, SeedSequence
from threadpoolctl import ThreadpoolController

from lundstats._types import Array
from simulations.outcomes import attempt, continued, failure, method_row, statistic_row, structured
from simulations.processes import Columnar
from simulations.settings import UNNAMED
from simulations.statistics import Batched, FSPTests, Record
from simulations.study import Cell

# Each method's rows of one batch, from the batch's first replication on.
BatchRows = dict[str, Array]
# Warning filters and BLAS limits belong to the whole process, so its threads take turns.
_ONE_AT_A_TIME = threading.Lock()
# Finding the loaded libraries takes longer than a small batch.
_libraries = cache(ThreadpoolController)


class Batch(NamedTuple):
    """Replications `start` up to `stop` of a cell."""

    cell: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        """The number of replications."""
        return self.stop - self.start


class _MethodRun:
    """One method's way through a batch, after the rows that it has `begun` with."""

    def __init__(self, name: str, cell: Cell, batch: Batch, begun: Array | None) -> None:
        method: Any = cell.methods[name]
        self.method = method
        self.is_batched = isinstance(self.method, Batched)
        # Fits that are made together may differ in their last digits from those made in two parts.
        self.begun = None if self.is_batched else begun
        self.start = batch.start if self.begun is None else batch.start + len(self.begun)
        self.of_one_data_set: Any = method.reduce if self.is_batched else method
        self.wants_rng = "rng" in inspect.signature(self.of_one_data_set).parameters
        self.takes_columns = isinstance(cell.process, Columnar) and (
            getattr(self.method, "takes_columns", False) or isinstance(self.method, FSPTests)
        )
        self.shares_data = name != UNNAMED
        self.row_of = method_row if cell.counts_separation else statistic_row
        self.attempts: list[tuple[Any, Record]] = []

    def value(self, data: Any, are_columns: bool, rng: Generator) -> Any:
        """The method's value, from its own copy of any data that it could change."""
        if are_columns and not self.takes_columns:
            data = pd.DataFrame(data, copy=True)
        elif self.shares_data and not self.takes_columns:
            data = deepcopy(data)
        return self.of_one_data_set(data, rng=rng) if self.wants_rng else self.of_one_data_set(data)

    def rows(self) -> Array | None:
        """The rows of the whole batch; None if those it began with cannot be continued."""
        usable = [value for value, outcome in self.attempts if outcome["status"] != "failed"]
        records = iter(_finished(self.method, usable) if self.is_batched else usable)
        rows = []
        for _, outcome in self.attempts:
            if outcome["status"] == "failed":
                rows.append(outcome)
            elif isinstance(record := next(records), Exception):
                rows.append(failure(record))
            else:
                rows.append(self.row_of(record, outcome))
        return structured(rows) if self.begun is None else continued(self.begun, rows)


def _finished(method: Batched, reduced: Sequence[Any]) -> Sequence[Any]:
    """Each data set's record. After an error they are taken singly, so that it spares the rest."""
    if not reduced:
        return []
    try:
        return method.finish(reduced)
    except Exception as error:
        if len(reduced) == 1:
            return [error]
    return [_finished(method, [one])[0] for one in reduced]


def run_batch(
    batch: Batch, begun: BatchRows, cell: Cell, seed: int, stream: str
) -> tuple[Batch, BatchRows]:
    """The rows of every method that has not yet finished the batch, with status and note."""
    runs = {
        name: _MethodRun(name, cell, batch, begun.get(name))
        for name in cell.methods
        if len(begun.get(name, ())) < batch.size
    }
    with _ONE_AT_A_TIME, _libraries().limit(limits=1, user_api="blas"):
        are_columns = any(run.takes_columns for run in runs.values())
        process: Any = cell.process
        draw = process.columns if are_columns else process
        for replication in range(min(run.start for run in runs.values()), batch.stop):
            key = (cell.stream, replication)
            rng = Generator(PCG64(SeedSequence(seed, spawn_key=key)))
            data = draw(seed + replication if stream == "sas" else rng)
            due = [run for run in runs.values() if run.start <= replication]
            for run in due:
                own_rng = _copy_of(rng) if run.wants_rng and run is not due[-1] else rng
                run.attempts.append(attempt(run.value, data, are_columns, own_rng))
        found = {name: run.rows() for name, run in runs.items()}
    whole = {name: rows for name, rows in found.items() if rows is not None}
    if len(whole) < len(found):
        afresh = {name: rows for name, rows in (begun | whole).items() if len(rows) >= batch.size}
        whole |= run_batch(batch, afresh, cell, seed, stream)[1]
    return batch, whole


def _copy_of(rng: Generator) -> Generator:
    """A generator that goes on as this one would. It is quicker than `deepcopy`."""
    key: Any = rng.bit_generator.seed_seq
    bits = PCG64(SeedSequence(**key.state))
    bits.state = rng.bit_generator.state  # type: ignore[assignment]
    return Generator(bits)
