"""lundstats against stored results of R's brant and mfp2."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import lundstats as ls
from validation.peers.cases import real_data
from validation.peers.differences import Difference, gap


def compare_with_brant_and_mfp2() -> Iterator[Difference]:
    stored = json.loads(Path(__file__).with_name("brant_and_mfp2.json").read_text("utf-8"))
    brant = stored["brant"]
    test = (
        ls.CumulativeLogit.from_formula(brant["formula"], real_data("fair"))
        .fit()
        .test_proportional_odds("brant")
    )
    table: pd.DataFrame = test.table
    # R's omnibus statistic is left out: it does not transpose the off-diagonal covariance blocks.
    by_term = pd.Series(brant["statistic"]).drop("Omnibus")
    # brant's covariances come from glm at its default tolerance, which shows in the fifth digit.
    yield Difference("brant", "fair", "statistics by term", gap(table["statistic"], by_term), 1e-3)
    dfs = pd.concat([pd.Series({"Omnibus": test.df}), table["df"]])
    yield Difference("brant", "fair", "d.f.", gap(dfs, pd.Series(brant["df"])), 0)
    for name in ("fair", "anes96"):
        theirs = stored["mfp"][name]
        found = ls.mfp(real_data(name), theirs["target"], theirs["predictors"])
        powers = max(gap(found.powers[x], own) for x, own in theirs["powers"].items())
        yield Difference("mfp2", name, "powers", powers, 0)
        yield Difference("mfp2", name, "deviance", gap(found.deviance, theirs["deviance"]), 1e-6)
