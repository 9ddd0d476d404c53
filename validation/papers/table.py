"""A printed table as data, and the comparison of each cell with its computed value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

STATUSES = ("match", "last_digit", "erratum", "statistical", "mismatch")
# A value that lies exactly half way may be rounded in either direction.
_HALF_A_UNIT = 0.5 + 1e-6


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
        notes = [f"Erratum: {erratum.explanation}" for erratum in self.errata.values()]
        if self.band:
            notes.append(f"Band: {self.band.rule}")
        return list(dict.fromkeys(notes))

    def cells(self) -> list[tuple[str, str, str]]:
        """The row, the column and the text of every printed cell."""
        header, *rows = fields_of(self.printed)
        return [
            (row[0], column, text)
            for row in rows
            for column, text in zip(header[1:], row[1:], strict=True)
            if text
        ]

    def compare(self) -> pd.DataFrame:
        """A row a cell, in the columns of ``lundstats reproduce --format csv``."""
        computed = self.compute().rename(index=str, columns=str)
        explained = {
            key: erratum.explained().rename(index=str, columns=str)
            for key, erratum in self.errata.items()
        }
        rows = []
        for row, column, text in self.cells():
            cell = f"{row}: {column}"
            value = _at(computed, row, column)
            status = agreement(text, value)
            # An erratum is for one cell, or for a whole column.
            account = explained.get(cell, explained.get(column))
            if self.band and not pd.isna(value):
                number, scale = _printed_number(text)
                printed = number / scale
                inside = abs(value - printed) <= self.band.reach(row, column, printed)
                status = "statistical" if inside else "mismatch"
            elif status == "mismatch" and account is not None:
                is_explained = agreement(text, _at(account, row, column)) != "mismatch"
                status = "erratum" if is_explained else "mismatch"
            rows.append((self.paper, self.name, cell, text, _shown(text, value), status))
        columns = ["paper", "table", "cell", "printed", "computed", "status"]
        return pd.DataFrame(rows, columns=columns)


def fields_of(text: str) -> list[list[str]]:
    """The fields of each line, which have ``|`` between them."""
    return [[each.strip() for each in line.split("|")] for line in text.strip().splitlines()]


def _at(frame: pd.DataFrame, row: str, column: str) -> Any:
    return frame[column].get(row) if column in frame else None


def _printed_number(text: str) -> tuple[float, int]:
    """The number in a cell, and its scale: 100 for a percentage, and else 1."""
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
    if units <= _HALF_A_UNIT:
        return "match"
    # A count or a d.f. that is off by one is simply wrong.
    return "last_digit" if decimals and units <= 1.5 else "mismatch"


def _shown(text: str, value: Any) -> Any:
    """The computed value in the printed units."""
    if isinstance(value, str) or pd.isna(value):
        return value
    _, scale = _printed_number(text)
    return float(value) * scale
