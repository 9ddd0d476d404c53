"""The likelihood of P(Y <= j) = F(a_j + x b), and its derivatives, for any number of levels.

A row at level j involves only the intercepts on either side of it. So the intercepts' information
is tridiagonal, with a border for the slopes. Liu, Shepherd, Li and Harrell (2017), Statistics in
Medicine 36, 4316-4335, describe the model for a continuous target.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from lundstats._types import Array
from lundstats.engine.banded.tridiagonal import Tridiagonal
from lundstats.engine.links import LOGIT, Link, capped_exp

# Over a gap that changes log f by less than this, Simpson's rule is more exact than a difference
# of F. Both then err by about 1e-11.
_NARROW = 3e-3
# A product of probabilities below this is about to underflow.
_LEAST_PROBABILITY = 1e-290


@dataclass(frozen=True)
class Coefficients:
    """The intercepts, the `gaps` between them, and the slopes.

    A tiny gap has more digits than the difference of its two intercepts would.
    """

    intercepts: Array
    gaps: Array
    slopes: Array

    @classmethod
    def around(cls, anchor: int, intercept: float, gaps: Array, slopes: Array) -> "Coefficients":
        """The coefficients with this `intercept` at the position `anchor`."""
        below = np.cumsum(gaps[:anchor][::-1])[::-1]
        above = np.cumsum(gaps[anchor:])
        return cls(intercept + np.concatenate([-below, [0], above]), gaps, slopes)


class RowTerms(NamedTuple):
    """Each row's log p, where p = F(upper) - F(lower), and its derivatives in those two.

    Minus the second differential is lower_margin d(lower)^2 + upper_margin d(upper)^2 +
    coupling d(upper - lower)^2. `shift_score` is the sum of the two scores.
    """

    log_probability: Array
    upper_score: Array
    shift_score: Array
    lower_margin: Array
    upper_margin: Array
    coupling: Array


@dataclass(frozen=True)
class BandedInformation:
    """The information [[A, B'], [B, D]] of the intercepts and then the slopes.

    A has the `margin` and the `coupling` of a `Tridiagonal`, B is the `border`, and D the `corner`.
    """

    margin: Array
    coupling: Array
    border: Array
    corner: Array

    @cached_property
    def band(self) -> Tridiagonal:
        return Tridiagonal(self.margin, self.coupling)

    @cached_property
    def of_slopes(self) -> Array:
        """D - B A^-1 B': what is left for the slopes once the intercepts are estimated."""
        return self.corner - self.band.inverse_products(self.border)

    @property
    def is_positive_definite(self) -> bool:
        if not (self.band.is_positive_definite and np.isfinite(self.of_slopes).all()):
            return False
        try:
            np.linalg.cholesky(self.of_slopes)
        except np.linalg.LinAlgError:
            return False
        return True

    def dense(self) -> Array:
        """The whole matrix."""
        diagonal = self.margin + np.pad(self.coupling, (0, 1)) + np.pad(self.coupling, (1, 0))
        band = np.diag(diagonal)
        before = np.arange(len(self.coupling))
        band[before, before + 1] = -self.coupling
        band[before + 1, before] = -self.coupling
        return np.block([[band, self.border.T], [self.border, self.corner]])


@dataclass(frozen=True)
class BandedLikelihood:
    """Standard columns `x` (columns, n) without a constant, and each row's level, from 0.

    Every level has a row with a positive weight.
    """

    link: Link
    x: Array
    codes: Array
    weights: Array
    offset: Array | None = None

    @cached_property
    def totals(self) -> Array:
        """The weight of each level."""
        return np.bincount(self.codes, self.weights)

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        """Where `by_intercept` puts each row's two entries, in the arrays of a sparse matrix."""
        positions = np.column_stack([self.codes, self.codes + 1]).ravel()
        return positions, np.arange(0, len(positions) + 1, 2)

    def by_intercept(self, lower: Array, upper: Array) -> csc_array:
        """(2 + intercepts, n): each row's weighted values, at the intercepts on its two sides.

        The first and last lines stand for the infinite intercepts beyond the ends.
        """
        values = np.empty(2 * len(self.codes))
        np.multiply(lower, self.weights, out=values[0::2])
        np.multiply(upper, self.weights, out=values[1::2])
        return csc_array((values, *self._entries), shape=(len(self.totals) + 1, len(self.codes)))

    def shifts(self, slopes: Array) -> Array:
        """x b + offset."""
        shifts = slopes @ self.x
        return shifts if self.offset is None else shifts + self.offset

    def sides(self, coefficients: Coefficients) -> tuple[Array, Array]:
        """Each row's linear predictors below and above its level; infinite beyond the ends."""
        shifts = self.shifts(coefficients.slopes)
        edges = np.concatenate([[-np.inf], coefficients.intercepts, [np.inf]])
        return edges[self.codes] + shifts, edges[1:][self.codes] + shifts

    @np.errstate(all="ignore")
    def terms(self, coefficients: Coefficients) -> RowTerms:
        lower, upper = self.sides(coefficients)
        gaps = np.concatenate([[np.inf], coefficients.gaps, [np.inf]])[self.codes]
        if self.link == LOGIT:
            return _logit_terms(lower, upper, gaps)
        return _terms_for_any_link(self.link, lower, upper, gaps)

    def loglike(self, terms: RowTerms) -> float:
        return float(np.sum(self.weights * terms.log_probability))

    def score(self, terms: RowTerms) -> tuple[Array, Array]:
        """The gradient in the intercepts, and that in the slopes."""
        shift_scores = self.weights * terms.shift_score
        # A level's upper scores are large, and nearly cancel the lower scores of the next.
        upper = np.bincount(self.codes, self.weights * terms.upper_score)
        shift = np.bincount(self.codes, shift_scores)
        return shift[1:] - np.diff(upper), self.x @ shift_scores

    def information(self, terms: RowTerms) -> BandedInformation:
        """The observed information."""
        margins = self.by_intercept(terms.lower_margin, terms.upper_margin)
        border = np.empty((len(self.x), len(self.totals) - 1))
        for position, column in enumerate(self.x):
            border[position] = (margins @ column)[1:-1]
        row_margins = self.weights * (terms.lower_margin + terms.upper_margin)
        return BandedInformation(
            margin=(margins @ np.ones(len(self.codes)))[1:-1],
            coupling=np.bincount(self.codes, self.weights * terms.coupling)[1:-1],
            border=border,
            corner=(self.x * row_margins) @ self.x.T,
        )


def _logit_terms(lower: Array, upper: Array, gaps: Array) -> RowTerms:
    """The logit has p = F(upper) (1 - F(lower)) (1 - exp(-gap)), and so needs no difference."""
    odds_above = capped_exp(-upper)
    odds_below = capped_exp(lower)
    not_above = 1 / (1 + odds_above)
    not_below = 1 / (1 + odds_below)
    above = odds_above * not_above
    below = odds_below * not_below
    gap_score = 1 / np.expm1(gaps)

    probability = not_above * not_below / (1 + gap_score)
    log_probability = np.log(probability)
    far = probability < _LEAST_PROBABILITY
    if far.any():
        tails = LOGIT.log_cdf(upper[far]) + LOGIT.log_survival(lower[far])
        log_probability[far] = tails - np.log1p(gap_score[far])
    return RowTerms(
        log_probability,
        upper_score=above + gap_score,
        shift_score=above - below,
        lower_margin=below * not_below,
        upper_margin=above * not_above,
        coupling=gap_score * (1 + gap_score),
    )


def _terms_for_any_link(link: Link, lower: Array, upper: Array, gaps: Array) -> RowTerms:
    """The scores are f(upper) / p and -f(lower) / p."""
    is_lowest = np.isinf(lower)
    is_highest = np.isinf(upper)
    log_lower_density = np.where(is_lowest, -np.inf, link.log_density(lower))
    log_upper_density = np.where(is_highest, -np.inf, link.log_density(upper))
    lower_slope = np.where(is_lowest, 0, link.density_slope(lower))
    upper_slope = np.where(is_highest, 0, link.density_slope(upper))

    # Simpson's rule gives p, and the shift score as the mean of f' / f under f.
    middle = lower + gaps / 2
    log_middle_density = link.log_density(middle)
    lower_ratio = np.exp(log_lower_density - log_middle_density)
    upper_ratio = np.exp(log_upper_density - log_middle_density)
    ratios = lower_ratio + 4 + upper_ratio
    middle_slope = link.density_slope(middle)
    shift = (lower_ratio * lower_slope + 4 * middle_slope + upper_ratio * upper_slope) / ratios
    width = gaps * ratios / 6
    log_probability = log_middle_density + np.log(width)
    at_lower = lower_ratio / width
    at_upper = upper_ratio / width

    wide = np.flatnonzero(~(gaps * np.maximum(np.abs(middle_slope), 1) < _NARROW))
    log_wide = link.log_between(lower[wide], upper[wide])
    log_wide[is_lowest[wide]] = link.log_cdf(upper[is_lowest])
    log_wide[is_highest[wide]] = link.log_survival(lower[is_highest])
    log_probability[wide] = log_wide
    at_lower[wide] = capped_exp(log_lower_density[wide] - log_wide)
    at_upper[wide] = capped_exp(log_upper_density[wide] - log_wide)
    shift[wide] = at_upper[wide] - at_lower[wide]
    return RowTerms(
        log_probability,
        upper_score=at_upper,
        shift_score=shift,
        lower_margin=at_lower * (lower_slope - shift),
        upper_margin=at_upper * (shift - upper_slope),
        coupling=at_lower * at_upper,
    )
