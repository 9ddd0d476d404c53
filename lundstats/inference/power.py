"""Power and sample size of a two-arm trial with an ordered outcome, by Whitehead's formula."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from lundstats.errors import InputError

# How far from 1 the shares may sum, as in Hmisc. A larger gap may be a forgotten level.
_SUM_TOLERANCE = 1e-5


def power(
    shares: Any, odds_ratio: float, n: float, *, allocation: float = 0.5, alpha: float = 0.05
) -> float:
    """The power of a two-arm trial to find a common odds ratio in an ordered outcome.

    The test is the two-sided one of the arm under proportional odds, or the Wilcoxon test.

    Parameters
    ----------
    shares : array_like
        The share of each level of the outcome, over both arms together. They sum to 1.
    odds_ratio : float
        The true odds ratio between the arms. Its reciprocal has the same power.
    n : float
        The cases in both arms together.
    allocation : float, default 0.5
        The treated arm's share of the cases: 2/3 for two treated to each control.
    alpha : float, default 0.05
        The two-sided significance level.

    Returns
    -------
    float
        The probability of a significant result in the true direction, as ``popower`` in R's Hmisc
        gives it. So at an odds ratio of 1 it is half of `alpha`.

    Notes
    -----
    With arms of n1 and n2 cases, the information on the log odds ratio is
    V = n1 n2 n (1 - sum of shares^3) / (3 (n + 1)^2), and the power is
    Phi(abs(log odds_ratio) sqrt(V) - z), where z is the normal quantile at 1 - alpha / 2.
    The formula is for small effects and many cases; check a small trial by simulation.

    References
    ----------
    Whitehead, J. (1993). Sample size calculations for ordered categorical data. Statistics in
    Medicine 12, 2257-2271.

    Examples
    --------
    >>> import lundstats as ls
    >>> round(ls.power([0.1, 0.2, 0.4, 0.3], odds_ratio=2, n=200), 3)
    0.762
    """
    information = _information_per_case(shares, allocation)
    _check_between("odds_ratio", odds_ratio, 0, math.inf, example="1.5")
    _check_between("n", n, 1, math.inf, example="200 for two arms of 100")
    information *= n * (n / (n + 1)) ** 2
    return float(ndtr(abs(math.log(odds_ratio)) * math.sqrt(information) - _critical_z(alpha)))


def sample_size(
    shares: Any,
    odds_ratio: float,
    power: float = 0.9,
    *,
    allocation: float = 0.5,
    alpha: float = 0.05,
) -> float:
    """The cases that a two-arm trial needs, to find a common odds ratio in an ordered outcome.

    Parameters
    ----------
    shares : array_like
        The share of each level of the outcome, over both arms together. They sum to 1.
    odds_ratio : float
        The odds ratio between the arms that the trial should find.
    power : float, default 0.9
        The wanted probability of finding it.
    allocation : float, default 0.5
        The treated arm's share of the cases: 2/3 for two treated to each control.
    alpha : float, default 0.05
        The two-sided significance level.

    Returns
    -------
    float
        The cases in both arms together, not rounded, as ``posamsize`` in R's Hmisc gives them.

    Notes
    -----
    With the allocation f, and the normal quantiles z1 at 1 - alpha / 2 and z2 at `power`,
    n = 3 (z1 + z2)^2 / (f (1 - f) log(odds_ratio)^2 (1 - sum of shares^3)).
    This takes n / (n + 1) for 1, so `lundstats.power` reaches `power` about two cases later.

    References
    ----------
    Whitehead, J. (1993). Sample size calculations for ordered categorical data. Statistics in
    Medicine 12, 2257-2271.

    Examples
    --------
    >>> import lundstats as ls
    >>> round(ls.sample_size([0.1, 0.2, 0.4, 0.3], odds_ratio=2), 1)
    291.6
    """
    information = _information_per_case(shares, allocation)
    _check_between("odds_ratio", odds_ratio, 0, math.inf, example="1.5")
    if odds_ratio == 1:
        raise InputError("odds_ratio=1 is no effect, which no trial can find. Give another.")
    critical = _critical_z(alpha)
    _check_between("power", power, alpha / 2, 1, example="0.9")
    return float((critical + ndtri(power)) ** 2 / (math.log(odds_ratio) ** 2 * information))


def check_allocation(allocation: Any) -> None:
    """Refuse anything but the treated arm's share of the cases."""
    _check_between("allocation", allocation, 0, 1, example="2/3 for two treated to each control")


def _check_between(argument: str, value: Any, low: float, high: float, example: str) -> None:
    if not (isinstance(value, Real) and low < float(value) < high):
        limits = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{argument}={value!r} must be one number {limits}, such as {example}.")


def _critical_z(alpha: float) -> float:
    _check_between("alpha", alpha, 0, 1, example="0.05")
    return -ndtri(alpha / 2)


def _information_per_case(shares: Any, allocation: float) -> float:
    """What one case of a large trial tells of a log odds ratio near 0."""
    check_allocation(allocation)
    try:
        values = np.asarray(list(shares.values()) if isinstance(shares, Mapping) else shares, float)
    except (TypeError, ValueError):
        raise InputError("shares must be numbers: the share of each level.") from None
    if values.ndim != 1 or not (values >= 0).all() or np.count_nonzero(values) < 2:
        raise InputError(
            "shares must be one list for both arms together, with two or more levels that occur, "
            "and no negative or missing share."
        )
    if abs(values.sum() - 1) > _SUM_TOLERANCE or values.max() >= 1:
        raise InputError(
            f"shares sum to {values.sum():g}, and must sum to 1. Give every level, and divide "
            "counts or rounded shares by their sum."
        )
    return allocation * (1 - allocation) * (1 - np.sum(values**3)) / 3
