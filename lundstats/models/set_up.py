"""Give a model its rows, its parameters and the attributes that statsmodels expects."""

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel

from lundstats._types import Names
from lundstats.data.model_data import ModelData
from lundstats.engine.families import Family
from lundstats.errors import Diagnostic
from lundstats.formulas.model_coding import ModelCoding
from lundstats.inference.parameters import column_mask, diagnose_aliased
from lundstats.inference.structure import Structure, Training
from lundstats.inference.thresholds import diagnose_spacing, with_thresholds


def set_up(
    model: GenericLikelihoodModel,
    family: Family,
    data: ModelData,
    coding: ModelCoding,
    exceptions: Names | bool,
    lonely_cluster: str,
    thresholds: str = "flexible",
) -> None:
    """Give a model its rows and parameters. What is doubtful is left in its `diagnostics`."""
    family = with_thresholds(family, thresholds, data.target)
    if family.ordinal:
        unequal = column_mask(coding.coder, exceptions, "unequal")
    else:
        unequal = ~column_mask(coding.coder, exceptions, "equal")
    training = Training.of(data, family, unequal, lonely_cluster)
    structure = Structure.of(training, coding)
    model.training = training
    model.structure = structure
    model.lonely_cluster = lonely_cluster
    model.pool = None
    model.roles = None
    model.aliased = structure.aliased
    model.diagnostics = data.sample.diagnostics + _diagnose_columns(structure, training)
    model.diagnostics += diagnose_spacing(family, data)
    _set_statsmodels_attributes(model, training, data)


def _set_statsmodels_attributes(
    model: GenericLikelihoodModel, training: Training, data: ModelData
) -> None:
    """Fill in `endog`, `exog`, their names, and the counts of cases and parameters."""
    structure = model.structure
    rows = training.rows
    kept = structure.kept[: len(rows.x)]
    exog = rows.x if kept.all() else rows.x[kept]
    if rows.z is not None:
        exog = np.vstack([exog, rows.z])
    GenericLikelihoodModel.__init__(model, rows.codes, exog.T, hasconst=False)
    model.data.xnames = list(structure.parameters.names)
    model.data.ynames = str(data.target.name)
    model.levels = list(data.target.levels)
    model.n_dropped = data.dropped
    model.freq_weights = data.weights
    model.offset = rows.offset
    total = float(data.weights.sum())
    model.nobs = int(total) if total.is_integer() else total
    model.nparams = structure.layout.size
    model.k_extra = structure.layout.intercepts
    model.df_model = model.nparams - model.k_extra
    model.df_resid = training.survey.df if training.survey else model.nobs - model.nparams


def _diagnose_columns(structure: Structure, training: Training) -> list[Diagnostic]:
    """Name the aliased columns. The fit names the scale effects that it cannot identify."""
    positions = len(structure.unequal) + training.regression.unidentified
    unidentified = [structure.labels[position] for position in positions]
    return diagnose_aliased([name for name in structure.aliased if name not in unidentified])
