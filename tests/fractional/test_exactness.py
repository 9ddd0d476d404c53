"""The shortcuts (nodes, bounds, batches, an anchored basis) against fits that take none."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lundstats as ls
from lundstats.data.sample import read_sample
from lundstats.engine.batched.nodes import Panels
from lundstats.engine.specification import Specification
from lundstats.fractional.basis import PAIRS
from lundstats.fractional.bounds import Expansion
from lundstats.fractional.procedure import NumericPredictor
from lundstats.fractional.search import search_best, search_powers
from lundstats.fractional.settings import FunctionSettings
from lundstats.fractional.tables import Tables
from lundstats.measures.counts import quick_argsort
from tests.fractional.reference import precise_deviance
from tests.samples import level_counts, seeds, simulated

LOGITS = [
    ("po", "logit", None),
    ("glogit", "logit", None),
    *((model, "logit", unequal) for model in ("adjacent", "continuation") for unequal in (0, 1)),
]


@pytest.mark.parametrize(
    ("code", "events"), [(99999, [0, 0, 0]), (999999999, [0, 1, 1]), (1e-9, [1])]
)
def test_a_far_code_leaves_every_deviance_the_least(code, events):
    rng = np.random.default_rng(0)
    x = rng.integers(3, 13, 600) * 6.0
    y = ((x - 45) / 15 + rng.logistic(size=600) > 0).astype(int)
    x[: len(events)], y[: len(events)] = code, events
    choice = ls.fsp(pd.DataFrame({"x": x, "y": y}), "y", shift=0)["x"]
    assert choice.candidates["converged"].all()
    for row in choice.candidates.itertuples():
        assert row.deviance == pytest.approx(precise_deviance(x, y, row.powers), abs=1e-6, rel=0)


def test_a_spike_at_zero_and_a_far_code_stretch_both_ends():
    rng = np.random.default_rng(2)
    x = 2000.0 * rng.integers(1, 9, 90) * (rng.random(90) < 0.5)
    y = (x / 8000 + rng.logistic(size=90) > 1).astype(int)
    x[:3], y[:3] = 999999999, 1
    fits = ls.fsp(pd.DataFrame({"x": x, "y": y}), "y")["x"].candidates
    for row in fits[fits["powers"].isin([(-2, 1), (-2, 2), (-2, 3)])].itertuples():
        assert row.deviance == pytest.approx(
            precise_deviance(x + 1, y, row.powers), abs=1e-6, rel=0
        )
    assert fits["converged"].all()


@given(seeds, level_counts)
def test_gauss_nodes_keep_the_sums_of_sparse_levels(seed, levels):
    rng = np.random.default_rng(seed)
    t, codes = np.sort(rng.normal(0, 0.4, 900)), rng.geometric(0.7, 900) % levels
    counts = (codes == np.arange(levels)[:, None]).astype(float)
    nodes, weights = Panels.cut(t, levels).summarize(counts[None]).table(6)
    assert_allclose(weights[0] @ np.exp(3 * nodes[0]), counts @ np.exp(3 * t), atol=1e-9, rtol=0)


@pytest.mark.parametrize("far", [1.0, 1e300, -99999.0, np.inf])
def test_the_radix_sort_orders_near_ties(far):
    rng = np.random.default_rng(0)
    x = np.append(rng.integers(-3, 4, 6000) + 1e-13 * rng.integers(9, size=6000), far)
    assert (x[quick_argsort(x)] == np.sort(x)).all()


@given(seeds, level_counts, st.sampled_from(LOGITS))
def test_no_candidate_goes_below_its_bound(seed, levels, arguments):
    data, specification = simulated(seed, levels, 1500), Specification.read(*arguments)
    sample = read_sample(data, "y", ["z"], model=specification.target_model, weights="w")
    predictor = NumericPredictor.read(
        "z", data["z"].to_numpy() ** 1.5, sample, FunctionSettings(specification)
    )
    tables = predictor.tables(data[["x", "noise"]].to_numpy().T)
    whole = search_powers(tables)
    assert_allclose(search_best(tables).deviance, whole.deviance, atol=1e-6, rtol=0)
    for centre in whole.solutions[2:]:
        near = Expansion.at(tables, centre.models, centre.fit.theta[0])
        pairs = np.insert(PAIRS, 0, 0, axis=1)
        bounds = np.array([near.lower_bounds(pairs, share) for share in (0, 0.002, 0.02)])
        assert np.isfinite(bounds).any()
        assert (bounds <= whole.stages[1].deviance[0] + 1e-6).all()


@given(
    seeds, level_counts, st.sampled_from(["po", "ppo", "glogit"]), st.sampled_from(["exact", "8lr"])
)
def test_a_batch_equals_its_single_fits(seed, levels, model, search):
    counts = np.random.default_rng(seed).integers(5, 40, (3, levels, 10)).astype(float)

    def deviance(tables):
        x = np.arange(1.0, 11)[None]
        return search_powers(Tables.of(Specification.read(model), x, tables), search).deviance

    singles = [deviance(table[None])[0] for table in counts]
    assert_allclose(deviance(counts), singles, atol=1e-6, rtol=0)


@settings(max_examples=4)
@given(seeds)
def test_constraining_the_leaders_equals_constraining_all(seed):
    means = np.outer([1, 0.2, 1], 12 * 0.7 ** np.arange(8))
    counts = np.random.default_rng(seed).poisson(means, (2, 3, 8)) + np.eye(3, 8)
    counts[:, 0] += counts.sum(axis=1) == 0
    tables = Tables.of(Specification.read("ppo", noncrossing=True), np.arange(1.0, 9)[None], counts)
    assert search_powers(tables.unconstrained).crossing.any()
    assert_allclose(search_best(tables).deviance, search_powers(tables).deviance, atol=1e-6, rtol=0)


def test_a_rough_search_changes_no_calibrated_pvalue(monkeypatch):
    data = simulated(5, 2, 1500)

    def pvalues(far):
        monkeypatch.setattr("lundstats.fractional.calibration._LARGE_STATISTIC", far)
        return ls.fsp(data, "y", ["z"], calibrate=19, seed=1)["z"].pvalues

    assert pvalues(0) == pvalues(np.inf)
