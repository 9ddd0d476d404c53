"""The commands of the four steps, and the report that runs them all."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lundstats as ls
from lundstats._storage import write_atomic
from lundstats.cli.options import choice_option, data_command, list_option
from lundstats.cli.output import (
    NEW_FILE,
    check_outputs,
    emit,
    format_option,
    jobs_option,
    note,
    plot_option,
    save_plots,
)
from lundstats.errors import DataWarning, InputError, warn

if TYPE_CHECKING:
    from lundstats.cli.request import Request

_seed = click.option(
    "--seed", type=click.IntRange(0), default=1, help="The seed of anything random."
)
_save = click.option("--save", type=NEW_FILE, help="Also save the result as versioned JSON.")
_search = choice_option("--search", "exact 8lr", "8lr is the papers' shortcut.")
_force = list_option("--force", help="Predictors that always stay.")


def _write(path: Path | None, result: Any) -> None:
    if path is not None:
        write_atomic(path, result.to_json())
        note(f"Wrote {path}.")


def _with_text_powers(table: Any) -> Any:
    from lundstats.fractional.basis import powers_text

    return table.assign(
        **{name: table[name].map(powers_text) for name in table.filter(like="powers")}
    )


@data_command
@choice_option(
    "--kind",
    "auto categorical splits bootstrap continuous",
    "auto screens numbers with over 16 values as continuous.",
)
@click.option("--all-transforms", is_flag=True, help="continuous: all 11, not only the best.")
@click.option("--wald", is_flag=True, help="continuous: add the logit's Wald test.")
@click.option("--size", default=1000, help="bootstrap: the cases in a resample.")
@click.option("--samples", default=200, help="bootstrap: the number of resamples.")
@click.option("--alpha", default=0.15, help="bootstrap: the significance level.")
@choice_option(
    "--missing", "drop complete level", "Drop by predictor, keep complete rows, or make a level."
)
@_seed
@jobs_option
@plot_option
@format_option
def screen(
    request: "Request", kind: str, all_transforms: bool, wald: bool, missing: str, n_jobs: int,
    plot: Path | None, form: str, **resampling: Any,
) -> None:  # fmt: skip
    """Rank predictors by their association with the target."""
    import pandas as pd

    from lundstats._display import table_text
    from lundstats.screening.kinds import by_kind

    check_outputs(request.file, plot)
    data, names = request.load(lenient=True)
    request.count_rows(
        data, names if missing == "complete" else (), names if missing == "drop" else ()
    )
    if missing == "complete":
        data = data.dropna(subset=names)
    screens: dict[str, Any] = {
        "categorical": partial(ls.screen_categorical, missing=missing, **request.options),
        "splits": partial(ls.screen_splits, missing=missing, **request.options),
        "bootstrap": partial(
            ls.screen_bootstrap, missing=missing, weights=request.weights, **resampling
        ),
        "continuous": partial(
            ls.screen_continuous, best_only=not all_transforms, wald=wald, **request.levels
        ),
    }
    parts = (
        dict(zip(("categorical", "continuous"), by_kind(data, names), strict=True))
        if kind == "auto" and names
        else {kind.replace("auto", "categorical"): names}
    )
    tables = [
        screens[k](data, request.target, own, n_jobs=n_jobs)
        for k, own in parts.items()
        if own or not names
    ]
    text = "\n\n".join(
        [
            tables[0].attrs["description"],
            *(table_text(t.drop(columns=["log_pvalue", "best"], errors="ignore")) for t in tables),
        ]
    )
    emit(pd.concat([table.reset_index() for table in tables], ignore_index=True), form, text)
    save_plots(plot, [partial(ls.plots.screening, table) for table in tables])


@data_command
@click.option("--bins", type=int, help="The solution to show; by default the suggested one.")
@choice_option("--mode", "adjacent any", "Which levels may share a bin.")
@choice_option("--criterion", "ll iv min_iv max_iv pearson", "What to maximize.")
@choice_option("--search", "optimal greedy top_down", "greedy is the papers' method.")
@click.option("--max-bins", type=int, help="The most bins.")
@click.option("--min-bin-size", default=0.0, help="A count, or a share if below 1.")
@choice_option(
    "--monotonic",
    "auto increasing decreasing",
    "Make the WOE monotonic.",
    default=None,
    is_flag=False,
    flag_value="auto",
)
@click.option("--fine-classes", default=50, help="The quantile classes of a continuous predictor.")
@list_option("--special", help="Codes that get their own bins.")
@choice_option("--missing", "separate merge drop", "What to do with missing values.")
@click.option("--zero-adjust", default=1.0, help="What a zero cell counts as in the WOE.")
@choice_option(
    "--table",
    "path bins",
    "Print only this table. Other formats print bins if --bins is given, and else path.",
    default=None,
)
@choice_option("--code", "sql sas", "Print code that computes the WOE.", default=None)
@_save
@plot_option
@format_option
def bin_(
    request: "Request", bins: int | None, monotonic: str | None, special: list[str] | None,
    table: str | None, code: str | None, save: Path | None, plot: Path | None, form: str,
    **options: Any,
) -> None:  # fmt: skip
    """Merge predictors' levels, and give their weight of evidence."""
    import pandas as pd

    check_outputs(request.file, save, plot)
    data, names = request.load(lenient=True)
    if not names or (save and len(names) > 1):
        raise InputError("Name a predictor with --predictors; --save takes exactly one.")
    request.count_rows(data, each=names if options["missing"] == "drop" else ())
    options |= request.options | {"monotonic": monotonic == "auto" or monotonic or False}
    paths, solutions, errors = {}, {}, {}
    for name in names:
        try:
            codes = _special_codes(data[name], special or [])
            path = ls.bin_predictor(data, request.target, name, special=codes, **options)
            solutions[name], paths[name] = path.solution(bins), path
        except InputError as error:
            errors[name] = str(error)
    if not paths:
        raise InputError("\n".join(dict.fromkeys(errors.values())))
    for name, message in errors.items():
        warn(f"{name!r} was not binned. {message}", DataWarning)
    if code:
        click.echo(
            (",\n" if code == "sql" else "\n").join(
                getattr(s, f"to_{code}")() for s in solutions.values()
            )
        )
    else:
        shown: dict[Any, Any] = solutions if table == "bins" or (bins and not table) else paths
        text = (
            None if table else "\n\n".join(f"{paths[name]}\n\n{solutions[name]}" for name in paths)
        )
        emit(
            pd.concat({name: item.table for name, item in shown.items()}, names=["predictor"]),
            form,
            text,
        )
    _write(save, next(iter(solutions.values())))
    save_plots(plot, [solution.plot for solution in solutions.values()])


