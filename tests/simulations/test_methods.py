import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pytest

import lundstats as ls
from simulations import FSPTests, LogitProcess, ModelFit, Study, run
from simulations.statistics import Batched


def normal(rng, n=10, shift=0.0):
    return rng.normal(shift, 1, n)


def mean(sample, scale=1.0):
    return {"estimate_mu": scale * sample.mean()}


def jittered(sample, rng):
    return {"estimate_mu": sample.mean() + rng.normal() + rng.spawn(1)[0].normal()}


def vandal(sample):
    sample[:] = 0
    return {"estimate_mu": 0.0}


def rows(study, method=None):
    table = run(study).replications
    if method:
        table = table[table["method"] == method].drop(columns="method").reset_index(drop=True)
    return table


def truths(study):
    return [cell.get("truth") for cell in run(study).record["cells"]]


@pytest.mark.parametrize("method", [mean, jittered])
def test_a_method_gives_what_it_gives_alone_wherever_it_stands(method):
    alone = rows(Study("a", normal, method, replications=5))
    others = {"vandal": vandal, "jittered": jittered}
    for methods in ({"m": method} | others, others | {"m": method}):
        beside = rows(Study("a", normal, methods, replications=5), "m")
        pd.testing.assert_frame_equal(beside, alone, check_exact=True)


def test_a_changed_frame_does_not_reach_a_method_that_reads_the_columns():
    def doubled(data):
        data.loc[:, "x"] = data["x"] ** 2
        return {}

    process = LogitProcess(n=100)
    alone = rows(Study("a", process, replications=3))
    beside = rows(Study("a", process, {"d": doubled, "fsp": FSPTests()}, replications=3), "fsp")
    pd.testing.assert_frame_equal(beside, alone, check_exact=True)


def warning_of(category):
    def method(sample):
        warnings.warn("doubt", category, stacklevel=1)
        return mean(sample)

    return method


def test_each_method_has_its_own_status():
    methods = {
        "raises": lambda sample: 1 / 0,
        "nothing": lambda sample: None,
        "missing": lambda sample: {"estimate_mu": np.nan},
        "warned": warning_of(ls.SeparationWarning),
        "flagged": lambda sample: {"pvalue_mu": np.nan, "separated": True, "converged": False},
        "slow": warning_of(ls.ConvergenceWarning),
        "fine": mean,
    }
    with pytest.warns(ls.ConvergenceWarning, match="2 of 2 replications of the method"):
        table = rows(Study("a", normal, methods, replications=2))
    expected = 3 * ["failed"] + ["separated", "separated", "unconverged", "ok"]
    assert list(table["status"]) == 2 * expected
    assert list(table["method"]) == 2 * list(methods)


def test_a_lone_function_counts_separation_as_not_converging():
    table = rows(Study("a", normal, warning_of(ls.SeparationWarning), replications=1))
    assert list(table["status"]) == ["unconverged"]
    table = rows(Study("a", normal, lambda sample: {"separated": True}, replications=1))
    assert table[["status", "separated"]].to_numpy().tolist() == [["ok", 1.0]]


def test_a_lone_model_fit_counts_separation():
    process = LogitProcess(n=20, levels=2, x="normal", powers=[1], coefficients=[50])
    table = rows(Study("a", process, ModelFit("y ~ x"), replications=3))
    assert "separated" in set(table["status"])


class Fragile(Batched):
    def reduce(self, data, rng):
        return data[0]

    def finish(self, reduced):
        if max(reduced) > 1:
            raise OverflowError("large")
        return [ValueError("small") if x < -1 else {"value": x} for x in reduced]


def test_an_error_in_a_batch_of_fits_fails_only_its_data_set():
    first = rows(Study("a", normal, lambda sample: {"x": sample[0]}, replications=40))["x"]
    with pytest.warns(ls.ConvergenceWarning):
        table = rows(Study("a", normal, Fragile(), replications=40))
    assert set(table["note"]) == {"", "OverflowError: large", "ValueError: small"}
    np.testing.assert_array_equal(table["value"], first.where(first.abs() <= 1))


def test_a_method_sees_the_settings_of_its_cell():
    methods = {
        "asks": lambda sample, n, shift: {"n_seen": n, "shift_seen": shift},
        "default": lambda sample, n=1, shift=9: {"n_seen": n, "shift_seen": shift},
        "any": lambda sample, **settings: {"n_seen": settings["n"], "shift_seen": len(settings)},
        "fixed": partial(lambda sample, n: {"n_seen": n, "shift_seen": 0}, n=2),
    }
    table = rows(Study("a", normal, methods, grid={"n": [5]}, replications=1))
    assert table[["n_seen", "shift_seen"]].to_numpy().tolist() == [[5, 0], [5, 9], [5, 1], [2, 0]]


def test_a_lone_statistic_keeps_its_default_and_says_so():
    asks = Study("a", normal, lambda sample, n: {"seen": n}, grid={"n": [5]}, replications=1)
    assert list(rows(asks)["seen"]) == [5]
    keeps = Study("a", normal, lambda sample, n=1: {"seen": n}, grid={"n": [5]}, replications=1)
    with pytest.warns(ls.DataWarning, match="keeps its own default"):
        assert list(rows(keeps)["seen"]) == [1]


@dataclass(frozen=True)
class Reports:
    n: int = 1
    scale: float = 1.0

    def __call__(self, sample):
        return {"own_n": self.n, "own_scale": self.scale}


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        ({"n": [5]}, [[1, 1], [1, 1]]),
        ({"methods.n": [5]}, [[5, 1], [5, 1]]),
        ({"b.scale": [3], "scale": [2]}, [[1, 2], [1, 3]]),
    ],
)
def test_an_axis_sets_one_method_or_all(grid, expected):
    table = rows(Study("a", normal, {"a": Reports(), "b": Reports()}, grid=grid, replications=1))
    assert table[["own_n", "own_scale"]].to_numpy().tolist() == expected


@pytest.mark.parametrize(
    "truth",
    [
        lambda shift, n: {"mu": shift * n},
        lambda **cell: {"mu": cell["shift"] * cell["n"]},
        lambda cell: {"mu": cell["shift"] * cell["n"]},
    ],
)
def test_the_truth_is_a_function_of_the_settings(truth):
    study = Study("a", normal, mean, grid={"shift": [0, 2]}, truth=truth, replications=1)
    assert truths(study) == [{"mu": 0}, {"mu": 20}]


def test_the_truth_is_the_processs_own_unless_it_is_given():
    process = LogitProcess(n=50, powers=[1])
    grid = {"coefficients": [[0.1], [0.2]]}
    found = truths(Study("a", process, grid=grid, replications=1))
    assert [truth["x"] for truth in found] == [0.1, 0.2]
    assert truths(Study("a", process, grid=grid, truth={"x": 1}, replications=1)) == 2 * [{"x": 1}]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"statistic": {}}, "empty"),
        ({"statistic": {"a": "y ~ x"}}, "'a' is a str"),
        ({"statistic": {1: mean}}, "cannot be named 1"),
        ({"statistic": {"a": mean}, "grid": {"a.scal": [1]}}, "Did you mean 'scale'"),
        ({"statistic": {"a": mean}, "grid": {"b.scale": [1]}}, "nor any method"),
        ({"statistic": mean, "truth": 0.5}, "finite number"),
        ({"statistic": mean, "truth": lambda shif: {"mu": shif}}, "Did you mean 'shift'"),
    ],
)
def test_mistakes_are_explained(arguments, message):
    with pytest.raises(ls.InputError, match=message):
        run(Study("a", normal, replications=1, **arguments))
