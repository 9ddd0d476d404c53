"""Whether data that cannot rule out noise are still better explained by modest effects.

A test against noise has little power on few rows, and to predict the base rates whenever it fails
throws real effects away. The Bayes factor here has fixed variances, so that nothing is picked from
the data and it needs no margin. It leans to the base rates only as the rows tell against effects.
"""

from dataclasses import replace

from lundstats.building.shrink.columns import Shape
from lundstats.engine.penalised.shrinkage import ShrunkenFit

# The variance that modest effects give the linear predictor together: an AUC of about 0.74.
_MODEST_VARIANCE = 1.0


def favours_modest_effects(fit: ShrunkenFit) -> bool:
    """Whether lines and dummies that share a modest variance are likelier than no effects."""
    plain = [prior for prior in fit.priors if prior.kind in (Shape.LINE, Shape.LEVELS)]
    if not plain:
        return False
    priors = [replace(prior, variance=_MODEST_VARIANCE / len(plain)) for prior in plain]
    modest = ShrunkenFit(fit.problem, priors, fit.problem.null())
    modest.settle()
    return modest.total_evidence() > 0
