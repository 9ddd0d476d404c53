"""Cumulative probabilities, expected values, quantiles and exceedance probabilities."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lundstats as ls
from tests.inference.test_contrasts import MODELS, fitted, patients, with_errors

LEVELS = np.array([0, 2, 5, 10])
FORMULA = "y ~ age + sex"
WORDS = ["none", "mild", "bad", "awful"]
ORDINAL = [name for name in MODELS if name != "generalized"]


@pytest.mark.parametrize("name", ORDINAL)
def test_summaries_follow_the_levels_own_order(name):
    fit, rows = fitted(name, FORMULA), patients().iloc[::-7]
    p = fit.predict(rows)
    cumulative = fit.predict(rows, which="cumulative")
    pd.testing.assert_frame_equal(cumulative, p.cumsum(axis=1))
    assert (cumulative[10] == 1).all()
    assert_allclose(fit.predict(rows, which="expected"), p @ LEVELS)
    assert_array_equal(fit.predict(rows, which="median"), cumulative.ge(0.5).idxmax(axis=1))
    quantiles = fit.predict(rows, which="quantile", q=[0.1, 0.9])
    assert_array_equal(quantiles[0.9], cumulative.ge(0.9).idxmax(axis=1))
    above = fit.predict(rows, which="exceedance", y=[-1, 2, 4.5, 10])
    assert_allclose(above, np.outer(p[5] + p[10], [0, 1, 1, 0]) + np.array([1, 0, 0, 0]))


@pytest.mark.parametrize("name", ["descending", "unequal", "continuation", "scale"])
@pytest.mark.parametrize("average", [False, True])
def test_standard_errors_are_the_delta_methods(name, average):
    fit, rows = fitted(name, FORMULA), patients().head(3)
    for which in ("cumulative", "expected"):

        def predicted(fit, which=which):
            values = fit.predict(rows, which=which).to_numpy()
            return np.ravel(values.mean(axis=0) if average else values)

        estimates, errors = with_errors(fit, predicted)
        table = fit.get_prediction(rows, which, average=average).summary_frame()
        assert_allclose(table["predicted"], estimates)
        assert_allclose(table["se"], errors, rtol=1e-6, atol=1e-12)
        assert (table["lower"] <= table["predicted"]).all()
        assert (table["predicted"] <= table["upper"]).all()


def test_a_medians_limits_invert_those_of_the_cumulative_probabilities():
    fit, rows = fitted(formula=FORMULA), patients()
    lower, upper = fit.get_prediction(rows, "cumulative").conf_int(0.1)
    median = fit.get_prediction(rows, "median")
    least, greatest = median.conf_int(0.1)
    assert_array_equal(least["median"], upper.ge(0.5).idxmax(axis=1))
    assert_array_equal(greatest["median"], lower.ge(0.5).idxmax(axis=1))
    assert (least < greatest).any(axis=None)
    assert median.se.isna().all(axis=None)


def test_labels_count_as_ranks_and_say_so():
    data = patients().assign(y=lambda rows: rows["y"].map(dict(zip(LEVELS, WORDS, strict=True))))
    fit = ls.CumulativeLogit.from_formula(FORMULA, data, order=WORDS).fit()
    expected = fit.predict(which="expected")
    assert expected.name == "expected_rank"
    assert_allclose(expected, fit.predict() @ [1, 2, 3, 4])
    medians = fit.predict(which="median")
    assert_array_equal(LEVELS[medians.cat.codes], fitted(formula=FORMULA).predict(which="median"))
    assert_allclose(fit.predict(which="exceedance", y="bad"), fit.predict()["awful"])
    with pytest.raises(ls.InputError, match="levels of 'y'"):
        fit.predict(which="exceedance", y=2)


def test_two_levels_are_ordered_in_any_model():
    data = patients().assign(y=lambda rows: rows["y"] > 2)
    for kind in (ls.CumulativeLogit, ls.GeneralizedLogit):
        fit = kind.from_formula(FORMULA, data).fit()
        p = fit.predict().to_numpy()
        assert_allclose(fit.predict(which="expected"), p[:, 1])
        assert_allclose(fit.predict(which="cumulative").iloc[:, 0], p[:, 0])
        assert_array_equal(fit.predict(which="median"), p[:, 1] > 0.5)


def test_a_share_that_is_reached_exactly_counts():
    data = pd.DataFrame({"y": np.repeat([1, 2, 3, 4, 5, 6, 7, 8, 9, 10], 3)})
    fit = ls.CumulativeLogit.from_formula("y ~ 1", data).fit()
    assert_array_equal(fit.predict(which="quantile", q=np.arange(1, 10) / 10).iloc[0], range(1, 10))


@pytest.mark.parametrize(
    "options",
    [
        {"which": "cumulative"},
        {"which": "expected"},
        {"which": "median"},
        {"which": "exceedance", "y": [-1, 2, 10]},
    ],
)
def test_a_missing_value_gives_a_missing_summary(options):
    fit, rows = fitted(formula=FORMULA), pd.DataFrame({"age": [np.nan, 40], "sex": "f"})
    prediction = fit.get_prediction(rows, **options)
    for table in (pd.DataFrame(fit.predict(rows, **options)), *prediction.conf_int()):
        assert table.iloc[0].isna().all()
        assert table.iloc[1].notna().all()


def test_far_rows_keep_probabilities_and_limits_within_0_and_1():
    fit = fitted("unequal", FORMULA)
    rows = pd.DataFrame({"age": np.linspace(-3000, 3000, 400), "sex": "f"})
    for options in ({"which": "cumulative"}, {"which": "exceedance", "y": [0, 2]}):
        table = fit.get_prediction(rows, **options).summary_frame()
        assert ((table >= 0) & (table <= 1)).drop(columns="se").all(axis=None)


def test_crossing_curves_warn():
    fit = ls.CumulativeLogit.from_formula("y ~ age", patients(), unequal=True).fit()
    for method in (fit.predict, fit.get_prediction):
        with pytest.warns(ls.CrossingWarning):
            method({"age": [-900, 900]}, which="median")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("generalized", {"which": "expected"}, "needs ordered levels"),
        ("cumulative", {"which": "quantile"}, "needs q="),
        ("cumulative", {"which": "quantile", "q": 90}, "below 1"),
        ("cumulative", {"which": "exceedance"}, "needs y="),
        ("cumulative", {"which": "exceedance", "y": "2"}, "must hold numbers"),
        ("cumulative", {"which": "exceedance", "y": []}, "empty"),
        ("cumulative", {"which": "median", "q": 0.9}, "belongs to which='quantile'"),
    ],
)
def test_refusals(name, options, message):
    fit = fitted(name, FORMULA)
    for method in (fit.predict, fit.get_prediction):
        with pytest.raises(ls.InputError, match=message):
            method(**options)
