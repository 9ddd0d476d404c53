"""Learning a term's expression from the training rows.

The syntax tree is reduced from its leaves up. A part with a value for each row becomes an
operation, to be run again on new rows. A summary of the rows, such as a mean, becomes a constant.
So ``np.log(x - x.min() + 1)`` keeps the training minimum, and three operations.
"""

import ast
import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from lundstats._types import Array
from lundstats.data.frames import column
from lundstats.errors import InputError
from lundstats.formulas.expressions import LearnedExpression
from lundstats.formulas.filling import Treatment, treatment_of_missing
from lundstats.formulas.operands import (
    ColumnType,
    Values,
    View,
    is_missing,
    same_values,
    some_rows,
    spread_out,
)
from lundstats.formulas.operations import (
    Container,
    Dependence,
    Operation,
    fingerprint,
    required_operands,
    runs_users_code,
)
from lundstats.formulas.restricted_splines import rcs
from lundstats.formulas.syntax import (
    COLUMN_PREFIX,
    OWN_SCOPE,
    TermCode,
    called_function,
    evaluate,
    names_in,
    not_computable,
    with_children,
)
from lundstats.formulas.transforms import apply_weights, is_stateful, takes_weights

# To bound the memory, a summary repeats rows by their weights only up to this total.
_MAX_REPEATED_ROWS = 2_000_000
# Otherwise the rows are repeated about this often on average, to see whether the weights matter.
_TRIAL_REPEATS = 3

_OPERATORS = (ast.BinOp, ast.UnaryOp, ast.Compare)
# The nodes that can be evaluated alone. Others, such as a tuple, are parts of their parent.
_EVALUATED_NODES = (
    *_OPERATORS,
    ast.Call,
    ast.Attribute,
    ast.Subscript,
    ast.BoolOp,
    ast.IfExp,
    ast.ListComp,
)
_SCALARS = (int, float, str, datetime.date, datetime.timedelta, np.generic)
_COLLECTIONS = (list, tuple, dict, set)
_ARRAYS = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)
_SUMMARY_TYPES = _SCALARS + _COLLECTIONS + _ARRAYS


@dataclass(frozen=True)
class ContrastArguments:
    """The arguments of ``C()`` after the first, such as the contrasts and ``levels=``."""

    positional: list[Any]
    keywords: dict[str, Any]

    @property
    def levels(self) -> Any:
        return self.keywords.get("levels")

    @property
    def choose_coding(self) -> bool:
        """Whether they say which level is the reference, or how levels are coded."""
        return bool(self.positional) or self.levels is not None or "contrasts" in self.keywords


