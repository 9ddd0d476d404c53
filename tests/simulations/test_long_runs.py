import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pandas as pd
import pytest
from distributed import LocalCluster

import lundstats as ls
from simulations import LogitProcess, Study, load_results, read_study, run

STUDY = Study("long", LogitProcess(n=300), grid={"levels": [2, 3]}, replications=400, batch_size=10)


def wait_for_batches(folder, count, alive):
    deadline = time.monotonic() + 120
    while len(list(folder.glob("batches/*.npy"))) < count:
        assert alive()
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize(
    "stop", [signal.SIGINT, signal.SIGTERM if sys.platform == "win32" else signal.SIGKILL]
)
def test_a_stopped_run_resumes_to_the_unbroken_result(cli, tmp_path, stop):
    (tmp_path / "long.toml").write_text("replications = 600\nbatch_size = 10\n[process]\nn = 300")
    out, command = tmp_path / "out", "simulate long.toml --jobs 1 --out out"
    # A test runner in the background may have been told to ignore Ctrl-C.
    start = "import signal; signal.signal(2, signal.default_int_handler); import lundstats.__main__"
    with subprocess.Popen(
        [sys.executable, "-c", start, *command.split()], stderr=subprocess.PIPE, text=True
    ) as process:
        wait_for_batches(out, 3, lambda: process.poll() is None)
        process.send_signal(stop)
        assert ("same command resumes" in process.communicate()[1]) == (stop == signal.SIGINT)
    with pytest.warns(ls.DataWarning, match="of 60 batches are finished"):
        load_results(out)
    saved = {path: path.stat().st_mtime_ns for path in out.glob("batches/*.npy")}
    cli(command)
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    unbroken = run(read_study("long.toml")).replications
    pd.testing.assert_frame_equal(load_results(out).replications, unbroken, check_exact=True)


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"process": LogitProcess(n=301)},
        {"grid": {"levels": [3, 2]}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_study_is_refused_and_nothing_is_lost(tmp_path, change):
    study = STUDY.resized(2)
    run(study, out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(ls.InputError, match=f"different study: '{next(iter(change))}'"):
        run(replace(study, **change), out=tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


@pytest.mark.parametrize(
    "edit",
    [("scale = 2", "scale = 3"), ("scale * value", "scale + value"), ("random()", "normal()")],
)
def test_a_change_in_a_users_code_is_a_changed_study(tmp_path, edit):
    source = "scale = 2\ndef f(value): return scale * value\ndef draw(rng): return f(rng.random())"

    def study(text):
        exec(text, scope := {"__name__": "__main__"})
        return Study("mine", scope["draw"], lambda value: {"value": value}, replications=2)

    run(study(source), out=tmp_path)
    run(study("# A comment.\n" + source), out=tmp_path)
    with pytest.raises(ls.InputError, match="'process' changed"):
        run(study(source.replace(*edit)), out=tmp_path)


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "rates.csv").write_text("mine")
    with pytest.raises(ls.InputError, match="holds other files"):
        run(STUDY, out=tmp_path)


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_result(tmp_path):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        ThreadPoolExecutor(1) as pool,
    ):
        running = pool.submit(run, STUDY, out=tmp_path, scheduler=cluster.scheduler_address)
        wait_for_batches(tmp_path, 6, lambda: not running.done())
        assert any(worker.processing for worker in cluster.scheduler.workers.values())
        cluster.workers[0].process.process.kill()
        assert len(list(tmp_path.glob("batches/*.npy"))) < 80
        found = running.result(120).replications
    pd.testing.assert_frame_equal(found, run(STUDY).replications, check_exact=True)
