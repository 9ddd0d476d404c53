"""Send batches to joblib's workers or to a Dask cluster, and collect them as they finish."""

import pickle
from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import islice

import cloudpickle
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from lundstats.errors import InputError
from simulations.batches import Batch, BatchRows

Work = Callable[[Batch, BatchRows], tuple[Batch, BatchRows]]
# The batches to run, each with the rows that it has already.
Waiting = dict[Batch, BatchRows]
Finished = Generator[tuple[Batch, BatchRows], None, None]
# Some back ends return nothing until all their tasks are done. They are given this many at a time,
# so that batches are still saved along the way.
_BATCHES_PER_WORKER = 4


def _run_packed(packed: bytes, batch: Batch, begun: BatchRows) -> tuple[Batch, BatchRows]:
    return pickle.loads(packed)(batch, begun)


def _packed(work: Work) -> Work:
    """The work as bytes, which every back end can send, even if it holds a lambda.

    Dask waits for ever on a task that it cannot pickle, so that is found out here.
    """
    try:
        return partial(_run_packed, cloudpickle.dumps(work))
    except Exception as error:
        raise InputError(
            f"The study cannot be pickled, so it cannot be sent to workers ({error}). Create "
            "locks, files and connections inside the process or the statistic, or run with "
            "n_jobs=1 and no scheduler."
        ) from error


def through_joblib(work: Sequence[Work], batches: Waiting, n_jobs: int | None) -> Finished:
    """Run each batch by its cell's `work`, on whichever back end of joblib is active."""
    backend, _ = get_active_backend()
    workers = effective_n_jobs(n_jobs)
    if workers > 1 and not getattr(backend, "supports_sharedmem", False):
        work = [_packed(cell) for cell in work]
    tasks = (delayed(work[batch.cell])(batch, begun) for batch, begun in batches.items())
    if backend.supports_return_generator:
        # Quick batches travel several at a time, so that sending them costs little.
        yield from Parallel(n_jobs, batch_size="auto", return_as="generator_unordered")(tasks)
        return
    with Parallel(n_jobs, batch_size=1) as parallel:
        while part := list(islice(tasks, _BATCHES_PER_WORKER * workers)):
            yield from parallel(part)


def through_dask(work: Sequence[Work], batches: Waiting, scheduler: str) -> Finished:
    """Run the batches on a cluster. joblib would keep them here if it saw one worker thread."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError("A scheduler needs Dask. Install lundstats' extra 'dask'.") from error
    work = [_packed(cell) for cell in work]
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler!r}: {error}") from error
    with client:
        futures = [
            client.submit(work[batch.cell], batch, begun, pure=False)
            for batch, begun in batches.items()
        ]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
            future.release()
