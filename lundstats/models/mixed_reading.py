"""The arguments of a mixed model, read as its fixed part and its random terms."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

import pandas as pd

from lundstats._types import Array
from lundstats.coding.frame import added_constants
from lundstats.data.frames import COLLECT_FIRST, as_frame, column, is_lazy
from lundstats.data.model_data import ModelData
from lundstats.data.roles import Roles, subset_positions
from lundstats.data.rows import UsableRows
from lundstats.data.sample import diagnose_counts
from lundstats.data.target import TargetOptions
from lundstats.data.weights import Frequencies, read_weights
from lundstats.engine.mixed.terms import RandomTerm
from lundstats.errors import InputError
from lundstats.formulas.formula import FormulaCoder
from lundstats.formulas.formula_data import FormulaData, ModelFormula
from lundstats.formulas.model_coding import ModelCoding
from lundstats.formulas.random_coding import (
    INTERCEPT,
    EffectCoding,
    Grouping,
    RandomCoding,
    grouping_columns,
    with_every_level,
)
from lundstats.formulas.random_terms import WrittenTerm, dot_without, split_formula
from lundstats.formulas.scope import Namespace
from lundstats.models.reading import read_model


@dataclass(frozen=True)
class MixedData:
    """The fixed part's `data` and `coding`, and the `random` terms with their rows in `terms`."""

    data: ModelData
    coding: ModelCoding
    random: RandomCoding
    terms: list[RandomTerm]


@dataclass(frozen=True)
class _ParsedTerm:
    """A random term, with the formula of its `slopes` and the columns of its `groupings`."""

    written: WrittenTerm
    slopes: ModelFormula
    groupings: list[list[Hashable]]

    def code_slopes(self, frame: pd.DataFrame, rows: UsableRows) -> tuple[FormulaCoder, Array]:
        """The slopes' coder and columns. `rows` loses those in which a slope is missing."""
        coded, _ = self.slopes.code(frame, rows)
        coder = cast(FormulaCoder, coded.coder)
        recoded = coder if self.written.has_intercept else with_every_level(coder)
        if recoded is coder:
            return coder, coded.x
        used = rows.of(frame)
        values = {name: part.values(used, checked=False) for name, part in coder.factors.items()}
        return recoded, recoded.encode(used, values)

    def blocks(self, slopes: int) -> list[list[int]]:
        """The sets of correlated effects. The intercept is number 0, and the `slopes` follow."""
        effects = list(range(0 if self.written.has_intercept else 1, 1 + slopes))
        if not effects:
            raise InputError(
                f"The random term {self.written.text!r} has no effect. Give it an intercept or a "
                "slope, as in (1 | g)."
            )
        return [effects] if self.written.correlated else [[effect] for effect in effects]


def read_mixed(
    given: FormulaData, target_options: TargetOptions, roles: Roles, missing: str
) -> MixedData:
    """Align the arguments, drop the rows that any part leaves incomplete, and code the rest."""
    if is_lazy(given.data):
        raise InputError(f"Random effects need the rows in memory. {COLLECT_FIRST}")
    frame = as_frame(given.data)
    left, fixed, written = split_formula(given.formula)
    names = Namespace(frame, given.scope)
    groupings = [grouping_columns(term, names) for term in written]
    group_columns = list(dict.fromkeys(n for term in groupings for each in term for n in each))
    not_predictors = [*group_columns, *roles.named, *added_constants(frame)]
    parsed = []
    outside: dict[Any, pd.Series] = dict(names.outside)
    for term, columns in zip(written, groupings, strict=True):
        slopes = replace(given, formula=f"{left} ~ {term.effects}")
        formula = ModelFormula(slopes, frame, not_predictors, None)
        outside |= {name: formula.frame[name] for name in formula.outside}
        parsed.append(_ParsedTerm(term, formula, columns))
    frame, weights = _chosen_rows(frame, outside, given.subset, roles)

    # The fixed part sees a row that lacks a group or a slope as one of weight zero.
    rows = UsableRows(weights, missing=missing)
    rows.require_candidates()
    for name in group_columns:
        rows.drop_missing(column(frame, name))
    for each in parsed:
        each.slopes.code(frame, rows)
    data, coding = read_model(
        None,
        replace(given, formula=f"{left} ~ {dot_without(fixed, not_predictors)}"),
        target_options,
        replace(roles, freq_weights=Frequencies(weights * rows.mask)),
        missing=missing,
    )

    random, terms = _code_terms(parsed, frame, UsableRows(weights * data.usable))
    variables = list(dict.fromkeys([*data.sample.predictors, *random.variables, *group_columns]))
    further = {name: column(frame, name).array for name in variables if name not in data.frame}
    every_column = data.frame.copy(deep=False)
    for name, values in further.items():
        every_column[name] = values
    sample = replace(data.sample, data=every_column, predictors=variables)
    if roles.freq_weights is not None:
        sample.diagnostics.extend(diagnose_counts(sample, roles.freq_weights))
    return MixedData(replace(data, sample=sample), coding, random, terms)


def _chosen_rows(
    frame: pd.DataFrame, outside: Mapping[str, pd.Series], subset: Any, roles: Roles
) -> tuple[pd.DataFrame, Array]:
    """The rows of the `subset`, with the variables from `outside` the data; and their weights."""
    if outside:
        frame = frame.assign(**outside)
    if subset is not None:
        positions = subset_positions(subset, frame)
        roles = roles.at(positions, frame)
        frame = frame.iloc[positions]
    return frame, read_weights(roles.freq_weights, frame)


def _code_terms(
    parsed: list[_ParsedTerm], frame: pd.DataFrame, rows: UsableRows
) -> tuple[RandomCoding, list[RandomTerm]]:
    """Learn the groups, levels and centres from the rows that are used."""
    used = rows.of(frame)
    codings = []
    terms = []
    for term in parsed:
        coder, slopes = term.code_slopes(frame, rows)
        if INTERCEPT in coder.names:
            raise InputError(
                f"The random term {term.written.text!r} has a slope named {INTERCEPT!r}, which is "
                "the name of a group's own intercept. Write 1 for that, or rename the column."
            )
        for columns in term.groupings:
            grouping, groups = Grouping.learn(used, columns)
            for block in term.blocks(len(slopes)):
                coding = EffectCoding(grouping, coder, block)
                codings.append(coding)
                terms.append(RandomTerm(groups, grouping.count, coding.columns(slopes)))
    return RandomCoding(codings), terms
