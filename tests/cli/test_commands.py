import json
import subprocess
import sys
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import lundstats as ls
from lundstats.cli.main import main
from tests.samples import build

COMMANDS = ["fit", "screen", "bin", "fsp", "mfp", "select"]


@pytest.fixture
def file(cli, data):
    data.loc[:9, "x"] = np.nan
    data.to_csv("data.csv", index=False)
    return data


def table(result):
    return pd.read_csv(StringIO(result.stdout))


def test_fit_prints_the_librarys_numbers_and_describes_the_file(cli, file):
    result = cli("fit data.csv --target y --predictors x,z,g --unequal x --weights w --format csv")
    fit = build("ppo", file, ("x", "z", "g"), freq_weights=file["w"]).fit()
    assert list(table(result)["parameter"]) == list(fit.params.index)
    assert_allclose(table(result)[["estimate", "se"]].T, [fit.params, fit.bse], rtol=1e-12)
    assert "Numbers: y, x (10 missing), z, w. Labels: g (3 levels)." in result.stderr
    assert "490 rows used, 10 dropped" in result.stderr


def test_fit_takes_the_options_of_a_generalized_logit(cli, file):
    result = cli(
        "fit data.csv --target y --predictors x,z --model glogit --equal z --base 0 "
        "--cluster w --offset noise --format csv"
    )
    fit = build("mixed glogit", file, base=0, offset=file["noise"]).fit(
        cov_type="cluster", cov_kwds={"groups": file["w"]}
    )
    assert_allclose(table(result)["se"], fit.bse)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("odds-ratios", "odds_ratio"),
        ("type3", "df"),
        ("proportional-odds", "statistic"),
        ("equal-slopes", "pvalue"),
        ("fit", "statistic"),
        ("association", "measure"),
        ("marginal-effects", "effect"),
        ("probabilities", "row"),
    ],
)
def test_each_table_of_a_fit(cli, file, name, column):
    assert table(cli("fit data.csv --target y --format csv --table", name))[column].notna().all()


@pytest.mark.parametrize("command", COMMANDS)
def test_the_formats_hold_one_table(cli, file, command):
    run = {
        form: cli(f"{command} data.csv --target y --predictors x,z --format {form}")
        for form in ("text", "csv", "json", "latex")
    }
    rows = table(run["csv"])
    assert list(pd.DataFrame(json.loads(run["json"].stdout))) == list(rows)
    assert run["latex"].stdout.count(r"\\") == len(rows) + 1
    assert "rows used" in run["text"].stderr
    assert "Modelled" in run["text"].stdout


@pytest.mark.parametrize("command", ["fit", "screen", "bin"])
def test_a_saved_variation_gives_the_clean_files_result(cli, file, command):
    text = "A title\n\n" + file.to_csv(index=False, sep=";", decimal=",", na_rep=".")
    Path("other.txt").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    file.to_parquet("other.parquet")
    results = [
        cli(f"{command} {name} --target y").stdout
        for name in ("data.csv", "other.txt", "other.parquet")
    ]
    results.append(cli(f"{command} - --target y", input=Path("data.csv").read_text()).stdout)
    assert len(set(results)) == 1


@pytest.mark.parametrize("command", [*COMMANDS, "report"])
def test_mistakes_get_a_message_and_status_1(cli, file, command):
    assert (
        "Did you mean 'noise'"
        in cli(f"{command} data.csv --target y --predictors nose", status=1).stderr
    )
    assert "Did you mean 'y'" in cli(f"{command} data.csv --target Y", status=1).stderr
    # Only a cumulative model with equal slopes takes a continuous target.
    other_model = " --model glogit" if command == "fit" else ""
    assert "limit is 50" in cli(f"{command} data.csv --target z{other_model}", status=1).stderr
    assert "absent.csv: No such file" in cli(f"{command} absent.csv --target y", status=1).stderr


def test_a_guessed_order_warns_on_standard_error(cli, file):
    assert (
        "Warning: The levels of 'g' are text"
        in cli("fit data.csv --target g --predictors x").stderr
    )
    result = cli("fit data.csv --target g --predictors x --order c,a,b")
    assert "Warning" not in result.stderr
    assert "c < a < b" in result.stdout


