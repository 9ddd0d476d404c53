"""Time several ways to one answer, in turns, after checking that they agree."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np


class DisagreementError(Exception):
    """A peer's answer differs from ours, so their times cannot be compared."""


@dataclass(frozen=True)
class Timed:
    """A median time in seconds, and the answer."""

    seconds: float
    answer: Any


def race(runners: dict[str, Callable[[], Any]], repeats: int) -> dict[str, Timed]:
    """Run each once unmeasured, and then in turns, so that drift in the machine hits all alike."""
    answers = {name: run() for name, run in runners.items()}
    seconds: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(repeats):
        for name, run in runners.items():
            start = perf_counter()
            run()
            seconds[name].append(perf_counter() - start)
    return {name: Timed(median(seconds[name]), answers[name]) for name in runners}


def check_close(what: str, ours: Any, theirs: Any, *, rtol: float = 0, atol: float = 0) -> None:
    if not np.allclose(ours, theirs, rtol=rtol, atol=atol):
        raise DisagreementError(f"{what} differs: {ours} here, and {theirs} in the peer.")


def rows(work: str, timed: dict[str, Timed], goals: dict[str, float]) -> list[dict[str, Any]]:
    """A row for each peer, with how many times faster lundstats was."""
    ours = timed["lundstats"].seconds
    return [
        {"work": work, "peer": peer, "peer_seconds": t.seconds, "lundstats_seconds": ours}
        | {"ratio": t.seconds / ours, "goal": goals.get(peer, np.nan), "note": ""}
        for peer, t in timed.items()
        if peer != "lundstats"
    ]
