"""Each row of the bootstrap is the fit to the rows that it drew."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lundstats as ls
from lundstats.engine import reweighting
from lundstats.errors import ConvergenceWarning

RESAMPLES = 10


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(8)
    x, z = rng.normal(size=(2, 90))
    y = np.searchsorted([-1, -0.4, 1], x + rng.logistic(size=90))
    frame = pd.DataFrame({"y": y, "x": x, "z": z, "w": rng.integers(1, 4, 90)})
    # Two rows in each of two labels, and in one level, so that resamples lose them or separate.
    g = np.resize(["b", "c"], 90)
    g[np.flatnonzero(y == 1)[:2]] = "a"
    g[[np.flatnonzero(y == 0)[0], np.flatnonzero(y == 3)[0]]] = "d"
    rare = np.where(np.arange(90) < 2, 2, np.where(y > 1, 3, y))
    return frame.assign(g=g, rare=rare, wild=np.append(1e7, x[1:]), family=np.arange(90) // 3)


def refitted(family, formula, rows, options, fitting, names):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = family.from_formula(formula, rows, **options).fit(**fitting)
    if results.converged and list(results.params.index) == list(names):
        return results.params.to_numpy()
    return np.full(len(names), np.nan)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("family", "formula", "options", "fitting", "some_fail"),
    [
        (ls.CumulativeLogit, "y ~ x + z", {}, {}, False),
        (ls.CumulativeLogit, "y ~ wild + z", {}, {}, False),
        (ls.CumulativeLogit, "y ~ x", {"offset": "z"}, {}, False),
        (ls.CumulativeLogit, "y ~ x", {"link": "cloglog", "offset": "z"}, {}, False),
        (ls.CumulativeLogit, "y ~ x", {"link": "cauchit"}, {}, False),
        (ls.CumulativeLogit, "y ~ x", {"scale": "z"}, {}, False),
        (ls.CumulativeLogit, "y ~ x", {}, {"penalty": "firth"}, False),
        (ls.CumulativeLogit, "y ~ x + z", {"unequal": ["z"]}, {"noncrossing": True}, False),
        (ls.CumulativeLogit, "y ~ x + g", {}, {}, True),
        (ls.CumulativeLogit, "rare ~ x", {}, {}, True),
        (ls.AdjacentLogit, "y ~ x + z", {"unequal": ["z"]}, {}, False),
        (ls.ContinuationLogit, "y ~ x + z", {"link": "probit"}, {}, False),
        (ls.GeneralizedLogit, "y ~ x + z", {}, {}, False),
    ],
)
def test_a_resample_is_the_fit_to_its_rows(data, family, formula, options, fitting, some_fail):
    results = family.from_formula(formula, data, **options).fit(**fitting)
    estimates = results.bootstrap(RESAMPLES, seed=3)[2]
    rng = np.random.default_rng(3)
    for found in estimates:
        rows = data.loc[data.index.repeat(rng.multinomial(90, np.full(90, 1 / 90)))]
        rows = rows.reset_index(drop=True)
        expected = refitted(family, formula, rows, options, fitting, results.params.index)
        assert_allclose(found, expected, atol=1e-6)
    assert np.isnan(estimates).any() == some_fail
    assert not np.isnan(estimates).all()


@pytest.mark.parametrize("clustered", [False, True])
def test_the_cases_of_weighted_rows_or_whole_clusters_are_drawn(data, clustered):
    fitting = {"cov_type": "cluster", "cov_kwds": {"groups": data.family}} if clustered else {}
    results = ls.CumulativeLogit.from_formula("y ~ x", data, weights="w").fit(**fitting)
    rng = np.random.default_rng(3)
    for found in results.bootstrap(4, seed=3)[2]:
        if clustered:
            weights = data.w * rng.multinomial(30, np.full(30, 1 / 30))[data.family]
        else:
            weights = rng.multinomial(data.w.sum(), data.w / data.w.sum())
        expected = ls.CumulativeLogit.from_formula("y ~ x", data, weights=weights).fit().params
        assert_allclose(found, expected, atol=1e-7)


def test_the_batches_and_blocks_change_nothing(data, monkeypatch):
    results = ls.CumulativeLogit.from_formula("y ~ x + g", data, offset="z").fit()
    with pytest.warns(ConvergenceWarning, match="of 20 resamples had no estimate"):
        at_once = results.bootstrap(20, seed=1)[2]
    monkeypatch.setattr(reweighting, "_BATCH_CELLS", 1)
    monkeypatch.setattr(reweighting, "BLOCK_ROWS", 16)
    with pytest.warns(ConvergenceWarning):
        assert_allclose(results.bootstrap(20, seed=1)[2], at_once, atol=1e-9)
