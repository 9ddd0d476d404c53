"""The formula that the flags of `lundstats fit` describe. No name is run as code."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from keyword import iskeyword

from lundstats.errors import InputError, listing, suggestion

_DEFAULT_KNOTS = 5
# What may stand among a random term's effects, beside predictors.
_INTERCEPT_SWITCHES = ("0", "1")


@dataclass(frozen=True)
class TermFlags:
    """The flags that need a formula: products, splines and random terms."""

    interactions: list[str] | None
    spline: list[str] | None
    random: Sequence[str]

    @property
    def need_formula(self) -> bool:
        return bool(self.interactions or self.spline or self.random)

    @property
    def groups(self) -> list[str]:
        """The columns that the random terms group the rows by."""
        names = [name for term in self.random for name in _group_names(_parts(term)[2])]
        return list(dict.fromkeys(names))

    def formula(self, target: str, predictors: Sequence[Hashable]) -> str:
        """The target on the predictors, their products and the random terms."""
        term_of = self._term_of(predictors)
        terms = list(term_of.values())
        for interaction in self.interactions or ():
            names = interaction.split(":")
            hint = "Join predictors with a colon, as in a:b."
            _check_predictors("--interactions", names, predictors, hint)
            terms.append(":".join(term_of[name] for name in names))
        terms += [_random_term(text, predictors) for text in self.random]
        return f"{_quoted(target)} ~ {' + '.join(terms) or '1'}"

    def as_terms(self, flag: str, names: list[str], predictors: Sequence[Hashable]) -> list[str]:
        """Names of predictors as the formula's terms: a spline stands for its predictor."""
        unknown = [name for name in names if name not in predictors]
        if flag == "scale" and unknown:
            raise InputError(
                f"--scale names {listing(unknown)}. Use some of {listing(predictors)}."
            )
        splines = self._splines(predictors)
        return [splines.get(name, name) for name in names]

    def _term_of(self, predictors: Sequence[Hashable]) -> dict[Hashable, str]:
        return {name: _quoted(str(name)) for name in predictors} | self._splines(predictors)

    def _splines(self, predictors: Sequence[Hashable]) -> dict[Hashable, str]:
        splines: dict[Hashable, str] = {}
        for text in self.spline or ():
            name, _, knots = text.rpartition(":")
            if text in predictors or not knots.isdecimal():
                name, knots = text, str(_DEFAULT_KNOTS)
            _check_predictors("--spline", [name], predictors, "Write age, or age:4 for four knots.")
            is_plain = name.isidentifier() and name.isascii() and not iskeyword(name)
            splines[name] = f"rcs({name if is_plain else _quoted(name)}, {int(knots)})"
        return splines


def _quoted(name: str) -> str:
    if "`" in name:
        raise InputError(
            f"--interactions, --spline and --random cannot take the backtick in {name!r}. "
            "Rename it."
        )
    return f"`{name}`"


def _check_predictors(
    flag: str, names: Sequence[str], predictors: Sequence[Hashable], hint: str
) -> None:
    for name in names:
        if name not in predictors:
            raise InputError(
                f"{flag} names {name!r}, which is not a predictor."
                f"{suggestion(name, predictors)} {hint}"
            )


def _parts(text: str) -> tuple[str, str, str]:
    """A random term's effects, its bar and its groups. Groups alone have an intercept."""
    text = text.strip()
    if text.startswith("(") and text.endswith(")") and "|" in text:
        text = text[1:-1]
    bar = "||" if "||" in text else "|"
    effects, _, groups = text.rpartition(bar)
    return effects.strip() or "1", bar, groups


def _group_names(groups: str) -> list[str]:
    return [name.strip() for name in re.split("[/:]", groups)]


def _random_term(text: str, predictors: Sequence[Hashable]) -> str:
    effects, bar, groups = _parts(text)
    names = [name.strip() for name in effects.split("+")]
    slopes = [name for name in names if name not in _INTERCEPT_SWITCHES]
    _check_predictors("--random", slopes, predictors, "Write id, a/b or 'x | id'.")
    left = " + ".join(name if name in _INTERCEPT_SWITCHES else _quoted(name) for name in names)
    right = re.sub("[^/:]+", lambda name: _quoted(name[0].strip()), groups)
    return f"({left} {bar} {right})"
