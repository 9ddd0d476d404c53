"""Every table of results in the five papers."""

from lundstats.errors import InputError
from validation.papers import lund_2012, lund_2015, lund_2018, lund_2019, lund_2021
from validation.papers.table import Table

TABLES = [
    t for paper in (lund_2012, lund_2015, lund_2018, lund_2019, lund_2021) for t in paper.TABLES
]


def find_tables(paper: int | None, name: str | None) -> list[Table]:
    """The tables of a paper with this name. A bare number takes its lettered parts too."""
    tables = [table for table in TABLES if paper in (None, table.paper)]
    if name is None:
        return tables
    wanted = name.casefold()
    found = [t for t in tables if t.name.casefold() == wanted]
    found = found or [
        t for t in tables if wanted.isdigit() and t.name.casefold().rstrip("abc") == wanted
    ]
    if not found:
        known = ", ".join(dict.fromkeys(table.name for table in tables))
        raise InputError(f"There is no table of results {name!r}. The tables are {known}.")
    return found
