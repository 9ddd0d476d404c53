"""`lundstats scorecard`."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lundstats as ls

pytestmark = pytest.mark.filterwarnings("ignore::lundstats.DataWarning")


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=800).round(2), "g": ["01", "=1+1", "NA", "z"] * 200})
    latent = data["x"] + 2 * data["g"].isin(["01", "=1+1"]) + rng.logistic(size=800)
    return data.assign(y=(latent > 1).astype(int), id=[f"{i:04}" for i in range(800)])


@pytest.fixture
def scorer(cli, rows):
    built = ls.build(rows, "y", ["x", "g"])
    Path("model.json").write_text(built.to_json())
    rows.to_csv("new.csv", index=False)
    return built


def test_it_prints_the_card_or_its_table(cli, scorer):
    card = scorer.scorecard(500, 10, 40, good=1, whole=True)
    command = "scorecard model.json --points 500 --odds 10 --pdo 40 --good 1 --whole"
    assert cli(command).stdout == f"{card}\n"
    table = pd.read_csv(io.StringIO(cli(f"{command} --format csv").stdout))
    assert table["points"].tolist() == card.table["points"].tolist()
    assert "'=1+1" in table["bin"].tolist()


def test_it_scores_a_file_with_reasons(cli, scorer, rows):
    card = scorer.scorecard()
    result = cli("scorecard model.json new.csv --keep id --top 2 --out scored.parquet")
    assert "y = 0 against y = 1" in result.stderr
    scored = pd.read_parquet("scored.parquet")
    assert scored["id"].tolist() == rows["id"].tolist()
    assert_allclose(scored["score"], card.score(rows))
    pd.testing.assert_frame_equal(scored.iloc[:, 2:], card.reasons(rows, 2), check_dtype=False)
    text = cli("scorecard model.json new.csv --reference best").stdout
    assert ",g,01," in text
    assert ",g,'=1+1," in text
    assert cli("scorecard model.json new.csv --top 0 --name s").stdout.startswith("s\n")


def test_it_writes_code(cli, scorer):
    card = scorer.scorecard(whole=True)
    sql = cli("scorecard model.json --whole --code sql --dialect sqlite --table t --keep id")
    assert sql.stdout == card.to_sql("t", "sqlite", keep="id") + "\n"
    cli("scorecard model.json --whole --code sas --out card.sas")
    assert Path("card.sas").read_text() == card.to_sas() + "\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("new.csv --code sql", "not both"),
        ("--top 2", "--top is for scoring a FILE"),
        ("--code sas --keep id", "--keep is for"),
        ("--keep-na", "need a FILE"),
        ("--good 2", "no level"),
        ("--code sql --out model.json", "the model's file"),
        ("new.csv --out new.csv", "the data file"),
        ("new.csv --out s.xlsx", "scorecard cannot write"),
        ("new.csv --keep id --name id", "--keep cannot hold"),
    ],
)
def test_it_refuses_what_it_would_ignore_or_destroy(cli, scorer, arguments, words):
    assert words in cli(f"scorecard model.json {arguments}", status=1).stderr
