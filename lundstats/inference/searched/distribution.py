"""The null distribution of a searched term's chi-square, and what a selection charges for it."""

from dataclasses import dataclass

import numpy as np

from lundstats._types import Array
from lundstats.measures.likelihood import chi2_log_pvalue

# A statistic that never varies is given this variance, so that every formula has a value.
_LEAST_VARIANCE = 1e-9


def fitted_log_pvalue(statistic: Array, mean: Array | float, variance: Array | float) -> Array:
    """The log of the right tail of a chi-square that is moved or stretched to have these moments.

    The best of many chi-squares has a higher mean than its variance suggests, but keeps their
    tail. So it is taken for a constant plus a chi-square. A statistic that varies more than a
    chi-square does is taken for a multiple of one (Satterthwaite 1946).
    """
    variance = np.maximum(variance, _LEAST_VARIANCE)
    mean = np.maximum(mean, _LEAST_VARIANCE)
    scale = np.maximum(variance / (2 * mean), 1)
    # Below 1 d.f. a chi-square has its weight at zero, as no best of several does.
    df = np.maximum(variance / (2 * scale**2), 1)
    shift = mean - scale * df
    return chi2_log_pvalue((statistic - shift) / scale, df)


@dataclass(frozen=True)
class NullDistribution:
    """The mean and the variance of a chi-square statistic when the predictor is noise."""

    mean: float
    variance: float

    @classmethod
    def of(cls, draws: Array) -> "NullDistribution":
        return cls(float(draws.mean()), float(draws.var(ddof=1)))

    @classmethod
    def chi_square(cls, df: float) -> "NullDistribution":
        return cls(df, 2 * df)

    def log_pvalue(self, statistic: float, df: int) -> float:
        """The log p-value, which is at least the nominal one on `df` degrees of freedom."""
        fitted = fitted_log_pvalue(np.array(statistic), self.mean, self.variance)
        return float(max(fitted, chi2_log_pvalue(statistic, df)))

    def aic_charge(self, df: int) -> float:
        """What AIC adds for the search: twice the effective d.f. beyond the nominal `df`."""
        return 2 * max(self.mean - df, 0)

    def sbc_charge(self, df: int, cases: float) -> float:
        """What SBC adds, so that noise passes as seldom as on `df` d.f. without a search."""
        nominal = df * float(np.log(max(cases, 1)))
        wanted = float(chi2_log_pvalue(nominal, df))
        if df == 0 or self.log_pvalue(nominal, df) <= wanted:
            return 0.0
        from scipy.optimize import brentq  # It is slow to load.

        far = self.mean + 10 * (1 + self.variance / self.mean) * (10 + nominal)
        return brentq(lambda x: self.log_pvalue(x, df) - wanted, nominal, far) - nominal


@dataclass(frozen=True)
class Charge:
    """A searched term's null distributions with `equal` and with `unequal` slopes.

    `departure` is that of the test between the two.
    """

    equal: NullDistribution
    unequal: NullDistribution
    departure: NullDistribution
