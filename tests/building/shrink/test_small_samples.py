import numpy as np
import pandas as pd
import pytest

import lundstats as ls
from lundstats.building.shrink.columns import Shape
from lundstats.building.shrink.modest import with_hyperpriors
from lundstats.engine.families import Cumulative
from lundstats.engine.penalised.classed import ClassedDesign
from lundstats.engine.penalised.posterior import Prior, ShrinkageProblem
from lundstats.engine.penalised.shrinkage import ShrunkenFit


def held_out_r2(slope, seed):
    """Build on 80 rows of 12 equally useful predictors, and score 1,000 others."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(1080, 12))).add_prefix("x")
    data["y"] = (slope * data.sum(axis=1) + rng.logistic(size=1080) > 0).astype(int)
    train, test = data[:80], data[80:]
    predicted = ls.build(train, "y").predict(test.clip(train.min(), train.max(), axis=1))
    fitted = np.log(predicted[1].where(test["y"] == 1, predicted[0])).sum()
    return 1 - fitted / np.log(train["y"].value_counts(normalize=True)[test["y"]]).sum()


def test_many_modest_effects_are_kept_on_few_rows():
    r2 = np.array([held_out_r2(0.3, seed) for seed in range(10)])
    assert (r2 > 0.01).sum() >= 8


def test_noise_on_few_rows_costs_little():
    assert np.mean([held_out_r2(0, seed) for seed in range(10)]) > -0.02


@pytest.mark.parametrize(("cases", "collapses"), [(100, False), (500, True)])
def test_a_variance_falls_to_zero_only_with_many_cases(cases, collapses):
    x = np.resize([1.0, 1.0, -1.0, -1.0], (cases, 1))
    unrelated = np.arange(cases) % 2
    design = ClassedDesign(x, [])
    problem = ShrinkageProblem(Cumulative(), design, np.ones((1, 1)), unrelated, np.ones(cases))
    priors = with_hyperpriors([Prior(range(1), range(1), Shape.LINE, 0.1)], cases)
    fit = ShrunkenFit(problem, priors, problem.null())
    fit.adapt(3, lambda: None)
    assert (fit.priors[0].variance < 1e-6) == collapses
