"""A target with many levels."""

import zlib
from dataclasses import replace

import numpy as np
import pandas as pd

import lundstats as ls
from tests.invariance.entries import formula, model


def with_many_levels(entry):
    """The entry on a target that cuts each level in up to 40, by a hash of the row's z."""

    def fit(case):
        y = case.rows["y"]
        if case.order is not None:
            y = y.map({level: rank for rank, level in enumerate(case.order)})
        elif isinstance(y.dtype, pd.CategoricalDtype):
            y = y.cat.codes
        within = case.rows["z"].map(lambda z: zlib.crc32(str(z).encode()) % 40)
        rows = case.rows.assign(y=y + within / 64)
        return entry.fit(replace(case, rows=rows, order=None))

    return replace(entry, fit=fit, numbers=inference, score=summaries, symmetric=False)


def inference(results, case):
    assert len(results.model.levels) > 50
    k = case.name("k")
    means = results.get_prediction(which="expected", average=True)
    return [
        [results.llf, results.llnull, results.nobs, results.params[k], results.bse[k]],
        np.sort(results.type3()["statistic"]),
        np.sort(results.type3("lr")["statistic"]),
        [means.predicted.iloc[0, 0], means.se.iloc[0, 0]],
    ]


def summaries(results, rows, case):
    quantiles = results.predict(rows, which="quantile", q=[0.5, 0.9])
    return quantiles.assign(above=results.predict(rows, which="exceedance", y=1).to_numpy())


ENTRIES = {
    "many levels": with_many_levels(model(ls.CumulativeLogit)),
    "many levels formula": with_many_levels(
        formula(
            ls.CumulativeLogit,
            "{x} + np.log({z}) + {g} + {k}",
            "{k} + C({g}, Sum) + {x} + np.log10({z})",
        )
    ),
}
