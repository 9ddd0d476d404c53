"""On the same bins, the points are those of optbinning's scorecard."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression

import lundstats as ls

pytestmark = pytest.mark.filterwarnings("ignore:::optbinning")

CUTS = {"income": [1.5, 2.5, 4.0], "age": [30.5, 50.5]}


@pytest.mark.parametrize(("points", "odds", "pdo"), [(600, 50, 20), (200, 3.5, 45)])
def test_the_scaling_is_optbinnings_pdo_odds(points, odds, pdo):
    optbinning = pytest.importorskip("optbinning")
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"income": rng.lognormal(1, 0.6, 2000), "age": rng.integers(18, 80, 2000)})
    y = (rng.logistic(size=2000) > np.log(X["income"]) + X["age"] / 40 - 1).astype(int)

    data = X.assign(y=y)
    bins = [ls.set_bins(data, "y", name, cuts=cuts) for name, cuts in CUTS.items()]
    scorer = ls.CumulativeLogit.from_terms(data, "y", bins).fit().scorer
    card = scorer.scorecard(points, odds, pdo)

    fixed = {
        name: {"user_splits": cuts, "user_splits_fixed": [True] * len(cuts)}
        for name, cuts in CUTS.items()
    }
    theirs = optbinning.Scorecard(
        optbinning.BinningProcess(list(CUTS), binning_fit_params=fixed),
        LogisticRegression(C=1e12, solver="newton-cholesky", tol=1e-12),
        scaling_method="pdo_odds",
        scaling_method_params={"pdo": pdo, "odds": odds, "scorecard_points": points},
        intercept_based=False,
    ).fit(X, y)
    assert_allclose(card.score(X), theirs.score(X), rtol=0, atol=1e-6)

    # They spread the base points over the predictors, which moves each one's bins alike.
    for name, cuts in CUTS.items():
        ours = card.table.set_index("predictor").loc[name, "points"].iloc[: len(cuts) + 1]
        peer = theirs.table().set_index("Variable").loc[name, "Points"].iloc[: len(cuts) + 1]
        assert_allclose(np.diff(ours), np.diff(peer), rtol=0, atol=1e-6)
