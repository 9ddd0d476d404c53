"""The options that every command on a data file shares."""

import csv
from collections.abc import Callable
from functools import wraps
from itertools import chain
from typing import Any

import click


def split_list(text: str) -> list[str]:
    """Comma-separated values. One that contains a comma goes in double quotes."""
    items = next(csv.reader([text], skipinitialspace=True), [])
    return [item.strip() for item in items if item.strip()]


class _List(click.ParamType):
    """The type of an option whose value is a list."""

    name = "A,B"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[str]:
        if not isinstance(value, str):
            return value
        return split_list(value.replace("\n", " "))


def _joined(ctx: click.Context, param: click.Parameter, parts: Any) -> list[str] | None:
    return list(chain.from_iterable(parts)) or None


def list_option(*names: str, help: str) -> Callable[[Any], Any]:
    """A list that may also be given in several parts; None if it is absent."""
    return click.option(*names, type=_List(), multiple=True, help=help, callback=_joined)


def choice_option(name: str, choices: str, help: str, **options: Any) -> Callable[[Any], Any]:
    """One of the space-separated `choices`; by default the first."""
    words = choices.split()
    options.setdefault("default", words[0])
    return click.option(name, type=click.Choice(words), help=help, **options)


seed_option = click.option(
    "--seed", type=click.IntRange(0), default=1, help="The seed of anything random."
)
force_option = list_option("--force", help="Predictors that always stay.")
link_option = choice_option(
    "--link", "logit probit cloglog loglog cauchit", "For the models po, ppo and continuation."
)
unequal_option = click.option(
    "--unequal", is_flag=True, default=None, help="Unequal slopes for adjacent and continuation."
)
noncrossing_option = click.option(
    "--noncrossing", is_flag=True, help="For ppo: compare fits whose curves do not cross."
)
_PAPERS_MODELS = choice_option(
    "--model",
    "po ppo glogit",
    "Proportional odds (the default), partial proportional odds, or generalized logit.",
    default=None,
)
_ALL_MODELS = choice_option(
    "--model",
    "po ppo glogit adjacent continuation",
    "Proportional odds (the default), partial proportional odds, generalized logit, "
    "adjacent-category logit, or continuation ratio.",
    default=None,
)
_AUTO_HELP = (
    "auto, the default under shrinkage, takes the better of ppo (partial proportional odds) and "
    "glogit (generalized logit). po is proportional odds."
)
_BUILT_MODELS = choice_option("--model", "auto po ppo glogit", _AUTO_HELP, default=None)
_VALIDATED_MODELS = choice_option(
    "--model",
    "auto po ppo glogit adjacent continuation",
    f"{_AUTO_HELP} adjacent and continuation are for a formula or the steps.",
    default=None,
)
_COLUMNS = [
    click.argument("file"),
    click.option("--target", required=True, help="The column to model."),
    list_option("--predictors", "--predictor", "predictors", help="By default, all other columns."),
]
_DATA = [
    list_option("--order", help="The target's levels, from lowest to highest."),
    click.option("--base", help="The base level of a generalized logit."),
    click.option(
        "--descending/--ascending",
        default=None,
        help="The direction to model. Two levels descend, and more ascend.",
    ),
    click.option("--weights", help="A column of frequencies."),
    click.option("--sampling-weights", help="A column of weights from a survey or oversampling."),
    list_option("--categorical", help="Numeric columns to treat as categories."),
    click.option(
        "--lazy/--in-memory",
        default=None,
        help="Whether DuckDB counts the rows of parquet, for fit, screen, bin and fsp. By default "
        "it does so for large files.",
    ),
]
_READING = [
    click.option("--encoding", help="Reading: the text's encoding."),
    click.option("--delimiter", help="Reading: one character, tab or space."),
    click.option("--decimal", type=click.Choice([".", ","]), help="Reading: the decimal mark."),
    click.option("--header-row", type=int, help="Reading: the row of column names, from 1."),
    click.option("--no-header", is_flag=True, help="Reading: call the columns V1, V2 and so on."),
    click.option("--sheet", help="Reading: a workbook's sheet, or an .RData file's data frame."),
    list_option("--na-values", help="Reading: more cells that mean missing."),
    click.option("--keep-na", is_flag=True, help="Reading: NA and its like are labels."),
    list_option("--text", help="Reading: columns that are labels."),
    choice_option(
        "--case", "merge keep", "Reading: labels that differ only in case.", default=None
    ),
    click.option("--date-format", help="Reading: such as %d/%m/%Y."),
]


def _parameters(decorators: list[Any]) -> list[click.Parameter]:
    """The parameters that these decorators add to a command."""
    holder = click.Command(None)
    for decorate in decorators:
        decorate(holder)
    return holder.params


def _was_given(value: Any) -> bool:
    """An absent option is None or False. The number 0 was given, though it is false as well."""
    return bool(value) or type(value) is int


def reading_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add the options for reading a file. The function is given those in use as `reading`."""
    names = [str(parameter.name) for parameter in _parameters(_READING)]

    @wraps(function)
    def run(**given: Any) -> None:
        reading = {name: given.pop(name) for name in names}
        used = {name: value for name, value in reading.items() if _was_given(value)}
        function(reading=used, **given)

    for decorate in reversed(_READING):
        decorate(run)
    return run


def family_command(function: Callable[..., None]) -> click.Command:
    """A `data_command` whose --model takes every family."""
    return data_command(function, _ALL_MODELS)


def building_command(function: Callable[..., None]) -> click.Command:
    """A `data_command` whose --model may be left to the data."""
    return data_command(function, _BUILT_MODELS)


def validating_command(function: Callable[..., None]) -> click.Command:
    """A `data_command` whose --model takes every family, or may be left to the data."""
    return data_command(function, _VALIDATED_MODELS)


def data_command(
    function: Callable[..., None], model_option: Callable[[Any], Any] = _PAPERS_MODELS
) -> click.Command:
    """Make a command whose function is given a `Request`, and then its own options."""
    shared = _parameters([*_COLUMNS, model_option, *_DATA])

    @reading_options
    def run(reading: dict[str, Any], **given: Any) -> None:
        from lundstats.cli.request import Request

        fields = {str(parameter.name): given.pop(str(parameter.name)) for parameter in shared}
        function(Request(**fields, reading=reading), **given)

    command = click.command(function.__name__.removesuffix("_"))(function)
    # This is the order in which --help lists them.
    command.params = [*shared, *command.params, *_parameters(_READING)]
    command.callback = run
    return command
