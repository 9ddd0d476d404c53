"""`lundstats report`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lundstats.cli.options import data_command, seed_option
from lundstats.cli.output import NEW_FILE, check_outputs, note

if TYPE_CHECKING:
    from lundstats.cli.request import Request


@data_command
@click.option("--out", type=NEW_FILE, default="report.html", help="The page to write.")
@click.option("--holdout", default=0.3, help="The share of rows kept for checking the fit.")
@seed_option
def report(request: "Request", out: Path, **options: Any) -> None:
    """Run the whole method, and write one HTML page."""
    from lundstats.reporting.report import Source, build_report

    check_outputs(request.file, out)
    with warnings.catch_warnings(record=True) as caught:
        data, names = request.load(lenient=True)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    request.count_rows(data)
    source = Source(request.file, request.read_options, [str(w.message) for w in caught])
    found = build_report(
        data,
        request.target,
        names,
        options | request.options | {"categorical": request.categorical},
        source,
    )
    found.save(out)
    click.echo(found)
    note(f"Wrote {out}.")
