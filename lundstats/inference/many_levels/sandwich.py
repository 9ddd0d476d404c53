"""The meat of a sandwich covariance, kept as the rows' scores and never formed."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.sparse import csc_array, csr_array

from lundstats._types import Array
from lundstats.engine.banded.likelihood import BandedLikelihood, Coefficients
from lundstats.engine.banded.tridiagonal import Tridiagonal
from lundstats.errors import InputError
from lundstats.inference.covariance import Covariance
from lundstats.inference.survey import SurveyDesign

# The logarithm of a smaller ratio would be minus infinity.
_LEAST_RATIO = 1e-300


@dataclass(frozen=True)
class GroupSquares:
    """A part of the meat: the sum over groups of `factors` times the square of a group's total."""

    groups: Array
    factors: Array

    def times(self, values: Array) -> Array:
        """Each row's factor times its group's total, for (rows, columns) values."""
        rows = len(self.groups)
        members = csc_array(
            (np.ones(rows), self.groups, np.arange(rows + 1)), shape=(len(self.factors), rows)
        )
        return (self.factors[:, None] * (members @ values))[self.groups]


def _groupings(kind: Covariance, weights: Array, parameters: int) -> list[GroupSquares]:
    """The sums that `Covariance.meat` takes."""
    if kind.survey is not None:
        return _survey_groupings(kind.survey)
    cases = weights.sum()
    if kind.corrected and cases <= parameters:
        raise InputError("There are no more cases than parameters, too few for this cov_type.")
    if kind.clusters is None:
        factor = cases / (cases - parameters) if kind.corrected else 1.0
        # A row of weight w stands for w independent rows.
        return [GroupSquares(np.arange(len(weights)), factor / weights)]
    count = kind.clusters.max() + 1
    factor = count / (count - 1) * (cases - 1) / (cases - parameters) if kind.corrected else 1.0
    return [GroupSquares(kind.clusters, np.full(count, factor))]


def _survey_groupings(design: SurveyDesign) -> list[GroupSquares]:
    """A stratum's centred squares are its n clusters' squares, less its own over n."""
    sizes = np.bincount(design.strata)
    factors = sizes / np.maximum(sizes - 1, 1)
    if design.lonely_rule == "average":
        factors /= np.mean(sizes[design.used_strata] > 1)
    centring = -factors / sizes
    if design.lonely_rule == "adjust":
        centring[sizes == 1] = 0
    return [
        GroupSquares(design.clusters, factors[design.strata]),
        GroupSquares(design.strata[design.clusters], centring),
    ]


@dataclass(frozen=True)
class Meat:
    """The rows' weighted scores in their `lower` and `upper` intercepts and in the slopes."""

    codes: Array
    lower: Array
    upper: Array
    in_intercepts: csr_array
    in_slopes: Array
    groupings: list[GroupSquares]

    @classmethod
    def of(cls, kind: Covariance, likelihood: BandedLikelihood, at: Coefficients) -> "Meat":
        terms = likelihood.terms(at)
        weights = likelihood.weights
        lower = terms.shift_score - terms.upper_score
        return cls(
            codes=likelihood.codes,
            lower=weights * lower,
            upper=weights * terms.upper_score,
            in_intercepts=likelihood.by_intercept(lower, terms.upper_score).tocsr()[1:-1],
            in_slopes=likelihood.x * (weights * terms.shift_score),
            # The intercepts count as one: a continuous target has as many of them as cases.
            groupings=_groupings(kind, weights, 1 + len(likelihood.x)),
        )

    def times(self, vectors: Array) -> Array:
        """M v for each of the (vectors, parameters)."""
        on_intercepts, on_slopes = np.split(vectors.T, [len(vectors.T) - len(self.in_slopes)])
        by_row = self.in_intercepts.T @ on_intercepts + self.in_slopes.T @ on_slopes
        totals = np.sum([grouping.times(by_row) for grouping in self.groupings], axis=0)
        return np.vstack([self.in_intercepts @ totals, self.in_slopes @ totals]).T

    def band_variances(self, band: Tridiagonal) -> Array:
        """The diagonal of A^-1 M A^-1: the intercepts' variances if the slopes were known.

        A^-1 = V has the entries V_jk = V_kk r_j ... r_k-1 for j < k, where r_j = V_j,j+1 /
        V_j+1,j+1, and likewise for j > k. So a row's influence on intercept k is V_kk times a score
        that decays on its way there, up from the rows below or down from those above.
        """
        diagonal, beside = band.inverse_band()
        rising = np.maximum(beside / diagonal[1:], _LEAST_RATIO)
        falling = np.maximum(beside / diagonal[:-1], _LEAST_RATIO)
        top = len(diagonal)
        up = _Decay.of(self.codes, self.upper, self.lower, rising)
        down = _Decay.of(top - self.codes, self.lower, self.upper, falling[::-1])

        variances = np.zeros(top)
        for grouping in self.groupings:
            order = np.lexsort((self.codes, grouping.groups))
            from_below, squares_below = up.group_sums(grouping, order)
            from_above, squares_above = down.group_sums(grouping, order[::-1])
            variances += diagonal**2 * (squares_below + squares_above[::-1])

            # Between two successive rows of a group, the product of its two sums stays the same.
            groups, codes = grouping.groups[order], self.codes[order]
            pairs = np.flatnonzero((groups[1:] == groups[:-1]) & (codes[1:] > codes[:-1]))
            first, last = codes[pairs], codes[pairs + 1] - 1
            covariances = diagonal[last] * np.exp(up.logs[last] - up.logs[first])
            products = from_below[pairs] * from_above[::-1][pairs + 1] * covariances
            products *= grouping.factors[groups[pairs]]
            steps = np.bincount(first, products, top + 1) - np.bincount(last + 1, products, top + 1)
            variances += 2 * diagonal * np.cumsum(steps)[:-1]
        return variances


@dataclass(frozen=True)
class _Decay:
    """Scores that start at some `positions`, and shrink by the `ratios` from each to the next.

    `logs` holds the running sums of the ratios' logarithms.
    """

    positions: Array
    scores: Array
    ratios: Array
    logs: Array

    @classmethod
    def of(cls, positions: Array, here: Array, before: Array, ratios: Array) -> "_Decay":
        """Each row has one score at its position, and one at the position before."""
        scores = here + before * np.pad(ratios, 1)[positions]
        logs = np.cumsum(np.pad(np.log(ratios), 1))
        return cls(positions, scores, ratios, logs)

    def group_sums(self, grouping: GroupSquares, order: Array) -> tuple[Array, Array]:
        """Each row's running sum within its group; and the groups' squares at each position."""
        groups, positions, scores = (
            values[order] for values in (grouping.groups, self.positions, self.scores)
        )
        same_group = groups[1:] == groups[:-1]
        decays = np.exp(np.where(same_group, np.diff(self.logs[positions]), -np.inf))
        sums = _recurrence(decays, scores)
        # This is the new square less the old one.
        growth = grouping.factors[groups] * scores * (2 * sums - scores)
        growth_at = np.bincount(positions, growth)[:-1]
        return sums, _recurrence(self.ratios**2, growth_at)


def _recurrence(ratios: Array, values: Array) -> Array:
    """s with s_0 = values_0 and s_i = ratios_i-1 s_i-1 + values_i."""
    bands = np.vstack([np.ones(len(values)), np.append(-ratios, 0)])
    return dtbtrs(bands, values, uplo="L")[0]
