"""The papers' steps as a study's method."""

from collections.abc import Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.building.steps.fitted import FittedSteps, tests_of_candidates
from lundstats.building.steps.sequence import follow_steps
from lundstats.building.steps.settings import StepSettings, specification_of
from lundstats.checking.build_method import chosen_forms
from lundstats.coding.coders import category_levels
from lundstats.data.columns import is_numeric, numbers
from lundstats.data.frames import as_frame, column
from lundstats.data.sample import Sample, read_sample
from lundstats.data.target import TargetOptions
from lundstats.engine.newton import Stop
from lundstats.errors import InputError, check_choice, check_count
from lundstats.inference.searched.pvalues import LEAST_DRAWS
from lundstats.inference.term_tests import type3_table
from simulations.estimands import check_levels, declared_levels, declared_target
from simulations.statistics import Record


@dataclass(frozen=True)
class StepsFit:
    """Take the steps on each data set, and record what they chose and estimated.

    For each candidate NAME a replication records ``selected_NAME``; ``form_NAME``, which is
    ``"none"``, ``"linear"``, ``"fp1"``, ``"fp2"``, ``"woe"`` or ``"dummies"``; and
    ``pvalue_NAME``, the final model's Wald test, which ignores the searches. ``model_size`` and
    ``model_parameters`` count the predictors and their slopes.

    ``estimate_`` and ``se_`` are recorded for the parameters that a formula with the raw column
    would have: the slope of a number that entered as a line or has two values, and each level of
    a factor against the first. A curved or binned number has none. Where the steps may choose
    unequal slopes, each equation's is recorded, as ``x[1]``, and the common ``x`` if there is one.

    Parameters
    ----------
    steps : Steps
        The settings of the steps.
    target : str, default "y"
        The target's column in each data set.
    predictors : list of str, optional
        The candidates; by default every other column.
    unselected : {"zero", "omit"}, default "zero"
        What a candidate that was not selected counts as. With ``"zero"`` its estimate and standard
        error are 0 and its p-value is 1, so that performance is that of the whole procedure. With
        ``"omit"`` it has none, so that performance is conditional on its selection.
    calibrate : int, default 0
        The draws for the tests that repeat the searches. Those are recorded as
        ``pvalue_NAME_calibrated`` and, for all the candidates together, ``pvalue_NAME_adjusted``.

    Examples
    --------
    >>> import lundstats as ls
    >>> from simulations import StepsFit
    >>> record = StepsFit(ls.Steps(), target="Y")(ls.datasets.load("example7"))
    >>> record["form_X2"], record["selected_Normal"], record["estimate_Normal"]
    ('linear', False, 0.0)
    """

    steps: StepSettings
    _: KW_ONLY
    target: Hashable = "y"
    predictors: Sequence[Hashable] | None = None
    unselected: str = "zero"
    calibrate: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.steps, StepSettings):
            raise InputError(f"steps must be a lundstats.Steps, not a {type(self.steps).__name__}.")
        check_choice("unselected", self.unselected, ("zero", "omit"))
        if self.calibrate != 0:
            check_count("calibrate", self.calibrate, LEAST_DRAWS)

    def __call__(self, data: Any, rng: np.random.Generator | None = None) -> Record:
        """The record of one data set. `rng` is the source of the calibration's seed."""
        fitted = follow_steps(self._sample(data), self.steps)
        fit = fitted.results.record
        record = _choices(fitted)
        if fit.converged:
            record |= self._inference(fitted)
        if fit.converged and self.calibrate:
            seed = None if rng is None else int(rng.integers(2**63))
            tests, _ = tests_of_candidates(fitted, self.calibrate, seed, progress=False)
            for name, row in tests.dropna(subset="pvalue").iterrows():
                record[f"pvalue_{name}_calibrated"] = row["pvalue"]
                record[f"pvalue_{name}_adjusted"] = row["pvalue_adjusted"]
        return record | {"converged": fit.converged, "separated": fit.stop == Stop.SEPARATION}

    def _sample(self, data: Any) -> Sample:
        """The rows, with the target modelled in the direction that all its levels would give."""
        specification = specification_of(self.steps)
        frame = as_frame(data)
        options = TargetOptions(specification.family.ordinal)
        declared = declared_target(column(frame, self.target), options)
        sample = read_sample(
            frame,
            self.target,
            self.predictors,
            model=specification.target_model,
            descending=None if declared is None else not declared.upward,
        )
        if declared is not None:
            check_levels(specification.family, declared, sample.target)
        return sample

    def _inference(self, fitted: FittedSteps) -> Record:
        """Each candidate's estimates, standard errors and nominal p-value."""
        fit = fitted.results.record
        pvalues = type3_table(fit, "wald")[0]["pvalue"]
        record: Record = {}
        for name in fitted.record.sample.predictors:
            is_selected = name in fitted.predictors
            if not is_selected and self.unselected == "omit":
                continue
            record[f"pvalue_{name}"] = float(pvalues[str(name)]) if is_selected else 1.0
            for label, change in _changes(fitted, name).items():
                for suffix, gradient in _gradients(fitted, name, change).items():
                    record[f"estimate_{label}{suffix}"] = float(gradient @ fit.theta)
                    record[f"se_{label}{suffix}"] = float(fit.delta_errors(gradient))
        return record


