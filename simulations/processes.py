"""Data from a model whose truth is known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.engine.families import Family
from lundstats.engine.specification import Specification
from lundstats.errors import InputError, check_choice, check_count
from lundstats.inference.power import check_allocation
from simulations.distributions import read_distribution
from simulations.identity import added_setting
from simulations.marginal_shares import intercepts_for_shares
from simulations.population import Copula, Population
from simulations.true_terms import (
    SlopeReader,
    TrueFactor,
    TrueTerms,
    read_number,
    read_settings,
    read_shares,
)

# The rows of one fixed sample, which sets the intercepts and shows whether curves cross.
_PILOT_ROWS = 20_000
# The settings that each fix the intercepts.
_INTERCEPT_SETTINGS = ("intercepts", "shares", "marginal_shares", "control_shares")
# The two ways to give a column's effect.
_EFFECT_SETTINGS = ("coefficient", "odds_ratio")
_ARRAYS = (np.ndarray, pd.Series, pd.Index, pd.DataFrame)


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
    """Draw ``x``, any covariates, factors and arm, and a target ``y`` with levels 1 to J.

    Equation j has the linear predictor intercepts[j] + sum of coefficients * x^powers, plus the
    other columns' terms. With two levels it belongs to the higher one. With more, a cumulative
    model is for P(y <= j), so a positive effect favours the lower levels, as it does in a fit.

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
        Each covariate's name, with its ``distribution``, its ``coefficient`` or ``odds_ratio``,
        and a ``loading``: that multiple of x is added to it, to make it a confounder.
    factors : dict, optional
        Each factor's name, with its ``levels`` (labels, or their number), their ``shares`` and
        their ``coefficients``. Each of those is one slope, or a list of J - 1.
    correlation : float or list of lists, optional
        The correlation of every pair of the `correlated` columns, or their matrix. It is that of
        a Gaussian copula, and so Pearson's only between normal columns.
    correlated : list of str, optional
        The columns that `correlation` is for, among ``x``, the covariates and the factors. By
        default the covariates.
    arm : dict, optional
        Adds a randomised column ``arm`` of 0 and 1, with its ``coefficient`` or ``odds_ratio``.
        ``allocation`` is the fixed share of the rows that have 1, by default a half.
    effect : float or list of float, optional
        The coefficient of the `exposure`, in place of its own, for a grid to vary.
    odds_ratio : float or list of float, optional
        The same as an odds ratio, exp(effect), under the logit link.
    exposure : str, default "arm"
        The column that `effect` or `odds_ratio` is for: ``"x"``, a covariate, or the arm, which
        is then added if there is none.
    scale : dict, optional
        Scale effects c by column z, for ``"po"`` and ``"ppo"``: every linear predictor is divided
        by exp(sum of c z).
    shares : list of float, optional
        The levels' probabilities at the mean linear predictor; by default equal.
    marginal_shares : list of float, optional
        In place of `shares`, the levels' shares of the whole population, over both arms.
    control_shares : list of float, optional
        In place of `shares`, the levels' shares of the control arm.
    intercepts : list of float, optional
        The J - 1 intercepts, in place of any shares.

    Examples
    --------
    >>> import numpy as np
    >>> from simulations import LogitProcess
    >>> process = LogitProcess(levels=4, n=500, powers=[0], coefficients=[0.5])
    >>> data = process(np.random.default_rng(1))
    >>> list(data), len(data)
    (['y', 'x'], 500)
    >>> trial = LogitProcess(n=90, arm={"allocation": 2 / 3, "odds_ratio": 2})
    >>> int(trial(np.random.default_rng(1))["arm"].sum()), round(trial.truth["arm"], 3)
    (60, 0.693)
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
    factors: Mapping[str, Mapping[str, Any]] | None = added_setting(None)
    correlation: float | Sequence[Sequence[float]] | None = added_setting(None)
    correlated: Sequence[str] | None = added_setting(None)
    arm: Mapping[str, Any] | None = added_setting(None)
    effect: float | Sequence[float] | None = added_setting(None)
    odds_ratio: float | Sequence[float] | None = added_setting(None)
    exposure: str = added_setting("arm")
    scale: Mapping[str, float] | None = added_setting(None)
    shares: Sequence[float] | None = None
    marginal_shares: Sequence[float] | None = added_setting(None)
    control_shares: Sequence[float] | None = added_setting(None)
    intercepts: Sequence[float] | None = None

    def __post_init__(self) -> None:
        # The settings are checked at the first draw, since a grid may still complete them.
        if isinstance(self.correlation, pd.DataFrame):
            names = list(self.correlation if self.correlated is None else self.correlated)
            if not names == list(self.correlation) == list(self.correlation.index):
                raise InputError(f"The labels of correlation's rows and columns must be {names}.")
            object.__setattr__(self, "correlated", names)
        for item in fields(self):
            value = getattr(self, item.name)
            if "added" in item.metadata and isinstance(value, _ARRAYS):
                # A study compares these settings with their defaults, and stores them as JSON.
                object.__setattr__(self, item.name, np.asarray(value).tolist())

    def columns(self, rng: np.random.Generator) -> Columns:
        """Draw one data set, without the cost of a DataFrame.

        Parameters
        ----------
        rng : numpy.random.Generator
            The source of the draws.

        Returns
        -------
        dict
            ``y`` and each factor as an ordered Categorical, and an array for each other column.
        """
        intercepts = self._intercepts
        terms = self._terms
        columns: dict[str, Any] = self._population.draw(rng, int(self.n))
        eta = intercepts + terms.location(columns)
        if terms.scale:
            eta /= np.exp(terms.log_scale(columns))
        codes = self._levels_at(eta, rng.random(int(self.n)))
        if self.levels == 2:
            # A binary model is for the higher level.
            codes = 1 - codes
        for name, factor in terms.factors.items():
            columns[name] = _categorical(columns[name], factor.dtype)
        return Columns(y=_categorical(codes, self._dtype), **columns)

    @property
    def truth(self) -> dict[str, float]:
        """The true parameters, named and signed as in ``results.params`` of the same model.

        A common slope is there as ``x``, and as each equation's ``x[1]``, ``x[2]`` and so on. A
        factor's dummies compare with its first level. A curved ``x`` has no slope of that name,
        and beside a `function` the intercepts have no truth either.
        """
        intercepts = self._intercepts
        modelled = [2] if self.levels == 2 else range(1, int(self.levels))
        # Equal slopes of generalized logits are not the slope of any model with a common one.
        has_common_slopes = self.model != "glogit" or self.levels == 2
        truth = {}
        for name, values in self._terms.fitted_coefficients(intercepts).items():
            is_common = np.ptp(values) == 0 and (has_common_slopes or not values.any())
            if is_common and name != "Intercept":
                truth[name] = float(values[0, 0])
            for level, value in zip(modelled, values[:, 0], strict=True):
                truth[f"{name}[{level}]"] = float(value)
        if self._family.can_cross:
            truth |= self._terms.fitted_scale_effects()
        return truth

    def _levels_at(self, eta: Array, uniform: Array) -> Array:
        """The first level of each row whose cumulative probability exceeds its `uniform`."""
        if self._family.can_cross:
            # These equations are the cumulative probabilities themselves, on the link's scale.
            is_valid = (eta[:-1] <= eta[1:]).all() and not np.isnan(eta[0]).any()
            passed = self._family.link.quantile(uniform) >= eta
        else:
            probabilities = self._family.probabilities(eta)
            is_valid = probabilities.min() >= 0
            passed = uniform >= np.cumsum(probabilities[:-1], axis=0)
        if not is_valid:
            raise InputError(
                "The process gives a negative or undefined probability: its cumulative curves "
                "cross within the range of the predictors. Use increasing intercepts, slopes that "
                "differ less, or a bounded x."
            )
        return passed.sum(axis=0)

    @cached_property
    def _dtype(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype(range(1, int(self.levels) + 1), ordered=True)

    @cached_property
    def _family(self) -> Family:
        return Specification.read(self.model, self.link).family

    @cached_property
    def _intercepts(self) -> Array:
        """The intercepts as a column, once the settings are known to be valid."""
        self._check_settings()
        rng = np.random.default_rng(0)
        pilot = self._population.draw(rng, _PILOT_ROWS)
        location = self._terms.location(pilot)
        if self.intercepts is not None:
            intercepts = np.array(self.intercepts, dtype=float)
        elif self.marginal_shares is not None:
            intercepts = self._intercepts_for("marginal_shares", self._population.allocation or 0)
        elif self.control_shares is not None:
            intercepts = self._intercepts_for("control_shares", treated=0)
        else:
            logits = self._family.empirical_logits(self._modelled_shares("shares"))
            scale = np.exp(np.mean(self._terms.log_scale(pilot)))
            intercepts = logits * scale - location.mean(axis=1)
        # This refuses curves that cross.
        self._levels_at(intercepts[:, None] + location, rng.random(_PILOT_ROWS))
        return intercepts[:, None]

    def _intercepts_for(self, setting: str, treated: float) -> Array:
        shares = self._modelled_shares(setting)
        return intercepts_for_shares(shares, self._family, self._terms, self._population, treated)

    def _modelled_shares(self, setting: str) -> Array:
        """The shares in a setting, in the order in which the levels are modelled."""
        shares = read_shares(setting, getattr(self, setting), int(self.levels))
        return shares[::-1] if self.levels == 2 else shares

    def _check_settings(self) -> None:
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
        self._check_intercept_settings()
        self._check_names()

    def _check_intercept_settings(self) -> None:
        given = [name for name in _INTERCEPT_SETTINGS if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"Give {given[0]}, or {given[1]}, but not both.")
        if self.intercepts is not None and np.shape(self.intercepts) != (self.levels - 1,):
            raise InputError(f"Give {self.levels - 1} intercepts, one an equation.")
        if self.control_shares is not None and not self._has_arm:
            raise InputError("control_shares needs an arm. Give one, or use marginal_shares.")

    def _check_names(self) -> None:
        taken = ["x", "y", "arm"] if self._has_arm else ["x", "y"]
        for kind, tables in (("covariate", self.covariates), ("factor", self.factors or {})):
            if not isinstance(tables, Mapping):
                raise InputError(f"{kind}s must give each {kind}'s name with its settings.")
            for name in tables:
                if name in taken:
                    raise InputError(f"A {kind} cannot be named {name!r}. Rename it.")
                taken.append(name)
        check_choice("exposure", self.exposure, ("arm", "x", *self.covariates))

    @property
    def _exposure_effect(self) -> dict[str, Any]:
        """The effect that replaces the exposure's own, as a column's settings; or nothing."""
        given = {"coefficient": self.effect, "odds_ratio": self.odds_ratio}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def _has_arm(self) -> bool:
        return self.arm is not None or (self.exposure == "arm" and bool(self._exposure_effect))

    @cached_property
    def _tables(self) -> dict[str, Mapping[str, Any]]:
        """The settings of each covariate, and of the arm."""
        known = ("distribution", *_EFFECT_SETTINGS, "loading")
        tables = {name: read_settings(name, each, known) for name, each in self.covariates.items()}
        if self._has_arm:
            arm = {} if self.arm is None else self.arm
            tables["arm"] = read_settings("arm", arm, ("allocation", *_EFFECT_SETTINGS))
        return tables

    @cached_property
    def _terms(self) -> TrueTerms:
        reader = SlopeReader(self.model, self.link, equations=int(self.levels) - 1)
        powers = tuple(self.powers)
        power_slopes = [reader.slopes(each, "a power of x") for each in self.coefficients]
        slopes = {name: reader.of_column(table, name) for name, table in self._tables.items()}
        if self._exposure_effect and self.exposure == "x":
            if powers not in ((), (1,)):
                raise InputError("exposure='x' needs a straight x. Vary its coefficients instead.")
            powers = (1,)
            power_slopes = [reader.of_column(self._exposure_effect, "x")]
        elif self._exposure_effect:
            slopes[self.exposure] = reader.of_column(self._exposure_effect, self.exposure)
        factors = self.factors or {}
        return TrueTerms(
            equations=reader.equations,
            powers=powers,
            power_slopes=power_slopes,
            function=self.function,
            slopes=slopes,
            factors={name: TrueFactor.read(name, table, reader) for name, table in factors.items()},
            scale=self._scale_effects(),
        )

    def _scale_effects(self) -> dict[str, float]:
        effects = {} if self.scale is None else self.scale
        if not isinstance(effects, Mapping):
            raise InputError("scale must give each column's effect, such as {'x': 0.1}.")
        for name in effects:
            check_choice("A column of scale", name, ("x", *self._tables))
        return {name: read_number(f"The scale effect of {name}", effects[name]) for name in effects}

    @cached_property
    def _population(self) -> Population:
        distributions = {"x": read_distribution(self.x)}
        loadings = {}
        for name in self.covariates:
            table = self._tables[name]
            distributions[name] = read_distribution(table.get("distribution", "normal"))
            if "loading" in table:
                loadings[name] = read_number(f"The loading of {name}", table["loading"])
        distributions |= {name: factor.codes for name, factor in self._terms.factors.items()}
        copula = None
        if self.correlation is not None:
            names = list(self.covariates) if self.correlated is None else self.correlated
            copula = Copula.read(self.correlation, names, distributions)
        return Population(distributions, loadings, copula, self._allocation())

    def _allocation(self) -> float | None:
        if not self._has_arm:
            return None
        allocation = self._tables["arm"].get("allocation", 0.5)
        check_allocation(allocation)
        if not 0 < round(self.n * allocation) < self.n:
            raise InputError(
                f"allocation={allocation!r} leaves an arm of n={self.n} rows empty. Use more rows."
            )
        return float(allocation)


def _categorical(codes: Array, dtype: pd.CategoricalDtype) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, dtype=dtype, validate=False)
