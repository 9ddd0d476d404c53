import warnings
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lundstats as ls
import simulations
from lundstats.plots.canvas import png
from simulations import FSPTests, LogitProcess, Study, run

TOML = """
replications = 30
seed = 7
[process]
model = "glogit"
x = { name = "lognormal", sigma = 0.5 }
covariates.age = { distribution = "normal", coefficient = 0.3, loading = 0.5 }
[statistic]
search = "8lr"
[grid]
n = [150, 200]
[grid.truth]
null = {}
log = { powers = [0], coefficients = [[1.0, 0.5]] }
"""


def normal(rng, n=20, mean=0.0):
    return rng.normal(mean, 1, n)


def z_test(sample):
    return {
        "statistic_z": len(sample) * sample.mean() ** 2,
        "df_z": 1,
        "pvalue_t": stats.ttest_1samp(sample, 0).pvalue,
    }


@pytest.mark.parametrize(
    ("model", "levels", "slopes"),
    [("po", 2, 0.5), ("po", 4, 0.5), ("ppo", 3, [0.4, 0.6]), ("glogit", 3, [0.5, -0.5])],
)
def test_a_fit_recovers_the_process(model, levels, slopes):
    intercepts = np.arange(levels - 1) - 1.0
    process = LogitProcess(
        model=model,
        levels=levels,
        n=100_000,
        x="skewed",
        powers=[0],
        coefficients=[slopes],
        intercepts=intercepts,
        covariates={"c": {"coefficient": 0.3, "loading": 0.1}},
    )
    options = {"glogit": {"equal": ["c"]}, "ppo": {"unequal": ["np.log(x)"]}, "po": {}}[model]
    kind = ls.GeneralizedLogit if model == "glogit" else ls.CumulativeLogit
    fit = kind.from_formula("y ~ np.log(x) + c", process(np.random.default_rng(0)), **options).fit()
    assert (abs(fit.params - np.hstack([intercepts, slopes, 0.3])) < 4 * fit.bse).all()


@pytest.mark.parametrize("shares", [[0.9, 0.1], [0.6, 0.3, 0.1]])
def test_shares_set_the_levels_frequencies(shares):
    y = LogitProcess(levels=len(shares), shares=shares, n=50_000)(np.random.default_rng(0))["y"]
    assert_allclose(y.value_counts(normalize=True, sort=False), shares, atol=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "ppo", "powers": [1], "coefficients": [[0.5, -0.5]]}, "curves cross"),
        ({"powers": [1], "coefficients": [[0.1, 0.2]]}, "one slope"),
        ({"x": "normal", "powers": [0], "coefficients": [1]}, "must be positive"),
        ({"x": "gaussian"}, "not known"),
        ({"x": {"name": "gamma", "form": 2}}, "cannot be drawn"),
    ],
)
def test_an_invalid_process_is_refused_before_anything_is_written(tmp_path, settings, message):
    with pytest.raises(ls.InputError, match=message):
        run(Study("bad", LogitProcess(**settings)), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore::lundstats.errors.CrossingWarning")
@pytest.mark.parametrize("model", ["po", "ppo", "glogit"])
def test_each_replication_is_fsp_on_its_own_stream(model):
    process = LogitProcess(model=model, n=120, x="skewed", powers=[0], coefficients=[1])
    table = run(Study("a", process, replications=8, batch_size=5, seed=3)).replications
    for number, row in table.iterrows():
        data = process(np.random.default_rng(np.random.SeedSequence(3, spawn_key=(0, number))))
        choice = ls.fsp(data, "y", model=model)["x"]
        assert_allclose(
            row.filter(like="statistic_").astype(float), choice.tests["statistic"], atol=1e-5
        )
        assert (row["form"], row["fp1_power"]) == (choice.form, *choice.fp1_powers)
        assert row.get("crossing", 0) == ("cross" in choice.note)


def test_the_tables_of_a_test_whose_distribution_is_known():
    results = run(
        Study("z", normal, z_test, grid={"mean": [0, 0.5]}, replications=2000, alphas=[0.05])
    )
    rates = results.rates.query("df == 1 or step == 't'")
    assert list(rates["step"]) == ["z", "t"] * 2
    size, power = rates.iloc[0], rates.iloc[2]
    assert size["lower"] < 0.05 < size["upper"]
    assert power["lower"] < stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, 5) < power["upper"]
    wilson = stats.binomtest(round(2000 * size["rate"]), 2000).proportion_ci(method="wilson")
    assert_allclose(size[["lower", "upper"]].astype(float), wilson)
    assert_allclose(results.effective_df.loc[0, ["mean_df", "tail_df"]].astype(float), 1, atol=0.12)


