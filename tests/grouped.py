"""Rows in groups, for the tests of random effects."""

from functools import cache

import numpy as np
import pandas as pd

import lundstats as ls


def grouped_rows():
    """Thirty subjects in six sites, each with an intercept and a slope of its own."""
    rng = np.random.default_rng(4)
    subject = np.arange(300) // 10
    x = rng.normal(size=300)
    slopes = 1 + 0.9 * rng.normal(size=30)
    latent = x * slopes[subject] + 1.2 * rng.normal(size=30)[subject] + rng.logistic(size=300)
    columns = {"y": np.digitize(latent, [-1, 0, 1]), "x": x, "f": rng.choice(list("abc"), 300)}
    columns |= {"id": subject, "site": subject // 5, "visit": np.arange(300) % 10}
    return pd.DataFrame(columns | {"arm": subject % 2, "w": rng.integers(1, 3, 300)})


@cache
def fitted(formula, quadrature=None, **options):
    model = ls.CumulativeLogit.from_formula(formula, grouped_rows(), **options)
    return model.fit() if quadrature is None else model.fit(quadrature=quadrature)
