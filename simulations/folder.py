"""A study's output folder: its record, its finished batches and its tables."""

import os
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from lundstats._storage import Saved, dump_versioned, read_saved, write_atomic
from lundstats._types import Array
from lundstats.errors import DataWarning, Diagnostic, InputError
from simulations.batches import Batch, BatchRows
from simulations.growth import check_grows, is_within, moved_cells, with_todays_digests
from simulations.record import (
    StudyRecord,
    batches_of,
    method_names,
    series_of,
    waiting_batches,
)
from simulations.settings import UNNAMED
from simulations.study import Cell, Study

_KIND = "simulation"
_VERSION = 2
# A batch's header names every column, and so may exceed NumPy's default limit.
_MOST_HEADER_BYTES = 10**7


def _checked(saved: Saved) -> dict[str, Any]:
    """The record, once every part that is used has its type."""
    design = saved["design"]
    design["seed"].whole()
    design["batch_size"].whole(1)
    for name in ("name", "description"):
        saved[name].text()
    saved["alphas"].array(None, least=0)
    saved["df"].optional(lambda df: df.array(None, least=1))
    saved["steps"].optional(Saved.items)
    for part in ("cells", "versions"):
        saved[part].require(saved[part].items(), "have an item")
    for cell in saved["cells"].items():
        cell["labels"].require(isinstance(cell["labels"].value, dict), "be a table")
        cell["replications"].whole(1)
    if saved["format_version"].whole() == 1:
        return _from_version_1(saved.value)
    saved["confidence"].number(0, 1)
    if "methods" in saved.value:
        saved["methods"].labels()
        design["statistic"].require(isinstance(design["statistic"].value, dict), "be a table")
    for series in saved["series"].items():
        for item in series.items(3):
            item.text()
    for cell in saved["cells"].items():
        cell["settings"].text()
        cell["stream"].text()
        if "truth" in cell.value:
            cell["truth"].require(isinstance(cell["truth"].value, dict), "be a table")
            for estimand in cell["truth"].value:
                cell["truth"][estimand].number()
        for method in method_names(saved.value):
            is_listed = series_of(cell.value, method) in saved["series"].value
            saved["series"].require(is_listed, "list every cell and method")
    return saved.value


def _from_version_1(record: StudyRecord) -> StudyRecord:
    """Version 1 numbers a cell's stream and files by its position, and has no digest for it."""
    for position, cell in enumerate(record["cells"]):
        cell.update(settings="", stream=str(position))
    series = [series_of(cell, UNNAMED) for cell in record["cells"]]
    return record | {"confidence": 0.95, "series": series}


class Folder:
    """``study.json``, and a file for each method's rows of a batch, all written atomically.

    A series is one method on one stream of one cell. ``study.json`` lists every series that was
    ever begun here, and a file is named by its series' place in that list and its first
    replication. So no file changes its meaning when the study grows.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._record = self.path / "study.json"
        self._batches = self.path / "batches"
        self._series: dict[tuple[str, ...], int] = {}
        self._finished_run: StudyRecord | None = None
        self._current_versions: dict[str, str] = {}

    def read_record(self) -> StudyRecord:
        if not self._record.exists():
            raise InputError(f"{self.path} has no study.json, so it is not a study's folder.")
        try:
            record = _checked(read_saved(self._record.read_text("utf-8"), _KIND, _VERSION))
        except (InputError, UnicodeDecodeError) as error:
            raise InputError(f"{self._record} cannot be read. {error}") from error
        self._number(record["series"])
        return record

    def _number(self, series: list[list[str]]) -> None:
        self._series = {tuple(one): number for number, one in enumerate(series)}

    def claim(
        self, study: Study, cells: list[Cell], record: StudyRecord
    ) -> tuple[StudyRecord, list[Diagnostic]]:
        """Accept a study that is new here, resumes or grows. Nothing is written yet."""
        diagnostics: list[Diagnostic] = []
        self._current_versions = record["versions"][0]
        series = []
        if self._record.exists():
            saved = with_todays_digests(self.read_record(), cells, study)
            check_grows(saved, record, study, self.path)
            series = saved["series"]
            self._number(series)
            diagnostics = moved_cells(saved, record, self.path)
            done = self.rows(saved)
            if not waiting_batches(saved, done):
                self._finished_run = saved
            # The draws do not depend on the batch size, so the size that was begun with is kept.
            design = record["design"] | {"batch_size": saved["design"]["batch_size"]}
            record = record | {"design": design}
            if done:
                record["versions"] = saved["versions"]
        elif self.path.exists() and any(not p.name.startswith(".") for p in self.path.iterdir()):
            raise InputError(f"{self.path} holds other files. Choose a new or empty folder.")
        wanted = [series_of(c, method) for c in record["cells"] for method in method_names(record)]
        series = series + [one for one in wanted if tuple(one) not in self._series]
        self._number(series)
        return record | {"series": series}, diagnostics

    def with_versions(self, record: StudyRecord) -> tuple[StudyRecord, list[Diagnostic]]:
        """The record with today's package versions, which are about to run a batch."""
        if record["versions"][-1] == self._current_versions:
            return record, []
        message = (
            f"The batches in {self.path} were run with other package versions, so the result may "
            "differ from an unbroken run. study.json lists them all."
        )
        versions = [*record["versions"], self._current_versions]
        return record | {"versions": versions}, [Diagnostic(message, DataWarning)]

    def holds_more_than(self, record: StudyRecord) -> bool:
        """Whether this is only a part of a run that was finished here."""
        finished = self._finished_run
        return bool(finished and is_within(record, finished) and not is_within(finished, record))

    def write_record(self, record: StudyRecord) -> None:
        """Write ``study.json``, unless it describes a larger run. It precedes its batches."""
        if self.holds_more_than(record):
            return
        self.path.mkdir(parents=True, exist_ok=True)
        write_atomic(self._record, dump_versioned(_KIND, _VERSION, record))
        self._batches.mkdir(exist_ok=True)

    def _file(self, record: StudyRecord, batch: Batch, method: str) -> Path:
        number = self._series[tuple(series_of(record["cells"][batch.cell], method))]
        return self._batches / f"{number:04}-{batch.start:08}.npy"

    def save(self, record: StudyRecord, batch: Batch, rows: BatchRows) -> None:
        for method, of_method in rows.items():
            buffer = BytesIO()
            np.save(buffer, of_method, allow_pickle=False)
            write_atomic(self._file(record, batch, method), buffer.getvalue())

    def rows(self, record: StudyRecord) -> dict[Batch, BatchRows]:
        """What has been saved of each batch, which may be less than all of it."""
        found = {batch: self.rows_of(record, batch) for batch in batches_of(record)}
        return {batch: rows for batch, rows in found.items() if rows}

    def rows_of(self, record: StudyRecord, batch: Batch) -> BatchRows:
        """Each method's saved rows of one batch."""
        files = {method: self._file(record, batch, method) for method in method_names(record)}
        most = record["design"]["batch_size"]
        return {
            method: _load(file, most)[: batch.size]
            for method, file in files.items()
            if file.exists()
        }


def _load(path: Path, most_rows: int) -> Array:
    try:
        rows = np.load(path, allow_pickle=False, max_header_size=_MOST_HEADER_BYTES)
    except (ValueError, EOFError) as error:
        raise InputError(f"{path} is damaged. Delete it and run the study again.") from error
    if rows.ndim != 1 or not 0 < len(rows) <= most_rows or "status" not in (rows.dtype.names or ()):
        raise InputError(f"{path} is not this study's batch. Delete it and run again.")
    return rows