def _choices(fitted: FittedSteps) -> Record:
    """Which candidates are in the model, and in what form."""
    layout = fitted.results.record.structure.layout
    forms = chosen_forms(fitted)
    record: Record = {
        "model_size": len(fitted.predictors),
        "model_parameters": layout.size - layout.equations,
    }
    for name in fitted.record.sample.predictors:
        record[f"selected_{name}"] = name in forms
        record[f"form_{name}"] = forms[name].kind if name in forms else "none"
    return record


def _changes(fitted: FittedSteps, name: Hashable) -> dict[str, Array]:
    """For each of a raw column's estimands, the change of the model's columns that it measures."""
    structure = fitted.results.record.structure
    values = fitted.record.sample.column(name).dropna()
    if is_numeric(values):
        x = numbers(values)
        if not len(x) or not np.ptp(x):
            return {}
        ends = _coded(fitted, name, values.iloc[[x.argmin(), x.argmax()]])
        has_one_slope = name not in fitted.predictors or _is_linear(fitted, name, x)
        changes = {str(name): (ends[1] - ends[0]) / np.ptp(x)} if has_one_slope else {}
    else:
        levels = category_levels(values)
        if not levels or declared_levels(values)[:1] not in ([], levels[:1]):
            return {}
        rows = _coded(fitted, name, pd.Series(levels, dtype=values.dtype, name=name))
        others = zip(levels[1:], rows[1:], strict=True)
        changes = {f"{name}[T.{level}]": row - rows[0] for level, row in others}
    return {
        label: change
        for label, change in changes.items()
        if np.isfinite(change).all() and structure.estimability.changes(change[:, None])[0]
    }


def _is_linear(fitted: FittedSteps, name: Hashable, x: Array) -> bool:
    """Whether a selected number's effect is a line. On two values, every effect is."""
    return chosen_forms(fitted)[name].kind == "linear" or len(np.unique(x)) == 2


def _coded(fitted: FittedSteps, name: Hashable, values: pd.Series) -> Array:
    """(values, columns): the model's columns at some values of one candidate, the others zero."""
    structure = fitted.results.record.structure
    others = {
        term: np.zeros((len(columns), len(values)))
        for term, columns in structure.terms.items()
        if term != str(name)
    }
    return structure.coding.coder.encode(values.to_frame(name), known=others).T


def _gradients(fitted: FittedSteps, name: Hashable, change: Array) -> dict[str, Array]:
    """The gradient in theta of a change's effect, by suffix: "" if common, and "[1]" and so on."""
    structure = fitted.results.record.structure
    parameters = structure.parameters
    # The intercepts are column -1, which no change moves.
    weights = np.append(change, 0)[parameters.columns]
    by_equation = {}
    for equation, level in enumerate(structure.target.modelled[:-1]):
        enters = np.isin(parameters.equations, (-1, equation))
        by_equation[f"[{level}]"] = (weights * enters) @ parameters.to_user
    common = {"": next(iter(by_equation.values()))}
    if len(by_equation) == 1 or not specification_of(fitted.steps).unequal:
        return common
    has_unequal_slopes = structure.unequal[structure.terms.get(str(name), [])].any()
    return (
        by_equation if has_unequal_slopes or not structure.family.ordinal else common | by_equation
    )
