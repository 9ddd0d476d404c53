"""Mixed fits whose likelihood is far from a parabola, and input that has no answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lundstats as ls
from lundstats.engine.mixed.likelihood import MixedLikelihood
from lundstats.errors import DataWarning, InputError
from lundstats.inference.mixed.profile import JointProfile

from_formula = ls.CumulativeLogit.from_formula
CRITICAL = stats.chi2.ppf(0.95, 1)


def sample(seed, groups, size):
    rng = np.random.default_rng(seed)
    count = groups * size
    rows = pd.DataFrame({"id": np.arange(count) // size, "x": rng.normal(size=count)})
    slopes = 0.5 + 0.7 * rng.normal(size=groups)[rows["id"]]
    latent = rows["x"] * slopes + rng.normal(size=groups)[rows["id"]] + rng.logistic(size=count)
    return rows.assign(
        y=np.digitize(latent, [-0.7, 0.7]), u=rng.normal(size=count), v=rng.normal(size=count)
    )


def deviance_at_upper_limit(fit, effect):
    """Twice the fall of the log-likelihood in a refit that holds one variance at its limit."""
    record = fit.record
    profile = JointProfile(record.likelihood, record.joint, np.sqrt(CRITICAL))
    _, upper = profile.limits(lambda at: record.effect_covariance(0, at)[effect, effect])
    (term,) = fit.model.terms
    # The first effect's standard deviation is an entry of the Cholesky factor.
    first = replace(term, z=np.roll(term.z, -effect, axis=0))
    likelihood = MixedLikelihood(fit.model.training.regression, [first])
    held = likelihood.fit(fixed={len(fit.params): np.sqrt(upper)})
    return 2 * (fit.llf - held.loglike)


def test_a_variances_limit_lies_in_the_furthest_lobe():
    fit = from_formula("y ~ x + (x | id)", sample(9, 4, 4)).fit()
    assert deviance_at_upper_limit(fit, 1) == pytest.approx(CRITICAL, abs=1e-3)


def test_a_slopes_limit_lies_in_the_furthest_lobe():
    rows = sample(9, 4, 4)
    fit = from_formula("y ~ x + (x | id)", rows).fit()
    with pytest.warns(DataWarning, match="may be too narrow"):
        lower = np.log(fit.odds_ratios(method="profile").at["x", "lower"])
    held = from_formula("y ~ (x | id)", rows, offset=lower * rows["x"]).fit()
    assert 2 * (fit.llf - held.llf) == pytest.approx(CRITICAL, abs=1e-3)


@pytest.mark.parametrize("name", ["conf_int", "variance_components"])
def test_profiles_of_correlated_effects_in_few_groups_are_doubted(name):
    fit = from_formula("I(y > 0) ~ (x | id)", sample(0, 5, 15)).fit()
    with pytest.warns(DataWarning, match="so few groups"):
        getattr(fit, name)(method="profile")


@pytest.mark.parametrize(("seed", "slopes"), [(0, "x + u"), (1, "x + u + v")])
def test_a_profile_leaves_the_boundary_of_many_effects(seed, slopes):
    fit = from_formula(f"y ~ x + ({slopes} | id)", sample(seed, 8, 15)).fit()
    assert fit.singular
    assert deviance_at_upper_limit(fit, 2) == pytest.approx(CRITICAL, abs=1e-3)


def test_no_rows_have_no_average():
    rows = sample(0, 8, 15)
    fit = from_formula("y ~ x + (1 | id)", rows).fit()
    with pytest.raises(InputError, match="no row to average"):
        fit.get_prediction(rows.head(0), random="population", average=True)


def test_a_slope_cannot_take_the_intercepts_name():
    rows = sample(0, 8, 15).rename(columns={"x": "Intercept"})
    with pytest.raises(InputError, match="slope named 'Intercept'"):
        from_formula("y ~ u + (Intercept | id)", rows)
