"""`lundstats report`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lundstats.cli.build import building_arguments, building_options, monotonic_option, read_method
from lundstats.cli.options import building_command, seed_option
from lundstats.cli.output import (
    NEW_FILE,
    OUT_FILE,
    check_outputs,
    echo,
    is_stdout,
    note,
    save_json,
    write_output,
)
from lundstats.cli.wording import printed_for_command
from lundstats.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from lundstats.cli.request import Request


def _share_or_file(ctx: click.Context, param: click.Parameter, text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        if text.startswith("dataset:") or Path(text).expanduser().exists():
            return text
    raise click.BadParameter(f"{text!r} is neither a share, such as 0.3, nor a file that exists.")


def _load_holdout(request: "Request", file: str) -> "pd.DataFrame":
    """Read the file with the options of the data. What it warns of goes on the page too."""
    note(f"The held-out rows are in {file}.")
    own = replace(request, file=file, messages=[])
    try:
        rows, _ = own.load(lenient=True)
    except InputError as error:
        raise InputError(f"In the held-out file {file}: {error}") from error
    own.count_rows(rows)
    request.messages += [f"In the held-out file: {message}" for message in own.messages]
    return rows


@building_command
@building_options
@monotonic_option
@click.option("--out", type=OUT_FILE, default="report.html", help="The page to write; - prints it.")
@click.option("--save", type=NEW_FILE, help="Also save the page's model, for predict and export.")
@click.option(
    "--holdout",
    default="0.3",
    metavar="SHARE|FILE",
    callback=_share_or_file,
    help="The share of rows kept for checking the fit, or a file of other rows to check it on.",
)
@seed_option
def report(
    request: "Request", out: Path, save: Path | None, steps: Path | None, **options: Any
) -> None:
    """Build and check a model, and explain it on one HTML page.

    The default is --model auto, or po with --method select or --steps.
    """
    from lundstats.reporting.report import report as make_report
    from lundstats.reporting.report import with_source

    check_outputs(request.file, out, save)
    holdout_file = options["holdout"] if isinstance(options["holdout"], str) else None
    if holdout_file:
        check_outputs(holdout_file, out, save)
    if save is not None and save.resolve() == out.resolve():
        raise InputError(f"--out and --save both name {out}. Give each its own file.")
    options["method"] = read_method(request, options["method"], steps)
    data, names = request.load(lenient=True)
    request.count_rows(data)
    if holdout_file:
        options["holdout"] = _load_holdout(request, holdout_file)
    default_model = "auto" if options["method"] == "shrink" else "po"
    arguments = building_arguments(request, default_model, **options)
    result = make_report(data, request.target, names, **arguments)
    result = with_source(result, request.file, request.reading, request.messages, holdout_file)
    write_output(out, result.html)
    save_json(save, result.scorer)
    if not is_stdout(out):
        echo(printed_for_command(str(result)))
