"""Models with random effects against R's clmm and glmer: `python -m validation.peers.with_mixed`.

The peers differ from us in three ways, each of which is checked against the definitions.

- clmm's code for quadrature exchanges the links "cloglog" and "loglog". Its general code does not.
- clmm puts the outermost thresholds at +-100,000, which cuts off the cauchit link's tails.
- glmer scales Laplace's approximation by the expected information, and so differs from clmm and
  from us under any link but the logit. With enough nodes the scale no longer matters.
"""

import json
import re
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

import lundstats as ls
from lundstats._types import Array
from lundstats.cli.output import emit, format_option
from validation.peers.differences import Difference, gap, largest
from validation.peers.mixed_direct import DirectLikelihood
from validation.peers.mixed_models import MixedTrial, mixed_data, mixed_trials
from validation.peers.r_runner import Script

MIXED = Script("mixed.R", "mixed_results.json")
_LOGLIKE_TOLERANCE = 1e-4
_TOLERANCE = 1e-3
_CLEARLY_HIGHER = 0.01
_CLMM_LINKS = {"cloglog": "loglog", "loglog": "cloglog"}
_CLMM_INFINITY = 1e5
# With this many nodes, quadrature should be as good as the integral itself.
_MANY_NODES = 75


def run_r() -> dict[str, Any]:
    """The peers' fits, made afresh. This takes some minutes."""
    if not shutil.which("Rscript"):
        raise click.ClickException(
            "R is not installed. The docs on validation list what is needed."
        )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plans = []
        for number, trial in enumerate(mixed_trials()):
            mixed_data(trial.data).to_csv(folder / f"{number}.csv", index=False)
            plans.append(asdict(trial) | {"name": trial.name, "file": f"{number}.csv"})
        (folder / "trials.json").write_text(json.dumps(plans))
        subprocess.run(["Rscript", MIXED.source, folder], cwd=Path(__file__).parent, check=True)
        return json.loads((folder / "results.json").read_text("utf-8"))


def _our_link(trial: MixedTrial) -> str:
    is_exchanged = trial.peer == "clmm" and trial.quadrature > 1
    return _CLMM_LINKS.get(trial.link, trial.link) if is_exchanged else trial.link


def fit_mixed(trial: MixedTrial) -> Any:
    """Our fit of the peer's model."""
    data = mixed_data(trial.data)
    with warnings.catch_warnings():
        # Laplace's approximation is compared even where it is a poor one.
        warnings.simplefilter("ignore", ls.DataWarning)
        model = ls.CumulativeLogit.from_formula(
            f"y ~ {trial.terms}",
            data,
            link=_our_link(trial),
            thresholds=trial.thresholds,
            descending=trial.peer == "glmer",
            weights="w" if "w" in data else None,
        )
        return model.fit(quadrature=trial.quadrature)


def _in_our_terms(trial: MixedTrial, fit: Any, theirs: dict[str, Any]) -> pd.DataFrame:
    """The peer's coefficients and errors under our names. clmm's slopes have the other sign."""
    table = pd.DataFrame({name: theirs[name] for name in ("coefficients", "errors")})
    is_slope = table.index.isin(mixed_data(trial.data).columns)
    intercepts = [name for name in fit.params.index if name.startswith("Intercept")]
    table.index = pd.Index([*intercepts, *table.index[is_slope]])
    if trial.peer == "clmm":
        table.loc[is_slope, "coefficients"] *= -1
    return table


def _direct(
    trial: MixedTrial, coefficients: pd.Series, variance: float, infinity: float = np.inf
) -> DirectLikelihood:
    """The likelihood of a trial with one random intercept, at these estimates."""
    data = mixed_data(trial.data)
    is_slope = coefficients.index.isin(data.columns)
    slopes = coefficients[is_slope]
    linear = data[slopes.index].to_numpy() @ slopes.to_numpy()
    thresholds = np.array([-infinity, *coefficients[~is_slope], infinity])
    codes = pd.factorize(-data["y"] if trial.peer == "glmer" else data["y"], sort=True)[0]
    [factor] = re.findall(r"\| (\w+)", trial.terms)
    return DirectLikelihood(
        link=_our_link(trial),
        lower=thresholds[codes] + linear,
        upper=thresholds[codes + 1] + linear,
        weights=data["w"].to_numpy() if "w" in data else np.ones(len(data)),
        labels=data[factor].to_numpy(),
        deviation=np.sqrt(variance),
    )


