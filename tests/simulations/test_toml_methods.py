import json
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest

import lundstats as ls
from simulations import FSPTests, LogitProcess, ModelFit, Study, read_study, run
from simulations.study import cells_of

TOML = """
replications = 12
seed = 3
[process]
n = 80
x = "normal"
powers = [1]
coefficients = [0.5]
[truth]
x = 0.4
[methods.po]
formula = "y ~ x"
[methods.firth]
formula = "y ~ x"
penalty = "firth"
"""


def study_of(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    return read_study(tmp_path / "a.toml")


def test_methods_in_toml_are_their_python_twins(tmp_path):
    more = '[methods.fsp]\ntype = "FSPTests"\n[methods.steps]\nscreen = false\n[grid]\nn = [90]'
    methods = {
        "po": ModelFit("y ~ x"),
        "firth": ModelFit("y ~ x", penalty="firth"),
        "fsp": FSPTests(),
        "steps": ls.Steps(screen=None),
    }
    process = LogitProcess(n=80, x="normal", powers=[1], coefficients=[0.5])
    twin = Study("a", process, methods, grid={"n": [90]}, truth={"x": 0.4}, replications=2, seed=3)
    found = run(study_of(tmp_path, TOML + more).resized(2))
    pd.testing.assert_frame_equal(found.replications, run(twin).replications, check_exact=True)
    assert found.record["cells"][0]["truth"] == {"x": 0.4}


@pytest.mark.parametrize(
    "grid",
    [
        '[grid]\nfirth.limits = ["profile"]',
        '[grid]\n"firth.limits" = ["profile"]',
        '[grid.kind]\nprofile = { firth.limits = "profile" }',
        '[[grid]]\nfirth.limits = ["profile"]',
    ],
)
def test_an_axis_sets_one_method(tmp_path, grid):
    (cell,) = cells_of(study_of(tmp_path, TOML + grid))
    assert [method.limits for method in cell.methods.values()] == ["wald", "profile"]


def test_an_axis_sets_the_steps(tmp_path):
    text = '[methods.steps]\ntype = "Steps"\n[grid]\nscreen = [0.1, false]'
    cells = cells_of(study_of(tmp_path, text))
    assert [cell.methods["steps"].steps.screen for cell in cells] == [0.1, None]


@pytest.mark.parametrize(
    "terms",
    [
        "np.log(x) + I(x**2) + {x > 1} + x:`a b`",
        "C(g, contr.treatment('a')) + C(h, Sum) + bs(x, df=4) + np.sqrt(`a.b`) + scale(-x)",
    ],
)
def test_a_formula_may_transform_its_columns(tmp_path, terms):
    study = study_of(tmp_path, f'[statistic]\nformula = "y ~ {terms}"')
    assert study.statistic == ModelFit(f"y ~ {terms}")


@pytest.mark.parametrize(
    "code",
    ["print(x)", "np.save('out', x)", "I(x.to_csv('out'))", "C(x, print)", "I([i for i in x])"],
)
@pytest.mark.parametrize(
    "text",
    [
        '[methods.a]\nformula = "y ~ x + CODE"',
        '[methods.a]\nformula = "CODE ~ x"',
        '[methods.a]\nformula = "y ~ x"\nscale = ["CODE"]',
        '[methods.a]\nformula = "y ~ x"\n[grid]\nformula = ["y ~ x", "y ~ CODE"]',
    ],
)
def test_a_formula_may_not_run_other_code(tmp_path, text, code):
    with pytest.raises(ls.InputError, match="never run as code"):
        study_of(tmp_path, text.replace("CODE", code))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[methods.a]\nmodel = "po"', "needs a formula"),
        ('[methods.a]\npenalty = "firth"', "needs a formula"),
        ('[methods.a]\nformula = "y ~ x"\npenalti = "firth"', "Did you mean 'penalty'"),
        ('[methods.a]\nformula = "y ~ x"\ntest = "t"', r"\[methods.a\] in a.toml: test='t'"),
        ('[methods.a]\ntype = "Step"', "'Steps'"),
        ('[methods]\na = "y ~ x"', "must be a table"),
        ('[statistic]\n[methods.a]\nformula = "y ~ x"', "either"),
        ('[truth]\nx = "1 + 1"', "finite number"),
        ("mcse = { bias = 'small' }", "positive number"),
    ],
)
def test_mistakes_are_explained(tmp_path, text, message):
    with pytest.raises(ls.InputError, match=message):
        study_of(tmp_path, text)


def test_the_command_prints_a_measure_in_every_format(cli):
    Path("a.toml").write_text(TOML)
    results = run(read_study("a.toml"))
    command = "simulate a.toml --jobs 1 --out out"
    expected = results.table(["bias", "coverage"])
    printed = {
        form: cli(f"{command} --measure bias,coverage --format {form}").stdout
        for form in ("text", "csv", "json", "latex")
    }
    assert [row["firth"] for row in json.loads(printed["json"])] == list(expected["firth"])
    assert printed["latex"].startswith(r"\begin{tabular}")
    for text in printed.values():
        assert all(entry in text for entry in expected["po"])
    for name in ("performance", "differences"):
        table = pd.read_csv(StringIO(cli(f"{command} --table {name} --format csv").stdout))
        pd.testing.assert_series_equal(table["bias"], getattr(results, name)["bias"])
        pd.testing.assert_frame_equal(pd.read_csv(f"out/{name}.csv"), table)


def test_the_command_runs_to_a_monte_carlo_error(cli):
    Path("a.toml").write_text(TOML)
    printed = cli("simulate a.toml --jobs 1 --mcse bias=0.018 --table performance --format csv")
    table = pd.read_csv(StringIO(printed.stdout))
    assert (table["bias_mcse"] <= 0.018).all()
    assert (table["replications"] > 100).all()
    stopped = cli("simulate a.toml --jobs 1 --mcse 0.001 --max-replications 20")
    assert "max_replications=20" in stopped.stderr


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("--mcse small", 2),
        ("--mcse 0.1 --replications 5", 2),
        ("--max-replications 5", 2),
        ("--measure bias --table rates", 2),
        ("--measure bais", 1),
        ("--mcse bais=0.1", 1),
    ],
)
def test_bad_flags_are_refused_before_the_run(cli, flags, status):
    Path("a.toml").write_text(TOML)
    cli(f"simulate a.toml --out out {flags}", status=status)
    assert not Path("out").exists()
