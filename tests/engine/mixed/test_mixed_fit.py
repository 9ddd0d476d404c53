from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from lundstats.engine.links import LINKS
from lundstats.engine.mixed import RandomTerm
from lundstats.engine.newton import Stop
from tests.engine.mixed.samples import STRUCTURES, differences, likelihood_of, simulated, term


def information_of(likelihood, parameters):
    return -differences(lambda point: likelihood.loglike_and_score(point)[1], parameters)


@pytest.mark.parametrize(
    ("structure", "link", "quadrature"),
    [(structure, "logit", 1) for structure in STRUCTURES]
    + [("intercept", link, nodes) for link in LINKS for nodes in (1, 9)],
)
def test_the_fit_is_a_maximum_with_its_standard_errors(structure, link, quadrature):
    likelihood = likelihood_of(*simulated(structure), link, (False, True), quadrature)
    fit = likelihood.fit()
    loglike, score = likelihood.loglike_and_score(fit.parameters)
    assert fit.stop == Stop.CONVERGED
    assert fit.loglike == pytest.approx(loglike, abs=1e-9)
    assert np.abs(score).max() < 1e-5
    covariance = np.linalg.inv(information_of(likelihood, fit.parameters))
    assert np.diag(fit.covariance) == pytest.approx(np.diag(covariance), rel=1e-4)


