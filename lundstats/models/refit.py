"""A model's terms, estimated again on rows that did not choose them."""

from dataclasses import replace
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from lundstats.coding.terms import coded_terms, without_searches
from lundstats.data.columns import UNSEEN, match_levels
from lundstats.data.frames import as_frame, column
from lundstats.data.model_data import ModelData
from lundstats.data.roles import Roles
from lundstats.data.target import Target, TargetOptions
from lundstats.errors import DataWarning, Diagnostic, InputError, listing
from lundstats.inference.covariance import Covariance
from lundstats.inference.record import FitRecord
from lundstats.models.candidates import CandidatePool, own_candidates, sample_of
from lundstats.models.reading import read_model
from lundstats.models.set_up import set_up
from lundstats.models.term_data import TermData


class Unnamed(Enum):
    """Stands for weights or the like that were an array, which other rows cannot inherit."""

    VALUES = auto()


def inherited_roles(roles: Roles) -> Roles:
    """What other rows can take over: the names of columns, and a constant offset."""
    arrays = [role for role, given in vars(roles).items() if np.ndim(given) > 0]
    return replace(roles, **dict.fromkeys(arrays, Unnamed.VALUES))


def _completed(given: Roles, inherited: Roles) -> Roles:
    """The roles that were given, and the first fit's for the others."""
    if given.freq_weights is not None or given.sampling_weights is not None:
        inherited = replace(inherited, freq_weights=None, sampling_weights=None)
    own = {role: value for role, value in vars(given).items() if value is not None}
    roles = replace(inherited, **own)
    for role, value in vars(roles).items():
        if value is Unnamed.VALUES:
            argument = role.removeprefix("freq_")
            raise InputError(
                f"The model's {argument}= was not the name of a column, so the other rows cannot "
                f"inherit it. Give refit() their own {argument}=."
            )
    return roles


def refit_model(
    model: GenericLikelihoodModel, record: FitRecord, data: Any, roles: Roles
) -> tuple[GenericLikelihoodModel, FitRecord]:
    """The same columns, slopes and estimator on other rows. The model keeps its `diagnostics`."""
    if record.is_clustered:
        raise InputError(
            "The other rows cannot inherit the groups of cov_type='cluster'. Build the model with "
            "cluster= and the name of that column."
        )
    structure, coder = record.structure, record.structure.coding.coder
    roles = _completed(roles, model.roles)
    frame = as_frame(data)
    names = list(coder.variables)
    for name in names:
        column(frame, name)
    target = structure.target
    _check_levels(column(frame, target.name), target)
    terms = TermData(frame, names, without_searches(coded_terms(coder)), coder.variables)
    options = TargetOptions(ordinal=True, order=target.modelled, descending=False)
    scale = list(structure.coding.scale.variables) if structure.coding.scale else None
    rows, coding = read_model(target.name, terms, options, roles, scale)
    _check_every_level(rows.target, target)
    rows = replace(rows, sample=replace(rows.sample, target=target), declared_levels=target.levels)

    is_exception = structure.unequal if structure.family.ordinal else ~structure.unequal
    exceptions = [coder.names[position] for position in np.flatnonzero(is_exception)]
    new = object.__new__(type(model))
    family = structure.family
    set_up(new, family, rows, coding, exceptions, model.lonely_cluster, family.thresholds)
    new.structure = replace(new.structure, group_of=structure.group_of)
    new.roles = inherited_roles(roles)
    new.pool = CandidatePool(sample_of(new.training, rows.used), own_candidates(new.structure))
    if record.training_rows is not None and _share_their_rows(record.training.data, rows):
        new.structure = replace(new.structure, searched=structure.searched)
        new.pool = replace(new.pool, candidates=own_candidates(structure))
        message = (
            "refit() was given the rows that chose the terms, so its p-values are still too "
            "small. Give it rows that took no part in the choice, or use tests()."
        )
        new.diagnostics.append(Diagnostic(message, DataWarning))
    return new, _fit_alike(new, record)


def _fit_alike(model: GenericLikelihoodModel, first: FitRecord) -> FitRecord:
    training, estimator, kind = model.training, first.estimator, first.covariance_kind
    if obstacle := estimator.obstacle(training):
        raise InputError(obstacle)
    is_survey = training.survey is not None
    cov_type = "nonrobust" if is_survey or first.is_survey else kind.kind
    covariance = Covariance.read(cov_type, None, kind.expected, training)
    fit = estimator.fit(training.regression)
    return FitRecord.of(model.structure, training, estimator, covariance, fit, use_t=is_survey)


def _check_levels(values: pd.Series, target: Target) -> None:
    unseen = values[match_levels(values, target.modelled) == UNSEEN]
    if len(unseen):
        raise InputError(
            f"The other rows have levels of {target.name!r} that the model lacks: "
            f"{listing(unseen.unique().tolist())}. Leave those rows out, or merge the levels."
        )


def _check_every_level(found: Target, target: Target) -> None:
    if len(found.levels) < len(target.levels):
        raise InputError(
            f"The usable other rows have only the levels {listing(found.levels)} of "
            f"{target.name!r}, and the model needs {listing(target.levels)}. Give it more rows."
        )


def _share_their_rows(first: ModelData, second: ModelData) -> bool:
    """Whether all the rows of one sample are in the other, with the same labels and values."""

    def hashes(data: ModelData) -> pd.Series:
        values = np.vstack([data.design.x, data.codes, data.weights]).T
        return pd.util.hash_pandas_object(pd.DataFrame(values, data.design.index))

    old, new = hashes(first), hashes(second)
    return bool(old.isin(new).all() or new.isin(old).all())