def _special_codes(values: Any, codes: list[str]) -> list[Any]:
    """The codes in the column's own type."""
    import pandas as pd

    kind = values.cat.categories.dtype.kind if values.dtype == "category" else values.dtype.kind
    numbers = pd.to_numeric(pd.Series(codes, dtype=object), errors="coerce")
    return [
        c if kind not in "iuf" or pd.isna(n) else n for c, n in zip(codes, numbers, strict=True)
    ]


@data_command
@_search
@click.option("--alpha", default=0.05, help="The level of the three tests.")
@list_option("--adjust", help="Covariates that stay in every model.")
@click.option("--calibrate", type=int, help="Bootstrap the p-values with this many resamples.")
@choice_option("--convergence", "tight sas", "sas stops as PROC LOGISTIC does.")
@_seed
@jobs_option
@_save
@plot_option
@format_option
def fsp(
    request: "Request", save: Path | None, plot: Path | None, form: str, **options: Any
) -> None:
    """Choose a fractional polynomial for each predictor."""
    check_outputs(request.file, save, plot)
    data, names = request.load(options["adjust"], lenient=True)
    request.count_rows(data, options["adjust"] or (), names)
    found = ls.fsp(data, request.target, names, **options, **request.options)
    fitted = [found[name] for name in found if len(found[name].tests)]
    text = "\n\n".join(map(str, [found, *(fitted if len(fitted) <= 10 else [])]))
    emit(_with_text_powers(found.table), form, text)
    _write(save, found)
    save_plots(plot, [choice.plot for choice in fitted])


@data_command
@_search
@click.option("--select", default=0.05, help="The level for keeping a predictor.")
@click.option("--alpha", default=0.05, help="The level for a more complex function.")
@_force
@_save
@format_option
def mfp(request: "Request", save: Path | None, form: str, **options: Any) -> None:
    """Select predictors and fractional polynomials together."""
    check_outputs(request.file, save)
    data, names = request.load(options["force"])
    request.count_rows(data, [*names, *(options["force"] or ())])
    found = ls.mfp(data, request.target, names, **options, **request.options)
    emit(_with_text_powers(found.table), form, found)
    _write(save, found)


@data_command
@choice_option("--method", "stepwise forward backward best_subset lasso", "How to search.")
@choice_option(
    "--criterion",
    "pvalue aic sbc validation",
    "By default pvalue, or sbc for best_subset and lasso.",
    default=None,
)
@click.option("--choose-slopes/--all-unequal", default=True, help="For ppo and glogit.")
@click.option("--enter", default=0.05, help="The significance level to enter.")
@click.option("--stay", default=0.05, help="The significance level to stay.")
@click.option("--validation", default=0.3, help="The share of rows that validation holds out.")
@_force
@_seed
@choice_option("--table", "steps coefficients", "Print only this table.", default=None)
@plot_option
@format_option
def select(
    request: "Request", table: str | None, plot: Path | None, form: str, **options: Any
) -> None:
    """Choose a model's terms, and equal or unequal slopes."""
    check_outputs(request.file, plot)
    data, names = request.load(options["force"])
    request.count_rows(data, [*names, *(options["force"] or ())])
    found = ls.select(data, request.target, names, **options, **request.options)
    emit(
        found.results.summary_frame() if table == "coefficients" else found.steps,
        form,
        None if table else found,
    )
    save_plots(plot, [found.plot])


@data_command
@click.option("--out", type=NEW_FILE, default="report.html", help="The page to write.")
@click.option("--holdout", default=0.3, help="The share of rows kept for checking the fit.")
@_seed
def report(request: "Request", out: Path, **options: Any) -> None:
    """Run the whole method, and write one HTML page."""
    import warnings

    from lundstats.reporting.report import Source, build_report

    check_outputs(request.file, out)
    with warnings.catch_warnings(record=True) as caught:
        data, names = request.load(lenient=True)
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    request.count_rows(data)
    source = Source(request.file, request.read_options, [str(w.message) for w in caught])
    found = build_report(
        data,
        request.target,
        names,
        options | request.options | {"categorical": request.categorical},
        source,
    )
    found.save(out)
    click.echo(found)
    note(f"Wrote {out}.")


COMMANDS = [screen, bin_, fsp, mfp, select, report]
