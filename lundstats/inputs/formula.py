"""Formulas as model columns, through formulaic."""

import importlib
import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, model_matrix
from formulaic.errors import FormulaicError

from lundstats._types import Array
from lundstats.errors import InputError, suggestion
from lundstats.inputs.columns import check_finite, column, is_numeric, numbers
from lundstats.inputs.design import category_levels, check_size, known_codes

_NAME = re.compile(r"""`([^`]+)`|Q\(\s*(['"])(.+?)\2\s*\)|'[^']*'|"[^"]*"|([^\W\d][\w.]*)""")


def _names(expression: str) -> list[str]:
    """Every name that an expression could read, quoted or not."""
    found = [m[1] or m[3] or m[4] for m in _NAME.finditer(expression)]
    return [part for name in found if name for part in (name, name.partition(".")[0])]


@contextmanager
def _explained(formula: str, columns: list[Hashable]) -> Iterator[None]:
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            yield
    except (FormulaicError, SyntaxError) as error:
        unknown = re.search(r"`([^`]+)` is not present|name '([^']+)' is not defined", str(error))
        hint = suggestion(unknown[1] or unknown[2], columns) if unknown else ""
        raise InputError(
            f"The formula {formula!r} cannot be used: {error}{hint} Put a name with spaces or "
            "symbols in backticks."
        ) from error


class FormulaCoder:
    """The right side of a formula. It always has intercepts, so `0 +` changes nothing."""

    def __init__(self, formula: str, data: pd.DataFrame, scope: Mapping[str, Any]) -> None:
        self.formula, self._columns = formula, list(data)
        with _explained(formula, self._columns):
            parsed = Formula(formula, _context={"__formulaic_variables_available__": list(data)})
        if len(getattr(parsed, "lhs", ())) != 1 or len(next(iter(parsed.lhs)).factors) != 1:
            raise InputError(f"The formula {formula!r} needs one target on the left: 'y ~ x'.")
        self._left = next(iter(parsed.lhs)).factors[0].expr
        self._right = Formula(["1", *(term for term in parsed.rhs if str(term) != "1")])
        self._factors = {factor.expr for term in self._right for factor in term.factors}
        read = {name for f in self._factors for name in ([f] if f in data else _names(f))}
        self.variables: dict[Hashable, list[Any] | None] = {n: None for n in data if n in read}
        self._scope = {n: scope[n] for n in _names(formula) if n in scope and n not in data}
        self._wrapped: set[Hashable] = set()
        self.names: list[str] = []
        self.terms: dict[str, list[int]] = {}

    def __getstate__(self) -> dict[str, Any]:
        modules = {n: v.__name__ for n, v in self._scope.items() if isinstance(v, ModuleType)}
        scope = {name: value for name, value in self._scope.items() if name not in modules}
        return {**vars(self), "_scope": scope, "_modules": modules}

    def __setstate__(self, state: dict[str, Any]) -> None:
        modules = {name: importlib.import_module(m) for name, m in state.pop("_modules").items()}
        vars(self).update(state, _scope={**state["_scope"], **modules})

    def target(self, data: pd.DataFrame) -> pd.Series:
        """The left side, with its labels and their order intact."""
        wrapped = re.fullmatch(r"""C\((\w+)\)|Q\(['"](.+)['"]\)""", self._left)
        if wrapped and self._left not in data:
            return column(data, wrapped[1] or wrapped[2])
        if self._left in data or "(" not in self._left:
            return column(data, self._left)
        with _explained(self.formula, self._columns):
            left = model_matrix(f"0 + {self._left}", data, context=self._scope, na_action="ignore")
        if left.shape[1] != 1:
            raise InputError(f"The target {self._left!r} must be one column. Compute it first.")
        return pd.Series(left.to_numpy()[:, 0], index=data.index, name=self._left)

    def learn(self, data: pd.DataFrame) -> None:
        """Fix the coding (levels, centres, knots) on complete training rows."""
        for name in self.variables:
            values = column(data, name)
            escaped = re.escape(str(name))
            pattern = rf"""C\(\s*(`?{escaped}`?|Q\(['"]{escaped}['"]\))\s*[,)].*"""
            if is_numeric(values) and any(re.fullmatch(pattern, f) for f in self._factors):
                self._wrapped.add(name)
            if name in self._wrapped or not is_numeric(values):
                self.variables[name] = category_levels(values)
        with _explained(self.formula, self._columns):
            matrix = model_matrix(self._right, self._typed(data), context=self._scope)
        self._spec = matrix.model_spec
        self.names = list(self._spec.column_names[1:])
        check_size(len(self.names))
        self.terms = {
            str(term): [position - 1 for position in positions]
            for term, positions in self._spec.term_indices.items()
            if str(term) != "1" and positions
        }

    def _typed(self, data: pd.DataFrame) -> pd.DataFrame:
        columns = {}
        for name, levels in self.variables.items():
            values = column(data, name)
            if levels is None:
                columns[name] = numbers(values)
            elif name in self._wrapped:
                # The column may also appear as a number, as in C(g) + g:x.
                columns[name] = np.array(levels)[known_codes(values, levels)]
            else:
                columns[name] = pd.Categorical.from_codes(known_codes(values, levels), levels)
        return pd.DataFrame(columns, index=pd.RangeIndex(len(data)))

    def encode(self, data: pd.DataFrame) -> Array:
        complete = np.ones(len(data), bool)
        for name in self.variables:
            complete &= column(data, name).notna().to_numpy()
        x = np.full((len(self.names), len(data)), np.nan)
        if complete.any():
            with _explained(self.formula, self._columns):
                typed = self._typed(data[complete])
                matrix = self._spec.get_model_matrix(typed, context=self._scope)
            x[:, np.flatnonzero(complete)[matrix.index]] = matrix.to_numpy(float).T[1:]
        for name, values in zip(self.names, x, strict=True):
            check_finite(values, name)
        return x
