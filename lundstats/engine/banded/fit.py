"""Newton's method for a banded likelihood. Its steps keep the intercepts in order."""

from dataclasses import dataclass, replace

import numpy as np

from lundstats._types import Array
from lundstats.engine.banded.likelihood import (
    BandedInformation,
    BandedLikelihood,
    Coefficients,
    RowTerms,
)
from lundstats.engine.banded.separation import separating_slopes
from lundstats.engine.convergence import is_well_conditioned
from lundstats.engine.links import LOGIT, Link, Probit
from lundstats.engine.newton import MAX_ITERATIONS, TIGHT, Stop, solve
from lundstats.engine.peaks import SAME_HEIGHT

_MOST_HALVINGS = 60
# A step that was halved more often than this must gain something, or the fit would never end.
_MANY_HALVINGS = 12
# A relative change of the log-likelihood below this is rounding error.
_ROUNDING = 1e-13
# At a maximum, a step changes no row's x b by more than this share of 1 + |x b|.
_NEGLIGIBLE_CHANGE = 2e-3
# A step that moves a linear predictor by more than the first is not trusted. The row then gets a
# curvature of the second over its distance, which lets that distance about double. Set by trial.
_FAR = 10.0
_FAR_CURVATURE = 0.5
# After a last step below this, the information need not be computed again.
_SAME_INFORMATION = 1e-9
# A fit that takes more steps than this is checked for separation.
_MANY_ITERATIONS = 12
# A separated fit ends at this decrement, when the estimates that are finite have settled.
_SETTLED = 1e-8
# A start from least squares takes the columns to leave at least this share of the variance.
_LEAST_UNEXPLAINED = 0.01
# A likelihood that is not concave gets further starts if some x b has a larger variance than this:
# the null model, and these multiples of the logit's estimates.
_CERTAIN_VARIANCE = 0.1
_LOGIT_MULTIPLES = (0.3, 3.0)
# The least gap of a start: a level's share of the weight can be lost in rounding.
_LEAST_GAP = 1e-300


@dataclass(frozen=True)
class BandedFit:
    """Where a fit stopped. Under separation, the slopes grow without limit along `escape`."""

    coefficients: Coefficients
    loglike: float
    information: BandedInformation
    iterations: int
    stop: Stop
    escape: Array | None = None


def middle_intercept(totals: Array) -> int:
    """The position of the intercept that cuts the levels' weights most evenly."""
    return int(np.abs(np.cumsum(totals[:-1]) - totals.sum() / 2).argmin())


@np.errstate(all="ignore")
def null_coefficients(likelihood: BandedLikelihood, link: Link | None = None) -> Coefficients:
    """The estimates without slopes or an offset, by default under the likelihood's own link."""
    link = link or likelihood.link
    shares = likelihood.totals / likelihood.totals.sum()
    intercepts = _quantiles(link, np.cumsum(shares[:-1]))
    gaps = np.diff(intercepts)
    by_density = shares[1:-1] / np.exp(link.log_density(intercepts[1:]))
    gaps = np.maximum(np.where(gaps > 0, gaps, by_density), _LEAST_GAP)
    anchor = middle_intercept(shares)
    return Coefficients.around(anchor, intercepts[anchor], gaps, np.zeros(len(likelihood.x)))


def _quantiles(link: Link, shares: Array) -> Array:
    """g of shares that rounding may have put at 1."""
    return link.quantile(np.minimum(shares, np.nextafter(1, 0)))


def _least_squares_start(likelihood: BandedLikelihood) -> Coefficients:
    """A start from the regression of g(mid-rank) on the columns, which saves about three steps.

    The latent variable is taken to be normal as far as the columns explain it, and to have the
    link's distribution in the rest. The intercepts are its quantiles.
    """
    weights = likelihood.weights / likelihood.weights.sum()
    shares = likelihood.totals / likelihood.totals.sum()
    latent = _quantiles(likelihood.link, np.cumsum(shares) - shares / 2)[likelihood.codes]
    offset = np.zeros(len(latent)) if likelihood.offset is None else likelihood.offset
    columns = np.vstack([likelihood.x, latent, offset])
    means = columns @ weights
    products = (columns * weights) @ columns.T - np.outer(means, means)
    on_latent, on_offset = solve(products[:-2, :-2], products[:-2, -2:]).T

    variance = products[-2, -2]
    explained = on_latent @ products[:-2, -2] / variance
    stretch = 1 / np.sqrt(max(1 - explained, _LEAST_UNEXPLAINED))
    slopes = -stretch * on_latent - on_offset
    own = null_coefficients(likelihood)
    normal = null_coefficients(likelihood, Probit())
    spread = (stretch - 1 / stretch) * np.sqrt(variance)
    centre = means[-2] - slopes @ means[:-2] - means[-1]
    intercepts = centre + (own.intercepts - means[-2]) / stretch + spread * normal.intercepts
    return Coefficients(intercepts, own.gaps / stretch + spread * normal.gaps, slopes)


