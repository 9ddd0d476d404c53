"""A study's record: what decides its draws and what its tables need, as JSON."""

import platform
from typing import Any

import joblib
import numpy as np
import pandas as pd
import scipy

import lundstats
from simulations.batches import Batch, BatchRows
from simulations.identity import describe, digest_of_settings
from simulations.settings import UNNAMED, truth_of
from simulations.study import Cell, Study, has_named_methods, methods_of, statistic_of

StudyRecord = dict[str, Any]
# The settings that decide the replications.
_DESIGN = ("process", "statistic", "grid", "replications", "seed", "stream", "batch_size")
# The settings that affect only the tables.
_REPORTING = ("name", "description", "alphas", "steps", "df", "confidence")


def design_of(study: Study, from_source: bool = True) -> dict[str, Any]:
    """The settings that decide the replications, as JSON."""
    design = {name: getattr(study, name) for name in _DESIGN} | {"statistic": statistic_of(study)}
    return {name: describe(part, from_source) for name, part in design.items()}


def record_of(study: Study, cells: list[Cell]) -> StudyRecord:
    """Everything that the tables need, and everything that decides the draws."""
    versions = {"lundstats": lundstats.__version__, "python": platform.python_version()}
    versions |= {module.__name__: module.__version__ for module in (np, scipy, pd, joblib)}
    record = {name: describe(getattr(study, name)) for name in _REPORTING}
    if has_named_methods(study):
        record["methods"] = list(methods_of(study))
    if study.mcse is not None:
        record["mcse"] = describe(study.mcse)
        record["max_replications"] = describe(study.max_replications)
    return record | {
        "design": design_of(study),
        "cells": [_cell_entry(study, cell) for cell in cells],
        "versions": [versions],
    }


def _cell_entry(study: Study, cell: Cell) -> dict[str, Any]:
    entry = {
        "labels": describe(cell.labels),
        "replications": cell.replications,
        "settings": cell_digest(describe(cell.labels), describe(cell.settings)),
        # As text, since many readers of JSON would round so large a number.
        "stream": str(cell.stream),
    }
    if truth := truth_of(study.truth, cell.process, cell.visible):
        entry["truth"] = truth
    return entry


def cell_digest(labels: dict[str, Any], settings: dict[str, Any]) -> str:
    """What a cell is known by, from its described labels and settings."""
    parts = {"labels": digest_of_settings(labels), "settings": digest_of_settings(settings)}
    return digest_of_settings(parts)


def method_names(record: StudyRecord) -> list[str]:
    """The methods in order. A lone statistic is `UNNAMED`."""
    return record.get("methods") or [UNNAMED]


def series_of(cell: dict[str, Any], method: str) -> list[str]:
    """What decides a method's rows in a cell, within one design."""
    return [cell["settings"], cell["stream"], method]


def batches_of(record: StudyRecord) -> list[Batch]:
    """The batches of a study. They do not depend on the workers."""
    size = int(record["design"]["batch_size"])
    batches = []
    for number, cell in enumerate(record["cells"]):
        total = int(cell["replications"])
        for start in range(0, total, size):
            batches.append(Batch(number, start, min(start + size, total)))
    return batches


def waiting_batches(record: StudyRecord, done: dict[Batch, BatchRows]) -> dict[Batch, BatchRows]:
    """The batches that some method has not finished, each with the rows that it has."""
    methods = method_names(record)
    waiting = {}
    for batch in batches_of(record):
        rows = done.get(batch, {})
        if any(len(rows.get(method, ())) < batch.size for method in methods):
            waiting[batch] = rows
    return waiting
