"""Spread independent predictors over threads."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from lundstats.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")


def check_jobs(n_jobs: int) -> None:
    """Refuse the one number of workers that means nothing."""
    if n_jobs == 0:
        raise InputError("n_jobs=0 leaves no worker. Use 1 or more, or -1 for every core.")


def spread(work: Callable[[Item], Result], items: Iterable[Item], n_jobs: int) -> list[Result]:
    """Map `work` over `items`, in order. Threads share the caller's frame without a copy."""
    check_jobs(n_jobs)
    if n_jobs == 1:
        return [work(item) for item in items]
    with threadpool_limits(1, "blas"):
        return Parallel(n_jobs, require="sharedmem")(delayed(work)(item) for item in items)
