"""A column of text as numbers, dates, booleans or labels."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from string import ascii_letters
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.errors import DataWarning, InputError, listing, warn
from lundstats.inputs.columns import renumber
from lundstats.inputs.files.layout import clean
from lundstats.inputs.files.options import Options, flag

_MISSING_WORDS = ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "\\N")
# SAS and Stata have the special missing numbers .a to .z.
_BLANKS = ("", ".", *(f".{letter}" for letter in ascii_letters + "_"))
_UNTIDY = re.compile(r"[^!-~]")
_NOT_PLAIN = re.compile(r"[^0-9.,eE+\n-]")
_UNIT = re.compile(r"[$€£¥%]")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{3}})+)(\{mark}\d*)?|\{mark}\d+)"
        r"(e[+-]?\d+)?|[+-]?inf(inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_ISO_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?([ T]\d.*)?")
_LOCAL_DATE = re.compile(r"\d\d?([-/.])\d\d?\1(\d{4}|\d\d)( \d.*)?")


def _number(text: str, mark: str) -> float:
    """The value of a number as people write it; NaN if it is not one."""
    bare = _UNIT.sub("", text, 1).strip().replace("\u2212", "-")
    if bare.startswith("(") and bare.endswith(")"):
        bare = "-" + bare[1:-1]
    if not _NUMBER[mark].fullmatch(bare):
        return np.nan
    digits = re.sub(rf"[ '\u2019{',' if mark == '.' else '.'}]", "", bare).replace(",", ".")
    return float(digits) / (100 if "%" in text else 1)


class TextColumn:
    """A column's distinct cleaned values, and each row's position among them (-1 if missing)."""

    def __init__(self, name: str, cells: Sequence[str], options: Options) -> None:
        self.name, self.options = name, options
        codes, texts = pd.factorize(np.array(cells, dtype=object))
        if _UNTIDY.search("".join(texts)):
            merged, texts = pd.factorize(np.array([clean(text) for text in texts], dtype=object))
            codes = merged[codes]
        distinct, counts = pd.Index(texts, dtype=object), np.bincount(codes)
        words = distinct.isin(() if options.keep_na else _MISSING_WORDS)
        present = np.flatnonzero(~(words | distinct.isin([*_BLANKS, *options.na_values])))
        self.codes, self.values = renumber(codes, present, len(texts)), list(texts[present])
        self.counts, self.words_missing = counts[present], counts[words].sum()

    @cached_property
    def _readings(self) -> dict[str, Array]:
        """The values under each decimal mark."""
        joined = "\n".join(self.values)
        mark, other = ",." if "," in joined else ".,"
        # Most columns are plain numbers whose mark cannot be a thousands separator.
        settled = mark not in joined or re.search(rf"\{mark}(?!\d{{3}}(\n|$))", joined)
        if settled and other not in joined and not _NOT_PLAIN.search(joined):
            with suppress(ValueError):
                texts = self.values if mark == "." else [t.replace(",", ".") for t in self.values]
                plain = np.array(texts, dtype=float)
                return {
                    mark: plain,
                    other: np.full(len(plain), np.nan) if mark in joined else plain,
                }
        return {own: np.array([_number(text, own) for text in self.values]) for own in ".,"}

    @cached_property
    def own_mark(self) -> str | None:
        """The decimal mark, if this column alone settles it."""
        point, comma = (self.counts[~np.isnan(self._readings[mark])].sum() for mark in ".,")
        if point == comma or max(point, comma) < self.counts.sum() / 2:
            return None
        return "." if point > comma else ","

    def _by_row(self, values: Any) -> Any:
        return pd.api.extensions.take(values, self.codes, allow_fill=True)

    def typed(self, file_mark: Callable[[], str | None], point_is_usual: bool) -> Any:
        """The column's values. Raises InputError where a guess could be a misreading."""
        if self.name in self.options.text:
            return self.labels()
        joined = "\n".join(self.values)
        if self.values and all(text.casefold() in ("true", "false") for text in self.values):
            return self._by_row(pd.array([text.casefold() == "true" for text in self.values]))
        if re.fullmatch(r"[0-9\n]+", joined) and re.search(r"(?m)^(0\d|\d{17})", joined):
            in_order = sorted(self.values, key=lambda text: (int(text), text))
            return pd.Categorical(
                self._by_row(np.array(self.values, object)), in_order, ordered=True
            )
        if (dates := self._dates()) is not None:
            return self._by_row(dates.array)
        numbers = self._numbers(file_mark, point_is_usual)
        words = np.isnan(numbers)
        if not words.any():
            if _UNIT.search(joined) and len({tuple(_UNIT.findall(t)) for t in self.values}) > 1:
                raise InputError(
                    f"Column {self.name!r} mixes units, as in {listing(self.values, 4)}. "
                    f"Use one, or name it in {flag('text')}."
                )
            whole = self.codes.min() >= 0 and not re.search(r"[^0-9\n+-]|\d{17}", joined)
            return self._by_row(numbers.astype(int) if whole else numbers)
        self._check_strays(words)
        return self.labels()

    def _numbers(self, file_mark: Callable[[], str | None], point_is_usual: bool) -> Array:
        point, comma = self._readings["."], self._readings[","]
        differ = np.flatnonzero((point < comma) | (point > comma))
        example = self.values[differ[0]] if len(differ) else ""
        mark = self.options.decimal or self.own_mark or (file_mark() if example else None)
        if example and mark is None and ("," in example or not point_is_usual):
            raise InputError(
                f"Column {self.name!r} has values such as {example!r}, where the mark may be a "
                f"decimal or a thousands separator. Set {flag('decimal')} to '.' or ','."
            )
        return self._readings[mark or "."]

    def _check_strays(self, words: Array) -> None:
        share, distinct = self.counts[words].sum() / self.counts.sum(), np.count_nonzero(~words)
        if share > 0.5 and distinct < 20:
            return
        strays = [text for text, word in zip(self.values, words, strict=True) if word]
        found = (
            f"Column {self.name!r} holds numbers, but {self.counts[words].sum():,} row(s) have "
            f"{listing(strays, 6)}."
        )
        remedy = (
            f"If they mean missing, list them in {flag('na_values')}. If the column is labels, "
            f"name it in {flag('text')}."
        )
        if share < 0.05 or distinct >= 10:
            raise InputError(f"{found} Correct them. {remedy}")
        warn(f"{found} It was read as labels. {remedy}", DataWarning)

    def _dates(self) -> pd.DatetimeIndex | None:
        def parse(**how: Any) -> pd.DatetimeIndex:
            return pd.to_datetime(self.values, errors="coerce", utc=True, **how).tz_localize(None)

        if (
            self.options.date_format
            and not (given := parse(format=self.options.date_format)).hasnans
        ):
            return given
        if self.values and all(map(_ISO_DATE.fullmatch, self.values)):
            dates = parse(format="mixed", yearfirst=True)
            return None if dates.hasnans else dates
        if not self.values or not all(map(_LOCAL_DATE.fullmatch, self.values)):
            return None
        first, second = np.array([re.split(r"[-/.]", text)[:2] for text in self.values], int).max(
            axis=0
        )
        if (first > 12) == (second > 12) or (
            dates := parse(format="mixed", dayfirst=first > 12)
        ).hasnans:
            raise InputError(
                f"Column {self.name!r} has dates such as {self.values[0]!r}, whose day and month "
                f"cannot be told apart. Set {flag('date_format')}, such as '%d/%m/%Y'."
            )
        return dates

    def labels(self) -> Any:
        """The column as text."""
        spellings = defaultdict(list)
        for position in np.argsort(-self.counts, kind="stable"):
            spellings[self.values[position].casefold()].append(self.values[position])
        values = self.values
        if self.options.case == "merge":
            values = [spellings[text.casefold()][0] for text in values]
        elif self.options.case is None and len(spellings) < len(values):
            alike = [text for group in spellings.values() if len(group) > 1 for text in group]
            raise InputError(
                f"Column {self.name!r} has labels that differ only in case: {listing(alike, 6)}. "
                f"Set {flag('case')} to 'merge' or 'keep'."
            )
        if self.words_missing and not set(_MISSING_WORDS) & set(self.options.na_values):
            warn(
                f"Column {self.name!r} has 'NA' or the like in {self.words_missing:,} row(s), read "
                f"as missing. If it is a label, set {flag('keep_na')}.",
                DataWarning,
            )
        return self._by_row(np.array(values, dtype=object))
