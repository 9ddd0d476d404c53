"""Keep a formula that comes from a file to columns, arithmetic and a fixed set of functions."""

import ast
import builtins
import re

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Token

from lundstats.errors import InputError
from lundstats.formulas.syntax import without_backticks

_FUNCTIONS = (
    *("log", "log2", "log10", "exp", "I", "C", "Q", "center", "scale", "standardize", "poly"),
    *("rcs", "bs", "cr", "cc", "cs", "abs", "Treatment", "Sum", "Helmert", "Diff", "Poly"),
)
_OF_MODULES = {
    "np": {"where", "clip", "pi", *(n for n, f in vars(np).items() if isinstance(f, np.ufunc))},
    "contr": {"treatment", "sum", "helmert", "diff", "poly", "SAS"},
}
# Names that would stand for a module or for Python's own functions, and not for a column.
_NOT_COLUMNS = {"np", "pd", "contr", *vars(builtins)}
_OPERATIONS = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.List, ast.Tuple, ast.keyword)
_LEAVES = (ast.Constant, ast.operator, ast.unaryop, ast.cmpop, ast.Load)
# A quoted name with other characters could be read in two ways.
_PLAIN_NAME = re.compile(r"`[\w .-]+`")


def check_formula(text: str, place: str) -> None:
    """Refuse a formula, or a list of terms, that has any other Python code in it."""
    try:
        codes = [token.token for token in tokenize(text) if token.kind is Token.Kind.PYTHON]
    except (FormulaicError, SyntaxError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{place}: the formula {text!r} cannot be read: {cause}") from error
    for code in codes:
        if not _is_plain_code(code):
            raise InputError(
                f"{place}: {code!r} is not allowed, since a study's file is never run as code. A "
                "term may use columns, numbers, arithmetic, comparisons, NumPy's elementwise "
                f"functions, and {', '.join(_FUNCTIONS)}. For more, write the study in Python."
            )


def _is_plain_code(code: str) -> bool:
    if "`" in _PLAIN_NAME.sub("", code):
        return False
    try:
        return _is_plain(ast.parse(without_backticks(code, {}), mode="eval").body)
    except (SyntaxError, ValueError, RecursionError):
        return False


def _is_plain(node: ast.AST) -> bool:
    match node:
        case ast.Name(name):
            return name not in _NOT_COLUMNS and not name.startswith("__")
        case ast.Attribute(value=ast.Name(module), attr=name):
            return name in _OF_MODULES.get(module, ())
        case ast.Call(func=ast.Name(name)):
            return name in _FUNCTIONS and all(map(_is_plain, [*node.args, *node.keywords]))
        case ast.Call(func=ast.Attribute()):
            return all(map(_is_plain, ast.iter_child_nodes(node)))
    if isinstance(node, _OPERATIONS):
        return all(map(_is_plain, ast.iter_child_nodes(node)))
    return isinstance(node, _LEAVES)
