"""model="auto" in reports, in validation and on the command line."""

import html
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import lundstats as ls
from lundstats.building.settings import BuildSettings
from lundstats.checking.build_method import BuildMethod
from lundstats.data.sample import read_sample
from lundstats.engine.families import Cumulative
from tests.building.test_family_choice import GRADES, graded, zigzag

FAMILIES = [(graded, "ppo"), (zigzag, "glogit")]
ORDER = f"--order {','.join(GRADES)}"


@pytest.mark.parametrize(("make", "model"), FAMILIES)
def test_a_report_is_that_of_the_chosen_family_and_says_why(make, model):
    chosen, named = (
        ls.report(make(), "y", method="shrink", model=each, order=GRADES)
        for each in ("auto", model)
    )
    assert_frame_equal(chosen.comparison, named.comparison)
    reason = chosen.scorer.family_choice
    assert [each for each in chosen.findings if each not in named.findings] == [reason]
    assert reason in html.unescape(chosen.html)


def test_a_report_does_not_warn_of_an_order_that_it_did_not_use():
    report = ls.report(graded(), "y", method="shrink", model="auto")
    assert (report.scorer.model, report.warnings) == ("glogit", [])


@pytest.mark.parametrize(("make", "model"), FAMILIES)
def test_a_clear_choice_validates_as_its_family_does(make, model):
    options = {"order": GRADES, "folds": 2, "repeats": 1, "seed": 1, "interactions": 0}
    chosen, named = (ls.validate(make(), "y", model=each, **options) for each in ("auto", model))
    assert_frame_equal(chosen.performance, named.performance)
    assert "Of 2 resamples, 0 chose the other family." in " ".join(str(chosen).split())


def test_a_formula_needs_its_family_named():
    with pytest.raises(ls.InputError, match="needs its family named"):
        ls.validate(graded(), "y", method="a + b", model="auto", order=GRADES)


def test_a_resample_chooses_again_and_is_measured_in_the_family_of_all_rows():
    data = zigzag()
    sample = read_sample(data, "y", None, model="po", order=GRADES)
    method = BuildMethod(sample, BuildSettings(model="auto"), Cumulative())
    (refit,), forecasts = method.refit(sample.weights[None])
    assert refit.other_family
    assert refit.model is None
    expected = ls.build(data, "y", model="glogit", order=GRADES).predict(data).to_numpy().T
    assert_allclose(forecasts.probabilities[0], expected)
    up_to = expected.cumsum(axis=0)[:-1]
    assert_allclose(forecasts.scores[0], np.log(up_to / (1 - up_to)), atol=1e-8)


@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("", "glogit"),
        ("--descending", "glogit"),
        ("--model ppo", "ppo"),
        ("--method select", "ppo"),
        ("--model auto --steps steps.toml", "po"),
        ("--model auto --base fair", "glogit"),
    ],
)
def test_the_build_command_chooses_by_default(cli, flags, model):
    zigzag(300).to_csv("data.csv", index=False)
    Path("steps.toml").write_text('model = "po"\n')
    cli(f"build data.csv --target y {ORDER} {flags}")
    assert json.loads(Path("model.json").read_text())["model"] == model


@pytest.mark.parametrize("command", ["report", "validate --folds 2 --repeats 1"])
def test_the_checking_commands_choose_by_default(cli, command):
    zigzag(300).to_csv("data.csv", index=False)
    printed = cli(f"{command} data.csv --target y {ORDER}").stdout
    assert "generalized logit was chosen" in " ".join(printed.split())
