"""A fixed formula under many sets of weights. Its columns are coded once."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.checking.refitting import (
    Forecasts,
    Form,
    Refit,
    diagnose_absent_levels,
)
from lundstats.data.target import Target
from lundstats.engine.families import Family
from lundstats.engine.newton import Fit, Stop
from lundstats.engine.regression import Regression
from lundstats.engine.reweighting import Reweighting
from lundstats.errors import (
    ConvergenceWarning,
    CrossingWarning,
    DataWarning,
    Diagnostic,
    InputError,
    SeparationWarning,
)
from lundstats.formulas.model_coding import ModelCoding
from lundstats.inference.estimability import Estimability

_SEPARATION = Diagnostic(
    "The formula's likelihood has no maximum, so some predictions are 0 or 1, and one wrong case "
    "among them rules the log loss and the slope. Merge rare labels or levels, or drop terms.",
    SeparationWarning,
)
_CROSSING = Diagnostic(
    "The formula's cumulative curves cross, and a negative probability was taken as zero. Use "
    "fewer unequal slopes.",
    CrossingWarning,
)
_NOT_ESTIMABLE = Diagnostic(
    "The training rows lacked a label, or a combination of labels. Rows with it were given the "
    "average prediction. Merge rare labels.",
    DataWarning,
)


@dataclass(frozen=True)
class FormulaMethod:
    """Maximum likelihood for the `regression` of all the rows. Its models are coefficients.

    It holds arrays only, since a formula's code may not travel to a worker.
    """

    regression: Regression
    target: Target
    forms: Mapping[Hashable, Form]

    @property
    def family(self) -> Family:
        return self.regression.layout.family

    @property
    def batch_size(self) -> int:
        return self._reweighting.batch_size

    @property
    def is_calibrated(self) -> bool:
        """A model without slopes has no calibration slope either."""
        return len(self.regression.scaling.kept) > 0

    @cached_property
    def _reweighting(self) -> Reweighting:
        whole = self.regression.fit()
        start = whole.theta[0] if whole.stop[0] == Stop.CONVERGED else None
        return Reweighting(self.regression, start)

    def refit(self, weights: Array) -> tuple[list[Refit], Forecasts]:
        """Fit the resamples as one batch. One that does not converge there is fitted alone."""
        regression = self.regression
        theta, stop = self._reweighting.fit(weights)
        usual = stop == Stop.CONVERGED

        eta = theta[:, regression.layout.index] @ self._reweighting.columns
        probabilities = self.family.probabilities(eta)
        forecasts = Forecasts.of(self.family, eta, probabilities)
        crossed = probabilities.min(axis=(1, 2)) < 0
        refits = []
        for member, coefficients in enumerate(regression.coefficients(theta)):
            if usual[member]:
                refit = Refit(coefficients, self.forms, [_CROSSING] if crossed[member] else [])
            else:
                refit, alone = self._fit_alone(weights[member])
                forecasts.probabilities[member] = alone.probabilities[0]
                forecasts.scores[member] = alone.scores[0]
            refits.append(refit)
        return refits, forecasts

    def _fit_alone(self, weights: Array) -> tuple[Refit, Forecasts]:
        """The model of the levels and the columns that these rows have."""
        every_row = self.regression.rows
        rows = replace(every_row, weights=weights).subset(weights > 0)
        target, codes = self.target.without_empty(rows.codes)
        present = np.bincount(rows.codes, minlength=rows.levels) > 0
        rows = replace(rows, codes=codes, levels=len(target.levels))
        regression = Regression(self.family, rows, self.regression.unequal)
        fit = regression.fit()
        if not np.isfinite(fit.theta).all():
            raise InputError(f"The formula's fit stopped: {Stop(fit.stop[0]).reason}.")
        diagnostics = diagnose_absent_levels(self.target, present) + _diagnose_stop(fit)

        eta = regression.coordinates.predictors(fit.theta[0], every_row.x, None, None).eta
        estimable = Estimability.of(regression).rows(every_row.x)
        if not estimable.all():
            eta[:, ~estimable] = np.average(eta, axis=1, weights=weights)[:, None]
            diagnostics.append(_NOT_ESTIMABLE)
        probabilities = self.family.probabilities(eta)
        if (probabilities < 0).any():
            diagnostics.append(_CROSSING)

        has_every_effect = present.all() and estimable.all()
        coefficients = regression.coefficients(fit.theta[0]) if has_every_effect else None
        refit = Refit(coefficients, self.forms, diagnostics)
        return refit, Forecasts.of_one(self.family, eta, probabilities, present, weights)


def _diagnose_stop(fit: Fit) -> list[Diagnostic]:
    stop = Stop(fit.stop[0])
    if stop == Stop.CONVERGED:
        return []
    if stop == Stop.SEPARATION:
        return [_SEPARATION]
    return [Diagnostic(f"The formula's fit did not converge: {stop.reason}.", ConvergenceWarning)]


def formula_forms(coding: ModelCoding, regression: Regression) -> dict[Hashable, Form]:
    """The terms of a formula, which no resample chooses."""
    several_equations = regression.layout.equations > 1
    return {
        term: Form("fixed", "fixed", several_equations and bool(regression.unequal[columns].any()))
        for term, columns in coding.coder.terms.items()
    }


def formula_effects(coding: ModelCoding, models: list[Array], rows: pd.DataFrame) -> Array:
    """(models, equations, rows): the slopes' part of the linear predictors of some raw rows."""
    return np.array(models)[:, :, 1:] @ coding.design(rows).x