def fragile(sample):
    if sample[0] > 1:
        raise ArithmeticError("too large")
    if sample[0] < -1:
        warnings.warn("slow", ls.ConvergenceWarning, stacklevel=1)
    return {"first": sample[0], "pvalue": np.nan if 0 < sample[0] < 0.1 else 0.5}


def test_failures_are_counted_and_shown():
    with pytest.warns(ls.ConvergenceWarning, match="of 300 replications failed"):
        results = run(Study("f", normal, fragile, replications=300))
    counts = results.failures.set_index("note")["count"]
    assert set(counts.index) == {"ArithmeticError: too large", "pvalue is missing.", "slow"}
    assert counts["slow"] == (results.replications["first"] < -1).sum()
    assert set(results.rates["replications"]) == {300 - counts.drop("slow").sum()}
    assert "too large" in str(results)


def test_a_replication_without_every_level_fails_by_name():
    with pytest.warns(ls.ConvergenceWarning, match="level of 'y' has no rows"):
        run(Study("rare", LogitProcess(n=40, shares=[20, 20, 1]), replications=20))


def test_the_number_of_workers_changes_nothing():
    study = Study(
        "a",
        LogitProcess(n=200),
        FSPTests(calibrate=3),
        grid={"levels": [2, 3]},
        replications=6,
        batch_size=2,
    )
    pd.testing.assert_frame_equal(
        run(study, n_jobs=2).replications, run(study).replications, check_exact=True
    )


def test_a_toml_study_is_its_python_twin(cli):
    Path("mine.toml").write_text(TOML)
    process = LogitProcess(
        model="glogit",
        x={"name": "lognormal", "sigma": 0.5},
        covariates={"age": {"distribution": "normal", "coefficient": 0.3, "loading": 0.5}},
    )
    grid = {
        "n": [150, 200],
        "truth": {"null": {}, "log": {"powers": [0], "coefficients": [[1.0, 0.5]]}},
    }
    expected = run(
        Study("mine", process, FSPTests(search="8lr"), grid=grid, replications=5, seed=7)
    )
    printed = cli(
        "simulate mine.toml --jobs 1 --replications 5 --table effective_df --format csv --out out"
    ).stdout
    assert_allclose(pd.read_csv(StringIO(printed))["mean_df"], expected.effective_df["mean_df"])
    assert {"study.json", "rates.csv", "forms.csv", "failures.csv"} <= {
        p.name for p in Path("out").iterdir()
    }
    pd.testing.assert_frame_equal(simulations.load_results("out").forms, expected.forms)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[process]\nlevel = 3", "Did you mean 'levels'"),
        ("[grid]\nnn = [5]", "neither"),
        ("[grid]\nn = 5", "must be a list"),
        ("seed = ", "not valid TOML"),
        ("[process]\nn = 'many'", "whole number"),
        ("alphas = 0.05", "wrong type"),
    ],
)
def test_mistakes_in_toml_are_explained(cli, text, message):
    Path("bad.toml").write_text(text)
    assert message in cli("simulate bad.toml", status=1).stderr


FINDINGS = Path(__file__).parents[2] / "docs" / "findings"


@pytest.mark.parametrize("name", simulations.study_names()[8:])
def test_each_committed_summary_comes_from_todays_study(name):
    from simulations.folder import Folder
    from simulations.record import record_of
    from simulations.study import cells_of

    study, committed = (
        simulations.get_study(name),
        pd.read_csv(FINDINGS / name / "summary.csv", keep_default_na=False, na_values=[""]),
    )
    assert (
        Folder(FINDINGS / name).read_record()["design"]
        == record_of(study, cells_of(study))["design"]
    )
    summary = run(study.resized(2)).summary
    assert (list(summary), len(summary)) == (list(committed), len(committed))
    assert png(study.figure(committed)).startswith(b"\x89PNG")
