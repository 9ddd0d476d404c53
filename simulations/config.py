"""A study from a TOML file. The file holds only data: nothing in it is evaluated."""

import os
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from lundstats.building.steps.steps import Steps
from lundstats.data.columns import as_names
from lundstats.errors import InputError, check_choice, listing, suggestion
from simulations.formula_check import check_formula
from simulations.model_fit import ModelFit
from simulations.processes import LogitProcess
from simulations.settings import EVERY_METHOD, setting_names, with_settings
from simulations.statistics import FSPTests
from simulations.steps_fit import StepsFit
from simulations.study import Study, cells_of

# Settings that take code, or that need a process written in Python.
_PYTHON_ONLY = ("function", "summary", "figure")
# Each type of method, with its usual settings. A ModelFit's table always has its own formula.
_METHODS = {"ModelFit": ModelFit("y ~ x"), "Steps": StepsFit(Steps()), "FSPTests": FSPTests()}


def _check_keys(settings: Any, names: list[str], place: str) -> None:
    """Refuse anything but a table of these settings. `place` names the table in errors."""
    known = [name for name in names if name not in _PYTHON_ONLY]
    if not isinstance(settings, dict):
        raise InputError(f"{place} must be a table of the settings {listing(known)}.")
    for key in settings:
        if key not in known:
            raise InputError(
                f"{place} has the unknown setting {key!r}.{suggestion(key, known)} The settings "
                f"are {', '.join(known)}."
            )


def _method_type(table: dict[str, Any], place: str) -> str:
    """The type of a method that states none, if its settings leave only one."""
    if "formula" in table:
        return "ModelFit"
    fitting = [name for name, usual in _METHODS.items() if set(table) <= set(setting_names(usual))]
    if len(fitting) == 1:
        return fitting[0]
    raise InputError(
        f'{place} needs a formula, as in formula = "y ~ x", or else type = "Steps" or '
        'type = "FSPTests".'
    )


def _method(table: Any, place: str, usual_type: str | None = None) -> Any:
    """A method from its table."""
    if not isinstance(table, dict):
        raise InputError(f'{place} must be a table of settings, such as formula = "y ~ x".')
    settings = dict(table)
    if "type" in settings:
        kind = settings.pop("type")
        check_choice(f"{place}: type", kind, _METHODS)
    elif usual_type and "formula" not in settings:
        kind = usual_type
    else:
        kind = _method_type(settings, place)
    _check_keys(settings, setting_names(_METHODS[kind]), place)
    if kind == "ModelFit" and "formula" not in settings:
        raise InputError(f'{place} needs a formula, as in formula = "y ~ x".')
    try:
        return with_settings(_METHODS[kind], settings)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _statistic(settings: dict[str, Any], name: str) -> Any:
    """The named methods of the file `name`, or its one statistic."""
    if "methods" not in settings:
        return _method(settings.get("statistic", {}), f"[statistic] in {name}", "FSPTests")
    methods = settings["methods"]
    if "statistic" in settings or not isinstance(methods, dict):
        raise InputError(f"{name} must have either [statistic], or tables such as [methods.po].")
    return {key: _method(table, f"[methods.{key}] in {name}") for key, table in methods.items()}


def _undotted(table: dict[str, Any], owners: list[str]) -> dict[str, Any]:
    """TOML reads firth.penalty = 1 as a table within a table. Make it one key again."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if key in owners and isinstance(value, dict):
            flat |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            flat[key] = value
    return flat


def _grid(grid: Any, owners: list[str]) -> Any:
    """A grid, or a list of them, whose settings may be for one of the `owners`."""
    if isinstance(grid, list):
        return [_grid(one, owners) for one in grid]
    axes = {}
    for axis, values in grid.items():
        if isinstance(values, dict) and all(isinstance(v, dict) for v in values.values()):
            axes[axis] = {label: _undotted(settings, owners) for label, settings in values.items()}
        else:
            axes |= _undotted({axis: values}, owners)
    return axes


def _study(settings: dict[str, Any], file: Path) -> Study:
    _check_keys(settings, [*(item.name for item in fields(Study)), "methods"], file.name)
    if settings.get("stream") == "sas":
        raise InputError(f"{file.name}: stream = 'sas' needs a process written in Python.")
    process = settings.get("process", {})
    _check_keys(process, setting_names(LogitProcess), f"[process] in {file.name}")
    arguments: dict[str, Any] = {"name": file.stem, **settings}
    arguments["process"] = LogitProcess(**process)
    arguments["statistic"] = _statistic(settings, file.name)
    methods = arguments.pop("methods", ())
    if "grid" in settings:
        arguments["grid"] = _grid(settings["grid"], [*EVERY_METHOD, *methods])
    return Study(**arguments)


def _check_formulas(study: Study, name: str) -> None:
    """Check every cell's formulas, since a grid may set them too."""
    methods = [method for cell in cells_of(study) for method in cell.methods.values()]
    for method in methods:
        if isinstance(method, ModelFit):
            for terms in (method.formula, method.unequal, method.scale):
                for text in () if terms is None or isinstance(terms, bool) else as_names(terms):
                    check_formula(str(text), name)


def read_study(path: str | os.PathLike[str]) -> Study:
    """Read a study from TOML.

    The top level has the arguments of `Study`. ``[process]`` has those of `LogitProcess`,
    ``[grid]`` the axes, and ``[truth]`` the true values. Each ``[methods.NAME]`` has the arguments
    of a `ModelFit` if it has a ``formula``, and otherwise says ``type = "Steps"`` or
    ``type = "FSPTests"``. In their place, ``[statistic]`` is one method, by default `FSPTests`.

    A formula may use columns, numbers, arithmetic, comparisons, NumPy's elementwise functions, and
    transforms such as ``C``, ``center`` and ``bs``. Any other code is refused.

    Parameters
    ----------
    path : str or path
        The TOML file. Its stem is the study's name, unless it sets ``name``.

    Returns
    -------
    Study
        The study, ready for `run`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from simulations import read_study
    >>> with TemporaryDirectory() as folder:
    ...     file = Path(folder, "small.toml")
    ...     _ = file.write_text("process.n = 200")
    ...     study = read_study(file)
    >>> study.name, study.process.n
    ('small', 200)
    """
    file = Path(path)
    try:
        settings = tomllib.loads(file.read_text("utf-8-sig"))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{file} is not valid TOML in UTF-8: {error}") from error
    if not settings:
        raise InputError(f"{file} is empty. Describe the data in a table [process], as n = 500.")
    try:
        study = _study(settings, file)
        _check_formulas(study, file.name)
    except (TypeError, AttributeError) as error:
        raise InputError(f"A setting in {file} has the wrong type ({error}).") from error
    return study
