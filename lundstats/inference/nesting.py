"""Whether one fitted model is a special case of another, as a likelihood-ratio test assumes."""

import numpy as np

from lundstats._types import Array
from lundstats.engine.families import Continuation
from lundstats.inference.record import FitRecord

# A column lies in a span if no more than this share of it is outside. It allows for float32.
_SPAN_TOLERANCE = 1e-5
# A column whose range is within this share of its size is constant but for rounding.
_CONSTANT = 1e-13
_OTHER_LEVELS = "their equal slopes belong to different base levels, orders or families"


def why_not_nested(larger: FitRecord, smaller: FitRecord) -> str:
    """Why `smaller` is not nested in `larger`; empty if it is, or if the rows cannot tell."""
    if larger.training_rows is None or smaller.training_rows is None:
        return ""
    larger_totals = larger.training.rows.counts().sum(axis=1)
    smaller_totals = smaller.training.rows.counts().sum(axis=1)[_positions(smaller, larger)]
    if not np.allclose(larger_totals, smaller_totals, rtol=1e-9, atol=0):
        return "the target's counts differ, so they use other rows or weights"
    if not _same_rows(larger, smaller):
        reason = _order_conflict(larger, smaller) or _equal_slope_conflict(larger, smaller)
    elif not spans(larger.training.rows.x, smaller.training.rows.x):
        return "the smaller has a term that the larger lacks"
    else:
        reason = _order_conflict(larger, smaller) or _missing_part(larger, smaller)
    # A saturated model contains every other, whatever its form.
    return reason if reason and not is_saturated(larger, smaller) else ""


def same_cases(larger: FitRecord, smaller: FitRecord) -> bool:
    """Whether two fits have the same levels, rows and weights."""
    if set(larger.structure.target.levels) != set(smaller.structure.target.levels):
        return False
    weights = larger.training.rows.weights
    return _same_rows(larger, smaller) and np.array_equal(weights, smaller.training.rows.weights)


def why_not_contained(larger: FitRecord, smaller: FitRecord) -> str:
    """For two fits to the `same_cases`: what the smaller's equations have beyond the larger's."""
    if not spans(larger.training.rows.x, smaller.training.rows.x):
        return "the smaller has a term that the larger lacks"
    return _order_conflict(larger, smaller) or _missing_part(larger, smaller)


def has_only_intercepts(record: FitRecord) -> bool:
    """Whether all rows get the same probabilities, which any family, link and order then give."""
    structure = record.structure
    if structure.kept.any():
        return False
    if record.training_rows is None:
        return structure.coding.offset_name is None
    return bool(np.ptp(_offset(record)) == 0)


def is_saturated(larger: FitRecord, smaller: FitRecord) -> bool:
    """Whether `larger` has free probabilities for all the rows that either model tells apart."""
    if larger.training_rows is None or smaller.training_rows is None:
        return False
    records = [larger, smaller] if _same_rows(larger, smaller) else [larger]
    columns = []
    for record in records:
        rows = record.training.rows
        columns += [part for part in (rows.x, rows.z, _offset(record)) if part is not None]
    distinct_rows = np.unique(np.vstack(columns), axis=1).shape[1]
    layout = larger.structure.layout
    return layout.size >= layout.equations * distinct_rows


def _offset(record: FitRecord) -> Array:
    rows = record.training.rows
    return np.zeros(len(rows.codes)) if rows.offset is None else rows.offset


def _positions(record: FitRecord, other: FitRecord) -> list[int]:
    """Where the levels that `other` models stand among those of `record`."""
    levels = record.structure.target.modelled
    return [levels.index(level) for level in other.structure.target.modelled]


def _order_conflict(larger: FitRecord, smaller: FitRecord) -> str:
    """A reason, if the two orders of the levels give different models even with unequal slopes."""
    order = _positions(smaller, larger)
    family = larger.structure.family
    # The families without a link are the generalized logit in some form, which has no order.
    order_matters = family.takes_link and smaller.structure.family.takes_link
    if order == sorted(order) or not order_matters or has_only_intercepts(smaller):
        return ""
    has_stages = isinstance(family, Continuation) and len(order) > 2
    is_reversible = family.link.symmetric and not has_stages
    if is_reversible and order == sorted(order, reverse=True):
        return ""
    return "they model the levels in different orders"


