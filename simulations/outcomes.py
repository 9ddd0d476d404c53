"""What became of a method on one data set, and how such rows are stored."""

import math
import warnings
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.errors import ConvergenceWarning, InputError, LundstatsWarning, SeparationWarning
from simulations.statistics import Record

# The columns that the results add to a statistic's own.
_RESERVED = ("cell", "replication", "status", "note")
_FLOATS = (float, np.floating)
_RECORDS = (dict, Mapping, pd.Series)
_UNCONVERGED = {"status": "unconverged", "note": "A fit has no maximum, or did not reach it."}
_SEPARATED = {"status": "separated", "note": "The levels are separated: a fit has no maximum."}


def failure(error: Exception) -> Record:
    """The outcome of an error."""
    return {"status": "failed", "note": f"{type(error).__name__}: {error}"}


def attempt(work: Callable[..., Any], *arguments: Any) -> tuple[Any, Record]:
    """A method's value and its outcome. An error fails only its own replication."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = work(*arguments)
        except Exception as error:
            return None, failure(error)
    for warning in caught:
        if issubclass(warning.category, SeparationWarning):
            return value, {"status": "separated", "note": str(warning.message)}
    for warning in caught:
        if _is_about_convergence(warning.category):
            return value, {"status": "unconverged", "note": str(warning.message)}
    ours = [warning for warning in caught if issubclass(warning.category, LundstatsWarning)]
    return value, {"status": "ok", "note": str(ours[0].message) if ours else ""}


def _is_about_convergence(category: type[Warning]) -> bool:
    # statsmodels and scikit-learn each have a class of the same name as ours.
    return issubclass(category, ConvergenceWarning) or category.__name__ == "ConvergenceWarning"


class _Quantities(NamedTuple):
    """The names in a record: all as text, the test statistics, and the estimates and p-values."""

    names: tuple[str, ...]
    statistics: tuple[str, ...]
    answers: tuple[str, ...]


# A method returns the same names every time, and sorting them out would cost a tenth of a fit.
@lru_cache(maxsize=256)
def _quantities(keys: tuple[Hashable, ...]) -> _Quantities:
    names = tuple(map(str, keys))
    for name in names:
        if name in _RESERVED:
            raise InputError(f"The statistic returns {name!r}, a column of the results. Rename it.")
    statistics = tuple(name for name in names if name.startswith("statistic_"))
    answers = tuple(name for name in names if name.startswith(("estimate_", "pvalue")))
    return _Quantities(names, statistics, answers)


def statistic_row(record: Any, outcome: Record) -> Record:
    """The row of a lone statistic, for which separation is one way of not converging."""
    if not isinstance(record, _RECORDS):
        raise InputError(f"The statistic must return a dictionary, not a {type(record).__name__}.")
    values = dict(zip(_quantities(tuple(record.keys())).names, dict(record).values(), strict=True))
    if outcome["status"] == "separated":
        outcome = outcome | {"status": "unconverged"}
    if not values.pop("converged", True) and outcome["status"] == "ok":
        outcome = _UNCONVERGED
    for key, value in values.items():
        if key.startswith(("statistic_", "pvalue")) and pd.isna(value):
            outcome = {"status": "failed", "note": f"{key} is missing."}
    return outcome | values


def method_row(record: Any, outcome: Record) -> Record:
    """The row of a method. Its values may make its status worse."""
    if not isinstance(record, _RECORDS):
        note = f"The method must return a dictionary, not a {type(record).__name__}."
        return {"status": "failed", "note": note}
    quantities = _quantities(tuple(record.keys()))
    values = dict(zip(quantities.names, dict(record).values(), strict=True))
    converged = values.pop("converged", True)
    if values.pop("separated", False) and outcome["status"] != "separated":
        outcome = _SEPARATED
    elif not converged and outcome["status"] == "ok":
        outcome = _UNCONVERGED
    if missing := _missing_answer(values, quantities, outcome["status"]):
        outcome = {"status": "failed", "note": f"{missing} is missing."}
    return outcome | values


def _missing_answer(values: Record, quantities: _Quantities, status: str) -> str | None:
    """A missing test statistic; or, if nothing explains it, the lack of any estimate or p-value."""
    for name in quantities.statistics:
        if _is_missing(values[name]):
            return name
    answers = quantities.answers
    if answers and status == "ok" and all(_is_missing(values[key]) for key in answers):
        return answers[0]
    return None


def _is_missing(value: Any) -> bool:
    if isinstance(value, _FLOATS):
        return math.isnan(value)
    return value is None or value is pd.NA


def _stored(values: list[Any]) -> Array:
    """Numbers as floats and the rest as text, so that the batch is stored without pickling."""
    kinds = set(map(type, values))
    if kinds <= {float, np.float64} or kinds == {str}:
        return np.array(values)
    values = [None if _is_missing(value) else value for value in values]
    if not any(isinstance(value, str) for value in values):
        with suppress(TypeError, ValueError):
            numbers = np.array(values, float)
            if numbers.ndim == 1:
                return numbers
    return np.array(["" if value is None else str(value) for value in values])


def structured(rows: list[Record]) -> Array:
    """The rows as one array, with a field for every name that any of them has."""
    names = dict.fromkeys(chain.from_iterable(rows))
    columns = [_stored([row.get(name) for row in rows]) for name in names]
    dtype = [(name, values.dtype) for name, values in zip(names, columns, strict=True)]
    return np.asarray(np.rec.fromarrays(columns, dtype=dtype))


def continued(begun: Array, rows: list[Record]) -> Array | None:
    """Stored rows and then new ones; None if stored numbers would have to be written as text.

    A float no longer says whether it was 1, 1.0 or True.
    """
    names = begun.dtype.names or ()
    whole = structured([dict(zip(names, row, strict=True)) for row in begun.tolist()] + rows)
    for name in names:
        became_text = whole.dtype[name].kind != begun.dtype[name].kind
        if became_text and not np.isnan(begun[name]).all():
            return None
    return whole
