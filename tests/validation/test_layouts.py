"""Each table in its paper's layout. The printed values stand in for ours, to spare the fits."""

import re
from dataclasses import replace

import pandas as pd
import pytest

from validation.papers import catalogue
from validation.papers.layouts import LAYOUTS, layout_of
from validation.papers.paper_layout import lay_out
from validation.papers.side_by_side import side_by_side_latex, side_by_side_text

IN_THE_TEXT = {"tree", "powers", "saturated", "backache", "earlier-steps"}
# The compared figures that a table implies, or that stand beside it.
UNPLACED = {
    (2015, "6"): 12,
    (2019, "18"): 2,
    (2019, "22"): 7,
    (2021, "4"): 4,
    (2021, "5"): 4,
    (2021, "6"): 3,
    (2021, "woe"): 1,
}
every_table = pytest.mark.parametrize(
    "table", catalogue.TABLES, ids=lambda table: f"{table.paper}-{table.name}"
)


def comparison_of(table):
    return pd.DataFrame({"computed": [text for *_, text in table.cells()], "status": "match"})


def lines_of(text):
    return [re.split(r"\s{2,}", line.strip()) for line in text.splitlines()]


def test_only_figures_in_the_text_have_no_layout():
    laid_out = {(paper, name) for paper, layouts in LAYOUTS.items() for name in layouts}
    assert laid_out == {(t.paper, t.name) for t in catalogue.TABLES if t.name not in IN_THE_TEXT}


@every_table
def test_a_layout_is_a_rectangle_with_a_place_for_each_cell(table):
    found = lay_out(table, layout_of(table), comparison_of(table))
    assert len({len(line) for line in found.heading + found.body}) == 1
    assert len(found.unplaced) == UNPLACED.get((table.paper, table.name), 0)


@every_table
def test_a_difference_in_any_cell_is_marked(table):
    agreeing = comparison_of(table)
    assert "[M]" not in side_by_side_text(table, agreeing)
    for position in agreeing.index:
        comparison = agreeing.copy()
        comparison.loc[position] = ["99", "mismatch"]
        found = lay_out(table, layout_of(table), comparison)
        assert "[M]" in " ".join([*map(str, found.body), *map(str, found.unplaced.values())])


def test_the_rates_lie_in_one_line_under_their_levels():
    (table,) = catalogue.find_tables(2018, "2")
    levels, dfs, rates, *_ = lines_of(side_by_side_text(table, comparison_of(table)))
    assert levels == ["p-value =", "5%", "10%", "15%"]
    assert dfs[1:] == ["2", "3", "4"] * 3
    assert rates[1:5] == ["11.3% (=)", "4.0% (=)", "2.0% (=)", "20.7% (=)"]
    assert r"\multicolumn{3}{c}{10\%}" in side_by_side_latex(table, comparison_of(table))


def test_a_wrong_bin_shows_where_the_age_group_went(cli, monkeypatch):
    (table,) = catalogue.find_tables(2021, "12")
    moved = replace(table, printed=table.printed.replace("8 | 1  | 2  | 3", "8 | 1  | 2  | 2"))
    monkeypatch.setattr(catalogue, "TABLES", [moved])
    assert "20to22_23to24 (20to22) [M]" in cli("reproduce --table 12", status=1).stdout


def test_the_command_marks_errata_in_text_and_latex_and_keeps_its_csv(cli):
    command = "reproduce --paper 2021 --table 5"
    text = cli(command).stdout
    assert "0.206 (0.07347) [e]" in text
    assert "[d] last_digit; [e] erratum." in text
    latex = cli(f"{command} --format latex").stdout
    assert r"\{1,3\} \{2\} & 34.653 (34.65245) {[}d] & " in latex
    assert "Erratum: the column" in latex
    header = cli(f"{command} --format csv").stdout.splitlines()[0]
    assert header == "paper,table,cell,printed,computed,status"
