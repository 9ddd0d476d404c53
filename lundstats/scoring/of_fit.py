"""A fitted model of raw columns as a `ScoringModel`, which predicts as the fit does."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.class_values import NO_BIN, ClassValues
from lundstats.coding.coders import FrameCoder
from lundstats.coding.powers import Powers
from lundstats.coding.terms import CodedTerm, TermKind, coded_terms
from lundstats.data.columns import is_numeric
from lundstats.data.sample import Sample
from lundstats.engine.families import Cumulative
from lundstats.engine.specification import MODELS
from lundstats.errors import InputError
from lundstats.inference.record import FitRecord
from lundstats.inference.slopes import Slopes
from lundstats.inference.structure import Structure
from lundstats.scoring.assembly import MainFit, assemble
from lundstats.scoring.describe import describe, describe_classes, kind_of
from lundstats.scoring.model import ScoringModel
from lundstats.scoring.predictors import Kind, Predictor

# The curves go on beyond the training range, as the fit's do, to this many times its width.
_REACH = 1e6
# A logarithm or a negative power has no limit at zero. Its curve is level below this share of the
# least value in training, which gives zero and negative values an effect of a credible size.
_LEAST_SHARE = 0.1
# Positive powers have a limit at zero, and are followed down to this share.
_LEAST_SHARE_WITH_LIMIT = 1e-9
# The lower bound stays this many rounding steps above the origin, however a database reads both.
_ROUNDING_STEPS = 8
# Only curves that really cross on a new row are moved apart.
_FLOOR_SHARE = 1e-9
_NONE: Mapping[Hashable, Any] = MappingProxyType({})


class _Columns(NamedTuple):
    """A predictor's model columns: the `basis` of its classes, and then its `powers`.

    `coded` marks the classes for which the fit has a prediction.
    """

    predictor: Predictor
    basis: Array
    coded: Array
    powers: Powers | None = None


def scoring_model_of(
    record: FitRecord,
    sample: Sample,
    *,
    special: Mapping[Hashable, Sequence[Any]] = _NONE,
    left_out: Mapping[Hashable, str] = _NONE,
    model: str | None = None,
) -> ScoringModel:
    """The fit as terms of the raw columns. A value that has no coding gets the average effect.

    `sample` has the record's rows, and all the candidates as its predictors. Those without a term
    are described, with their `special` codes, so that their drift can be watched; those `left_out`
    are only named. `model` tells whether a cumulative model was asked for as "po" or as "ppo".
    """
    structure = record.structure
    coder = _frame_coder(record)
    slopes = Slopes.of(record.training.regression, record.theta, record.covariance)
    covariance_by_equation = np.einsum("kikj->kij", slopes.covariance)
    fits = []
    for name, positions in zip(coder.variables, coder.terms.values(), strict=True):
        if not structure.kept[positions].any():
            # The term has no columns, or they are all aliased.
            continue
        columns = _columns_of(sample, coder, name)
        fit = MainFit(
            predictor=columns.predictor,
            basis=columns.basis,
            powers=columns.powers,
            coefficients=slopes.values[:, positions],
            covariance=covariance_by_equation[:, positions][..., positions],
            df=len(structure.parameters.within(positions)),
            coded=columns.coded,
        )
        fits.append(fit)
    used = {fit.predictor.name: fit.predictor for fit in fits}
    predictors = [
        used.get(name) or describe(sample, name, special.get(name, ()))
        for name in sample.predictors
        if name not in left_out
    ]
    by_equation = structure.parameters.by_equation.from_params @ record.params.to_numpy()
    return assemble(
        sample,
        fits,
        intercepts=by_equation[: structure.layout.equations],
        predictors=predictors,
        left_out=left_out,
        method="select",
        model=_model_name(structure, model),
        family=structure.family.flexible,
        floor_share=_FLOOR_SHARE,
    )


def _frame_coder(record: FitRecord) -> FrameCoder:
    """The record's coder, if each term reads one raw column and nothing else enters the model."""
    coding = record.structure.coding
    if not isinstance(coding.coder, FrameCoder):
        raise InputError(
            "A scoring model has a term for each raw column, so it cannot hold a formula. Compute "
            "the formula's terms as columns, and fit those with from_terms()."
        )
    if coding.scale is not None:
        raise InputError(
            "A scoring model adds its terms up, so it cannot hold scale effects. Fit again "
            "without scale=; unequal slopes can do similar work."
        )
    if record.training.data.design.offset is not None:
        raise InputError(
            "A scoring model cannot hold an offset. Fit again without offset=, or with that "
            "column as a predictor."
        )
    return coding.coder


