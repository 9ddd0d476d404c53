"""The banded solver, on arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lundstats.engine.banded.fit import fit_banded
from lundstats.engine.banded.likelihood import BandedLikelihood
from lundstats.engine.banded.separation import separating_slopes
from lundstats.engine.banded.tridiagonal import Tridiagonal
from lundstats.engine.families import Cumulative
from lundstats.engine.links import LINKS
from lundstats.engine.newton import Stop
from lundstats.engine.regression import Regression, Rows


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 22])
def test_cyclic_reduction_inverts_the_matrix(size):
    rng = np.random.default_rng(size)
    margin, coupling, vectors = rng.random(size), rng.random(size - 1), rng.normal(size=(3, size))
    differences = np.diff(np.eye(size), axis=0)
    inverse = np.linalg.inv(np.diag(margin) + differences.T * coupling @ differences)
    band = Tridiagonal(margin, coupling)
    assert_allclose(band.solve(vectors), vectors @ inverse)
    assert_allclose(band.inverse_products(vectors), vectors @ inverse @ vectors.T)
    diagonal, beside = band.inverse_band()
    assert_allclose(diagonal, np.diag(inverse))
    assert_allclose(beside, np.diag(inverse, 1))


def test_a_huge_coupling_does_not_swamp_the_margins():
    diagonal, _ = Tridiagonal(np.full(1000, 0.25), np.full(999, 1e20)).inverse_band()
    assert_allclose(diagonal, 1 / 250, rtol=1e-12)


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
def test_tiny_gaps_keep_the_null_models_exact_variances(link):
    """Without slopes, intercept j is g(p) for a share p whose variance is p (1 - p) / n."""
    weights = np.exp(4 * np.random.default_rng(1).normal(size=5000))
    weights[[0, -1]] = weights.max()
    fit = fit_banded(BandedLikelihood(link, np.empty((0, 5000)), np.arange(5000), weights))
    assert fit.stop == Stop.CONVERGED
    assert 0 < fit.coefficients.gaps.min() < 1e-10
    shares = np.cumsum(weights)[:-1] / weights.sum()
    intercepts = link.quantile(shares)
    variances = shares * (1 - shares) / weights.sum() / np.exp(2 * link.log_density(intercepts))
    assert_allclose(fit.coefficients.intercepts, intercepts, atol=1e-9)
    assert_allclose(fit.information.band.inverse_band()[0], variances, rtol=1e-6)


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
def test_strong_long_tailed_predictors_reach_a_maximum(link):
    rng = np.random.default_rng(2)
    x = np.exp(rng.normal(size=(3, 600)))
    codes = (10 * x.sum(axis=0) + rng.logistic(size=600)).argsort().argsort()
    likelihood = BandedLikelihood(link, x, codes, np.ones(600))
    fit = fit_banded(likelihood)
    assert fit.stop == Stop.CONVERGED
    assert_allclose(
        np.concatenate(likelihood.score(likelihood.terms(fit.coefficients))), 0, 0, 1e-5
    )


@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
@pytest.mark.parametrize("code", [-99999, 99999])
def test_an_extreme_value_gives_the_dense_engines_maximum(link, code):
    rng = np.random.default_rng(3)
    x = rng.normal(size=(2, 300))
    codes = (x.sum(axis=0) + rng.logistic(size=300)).argsort().argsort() // 15
    x[0, [0, codes.argmax()]] = code, 500
    dense = Regression(Cumulative(link), Rows(x, codes, 20, np.ones(300)), np.zeros(2, bool)).fit()
    fit = fit_banded(BandedLikelihood(link, x, codes, np.ones(300)))
    assert fit.stop == Stop.CONVERGED
    assert fit.loglike == pytest.approx(dense.loglike[0], abs=1e-7)


def test_one_row_out_of_order_ends_a_separation():
    rng = np.random.default_rng(4)
    codes = np.arange(200)
    noise = rng.normal(size=200)
    x = np.vstack([noise + (codes >= 150), noise, rng.normal(size=200)])
    direction = separating_slopes(x, codes)
    assert_allclose(direction / direction[1], [-1, 1, 0], atol=1e-7)
    x[0, 20] += 1
    assert separating_slopes(x, codes) is None
