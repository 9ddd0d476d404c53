"""Restricted cubic splines, whose knots are learned from the rows."""

import lundstats as ls
from tests.invariance.entries import formula, inference


def with_linearity(results, case):
    test = results.test_linearity()
    return [*inference(results, case), [test.statistic, test.df]]


ENTRIES = {
    "restricted splines": formula(
        ls.CumulativeLogit,
        "rcs({x}, 4) + rcs({z}, 3) + {g} + {flag}",
        "0 + {g} + {flag} + rcs({z} / 8, knots=3) + rcs(center({x}), 4)",
        with_linearity,
    ),
}
