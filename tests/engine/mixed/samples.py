"""Simulated grouped data, and the mixed likelihoods of several structures on them."""

import numpy as np

from lundstats.engine.families import Cumulative
from lundstats.engine.links import LINKS
from lundstats.engine.mixed import MixedLikelihood, RandomTerm
from lundstats.engine.regression import Regression, Rows

STRUCTURES = ["intercept", "slopes", "uncorrelated", "nested", "crossed", "within", "everything"]


def term(groups, *slopes, intercept=True):
    columns = [np.ones(len(groups))] if intercept else []
    return RandomTerm(groups, groups.max() + 1, np.array([*columns, *slopes]))


def terms_of(structure, x, subjects, rng):
    items = rng.integers(0, 9, len(subjects))
    halves = rng.integers(0, 2, (2, len(subjects)))
    return {
        "intercept": [term(subjects)],
        "slopes": [term(subjects, x[0])],
        "uncorrelated": [term(subjects), term(subjects, x[0], intercept=False)],
        "nested": [term(subjects // 3), term(subjects), term(2 * subjects + halves[0])],
        "crossed": [term(items), term(subjects)],
        "within": [term(subjects), term(2 * subjects + halves[0]), term(2 * subjects + halves[1])],
        "everything": [term(subjects, x[0], x[1]), term(items, x[1]), term(subjects // 3)],
    }[structure]


def simulated(structure, *, levels=4, groups=30, size=10, deviation=0.8, seed=0):
    """Rows from a logit model in which every effect has this standard deviation, and the terms."""
    rng = np.random.default_rng(seed)
    subjects = rng.permutation(np.repeat(np.arange(groups), size))
    x = rng.normal(size=(2, len(subjects)))
    terms = terms_of(structure, x, subjects, rng)
    latent = 0.8 * x[0] - 0.4 * x[1] + rng.logistic(size=len(subjects))
    for each in terms:
        effects = deviation * rng.normal(size=(len(each.z), each.count))
        latent += np.sum(each.z * effects[:, each.groups], axis=0)
    codes = np.searchsorted(np.quantile(latent, np.arange(1, levels) / levels), latent)
    return Rows(x, codes, levels, np.ones(len(codes))), terms


def likelihood_of(rows, terms, link="logit", unequal=(False, False), quadrature=1, **family):
    regression = Regression(Cumulative(LINKS[link], **family), rows, np.array(unequal))
    return MixedLikelihood(regression, terms, quadrature)


def differences(function, point, step=1e-5):
    """Central differences of a function, with a row for each coordinate."""
    moves = step * np.eye(len(point))
    return np.array([function(point + move) - function(point - move) for move in moves]) / step / 2
