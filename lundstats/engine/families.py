"""The two likelihood families, as functions of the linear predictors.

Arrays are shaped (batch, equations or levels, rows). In both families minus the second
derivative in the linear predictors is

    diag(margin) + sum over pairs (k, l) of coupling * (e_k - e_l)(e_k - e_l)'

with non-negative margins and couplings. Nothing cancels, and columns with equal slopes need the
margins only.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, log_softmax

from lundstats._types import Array
from lundstats.measures.evidence import split_counts

CUMULATIVE = "cumulative"
GENERALIZED = "generalized"
_LARGEST_EXPONENT = 700.0


class Terms(NamedTuple):
    """A block's log-likelihood and its derivatives in the linear predictors."""

    loglike: Array
    first: Array
    margin: Array
    coupling: Array
    pairs: tuple[Array, Array]


def _dot(left: Array, right: Array) -> Array:
    if right.shape[-1] > 256:
        return np.vecdot(left, right).sum(axis=-1)
    return np.einsum("...km,...km->...", left, right)


@cache
def _pairs(equations: int, neighbours: bool) -> tuple[Array, Array]:
    if neighbours:
        return np.arange(equations - 1), np.arange(1, equations)
    first, second = np.triu_indices(equations, 1)
    return first, second


def cumulative_terms(eta: Array, gap: Array, counts: Array) -> Terms:
    """Terms of the cumulative logit. `eta` is overwritten.

    A level between the logits b < a has probability F(a) (1 - F(b)) (1 - exp(b - a)). So each
    equation is a binary logit of one level against the next, and each inner level adds a term in
    its `gap` a - b, which does not vary by row under proportional odds.
    """
    below, above, inner = counts[:, :-1], counts[:, 1:], counts[:, 1:-1]
    trials = below + above
    loglike = np.zeros(len(eta))
    if eta.max() > _LARGEST_EXPONENT:
        loglike -= _dot(above, np.maximum(eta - _LARGEST_EXPONENT, 0))
        np.minimum(eta, _LARGEST_EXPONENT, out=eta)
    loglike += _dot(below, eta)
    lower = np.exp(eta, out=eta)
    upper = lower + 1
    first = np.log(upper)
    loglike -= _dot(trials, first)
    np.reciprocal(upper, out=upper)
    lower *= upper
    np.multiply(below, upper, out=first)
    margin = np.multiply(upper, lower, out=upper)
    first -= np.multiply(above, lower, out=lower)
    margin *= trials
    coupling = gap
    if gap.size:
        if not gap.min() > 0:
            # Curves may cross where the level between them was not observed.
            crossed = ~(gap > 0)
            loglike[(crossed & (inner > 0)).any(axis=(1, 2))] = -np.inf
            gap = np.where(crossed, 1.0, gap)
        odds = 1 / np.expm1(np.minimum(gap, _LARGEST_EXPONENT))
        loglike -= _dot(inner, np.log1p(odds))
        pull = inner * odds
        first[:, 1:] += pull
        first[:, :-1] -= pull
        coupling = np.multiply(pull, 1 + odds, out=pull)
    return Terms(loglike, first, margin, coupling, _pairs(eta.shape[1], True))


def generalized_terms(eta: Array, counts: Array) -> Terms:
    """Terms of the generalized logit, whose last level is the base. `eta` is overwritten."""
    trials = counts.sum(axis=1, keepdims=True)
    largest = np.maximum(eta.max(axis=1, keepdims=True), 0)
    eta -= largest
    loglike = _dot(counts[:, :-1], eta) - _dot(counts[:, -1:], largest)
    share = np.exp(eta, out=eta)
    base = np.exp(-largest)
    total = share.sum(axis=1, keepdims=True) + base
    loglike -= _dot(trials, np.log(total))
    share /= total
    fitted = trials * share
    left, right = pairs = _pairs(eta.shape[1], False)
    coupling = fitted[:, left] * share[:, right]
    return Terms(loglike, counts[:, :-1] - fitted, fitted * (base / total), coupling, pairs)


def _pad(eta: Array, value: float, *, front: bool) -> Array:
    edge = np.full_like(eta[..., :1, :], value)
    return np.concatenate([edge, eta] if front else [eta, edge], axis=-2)


def log_probabilities(family: str, eta: Array) -> Array:
    """Log-probability of each level; minus infinity where cumulative curves cross."""
    if family == GENERALIZED:
        return log_softmax(_pad(eta, 0.0, front=False), axis=-2)
    upper, lower = _pad(eta, np.inf, front=False), _pad(eta, -np.inf, front=True)
    with np.errstate(divide="ignore"):
        between = np.log(-np.expm1(np.minimum(lower - upper, 0)))
    return log_expit(upper) + log_expit(-lower) + between


def probabilities(family: str, eta: Array) -> Array:
    """Probability of each level; negative where cumulative curves cross."""
    if family == GENERALIZED:
        with np.errstate(invalid="ignore"):
            return np.exp(log_probabilities(family, eta))
    upper, lower = _pad(eta, np.inf, front=False), _pad(eta, -np.inf, front=True)
    # Subtract in whichever tail keeps the digits.
    return np.where(lower > 0, expit(-lower) - expit(-upper), expit(upper) - expit(lower))


def probability_slopes(family: str, eta: Array) -> Array:
    """Derivative of each level's probability in each linear predictor: (levels, K, rows)."""
    equations = len(eta)
    own = np.eye(equations + 1, equations)[:, :, None]
    if family == GENERALIZED:
        share = probabilities(family, eta)
        return share[:, None] * (own - share[None, :-1])
    return (own - np.eye(equations + 1, equations, -1)[:, :, None]) * (expit(eta) * expit(-eta))


def empirical_logits(family: str, counts: Array) -> Array:
    """The linear predictors that fit `counts` exactly, along the last axis."""
    splits = split_counts(counts, family == CUMULATIVE)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(splits[..., 0] / splits[..., 1])


def family_of(ordinal: bool) -> str:
    return CUMULATIVE if ordinal else GENERALIZED
