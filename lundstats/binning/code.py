"""A binning as SQL and as SAS code. Names and labels are always quoted."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from lundstats.binning.classes import Classes
from lundstats.errors import InputError


def _quote(text: str, mark: str) -> str:
    return mark + text.replace(mark, 2 * mark) + mark


def _sas_name(name: str) -> str:
    if len(name) > 32:
        raise InputError(
            f"SAS names have at most 32 characters, and {name!r} has more. Rename the predictor."
        )
    return name if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) else _quote(name, "'") + "n"


@dataclass(frozen=True)
class _Language:
    name: Callable[[str], str]
    is_missing: str
    booleans: tuple[str, str]

    def literal(self, value: Any) -> str:
        if isinstance(value, bool):
            return self.booleans[value]
        # Single quotes also stop SAS from resolving & and % in a label.
        return _quote(value, "'") if isinstance(value, str) else repr(value)


_SQL = _Language(lambda name: _quote(name, '"'), "{} IS NULL", ("FALSE", "TRUE"))
_SAS = _Language(_sas_name, "missing({})", ("0", "1"))

# An output column's name, its value in each bin, and its value for unseen input (None is missing).
Output = tuple[str, list[Any], Any]


def _rules(
    language: _Language, name: str, classes: Classes, bin_of: list[int]
) -> list[tuple[str, int]]:
    """Conditions in the order of testing, each with its bin number or -1 for unseen."""
    x = language.name(name)
    rules = [(language.is_missing.format(x), bin_of[classes.missing])]
    for code, number in zip(classes.special, bin_of[classes.regular :], strict=False):
        rules.append((f"{x} = {language.literal(code)}", number))
    regular = bin_of[: classes.regular]
    members = {
        number: [i for i, home in enumerate(regular) if home == number] for number in regular
    }
    if classes.cuts is None:
        for number, own in members.items():
            rules.append(
                (f"{x} IN ({', '.join(map(language.literal, classes.values(own)))})", number)
            )
        return rules
    runs = sorted(
        (bounds, number) for number, own in members.items() for bounds in classes.intervals(own)
    )
    for (low, high), number in runs:
        last = f"{x} > {low!r}" if math.isfinite(low) else f"{x} = {x}"
        rules.append((f"{x} <= {high!r}" if math.isfinite(high) else last, number))
    return rules


def sql(name: str, classes: Classes, bin_of: list[int], outputs: list[Output]) -> str:
    """CASE expressions for a SELECT list."""
    expressions = []
    for column, values, unseen in outputs:
        texts = [*map(repr, values), "NULL" if unseen is None else repr(unseen)]
        lines = [
            f"  WHEN {test} THEN {texts[number]}"
            for test, number in _rules(_SQL, name, classes, bin_of)
        ]
        expressions.append(
            "\n".join(["CASE", *lines, f"  ELSE {texts[-1]}", f"END AS {_SQL.name(column)}"])
        )
    note = "-- The predictor must be in days since 1970-01-01.\n" if classes.dates else ""
    return note + ",\n".join(expressions)


def sas(name: str, classes: Classes, bin_of: list[int], outputs: list[Output]) -> str:
    """Statements for a DATA step."""
    lines = ["/* The predictor must be in days since 1970-01-01. */"] if classes.dates else []
    for column, values, unseen in outputs:
        texts = [*map(repr, values), "." if unseen is None else repr(unseen)]
        result, prefix = _SAS.name(column), ""
        for test, number in _rules(_SAS, name, classes, bin_of):
            lines.append(f"{prefix}if {test} then {result} = {texts[number]};")
            prefix = "else "
        lines.append(f"else {result} = {texts[-1]};")
    return "\n".join(lines)
