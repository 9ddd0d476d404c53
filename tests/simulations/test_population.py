"""Correlated covariates, factors, the arm, and shares of the whole population."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lundstats as ls
from simulations import LogitProcess, Study, read_study, run
from simulations.distributions import read_distribution
from simulations.study import cells_of

TWO = {"a": {"coefficient": 0.8}, "b": {"coefficient": -0.5}}
SITE = {"levels": ["west", "east", "north"], "shares": [2, 1, 1], "coefficients": [0.3, 1, -0.5]}


def drawn(n=40_000, **settings):
    return LogitProcess(n=n, **settings)(np.random.default_rng(2))


def shares_of(column):
    return column.value_counts(normalize=True, sort=False)


@pytest.mark.parametrize(
    ("setting", "peer"),
    [
        ({"name": "beta", "a": 2, "b": 5}, stats.beta(2, 5)),
        ({"name": "binomial", "n": 400, "p": 0.3}, stats.binom(400, 0.3)),
        ({"name": "binomial", "n": 1, "p": 0.3}, stats.binom(1, 0.3)),
        ({"name": "chisquare", "df": 3}, stats.chi2(3)),
        ({"name": "exponential", "scale": 2}, stats.expon(scale=2)),
        ({"name": "gamma", "shape": 2, "scale": 3}, stats.gamma(2, scale=3)),
        ({"name": "integers", "low": 7}, stats.randint(0, 7)),
        ({"name": "integers", "low": 2, "high": 6, "endpoint": True}, stats.randint(2, 7)),
        ({"name": "logistic", "loc": 1, "scale": 2}, stats.logistic(1, 2)),
        ({"name": "lognormal", "mean": 1, "sigma": 0.5}, stats.lognorm(0.5, scale=np.e)),
        ({"name": "normal", "loc": 1, "scale": 2}, stats.norm(1, 2)),
        ({"name": "pareto", "a": 3}, stats.lomax(3)),
        ({"name": "poisson", "lam": 0.4}, stats.poisson(0.4)),
        ({"name": "standard_t", "df": 4}, stats.t(4)),
        ({"name": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3)),
        ({"name": "weibull", "a": 2}, stats.weibull_min(2)),
        ({"values": [1, 0], "probabilities": [0.2, 0.8]}, stats.binom(1, 0.2)),
        ("even", stats.randint(1, 17)),
    ],
)
def test_a_margin_of_the_copula_has_the_quantiles_of_its_draws(setting, peer):
    distribution = read_distribution(setting)
    z = np.linspace(-4.9, 5, 30)
    assert_allclose(distribution.at_scores(z), peer.ppf(stats.norm.cdf(z)), rtol=1e-7)
    mean = distribution.draw(np.random.default_rng(0), 10_000).mean()
    assert abs(mean - peer.mean()) < 4 * peer.std() / 100


@pytest.mark.parametrize("probabilities", [None, [0.2, 0.5, 0.3]])
def test_values_are_drawn_as_numpy_chooses_them(probabilities):
    distribution = read_distribution({"values": [5, 1, 2], "probabilities": probabilities})
    chosen = np.random.default_rng(0).choice([5, 1, 2], 99, p=probabilities)
    assert_array_equal(distribution.draw(np.random.default_rng(0), 99), chosen)


def test_one_correlation_joins_the_covariates_and_leaves_x():
    found = drawn(covariates=TWO, correlation=0.6)[["a", "b", "x"]].corr()
    assert_allclose(found["a"], [1, 0.6, 0], atol=0.02)


def test_a_matrix_joins_any_margins_by_their_ranks():
    names = ["b", "x", "a"]
    matrix = pd.DataFrame([[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]], names, names)
    settings = {"x": "lognormal", "covariates": TWO}
    data = drawn(correlation=matrix, **settings)
    assert_allclose(data[names].corr("spearman"), 6 / np.pi * np.arcsin(matrix / 2), atol=0.02)
    assert data.equals(drawn(correlation=matrix.to_numpy(), correlated=names, **settings))


def test_a_factor_keeps_its_shares_when_it_is_correlated():
    data = drawn(covariates=TWO, factors={"site": SITE}, correlation=0.7, correlated=["a", "site"])
    assert_allclose(shares_of(data["site"]), [0.5, 0.25, 0.25], atol=0.01)
    assert (np.diff(data.groupby("site", observed=True)["a"].mean()) > 0.5).all()


@pytest.mark.parametrize(
    ("kind", "settings", "options"),
    [
        (ls.CumulativeLogit, {"levels": 2}, {}),
        (ls.CumulativeLogit, {"scale": {"arm": 0.3}}, {"scale": "arm + site"}),
        (ls.ContinuationLogit, {"model": "continuation"}, {"unequal": True}),
        (
            ls.GeneralizedLogit,
            {"model": "glogit", "factors": {"site": {"levels": 2, "coefficients": [0, [1, -1]]}}},
            {},
        ),
    ],
)
def test_a_fit_recovers_factors_and_the_arm(kind, settings, options):
    shared = {"covariates": TWO, "correlation": 0.5, "factors": {"site": SITE}, "odds_ratio": 2}
    process = LogitProcess(n=20_000, **shared | settings)
    data = process(np.random.default_rng(1))
    fit = kind.from_formula("y ~ x + a + b + site + arm", data, **options).fit()
    truth = [process.truth[name] for name in fit.params.index]
    assert (np.abs(fit.params - truth) < 4 * fit.bse).all()


def test_the_arms_have_fixed_sizes_and_a_random_order():
    process = LogitProcess(n=100, arm={"allocation": 2 / 3})
    first, second = (process(np.random.default_rng(seed))["arm"] for seed in (1, 2))
    assert first.sum() == second.sum() == 67
    assert not first.equals(second)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "po", "link": "cloglog", "scale": {"a": 0.3}},
        {"model": "glogit", "x": lambda rng, n: rng.random(n)},
        {"model": "adjacent"},
        {"model": "continuation", "link": "cauchit"},
        {"levels": 2},
    ],
)
@pytest.mark.parametrize("setting", ["marginal_shares", "control_shares"])
def test_the_levels_have_the_shares_that_were_asked_for(setting, settings):
    shares = [0.9, 0.1] if "levels" in settings else [0.1, 0.6, 0.3]
    arm = {"allocation": 0.25, "coefficient": 1.5}
    shared = {"covariates": TWO, "correlation": -0.5, "factors": {"site": SITE}, "arm": arm}
    data = drawn(n=100_000, **shared, **settings, **{setting: shares})
    rows = data if setting == "marginal_shares" else data[data["arm"] == 0]
    assert_allclose(shares_of(rows["y"]), shares, atol=0.006)


def test_marginal_shares_have_the_probits_closed_form():
    shares = np.array([0.02, 0.58, 0.4])
    process = LogitProcess(link="probit", covariates=TWO, correlation=0.5, marginal_shares=shares)
    variance = 1 + 0.8**2 + 0.5**2 - 2 * 0.5 * 0.8 * 0.5
    intercepts = [process.truth["Intercept[1]"], process.truth["Intercept[2]"]]
    assert_allclose(stats.norm.cdf(intercepts, scale=variance**0.5), [0.02, 0.6], atol=1e-4)
    assert len(run(Study("arrays", process, replications=1)).replications) == 1


@pytest.mark.parametrize("exposure", ["arm", "x", "a"])
def test_a_grid_varies_one_effect_and_leaves_the_others(exposure):
    process = LogitProcess(covariates=TWO, arm={"odds_ratio": 2}, exposure=exposure)
    cells = cells_of(Study("effects", process, grid={"effect": [0, 0.25]}))
    for cell, effect in zip(cells, [0, 0.25], strict=True):
        expected = {"x": 0, "a": 0.8, "b": -0.5, "arm": np.log(2), exposure: effect}
        assert {name: cell.process.truth[name] for name in expected} == expected


def test_every_setting_works_from_toml(tmp_path):
    (tmp_path / "trial.toml").write_text("""
        replications = 2
        [process]
        n = 200
        marginal_shares = [0.2, 0.3, 0.5]
        covariates = { age = { odds_ratio = 1.5 } }
        factors.site = { levels = ["b", "a"], shares = [0.7, 0.3], coefficients = [0, 0.4] }
        correlated = ["x", "age"]
        arm = { allocation = 0.6 }
        [statistic]
        adjust = ["age", "site", "arm"]
        [grid]
        odds_ratio = [1, 2]
        correlation = [0, [[1, 0.5], [0.5, 1]]]
    """)
    table = run(read_study(tmp_path / "trial.toml"), out=tmp_path / "out").replications
    assert list(table["status"]) == ["ok"] * 8


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"correlation": 0.5, "covariates": {"a": {}}}, "two or more"),
        ({"correlation": -0.6, "correlated": ["x", "a", "b"]}, "positive definite"),
        ({"correlation": [[1, 0.2], [0.3, 1]]}, "symmetric 2 by 2"),
        ({"correlation": np.eye(3)}, "symmetric 2 by 2"),
        ({"correlation": "high"}, "one number"),
        ({"correlation": pd.DataFrame(np.eye(2)), "correlated": ["a", "b"]}, "labels"),
        ({"correlation": 0.5, "correlated": ["a", "c"]}, "'c' is not known"),
        ({"correlation": 0.5, "correlated": ["a", "x"], "x": lambda rng, n: 1}, "a function"),
        ({"factors": {"g": {"levels": ["a", "a"]}}}, "different labels"),
        ({"factors": {"g": {"levels": 3, "coefficients": [1, 2]}}}, "3 coefficients"),
        ({"factors": {"g": {"levels": 3, "shares": [1, 2]}}}, "shares of g"),
        ({"factors": {"a": {"levels": 2}}}, "cannot be named 'a'"),
        ({"factors": ["g"]}, "each factor's name"),
        ({"covariates": {"a": 0.5}}, "must be a table"),
        ({"covariates": {"a": {"coefficient": "big"}}}, "coefficient of a"),
        ({"covariates": {"arm": {}}, "odds_ratio": 2}, "cannot be named 'arm'"),
        ({"arm": {"ratio": 2}}, "'ratio' is not known"),
        ({"arm": {"allocation": 2}}, "two treated"),
        ({"arm": {"allocation": 0.01}, "n": 20}, "empty"),
        ({"odds_ratio": 2, "effect": 1}, "not both"),
        ({"odds_ratio": 0}, "above 0"),
        ({"odds_ratio": 2, "link": "probit"}, "not an odds ratio"),
        ({"effect": 1, "exposure": "c"}, "'c' is not known"),
        ({"effect": 1, "exposure": "x", "powers": [0], "coefficients": [1]}, "straight x"),
        ({"shares": [1, 1, 1], "marginal_shares": [1, 1, 1]}, "not both"),
        ({"marginal_shares": [0.5, 0.5]}, "3 positive numbers"),
        ({"control_shares": [1, 1, 1]}, "needs an arm"),
        ({"model": "ppo", "effect": [3, -3], "control_shares": [1, 1, 1]}, "cross"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(settings, message):
    with pytest.raises(ls.InputError, match=message):
        LogitProcess(**{"covariates": TWO, **settings})(np.random.default_rng(0))
