"""A mixed fit's limits, tests and predictions, against their definitions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.special import expit
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

import lundstats as ls
from lundstats.engine.mixed import MixedLikelihood
from tests.grouped import fitted, grouped_rows

ROWS = grouped_rows()
INTERCEPT, SLOPE = "y ~ x + (1 | id)", "y ~ x + (x | id)"
CRITICAL = stats.chi2.ppf(0.95, 1)
from_formula = ls.CumulativeLogit.from_formula


def matrix(first, second, correlation):
    covariance = first * second * correlation
    return {"id": [[first**2, covariance], [covariance, second**2]]}


def natural(fit):
    """The fixed effects, the two standard deviations and their correlation."""
    return np.append(fit.params, fit.variance_components()["estimate"].iloc[[1, 3, 4]])


def natural_loglike(values):
    return fitted(SLOPE).model.loglike(values[:4], matrix(*values[4:]))


@pytest.fixture(scope="module")
def natural_covariance():
    return np.linalg.inv(-approx_hess3(natural(fitted(SLOPE)), natural_loglike, 1e-3))


def test_standard_errors_are_those_of_the_whole_information(natural_covariance):
    fit = fitted(SLOPE)
    errors = np.append(fit.bse, fit.variance_components()["se"].iloc[[1, 3, 4]])
    assert_allclose(errors, np.sqrt(np.diag(natural_covariance)), rtol=1e-3)


def test_the_profile_limits_of_a_slopes_deviation_are_just_accepted():
    fit = fitted(SLOPE)
    (term,) = fit.model.terms
    # With the slope first, its standard deviation is an entry of the Cholesky factor.
    likelihood = MixedLikelihood(fit.model.training.regression, [replace(term, z=term.z[::-1])])
    for limit in fit.variance_components(method="profile").iloc[3][["lower", "upper"]]:
        held = likelihood.fit(fixed={4: limit})
        assert 2 * (fit.llf - held.loglike) == pytest.approx(CRITICAL, abs=1e-4)


def test_a_correlations_profile_limit_is_just_accepted():
    fit = from_formula("I(y > 1) ~ (x | id)", ROWS).fit()
    table = fit.variance_components(method="profile")

    def deviance(values):
        covariance = matrix(*np.exp(values[1:]), table["upper"].iloc[4])
        return 2 * (fit.llf - fit.model.loglike(values[:1], covariance))

    start = np.append(fit.params, np.log(table["estimate"].iloc[[1, 3]]))
    least = optimize.minimize(deviance, start, method="SLSQP", tol=1e-5).fun
    assert least == pytest.approx(CRITICAL, abs=1e-3)


def test_a_slopes_profile_limit_is_an_offset_that_is_just_accepted():
    fit = fitted(INTERCEPT, 7)
    limit = fit.conf_int(method="profile").at["x", 1]
    held = from_formula("y ~ (1 | id)", ROWS, offset=limit * ROWS["x"]).fit(quadrature=7)
    assert 2 * (fit.llf - held.llf) == pytest.approx(CRITICAL, abs=1e-4)


def test_a_zero_variance_is_a_plain_message():
    alike = pd.concat([ROWS.head(40).assign(id=number) for number in range(6)])
    fit, ordinary = (from_formula(formula, alike).fit() for formula in (INTERCEPT, "y ~ x"))
    assert (fit.converged, fit.singular, fit.diagnostics) == (True, True, [])
    assert "estimated as zero" in str(fit)
    assert_allclose(fit.summary_frame(), ordinary.summary_frame(), rtol=1e-3)
    assert fit.compare_lr_test(ordinary).pvalue == 1
    limits = fit.variance_components(method="profile").iloc[0]
    assert limits["lower"] == 0
    assert 2 * (fit.llf - fit.model.loglike(fit.params, {"id": limits["upper"]})) == pytest.approx(
        CRITICAL, rel=0.02
    )


def test_a_groups_effect_is_the_mode_of_its_posterior():
    fit = fitted(SLOPE)
    rows = ROWS[ROWS["id"] == 3]
    cuts = np.array([-np.inf, *fit.params[:3], np.inf])

    def minus_log_posterior(u):
        eta = u[0] + (fit.params["x"] + u[1]) * rows["x"].to_numpy()
        chances = expit(cuts[rows["y"] + 1] + eta) - expit(cuts[rows["y"]] + eta)
        return u @ np.linalg.solve(fit.cov_re["id"], u) / 2 - np.log(chances).sum()

    mode = optimize.minimize(minus_log_posterior, np.zeros(2)).x
    deviations = np.sqrt(np.diag(np.linalg.inv(approx_hess3(mode, minus_log_posterior))))
    assert_allclose(fit.random_effects["id"].loc[3], mode, atol=1e-4)
    assert_allclose(fit.random_effects_sd["id"].loc[3], deviations, atol=1e-4)
    eta = fit.params["Intercept[0]"] + mode[0] + (fit.params["x"] + mode[1]) * rows["x"]
    assert_allclose(fit.predict(rows)[0], expit(eta), atol=1e-4)


def population_lowest(values, x, cdf=expit):
    """P(Y = 0) at x, integrated over the intercept and the slope."""
    deviation = np.sqrt(np.array([1, x]) @ matrix(*values[4:])["id"] @ [1, x])

    def integrand(t):
        return cdf(values[0] + values[3] * x + deviation * t) * np.exp(-(t**2) / 2)

    return integrate.quad(integrand, -9, 9, epsabs=1e-12)[0] / np.sqrt(2 * np.pi)


@pytest.mark.parametrize(
    ("link", "cdf"),
    [
        ("logit", expit),
        ("cloglog", lambda eta: -np.expm1(-np.exp(eta))),
        ("cauchit", lambda eta: 0.5 + np.arctan(eta) / np.pi),
    ],
)
def test_the_population_is_integrated_over_the_effects(link, cdf):
    fit = fitted("y ~ x + (0 + x | id)", 15, link=link)
    values = np.append(fit.params, [0, np.sqrt(fit.cov_re["id"].iat[0, 0]), 0])
    expected = [population_lowest(values, x, cdf) for x in (-1, 8)]
    assert_allclose(fit.predict({"x": [-1, 8]}, random="population")[0], expected, atol=1e-8)


def test_population_errors_include_those_of_the_variances(natural_covariance):
    fit = fitted(SLOPE)

    def estimates(values):
        high, low = population_lowest(values, 2), population_lowest(values, 0)
        return np.array([high, high - low, np.log(high / low)])

    gradients = approx_fprime(natural(fit), estimates, 1e-4, centered=True)
    difference = fit.contrast({"x": 2}, {"x": 0}, scale="difference").iloc[0]
    ratio = fit.contrast({"x": 2}, {"x": 0}, scale="ratio").iloc[0]
    row = fit.get_prediction({"x": [2]}, random="population")
    found = [row.predicted.iat[0, 0], difference["difference"], np.log(ratio["ratio"])]
    assert_allclose(found, estimates(natural(fit)), atol=1e-8)
    errors = np.sqrt(np.diag(gradients @ natural_covariance @ gradients.T))
    assert_allclose([row.se.iat[0, 0], difference["se"], ratio["log_se"]], errors, rtol=1e-3)


def test_an_average_contrast_keeps_each_rows_own_random_slope():
    fit = fitted("y ~ arm + (x | id)", weights="w")
    means = [
        np.average(fit.predict(ROWS.assign(arm=arm), random="population"), 0, ROWS["w"])
        for arm in (1, 0)
    ]
    found = fit.contrast({"arm": 1}, {"arm": 0}, scale="difference")
    assert_allclose(found["difference"], means[0] - means[1], atol=1e-9)
    average = fit.get_prediction(random="population", average=True).predicted
    assert_allclose(average.iloc[0], np.average(fit.predict(random="population"), 0, ROWS["w"]))
    conditional = fit.contrast({"arm": 1}, {"arm": 0})
    assert_allclose(conditional[["odds_ratio", "lower", "upper"]], fit.odds_ratios())
    assert "typical group" in str(conditional)


def test_an_unseen_group_is_averaged_over_and_a_missing_one_has_no_prediction():
    fit = fitted(SLOPE)
    new = pd.DataFrame({"x": 1.0, "id": [99, None]})
    with pytest.warns(ls.DataWarning, match="1 of 2 rows"):
        found = fit.predict(new, which="expected")
    assert found[0] == pytest.approx(fit.predict(new, random="population", which="expected")[0])
    assert np.isnan(found[1])
    typical = fit.predict(new[["x"]], random="typical", which="cumulative").iloc[0, :3]
    assert_allclose(typical, expit(fit.params[:3] + fit.params["x"]))
    with pytest.raises(ls.InputError, match="lack the groups 'id'"):
        fit.predict(new[["x"]])


@pytest.mark.parametrize(
    ("larger", "smaller", "dfs"),
    [
        (INTERCEPT, "y ~ x", [0, 1]),
        (INTERCEPT, "y ~ 1", [1, 2]),
        (SLOPE, INTERCEPT, [1, 2]),
        (SLOPE, "y ~ x + (x || id)", [1, 1]),
        (INTERCEPT, "y ~ (1 | id)", [1, 1]),
    ],
)
def test_a_variance_on_its_boundary_gives_a_mixture(larger, smaller, dfs):
    statistic, pvalue, df = fitted(larger).compare_lr_test(fitted(smaller))
    assert statistic == pytest.approx(2 * (fitted(larger).llf - fitted(smaller).llf))
    assert df == dfs[1]
    expected = sum(stats.chi2.sf(statistic, each) for each in dfs if each) / 2
    assert pvalue == pytest.approx(expected, rel=1e-9, abs=0)


def test_each_terms_test_is_that_of_a_refit():
    fit = fitted(SLOPE)
    without_slope = fit.compare_lr_test(fitted(INTERCEPT))
    line = fit.test_random_effects().loc["x in (1 + x | id)"]
    assert_allclose(line[["statistic", "pvalue", "df"]], tuple(without_slope))
    without_x = fit.compare_lr_test(fitted("y ~ (x | id)")).statistic
    assert fit.type3("lr").at["x", "statistic"] == pytest.approx(without_x)
    unequal = fitted(INTERCEPT, unequal="x").compare_lr_test(fitted(INTERCEPT))
    assert_allclose(tuple(fitted(INTERCEPT).test_proportional_odds()), tuple(unequal))
    assert "upper bound" in fit.compare_lr_test(fitted("y ~ x")).caution


def test_a_spline_is_tested_with_the_random_terms():
    curved = fitted("y ~ rcs(x, 3) + (1 | id)")
    expected = curved.compare_lr_test(fitted(INTERCEPT))
    assert_allclose(tuple(curved.test_linearity("lr")), tuple(expected), rtol=1e-6)


def test_main_effects_are_averaged_in_the_mixed_model():
    found = fitted("y ~ C(arm) * f + (1 | id)").type3(main_effects="average")
    assert_allclose(found, fitted("y ~ C(arm, Sum) * C(f, Sum) + (1 | id)").type3(), rtol=1e-4)


def test_fits_that_cannot_be_compared():
    fit = fitted(SLOPE)
    for other, message in [
        (fitted(INTERCEPT, 7), "quadrature=1 and quadrature=7"),
        (fitted("y ~ x", weights="w"), "different rows"),
        (fitted("y ~ x", link="probit"), "links"),
        (fit, "smaller model"),
    ]:
        with pytest.raises(ls.InputError, match=message):
            fit.compare_lr_test(other)
    for formula in ("y ~ x + (1 | site)", "y ~ arm + (1 | id)"):
        with pytest.warns(ls.DataWarning, match="not nested"):
            fit.compare_lr_test(fitted(formula))


def test_laplace_is_called_poor_where_quadrature_moves_the_estimates():
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame({"id": np.arange(600) // 2, "other": np.arange(600) % 7})
    pairs["y"] = 2.5 * rng.normal(size=300)[pairs["id"]] + rng.logistic(size=600) > 0
    model = from_formula("y ~ (1 | id)", pairs)
    with pytest.warns(ls.DataWarning, match="Laplace's approximation is poor"):
        rough = model.fit().variance_components().iloc[1]
    accurate = model.fit(quadrature=25).variance_components().iloc[1]
    assert accurate["estimate"] - rough["estimate"] > rough["se"] / 2
    with pytest.warns(ls.DataWarning, match="no quadrature for several"):
        from_formula("y ~ (1 | id) + (1 | other)", pairs).fit()
