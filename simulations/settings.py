"""Give a cell's settings to its process, its methods and its truth."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import partial
from inspect import Parameter
from numbers import Real
from typing import Any

from lundstats.building.steps.steps import with_none_for_off
from lundstats.errors import InputError, listing, suggestion
from simulations.statistics import Batched
from simulations.steps_fit import StepsFit

Settings = dict[str, Any]
# The name of a statistic that is given alone, and not in a dictionary of methods.
UNNAMED = ""
# Either of these before a setting gives it to every method that takes it, and not to the process.
EVERY_METHOD = ("statistic", "methods")


def _parameters(function: Any) -> list[Parameter]:
    """The parameters after the first, which is the generator or the data."""
    return list(inspect.signature(function).parameters.values())[1:]


def setting_names(function: Any) -> list[str]:
    """The settings of a dataclass or a function; "**" if it takes any."""
    if isinstance(function, StepsFit):
        own = [item.name for item in fields(function) if item.name != "steps"]
        return [*setting_names(function.steps), *own]
    if is_dataclass(function):
        return [item.name for item in fields(function)]
    return ["**" if p.kind == p.VAR_KEYWORD else p.name for p in _parameters(function)]


def _takes(function: Any, name: str) -> bool:
    return not {name, "**"}.isdisjoint(setting_names(function))


def with_settings(function: Any, settings: Settings) -> Any:
    """A copy of a dataclass, or a partial function, with these settings."""
    if not settings:
        return function
    if isinstance(function, StepsFit):
        of_steps = {k: v for k, v in settings.items() if _takes(function.steps, k)}
        own = {k: v for k, v in settings.items() if k not in of_steps}
        return replace(
            function, steps=replace(function.steps, **with_none_for_off(of_steps)), **own
        )
    if is_dataclass(function) and not isinstance(function, type):
        return replace(function, **settings)
    return partial(function, **settings)


def own_settings(process: Any) -> Settings:
    """A dataclass's fields, or a function's default arguments."""
    if is_dataclass(process) and not isinstance(process, type):
        return {item.name: getattr(process, item.name) for item in fields(process)}
    return {p.name: p.default for p in _parameters(process) if p.default is not p.empty}


def divided(
    settings: Settings, process: Any, methods: Mapping[str, Any], truth: Any
) -> tuple[Settings, dict[str, Settings]]:
    """The settings of the process, and those of each method."""
    for_process = {}
    for_all: dict[str, Settings] = {method: {} for method in methods}
    for_one: dict[str, Settings] = {method: {} for method in methods}
    for key, value in settings.items():
        owner, _, name = key.rpartition(".")
        if owner and owner in methods:
            if not _takes(methods[owner], name):
                raise InputError(
                    f"The grid sets {key!r}, but the method {owner!r} does not take {name!r}."
                    f"{suggestion(name, setting_names(methods[owner]))}"
                )
            for_one[owner][name] = value
            continue
        if owner not in EVERY_METHOD:
            name = key
            if _takes(process, name):
                for_process[name] = value
                continue
        takers = [method for method in methods if _takes(methods[method], name)]
        for method in takers:
            for_all[method][name] = value
        if not takers and not (callable(truth) and key in inspect.signature(truth).parameters):
            raise _not_taken(key, process, methods)
    return for_process, {method: for_all[method] | for_one[method] for method in methods}


def _not_taken(key: str, process: Any, methods: Mapping[str, Any]) -> InputError:
    known = setting_names(process)
    for method, function in methods.items():
        known += setting_names(function)
        if method != UNNAMED:
            known += [f"{method}.{name}" for name in setting_names(function)]
    return InputError(
        f"The grid sets {key!r}, which neither the process nor "
        f"{'the statistic' if UNNAMED in methods else 'any method'} takes."
        f"{suggestion(key.removeprefix('statistic.'), known)}"
    )


def _open_parameters(method: Any) -> list[Parameter]:
    """The parameters of a method that a cell may fill: not those that `partial` has fixed."""
    if isinstance(method, Batched):
        return []
    fixed = {"rng", *(method.keywords if isinstance(method, partial) else ())}
    return [parameter for parameter in _parameters(method) if parameter.name not in fixed]


def seeing(method: Any, visible: Settings, varied: Settings) -> Any:
    """The method, with the settings that it shares with the process.

    A parameter without a default takes any `visible` setting. A default gives way only to one
    that is `varied` by the grid, so ``model="glogit"`` is not replaced by the process's own model.
    """
    shared: Settings = {}
    for parameter in _open_parameters(method):
        if parameter.kind == parameter.VAR_KEYWORD:
            fixed = getattr(method, "keywords", {})
            shared |= {name: value for name, value in varied.items() if name not in fixed}
        elif parameter.name in (visible if parameter.default is parameter.empty else varied):
            shared[parameter.name] = visible[parameter.name]
    return partial(method, **shared) if shared else method


def defaults_kept(method: Any, varied: Settings) -> list[str]:
    """The parameters that keep their defaults, although the grid varies a setting so named."""
    return [parameter.name for parameter in _open_parameters(method) if parameter.name in varied]


def truth_of(truth: Any, process: Any, visible: Settings) -> dict[str, float]:
    """A cell's true value of each estimand: as given, from a function, or the process's own."""
    if truth is None:
        own = getattr(process, "truth", None)
        # A user's process may have an attribute of this name that means something else.
        if not isinstance(own, Mapping):
            return {}
        return {str(name): float(value) for name, value in own.items() if _is_finite(value)}
    return checked_truth(_called(truth, visible) if callable(truth) else truth)


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def checked_truth(truth: Any) -> dict[str, float]:
    """The true values as floats."""
    if not hasattr(truth, "items") or not all(_is_finite(value) for _, value in truth.items()):
        raise InputError(
            "truth must give each estimand a finite number, such as {'x': 0.5}, or be a function "
            f"of the cell's settings that does. It gave {truth!r}."
        )
    return {str(name): float(value) for name, value in truth.items()}


def _called(truth: Callable[..., Any], visible: Settings) -> Any:
    """Call the function with the settings that it names, or with them all as one dictionary."""
    parameters = list(inspect.signature(truth).parameters.values())
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    unknown = [p.name for p in named if p.name not in visible and p.default is p.empty]
    if not unknown:
        takes_all = any(p.kind == p.VAR_KEYWORD for p in parameters)
        names = [p.name for p in named]
        return truth(**{k: v for k, v in visible.items() if takes_all or k in names})
    problem = (
        f"truth takes {listing(unknown)}, which is no setting of the cell."
        f"{suggestion(unknown[0], visible)} The settings are {listing(visible)}."
    )
    if len(parameters) > 1:
        raise InputError(problem)
    try:
        found = truth(dict(visible))
    except (TypeError, KeyError, AttributeError) as error:
        raise InputError(f"{problem} Given them as one dictionary, it raised {error!r}.") from error
    if isinstance(found, Mapping) and any(isinstance(value, dict) for value in found.values()):
        raise InputError(problem)
    return found
