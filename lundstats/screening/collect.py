"""Run a screen over many predictors, so that a bad one costs only its own row."""

from collections.abc import Callable, Hashable
from typing import Any

import pandas as pd

from lundstats.errors import InputError
from lundstats.inputs.parallel import spread
from lundstats.inputs.sample import Sample

Row = dict[str, Any]


def collect(
    sample: Sample,
    work: Callable[[Sample, Hashable], list[Row]],
    n_jobs: int,
    columns: list[str],
    *keys: str,
) -> pd.DataFrame:
    """The rows of every predictor, indexed by it and by `keys`, with `note` last."""

    def guarded(own: Sample, name: Hashable) -> list[Row]:
        try:
            rows = work(own, name)
        except InputError as error:
            rows = [{**dict.fromkeys(keys, ""), "note": str(error)}]
        return [{"predictor": name, "note": "", **row} for row in rows]

    rows = [row for part in spread(guarded, sample, n_jobs) for row in part]
    table = pd.DataFrame(rows, columns=["predictor", *keys, *columns, "note"])
    table.attrs.update(description=sample.describe(), dropped=sample.dropped)
    return table.set_index(["predictor", *keys])
