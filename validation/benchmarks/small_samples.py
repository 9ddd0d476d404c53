"""The automatic model on few rows: `python -m validation.benchmarks.small_samples`.

Each sample is drawn from a real data set, and scored on that set's other rows.
"""

import warnings
from collections.abc import Sequence

import click
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lundstats.cli.output import emit, format_option
from validation.benchmarks.classifiers import PEERS
from validation.benchmarks.real_data import DATA, RealData, held_out_probabilities

SIZES = (60, 100, 200)
# A sample leaves at least so many rows to score it on, and is scored on no more than so many.
_LEAST_HELD_OUT = 25
_MOST_HELD_OUT = 1000
# Each of the ridge's three inner folds needs a row of every level.
_LEAST_OF_A_LEVEL = 3

_SETS = DATA | {"stroke": RealData("modeldata", "ischemic_stroke", "stroke", ("no", "yes"))}
# The rules for small samples were chosen on the first group, and then checked on the second.
GROUPS = {
    "chosen": (
        *("stroke", "credit", "attrition", "pima", "juice", "labour"),
        *("health", "school", "programme", "fishing"),
    ),
    "checked": (
        *("birth", "alzheimer", "churn", "hmda", "wives", "wells"),
        *("degree", "poverty", "party", "plebiscite"),
    ),
}


def draw(frame: pd.DataFrame, target: str, size: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Some rows, and a mask for about `size` of them that have the set's shares of the levels."""
    shuffled = frame.sample(frac=1, random_state=seed)
    by_level = shuffled.groupby(target)[target]
    wanted = (by_level.transform("size") * size / len(frame)).round()
    train = by_level.cumcount() < wanted.clip(lower=_LEAST_OF_A_LEVEL)
    rows = pd.concat([shuffled[train], shuffled[~train].head(_MOST_HELD_OUT)], ignore_index=True)
    return rows, rows.index < train.sum()


def held_out_r2(method: str, data: RealData, rows: pd.DataFrame, train: np.ndarray) -> float:
    """McFadden's R2 on the rows not marked `train`, against the training shares."""
    with warnings.catch_warnings(action="ignore"):
        shares = held_out_probabilities(method, data, rows, train)
    y = rows.loc[~train, data.target]
    observed = shares.to_numpy()[range(len(y)), shares.columns.get_indexer(y)]
    base_rates = rows.loc[train, data.target].value_counts(normalize=True)[y]
    return float(1 - np.log(observed).sum() / np.log(base_rates).sum())


def compare(names: Sequence[str], methods: Sequence[str], samples: int) -> pd.DataFrame:
    """``r2`` for each data set, size, sample and method."""
    results = []
    for name in names:
        data = _SETS[name]
        frame = data.load()
        for size in SIZES:
            if size + _LEAST_HELD_OUT > len(frame):
                continue
            for sample in range(samples):
                rows, train = draw(frame, data.target, size, seed=size + sample)
                results += [
                    (name, size, sample, method, held_out_r2(method, data, rows, train))
                    for method in methods
                ]
    return pd.DataFrame(results, columns=["data", "rows", "sample", "method", "r2"])


@click.command(context_settings={"show_default": True})
@click.argument("sets", nargs=-1, type=click.Choice([*GROUPS, *_SETS]))
@click.option("--samples", default=3, type=click.IntRange(1), help="Of each set and size.")
@click.option("--peer", "peers", multiple=True, default=["ridge"], type=click.Choice([*PEERS]))
@format_option
def main(sets: tuple[str, ...], samples: int, peers: tuple[str, ...], form: str) -> None:
    """Mean held-out R2, by set and then by size, on SETS (by default both groups)."""
    names = [name for each in sets or GROUPS for name in GROUPS.get(each, [each])]
    with threadpool_limits(1):
        found = compare(list(dict.fromkeys(names)), ["lundstats", *peers], samples)
    for by in ("data", "rows"):
        table = found.pivot_table("r2", by, "method", sort=False)
        table.loc["all"] = found.groupby("method")["r2"].mean()
        emit(table.rename_axis(columns=None).reset_index(), form)


if __name__ == "__main__":
    main()
