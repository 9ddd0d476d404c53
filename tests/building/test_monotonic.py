"""monotonic= at each entry point, and what it refuses."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lundstats as ls
from lundstats.sklearn import ScoringClassifier

UP = {"x": "increasing"}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, 400))
    y = pd.qcut(z - 2 * x + rng.logistic(size=400), 3, labels=False)
    return pd.DataFrame({"y": y, "x": x, "z": z, "g": rng.choice(["a", "b"], 400)})


@pytest.mark.parametrize("function", [ls.build, ls.validate])
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"monotonic": ["x"]}, "must give each predictor its direction"),
        ({"monotonic": {"x": 1}}, "Use 'increasing' or 'decreasing'"),
        ({"monotonic": {"x": "up"}}, "Use 'increasing' or 'decreasing'"),
        ({"monotonic": {"xx": "increasing"}}, "'xx', which is not a predictor"),
        ({"monotonic": {"y": "increasing"}}, "'y', which is not a predictor"),
        ({"monotonic": {"g": "increasing"}}, "labels without an order"),
        ({"monotonic": UP, "categorical": ["x"]}, "labels without an order"),
        ({"monotonic": UP, "model": "glogit"}, "levels have no order"),
        ({"monotonic": UP, "method": "select"}, "needs method='shrink'"),
        ({"monotonic": UP, "method": ls.Steps()}, "needs method='shrink'"),
    ],
)
def test_what_cannot_be_held_is_refused(data, function, options, words):
    with pytest.raises(ls.InputError, match=words):
        function(data, "y", **options)


def test_a_formula_is_refused(data):
    with pytest.raises(ls.InputError, match="monotonic= belongs to method='shrink'"):
        ls.validate(data, "y", method="y ~ x", monotonic=UP)


def test_the_printed_model_marks_the_effects(data):
    scorer = ls.build(data, "y", model="auto", monotonic={"x": "decreasing"})
    assert scorer.model == "ppo"
    assert "Monotonic: P(y > j) never rises with 'x'." in str(scorer)
    assert scorer.importance["monotonic"][["x", "z"]].tolist() == ["decreasing", ""]
    assert "monotonic" not in ls.build(data, "y").importance


def test_the_classifier_takes_positions(data):
    with pytest.warns(ls.DataWarning, match="run against"):
        fitted = ScoringClassifier(monotonic={0: "increasing"}).fit(data[["x", "z"]], data["y"])
    assert fitted.scorer_.monotonic == UP
    assert fitted.scorer_.columns == ["z"]


def test_every_resample_is_constrained(data):
    with pytest.warns(ls.DataWarning, match="run against"):
        checked = ls.validate(data, "y", monotonic=UP, folds=3, repeats=1, seed=1)
    assert checked.inclusion["share"][["x", "z"]].tolist() == [0, 1]


def test_the_commands(data, cli):
    data.to_csv("rows.csv", index=False)
    cli("build rows.csv --target y --monotonic x=decreasing,z=increasing")
    scorer = ls.ScoringModel.from_json(Path("model.json").read_text())
    assert scorer.monotonic == {"x": "decreasing", "z": "increasing"}
    checked = cli("validate rows.csv --target y --folds 2 --repeats 1 --monotonic x=increasing")
    assert "run against" in checked.output
    for wrong in ("x", "x=up", "=increasing", "x=increasing,x=decreasing"):
        assert "--monotonic" in cli("build rows.csv --target y --monotonic", wrong, status=2).output
