"""A scoring model's probabilities as SQL and as SAS code."""

from collections.abc import Hashable, Sequence
from itertools import accumulate, pairwise

import numpy as np

from lundstats._types import Array
from lundstats.coding.class_code import class_expression, source_column
from lundstats.errors import InputError, listing
from lundstats.export import expressions as ex
from lundstats.export.expressions import Expression, Named
from lundstats.export.normal import NormalSides, sas_normal_sides, sql_normal_sides
from lundstats.export.sas import sas_step
from lundstats.export.sql import sql_query
from lundstats.scoring.equations import Equations
from lundstats.scoring.family_code import level_probabilities
from lundstats.scoring.predictors import Predictor
from lundstats.scoring.terms import MainTerm, PairTerm, Term


def probability_names(levels: Sequence[object]) -> list[str]:
    """The column of each level's probability, in code and in scored files."""
    return [f"p_{level}" for level in levels]


def to_sql(
    equations: Equations, table: str | Sequence[str], dialect: str | None, keep: Sequence[Hashable]
) -> str:
    """A SELECT of the `keep` columns, and then each level's probability."""
    outputs = _probabilities(equations, sql_normal_sides)
    kept = [str(name) for name in keep]
    if clashes := [name for name in kept if name in outputs]:
        raise InputError(f"keep= cannot hold {listing(clashes)}: a probability has that name.")
    return sql_query(outputs, table, dialect, kept)


def to_sas(equations: Equations, data: str, out: str) -> str:
    """A DATA step that adds each level's probability to the rows of `data`."""
    return sas_step(_probabilities(equations, sas_normal_sides), data, out)


def _probabilities(equations: Equations, normal: NormalSides) -> dict[str, Expression]:
    target = equations.target
    eta = _linear_predictors(equations)
    if equations.can_cross:
        eta = _uncrossed(eta, equations.floors)
    modelled = level_probabilities(equations.family, eta, normal)
    names = probability_names(target.levels)
    return {name: modelled[place] for name, place in zip(names, target.positions, strict=True)}


def _linear_predictors(equations: Equations) -> list[Expression]:
    """eta_k = intercept_k + the terms. Those that all equations share are summed once."""
    shared = [term_expressions(term, 1)[0] for term in equations.terms if not term.unequal]
    common = [Named("shared_terms", ex.total(shared))] if shared else []
    count = len(equations.intercepts)
    unequal = [term_expressions(term, count) for term in equations.terms if term.unequal]
    eta: list[Expression] = []
    for k, intercept in enumerate(equations.intercepts):
        own = [values[k] for values in unequal]
        eta.append(Named(f"eta_{k + 1}", ex.total([intercept, *common, *own])))
    return eta


def _uncrossed(eta: list[Expression], floors: Array) -> list[Expression]:
    """As `Equations.uncrossed`: widen the gaps that are too narrow, and keep the mean."""
    shortfalls = [
        Named(f"shortfall_{k + 1}", ex.clip(floors[k] - (upper - lower), low=0))
        for k, (lower, upper) in enumerate(pairwise(eta))
    ]
    widening = list(accumulate(shortfalls, initial=ex.expression(0)))
    mean = Named("mean_widening", ex.total(widening[1:]) / len(eta))
    return [Named(f"logit_{k + 1}", eta[k] + widening[k] - mean) for k in range(len(eta))]


def term_expressions(term: Term, equations: int) -> list[Expression]:
    """A term in each of the first equations."""
    if isinstance(term, PairTerm):
        return _pair_values(term, equations)
    return _main_values(term, equations)


def _main_values(term: MainTerm, equations: int) -> list[Expression]:
    column = source_column(term.name, term.predictor)
    powers = term.powers.expressions(column) if term.powers else []
    values = []
    for k in range(equations):
        curve = [slope * power for slope, power in zip(term.slopes[:, k], powers, strict=True)]
        values.append(_by_class(term.predictor, term.table[:, k], curve))
    return values


def _pair_values(term: PairTerm, equations: int) -> list[Expression]:
    first = Named(f"{term.first.name}_group", _by_class(term.first, term.first_groups))
    second = Named(f"{term.second.name}_group", _by_class(term.second, term.second_groups))
    values = []
    for k in range(equations):
        rows = [_by_group(second, row) for row in term.table[..., k]]
        branches = [(first <= group, row) for group, row in enumerate(rows[:-1])]
        values.append(ex.case(branches, rows[-1]))
    return values


def _by_class(predictor: Predictor, table: Array, curve: Sequence[Expression] = ()) -> Expression:
    """table[class], plus the `curve` in a number's regular classes. Equal values share a test."""
    column = source_column(predictor.name, predictor)
    values = table.tolist()
    return class_expression(column, predictor, values, groups=values, curve=curve)


def _by_group(group: Expression, values: Array) -> Expression:
    """values[group], with a test only where the value changes."""
    changes = np.flatnonzero(np.diff(values)).tolist()
    return ex.case([(group <= number, values[number]) for number in changes], values[-1])
