"""What a reader is told, and what it reports."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from string import ascii_letters

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.frames import no_such_column
from lundstats.errors import Diagnostic, InputError, check_choice, check_count

NO_DATA_ROWS = "The file has a header but no rows of data."
MISSING_WORDS = frozenset(("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "\\N"))
# SAS and Stata have the special missing numbers .a to .z.
_BLANKS = ("", ".", *(f".{letter}" for letter in ascii_letters + "_"))


@dataclass(frozen=True)
class Options:
    """The arguments of `read_table`, and three more that the commands use.

    Attributes
    ----------
    expected : list of str
        Columns that must exist. They help to find the header.
    numbers : list of str
        Columns that must hold numbers, dates or booleans.
    verbatim : list of str
        Columns that are also returned as they were typed.
    """

    columns: Sequence[str] | None = None
    expected: Sequence[str] = ()
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    no_header: bool = False
    sheet: str | None = None
    na_values: Sequence[str] = ()
    keep_na: bool = False
    text: Sequence[str] = ()
    case: str | None = None
    date_format: str | None = None
    numbers: Sequence[str] = ()
    verbatim: Sequence[str] = ()

    def __post_init__(self) -> None:
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("case", self.case, (None, "merge", "keep"))
        if self.header_row is not None:
            check_count("header_row", self.header_row)
            if self.no_header:
                raise InputError(f"Set {flag('header_row')} or {flag('no_header')}, not both.")

    @cached_property
    def named(self) -> list[str]:
        """Every column that was asked for by name."""
        names = [*self.expected, *(self.columns or ()), *self.text, *self.numbers, *self.verbatim]
        return list(dict.fromkeys(names))

    @cached_property
    def missing_cells(self) -> frozenset[str]:
        """Every text that means a missing value."""
        cells = frozenset((*_BLANKS, *self.na_values))
        return cells if self.keep_na else cells | MISSING_WORDS

    @cached_property
    def missing_numbers(self) -> list[float]:
        """The `na_values` that are numbers, which match by value."""
        numbers = []
        for text in self.na_values:
            with suppress(ValueError):
                numbers.append(float(text.replace(",", ".")))
        return numbers

    def without_missing_numbers(self, numbers: Array) -> Array:
        """The numbers with NaN for the `missing_numbers`. Integers stay so if they have none."""
        if not self.missing_numbers:
            return numbers
        is_missing = np.isin(numbers, self.missing_numbers)
        return np.where(is_missing, np.nan, numbers) if is_missing.any() else numbers

    def wanted(self, names: Collection[str]) -> list[str]:
        """Those of a file's columns that are to be read. A named one must be among them."""
        for name in self.named:
            if name not in names:
                raise no_such_column(name, names)
        chosen = set(names if self.columns is None else self.columns)
        return [name for name in dict.fromkeys(names) if name in chosen]


@dataclass
class FileContents:
    """What was read from a file.

    Attributes
    ----------
    frame : DataFrame
        The columns that could be read.
    problems : dict
        For each of the others, why it could not.
    verbatim : DataFrame
        The columns that were asked for as they were typed.
    diagnostics : list of Diagnostic
        What was left out, or read by a guess.
    """

    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    problems: dict[str, str] = field(default_factory=dict)
    verbatim: pd.DataFrame = field(default_factory=pd.DataFrame)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def check(self) -> None:
        """Raise an InputError if any column could not be read."""
        if self.problems:
            raise InputError("\n".join(self.problems.values()))


def flag(name: str) -> str:
    """An option, as Python spells it. The command prints its flag instead."""
    return f"{name}="