class ExpressionLearner:
    """Learns a term from the rows of `frame`. A row of weight zero teaches nothing.

    Attributes
    ----------
    expression : LearnedExpression
        What computes the term for new rows.
    values : Series or DataFrame
        The term's value for each training row.
    contrast_arguments : ContrastArguments or None
        The further arguments of ``C()``, if the term is a call of that.
    metadata : object or None
        What formulaic's transform says of its result.
    has_state : bool
        Whether anything, such as a mean or knots, was kept from the rows.
    ignores_weights : bool
        Whether the weights could not be applied to something that they would change.
    has_unclear_fill : bool
        Whether rows were made missing that a user's function may have meant to fill.
    """

    def __init__(self, source: TermCode, frame: pd.DataFrame, weights: Array) -> None:
        self.expression = LearnedExpression(source, dict(source.constants))
        self.contrast_arguments: ContrastArguments | None = None
        self.has_state = False
        self.ignores_weights = False
        self.has_unclear_fill = False
        self._source = source
        self._constants = self.expression.constants
        self._frame = frame
        self._weights = weights
        # Each operation's result as pandas values, and as its code returned it.
        self._results: dict[str, Values] = {}
        self._returned: dict[str, Any] = {}

        try:
            node = self._reduce(self._unwrap_c(source.tree))
        except InputError:
            raise
        except Exception as error:
            raise not_computable(source.text, error) from error
        if not isinstance(node, ast.Name) or not self._operand_names(node):
            raise InputError(
                f"The term {source.text!r} must give one value for each of the {len(frame):,} "
                "rows. Compute it as a column first."
            )
        self.expression.result = node.id
        self.metadata = getattr(self._returned.get(node.id), "__formulaic_metadata__", None)
        self.values = self._results[node.id] if node.id in self._results else self._column(node.id)

    def _column(self, symbol: str) -> pd.Series:
        return column(self._frame, self._source.columns[symbol])

    def _operand_names(self, node: ast.AST) -> list[str]:
        """The columns and earlier results that a node names."""
        columns = self._source.columns
        return [name for name in names_in(node) if name in columns or name in self._results]

    def _unwrap_c(self, node: ast.expr) -> ast.expr:
        """The first argument of ``C()``, whose others are kept. Any other node stays as it is."""
        if not isinstance(node, ast.Call) or not node.args:
            return node
        if called_function(node, self._constants) is not TRANSFORMS["C"]:
            return node

        def value_of(argument: ast.expr) -> Any:
            value = evaluate(self._reduce(argument), self._constants)
            # formulaic takes its other contrasts without brackets, but this one is a function.
            return value() if value is TRANSFORMS["Treatment"] else value

        keywords = {str(keyword.arg): value_of(keyword.value) for keyword in node.keywords}
        positional = [value_of(argument) for argument in node.args[1:]]
        self.contrast_arguments = ContrastArguments(positional, keywords)
        return node.args[0]

    def _reduce(self, node: ast.expr) -> ast.expr:
        """The node with a name in place of each value for the rows, and of each summary."""
        if isinstance(node, ast.Name) or not self._operand_names(node):
            return node
        if not isinstance(node, OWN_SCOPE):
            node = self._reduce_children(node)
        if not isinstance(node, _EVALUATED_NODES):
            return node
        if not self._operand_names(node) or _counts_rows(node):
            return node
        if isinstance(node, ast.Call) and is_stateful(called_function(node, self._constants)):
            return self._learn_transform(node)
        return self._evaluate(node)

    def _reduce_children(self, node: ast.expr) -> ast.expr:
        def reduce_child(child: ast.expr) -> ast.expr:
            if isinstance(node, ast.Call) and child is node.func:
                # A method stays with its call. Only the object that it belongs to is reduced.
                return with_children(child, self._reduce)
            return self._reduce(child)

        return with_children(node, reduce_child)

    def _evaluate(self, node: ast.expr) -> ast.expr:
        """Run a node in the first view of its operands that works, and name its result."""
        errors = []
        for view in _views_to_try(node):
            try:
                operation, operands = self._operation(node, view)
                returned, values = operation.run(operands, self._constants)
            except Exception as error:
                errors.append(error)
                continue
            if values is not None:
                return self._add_operation(operation, operands, returned, values)
            if isinstance(returned, _SUMMARY_TYPES):
                summarise = partial(operation.call, operands, self._constants)
                summary = self._weighted_summary(summarise, operation.complete_rows(operands))
                return self._add_constant(summary)
            # Something like `date.dt` or `x.groupby(g)` is only a part of the next operation.
            return node
        raise errors[0]

    def _operation(self, node: ast.expr, view: View) -> tuple[Operation, dict[str, Values]]:
        """A node whose children are reduced, as an operation with its training operands."""
        names = self._operand_names(node)
        for name in names:
            if name not in self._results and name not in self.expression.types:
                self.expression.types[name] = ColumnType.of(self._column(name))
        operation = Operation(
            code=ast.unparse(node),
            containers={name: Container.of(self._returned.get(name)) for name in names},
            required=[name for name in required_operands(node) if name in names],
            view=view,
            rowwise=self._is_rowwise(node),
        )
        operands = self.expression.operands(names, view, self._frame, self._results)
        if runs_users_code(node, self._constants):
            operation = replace(operation, required=self._unfilled_operands(operation, operands))
        return operation, operands

    def _is_rowwise(self, node: ast.expr) -> bool:
        """Whether the code alone shows that each row is treated by itself."""
        function = called_function(node, self._constants)
        if function is TRANSFORMS["I"] or takes_weights(function):
            return True
        is_elementwise = isinstance(node, _OPERATORS) or isinstance(function, np.ufunc)
        return is_elementwise and not self._has_pandas_constant(node) and not _has_inner_call(node)

    def _has_pandas_constant(self, node: ast.AST) -> bool:
        """Whether the node names a pandas object, which pandas would align by the rows' index."""
        constants = (self._constants.get(name) for name in names_in(node))
        return any(type(value).__module__.startswith("pandas") for value in constants)

    def _unfilled_operands(self, operation: Operation, operands: dict[str, Values]) -> list[str]:
        """The operands whose missing values a user's function does not fill."""
        unfilled = []
        for name, values in operands.items():
            treatment = treatment_of_missing(operation, operands, self._constants, name)
            if treatment is not Treatment.FILLS:
                unfilled.append(name)
            if treatment is Treatment.UNCLEAR and is_missing(values).any():
                self.has_unclear_fill = True
        return unfilled

    def _add_constant(self, value: Any) -> ast.Name:
        name = f"_learned{len(self._constants)}"
        self._constants[name] = value
        self.has_state = True
        return ast.Name(name)

    def _add_operation(
        self, operation: Operation, operands: dict[str, Values], returned: Any, values: Values
    ) -> ast.Name:
        name = f"_result{len(self._results)}"
        dependence = operation.dependence(operands, self._constants, values)
        if dependence is not Dependence.NONE:
            self._check_alignment(operation, dependence, len(values))
            self.expression.bound_to_rows[name] = fingerprint(operands)
            weights_differ = np.ptp(self._weights[self._weights > 0]) > 0
            if weights_differ:
                self.ignores_weights = True
        self.expression.operations[name] = operation
        self.expression.templates[name] = values.iloc[:0].copy()
        self._results[name] = values
        self._returned[name] = returned
        return ast.Name(name)

    def _check_alignment(self, operation: Operation, dependence: Dependence, rows: int) -> None:
        """Operands are indexed 0, 1, 2, ..., so outside values suit only data with that index."""
        tree = ast.parse(operation.code)
        uses_outside_values = dependence is Dependence.OUTSIDE or self._has_pandas_constant(tree)
        if uses_outside_values and not self._frame.index.equals(pd.RangeIndex(rows)):
            raise InputError(
                f"The term {self._source.text!r} takes values from outside the data that "
                "cannot be aligned with its rows. Add them to the data as a column."
            )

    def _weighted_summary(self, summarise: Callable[[Array], Any], complete: Array) -> Any:
        """A summary of the `complete` rows, with each as often as its weight says.

        `summarise` takes the positions of rows. If the weights are not counts, or too large, each
        row counts once.
        """
        rows = np.flatnonzero(complete & (self._weights > 0))
        weights = self._weights[rows]
        are_counts = not (weights % 1).any()
        if are_counts and weights.sum() <= max(_MAX_REPEATED_ROWS, len(rows)):
            return summarise(np.repeat(rows, weights.astype(int)))

        unweighted = summarise(rows)
        repeats = np.ceil(_TRIAL_REPEATS * weights / weights.mean()).astype(int)
        roughly_weighted = summarise(np.repeat(rows, repeats))
        if not same_values(unweighted, roughly_weighted):
            self.ignores_weights = True
        return unweighted

    def _learn_transform(self, node: ast.Call) -> ast.Name:
        """Learn the state of a transform such as ``center``, and then apply it."""
        state = self._add_constant({})
        call = ast.Call(node.func, node.args, [*node.keywords, ast.keyword("_state", state)])
        operation, operands = self._operation(call, View.CODED)
        usable = operation.complete_rows(operands) & (self._weights > 0)
        for values in operands.values():
            usable &= ~_is_infinite(values)
        if not usable.any():
            raise InputError(f"The term {self._source.text!r} is missing in every row.")
        self._learn_state(node, state.id, operation, operands, usable)

        try:
            returned, result = operation.run(operands, self._constants)
        except ValueError:
            # A row that is not used may lie beyond a spline's bounds.
            rows = np.flatnonzero(usable)
            operands = {
                name: spread_out(some_rows(values, rows), usable)
                for name, values in operands.items()
            }
            returned, result = operation.run(operands, self._constants)
        if result is None:
            raise ValueError("it does not give one value for each row")
        return self._add_operation(operation, operands, returned, result)

    def _learn_state(
        self,
        node: ast.Call,
        state_name: str,
        operation: Operation,
        operands: dict[str, Values],
        usable: Array,
    ) -> None:
        """Set the constant `state_name` to what a transform learns from the weighted rows."""

        def state_from(rows: Array) -> Any:
            # formulaic's transforms fill an empty state, and reuse a full one.
            self._constants[state_name] = {}
            operation.call(operands, self._constants, rows)
            return self._constants[state_name]

        function = called_function(node, self._constants)
        if not takes_weights(function):
            self._constants[state_name] = self._weighted_summary(state_from, usable)
            return
        rows = np.flatnonzero(usable)
        weights = self._weights[rows]
        is_weighted = (weights != 1).any()
        # Without its weights, a table of counts may have too few rows to place the knots of rcs.
        needs_weights = is_weighted and function is rcs
        state = self._constants[state_name] if needs_weights else state_from(rows)
        if is_weighted:
            # The correction is called in place of the transform, so that it gets its arguments.
            correct = partial(apply_weights, function, weights, state)
            code = ast.unparse(ast.Call(ast.Name("_correct"), node.args, node.keywords))
            correction = replace(operation, code=code)
            correction.call(operands, {**self._constants, "_correct": correct}, rows)


