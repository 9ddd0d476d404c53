"""The printed summary of a fit with many levels, which leaves out the intercepts."""

from collections.abc import Sequence
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from lundstats.data.sample import rows_note
from lundstats.errors import InputError
from lundstats.models.summary import FitSummary, notes


def summary_of_slopes(
    results: Any,
    rows: int,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
) -> FitSummary:
    """The summary of `ManyLevelsResults` that were fitted to so many `rows`."""
    middle = results.banded.middle
    intercepts = results.model.k_extra
    table = results.summary_frame(alpha).iloc[intercepts:]
    if xname is not None:
        if len(xname) not in (len(table), len(results.params)):
            raise InputError(f"xname= needs {len(table)} names, one for each slope.")
        table = table.set_axis(list(xname)[len(xname) - len(table) :]).rename_axis("parameter")
    name = yname or results.model.endog_names

    remarks = [
        f"The {intercepts:,} intercepts are not shown. They are in params and summary_frame()."
    ]
    tests = [results.test_null()] if len(table) else []
    remarks += notes(results.banded.of_slopes, results.cov_kwds["description"], alpha, tests, name)
    remarks += [f"WARNING: {diagnostic.message}" for diagnostic in results.diagnostics]

    # statsmodels' own tables read these attributes, and must have a line even without slopes.
    shown = slice(intercepts, None) if len(table) else slice(0)
    view: Any = SimpleNamespace(
        record=middle,
        model=results.model,
        nobs=results.nobs,
        llf=results.llf,
        aic=None if middle.is_survey else results.aic,
        use_t=results.use_t,
        conf_int=lambda alpha: results.conf_int(alpha).to_numpy()[shown],
    )
    for attribute in ("params", "bse", "tvalues", "pvalues"):
        setattr(view, attribute, getattr(results, attribute).to_numpy()[shown])
    return FitSummary(view, name, _heading(results, name, title, rows), table, remarks, alpha)


def _heading(results: Any, target_name: str, title: str | None, rows: int) -> list[str]:
    """The model, its equation, its rows and its fit."""
    curves = results.banded.curves
    family = curves.structure.family
    loglikes = f"{results.llf:.3f} (null {results.llnull:.3f})"
    if results.banded.middle.is_survey:
        fit = f"Weighted log-likelihood {loglikes}"
    else:
        fit = f"Log-likelihood {loglikes}, AIC {results.aic:.3f}, SBC {results.bic:.3f}"
    equation = f"{family.describe(replace(curves.target, name=target_name))} = alpha_j + x beta"
    if curves.structure.coding.offset_name is not None:
        equation += " + offset"
    sample_size = rows_note(rows, results.model.n_dropped)
    if results.nobs != rows:
        sample_size += f" Total weight {results.nobs:,}."
    return [
        title or f"{family.title(False)}, for {len(curves.target.levels):,} levels",
        equation,
        sample_size,
        # McFadden's R2 falls as the levels are cut finer, and this one does not.
        f"{fit}, Nagelkerke R2 {results.pseudo_rsquared('nagelkerke'):.4f}",
    ]
