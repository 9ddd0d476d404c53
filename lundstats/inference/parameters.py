"""The names and order of a model's parameters, and their map to the engine's."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from lundstats._types import Array, Names
from lundstats.coding.coders import Coder
from lundstats.data.columns import as_names
from lundstats.data.target import Target
from lundstats.engine.families.spacing import threshold_names
from lundstats.engine.regression import Regression
from lundstats.errors import CollinearityWarning, Diagnostic, InputError, listing, suggestion


def diagnose_aliased(names: list[str]) -> list[Diagnostic]:
    """Name the columns that were left out of a model, if there are any."""
    if not names:
        return []
    message = (
        f"Left out {listing(names)}: constant, or a linear combination of other columns. "
        "Remove redundant predictors to choose which ones stay."
    )
    return [Diagnostic(message, CollinearityWarning)]


def column_mask(coder: Coder, chosen: Names | bool, argument: str) -> Array:
    """Which model columns the named terms or columns cover; True means all."""
    if isinstance(chosen, bool):
        return np.full(len(coder.names), chosen)
    mask = np.zeros(len(coder.names), bool)
    known = {name: [position] for position, name in enumerate(coder.names)} | coder.terms
    # A formula's terms may be named with other spacing, or without their C().
    compact = {name.replace(" ", ""): columns for name, columns in known.items()}
    for name in map(str, as_names(chosen)):
        columns = known.get(name) or compact.get(name.replace(" ", "")) or known.get(f"C({name})")
        if columns is None:
            raise InputError(
                f"{argument}= names {name!r}, which is not a term of the model."
                f"{suggestion(name, coder.terms)} The terms are {listing(coder.terms)}."
            )
        mask[columns] = True
    return mask


@dataclass(frozen=True)
class ImpliedParameters:
    """The parameters that a model would have with flexible thresholds: `from_params @ params`.

    `columns` and `equations` are as in `Parameters`.
    """

    names: list[str]
    columns: Array
    equations: Array
    from_params: Array


@dataclass(frozen=True)
class Parameters:
    """Intercepts first, then the columns in the user's order, then any scale effects.

    Parameter i is the coefficient of model column `columns[i]` (-1 for an intercept) in equation
    `equations[i]` (-1 for all). Scale columns are numbered after the others. `to_user @ theta`
    gives the parameters, and `to_engine` undoes it.

    With equidistant or symmetric thresholds `equations` numbers the pattern's free parameters.
    Whatever needs the coefficients of one equation takes them from `by_equation`.
    """

    names: list[str]
    columns: Array
    equations: Array
    to_user: Array
    to_engine: Array
    implied: ImpliedParameters | None = None

    @classmethod
    def of(
        cls,
        regression: Regression,
        unequal: Array,
        labels: Sequence[str],
        target: Target,
        scale_labels: Sequence[str] = (),
    ) -> "Parameters":
        layout = regression.layout
        location = _location_parameters(regression, unequal, layout.intercepts)
        # Each row of scale_axes standardises one scale column.
        scale_axes = regression.coordinates.scale_axes
        scale = [(len(labels) + int(column), -1) for column in np.nonzero(scale_axes)[1]]
        columns, equations = np.array(location + scale).T

        to_user = np.zeros((layout.size, layout.size))
        to_engine = np.zeros((layout.size, layout.size))
        count = len(location)
        # Both maps are linear, so each is found from what it does to unit vectors.
        coefficients = regression.coefficients(np.eye(layout.size))
        units = _unit_coefficients(location, layout.equations, len(labels), layout.pattern)
        if layout.pattern is not None:
            coefficients = _free_coefficients(coefficients, layout.pattern, unequal)
        to_user[:count] = coefficients[:, equations[:count], columns[:count] + 1].T
        to_engine[:, :count] = regression.theta(units).T
        to_user[count:, count:] = np.diag(scale_axes.sum(axis=1))
        to_engine[count:, count:] = np.diag(1 / scale_axes.sum(axis=1))

        all_labels = [*labels, *scale_labels]
        levels = target.modelled
        if layout.pattern is None:
            names = _names(location + scale, all_labels, levels)
            return cls(names, columns, equations, to_user, to_engine)

        free_names = threshold_names(layout.family.thresholds, layout.equations)
        names = _names(location + scale, all_labels, free_names)
        flexible = _location_parameters(regression, unequal, layout.equations)
        own_columns, own_equations = np.array(flexible).T
        from_params = block_diag(units[:, own_equations, own_columns + 1].T, np.eye(len(scale)))
        implied_names = _names(flexible + scale, all_labels, levels)
        implied_columns, implied_equations = np.array(flexible + scale).T
        implied = ImpliedParameters(implied_names, implied_columns, implied_equations, from_params)
        return cls(names, columns, equations, to_user, to_engine, implied)

    @property
    def by_equation(self) -> ImpliedParameters:
        """Each equation's own intercept and slopes, whatever the thresholds."""
        if self.implied is not None:
            return self.implied
        return ImpliedParameters(self.names, self.columns, self.equations, np.eye(len(self.names)))

    def labelled(self, values: Array) -> pd.Series:
        """A value for each parameter, under its name."""
        # Each Series has its own view of the index, which can be renamed by itself.
        return pd.Series(values, _index_of(tuple(self.names)).view())

    def within(self, columns: Iterable[int]) -> Array:
        """The positions of the parameters of some model columns."""
        return np.flatnonzero(np.isin(self.columns, list(columns)))


@lru_cache
def _index_of(names: tuple[str, ...]) -> pd.Index:
    """Remembered, since pandas takes a twentieth of a small fit to make it."""
    return pd.Index(names)


def _names(
    parameters: list[tuple[int, int]], labels: list[str], suffixes: Sequence[Hashable]
) -> list[str]:
    """The name of each (column, equation), such as 'x' or 'x[A]'."""
    names = []
    for column, equation in parameters:
        name = "Intercept" if column < 0 else labels[column]
        names.append(name if equation < 0 else f"{name}[{suffixes[equation]}]")
    if repeated := sorted(name for name, times in Counter(names).items() if times > 1):
        raise InputError(f"Two parameters would be named {listing(repeated)}. Rename a column.")
    return names


def _location_parameters(
    regression: Regression, unequal: Array, intercepts: int
) -> list[tuple[int, int]]:
    """The (column, equation) of each intercept and slope, in the user's order."""
    equations = range(intercepts)
    parameters = [(-1, equation) for equation in equations]
    for column in sorted(regression.scaling.kept):
        if unequal[column]:
            parameters += [(column, equation) for equation in equations]
        else:
            parameters.append((column, -1))
    return parameters


def _free_coefficients(coefficients: Array, pattern: Array, unequal: Array) -> Array:
    """(..., equations, 1 + columns) coefficients with a row for each parameter of the `pattern`."""
    follows_pattern = np.append(True, unequal)
    equal_slopes = coefficients[..., :1, :]
    return np.where(follows_pattern, np.linalg.pinv(pattern) @ coefficients, equal_slopes)


def _unit_coefficients(
    parameters: list[tuple[int, int]], equations: int, columns: int, pattern: Array | None
) -> Array:
    """For each parameter, the (equations, 1 + columns) coefficients if it is 1 and the rest 0."""
    units = np.zeros((len(parameters), equations, 1 + columns))
    for position, (column, equation) in enumerate(parameters):
        if equation < 0:
            units[position, :, 1 + column] = 1
        elif pattern is None:
            units[position, equation, 1 + column] = 1
        else:
            units[position, :, 1 + column] = pattern[:, equation]
    return units
