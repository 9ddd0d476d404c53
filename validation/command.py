"""`lundstats reproduce`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from lundstats.cli.output import emit, format_option, note

if TYPE_CHECKING:
    import pandas as pd

    from validation.papers.table import Table


def _listed(cells: "pd.DataFrame") -> str:
    """A line for each cell."""
    from lundstats._display import table_text
    from validation.papers.paper_layout import computed_text

    computed = list(map(computed_text, cells["printed"], cells["computed"]))
    return table_text(cells[["cell", "printed", "computed", "status"]].assign(computed=computed))


def _line(table: "Table", cells: "pd.DataFrame") -> str:
    counts = ", ".join(f"{n} {status}" for status, n in cells["status"].value_counts().items())
    return f"{table.paper}  {table.name:<13}  {table.title:<46}  {counts}"


def _write(
    out: Path, compared: "list[tuple[Table, pd.DataFrame]]", everything: "pd.DataFrame"
) -> None:
    from lundstats._storage import write_atomic
    from lundstats.export.tables import table_csv
    from lundstats.plots.canvas import new_figure, png
    from validation.papers.figures import FIGURES
    from validation.papers.side_by_side import side_by_side_latex

    write_atomic(out / "cells.csv", table_csv(everything) + "\n")
    for table, cells in compared:
        stem = f"{table.paper}-table-{table.name}"
        write_atomic(out / f"{stem}.csv", table_csv(cells) + "\n")
        write_atomic(out / f"{stem}.tex", side_by_side_latex(table, cells) + "\n")
    for (paper, number), draw in FIGURES.items():
        if paper in everything["paper"].to_numpy():
            figure = new_figure()
            draw(figure.subplots())
            write_atomic(out / f"{paper}-figure-{number}.png", png(figure))
    note(f"Wrote {out}.")


@click.command()
@click.option(
    "--paper", type=click.Choice(["2012", "2015", "2018", "2019", "2021"]), help="One paper."
)
@click.option("--table", "name", help="One table, such as 2 or FP1, in the paper's layout.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for CSV, LaTeX and figures.",
)
@format_option
def reproduce(paper: str | None, name: str | None, out: Path | None, form: str) -> None:
    """Recompute the papers' tables, and compare every cell.

    The exit status is 1 if any cell is a mismatch.
    """
    import pandas as pd

    from validation.papers.catalogue import find_tables
    from validation.papers.side_by_side import side_by_side_latex, side_by_side_text
    from validation.papers.table import STATUSES

    tables = find_tables(int(paper) if paper else None, name)
    if out:
        out.mkdir(parents=True, exist_ok=True)
    compared = []
    for table in tables:
        cells = table.compare()
        compared.append((table, cells))
        if form == "text":
            click.echo(_line(table, cells))
            mismatches = cells[cells["status"] == "mismatch"]
            if name:
                click.echo(f"\n{side_by_side_text(table, cells)}\n")
            elif len(mismatches):
                click.echo("\n".join(["", _listed(mismatches), *table.notes, ""]))
    everything = pd.concat([cells for _, cells in compared], ignore_index=True)
    counts = everything["status"].value_counts().reindex(STATUSES, fill_value=0)
    by_status = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    total = f"{len(everything):,} cells in {len(tables)} table(s): {by_status}"
    click.echo(total, err=form != "text")
    if form == "latex" and name:
        click.echo("\n\n".join(side_by_side_latex(table, cells) for table, cells in compared))
    elif form != "text":
        emit(everything, form)
    if out:
        _write(out, compared, everything)
    if counts["mismatch"]:
        raise SystemExit(1)
