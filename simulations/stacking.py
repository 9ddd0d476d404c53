"""Stack the batches of a study into one table."""

from itertools import groupby

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.errors import InputError
from simulations.batches import Batch, BatchRows
from simulations.settings import UNNAMED


def stacked(batches: dict[Batch, BatchRows], methods: list[str] | None) -> pd.DataFrame:
    """A row for each ``cell``, ``replication`` and, if they are named, ``method``, in order."""
    if not methods:
        return _of_method(batches, UNNAMED)
    begun = [method for method in methods if any(method in rows for rows in batches.values())]
    tables = [_of_method(batches, method) for method in begun]
    for method, table in zip(begun, tables, strict=True):
        if "method" in table:
            raise InputError(f"{method!r} returns 'method', a column of the results. Rename it.")
        table.insert(2, "method", method)
    whole = pd.concat(tables, ignore_index=True)
    return whole.sort_values(["cell", "replication"], kind="stable", ignore_index=True)


def _of_method(batches: dict[Batch, BatchRows], method: str) -> pd.DataFrame:
    order = sorted(batch for batch in batches if method in batches[batch])
    parts = [batches[batch][method] for batch in order]
    sizes = [len(part) for part in parts]
    cells = np.repeat([batch.cell for batch in order], sizes)
    numbers = [batch.start + np.arange(size) for batch, size in zip(order, sizes, strict=True)]
    # A DataFrame of each batch would cost a quick study much of its time.
    frames = [pd.DataFrame(np.concatenate(list(alike))) for _, alike in groupby(parts, _layout)]
    places = pd.DataFrame({"cell": cells, "replication": np.concatenate(numbers)})
    return places.join(pd.concat(frames, ignore_index=True))


def _layout(rows: Array) -> list[tuple[str, str]]:
    return [(name, rows.dtype[name].kind) for name in rows.dtype.names or ()]
