"""How time and memory grow."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import lundstats as ls
import simulations
from validation.benchmarks.data import binary_data, ordinal_data
from validation.benchmarks.timing import race


def _peak_bytes(work: Callable[[], Any]) -> int:
    """The most memory that Python and NumPy held beyond what they held before."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _fit(data: Any, kind: Any = ls.CumulativeLogit) -> Any:
    return kind(data["y"], data.iloc[:, 1:]).fit().bse


def scale(n: int, repeats: int) -> list[dict[str, Any]]:
    """A row for each measure, with the most that it should be."""
    works: dict[str, tuple[Callable[[int], Any], Callable[[Any], Any]]] = {
        "PO": (ordinal_data, _fit),
        "generalized logit": (ordinal_data, partial(_fit, kind=ls.GeneralizedLogit)),
        "exact FSP": (binary_data, lambda data: ls.fsp(data, "y")),
        "binning": (binary_data, lambda data: ls.bin_predictor(data, "y", "x").table),
    }
    rows = []
    for name, (make, work) in works.items():
        timed = race({"few": partial(work, make(n)), "many": partial(work, make(10 * n))}, repeats)
        rows.append(
            (
                f"Time at 10 times the rows: {name}",
                timed["many"].seconds / timed["few"].seconds,
                12.0,
            )
        )

    large = ordinal_data(10 * n, 20)
    for name, (_, work) in list(works.items())[:2]:
        extra = _peak_bytes(partial(work, large)) / large.memory_usage().sum()
        rows.append((f"Extra memory over the data's, {10 * n:,} x 20: {name}", extra, 3))

    study = simulations.get_study("2018-table-2")
    few, many = (
        _peak_bytes(partial(simulations.run, study.resized(count))) for count in (200, 2000)
    )
    rows.append(("Peak memory for each further replication, kB", (many - few) / 1800 / 1000, 1))
    return [dict(zip(("measure", "value", "at_most"), row, strict=True)) for row in rows]
