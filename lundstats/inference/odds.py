"""Odds ratios."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.coders import Comparisons
from lundstats.coding.terms import coded_terms
from lundstats.engine.links import LOGIT
from lundstats.engine.regression import Regression
from lundstats.errors import DataWarning, Diagnostic, InputError, listing
from lundstats.export.captioned import CaptionedTable
from lundstats.formulas.formula import FormulaCoder
from lundstats.inference.estimability import Estimability
from lundstats.inference.limits import confidence_limits, limit_diagnostics
from lundstats.inference.record import FitRecord
from lundstats.inference.structure import Structure
from lundstats.inference.whose_odds import whose_odds


class _LogOddsRatios(NamedTuple):
    """Named rows that multiply the parameters, and whether each product is `estimable`."""

    names: list[str]
    contrasts: Array
    estimable: Array


def odds_ratios(
    record: FitRecord, alpha: float, method: str
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """exp(slope), with its limits."""
    _check_constant_odds_ratios(record.structure)
    names, contrasts, estimable = _log_odds_ratios(record)
    logs = pd.Series(contrasts @ record.params.to_numpy(), names)[estimable]
    limits = confidence_limits(record, contrasts[estimable], list(logs.index), alpha, method)
    with np.errstate(over="ignore"):
        ratios = np.exp(pd.concat([logs, limits], axis=1)).reindex(names)
    diagnostics = limit_diagnostics(limits, method)
    if not estimable.all():
        message = (
            f"{np.sum(~estimable):,} odds ratio(s) are not estimable, and are NaN: "
            f"{listing(ratios.index[~estimable])}. In the training data they cannot change apart "
            f"from {listing(record.structure.aliased)}, which were left out. Remove redundant "
            "terms, or choose a reference level that has no empty cell."
        )
        diagnostics.append(Diagnostic(message, DataWarning))
    ratios.columns = ["odds_ratio", "lower", "upper"]
    structure = record.structure
    caption = [
        whose_odds(structure.target, structure.family),
        _basis_caution(structure),
        nominal_limits(structure.searched),
        *fit_cautions(record),
    ]
    return CaptionedTable.of(ratios.rename_axis("parameter"), caption), diagnostics


def _basis_caution(structure: Structure) -> str:
    """Name the splines and polynomials, one of whose columns cannot change without the others."""
    bases = [
        name
        for name, factor in structure.coding.factors.items()
        if factor.levels is None and len(factor.full.names) > 1
    ]
    if not bases:
        return ""
    return f"The rows of {listing(bases)} are parts of a curve. Compare two values with contrast()."


def nominal_limits(searched: Sequence[Hashable]) -> str:
    """What is said below the limits of the `searched` terms; empty if there are none."""
    if not searched:
        return ""
    return (
        f"The data chose the coding of {listing(searched)}, so those limits are nominal (too "
        "narrow). Use .refit(other_rows), or .tests() for p-values that repeat the search."
    )


def varying_odds_cause(structure: Structure) -> str:
    """Why the odds ratio of a change differs from row to row; empty if it does not."""
    if structure.layout.scale:
        return "scale effects"
    link = structure.family.link
    return "" if link == LOGIT else f"link={link.name!r}"


def _check_constant_odds_ratios(structure: Structure) -> None:
    if cause := varying_odds_cause(structure):
        raise InputError(
            f"With {cause} the odds ratio differs from row to row, so exp(slope) is not one. Use "
            "contrast() or get_margeff() for effects on the probabilities."
        )


def fit_cautions(record: FitRecord) -> list[str]:
    """What a table of effects must say of its fit, since it may be read without the summary."""
    cautions = []
    if not record.converged:
        reason = record.stop.reason
        cautions.append(f"The fit reached no maximum ({reason}), so do not trust these numbers.")
    if record.active_constraints:
        cautions.append("The limits ignore the non-crossing constraint, and are only a guide.")
    return cautions


def _log_odds_ratios(record: FitRecord) -> _LogOddsRatios:
    """The slopes of the same model in dummies.

    Under effect coding a parameter compares a level with the mean, which is no odds ratio.
    """
    structure = record.structure
    parameters = structure.parameters.by_equation
    dummies = structure.coding.coder.comparisons
    if coded_terms(structure.coding.coder):
        dummies = _raw_comparisons(structure)
        is_estimable = structure.estimability.changes(dummies.matrix.T)
        undetermined = {dummies.names[row] for row in np.flatnonzero(~is_estimable)}
    elif dummies is None:
        return _own_slopes(structure)
    else:
        undetermined = _undetermined_dummies(record)
    is_slope = parameters.columns >= 0
    is_shared = parameters.equations < 0
    contrasts, estimable = {}, []
    for name, column_weights in zip(dummies.names, dummies.matrix, strict=True):
        contrast = np.where(is_slope, column_weights[parameters.columns], 0.0)
        if contrast[~is_shared].any():
            for equation, level in enumerate(structure.target.modelled[:-1]):
                in_equation = is_shared | (parameters.equations == equation)
                contrasts[f"{name}[{level}]"] = np.where(in_equation, contrast, 0.0)
                estimable.append(name not in undetermined)
        elif contrast.any():
            contrasts[name] = contrast
            estimable.append(name not in undetermined)
    matrix = np.reshape(list(contrasts.values()), (-1, len(parameters.names)))
    return _LogOddsRatios(
        list(contrasts), matrix @ parameters.from_params, np.array(estimable, bool)
    )


def _raw_comparisons(structure: Structure) -> Comparisons:
    """Each bin against the first, a curve's upper quartile against its lower, and other slopes."""
    coder = structure.coding.coder
    coded = coded_terms(coder)
    names: list[str] = []
    changes = []
    for name in coder.variables:
        columns = coder.terms[str(name)]
        term = coded.get(name)
        if term is not None and term.is_binned:
            names += [f"{name}[T.{label}]" for label in term.labels[1:]]
            own = (term.bin_values[:, 1:] - term.bin_values[:, :1]).T
        elif term is not None and term.is_curved:
            lower, upper = structure.quartiles[name]
            names.append(f"{name}[{upper:g} v {lower:g}]")
            own = np.diff(term.encode(pd.Series([lower, upper]))).T
        else:
            names += [coder.names[column] for column in columns]
            own = np.eye(len(columns))
        changes.append(own @ np.eye(len(coder.names))[columns])
    return Comparisons(names, np.vstack(changes))