def _square(entries: Any) -> Array:
    return np.reshape(entries, (round(np.size(entries) ** 0.5), -1))


def _deviations_and_correlations(covariances: dict[str, Any]) -> pd.Series:
    found = {}
    for factor, entries in covariances.items():
        matrix = _square(entries)
        deviations = np.sqrt(np.diag(matrix))
        for row, column in zip(*np.tril_indices(len(matrix)), strict=True):
            correlation = matrix[row, column] / (deviations[row] * deviations[column])
            found[f"{factor} {row} {column}"] = deviations[row] if row == column else correlation
    return pd.Series(found)


def compare_mixed(trial: MixedTrial, theirs: dict[str, Any]) -> Iterator[Difference]:
    """The differences from one fit of a peer, and from the definitions where those decide."""
    fit = fit_mixed(trial)
    table = _in_our_terms(trial, fit, theirs)
    case = f"{trial.data}: {trial.name}"
    has_cut_tails = trial.peer == "clmm" and trial.link == "cauchit"
    is_other_method = trial.peer == "glmer" and trial.link != "logit" and trial.quadrature == 1

    def of_loglike(peer: str, quantity: str, one: float, other: float) -> Difference:
        return Difference(peer, case, quantity, abs(one - other), _LOGLIKE_TOLERANCE)

    if has_cut_tails or is_other_method or trial.quadrature > 1:
        [variance] = fit.cov_re.values()
        at_ours = _direct(trial, fit.params, variance.iloc[0, 0])
        yield of_loglike("definition", "loglike", fit.llf, at_ours.approximation(trial.quadrature))
        closest = fit.model.loglike(fit.params, fit.cov_re, _MANY_NODES)
        yield of_loglike("direct integration", "loglike", closest, at_ours.integral())
    if has_cut_tails or is_other_method:
        [variance] = theirs["covariances"].values()
        infinity = _CLMM_INFINITY if has_cut_tails else np.inf
        at_theirs = _direct(trial, table["coefficients"], variance, infinity)
        explained = at_theirs.approximation(trial.quadrature, expected=is_other_method)
        cause = "cut tails" if has_cut_tails else "expected information"
        yield of_loglike(trial.peer, f"loglike, allowing for {cause}", theirs["loglike"], explained)
    elif fit.llf > theirs["loglike"] + _CLEARLY_HIGHER:
        # The peer stopped short of the maximum, if its objective is ours.
        covariances = {name: _square(entries) for name, entries in theirs["covariances"].items()}
        there = fit.model.loglike(table["coefficients"], covariances, trial.quadrature)
        yield of_loglike(trial.peer, "loglike where it stopped short", theirs["loglike"], there)
        return
    else:
        yield of_loglike(trial.peer, "loglike", fit.llf, theirs["loglike"])
    if is_other_method:
        return

    ours = {name: matrix.to_numpy() for name, matrix in fit.cov_re.items()}
    sizes = {
        "coefficients": gap(fit.params, table["coefficients"]),
        "errors": gap(fit.bse, table["errors"]),
        "deviations and correlations": gap(
            _deviations_and_correlations(ours), _deviations_and_correlations(theirs["covariances"])
        ),
    }
    for quantity, size in sizes.items():
        yield Difference(trial.peer, case, quantity, size, _TOLERANCE)


@click.command()
@click.option("--store", is_flag=True, help="Run R, and replace its stored results.")
@format_option
def main(store: bool, form: str) -> None:
    """Print the largest differences from clmm and glmer, and fail if any is too large."""
    if store:
        MIXED.store(run_r())
    stored = MIXED.stored()["cases"]
    differences: list[Difference] = []
    for trial in mixed_trials():
        differences += compare_mixed(trial, stored[trial.data][trial.name])
    table = largest(differences)
    emit(table, form)
    if not table["agrees"].all():
        raise SystemExit(1)


if __name__ == "__main__":
    main()
