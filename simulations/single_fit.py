"""The model of one data set, fitted in silence by the steps of ``from_formula(...).fit()``."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from lundstats._types import Array
from lundstats.data.columns import as_names
from lundstats.data.frames import as_frame
from lundstats.data.model_data import ModelData
from lundstats.data.target import TargetOptions
from lundstats.engine.newton import Stop
from lundstats.errors import ConvergenceWarning, Diagnostic, InputError
from lundstats.formulas.formula_data import FormulaData
from lundstats.formulas.model_coding import ModelCoding
from lundstats.inference.covariance import Covariance
from lundstats.inference.fit_measures import null_loglike
from lundstats.inference.goodness import goodness_of_fit
from lundstats.inference.limits import confidence_limits, limit_diagnostics
from lundstats.inference.parameters import column_mask
from lundstats.inference.record import Estimator, FitRecord
from lundstats.inference.slope_tests import equal_slopes_test, proportional_odds_test
from lundstats.inference.structure import Structure, Training
from lundstats.inference.term_tests import null_test, type3_table
from lundstats.inference.thresholds import with_thresholds
from lundstats.measures.likelihood import chi2_pvalue
from lundstats.models.estimation import Route
from lundstats.models.reading import read_model
from simulations.estimands import Estimands, check_levels, declared_target
from simulations.fit_settings import FitSettings, alpha_of, family_of, roles_of, unequal_terms
from simulations.processes import Columns
from simulations.statistics import Record


def frame_of(data: Any) -> pd.DataFrame:
    """A data set as a frame."""
    return pd.DataFrame(data) if isinstance(data, Columns) else as_frame(data)


@dataclass(frozen=True)
class DataSetModel:
    """The model that some settings give one data set, before it is fitted."""

    settings: FitSettings
    training: Training
    structure: Structure
    estimands: Estimands

    @classmethod
    def read(cls, settings: FitSettings, data: Any) -> "DataSetModel":
        frame = frame_of(data)
        rows, coding = _read_rows(settings, frame)
        unequal = column_mask(coding.coder, unequal_terms(settings), "unequal")
        family = with_thresholds(family_of(settings), settings.thresholds, rows.target)
        training = Training.of(rows, family, unequal, lonely_cluster="error")
        structure = Structure.of(training, coding)
        return cls(settings, training, structure, Estimands.of(structure, frame, settings.terms))

    def fit(self) -> FitRecord:
        settings = self.settings
        training = self.training
        estimator = Estimator(settings.noncrossing, firth=settings.penalty == "firth")
        if obstacle := estimator.obstacle(training):
            raise InputError(obstacle)
        covariance = Covariance.read(settings.cov_type, None, estimator.firth, training)
        route = Route("newton", sas=False, start=None, maxiter=None, disp=False, options={})
        fit = route.follow(training.regression, estimator)
        use_t = training.survey is not None
        return FitRecord.of(self.structure, training, estimator, covariance, fit, use_t=use_t)

    def record(self) -> Record:
        """The fit's numbers. A fit without a maximum has none."""
        fit = self.fit()
        if not fit.converged:
            return {"converged": False, "separated": fit.stop == Stop.SEPARATION}
        record, diagnostics = _estimates(self.settings, self.estimands, fit)
        pvalues, cautions = _term_tests(self.settings, self.estimands, fit)
        record |= pvalues
        diagnostics += cautions
        for name in as_names(self.settings.model_tests):
            record[f"pvalue_{name}"], cautions = _model_test(str(name), fit, self.settings.groups)
            diagnostics += cautions
        if fit.structure.layout.can_cross:
            record["crossing"] = fit.crossing_rows > 0
        converged = not any(issubclass(each.category, ConvergenceWarning) for each in diagnostics)
        return record | {"converged": converged, "separated": False}


def _read_rows(settings: FitSettings, frame: pd.DataFrame) -> tuple[ModelData, ModelCoding]:
    """The coded rows, with the target modelled in the direction that all its levels would give."""
    family = family_of(settings)
    formula = FormulaData(settings.formula, frame)
    options = TargetOptions(family.ordinal, settings.order, settings.descending, settings.base)
    rows, coding = read_model(None, formula, options, roles_of(settings), settings.scale)
    found = rows.target
    declared = declared_target(frame.get(found.name, pd.Series(name=found.name)), options)
    if declared is None or len(declared.levels) == len(found.levels):
        return rows, coding
    if len(found.levels) == 2 and settings.descending is None:
        # Two levels that are left of several are not a binary target, whose higher is modelled.
        options = replace(options, descending=False)
        rows, coding = read_model(None, formula, options, roles_of(settings), settings.scale)
    check_levels(family, declared, rows.target, settings.thresholds)
    return rows, coding


def _estimates(
    settings: FitSettings, estimands: Estimands, fit: FitRecord
) -> tuple[Record, list[Diagnostic]]:
    """The estimates with their standard errors and limits."""
    positions = estimands.positions
    contrasts = np.eye(len(fit.theta))[positions]
    names = list(estimands.parameters)
    limits = confidence_limits(fit, contrasts, names, alpha_of(settings), settings.limits)
    fields = {
        **estimands.fields("estimate", fit.params.to_numpy()[positions]),
        **estimands.fields("se", fit.standard_errors.to_numpy()[positions]),
        **estimands.fields("lower", limits[0].to_numpy()),
        **estimands.fields("upper", limits[1].to_numpy()),
    }
    record = {name: float(value) for name, value in fields.items()}
    return record, limit_diagnostics(limits, settings.limits)


def _term_tests(
    settings: FitSettings, estimands: Estimands, fit: FitRecord
) -> tuple[Record, list[Diagnostic]]:
    """Each term's p-value and, under the Wald test, each parameter's."""
    fields: dict[str, Any] = {}
    if settings.test == "wald":
        fields |= estimands.fields("pvalue", _wald_pvalues(fit)[estimands.positions])
    table, diagnostics = type3_table(fit, settings.test, estimands.terms)
    fields |= estimands.test_fields(table["pvalue"].dropna().to_dict())
    return {name: float(value) for name, value in fields.items()}, diagnostics


def _wald_pvalues(fit: FitRecord) -> Array:
    """The tests of `results.pvalues`, which do not depend on a scale's origin."""
    errors = np.sqrt(np.abs(np.diag(fit.on_user_scale(fit.test_covariance))))
    ratios = fit.params.to_numpy() / errors
    return chi2_pvalue(ratios**2, 1) if fit.t_df is None else 2 * stdtr(fit.t_df, -np.abs(ratios))


def _model_test(name: str, fit: FitRecord, groups: int) -> tuple[float, list[Diagnostic]]:
    """The p-value of one of the `MODEL_TESTS`."""
    hypothesis, _, method = name.rpartition("_")
    if name == "null":
        return null_test(fit, null_loglike(fit)).pvalue, []
    if hypothesis in ("po", "equal_slopes"):
        run = proportional_odds_test if hypothesis == "po" else equal_slopes_test
        test, diagnostics = run(fit, method)
        return test.pvalue, diagnostics
    goodness, diagnostics = goodness_of_fit(fit, groups)
    chosen = goodness.lipsitz if name == "lipsitz" else goodness.hosmer_lemeshow
    return np.nan if chosen is None else chosen.pvalue, diagnostics
