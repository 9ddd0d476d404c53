import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lundstats as ls
from simulations import LogitProcess, ModelFit, Study, batches, load_results, run
from simulations.folder import Folder


def normal(rng, n=4, shift=0.0):
    return rng.normal(shift, 1, n)


def mean(sample):
    return {"estimate_mu": sample.mean(), "sign": "+" if sample[0] > 0 else "-"}


def median(sample, rng):
    return {"estimate_mu": np.median(sample) + rng.random()}


GRID = {"n": [3, 9], "shift": [0, 1]}
# The start of the SHA-256 of [["n", 3]].
STREAM_OF_N_3 = 0x2B8220435928DF5C
NAMED = Study("a", normal, {"mean": mean}, grid=GRID, replications=6, batch_size=4)
LONE = replace(NAMED, statistic=mean)


@pytest.fixture
def grow(tmp_path, monkeypatch):
    """Run a study in the folder, check it against a fresh run, and count the methods' calls."""
    calls = []
    attempt = batches.attempt
    monkeypatch.setattr(batches, "attempt", lambda *parts: calls.append(1) or attempt(*parts))

    def in_folder(study, **changes):
        study = replace(study, **changes)
        fresh = run(study).replications
        calls.clear()
        grown = run(study, out=tmp_path).replications
        pd.testing.assert_frame_equal(grown, fresh, check_exact=True)
        return len(calls)

    return in_folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.parametrize("study", [NAMED, LONE], ids=["named", "lone"])
def test_more_replications_run_only_the_new_ones(grow, tmp_path, study):
    assert [grow(study, replications=count) for count in (6, 7, 13, 13)] == [24, 4, 24, 0]
    loaded = load_results(tmp_path).replications
    pd.testing.assert_frame_equal(loaded, run(study.resized(13)).replications, check_exact=True)


@pytest.mark.parametrize("study", [NAMED, replace(LONE, stream="keyed")], ids=["named", "keyed"])
def test_a_value_anywhere_in_the_grid_runs_only_its_cells(grow, study):
    grow(study)
    assert grow(study, grid={"n": [3, 5, 9], "shift": [0, 1]}) == 12
    wider = {"shift": np.array([1, 0.5, 0]), "n": [3, 5, 9]}
    assert grow(study, grid=wider) == 18
    assert grow(study, grid=[{"n": [2]}, wider]) == 6


def test_cells_known_by_position_are_run_again_only_if_they_move(grow):
    grow(LONE)
    assert grow(LONE, grid={"n": [3, 9, 12], "shift": [0, 1]}) == 12
    with pytest.warns(ls.DataWarning, match=r"4 cell\(s\) .* new position"):
        assert grow(LONE, grid={"n": [3, 9, 12], "shift": [0, 1, 2]}) == 7 * 6
    assert grow(LONE) == 0


def test_keyed_streams_stay_as_they_are_and_differ_between_equal_cells():
    results = run(replace(NAMED, grid={"n": [3, 3]}, replications=1))
    streams = [int(cell["stream"]) for cell in results.record["cells"]]
    assert streams == [STREAM_OF_N_3, STREAM_OF_N_3 + 1]
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(streams[0], 0)))
    assert results.replications["estimate_mu"][0] == normal(rng, 3).mean()


def test_a_method_is_added_without_running_the_others(grow):
    grow(NAMED)
    assert grow(NAMED, statistic={"median": median, "mean": mean}, replications=7) == 28 + 4


def test_a_smaller_run_leaves_the_folder_as_it_is(grow, tmp_path):
    grow(NAMED)
    before = contents(tmp_path)
    for smaller in ({"replications": 5}, {"grid": {"n": [9], "shift": [1]}}):
        with pytest.warns(ls.DataWarning, match="holds a larger run"):
            assert grow(NAMED, **smaller) == 0
    assert contents(tmp_path) == before


def test_fewer_replications_of_more_cells_lose_no_batch(grow):
    grow(NAMED)
    wider = {"n": [3, 5, 9], "shift": [0, 1]}
    assert grow(NAMED, grid=wider, replications=2) == 4
    assert grow(NAMED, grid=wider) == 8


@pytest.mark.parametrize("saves", [0, 1, 5])
def test_growth_that_is_interrupted_loses_nothing(grow, tmp_path, monkeypatch, saves):
    grow(NAMED)
    larger = replace(NAMED, grid={"n": [2, 3, 9], "shift": [0, 1]}, replications=8)
    allowed = iter(range(saves))
    save = Folder.save

    def interrupted(*arguments):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        save(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "save", interrupted)
        with pytest.raises(KeyboardInterrupt):
            run(larger, out=tmp_path)
    with pytest.warns(ls.DataWarning, match="Run again to resume"):
        kept = len(load_results(tmp_path).replications)
    assert kept >= 24
    assert grow(larger) == 48 - kept


def test_fits_that_are_made_together_redo_their_last_batch(grow):
    study = Study("a", LogitProcess(n=80), replications=5, batch_size=4)
    assert [grow(study), grow(study, replications=7)] == [5, 3]


def test_the_ready_methods_grow_to_a_fresh_run(grow):
    methods = {"po": ModelFit("y ~ x"), "steps": ls.Steps(columns={"x": "linear"})}
    study = Study("a", LogitProcess(n=80), methods, replications=2)
    assert [grow(study), grow(study, replications=3)] == [4, 3 + 1]
    with pytest.raises(ls.InputError, match=r"'statistic\.steps' changed"):
        grow(study, statistic=methods | {"steps": ls.Steps(columns={"x": "fp"})})


def test_a_column_that_turns_to_text_is_as_in_a_fresh_run(grow):
    def mixed(sample):
        return {"power": 1 if sample[0] > 0 else "none"}

    study = Study("a", normal, mixed, replications=8)
    assert list(run(study).replications["power"].drop_duplicates()) == ["1", "none"]
    grow(study, replications=1)
    grow(study)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"statistic": {"mean": median}}, "'statistic.mean' changed"),
        ({"statistic": {"median": median}}, "not removed"),
        ({"statistic": mean}, "'statistic'"),
        ({"grid": {"n": [3, 10, 11], "shift": [0, 1]}}, "'grid' changed"),
        ({"grid": {"n": {3: {"n": 4}, 9: {"n": 9}}, "shift": [0, 1]}}, "'grid' changed"),
        ({"seed": 1, "replications": 9}, "'seed' changed"),
    ],
)
def test_any_other_change_is_refused(tmp_path, change, message):
    run(NAMED, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ls.InputError, match=message):
        run(replace(NAMED, **change), out=tmp_path)
    assert contents(tmp_path) == before


def test_another_truth_needs_no_new_replications(grow, tmp_path):
    grow(NAMED, truth={"mu": 0})
    assert grow(NAMED, truth=lambda shift: {"mu": shift}) == 0
    assert list(pd.read_csv(tmp_path / "performance.csv")["truth"]) == [0, 1, 0, 1]


def test_a_record_that_has_lost_a_series_is_refused(tmp_path):
    run(NAMED, out=tmp_path)
    record = json.loads((tmp_path / "study.json").read_text())
    del record["series"][0]
    (tmp_path / "study.json").write_text(json.dumps(record))
    with pytest.raises(ls.InputError, match=r"study\.json cannot be read"):
        run(NAMED, out=tmp_path)
