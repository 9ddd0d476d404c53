"""MFP's cycles: each predictor's form is chosen in turn, given the current forms of the others."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lundstats._types import Array
from lundstats.data.memory import reuse_freed_memory
from lundstats.data.sample import Sample
from lundstats.engine.newton import Fit, Stop
from lundstats.engine.regression import Regression
from lundstats.errors import InputError
from lundstats.fractional.basis import POWERS
from lundstats.fractional.bounds import Expansion, can_expand, nearest_theta
from lundstats.fractional.cautions import Caution, cautions_in
from lundstats.fractional.choice import FunctionChoice
from lundstats.fractional.procedure import NumericPredictor, remarks_on, run_procedure
from lundstats.fractional.search import FORMS, BestFits, chosen_form, degrees_of_freedom
from lundstats.fractional.settings import FunctionSettings
from lundstats.fractional.tables import Tables
from lundstats.measures.likelihood import chi2_log_pvalue, chi2_pvalue
from lundstats.models.terms import Terms, rows_of

# These fits only order and test the predictors, so they may stop at this Newton decrement.
_TOLERANCE = 1e-5
# Log p-values are compared to this many decimals, so that rounding does not decide a tie.
_RANK_DECIMALS = 5
# The powers of a predictor that is left out, and of one that enters with its own columns.
_DROPPED = ()
_AS_IT_IS = (1,)


@dataclass(frozen=True)
class Visit:
    """A predictor's form, the p-value of keeping it, and the `others`' columns at that time."""

    form: str = "drop"
    powers: tuple[float, ...] = _DROPPED
    shift: float = 0.0
    pvalue: float = np.nan
    cautions: Caution = Caution.NONE
    predictor: NumericPredictor | None = None
    others: tuple[Array, ...] = ()

    def in_full(self) -> FunctionChoice:
        """The visit to a numeric predictor again, with every candidate fitted."""
        assert self.predictor is not None
        outcome = run_procedure(self.predictor, np.vstack(self.others))
        return FunctionChoice.of(self.predictor.name, outcome)


@dataclass(frozen=True)
class _Fitted:
    """A model's deviance, its size, and its linear predictors if it converged."""

    deviance: float
    size: int
    eta: Array | None

    def log_pvalue(self, smaller: "_Fitted") -> float:
        """The likelihood-ratio test against a model nested in this one."""
        return float(chi2_log_pvalue(smaller.deviance - self.deviance, self.size - smaller.size))


