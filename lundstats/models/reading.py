"""The arguments of a model, read as its data and their coding."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array, Names
from lundstats.coding.frame import added_constants, code_frame, is_ones
from lundstats.coding.given_terms import check_woe_targets
from lundstats.data.columns import floats, is_numeric, numbers
from lundstats.data.frames import aligned, as_frame, as_series, column, has_index, is_frame
from lundstats.data.model_data import CodedRows, ModelData
from lundstats.data.roles import Roles, SurveyColumns, subset_positions
from lundstats.data.rows import UsableRows
from lundstats.data.sample import Sample, diagnose_counts
from lundstats.data.target import TargetOptions
from lundstats.data.weights import Frequencies, read_weights
from lundstats.errors import InputError
from lundstats.formulas.formula_data import FormulaData, ModelFormula
from lundstats.formulas.model_coding import ModelCoding, frame_of_array, offset_values
from lundstats.inference.thresholds import declared_levels
from lundstats.models.term_data import TermData


def _exog_frame(endog: Any, exog: Any) -> pd.DataFrame:
    """The predictors as a frame. If they have no index, they take the target's."""
    if exog is None:
        return frame_of_array(np.empty((len(endog), 0)), endog)
    series = as_series(exog)
    if series is not None:
        name = "x1" if series.name is None else series.name
        frame = as_frame(exog).set_axis([name], axis=1)
    elif is_frame(exog):
        frame = as_frame(exog)
    else:
        return _named_array(np.asarray(exog), endog)
    target_has_index = isinstance(endog, pd.Series | pd.DataFrame) and len(endog) == len(frame)
    if target_has_index and not has_index(frame):
        frame = frame.set_axis(endog.index)
        frame.attrs.clear()  # They marked the frame as having no index.
    return frame


def _named_array(values: Array, endog: Any) -> pd.DataFrame:
    """An array's columns as x1, x2, ..., and a column of ones as const, as in statsmodels."""
    if values.ndim not in (1, 2):
        raise InputError(f"exog has {values.ndim} dimensions. Give it a row for each observation.")
    frame = frame_of_array(values, endog)
    constants = [position for position in frame if is_ones(frame[position])]
    names = [f"x{number + 1}" for number in range(frame.shape[1])]
    if constants:
        # Only the first column of ones is the constant, and the numbering passes over it.
        names.pop()
        names.insert(constants[0], "const")
    frame.columns = names
    return frame


def _frame_variables(frame: pd.DataFrame, endog: Any, roles: Roles) -> list[Hashable]:
    """Without a formula, every column is a predictor unless it has another role."""
    others = [*roles.named, *added_constants(frame)]
    if isinstance(endog, str | int):
        others.append(endog)
    return [name for name in frame.columns if name not in others]


def _subset(frame: pd.DataFrame, subset: Any, roles: Roles) -> tuple[pd.DataFrame, Roles, Array]:
    """The frame and the roles after ``subset=``, and which of that frame's rows are chosen.

    A survey keeps all its rows, since those outside a subpopulation still count in its design.
    """
    if subset is None:
        return frame, roles, np.ones(len(frame), bool)
    positions = subset_positions(subset, frame)
    if not roles.is_survey:
        return frame.iloc[positions], roles.at(positions, frame), np.ones(len(positions), bool)
    times_chosen = np.bincount(positions, minlength=len(frame))
    if times_chosen.max() > 1:
        raise InputError("subset= names a row twice. A survey's subpopulation has each row once.")
    return frame, roles, times_chosen > 0


def _columns(frame: pd.DataFrame, names: list[Hashable]) -> pd.DataFrame:
    """The frame's columns of these names."""
    every_name = frame.columns.tolist()
    if names == every_name:
        # Before version 3, pandas copies the columns that it selects.
        return frame.copy(deep=False)
    # pandas finds positions several times faster than a list of names.
    positions = [frame.columns.get_loc(name) for name in names]
    if all(isinstance(position, int) for position in positions):
        return frame.take(positions, axis=1)
    return frame[names]


