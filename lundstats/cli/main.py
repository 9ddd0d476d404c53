"""The `lundstats` command. Nothing heavy is imported until a subcommand runs."""

import atexit
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import entry_points
from typing import Any

import click

from lundstats import __version__
from lundstats.cli.about import cite, datasets
from lundstats.cli.bin import bin_
from lundstats.cli.build import build
from lundstats.cli.export import export
from lundstats.cli.fit import fit
from lundstats.cli.fractional import fsp, mfp
from lundstats.cli.predict import predict
from lundstats.cli.report import report
from lundstats.cli.scorecard import scorecard
from lundstats.cli.screen import screen
from lundstats.cli.select import select
from lundstats.cli.validate import validate
from lundstats.cli.wording import for_command, show_warning
from lundstats.errors import InputError, LundstatsWarning

# Allocations between two passes of the garbage collector; Python's default is some hundreds.
_COLLECTION_THRESHOLD = 200_000


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Spare the garbage collector's passes over the libraries, as they load and at exit."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_COLLECTION_THRESHOLD)
    # However many commands this process runs, the hook is registered once.
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each distinct warning once, on standard error, without its file and line."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", LundstatsWarning)
        warnings.showwarning = show_warning
        yield


class _Commands(click.Group):
    """Adds the entry-point group `lundstats.commands`, and turns trouble into plain messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *sorted(entry_points(group="lundstats.commands").names)]

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        if name in self.commands:
            return self.commands[name]
        added = entry_points(group="lundstats.commands", name=name)
        return next((point.load() for point in added), None)

    def invoke(self, ctx: click.Context) -> Any:
        with _plain_warnings(), _seldom_collecting():
            try:
                return super().invoke(ctx)
            except InputError as error:
                raise click.ClickException(for_command(str(error))) from error
            except OSError as error:
                if error.filename is None:
                    raise
                raise click.ClickException(f"{error.filename}: {error.strerror}.") from error


@click.group(
    cls=_Commands,
    commands=[
        fit,
        screen,
        bin_,
        fsp,
        mfp,
        select,
        report,
        build,
        validate,
        predict,
        export,
        scorecard,
        datasets,
        cite,
    ],
    context_settings={
        "help_option_names": ["-h", "--help"],
        "show_default": True,
        "max_content_width": 100,
    },
)
@click.version_option(__version__, prog_name="lundstats")
def main() -> None:
    """Logistic models for binary, ordered and unordered targets.

    FILE is delimited text, a workbook, a file of SAS, Stata, SPSS, R, Arrow or parquet, or
    dataset:NAME for a data set of the papers. Results go to standard output, and notes and
    warnings to standard error.
    """
    if hasattr(sys.stdout, "reconfigure"):
        # A label that the terminal's encoding lacks must not lose the result.
        sys.stdout.reconfigure(errors="backslashreplace")
