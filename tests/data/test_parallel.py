"""Predictors on workers: the same results from every back end, and nothing left on the disk."""

import pickle
import tempfile

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import lundstats as ls
from lundstats.data.parcels import ArrayFiles


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_long_columns_give_the_same_choices_on_workers(backend, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.gamma(2, 2, (9000, 4)), columns=["a", "b", "c", "z"])
    data["y"] = np.log(data["a"]) + rng.logistic(size=9000) > 1
    data.loc[::7, "b"] = np.nan
    data["w"] = rng.integers(1, 3, 9000)
    options = {"adjust": ["z"], "sampling_weights": "w", "max_degree": 1}
    alone = ls.fsp(data, "y", **options)
    with joblib.parallel_config(backend=backend):
        shared = ls.fsp(data, "y", n_jobs=2, **options)
    pd.testing.assert_frame_equal(shared.table, alone.table, rtol=1e-10)
    assert not list(tmp_path.glob("lundstats-*"))


def test_an_array_is_written_once_for_all_parcels(tmp_path):
    files, shared = ArrayFiles(tmp_path), np.arange(20_000)
    # Each task's own array is freed before the next is made, which may then get its id.
    parcels = [files.parcel((shared, np.full(20_000, task))) for task in range(5)]
    assert len(list(tmp_path.iterdir())) == 6
    for task, parcel in enumerate(parcels):
        assert len(parcel) < 1000
        assert_array_equal(pickle.loads(parcel), [shared, np.full(20_000, task)])


@pytest.mark.parametrize(
    "array", [np.arange(20_000.0), np.full(20_000, "a", object), np.ones((200, 200), order="F")]
)
@pytest.mark.parametrize("folder", [".", "cannot be written"])
def test_a_parcel_arrives_whether_or_not_a_file_can_hold_it(array, folder, tmp_path):
    arrived = pickle.loads(ArrayFiles(tmp_path / folder).parcel(array))
    assert_array_equal(arrived, array, strict=True)
    assert arrived.strides == array.strides
