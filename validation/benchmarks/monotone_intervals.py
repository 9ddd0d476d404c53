"""How often the 95% intervals of a constrained effect cover a monotonic truth.

Run ``python -m validation.benchmarks.monotone_intervals``.
"""

import warnings
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import lundstats as ls
from lundstats._types import Array

ROWS = 1000
SAMPLES = 100
POINTS = ndtri(np.linspace(0.05, 0.95, 19))
INCREASING: dict[Hashable, str] = {"x": "increasing"}
TRUTHS: dict[str, Callable[[Array], Array]] = {
    "line": lambda x: 0.7 * x,
    "level, then rising": lambda x: np.maximum(x, 0),
    "S curve": lambda x: np.tanh(2 * x),
    "one jump": lambda x: np.where(x > 0.3, 1.0, 0.0),
}


def measure(truth: Callable[[Array], Array], seed: int) -> dict[str, float]:
    """One sample's coverage and squared error, with the constraint and without."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, ROWS))
    data = pd.DataFrame({"x": x, "z": z, "y": rng.random(ROWS) < expit(truth(x) + z - 1)})
    centred = truth(POINTS) - truth(x).mean()
    result = {}
    for name, monotonic in (("constrained", INCREASING), ("free", None)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            effects = ls.build(data, "y", monotonic=monotonic).effects("x", POINTS)
        covers = (effects["lower"] <= centred) & (centred <= effects["upper"])
        result[f"coverage, {name}"] = covers.mean()
        result[f"MSE, {name}"] = ((effects["effect"] - centred) ** 2).mean()
        if monotonic:
            result["warned"] = any("run against" in str(each.message) for each in caught)
    return result


def main() -> None:
    means = {
        name: pd.DataFrame([measure(truth, seed) for seed in range(SAMPLES)]).mean()
        for name, truth in TRUTHS.items()
    }
    print(pd.DataFrame(means).T.round(3).to_string())


if __name__ == "__main__":
    main()
