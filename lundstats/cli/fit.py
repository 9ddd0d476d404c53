"""`lundstats fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lundstats as ls
from lundstats.cli.options import choice_option, data_command, list_option
from lundstats.cli.output import check_outputs, emit, format_option, note, plot_option, save_plots
from lundstats.errors import InputError

if TYPE_CHECKING:
    from lundstats.cli.request import Request

_TABLES = {
    "coefficients": lambda results: results.summary_frame(),
    "odds-ratios": lambda results: results.odds_ratios(),
    "type3": lambda results: results.type3(),
    "proportional-odds": lambda results: results.test_proportional_odds().table,
    "equal-slopes": lambda results: results.test_equal_slopes().table,
    "association": lambda results: results.association().rename_axis("measure").to_frame("value"),
    "marginal-effects": lambda results: results.get_margeff().summary_frame(),
    "probabilities": lambda results: results.predict().rename(lambda i: i + 1).rename_axis("row"),
}


@data_command
@list_option("--unequal", help="Terms with unequal slopes. --model ppo alone means all.")
@list_option("--equal", help="Terms with equal slopes, in a generalized logit.")
@click.option("--offset", help="A column added to every equation.")
@click.option("--noncrossing", is_flag=True, help="Keep every row's probabilities non-negative.")
@choice_option("--convergence", "tight sas", "sas stops as PROC LOGISTIC does.")
@choice_option("--information", "observed expected", "For the standard errors.", default=None)
@choice_option("--cov-type", "nonrobust HC0 HC1", "Model-based or robust standard errors.")
@click.option("--cluster", help="A column of cluster labels, for clustered standard errors.")
@choice_option("--table", " ".join(_TABLES), "What to print.")
@plot_option
@format_option
def fit(
    request: "Request",
    unequal: list[str] | None,
    equal: list[str] | None,
    offset: str | None,
    cluster: str | None,
    table: str,
    plot: Path | None,
    form: str,
    **options: Any,
) -> None:
    """Fit a binary, cumulative or generalized logit model."""
    from lundstats.inputs.sample import predictor_names, rows_note

    check_outputs(request.file, plot)
    model = request.model or ("ppo" if unequal else "glogit" if equal or request.base else "po")
    if (unequal and model != "ppo") or ((equal or request.base) and model != "glogit"):
        raise InputError(
            "--unequal belongs to --model ppo, and --equal and --base to --model glogit."
        )
    data, names = request.load(offset, cluster)
    y, x = data[request.target], data[predictor_names(data, names, request.target)]
    shared: dict[str, Any] = {"order": request.order, "descending": request.descending}
    shared |= {
        key: data[name]
        for key, name in (("freq_weights", request.weights), ("offset", offset))
        if name
    }
    if model == "glogit":
        built: Any = ls.GeneralizedLogit(y, x, equal=equal, base=request.base, **shared)
    else:
        built = ls.CumulativeLogit(y, x, unequal=unequal or model == "ppo", **shared)
    note(rows_note(len(built.endog), built.n_dropped))
    if cluster:
        options |= {"cov_type": "cluster", "cov_kwds": {"groups": data[cluster]}}
    results = built.fit(**options)
    emit(_TABLES[table](results), form, results.summary() if table == "coefficients" else None)
    save_plots(plot, [results.plot_slopes])
