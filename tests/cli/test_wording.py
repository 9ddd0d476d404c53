"""Each caller reads a caution once, with advice in its own spelling."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lundstats as ls
from lundstats._display import table_text
from lundstats.cli import wording
from lundstats.sklearn import CumulativeLogitClassifier

PYTHON_SPELLING = re.compile(r"[a-z]=|\w\(\)|Categorical|\.table")


def words(text):
    return " ".join(str(text).split())


@pytest.fixture
def trial(cli):
    rng = np.random.default_rng(5)
    rows = pd.DataFrame({"age": rng.integers(20, 70, 90), "arm": rng.choice(["a", "b"], 90)})
    rows["y"] = rng.choice(["good", "fair", "poor"], 90)
    rows["early"] = ((rows["y"] == "poor") & (rows["age"] > 40)).astype(int)
    rows["w"] = rng.uniform(1, 3, 90)
    rows.to_csv("trial.csv", index=False)
    return rows


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("fit --predictors early", "--penalty firth"),
        ("fit --predictors age --table odds-ratios", "--descending gives"),
        ("fit --predictors age --weights w", "--sampling-weights"),
        ("fit --predictors age --table fit", "Merge rare levels"),
        ("fit --predictors age,arm --interactions age:arm --table type3", "--order"),
        ("bin --predictors age --bins 3", "--calibrate 999"),
        ("select --predictors age,early", "--table tests"),
    ],
)
def test_a_command_advises_its_own_flags(cli, trial, command, advice):
    name, _, flags = command.partition(" ")
    result = cli(f"{name} trial.csv --target y {flags}")
    printed = words(result.stderr + result.stdout)
    assert advice in printed
    assert not PYTHON_SPELLING.search(printed)
    offered = re.findall(r"--[a-z-]+", cli(f"{name} --help").stdout)
    assert set(re.findall(r"--[a-z-]+", printed)) <= set(offered)


@pytest.mark.parametrize(
    ("command", "caution"),
    [
        ("fit trial.csv --predictors early", "grow without limit"),
        ("fit trial.csv --predictors age --table fit", "cells are sparse"),
        ("select trial.csv --predictors age,early", "ignore the selection"),
    ],
)
def test_a_command_prints_a_caution_once(cli, trial, command, caution):
    result = cli(f"{command} --target y")
    assert words(result.stderr + result.stdout).count(caution) == 1


def test_a_saved_summary_still_shows_that_there_was_a_warning(cli, trial):
    assert "WARNING" in cli("fit trial.csv --target y --predictors early").stdout


def test_an_error_has_flags_and_keeps_a_users_name(cli, trial):
    refused = cli(
        "fit trial.csv --target y --predictors age --penalty firth --link probit", status=1
    )
    assert "Use --link logit and no --scale, or leave --penalty out." in refused.stderr
    unknown = cli("fit trial.csv --target y --predictors link=", status=1)
    assert "'link='" in unknown.stderr


def test_python_is_advised_of_no_flag(trial):
    with pytest.warns(ls.LundstatsWarning) as caught:
        fit = ls.CumulativeLogit.from_formula("y ~ early", trial, weights="w").fit()
    assert len(caught) == 3
    assert "--" not in str(fit.summary()) + "".join(str(each.message) for each in caught)


def test_an_estimator_is_not_advised_of_sampling_weights(trial):
    classifier = CumulativeLogitClassifier(order=["poor", "fair", "good"])
    with pytest.warns(ls.DataWarning, match="effective sample size") as caught:
        classifier.fit(trial[["age"]], trial["y"], sample_weight=trial["w"])
    assert "sampling_weights=" not in str(caught[0].message)


def test_rows_that_share_a_long_note_print_it_once():
    note = "The cells are sparse, so this p-value is no more than a guide."
    table = pd.DataFrame({"term": ["a", "b", "c"], "note": [note, "", note]})
    assert table_text(table).count(note) == 1
    assert table_text(table).endswith("As for term a.")


def test_the_library_still_gives_all_the_advice_that_is_reworded():
    sources = set(Path(ls.__file__).parent.rglob("*.py")) - {Path(wording.__file__)}
    texts = "\n".join(
        node.value
        for path in sources
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    phrases = [advice.removeprefix("use ").strip("; ") for advice in wording._ADVICE]
    assert [phrase for phrase in phrases if phrase not in texts] == []
