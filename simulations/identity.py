"""Describe a study's parts as JSON, so that a changed study is recognised."""

import inspect
import json
import math
import sys
from collections.abc import Mapping
from dataclasses import field, fields, is_dataclass
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib
import numpy as np

from simulations.code_digest import code_objects, digest_of, source_digest


def added_setting(default: Any) -> Any:
    """A dataclass field that is described only if it is used, so that older folders resume."""
    return field(default=default, metadata={"added": True})


def describe(value: Any, from_source: bool = True, enclosing: tuple[int, ...] = ()) -> Any:
    """Settings as they are, and a user's function as a digest with the values that it reads.

    Without `from_source`, functions are described as in releases 0.1.0 and 0.2.0. `enclosing` has
    the ids of the objects that hold this one, so that one which holds itself is noticed.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if id(value) in enclosing:
        return "(recursive)"
    inner = partial(describe, from_source=from_source, enclosing=(*enclosing, id(value)))
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(inner, value), key=str)
    if isinstance(value, partial):
        return inner({"function": value.func, "args": value.args, "keywords": value.keywords})
    if isinstance(value, ModuleType):
        return value.__name__
    if isinstance(value, FunctionType):
        return inner(_function_parts(value, from_source))
    if is_dataclass(value) and not isinstance(value, type):
        return inner({"type": type(value).__name__, **_settings(value), **_methods(type(value))})
    if isinstance(value, type):
        return inner({"type": value.__name__, **_methods(value)})
    try:
        return inner({"object": type(value), "digest": joblib.hash(value)})
    except Exception:  # Locks and open files have no state to compare.
        return inner({"object": type(value)})


def digest_of_settings(described: Mapping[str, Any]) -> str:
    """A digest of described settings, in any order. Keyed streams depend on its every detail."""
    text = json.dumps(sorted(described.items()))
    # An array of 0 and 0.5 turns the 0 into 0.0, which is still the same setting.
    return digest_of(json.dumps(json.loads(text, parse_float=_whole_if_possible)))


def _whole_if_possible(text: str) -> float:
    number = float(text)
    return int(number) if number.is_integer() else number


def _settings(instance: Any) -> dict[str, Any]:
    """A dataclass's fields, without each `added_setting` that has its default."""
    return {
        item.name: getattr(instance, item.name)
        for item in fields(instance)
        if "added" not in item.metadata or getattr(instance, item.name) != item.default
    }


def _is_library(item: Any) -> bool:
    """Installed code is known by its name and its package's version."""
    module = inspect.getmodule(item)
    if module is None or module.__name__ == "__main__":
        return False
    package = module.__name__.partition(".")[0]
    if package in sys.stdlib_module_names or package in ("lundstats", "simulations"):
        return True
    # Installed packages lie in site-packages or dist-packages.
    return "-packages" in (getattr(module, "__file__", None) or "")


def _methods(cls: type) -> dict[str, Any]:
    """The methods of a user's class. Of the special ones, only ``__call__`` counts."""
    if _is_library(cls):
        return {}
    return {
        name: member
        for name, member in vars(cls).items()
        if isinstance(member, FunctionType) and (name == "__call__" or not name.startswith("__"))
    }


def _function_parts(function: FunctionType, from_source: bool) -> dict[str, Any]:
    """A function's name, digest and default arguments, and the outer variables that it reads."""
    if _is_library(function):
        return {"function": function.__qualname__}
    codes = code_objects(function.__code__)
    names = [name for code in codes for name in code.co_names if name in function.__globals__]
    digest = source_digest(function.__code__) if from_source else None
    if digest is None:
        digest = _compiled_digest(codes)
    else:
        # The compiler's order of the names may change with the version of Python.
        names.sort()
    return {
        "function": function.__qualname__,
        "digest": digest,
        "defaults": [function.__defaults__, function.__kwdefaults__],
        "closure": [cell.cell_contents for cell in function.__closure__ or ()],
        "globals": {name: function.__globals__[name] for name in names},
    }


def _compiled_digest(codes: list[CodeType]) -> str:
    """The digest of a function without source. Stored folders depend on its every detail."""
    parts = []
    for code in codes:
        constants = [constant for constant in code.co_consts if type(constant) is not CodeType]
        parts.append((code.co_code, code.co_names, describe(constants)))
    return digest_of(repr(parts))
