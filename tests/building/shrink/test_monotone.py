"""The guarantee of monotonic=, and that the fit under it is the constrained optimum."""

import sqlite3
import warnings
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit

import lundstats as ls
from lundstats.engine.families import Cumulative
from lundstats.engine.penalised.classed import ClassedDesign
from lundstats.engine.penalised.posterior import Prior, ShrinkageProblem
from lundstats.engine.penalised.shrinkage import ShrunkenFit
from tests.sas import run_sas

SHAPES = {
    "rising": lambda x, z: 1.5 * x,
    "falling": lambda x, z: -1.5 * x,
    "U": lambda x, z: x**2 - 1,
    "hump": lambda x, z: 1 - x**2,
    "wave": lambda x, z: 2 * np.sin(3 * x) + x / 2,
    "crossed": lambda x, z: 2.5 * x * np.sign(z) + x / 2,
    "jump": lambda x, z: 3.0 * (x > 0.5) - x,
}
GRADES = list("ABCDEFGHI")
FORMS = {
    "number": lambda x: x,
    "long tail": lambda x: np.exp(3 * x),
    "far from zero": lambda x: 1e9 + x,
    "count": lambda x: np.round(x),
    "date": lambda x: pd.Timestamp("2020-01-01") + pd.to_timedelta(np.round(200 * x), "D"),
    "flag": lambda x: x > 0.3,
    "grade": lambda x: pd.cut(
        x, [-np.inf, -4, -1, -0.5, 0, 1e-4, 0.5, 1, 4, np.inf], labels=GRADES
    ),
}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ls.DataWarning)
        warnings.simplefilter("error", ls.ConvergenceWarning)
        warnings.simplefilter("ignore", ls.SeparationWarning)
        return function(*arguments, **options)


