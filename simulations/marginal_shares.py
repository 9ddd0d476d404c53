"""The intercepts that give a target its shares over a whole population."""

import numpy as np
from scipy.optimize import root

from lundstats._types import Array
from lundstats.engine.families import Family
from lundstats.errors import InputError
from simulations.population import Population
from simulations.true_terms import TrueTerms

# The relative error in a share at which the intercepts count as found.
_TOLERANCE = 1e-6


def intercepts_for_shares(
    shares: Array, family: Family, terms: TrueTerms, population: Population, treated: float
) -> Array:
    """The intercepts at which the levels' mean probabilities are `shares`.

    The mean is over a population of which the share `treated` is in the treated arm.
    """
    rows = population.even_sample()
    count = len(rows["x"])
    arms = {arm: weight for arm, weight in ((0.0, 1 - treated), (1.0, treated)) if weight > 0}
    columns = {name: np.tile(values, len(arms)) for name, values in rows.items()}
    if population.allocation is not None:
        columns["arm"] = np.repeat(list(arms), count)
    weights = np.repeat(list(arms.values()), count) / count
    location = terms.location(columns)
    scale = np.exp(terms.log_scale(columns))

    def mean_probabilities(intercepts: Array) -> Array:
        return family.probabilities((intercepts[:, None] + location) / scale) @ weights

    # On the scale of the link the equations are nearly linear.
    logits = family.empirical_logits(shares)
    start = logits * np.median(scale) - np.median(location, axis=1)
    found = root(lambda a: family.empirical_logits(mean_probabilities(a)) - logits, start).x
    if not np.allclose(mean_probabilities(found), shares, rtol=_TOLERANCE, atol=0):
        raise InputError(
            "No intercepts were found that give the levels these shares: the effects all but "
            "decide the level. Use smaller coefficients, or give the intercepts."
        )
    return found
