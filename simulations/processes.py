"""Data from a model whose truth is known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.powers import power_columns, power_names
from lundstats.engine.families import Family
from lundstats.engine.specification import Specification
from lundstats.errors import InputError, check_choice, check_count
from simulations.distributions import draw
from simulations.identity import added_setting

# The rows of one fixed sample, which sets the intercepts and shows whether curves cross.
_PILOT_ROWS = 20_000


class Columns(dict[Any, Any]):
    """A data set's complete columns: arrays, and the target as an ordered Categorical."""


class Columnar:
    """A process that can spare a statistic the DataFrame, which costs more than a small fit."""

    def columns(self, rng: Any) -> Columns:
        """One data set, from a Generator or a SAS seed."""
        raise NotImplementedError

    def __call__(self, rng: Any) -> pd.DataFrame:
        """One data set."""
        return pd.DataFrame(self.columns(rng), copy=False)


@dataclass(frozen=True, kw_only=True)
class LogitProcess(Columnar):
    """Draw a predictor ``x``, any covariates, and a target ``y`` with levels 1 to J.

    Equation j has the linear predictor intercepts[j] + sum of coefficients * x^powers, plus the
    covariates' terms. With two levels it belongs to the higher one.

    Parameters
    ----------
    model : {"po", "ppo", "glogit", "adjacent", "continuation"}, default "po"
        The true model. A ``"ppo"`` process whose curves cross is refused.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, default "logit"
        For the models ``"po"``, ``"ppo"`` and ``"continuation"``.
    levels : int, default 3
        The target's number of levels, J.
    n : int, default 1000
        The rows in one data set.
    x : str, dict or callable, default "even"
        ``"even"`` is 1 to 16 with equal chances, and ``"skewed"`` has chances that fall by a
        quarter at each step. Otherwise a method of NumPy's Generator with its arguments, such as
        ``{"name": "lognormal", "sigma": 0.5}``; ``{"values": [...], "probabilities": [...]}``; or
        a function ``x(rng, n)``.
    powers : list of float, optional
        The true function: 0 is log(x), and a repeated power is multiplied by log(x).
    coefficients : list, optional
        For each power one slope, or a list of J - 1 slopes.
    function : callable, optional
        Adds ``function(x)``, of shape (n,) or (J - 1, n), to the linear predictors.
    covariates : dict, optional
        Each covariate's name, with its ``distribution`` and ``coefficient``, and a ``loading``:
        that multiple of x is added to it, to make it a confounder.
    scale : dict, optional
        Scale effects c by column z, for ``"po"`` and ``"ppo"``: every linear predictor is divided
        by exp(sum of c z).
    shares : list of float, optional
        The levels' probabilities at the mean linear predictor; by default equal.
    intercepts : list of float, optional
        The J - 1 intercepts, in place of `shares`.

    Examples
    --------
    >>> import numpy as np
    >>> from simulations import LogitProcess
    >>> process = LogitProcess(levels=4, n=500, powers=[0], coefficients=[0.5])
    >>> data = process(np.random.default_rng(1))
    >>> list(data), len(data)
    (['y', 'x'], 500)
    """

    model: str = "po"
    link: str = added_setting("logit")
    levels: int = 3
    n: int = 1000
    x: Any = "even"
    powers: Sequence[float] = ()
    coefficients: Sequence[Any] = ()
    function: Callable[[Array], Array] | None = None
    covariates: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    scale: Mapping[str, float] | None = added_setting(None)
    shares: Sequence[float] | None = None
    intercepts: Sequence[float] | None = None

    def columns(self, rng: np.random.Generator) -> Columns:
        """Draw one data set, without the cost of a DataFrame.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of the draws.

        Returns
        -------
        dict
            ``y`` as an ordered Categorical, and an array for ``x`` and each covariate.
        """
        intercepts = self._intercepts
        columns, effect = self._predictors(rng, int(self.n))
        eta = (intercepts + effect) / np.exp(self._log_scale(columns))
        cumulative = np.cumsum(self._probabilities(eta)[:-1], axis=0)
        codes = np.sum(rng.random(effect.shape[1]) >= cumulative, axis=0)
        if self.levels == 2:
            # A binary model is for the higher level.
            codes = 1 - codes
        y = pd.Categorical.from_codes(codes, dtype=self._dtype, validate=False)
        return Columns(y=y, **columns)

    @property
    def truth(self) -> dict[str, float]:
        """The true parameters, named and signed as in ``results.params`` of the same model.

        A common slope is there as ``x``, and as each equation's ``x[1]``, ``x[2]`` and so on. A
        curved ``x`` has no slope of that name, and beside a `function` the intercepts have no
        truth either.
        """
        intercepts = self._intercepts
        truth = {} if self.function is not None else self._by_equation("Intercept", intercepts)
        slopes = self._slopes_of_x()
        for name, covariate in self.covariates.items():
            slopes[name] = self._slopes(covariate.get("coefficient", 0), name)
        # Equal slopes of generalized logits are not the slope of any model with a common one.
        has_common_slopes = self.model != "glogit" or self.levels == 2
        for name, values in slopes.items():
            if np.ptp(values) == 0 and (has_common_slopes or not values.any()):
                truth[name] = float(values[0, 0])
            truth |= self._by_equation(name, values)
        if self._family.can_cross:
            for name in ("x", *self.covariates):
                truth[f"scale:{name}"] = float((self.scale or {}).get(name, 0))
        return truth

    def _by_equation(self, name: str, values: Array) -> dict[str, float]:
        """A parameter of each equation, under the level that the equation models."""
        modelled = [2] if self.levels == 2 else range(1, int(self.levels))
        spread = np.broadcast_to(values[:, 0], len(modelled)).tolist()
        return {f"{name}[{level}]": value for level, value in zip(modelled, spread, strict=True)}

    def _slopes_of_x(self) -> dict[str, Array]:
        """The slope of a straight x, or else those of its curved terms."""
        if self.function is not None:
            return {}
        slopes = {"x": np.zeros((1, 1))}
        names = power_names("x", tuple(self.powers))
        for name, coefficient in zip(names, self.coefficients, strict=True):
            slopes[name] = slopes.get(name, 0) + self._slopes(coefficient, "a power of x")
        if any(values.any() for name, values in slopes.items() if name != "x"):
            del slopes["x"]
        return slopes

    @cached_property
    def _dtype(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(range(1, int(self.levels) + 1), ordered=True)

    @cached_property
    def _intercepts(self) -> Array:
        """The intercepts as a column, once the settings are known to be valid."""
        self._check_settings()
        columns, effect = self._predictors(np.random.default_rng(0), _PILOT_ROWS)
        log_scale = self._log_scale(columns)
        if self.intercepts is None:
            logits = self._logits_of_shares()
            intercepts = (logits * np.exp(np.mean(log_scale)) - effect.mean(axis=1))[:, None]
        elif np.shape(self.intercepts) != (self.levels - 1,) or self.shares is not None:
            raise InputError(f"Give {self.levels - 1} intercepts, or shares, but not both.")
        else:
            intercepts = np.array(self.intercepts, dtype=float)[:, None]
        # This refuses curves that cross.
        self._probabilities(intercepts + effect)
        return intercepts

    def _check_settings(self) -> None:
        """Run at the first draw and not before, since a grid may still complete the settings."""
        if not self._family.can_cross and self.scale:
            raise InputError(f"model={self.model!r} has no scale effects. Use 'po' or 'ppo'.")
        check_count("levels", self.levels, 2)
        check_count("n", self.n, 2)
        if (
            np.ndim(self.powers) != 1
            or np.isscalar(self.coefficients)
            or len(self.powers) != len(self.coefficients)
        ):
            raise InputError("powers and coefficients must be lists with an entry for each term.")

    def _logits_of_shares(self) -> Array:
        """The linear predictors at which the levels have their `shares`."""
        shares = np.ones(int(self.levels)) if self.shares is None else np.array(self.shares, float)
        if shares.shape != (self.levels,) or not (shares > 0).all():
            raise InputError(f"shares must be {self.levels} positive numbers, one a level.")
        return self._family.empirical_logits(shares[::-1] if self.levels == 2 else shares)

    @cached_property
    def _family(self) -> Family:
        return Specification.read(self.model, self.link).family

    def _log_scale(self, columns: dict[str, Array]) -> Array | float:
        effects = {} if self.scale is None else self.scale
        if not isinstance(effects, Mapping):
            raise InputError("scale must give each column's effect, such as {'x': 0.1}.")
        for name in effects:
            check_choice("A column of scale", name, columns)
        return sum((effect * columns[name] for name, effect in effects.items()), 0.0)

    def _slopes(self, coefficient: Any, term: str) -> Array:
        """A term's one slope, or its slope in each equation, as a column."""
        slopes = np.atleast_1d(np.asarray(coefficient, dtype=float))
        right_length = slopes.shape in ((1,), (self.levels - 1,))
        if not right_length or (self.model == "po" and np.ptp(slopes) != 0):
            raise InputError(
                f"The coefficient of {term} is {coefficient!r}. Give one slope, or "
                f"{self.levels - 1} with a model other than 'po'."
            )
        return slopes[:, None]

    def _predictors(self, rng: np.random.Generator, n: int) -> tuple[dict[str, Array], Array]:
        """The columns, and their part of the (equations, n) linear predictor."""
        x = draw(self.x, rng, n)
        if set(self.powers) - {1} and x.min() <= 0:
            raise InputError(f"x must be positive for the powers {list(self.powers)}. Change x.")
        columns = {"x": x}
        effect = np.zeros((int(self.levels) - 1, n))
        powers_of_x = power_columns(x, tuple(self.powers))
        for values, slope in zip(powers_of_x, self.coefficients, strict=True):
            effect += self._slopes(slope, "a power of x") * values
        if self.function is not None:
            effect += self.function(x)
        for name, covariate in self.covariates.items():
            if name in ("x", "y"):
                raise InputError(f"A covariate cannot be named {name!r}. Rename it.")
            for key in covariate:
                check_choice(
                    f"A setting of {name}", key, ("distribution", "coefficient", "loading")
                )
            values = draw(covariate.get("distribution", "normal"), rng, n)
            columns[name] = values + covariate.get("loading", 0) * x
            effect += self._slopes(covariate.get("coefficient", 0), name) * columns[name]
        return columns, effect

    def _probabilities(self, eta: Array) -> Array:
        shares = self._family.probabilities(eta)
        if not shares.min() >= 0:
            raise InputError(
                "The process gives a negative or undefined probability: its cumulative curves "
                "cross within the range of the predictors. Use increasing intercepts, slopes that "
                "differ less, or a bounded x."
            )
        return shares