@np.errstate(all="ignore")
def fit_banded(
    likelihood: BandedLikelihood, maxiter: int = MAX_ITERATIONS, start: Coefficients | None = None
) -> BandedFit:
    """Maximize the likelihood. The user's `start` is given up if it leads to no maximum."""
    if start is not None:
        fit = _climb(likelihood, start, maxiter)
        is_final = fit.stop == Stop.CONVERGED and likelihood.link.concave
        if is_final or (fit.stop == Stop.ITERATION_LIMIT and maxiter < MAX_ITERATIONS):
            return fit
        return _highest([fit_banded(likelihood, maxiter), fit])
    if not likelihood.link.concave:
        return _highest_peak(likelihood, maxiter)
    fit = _climb(likelihood, _least_squares_start(likelihood), maxiter)
    if fit.stop in (Stop.CONVERGED, Stop.SEPARATION):
        return fit
    # Extreme values can mislead least squares.
    return _highest([fit, _climb(likelihood, null_coefficients(likelihood), maxiter)])


def _highest_peak(likelihood: BandedLikelihood, maxiter: int) -> BandedFit:
    """Climb from the logit's estimates and, if another peak is likely, from other starts too.

    Peaks differ in the linear predictors that the other rows hardly determine.
    """
    null = null_coefficients(likelihood)
    if not len(likelihood.x) and likelihood.offset is None:
        return _climb(likelihood, null, maxiter)
    logit = fit_banded(replace(likelihood, link=LOGIT)).coefficients
    fit = _climb(likelihood, logit, maxiter)
    if fit.stop == Stop.CONVERGED:
        x = likelihood.x
        variances = np.sum(x * solve(fit.information.of_slopes, x), axis=0)
        if variances.max() * likelihood.weights.mean() < _CERTAIN_VARIANCE:
            return fit
    starts = [null]
    for times in _LOGIT_MULTIPLES:
        parts = (logit.intercepts, logit.gaps, logit.slopes)
        starts.append(Coefficients(*(times * part for part in parts)))
    return _highest([fit, *(_climb(likelihood, start, maxiter) for start in starts)])


def _highest(fits: list[BandedFit]) -> BandedFit:
    """The first of the fits that reach the greatest height, and a converged one if there is any."""
    top = max(fit.loglike for fit in fits)
    margin = SAME_HEIGHT + _ROUNDING * abs(top)
    highest = [fit for fit in fits if fit.loglike >= top - margin]
    return min(highest, key=lambda fit: fit.stop != Stop.CONVERGED)


def _climb(likelihood: BandedLikelihood, point: Coefficients, maxiter: int) -> BandedFit:
    terms = likelihood.terms(point)
    loglike = likelihood.loglike(terms)
    if not np.isfinite(loglike):
        return BandedFit(point, -np.inf, likelihood.information(terms), 0, Stop.INVALID_START)
    anchor = middle_intercept(likelihood.totals)
    # The tolerances are those of rows of weight 1.
    unit = likelihood.weights.mean()
    escape = None
    stop = Stop.ITERATION_LIMIT
    for iteration in range(maxiter + 1):
        information = likelihood.information(terms)
        step, decrement = _safe_step(likelihood, point, terms, information)
        if escape is not None:
            if not decrement > _SETTLED * unit:
                break
        elif abs(decrement) <= TIGHT * unit and not _is_moving(likelihood, point, step):
            point = _moved(point, step, 1.0, anchor)
            loglike += decrement / 2
            if np.abs(np.append(step.intercepts, step.slopes)).max() > _SAME_INFORMATION:
                information = likelihood.information(likelihood.terms(point))
            stop = Stop.CONVERGED
            break
        if iteration == maxiter:
            break
        if iteration == _MANY_ITERATIONS:
            escape = separating_slopes(likelihood.x, likelihood.codes)
        higher = _line_search(likelihood, point, step, loglike, anchor)
        if higher is None:
            stop = Stop.NO_IMPROVEMENT
            break
        point, terms, loglike = higher

    if stop == Stop.CONVERGED and not _gives_errors(information):
        stop = Stop.SINGULAR_INFORMATION
    if iteration <= _MANY_ITERATIONS and stop not in (Stop.CONVERGED, Stop.ITERATION_LIMIT):
        escape = separating_slopes(likelihood.x, likelihood.codes)
    if escape is not None:
        stop = Stop.SEPARATION
    return BandedFit(point, loglike, information, iteration, stop, escape)


