"""Models under monotonic constraints."""

import lundstats as ls
from tests.invariance.cases import PREDICTORS
from tests.invariance.entries import Entry, predicted, step, through_json


def constrained(case):
    return step(ls.build, PREDICTORS, monotonic={case.name("z"): "increasing"})(case)


def fit_of(built, case):
    return [[built.deviance, built.nobs]]


ENTRIES = {"monotonic build": Entry(ls.build, constrained, fit_of, predicted, through_json)}
