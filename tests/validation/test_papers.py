from dataclasses import replace
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from validation.papers import catalogue
from validation.papers.table import agreement


def table_of(paper, name):
    return catalogue.find_tables(paper, name)[0]


def test_every_cell_of_the_five_papers_is_reproduced(cli):
    result = cli("reproduce --format csv --out tables")
    cells = pd.read_csv(StringIO(result.stdout), dtype=str)
    assert list(cells) == ["paper", "table", "cell", "printed", "computed", "status"]
    tables = {
        status: set(part["paper"] + " " + part["table"]) for status, part in cells.groupby("status")
    }
    assert "mismatch" not in tables
    assert tables["statistical"] == {"2018 4", "2021 1b"}
    assert tables["erratum"] == {"2019 21a", "2019 22", "2021 5"}
    written = {path.name for path in Path("tables").iterdir()}
    assert {"2018-table-2.csv", "2018-table-FP1.tex", "2015-figure-6.png"} <= written
    documented = Path(__file__).parents[2] / "docs" / "reproduction.md"
    assert result.stderr.splitlines()[0] in documented.read_text("utf-8")


@pytest.mark.parametrize(
    ("paper", "name", "printed", "perturbed"),
    [
        (2019, "3", "0.372", "0.374"),
        (2019, "3", "| 2 ", "| 3 "),
        (2012, "3A", "C+D", "A+D"),
        (2019, "21a", "0.0192", "0.0197"),
        (2021, "1b", "0.624", "0.050"),
    ],
    ids=["number", "count", "text", "erratum", "band"],
)
def test_a_perturbed_value_is_a_mismatch_and_fails_the_command(
    cli, monkeypatch, paper, name, printed, perturbed
):
    table = table_of(paper, name)
    monkeypatch.setattr(
        catalogue, "TABLES", [replace(table, printed=table.printed.replace(printed, perturbed))]
    )
    assert cli("reproduce", status=1).stdout.endswith(", 1 mismatch\n")


@pytest.mark.parametrize(
    ("printed", "computed", "status"),
    [
        ("0.372", 0.37249, "match"),
        ("0.372", 0.3734, "last_digit"),
        ("0.372", 0.3736, "mismatch"),
        ("4.0%", 0.0404, "match"),
        ("6%", 0.07, "mismatch"),
        ("<.0001", 2e-4, "mismatch"),
        ("1.0", np.nan, "mismatch"),
        ("1.0", None, "mismatch"),
    ],
)
def test_statuses(printed, computed, status):
    assert agreement(printed, computed) == status


def test_one_table_is_shown_side_by_side(cli):
    assert (
        "0.372 (0.37207)  2 (=)  0.830 (0.83024)" in cli("reproduce --paper 2019 --table 3").stdout
    )
    assert "no table of results '99'" in cli("reproduce --table 99", status=1).stderr
