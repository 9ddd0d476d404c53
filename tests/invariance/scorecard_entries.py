"""Scorecards."""

from pathlib import Path
from tempfile import TemporaryDirectory

import lundstats as ls
from lundstats.cli.main import main
from tests.invariance.cases import PREDICTORS
from tests.invariance.commands import run, table_of, written
from tests.invariance.entries import Entry, built_by_command, step


def scores_and_losses(card, rows, case):
    return (
        card.reasons(rows, 2)
        .filter(like="points_lost")
        .fillna(0)
        .assign(score=card.score(rows).to_numpy())
    )


def scored_by_command(document, rows, case):
    with TemporaryDirectory() as folder:
        (path := Path(folder, "model.json")).write_text(document, "utf-8")
        return table_of(run("scorecard", path, written(rows, folder), "--top", 0)).to_numpy()


ENTRIES = {
    "scorecard": Entry(
        ls.build,
        step(ls.build, PREDICTORS, lambda scorer: scorer.scorecard(), model="po"),
        lambda card, case: [[card.base]],
        scores_and_losses,
    ),
    "scorecard command": Entry(
        main.commands["scorecard"], built_by_command, score=scored_by_command, levels=2
    ),
}
EXEMPT = {}
