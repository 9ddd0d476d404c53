"""Fractional polynomial columns: as users see them, and in a form that is safe to fit."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import factorial

import numpy as np

from lundstats._types import Array

POWERS: tuple[float, ...] = (-2, -1, -0.5, 0, 0.5, 1, 2, 3)
LINEAR = POWERS.index(1)
# The 36 second-degree candidates, as positions in POWERS.
PAIRS = np.array(list(combinations_with_replacement(range(len(POWERS)), 2)))
_NARROW = 0.02


def power_columns(x: Array, powers: tuple[float, ...]) -> list[Array]:
    """x^p for each power, with log(x) for 0, and times log(x) for a repeated power."""
    columns = [np.log(x) if power == 0 else x ** float(power) for power in powers]
    if len(powers) == 2 and powers[0] == powers[1]:
        columns[1] = columns[0] * np.log(x)
    return columns


def power_names(name: Hashable, powers: tuple[float, ...]) -> list[str]:
    """The names of `power_columns`, such as 'x^-2' and 'x^-2*log(x)'."""
    names = [{0: f"log({name})", 1: f"{name}"}.get(p, f"{name}^{p:g}") for p in powers]  # type: ignore[call-overload]
    if len(powers) == 2 and powers[0] == powers[1]:
        names[1] = f"{names[0]}*log({name})"
    return names


def powers_text(powers: tuple[float, ...]) -> str:
    return f"({', '.join(f'{power:g}' for power in powers)})" if powers else ""


def box_cox(t: Array, power: float) -> Array:
    """((x / c)^p - 1) / p, from t = log(x / c)."""
    return t if power == 0 else np.expm1(power * t) / power


@dataclass(frozen=True)
class Basis:
    """Columns that span the same models as the powers of x, centred at a typical value c.

    Columns 0 to 7 are the Box-Cox transforms h_p of x / c. The second column of a pair is h_q, or
    log(x / c) (x / c)^p for a repeated power. Over a `narrow` range all of these are one straight
    line to within rounding, so the second column is (h_q - h_p) / (q - p), summed as a series.
    """

    centre: Array
    narrow: bool

    @classmethod
    def of(cls, x: Array, weights: Array) -> "Basis":
        """The basis for positive values `x` (tables, rows), centred at their weighted medians."""
        order = np.argsort(x, axis=1, kind="stable")
        reached = np.cumsum(np.take_along_axis(weights, order, 1), axis=1)
        middle = np.take_along_axis(order, np.argmax(reached >= reached[:, -1:] / 2, 1)[:, None], 1)
        return cls(
            np.take_along_axis(x, middle, 1), bool((x.max(1) < (1 + _NARROW) * x.min(1)).all())
        )

    @property
    def partners(self) -> Array:
        """partners[i, j] is the column that turns the FP1 of power i into the pair (i, j)."""
        count = len(POWERS)
        if not self.narrow:
            return np.arange(count) + count * np.eye(count, dtype=int)
        table = np.empty((count, count), int)
        table[*PAIRS.T] = table[*PAIRS.T[::-1]] = count + np.arange(len(PAIRS))
        return table

    def columns(self, x: Array) -> Array:
        """(tables, columns, rows)."""
        t = np.log1p((x - self.centre) / self.centre) if self.narrow else np.log(x / self.centre)
        columns = np.empty((len(t), self.partners.max() + 1, t.shape[1]))
        for position, power in enumerate(POWERS):
            columns[:, position] = box_cox(t, power)
            if not self.narrow:
                second = t * np.exp(power * t) if power else t * t
                columns[:, len(POWERS) + position] = second
        if self.narrow:
            for position, (p, q) in enumerate(np.array(POWERS)[PAIRS], len(POWERS)):
                series = [
                    sum(p**i * q ** (k - 2 - i) for i in range(k - 1)) / factorial(k)
                    for k in range(12)
                ]
                columns[:, position] = np.polynomial.polynomial.polyval(t, series)
        return columns

    def in_powers(self, powers: tuple[float, ...]) -> Array:
        """The matrix that gives [1, basis columns] from [1, power_columns], for one table."""
        c = float(self.centre[0, 0])

        def transform(power: float, position: int) -> Array:
            row = np.zeros(1 + len(powers))
            row[[0, position]] = (-np.log(c), 1) if power == 0 else (-1 / power, c**-power / power)
            return row

        rows = [np.eye(1 + len(powers))[0], *(transform(p, i) for i, p in enumerate(powers, 1))]
        if len(powers) == 2:
            (p, q), log = powers, np.log(c)
            if p == q:
                rows[2] = np.array([0, -log, 1]) * c**-p if p else np.array([log**2, -2 * log, 1])
            if self.narrow:
                rows[2] = rows[2] / 2 if p == q == 0 else (rows[2] - rows[1]) / (q - p or p)
        return np.array(rows)
