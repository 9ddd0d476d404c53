"""Why a fit's numbers cannot be trusted, with the advice that fits the cause."""

import numpy as np

from lundstats._types import Array
from lundstats.engine.extremes import EXTREME, typical_sizes
from lundstats.engine.newton import MAX_ITERATIONS, Stop, newton_step
from lundstats.engine.peaks import find_peaks
from lundstats.engine.penalised.firth import FirthLikelihood
from lundstats.engine.separation import escape_direction
from lundstats.errors import (
    CollinearityWarning,
    ConvergenceWarning,
    CrossingWarning,
    DataWarning,
    Diagnostic,
    SeparationWarning,
    listing,
)
from lundstats.inference.record import Estimator, FitRecord

_NONCROSSING = "fit(noncrossing=True)"
# With more diverging terms than this, they are not each tried for separation alone.
_MOST_SUSPECTS = 30
_EXTREME_ADVICE = "If they are codes, such as 99999, make them missing; otherwise take logarithms."
# In typical distances from the median: 13 standard deviations of a normal column.
_FAR = 20
# The gain in log-likelihood that a test at 5% on 1 d.f. would call real.
_BETTER_FIT = 1.92
# Two climbs to one peak end nearer than this in height.
_OTHER_PEAK = 1e-5


def diagnose(record: FitRecord) -> list[Diagnostic]:
    """Everything that is wrong with a fit."""
    checks = [_convergence, _peak_chosen_by_penalty, _rival_peak, _unidentified_scale, _crossing]
    diagnostics = [check(record) for check in checks]
    return [diagnostic for diagnostic in diagnostics if diagnostic is not None]


def _convergence(record: FitRecord) -> Diagnostic | None:
    if record.converged:
        return None
    if record.stop == Stop.SEPARATION:
        return Diagnostic(_separation_message(record), SeparationWarning)
    message = (
        f"The fit stopped before the maximum ({record.stop.reason}), so its numbers cannot be "
        f"trusted. {_convergence_advice(record)}"
    )
    return Diagnostic(message, ConvergenceWarning)


def _peak_chosen_by_penalty(record: FitRecord) -> Diagnostic | None:
    """Beside extreme values, Firth's penalty can favour a peak that fits the data badly."""
    if not (record.estimator.firth and record.converged):
        return None
    far = _far_columns(record, _FAR)
    if not far or not _another_peak_fits_better(record):
        return None
    message = (
        f"The penalised likelihood has several peaks. The extreme values of {listing(far)} chose "
        f"this one, and another fits much better. {_EXTREME_ADVICE}"
    )
    return Diagnostic(message, DataWarning)


def _rival_peak(record: FitRecord) -> Diagnostic | None:
    """Other programs report the peak that is reached from the null model, which may be lower."""
    if not (record.estimator.firth and record.converged):
        return None
    likelihood = record.training.regression.likelihood
    usual = FirthLikelihood(likelihood).climb(likelihood.null_start(), newton_step, MAX_ITERATIONS)
    shortfall = record.maximum - usual.loglike[0]
    if usual.stop[0] != Stop.CONVERGED or not _OTHER_PEAK < shortfall < _BETTER_FIT:
        return None
    message = (
        f"The penalised likelihood has a second peak, only {shortfall:.2g} lower, with other "
        "estimates, which SAS and R may report. So quote conf_int(method='profile'), or use fewer "
        "terms."
    )
    return Diagnostic(message, DataWarning)


def _unidentified_scale(record: FitRecord) -> Diagnostic | None:
    scale_labels = record.structure.labels[record.structure.location_count :]
    names = [scale_labels[column] for column in record.training.regression.unidentified]
    if not names:
        return None
    message = (
        f"The data cannot identify {listing(names)}, so it is left out, and the slopes hold any "
        "difference in scale. Remove it from scale=, give its term equal slopes, or add a "
        "predictor that varies within it."
    )
    return Diagnostic(message, CollinearityWarning)


def _crossing(record: FitRecord) -> Diagnostic | None:
    if not record.crossing_rows:
        return None
    rows = "rows" if record.training.data.sizes is None else "rows of the count table"
    message = (
        f"The cumulative curves cross at {record.crossing_rows:,} of "
        f"{len(record.training.rows.codes):,} {rows}, which get a negative probability. Use "
        f"{_NONCROSSING}, fewer unequal slopes, or AdjacentLogit or ContinuationLogit."
    )
    return Diagnostic(message, CrossingWarning)


