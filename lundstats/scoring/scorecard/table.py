"""A scorecard's table: the points of each bin."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from itertools import groupby, product
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.classes import OTHER, Classes
from lundstats.coding.powers import power_names
from lundstats.scoring.predictors import Kind, Predictor
from lundstats.scoring.scorecard.points import bin_ends, classes_between, curve_points, has_curve
from lundstats.scoring.terms import MainTerm, PairTerm, Term

BASE = "(base)"
# A double's later digits are the noise of binary arithmetic, as in 44.501000000000005.
_DIGITS = 15


@dataclass(frozen=True, kw_only=True)
class _FullyLabelled(Classes):
    """Classes whose labels have every digit that means something."""

    def text(self, value: Any) -> str:
        if self.has_intervals and not self.dates:
            value = float(f"{value:.{_DIGITS}g}")
        return super().text(value)


def term_table(term: Term) -> pd.DataFrame:
    """A row for each of the term's bins."""
    if isinstance(term, PairTerm):
        return _cells(term)
    predictor = term.predictor
    regular = _along_curve(term) if has_curve(term) else _bins(term, _regular_bins(term))
    others = list(range(predictor.regular, predictor.other))
    if predictor.kind is Kind.LABEL or term.table[predictor.other].any():
        others.append(predictor.other)
    irregular = _bins(term, [[member] for member in others])
    return pd.concat([regular, irregular], ignore_index=True) if len(regular) else irregular


def curve_formula(term: MainTerm) -> str:
    """What is added to a bin's constant, as arithmetic."""
    powers = term.powers
    assert powers is not None
    names = power_names("u", powers.powers)
    products = zip(term.slopes[:, 0], names, strict=True)
    curve = " ".join(f"{_signed(slope)} * {name}" for slope, name in products if slope)
    x = "the days since 1970" if term.predictor.dates else "the value"
    u = f"(x {_signed(-powers.origin)})" if powers.origin else "x"
    if powers.scale != 1:
        u += f" / {powers.scale:.{_DIGITS}g}"
    bounds = f"{powers.low:.{_DIGITS}g} and {powers.high:.{_DIGITS}g}"
    return f"constant {curve}, where u = {u} and x is {x}, held between {bounds}"


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {abs(value):.{_DIGITS}g}"


def _unrounded(predictor: Predictor) -> Classes:
    """The classes to label. A predictor rounds fractions, which could misplace a value by a cut."""
    has_empty_interval = (np.diff(np.floor(predictor.cuts)) == 0).any()
    if predictor.whole and not has_empty_interval:
        return predictor
    return _FullyLabelled(**{each.name: getattr(predictor, each.name) for each in fields(Classes)})


def _upper_ends(predictor: Predictor) -> Array:
    """The greatest number in each class, or NaN if it is no interval."""
    ends = np.full(predictor.size, np.nan)
    if predictor.has_intervals:
        ends[: predictor.regular] = [*predictor.cuts, np.inf]
    return ends


def _regular_bins(term: MainTerm) -> list[list[int]]:
    """Each label by itself, or neighbouring intervals together if they have the same points."""
    members = range(term.predictor.regular)
    if term.predictor.kind is Kind.LABEL:
        return [[member] for member in members]
    return [list(run) for _, run in groupby(members, lambda member: term.table[member, 0])]


def _bins(term: MainTerm, bins: Sequence[list[int]]) -> pd.DataFrame:
    classes = _unrounded(term.predictor)
    columns = {
        "bin": [classes.label(members) for members in bins],
        "upper": _upper_ends(term.predictor)[[members[-1] for members in bins]],
        "count": [float(term.predictor.counts[members].sum()) for members in bins],
        "points": [term.table[members[0], 0] for members in bins],
    }
    return pd.DataFrame(columns)


def _along_curve(term: MainTerm) -> pd.DataFrame:
    """The points at both ends of each bin. A curve that has no bins is shown by its deciles."""
    predictor = term.predictor
    cuts = np.array(predictor.cuts)
    counts = predictor.counts[: predictor.regular]
    if not predictor.cuts and predictor.deciles is not None:
        cuts, counts = predictor.deciles
    shown = _unrounded(replace(predictor, cuts=tuple(cuts.tolist())))
    classes = classes_between(predictor, cuts)
    lows, highs = bin_ends(term, cuts)
    columns = {
        "bin": shown.labels[: shown.regular],
        "upper": np.append(cuts, np.inf),
        "count": counts.astype(float),
        "points": curve_points(term, classes, lows),
        "points_end": curve_points(term, classes, highs),
        "constant": term.table[classes, 0],
    }
    return pd.DataFrame(columns)


def _cells(term: PairTerm) -> pd.DataFrame:
    """The cells of the groups that had rows or have points, and then one row for all others."""
    matters = (term.counts > 0) | (term.table[..., 0] != 0)
    first = _group_labels(term.first, term.first_groups, matters.any(axis=1))
    second = _group_labels(term.second, term.second_groups, matters.any(axis=0))
    rows = [
        (f"{first[i]} & {second[j]}", float(term.counts[i, j]), term.table[i, j, 0])
        for i, j in product(first, second)
    ]
    return pd.DataFrame([*rows, (OTHER, 0.0, 0.0)], columns=["bin", "count", "points"])


def _group_labels(predictor: Predictor, groups: Array, wanted: Array) -> dict[int, str]:
    classes = _unrounded(predictor)
    return {
        group: classes.label(np.flatnonzero(groups == group).tolist())
        for group in np.flatnonzero(wanted).tolist()
    }
