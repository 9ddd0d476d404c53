"""Models with random effects."""

import numpy as np

import lundstats as ls
from tests.invariance.entries import Entry


def maxima(results, case):
    return [
        [results.llf, results.nobs, results.df_model, results.bic],
        np.sort(results.type3("lr")["statistic"]),
        results.test_random_effects()["statistic"],
    ]


def errors(results, case):
    return [
        [results.llf],
        np.sort(results.type3()["statistic"]),
        results.variance_components()[["estimate", "se"]],
        results.get_prediction(random="population", average=True).se,
    ]


def mixed(terms, respelt, quadrature, numbers, random, **entry):
    def fit(case):
        quoted = {name: f"`{case.name(name)}`" for name in ["y", "x", "z", "k", "g"]}
        text = f"{{y}} ~ {respelt if case.respelt else terms}".format(**quoted)
        options = {"weights": case.weights, "order": case.order}
        model = ls.CumulativeLogit.from_formula(text, case.data, **options)
        return model.fit(quadrature=quadrature)

    def predicted(results, rows, case):
        return results.predict(rows, random=random)

    return Entry(ls.CumulativeLogit, fit, numbers, predicted, symmetric=True, **entry)


ENTRIES = {
    "random intercept": mixed(
        "{z} + {k} + (1 | {g})",
        "(1|C({g})) + {k} + {z}",
        quadrature=7,
        numbers=errors,
        random="population",
        levels=2,
        exempt={
            "an equivalent formula": "The information is a one-sided difference along axes that "
            "follow the terms' order, so a Wald statistic moves by up to 1e-4."
        },
    ),
    "random slope": mixed(
        "{z} + {k} + ({x} | {g})",
        "(1 + {x} | {g}) + {z} + {k}",
        quadrature=1,
        numbers=maxima,
        random="group",
    ),
}
