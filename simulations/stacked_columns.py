"""The model columns of many data sets, from one reading of the formula.

That is right only if the formula learns nothing from the rows, as ``center(x)`` does, and only for
data sets with the same levels as the one that was read.
"""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.columns import floats, match_levels
from lundstats.formulas.factors import Factor
from lundstats.formulas.formula import FormulaCoder
from lundstats.inference.structure import Structure


class StackedColumns(NamedTuple):
    """Columns `x` (data sets, columns, rows), and the target's `codes` (data sets, rows).

    `usable` marks the data sets that have every level, no other level, and no missing value.
    """

    x: Array
    codes: Array
    usable: Array


def codes_alike(structure: Structure, data: Any) -> bool:
    """Whether the model codes a row in the same way whatever the other rows are."""
    factors = structure.coding.factors.values()
    return structure.target.name in data and all(map(_is_fixed, factors))


def _is_fixed(factor: Factor) -> bool:
    expression = factor.expression
    if expression.bare_column is not None:
        return True
    has_learned = len(expression.constants) > len(expression.source.constants)
    is_rowwise = all(operation.rowwise for operation in expression.operations.values())
    is_one_number = factor.levels is None and expression.templates[expression.result].ndim == 1
    return is_one_number and is_rowwise and not has_learned


def _column_names(structure: Structure) -> list[Hashable]:
    return list(dict.fromkeys([structure.target.name, *structure.coding.variables]))


def have_same_types(structure: Structure, data: Any, other: Any) -> bool:
    """Whether the model's columns have the same lengths and types in two data sets."""
    if len(data.keys()) != len(other.keys()):
        return False  # A dot in the formula would stand for other columns.
    for name in _column_names(structure):
        if name not in other:
            return False
        ours = data[name]
        theirs = other[name]
        is_same_type = ours.dtype is theirs.dtype or ours.dtype == theirs.dtype
        if not is_same_type or ours.shape != theirs.shape:
            return False
    return True


def stack_columns(structure: Structure, data_sets: Sequence[Any]) -> StackedColumns:
    """Code data sets of one shape together."""
    coder = structure.coding.coder
    assert isinstance(coder, FormulaCoder)
    joined = {
        name: _joined([data[name] for data in data_sets]) for name in _column_names(structure)
    }
    frame = pd.DataFrame(joined, copy=False)
    shape = (len(data_sets), len(frame) // len(data_sets))

    target = structure.target
    codes = match_levels(frame[target.name], target.modelled).reshape(shape)
    usable = _has_just_these_levels(codes, len(target.levels))
    values = {}
    for name, factor in coder.factors.items():
        with np.errstate(all="ignore"):
            computed = factor.expression.values(frame, checked=False)
        if factor.levels is None:
            values[name] = floats(computed)[None]
        else:
            numbers = match_levels(computed, factor.levels)
            usable &= _has_just_these_levels(numbers.reshape(shape), len(factor.levels))
            values[name] = np.maximum(numbers, 0).astype(float)[None]
    with np.errstate(all="ignore"):
        x = coder.combine(values, len(frame)).reshape(-1, *shape).swapaxes(0, 1)
    usable &= np.isfinite(x).all(axis=(1, 2))
    for variable, levels in structure.coding.variables.items():
        if levels is None:
            # A term may hide an infinite value, which a fit refuses.
            usable &= np.isfinite(floats(frame[variable])).reshape(shape).all(axis=1)
    return StackedColumns(x, codes, usable)


def _joined(parts: list[Any]) -> Any:
    """Columns of one type, end to end."""
    dtype = parts[0].dtype
    if isinstance(dtype, np.dtype):
        return np.concatenate([np.asarray(part) for part in parts])
    arrays = [getattr(part, "array", part) for part in parts]
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        return pd.Categorical.from_codes(np.concatenate([a.codes for a in arrays]), dtype=dtype)
    return pd.concat(map(pd.Series, arrays), ignore_index=True)


def _has_just_these_levels(codes: Array, levels: int) -> Array:
    """Whether each row of `codes` has every level, and nothing else."""
    has_them = (codes >= 0).all(axis=1)
    for level in range(levels):
        has_them &= (codes == level).any(axis=1)
    return np.asarray(has_them)
