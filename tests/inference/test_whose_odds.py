"""Every printed table of odds ratios says whose odds they are."""

import pickle
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lundstats as ls
from tests.inference.test_contrasts import OLD, YOUNG, fitted, patients

LOWER = "Odds of lower y (y <= j against y > j)"


def words(printed):
    return " ".join(str(printed).split())


@pytest.mark.parametrize(
    ("kind", "options", "sentence"),
    [
        (ls.CumulativeLogit, {}, f"{LOWER}: a ratio above 1 moves y towards 0. descending=True"),
        (ls.CumulativeLogit, {"descending": True}, "Odds of higher y (y >= j against y < j)"),
        (ls.AdjacentLogit, {}, "Odds of the lower of two neighbouring levels of y"),
        (ls.ContinuationLogit, {}, "(y = j against y > j)"),
        (ls.ContinuationLogit, {"descending": True}, "(y = j against y < j)"),
        (ls.GeneralizedLogit, {"base": 2}, "Odds of each level of y against y = 2."),
    ],
)
def test_each_family_says_it(kind, options, sentence):
    fit = kind.from_formula("y ~ age", patients(), **options).fit()
    for printed in (fit.odds_ratios(), fit.contrast(OLD, YOUNG), fit.summary()):
        assert sentence in words(printed)
    if "reciprocals" in fit.odds_ratios().caption:
        reverse = kind.from_formula("y ~ age", patients(), descending=True).fit()
        assert_allclose(reverse.odds_ratios()["odds_ratio"], 1 / fit.odds_ratios()["odds_ratio"])


def test_two_levels_name_the_event_and_stay_text():
    data = patients().assign(y=lambda rows: np.where(rows["y"] > 2, "<b>50%", "0"))
    table = ls.CumulativeLogit.from_formula("y ~ age", data).fit().odds_ratios()
    assert table.caption == "Odds of y = <b>50% against y = 0."
    assert "y = &lt;b&gt;50% against" in table._repr_html_()
    assert "y = &lt;b&gt;50% against" in table.to_html()
    assert r"\textless{}b\textgreater{}50\% against" in table.to_latex()


def test_another_link_gives_the_direction_and_no_odds():
    summary = words(fitted("probit").summary())
    assert "A positive slope moves y towards 0" in summary
    assert "odds ratio" not in summary


def test_the_caption_lasts_only_while_it_is_true():
    table = fitted().odds_ratios()
    kept = [table.round(2), table.head(1), table[["lower"]], table.sort_values("lower")]
    for part in (*kept, pickle.loads(pickle.dumps(table))):
        assert LOWER in words(part)
    for changed in (1 / table, np.log(table), table**-1, table.assign(odds_ratio=0)):
        assert type(changed) is pd.DataFrame
    pd.testing.assert_frame_equal(pd.DataFrame(table), table)
    assert table.to_csv() == pd.DataFrame(table).to_csv()
    assert "'rcs(age, 4)' are parts of a curve" in table.caption


def test_the_command_says_it_in_every_format(cli):
    patients().to_csv("patients.csv", index=False)
    command = "fit patients.csv --target y --predictors age --table odds-ratios --format"
    assert LOWER in words(cli(f"{command} text").stdout)
    assert r"Odds of lower y (y \textless{}= j" in cli(f"{command} latex").stdout
    as_csv = cli(f"{command} csv")
    assert pd.read_csv(StringIO(as_csv.stdout)).shape == (1, 4)
    assert LOWER in words(as_csv.stderr)


@pytest.mark.parametrize("method", ["shrink", "select"])
def test_a_report_and_its_scoring_model_say_it(method):
    report = ls.report(patients()[["y", "age"]], "y", method=method, seed=0)
    page = words(report.html)
    assert "Odds of lower y (y &lt;= j" in page
    assert "The pictures above show the odds of higher y" in page
    assert LOWER in words(report.scorer.effects("age"))
