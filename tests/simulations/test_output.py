"""A study's performance as a user meets it: the tables, the printed summary and the plots."""

from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lundstats as ls
from simulations import LogitProcess, ModelFit, Study, run

Z = stats.norm.ppf(0.975)


def normal_sample(rng, n=10, centre=1.0, truth=None, method=None, sd=None):
    return rng.normal(centre, 1, n)


def mean(data):
    return {"estimate_mu": data.mean(), "se_mu": stats.sem(data)}


def t_interval(data):
    lower, upper = stats.t.interval(0.95, len(data) - 1, data.mean(), stats.sem(data))
    pvalue = stats.ttest_1samp(data, 0).pvalue
    return {"estimate_mu": data.mean(), "lower_mu": lower, "upper_mu": upper, "pvalue_mu": pvalue}


def fragile(data):
    if data[0] > 2:
        raise ValueError("too high")
    return mean(data) | {"separated": data[0] < 0, "converged": data[1] > 0}


@pytest.fixture(scope="module")
def results():
    methods = {"z": mean, "t_5%": t_interval, "fragile": fragile}
    grid = {"n": [4, 40], "centre": [0.0, 1.0]}
    truth = lambda centre: {"mu": centre}  # noqa: E731
    study = Study("means", normal_sample, methods, grid=grid, truth=truth, replications=60, seed=1)
    with pytest.warns(ls.ConvergenceWarning):
        return run(study)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def lone(statistic, **options):
    return run(Study("lone", normal_sample, statistic, replications=30, seed=2, **options))


def test_each_row_measures_its_own_cell_and_method(results):
    performance = results.performance.set_index(["n", "centre", "method"])
    assert len(performance) == 12
    ok = results.replications.query("status == 'ok'")
    for key, rows in ok.groupby(["n", "centre", "method"]):
        row = performance.loc[key]
        assert row["bias"] == pytest.approx(rows["estimate_mu"].mean() - key[1])
        assert row["replications"] == len(rows)
        assert row[["replications", "separated", "unconverged", "failed"]].sum() == 60


def test_given_limits_and_pvalues_come_before_wald(results):
    rows = results.replications.query("cell == 1 and method == 't_5%'")
    row = results.performance.query("cell == 1 and method == 't_5%'").iloc[0]
    assert row["length"] == pytest.approx((rows["upper_mu"] - rows["lower_mu"]).mean())
    assert row["rejection"] == (rows["pvalue_mu"] <= 0.05).mean()
    assert np.isnan(row["model_se"])


def test_confidence_sets_the_intervals_and_the_test():
    found = lone(mean, truth={"mu": 1}, confidence=0.8)
    rows, row = found.replications, found.performance.iloc[0]
    half_width = stats.norm.ppf(0.9) * rows["se_mu"]
    assert row["coverage"] == ((rows["estimate_mu"] - 1).abs() <= half_width).mean()
    assert row["rejection"] == (rows["estimate_mu"].abs() > half_width).mean()
    assert "20% level" in repr(found)


def test_differences_are_paired_by_data_set(results):
    row = results.differences.query("cell == 0 and method == 'fragile' and against == 'z'").iloc[0]
    # On the data sets that it survives, the fragile method is the same estimator.
    assert row[["bias", "bias_mcse", "coverage", "empirical_se"]].tolist() == [0, 0, 0, 0]
    assert 0 < row["replications"] < 60


def test_keeping_measures_more_and_leaves_the_original(results):
    before = results.performance
    kept = results.keeping("separated").performance
    assert (kept["replications"] == before["replications"] + before["separated"]).all()
    assert before["separated"].sum() > 0
    pd.testing.assert_frame_equal(results.performance, before)
    with pytest.raises(ls.InputError, match="'failed' is not known"):
        results.keeping("failed")


def test_the_summary_shows_what_was_measured_and_what_was_lost(results):
    text = repr(results)
    assert "240 replications in 4 cell(s)" in text
    for words in (
        "bias",
        "coverage",
        "Largest Monte Carlo errors",
        "fragile: ValueError: too high",
    ):
        assert words in text


def test_a_missing_truth_is_said():
    text = repr(lone(mean, truth={"mean": 1}))
    assert "No truth is known for 'mu'" in text
    assert "coverage" not in text


def test_a_standard_error_without_its_estimate_does_not_count():
    def sometimes(data):
        return {"estimate_mu": data[0], "se_mu": 1} if data[0] > 1 else {"se_mu": 100}

    found = lone(sometimes, truth={"mu": 1})
    row = found.performance.iloc[0]
    assert row["model_se"] == 1
    assert row["missing"] == found.replications["estimate_mu"].isna().sum() > 0
    assert "Some replications have no numbers for 'mu'" in repr(found)


