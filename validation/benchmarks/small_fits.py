"""One formula fit with standard errors to a small table, on one core."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import statsmodels.formula.api as smf
from threadpoolctl import threadpool_limits

import lundstats as ls
from validation.benchmarks.data import ordinal_data
from validation.benchmarks.in_r import r_runners
from validation.benchmarks.timing import Table, check_close, race, rows

_ROWS = 200
_SLOPES = ["x1", "x2", "x3"]
_FORMULA = "y ~ x1 + x2 + x3"
# One fit is too short for the clock, so a run makes this many.
_CALLS = 20


def _last_of_calls(fit: Callable[[], Any]) -> tuple[float, Any]:
    """The log-likelihood and the standard errors of a fit that is made `_CALLS` times."""
    for _ in range(_CALLS):
        results = fit()
        errors = results.bse
    return results.llf, errors


def _race_on_one_core(
    work: str, runners: dict[str, Callable[[], Any]], goal: float, repeats: int
) -> Table:
    """The row of one peer, with the time of a single fit."""
    with threadpool_limits(1):
        timed = race(runners, repeats)
    _, peer = timed
    check_close(f"{work}: {peer}", timed["lundstats"].answer, timed[peer].answer, rtol=1e-6)
    each = {name: replace(run, seconds=run.seconds / _CALLS) for name, run in timed.items()}
    return rows(f"{work} from a formula, {_ROWS} rows", each, {peer: goal})


def beside_clm(n: int, repeats: int) -> Table:
    """Proportional odds. The table has its own size, whatever `n` is."""
    data = ordinal_data(_ROWS, len(_SLOPES))

    def ours() -> Any:
        loglike, errors = _last_of_calls(
            lambda: ls.CumulativeLogit.from_formula(_FORMULA, data).fit()
        )
        return np.append(loglike, errors[_SLOPES])

    with r_runners("small_fits.R", values=data, calls=[_CALLS]) as in_r:
        return _race_on_one_core("PO", {"lundstats": ours, "ordinal::clm": in_r("clm")}, 1, repeats)


def beside_mnlogit(n: int, repeats: int) -> Table:
    """The generalized logit. The table has its own size, whatever `n` is."""
    data = ordinal_data(_ROWS, len(_SLOPES))

    def answer(fit: Callable[[], Any]) -> Any:
        loglike, errors = _last_of_calls(fit)
        return np.append(loglike, errors)

    def ours() -> Any:
        return ls.GeneralizedLogit.from_formula(_FORMULA, data, base=0).fit()

    def mnlogit() -> Any:
        return smf.mnlogit(_FORMULA, data).fit(disp=False)

    runners: dict[str, Callable[[], Any]] = {
        "lundstats": partial(answer, ours),
        "mnlogit": partial(answer, mnlogit),
    }
    return _race_on_one_core("Generalized logit", runners, 2, repeats)
