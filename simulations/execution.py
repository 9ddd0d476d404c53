"""Bring a study's cells to their sizes, saving each batch as it finishes."""

from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

from tqdm import tqdm

from lundstats.errors import Diagnostic
from simulations.batches import Batch, BatchRows, run_batch
from simulations.folder import Folder
from simulations.precision import Errors, largest_errors, next_size, unmet
from simulations.record import StudyRecord, batches_of, waiting_batches
from simulations.results import StudyResults
from simulations.study import Cell, Study
from simulations.workers import Finished, Waiting, through_dask, through_joblib


@dataclass
class Execution:
    """A study on its way: the `record` has its cells' present sizes, and `done` their rows."""

    study: Study
    cells: list[Cell]
    record: StudyRecord
    folder: Folder | None
    n_jobs: int | None
    scheduler: str | None
    progress: bool
    done: dict[Batch, BatchRows] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def complete(self) -> None:
        """Run every replication that the study asks for, and the folder does not have."""
        self._fill()
        if self.study.mcse is not None:
            self._grow()

    def _grow(self) -> None:
        """Add rounds. A cell's size follows from its own rows, so not from workers or restarts."""
        entries = self.record["cells"]
        errors: list[Errors] = [{} for _ in entries]
        growing = list(range(len(entries)))
        while growing:
            for cell in list(growing):
                rows = {batch: rows for batch, rows in self.done.items() if batch.cell == cell}
                errors[cell] = largest_errors(StudyResults(self.record, rows))
                size = entries[cell]["replications"]
                entries[cell]["replications"] = next_size(self.study, size, errors[cell])
                if entries[cell]["replications"] == size:
                    growing.remove(cell)
            if growing:
                self._fill()
        self.diagnostics += unmet(self.study, [entry["labels"] for entry in entries], errors)

    def _fill(self) -> None:
        """Run what the record's sizes still lack."""
        self._gather()
        waiting = waiting_batches(self.record, self.done)
        if self.folder:
            if waiting:
                self.record, diagnostics = self.folder.with_versions(self.record)
                self.diagnostics += diagnostics
            self.folder.write_record(self.record)
        total = sum(cell["replications"] for cell in self.record["cells"])
        finished = total - sum(batch.size for batch in waiting)
        bar = tqdm(
            desc=self.study.name,
            total=total,
            initial=finished,
            unit="rep",
            disable=not self.progress,
        )
        with bar, closing(self._dispatch(waiting)) as arriving:
            for batch, rows in arriving:
                if self.folder:
                    self.folder.save(self.record, batch, rows)
                self.done[batch] = waiting[batch] | rows
                bar.update(batch.size)

    def _gather(self) -> None:
        """Find the rows that each batch has, from an earlier round or in the folder."""
        earlier = {(batch.cell, batch.start): rows for batch, rows in self.done.items()}
        done = {}
        for batch in batches_of(self.record):
            if batch in self.done or not self.folder:
                done[batch] = earlier.get((batch.cell, batch.start), {})
            else:
                done[batch] = self.folder.rows_of(self.record, batch)
        self.done = done

    def _dispatch(self, waiting: Waiting) -> Finished:
        """Send the batches to the workers, and yield each as it finishes."""
        seed = int(self.study.seed)
        stream = self.study.stream
        work = [partial(run_batch, cell=cell, seed=seed, stream=stream) for cell in self.cells]
        if self.scheduler is None:
            return through_joblib(work, waiting, self.n_jobs)
        return through_dask(work, waiting, self.scheduler)
