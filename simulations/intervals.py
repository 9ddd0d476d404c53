"""Monte Carlo estimates with 95% limits, as (estimate, lower, upper)."""

import numpy as np
from scipy.special import chdtriv, ndtri

from lundstats._types import Array

Interval = tuple[float, float, float]
_Z = float(ndtri(0.975))


def share_interval(hits: Array) -> Interval:
    """Wilson's score interval."""
    n, share = len(hits), float(np.mean(hits))
    centre = (share + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    reach = _Z * np.sqrt(share * (1 - share) / n + _Z**2 / (4 * n**2)) / (1 + _Z**2 / n)
    return (
        share,
        float(centre - reach) if share > 0 else 0.0,
        float(centre + reach) if share < 1 else 1.0,
    )


def mean_interval(values: Array) -> Interval:
    """The normal interval."""
    n, mean = len(values), float(np.mean(values))
    reach = float(_Z * np.std(values, ddof=1) / np.sqrt(n)) if n > 1 else np.nan
    return mean, mean - reach, mean + reach


def quantile_interval(values: Array, share: float) -> Interval:
    """The interval between order statistics, which needs no distribution."""
    reach = _Z * np.sqrt(share * (1 - share) / len(values))
    middle, low, high = np.quantile(values, np.clip([share, share - reach, share + reach], 0, 1))
    return float(middle), float(low), float(high)


def tail_df_interval(statistics: Array) -> Interval:
    """The d.f. of the chi-square that has the statistics' 95th percentile."""
    middle, low, high = chdtriv(0.95, np.maximum(quantile_interval(statistics, 0.95), 1e-9))
    return float(middle), float(low), float(high)
