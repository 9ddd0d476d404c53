"""What a family gives the engine.

Arrays are shaped (batch, equations or levels, rows). A row's information, which is minus the second
derivative of its log-likelihood in its linear predictors, is stored as

    diag(margin) + sum over pairs (k, l) of coupling * (e_k - e_l)(e_k - e_l)',

where e_k is the k-th unit vector. So `margin` holds the matrix's row sums, and `coupling` its
off-diagonal entries with the sign changed. In this form the logit models lose no digits by
subtraction, and equal slopes need the margins only.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from lundstats._types import Array
from lundstats.data.target import Target
from lundstats.engine.links import LOGIT, Link


class Contributions(NamedTuple):
    """A block's log-likelihood and its derivatives in the linear predictors.

    `first` holds the first derivatives. `margin` and `coupling` hold the information, as described
    above, and `pairs` the equations k and l of each coupling.
    """

    loglike: Array
    first: Array
    margin: Array
    coupling: Array
    pairs: tuple[Array, Array]

    @classmethod
    def uncoupled(cls, loglike: Array, first: Array, margin: Array) -> "Contributions":
        """The terms of equations that are separate binary models."""
        return cls(loglike, first, margin, coupling=first[:, :0], pairs=all_pairs(1))

    def curvature_times(self, vectors: Array) -> Array:
        """Each row's information matrix, times that row's vector."""
        product = self.margin * vectors
        for pair, (left, right) in enumerate(zip(*self.pairs, strict=True)):
            coupled = self.coupling[:, pair] * (vectors[:, left] - vectors[:, right])
            product[:, left] += coupled
            product[:, right] -= coupled
        return product


@cache
def all_pairs(equations: int) -> tuple[Array, Array]:
    """The first and the second members of all pairs k < l, in the order (0, 1), (0, 2), ..."""
    first, second = np.triu_indices(equations, 1)
    return first, second


def slopes_in_words(unequal: bool) -> str:
    return "unequal slopes" if unequal else "equal slopes"


def counts_above(counts: Array) -> Array:
    """For each equation, the sum over the later levels."""
    levels = counts.shape[-2]
    is_later = 1 - np.tri(levels - 1, levels)
    return is_later @ counts


def counts_through(counts: Array) -> Array:
    """The running sum over levels. Along so short an axis, a product is faster than cumsum."""
    return np.tri(counts.shape[-2]) @ counts


@dataclass(frozen=True)
class Family(ABC):
    """A rule that gives the levels' probabilities from the linear predictors `eta`.

    `thresholds` names the pattern of a cumulative model's intercepts and unequal slopes. It is kept
    here so that every model derived from a fit, such as its null model, has it too.
    """

    link: Link = LOGIT
    thresholds: str = "flexible"

    ordinal: ClassVar[bool] = True
    takes_link: ClassVar[bool] = False
    # Whether unequal slopes can give a level a negative probability.
    can_cross: ClassVar[bool] = False

    @property
    def concave(self) -> bool:
        """Whether the log-likelihood is concave in eta."""
        return self.link.concave

    @property
    def flexible(self) -> Self:
        """The same family with free thresholds."""
        return replace(self, thresholds="flexible")

    def is_canonical(self, equations: int) -> bool:
        """Whether the observed and the expected information are the same."""
        return not self.takes_link or (equations == 1 and self.link == LOGIT)

    def window(self, level: int, levels: int) -> range:
        """The levels whose equations enter the probability of `level`."""
        return range(levels)

    @abstractmethod
    def terms(self, eta: Array, counts: Array, gap: Array | None = None) -> Contributions:
        """The log-likelihood of `counts` and its derivatives. `eta` may be overwritten.

        `gap` is the difference between neighbouring equations, if the caller has it cheaply.
        """

    @abstractmethod
    def log_probabilities(self, eta: Array) -> Array:
        """The log-probability of each level; minus infinity where curves cross."""

    @abstractmethod
    def empirical_logits(self, counts: Array) -> Array:
        """The linear predictors that fit `counts` exactly, along the last axis."""

    @abstractmethod
    def favourable(self, level: int, equations: int) -> Array:
        """The contrasts of eta that favour `level`, one to a row, from which separation is decided.

        A change of eta that lowers none of these contrasts cannot lower the level's probability.
        """

    @abstractmethod
    def title(self, unequal: bool) -> str:
        """The model's name, for three or more levels."""

    def describe(self, target: Target) -> str:
        """The order of the levels, and the left side of the equations."""
        return target.describe(self.link.name)

    def comparisons(self, target: Target) -> list[str]:
        """What each equation compares, such as 'A, B v C'."""
        return target.splits

    def probabilities(self, eta: Array) -> Array:
        """The probability of each level; negative where curves cross."""
        with np.errstate(invalid="ignore"):
            return np.exp(self.log_probabilities(eta))

    def level_terms(self, eta: Array, level: int) -> Contributions:
        """The terms of one case of `level` at each column of `eta` (equations, rows)."""
        counts = np.zeros((1, len(eta) + 1, eta.shape[1]))
        counts[:, level] = 1
        with np.errstate(over="ignore", invalid="ignore"):
            return self.terms(eta[None].copy(), counts)

    def probability_slopes(self, eta: Array) -> Array:
        """dP_j / d eta_k = P_j dlog(P_j) / d eta_k: (levels, equations, rows)."""
        scores = [self.level_terms(eta, level).first[0] for level in range(len(eta) + 1)]
        return self.probabilities(eta)[:, None] * np.array(scores)
