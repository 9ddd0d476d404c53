"""Marginal effects, with standard errors by the delta method."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._types import Array
from lundstats.data.columns import numbers
from lundstats.data.frames import column
from lundstats.errors import DataWarning, Diagnostic, InputError, check_choice, listing
from lundstats.inference.effects import Effect, Response
from lundstats.inference.limits import wald_table
from lundstats.inference.nominal import nominal_caution, with_notes
from lundstats.inference.prediction import crossing_diagnostics, first_lines
from lundstats.inference.record import FitRecord
from lundstats.inference.scenario import MarginVariable, Measurement, Scenario
from lundstats.inference.structure import Structure

_TITLES = {
    "overall": "Average marginal effects",
    "mean": "Marginal effects at the means",
    "median": "Marginal effects at the medians",
    "zero": "Marginal effects at zero",
    "all": "Each row's marginal effects",
}


@dataclass(frozen=True)
class MarginOptions:
    """The arguments of `LogitResults.get_margeff`."""

    at: str = "overall"
    method: str = "dydx"
    dummy: bool | None = None
    count: bool = False

    def __post_init__(self) -> None:
        check_choice("at", self.at, _TITLES)
        check_choice("method", self.method, ("dydx", "eydx", "dyex", "eyex"))
        check_choice("dummy", self.dummy, (None, True, False))
        check_choice("count", self.count, (True, False))
        if self.relative_x and (self.dummy or self.count):
            raise InputError(
                f"method={self.method!r} is the effect of a small relative change, which a dummy "
                "or a count cannot make. Use 'dydx' or 'eydx', or leave dummy= and count= out."
            )

    @property
    def relative_x(self) -> bool:
        """Whether the effect is per unit of log(x)."""
        return self.method.endswith("ex")

    @property
    def relative_y(self) -> bool:
        """Whether the effect is on log(P)."""
        return self.method.startswith("ey")

    def takes_difference(self, predictor: MarginVariable) -> bool:
        """Whether a predictor's effect is a difference, and not a derivative."""
        if not predictor.discrete:
            return self.count and predictor.kind is Measurement.COUNT
        if self.dummy is not None:
            return self.dummy
        is_step = predictor.factor is not None
        return (predictor.kind is Measurement.CATEGORY or is_step) and not self.relative_x

    def describe(self) -> str:
        response = "log probability" if self.relative_y else "probability"
        title = f"{_TITLES[self.at]} on the {response} of each level"
        return f"{title}, per unit of log(predictor)" if self.relative_x else title


@dataclass(frozen=True, repr=False, eq=False)
class MarginalEffects(Printable):
    """Effects on the probabilities: a row for each predictor, a column for each level.

    Under ``at="all"`` there is a row for each row of the data and each predictor.

    Attributes
    ----------
    margeff : DataFrame
        The effects. One that the data do not determine is NaN.
    margeff_se : DataFrame
        Their standard errors, by the delta method.
    tvalues, pvalues : DataFrame
        The effects over their standard errors, and the two-sided p-values of those ratios.
    t_df : float or None
        The degrees of freedom of tests and intervals that use Student's t.
    description : str
        What kind of effects these are, and where they are taken.
    alpha : float
        One minus the coverage of the intervals that are printed.
    nominal : tuple of str
        The effects of terms that the data chose, whose p-values are too small.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> fit = ls.CumulativeLogit.from_formula("severity ~ age", data).fit()
    >>> fit.get_margeff().margeff.round(4)
    level           1       2       3
    predictor
    age       -0.0132  0.0063  0.0069
    """

    margeff: pd.DataFrame
    margeff_se: pd.DataFrame
    t_df: float | None = None
    description: str = ""
    alpha: float = 0.05
    nominal: tuple[str, ...] = ()

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effects, their tests and their intervals in one long table.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage of the intervals.

        Returns
        -------
        DataFrame
            A row for each predictor and level: ``effect``, ``se``, ``z`` or ``t``, ``pvalue``,
            ``lower`` and ``upper``. A ``note`` marks any p-values that are `nominal`.
        """
        estimates = self.margeff.stack(future_stack=True)
        errors = self.margeff_se.to_numpy().ravel()
        table = wald_table("effect", estimates, errors, alpha, self.t_df)
        return with_notes(table, table.index.isin(self.nominal, level="predictor"))

    def _by_level(self, values: pd.Series) -> pd.DataFrame:
        shaped = values.to_numpy().reshape(self.margeff.shape)
        return pd.DataFrame(shaped, self.margeff.index, self.margeff.columns)

    @property
    def tvalues(self) -> pd.DataFrame:
        """The effects over their standard errors."""
        return self.margeff / self.margeff_se

    @property
    def pvalues(self) -> pd.DataFrame:
        """The two-sided p-values of `tvalues`."""
        return self._by_level(self.summary_frame()["pvalue"])

    def conf_int(self, alpha: float = 0.05) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Wald confidence limits for the effects.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage.

        Returns
        -------
        lower, upper : DataFrame
            Each is shaped like `margeff`.
        """
        table = self.summary_frame(alpha)
        return self._by_level(table["lower"]), self._by_level(table["upper"])

    def summary(self, alpha: float = 0.05) -> "MarginalEffects":
        """The effects for printing, as in statsmodels.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage of the intervals.

        Returns
        -------
        MarginalEffects
            A copy, which prints as a table with those intervals.
        """
        return replace(self, alpha=alpha)

    def _parts(self) -> list[str | pd.DataFrame]:
        # The description says which p-values are nominal.
        table = self.summary_frame(self.alpha).drop(columns="note", errors="ignore")
        is_by_row = self.margeff.index.nlevels > 1
        return [self.description, *first_lines(table)] if is_by_row else [self.description, table]


