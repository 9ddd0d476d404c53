"""How tables and result objects print."""

import math
import re
from html import escape

import pandas as pd

# Such as pvalue, wald_pvalue and pvalue_linear, but not a p-value's logarithm or spread.
_PVALUE_COLUMN = re.compile(r"(?!log_)(\w+_)?pvalue(?!_sd$)(_\w+)?")
# Doubles end near 1e-308, so a smaller p-value is printed as this bound.
_SMALLEST_PVALUE = 1e-300
# From here on a double may not hold every digit of a whole number.
_LARGEST_WHOLE = 1e15


class NumberText(str):
    """A number that is already written, as in "0.25 (0.01)". It is aligned as numbers are."""

    __slots__ = ()


def number(value: float, *, whole: bool = True) -> str:
    """A float with enough digits to read. Without `whole`, 2.0 keeps its decimals."""
    if math.isnan(value):
        return ""
    size = abs(value)
    if whole and size < _LARGEST_WHOLE and value % 1 == 0:
        return f"{value:.0f}"
    if size != 0 and not 1e-3 <= size < 1e9:
        return f"{value:.3e}"
    return f"{value:.2f}" if size >= 100 else f"{value:.4f}"


def pvalue_text(value: float) -> str:
    """A p-value for people. One that underflows is a bound, never 0."""
    return f"<{_SMALLEST_PVALUE:g}" if value < _SMALLEST_PVALUE else number(value, whole=False)


def spelt(label: object) -> str:
    """A level or a name as text. pandas turns 4 into 4.0 beside a fraction, and it is still 4."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _cells(values: pd.Series) -> pd.Series:
    """One column as strings."""
    items = values.astype(object)
    has_fractions = any(isinstance(item, float) and item % 1 > 0 for item in items)
    holds_pvalues = _PVALUE_COLUMN.fullmatch(str(values.name))
    holds_levels = values.name == "level"

    def cell(value: object) -> str:
        if value is None or value is pd.NA:
            return ""
        if not isinstance(value, float):
            return spelt(value)
        if holds_levels and not math.isnan(value):
            return spelt(value)
        if holds_pvalues:
            return pvalue_text(value)
        return number(value, whole=not has_fractions)

    return items.map(cell)


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """The table as strings, with its named index as leading columns and no empty notes."""
    flat = flatten(table)
    if "note" in flat and not flat["note"].any():
        flat = flat.drop(columns="note")
    cells = flat.apply(_cells) if len(flat) else flat
    return cells.rename(columns=lambda name: spelt(name) if isinstance(name, float) else name)


def flatten(table: pd.DataFrame) -> pd.DataFrame:
    """Move a named index into the columns."""
    named = any(name is not None for name in table.index.names)
    return table.reset_index(drop=not named, allow_duplicates=True)


def numeric_columns(table: pd.DataFrame, cells: pd.DataFrame) -> list[bool]:
    """Whether each column of `cells`, which is ``readable(table)``, held numbers."""
    flat = flatten(table)
    return [_holds_numbers(flat.iloc[:, position]) for position in range(cells.shape[1])]


def _holds_numbers(values: pd.Series) -> bool:
    return values.dtype.kind in "iuf" or any(isinstance(item, NumberText) for item in values)


def table_text(table: pd.DataFrame) -> str:
    """Aligned columns: words to the left, numbers to the right."""
    cells = readable(table)
    columns = []
    for position, numeric in enumerate(numeric_columns(table, cells)):
        entries = [str(cells.columns[position]), *cells.iloc[:, position]]
        width = max(map(len, entries))
        pad = str.rjust if numeric else str.ljust
        columns.append([pad(entry, width) for entry in entries])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def table_html(table: pd.DataFrame) -> str:
    """An HTML table in which every cell is escaped."""
    return readable(table).to_html(index=False, border=0, escape=True)


class Printable:
    """Prints the paragraphs and tables of `_parts` in a terminal and in a notebook."""

    def _parts(self) -> list[str | pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        texts = (part if isinstance(part, str) else table_text(part) for part in self._parts())
        return "\n\n".join(text for text in texts if text)

    def _repr_html_(self) -> str:
        return "\n".join(map(_part_html, self._parts()))


def _part_html(part: str | pd.DataFrame) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>".replace("\n", "<br>")
    return table_html(part)


def parts_of(printable: Printable) -> list[str | pd.DataFrame]:
    """The paragraphs and tables of one result, to print within another."""
    return printable._parts()