class Backfitting:
    """The current powers and columns of every predictor, which all start as linear."""

    def __init__(
        self, sample: Sample, terms: Terms, settings: FunctionSettings, forced: Sequence[Hashable]
    ) -> None:
        reuse_freed_memory()
        self.sample = sample
        self.settings = settings
        self.forced = forced
        self.no_columns = terms.x[:0]
        self.linear = {name: terms.x[terms.columns[name]] for name in terms.ranking}
        self.current = dict(self.linear)
        self.powers: dict[Hashable, tuple[float, ...]] = dict.fromkeys(self.linear, _AS_IT_IS)
        self.numeric = {
            name: NumericPredictor.read(name, x[0], sample, self._settings_of(name))
            for name, x in self.linear.items()
            if terms.coder.variables[name] is None
        }
        self.visits: dict[Hashable, Visit] = {}
        # The current model's linear predictors, from which every fit starts.
        self.eta: Array | None = None
        full = self._fit((self.no_columns, *self.linear.values()))
        self.eta = full.eta
        self.deviance = full.deviance
        self.order = self._most_significant_first(full)

    def _most_significant_first(self, full: _Fitted) -> list[Hashable]:
        """The predictors by the test of leaving each out of the `full` linear model."""

        def log_pvalue(name: Hashable) -> float:
            without = self._fit(self._others(name))
            return round(full.log_pvalue(without), _RANK_DECIMALS)

        return sorted(self.linear, key=log_pvalue)

    def cycle(self) -> bool:
        """Visit the predictors, the most significant first, and say whether any form changed."""
        before = dict(self.powers)
        for name in self.order:
            others = self._others(name)
            if self._visited_with(name, others):
                continue
            if name in self.numeric:
                visit = self._choose_function(name, others)
            else:
                visit = self._keep_or_drop(name, others)
            self.visits[name] = replace(visit, others=others)
            if visit.powers != self.powers[name]:
                self.powers[name] = visit.powers
                self.current[name] = self._columns(name, visit.powers)
        return before != self.powers

    def _visited_with(self, name: Hashable, others: tuple[Array, ...]) -> bool:
        """Whether no other predictor has changed since the last visit to this one."""
        if name not in self.visits:
            return False
        return all(now is then for now, then in zip(others, self.visits[name].others, strict=True))

    def _keep_or_drop(self, name: Hashable, others: tuple[Array, ...]) -> Visit:
        """The likelihood-ratio test of a categorical predictor as a whole."""
        without = self._fit(others)
        with_it = self._fit((*others, self.linear[name]))
        pvalue = float(np.exp(with_it.log_pvalue(without)))
        kept = name in self.forced or pvalue < self.settings.select
        chosen = with_it if kept else without
        self.eta = chosen.eta
        self.deviance = chosen.deviance
        return Visit("categorical", _AS_IT_IS, pvalue=pvalue) if kept else Visit(pvalue=pvalue)

    def _choose_function(self, name: Hashable, others: tuple[Array, ...]) -> Visit:
        """The function selection procedure, with the `others` as covariates."""
        predictor = self.numeric[name]
        try:
            tables = predictor.tables(np.vstack(others))
        except InputError:
            # The others' transforms now determine this predictor, as x^2 does a column of squares.
            return Visit("linear", _AS_IT_IS) if name in self.forced else Visit(pvalue=1.0)
        expansion = self._current_expansion(name, tables)
        fits = BestFits(tables, predictor.settings.search, predictor.degree, expansion)
        form, pvalue = _closed_test(predictor, fits)

        chosen = fits.solution(form)
        self.deviance = chosen.deviance[0, 0]
        self.eta = None
        # Without covariates, the table's rows are distinct values, and not the data's rows.
        if len(tables.covariates) and chosen.fit.stop[0] == Stop.CONVERGED:
            self.eta = tables.linear_predictors(chosen.models, chosen.fit.theta)
        return Visit(
            form=FORMS[form],
            powers=chosen.powers_of(0),
            shift=predictor.shift,
            pvalue=pvalue,
            cautions=cautions_in(remarks_on(predictor, tables, fits.stages, fits.solutions)),
            predictor=predictor,
        )

    def _current_expansion(self, name: Hashable, tables: Tables) -> Expansion | None:
        """The expansion at the current model, which lets the search skip most candidates."""
        if self.eta is None or not can_expand(tables):
            return None
        return Expansion.through(tables, _model_of(self.powers[name]), self.eta)

    def _settings_of(self, name: Hashable) -> FunctionSettings:
        return replace(self.settings, select=1.0) if name in self.forced else self.settings

    def _others(self, name: Hashable) -> tuple[Array, ...]:
        """The other predictors' current columns, after an empty block so that they always stack."""
        return self.no_columns, *(x for other, x in self.current.items() if other != name)

    def _columns(self, name: Hashable, powers: tuple[float, ...]) -> Array:
        if powers == _DROPPED:
            return self.no_columns
        if powers == _AS_IT_IS:
            return self.linear[name]
        predictor = self.numeric[name]
        return predictor.basis.columns_of(predictor.logs, powers)

    def _fit(self, blocks: tuple[Array, ...]) -> _Fitted:
        """Fit the model that has these blocks of columns."""
        specification = self.settings.specification
        x = np.vstack(blocks)
        unequal = np.full(len(x), specification.unequal)
        regression = Regression(specification.family, rows_of(self.sample, x), unequal)
        layout = regression.layout
        standard = regression.scaling.apply(x)
        start = None
        if self.eta is not None:
            start = Fit.guess(nearest_theta(layout, standard, self.eta)[None])
        fit = regression.likelihood.fit(
            start, tolerance=_TOLERANCE, noncrossing=specification.noncrossing
        )
        eta = fit.theta[0, layout.index] @ standard if fit.stop[0] == Stop.CONVERGED else None
        return _Fitted(-2 * fit.loglike[0], layout.size, eta)


def _closed_test(predictor: NumericPredictor, fits: BestFits) -> tuple[int, float]:
    """The chosen position in FORMS, and the p-value of the first step.

    A simpler model is fitted only if the steps reach it.
    """
    settings = predictor.settings
    dfs = degrees_of_freedom(settings.specification.unequal, fits.tables.levels, predictor.degree)
    most_complex = fits.solution(predictor.degree + 1)
    pvalues = []
    for step, df in enumerate(dfs):
        statistic = fits.solution(step).deviance[0, 0] - most_complex.deviance[0, 0]
        pvalues.append(float(chi2_pvalue(statistic, df)))
        form = int(chosen_form(np.array(pvalues), settings.select, settings.alpha))
        if form == step:
            break
    return form, pvalues[0]


def _model_of(powers: tuple[float, ...]) -> Array:
    """The list of one model that has these powers on the first table."""
    return np.array([[0, *map(POWERS.index, powers)]])
