"""`lundstats build`, and the options that `lundstats report` shares with it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lundstats.cli.options import building_command, choice_option, split_list
from lundstats.cli.output import OUT_FILE, check_outputs, echo, is_stdout, write_output
from lundstats.cli.wording import printed_for_command
from lundstats.errors import InputError

if TYPE_CHECKING:
    from lundstats.building.steps.steps import Steps
    from lundstats.cli.request import Request


def _read_special(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...]
) -> dict[str, list[str]]:
    """The codes of each column, from values such as ``income=-9,-1``."""
    codes: dict[str, list[str]] = {}
    for text in given:
        name, _, listed = text.partition("=")
        name = name.strip()
        items = split_list(listed)
        if not name or not items:
            raise click.BadParameter(f"{text!r} must name a column and its codes: income=-9,-1.")
        codes.setdefault(name, []).extend(items)
    return codes


def _read_monotonic(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...]
) -> dict[str, str] | None:
    """The direction of each column, from values such as ``income=decreasing,debt=increasing``."""
    directions: dict[str, str] = {}
    for text in given:
        for item in split_list(text) or [text]:
            name, _, direction = (part.strip() for part in item.rpartition("="))
            if not name or direction not in ("increasing", "decreasing"):
                raise click.BadParameter(
                    f"{item!r} must be COLUMN=increasing or COLUMN=decreasing."
                )
            if directions.setdefault(name, direction) != direction:
                raise click.BadParameter(f"{name!r} is given both directions. Keep one.")
    return directions or None


monotonic_option = click.option(
    "--monotonic",
    metavar="COLUMN=DIRECTION,...",
    multiple=True,
    callback=_read_monotonic,
    help="Hold the higher levels' probability to be increasing or decreasing in these columns.",
)
_method_option = choice_option(
    "--method", "shrink select", "A shrunken model, or the papers' steps."
)
_steps_option = click.option(
    "--steps",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A TOML file of the papers' steps, in place of --method.",
)
_interactions_option = click.option(
    "--interactions",
    type=click.IntRange(0),
    help="The most pairs of predictors that shrink may add; 0 forbids them.",
)
_special_option = click.option(
    "--special",
    metavar="COLUMN=A,B",
    multiple=True,
    callback=_read_special,
    help="Codes that are not values, and get their own effect. Repeat it for each column.",
)


def building_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add --method, --steps, --interactions and --special."""
    return _method_option(_steps_option(_interactions_option(_special_option(function))))


def read_method(request: "Request", method: str, steps_file: Path | None) -> "str | Steps":
    """What --method names, or the steps that --steps holds."""
    from lundstats.building.steps.steps import Steps

    if steps_file is None:
        return method
    source = click.get_current_context().get_parameter_source("method")
    if method == "shrink" and source is not click.core.ParameterSource.DEFAULT:
        raise InputError("--steps takes the papers' steps, so leave out --method shrink.")
    steps = Steps.from_toml(steps_file)
    if steps.model and request.model not in (None, "auto", steps.model):
        raise InputError(
            f"--model is {request.model}, but {steps_file} has model = {steps.model!r}. Leave out "
            "one of them."
        )
    return steps


def building_arguments(request: "Request", default_model: str, **options: Any) -> dict[str, Any]:
    """The keywords of `build` and `report`, without the options that were not given."""
    model_of_steps = getattr(options["method"], "model", None)
    return {
        **request.levels,
        "model": model_of_steps or request.model_or(default_model),
        "categorical": request.categorical,
        **{name: value for name, value in options.items() if value is not None},
    }


@building_command
@building_options
@monotonic_option
@click.option("--out", type=OUT_FILE, default="model.json", help="The model's file; - prints it.")
def build(request: "Request", out: Path, steps: Path | None, **options: Any) -> None:
    """Build a scoring model from raw columns, and save it.

    For three or more levels the data choose between ppo and glogit, unless you give --model.
    """
    from lundstats.building.build import build as build_model

    check_outputs(request.file, out)
    options["method"] = read_method(request, options["method"], steps)
    data, names = request.load(lenient=True)
    request.count_rows(data)
    arguments = building_arguments(request, "auto", **options)
    scorer = build_model(data, request.target, names, **arguments)
    write_output(out, scorer.to_json())
    if not is_stdout(out):
        echo(printed_for_command(str(scorer)))
