"""Run a study through joblib, saving batches as they finish."""

import os

import numpy as np
import pandas as pd

from lundstats._storage import write_atomic
from lundstats.errors import (
    ConvergenceWarning,
    DataWarning,
    Diagnostic,
    InputError,
    check_jobs,
    listing,
    warn,
    warn_of,
)
from lundstats.export.tables import table_csv
from lundstats.plots.canvas import png
from simulations.execution import Execution
from simulations.folder import Folder
from simulations.processes import LogitProcess
from simulations.record import batches_of, record_of, waiting_batches
from simulations.results import TABLES, StudyResults
from simulations.study import Cell, Study, cells_of


def run(
    study: Study,
    *,
    n_jobs: int | None = 1,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> StudyResults:
    """Run a study. The result is the same for any workers, and after any interruption.

    Parameters
    ----------
    study : Study
        What to simulate.
    n_jobs : int or None, default 1
        Workers of joblib's active back end; -1 for every core, and None for the number that
        ``joblib.parallel_config`` has set.
    out : str or path, optional
        A folder for the study's record, batches and tables. Running again resumes from it. More
        replications, cells or methods reuse what is there, and any other change is refused.
    scheduler : str, optional
        The address of a Dask scheduler whose workers have lundstats installed.
    progress : bool, default False
        Whether to show a progress bar on standard error.

    Returns
    -------
    StudyResults
        Every replication, and the tables that summarise them.

    Examples
    --------
    >>> from simulations import LogitProcess, Study, run
    >>> study = Study("size", LogitProcess(n=200), replications=20, seed=1)
    >>> print(run(study).describe())
    size
    20 replications in 1 cell(s), seed 1. Failed: 0. Unconverged, and kept: 0.
    """
    check_jobs(n_jobs)
    cells = cells_of(study)
    _check_processes(cells)
    record = record_of(study, cells)
    warn_of(_unseen_settings(cells))
    folder = None if out is None else Folder(out)
    if folder:
        record, diagnostics = folder.claim(study, cells, record)
        warn_of(diagnostics)

    execution = Execution(study, cells, record, folder, n_jobs, scheduler, progress)
    execution.complete()
    results = StudyResults(execution.record, execution.done)
    if study.summary is not None:
        results.summary = study.summary(results)
    if folder and folder.holds_more_than(results.record):
        warn(
            f"{folder.path} holds a larger run, whose record and tables are left as they are. "
            "These results are a part of it.",
            DataWarning,
        )
    elif folder:
        _write_tables(folder, study, results)
    warn_of(execution.diagnostics + _failures(results.replications, "methods" in record))
    return results


def _failures(replications: pd.DataFrame, by_method: bool) -> list[Diagnostic]:
    """How many replications failed, for each method that has any."""
    parts = replications.groupby("method", sort=False) if by_method else [(None, replications)]
    diagnostics = []
    for method, part in parts:
        notes = part["note"][part["status"] == "failed"]
        if len(notes):
            whose = f" of the method {method!r}" if by_method else ""
            message = (
                f"{len(notes):,} of {len(part):,} replications{whose} failed and are not in "
                f"{'its results' if by_method else 'the rates'}. The 'failures' table counts them "
                f"by cause. The first: {notes.iloc[0]}"
            )
            diagnostics.append(Diagnostic(message, ConvergenceWarning))
    return diagnostics


def _unseen_settings(cells: list[Cell]) -> list[Diagnostic]:
    names = dict.fromkeys(name for cell in cells for name in cell.unseen)
    if not names:
        return []
    message = (
        f"The grid sets {listing(names)} for the process, while the statistic keeps its own "
        "default of that name. Remove the default to see the cell's setting, or keep it with "
        "functools.partial."
    )
    return [Diagnostic(message, DataWarning)]


def _check_processes(cells: list[Cell]) -> None:
    """Draw once from each cell, so that an invalid one does not wait for the hours before it."""
    for cell in cells:
        if isinstance(cell.process, LogitProcess):
            cell.process(np.random.default_rng(0))


def _write_tables(folder: Folder, study: Study, results: StudyResults) -> None:
    for name in TABLES:
        table = getattr(results, name)
        if table is not None and (len(table) or name == "failures"):
            write_atomic(folder.path / f"{name}.csv", table_csv(table) + "\n")
    if study.figure is not None:
        write_atomic(folder.path / "figure.png", png(study.figure(results.summary)))


def load_results(out: str | os.PathLike[str]) -> StudyResults:
    """Read a study's output folder, without its code.

    Parameters
    ----------
    out : str or path
        The folder that `run` wrote. If the study is unfinished, a warning says so.

    Returns
    -------
    StudyResults
        The results of the finished batches.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from simulations import LogitProcess, Study, load_results, run
    >>> with TemporaryDirectory() as folder:
    ...     _ = run(Study("size", LogitProcess(n=200), replications=10), out=folder)
    ...     results = load_results(folder)
    >>> len(results.replications)
    10
    """
    folder = Folder(out)
    record = folder.read_record()
    done = folder.rows(record)
    if not done:
        raise InputError(f"{folder.path} has no finished batch. Run the study first.")
    planned = len(batches_of(record))
    finished = planned - len(waiting_batches(record, done))
    if finished < planned:
        warn(
            f"Only {finished:,} of {planned:,} batches are finished. Run again to resume.",
            DataWarning,
        )
    results = StudyResults(record, done)
    path = folder.path / "summary.csv"
    # While a study is growing, the summary is still that of its earlier size.
    if path.exists() and finished == planned:
        results.summary = pd.read_csv(
            path, keep_default_na=False, na_values=[""], float_precision="round_trip"
        )
    return results
