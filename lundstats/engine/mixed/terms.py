"""Random terms, and how their effects enter each row's linear predictors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from lundstats._types import Array
from lundstats.engine.scaling import ALIASED
from lundstats.errors import InputError


@dataclass(frozen=True)
class RandomTerm:
    """Each of `count` groups has q correlated normal effects b, which add z b to its rows' eta.

    `groups` (n,) holds each row's group, from 0, and `z` is (q, n). Uncorrelated effects are
    several terms on the same groups.
    """

    groups: Array
    count: int
    z: Array


class StandardTerm:
    """A term on the chosen `rows`, with orthonormal columns `z` and without its empty groups.

    A factor F of the effects' covariance F F' on this scale is `to_user` @ F on the user's.
    `to_user` is lower triangular, so a Cholesky factor stays one.
    """

    def __init__(self, term: RandomTerm, rows: Array) -> None:
        self.count = term.count
        self.observed, self.groups = np.unique(term.groups[rows], return_inverse=True)
        self.size = len(term.z)
        z = np.asarray(term.z, float)[:, rows]
        # The last column is taken first, which makes the triangle a lower one.
        triangle = np.asarray(np.linalg.qr(z[::-1].T, mode="r"))[::-1, ::-1]
        lengths = np.linalg.norm(z, axis=1)
        if len(triangle) < self.size or np.any(np.abs(np.diag(triangle)) <= ALIASED * lengths):
            raise InputError(
                "A random slope is zero, constant, or a combination of the other effects of its "
                "term, so its variance cannot be estimated. Leave it out."
            )
        self.from_user = triangle * np.sign(np.diag(triangle))[:, None] / np.sqrt(len(rows))
        self.to_user = solve_triangular(self.from_user, np.eye(self.size), lower=True)
        self.z = self.to_user.T @ z


class RandomDesign:
    """All terms together, in independent standard normal effects u, with b = F u in each group.

    Every row has the same number of effects, and `index` (effects of a row, n) holds their
    positions in u. A row's "loadings" are F' z, the slopes of its eta in those effects.
    """

    def __init__(self, terms: Sequence[StandardTerm]) -> None:
        self.terms = terms
        # Each term's positions in u, (q, groups), and its part of a row's effects.
        self.positions: list[Array] = []
        self.parts: list[slice] = []
        self.size = 0
        index: list[Array] = []
        for term in terms:
            count = term.size * len(term.observed)
            positions = self.size + np.arange(count).reshape(term.size, -1)
            self.positions.append(positions)
            self.parts.append(slice(len(index), len(index) + term.size))
            index.extend(positions[:, term.groups])
            self.size += count
        self.index = np.array(index)

    def factors(self, entries: Array) -> list[Array]:
        """Each term's square factor F, from all their entries in a row."""
        factors = []
        for term in self.terms:
            factors.append(entries[: term.size**2].reshape(term.size, term.size))
            entries = entries[term.size**2 :]
        return factors

    def loadings(self, entries: Array) -> Array:
        """(effects of a row, n), for the factors with these entries."""
        pairs = zip(self.factors(entries), self.terms, strict=True)
        return np.concatenate([np.dot(factor.T, term.z) for factor, term in pairs])

    def shifts(self, loadings: Array, effects: Array) -> Array:
        """What the effects add to each row's eta."""
        return np.einsum("kn,kn->n", loadings, effects[self.index])

    def by_effect(self, loadings: Array, slopes: Array) -> Array:
        """A function's gradient in u, given its slopes in the rows' shifts."""
        return np.bincount(self.index.ravel(), (loadings * slopes).ravel(), self.size)

    def by_entry(self, slopes: Array) -> Array:
        """A function's gradient in the factors' entries, given its slopes in the loadings."""
        pairs = zip(self.terms, self.parts, strict=True)
        return np.concatenate([np.dot(term.z, slopes[part].T).ravel() for term, part in pairs])

    def shift_slopes(self, effects: Array) -> Array:
        """(entries, n): the slopes of the rows' shifts in the factors' entries, with u held."""
        pairs = zip(self.terms, self.parts, strict=True)
        return np.vstack(
            [column * effects[self.index[part]] for term, part in pairs for column in term.z]
        )
