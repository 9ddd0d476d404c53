from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.stats import cauchy, gumbel_l, gumbel_r, logistic, norm

from lundstats.engine.links import LINKS
from lundstats.engine.mixed import RandomTerm, cholesky
from lundstats.engine.mixed.cholesky import EffectsInformation
from lundstats.engine.mixed.elimination import EliminationPlan
from lundstats.engine.mixed.terms import RandomDesign, StandardTerm
from lundstats.errors import InputError
from tests.engine.mixed.samples import STRUCTURES, differences, likelihood_of, simulated, term

DISTRIBUTIONS = dict(zip(LINKS, [logistic, norm, gumbel_l, gumbel_r, cauchy], strict=True))


def with_weights_and_offset(rows):
    rng = np.random.default_rng(1)
    weights = rng.integers(0, 3, len(rows.codes)).astype(float)
    return replace(rows, weights=weights, offset=0.3 * rng.normal(size=len(weights)))


def some_parameters(likelihood):
    entries = np.linspace(0.2, 0.4, likelihood.size - likelihood.slices[0].start)
    return np.concatenate([likelihood.regression.fit().theta[0], entries])


def row_loglikes(likelihood, parameters):
    """A function of the rows' shifts, written with SciPy's distributions."""
    regression = likelihood.regression
    rows = regression.rows
    coefficients = regression.coefficients(parameters[: regression.layout.size])
    eta = coefficients[:, :1] + coefficients[:, 1:] @ rows.x + rows.offset
    eta = np.pad(eta, [(1, 1), (0, 0)], constant_values=(-np.inf, np.inf))
    lower = np.choose(rows.codes, eta[:-1])
    upper = np.choose(rows.codes, eta[1:])
    cdf = DISTRIBUTIONS[regression.layout.family.link.name].cdf
    return lambda shift: rows.weights * np.log(cdf(upper + shift) - cdf(lower + shift) + 1e-300)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("structure", "levels", "quadrature"),
    [("intercept", 2, 1), ("intercept", 4, 2), ("intercept", 2, 9), ("everything", 4, 1)],
)
def test_the_score_is_the_gradient(link, structure, levels, quadrature):
    rows, terms = simulated(structure, levels=levels)
    likelihood = likelihood_of(
        with_weights_and_offset(rows), terms, link, (False, True), quadrature
    )
    parameters = some_parameters(likelihood)
    expected = differences(lambda point: likelihood.loglike_and_score(point)[0], parameters)
    assert likelihood.loglike_and_score(parameters)[1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("link", LINKS)
def test_quadrature_equals_direct_integration(link):
    rows, terms = simulated("intercept", groups=3, size=20, levels=3)
    likelihood = likelihood_of(with_weights_and_offset(rows), terms, link, quadrature=60)
    parameters = some_parameters(likelihood)
    parameters[-1] = 0.5
    loglikes = row_loglikes(likelihood, parameters)

    def integrand(u, group):
        return np.exp(loglikes(0.5 * u)[terms[0].groups == group].sum() - u * u / 2)

    integrals = [quad(integrand, -8, 8, (group,), epsabs=0)[0] for group in range(3)]
    expected = np.log(integrals / np.sqrt(2 * np.pi)).sum()
    assert likelihood.loglike_and_score(parameters)[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("link", ["logit", "cloglog", "cauchit"])
def test_laplace_equals_its_definition_with_dense_matrices(link):
    rows, terms = simulated("everything", groups=6, size=15)
    likelihood = likelihood_of(with_weights_and_offset(rows), terms, link)
    parameters = some_parameters(likelihood)
    columns = []
    factors = []
    for each, part in zip(terms, likelihood.slices, strict=True):
        lower = np.zeros((len(each.z), len(each.z)))
        lower[np.tril_indices(len(lower))] = parameters[part]
        columns += [each.z * (each.groups == group) for group in range(each.count)]
        factors += [lower] * each.count
    loadings = block_diag(*factors).T @ np.vstack(columns)
    loglikes = row_loglikes(likelihood, parameters)

    def loss(u):
        shift = u @ loadings
        slopes = (loglikes(shift + 1e-5) - loglikes(shift - 1e-5)) / 2e-5
        return u @ u / 2 - loglikes(shift).sum(), u - loadings @ slopes

    mode = minimize(loss, np.zeros(len(loadings)), jac=True, tol=1e-7)
    shift = mode.x @ loadings
    curvatures = (2 * loglikes(shift) - loglikes(shift + 1e-3) - loglikes(shift - 1e-3)) / 1e-6
    information = np.eye(len(loadings)) + (loadings * curvatures) @ loadings.T
    expected = -mode.fun - np.linalg.slogdet(information).logabsdet / 2
    assert likelihood.loglike_and_score(parameters)[0] == pytest.approx(expected, abs=1e-5)


def design_of(terms):
    rows = np.arange(len(terms[0].groups))
    return RandomDesign([StandardTerm(each, rows) for each in terms])


@pytest.mark.parametrize("dense_share", [0, 2])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_the_sparse_factor_agrees_with_dense_algebra(structure, dense_share, monkeypatch):
    monkeypatch.setattr(cholesky, "_DENSE_SHARE", dense_share)
    monkeypatch.setattr(cholesky, "_PIECE", 100)
    design = design_of(simulated(structure)[1])
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=design.index.shape)
    weights = rng.random(loadings.shape[1])
    full = np.zeros((design.size, len(weights)))
    full[design.index, np.arange(len(weights))] = loadings
    matrix = np.eye(design.size) + (full * weights) @ full.T

    plan = EliminationPlan(design.index, design.size)
    factor = EffectsInformation(plan, loadings, weights)
    right = rng.normal(size=design.size)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix).logabsdet)
    assert factor.solve(right) == pytest.approx(np.linalg.solve(matrix, right))
    inverse = np.linalg.inv(matrix)[design.index[:, None], design.index[None]]
    np.testing.assert_allclose(factor.inverse()[plan.of_rows], inverse, atol=1e-12)


@pytest.mark.parametrize("structure", ["intercept", "slopes", "nested", "within", "crossed"])
def test_storage_is_linear_in_the_groups(structure):
    design = design_of(simulated(structure, groups=3000, size=4)[1])
    plan = EliminationPlan(design.index, design.size)
    assert plan.dense_size < 10
    assert plan.length < 5 * design.size
    assert len(plan.rounds) < 6


def test_crossed_curves_at_an_observed_level_are_impossible():
    likelihood = likelihood_of(*simulated("intercept"), unequal=(True, False))
    parameters = some_parameters(likelihood)
    parameters[1] += 10
    assert likelihood.loglike_and_score(parameters)[0] == -np.inf


def test_quadrature_and_redundant_slopes_are_refused_in_words():
    rows, terms = simulated("slopes")
    with pytest.raises(InputError, match="single random effect"):
        likelihood_of(rows, terms, quadrature=5)
    groups = terms[0].groups
    with pytest.raises(InputError, match="random slope"):
        likelihood_of(rows, [term(groups, np.full(len(groups), 3.0))])
    with pytest.raises(InputError, match="random slope"):
        likelihood_of(rows, [RandomTerm(groups, 30, np.zeros((1, len(groups))))])
