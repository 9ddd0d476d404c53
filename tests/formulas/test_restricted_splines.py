"""Restricted cubic splines in formulas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import lundstats as ls
from lundstats.formulas.restricted_splines import spline_basis
from simulations.formula_check import check_formula

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    x = rng.integers(0, 60, 600).astype(float)
    latent = np.sin(x / 12) + rng.logistic(size=600)
    y = np.digitize(latent, [-0.7, 0.9])
    return pd.DataFrame({"y": y, "x": x, "z": rng.normal(size=600), "g": np.tile(["a", "b"], 300)})


def fit(terms, data, **options):
    return ls.CumulativeLogit.from_formula(f"y ~ {terms}", data, **options).fit()


def test_each_column_is_a_natural_spline_that_goes_on_as_a_line():
    knots = np.array([1.0, 2.5, 3, 7, 11])
    inside = np.linspace(1, 11, 41)
    at_knots = spline_basis(knots, knots)
    outside = spline_basis(np.array([-5, 1e12]), knots)
    for name, values in spline_basis(inside, knots).items():
        natural = CubicSpline(knots, at_knots[name], bc_type="natural")
        assert_allclose(values, natural(inside), atol=1e-12)
        lines = natural([1, 11]) + natural([1, 11], 1) * [-6, 1e12 - 11]
        assert_allclose(outside[name], lines, atol=1e-12)


def test_the_ways_to_give_knots_agree(data):
    places = data.x.quantile([0.05, 0.35, 0.65, 0.95]).tolist()
    expected = fit("rcs(x, 4)", data).params
    for arguments in ("knots=4", places, f"knots={places[::-1]}"):
        assert_allclose(fit(f"rcs(x, {arguments})", data).params, expected)


def test_new_rows_and_pickles_keep_the_knots(data):
    fitted = fit("rcs(x) * g", data)
    restored = pickle.loads(pickle.dumps(fitted))
    assert_allclose(restored.predict(data.iloc[[7]]), fitted.predict().iloc[[7]])


def test_a_study_file_may_use_it():
    check_formula("y ~ rcs(x, [1, 2, 3]) + rcs(z, knots=4)", "methods")
    with pytest.raises(ls.InputError, match="rcs"):
        check_formula("y ~ spline(x)", "methods")


def knots_of(fitted):
    [knots] = fitted.knots.values()
    return knots


@pytest.mark.parametrize("origin", [1960, 4e4, 4e5, -1e9, 1e9])
@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("rcs(x, 7) * g", {}),
        ("rcs(x, 4) * rcs(z, 3)", {}),
        ("rcs(x, 4) + g", {"unequal": ["rcs(x,4)"]}),
        ("rcs(x, 4)", {"scale": ["rcs(x, 3)"]}),
    ],
)
def test_the_origin_changes_nothing_and_brings_no_warning(data, origin, terms, options):
    near = fit(terms, data, **options)
    far = fit(terms, data.assign(x=data.x + origin), **options)
    assert far.llf == pytest.approx(near.llf, abs=1e-6)
    assert_allclose(far.predict(data.assign(x=data.x + origin)), near.predict(), atol=1e-6)
    assert far.test_linearity().statistic == pytest.approx(
        near.test_linearity().statistic, rel=1e-5
    )


def test_a_shifted_linear_column_says_so_and_keeps_the_slopes(data):
    near = fit("rcs(x)", data).params
    far = fit("rcs(x)", data.assign(x=data.x + 1e9)).params
    assert (near.index[2], far.index[2]) == ("rcs(x)[linear]", "rcs(x)[linear from knot 1]")
    assert_allclose(far[2:], near[2:], rtol=1e-5)


def test_dates_are_days(data):
    dated = data.assign(x=pd.Timestamp("2020-01-01") + pd.to_timedelta(data.x, "D"))
    assert_allclose(fit("rcs(x)", dated).params[2:], fit("rcs(x)", data).params[2:])


@pytest.mark.parametrize("rows", [60, 600])
@pytest.mark.parametrize("floor", [0, 15])
def test_a_count_table_has_the_fit_of_its_rows(data, rows, floor):
    cases = data[:rows].assign(x=data.x.clip(floor))
    table = cases.value_counts(["y", "x"]).reset_index(name="w")
    counted = fit("rcs(x, 3)", table, weights="w")
    assert_allclose(counted.params, fit("rcs(x, 3)", cases).params)


def test_a_table_may_have_fewer_rows_than_a_spline_needs_cases():
    table = pd.DataFrame({"y": [0, 1, 0, 1, 0], "x": [1, 2, 3, 4, 5], "w": 20})
    model = ls.CumulativeLogit.from_formula("y ~ rcs(x, 3)", table, weights="w")
    assert model.exog_names[-1] == "rcs(x, 3)[nonlinear1]"
    with pytest.raises(ls.InputError, match="needs 6 cases"):
        fit("rcs(x, 3)", table)


def test_sampling_weights_move_the_knots_whatever_their_unit(data):
    weighted = data.assign(w=np.where(data.z > 0, 3, 1))
    small = knots_of(fit("rcs(z, 3)", weighted.assign(w=weighted.w / 1e6), sampling_weights="w"))
    assert small == pytest.approx(knots_of(fit("rcs(z, 3)", weighted, sampling_weights="w")))
    repeated = data.z.repeat(weighted.w)
    assert small == pytest.approx(repeated.quantile([0.1, 0.5, 0.9]).tolist(), abs=0.02)


def test_only_the_rows_that_are_fitted_place_the_knots(data):
    used = data.x > 15
    expected = knots_of(fit("rcs(x) + z", data[used]))
    assert expected != knots_of(fit("rcs(x) + z", data))
    for fitted in (
        fit("rcs(x) + z", data, subset=used),
        fit("rcs(x) + z", data, weights=used.astype(int)),
        fit("rcs(x) + z", data.assign(y=data.y.where(used))),
        fit("rcs(x) + z", data.assign(x=data.x.where(used))),
        fit("rcs(x) + np.exp(z)", data.assign(z=data.z.where(used))),
    ):
        assert knots_of(fitted) == expected


def test_a_missing_new_value_gets_no_prediction(data):
    predicted = fit("rcs(x)", data).predict({"x": [np.nan, 500]})
    assert predicted.isna().all(axis=1).tolist() == [True, False]


def test_marginal_effects_follow_the_curve(data):
    fitted = fit("rcs(x) * g", data)
    step = 1e-4
    above, below = (fitted.predict(data.assign(x=data.x + move)) for move in (step, -step))
    slopes = ((above - below) / (2 * step)).mean()
    assert_allclose(fitted.get_margeff().margeff.loc["x"], slopes, atol=1e-8)


def test_another_number_of_knots_is_reported(data):
    with pytest.warns(ls.DataWarning, match=r"4 knots and not 5.*\[1, 2, 3, 4\]"):
        fit("rcs(x)", data.assign(x=data.x // 10))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("rcs(x // 15)", "only 4 distinct"),
        ("rcs(np.where(x > 0, 0, z))", "too heavily tied"),
        ("rcs(g)", "needs numbers"),
        ("rcs(x, 2)", "whole number from 3"),
        ("rcs(x, 3.5)", "whole number from 3"),
        ("rcs(x, [1, 2])", "3 or more"),
        ("rcs(x, [1, 2, 2, 3])", "all differ"),
        ("rcs(x, [1, 2, np.nan])", "finite"),
        ("rcs(x, df=4)", "'df'"),
    ],
)
def test_what_cannot_be_a_spline_is_explained(data, term, message):
    with pytest.raises(ls.InputError, match=message):
        fit(term, data)


def test_the_callers_own_rcs_wins_and_a_column_of_that_name_is_no_obstacle(data):
    own = fit("rcs(x)", data, eval_env={"rcs": lambda x: x**2})
    assert own.llf == pytest.approx(fit("I(x**2)", data).llf)
    assert fit("rcs(rcs)", data.assign(rcs=data.x)).llf == fit("rcs(x)", data).llf


@pytest.mark.parametrize(
    ("curved", "straight"),
    [
        ({"terms": "rcs(x) * g"}, {"terms": "x * g"}),
        ({"terms": "rcs(x, 4) * rcs(z, 3)"}, {"terms": "x * z"}),
        ({"terms": "rcs(x, 3)", "unequal": True}, {"terms": "x", "unequal": True}),
        ({"terms": "z", "scale": "rcs(x, 3)"}, {"terms": "z", "scale": "x"}),
    ],
)
def test_the_test_of_linearity_compares_with_the_line(data, curved, straight):
    fitted = fit(data=data, **curved)
    expected = fitted.compare_lr_test(fit(data=data, **straight))
    test = fitted.test_linearity("lr")
    assert tuple(test) == pytest.approx(tuple(expected), abs=1e-6)


def test_each_spline_has_its_line_in_the_table(data):
    fitted = fit("rcs(x) + rcs(z, 3)", data)
    table = fitted.test_linearity().table
    assert table["df"].to_dict() == {"rcs(x)": 3, "rcs(z, 3)": 1}
    z = fitted.tvalues["rcs(z, 3)[nonlinear1]"]
    assert table.at["rcs(z, 3)", "statistic"] == pytest.approx(z**2)
    with pytest.raises(ls.InputError, match="has none"):
        fit("bs(x, df=4)", data).test_linearity()


def test_centring_spares_cr_its_redundant_column(data):
    with pytest.warns(ls.CollinearityWarning):
        whole = fit("cr(x, df=4)", data)
    assert fit("cr(x, df=3, constraints='center')", data).llf == pytest.approx(whole.llf)
