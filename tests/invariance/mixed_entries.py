"""Models with random effects."""

import numpy as np

import lundstats as ls
from tests.invariance.entries import Entry


def mixed(terms, respelt, quadrature, random, levels=3):
    def fit(case):
        quoted = {name: f"`{case.name(name)}`" for name in ["y", "x", "z", "k", "g", "psu"]}
        text = f"{{y}} ~ {respelt if case.respelt else terms}".format(**quoted)
        options = {"weights": case.weights, "order": case.order}
        model = ls.CumulativeLogit.from_formula(text, case.data, **options)
        return model.fit(quadrature=quadrature)

    def numbers(results, case):
        return [
            [results.llf, results.nobs, results.df_model, results.bic],
            np.sort(results.type3()["statistic"]),
            np.sort(results.test_random_effects()["statistic"]),
            results.get_prediction(random="population", average=True).se,
        ]

    def predicted(results, rows, case):
        return results.predict(rows, random=random)

    return Entry(ls.CumulativeLogit, fit, numbers, predicted, levels=levels, symmetric=True)


ENTRIES = {
    "random intercept": mixed(
        "{z} + {k} + (1 | {g})", "(1|C({g})) + {k} + {z}", 7, "population", 2
    ),
    "random slope": mixed("{z} + {k} + ({x} | {g})", "(1 + {x} | {g}) + {z} + {k}", 1, "group"),
}
