"""`lundstats simulate`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

import simulations
from lundstats.cli.options import choice_option
from lundstats.cli.output import (
    NEW_FILE,
    check_outputs,
    echo,
    emit,
    format_option,
    note,
    picture_format,
    save_figure,
)
from lundstats.errors import InputError, check_choice

if TYPE_CHECKING:
    import pandas as pd

# The exit status that shells give a program stopped by Ctrl-C.
_INTERRUPTED = 130
Mcse = float | dict[str, float] | None


def _read_mcse(context: click.Context, option: click.Parameter, text: str | None) -> Mcse:
    if text is None:
        return None
    try:
        if "=" not in text:
            return float(text)
        pairs = [part.split("=") for part in text.split(",")]
        return {measure.strip(): float(error) for measure, error in pairs}
    except ValueError:
        raise click.BadParameter("Give a number, or a list: bias=0.01,coverage=0.005.") from None


@click.command()
@click.argument("study", required=False)
@click.option(
    "--replications", type=click.IntRange(1), help="In each cell; by default the study's."
)
@click.option(
    "--mcse",
    metavar="ERROR",
    callback=_read_mcse,
    help="In place of --replications, the Monte Carlo error to reach: 0.01, or "
    "bias=0.01,coverage=0.005.",
)
@click.option("--max-replications", type=click.IntRange(2), help="The most in a cell, for an mcse.")
@click.option("--seed", type=click.IntRange(0), help="By default the study's.")
@click.option("--jobs", default=-1, help="Worker processes; -1 for every core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="A folder for the results. The same command resumes from it.",
)
@choice_option(
    "--table",
    "summary performance differences outcomes rates effective_df forms means failures replications",
    "Print only this table.",
    default=None,
)
@click.option(
    "--measure",
    metavar="NAME",
    help="Print a table of this measure, with the methods as columns: bias, empirical_se, "
    "model_se, rmse, coverage, length or rejection. It may be a list.",
)
@click.option(
    "--plot",
    type=NEW_FILE,
    help="Also draw one --measure, by default the bias, over the grid: as PNG, PDF or SVG.",
)
@click.option("--zip-plot", type=NEW_FILE, help="Also draw every interval, in a zip plot.")
@click.option("--estimand", metavar="NAME", help="The one estimand for --measure and the plots.")
@format_option
def simulate(
    study: str | None,
    replications: int | None,
    mcse: Mcse,
    max_replications: int | None,
    seed: int | None,
    jobs: int,
    scheduler: str | None,
    out: Path | None,
    table: str | None,
    measure: str | None,
    plot: Path | None,
    zip_plot: Path | None,
    estimand: str | None,
    form: str,
) -> None:
    """Run a simulation study: a name, or a .toml file.

    Without STUDY, list the named studies.
    """
    if study is None:
        emit(_named_studies(), form)
        return
    if replications is not None and mcse is not None:
        raise click.UsageError("Give --mcse or --replications. --max-replications sets the most.")
    if table and measure is not None:
        raise click.UsageError("Give --table or --measure, but not both.")
    measures = _measures(measure)
    _check_outputs(measures, plot, zip_plot, estimand)
    where = None if estimand is None else {"estimand": estimand}
    plan = _planned(study, replications, mcse, max_replications, seed)
    if table == "summary" and plan.summary is None:
        raise InputError(f"{plan.name} has no summary table. Try --table rates.")
    try:
        results = simulations.run(plan, n_jobs=jobs, out=out, scheduler=scheduler, progress=True)
    except KeyboardInterrupt:
        remedy = "The same command resumes." if out else "--out keeps finished batches."
        note(f"Stopped. {remedy}")
        raise SystemExit(_INTERRUPTED) from None
    if table or measures or form != "text":
        note(results.describe())
    if measures and form == "latex":
        echo(results.to_latex(measures, where=where))
    elif measures:
        emit(results.table(measures, where=where), form)
    else:
        emit(getattr(results, table or results.main_table), form, None if table else results)
    if out:
        note(f"Wrote {out}.")
    if plot:
        save_figure(plot, results.plot(measures[0] if measures else "bias", where=where))
    if zip_plot:
        save_figure(zip_plot, results.plot_zip(where=where))


def _check_outputs(
    measures: list[str], plot: Path | None, zip_plot: Path | None, estimand: str | None
) -> None:
    """Refuse before the run what could not be written after it."""
    if plot and len(measures) > 1:
        raise click.UsageError("--plot draws one measure. Give only one in --measure.")
    if estimand is not None and not (measures or plot or zip_plot):
        raise click.UsageError("--estimand is for --measure, --plot or --zip-plot. Add one.")
    for path in filter(None, (plot, zip_plot)):
        check_outputs("", path)
        picture_format(path)


def _named_studies() -> "pd.DataFrame":
    import pandas as pd

    about = {name: simulations.get_study(name).description for name in simulations.study_names()}
    return pd.Series(about, name="description").rename_axis("study").to_frame()


def _measures(text: str | None) -> list[str]:
    """The measures to print, checked before the study is run."""
    from simulations.performance import MEASURES

    names = [] if text is None else [name.strip() for name in text.split(",")]
    for name in names:
        check_choice("--measure", name, MEASURES)
    return names


def _planned(
    name_or_file: str, replications: int | None, mcse: Mcse, most: int | None, seed: int | None
) -> "simulations.Study":
    """The study to run, with the size and seed that the flags ask for."""
    from simulations.study import with_mcse

    if name_or_file.lower().endswith(".toml"):
        study = simulations.read_study(name_or_file)
    else:
        study = simulations.get_study(name_or_file)
    if replications is not None:
        study = study.resized(replications)
    if mcse is not None:
        study = with_mcse(study, mcse)
    if most is not None:
        if study.mcse is None:
            raise click.UsageError("--max-replications needs --mcse, or a study with an mcse.")
        study = replace(study, max_replications=most)
    if seed is not None:
        study = replace(study, seed=seed)
    return study
