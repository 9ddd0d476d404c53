"""FSP, a simulation, binning and screening, beside what a user would otherwise run."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from optbinning import OptimalBinning
from scipy.stats import chi2_contingency, ttest_ind
from statsmodels.miscmodels.ordinal_model import OrderedModel
from threadpoolctl import threadpool_limits

import lundstats as ls
import simulations
from lundstats.fractional.basis import PAIRS, POWERS, power_columns
from validation.benchmarks.data import binary_data, wide_data
from validation.benchmarks.timing import DisagreementError, Timed, check_close, race, rows

_CANDIDATES = [(p,) for p in POWERS] + [(POWERS[i], POWERS[j]) for i, j in PAIRS]
_FINE_CLASSES = 20
_PREDICTORS = 200


def _columns(x: Any, powers: tuple[float, ...]) -> Any:
    return np.column_stack(power_columns(x, powers))


def function_selection(n: int, repeats: int) -> list[dict[str, Any]]:
    data = binary_data(n)
    y, x = data["y"].to_numpy(), data["x"].to_numpy()

    def ours() -> Any:
        return np.sort(ls.fsp(data, "y", ["x"])["x"].candidates["deviance"])

    def peer() -> Any:
        designs = (sm.add_constant(_columns(x, powers)) for powers in _CANDIDATES)
        return np.sort([-2 * sm.Logit(y, design).fit(disp=False).llf for design in designs])

    timed = race({"lundstats": ours, "44 Logit fits": peer}, repeats)
    check_close("The 44 deviances", *(t.answer for t in timed.values()), atol=1e-6)
    return rows("Exact FSP", timed, {"44 Logit fits": 10})


def replication(_: int, repeats: int) -> list[dict[str, Any]]:
    published = simulations.get_study("2018-table-2")
    study = replace(published, statistic=simulations.FSPTests(target="Y", predictor="X"))

    def ours() -> float:
        return simulations.run(study).replications["statistic_null"].iloc[0]

    def peer() -> float:
        data = study.process(study.seed)
        x = data["X"].to_numpy(float)
        models = (OrderedModel(data["Y"], _columns(x, p), distr="logit") for p in _CANDIDATES)
        fits = [model.fit(method="bfgs", disp=False) for model in models]
        return 2 * (max(fit.llf for fit in fits) - fits[0].llnull)

    with threadpool_limits(1):
        timed = race({"lundstats": ours, "44 OrderedModel fits": peer}, repeats)
    check_close("The statistic of step 1", *(t.answer for t in timed.values()), atol=1e-3)
    timed["lundstats"] = Timed(timed["lundstats"].seconds / study.replications, None)
    return rows("One replication", timed, {"44 OrderedModel fits": 2000})


def binning(n: int, repeats: int) -> list[dict[str, Any]]:
    """Both on the same quantile classes, and then each on the classes of its defaults."""
    data, found = binary_data(n), []

    def ours(**classing: Any) -> float:
        path = ls.bin_predictor(data, "y", "x", criterion="iv", monotonic=True, **classing)
        return path.solution(path.table["iv_total"].idxmax()).table["iv"].sum()

    def peer(**classing: Any) -> float:
        bins = OptimalBinning(monotonic_trend="auto_asc_desc", **classing)
        return bins.fit(data["x"], data["y"]).binning_table.build().loc["Totals", "IV"]

    same = {
        "lundstats": partial(ours, fine_classes=_FINE_CLASSES),
        "optbinning": partial(peer, prebinning_method="quantile", max_n_prebins=_FINE_CLASSES),
    }
    races: list[tuple[str, dict[str, Any], dict[str, float]]] = [
        (f"Binning, {_FINE_CLASSES} quantiles", same, {"optbinning": 5}),
        ("Binning, defaults", {"lundstats": ours, "optbinning": peer}, {}),
    ]
    for work, runners, goals in races:
        timed = race(runners, repeats)
        mine, theirs = (t.answer for t in timed.values())
        if runners is same and mine < theirs - 1e-9:
            raise DisagreementError(f"The IV is {mine} here, and {theirs} in optbinning.")
        found += [
            r | {"note": f"IV {mine:.5f} against {theirs:.5f}"} for r in rows(work, timed, goals)
        ]
    return found


def categorical_screen(n: int, repeats: int) -> list[dict[str, Any]]:
    data = wide_data(n, _PREDICTORS, 10)

    def peer() -> list[float]:
        tables = (pd.crosstab(data[name], data["y"]) for name in data.columns[1:])
        return [chi2_contingency(table, lambda_="log-likelihood").statistic for table in tables]

    def ours() -> Any:
        return ls.screen_categorical(data, "y", sort=None)["lrcs"]

    timed = race({"lundstats": ours, "crosstab, chi2_contingency": peer}, repeats)
    check_close("LRCS", *(t.answer for t in timed.values()), atol=1e-8)
    return rows("Categorical screen", timed, {"crosstab, chi2_contingency": 3})


def continuous_screen(n: int, repeats: int) -> list[dict[str, Any]]:
    data = wide_data(n, _PREDICTORS, None)
    event = data["y"].to_numpy() == 1

    def best(x: Any) -> float:
        quartiles = np.percentile(x, [25, 50, 75], method="averaged_inverted_cdf")
        groups = (
            np.array([*power_columns(part, POWERS), *((part - q) ** 2 for q in quartiles)])
            for part in (x[event], x[~event])
        )
        return np.max(ttest_ind(*groups, axis=1).statistic ** 2)

    def ours() -> Any:
        return np.sort(ls.screen_continuous(data, "y").query("best")["chi2"])

    def peer() -> Any:
        return np.sort([best(data[name].to_numpy()) for name in data.columns[1:]])

    timed = race({"lundstats": ours, "ttest_ind": peer}, repeats)
    check_close("The best t-squared", *(t.answer for t in timed.values()), rtol=1e-7)
    return rows("Continuous screen", timed, {"ttest_ind": 3})
