"""`lundstats fit`."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lundstats.cli.options import choice_option, family_command, link_option, list_option
from lundstats.cli.output import check_outputs, emit, format_option, plot_option, save_plots
from lundstats.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from lundstats.cli.request import Request


def _numbered_from_one(rows: "pd.DataFrame") -> "pd.DataFrame":
    return rows.rename(lambda position: position + 1).rename_axis("row")


def _predicted(which: str) -> Callable[[Any], "pd.DataFrame"]:
    def table(results: Any) -> "pd.DataFrame":
        predicted = results.predict(which=which)
        return _numbered_from_one(predicted.to_frame() if predicted.ndim == 1 else predicted)

    return table


def _group_effects(results: Any) -> "pd.DataFrame":
    """Every group's effects and their conditional standard deviations, in one long table."""
    import pandas as pd

    parts = {}
    for grouping, effects in results.random_effects.items():
        spreads = results.random_effects_sd[grouping]
        groups = [":".join(map(str, g)) if isinstance(g, tuple) else g for g in effects.index]
        parts[grouping] = pd.DataFrame(
            {"estimate": effects.to_numpy().ravel(), "sd": spreads.to_numpy().ravel()},
            pd.MultiIndex.from_product([groups, effects.columns]),
        )
    return pd.concat(parts).rename_axis(["grouping", "group", "effect"])


_BY_ROW = {
    "probabilities": _predicted("mean"),
    **{which: _predicted(which) for which in ("cumulative", "expected", "median")},
}
_OF_RANDOM_TERMS: dict[str, Callable[..., Any]] = {
    "variances": lambda results: results.variance_components(method="profile"),
    "random-tests": lambda results: results.test_random_effects(),
    "random-effects": _group_effects,
}
_TABLES: dict[str, Callable[..., Any]] = {
    "coefficients": lambda results: results.summary_frame(),
    "odds-ratios": lambda results: results.odds_ratios(),
    "thresholds": lambda results: results.threshold_frame(),
    "type3": lambda results, main_effects: results.type3(main_effects=main_effects),
    "linearity": lambda results: results.test_linearity().table,
    "proportional-odds": lambda results: results.test_proportional_odds().table,
    "equal-slopes": lambda results: results.test_equal_slopes().table,
    "fit": lambda results: results.test_fit().table,
    "association": lambda results: results.association().rename_axis("measure").to_frame("value"),
    "marginal-effects": lambda results: results.get_margeff().summary_frame(),
    **_BY_ROW,
    **_OF_RANDOM_TERMS,
}


@family_command
@list_option("--unequal", help="Terms with unequal slopes. --model ppo alone means all.")
@list_option("--equal", help="Terms with equal slopes, in a generalized logit.")
@link_option
@list_option("--scale", help="Predictors that also have a scale effect.")
@list_option("--interactions", help="Products of predictors, such as a:b.")
@list_option("--spline", help="Predictors to enter as restricted cubic splines; age:4 has 4 knots.")
@click.option(
    "--random",
    multiple=True,
    metavar="TERM",
    help="A random term: id, a/b or 'x | id'. Repeat it for crossed ones.",
)
@click.option(
    "--quadrature", type=click.IntRange(1), help="Nodes for one random effect; by default Laplace."
)
@choice_option(
    "--thresholds", "flexible equidistant symmetric", "The intercepts' pattern.", default=None
)
@choice_option(
    "--main-effects", "reference average", "Where --table type3 tests a term in an interaction."
)
@click.option("--offset", help="A column added to every equation.")
@click.option("--noncrossing", is_flag=True, help="Keep every row's probabilities non-negative.")
@choice_option("--penalty", "firth", "Finite estimates under separation.", default=None)
@choice_option("--convergence", "tight sas", "sas stops as PROC LOGISTIC does.")
@choice_option("--information", "observed expected", "For the standard errors.", default=None)
@choice_option("--cov-type", "nonrobust HC0 HC1", "Model-based or robust standard errors.")
@click.option("--cluster", help="A column of cluster labels: a survey's, or for clustered errors.")
@click.option("--strata", help="Survey: the column of strata.")
@choice_option(
    "--lonely-cluster", "error adjust average certainty", "Survey: a stratum with one cluster."
)
@click.option("--subset", help="A column that is 1 or true in the rows, or subpopulation, to use.")
@choice_option("--table", " ".join(_TABLES), "What to print.")
@list_option("--contrast", help="Print the effect of this setting, such as age=60,sex=f.")
@list_option("--versus", help="The setting that --contrast is compared with.")
@list_option("--at", help="Values of other variables in both settings.")
@choice_option("--contrast-scale", "odds-ratio difference ratio", "How the settings are compared.")
@choice_option(
    "--of", "cumulative expected", "Compare these, and not the levels' probabilities.", default=None
)
@plot_option
@format_option
def fit(
    request: "Request", main_effects: str, table: str, plot: Path | None, form: str, **options: Any
) -> None:
    """Fit one model to a binary, ordered or unordered target."""
    from lundstats.cli.contrast_flags import ContrastFlags
    from lundstats.cli.model_flags import ModelFlags
    from lundstats.cli.term_flags import TermFlags

    check_outputs(request.file, plot)
    contrast = _taken(ContrastFlags, options)
    options["terms"] = _taken(TermFlags, options)
    flags = _taken(ModelFlags, options)
    if options["quadrature"] is None:
        del options["quadrature"]
    contrast.check(table)
    if main_effects != "reference" and table != "type3":
        raise InputError("--main-effects belongs to --table type3.")
    if not flags.terms.random and (table in _OF_RANDOM_TERMS or "quadrature" in options):
        flag = f"--table {table}" if table in _OF_RANDOM_TERMS else "--quadrature"
        raise InputError(f"{flag} needs a random term, such as --random id.")
    if plot and flags.terms.random:
        raise InputError("--plot draws a model without random terms. Leave one of them out.")
    model, covariance = flags.build(request, needs_rows=table in _BY_ROW or bool(contrast.contrast))
    results = model.fit(**options | covariance)

    if contrast.contrast:
        emit(contrast.table(results, model.training.data), form)
    else:
        options_of_table = {"main_effects": main_effects} if table == "type3" else {}
        shown = _TABLES[table](results, **options_of_table)
        emit(shown, form, results.summary() if table == "coefficients" else None)
    if plot:
        save_plots(plot, [results.plot_slopes])


def _taken(flags: Any, options: dict[str, Any]) -> Any:
    """A dataclass of `flags`, whose fields are taken out of the options."""
    return flags(**{field.name: options.pop(field.name) for field in fields(flags)})
