"""The settings of raw variables that a contrast compares, as the user wrote them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lundstats._display import spelt
from lundstats.data.columns import UNSEEN, is_date, is_numeric, match_levels, numbers
from lundstats.data.model_data import ModelData
from lundstats.errors import DataWarning, Diagnostic, InputError, listing, suggestion
from lundstats.formulas.model_coding import ModelCoding

# A value for each of some raw variables.
Setting: TypeAlias = dict[Hashable, Any]
# The least and the greatest training value of each numeric variable.
Ranges: TypeAlias = Mapping[Hashable, tuple[Any, Any]]


@dataclass(frozen=True)
class SettingPair:
    """Two settings, each of which includes the values that ``at=`` gives to both."""

    first: Setting
    second: Setting
    at: Setting
    label: str

    @property
    def fixed(self) -> set[Hashable]:
        """The variables that have a value in both settings."""
        return self.first.keys() & self.second.keys()

    @property
    def changed(self) -> set[Hashable]:
        """The variables that differ between the settings."""
        same = {name for name in self.fixed if _is_same(self.first[name], self.second[name])}
        return (self.first.keys() | self.second.keys()) - same


def read_pairs(coding: ModelCoding, first: Any, second: Any, at: Any) -> list[SettingPair]:
    """Each pair of settings, at each combination of the values in `at`.

    Lists within a setting give all their combinations. Those of the two settings are then paired in
    order, or a lone one is compared with each of the other's.
    """
    firsts = _combinations(coding, first, "The first setting")
    seconds = _combinations(coding, second, "The second setting")
    places = _combinations(coding, {} if at is None else at, "at=")
    _check_names(firsts[0], seconds[0], places[0])
    if len(firsts) == 1:
        firsts = firsts * len(seconds)
    if len(seconds) == 1:
        seconds = seconds * len(firsts)
    if len(firsts) != len(seconds):
        raise InputError(
            f"The first setting has {len(firsts):,} combinations of values and the second has "
            f"{len(seconds):,}, so they cannot be paired. Give each as many, or one of them one."
        )
    pairs = []
    for (one, other), place in product(zip(firsts, seconds, strict=True), places):
        names = list(one | other)
        label = _label(place | one, place | other, names)
        pairs.append(SettingPair(place | one, place | other, place, label))
    return pairs


def _combinations(coding: ModelCoding, given: Any, role: str) -> list[Setting]:
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(
            f"{role} must be a dict of variables and their values, such as {{'age': 60}}, and not "
            f"a {type(given).__name__}."
        )
    variables = coding.variables
    if coding.offset_name is not None:
        variables.setdefault(coding.offset_name, None)
    choices = {}
    for name, value in given.items():
        if name not in variables:
            raise InputError(
                f"{role} names {name!r}, which is not a variable of the model."
                f"{suggestion(name, variables)} Use the raw columns {listing(variables)}."
            )
        values = list(value) if pd.api.types.is_list_like(value) else [value]
        if not values or isinstance(value, Mapping) or not all(map(pd.api.types.is_scalar, values)):
            raise InputError(f"{role} must give {name!r} one value, or a flat list of some.")
        choices[name] = [_as_level(name, each, variables[name]) for each in values]
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def _as_level(name: Hashable, value: Any, levels: list[Any] | None) -> Any:
    """Refuse a value that is none of a categorical variable's `levels`."""
    if levels is not None and match_levels(pd.Series([value]), levels)[0] == UNSEEN:
        raise InputError(
            f"{value!r} is no level of {name!r} in the training data.{suggestion(value, levels)} "
            f"Use one of {listing(levels)}."
        )
    return value


def _check_names(first: Setting, second: Setting, at: Setting) -> None:
    if not first and not second:
        raise InputError("Both settings are empty. Give two, such as {'age': 60}, {'age': 30}.")
    if twice := [name for name in at if name in first and name in second]:
        raise InputError(
            f"{listing(twice)} stand in both settings and in at=. Leave them out of at=."
        )
    # An empty setting stands for the rows as they were observed.
    one_sided = [name for name in first | second if (name in first) != (name in second)]
    lacking = [name for name in one_sided if name not in at]
    if lacking and first and second:
        raise InputError(
            f"Only one of the settings gives a value to {listing(lacking)}. Give it in both, or "
            "put the other's value in at=."
        )


def _is_same(one: Any, other: Any) -> bool:
    if pd.isna(one) or pd.isna(other):
        return bool(pd.isna(one) and pd.isna(other))
    return bool(one == other)


def _label(first: Setting, second: Setting, names: list[Hashable]) -> str:
    """Such as 'age 60 v 30, sex f v m'."""

    def written(setting: Setting, name: Hashable) -> str:
        if name not in setting:
            return "observed"
        if pd.isna(setting[name]):
            return "missing"
        return spelt(setting[name]).removesuffix(" 00:00:00")

    return ", ".join(f"{name} {written(first, name)} v {written(second, name)}" for name in names)


def check_offset_name(coding: ModelCoding, data: ModelData | None, pair: SettingPair) -> None:
    """Refuse to set a predictor whose name an offset only shares, as ``np.log(data["t"])`` does."""
    name = coding.offset_name if coding.offset_given_as is None else coding.offset_given_as
    if name not in coding.variables or name not in pair.first | pair.second:
        return
    if coding.offset_given_as is None:
        # An older pickle kept the name whether or not the offset was that column.
        is_column = data is not None and (numbers(data.variable(name)) == data.design.offset).all()
    else:
        is_column = name == coding.offset_name
    if not is_column:
        raise InputError(
            f"The offset is named {name!r}, like a predictor, and the model cannot tell how it "
            "follows from that. Make the offset a column with a name of its own."
        )


def training_ranges(coding: ModelCoding, data: ModelData) -> Ranges:
    """The ends of each variable that is a number or a date."""
    ranges = {}
    for name, levels in coding.variables.items():
        values = data.variable(name).dropna()
        if levels is None and len(values) and is_numeric(values):
            ranges[name] = (values.min(), values.max())
    return ranges


def diagnose_ranges(pairs: list[SettingPair], ranges: Ranges) -> list[Diagnostic]:
    """Name the values that lie beyond the training data. Refuse a number for a date."""
    settings = [setting for pair in pairs for setting in (pair.first, pair.second)]
    diagnostics = []
    for name, (least, greatest) in ranges.items():
        given = pd.Series([setting[name] for setting in settings if name in setting], name=name)
        given = given.dropna().drop_duplicates().infer_objects()
        if not len(given):
            continue
        ends = pd.Series([least, greatest])
        if is_date(ends) != is_date(given):
            kind = "dates, such as pd.Timestamp('2020-01-31')" if is_date(ends) else "numbers"
            raise InputError(f"{name!r} takes {kind}, and not {listing(given.tolist())}.")
        x = numbers(given)
        low, high = numbers(ends)
        # A value that was stored in single precision may be typed in double.
        slack = np.finfo(np.float32).eps * (high - low)
        outside = given[(x < low - slack) | (x > high + slack)]
        if len(outside):
            message = (
                f"{name!r} is set to {listing(outside.tolist())}, and the training data run only "
                f"from {spelt(least)} to {spelt(greatest)}. The contrast rests on the model's form "
                "beyond them."
            )
            diagnostics.append(Diagnostic(message, DataWarning))
    return diagnostics
