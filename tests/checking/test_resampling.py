"""The draws and the measures of `validate`, against plain computations."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import log_softmax

import lundstats as ls
from lundstats.checking.cross_validation import CrossValidation
from lundstats.checking.optimism import OptimismBootstrap
from lundstats.checking.performance import Outcomes
from lundstats.checking.subjects import RowOptions, building_subject, formula_subject
from lundstats.checking.units import Units
from lundstats.data.sample import read_sample
from lundstats.engine.families import Cumulative, Generalized
from lundstats.scoring.recalibration import calibration_slopes
from tests.samples import simulated

NO_OPTIONS = RowOptions(None, None, None, None, None, None)


def held_out(units, folds=5):
    draws = CrossValidation(None, units, folds, repeats=1).draw(np.random.default_rng(0))
    return units.all_weights - np.array(list(draws))


def formula_method(data, formula="x + g", model=None, link=None, unequal=None):
    options = {"model": model, "link": link, "unequal": unequal}
    return formula_subject(data, "y", formula, {}, NO_OPTIONS, **options).method


def test_folds_are_stratified_and_hold_each_row_once():
    sample = read_sample(simulated(n=103), "y", ["x"], model="po")
    folds = held_out(Units.of(sample))
    assert_array_equal(folds.sum(axis=0), 1)
    by_level = np.array([np.bincount(sample.codes, fold) for fold in folds])
    assert np.ptp(by_level, axis=0).max() <= 1
    assert np.ptp(by_level.sum(axis=1)) <= 1


def test_a_count_tables_cases_are_divided_but_an_individual_stays_whole():
    table = simulated().value_counts(["y", "g"]).reset_index(name="w")
    folds = held_out(Units.of(read_sample(table, "y", ["g"], model="po", weights="w")))
    assert_array_equal(folds.sum(axis=0), table["w"])
    assert (folds > 0).sum(axis=0).min() > 1
    for role in ("weights", "sampling_weights"):
        people = read_sample(simulated(), "y", ["x"], model="po", **{role: "w"})
        assert_array_equal((held_out(Units.of(people)) > 0).sum(axis=0), 1)


def test_clusters_are_held_out_and_drawn_whole():
    sample = read_sample(simulated(n=120), "y", ["x"], model="po")
    units = Units.of(sample, np.arange(120) // 4)
    draws = np.array(list(OptimismBootstrap(None, units, 6, True).draw(np.random.default_rng(0))))
    for weights in (held_out(units), draws):
        assert not np.ptp(weights.reshape(len(weights), 30, 4), axis=2).any()
    assert_array_equal(draws.sum(axis=1), 120)


@pytest.mark.parametrize(
    ("model", "options", "model_class"),
    [
        ("po", {"link": "probit"}, ls.CumulativeLogit),
        ("ppo", {"unequal": ["x"]}, ls.CumulativeLogit),
        ("glogit", {}, ls.GeneralizedLogit),
        ("adjacent", {"unequal": True}, ls.AdjacentLogit),
        ("continuation", {"link": "cloglog"}, ls.ContinuationLogit),
    ],
)
def test_a_batch_predicts_as_single_fits_do(model, options, model_class):
    data = simulated(n=300)
    weights = np.random.default_rng(1).integers(0, 3, (3, 300)).astype(float)
    _, forecasts = formula_method(data, model=model, **options).refit(weights)
    for own, probabilities in zip(weights, forecasts.probabilities, strict=True):
        fit = model_class.from_formula("y ~ x + g", data, weights=own, **options).fit()
        assert_allclose(probabilities.T, fit.predict(data), atol=1e-8)


@pytest.mark.parametrize("method", ["shrink", "select"])
def test_a_resample_is_built_as_its_rows_alone_would_be(method):
    data = simulated(n=300).drop(columns="w")
    options = {"model": "po", "interactions": None, "monotonic": None, "special": None}
    subject = building_subject(data, "y", None, method, NO_OPTIONS, **options)
    times = np.random.default_rng(1).integers(0, 3, 300)
    _, forecasts = subject.method.refit(times[None].astype(float))
    alone = ls.build(data.loc[data.index.repeat(times)], "y", method=method, model="po")
    assert_allclose(forecasts.probabilities[0].T, alone.score_rows(data)[0], atol=1e-5)


@pytest.mark.parametrize("label", ["a", "c"])
def test_a_label_that_training_lacks_gets_the_average_prediction(label):
    data = simulated(n=300)
    seen = (data["g"] != label).to_numpy()
    (refit,), forecasts = formula_method(data).refit(seen[None].astype(float))
    fit = ls.CumulativeLogit.from_formula("y ~ x + g", data[seen]).fit()
    assert_allclose(forecasts.probabilities[0].T[seen], fit.predict(), atol=1e-8)
    assert_allclose(forecasts.scores[0, 0, ~seen], forecasts.scores[0, 0, seen].mean())
    assert "lacked a label" in refit.diagnostics[0].message


def test_a_level_that_training_lacks_counts_as_half_a_case():
    data = simulated(n=300)
    seen = (data["y"] != 1).to_numpy()
    _, forecasts = formula_method(data).refit(seen[None].astype(float))
    assert_allclose(forecasts.probabilities[0, 1], 0.5 / (seen.sum() + 0.5))
    assert_allclose(forecasts.probabilities.sum(axis=1), 1)


@pytest.mark.parametrize("family", [Cumulative(), Generalized()])
def test_c_is_the_weighted_share_of_concordant_pairs(family):
    rng = np.random.default_rng(2)
    codes, weights = rng.integers(3, size=40), rng.uniform(size=40)
    # Repeated predictions make ties.
    p = rng.dirichlet(np.ones(3), 10)[rng.integers(10, size=40)]
    concordant = pairs = 0
    for i, k in product(range(40), repeat=2):
        low, high = codes[i], codes[k]
        if low < high:
            score = p @ [0, 1, 2] if family.ordinal else p[:, high] / (p[:, low] + p[:, high])
            pairs += weights[i] * weights[k]
            concordant += weights[i] * weights[k] * (1 + np.sign(score[k] - score[i])) / 2
    found = Outcomes(family, codes, 3).concordance(p.T[None], weights[None])
    assert_allclose(np.ravel(found), [concordant, pairs])


def test_an_unordered_slope_maximizes_the_likelihood_of_scaled_logits():
    rng = np.random.default_rng(3)
    logits = rng.normal(size=(4, 300))
    codes = np.argmax(0.6 * logits + rng.gumbel(size=logits.shape), axis=0)

    def loss(theta):
        eta = np.append(theta[:3], 0)[:, None] + theta[3] * logits
        return -log_softmax(eta, axis=0)[codes, np.arange(300)].mean()

    counts = (codes == np.arange(4)[:, None]).astype(float)
    found = calibration_slopes(Generalized(), logits[None], counts[None])
    assert_allclose(found, minimize(loss, np.zeros(4), tol=1e-9).x[3], atol=1e-5)


def test_a_slope_passes_over_an_empty_level_and_is_missing_where_there_is_none():
    data = simulated(n=200)
    counts = pd.get_dummies(data["y"]).to_numpy(float).T
    scores = np.array([data["x"], np.ones(200), data["y"]], float)[:, None].repeat(2, axis=1)
    slopes = calibration_slopes(Cumulative(), scores, np.array([counts * [[1], [0], [1]]] * 3))
    fit = ls.CumulativeLogit.from_formula("y ~ x", data[data["y"] != 1], descending=False).fit()
    assert_allclose(slopes, [fit.params["x"], np.nan, np.nan])


@pytest.mark.parametrize("model", ["ppo", "glogit", "adjacent", "continuation"])
def test_unequal_slopes_are_calibrated_on_their_own_rows(model):
    data = simulated(n=300)
    # This makes the slopes of x far from equal.
    data.loc[(data["x"] < 0) & (data["y"] == 1) & (data.index % 3 > 0), "y"] = 2
    method = formula_method(data, model=model, unequal=True)
    weights = np.ones((1, 300))
    outcomes = Outcomes(method.family, data["y"].to_numpy(), 3)
    assert_allclose(outcomes.slopes(method.refit(weights)[1], weights), 1)
