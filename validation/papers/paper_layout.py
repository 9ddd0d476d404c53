"""Put a table's compared cells where its paper prints them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from validation.papers.table import Table, fields_of

# The mark of a cell that is not a match.
MARKS = {"last_digit": "d", "erratum": "e", "statistical": "s", "mismatch": "M"}
# A field that only gives more room to the one on its left.
SPAN = "~"
_REFERENCE = re.compile(r"\[(?:(?P<row>[^]]+): )?(?P<column>[^]#]*)(?:#(?P<part>\d))?\]")
# What divides a pair of powers, or a list of bins.
_PARTS = re.compile(", | / ")


def computed_text(printed: str, value: object) -> str:
    """The computed value with two more decimals than were printed. A count has none."""
    if not isinstance(value, float):
        return str(value)
    # A share of 0.07 is not exactly 7 percent in binary.
    if "." not in printed and round(value, 9).is_integer():
        decimals = 0
    else:
        decimals = len(printed.rstrip("%").partition(".")[2]) + 2
    unit = "%" if printed.endswith("%") else ""
    return f"{value:.{decimals}f}{unit}"


class ComparedCell(NamedTuple):
    """The printed text of a cell, ours, and how they compare."""

    printed: str
    ours: str
    status: str

    def part(self, number: int) -> "ComparedCell":
        """One item of a cell that holds a list, counted from 1."""
        printed, ours = (
            "".join(_PARTS.split(text)[number - 1 : number]) for text in (self.printed, self.ours)
        )
        return ComparedCell(printed, ours, self.status)

    def __str__(self) -> str:
        if not (self.printed or self.ours):
            return ""
        ours = "=" if self.ours == self.printed else self.ours
        mark = f" [{MARKS[self.status]}]" if self.status in MARKS else ""
        return f"{self.printed} ({ours}){mark}"


# By row and column.
ComparedCells = dict[tuple[str, str], ComparedCell]


@dataclass(frozen=True)
class PaperLayout:
    """A table's headings and lines as its paper has them, with ``|`` between the fields.

    A line of `body` starts with the name of a row of the `Table`, which is not shown. ``*`` repeats
    the line for each row that has no line of its own, and ``X1 *`` for those that start so. In a
    field, ``[]`` is what the star stood for, ``[column]`` is a cell of the row, ``[row: column]``
    is any cell, and ``[column#2]`` is the second item of a cell. Other text is a label.
    `regroup` makes the paper's cells from the compared ones, if they hold the facts in another way.
    """

    heading: str
    body: str
    regroup: Callable[[ComparedCells], ComparedCells] | None = None

    @classmethod
    def plain(cls, table: Table) -> "PaperLayout":
        """The table's own rows and columns, for figures that stand in a paper's text."""
        header = fields_of(table.printed)[0]
        return cls("|".join(header), "* | [] |" + "|".join(f"[{name}]" for name in header[1:]))


@dataclass(frozen=True)
class LaidOutTable:
    """The fields of a layout's lines, and the compared cells that have no place in them."""

    heading: list[list[str]]
    body: list[list[str]]
    unplaced: ComparedCells


def lay_out(table: Table, layout: PaperLayout, comparison: pd.DataFrame) -> LaidOutTable:
    """Fill a layout with the `comparison` that ``table.compare()`` gave."""
    cells = {}
    for (row, column, printed), found in zip(table.cells(), comparison.itertuples(), strict=True):
        ours = computed_text(printed, found.computed)
        cells[row, column] = ComparedCell(printed, ours, str(found.status))
    if layout.regroup is not None:
        cells = layout.regroup(cells)
    rows = list(dict.fromkeys(row for row, _ in cells))
    unplaced = dict(cells)

    def fill(field: str, row: str, label: str) -> str:
        def text_of(reference: re.Match[str]) -> str:
            if not reference["column"]:
                return label
            key = (reference["row"] or row, reference["column"])
            unplaced.pop(key, None)
            if key not in cells:
                return ""
            return str(cells[key].part(int(reference["part"])) if reference["part"] else cells[key])

        return _REFERENCE.sub(text_of, field).strip()

    lines = fields_of(layout.body)
    named = {line[0] for line in lines}
    body = []
    for name, *fields in lines:
        prefix = name.removesuffix("*")
        starred = [row for row in rows if row.startswith(prefix) and row not in named]
        for row in starred if name.endswith("*") else [name]:
            body.append([fill(field, row, row.removeprefix(prefix)) for field in fields])
    return LaidOutTable(fields_of(layout.heading), body, unplaced)
