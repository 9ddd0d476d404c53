"""The examples in the README and the manual run, and print what they show."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.name)
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A blank line would end the expected output.
    text = re.sub(r"\n+", "\n", "".join(blocks(page, "pycon")))
    examples = doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)
    with pd.option_context("display.width", 200, "display.max_columns", None):
        assert (
            doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed
            == 0
        )


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_commands(page, cli):
    for text in blocks(page, "toml"):
        Path(text.split()[1]).write_text(text)
    for example in "".join(blocks(page, "console")).split("$ lundstats ")[1:]:
        command, _, shown = example.partition("\n")
        printed = cli(command).stdout
        assert printed.split() == shown.split() if shown else printed


def run_block(cli, page, word):
    """Run the page's one shell block that has this word, and return what each command printed."""
    (block,) = (text for text in blocks(page, "sh") if word in text)
    commands = (line.partition("#")[0] for line in block.splitlines())
    return [cli(command.removeprefix("lundstats ")).stdout for command in commands]


def test_the_readme_reproduces_simulates_and_cites(cli):
    table, study, citation = run_block(cli, PAGES[0], "lundstats reproduce")
    assert "24 match" in table
    assert "300 replications" in study
    assert "@misc{lundstats" in citation


def test_the_readme_analyses_an_ordered_outcome(cli):
    summary, odds_ratios = run_block(cli, PAGES[0], "lundstats fit")
    assert "test of proportional odds" in summary
    assert "Odds of higher severity" in odds_ratios


def test_the_readme_builds_a_scorecard(cli):
    model, card = run_block(cli, PAGES[0], "lundstats scorecard")
    assert "decreasing" in model
    assert "50 to 1 at 600 points" in card


def test_the_readmes_commands_on_a_file(cli, data):
    data.assign(rating=data.pop("y").map({0: "low", 1: "medium", 2: "high"})).to_csv(
        "survey.csv", index=False
    )
    run_block(cli, PAGES[0], "survey.csv")
    assert list(pd.read_csv("scored.csv")) == ["p_low", "p_medium", "p_high"]


def test_the_trials_commands_run_on_the_file_that_it_writes(cli):
    page = ROOT / "docs" / "trial.md"
    exec(doctest.script_from_examples(blocks(page, "pycon")[0]), {})
    summary, odds_ratios, differences = run_block(cli, page, "trial.csv")
    assert "poor < fair < good < excellent" in summary
    assert "arm[T.treated]" in odds_ratios
    assert "arm treated v control" in differences


def test_the_readmes_first_command(cli):
    cli(blocks(PAGES[0], "sh")[0].partition("&& lundstats ")[2].partition("#")[0])
    assert "X5" in Path("report.html").read_text("utf-8")


def test_ci_calls_the_readmes_test_command():
    command = blocks(PAGES[0], "sh")[0].splitlines()[1].partition("#")[0].strip()
    assert command in (ROOT / ".ci" / "run").read_text()


def test_the_manual_builds_without_warnings(tmp_path):
    command = [sys.executable, "-m", "sphinx", "-q", "-W", ROOT / "docs", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
