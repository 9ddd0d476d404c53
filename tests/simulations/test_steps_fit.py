"""Steps as a method: what it chose, and estimates under the names of a formula's parameters."""

import numpy as np
import pytest

import lundstats as ls
from simulations import LogitProcess, StepsFit, Study, run

PROCESS = LogitProcess(
    n=900,
    x={"name": "uniform", "low": 0.05, "high": 4},
    powers=[0],
    coefficients=[1.5],
    covariates={"line": {"coefficient": 0.6}, "noise": {}},
    factors={"g": {"levels": ["a", "b", "c"], "coefficients": [0, 1.2, -1.2]}},
    arm={"coefficient": 0.9},
)
DATA = PROCESS(np.random.default_rng(3))


def test_estimates_are_those_of_the_chosen_model_as_a_formula():
    steps = ls.Steps(model="po", columns={"g": "woe"})
    record = StepsFit(steps)(DATA)
    forms = [record[f"form_{name}"] for name in ("x", "line", "noise", "g", "arm")]
    assert forms == ["fp1", "linear", "none", "woe", "dummies"]
    assert record["model_size"] == 4
    assert "estimate_x" not in record
    assert (record["estimate_noise"], record["se_noise"], record["pvalue_noise"]) == (0, 0, 1)

    fitted = steps.fit(DATA, "y")
    rows = DATA.iloc[[0, 0]].assign(g=["a", "c"])
    change = fitted.results.predict(rows, which="linear").diff().iloc[1, 0]
    assert record["estimate_g[T.c]"] == pytest.approx(change)

    record = StepsFit(ls.Steps(model="po", columns={"g": "categorical"}))(DATA)
    choice = fitted.functions["x"]
    curve = f"I((x + {choice.shift}) ** {float(choice.powers[0])})"
    results = ls.CumulativeLogit.from_formula(f"y ~ {curve} + line + g + arm", DATA).fit()
    for name in ("line", "g[T.b]", "g[T.c]", "arm"):
        assert record[f"estimate_{name}"] == pytest.approx(results.params[name], rel=1e-6)
        assert record[f"se_{name}"] == pytest.approx(results.bse[name], rel=1e-6)
    assert record["pvalue_g"] == pytest.approx(results.type3().loc["g", "pvalue"], rel=1e-4)


def test_unequal_slopes_are_named_by_equation_and_have_no_common_one():
    steps = ls.Steps(model="adjacent", unequal=True, coding="linear", method=None)
    record = StepsFit(steps, predictors=["line", "noise"], unselected="omit")(DATA)
    results = ls.AdjacentLogit.from_formula("y ~ line", DATA, unequal=True).fit()
    estimates = {key[9:]: value for key, value in record.items() if key.startswith("estimate_")}
    assert estimates == pytest.approx(results.params[["line[1]", "line[2]"]].to_dict())
    assert not record["selected_noise"]
    assert "pvalue_noise" not in record


def test_absent_levels_change_no_meaning():
    data = DATA[(DATA["y"] != 2) & (DATA["g"] != "a")]
    record = StepsFit(ls.Steps(model="po"), predictors=["line", "g"])(data)
    assert record["estimate_line"] > 0.3
    assert record["selected_g"]
    assert "estimate_g[T.c]" not in record


def test_an_empty_model_and_honest_tests():
    method = StepsFit(ls.Steps(), predictors=["noise"], calibrate=99)
    record = method(DATA, np.random.default_rng(1))
    assert record["model_size"] == record["estimate_noise[1]"] == 0
    assert 0.05 < record["pvalue_noise_calibrated"] <= record["pvalue_noise_adjusted"] <= 1
    assert record == method(DATA, np.random.default_rng(1))


def test_selection_shrinks_a_weak_effect_overall_and_inflates_it_when_chosen():
    process = LogitProcess(n=150, x="normal", powers=[1], coefficients=[0.25])
    steps = ls.Steps(model="po", coding="linear")
    methods = {"all": StepsFit(steps), "chosen": StepsFit(steps, unselected="omit")}
    table = run(Study("selection", process, methods, replications=20)).performance
    bias = table.reset_index().set_index("method")["bias"]
    assert bias["all"] < -0.05
    assert bias["chosen"] > 0.1
