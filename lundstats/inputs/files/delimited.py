"""Bytes as rows of cells: the encoding and the delimiter."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from io import StringIO
from itertools import islice

from lundstats.errors import DataWarning, InputError, warn
from lundstats.inputs.files.options import Options, flag

# UTF-32's mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ("\t", ";", "|", ",")
_SNIFFED_ROWS = 300


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) / 5 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(content: bytes, encoding: str | None) -> str:
    """The text, in the given or marked encoding, or else UTF-8, or else Windows-1252."""
    encoding = encoding or _marked_encoding(content)
    try:
        try:
            text = content.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            # Valid accents beside invalid bytes mean damaged UTF-8, not another encoding.
            mixed = re.search(r"[\xc0-\xff]", content.decode("utf-8", "ignore"))
            if encoding or mixed or 0 in content.rstrip(b"\0"):
                raise
            text = content.decode("cp1252")
            sample = re.findall(r"\w*[^\x00-\x7f]\w*", text)[0]
            warn(
                f"The file is not UTF-8, so it was read as Windows-1252. If {sample!r} looks "
                f"wrong, set {flag('encoding')}.",
                DataWarning,
            )
    except (UnicodeError, LookupError) as error:
        raise InputError(
            f"The file cannot be read as text ({error}). Set {flag('encoding')}."
        ) from error
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(
            f"The file is not text in this encoding. Check its type, or set {flag('encoding')}."
        )
    return text


def _reader(text: str, delimiter: str, *, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+(?=\r?$)", "", text)
    lines = StringIO(text, newline=None)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _sniff(text: str) -> str:
    """The delimiter that gives most rows the same number of cells."""

    def regular_rows(delimiter: str) -> float:
        try:
            rows = islice(filter(None, _reader(text[:100_000], delimiter)), _SNIFFED_ROWS)
            widths = Counter(map(len, rows))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0) / max(
            widths.total(), 1
        )

    best = max(_DELIMITERS, key=regular_rows)
    return " " if regular_rows(best) < 0.3 < regular_rows(" ") else best


def read_rows(content: bytes, options: Options) -> tuple[list[list[str]], str]:
    """The file's rows and its delimiter."""
    text = decode(content, options.encoding)
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(
        options.delimiter or "", options.delimiter
    )
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _sniff(text)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"{flag('delimiter')} must be one character, 'tab' or 'space'.")
    rows: list[list[str]] = []
    try:
        # Padding after a closing quote is harmless. An unclosed quote would swallow rows.
        padding = f'" +(?={re.escape(delimiter)}|\r?$)'
        trimmed = text if delimiter == " " else re.sub(padding, '"', text, flags=re.MULTILINE)
        rows.extend(_reader(trimmed, delimiter, strict=True))
    except csv.Error as error:
        raise InputError(
            f"Row {len(rows) + 1} of the file has a stray or unclosed quote ({error}). A quote "
            "inside a quoted value must be doubled."
        ) from error
    return rows, delimiter
