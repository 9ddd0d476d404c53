"""`lundstats select`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lundstats as ls
from lundstats.cli.options import (
    choice_option,
    family_command,
    force_option,
    link_option,
    noncrossing_option,
    seed_option,
    unequal_option,
)
from lundstats.cli.output import check_outputs, emit, format_option, note, plot_option, save_plots

if TYPE_CHECKING:
    from lundstats.cli.request import Request

_NOMINAL = "The coefficients' p-values ignore the selection. For honest ones use --table tests."


@family_command
@link_option
@unequal_option
@noncrossing_option
@choice_option("--method", "stepwise forward backward best_subset lasso", "How to search.")
@choice_option(
    "--criterion",
    "pvalue aic sbc validation",
    "By default pvalue, or sbc for best_subset and lasso.",
    default=None,
)
@click.option("--choose-slopes/--all-unequal", default=True, help="Where slopes may be unequal.")
@click.option("--enter", default=0.05, help="The significance level to enter.")
@click.option("--stay", default=0.05, help="The significance level to stay.")
@click.option("--validation", default=0.3, help="The share of rows that validation holds out.")
@force_option
@seed_option
@click.option("--calibrate", default=999, help="The draws behind --table tests.")
@choice_option("--table", "steps coefficients tests", "Print only this table.", default=None)
@plot_option
@format_option
def select(
    request: "Request",
    table: str | None,
    calibrate: int,
    plot: Path | None,
    form: str,
    **options: Any,
) -> None:
    """Choose a model's terms, and equal or unequal slopes."""
    check_outputs(request.file, plot)
    data, names = request.load(options["force"])
    request.count_rows(data, complete=[*names, *(options["force"] or ())])
    found = ls.select(data, request.target, names, **options, **request.options)
    if table == "coefficients":
        emit(found.results.summary_frame(), form)
        note(_NOMINAL)
    elif table == "tests":
        emit(found.tests(calibrate, options["seed"]), form)
    elif table == "steps":
        emit(found.steps, form)
    else:
        emit(found.steps, form, text=found)
    save_plots(plot, [found.plot])
