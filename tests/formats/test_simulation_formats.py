import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lundstats as ls
from simulations import FSPTests, LogitProcess, Study, load_results, run
from simulations.identity import describe

HERE = Path(__file__).parent
VERSION_1 = Study(
    "sample", LogitProcess(n=200), grid={"levels": [2, 3]}, replications=6, seed=11, batch_size=3
)
# Its folder was begun with "exact" alone at n = 200, so the files' numbers are not in grid order.
VERSION_2 = Study(
    "sample",
    LogitProcess(powers=[1], coefficients=[0.1]),
    {"exact": FSPTests(), "shortcut": FSPTests(search="8lr")},
    grid={"n": [100, 200]},
    replications=4,
    seed=12,
    batch_size=3,
)
# The samples were written with other versions of the packages.
pytestmark = pytest.mark.filterwarnings("ignore:.*other package versions")


def test_version_2_opens():
    results = load_results(HERE / "simulation-v2")
    assert results.record["methods"] == ["exact", "shortcut"]
    written = pd.read_csv(HERE / "simulation-v2" / "replications.csv")
    columns = ["n", "replication", "method", "status", "statistic_null"]
    pd.testing.assert_frame_equal(results.replications[columns], written[columns])


@pytest.mark.parametrize(
    ("name", "study", "grid"),
    [
        ("simulation-v1", VERSION_1, {"levels": [2, 3]}),
        ("simulation-v1", VERSION_1, {"levels": [2, 3, 4]}),
        ("simulation-v2", VERSION_2, {"n": [100, 150, 200]}),
    ],
)
def test_a_stored_folder_grows_to_a_fresh_run(tmp_path, name, study, grid):
    folder = shutil.copytree(HERE / name, tmp_path / name)
    times = {path: path.stat().st_mtime_ns for path in folder.glob("batches/*00000000.npy")}
    grown = replace(study, grid=grid, replications=7)
    pd.testing.assert_frame_equal(
        run(grown, out=folder).replications, run(grown).replications, atol=1e-5
    )
    assert times == {path: path.stat().st_mtime_ns for path in times}
    assert len(list(folder.glob("batches/*"))) == 3 * len(load_results(folder).outcomes)


def test_version_1_grows_along_an_axis_that_was_an_array(tmp_path):
    folder = shutil.copytree(HERE / "simulation-v1", tmp_path / "v1")
    record = json.loads((folder / "study.json").read_text())
    record["design"]["grid"] = describe({"levels": np.array([2, 3])})
    (folder / "study.json").write_text(json.dumps(record))
    run(replace(VERSION_1, grid={"levels": np.array([2, 3, 4])}), out=folder)
    assert len(list(folder.glob("batches/*"))) == 6


def test_version_1_refuses_a_changed_grid(tmp_path):
    folder = shutil.copytree(HERE / "simulation-v1", tmp_path / "v1")
    with pytest.raises(ls.InputError, match="'grid' changed"):
        run(replace(VERSION_1, grid={"levels": [2, 4]}), out=folder)
