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
