"""A printed table as data, and the comparison of each cell with its computed value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

STATUSES = ("match", "last_digit", "erratum", "statistical", "mismatch")


@dataclass(frozen=True)
class Erratum:
    """Why some printed cells are wrong. `explained` computes what that account says was printed."""

    explanation: str
    explained: Callable[[], pd.DataFrame]


@dataclass(frozen=True)
class Band:
    """How far a random cell may lie from ours: `reach(row, column, printed)`, in its own units."""

    rule: str
    reach: Callable[[str, str, float], float]


@dataclass(frozen=True)
class Table:
    """`printed` has a header and a line a row, with ``|`` between the cells.

    Its first column names the rows. `compute` returns a frame with those rows and columns.
    """

    paper: int
    name: str
    title: str
    printed: str
    compute: Callable[[], pd.DataFrame]
    errata: Mapping[str, Erratum] = field(default_factory=dict)
    band: Band | None = None

    @property
    def notes(self) -> list[str]:
        errata = dict.fromkeys(f"Erratum: {e.explanation}" for e in self.errata.values())
        return [*errata, *([f"Band: {self.band.rule}"] if self.band else [])]

    def cells(self) -> list[tuple[str, str, str]]:
        """The row, the column and the text of every printed cell."""
        header, *rows = (
            [c.strip() for c in line.split("|")] for line in self.printed.strip().splitlines()
        )
        return [
            (row[0], column, text)
            for row in rows
            for column, text in zip(header[1:], row[1:], strict=True)
            if text
        ]

    def compare(self) -> pd.DataFrame:
        """A row a cell, in the columns of ``lundstats reproduce --format csv``."""
        computed, rows = self.compute().rename(index=str, columns=str), []
        explained = {
            key: e.explained().rename(index=str, columns=str) for key, e in self.errata.items()
        }
        for row, column, text in self.cells():
            cell, value = f"{row}: {column}", _at(computed, row, column)
            status = agreement(text, value)
            account = explained.get(cell, explained.get(column))
            if self.band and not pd.isna(value):
                printed, scale = _printed_number(text)
                inside = abs(value - printed / scale) <= self.band.reach(
                    row, column, printed / scale
                )
                status = "statistical" if inside else "mismatch"
            elif status == "mismatch" and account is not None:
                status = (
                    "erratum" if agreement(text, _at(account, row, column)) != status else status
                )
            rows.append((self.paper, self.name, cell, text, _shown(text, value), status))
        return pd.DataFrame(
            rows, columns=["paper", "table", "cell", "printed", "computed", "status"]
        )


def _at(frame: pd.DataFrame, row: str, column: str) -> Any:
    return frame[column].get(row) if column in frame else None


def _printed_number(text: str) -> tuple[float, int]:
    return float(text.strip("<%")), 100 if text.endswith("%") else 1


def agreement(text: str, value: Any) -> str:
    """Whether `value` rounds to the printed `text`, or to one unit off in its last decimal."""
    if isinstance(value, str) or pd.isna(value):
        return "match" if value == text else "mismatch"
    printed, scale = _printed_number(text)
    if text.startswith("<"):
        return "match" if value < printed else "mismatch"
    decimals = len(text.rstrip("%").partition(".")[2])
    units = abs(value * scale - printed) * 10**decimals
    # A count or a d.f. that is off by one is simply wrong.
    return (
        "match"
        if units <= 0.5 + 1e-6
        else "last_digit"
        if decimals and units <= 1.5
        else "mismatch"
    )


def _shown(text: str, value: Any) -> Any:
    """The computed value in the printed units."""
    return (
        value
        if isinstance(value, str) or pd.isna(value)
        else float(value) * _printed_number(text)[1]
    )
