"""The calibration slope and intercept: how a model's linear predictors should be corrected."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from lundstats._types import Array
from lundstats.engine.families import Family
from lundstats.engine.newton import Derivatives, Stop, maximize, newton_step, uphill
from lundstats.engine.reweighting import rows_by_window

# Scores whose range is below this are one score, but for rounding.
_LEAST_RANGE = 1e-9


class _Part(NamedTuple):
    """Some rows' scores and counts, and the `positions` in theta of their intercepts and slope."""

    positions: Array
    scores: Array
    counts: Array


def calibration_intercept(logits: Array, counts: Array) -> float:
    """The estimate of a in logit P(event) = a + logits; NaN unless both outcomes occur.

    `counts` is (rows, 2), with the events first. The estimate equates expected and observed events.
    """
    events, others = counts.sum(axis=0)
    if events == 0 or others == 0:
        return np.nan
    weights = counts.sum(axis=1)
    observed = np.log(events / others)
    # At these limits every row's probability is below, or above, the observed share.
    low = observed - logits.max() - 1
    high = observed - logits.min() + 1
    return float(brentq(lambda shift: weights @ expit(shift + logits) - events, low, high))


def calibration_slopes(family: Family, scores: Array, counts: Array) -> Array:
    """The estimate of b in eta_k = a_k + b s_k, for each member of a batch.

    `scores` are those of `Forecasts`, and `counts` is (members, levels, rows). The slope is NaN
    if the scores do not vary, or if they tell the levels apart without error.
    """
    slopes = np.full(len(counts), np.nan)
    patterns, pattern_of = np.unique(counts.any(axis=2), axis=0, return_inverse=True)
    for number, present in enumerate(patterns):
        if present.sum() < 2:
            continue
        members = np.flatnonzero(pattern_of.ravel() == number)
        *earlier, last = np.flatnonzero(present)
        own_scores = scores[members][:, earlier]
        if not family.ordinal:
            own_scores = own_scores - scores[members, last, None]
        varies = np.ptp(own_scores, axis=2).max(axis=1) > _LEAST_RANGE
        if varies.any():
            members = members[varies]
            slopes[members] = _fit(family, own_scores[varies], counts[members][:, present])
    return slopes


def _fit(family: Family, scores: Array, counts: Array) -> Array:
    parts = _parts(family, scores - scores.mean(axis=2, keepdims=True), counts)

    def objective(theta: Array, members: Array) -> Derivatives:
        loglike = np.zeros(len(theta))
        score = np.zeros_like(theta)
        information = np.zeros((*theta.shape, theta.shape[1]))
        for positions, own_scores, own_counts in parts:
            own = _derivatives(
                family, theta[:, positions], own_scores[members], own_counts[members]
            )
            loglike += own.loglike
            score[:, positions] += own.score
            information[:, positions[:, None], positions] += own.information
        return Derivatives(loglike, score, information)

    intercepts = family.empirical_logits(counts.sum(axis=2))
    start = np.column_stack([intercepts, np.zeros(len(counts))])
    direction = newton_step if family.concave else uphill(newton_step)
    fit = maximize(objective, start, direction=direction)
    return np.where(fit.stop == Stop.CONVERGED, fit.theta[:, -1], np.nan)


def _parts(family: Family, scores: Array, counts: Array) -> list[_Part]:
    """The cells that have cases, grouped by the equations that they need."""
    levels = counts.shape[1]
    codes, rows = np.nonzero(counts.any(axis=0))
    parts = []
    for cells, window in rows_by_window(family, codes, levels):
        equations = slice(window.start, window.stop - 1)
        positions = np.append(np.arange(levels)[equations], levels - 1)
        has_level = codes[cells] == np.arange(levels)[window, None]
        own_counts = counts[:, window].take(rows[cells], axis=2) * has_level
        parts.append(_Part(positions, scores[:, equations].take(rows[cells], axis=2), own_counts))
    return parts


def _derivatives(family: Family, theta: Array, scores: Array, counts: Array) -> Derivatives:
    """In the intercepts and then the slope, whose column `scores` differs by equation."""
    terms = family.terms(theta[:, :-1, None] + theta[:, -1:, None] * scores, counts)
    score = np.column_stack([terms.first.sum(axis=2), np.vecdot(terms.first, scores).sum(axis=1)])

    size = theta.shape[1]
    information = np.zeros((len(theta), size, size))
    left, right = terms.pairs
    information[:, left, right] = information[:, right, left] = -terms.coupling.sum(axis=2)
    own = np.arange(size - 1)
    information[:, own, own] = terms.margin.sum(axis=2) - information[:, :-1].sum(axis=2)
    curved = terms.curvature_times(scores)
    information[:, -1, :-1] = information[:, :-1, -1] = curved.sum(axis=2)
    information[:, -1, -1] = np.vecdot(curved, scores).sum(axis=1)
    return Derivatives(terms.loglike, score, information)
