"""A `ModelFit` with equidistant or symmetric thresholds."""

import pandas as pd
import pytest

import lundstats as ls
from simulations import ModelFit
from tests.models.test_structured_thresholds import drawn, each_kind, fit


@each_kind
def test_a_replication_has_the_numbers_of_the_fit(kind):
    record = ModelFit("y ~ x + z", thresholds=kind)(drawn())
    results = fit(kind)
    assert record["estimate_x"] == pytest.approx(results.params["x"])
    assert record["se_z"] == pytest.approx(results.bse["z"])


@each_kind
def test_a_replication_fails_without_a_level_that_the_pattern_needs(kind):
    data = drawn().astype({"y": pd.CategoricalDtype(range(1, 6), ordered=True)}).query("y != 2")
    with pytest.raises(ls.InputError, match="no rows at"):
        ModelFit("y ~ x", thresholds=kind)(data)


def test_only_a_cumulative_model_has_thresholds():
    with pytest.raises(ls.InputError, match="no thresholds"):
        ModelFit("y ~ x", model="adjacent", thresholds="symmetric")
