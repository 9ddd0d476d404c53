"""The distributions that a study can name for a predictor."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from lundstats._types import Array
from lundstats.errors import InputError, check_choice

# The values of X in the 2018 paper's studies.
_SIXTEEN = np.arange(1.0, 17)
# Probabilities that fall by a quarter from each value to the next.
_SKEWED = 0.75**_SIXTEEN / np.sum(0.75**_SIXTEEN)
# A count is within this many times (its standard deviation + 1) of its mean, for all purposes.
_COUNT_REACH = 12


def _counts_about(mean: float, variance: float, most: float = np.inf) -> Array:
    reach = _COUNT_REACH * (np.sqrt(variance) + 1)
    return np.arange(max(np.floor(mean - reach), 0), min(np.ceil(mean + reach), most) + 1)


def _binomial(z: Array, n: int, p: float) -> Array:
    counts = _counts_about(n * p, n * p * (1 - p), most=n)
    return counts[np.searchsorted(special.bdtr(counts[:-1], int(n), p), special.ndtr(z))]


def _poisson(z: Array, lam: float = 1.0) -> Array:
    counts = _counts_about(lam, lam)
    return counts[np.searchsorted(special.pdtr(counts[:-1], lam), special.ndtr(z))]


def _integers(z: Array, low: int, high: int | None = None, endpoint: bool = False) -> Array:
    if high is None:
        low, high = 0, low
    highest = high if endpoint else high - 1
    return np.minimum(low + np.floor((highest - low + 1) * special.ndtr(z)), highest)


def _exponential(z: Array, scale: float = 1.0) -> Array:
    return -scale * special.log_ndtr(-z)


def _gamma(z: Array, shape: float, scale: float = 1.0) -> Array:
    return scale * special.gammaincinv(shape, special.ndtr(z))


# The quantile at the normal score z, for each method of NumPy's Generator, under its arguments.
_QUANTILES: dict[str, Callable[..., Array]] = {
    "beta": lambda z, a, b: special.betaincinv(a, b, special.ndtr(z)),
    "binomial": _binomial,
    "chisquare": lambda z, df: _gamma(z, df / 2, scale=2),
    "exponential": _exponential,
    "gamma": _gamma,
    "integers": _integers,
    "logistic": lambda z, loc=0, scale=1: loc + scale * special.logit(special.ndtr(z)),
    "lognormal": lambda z, mean=0, sigma=1: np.exp(mean + sigma * z),
    "normal": lambda z, loc=0, scale=1: loc + scale * z,
    "pareto": lambda z, a: np.expm1(_exponential(z) / a),
    "poisson": _poisson,
    "standard_t": lambda z, df: special.stdtrit(df, special.ndtr(z)),
    "uniform": lambda z, low=0, high=1: low + (high - low) * special.ndtr(z),
    "weibull": lambda z, a: _exponential(z) ** (1 / a),
}


class ColumnDistribution(ABC):
    """The distribution of one column."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int) -> Array:
        """`n` independent values."""


class QuantileDistribution(ColumnDistribution):
    """A distribution whose quantiles are known, so that it can be a margin of a copula."""

    @abstractmethod
    def at_scores(self, z: Array) -> Array:
        """The values with as much probability below them as the standard normal `z` have."""


@dataclass(frozen=True)
class _UsersDistribution(ColumnDistribution):
    function: Callable[..., Any]

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        return np.asarray(self.function(rng, n), dtype=float)


@dataclass(frozen=True)
class _NumPyDistribution(QuantileDistribution):
    name: str
    options: dict[str, Any]

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        return getattr(rng, self.name)(size=n, **self.options).astype(float, copy=False)

    def at_scores(self, z: Array) -> Array:
        return _QUANTILES[self.name](z, **self.options)


@dataclass(frozen=True)
class Discrete(QuantileDistribution):
    """Some values, by default with equal probabilities. The draws are `Generator.choice`'s."""

    values: Array
    probabilities: Any = None

    @cached_property
    def _cumulative(self) -> Array:
        cumulative = np.cumsum(self._chances)
        return cumulative / cumulative[-1]

    @property
    def _chances(self) -> Array:
        if self.probabilities is None:
            return np.full(len(self.values), 1 / len(self.values))
        return np.asarray(self.probabilities, dtype=float)

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The values in rising order, and the normal scores at which each gives way to the next."""
        order = np.argsort(self.values)
        below = np.minimum(np.cumsum(self._chances[order])[:-1], 1)
        return self.values[order], special.ndtri(below)

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        if self.probabilities is None:
            return self.values[rng.integers(len(self.values), size=n)]
        return self.values[self._cumulative.searchsorted(rng.random(n), side="right")]

    def at_scores(self, z: Array) -> Array:
        values, scores = self._steps
        return values[scores.searchsorted(z)]


def read_distribution(setting: Any) -> ColumnDistribution:
    """The distribution that a setting describes, as `LogitProcess` does for `x`."""
    if callable(setting):
        return _UsersDistribution(setting)
    options = dict(setting) if isinstance(setting, Mapping) else {"name": setting}
    name = options.pop("name", "values" if "values" in options else None)
    check_choice("distribution", name, ("even", "skewed", "values", *_QUANTILES))
    if name in ("even", "skewed"):
        options.setdefault("values", _SIXTEEN)
        options.setdefault("probabilities", _SKEWED if name == "skewed" else None)
    try:
        if name not in _QUANTILES:
            return _discrete(**options)
        # NumPy checks the arguments as it draws.
        getattr(np.random.default_rng(0), name)(**options)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The distribution {setting!r} cannot be drawn from ({error}). Use the arguments "
            "of NumPy's Generator, or values and probabilities."
        ) from error
    return _NumPyDistribution(name, options)


def _discrete(values: Any, probabilities: Any = None) -> Discrete:
    values = np.asarray(values, dtype=float)
    # NumPy checks the probabilities as it draws.
    np.random.default_rng(0).choice(values, p=probabilities)
    return Discrete(values, probabilities)
