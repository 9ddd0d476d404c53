"""`lundstats predict`, and how commands score a file."""

import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TypeAlias

import click

from lundstats.cli.export import model_argument, open_model, protect_model
from lundstats.cli.options import list_option, reading_options
from lundstats.cli.output import OUT_FILE, check_outputs, is_stdout, note
from lundstats.errors import InputError, listing

if TYPE_CHECKING:
    import pandas as pd

    from lundstats.files.options import FileContents, Options
    from lundstats.scoring.model import ScoringModel
    from lundstats.scoring.predictors import Surprises

# From raw rows to the columns that are written for them, and the values that deserve a warning.
RowScorer: TypeAlias = Callable[["pd.DataFrame"], tuple["pd.DataFrame", "Surprises"]]

# Files with these endings would hold CSV under a name that says otherwise.
_NOT_WRITTEN = re.compile(r"\.(xlsx?|sav|dta|xpt|sas7bdat|json|feather|rds|rdata|gz|bz2|xz|zip)")


def _read_options(scorer: "ScoringModel", keep: list[str], reading: dict[str, Any]) -> "Options":
    """Read each column as the kind that it had in training, whatever this file's values suggest."""
    from lundstats.files.options import MISSING_WORDS, Options

    names = [str(name) for name in scorer.columns]
    labels = _text_labels(scorer)
    numbers = [name for name in names if name not in labels]
    given = {name: value for name, value in reading.items() if name != "text"}
    # If a word such as NA was a label in training, it must be one here too.
    na_was_a_label = any(MISSING_WORDS.intersection(known) for known in labels.values())
    given.setdefault("keep_na", na_was_a_label)
    return Options(names, names, text=list(labels), numbers=numbers, verbatim=keep, **given)


def _text_labels(scorer: "ScoringModel") -> dict[str, list[str]]:
    """The labels of each column that held text."""
    labels = {}
    for name in scorer.columns:
        predictor = scorer.predictors[name]
        known = [*predictor.levels, *predictor.special]
        if any(isinstance(label, str) for label in known):
            labels[str(predictor.name)] = [str(label) for label in known]
    return labels


def _pieces(file: str, options: "Options") -> Iterable["FileContents"]:
    """The file in pieces that fit in memory. A data set of the papers is one piece."""
    from lundstats.datasets import load
    from lundstats.files.options import FileContents
    from lundstats.files.reader import read_pieces

    if not file.startswith("dataset:"):
        return read_pieces(file, options)
    frame = load(file.removeprefix("dataset:"))
    return [FileContents(frame[options.wanted(list(frame))], {}, frame[list(options.verbatim)])]


def _scored(
    scorer: "ScoringModel", score_rows: RowScorer, file: str, options: "Options"
) -> Iterator["pd.DataFrame"]:
    """Each piece's kept columns and results. At the end, one warning counts for them all."""
    import pandas as pd

    from lundstats.scoring.predictors import warn_of_surprises

    spellings = _text_labels(scorer) if options.case == "merge" else {}
    surprises: Surprises = Counter()
    rows = 0
    # A file's column names are text, and the model's may be numbers.
    model_names = {str(name): name for name in scorer.columns}
    for piece in _pieces(file, options):
        respelt = {name: _respelt(piece.frame[name], known) for name, known in spellings.items()}
        frame = piece.frame.assign(**respelt).rename(columns=model_names)
        results, new_surprises = score_rows(frame)
        surprises += new_surprises
        rows += len(frame)
        kept = piece.verbatim[list(options.verbatim)]
        yield pd.concat([kept, results], axis=1)
    warn_of_surprises(surprises)
    note(f"Scored {rows:,} rows.")


def _respelt(values: "pd.Series", known: list[str]) -> "pd.Series":
    """Labels in the case that they had in training."""
    spellings = {label.casefold(): label for label in known}
    return values.map(lambda label: spellings.get(str(label).casefold(), label), na_action="ignore")


def _write_csv(tables: Iterable["pd.DataFrame"], stream: BinaryIO, delimiter: str) -> None:
    """Text that looks like a formula gets the apostrophe that keeps it text in a spreadsheet."""
    from lundstats.export.tables import are_formulas, as_spreadsheet_text

    guarded = 0
    for number, table in enumerate(tables):
        for name in table.select_dtypes(["object", "string", "category"]):
            text = table[name].astype("string")
            formulas = are_formulas(text)
            table[name] = text.mask(formulas, "'" + text)
            guarded += formulas.sum()
        header = [as_spreadsheet_text(name) for name in table] if number == 0 else False
        lines = table.to_csv(sep=delimiter, index=False, header=header, lineterminator="\n")
        stream.write(lines.encode())
    if guarded:
        note(
            f"{guarded:,} value(s) would run as formulas in a spreadsheet, and now start with "
            "an apostrophe. A .parquet output leaves them as they are."
        )


def _write_parquet(tables: Iterator["pd.DataFrame"], stream: BinaryIO) -> None:
    from pyarrow import Table, parquet

    first = Table.from_pandas(next(tables), preserve_index=False)
    with parquet.ParquetWriter(stream, first.schema) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(Table.from_pandas(table, first.schema, preserve_index=False))


def check_scored_file(model: Path, file: str, out: Path) -> None:
    """Refuse, before any work, an `out` that scored rows cannot be written to."""
    suffix = out.suffix.lower()
    protect_model(model, out)
    if _NOT_WRITTEN.fullmatch(suffix):
        command = click.get_current_context().info_name
        raise InputError(f"{command} cannot write {suffix} files. End --out in .csv or .parquet.")
    check_outputs(file, out)


def score_file(
    scorer: "ScoringModel",
    score_rows: RowScorer,
    file: str,
    keep: list[str] | None,
    reading: dict[str, Any],
    out: Path,
) -> None:
    """Read the model's columns from `file`, and write the kept ones and what `score_rows` gives."""
    from lundstats._storage import open_atomic

    suffix = out.suffix.lower()
    kept = list(dict.fromkeys(keep or ()))
    tables = _scored(scorer, score_rows, file, _read_options(scorer, kept, reading))
    with nullcontext(sys.stdout.buffer) if is_stdout(out) else open_atomic(out) as stream:
        if suffix == ".parquet":
            _write_parquet(tables, stream)
        else:
            _write_csv(tables, stream, "\t" if suffix == ".tsv" else ",")
    if not is_stdout(out):
        note(f"Wrote {out}.")


@click.command()
@model_argument
@click.argument("file")
@list_option("--keep", help="Columns to copy as they were typed, such as a key.")
@click.option(
    "--out", type=OUT_FILE, default="-", help="A CSV, .tsv or .parquet file; - prints CSV."
)
@reading_options
def predict(
    model: Path, file: str, keep: list[str] | None, out: Path, reading: dict[str, Any]
) -> None:
    """Score a file of any size with a saved model.

    Each row gets the --keep columns, and then a probability p_LEVEL for each level.
    """
    from lundstats.scoring.code import probability_names

    check_scored_file(model, file, out)
    scorer = open_model(model)
    names = probability_names(scorer.target.levels)
    if clashes := [name for name in keep or () if name in names]:
        raise InputError(f"--keep cannot hold {listing(clashes)}: a probability has that name.")

    def score_rows(frame: "pd.DataFrame") -> tuple["pd.DataFrame", "Surprises"]:
        probabilities, surprises = scorer.score_rows(frame)
        return probabilities.set_axis(names, axis=1), surprises

    score_file(scorer, score_rows, file, keep, reading, out)
