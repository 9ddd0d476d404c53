"""The one reader of files."""

import gzip
import os
import sys
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, partial
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from lundstats.errors import InputError, check_choice, listing
from lundstats.inputs.columns import as_names, no_such_column
from lundstats.inputs.files import binary
from lundstats.inputs.files.cells import TextColumn
from lundstats.inputs.files.delimited import read_rows
from lundstats.inputs.files.layout import clean, split_columns
from lundstats.inputs.files.options import Options, Reading

Converters = list[tuple[str, Callable[[], Any]]]


def _content(path: Path) -> bytes:
    content = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    try:
        if content.startswith(b"\x1f\x8b"):
            return gzip.decompress(content)
        if content.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(BytesIO(content))
            names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
            if len(names) != 1:
                raise InputError(
                    f"{path} is a workbook or an archive of several files. Give a workbook the "
                    "extension .xlsx, or unpack the archive."
                )
            return archive.read(names[0])
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} is a damaged or locked archive ({error}). Unpack it first."
        ) from error
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or .csv.")
    return content


def _from_cells(path: Path, options: Options) -> Converters:
    if path.suffix.lower() in binary.WORKBOOK_SUFFIXES:
        rows, delimiter = binary.workbook_rows(path, options), ""
    else:
        rows, delimiter = read_rows(_content(path), options)
    cells = split_columns(rows, options)

    @cache
    def file_mark() -> str | None:
        marks = {TextColumn(name, own, options).own_mark for name, own in cells} - {None}
        return marks.pop() if len(marks) == 1 else None

    def convert(name: str, own: Sequence[str]) -> Any:
        return TextColumn(name, own, options).typed(file_mark, delimiter != ";")

    return [(name, partial(convert, name, own)) for name, own in cells]


def _from_typed(path: Path, options: Options) -> Converters:
    frame, labels = binary.typed_frame(path, options)

    def convert(values: pd.Series) -> Any:
        name = clean(str(values.name))
        if pd.api.types.infer_dtype(values) == "string":
            values = pd.Series(
                TextColumn(name, list(values.fillna("")), options).labels(), name=values.name
            )
        elif options.na_values:
            numbers = pd.to_numeric(pd.Series(options.na_values), errors="coerce").dropna()
            values = values.mask(values.isin([*numbers, *options.na_values]))
        return binary.labelled(values, labels[values.name]) if labels.get(values.name) else values

    return [(clean(str(name)), partial(convert, values)) for name, values in frame.items()]


def read(path: str | os.PathLike[str], options: Options) -> Reading:
    """Read the wanted columns, setting aside those that need the user's word."""
    check_choice("decimal", options.decimal, (None, ".", ","))
    check_choice("case", options.case, (None, "merge", "keep"))
    file, reading, columns = Path(path), Reading(), {}
    converters = (_from_typed if file.suffix.lower() in binary.TYPED_SUFFIXES else _from_cells)(
        file, options
    )
    names = Counter(name for name, _ in converters)
    for name in [*options.expected, *(options.columns or ()), *options.text]:
        if name not in names:
            raise no_such_column(name, names)
    for name, convert in converters:
        if options.columns is None or name in options.columns:
            try:
                if names[name] > 1:
                    raise InputError(
                        f"{names[name]} columns are named {listing([name])}. Rename all but one."
                    )
                columns[name] = convert()
            except InputError as error:
                reading.problems[name] = str(error)
    reading.frame = pd.DataFrame(columns)
    return reading


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | None = None,
    na_values: Sequence[str] = (),
    keep_na: bool = False,
    text: Sequence[str] = (),
    case: str | None = None,
    date_format: str | None = None,
) -> pd.DataFrame:
    """Read a data file as every command does. What is ambiguous is an error, not a guess.

    Parameters
    ----------
    path : path
        Delimited text, also in gzip or zip; or .xlsx, .sas7bdat, .xpt, .dta, .sav or .parquet.
        Value labels become ordered categories. SAS's are read from a .sas7bcat beside the file.
    columns : list of str, optional
        The columns to read; by default all.
    encoding, delimiter : str, optional
        By default detected.
    decimal : {".", ","}, optional
        Needed only if no value settles what "1,234" means.
    header_row : int, optional
        The row of column names, counted from 1. By default any title above it is skipped.
    sheet : str, optional
    na_values : list of str
        More cells that mean missing, beside a blank, ``.``, and ``NA`` and its like.
    keep_na : bool
        Read ``NA`` and its like as labels.
    text : list of str
        Columns to read as labels. Codes with leading zeros always are.
    case : {"merge", "keep"}, optional
        What to do with labels that differ only in case. Merged ones take the commonest spelling.
    date_format : str, optional
        Such as ``"%d/%m/%Y"``. Needed only if day and month cannot be told apart.

    Returns
    -------
    DataFrame
    """
    wanted, absent, labels = (
        [str(item) for item in as_names(own)] for own in (columns, na_values, text)
    )
    options = Options(
        columns=wanted or None,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        sheet=sheet,
        na_values=absent,
        keep_na=keep_na,
        text=labels,
        case=case,
        date_format=date_format,
    )
    reading = read(path, options)
    if reading.problems:
        raise InputError("\n".join(reading.problems.values()))
    return reading.frame
