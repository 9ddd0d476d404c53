"""`lundstats report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lundstats.cli.build import building_arguments, building_options, read_method
from lundstats.cli.options import building_command, seed_option
from lundstats.cli.output import (
    NEW_FILE,
    OUT_FILE,
    check_outputs,
    echo,
    is_stdout,
    save_json,
    write_output,
)
from lundstats.errors import InputError

if TYPE_CHECKING:
    from lundstats.cli.request import Request


@building_command
@building_options
@click.option("--out", type=OUT_FILE, default="report.html", help="The page to write; - prints it.")
@click.option("--save", type=NEW_FILE, help="Also save the page's model, for predict and export.")
@click.option("--holdout", default=0.3, help="The share of rows kept for checking the fit.")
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
    if save is not None and save.resolve() == out.resolve():
        raise InputError(f"--out and --save both name {out}. Give each its own file.")
    options["method"] = read_method(request, options["method"], steps)
    data, names = request.load(lenient=True)
    request.count_rows(data)
    default_model = "auto" if options["method"] == "shrink" else "po"
    arguments = building_arguments(request, default_model, **options)
    result = make_report(data, request.target, names, **arguments)
    result = with_source(result, request.file, request.reading, request.messages)
    write_output(out, result.html)
    save_json(save, result.scorer)
    if not is_stdout(out):
        echo(str(result))
