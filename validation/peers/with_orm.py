"""Targets with many levels against rms's orm, on real data.

orm models P(Y >= y), as ``descending=True`` does, and lists its intercepts from the lowest level.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import click
import numpy as np
import statsmodels.api as sm

import lundstats as ls
from lundstats.cli.output import emit, format_option
from validation.peers.cases import PeerCase
from validation.peers.differences import Difference, gap, largest
from validation.peers.r_runner import Script

ORM = Script("orm.R", "orm_results.json")
_LINKS = {
    "logistic": "logit",
    "probit": "probit",
    "loglog": "loglog",
    "cloglog": "cloglog",
    "cauchit": "cauchit",
}
# The rows that are predicted, and the shares of the quantiles, as in orm.R.
_ROWS = [0, 19, 99]
_SHARES = [0.1, 0.5, 0.9]
_TOLERANCE = 1e-6


def _case(name: str, target: str, terms: list[str]) -> PeerCase:
    data = getattr(sm.datasets, name).load_pandas().data
    return PeerCase(f"{name} {target}", data[terms].assign(y=data[target]), terms, [])


@cache
def orm_cases() -> list[PeerCase]:
    """An age in years, a count with many zeros, and a continuous target."""
    return [
        _case("anes96", "age", ["TVnews", "educ", "income", "selfLR"]),
        _case("anes96", "popul", ["PID", "age", "income"]),
        _case("star98", "NABOVE", ["LOWINC", "PERASIAN", "PTRATIO"]),
    ]


def compare_with_orm(case: PeerCase, results: dict[str, Any]) -> Iterator[Difference]:
    """Each link's estimates and predictions."""
    new = case.data.iloc[_ROWS]
    for family, theirs in results["cases"][case.name].items():
        model = ls.CumulativeLogit.from_formula(
            case.formula, case.data, link=_LINKS[family], descending=True
        )
        fit = model.fit()
        intercepts = model.k_extra
        order = np.append(np.arange(intercepts)[::-1], np.arange(intercepts, len(fit.params)))
        means = fit.get_prediction(new, "expected").summary_frame()
        ours = {
            "estimates": fit.params.iloc[order].to_numpy(),
            "errors": fit.bse.iloc[order].to_numpy(),
            "loglike": fit.llf,
            "null_loglike": fit.llnull,
            "mean": means[["predicted", "lower", "upper"]].T,
            "quantiles": np.ravel(fit.predict(new, which="quantile", q=_SHARES).T),
            "exceedance": np.ravel(fit.predict(new, which="exceedance", y=theirs["between"]).T),
        }
        theirs = theirs | {"mean": list(theirs["mean"].values())}
        for quantity, values in ours.items():
            size = gap(values, theirs[quantity])
            yield Difference("orm", f"{case.name}, {family}", quantity, size, _TOLERANCE)


@click.command()
@click.option("--live", is_flag=True, help="Run R, in place of its stored results.")
@click.option("--store", is_flag=True, help="Run R, and replace its stored results.")
@format_option
def main(live: bool, store: bool, form: str) -> None:
    """Print the largest differences from orm, and fail if any is too large."""
    try:
        results = ORM.run((case, []) for case in orm_cases()) if live or store else ORM.stored()
    except ls.InputError as error:
        raise click.ClickException(str(error)) from error
    if store:
        ORM.store(results)
    table = largest([each for case in orm_cases() for each in compare_with_orm(case, results)])
    emit(table, form)
    if not table["agrees"].all():
        raise SystemExit(1)


if __name__ == "__main__":
    main()
