"""What a reader is told, and what it reports."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`. The header is the first row with a name in `expected`."""

    columns: Sequence[str] | None = None
    expected: Sequence[str] = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None
    na_values: Sequence[str] = ()
    keep_na: bool = False
    text: Sequence[str] = ()
    case: str | None = None
    date_format: str | None = None


@dataclass
class Reading:
    """The columns that could be read, and why the others could not."""

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    problems: dict[str, str] = field(default_factory=dict)


def flag(name: str) -> str:
    """An option, as Python and the command line spell it."""
    return f"{name}= (--{name.replace('_', '-')})"
