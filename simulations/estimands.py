"""Which of a model's parameters mean in this data set what they mean in the others.

A small sample may lack a level of the target or of a factor, or have a column that follows from
the others. A fit then goes on without it, and some parameters keep their names but not their
meaning: without the first level of ``g``, ``g[T.c]`` compares c with b.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array, Names
from lundstats.coding.coders import SomeColumns, category_levels
from lundstats.data.columns import as_names
from lundstats.data.target import Target, TargetOptions
from lundstats.engine.families import Adjacent, Family
from lundstats.errors import InputError, listing
from lundstats.formulas.factors import Factor
from lundstats.formulas.formula import FormulaCoder
from lundstats.inference.parameters import column_mask
from lundstats.inference.structure import Structure

INTERCEPT = "Intercept"


def declared_target(values: Any, options: TargetOptions) -> Target | None:
    """The target if every level of its `order` or its categories occurred; None without those."""
    if options.order is not None:
        return options.read(pd.Series(list(options.order), name=values.name))[0]
    if isinstance(values.dtype, pd.CategoricalDtype):
        return options.read(_each_category(values))[0]
    return None


def declared_levels(values: pd.Series) -> list[Any]:
    """A factor's levels if every category occurred; none if it is no Categorical."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return []
    return category_levels(_each_category(values))


def _each_category(values: pd.Series) -> pd.Series:
    return pd.Series(values.dtype.categories, dtype=values.dtype, name=values.name)


def check_levels(
    family: Family, declared: Target, found: Target, thresholds: str = "flexible"
) -> None:
    """Refuse a target whose absent levels make its equations compare other levels."""
    names = [str(level) for level in declared.modelled]
    positions = [names.index(str(level)) for level in found.modelled]
    if not family.ordinal:
        needed = [len(names) - 1]
    elif thresholds == "symmetric":
        needed = list(range(len(names)))
    elif thresholds == "equidistant":
        # The first threshold is a parameter, and the others count their steps from it.
        needed = list(range(positions[-1]))
    elif isinstance(family, Adjacent):
        needed = list(range(positions[0], positions[-1]))
    else:
        # The fit without a level is the limit of the whole model, as that level's share vanishes.
        needed = []
    if absent := [names[position] for position in needed if position not in positions]:
        raise InputError(
            f"The target {found.name!r} has no rows at {listing(absent)}, which other levels are "
            "compared with. Use more rows, or fewer levels."
        )


def recoded_factors(structure: Structure, frame: pd.DataFrame) -> set[str]:
    """The factors that lack their reference level, or any level under contrasts of the user's."""
    factors = structure.coding.factors.items()
    return {name for name, factor in factors if factor.levels and _is_recoded(factor, frame)}


def _is_recoded(factor: Factor, frame: pd.DataFrame) -> bool:
    expression = factor.expression
    if expression.bare_column is None:
        values = expression.templates[expression.result]
    else:
        values = frame[expression.bare_column]
    if expression.bare_column is None and isinstance(values.dtype, pd.CategoricalDtype):
        # Computed categories keep the order that they were given.
        values = values.cat.as_ordered()
    declared = declared_levels(values)
    needed = declared if factor.coded_by_user else declared[:1]
    return not set(needed) <= set(factor.levels or ())


@dataclass(frozen=True)
class Estimands:
    """What a fit reports: the positions of its `parameters` by name, and each term's columns.

    `lone` names the parameter of each term that has only one, so that the term's test is its own.
    """

    parameters: dict[str, int]
    terms: dict[str, list[int]]
    lone: dict[str, str]

    @classmethod
    def of(cls, structure: Structure, frame: pd.DataFrame, asked: Names) -> "Estimands":
        """Those of the terms `asked` for that mean what their names say."""
        recoded = recoded_factors(structure, frame)
        _check_scale(structure, recoded)
        containing, beside = _terms_with(structure, recoded)
        wanted = _asked_terms(structure, asked)
        terms = {term: structure.terms[term] for term in wanted if term not in beside}

        aliased = {int(k) for each in structure.estimability.relations for k in each.columns}
        columns = [k for term in terms if term not in containing for k in terms[term]]
        columns = [column for column in columns if column not in aliased]
        origin = np.zeros((len(structure.labels), 1))
        if INTERCEPT in as_names(asked) and not recoded and structure.estimability.rows(origin)[0]:
            columns.append(-1)

        names = structure.parameters.names
        parameters = {names[k]: int(k) for k in structure.parameters.within(columns)}
        lone = {}
        for term, own_columns in terms.items():
            own = structure.parameters.within(own_columns)
            if len(own) == 1 and names[own[0]] in parameters:
                lone[term] = names[own[0]]
        return cls(parameters, terms, lone)

    @property
    def positions(self) -> list[int]:
        return list(self.parameters.values())

    def fields(self, prefix: str, values: Array) -> dict[str, Array]:
        """The (..., parameters) `values` under names such as ``estimate_x``."""
        return {f"{prefix}_{name}": values[..., k] for k, name in enumerate(self.parameters)}

    def test_fields(self, pvalues: dict[str, Any]) -> dict[str, Any]:
        """The terms' p-values under their names, and under those of their lone parameters."""
        fields = {}
        for term, pvalue in pvalues.items():
            for name in (term, self.lone.get(term, term)):
                fields[f"pvalue_{name}"] = pvalue
        return fields


def _check_scale(structure: Structure, recoded: set[str]) -> None:
    """Every parameter is measured in the scale of the rows whose scale columns are zero."""
    scale = structure.coding.scale
    if scale is None:
        return
    whole = scale.whole if isinstance(scale, SomeColumns) else scale
    assert isinstance(whole, FormulaCoder)
    is_recoded = not recoded.isdisjoint(whole.factors)
    if is_recoded or not structure.kept[structure.location_count :].all():
        raise InputError(
            "A scale effect lacks its reference level or cannot be estimated, which changes the "
            "unit of every parameter. Use more rows, or fewer terms in scale=."
        )


def _terms_with(structure: Structure, factors: set[str]) -> tuple[set[str], set[str]]:
    """The terms that contain one of the `factors`, and the others that interact with one."""
    coder = structure.coding.coder
    assert isinstance(coder, FormulaCoder)
    with_factor = [product for product in coder.products if not factors.isdisjoint(product.reduced)]
    containing = {product.term for product in with_factor}
    partners = {name for product in with_factor for name in product.reduced}
    beside = {product.term for product in coder.products if partners.issuperset(product.reduced)}
    return containing, beside - containing


def _asked_terms(structure: Structure, asked: Names) -> Sequence[str]:
    """The terms that are named as `unequal` names them; by default all."""
    terms = structure.terms
    if asked is None:
        return list(terms)
    names = as_names(asked)
    others = [name for name in names if name != INTERCEPT and name not in terms]
    marked = np.flatnonzero(column_mask(structure.coding.coder, others, "terms"))
    return [term for term in terms if term in names or np.isin(terms[term], marked).any()]
