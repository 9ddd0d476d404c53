"""The Python code of a formula's term, as a syntax tree that can be rewritten and evaluated."""

import ast
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from lundstats.errors import InputError
from lundstats.formulas.restricted_splines import rcs
from lundstats.formulas.transforms import is_stateful

# The names that every formula may use. Rewritten code calls `_table` to join several columns.
BUILT_IN = {**TRANSFORMS, "rcs": rcs, "pd": pd, "_table": lambda columns: pd.DataFrame(columns)}
# In rewritten code, the columns are called _column0, _column1 and so on.
COLUMN_PREFIX = "_column"
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
# The nodes that have variables of their own, so that their parts cannot be evaluated alone.
OWN_SCOPE = (ast.Lambda, *COMPREHENSIONS)
# Strings are matched too, so that a backtick within one is left alone.
_STRING_OR_NAME = re.compile(r""" "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | `([^`]*)` """, re.VERBOSE)


@dataclass
class TermCode:
    """A term's `text`, and its syntax `tree`.

    Each name in the tree is a key of `columns`, a key of `constants`, or built in.
    """

    text: str
    tree: ast.expr
    columns: dict[str, Hashable] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)

    @property
    def is_column(self) -> bool:
        return isinstance(self.tree, ast.Name)

    def column_node(self, name: Hashable) -> ast.Name:
        """The node that stands for a column, which joins `columns` if it is new."""
        symbols = {column: symbol for symbol, column in self.columns.items()}
        symbol = symbols.get(name, f"{COLUMN_PREFIX}{len(self.columns)}")
        self.columns[symbol] = name
        return ast.Name(symbol)

    def constant_node(self, value: Any) -> ast.Name:
        """The node that stands for a value, which joins `constants`."""
        symbol = f"_constant{len(self.constants)}"
        self.constants[symbol] = value
        return ast.Name(symbol)

    def needs_rows(self, node: ast.AST) -> bool:
        """Whether the node names a column, or calls a transform that learns from the rows."""
        if any(name in self.columns for name in names_in(node)):
            return True
        functions = (called_function(part, self.constants) for part in ast.walk(node))
        return any(is_stateful(function) or function is TRANSFORMS["C"] for function in functions)


def without_backticks(code: str, quoted: dict[str, str]) -> str:
    """The code with a symbol for each name in backticks. `quoted` gains each symbol's name."""

    def replacement(match: re.Match[str]) -> str:
        name = match[1]
        if name is None:
            return match[0]
        symbol = f"_quoted_{name.encode().hex()}_"
        quoted[symbol] = name
        return f" {symbol} "

    return _STRING_OR_NAME.sub(replacement, code).strip()


def evaluate(node: ast.expr | str, values: Mapping[str, Any]) -> Any:
    """The value of Python code. Undefined arithmetic gives NaN, without NumPy's warning."""
    code = node if isinstance(node, str) else ast.unparse(node)
    with np.errstate(all="ignore"):
        return eval(code, {**BUILT_IN, **values})


def names_in(node: ast.AST) -> list[str]:
    """The distinct names in a node and its descendants."""
    if isinstance(node, ast.Name):
        return [node.id]
    return list(dict.fromkeys(part.id for part in ast.walk(node) if isinstance(part, ast.Name)))


def with_children(node: ast.AST, change: Callable[[Any], Any]) -> Any:
    """A copy of the node with each of its nearest subexpressions changed."""

    def changed(part: Any) -> Any:
        if isinstance(part, list):
            return [changed(item) for item in part]
        if isinstance(part, ast.expr):
            return change(part)
        if isinstance(part, ast.AST):  # Such as a keyword argument, which holds an expression.
            return with_children(part, change)
        return part

    return type(node)(**{name: changed(part) for name, part in ast.iter_fields(node)})


def function_of(node: ast.expr, constants: Mapping[str, Any]) -> Any:
    """What a dotted name such as ``np.log`` stands for, and None for a column's method."""
    if isinstance(node, ast.Attribute):
        return getattr(function_of(node.value, constants), node.attr, None)
    if isinstance(node, ast.Name):
        return constants.get(node.id, BUILT_IN.get(node.id))
    return None


def called_function(node: ast.AST, constants: Mapping[str, Any]) -> Any:
    """The function that a node calls; None if it is no call, or that of a column's method."""
    return function_of(node.func, constants) if isinstance(node, ast.Call) else None


def not_computable(text: str, error: Exception) -> InputError:
    """The error for a term whose code failed."""
    cause = str(error).rstrip(".") or type(error).__name__
    return InputError(
        f"The term {text!r} cannot be computed: {cause}. Correct it, or compute it as a column "
        "first."
    )
