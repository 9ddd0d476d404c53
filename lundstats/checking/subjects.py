"""The arguments of `validate`, read as a sample and the method to repeat on it."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array, Names
from lundstats.building.build import build_model, read_special
from lundstats.building.family_choice import as_modelled, implied_model
from lundstats.building.monotonic import check_ordered, read_monotonic
from lundstats.building.settings import METHODS, MOST_PAIRS, BuildSettings, check_one_model
from lundstats.building.steps.settings import check_columns
from lundstats.building.steps.steps import Steps
from lundstats.checking.build_method import BuildMethod, term_effects
from lundstats.checking.formula_method import FormulaMethod, formula_effects, formula_forms
from lundstats.checking.refitting import RepeatableMethod
from lundstats.data.columns import as_names
from lundstats.data.roles import Roles
from lundstats.data.sample import Sample, predictor_names, read_sample
from lundstats.data.target import TargetOptions
from lundstats.data.weights import given_weights
from lundstats.engine.specification import Specification
from lundstats.errors import Diagnostic, InputError, listing, suggestion
from lundstats.formulas.formula_data import FormulaData
from lundstats.formulas.model_coding import ModelCoding
from lundstats.inference.parameters import column_mask, diagnose_aliased
from lundstats.inference.structure import Training
from lundstats.models.candidates import effective_sample
from lundstats.models.reading import read_model


@dataclass(frozen=True)
class RowOptions:
    """The arguments that weight and group the rows, and order the target."""

    weights: Any
    sampling_weights: Any
    cluster: Any
    order: Sequence[Any] | None
    descending: bool | None
    base: Any


@dataclass(frozen=True)
class Subject:
    """What is validated. Only a formula has a `coding`, and its `candidates` are its terms."""

    title: str
    sample: Sample
    method: RepeatableMethod
    candidates: list[Hashable]
    diagnostics: list[Diagnostic]
    special: Mapping[Hashable, Sequence[Any]]
    coding: ModelCoding | None = None
    family_choice: str = ""

    def effects(self, name: Hashable, models: list[Any], rows: pd.DataFrame) -> Array:
        """(models, equations, rows): the effect of `name`, in which alone the `rows` differ."""
        if self.coding is not None:
            return formula_effects(self.coding, models, rows)
        return term_effects(name, len(self.sample.target.levels) - 1, models, rows)


def is_formula(method: str, frame: pd.DataFrame) -> bool:
    """Whether `method` is a formula. A lone word that is no column is a misspelt method."""
    if method in METHODS:
        return False
    if not method.strip() or (method.isidentifier() and method not in frame.columns):
        raise InputError(
            f"method={method!r} is neither a method nor a column."
            f"{suggestion(method, [*METHODS, *frame.columns])} Use {listing(METHODS)}, a Steps, "
            "or a formula such as 'y ~ x + g'."
        )
    return True


def refuse_options(owner: str, **options: Any) -> None:
    """Refuse any of these options that was given."""
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}= belongs to {owner}. Leave it out.")


def building_subject(
    frame: pd.DataFrame,
    target: Hashable,
    predictors: Names,
    method: Steps | str,
    rows: RowOptions,
    *,
    model: str | None,
    interactions: int | None,
    monotonic: Mapping[Hashable, str] | None,
    special: Mapping[Hashable, Any] | None,
) -> Subject:
    """Shrinkage or the papers' steps, as `build` would take them."""
    if model is not None:
        check_one_model(method, model, default="")
        model = implied_model(model, rows.base)
    pairs = MOST_PAIRS if interactions is None else interactions
    settings = BuildSettings(
        method,
        model or "ppo",
        pairs,
        read_special(special),
        progress=False,
        monotonic=read_monotonic(monotonic),
    )
    if isinstance(settings.method, Steps):
        refuse_options("method='shrink'", interactions=interactions)
    specification = settings.specification
    weights = given_weights(rows.weights, rows.sampling_weights)
    sample = read_sample(
        frame,
        target,
        predictor_names(frame, predictors, target, weights, rows.cluster),
        model=specification.target_model,
        weights=rows.weights,
        sampling_weights=rows.sampling_weights,
        order=rows.order,
        descending=rows.descending,
        base=rows.base,
    )
    check_ordered(settings.monotonic, sample)
    # A worker is sent the columns that it needs, and no others.
    sample = replace(sample, data=frame[sample.predictors])
    if isinstance(settings.method, Steps):
        check_columns(settings.method, sample.predictors, frame)
        columns = {
            name: own for name, own in settings.method.columns.items() if name in sample.data
        }
        settings = replace(settings, method=replace(settings.method, columns=columns))
    subject = Subject(
        title="shrinkage" if method == "shrink" else "the papers' steps",
        sample=sample,
        method=BuildMethod(sample, settings, specification.family),
        candidates=sample.predictors,
        diagnostics=sample.diagnostics,
        special=settings.special,
    )
    has_choice = settings.model == "auto" and len(sample.target.levels) > 2
    return _in_chosen_family(subject, settings) if has_choice else subject