@dataclass(frozen=True)
class MarginRows:
    """Where effects are taken, and of which `predictors`. `notes` tell of any given values."""

    response: Response
    predictors: list[MarginVariable]
    notes: list[str]


def margin_rows(
    record: FitRecord, options: MarginOptions, atexog: Any
) -> tuple[MarginRows, list[Diagnostic]]:
    """The rows that `options.at` and `atexog` choose."""
    structure, training = record.structure, record.training
    if options.at == "all" and atexog is None:
        training.data.require_rows("get_margeff(at='all')")
    scenario = Scenario.of(
        structure.coding, training.data.used, training.rows.offset, training.rows.weights
    )
    predictors, diagnostics = scenario.predictors()
    fixed: list[Hashable] = []
    notes = []
    if atexog is not None:
        scenario, fixed = scenario.given(atexog)
        if np.isnan(scenario.columns()).any():
            raise InputError(
                "atexog= has missing values, or values that have no bin or power. Give each "
                "predictor a value that the model can code."
            )
        notes.append(f"At the given values of {listing(fixed)}" if fixed else "At the given rows")
    if options.at in ("mean", "median", "zero"):
        scenario = _at_centre(scenario, predictors, fixed, options.at)
    response = Response(record, scenario, options.relative_y)
    if atexog is not None or scenario.pooled:
        # The fit itself has told of any crossing at the training rows.
        diagnostics += crossing_diagnostics(structure.family.probabilities(response.base.eta))
    return MarginRows(response, predictors, notes), diagnostics


def marginal_effects(
    rows: MarginRows, options: MarginOptions
) -> tuple[MarginalEffects, list[Diagnostic]]:
    """Each predictor's effect at the `rows`."""
    record, scenario = rows.response.record, rows.response.scenario
    structure = record.structure
    by_row = options.at == "all"
    weights = np.ones(1) if scenario.pooled else scenario.weights / scenario.weights.sum()
    estimates: dict[str, Array] = {}
    non_estimable: dict[str, Array] = {}
    differences: list[str] = []
    nominal: list[str] = []
    diagnostics: list[Diagnostic] = []
    for predictor in rows.predictors:
        for label, effect in _effects(rows.response, predictor, options):
            estimates[label] = effect.by_row(record) if by_row else effect.average(record, weights)
            diagnostics += effect.diagnostics
            if not effect.estimable.all():
                non_estimable[label] = ~effect.estimable
            if predictor.discrete and options.takes_difference(predictor):
                differences.append(label)
            if structure.is_searched(predictor.name):
                nominal.append(label)
    diagnostics += _non_estimable_diagnostics(non_estimable, structure.aliased)

    notes = [options.describe(), *rows.notes]
    if differences:
        notes.append(f"Changes from the first level, or from 0 to 1: {listing(differences)}")
    if caution := nominal_caution(structure):
        notes.append(caution)
    effects, errors = _as_frames(structure, estimates, scenario.frame.index if by_row else None)
    found = MarginalEffects(effects, errors, record.t_df, "\n".join(notes), nominal=tuple(nominal))
    return found, diagnostics


