"""Spread a sample's predictors over worker processes."""

import pickle
from collections.abc import Callable, Hashable, Iterator
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend

from lundstats.data.memory import reuse_freed_memory
from lundstats.data.parcels import ArrayFiles
from lundstats.data.sample import Sample
from lundstats.errors import check_jobs

Result = TypeVar("Result")

# Predictors differ in cost, so a worker that is done early should find another task. But each task
# costs some milliseconds to send.
_TASKS_PER_WORKER = 2


def _each(work: Callable[[Sample, Hashable], Result], sample: Sample) -> list[Result]:
    reuse_freed_memory()
    return [work(sample, name) for name in sample.predictors]


def map_predictors(
    work: Callable[[Sample, Hashable], Result], sample: Sample, n_jobs: int
) -> list[Result]:
    """`work(sample, name)` for each predictor, in order.

    Threads would queue for Python's lock. A process is sent only its own columns, so `work` must
    not hold on to the whole sample.
    """
    count = len(sample.predictors)
    workers = min(effective_n_jobs(check_jobs(n_jobs)), count)
    if workers < 2:
        # A sample in memory is then one part, but a lazy one still has a part for each predictor.
        batches = [_each(work, part) for part in sample.parts(max(count, 1))]
    else:
        size = max(1, count // (_TASKS_PER_WORKER * workers))
        batches = _on_workers(work, sample.parts(size), workers)
    return [result for batch in batches for result in batch]


def _on_workers(
    work: Callable[[Sample, Hashable], Result], parts: Iterator[Sample], workers: int
) -> list[list[Result]]:
    """Each part's results, from whichever back end of joblib is active."""
    backend, _ = get_active_backend()
    parallel = Parallel(workers, batch_size=1, max_nbytes=None)
    if not isinstance(backend, LokyBackend | MultiprocessingBackend):
        # Threads need no copies, and a cluster cannot read this machine's files.
        return parallel(delayed(_each)(work, part) for part in parts)
    with TemporaryDirectory(prefix="lundstats-", ignore_cleanup_errors=True) as folder:
        files = ArrayFiles(folder)
        return parallel(delayed(_each_in_parcel)(files.parcel((work, part))) for part in parts)


def _each_in_parcel(parcel: bytes) -> list[Any]:
    return _each(*pickle.loads(parcel))
