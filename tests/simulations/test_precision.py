from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

import lundstats as ls
from simulations import Study, load_results, run
from simulations.folder import Folder


def normal(rng, spread=1.0):
    return rng.normal(0, spread)


def itself(value):
    return {"estimate_mu": value, "se_mu": 1.0}


STUDY = Study(
    "a",
    normal,
    {"itself": itself},
    grid={"spread": [0.2, 1.0]},
    truth={"mu": 0},
    mcse={"bias": 0.04},
    batch_size=64,
)


def test_each_cell_grows_to_about_the_size_that_its_error_needs():
    table = run(STUDY).performance
    assert (table["bias_mcse"] <= 0.04).all()
    # (1 / 0.04)^2 is 625.
    assert table["replications"][0] == 100
    assert 600 <= table["replications"][1] <= 800


def test_a_number_is_for_every_measure():
    table = run(replace(STUDY, grid={}, mcse=0.05)).performance
    assert table.filter(like="_mcse").max().max() <= 0.05


def test_a_rate_that_has_not_yet_been_seen_does_not_stop_a_cell():
    table = run(replace(STUDY, grid={"spread": [0.2]}, mcse={"coverage": 0.005})).performance
    assert table[["coverage", "replications"]].to_numpy().tolist() == [[1, 400]]


def test_a_study_of_tests_meets_the_error_at_every_alpha():
    study = Study("a", lambda rng: rng.random(), lambda u: {"pvalue": u}, mcse=0.015)
    rates = run(study).rates
    errors = np.sqrt(rates["rate"] * (1 - rates["rate"]) / rates["replications"])
    assert 0.012 < errors.max() <= 0.015


def test_workers_batches_and_interruption_change_nothing(tmp_path, monkeypatch):
    whole = run(replace(STUDY, batch_size=100)).replications
    save = Folder.save

    def interrupted(folder, record, batch, rows):
        if batch.start > 200:
            raise KeyboardInterrupt
        save(folder, record, batch, rows)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "save", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run(STUDY, out=tmp_path)
    with parallel_config(backend="threading"):
        for _ in range(2):
            resumed = run(STUDY, out=tmp_path, n_jobs=2).replications
            pd.testing.assert_frame_equal(resumed, whole, check_exact=True)
    pd.testing.assert_frame_equal(load_results(tmp_path).replications, whole, check_exact=True)


def test_an_error_that_is_not_met_or_not_measured_is_reported():
    with pytest.warns(ls.DataWarning, match=r"max_replications=250 .* 'bias' at \{'spread': 1.0\}"):
        assert len(run(replace(STUDY, max_replications=250)).replications) == 350
    with pytest.warns(ls.DataWarning, match="could not measure.*truth"):
        run(replace(STUDY, truth=None))
    with pytest.warns(ls.DataWarning, match="did not decide the size"):
        run(Study("a", normal, lambda value: {"value": value}, mcse=0.01))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mcse": 0}, "positive"),
        ({"mcse": {}}, "positive"),
        ({"mcse": {"bias": np.nan}}, "positive"),
        ({"mcse": {"cover": 0.1}}, "coverage"),
        ({"replications": 50}, "not both"),
        ({"grid": {"replications": [50]}}, "not both"),
    ],
)
def test_mistakes_are_explained(change, message):
    with pytest.raises(ls.InputError, match=message):
        replace(STUDY, **change)