def rows(shape, form="number", levels=2, size=1500, seed=0):
    """x and z also scale the noise, which makes slopes unequal, and z and g interact."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, size))
    g = rng.choice(["a", "b"], size)
    scale = np.exp(0.4 * x + 0.6 * z) if levels > 2 else 1
    latent = SHAPES[shape](x, z) + z * np.where(g == "a", 1.5, -1) + scale * rng.logistic(size=size)
    return pd.DataFrame(
        {"y": pd.qcut(latent, levels, labels=False), "x": FORMS[form](x), "z": z, "g": g}
    )


def grid(form, points=800):
    """Rising values of x, well beyond training, for each of several settings of the others."""
    x = np.sort(np.append(np.linspace(-6, 6, points), 5e-5))
    settings = [(z, g) for z in (-9, -1, 0.2, 9, np.nan) for g in ("a", "b")]
    frames = [pd.DataFrame({"x": FORMS[form](x), "z": z, "g": g}) for z, g in settings]
    return pd.concat(frames, ignore_index=True), len(settings)


def assert_monotonic(probabilities, settings, direction):
    above = 1 - np.cumsum(np.asarray(probabilities, float), axis=1)[:, :-1]
    changes = np.diff(above.reshape(settings, -1, above.shape[1]), axis=1)
    assert (changes if direction == "increasing" else -changes).min() > -1e-12


@given(
    shape=st.sampled_from(list(SHAPES)),
    form=st.sampled_from(list(FORMS)),
    levels=st.sampled_from([2, 3, 5]),
    size=st.sampled_from([60, 300, 1000]),
    direction=st.sampled_from(["increasing", "decreasing"]),
    descending=st.booleans(),
    weights=st.sampled_from([None, "weights", "sampling_weights"]),
    seed=st.integers(0, 1000),
)
def test_every_split_is_monotonic_in_every_row(
    shape, form, levels, size, direction, descending, weights, seed
):
    data = rows(shape, form, levels, size, seed)
    options = {weights: np.random.default_rng(seed).integers(1, 30, size)} if weights else {}
    scorer = quietly(
        ls.build, data, "y", monotonic={"x": direction}, descending=descending, **options
    )
    new, settings = grid(form)
    assert_monotonic(quietly(scorer.predict, new), settings, direction)


@pytest.mark.parametrize("form", list(FORMS))
@pytest.mark.parametrize(("levels", "descending"), [(2, True), (2, False), (3, True), (3, False)])
def test_an_effect_in_the_right_direction_is_kept(form, levels, descending):
    data = rows("rising", form, levels, 400)[["y", "x"]]
    scorer = ls.build(data, "y", monotonic={"x": "increasing"}, descending=descending)
    top = scorer.predict(data.sort_values("x")).iloc[:, -1]
    assert top.iloc[-1] > top.iloc[0] + 0.25


def test_it_holds_where_logits_are_parted_and_in_sql_and_sas():
    data = rows("U", levels=4, size=4000)
    scorer = quietly(ls.build, data, "y", monotonic={"x": "increasing"})
    assert scorer.pairs == [("g", "z")]
    assert scorer.term("z").unequal
    floors = np.diff(scorer.equations.intercepts)
    parted = replace(scorer, equations=replace(scorer.equations, floors=floors))
    new, settings = grid("number", 40)
    expected = quietly(parted.predict, new)
    assert not np.allclose(expected, quietly(scorer.predict, new))
    with closing(sqlite3.connect(":memory:")) as database:
        new.to_sql("data", database)
        in_sql = pd.read_sql(parted.to_sql(dialect="sqlite"), database)
    in_sas = run_sas(parted.to_sas(), new)[in_sql.columns]
    for probabilities in (expected, in_sql, in_sas):
        assert_allclose(probabilities, expected, atol=1e-9)
        assert_monotonic(probabilities, settings, "increasing")


def test_the_other_terms_adjust_to_an_effect_that_is_held_level():
    rng = np.random.default_rng(1)
    x, noise = rng.normal(size=(2, 4000))
    data = pd.DataFrame({"x": x, "z": x + noise})
    data["y"] = rng.random(4000) < expit(data["z"] - 1.5 * x)
    with pytest.warns(ls.DataWarning, match="run against.*'x' .increasing"):
        held = ls.build(data, "y", monotonic={"x": "increasing"})
    assert_allclose(held.predict(data), ls.build(data, "y", ["z"]).predict(data), atol=0.02)


def test_half_of_a_u_is_followed_and_the_other_half_is_level():
    rng = np.random.default_rng(2)
    x = rng.uniform(-2, 2, 20_000)
    data = pd.DataFrame({"x": x, "y": rng.random(len(x)) < expit(x**2 - 1.5)})
    scorer = quietly(ls.build, data, "y", monotonic={"x": "increasing"})
    fitted = scorer.predict({"x": [-1.9, 0, 1.9]})[True]
    pooled = data["y"][x < 1].mean()
    assert_allclose(fitted, [pooled, pooled, expit(1.9**2 - 1.5)], atol=0.04)


def test_a_sharp_monotonic_effect_gets_no_warning():
    rng = np.random.default_rng(3)
    x = rng.normal(size=30_000)
    data = pd.DataFrame({"x": x, "y": rng.random(len(x)) < expit(3.0 * (x > 0.4) - 1)})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ls.build(data, "y", monotonic={"x": "increasing"}).columns == ["x"]


def test_missing_values_and_special_codes_are_outside_the_order():
    data = rows("rising", size=3000)[["y", "x"]]
    data.loc[data.index[data["y"] == 1][:200], "x"] = -99
    data.loc[data.index[data["y"] == 0][:200], "x"] = np.nan
    scorer = quietly(ls.build, data, "y", monotonic={"x": "increasing"}, special={"x": -99})
    coded, middle, missing = scorer.predict({"x": [-99, 0, np.nan]})[1]
    assert coded > 0.9 > middle > 0.1 > missing


def test_a_free_copy_does_not_take_the_constrained_columns_place():
    data = rows("falling")[["y", "x"]].assign(cents=lambda frame: 100 * frame["x"])
    with pytest.warns(ls.CollinearityWarning, match="Left out 'cents'"):
        scorer = ls.build(data[["y", "cents", "x"]], "y", monotonic={"x": "decreasing"})
    assert scorer.columns == ["x"]


def test_the_mode_is_that_of_a_general_optimizer():
    rng = np.random.default_rng(4)
    x = rng.normal(size=(300, 4)) + rng.normal(size=(300, 1))
    y = (rng.random(300) < expit(x @ [1, -1, 0.5, -0.5])).astype(int)
    inequalities = np.array([[0, 1, 0, 0], [-1, 0, 1, 0], [1.0, 0, 0, 0]])
    problem = ShrinkageProblem(
        Cumulative(), ClassedDesign(x, []), np.ones((1, 1)), 1 - y, np.ones(300)
    )
    problem = replace(problem, inequalities=inequalities)
    fit = ShrunkenFit(problem, [Prior(range(4), range(1), "all", 1e6)], problem.null())
    fit.settle()

    def loss(theta):
        eta = theta[0] + x @ theta[1:]
        return np.logaddexp(0, eta).sum() - y @ eta

    bound = {"type": "ineq", "fun": lambda theta: inequalities @ theta[1:]}
    best = minimize(loss, np.zeros(5), constraints=bound, tol=1e-12).x
    assert_allclose(fit.estimate.coefficients[:, 0], best[1:], atol=1e-4)
    # Two of the inequalities bind, and each takes one of the four degrees of freedom.
    assert_allclose(fit.df, [2], atol=1e-4)
