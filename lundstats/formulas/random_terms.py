"""Random terms in lme4's syntax, such as ``(1 + x | g)``, taken out of a formula's text."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from lundstats.errors import InputError

# Strings and names in backticks, within which no symbol has a meaning.
_QUOTED = re.compile(r""" "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `[^`]*` """, re.VERBOSE)
# A dot that stands for the other columns, and is no part of a name or a number.
_DOT = re.compile(r"(?<![\w.])\.(?![\w.])")
_HIDDEN = "_"


@dataclass(frozen=True)
class WrittenTerm:
    """``(effects | groups)`` as it was written. With ``||`` the effects are not `correlated`."""

    text: str
    effects: str
    groups: str
    correlated: bool

    @property
    def has_intercept(self) -> bool:
        """There is one unless ``0 +`` or ``- 1`` removes it. The last mention decides."""
        has_intercept = True
        for sign, term in _signed_terms(self.effects):
            if term == "1":
                has_intercept = sign == "+"
            elif term == "0":
                has_intercept = sign == "-"
        return has_intercept


def _without_code(text: str) -> str:
    """The text, of the same length, with quoted names and the arguments of calls hidden."""
    text = _QUOTED.sub(lambda match: _HIDDEN * len(match[0]), text)
    shown: list[str] = []
    depth = 0
    for position, symbol in enumerate(text):
        opens_call = symbol == "(" and re.search(r"[\w)\]]\s*$", text[:position]) is not None
        if symbol in "[{" or opens_call or (symbol == "(" and depth):
            depth += 1
        shown.append(_HIDDEN if depth else symbol)
        if depth and symbol in ")]}":
            depth -= 1
    return "".join(shown)


def _outside_brackets(text: str, symbols: str) -> list[int]:
    """The positions of those `symbols` that stand outside all brackets and quotes."""
    positions = []
    depth = 0
    for position, symbol in enumerate(_without_code(text)):
        if symbol == "(":
            depth += 1
        elif symbol == ")":
            depth -= 1
        elif symbol in symbols and not depth:
            positions.append(position)
    return positions


def _signed_terms(text: str) -> list[tuple[str, str]]:
    """The parts of a sum, each with its sign."""
    text = f"+{text}"
    starts = _outside_brackets(text, "+-")
    parts = [text[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
    return [(part[0], part[1:].strip()) for part in parts if part[1:].strip()]


def has_random_terms(formula: Any) -> bool:
    """Whether a formula has a bar outside its quotes and calls."""
    if not isinstance(formula, str) or "|" not in formula:
        return False
    return "|" in _without_code(formula)


def refuse_random_terms(formula: Any) -> None:
    """For the places that take a formula, but fit no random effects."""
    if has_random_terms(formula):
        raise InputError(
            f"{formula!r} has a random term, which only the formula of "
            "CumulativeLogit.from_formula takes. Use that, or leave the term out. For a logical "
            "or, write I(a | b)."
        )


def split_formula(formula: str) -> tuple[str, str, list[WrittenTerm]]:
    """The left side, the fixed terms and the random terms."""
    tildes = _outside_brackets(formula, "~")
    if len(tildes) != 1 or has_random_terms(formula[: tildes[0]]):
        raise InputError(
            f"The formula {formula!r} needs one target on the left, and brackets in pairs: "
            "'y ~ x + (1 | g)'."
        )
    fixed = ["1"]
    random = []
    for sign, term in _signed_terms(formula[tildes[0] + 1 :]):
        if has_random_terms(term):
            random.append(_written_term(sign, term))
        else:
            fixed += [sign, term]
    return formula[: tildes[0]].strip(), " ".join(fixed), random


def _written_term(sign: str, text: str) -> WrittenTerm:
    inner = text[1:-1]
    bars = _outside_brackets(inner, "|")
    is_bracketed = text.startswith("(") and text.endswith(")")
    if sign == "+" and is_bracketed and bars:
        effects = inner[: bars[0]].strip()
        bar = inner[bars[0] : bars[-1] + 1]
        groups = inner[bars[-1] + 1 :].strip()
        is_nested = has_random_terms(effects) or has_random_terms(groups)
        if bar in ("|", "||") and effects and groups and not is_nested:
            return WrittenTerm(text, effects, groups, correlated=bar == "|")
    raise InputError(
        f"The random term {text!r} cannot be read. Add each one in brackets of its own, as in "
        "'y ~ x + (1 | a) + (1 + x | b)'. For a logical or, write I(a | b)."
    )


def dot_without(terms: str, names: Iterable[Hashable]) -> str:
    """The terms, in which a dot no longer stands for the columns of these `names`."""
    removed = "".join(f" - `{name}`" for name in names)
    for dot in reversed(list(_DOT.finditer(_without_code(terms)))):
        terms = f"{terms[: dot.start()]}(.{removed}){terms[dot.end() :]}"
    return terms
