"""Equidistant and symmetric thresholds against ordinal::clm."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import click
import pandas as pd

import lundstats as ls
from lundstats.cli.output import emit, format_option
from validation.peers.cases import PeerCase, cases, seeded
from validation.peers.differences import Difference, gap, largest
from validation.peers.r_runner import Script

CLM = Script("thresholds.R", "thresholds_results.json")
_EXACT = 1e-6


@cache
def threshold_cases() -> list[PeerCase]:
    """Real data with five and seven levels, and seeded data with three, four and six."""
    real = [case for case in cases() if case.name in ("fair", "anes96 party")]
    return [*real, seeded(3, "plain", 31), seeded(4, "weights", 32), seeded(6, "plain", 34)]


def _under_our_names(values: dict[str, float], effects: str) -> pd.Series:
    """clm's coefficients under the names of `latent_params`."""
    renamed = {}
    for name, value in values.items():
        # jsonlite adds ".1" to a repeated name, as that of a scale effect is.
        if effects == "scale" and name.removesuffix(".1") in renamed:
            name = f"scale:{name.removesuffix('.1')}"
        elif nominal := re.fullmatch(r"((?:threshold|central|spacing)(?:\.\d+)?)\.(\D.*)", name):
            parameter, column = nominal.groups()
            name = parameter if column == "(Intercept)" else f"{column}[{parameter}]"
        renamed[name] = value
    # R calls the dummy of g's level b "gb".
    return pd.Series(renamed).rename(lambda name: re.sub(r"\bg([bc])\b", r"g[T.\1]", name))


def compare_with_clm(case: PeerCase, results: dict[str, Any]) -> Iterator[Difference]:
    """Each stored fit of the case: its log-likelihood, estimates, errors and predictions."""
    for name, theirs in results["cases"][case.name].items():
        thresholds, link, effects = name.split()
        options: dict[str, Any] = {"thresholds": thresholds, "link": link, **case.options}
        if effects != "plain":
            options["unequal" if effects == "nominal" else "scale"] = case.unequal
        ours = ls.CumulativeLogit.from_formula(case.formula, case.data, **options).fit()
        latent = ours.latent_params
        estimates = _under_our_names(theirs["estimates"], effects)
        if effects == "nominal":
            # clm adds its nominal effects to the thresholds, and subtracts only the other slopes.
            is_nominal = estimates.index.str.contains(r"\[(?:threshold|central|spacing)")
            estimates[is_nominal] *= -1
        errors = _under_our_names(theirs["errors"], effects)
        new_rows = case.data.head(len(theirs["probabilities"]))
        sizes = {
            "log-likelihood": gap(ours.llf, theirs["loglike"]),
            "parameters": gap(len(ours.params), theirs["parameters"]),
            "estimates": gap(latent, estimates),
            "standard errors": gap(ours.bse.set_axis(latent.index), errors),
            "probabilities": gap(ours.predict(new_rows), theirs["probabilities"]),
        }
        for quantity, size in sizes.items():
            yield Difference(f"clm, {link}", f"{case.name}, {name}", quantity, size, _EXACT)


@click.command()
@click.option("--live", is_flag=True, help="Run R, in place of its stored results.")
@click.option("--store", is_flag=True, help="Run R, and replace its stored results.")
@format_option
def main(live: bool, store: bool, form: str) -> None:
    """Print the largest differences from clm, and fail if any is too large."""
    chosen = threshold_cases()
    try:
        results = CLM.run((case, []) for case in chosen) if live or store else CLM.stored()
    except ls.InputError as error:
        raise click.ClickException(str(error)) from error
    if store:
        CLM.store(results)
    table = largest([each for case in chosen for each in compare_with_clm(case, results)])
    emit(table, form)
    if not table["agrees"].all():
        raise SystemExit(1)


if __name__ == "__main__":
    main()
