"""Contrasts, and the summaries of a predicted distribution."""

from dataclasses import replace

import pandas as pd

import lundstats as ls
from tests.invariance.entries import Entry, formula, from_terms


def contrasts(results, case):
    """Two values of z, with and without the flag. The last column may be a note."""
    z, flag = case.name("z"), case.name("flag")
    settings = {z: [12 * case.unit, 30 * case.unit]}, {z: 4 * case.unit}
    tables = [
        results.contrast(*settings, at={flag: [False, True]}),
        results.contrast(*settings, scale="difference"),
        results.contrast({flag: True}, {flag: False}, scale="ratio", which="cumulative"),
    ]
    average = results.get_prediction(which="cumulative", average=True)
    return [*(table.iloc[:, :5] for table in tables), average.predicted, average.se]


def summaries(results, rows, case):
    """The mean and the median are given as ranks, which do not depend on the target's labels."""
    levels = list(results.model.levels)
    expected = results.predict(rows, which="expected")
    if expected.name == "expected":
        # The levels are evenly spaced in every case.
        expected = 1 + (expected - levels[0]) / (levels[1] - levels[0])
    medians = results.predict(rows, which="median").astype(object).map(levels.index)
    return results.predict(rows, which="cumulative").assign(
        expected=expected.to_numpy(),
        median=pd.to_numeric(medians).to_numpy(),
        above=results.predict(rows, which="exceedance", y=levels[1]).to_numpy(),
    )


def of_formula(kind):
    terms = "np.log({z}) * {flag} + {x} + {k} + {g}"
    respelt = "{g} + {k} + {x} + np.log({z}) + C({flag}) + np.log({z}):C({flag})"
    entry = formula(kind, terms, respelt, contrasts)
    return replace(entry, score=summaries, symmetric=False)


ENTRIES = {
    "contrasts": of_formula(ls.CumulativeLogit),
    "contrasts of terms": Entry(ls.CumulativeLogit, from_terms, contrasts, summaries),
}
