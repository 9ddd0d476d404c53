"""How tables and result objects print."""

import math
import re
from html import escape

import pandas as pd

# Such as pvalue, wald_pvalue and pvalue_linear, but not a p-value's logarithm or spread.
_PVALUE_COLUMN = re.compile(r"(?!log_)(\w+_)?pvalue(?!_sd$)(_\w+)?")
# Test statistics, shares and the like have no unit, so one that rounds to 0 is as good as 0.
_UNITLESS_COLUMN = re.compile(
    r"(\w+_)?(z|t|chi2|lrcs|statistic|share|probability|iv|woe|df|edf|aic|bic|sbc|loss)|p_.+|\w*pvalue_sd"
)
# A coefficient is as small as its predictor's unit makes it, so none is taken for rounding error.
_ESTIMATE_COLUMN = re.compile(r"coef|coefficient|estimate|std_err|std_error|se")
# Elsewhere, a value below this share of its column's largest is rounding error.
_ROUNDING_ERROR = 1e-12
# As in SAS, a smaller p-value is printed as this bound.
_SMALLEST_PVALUE = 1e-4
_USUAL_DECIMALS = 4
# A column that needs more decimals, or has a larger number, is written with exponents.
_MOST_DECIMALS = 7
_LARGEST_FIXED = 1e9
# From here on a double may not hold every digit of a whole number.
_LARGEST_WHOLE = 1e15
# A shorter note, in characters, is as quick to read again as to look up.
_LONG_NOTE = 50


class NumberText(str):
    """A number that is already written, as in "0.25 (0.01)". It is aligned as numbers are."""

    __slots__ = ()


def _number_format(values: list[float], name: str) -> str:
    """The one format of a column, in which its smallest estimate keeps two digits."""
    sizes = [abs(value) for value in values if math.isfinite(value)]
    if all(size % 1 == 0 and size < _LARGEST_WHOLE for size in sizes):
        return "z.0f"
    largest = max(sizes)
    if largest >= _LARGEST_FIXED:
        return "z.3e"
    if _UNITLESS_COLUMN.fullmatch(name):
        return "z.2f" if largest >= 100 else f"z.{_USUAL_DECIMALS}f"
    negligible = 0 if _ESTIMATE_COLUMN.fullmatch(name) else _ROUNDING_ERROR * largest
    smallest = min(size for size in sizes if size > negligible)
    if largest >= 100 and smallest >= 1:
        return "z.2f"
    decimals = max(_USUAL_DECIMALS, 1 - math.floor(math.log10(smallest)))
    return f"z.{decimals}f" if decimals <= _MOST_DECIMALS else "z.3e"


def pvalue_text(value: float) -> str:
    """A p-value for people: four decimals, or a bound, and never 0."""
    if math.isnan(value):
        return ""
    return f"<{_SMALLEST_PVALUE:.4f}" if value < _SMALLEST_PVALUE else f"{value:.4f}"


def pvalue_clause(value: float) -> str:
    """A p-value within a sentence: "p = 0.0312" or "p < 0.0001"."""
    text = pvalue_text(value)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text or 'nan'}"


def spelt(label: object) -> str:
    """A level or a name as text. pandas turns 4 into 4.0 beside a fraction, and it is still 4."""
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _cells(values: pd.Series) -> pd.Series:
    """One column as strings."""
    items = values.astype(object)
    name = str(values.name)
    number_format = _number_format([item for item in items if isinstance(item, float)], name)
    holds_pvalues = _PVALUE_COLUMN.fullmatch(name)

    def cell(value: object) -> str:
        if value is None or value is pd.NA:
            return ""
        if not isinstance(value, float):
            return spelt(value)
        if math.isnan(value):
            return ""
        if name == "level":
            return spelt(value)
        return pvalue_text(value) if holds_pvalues else format(value, number_format)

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


def _with_each_note_once(cells: pd.DataFrame) -> pd.DataFrame:
    """Where rows share a long note, the later ones point to the first."""
    if list(cells.columns).count("note") != 1 or cells.columns[0] == "note":
        return cells
    row_names = cells.iloc[:, 0]
    if not row_names.is_unique:
        return cells
    first_with: dict[str, str] = {}
    notes = []
    for row_name, note in zip(row_names, cells["note"], strict=True):
        is_repeated = note in first_with and len(note) > _LONG_NOTE
        notes.append(f"As for {cells.columns[0]} {first_with[note]}." if is_repeated else note)
        first_with.setdefault(note, row_name)
    return cells.assign(note=notes)


def table_text(table: pd.DataFrame) -> str:
    """Aligned columns: words to the left, numbers to the right."""
    cells = _with_each_note_once(readable(table))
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
