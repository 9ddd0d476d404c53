"""Restricted cubic splines against Hmisc's knots, and against lrm and anova of rms."""

from collections.abc import Iterator
from typing import Any

import click
import numpy as np
import pandas as pd

import lundstats as ls
from lundstats.cli.output import emit, format_option
from lundstats.formulas.restricted_splines import default_knots
from validation.peers.cases import PeerCase, real_data, seeded
from validation.peers.differences import Difference, gap, largest
from validation.peers.r_runner import Script

SPLINES = Script("splines.R", "spline_results.json")
# R's values are stored to 15 digits, and the knots are below 1,000.
_KNOTS = 1e-10
_FITS = 1e-6


def knot_cases() -> list[PeerCase]:
    """Samples that reach each of the rules for the default knots."""
    x = (-20 * np.log(ls.datasets.ranuni(5, 400))).round(3) + 1
    samples = {f"{size} values": x[:size] for size in (6, 8, 12, 30, 99, 100, 400)}
    samples |= {
        "five distinct values": np.repeat(x[:5], 30),
        "whole numbers": (x // 5),
        "tied at zero": np.append(x, np.zeros(150)),
        "exactly 5% at zero": np.append(x[:190], np.zeros(10)),
        "tied at the top": np.minimum(x, 40),
        "tied at both ends": np.clip(x, 5, 40),
        "few beside the zeros": np.append(x[:40], np.zeros(200)),
        "few below the top": np.append(x[:40], np.full(200, 500)),
        "tied at zero and within": np.concatenate([x, np.zeros(60), np.full(60, 15)]),
        "mostly tied within": np.append(x[:150], np.full(450, 15)),
        "mostly tied at zero and one": np.concatenate([x[:90] + 1, np.zeros(250), np.ones(30)]),
    }
    return [PeerCase(name, pd.DataFrame({"x": each}), [], []) for name, each in samples.items()]


def fitted_cases() -> list[PeerCase]:
    """Models whose terms read the same in both languages."""
    anes = real_data("anes96")
    fair = real_data("fair")
    party = anes.assign(y=anes["PID"])
    marriage = fair.assign(y=fair["rate_marriage"])
    drawn = seeded(4, "plain", 11).data
    table = party.value_counts(["y", "age"], sort=False).reset_index(name="w")
    models = {
        "party": (party, ["rcs(age)", "rcs(income, 4)", "educ"]),
        "vote": (anes.assign(y=anes["vote"]), ["rcs(age, 3)", "rcs(popul, 3)"]),
        "marriage": (marriage, ["rcs(affairs, 4)", "children"]),
        "year of birth": (party.assign(born=1996 - anes["age"]), ["rcs(born, 4)"]),
        "count table": (table, ["rcs(age, 6)"]),
        "small sample": (drawn[:70], ["rcs(x1, 4)"]),
        "interaction": (drawn, ["rcs(x1, 4) * g"]),
    }
    return [PeerCase(name, data, terms, []) for name, (data, terms) in models.items()]


def compare_knots(case: PeerCase, results: dict[str, Any]) -> Iterator[Difference]:
    values, cases = np.unique(case.data["x"], return_counts=True)
    for count, theirs in results["cases"][case.name]["knots"].items():
        ours = default_knots(values, cases, int(count))
        yield Difference("rcspline.eval", case.name, "knots", gap(ours, theirs), _KNOTS)


def compare_fit(case: PeerCase, results: dict[str, Any]) -> Iterator[Difference]:
    theirs = results["cases"][case.name]
    weights = case.data.get("w")
    fit = ls.CumulativeLogit.from_formula(case.formula, case.data, weights=weights).fit()
    # lrm models P(Y >= j). With two levels, so do we.
    sign = 1 if case.data["y"].nunique() == 2 else -1
    linearity = fit.test_linearity()
    errors = np.array(theirs["errors"])
    sizes = {
        "estimates / errors": gap(sign * fit.params / errors, theirs["estimates"] / errors),
        "errors, relative": gap(fit.bse / errors, np.ones(len(errors))),
        "log-likelihood": gap(fit.llf, theirs["loglike"]),
        "nonlinear chi-square": gap([linearity.statistic, linearity.df], theirs["nonlinear"]),
    }
    for quantity, size in sizes.items():
        yield Difference("lrm", case.name, quantity, size, _FITS)


@click.command()
@click.option("--live", is_flag=True, help="Run R, in place of its stored results.")
@click.option("--store", is_flag=True, help="Run R, and replace its stored results.")
@format_option
def main(live: bool, store: bool, form: str) -> None:
    """Print the largest differences from Hmisc and rms, and fail if any is too large."""
    cases = [*knot_cases(), *fitted_cases()]
    try:
        results = SPLINES.run((case, []) for case in cases) if live or store else SPLINES.stored()
    except ls.InputError as error:
        raise click.ClickException(str(error)) from error
    if store:
        SPLINES.store(results)
    differences: list[Difference] = []
    for case in cases:
        compare = compare_fit if case.terms else compare_knots
        differences += compare(case, results)
    table = largest(differences)
    emit(table, form)
    if not table["agrees"].all():
        raise SystemExit(1)


if __name__ == "__main__":
    main()
