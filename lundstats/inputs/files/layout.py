"""Rows of cells as named columns: the header, and what lies above and below the table."""

import re
import unicodedata
from collections.abc import Sequence

from lundstats.errors import DataWarning, InputError, listing, warn
from lundstats.inputs.files.options import Options, flag

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}
_HEAD_ROWS = 50
Numbered = list[tuple[int, list[str]]]


def clean(cell: str) -> str:
    """A cell without padding and invisible marks, with its accents composed."""
    return (
        cell if cell.isascii() else unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    ).strip()


def _filled(cells: Sequence[str]) -> list[str]:
    return [text for cell in cells if (text := clean(cell))]


def _header_position(rows: Numbered, options: Options) -> int:
    if options.header_row is not None:
        numbers = [number for number, _ in rows]
        if options.header_row not in numbers:
            raise InputError(
                f"Row {options.header_row} is blank or absent. Check {flag('header_row')}."
            )
        return numbers.index(options.header_row)
    head = [_filled(cells) for _, cells in rows[:_HEAD_ROWS]]
    wanted = {*options.expected, *(options.columns or ())}
    widest = max(map(len, head))
    # A title may quote a column's name, but it has fewer cells than the header.
    named = [i for i, cells in enumerate(head) if wanted & set(cells)]
    if named:
        return max(named, key=lambda i: min(len(head[i]), widest))
    full = (i for i, cells in enumerate(head) if len(cells) >= min(widest, max(2, widest - 1)))
    position = next(full)
    if all(re.fullmatch(r"[-+\d.,eE]*\d", cell) for cell in head[position]):
        raise InputError(
            f"Row {rows[position][0]} holds only numbers, so the file seems to have no header. "
            f"Add a row of column names, or set {flag('header_row')}."
        )
    return position


def _without_asides(body: Numbered, header: list[str]) -> Numbered:
    """Drop repeated headers and comments, and totals and notes below the table."""
    names, width = _filled(header), len(header)
    asides = {
        number
        for number, cells in body
        if (len(cells) < width and cells[0].startswith("#"))
        or (clean(cells[0]) == header[0] and _filled(cells) == names)
    }
    for number, cells in reversed(body[1:][-10:]):
        first, *others = _filled(cells)
        total = re.fullmatch(r"(grand )?totals?:?|sum:?", first, re.IGNORECASE)
        remark = not others and width > 1 and clean(cells[0]) and re.search(r"[^\W\d]", first)
        if not (total or remark) or sum(first in other for _, other in body) > 1:
            break
        asides.add(number)
    if asides:
        warn(
            f"Left out row(s) {listing(sorted(asides))} of the file, which look like totals, "
            "notes or a repeated header. If they are data, complete or relabel them.",
            DataWarning,
        )
    return [row for row in body if row[0] not in asides]


def split_columns(rows: list[list[str]], options: Options) -> list[tuple[str, Sequence[str]]]:
    """Each column's name and cells."""
    numbered = [(number, cells) for number, cells in enumerate(rows, 1) if clean("".join(cells))]
    if not numbered:
        raise InputError("The file is empty.")
    position = _header_position(numbered, options)
    header = [clean(cell) for cell in numbered[position][1]]
    body = _without_asides(numbered[position + 1 :], header)
    if not body:
        raise InputError("The file has a header but no rows of data.")
    if all(
        c[0] == str(i) and len(c) == len(header) + 1 and c[-1] for i, (_, c) in enumerate(body, 1)
    ):
        # R's write.table gives its row numbers no heading.
        header.insert(0, "")
    width = len(header)
    for number, cells in body:
        if len(cells) > width and _filled(cells[width:]):
            raise InputError(
                f"Row {number} has {len(cells)} cells and the header has {width}. Quote values "
                f"that contain the delimiter, or set {flag('delimiter')} or {flag('header_row')}."
            )
    named = max(i for i, name in enumerate(header, 1) if name)
    if short := [number for number, cells in body if len(cells) < named]:
        warn(
            f"Row(s) {listing(short)} have fewer cells than the header, so their last values are "
            "missing. Check that the file is whole.",
            DataWarning,
        )
    padded = (cells if len(cells) == width else (cells + [""] * width)[:width] for _, cells in body)
    columns = [
        (name or f"column {number}", cells, name)
        for number, (name, cells) in enumerate(
            zip(header, zip(*padded, strict=True), strict=True), 1
        )
        if name or any(map(clean, cells))
    ]
    if not columns[0][2] and len(set(columns[0][1])) == len(body):
        # An unnamed first column of distinct values is a saved index.
        del columns[0]
    return [(name, cells) for name, cells, _ in columns]
