import html
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lundstats as ls
from lundstats.cli.main import main
from lundstats.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore:Values outside the training range")


def period(seed, shift=0.0, size=500):
    rng = np.random.default_rng(seed)
    x = rng.normal(shift, 1, size)
    group = rng.choice(["a", "b"], size)
    latent = 1.5 * x + (group == "b") + rng.logistic(size=size)
    return pd.DataFrame({"x": x.round(3), "g": group, "y": (latent > 1).astype(int)})


def test_the_model_is_of_all_the_data_and_is_checked_on_the_later_rows():
    data, later = period(1), period(2, shift=1)
    later.loc[:9, "y"] = np.nan
    report = ls.report(data, "y", method="shrink", holdout=later)
    assert report.scorer.to_json() == ls.build(data, "y", model="po").to_json()
    assert report.fit["cases"].tolist() == [500, 490]
    direct = report.scorer.evaluate(later)
    pd.testing.assert_frame_equal(report.evaluation.gains, direct.gains)
    assert report.fit.loc["held out", "mcfadden_r2"] == pytest.approx(direct.fit["mcfadden_r2"][0])
    pd.testing.assert_frame_equal(report.stability, report.scorer.stability(later[10:]))
    text = " ".join(report.findings)
    assert f"KS is {direct.discrimination['ks'].iloc[0]:.3f}" in text
    assert "The drift of the score is large" in text
    assert "There is drift in x (" in text
    for part in ('id="gains"', 'id="drift"', "10 held-out row(s) without a target"):
        assert part in report.html


def test_a_share_has_gains_but_no_drift():
    report = ls.report(period(1), "y")
    assert report.stability is None
    assert report.evaluation.fit["c"][0] == pytest.approx(report.fit.loc["held out", "c"])


@pytest.mark.parametrize("role", ["weights", "sampling_weights"])
def test_the_weights_apply_to_both_tables(role):
    data, later = (period(seed).assign(w=1 + np.arange(500) % 3) for seed in (1, 2))
    report = ls.report(data, "y", method="shrink", holdout=later, **{role: "w"})
    direct = report.scorer.evaluate(later, **{role: "w"})
    pd.testing.assert_frame_equal(report.evaluation.discrimination, direct.discrimination)
    with pytest.raises(InputError, match="column of ones"):
        ls.report(data, "y", holdout=later.drop(columns="w"), **{role: "w"})
    with pytest.raises(InputError, match="name of a column"):
        ls.report(data.drop(columns="w"), "y", holdout=later, **{role: data["w"]})


def test_later_rows_that_cannot_be_judged_are_refused():
    later = period(2)
    for rows, message in [
        (later.drop(columns="y"), "its target"),
        (later.drop(columns="x"), "held-out rows have no column 'x'"),
        (later.assign(y=7), "no level of the model"),
        ("later.csv", "read_table"),
    ]:
        with pytest.raises(InputError, match=message):
            ls.report(period(1), "y", holdout=rows)


def test_training_rows_and_new_values_among_the_later_rows_are_warned_of():
    data = period(1)
    with pytest.warns(DataWarning, match="200 of the 200 held-out rows equal a training row"):
        ls.report(data, "y", holdout=data.tail(200))
    with pytest.warns(DataWarning, match="Held-out values unseen.*500 in 'g'"):
        ls.report(data, "y", method="shrink", holdout=period(2).assign(g="c"))
    assert not ls.report(data, "y", ["g"], holdout=period(2)).warnings


def test_later_rows_with_one_level_or_no_prediction_say_so():
    report = ls.report(period(1), "y", holdout=period(2).query("y == 0"))
    assert "all have one level" in str(report)
    assert not re.search(r"\bnan\b", re.sub(r'src="[^"]*"', "", report.html))
    with pytest.raises(InputError, match="No held-out row has a prediction"):
        ls.report(period(1), "y", holdout=period(2).assign(x=np.nan))
    later = period(2)
    later.loc[:4, "x"] = np.nan
    assert "leaves out 5 row(s)" in ls.report(period(1), "y", holdout=later).findings[0]


def test_the_command_reads_both_files_alike_and_its_page_repeats_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, rows in {"old.csv": period(1), "new.csv": period(2, shift=0.5)}.items():
        rows.loc[:29, "x"] = np.nan
        rows.to_csv(name, sep=";", decimal=",", na_rep="unknown", index=False)
    command = "report old.csv --target y --na-values unknown --monotonic x=increasing --holdout"
    result = CliRunner().invoke(main, [*command.split(), "new.csv"])
    assert result.exit_code == 0, result.output
    page = (tmp_path / "report.html").read_text("utf-8")
    scope = {}
    exec(html.unescape(re.search("<pre><code>(.*)</code>", page, re.DOTALL)[1]), scope)
    assert result.stdout.strip() == str(scope["report"])
    assert scope["holdout"]["x"].isna().sum() == 30
    assert 'class="constraint">monotonic, increasing' in page
    for ending, message in [
        ("none.csv", "neither"),
        ("new.csv --out new.csv", "data file"),
    ]:
        assert message in CliRunner().invoke(main, f"{command} {ending}").output


@pytest.mark.filterwarnings("ignore::lundstats.errors.DataWarning")
@pytest.mark.parametrize(
    ("direction", "verdict"), [("increasing", "no clear cost"), ("decreasing", "cost some fit")]
)
def test_the_cost_of_constraints_is_paired_with_the_free_model(direction, verdict):
    data, later = period(1), period(2)
    report = ls.report(data, "y", holdout=later, monotonic={"x": direction})
    free = ls.build(data, "y", model="po").evaluate(later).fit["mcfadden_r2"][0]
    r2 = report.comparison["mcfadden_r2"]
    assert r2["without constraints"] == pytest.approx(free)
    sentence = next(text for text in report.findings if "constraints" in text)
    assert f"change it by {r2['this model'] - free:+z.3f}" in sentence
    assert verdict in sentence


def test_the_papers_steps_take_no_constraints():
    with pytest.raises(InputError, match="shrink"):
        ls.report(period(1), "y", method="select", monotonic={"x": "increasing"})


def test_later_rows_are_judged_in_the_family_that_was_chosen():
    """The middle level lies at one end of x, so that the order misleads."""
    data, later = period(1), period(2)
    for rows in (data, later):
        rows["y"] = rows["y"].mask(rows["x"] < -0.3, 2)
        rows["y"] = rows["y"].mask(rows.index % 5 == 0, pd.Series(rows.index % 3))
    report = ls.report(data, "y", method="shrink", model="auto", holdout=later)
    assert any("generalized logit was chosen" in text for text in report.findings)
    direct = report.scorer.evaluate(later).discrimination
    assert direct.index.tolist() == ["y = 0", "y = 1", "y = 2"]
    pd.testing.assert_frame_equal(report.evaluation.discrimination, direct)


def test_the_papers_steps_leave_out_later_rows_with_a_new_label():
    later = period(2)
    later.loc[:6, "g"] = "c"
    report = ls.report(period(1, size=1500), "y", holdout=later)
    assert report.fit.loc["held out", "rows_without_prediction"] == 7
    assert report.evaluation.gains["cases"].sum() == 493
