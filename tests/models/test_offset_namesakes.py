"""An offset that is named like a predictor, as np.log(data["t"]) is."""

import numpy as np
import pandas as pd
import pytest

import lundstats as ls
from lundstats.errors import InputError

MODELS = {"ordinary": "few ~ t", "mixed": "few ~ t + (1 | g)", "many levels": "many ~ t"}
pytestmark = pytest.mark.parametrize("formula", MODELS.values(), ids=MODELS)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(4)
    t = rng.uniform(0.5, 3, 240)
    g = np.arange(240) % 12
    latent = rng.logistic(size=240) + rng.normal(size=12)[g] - t
    few = pd.qcut(latent, 3, labels=False)
    return pd.DataFrame({"t": t, "g": g, "few": few, "many": pd.qcut(latent, 60, labels=False)})


def fitted(formula, data, offset):
    return ls.CumulativeLogit.from_formula(formula, data, offset=offset).fit()


def test_a_computed_offset_is_not_read_from_the_predictor(formula, data):
    fit = fitted(formula, data, np.log(data["t"]))
    with pytest.raises(InputError, match="Pass offset="):
        fit.predict(data)
    np.testing.assert_allclose(fit.predict(data, offset=np.log(data["t"])), fit.predict())
    with pytest.raises(InputError, match="like a predictor"):
        fit.contrast({"t": 2}, {"t": 1})


def test_an_offset_that_is_the_predictor_follows_it(formula, data):
    gaps = data.assign(t=data["t"].mask(data.index == 3))
    fit = fitted(formula, gaps, gaps["t"].fillna(0))
    np.testing.assert_allclose(fit.predict(gaps.dropna()), fit.predict())
    ratio = fit.contrast({"t": 2}, {"t": 1})["odds_ratio"].item()
    assert ratio == pytest.approx(np.exp(fit.params["t"] + 1))
