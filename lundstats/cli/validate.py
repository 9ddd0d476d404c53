"""`lundstats validate`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lundstats.cli.build import building_options, monotonic_option, read_method
from lundstats.cli.options import choice_option, list_option, seed_option, validating_command
from lundstats.cli.output import (
    check_outputs,
    emit,
    format_option,
    jobs_option,
    plot_option,
    save_plots,
)
from lundstats.errors import InputError

if TYPE_CHECKING:
    from lundstats.checking.validation import Validation
    from lundstats.cli.request import Request

# --plot draws at most this many predictors: those most often chosen.
_MOST_PLOTTED = 12


@validating_command
@building_options
@monotonic_option
@click.option("--formula", help="A fixed formula, such as 'x + C(g)', in place of a method.")
@choice_option(
    "--link", "logit probit cloglog loglog cauchit", "The link of --formula.", default=None
)
@list_option("--unequal", help="Terms of --formula with unequal slopes.")
@choice_option("--resampling", "cv bootstrap", "Cross-validation, or Harrell's optimism bootstrap.")
@click.option("--folds", type=click.IntRange(2), help="Folds of cross-validation; 10 by default.")
@click.option("--repeats", type=click.IntRange(1), help="Repeats of the folds; 5 by default.")
@click.option("--resamples", type=click.IntRange(1), help="Of the bootstrap; 200 by default.")
@click.option("--cluster", help="A column whose labels mark the rows that belong together.")
@choice_option("--table", "performance inclusion forms", "Print this table alone.", default=None)
@seed_option
@jobs_option
@plot_option
@format_option
def validate(
    request: "Request",
    formula: str | None,
    steps: Path | None,
    table: str | None,
    plot: Path | None,
    form: str,
    **options: Any,
) -> None:
    """Estimate a method's performance on new rows, by repeating it on resamples.

    As text it also tells how often each predictor was chosen. Other formats print one table: the
    performance, or the one that --table names.
    """
    from lundstats.checking.validation import validate as validate_method

    check_outputs(request.file, plot)
    if formula is not None:
        _check_formula_is_alone(request)
        options["method"] = formula if "~" in formula else f"~ {formula}"
    else:
        options["method"] = read_method(request, options["method"], steps)
    data, names = request.load(options["cluster"], lenient=True)
    default_model = "auto" if options["method"] == "shrink" else None
    checked = validate_method(
        data,
        request.target,
        names if formula is None else None,
        model=request.model or ("glogit" if request.base else default_model),
        **request.levels,
        **{name: value for name, value in options.items() if value is not None},
    )
    emit(getattr(checked, table or "performance"), form, None if table else checked)
    save_plots(plot, [partial(checked.plot, name) for name in _plotted(checked)])


def _check_formula_is_alone(request: "Request") -> None:
    context = click.get_current_context()
    for name in ("method", "steps"):
        if context.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            raise InputError(f"--formula and --{name} each say what to validate. Give one of them.")
    if request.predictors:
        raise InputError("--formula names its own predictors. Leave out --predictors.")


def _plotted(checked: "Validation") -> list[Any]:
    """The predictors that some resample chose, or else all of them."""
    shares = checked.inclusion["share"]
    chosen = [name for name in shares.index[shares > 0] if name in checked.predictors]
    is_formula = not set(checked.predictors) <= set(shares.index)
    return (checked.predictors if is_formula or not chosen else chosen)[:_MOST_PLOTTED]
