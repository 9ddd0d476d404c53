"""Contrasts against what `predict` and a numerical delta method give."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lundstats as ls

OLD, YOUNG = {"age": 60}, {"age": 30}
CURVED = "y ~ rcs(age, 4) * sex + np.log(dose)"
MODELS = {
    "cumulative": (ls.CumulativeLogit, {}),
    "descending": (ls.CumulativeLogit, {"descending": True}),
    "unequal": (ls.AdjacentLogit, {"unequal": True}),
    "equidistant": (ls.CumulativeLogit, {"unequal": "age", "thresholds": "equidistant"}),
    "continuation": (ls.ContinuationLogit, {"link": "cloglog"}),
    "generalized": (ls.GeneralizedLogit, {"base": 2}),
    "probit": (ls.CumulativeLogit, {"link": "probit"}),
    "scale": (ls.CumulativeLogit, {"scale": "age"}),
    "offset": (ls.CumulativeLogit, {"offset": "shift", "freq_weights": "w"}),
    "survey": (ls.CumulativeLogit, {"sampling_weights": "w", "cluster": "site"}),
}


@cache
def patients(n=400):
    rng = np.random.default_rng(5)
    age, dose, sex = rng.uniform(20, 80, n), rng.uniform(1, 9, n), rng.choice(["f", "m"], n)
    latent = 0.03 * age * (1 + (sex == "m")) - np.log(dose) + rng.logistic(size=n)
    data = pd.DataFrame({"age": age, "dose": dose, "sex": sex, "shift": rng.normal(0, 0.3, n)})
    y = np.array([0, 2, 5, 10])[pd.qcut(latent, 4, labels=False)]
    return data.assign(y=y, w=rng.integers(1, 5, n), site=np.arange(n) % 20)


@cache
def fitted(name="cumulative", formula=CURVED):
    kind, options = MODELS[name]
    return kind.from_formula(formula, patients(), **options).fit()


def with_errors(fit, function):
    """A function of a fit, and its standard error by central differences."""
    moved = pickle.loads(pickle.dumps(fit))
    gradient = []
    for step in 1e-5 * np.eye(len(fit.params)):
        ends = []
        for theta in (fit.record.theta + step, fit.record.theta - step):
            moved.record = replace(fit.record, theta=theta)
            ends.append(np.atleast_1d(function(moved)))
        gradient.append((ends[0] - ends[1]) / 2e-5)
    gradient = np.array(gradient)
    variances = np.diag(gradient.T @ fit.record.covariance @ gradient)
    return np.atleast_1d(function(fit)), np.sqrt(variances)


@pytest.mark.parametrize("name", MODELS)
def test_averages_are_those_of_predictions_with_delta_errors(name):
    fit, data = fitted(name, "y ~ age * sex + np.log(dose)"), patients()
    weights = data["w"] if "w" in MODELS[name][1].values() else None

    def both_scales(fit):
        old, young = (
            np.average(fit.predict(data.assign(age=age, sex="m")), axis=0, weights=weights)
            for age in (60, 30)
        )
        return np.concatenate([old - young, np.log(old / young)])

    estimates, errors = with_errors(fit, both_scales)
    difference = fit.contrast(OLD, YOUNG, {"sex": "m"}, "difference")
    ratio = fit.contrast(OLD, YOUNG, {"sex": "m"}, "ratio")
    assert_allclose([*difference["difference"], *np.log(ratio["ratio"])], estimates, atol=1e-12)
    assert_allclose([*difference["se"], *ratio["log_se"]], errors, rtol=1e-6)
    assert list(ratio.index.unique("level")) == [0, 2, 5, 10]


@pytest.mark.parametrize("name", MODELS)
def test_odds_ratios_are_those_of_the_predicted_odds(name):
    fit = fitted(name, "y ~ age * sex + I(age**2) + np.log(dose)")
    rows = pd.DataFrame({"age": [60, 30], "sex": "m", "dose": 3, "shift": 0})

    def log_ratios(fit):
        p = fit.predict(rows)[list(fit.record.structure.target.modelled)].to_numpy()
        below = p.cumsum(axis=1)[:, :-1]
        odds = {
            "unequal": p[:, :-1] / p[:, 1:],
            "continuation": p[:, :-1] / (1 - below),
            "generalized": p[:, :-1] / p[:, -1:],
        }.get(name, below / (1 - below))
        return np.log(odds[0] / odds[1])

    estimates, errors = with_errors(fit, log_ratios)
    table = fit.contrast(OLD, YOUNG, at={"sex": "m", "dose": 3})
    assert len(table) == (1 if name in ("cumulative", "descending", "offset", "survey") else 3)
    assert_allclose(np.broadcast_to(np.log(table["odds_ratio"]), 3), estimates)
    assert_allclose(np.broadcast_to(table["log_se"], 3), errors, rtol=1e-6)


@pytest.mark.parametrize("name", ["cumulative", "survey"])
def test_one_unit_is_a_row_of_odds_ratios_with_the_same_t_limits(name):
    fit = fitted(name, "y ~ age + sex")
    table = fit.contrast({"sex": "m"}, {"sex": "f"}, alpha=0.1)
    assert_allclose(table.iloc[0, :3], fit.odds_ratios(0.1).loc["sex[T.m]"])
    assert_allclose(table["pvalue"], fit.pvalues["sex[T.m]"])
    difference = fit.contrast(OLD, YOUNG, scale="difference", which="expected").iloc[0]
    critical = stats.t(19).ppf(0.975) if name == "survey" else stats.norm.ppf(0.975)
    assert_allclose((difference["upper"] - difference["difference"]) / difference["se"], critical)


def test_only_a_variable_with_unequal_slopes_gets_a_row_for_each_split():
    data = patients()
    fit = ls.AdjacentLogit(data["y"], data[["age", "sex"]], unequal="sex").fit()
    assert fit.contrast(OLD, YOUNG).index.names == ["contrast"]
    table = fit.contrast({"sex": "m"}, {"sex": "f"})
    assert list(table.index.unique("split")) == ["0 v 2", "2 v 5", "5 v 10"]
    assert_allclose(table.iloc[:, :3], fit.odds_ratios().filter(like="sex", axis=0))


def test_lists_are_combined_and_paired():
    fit = fitted()
    table = fit.contrast({"age": [40, 60]}, YOUNG, at={"sex": ("m", "f")})
    assert list(table.index) == [(f"age {age} v 30", sex) for age in (40, 60) for sex in "mf"]
    assert_allclose(table.loc[("age 60 v 30", "f")], fit.contrast(OLD, YOUNG, {"sex": "f"}).iloc[0])
    paired = fit.contrast({"age": np.array([30, 60])}, {"age": [30, 30]}, at={"sex": "f"})
    assert_allclose(paired.iloc[0], [1, 1, 1, 0, np.nan])
    assert_allclose(paired.iloc[1], table.iloc[3])


def test_at_completes_a_setting_and_an_empty_one_is_the_sample():
    fit = fitted()
    both = fit.contrast({"age": 60, "sex": "m"}, {"age": 30, "sex": "f"})
    assert_allclose(fit.contrast({"age": 60, "sex": "m"}, YOUNG, at={"sex": "f"}), both)
    expected = fit.predict(patients().assign(age=60)).mean() - fit.predict().mean()
    assert_allclose(fit.contrast(OLD, {}, scale="difference")["difference"], expected)


def test_the_offset_can_be_set():
    fit = fitted("offset")
    assert_allclose(fit.contrast({"shift": 0.5}, {"shift": 0})["odds_ratio"], np.exp(0.5))
    found = fit.contrast(OLD, YOUNG, {"shift": 2}, "difference")["difference"]
    rows = [patients().assign(age=age, shift=2) for age in (60, 30)]
    change = fit.predict(rows[0]) - fit.predict(rows[1])
    assert_allclose(found, np.average(change, axis=0, weights=patients()["w"]))


def test_an_offset_that_only_shares_a_predictors_name_is_not_set_with_it():
    data = patients()
    fit = ls.CumulativeLogit.from_formula("y ~ age", data, offset=data["age"] / 100).fit()
    with pytest.raises(ls.InputError, match="offset is named 'age'"):
        fit.contrast(OLD, YOUNG)
    same = ls.CumulativeLogit.from_formula("y ~ dose", data, offset="dose").fit()
    found = same.contrast({"dose": 3}, {"dose": 2})["odds_ratio"]
    assert_allclose(found, np.exp(same.params["dose"] + 1))


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("cumulative", (OLD, YOUNG), "depends on 'sex'"),
        ("cumulative", ({"sex": "m"}, {"sex": "f"}), "depends on 'age'"),
        ("probit", (OLD, YOUNG, {"sex": "f"}), "probit.*depends on 'dose'"),
        ("scale", (OLD, YOUNG, {"sex": "f"}), "scale effects.*depends on 'dose'"),
        ("cumulative", ({"agee": 60}, YOUNG), "Did you mean 'age'"),
        ("cumulative", (OLD, YOUNG, {"sex": "F"}), "no level of 'sex'"),
        ("cumulative", (OLD, {"dose": 2}), "Only one of the settings"),
        ("cumulative", (OLD, YOUNG, {"age": 40}), "in both settings and in at"),
        ("cumulative", ({}, {}), "empty"),
        ("cumulative", (60, 30), "must be a dict"),
        ("cumulative", ({"age": []}, YOUNG), "one value"),
        ("cumulative", ({"age": [40, 50]}, {"age": [30, 40, 50]}), "cannot be paired"),
        ("cumulative", ({"dose": -1}, {"dose": 2}), r"np.log\(dose\).*no value"),
        ("cumulative", ({"dose": 0}, {"dose": 2}), "infinite"),
        ("cumulative", ({"dose": None}, {"dose": 2}, None, "ratio"), "no value"),
        ("cumulative", ({"dose": "high"}, {"dose": 2}), "numeric"),
        ("cumulative", (OLD, YOUNG, None, "risk"), "scale='risk'"),
    ],
)
def test_refusals(name, arguments, message):
    with pytest.raises(ls.InputError, match=message):
        fitted(name).contrast(*arguments)


def test_a_summary_needs_a_scale_of_probabilities_and_ordered_levels():
    with pytest.raises(ls.InputError, match="belongs to scale='difference'"):
        fitted().contrast(OLD, YOUNG, which="expected")
    with pytest.raises(ls.InputError, match="needs ordered levels"):
        fitted("generalized").contrast(OLD, YOUNG, scale="ratio", which="cumulative")


def test_a_value_beyond_the_data_is_named():
    with pytest.warns(ls.DataWarning, match="'age' is set to 600"):
        fitted().contrast({"age": [60, 600]}, YOUNG, {"sex": "f"})


def test_what_an_empty_cell_hides_is_nan():
    data = patients().assign(old=lambda rows: np.where(rows["age"] > 50, "yes", "no"))
    data = data[(data["old"] == "no") | (data["sex"] == "f")]
    with pytest.warns(ls.CollinearityWarning):
        fit = ls.CumulativeLogit.from_formula("y ~ old * sex + dose", data).fit()
    for scale in ("odds_ratio", "difference"):
        with pytest.warns(ls.DataWarning, match="not estimable"):
            table = fit.contrast({"old": "yes"}, {"old": "no"}, {"sex": ["f", "m"]}, scale)
        assert table.xs("f", level="sex").notna().all(axis=None)
        assert table.xs("m", level="sex").isna().all(axis=None)


def test_aliased_columns_must_move_together():
    data = patients().assign(months=lambda rows: 12 * rows["age"])
    with pytest.warns(ls.CollinearityWarning):
        fit = ls.CumulativeLogit.from_formula("y ~ age + months", data).fit()
    with pytest.warns(ls.DataWarning, match="not estimable"):
        assert fit.contrast(OLD, YOUNG).isna().all(axis=None)
    together = fit.contrast({"age": 60, "months": 720}, {"age": 30, "months": 360})
    assert_allclose(together, fitted(formula="y ~ age").contrast(OLD, YOUNG), rtol=1e-6)


def test_separation_is_told_again():
    data = patients().assign(top=lambda rows: rows["y"] == 10)
    with pytest.warns(ls.SeparationWarning):
        fit = ls.CumulativeLogit.from_formula("y ~ top", data).fit()
    with pytest.warns(ls.SeparationWarning):
        assert "no maximum" in fit.contrast({"top": True}, {"top": False}).caption
    assert "no maximum" in fit.odds_ratios().caption


def test_bins_and_powers_are_read_from_raw_values_and_are_nominal():
    data = patients().assign(age=lambda rows: rows["age"].mask(rows["site"] == 3))
    bins = ls.bin_predictor(data, "y", "age").solution(4)
    fit = ls.CumulativeLogit.from_terms(data, "y", [bins, ls.fsp(data, "y", ["dose"]), "sex"]).fit()
    for first, second in [({"age": np.nan}, YOUNG), (OLD, YOUNG), ({"dose": 8}, {"dose": 2})]:
        eta = [
            fit.predict(data.assign(**one), which="linear").iloc[0, 0] for one in (first, second)
        ]
        table = fit.contrast(first, second)
        assert_allclose(np.log(table["odds_ratio"]), eta[0] - eta[1])
        assert table["note"].str.startswith("nominal").all()
        change = fit.predict(data.assign(**first)) - fit.predict(data.assign(**second))
        assert_allclose(fit.contrast(first, second, scale="difference").iloc[:, 0], change.mean())
    assert "note" not in fit.contrast({"sex": "m"}, {"sex": "f"})
    assert "'age', 'dose', so those limits are nominal" in fit.odds_ratios().caption


def test_without_rows_all_but_an_average_works():
    fit = fitted()
    slim = pickle.loads(pickle.dumps(fit))
    slim.remove_data()
    for arguments in [({"sex": "f"},), ({"sex": "f", "dose": 2}, "ratio")]:
        assert_allclose(slim.contrast(OLD, YOUNG, *arguments), fit.contrast(OLD, YOUNG, *arguments))
    with pytest.warns(ls.DataWarning, match="is set to 5"):
        slim.contrast({"age": 5}, YOUNG, {"sex": "f"})
    with pytest.raises(ls.InputError, match=r"remove_data.*'dose'"):
        slim.contrast(OLD, YOUNG, {"sex": "f"}, "ratio")


def test_the_counts_of_a_lazy_table_give_the_same_average():
    data = patients().round({"age": -1})[["y", "age", "sex"]]
    tables = [
        ls.CumulativeLogit.from_formula("y ~ age * sex", rows)
        .fit()
        .contrast(OLD, YOUNG, {}, "ratio")
        for rows in (data, pl.from_pandas(data).lazy())
    ]
    assert_allclose(*tables, rtol=1e-6)
