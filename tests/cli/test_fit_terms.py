"""Splines, thresholds, random terms, contrasts and many levels, through `lundstats fit`."""

import shlex
from io import StringIO

import numpy as np
import pandas as pd
import pytest

import lundstats as ls

COLUMNS = "--predictors 'my age,arm' --format csv"


@pytest.fixture
def trial(cli):
    rng = np.random.default_rng(3)
    frame = pd.DataFrame({"my age": rng.uniform(20, 70, 360), "id": np.arange(360) // 6})
    frame["site no"] = frame["id"] // 5
    frame["arm"] = rng.choice(["01", "b"], 360)
    effects = rng.normal(size=60)[frame["id"]] + rng.normal(size=12)[frame["site no"]]
    latent = effects + np.sin(frame["my age"] / 15) + (frame["arm"] == "b") + rng.logistic(size=360)
    frame["y"] = np.digitize(latent, [-1, 0.5, 2])
    frame["score"] = latent.round(2)
    frame.to_csv("trial.csv", index=False)
    return frame


def printed(cli, flags, target="y"):
    words = shlex.split(f"{COLUMNS} {flags}")
    return pd.read_csv(StringIO(cli(f"fit trial.csv --target {target}", *words).stdout))


def fitted(trial, terms, target="y", quadrature=None, **options):
    model = ls.CumulativeLogit.from_formula(f"{target} ~ {terms}", trial, **options)
    return model.fit(**{"quadrature": quadrature} if quadrature else {})


@pytest.mark.parametrize(
    ("flags", "terms", "options"),
    [
        ("--thresholds equidistant", "`my age` + arm", {"thresholds": "equidistant"}),
        ("--spline 'my age'", "rcs(`my age`, 5) + arm", {}),
        (
            "--spline 'my age:3' --interactions 'my age:arm' --unequal 'my age'",
            "rcs(`my age`, 3) * arm",
            {"unequal": ["rcs(`my age`, 3)"]},
        ),
        ("--random id --quadrature 9", "`my age` + arm + (1 | id)", {"quadrature": 9}),
        ("--random 'site no/id'", "`my age` + arm + (1 | `site no`/id)", {}),
        ("--random '(arm || id)'", "`my age` + arm + (arm || id)", {}),
    ],
)
def test_the_flags_give_the_formulas_fit(cli, trial, flags, terms, options):
    expected = fitted(trial, terms, **options)
    table = printed(cli, flags)
    assert table["estimate"].tolist() == pytest.approx(expected.params.tolist(), abs=1e-5)
    assert table["se"].tolist() == pytest.approx(expected.bse.tolist(), abs=1e-5)


@pytest.mark.parametrize("target", ["y", "score"])
def test_a_contrast_reads_numbers_and_labels(cli, trial, target):
    fit = fitted(trial, "rcs(`my age`, 3) * arm", target)
    shape = "--spline 'my age:3' --interactions 'my age:arm'"
    settings = "--contrast 'my age=60,my age=50' --versus 'my age=30' --at arm=01"
    arguments = {"my age": [60, 50]}, {"my age": 30}, {"arm": "01"}
    table = printed(cli, f"{shape} {settings}", target)
    assert table["odds_ratio"].tolist() == pytest.approx(fit.contrast(*arguments)["odds_ratio"])
    table = printed(cli, f"{shape} {settings} --contrast-scale difference --of expected", target)
    expected = fit.contrast(*arguments, scale="difference", which="expected")
    assert table["upper"].tolist() == pytest.approx(expected["upper"])


@pytest.mark.parametrize("which", ["expected", "median"])
@pytest.mark.parametrize("target", ["y", "score"])
def test_a_summary_of_each_prediction(cli, trial, target, which):
    expected = fitted(trial, "`my age` + arm", target).predict(which=which)
    assert printed(cli, f"--table {which}", target)[which].tolist() == pytest.approx(expected)


def test_the_tables_of_random_terms(cli, trial):
    fit = fitted(trial, "`my age` + arm + (1 | id)")
    effects = printed(cli, "--random id --table random-effects")
    assert effects["estimate"].tolist() == pytest.approx(fit.random_effects["id"]["Intercept"])
    limits = printed(cli, "--random id --table variances")["lower"].tolist()
    assert limits == pytest.approx(fit.variance_components(method="profile")["lower"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--quadrature 5", "--quadrature needs a random term"),
        ("--table variances", "--table variances needs a random term"),
        ("--random 'print(1) | id'", "--random names 'print(1)', which is not a predictor"),
        ("--random id --plot a.png", "--plot draws a model without random terms"),
        ("--random nobody", "'nobody'"),
        ("--spline score", "--spline names 'score', which is not a predictor"),
        ("--thresholds symmetric --model glogit", "--thresholds belongs to --model po or ppo"),
        ("--contrast arm=b", "--contrast needs --versus"),
        ("--at arm=b", "belong to --contrast"),
        ("--contrast arm --versus arm=b", "Give a variable and a value"),
        ("--contrast arm=c --versus arm=b", "'c'"),
    ],
)
def test_a_wrong_flag_is_explained(cli, trial, flags, message):
    words = shlex.split(f"{COLUMNS} {flags}")
    assert message in cli("fit trial.csv --target y", *words, status=1).stderr
