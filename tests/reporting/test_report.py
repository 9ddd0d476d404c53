import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lundstats as ls
from tests.data import simulated


@pytest.mark.parametrize(("levels", "model"), [(2, "po"), (3, "po"), (3, "glogit")])
def test_the_page_is_whole_and_its_code_repeats_it(cli, levels, model):
    simulated(levels=levels, n=2000).to_csv("it's.csv", index=False, sep=";")
    printed = cli(
        f"report it's.csv --target y --model {model} --weights w --seed 4 --out page.html"
    ).stdout
    page = Path("page.html").read_text("utf-8")
    headings = re.findall(r'<h2 id="(\w+)"', page)
    assert headings == [
        "findings",
        "model",
        "effects",
        "screen",
        "selection",
        "warnings",
        "fit",
        "settings",
    ]
    assert "optimistic" in page
    assert ("Proportional odds</h3>" in page) == (levels == 3 and model == "po")
    assert all(
        link.startswith(("#", "data:image/png"))
        for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    scope = {}
    exec(html.unescape(re.search(r"<code>(.*)</code>", page, re.DOTALL)[1]), scope)
    assert str(scope["report"]) + "\n" == printed
    assert {"x", "z", "g"} <= set(scope["report"].predictors)


def test_held_out_rows_play_no_part_in_the_model(data):
    found = ls.report(data, "y")
    held = data.index.difference(found.results.predict().index)
    changed = data.copy()
    changed.loc[held, ["x", "z"]] = 1 + data.loc[held, ["z", "x"]].abs().to_numpy()
    again = ls.report(changed, "y")
    assert_allclose(again.results.params, found.results.params)
    own = found.predict(data.loc[held]).to_numpy()[np.arange(len(held)), data.loc[held, "y"]]
    assert found.fit.loc["held out", "log_loss"] == pytest.approx(-np.log(own).mean())
    assert "do not rely" in " ".join(again.findings)


def test_labels_stay_text_and_warnings_reach_the_page(data):
    names = {"x": "<script>x</script>", "g": "$g_{", "y": "<i>y"}
    data = data.assign(
        g=data["g"].map({"a": "<b>", "b": "$1$", "c": "_c"}), y=data["y"].map("<u>{}".format)
    )
    with pytest.warns(ls.LevelOrderWarning):
        page = ls.report(pd.concat([data] * 4).rename(columns=names), "<i>y").html
    assert not re.search("<(script|b|i|u)>", page)
    assert "&lt;script&gt;" in page
    assert "order was guessed" in page


def test_awkward_predictors_do_not_stop_the_report():
    data = simulated(n=900).assign(id=lambda d: d.index.map("c{}".format), flat=1, gone=np.nan)
    data.loc[:199, "x"] = np.nan
    data.loc[:4, "z"] = np.nan
    found = ls.report(data, "y")
    assert not found.screen.loc[["id", "flat", "gone"], "passed"].any()
    assert found.binnings["x"].groups[-1] == [None]
    assert found.fit["rows_without_prediction"].sum() == 5
    assert "(missing)" in found.html


def test_no_predictor_may_survive(data):
    assert "intercepts only" in ls.report(data, "y", ["noise"]).html


def test_rejected_proportional_odds_points_to_ppo_which_frees_the_slope():
    data = ls.datasets.load("cls_example")
    assert "most clearly for X5. Try the model 'ppo'" in str(ls.report(data, "Y"))
    assert ls.report(data, "Y", model="ppo").selection.unequal == ["X5"]
