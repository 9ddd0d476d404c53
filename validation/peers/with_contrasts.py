"""Contrasts and summaries of predictions against rms, emmeans and survey."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import click
import numpy as np
import pandas as pd

import lundstats as ls
from lundstats.cli.output import emit, format_option
from validation.peers.cases import PeerCase, seeded
from validation.peers.differences import Difference, gap, largest
from validation.peers.r_runner import Script

CONTRASTS = Script("contrasts.R", "contrast_results.json")
_ROWS = 240
_EXACT = 1e-7
# svyolr stops its quasi-Newton search short of the maximum, and takes its Hessian by differences.
_AS_SVYOLR_CONVERGES = 1e-5
_NEW_ROWS = pd.DataFrame({"x1": [-1, 0.5], "x2": [2, 8], "g": ["a", "c"]})
_MODELS: dict[str, dict[str, Any]] = {
    "logit": {},
    "probit": {"link": "probit"},
    "scale": {"scale": "g"},
}
# emmeans' name for each summary.
_MODES = {
    "mean": "prob",
    "cumulative": "cum.prob",
    "exceedance": "exc.prob",
    "expected": "mean.class",
}


@cache
def contrast_cases() -> list[PeerCase]:
    """Seeded data with two, three and five levels, weights, clusters and strata."""
    cases = []
    for levels in (2, 3, 5):
        case = seeded(levels, "weights", 20 + levels)
        data = case.data.head(_ROWS).round({"x2": 1})
        cases.append(replace(case, data=data.assign(stratum=data["cluster"] % 4)))
    return cases


def _estimates(table: pd.DataFrame) -> dict[str, Any]:
    """A contrast's estimates and standard errors, with ratios on the log scale as R gives them."""
    if "se" in table:
        return {"estimate": table["difference"], "se": table["se"]}
    return {
        "estimate": np.log(table.iloc[:, 0]),
        "se": table["log_se"],
        "lower": np.log(table["lower"]),
        "pvalue": table["pvalue"],
    }


def _as_rms(data: pd.DataFrame) -> dict[str, dict[str, Any]]:
    model = ls.CumulativeLogit.from_formula("y ~ rcs(x2, 4) * g + x1", data, descending=True)
    fit = model.fit()
    # robcov has no correction for a small sample.
    clusters = {"groups": data["cluster"], "use_correction": False}
    clustered = model.fit(cov_type="cluster", cov_kwds=clusters, use_t=False)
    settings = ({"x2": [5, 8]}, {"x2": 2}, {"g": "b"})
    return {
        "spline": _estimates(fit.contrast(*settings)),
        "clustered": _estimates(clustered.contrast(*settings)),
        "mean": {"estimate": fit.predict(_NEW_ROWS, which="expected")},
    }


def _as_emmeans(data: pd.DataFrame) -> dict[str, dict[str, Any]]:
    found = {}
    cuts = sorted(set(data["y"]))[:-1]
    for name, options in _MODELS.items():
        fit = ls.CumulativeLogit.from_formula("y ~ x2 * g", data, freq_weights="w", **options).fit()
        for which, mode in _MODES.items():
            summary: dict[str, Any] = {"which": which, "y": cuts if which == "exceedance" else None}
            for scale in ("difference", "ratio"):
                table = fit.contrast({"g": "c"}, {"g": "a"}, scale=scale, **summary)
                found[f"{name} {mode} {scale}"] = _estimates(table)
            prediction = fit.get_prediction({"x2": [3, 3, 3], "g": ["a", "b", "c"]}, **summary)
            # emmeans leaves out P(Y <= the highest level).
            shown = slice(-1) if which == "cumulative" else slice(None)
            found[f"{name} {mode} prediction"] = {
                "estimate": prediction.predicted.to_numpy().T[shown].ravel(),
                "se": prediction.se.to_numpy().T[shown].ravel(),
            }
    return found


def _as_survey(data: pd.DataFrame) -> dict[str, dict[str, Any]]:
    design: dict[str, Any] = {"sampling_weights": "w", "strata": "stratum", "cluster": "cluster"}
    fit = ls.CumulativeLogit.from_formula("y ~ x2 * g", data, descending=True, **design).fit()
    differences = fit.contrast({"g": "c"}, {"g": "a"}, scale="difference")
    return {
        "survey": _estimates(fit.contrast({"g": "c"}, {"g": "a"}, at={"x2": 3})),
        "survey difference": _estimates(differences.tail(1)),
    }


def compare_contrasts(case: PeerCase, results: dict[str, Any]) -> Iterator[Difference]:
    """Every number that R gave for the case."""
    theirs = results["cases"][case.name]
    is_binary = case.data["y"].nunique() == 2
    ours = {"rms": _as_rms(case.data), "svyglm" if is_binary else "svyolr": _as_survey(case.data)}
    if not is_binary:
        ours["emmeans"] = _as_emmeans(case.data)
    for name, quantities in theirs.items():
        [peer] = [peer for peer in ours if name in ours[peer]]
        tolerance = _AS_SVYOLR_CONVERGES if peer == "svyolr" else _EXACT
        # The three models and four summaries of emmeans share their rows of the table.
        kind = name.split()[-1]
        for quantity, values in quantities.items():
            size = gap(np.asarray(ours[peer][name][quantity]), values)
            yield Difference(peer, f"{case.name}: {name}", f"{kind} {quantity}", size, tolerance)


@click.command()
@click.option("--live", is_flag=True, help="Run R, in place of its stored results.")
@click.option("--store", is_flag=True, help="Run R, and replace its stored results.")
@format_option
def main(live: bool, store: bool, form: str) -> None:
    """Print the largest differences from R's contrasts, and fail if any is too large."""
    cases = contrast_cases()
    try:
        results = (
            CONTRASTS.run((case, []) for case in cases) if live or store else CONTRASTS.stored()
        )
    except ls.InputError as error:
        raise click.ClickException(str(error)) from error
    if store:
        CONTRASTS.store(results)
    table = largest([each for case in cases for each in compare_contrasts(case, results)])
    emit(table, form)
    if not table["agrees"].all():
        raise SystemExit(1)


if __name__ == "__main__":
    main()