def test_a_variance_of_zero_gives_the_ordinary_fit():
    rows, _ = simulated("intercept")
    # Every group has the same rows.
    repeated = rows.subset(np.tile(np.arange(40), 5))
    likelihood = likelihood_of(repeated, [term(np.repeat(np.arange(5), 40), repeated.x[0])])
    fit = likelihood.fit()
    plain = likelihood.regression.fit()
    assert fit.stop == Stop.CONVERGED
    assert fit.boundary[0].all()
    assert not fit.covariances[0].any()
    assert not fit.modes[0].any()
    assert fit.loglike == pytest.approx(plain.loglike[0], abs=1e-9)
    assert fit.covariance[:5, :5] == pytest.approx(np.linalg.inv(plain.information[0]), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_perfect_correlation_is_the_highest_point(seed):
    likelihood = likelihood_of(*simulated("slopes", deviation=0.25, groups=15, size=6, seed=seed))
    fit = likelihood.fit()
    assert fit.stop == Stop.CONVERGED
    assert fit.boundary[0][1]
    start = np.append(fit.theta, [0.5, 0.1, 0.5])
    other = minimize(lambda p: [-part for part in likelihood.loglike_and_score(p)], start, jac=True)
    assert fit.loglike == pytest.approx(-other.fun, abs=1e-7)
    covariance = np.linalg.inv(information_of(likelihood, fit.parameters))
    assert fit.covariance[:5, :5] == pytest.approx(covariance[:5, :5], abs=1e-5)


@pytest.mark.parametrize("structure", ["intercept", "slopes", "crossed"])
def test_a_start_at_zero_is_no_trap(structure):
    likelihood = likelihood_of(*simulated(structure))
    fit = likelihood.fit()
    start = np.zeros(likelihood.size)
    start[:5] = likelihood.regression.fit().theta[0]
    assert likelihood.fit(start).parameters == pytest.approx(fit.parameters, abs=1e-6)


@pytest.mark.parametrize(("unit", "origin"), [(1e6, 0), (-1e-6, 0), (1, 2000), (1e3, 1e8)])
def test_a_slopes_unit_and_origin_do_not_matter(unit, origin):
    rows, terms = simulated("slopes")
    fit = likelihood_of(rows, terms).fit()
    moved = likelihood_of(rows, [term(terms[0].groups, unit * rows.x[0] + origin)]).fit()
    assert moved.stop == Stop.CONVERGED
    assert not moved.boundary[0].any()
    assert moved.loglike == pytest.approx(fit.loglike, abs=1e-7)
    assert moved.modes[0][:, 1] * unit == pytest.approx(fit.modes[0][:, 1], abs=1e-6)
    assert moved.covariance[:5, :5] == pytest.approx(fit.covariance[:5, :5], abs=1e-6)


def test_weights_repeat_rows_and_an_empty_group_keeps_its_prior():
    rows, [slopes] = simulated("slopes")
    counts = np.random.default_rng(0).integers(0, 3, len(rows.codes))
    counts[slopes.groups == 4] = 0
    weighted = likelihood_of(replace(rows, weights=counts.astype(float)), [slopes]).fit()
    each = np.repeat(np.arange(len(counts)), counts)
    long = RandomTerm(slopes.groups[each], slopes.count, slopes.z[:, each])
    repeated = likelihood_of(rows.subset(each), [long]).fit()
    assert weighted.loglike == pytest.approx(repeated.loglike, abs=1e-8)
    assert weighted.modes[0] == pytest.approx(repeated.modes[0], abs=1e-6)
    assert not weighted.modes[0][4].any()
    assert weighted.mode_covariances[0][4] == pytest.approx(weighted.covariances[0])


def test_huge_weights_make_the_groups_effects_known():
    rows, terms = simulated("intercept", size=40)
    fit = likelihood_of(replace(rows, weights=1e6 * rows.weights), terms).fit()
    deviation = fit.parameters[-1]
    assert fit.stop == Stop.CONVERGED
    assert deviation == pytest.approx(fit.modes[0].std(), rel=1e-4)
    assert fit.covariance[-1, -1] == pytest.approx(deviation**2 / (2 * 30), rel=1e-2)


def test_modes_and_their_covariances_follow_from_the_joint_density():
    rows, [slopes] = simulated("slopes", levels=2, size=30)
    likelihood = likelihood_of(rows, [slopes])
    fit = likelihood.fit()
    own = slopes.groups == 7
    z = slopes.z[:, own]
    intercept, *effects = likelihood.regression.coefficients(fit.theta)[0]
    p = 1 / (1 + np.exp(-intercept - effects @ rows.x[:, own] - fit.modes[0][7] @ z))
    precision = np.linalg.inv(fit.covariances[0])
    assert z @ ((rows.codes[own] == 0) - p) == pytest.approx(precision @ fit.modes[0][7])
    expected = np.linalg.inv(precision + (z * p * (1 - p)) @ z.T)
    assert fit.mode_covariances[0][7] == pytest.approx(expected)


@pytest.mark.parametrize("fixed", [{4: 0.0}, {5: 0.3}, {5: 0.0}, {6: 0.0}, {7: 0.0, 0: -1.0}])
def test_fixed_parameters_are_held_and_the_rest_maximized(fixed):
    likelihood = likelihood_of(*simulated("slopes"))
    fit = likelihood.fit(fixed=fixed)
    loglike, score = likelihood.loglike_and_score(fit.parameters)
    assert fit.stop == Stop.CONVERGED
    assert fit.loglike == pytest.approx(loglike, abs=1e-9)
    assert fit.parameters[list(fixed)].tolist() == list(fixed.values())
    assert np.abs(np.delete(score, list(fixed))).max() < 1e-5
    assert np.abs(fit.covariance[list(fixed)]).max() < 1e-9


def test_structured_thresholds_are_a_constraint_on_the_flexible_likelihood():
    rows, terms = simulated("intercept", levels=6)
    tied = likelihood_of(rows, terms, thresholds="equidistant")
    fit = tied.fit()
    basis = tied.regression.layout.basis
    parameters = np.append(fit.theta @ basis, fit.parameters[-1])
    loglike, score = likelihood_of(rows, terms).loglike_and_score(parameters)
    assert fit.loglike == pytest.approx(loglike, abs=1e-9)
    assert np.abs(basis @ score[:-1]).max() < 1e-5


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_a_large_variance_is_reached(link):
    likelihood = likelihood_of(*simulated("intercept", deviation=15, groups=60), link)
    fit = likelihood.fit()
    assert fit.stop == Stop.CONVERGED
    assert fit.parameters[-1] > 5
    assert np.abs(likelihood.loglike_and_score(fit.parameters)[1]).max() < 1e-5


def test_groups_of_one_row_among_others_are_fitted():
    rows, [intercept] = simulated("intercept")
    groups = np.where(intercept.groups < 15, intercept.groups, 15 + np.arange(300))
    assert likelihood_of(rows, [term(groups)], quadrature=7).fit().stop == Stop.CONVERGED


@pytest.mark.parametrize("quadrature", [1, 15])
def test_a_probit_variance_is_not_identified_by_single_rows(quadrature):
    sample = simulated("intercept", groups=300, size=1)
    fit = likelihood_of(*sample, "probit", quadrature=quadrature).fit()
    assert fit.stop == Stop.SINGULAR_INFORMATION


def test_failures_are_not_passed_as_converged():
    rows, terms = simulated("intercept", levels=2)
    groups = terms[0].groups
    assert likelihood_of(rows, terms).fit(maxiter=1).stop == Stop.ITERATION_LIMIT
    assert likelihood_of(rows, terms * 2).fit().stop == Stop.SINGULAR_INFORMATION

    flag = (rows.codes == 1) & (rows.x[1] > 1)
    likelihood = likelihood_of(replace(rows, x=np.array([rows.x[0], flag])), terms)
    fit = likelihood.fit()
    assert fit.stop == Stop.SEPARATION
    assert likelihood.regression.diverging(fit.step).tolist() == [1]

    for codes in (groups % 2, rows.x[0] + np.linspace(-2, 2, 30)[groups] > 0):
        fit = likelihood_of(replace(rows, codes=codes.astype(int)), terms).fit()
        assert fit.stop == Stop.SEPARATION
        assert not fit.step.any()

    crossed = likelihood_of(*simulated("intercept")).fit(fixed={0: 1.0, 1: 0.0})
    assert crossed.stop == Stop.INVALID_START


def test_a_pole_of_the_cauchit_approximation_is_no_maximum():
    fit = likelihood_of(*simulated("slopes"), "cauchit").fit()
    assert fit.stop == Stop.NO_IMPROVEMENT