def _offset_name(offset: pd.Series, frame: pd.DataFrame, used: Array) -> Hashable:
    """The column from which new rows take their offset.

    ``np.log(data["t"])`` is named "t", but is not that column. It gets a name that the data lacks,
    so that a prediction asks for the offset.
    """
    name = offset.name
    if name not in frame:
        return name
    namesake = column(frame, name)
    if is_numeric(namesake):
        given, held = floats(offset), floats(namesake)
        # A gap in a row that is left out does not tell them apart.
        compared = used | ~(np.isnan(given) | np.isnan(held))
        if np.array_equal(given[compared], held[compared]):
            return name
    name = "offset"
    while name in frame:
        name += "_"
    return name


def read_model(
    endog: Any,
    exog: Any,
    target_options: TargetOptions,
    roles: Roles,
    scale: Names | bool = None,
    missing: str = "drop",
) -> tuple[ModelData, ModelCoding]:
    """Align the arguments of a model, drop incomplete rows and code the rest."""
    if isinstance(exog, FormulaData):
        frame = as_frame(exog.data)
        formula = ModelFormula(exog, frame, [*roles.named, *added_constants(frame)], scale)
        frame, roles, in_subset = _subset(formula.frame, exog.subset, roles)
        variables = formula.variables
    elif isinstance(exog, TermData):
        frame, variables = exog.frame, exog.names
        endog = column(frame, endog)
        formula = None
        in_subset = np.ones(len(frame), bool)
    else:
        frame = _exog_frame(endog, exog)
        formula = None
        in_subset = np.ones(len(frame), bool)
        variables = _frame_variables(frame, endog, roles)

    frequencies = read_weights(roles.freq_weights, frame)
    survey = SurveyColumns.read(roles, frame) if roles.is_survey else None
    rows = UsableRows(frequencies, survey.weights if survey else None, in_subset, missing)
    rows.require_candidates()
    y = aligned(endog, frame, "y") if formula is None else formula.target(frame, rows)
    rows.drop_missing(y)
    with_target = rows.mask.copy()
    offset = None if roles.offset is None else offset_values(roles.offset, frame)
    if offset is not None:
        rows.drop_missing(offset)

    predictors = _columns(frame, variables)
    if isinstance(exog, TermData):
        location, spread = exog.code(predictors, rows, scale)
    elif formula is None:
        location, spread = code_frame(predictors, rows, scale)
    else:
        location, spread = formula.code(predictors, rows)

    # The usable rows are now known. A slice takes them all without a copy.
    keep = slice(None) if rows.mask.all() else rows.mask
    y = rows.of(y)
    target, codes = target_options.read(y)
    if isinstance(exog, TermData) and exog.levels is None:
        check_woe_targets(exog.coded, target)
    sample = Sample(frame, variables, rows.mask, target, codes, frequencies[keep])

    diagnostics = list(location.diagnostics)
    if len(variables) > 1:
        diagnostics += rows.diagnose_losses(with_target)
    diagnostics += target_options.diagnose(y, target)
    if roles.freq_weights is not None and not isinstance(roles.freq_weights, Frequencies):
        diagnostics += diagnose_counts(sample, roles.freq_weights)

    design = CodedRows(
        x=location.x,
        z=spread.x if spread else None,
        offset=None if offset is None else numbers(offset.iloc[keep]),
        index=frame.index[keep],
    )
    dropped = int(np.count_nonzero(in_subset & ~rows.mask))
    sample = replace(sample, data=predictors, diagnostics=diagnostics)
    declared = [] if target.has_many_levels else declared_levels(y, target_options.order)
    data = ModelData(sample, design, survey, dropped, declared_levels=declared)
    coding = ModelCoding(
        coder=location.coder,
        scale=spread.coder if spread else None,
        positions=variables if isinstance(exog, TermData) else list(frame.columns),
        offset_name=None if offset is None else _offset_name(offset, frame, rows.mask),
        outside=formula.outside if formula else (),
        offset_given_as=None if offset is None else offset.name,
    )
    return data, coding
