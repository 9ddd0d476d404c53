"""The cumulative family: P(Y <= j) = F(eta_j)."""

import numpy as np

from lundstats._types import Array
from lundstats.engine.families.family import Contributions, Family, slopes_in_words
from lundstats.engine.links import LARGEST_EXPONENT, LOGIT, capped_exp, total


class Cumulative(Family):
    """Level j has the probability F(eta_j) - F(eta_j-1)."""

    takes_link = True
    can_cross = True

    def window(self, level: int, levels: int) -> range:
        return range(max(level - 1, 0), min(level + 2, levels))

    def terms(self, eta: Array, counts: Array, gap: Array | None = None) -> Contributions:
        if eta.shape[1] == 1:
            binary = self.link.binary_terms(eta, events=counts[:, :1], others=counts[:, 1:])
            return Contributions.uncoupled(*binary)
        if self.link != LOGIT:
            return self._terms_for_any_link(eta, counts)
        if gap is None:
            gap = np.diff(eta, axis=1)
        return _logit_terms(eta, counts, gap)

    def _terms_for_any_link(self, eta: Array, counts: Array) -> Contributions:
        """A level with p = F(a) - F(b) has the scores f(a) / p in a and -f(b) / p in b."""
        equations = eta.shape[1]
        log_density = self.link.log_density(eta)
        density_slope = self.link.density_slope(eta)
        loglike = np.zeros(len(eta))
        first = np.zeros_like(eta)
        margin = np.zeros_like(eta)
        coupling = np.zeros_like(eta[:, 1:])
        for level in np.flatnonzero(counts.any(axis=(0, 2))).tolist():
            cases = counts[:, level]
            log_p = np.where(cases != 0, self._log_probability(eta, level), 0)
            loglike += np.vecdot(cases, log_p)

            # An infinite divisor gives no score to a row without cases, or with crossed curves.
            log_divisor = np.where((cases != 0) & (log_p > -np.inf), log_p, np.inf)
            scores = {}
            if level < equations:
                scores[level] = capped_exp(log_density[:, level] - log_divisor)
            if level > 0:
                scores[level - 1] = -capped_exp(log_density[:, level - 1] - log_divisor)

            score_sum = sum(scores.values())
            for equation, score in scores.items():
                first[:, equation] += cases * score
                margin[:, equation] += cases * score * (score_sum - density_slope[:, equation])
            if 0 < level < equations:
                coupling[:, level - 1] = -cases * scores[level] * scores[level - 1]
        return Contributions(loglike, first, margin, coupling, _neighbours(equations))

    def _log_probability(self, eta: Array, level: int) -> Array:
        if level == 0:
            return self.link.log_cdf(eta[..., 0, :])
        if level == eta.shape[-2]:
            return self.link.log_survival(eta[..., -1, :])
        return self.link.log_between(eta[..., level - 1, :], eta[..., level, :])

    @np.errstate(invalid="ignore")
    def log_probabilities(self, eta: Array) -> Array:
        return np.stack([self._log_probability(eta, j) for j in range(eta.shape[-2] + 1)], axis=-2)

    @np.errstate(invalid="ignore")
    def probabilities(self, eta: Array) -> Array:
        probabilities = np.exp(self.log_probabilities(eta))
        lower, upper = eta[..., :-1, :], eta[..., 1:, :]
        crossed = lower > upper
        if crossed.any():
            log_overlap = self.link.log_between(upper[crossed], lower[crossed])
            inner_levels = probabilities[..., 1:-1, :]
            inner_levels[crossed] = -np.exp(log_overlap)
        return probabilities

    @np.errstate(invalid="ignore")
    def probability_slopes(self, eta: Array) -> Array:
        """Raising eta_k moves probability from level k + 1 to level k, at the rate f(eta_k)."""
        equations = len(eta)
        signs = np.eye(equations + 1, equations) - np.eye(equations + 1, equations, k=-1)
        return signs[:, :, None] * np.exp(self.link.log_density(eta))

    @np.errstate(divide="ignore", invalid="ignore")
    def empirical_logits(self, counts: Array) -> Array:
        cumulative = np.cumsum(counts, axis=-1)
        return self.link.quantile(cumulative[..., :-1] / cumulative[..., -1:])

    def favourable(self, level: int, equations: int) -> Array:
        unit = np.eye(equations)
        return np.vstack([unit[level : level + 1], -unit[max(level - 1, 0) : level]])

    def title(self, unequal: bool) -> str:
        name = f"Cumulative {self.link.name}"
        if self.thresholds != "flexible":
            name += f" ({self.thresholds} thresholds)"
        if self.link != LOGIT:
            return f"{name} with {slopes_in_words(unequal)}"
        if unequal:
            return f"{name} with partial proportional odds"
        return f"{name} with proportional odds"


def _neighbours(equations: int) -> tuple[Array, Array]:
    """The pairs of equations (k, k + 1): no others share a level."""
    return np.arange(equations - 1), np.arange(1, equations)


def _logit_terms(eta: Array, counts: Array, gap: Array) -> Contributions:
    """A level between the logits b < a has the probability F(a) (1 - F(b)) (1 - exp(b - a)).

    So each equation is a binary logit of one level against the next, and each inner level adds a
    term in its `gap` a - b, which does not vary by row under proportional odds.
    """
    inner_counts = counts[:, 1:-1]
    loglike, first, margin = LOGIT.binary_terms(eta, counts[:, :-1], counts[:, 1:])
    if not gap.min() > 0:
        # Curves may cross where the level between them was not observed.
        crossed = ~(gap > 0)
        loglike[(crossed & (inner_counts != 0)).any(axis=(1, 2))] = -np.inf
        gap = np.where(crossed, 1.0, gap)

    # log(1 - exp(-gap)) = -log(1 + slope), whose derivatives are slope and -slope (1 + slope).
    slope = 1 / np.expm1(np.minimum(gap, LARGEST_EXPONENT))
    loglike -= total(inner_counts, np.log1p(slope))
    gap_score = inner_counts * slope
    first[:, 1:] += gap_score
    first[:, :-1] -= gap_score
    coupling = np.multiply(gap_score, 1 + slope, out=gap_score)
    return Contributions(loglike, first, margin, coupling, _neighbours(eta.shape[1]))
