"""Stepwise selection beside R's step on clm, and the LASSO beside glmnet."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import lundstats as ls
from lundstats.data.sample import read_sample
from lundstats.engine.specification import Specification
from lundstats.models.terms import Terms
from lundstats.selection.lasso import LassoPath
from lundstats.selection.space import Space
from validation.benchmarks.in_r import r_runners
from validation.benchmarks.timing import SMALL, Table, check_close, race, rows


def _candidates(n: int, slopes: np.ndarray, cuts: Sequence[float]) -> pd.DataFrame:
    """Normal predictors with these slopes, and a target cut from a logistic variable."""
    rng = np.random.default_rng(4)
    x = rng.normal(size=(len(slopes), n))
    columns = {f"x{number}": values for number, values in enumerate(x, 1)}
    return pd.DataFrame({"y": np.searchsorted(cuts, slopes @ x + rng.logistic(size=n)), **columns})


def _ten_of(count: int) -> np.ndarray:
    return np.append(np.linspace(-0.5, 0.5, 10), np.zeros(count - 10))


def _stepwise(n: int, repeats: int, goal: float) -> Table:
    work = f"Stepwise SBC, 10 of 50, {n:,} rows"
    data = _candidates(n, _ten_of(50), [-1.2, 0, 1.2])

    def ours() -> list[float]:
        found = ls.select(data, "y", criterion="sbc")
        return [found.results.llf, *data.columns[1:].isin(found.equal)]

    with r_runners("selection.R", values=data) as in_r:
        timed = race({"lundstats": ours, "step on clm": in_r("step")}, repeats)
    check_close(f"{work}: the model", *(t.answer for t in timed.values()), atol=1e-5)
    return rows(work, timed, {"step on clm": goal})


def stepwise(n: int, repeats: int) -> Table:
    """Four levels under proportional odds, on a fifth of the rows and on 500."""
    return _stepwise(n // 5, repeats, 100) + _stepwise(SMALL, repeats, np.nan)


def _path_alone(data: pd.DataFrame) -> pd.DataFrame:
    """What glmnet does: from the table to the penalised estimates, with no refit."""
    sample = read_sample(data, "y", None, model="po", complete=True)
    terms = Terms.coded(sample, None).ranked(sample, ())
    path = LassoPath(Space(sample, Specification.read("po"), terms, (), True, None), None)
    list(path)
    return path.table()


def _lasso(n: int, slopes: np.ndarray, repeats: int, goal: float) -> Table:
    """glmnet has our 60 penalties, and keeps its own looser tolerance."""
    work = f"LASSO, {np.count_nonzero(slopes)} of {len(slopes)}, {n:,} rows"
    data = _candidates(n, slopes, [0])
    runners = {
        "path": lambda: _path_alone(data),
        "path and refits": lambda: ls.select(data, "y", method="lasso").path,
    }
    with r_runners("selection.R", values=data, penalties=_path_alone(data).index) as in_r:
        timed = race(runners | {"glmnet": in_r("glmnet")}, repeats)
    glmnet, table = timed.pop("glmnet"), []
    for (part, ours), share in zip(timed.items(), (1, 0.5), strict=True):
        check_close(f"{work}: the path", np.ravel(ours.answer), glmnet.answer, atol=2e-3)
        pair = {"lundstats": ours, "glmnet": glmnet}
        table += rows(f"{work}: {part}", pair, {"glmnet": share * goal})
    return table


def _lasso_at_equal_accuracy(repeats: int) -> Table:
    """glmnet's own tolerance leaves errors in the third decimal, and ours in the seventh."""
    work = f"LASSO, 10 of 100, {SMALL} rows: path"
    data = _candidates(SMALL, _ten_of(100), [0])
    with r_runners("selection.R", values=data, penalties=_path_alone(data).index) as in_r:
        runners = {
            "lundstats": lambda: np.ravel(_path_alone(data)),
            "glmnet, as accurate": in_r("exact_glmnet"),
        }
        timed = race(runners, repeats)
    check_close(work, *(each.answer for each in timed.values()), atol=1e-6)
    return rows(work, timed, {})


def lasso(n: int, repeats: int) -> Table:
    """A binary target that follows 10 of 100 predictors, or all of them."""
    few = min(repeats, 3)
    return [
        *_lasso(n, _ten_of(100), few, 1),
        *_lasso(n, np.linspace(-0.3, 0.3, 100), few, 1),
        *_lasso(SMALL, _ten_of(100), repeats, 1 / 3),
        *_lasso_at_equal_accuracy(repeats),
    ]
