"""Workbooks and typed files, through the libraries of the `files` extra."""

from collections import Counter
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from lundstats.errors import DataWarning, InputError, listing, warn
from lundstats.inputs.columns import plain
from lundstats.inputs.files.options import Options, flag

_READSTAT = {".sas7bdat": "sas7bdat", ".xpt": "xport", ".dta": "dta", ".sav": "sav", ".zsav": "sav"}
TYPED_SUFFIXES = (*_READSTAT, ".parquet", ".pq")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")


def _library(name: str, path: Path) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise InputError(
            f"Reading {path.suffix} needs {name}. Install it, or lundstats' extra 'files'."
        ) from error


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path} cannot be read as a {path.suffix} file ({error}). Save it again, or correct "
        "its extension."
    )


def workbook_rows(path: Path, options: Options) -> list[list[str]]:
    """The cells of the chosen sheet, or else of the first that names an expected column."""
    openpyxl, content = _library("openpyxl", path), path.read_bytes()
    try:
        book = openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            if options.sheet in (None, sheet.title):
                # Some programs save a wrong size, which would cut the table short.
                sheet.reset_dimensions()
                sheets[sheet.title] = [
                    ["" if v is None else str(v) for v in row] for row in sheet.values
                ]
    except Exception as error:  # Each layer of the format has its own errors.
        raise _unreadable(path, error) from error
    if not sheets:
        raise InputError(
            f"{path} has no sheet {options.sheet!r}. It has {listing(book.sheetnames)}."
        )
    wanted = {*options.expected, *(options.columns or ())}
    filled = [name for name, rows in sheets.items() if any(map(any, rows))] or list(sheets)
    named = [n for n in filled if any(wanted & set(map(str.strip, row)) for row in sheets[n][:50])]
    name = (named or filled)[0]
    if len(named or filled) > 1:
        warn(
            f"Read the sheet {name!r} of {listing(filled)}. Choose another with {flag('sheet')}.",
            DataWarning,
        )
    width = max(map(len, sheets[name]), default=0)
    return [row + [""] * (width - len(row)) for row in sheets[name]]


def typed_frame(path: Path, options: Options) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    """The frame of a file that stores its types, and each column's value labels."""
    kind = _READSTAT.get(path.suffix.lower())
    library = _library("pyreadstat" if kind else "pyarrow", path)
    path.stat()
    try:
        if kind is None:
            frame = pd.read_parquet(path)
            return frame.reset_index(drop=None in frame.index.names).rename(columns=str), {}
        frame, meta = getattr(library, f"read_{kind}")(str(path), encoding=options.encoding)
        labels = meta.variable_value_labels
        # SAS keeps value labels in a catalogue beside the data.
        catalogues = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
        if kind in ("sas7bdat", "xport") and (found := [c for c in catalogues if c.exists()]):
            formats = library.read_sas7bcat(str(found[0]))[1].value_labels
            labels = {n: formats[f] for n, f in meta.variable_to_label.items() if f in formats}
    except Exception as error:  # As above.
        raise _unreadable(path, error) from error
    return frame, labels


def labelled(values: pd.Series, labels: dict[Any, str]) -> Any:
    """Value labels as an ordered Categorical, in the order of their codes."""
    codes = sorted(values.dropna().unique())
    if not all(code in labels for code in codes):
        if used := {plain(code): labels[code] for code in codes if code in labels}:
            warn(
                f"Only some values of {values.name!r} have labels ({used}), so it keeps its "
                f"codes. List any that mean missing in {flag('na_values')}.",
                DataWarning,
            )
        return values
    repeats = Counter(labels[code] for code in codes)
    names = [labels[c] if repeats[labels[c]] == 1 else f"{labels[c]} ({plain(c)})" for c in codes]
    return pd.Categorical(values, codes, ordered=True).rename_categories(names)
