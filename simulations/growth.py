"""Whether a study continues the one in a folder, and what it can reuse."""

import json
from pathlib import Path
from typing import Any

from lundstats.errors import DataWarning, Diagnostic, InputError, listing
from simulations.grid import combinations, grids_of
from simulations.identity import describe, digest_of_settings
from simulations.record import StudyRecord, cell_digest, design_of, method_names, series_of
from simulations.settings import UNNAMED
from simulations.study import Cell, Study, is_keyed


def _is_among(saved: Any, *accepted: Any) -> bool:
    # Text is compared, since the order of a table's entries may decide the draws.
    return json.dumps(saved) in map(json.dumps, accepted)


def with_todays_digests(saved: StudyRecord, cells: list[Cell], study: Study) -> StudyRecord:
    """A record of version 1, with the digest of each cell that today's study still has."""
    if saved["format_version"] > 1:
        return saved
    grids = grids_of(saved["design"].get("grid") or {})
    if _is_among(grids, describe(grids_of(study.grid))):
        former = [describe(cell.settings) for cell in cells]
    else:
        former = _former_settings(saved)
    if len(former) != len(saved["cells"]):
        return saved
    # Releases 0.1.0 and 0.2.0 described a function among the settings in another way.
    today = {
        digest_of_settings(describe(cell.settings, from_source=False)): describe(cell.settings)
        for cell in cells
    }
    entries = []
    for entry, settings in zip(saved["cells"], former, strict=True):
        settings = today.get(digest_of_settings(settings), settings)
        entries.append(entry | {"settings": cell_digest(entry["labels"], settings)})
    return saved | {"cells": entries, "series": [series_of(entry, UNNAMED) for entry in entries]}


def _former_settings(saved: StudyRecord) -> list[dict[str, Any]]:
    """Each cell's described settings, from the grid of version 1; none if it cannot be read."""

    def values_of(axis: str, values: Any) -> Any:
        if not isinstance(values, dict) or not isinstance(values.get("digest"), str):
            return values
        # An array was saved only as a digest, but its values are the cells' labels.
        labels = [cell["labels"] for cell in saved["cells"]]
        return list(dict.fromkeys(of.get(axis, of.get(f"{axis}_setting")) for of in labels))

    try:
        grids = [
            {axis: values_of(axis, values) for axis, values in grid.items()}
            for grid in grids_of(saved["design"]["grid"])
        ]
        found = [settings for _, settings in combinations(grids)]
    except (InputError, AttributeError, KeyError, TypeError):
        return []
    for settings in found:
        settings.pop("replications", None)
    return found


def check_grows(saved: StudyRecord, record: StudyRecord, study: Study, path: Path) -> None:
    """Refuse a study that differs from the one begun here by more than its size."""
    design = record["design"]
    older_design = design_of(study, from_source=False)
    changed = [
        name
        for name in ("process", "statistic", "seed", "stream")
        if not _is_among(saved["design"].get(name), design[name], older_design[name])
    ]
    if "statistic" in changed and "methods" in saved and "methods" in record:
        changed.remove("statistic")
        before = saved["design"]["statistic"]
        if lacking := [name for name in saved["methods"] if name not in record["methods"]]:
            raise InputError(
                f"{path} holds a different study, which also has the method {listing(lacking)}. "
                "Methods can be added but not removed. Restore it, or choose another folder."
            )
        changed += [
            f"statistic.{name}"
            for name in saved["methods"]
            if not _is_among(before.get(name), design["statistic"][name])
        ]
    if not _grid_is_continued(saved, record, in_order=not is_keyed(study)):
        changed.append("grid")
    if changed:
        raise InputError(
            f"{path} holds a different study: {listing(changed)} changed. Choose another folder, "
            "or restore the settings in its study.json. Replications, cells and methods can be "
            "added."
        )


def _grid_is_continued(saved: StudyRecord, record: StudyRecord, in_order: bool) -> bool:
    """Whether the larger of the two grids has every cell of the smaller."""
    grids = [[cell["settings"] for cell in one["cells"]] for one in (saved, record)]
    smaller, larger = sorted(grids, key=len)
    if not all(grids[0]):
        # The cells of a record of version 1 could not be told.
        return False
    # Looking in an iterator uses it up, so each cell is sought after the one before.
    remaining = iter(larger) if in_order else set(larger)
    return all(cell in remaining for cell in smaller)


def moved_cells(saved: StudyRecord, record: StudyRecord, path: Path) -> list[Diagnostic]:
    """Say which cells were begun here on another stream, and so must be run again."""
    streams = {(settings, stream) for settings, stream, _ in saved["series"]}
    begun = {cell["settings"] for cell in saved["cells"]}
    kept = {(cell["settings"], cell["stream"]) for cell in record["cells"]} & streams
    begun -= {settings for settings, _ in kept}
    moved = [cell for cell in record["cells"] if cell["settings"] in begun]
    if not moved:
        return []
    message = (
        f"{len(moved):,} cell(s) of {path} have a new position in the grid, which decides their "
        f"draws, so they are run again. The first is {moved[0]['labels']}. To keep every cell, "
        "add the new ones as a second grid, in a list. In a new study, name the methods or set "
        "stream='keyed'."
    )
    return [Diagnostic(message, DataWarning)]


def _sizes(record: StudyRecord) -> dict[tuple[str, ...], int]:
    return {
        tuple(series_of(cell, method)): cell["replications"]
        for cell in record["cells"]
        for method in method_names(record)
    }


def is_within(part: StudyRecord, whole: StudyRecord) -> bool:
    """Whether every replication of one run is also in another."""
    sizes = _sizes(whole)
    return all(size <= sizes.get(series, 0) for series, size in _sizes(part).items())
