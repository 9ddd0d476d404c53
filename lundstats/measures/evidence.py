"""Weight of evidence and information value of the binary splits of a target."""

from typing import NamedTuple

import numpy as np

from lundstats._types import Array
from lundstats.errors import InputError

_STRENGTHS = ((0.02, "not predictive"), (0.1, "weak"), (0.3, "medium"), (np.inf, "strong"))


def check_zero_adjust(zero_adjust: float) -> None:
    if not 0 < zero_adjust < np.inf:
        raise InputError(
            f"zero_adjust={zero_adjust!r} must be positive: it stands in for a zero count, whose "
            "weight of evidence would be infinite."
        )


def split_counts(counts: Array, ordinal: bool) -> Array:
    """(..., levels) counts as (..., splits, 2): the modelled side, then the other."""
    if not ordinal:
        return np.stack(np.broadcast_arrays(counts[..., :-1], counts[..., -1:]), axis=-1)
    above = np.cumsum(counts[..., :0:-1], axis=-1)[..., ::-1]
    return np.stack([np.cumsum(counts[..., :-1], axis=-1), above], axis=-1)


def fill_zeros(splits: Array, zero_adjust: float) -> Array:
    return np.where(splits > 0, splits, zero_adjust)


class Evidence(NamedTuple):
    """WOE = log(g / b) and IV term (g - b) WOE, for column shares g and b."""

    woe: Array
    iv: Array


def evidence(splits: Array, totals: Array) -> Evidence:
    """The evidence of rows with positive `splits`, out of the splits' `totals`."""
    shares = splits / totals
    woe = np.log(shares[..., 0] / shares[..., 1])
    return Evidence(woe, (shares[..., 0] - shares[..., 1]) * woe)


def strength(iv: float) -> str:
    """The label of an information value (Lund 2019, Table 9)."""
    return next(label for limit, label in _STRENGTHS if iv < limit)


def out_of_order(before: Array, after: Array, directions: Array | int) -> Array:
    """Whether any WOE column moves against its direction (+1 or -1) between two bins."""
    return np.asarray(((after - before) * directions < -1e-12).any(axis=-1))


def is_monotonic(woe: Array) -> Array:
    """For each column of (bins, splits), whether it never rises or never falls."""
    steps = woe.T[..., None]
    rising, falling = (~out_of_order(steps[:, :-1], steps[:, 1:], d).any(axis=1) for d in (1, -1))
    return np.asarray(rising | falling)


def bin_z(splits: Array) -> Array:
    """The pooled two-proportion z of each bin against all the others: (bins, splits)."""
    events, sizes = splits[..., 0], splits.sum(axis=-1)
    total = sizes.sum(axis=0)
    rate = events.sum(axis=0) / total
    with np.errstate(divide="ignore", invalid="ignore"):
        return (events - sizes * rate) / np.sqrt(rate * (1 - rate) * sizes * (1 - sizes / total))