def _as_frames(
    structure: Structure, estimates: dict[str, Array], rows: pd.Index | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The effects and their standard errors, with a line for each name in each of any `rows`."""
    index = pd.Index(list(estimates), name="predictor")
    if rows is not None:
        rows = rows.to_flat_index()
        index = pd.MultiIndex.from_product([rows, index], names=[rows.name or "row", "predictor"])
    shape = (2, len(structure.target.levels), len(index))
    stacked = np.stack(list(estimates.values()), axis=-1) if estimates else np.empty(shape)
    effects, errors = stacked.reshape(shape)
    return (
        structure.by_level(effects, index).rename_axis(columns="level"),
        structure.by_level(errors, index).rename_axis(columns="level"),
    )


def _non_estimable_diagnostics(rows: dict[str, Array], aliased: list[str]) -> list[Diagnostic]:
    """Name the effects that are not estimable, given the `rows` at which each is not."""
    if not rows:
        return []
    lost = np.any(list(rows.values()), axis=0)
    message = (
        f"The effects of {listing(rows)} are not estimable at {lost.sum():,} of {len(lost):,} "
        f"row(s), and are NaN: {listing(aliased)} were constant or collinear in the fit. Remove "
        "redundant terms, merge levels, or choose rows with atexog=."
    )
    return [Diagnostic(message, DataWarning)]


def _at_centre(
    scenario: Scenario, predictors: list[MarginVariable], fixed: list[Hashable], at: str
) -> Scenario:
    """The one row of means, medians or zeros.

    At the means each category and each step stands at its shares, as in statsmodels and Stata.
    """
    centre = {"mean": scenario.mean, "median": scenario.median, "zero": lambda values: 0.0}[at]
    offset = None if scenario.offset is None else np.array([centre(scenario.offset)])
    settings: list[tuple[MarginVariable, Array | float]] = []
    for predictor in predictors:
        values = scenario.values(predictor)
        is_fixed = predictor.factor is None and predictor.name in fixed
        if at == "zero" and is_fixed:
            settings.append((predictor, values))
        elif not predictor.discrete:
            settings.append((predictor, centre(values)))
        elif at == "zero":
            settings.append((predictor, 0))
        elif at == "median":
            settings.append((predictor, _median_level(scenario, values)))
    return replace(scenario.having(settings, steps=at != "mean"), offset=offset, pooled=True)


def _median_level(scenario: Scenario, codes: Array) -> Array:
    """Level numbers for the rows, such that the mean of each dummy is its median in `codes`.

    That median is 1 for a level with most of the cases, 1/2 for one with half, and otherwise 0.
    """
    levels_with_half = []
    for level in np.unique(codes[codes > 0]):
        median = scenario.median((codes == level).astype(float))
        if median == 1:
            return np.full(len(codes), level)
        if median > 0:
            levels_with_half.append(level)
    return np.where(np.isin(codes, levels_with_half), codes, 0)


def _effects(
    response: Response, predictor: MarginVariable, options: MarginOptions
) -> Iterator[tuple[str, Effect]]:
    """A predictor's effects, by name. One that acts only through steps has no derivative."""
    if predictor.discrete:
        if predictor.direct:
            yield from _level_effects(response, predictor, options)
    elif options.takes_difference(predictor):
        yield str(predictor.name), _count_effect(response, predictor)
    elif predictor.direct or predictor.smooth:
        yield str(predictor.name), _numeric_effect(response, predictor, options)


def _level_effects(
    response: Response, predictor: MarginVariable, options: MarginOptions
) -> Iterator[tuple[str, Effect]]:
    """The effect of each level against the first: a difference, or the derivative in its dummy."""
    scenario = response.scenario
    at_first = scenario.having([(predictor, 0)]).columns()
    for code, label in enumerate(predictor.labels, start=1):
        at_level = scenario.having([(predictor, code)]).columns()
        if options.takes_difference(predictor):
            yield label, response.difference(at_level, at_first, span=1.0)
            continue
        direction = at_level - at_first
        if options.relative_x:
            dummy = scenario.values(predictor)
            if predictor.kind is Measurement.CATEGORY:
                dummy = (dummy == code).astype(float)
            direction = _per_log(direction, dummy, scenario)
        yield label, response.derivative(direction)


def _numeric_effect(
    response: Response, predictor: MarginVariable, options: MarginOptions
) -> Effect:
    """The derivative in a number, through every term that contains it."""
    scenario = response.scenario
    direction, diagnostics = scenario.slopes(predictor)
    if options.relative_x:
        direction = _per_log(direction, scenario.values(predictor), scenario)
    return replace(response.derivative(direction), diagnostics=diagnostics)


def _per_log(derivatives: Array, x: Array, scenario: Scenario) -> Array:
    """d / d log(x) = x d / dx."""
    return derivatives * np.nan_to_num(scenario.mean(x) if scenario.pooled else x)


def _count_effect(response: Response, predictor: MarginVariable) -> Effect:
    """(P(x + 1) - P(x - 1)) / 2, or the change on one side where a term ends, as log(x) does."""
    scenario = response.scenario
    x = scenario.values(predictor)
    upper, upper_columns = _moved(scenario, predictor, x, step=1)
    lower, lower_columns = _moved(scenario, predictor, x, step=-1)
    span = np.nan_to_num(upper - lower, nan=2)
    return response.difference(upper_columns, lower_columns, span[:1] if scenario.pooled else span)


def _moved(
    scenario: Scenario, predictor: MarginVariable, x: Array, step: int
) -> tuple[Array, Array]:
    """x + step, and the model's columns there. Where a term has no value, x stays in its range."""
    moved = x + step
    try:
        rows = scenario.having([(predictor, moved)])
    except InputError:
        seen = np.append(numbers(column(scenario.seen, predictor.name)), x)
        moved = np.clip(moved, np.nanmin(seen), np.nanmax(seen))
        rows = scenario.having([(predictor, moved)])
    return moved, rows.columns()
