"""Equidistant and symmetric thresholds."""

import lundstats as ls
from tests.invariance.entries import model

ENTRIES = {
    "equidistant": model(
        ls.CumulativeLogit,
        thresholds="equidistant",
        unequal=["flag"],
        fitting={"noncrossing": True},
    ),
    "equidistant with scale": model(
        ls.CumulativeLogit, thresholds="equidistant", link="probit", scale=["flag", "k"]
    ),
}