def _level_scores(record: FitRecord) -> Array:
    """How far a term with equal slopes favours each modelled level, less the mean of them."""
    steps = np.arange(record.structure.layout.equations, -1, -1)
    scores = steps if record.structure.family.ordinal else np.minimum(steps, 1)
    return scores - scores.mean()


def _direction(larger: FitRecord, smaller: FitRecord) -> int:
    """1 if an equal slope means the same in both models, -1 if the opposite, and otherwise 0."""
    larger_scores = _level_scores(larger)
    smaller_scores = _level_scores(smaller)[_positions(smaller, larger)]
    if np.allclose(larger_scores, smaller_scores):
        return 1
    if np.allclose(larger_scores, -smaller_scores):
        return -1
    return 0


def _equal_slope_names(record: FitRecord) -> set[str]:
    structure = record.structure
    columns = np.flatnonzero(structure.slope_columns(unequal=False))
    return {structure.labels[column] for column in columns}


def _equal_slope_conflict(larger: FitRecord, smaller: FitRecord) -> str:
    """A reason, if a column has equal slopes in both models, and they mean different things.

    Only the columns' names are compared, so it serves where the rows cannot be matched.
    """
    shared = _equal_slope_names(larger) & _equal_slope_names(smaller)
    return _OTHER_LEVELS if shared and _direction(larger, smaller) == 0 else ""


def _same_rows(larger: FitRecord, smaller: FitRecord) -> bool:
    """Whether the two hold the same cases in the same order."""
    one, other = larger.training, smaller.training
    if one.data.sizes is not None or other.data.sizes is not None:
        # A lazy frame leaves a table of counts, and not its rows.
        return False
    codes = np.array(_positions(smaller, larger))[one.rows.codes]
    index = one.data.design.index
    return index.equals(other.data.design.index) and np.array_equal(codes, other.rows.codes)


def _missing_part(larger: FitRecord, smaller: FitRecord) -> str:
    """A reason, if the smaller has a slope, scale effect or offset that the larger cannot match."""
    large, small = larger.training.rows, smaller.training.rows
    large_unequal = large.x[larger.structure.slope_columns(unequal=True)]
    small_unequal = small.x[smaller.structure.slope_columns(unequal=True)]
    if not spans(large_unequal, small_unequal):
        return "the smaller has unequal slopes where the larger has equal ones"
    large_scale = large.x[:0] if large.z is None else large.z
    if small.z is not None and not spans(large_scale, small.z):
        return "the smaller has a scale effect that the larger lacks"
    if direction := _direction(larger, smaller):
        difference = _offset(larger) - direction * _offset(smaller)
        return "" if spans(large.x, difference[None]) else "their offsets differ"
    # Only unequal slopes can do what an equal slope, or an offset, does against other levels.
    if not spans(large_unequal, small.x):
        return _OTHER_LEVELS
    matches_other_offset = spans(large_unequal, _offset(smaller)[None])
    cancels_own_offset = spans(large.x, _offset(larger)[None])
    if not (matches_other_offset and cancels_own_offset):
        return "their offsets act on different levels"
    return ""


def spans(basis: Array, columns: Array) -> bool:
    """Whether each of the `columns` is a combination of a constant and the `basis`."""
    basis = _standardised(basis).T
    residuals = _standardised(columns).T
    if basis.size and residuals.size:
        residuals = residuals - basis @ np.linalg.lstsq(basis, residuals, rcond=None)[0]
    return bool((np.linalg.norm(residuals, axis=0) < _SPAN_TOLERANCE).all())


def _standardised(x: Array) -> Array:
    """The columns that vary, centred and of length 1."""
    varying = x[np.ptp(x, axis=1) > _CONSTANT * np.abs(x).max(axis=1)]
    centred = varying - varying.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True)
