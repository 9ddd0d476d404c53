"""The combinations of a grid's axes."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from lundstats.errors import InputError
from simulations.identity import describe

Grid = Mapping[str, Any]


def grids_of(grid: Grid | Sequence[Grid]) -> Sequence[Grid]:
    """A study's grids. Without any, it has one cell."""
    if isinstance(grid, Mapping):
        return [grid]
    return grid or [{}]


def combinations(grid: Grid | Sequence[Grid]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each cell's label on every axis, and its settings. The last axis runs fastest."""
    for one in grids_of(grid):
        axes = [_options(axis, values) for axis, values in one.items()]
        for combination in product(*axes):
            labels = {}
            settings: dict[str, Any] = {}
            for axis, (label, axis_settings) in zip(one, combination, strict=True):
                settings.update(axis_settings)
                if axis != "replications":
                    labels[axis] = label
            yield labels, settings


def _options(axis: str, values: Any) -> list[tuple[Any, Mapping[str, Any]]]:
    """An axis as labels, each with its settings."""
    if isinstance(values, Mapping) and all(isinstance(v, Mapping) for v in values.values()):
        options = list(values.items())
    elif isinstance(values, str | Mapping) or not hasattr(values, "__len__"):
        options = []
    else:
        options = [(_label(value), {axis: value}) for value in values]
    if not options:
        raise InputError(
            f"The grid's axis {axis!r} must be a list of values, such as [500, 2000], or labels "
            "that each have a table of settings."
        )
    return options


def _label(value: Any) -> Any:
    """How a setting's value appears in the tables."""
    if callable(value) and hasattr(value, "__name__"):
        return value.__name__
    plain = describe(value)
    return plain if isinstance(plain, str | int | float) else str(plain)
