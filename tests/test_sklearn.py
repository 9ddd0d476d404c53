import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import lundstats as ls
from lundstats.sklearn import CumulativeLogitClassifier, FractionalPolynomialEncoder, WOEEncoder
from tests.data import build, simulated


# The checks' toy data are separable and collinear.
@pytest.mark.filterwarnings("ignore::lundstats.errors.LundstatsWarning")
@parametrize_with_checks([WOEEncoder(), FractionalPolynomialEncoder(), CumulativeLogitClassifier()])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_the_estimators_are_the_library(data):
    woe = WOEEncoder().set_output(transform="pandas").fit_transform(data[["x"]], data["y"])
    expected = (
        ls.bin_predictor(data, "y", "x", max_bins=6, min_bin_size=0.05).solution().transform(data)
    )
    pd.testing.assert_frame_equal(woe, expected)
    powers = FractionalPolynomialEncoder(drop=True).fit(data[["z", "noise"]], data["y"])
    assert_allclose(
        powers.transform(data[["z", "noise"]]), ls.fsp(data, "y", ["z"]).transform(data)
    )
    model = CumulativeLogitClassifier(unequal=[0]).fit(data[["x", "z"]], data["y"])
    assert_allclose(model.predict_proba(data[["x", "z"]]), build("ppo", data).fit().predict())


def test_probabilities_follow_classes_whatever_the_order(data):
    words = np.array(["low", "medium", "high"])
    model = CumulativeLogitClassifier(order=list(words)).fit(data[["x", "z"]], words[data["y"]])
    assert list(model.classes_) == ["high", "low", "medium"]
    assert_allclose(
        model.predict_proba(data[["x", "z"]]), build("po", data).fit().predict()[[2, 0, 1]]
    )


def test_a_pipeline_cross_validates_on_labels_and_numbers():
    data = simulated(levels=2, n=1500)
    coding = make_column_transformer(
        (WOEEncoder(), ["g"]), (FractionalPolynomialEncoder(), ["x", "z"])
    )
    pipeline = make_pipeline(coding, CumulativeLogitClassifier())
    assert (
        cross_val_score(pipeline, data, data["y"], scoring="roc_auc", error_score="raise").mean()
        > 0.7
    )


def test_binning_inside_the_folds_does_not_leak():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(300, 20)), rng.integers(2, size=300)
    leaked = cross_val_score(
        LogisticRegression(), WOEEncoder().fit_transform(x, y), y, scoring="roc_auc"
    )
    honest = cross_val_score(
        make_pipeline(WOEEncoder(), LogisticRegression()), x, y, scoring="roc_auc"
    )
    assert honest.mean() < 0.6 < 0.8 < leaked.mean()


def test_values_below_the_training_range_are_held_at_its_edge():
    data = ls.datasets.load("sim_1")
    encoder = FractionalPolynomialEncoder().fit(data[["X"]], data["Y"])
    assert list(encoder.get_feature_names_out()) == ["X^-0.5"]
    assert_allclose(encoder.transform(pd.DataFrame({"X": [-5, 1, 4]})).ravel(), [1, 1, 0.5])
