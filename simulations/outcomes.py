"""What became of a method on one data set, and how such rows are stored."""

import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.errors import ConvergenceWarning, InputError, LundstatsWarning, SeparationWarning
from simulations.statistics import Record

# The columns that the results add to a statistic's own.
_RESERVED = frozenset(("cell", "replication", "status", "note"))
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


def _values_of(record: Any) -> Record:
    values = {str(key): value for key, value in record.items()}
    if taken := _RESERVED.intersection(values):
        raise InputError(
            f"The statistic returns {min(taken)!r}, a column of the results. Rename it."
        )
    return values


def statistic_row(record: Any, outcome: Record) -> Record:
    """The row of a lone statistic, for which separation is one way of not converging."""
    if not isinstance(record, Mapping | pd.Series):
        raise InputError(f"The statistic must return a dictionary, not a {type(record).__name__}.")
    values = _values_of(record)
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
    if not isinstance(record, Mapping | pd.Series):
        note = f"The method must return a dictionary, not a {type(record).__name__}."
        return {"status": "failed", "note": note}
    values = _values_of(record)
    converged = values.pop("converged", True)
    if values.pop("separated", False) and outcome["status"] != "separated":
        outcome = _SEPARATED
    elif not converged and outcome["status"] == "ok":
        outcome = _UNCONVERGED
    if missing := _missing_answer(values, outcome["status"]):
        outcome = {"status": "failed", "note": f"{missing} is missing."}
    return outcome | values


def _missing_answer(values: Record, status: str) -> str | None:
    """A missing test statistic; or, if nothing explains it, the lack of any estimate or p-value."""
    answers = []
    for key, value in values.items():
        if key.startswith(("estimate_", "pvalue")):
            answers.append(key)
        elif key.startswith("statistic_") and _is_missing(value):
            return key
    if answers and status == "ok" and all(_is_missing(values[key]) for key in answers):
        return answers[0]
    return None


def _is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or value is pd.NA


def _stored(values: list[Any]) -> Array:
    """Numbers as floats and the rest as text, so that the batch is stored without pickling."""
    if all(issubclass(kind, float) for kind in set(map(type, values))):
        return np.array(values, float)
    values = [None if _is_missing(value) else value for value in values]
    if not any(isinstance(value, str) for value in values):
        with suppress(TypeError, ValueError):
            numbers = np.array(values, float)
            if numbers.ndim == 1:
                return numbers
    return np.array(["" if value is None else str(value) for value in values])


def structured(rows: list[Record]) -> Array:
    """The rows as one array, with a field for every name that any of them has."""
    names = dict.fromkeys(name for row in rows for name in row)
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
