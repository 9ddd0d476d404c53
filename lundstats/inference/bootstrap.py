"""Refit a model to resamples of its rows."""

from dataclasses import replace

import numpy as np

from lundstats._types import Array
from lundstats.engine.chunks import even_chunks
from lundstats.engine.newton import Stop
from lundstats.engine.regression import Regression
from lundstats.engine.reweighting import Reweighting
from lundstats.errors import ConvergenceWarning, Diagnostic, InputError
from lundstats.inference.record import FitRecord


def _resampled_weights(record: FitRecord, resamples: int, rng: np.random.Generator) -> Array:
    """(resamples, rows): redraw the cases, or whole clusters if the fit has any."""
    weights = record.training.rows.weights
    clusters = record.covariance_kind.clusters
    if clusters is not None:
        count = clusters.max() + 1
        times_drawn = rng.multinomial(count, np.full(count, 1 / count), resamples)
        return weights * times_drawn[:, clusters]
    if (weights % 1).any():
        raise InputError("bootstrap() redraws rows, so it needs whole-number weights.")
    return rng.multinomial(int(weights.sum()), weights / weights.sum(), resamples).astype(float)


def _refit_batch(record: FitRecord, reweighting: Reweighting, weights: Array) -> Array:
    """The parameters under each row of `weights`; NaN where there are none.

    The batch settles the resamples whose likelihood has one plain maximum, or none. Any other is
    fitted alone, as are those whose penalty, link or scale effects allow several peaks.
    """
    layout = reweighting.regression.layout
    estimates = np.full((len(weights), layout.size), np.nan)
    settled = np.zeros(len(weights), bool)
    if layout.concave and not record.estimator.firth:
        theta, stop = reweighting.fit(weights)
        converged = stop == Stop.CONVERGED
        estimates[converged] = theta[converged] @ record.structure.parameters.to_user.T
        if record.estimator.noncrossing and layout.can_cross:
            settled = converged & ~reweighting.crosses(theta, weights)
        else:
            settled = converged | (stop == Stop.SEPARATION)
    for member in np.flatnonzero(~settled):
        params = _refit_alone(record, weights[member])
        estimates[member] = np.nan if params is None else params
    return estimates


def _refit_alone(record: FitRecord, weights: Array) -> Array | None:
    """The parameters under other `weights`; None if any is lost, or the fit does not converge."""
    original, structure = record.training.regression, record.structure
    rows = replace(original.rows, weights=weights).subset(weights > 0)
    resampled = Regression(structure.family, rows, structure.unequal)
    if resampled.layout != original.layout:
        return None
    if not np.array_equal(resampled.unidentified, original.unidentified):
        return None
    fit = record.estimator.fit(resampled)
    if fit.stop[0] != Stop.CONVERGED:
        return None
    return structure.parameters.to_user @ original.embed(resampled, fit.theta[0])


def bootstrap_estimates(
    record: FitRecord, resamples: int, rng: np.random.Generator
) -> tuple[Array, list[Diagnostic]]:
    """A row of parameters for each resample; NaN where the fit failed."""
    if record.is_survey:
        raise InputError(
            "bootstrap() does not follow a survey design. Use the linearised standard errors."
        )
    start = record.theta if record.converged else None
    reweighting = Reweighting(record.training.regression, start)
    estimates = np.empty((resamples, len(record.theta)))
    for batch in even_chunks(resamples, reweighting.batch_size):
        weights = _resampled_weights(record, batch.stop - batch.start, rng)
        estimates[batch] = _refit_batch(record, reweighting, weights)
    failed = np.count_nonzero(np.isnan(estimates[:, 0]))
    if not failed:
        return estimates, []
    message = f"{failed} of {resamples} resamples had no estimate."
    return estimates, [Diagnostic(message, ConvergenceWarning)]
