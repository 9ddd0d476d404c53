"""`lundstats scorecard`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from lundstats.cli.export import model_argument, open_model, protect_model
from lundstats.cli.options import choice_option, list_option, reading_options
from lundstats.cli.output import OUT_FILE, check_outputs, emit, format_option, note, write_output
from lundstats.cli.predict import RowScorer, check_scored_file, score_file
from lundstats.errors import InputError, listing

if TYPE_CHECKING:
    import pandas as pd

    from lundstats.scoring.predictors import Surprises
    from lundstats.scoring.scorecard.card import Scorecard

# The command's jobs, as its messages name them.
_TABLE = "printing the table"
_FILE = "scoring a FILE"
_SQL = "--code sql"
_SAS = "--code sas"
# The options that serve only some jobs.
_JOBS_OF = {
    "form": [_TABLE],
    "top": [_FILE],
    "reference": [_FILE],
    "keep": [_FILE, _SQL],
    "dialect": [_SQL],
    "table": [_SQL, _SAS],
    "name": [_FILE, _SQL, _SAS],
    "out": [_FILE, _SQL, _SAS],
}


def _check_options(file: str | None, code: str | None, reading: dict[str, Any]) -> None:
    """Refuse an option that the job would ignore."""
    if file is not None and code:
        raise InputError("Give a FILE to score or --code, but not both.")
    if reading and file is None:
        raise InputError("The options for reading need a FILE to score.")
    job = _TABLE if file is None else _FILE
    if code:
        job = f"--code {code}"
    context = click.get_current_context()
    for option in context.command.params:
        name = str(option.name)
        is_given = context.get_parameter_source(name) is not ParameterSource.DEFAULT
        if is_given and name in _JOBS_OF and job not in _JOBS_OF[name]:
            raise InputError(
                f"{option.opts[0]} is for {' or '.join(_JOBS_OF[name])}, and not for {job}."
            )


def _row_scorer(
    card: "Scorecard", top: int, reference: str, name: str, keep: list[str]
) -> RowScorer:
    def score_rows(frame: "pd.DataFrame") -> tuple["pd.DataFrame", "Surprises"]:
        scored, surprises = card.score_rows(frame, top, reference)
        if name in scored.columns[1:]:
            raise InputError(f"--name cannot be {name!r}: a column of the reasons has that name.")
        scored = scored.rename(columns={"score": name})
        if clashes := [kept for kept in keep if kept in scored]:
            raise InputError(
                f"--keep cannot hold {listing(clashes)}: a result has that name. --name renames "
                "the score, and --top 0 leaves out the reasons."
            )
        return scored, surprises

    return score_rows


@click.command()
@model_argument
@click.argument("file", required=False)
@click.option("--points", default=600.0, help="The score at which the odds of good are --odds.")
@click.option("--odds", default=50.0, help="The odds of good against bad at that score.")
@click.option("--pdo", default=20.0, help="The points that double the odds.")
@list_option("--good", help="The level, or levels, with more points. By default the lowest.")
@click.option("--whole", is_flag=True, help="Whole points, with curves cut into bins.")
@format_option
@click.option("--top", type=click.IntRange(0), default=4, help="The most reasons for a row.")
@choice_option("--reference", "average best", "What a reason's points are lost against.")
@list_option("--keep", help="Columns to pass on, such as a key.")
@click.option("--name", default="score", help="The name of the score's column.")
@choice_option("--code", "sql sas", "Write a SELECT, or a DATA step.", default=None)
@click.option("--dialect", help="sqlite, duckdb, postgres, mysql, or an untested one such as tsql.")
@click.option("--table", default="data", help="The table or SAS data set that the code reads.")
@click.option("--out", type=OUT_FILE, default="-", help="The file for the scores or the code.")
@reading_options
def scorecard(
    model: Path,
    file: str | None,
    points: float,
    odds: float,
    pdo: float,
    good: list[str] | None,
    whole: bool,
    form: str,
    top: int,
    reference: str,
    keep: list[str] | None,
    name: str,
    code: str | None,
    dialect: str | None,
    table: str,
    out: Path,
    reading: dict[str, Any],
) -> None:
    """Turn a saved model into points: a table, scores or code.

    Alone, it prints the table. With a FILE, each row gets the --keep columns, its score, and the
    reasons that cost it the most points. With --code, it writes SQL or SAS that gives the score.
    """
    _check_options(file, code, reading)
    if file is None:
        protect_model(model, out)
        check_outputs(str(model), out)
    else:
        check_scored_file(model, file, out)
    scorer = open_model(model)
    card = scorer.scorecard(points, odds, pdo, good=good, whole=whole)
    if file is None and code is None:
        emit(card.table, form, card)
        return

    # Neither scores nor code show which way the points run.
    note(card.scale.describe(scorer.target))
    if file is not None:
        score_rows = _row_scorer(card, top, reference, name, keep or [])
        score_file(scorer, score_rows, file, keep, reading, out)
    elif code == "sql":
        write_output(out, card.to_sql(table, dialect, keep=keep, name=name) + "\n")
    else:
        write_output(out, card.to_sas(table, name=name) + "\n")
