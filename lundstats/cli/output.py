"""How commands print and save their results."""

import sys
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lundstats.cli.wording import note_for_command, printed_for_command
from lundstats.errors import DataWarning, InputError, warn

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# Each plot takes a row of one figure, whose size is in inches.
_MOST_PLOTS = 40
_PLOT_WIDTH = 8
_PLOT_HEIGHT = 4.2

NEW_FILE = click.Path(dir_okay=False, path_type=Path)
OUT_FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)
format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["text", "csv", "json", "latex"]),
    default="text",
    help="How to print the result.",
)
jobs_option = click.option("--jobs", "n_jobs", default=1, help="Workers; -1 for every core.")
save_option = click.option("--save", type=NEW_FILE, help="Also save the result as versioned JSON.")
plot_option = click.option(
    "--plot", type=NEW_FILE, help="Also draw the result, as PNG, PDF or SVG."
)


def is_stdout(path: Path) -> bool:
    """Whether the path is -, which stands for standard output."""
    return str(path) == "-"


def note(message: str) -> None:
    """Print a remark on standard error, apart from the result."""
    click.echo(message, err=True)


def echo(text: str) -> None:
    """Print a result whole: in UTF-8 if the encoding of standard output lacks a character of it."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError as error:
        warn(
            f"The output's encoding, {encoding}, has no {text[error.start]!r}, so the result is "
            "written in UTF-8.",
            DataWarning,
        )
        click.echo(text.encode(errors="backslashreplace"))
    else:
        click.echo(text)


def write_output(path: Path, text: str) -> None:
    """Write a file in UTF-8, whole or not at all. The path - is standard output."""
    from lundstats._storage import write_atomic

    if is_stdout(path):
        click.echo(text.encode(), nl=not text.endswith("\n"))
    else:
        write_atomic(path, text)
        note(f"Wrote {path}.")


def emit(table: "pd.DataFrame", form: str, text: Any = None) -> None:
    """Print a table with any caption, or in text format the fuller `text` if there is one."""
    from lundstats.export.captioned import CaptionedTable
    from lundstats.export.tables import RENDERERS

    if form == "text" and text is not None:
        echo(printed_for_command(str(text)))
        return
    captioned = None
    if type(table) is CaptionedTable:
        caption = printed_for_command(table.caption).replace("\n  ", " ")
        captioned = CaptionedTable.of(table, [caption])
    if form == "text" and "note" in table:
        table = table.assign(note=table["note"].map(note_for_command))
    echo(RENDERERS[form](table))
    if captioned is None:
        return
    if form == "text":
        echo(f"\n{captioned.wrapped_caption}")
    elif form == "latex":
        echo(f"\n{captioned.latex_caption}")
    else:
        # CSV and JSON are read by programs, which expect the table alone.
        note(captioned.wrapped_caption)


def check_outputs(source: str, *paths: Path | None) -> None:
    """Refuse, before any work, an output that cannot be written or would replace the data."""
    for path in filter(None, paths):
        if not path.parent.is_dir():
            raise InputError(f"The folder of {path} does not exist. Create it first.")
        if path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"{path} is the data file. Choose another name for the output.")


def save_json(path: Path | None, result: Any) -> None:
    """Save the result, if a path was given."""
    if path is not None:
        write_output(path, result.to_json())


def save_plots(path: Path | None, plots: list[Callable[..., Any]]) -> None:
    """Draw each plot on its own row of one figure."""
    if path is None:
        return
    from lundstats.plots.canvas import new_figure

    if not 0 < len(plots) <= _MOST_PLOTS:
        raise InputError(f"--plot needs 1 to {_MOST_PLOTS} results to draw.")
    picture_format(path)
    figure = new_figure(_PLOT_WIDTH, _PLOT_HEIGHT * len(plots))
    for plot, ax in zip(plots, figure.subplots(len(plots), squeeze=False).flat, strict=True):
        plot(ax=ax)
    save_figure(path, figure)


def picture_format(path: Path) -> str:
    """The kind of picture that a file's name asks for."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "pdf", "svg"):
        raise InputError(f"A plot needs a .png, .pdf or .svg file, and {path} is none of them.")
    return kind


def save_figure(path: Path, figure: "Figure") -> None:
    """Write a picture, whole or not at all."""
    from lundstats._storage import write_atomic
    from lundstats.plots.fonts import without_glyph_warnings

    buffer = BytesIO()
    with without_glyph_warnings():
        figure.savefig(buffer, format=picture_format(path), dpi=120)
    write_atomic(path, buffer.getvalue())
    note(f"Wrote {path}.")
