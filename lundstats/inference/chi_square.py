"""The result of a chi-square test, and tables of them."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from lundstats._display import Printable, pvalue_clause
from lundstats._types import Array
from lundstats.measures.likelihood import chi2_pvalue


def adjusted_f(statistic: Array | float, df: Array | float, design_df: int) -> tuple[Array, Array]:
    """A survey's Wald statistic as W (d - q + 1) / (d q), and its denominator d.f., d - q + 1.

    W / q on d d.f. rejects far too often when the design's d is not much above the q constraints.
    Korn, E. L. and Graubard, B. I. (1990), The American Statistician 44, 270-276.
    """
    constraints = np.maximum(df, 1)
    denominator_df = design_df - constraints + 1
    return statistic * denominator_df / (design_df * constraints), denominator_df


def _pvalue(statistic: Array | float, df: Array | float, design_df: int | None) -> Array:
    """The right tail; NaN on no degrees of freedom, where nothing is tested."""
    if design_df is None:
        tail = chi2_pvalue(statistic, df)
    else:
        f_statistic, denominator_df = adjusted_f(statistic, df, design_df)
        tail = fdtrc(df, denominator_df, f_statistic)
    return np.where(np.asarray(df) > 0, tail, np.nan)


@dataclass(frozen=True, repr=False, eq=False)
class ChiSquareTest(Printable):
    """A test with a chi-square reference distribution.

    It unpacks as ``statistic, pvalue, df``, like statsmodels' ``compare_lr_test``.

    Attributes
    ----------
    name : str
        What is tested, and by which method.
    statistic : float
        The chi-square statistic. It is NaN if it cannot be computed, and `caution` says why.
    df : int
        Its degrees of freedom.
    pvalue : float
        The right tail of the reference distribution; NaN on 0 degrees of freedom.
    table : DataFrame or None
        The same test for one term at a time: ``statistic``, ``df`` and ``pvalue``.
    design_df : int or None
        A survey's design degrees of freedom. With d of them, statistic (d - df + 1) / (d df) is
        referred to F on df and d - df + 1.
    caution : str
        Why the p-value is only a guide; empty if it can be trusted.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> test = ls.CumulativeLogit.from_formula("severity ~ age", data).fit().test_null()
    >>> round(test.statistic, 2), test.df, round(test.pvalue, 3)
    (3.98, 1, 0.046)
    """

    name: str
    statistic: float
    df: int
    table: pd.DataFrame | None = None
    design_df: int | None = None
    caution: str = ""

    @property
    def pvalue(self) -> float:
        """The right tail of the reference distribution."""
        return float(_pvalue(self.statistic, self.df, self.design_df))

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue, self.df))

    def __getitem__(self, position: int) -> float:
        return tuple(self)[position]

    def _line(self) -> str:
        if not self.df:
            return f"{self.name}: nothing to test, on 0 d.f."
        if np.isnan(self.statistic):
            return f"{self.name}: none. {self.caution}"
        if self.design_df is None:
            statistic = f"chi-square {self.statistic:.3f} on {self.df}"
        else:
            f_statistic, denominator_df = adjusted_f(self.statistic, self.df, self.design_df)
            statistic = f"adjusted F {f_statistic:.3f} on {self.df} and {denominator_df}"
        line = f"{self.name}: {statistic} d.f., {pvalue_clause(self.pvalue)}"
        return f"{line}. {self.caution}" if self.caution else line

    def _parts(self) -> list[str | pd.DataFrame]:
        return [self._line()] if self.table is None else [self._line(), self.table]


def test_table(
    tests: Mapping[str, tuple[float, int]] | Mapping[Hashable, tuple[float, int]],
    index: str = "term",
    design_df: int | None = None,
) -> pd.DataFrame:
    """A row for each (statistic, d.f.) pair of `tests`, with its p-value."""
    statistics, dfs = np.array(list(tests.values()), float).reshape(-1, 2).T
    columns = {"statistic": statistics, "df": dfs.astype(int)}
    if design_df is not None:
        columns["design_df"] = np.full(len(dfs), design_df)
    columns["pvalue"] = _pvalue(statistics, dfs, design_df)
    return pd.DataFrame(columns, pd.Index(list(tests), name=index))