def _model_name(structure: Structure, asked: str | None) -> str:
    """What ``model=`` calls the fit's family."""
    if not isinstance(structure.family, Cumulative):
        names = {family: name for name, (family, _) in MODELS.items()}
        return names[type(structure.family)]
    has_unequal_slopes = structure.slope_columns(unequal=True).any()
    return "ppo" if has_unequal_slopes or asked == "ppo" else "po"


def _columns_of(sample: Sample, coder: FrameCoder, name: Hashable) -> _Columns:
    term = coded_terms(coder).get(name)
    if term is None:
        if labels := coder.term_levels(str(name)):
            return _of_labels(sample, name, *labels)
        term = CodedTerm(name, TermKind.POWERS, Powers((1,)))
    values = sample.column(name)
    read_as_number = isinstance(term.coding, Powers) or term.coding.classes.has_intervals
    if read_as_number and is_numeric(values) and kind_of(values) is Kind.LABEL:
        # Databases do no arithmetic on booleans, so False and True become labels.
        both = pd.Series([False, True], name=name)
        return _of_labels(sample, name, both.tolist(), term.encode(both).T)
    if isinstance(term.coding, Powers):
        return _of_powers(sample, name, term.coding)
    return _of_bins(sample, term, term.coding)


def _of_labels(sample: Sample, name: Hashable, levels: list[Any], rows: Array) -> _Columns:
    """Labels, each with its row of the model's columns."""
    predictor = describe(sample, name, levels=levels)
    basis = np.zeros((predictor.size, rows.shape[1]))
    basis[: predictor.regular] = np.nan_to_num(rows)
    return _Columns(predictor, basis, coded=predictor.counts > 0)


def _of_powers(sample: Sample, name: Hashable, powers: Powers) -> _Columns:
    """A number's powers, with bounds that give every new value a finite effect."""
    predictor = describe(sample, name)
    least, greatest = predictor.span or (0.0, 0.0)
    reach = _REACH * (greatest - least)
    if powers.powers == (1,):
        low = least - reach
    else:
        share = _LEAST_SHARE_WITH_LIMIT if min(powers.powers) > 0 else _LEAST_SHARE
        rounding = _ROUNDING_STEPS * float(np.spacing(abs(powers.origin)))
        low = min(powers.origin + max(share * (least - powers.origin), rounding), least)
    bounded = replace(powers, low=low, high=greatest + reach)
    return _Columns(predictor, np.zeros((predictor.size, 0)), predictor.counts > 0, bounded)


def _of_bins(sample: Sample, term: CodedTerm, coding: ClassValues) -> _Columns:
    """The WOE or the dummies of bins. A number keeps only the cuts at which its bin changes."""
    classes = coding.classes
    bin_of = np.array(coding.bin_of)
    regular = bin_of[: classes.regular]
    if classes.has_intervals:
        changes = np.flatnonzero(np.diff(regular))
        regular = regular[np.append(changes, -1)]
        classes = replace(classes, cuts=tuple(classes.cuts[change] for change in changes))
    predictor = describe_classes(sample, term.name, classes)
    first_special = coding.classes.regular
    special = [bin_of[first_special + classes.special.index(code)] for code in predictor.special]
    bins = np.array([*regular, *special, bin_of[coding.classes.missing], NO_BIN])

    # Bins that were made on other rows may have classes, or whole bins, that this fit never saw.
    # A WOE's slope serves them all, but a dummy has a slope only if its bin had rows.
    basis = np.array(list(coding.columns.values()), float).T[bins]
    coded = ~np.isnan(basis).any(axis=1)
    if term.kind is TermKind.DUMMIES:
        coded &= np.isin(bins, bins[predictor.counts > 0])
    return _Columns(predictor, np.nan_to_num(basis), coded)