def test_an_unreadable_predictor_stops_a_fit_but_not_a_screen(cli, file):
    file.astype({"z": str}).replace({"z": {str(file.loc[3, "z"]): "unknown"}}).to_csv(
        "stray.csv", index=False
    )
    assert "'z' holds numbers" in cli("fit stray.csv --target y", status=1).stderr
    result = cli("screen stray.csv --target y --format csv")
    assert "'unknown'" in result.stderr
    assert set(table(result)["predictor"]) == {"x", "g", "noise", "w"}
    assert "z (1 missing)" in cli("fit stray.csv --target y --na-values unknown").stderr


@pytest.mark.parametrize(
    ("kind", "column"),
    [
        ("categorical", "lrcs"),
        ("splits", "iv"),
        ("bootstrap", "pvalue_mean"),
        ("continuous", "chi2"),
    ],
)
def test_each_screen(cli, file, kind, column):
    assert (
        table(cli(f"screen data.csv --target y --predictors w --kind {kind} --format csv"))[column]
        .gt(0)
        .all()
    )


def test_bin_saves_and_prints_the_same_solution(cli, file):
    options = "bin data.csv --target y --predictors x --bins 4 --monotonic"
    code = cli(f"{options} --code sql --save bins.json --plot bins.png").stdout
    saved = ls.Binning.from_json(Path("bins.json").read_text())
    assert saved == ls.bin_predictor(file, "y", "x", monotonic=True).solution(4)
    assert code == saved.to_sql() + "\n"
    assert Path("bins.png").read_bytes().startswith(b"\x89PNG")
    assert table(
        cli("bin data.csv --target y --predictors w --special 2 --table bins --format csv")
    )["label"].iloc[-1] in (2, "2")


def test_fsp_saves_its_transforms(cli):
    assert "X: fp1 (-0.5)" in cli("fsp dataset:sim_1 --target Y --save x.json").stdout
    assert ls.FractionalPolynomials.from_json(Path("x.json").read_text()).powers == {"X": (-0.5,)}


def test_labels_stay_text_in_csv_and_latex(cli, data):
    data.assign(g=data["g"].map({"a": "=1+1", "b": "50%_a", "c": "@x"})).to_csv(
        "data.csv", index=False
    )
    command = "bin data.csv --target y --predictors g --bins 3 --format"
    assert set(table(cli(command, "csv"))["label"]) == {"'=1+1", "50%_a", "'@x"}
    assert r"50\%\_a" in cli(command, "latex").stdout


def test_an_output_never_replaces_the_data(cli, file):
    before = Path("data.csv").read_bytes()
    assert "is the data file" in cli("report data.csv --target y --out data.csv", status=1).stderr
    assert Path("data.csv").read_bytes() == before


def test_cite_and_citation_cff_credit_the_same_papers(cli):
    import yaml

    cff = yaml.safe_load((Path(__file__).parents[2] / "CITATION.cff").read_text())
    assert cff["version"] == ls.__version__
    assert len(cff["references"]) == 5
    for text in (cli("cite").stdout, cli("cite --format bibtex").stdout):
        assert "independent implementation" in text
        assert all(item["title"] in text for item in [cff, *cff["references"]])


def test_help_lists_every_command_without_importing_statsmodels():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "lundstats", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert all(
        f"\n  {name} " in done.stdout
        for name in [*COMMANDS, "report", "reproduce", "simulate", "cite"]
    )
    assert "statsmodels" not in done.stderr
    assert "numpy" not in done.stderr


@pytest.mark.parametrize("own_file", ["validation.py", "simulations/__init__.py", "click.py"])
def test_the_users_own_modules_are_not_run(tmp_path, own_file):
    (tmp_path / own_file).parent.mkdir(exist_ok=True)
    (tmp_path / own_file).write_text("raise SystemExit('my own module')")
    command = [sys.executable, "-m", "lundstats", "--help"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "\n  reproduce " in done.stdout
    assert "\n  simulate " in done.stdout


def test_a_result_that_the_outputs_encoding_lacks_is_written_in_utf8(cli, data):
    data.assign(g=data["g"].replace("a", "άλφα")).to_csv("data.csv", index=False)
    command = "fit data.csv --target g --model glogit --predictors x"
    result = CliRunner(charset="cp1252").invoke(main, command.split())
    assert "άλφα".encode() in result.stdout_bytes
    assert "written in UTF-8" in result.stderr
