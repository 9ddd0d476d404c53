"""A continuous target, from the public call to the standard errors, on one core."""

from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import lundstats as ls
from validation.benchmarks.in_r import r_runners
from validation.benchmarks.timing import Table, check_close, race, rows

_SLOPES = np.linspace(-0.5, 0.5, 10)
# A continuous target may take ten times as long as four levels.
_GOAL_BESIDE_FOUR = 1 / 10
# Two fits estimate the same slopes, and may differ by this many standard errors.
_SAME_SLOPES = 4
# This keeps orm's runs short.
_MOST_ROWS_FOR_ORM = 1000


def _continuous_data(n: int) -> tuple[pd.Series, pd.DataFrame]:
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.normal(size=(n, len(_SLOPES)))).add_prefix("x")
    return (x @ _SLOPES + rng.logistic(size=n)).rename("y"), x


def _fit(y: pd.Series, x: pd.DataFrame) -> tuple[float, Any, Any]:
    """The log-likelihood, the slopes and their standard errors."""
    results = ls.CumulativeLogit(y, x).fit()
    slopes = slice(-len(_SLOPES), None)
    return results.llf, results.params.to_numpy()[slopes], results.bse.to_numpy()[slopes]


def beside_four_levels(n: int, repeats: int) -> Table:
    """The same rows, with the target cut at its quartiles."""
    y, x = _continuous_data(n)
    quartile = pd.qcut(y, 4, labels=False)
    peer = "lundstats, four levels"
    with threadpool_limits(1):
        timed = race({"lundstats": lambda: _fit(y, x), peer: lambda: _fit(quartile, x)}, repeats)
    _, slopes, _ = timed["lundstats"].answer
    _, grouped, errors = timed[peer].answer
    check_close("The slopes", slopes / errors, grouped / errors, atol=_SAME_SLOPES)
    return rows(f"PO, {n:,} distinct values", timed, {peer: _GOAL_BESIDE_FOUR})


def beside_orm(n: int, repeats: int) -> Table:
    """rms's fit of the same model."""
    y, x = _continuous_data(min(n, _MOST_ROWS_FOR_ORM))

    def ours() -> Any:
        loglike, _, errors = _fit(y, x)
        return np.append(loglike, errors)

    # Ranks are the same target, and cannot be tied by rounding on the way to R.
    y = y.rank()
    with r_runners("many_levels.R", values=x.assign(y=y)[["y", *x]]) as in_r, threadpool_limits(1):
        timed = race({"lundstats": ours, "rms::orm": in_r("orm")}, repeats)
    check_close("orm", timed["lundstats"].answer, timed["rms::orm"].answer, rtol=1e-6)
    return rows(f"PO, {len(y):,} distinct values", timed, {})