def _gives_errors(information: BandedInformation) -> bool:
    return information.is_positive_definite and bool(is_well_conditioned(information.of_slopes))


def _safe_step(
    likelihood: BandedLikelihood,
    point: Coefficients,
    terms: RowTerms,
    information: BandedInformation,
) -> tuple[Coefficients, float]:
    """Newton's step and decrement, with more curvature for the rows that would mislead it."""
    if not (likelihood.link.concave or information.is_positive_definite):
        # Without the rows' negative curvature, the step goes uphill.
        terms = _with_least_margins(terms, 0.0, 0.0)
        information = likelihood.information(terms)
    step, decrement = _newton_step(likelihood, terms, information)
    is_near_maximum = decrement < likelihood.weights.mean()
    if is_near_maximum or likelihood.link != LOGIT or np.abs(step.intercepts).max() < _FAR:
        return step, decrement

    # In a tail, a few rows alone hold an intercept, and far from it a logit has no curvature.
    floors = []
    changes = replace(likelihood, offset=None).sides(step)
    for eta, change in zip(likelihood.sides(point), changes, strict=True):
        floors.append(np.where(np.abs(change) < _FAR, 0, _FAR_CURVATURE / (_FAR + np.abs(eta))))
    terms = _with_least_margins(terms, *floors)
    return _newton_step(likelihood, terms, likelihood.information(terms))


def _with_least_margins(terms: RowTerms, lower: Array | float, upper: Array | float) -> RowTerms:
    return terms._replace(
        lower_margin=np.maximum(terms.lower_margin, lower),
        upper_margin=np.maximum(terms.upper_margin, upper),
    )


def _newton_step(
    likelihood: BandedLikelihood, terms: RowTerms, information: BandedInformation
) -> tuple[Coefficients, float]:
    """The step H^-1 g, with the slopes solved for first, and the decrement g' H^-1 g."""
    intercept_score, slope_score = likelihood.score(terms)
    band, border = information.band, information.border
    left_over = slope_score - border @ band.solve(intercept_score)
    if not np.isfinite(information.of_slopes).all():
        slopes = np.full(len(left_over), np.nan)
    else:
        slopes = solve(information.of_slopes, left_over[:, None])[:, 0]
    intercepts = band.solve(intercept_score - slopes @ border)
    decrement = intercept_score @ intercepts + slope_score @ slopes
    return Coefficients(intercepts, np.diff(intercepts), slopes), float(decrement)


def _is_moving(likelihood: BandedLikelihood, point: Coefficients, step: Coefficients) -> bool:
    """Whether a step would still change some row, as under separation or past an extreme value."""
    allowed = _NEGLIGIBLE_CHANGE * (1 + np.abs(point.slopes @ likelihood.x))
    return bool((np.abs(step.slopes @ likelihood.x) > allowed).any())


def _moved(point: Coefficients, step: Coefficients, length: float, anchor: int) -> Coefficients:
    """The point after a step. A gap g that would shrink by d > g / 2 becomes g^2 / (4 d).

    That joins g - d smoothly, and is never negative. Without it, one gap among thousands would cut
    the whole step short.
    """
    changes = length * step.gaps / point.gaps
    gaps = point.gaps * np.where(changes > -0.5, 1 + changes, -0.25 / changes)
    intercept = point.intercepts[anchor] + length * step.intercepts[anchor]
    return Coefficients.around(anchor, intercept, gaps, point.slopes + length * step.slopes)


def _line_search(
    likelihood: BandedLikelihood,
    point: Coefficients,
    step: Coefficients,
    loglike: float,
    anchor: int,
) -> tuple[Coefficients, RowTerms, float] | None:
    """Halve the step until it loses nothing. None if there is no such step."""
    if not np.isfinite(step.intercepts).all():
        return None
    rounding = _ROUNDING * abs(loglike)
    for halvings in range(_MOST_HALVINGS):
        trial = _moved(point, step, 0.5**halvings, anchor)
        terms = likelihood.terms(trial)
        height = likelihood.loglike(terms)
        needed = loglike + rounding if halvings > _MANY_HALVINGS else loglike - rounding
        if needed <= height < np.inf:
            return trial, terms, height
    return None