def _far_columns(record: FitRecord, times: float) -> list[str]:
    """The columns with a value more than `times` the typical distance from the median."""
    x = record.training.rows.x
    distances = np.abs(x - np.median(x, axis=1, keepdims=True))
    far = (distances > times * typical_sizes(distances)).any(axis=1)
    return [record.structure.labels[column] for column in np.flatnonzero(far)]


def _another_peak_fits_better(record: FitRecord) -> bool:
    """Whether a lower peak of the penalised likelihood has a much higher plain likelihood."""
    likelihood = record.training.regression.likelihood
    penalised = FirthLikelihood(likelihood)
    top = penalised.climb(record.theta[None], newton_step, MAX_ITERATIONS)
    peaks = find_peaks(penalised, top, newton_step, MAX_ITERATIONS)
    best = likelihood.heights(np.vstack([peak.theta for peak in peaks])).max()
    return bool(best > record.loglike + _BETTER_FIT)


def _is_separated(record: FitRecord, kept: Array, unequal: Array) -> bool:
    """Whether the model with only the `kept` columns, and these `unequal`, has no maximum."""
    variant = record.training.variant(kept, unequal)
    unknown = np.full(variant.layout.size, np.nan)
    return escape_direction(variant.layout, variant.likelihood.blocks, unknown) is not None


def _terms_that_separate_alone(record: FitRecord, terms: list[str]) -> str:
    """Under complete separation every estimate grows, so say which terms do it alone."""
    structure = record.structure
    if not 1 < len(terms) <= _MOST_SUSPECTS:
        return ""
    columns = np.arange(len(structure.labels))
    alone = [
        term
        for term in terms
        if _is_separated(record, np.isin(columns, structure.terms[term]), structure.unequal)
    ]
    return f" {listing(alone)} would do this alone." if 0 < len(alone) < len(terms) else ""


def _separation_message(record: FitRecord) -> str:
    diverging = record.training.regression.diverging(record.step)
    terms = [
        term
        for term, columns in record.structure.terms.items()
        if np.isin(columns, diverging).any()
    ]
    remedies = "; ".join(_separation_remedies(record, diverging))
    return (
        f"The estimates of {listing(terms)} grow without limit and mean nothing: the target is "
        f"separated.{_terms_that_separate_alone(record, terms)} For finite ones {remedies}; or "
        "leave the terms out."
    )


def _separation_remedies(record: FitRecord, diverging: Array) -> list[str]:
    """The changes that can give the `diverging` columns finite estimates."""
    structure, regression = record.structure, record.training.regression
    layout, blocks = regression.layout, regression.likelihood.blocks
    remedies = []
    # Some estimates can only diverge if the curves are allowed to cross.
    if layout.can_cross and escape_direction(layout, blocks, record.step, True) is None:
        remedies.append(f"use {_NONCROSSING}")
    elif not Estimator(firth=True).obstacle(record.training):
        remedies.append("use Firth's penalty, fit(penalty='firth')")
    remedies.append("merge sparse levels")
    if structure.slope_columns(unequal=True)[diverging].any():
        still_unequal = structure.unequal.copy()
        still_unequal[diverging] = False
        if not _is_separated(record, structure.kept, still_unequal):
            remedies.append("give the terms equal slopes")
    return remedies


def _convergence_advice(record: FitRecord) -> str:
    structure = record.structure
    if record.stop == Stop.ITERATION_LIMIT and record.method not in ("newton", "SAS iterations"):
        return "Raise maxiter, or use method='newton'."
    if record.stop == Stop.ITERATION_LIMIT and record.iterations < MAX_ITERATIONS:
        return "Raise maxiter."
    if extreme := _far_columns(record, 10 * EXTREME):
        return f"{listing(extreme)} hold(s) extreme values. {_EXTREME_ADVICE}"
    if record.stop == Stop.STOPPING_RULE:
        return "Use convergence='tight'."
    if structure.layout.scale:
        return (
            "A scale effect has no finite estimate if a group lacks the inner or the outer levels, "
            "and is not identified by a binary target without a slope. Use fewer scale terms, and "
            "centre numeric ones."
        )
    return (
        "The data do not determine every parameter. Merge sparse levels, use fewer unequal slopes, "
        "or leave out predictors that nearly copy others."
    )
