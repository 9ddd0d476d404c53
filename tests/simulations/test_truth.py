"""A process's true parameters are what a fit to a large sample estimates."""

import numpy as np
import pytest

import lundstats as ls
from simulations import LogitProcess

LINKS = ["logit", "probit", "cloglog", "loglog", "cauchit"]
FAMILIES = [
    *[(ls.CumulativeLogit, "po", link) for link in LINKS],
    *[(ls.ContinuationLogit, "continuation", link) for link in LINKS],
    (ls.AdjacentLogit, "adjacent", "logit"),
    (ls.GeneralizedLogit, "glogit", "logit"),
]
SETTINGS = {
    "n": 12_000,
    "powers": [1],
    "coefficients": [0.1],
    "covariates": {"z": {"coefficient": -0.5, "loading": 0.1}},
}


def assert_recovered(process, kind, formula, **options):
    fit = kind.from_formula(formula, process(np.random.default_rng(3)), **options).fit()
    truth = [process.truth[name] for name in fit.params.index]
    assert (np.abs(fit.params - truth) < 4 * fit.bse).all()


@pytest.mark.parametrize("levels", [2, 4])
@pytest.mark.parametrize(("kind", "model", "link"), FAMILIES)
def test_every_parameter_of_the_matching_fit_has_its_truth(kind, model, link, levels):
    process = LogitProcess(model=model, link=link, levels=levels, **SETTINGS)
    assert_recovered(process, kind, "y ~ x + z", **({} if link == "logit" else {"link": link}))


def test_common_and_unequal_slopes_are_truths_of_an_unequal_fit():
    process = LogitProcess(model="ppo", **SETTINGS | {"coefficients": [[0.08, 0.12]]})
    assert_recovered(process, ls.CumulativeLogit, "y ~ x + z", unequal=True)
    assert "x" not in process.truth
    assert process.truth["z"] == process.truth["z[2]"] == -0.5


def test_scale_effects_have_truths():
    process = LogitProcess(scale={"z": 0.3}, **SETTINGS)
    assert_recovered(process, ls.CumulativeLogit, "y ~ x + z", scale="x + z")


def test_only_a_straight_x_has_a_slope():
    assert LogitProcess().truth["x"] == 0
    assert LogitProcess(powers=[1, 2], coefficients=[0.1, 0]).truth["x"] == 0.1
    assert not {"x", "x[1]"} & set(LogitProcess(powers=[1, 1], coefficients=[0.1, 0.01]).truth)
    assert not {"x", "Intercept[1]"} & set(LogitProcess(function=np.sin).truth)
    logarithmic = LogitProcess(n=12_000, powers=[0], coefficients=[0.5])
    assert "x" not in logarithmic.truth
    assert_recovered(logarithmic, ls.CumulativeLogit, "y ~ log(x)")
    assert_recovered(logarithmic, ls.CumulativeLogit, "y ~ np.log(x)")


def test_a_factor_has_its_truths_inside_c_too():
    process = LogitProcess(n=12_000, factors={"g": {"levels": 3, "coefficients": [1, 0, 2]}})
    assert_recovered(process, ls.CumulativeLogit, "y ~ C(g)")
