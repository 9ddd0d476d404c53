"""The measures of performance and their Monte Carlo errors, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simulations.estimates import Estimates
from simulations.performance import COLUMNS, MEASURES, paired_differences, performance_of

Z = stats.norm.ppf(0.975)


def wald(estimate, se, truth):
    lower, upper = estimate - Z * se, estimate + Z * se
    rejected = np.where(np.isnan(lower), np.nan, (lower > 0) | (upper < 0))
    return Estimates(truth, estimate, se, lower, upper, rejected)


def measured(found):
    return dict(zip(COLUMNS, performance_of(found), strict=True))


def means_of_normals(samples, truth, shift=0.0):
    size = samples.shape[1]
    return wald(samples.mean(1) + shift, samples.std(1, ddof=1) / np.sqrt(size), truth)


def test_the_formulas_are_those_of_morris_white_and_crowther():
    rng = np.random.default_rng(1)
    n = 40
    estimate, se = rng.normal(0.7, 0.3, n), rng.uniform(0.1, 0.4, n)
    errors = (estimate - 0.5) ** 2
    mse_error = np.sqrt(np.sum((errors - errors.mean()) ** 2) / (n * (n - 1)))
    model_se = np.sqrt(np.mean(se**2))
    cover = np.mean(np.abs(estimate - 0.5) <= Z * se)
    power = np.mean(np.abs(estimate) > Z * se)
    assert measured(wald(estimate, se, 0.5)) == pytest.approx(
        {
            "bias": estimate.mean() - 0.5,
            "bias_mcse": stats.sem(estimate),
            "empirical_se": estimate.std(ddof=1),
            "empirical_se_mcse": estimate.std(ddof=1) / np.sqrt(2 * (n - 1)),
            "model_se": model_se,
            "model_se_mcse": np.sqrt(np.var(se**2, ddof=1) / (4 * n * model_se**2)),
            "rmse": np.sqrt(errors.mean()),
            "rmse_mcse": mse_error / (2 * np.sqrt(errors.mean())),
            "coverage": cover,
            "coverage_mcse": np.sqrt(cover * (1 - cover) / n),
            "length": 2 * Z * se.mean(),
            "length_mcse": 2 * Z * stats.sem(se),
            "rejection": power,
            "rejection_mcse": np.sqrt(power * (1 - power) / n),
        },
        rel=1e-12,
    )


def test_a_shifted_mean_has_its_theoretical_performance():
    size, truth, shift = 8, 0.5, 0.2
    samples = np.random.default_rng(2).normal(truth, 1, (100_000, size))
    found = measured(means_of_normals(samples, truth, shift))
    se = 1 / np.sqrt(size)

    def within_z(centre):
        t = stats.nct(size - 1, centre / se)
        return t.cdf(Z) - t.cdf(-Z)

    theory = {
        "bias": shift,
        "empirical_se": se,
        "model_se": se,
        "rmse": np.hypot(shift, se),
        "coverage": within_z(shift),
        "length": 2 * Z * se * stats.chi(size - 1).mean() / np.sqrt(size - 1),
        "rejection": 1 - within_z(truth + shift),
    }
    for name, value in theory.items():
        assert abs(found[name] - value) < 3.5 * found[f"{name}_mcse"], name


@pytest.mark.parametrize("paired", [False, True])
def test_monte_carlo_errors_are_the_spread_over_repeated_studies(paired):
    rng = np.random.default_rng(3)
    studies = []
    for _ in range(600):
        samples = rng.normal(0.5, 1, (300, 8))
        whole = means_of_normals(samples, 0.5, 0.2)
        part = means_of_normals(samples[:, :6], 0.5)
        studies.append(paired_differences(whole, part) if paired else performance_of(whole))
    values, errors = np.array(studies)[:, ::2], np.array(studies)[:, 1::2]
    # The spread of 600 studies is itself known to 3%.
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(values.std(axis=0), rel=0.1)


def test_a_difference_uses_the_data_sets_that_both_methods_have():
    rng = np.random.default_rng(4)
    first = wald(rng.normal(size=30), np.ones(30), 0.0)
    second = wald(first.estimate + rng.normal(0.1, 0.05, 30), np.ones(30), 0.0)
    kept = np.arange(30) >= 10
    found = dict(zip(COLUMNS, paired_differences(second.only(kept), first), strict=True))
    gaps = (second.estimate - first.estimate)[kept]
    assert [found["bias"], found["bias_mcse"]] == pytest.approx([gaps.mean(), stats.sem(gaps)])
    spreads = [side.estimate[kept].std(ddof=1) for side in (second, first)]
    assert found["empirical_se"] == pytest.approx(spreads[0] - spreads[1])


@given(st.integers(0, 1000), st.integers(2, 50), st.floats(-5, 5))
def test_squared_error_is_squared_bias_plus_variance(seed, n, truth):
    found = measured(wald(np.random.default_rng(seed).normal(size=n), np.ones(n), truth))
    variance = found["empirical_se"] ** 2 * (n - 1) / n
    assert found["rmse"] ** 2 == pytest.approx(found["bias"] ** 2 + variance)


def test_a_method_does_not_differ_from_itself():
    found = wald(np.arange(5.0), np.ones(5), 1.0)
    assert paired_differences(found, found) == [0] * len(COLUMNS)


def test_without_a_truth_there_is_no_bias_or_coverage():
    found = measured(wald(np.arange(5.0), np.ones(5), np.nan))
    assert [name for name in MEASURES if np.isnan(found[name])] == ["bias", "rmse", "coverage"]


def test_one_replication_has_no_monte_carlo_error():
    found = measured(wald(np.array([0.3, np.nan]), np.array([1, np.nan]), 0.0))
    assert found["bias"] == 0.3
    assert np.isnan([found[f"{name}_mcse"] for name in MEASURES]).all()
