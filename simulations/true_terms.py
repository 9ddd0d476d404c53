"""The terms of a true model: read from a process's settings, and named as a fit names them.

Slopes have a row for each equation.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.powers import power_columns, power_names
from lundstats.errors import InputError, check_choice, check_count
from simulations.distributions import Discrete


def read_settings(name: str, table: Any, known: Collection[str]) -> Mapping[str, Any]:
    """Refuse anything but a table of the `known` settings."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table of the settings {', '.join(known)}.")
    for key in table:
        check_choice(f"A setting of {name}", key, known)
    return table


def read_number(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{name} is {value!r}. Give one finite number.")
    return float(value)


def _numbers(values: Any) -> Array:
    """A setting as an array of floats; NaN if it is not one, which every check then refuses."""
    try:
        return np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        return np.array([np.nan])


def read_shares(name: str, values: Any, levels: int) -> Array:
    """The shares of `levels` levels, scaled to sum to 1; by default equal."""
    shares = np.ones(levels) if values is None else _numbers(values)
    if shares.shape != (levels,) or not (np.isfinite(shares) & (shares > 0)).all():
        raise InputError(f"{name} must be {levels} positive numbers, one a level.")
    return shares / shares.sum()


@dataclass(frozen=True)
class SlopeReader:
    """Reads coefficients for a `model` with so many `equations`."""

    model: str
    link: str
    equations: int

    def slopes(self, coefficient: Any, term: str) -> Array:
        """A term's slope in each equation, as a column, from one slope or a list of them."""
        slopes = _numbers(coefficient)
        is_valid = slopes.shape in ((1,), (self.equations,)) and np.isfinite(slopes).all()
        if not is_valid or (self.model == "po" and np.ptp(slopes) != 0):
            raise InputError(
                f"The coefficient of {term} is {coefficient!r}. Give one slope, or "
                f"{self.equations} with a model other than 'po'."
            )
        return np.resize(slopes, self.equations)[:, None]

    def of_column(self, table: Mapping[str, Any], term: str) -> Array:
        """The slopes from a column's ``coefficient`` or ``odds_ratio``; by default 0."""
        if "odds_ratio" not in table:
            return self.slopes(table.get("coefficient", 0), term)
        if "coefficient" in table:
            raise InputError(f"Give {term} a coefficient or an odds ratio, but not both.")
        if self.link != "logit":
            raise InputError(
                f"Under link={self.link!r} the effect of {term} is not an odds ratio. Give its "
                "coefficient."
            )
        odds_ratio = _numbers(table["odds_ratio"])
        if not (odds_ratio > 0).all():
            raise InputError(f"The odds ratio of {term}, {table['odds_ratio']!r}, must be above 0.")
        return self.slopes(np.log(odds_ratio).tolist(), term)


@dataclass(frozen=True)
class TrueFactor:
    """A factor's levels, the distribution of its codes, and its (equations, levels) effects."""

    dtype: pd.CategoricalDtype
    codes: Discrete
    effects: Array

    @classmethod
    def read(cls, name: str, table: Any, reader: SlopeReader) -> "TrueFactor":
        table = read_settings(name, table, ("levels", "shares", "coefficients"))
        levels = _factor_levels(name, table.get("levels"))
        shares = read_shares(f"The shares of {name}", table.get("shares"), len(levels))
        coefficients = table.get("coefficients", [0] * len(levels))
        if not isinstance(coefficients, Sequence | np.ndarray) or len(coefficients) != len(levels):
            raise InputError(
                f"{name} needs {len(levels)} coefficients, one a level. The first is usually 0."
            )
        effects = [reader.slopes(coefficient, f"a level of {name}") for coefficient in coefficients]
        # A fit takes an ordered Categorical's first level as its reference.
        dtype = pd.CategoricalDtype(levels, ordered=True)
        return cls(dtype, Discrete(np.arange(len(levels)), shares), np.hstack(effects))


def _factor_levels(name: str, levels: Any) -> list[Any]:
    if isinstance(levels, Real):
        return list(range(1, check_count(f"The levels of {name}", levels, 2) + 1))
    is_list = pd.api.types.is_list_like(levels) and all(map(pd.api.types.is_scalar, levels))
    if not is_list or len(set(levels)) < max(len(levels), 2) or pd.isna(list(levels)).any():
        raise InputError(
            f"The factor {name} needs levels: their number, or two or more different labels."
        )
    return list(levels)


@dataclass(frozen=True)
class TrueTerms:
    """The linear predictors, but for their intercepts.

    `slopes` belongs to the covariates and the arm, and `scale` has the scale effects.
    """

    equations: int
    powers: tuple[float, ...]
    power_slopes: list[Array]
    function: Callable[[Array], Array] | None
    slopes: dict[str, Array]
    factors: dict[str, TrueFactor]
    scale: dict[str, float]

    def location(self, columns: Mapping[str, Array]) -> Array:
        """The columns' part of the (equations, n) linear predictors."""
        x = columns["x"]
        if set(self.powers) - {1} and x.min() <= 0:
            raise InputError(f"x must be positive for the powers {list(self.powers)}. Change x.")
        effect = np.zeros((self.equations, len(x)))
        for values, slopes in zip(power_columns(x, self.powers), self.power_slopes, strict=True):
            effect += slopes * values
        if self.function is not None:
            effect += self.function(x)
        for name, slopes in self.slopes.items():
            effect += slopes * columns[name]
        for name, factor in self.factors.items():
            effect += factor.effects[:, columns[name]]
        return effect

    def log_scale(self, columns: Mapping[str, Array]) -> Array | float:
        """The logarithm of what each row's linear predictors are divided by."""
        return sum((effect * columns[name] for name, effect in self.scale.items()), 0.0)

    def fitted_coefficients(self, intercepts: Array) -> dict[str, Array]:
        """The true intercepts and slopes, by the names of a fit's columns."""
        coefficients = self.slopes | self._dummies()
        if self.function is not None:
            return coefficients
        at_references = sum(factor.effects[:, :1] for factor in self.factors.values())
        return {"Intercept": intercepts + at_references} | self._slopes_of_x() | coefficients

    def fitted_scale_effects(self) -> dict[str, float]:
        """The true scale effect of every column, by its name in a fit."""
        names = ["x", *self.slopes, *self._dummies()]
        return {f"scale:{name}": self.scale.get(name, 0.0) for name in names}

    def _slopes_of_x(self) -> dict[str, Array]:
        """The slope of a straight x, or else those of its curved terms."""
        slopes = {"x": np.zeros((self.equations, 1))}
        for name, values in zip(power_names("x", self.powers), self.power_slopes, strict=True):
            slopes[name] = slopes.get(name, 0) + values
        if any(values.any() for name, values in slopes.items() if name != "x"):
            del slopes["x"]
        if "log(x)" in slopes:
            slopes["np.log(x)"] = slopes["log(x)"]
        return slopes

    def _dummies(self) -> dict[str, Array]:
        """Each level's difference from its factor's first, with and without a formula's C()."""
        dummies = {}
        for name, factor in self.factors.items():
            for code, level in enumerate(factor.dtype.categories[1:], start=1):
                difference = factor.effects[:, [code]] - factor.effects[:, :1]
                for term in (name, f"C({name})"):
                    dummies[f"{term}[T.{level}]"] = difference
        return dummies