def _in_chosen_family(subject: Subject, settings: BuildSettings) -> Subject:
    """All the rows choose the family that is measured and drawn. Each resample chooses again."""
    scorer = build_model(subject.sample, settings).scorer
    sample = as_modelled(subject.sample, scorer)
    return replace(
        subject,
        sample=sample,
        method=BuildMethod(subject.sample, settings, scorer.equations.family),
        diagnostics=sample.diagnostics,
        family_choice=scorer.family_choice,
    )


def formula_subject(
    frame: pd.DataFrame,
    target: Hashable,
    formula: str,
    scope: Mapping[str, Any],
    rows: RowOptions,
    *,
    model: str | None,
    link: str | None,
    unequal: Names | bool,
) -> Subject:
    """A formula, whose columns are coded once from all the rows."""
    specification, unequal = _read_specification(model, link, unequal)
    family = specification.family
    formula = _with_target(formula, target)
    given_weights(rows.weights, rows.sampling_weights)
    roles = Roles(rows.weights, sampling_weights=rows.sampling_weights, cluster=rows.cluster)
    options = TargetOptions(family.ordinal, rows.order, rows.descending, rows.base)
    data, coding = read_model(None, FormulaData(formula, frame, scope=scope), options, roles)

    sample = effective_sample(data)
    mask = column_mask(coding.coder, unequal, "unequal")
    training = Training.of(replace(data, sample=sample, survey=None), family, mask, "error")
    regression = training.regression
    aliased = np.delete(np.array(coding.coder.names, object), regression.scaling.kept).tolist()
    forms = formula_forms(coding, regression)
    return Subject(
        title=formula,
        sample=sample,
        method=FormulaMethod(regression, sample.target, forms),
        candidates=list(forms),
        diagnostics=sample.diagnostics + diagnose_aliased(aliased),
        special={},
        coding=coding,
    )


def _read_specification(
    model: str | None, link: str | None, unequal: Names | bool
) -> tuple[Specification, Names | bool]:
    """The model, and its terms with unequal slopes. Naming some implies model="ppo"."""
    some_are_unequal = unequal if isinstance(unequal, bool | None) else bool(as_names(unequal))
    if model == "auto":
        raise InputError(
            "model='auto' chooses between shrunken models. A formula needs its family named, such "
            "as model='po' or model='glogit'."
        )
    if model is None:
        model = "ppo" if some_are_unequal else "po"
    specification = Specification.read(model, link or "logit", some_are_unequal)
    return specification, specification.unequal if unequal is None else unequal


def _with_target(formula: str, target: Hashable) -> str:
    """The whole formula, given it or its right side."""
    left, tilde, right = formula.partition("~")
    is_within_a_term = left.count("(") > left.count(")") or left.count("`") % 2 == 1
    if not tilde or is_within_a_term:
        left, right = "", formula
    name = str(target)
    if not left.strip():
        return f"{name if name.isidentifier() else f'`{name}`'} ~ {right.strip()}"
    if not re.search(rf"(?<![\w.]){re.escape(name)}(?!\w)", left):
        raise InputError(
            f"The formula models {left.strip()!r}, but the target is {target!r}. Make them agree, "
            "or give only the formula's right side."
        )
    return formula