def _own_slopes(structure: Structure) -> _LogOddsRatios:
    """The slopes of a model whose categories are coded as dummies already."""
    parameters = structure.parameters.by_equation
    slopes = np.flatnonzero(parameters.columns >= 0)
    estimable_columns = structure.estimability.changes(np.eye(len(structure.labels)))
    return _LogOddsRatios(
        names=[parameters.names[slope] for slope in slopes],
        contrasts=parameters.from_params[slopes],
        estimable=estimable_columns[parameters.columns[slopes]],
    )


def _undetermined_dummies(record: FitRecord) -> set[str]:
    """The columns of the same model in dummies whose slopes are not estimable."""
    coder = record.structure.coding.coder
    if not (record.structure.aliased and isinstance(coder, FormulaCoder)):
        return set()
    frame = record.training.data.used
    factors = coder.factors.items()
    dummies = replace(coder, factors={name: factor.with_dummies() for name, factor in factors})
    factor_values = {name: factor.values(frame, checked=False) for name, factor in factors}
    x = dummies.encode(frame, factor_values)
    rows = replace(record.training.rows, x=x, z=None)
    regression = Regression(record.structure.family, rows, np.zeros(len(x), bool))
    estimable = Estimability.of(regression).changes(np.eye(len(x)))
    return {name for name, known in zip(dummies.names, estimable, strict=True) if not known}