def test_one_limit_is_a_one_sided_interval():
    found = lone(lambda data: {"lower_mu": data.mean()}, truth={"mu": 1})
    assert found.performance["coverage"][0] == (found.replications["lower_mu"] <= 1).mean()


def test_an_axis_may_share_a_name_with_a_column():
    found = lone(mean, truth={"mu": 1}, grid={"truth": ["a", "b"], "method": [1], "sd": [3]})
    assert found.means["sd_setting"].eq(3).all()
    assert found.performance["truth_setting"].tolist() == ["a", "b"]
    assert found.performance["truth"].tolist() == [1, 1]


def test_a_table_has_the_methods_as_columns(results):
    table = results.table(["bias", "model_se"], where={"centre": 1.0}, decimals=3)
    assert list(table) == ["z", "t_5%", "fragile"]
    row = results.performance.query("n == 40 and centre == 1 and method == 'z'").iloc[0]
    assert table["z"]["Bias", "mu", "40", "1"] == f"{row['bias']:z.3f} ({row['bias_mcse']:.3f})"
    assert table["t_5%"]["Model SE"].eq("").all()
    assert list(results.table("model_se")) == ["z", "fragile"]


def test_latex_escapes_names_and_aligns_numbers(results):
    lines = results.to_latex("coverage").splitlines()
    assert lines[0] == r"\begin{tabular}{llllrrr}"
    assert r"z & t\_5\% & fragile" in lines[2]
    assert lines[4].startswith("Coverage & mu & 4 & 0 & ")
    assert lines[5].startswith(" &  &  & 1 & ")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: r.table("variance"), "measure='variance' is not known"),
        (lambda r: r.table([]), "measures is empty"),
        (lambda r: r.table(where={"n": 5}), "No row has n=5. Use one of 4, 40"),
        (lambda r: r.table(where="mu"), "must be a dictionary"),
        (lambda r: r.table("model_se", where={"method": "t_5%"}), "It needs se_NAME"),
        (lambda r: r.plot(over="size"), "over='size' is not known"),
        (lambda r: r.plot_zip(where={"size": 4}), "where='size' is not known"),
    ],
)
def test_a_wrong_request_is_explained(results, call, message):
    with pytest.raises(ls.InputError, match=message):
        call(results)


def test_a_plot_draws_each_method_within_its_band(results):
    first, second = results.plot("bias", "n").axes
    assert [ax.get_title(loc="left") for ax in (first, second)] == [
        "mu, centre = 0.0",
        "mu, centre = 1.0",
    ]
    rows = results.performance.query("centre == 1 and method == 'z'")
    assert second.lines[1].get_ydata() == pytest.approx(rows["bias"])
    band = second.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((rows["bias"] + Z * rows["bias_mcse"]).max())


def test_a_study_without_a_grid_plots_its_methods():
    (ax,) = lone({"a": mean, "$b$": t_interval}, truth={"mu": 1}).plot("coverage").axes
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", r"\$b\$"]


def test_a_zip_plot_puts_the_misses_on_top(results):
    figure = results.plot_zip(where={"n": 4, "centre": 1.0})
    coverage = results.performance.query("cell == 1")["coverage"]
    assert coverage.min() < 1
    for ax, share in zip(figure.axes, coverage, strict=True):
        covers, misses = (lines.get_segments() for lines in ax.collections)
        assert len(covers) / (len(covers) + len(misses)) == pytest.approx(share)
        assert all(a[0] <= 1 <= b[0] and a[1] < 100 * share for a, b in covers)
        assert all((a[0] > 1 or b[0] < 1) and a[1] > 100 * share for a, b in misses)


STUDY = """
replications = 20
process = { n = 80, odds_ratio = 2 }
methods.po.formula = "y ~ arm + x"
grid.levels = [3, 4]
"""


def test_the_command_draws_and_tabulates_one_estimand(cli):
    Path("s.toml").write_text(STUDY)
    flags = "--measure coverage --estimand arm --plot a.svg --zip-plot b.png"
    table = cli(f"simulate s.toml --jobs 1 {flags}").stdout.splitlines()
    assert [line.split()[:3] for line in table[1:]] == [["Coverage", "arm", n] for n in "34"]
    assert "Coverage" in Path("a.svg").read_text()
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")


def test_a_model_fit_follows_the_studys_confidence(tmp_path):
    process = LogitProcess(n=80, odds_ratio=2)
    study = Study("level", process, {"po": ModelFit("y ~ arm")}, replications=5, confidence=0.8)
    rows = run(study, out=tmp_path).replications
    half_widths = rows["upper_arm"] - rows["estimate_arm"]
    assert half_widths.tolist() == pytest.approx(stats.norm.ppf(0.9) * rows["se_arm"])
    with pytest.raises(ls.InputError, match="a different study"):
        run(replace(study, confidence=0.95), out=tmp_path)
