"""A formula with its data: the target, the complete rows and the coded terms."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from lundstats._types import Array, Names
from lundstats.coding.frame import (
    Coded,
    diagnose_identifiers,
    diagnose_references,
    only_named,
    owning_term,
    scale_names,
)
from lundstats.data.columns import check_finite, floats, is_numeric
from lundstats.data.frames import column
from lundstats.data.rows import UsableRows
from lundstats.errors import DataWarning, Diagnostic, InputError, listing
from lundstats.formulas.factors import Factor
from lundstats.formulas.formula import FormulaCoder, parse_formula, parse_terms, read_factors
from lundstats.formulas.learning import ExpressionLearner
from lundstats.formulas.operands import first_column, is_missing, spread_out
from lundstats.formulas.scope import Namespace
from lundstats.formulas.syntax import TermCode


@dataclass(frozen=True)
class FormulaData:
    """What `from_formula` hands to the constructor in place of `exog`.

    The data is `counted` if it is the count table of a lazy one.
    """

    formula: Any
    data: Any
    subset: Any = None
    scope: Mapping[str, Any] = field(default_factory=dict)
    counted: bool = False


class ModelFormula:
    """The parsed terms of a model and of its scale.

    Attributes
    ----------
    frame : DataFrame
        The data, with any variables from the caller's scope as further columns.
    variables : list
        The columns of `frame` that the terms read.
    outside : tuple
        Those of them that came from the caller's scope.
    """

    def __init__(
        self,
        given: FormulaData,
        frame: pd.DataFrame,
        others: Collection[Hashable],
        scale: Names | bool,
    ) -> None:
        names = Namespace(frame, given.scope)
        self._counted = given.counted
        self._target, self._terms = parse_formula(given.formula, names, others)
        self._target_learners: list[ExpressionLearner] = []
        self._sources = read_factors(self._terms, names)
        self._scale_terms: list[Term] = []
        self._scale_columns: list[Hashable] = []
        for name in scale_names(scale, map(str, self._terms)):
            self._add_scale(str(name), names)
        self._sources = read_factors(self._scale_terms, names) | self._sources

        self.frame = frame.assign(**names.outside) if names.outside else frame
        read = {name for source in self._sources.values() for name in source.columns.values()}
        self.variables = list(dict.fromkeys(name for name in self.frame.columns if name in read))
        self.outside: tuple[Hashable, ...] = tuple(name for name in names.outside if name in read)

    def _add_scale(self, name: str, names: Namespace) -> None:
        """Add a scale effect: a term of the model, one column of such a term, or new terms."""
        terms_by_text = {str(term).replace(" ", ""): term for term in self._terms}
        text = name.replace(" ", "")
        term = terms_by_text.get(text) or terms_by_text.get(f"C({text})")
        names_coded_column = any(f"{factor}[" in name for factor in self._sources)
        if term:
            self._scale_terms.append(term)
        elif names_coded_column and name not in names.columns:
            self._scale_columns.append(name)
        else:
            self._scale_terms += parse_terms(name, names)

    def target(self, frame: pd.DataFrame, rows: UsableRows) -> pd.Series:
        """The left side, with its labels and their order intact."""
        learner = _learn(self._target, frame, rows)
        self._target_learners.append(learner)
        if learner.expression.bare_column is None:
            values = self._computed_target(learner, rows).set_axis(frame.index)
        else:
            values = column(frame, learner.expression.bare_column)

        arguments = learner.contrast_arguments
        if arguments is None or arguments.levels is None:
            return values
        declared = list(arguments.levels)
        unlisted = [level for level in values.dropna().unique() if level not in declared]
        if unlisted:
            raise InputError(f"The target {self._target.text!r} does not list {listing(unlisted)}.")
        return values.astype(pd.CategoricalDtype(arguments.levels, ordered=True))

    def _computed_target(self, learner: ExpressionLearner, rows: UsableRows) -> pd.Series:
        text = self._target.text
        if isinstance(learner.values, pd.DataFrame) and learner.values.shape[1] != 1:
            raise InputError(f"The target {text!r} must be one column. Compute it first.")
        values = first_column(spread_out(learner.values, rows.candidates))
        if values.dtype.kind == "b":
            values = values.astype("Int64")
        return values.rename(text)

    def code(self, frame: pd.DataFrame, rows: UsableRows) -> tuple[Coded, Coded | None]:
        """The columns of the model and of its scale, on the rows that they leave complete."""
        learners = self._learn_factors(frame, rows)
        used = rows.of(frame)
        columns = {name: column(used, name) for name in self.variables}
        for name, variable in columns.items():
            if is_numeric(variable):
                check_finite(floats(variable), name)

        is_used = rows.mask[rows.candidates]
        factors, values = {}, {}
        for text, learner in learners.items():
            used_values = learner.values if is_used.all() else learner.values[is_used]
            factors[text] = Factor.learn(learner, used_values)
            values[text] = factors[text].read(used_values)

        diagnostics = _diagnose_levels(factors, used) + self._diagnose_terms(learners)
        diagnostics += _diagnose_knots(factors)
        location = _coded(self._terms, factors, values, columns, len(used))
        location = replace(location, diagnostics=diagnostics)
        if not self._scale_terms and not self._scale_columns:
            return location, None
        # A single column is coded with the rest of its term, which is then dropped.
        owners = {owning_term(name, location.coder) for name in self._scale_columns}
        terms = [*self._scale_terms, *(term for term in self._terms if str(term) in owners)]
        whole = _coded(list(dict.fromkeys(terms)), factors, values, columns, len(used))
        return location, only_named(whole, map(str, self._scale_terms), self._scale_columns)

    def _learn_factors(self, frame: pd.DataFrame, rows: UsableRows) -> dict[str, ExpressionLearner]:
        """Compute every factor, and drop the rows where one is missing.

        Centres and knots come from the complete rows, so they are learned again if rows were lost.
        """
        learners = {}
        rows_learned_from = {}

        def learn(source: TermCode) -> None:
            rows_learned_from[source.text] = rows.mask.sum()
            learners[source.text] = _learn(source, frame, rows)
            missing = np.zeros(len(frame), bool)
            missing[rows.candidates] = is_missing(learners[source.text].values)
            rows.drop(missing, source.text, "Column" if source.is_column else "The term")

        columns_first = sorted(self._sources.values(), key=lambda source: not source.is_column)
        for source in columns_first:
            learn(source)
        for source in columns_first:
            rows_were_lost = rows_learned_from[source.text] != rows.mask.sum()
            if rows_were_lost and learners[source.text].has_state:
                learn(source)
        return learners

    def _diagnose_terms(self, learners: dict[str, ExpressionLearner]) -> list[Diagnostic]:
        """What is doubtful in the computed terms. Refuses those that a count table cannot give."""
        with_target = [(self._target.text, learner) for learner in self._target_learners]
        with_target += learners.items()
        unclear = [text for text, learner in with_target if learner.has_unclear_fill]
        unweighted = [text for text, learner in with_target if learner.ignores_weights]
        bound = [text for text, learner in learners.items() if learner.expression.bound_to_rows]
        if self._counted and (unweighted or bound):
            raise InputError(
                f"The term(s) {listing(unweighted or bound)} need the rows in memory. Add them to "
                "the lazy table as columns."
            )
        messages = []
        if unclear:
            messages.append(
                f"The term(s) {listing(unclear)} put a missing value in a class with known ones, "
                "perhaps by accident, so those rows are left out. To keep them, fill the column "
                "first, as in f(x.fillna(0))."
            )
        if unweighted:
            messages.append(
                f"The weights do not reach what {listing(unweighted)} computes from the rows, so "
                "each row counts once there. center(), scale(), poly() and splines take the "
                "weights; otherwise compute the column first."
            )
        return [Diagnostic(message, DataWarning) for message in messages]


def _diagnose_levels(factors: dict[str, Factor], used: pd.DataFrame) -> list[Diagnostic]:
    """Doubts about default reference levels, and about factors that look like identifiers."""
    default_coded = {
        factor.expression.bare_column: factor.levels
        for factor in factors.values()
        if factor.levels and not factor.coded_by_user and factor.expression.bare_column is not None
    }
    levels: dict[Hashable, Any] = {name: factor.levels for name, factor in factors.items()}
    return diagnose_references(used, default_coded) + diagnose_identifiers(used, levels)


def _diagnose_knots(factors: dict[str, Factor]) -> list[Diagnostic]:
    """The restricted cubic splines that have another number of knots than was asked for."""
    diagnostics = []
    for text, factor in factors.items():
        knots = factor.expression.knots
        if knots is None or len(knots.places) == knots.asked:
            continue
        places = ", ".join(f"{place:.10g}" for place in knots.places)
        message = (
            f"The term {text!r} has {len(knots.places)} knots and not {knots.asked}, since its "
            f"values are few or tied. To choose them yourself, list them: rcs(x, [{places}])."
        )
        diagnostics.append(Diagnostic(message, DataWarning))
    return diagnostics


def _learn(source: TermCode, frame: pd.DataFrame, rows: UsableRows) -> ExpressionLearner:
    """Learn a term without the rows of weight zero, and those outside the subset."""
    if rows.candidates.all():
        return ExpressionLearner(source, frame, rows.weights())
    candidates = frame.loc[rows.candidates, list(source.columns.values())]
    return ExpressionLearner(source, candidates, rows.weights()[rows.candidates])


def _coded(
    terms: list[Term],
    factors: dict[str, Factor],
    values: dict[str, Array],
    columns: dict[Hashable, pd.Series],
    count: int,
) -> Coded:
    """Some terms in `count` rows, from all `factors`, their `values` and the data `columns`."""
    names = [factor.expr for term in terms for factor in term.factors if factor.expr in factors]
    coder = FormulaCoder.learn(terms, {name: factors[name] for name in names}, columns)
    values = {name: values[name] for name in names}
    x = coder.combine(values, count)
    return Coded(coder.with_comparisons(values, x), x)
