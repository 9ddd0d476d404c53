"""Equidistant and symmetric thresholds, where they meet the other options and methods."""

import pickle
import warnings
from functools import cache

import duckdb
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import chi2
from statsmodels.tools.numdiff import approx_fprime

import lundstats as ls

PATTERNS = {
    "equidistant": np.array([[1, 0], [1, 1], [1, 2], [1, 3]]),
    "symmetric": np.array([[1, 0, -1], [1, 0, 0], [0, 1, 0], [0, 1, 1]]),
}
each_kind = pytest.mark.parametrize("kind", PATTERNS)


@cache
def drawn(n=600, seed=0):
    """Five levels whose true thresholds follow neither pattern."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(5, 2, n), "z": rng.integers(0, 2, n)})
    latent = 0.3 * (data["x"] - 5) + 0.6 * data["z"] + rng.logistic(size=n)
    return data.assign(
        y=np.searchsorted([-1.5, -0.2, 0.6, 1.5], latent) + 1,
        g=rng.choice(list("abc"), n),
        psu=np.arange(n) % 40,
    )


def model(kind, formula="y ~ x + z", data=None, **options):
    data = drawn() if data is None else data
    return ls.CumulativeLogit.from_formula(formula, data, thresholds=kind, **options)


def fit(kind, formula="y ~ x + z", data=None, **options):
    return model(kind, formula, data, **options).fit()


def probabilities(params, kind, data):
    """By hand, for y ~ x + z with unequal slopes of z."""
    pattern = PATTERNS[kind]
    free = pattern.shape[1]
    eta = pattern @ params[:free] + np.outer(data["z"], pattern @ params[free + 1 :])
    eta += params[free] * data[["x"]].to_numpy()
    return np.diff(expit(eta), prepend=0, append=1)


def row_loglikes(params, kind, data):
    return np.log(probabilities(params, kind, data)[np.arange(len(data)), data["y"] - 1])


@each_kind
def test_the_likelihood_and_its_derivatives_are_in_the_free_parameters(kind):
    own = model(kind, unequal=["z"])
    params = own.fit().params.to_numpy() * 0.9
    assert_allclose(own.loglikeobs(params), row_loglikes(params, kind, drawn()))
    assert_allclose(own.loglike(params), own.loglikeobs(params).sum())
    scores = approx_fprime(params, row_loglikes, args=(kind, drawn()), centered=True)
    assert_allclose(own.score_obs(params), scores, atol=1e-5)
    assert_allclose(own.score(params), own.score_obs(params).sum(axis=0))
    assert_allclose(own.hessian(params), approx_fprime(params, own.score, centered=True), 1e-5)

    def every_level(point):
        return probabilities(point, kind, drawn()).ravel()

    slopes = approx_fprime(params, every_level, centered=True)
    assert_allclose(own.information(params), slopes.T / every_level(params) @ slopes, 1e-5)


def test_only_free_parameters_are_named_and_counted():
    results = fit("equidistant", unequal=["z"])
    names = ["Intercept[threshold.1]", "Intercept[spacing]", "x", "z[threshold.1]", "z[spacing]"]
    assert list(results.params.index) == names
    assert (results.df_model, results.df_resid, results.test_null().df) == (3, 595, 3)
    assert_allclose([results.aic, results.bic], -2 * results.llf + 5 * np.array([2, np.log(600)]))
    assert_allclose(results.llnull, fit("equidistant", "y ~ 1").llf)
    assert results.llnull < fit("flexible").llnull - 1
    assert "equidistant thresholds" in str(fit("equidistant", scale=["z"]).summary()).split("\n")[0]


@each_kind
def test_each_equation_has_its_implied_coefficients_and_odds_ratios(kind):
    results = fit(kind, unequal=["z"])
    pattern, table = PATTERNS[kind], results.threshold_frame()
    for column in ("Intercept", "z"):
        free = results.params.filter(like=f"{column}[")
        covariance = results.cov_params().loc[free.index, free.index].to_numpy()
        own = table.loc[[f"{column}[{level}]" for level in range(1, 5)]]
        assert_allclose(own["estimate"], pattern @ free)
        assert_allclose(own["se"] ** 2, np.diag(pattern @ covariance @ pattern.T))
    expected = np.exp(own[["estimate", "lower", "upper"]])
    assert_allclose(results.odds_ratios().loc[own.index], expected)
    assert_allclose(results.contrast({"z": 1}, {"z": 0}).iloc[:, :3], expected)
    as_category = fit(kind, "y ~ x + C(z, Sum)", unequal=["C(z, Sum)"])
    assert_allclose(as_category.odds_ratios().iloc[1:], expected)
    pairs = as_category.t_test_pairwise("C(z, Sum)").result_frame
    assert_allclose(pairs[["coef", "std err"]], own[["estimate", "se"]])


@each_kind
@pytest.mark.parametrize(
    "options", [{"method": "bfgs"}, {"convergence": "sas"}, {"noncrossing": True}]
)
def test_every_route_reaches_the_same_estimates(kind, options):
    own = model(kind)
    assert_allclose(own.fit(**options).params, own.fit().params, atol=2e-4)
    assert_allclose(own.fit(own.start_params * 1.5).params, own.fit().params)


@each_kind
def test_firth_maximizes_jeffreys_penalty_of_the_free_parameters(kind):
    own = model(kind, data=drawn(80), unequal=["z"])
    results = own.fit(penalty="firth")

    def penalised(params):
        return own.loglike(params) + np.linalg.slogdet(own.information(params))[1] / 2

    params = results.params.to_numpy()
    assert_allclose(results.penalized_llf, penalised(params))
    assert_allclose(approx_fprime(params, penalised, centered=True), 0, atol=1e-4)


@each_kind
def test_noncrossing_is_the_constrained_maximum(kind):
    data = drawn(300).assign(z=lambda rows: rows["x"] - 5)
    data.loc[data["y"].between(2, 4) & (data["z"] > 0), "y"] = 5
    own = model(kind, "y ~ z", data, unequal=True)
    results = own.fit(noncrossing=True)
    assert results.active_constraints
    pattern = PATTERNS[kind]

    def gaps(params):
        ends = [[1, 1], [data["z"].min(), data["z"].max()]]
        return np.diff(pattern @ params.reshape(2, -1).T @ ends, axis=0).ravel()

    def loss(params):
        return min(-own.loglike(params), 1e4)

    rule = {"type": "ineq", "fun": gaps}
    direct = minimize(loss, own.start_params, method="SLSQP", constraints=rule, tol=1e-11)
    assert gaps(results.params.to_numpy()).min() >= 0
    assert_allclose(results.llf, -direct.fun, atol=1e-5)


def test_separation_is_judged_within_the_pattern():
    data = drawn()
    empty_cell = data[~((data["z"] == 1) & (data["y"] == 5))]
    with pytest.warns(ls.SeparationWarning):
        fit("flexible", data=empty_cell, unequal=["z"])
    assert fit("equidistant", data=empty_cell, unequal=["z"]).converged
    only_middle = data[(data["z"] == 0) | (data["y"] == 3)]
    for kind in PATTERNS:
        for scale in (None, ["x"]):
            with pytest.warns(ls.SeparationWarning, match="'z'"):
                assert not fit(kind, data=only_middle, unequal=["z"], scale=scale).converged


@each_kind
def test_sandwiches_use_the_free_scores(kind):
    own = model(kind)
    robust = own.fit(cov_type="HC0")
    bread, scores = np.linalg.inv(own.hessian(robust.params)), own.score_obs(robust.params)
    assert_allclose(robust.cov_params(), bread @ scores.T @ scores @ bread, 1e-6)
    totals = pd.DataFrame(scores).groupby(drawn()["psu"]).sum().to_numpy()
    survey = fit(kind, cluster="psu")
    assert_allclose(survey.cov_params(), bread @ totals.T @ totals @ bread * 40 / 39, 1e-6)


@each_kind
def test_tests_of_terms_and_slopes_keep_the_pattern(kind):
    free = PATTERNS[kind].shape[1]
    unequal, equal, without = fit(kind, unequal=["z"]), fit(kind), fit(kind, "y ~ x")

    def score_statistic(params):
        score = unequal.model.score(params)
        return score @ np.linalg.solve(-unequal.model.hessian(params), score)

    slopes = unequal.params.filter(like="z[")
    covariance = unequal.cov_params().loc[slopes.index, slopes.index]
    expected = {
        "lr": 2 * (unequal.llf - without.llf),
        "wald": slopes @ np.linalg.solve(covariance, slopes),
        "score": score_statistic(np.append(without.params, np.zeros(free))),
    }
    for method, statistic in expected.items():
        assert_allclose(unequal.type3(method).loc["z", ["statistic", "df"]], [statistic, free])

    line = equal.test_proportional_odds("lr").table.loc["z", ["statistic", "df"]]
    assert_allclose(line, [2 * (unequal.llf - equal.llf), free - 1])
    assert_allclose(unequal.test_equal_slopes().statistic, line["statistic"])
    same_slope = np.linalg.lstsq(PATTERNS[kind], np.full(4, equal.params["z"]))[0]
    statistic = score_statistic(np.append(equal.params.iloc[:-1], same_slope))
    assert_allclose(unequal.test_equal_slopes("score").statistic, statistic)
    brant = [each.test_proportional_odds("brant") for each in (equal, fit("flexible"))]
    assert_allclose(brant[0].table[["statistic", "df"]], brant[1].table[["statistic", "df"]])


def test_a_profile_limit_loses_the_right_likelihood():
    results = fit("equidistant")
    limit = results.conf_int(method="profile").loc["x", 1]
    held = fit("equidistant", "y ~ z", offset=drawn()["x"] * limit)
    assert_allclose(2 * (results.llf - held.llf), chi2.ppf(0.95, 1), 1e-6)


def test_patterns_are_nested_in_one_direction():
    flexible, symmetric, even = fit("flexible"), fit("symmetric"), fit("equidistant")
    pairs = [(flexible, symmetric), (symmetric, even), (flexible, even)]
    assert [larger.compare_lr_test(smaller).df for larger, smaller in pairs] == [1, 1, 2]
    assert not symmetric.compare_lr_test(fit("equidistant", descending=True)).caution
    larger = fit("equidistant", "y ~ x + z + g")
    with pytest.warns(ls.DataWarning, match="equidistant thresholds, and the smaller flexible"):
        larger.compare_lr_test(fit("flexible", "y ~ 1"))
    with pytest.warns(ls.DataWarning, match="different orders"):
        larger.compare_lr_test(fit("equidistant", "y ~ 1", order=[2, 1, 3, 4, 5]))
    with pytest.raises(ls.InputError, match="different families or links"):
        larger.compare_lr_test(fit("equidistant", "y ~ 1", link="probit"))


@each_kind
def test_margins_and_predictions_have_delta_method_errors(kind):
    results = fit(kind, unequal=["z"])
    params, covariance = results.params.to_numpy(), results.cov_params().to_numpy()

    def means(point, shift=0.0):
        return probabilities(point, kind, drawn().assign(z=drawn()["z"] + shift)).mean(axis=0)

    def margins(point):
        return (means(point, 1e-3) - means(point, -1e-3)) / 2e-3

    prediction, effects = results.get_prediction(average=True), results.get_margeff(dummy=False)
    found = {
        means: (prediction.predicted, prediction.se),
        margins: (effects.margeff.loc["z"], effects.margeff_se.loc["z"]),
    }
    for function, (values, errors) in found.items():
        gradients = approx_fprime(params, function, 1e-4, centered=True)
        assert_allclose(np.ravel(values), function(params), 1e-5)
        assert_allclose(np.ravel(errors) ** 2, np.diag(gradients @ covariance @ gradients.T), 1e-4)


@each_kind
def test_descending_is_the_same_model(kind):
    up, down = (fit(kind, unequal=["z"], descending=choice) for choice in (False, True))
    assert_allclose(down.predict(), up.predict())
    pd.testing.assert_series_equal(down.latent_params, up.latent_params)


@pytest.mark.parametrize("link", ["logit", "cauchit"])
def test_a_resample_is_fitted_with_the_pattern_even_if_it_lacks_a_level(link):
    data = drawn(200)
    data = pd.concat([data[data["y"] < 5], data[data["y"] == 5].head(1)])
    results = fit("equidistant", data=data, link=link)
    estimates = results.bootstrap(8, seed=1)[2]
    weights = np.random.default_rng(1).multinomial(len(data), np.full(len(data), 1 / len(data)), 8)
    assert set(weights[:, -1] > 0) == {True, False}
    for params, own in zip(estimates, weights, strict=True):
        assert_allclose(own @ results.model.score_obs(params), 0, atol=1e-6)


def test_the_fit_test_counts_the_degrees_of_freedom_that_the_pattern_saves():
    tests = [fit(kind).test_fit().hosmer_lemeshow for kind in ("flexible", "equidistant")]
    assert [test.df for test in tests] == [35, 37]


@each_kind
def test_a_model_of_terms_scores_refits_and_tests_with_the_pattern(kind):
    data, other = drawn(), drawn(seed=1)
    options = {"thresholds": kind, "unequal": ["z"]}
    results = ls.CumulativeLogit.from_terms(data, "y", ["x", "z"], **options).fit()
    scorer = ls.ScoringModel.from_json(results.scorer.to_json())
    assert_allclose(scorer.predict(data), results.predict())
    scored = duckdb.sql(scorer.to_sql("data", dialect="duckdb")).df()
    assert_allclose(scored.iloc[:, -5:], results.predict())
    assert_allclose(results.refit(other).params, fit(data=other, kind=kind, unequal=["z"]).params)
    assert_allclose(pickle.loads(pickle.dumps(results)).predict(other), results.predict(other))

    tests = results.tests(calibrate=999, seed=0)
    assert_allclose(tests["effective_df"], [1, PATTERNS[kind].shape[1]], rtol=0.15)
    without = np.append(fit(kind, "y ~ x").params, np.zeros(PATTERNS[kind].shape[1]))
    score = results.model.score(without)
    statistic = score @ np.linalg.solve(results.model.information(without), score)
    assert_allclose(tests.loc["z", "statistic"], statistic, 1e-6)


def test_a_lazy_table_gives_the_same_fit():
    lazy = fit("symmetric", "y ~ z + g", duckdb.from_df(drawn()))
    assert_allclose(lazy.params, fit("symmetric", "y ~ z + g").params)


def test_a_scale_effect_is_identified_as_the_pattern_allows():
    with pytest.warns(ls.CollinearityWarning, match="cannot identify"):
        results = fit("equidistant", "y ~ z", unequal=["z"], scale=["z"])
    assert len(results.params) == 4


@pytest.mark.parametrize(
    ("kind", "absent", "warns"),
    [("equidistant", 3, True), ("equidistant", 5, False), ("symmetric", 5, True)],
)
def test_an_absent_level_that_changes_the_pattern_is_named(kind, absent, warns):
    data, levels = drawn().query("y != @absent"), [1, 2, 3, 4, 5]
    ways = [
        {"data": data, "order": levels},
        {"data": data.astype({"y": pd.CategoricalDtype(levels, ordered=True)})},
        {"data": drawn(), "order": levels, "weights": (drawn()["y"] != absent).astype(int)},
    ]
    for options in ways:
        messages = [each.message for each in quiet_model(kind, **options).diagnostics]
        assert any(f"no rows at {absent}" in message for message in messages) == warns


def quiet_model(kind, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model(kind, **options)


def test_a_gap_in_whole_numbers_is_named_unless_the_order_is_given():
    data = drawn().query("y != 3")
    with pytest.warns(ls.DataWarning, match="skips some whole numbers"):
        model("equidistant", data=data)
    assert not model("equidistant", data=data, order=[1, 2, 4, 5]).diagnostics


@each_kind
def test_three_levels_are_not_constrained_and_two_are_refused(kind):
    three = drawn().assign(y=drawn()["y"].clip(2, 4))
    assert_allclose(fit(kind, data=three).predict(), fit("flexible", data=three).predict())
    with pytest.raises(ls.InputError, match="needs three or more levels"):
        model(kind, "z ~ x")


def test_an_unknown_pattern_is_refused():
    with pytest.raises(ls.InputError, match="equidistant"):
        model("equal")