def _is_infinite(values: Values) -> Array:
    """The rows with an infinite value."""
    infinite = values.isin([np.inf, -np.inf]).to_numpy()
    return infinite if infinite.ndim == 1 else infinite.any(axis=1)


def _views_to_try(node: ast.expr) -> tuple[View, ...]:
    """The views, best first. A column's attribute or method, as in ``date.dt``, wants its type."""
    owner = node
    while isinstance(owner, ast.Attribute | ast.Call):
        owner = owner.value if isinstance(owner, ast.Attribute) else owner.func
    is_column = isinstance(owner, ast.Name) and owner.id.startswith(COLUMN_PREFIX)
    if is_column or isinstance(owner, ast.Subscript):
        return View.NATIVE, View.CODED
    return View.ARITHMETIC, View.NATIVE, View.CODED


def _counts_rows(node: ast.expr) -> bool:
    """Whether this is ``len(x)`` or ``x.shape``, which new rows must answer for themselves."""
    match node:
        case ast.Call(func=ast.Name("len")) | ast.Attribute(attr="shape" | "size"):
            return True
        case ast.Subscript(value=ast.Attribute(attr="shape")):
            return True
    return False


def _has_inner_call(node: ast.expr) -> bool:
    """Whether anything within a node, beside its own function, could look at other rows."""
    own_function = node.func if isinstance(node, ast.Call) else None
    inner = (part for part in ast.walk(node) if part is not node and part is not own_function)
    return any(isinstance(part, ast.Call | ast.Attribute | ast.MatMult) for part in inner)
