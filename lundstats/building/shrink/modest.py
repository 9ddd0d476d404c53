"""What is expected of the effects where the rows are too few to tell: that they are modest.

Few rows say little about the priors' variances, whose estimates then fall to zero or overshoot.
And a test against noise has so little power that failing it is no reason to drop every effect.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from lundstats.building.shrink.columns import Shape
from lundstats.engine.penalised.posterior import Hyperprior, Prior
from lundstats.engine.penalised.shrinkage import ShrunkenFit

_PLAIN = (Shape.LINE, Shape.LEVELS)
# Lines and dummies share a variance of 1 in the linear predictor, which is an AUC of about 0.74.
# A bend is expected to have a tenth of a line's.
_MODEST_VARIANCES: dict[Hashable, float] = {
    Shape.LINE: 1.0,
    Shape.LEVELS: 1.0,
    Shape.CURVATURE: 0.1,
    Shape.STEPS: 0.1,
}
# The guess counts as this many degrees of freedom up to the first number of cases, and fades to
# none at the second. More cases than that must be free to shrink a useless kind of block away.
_GUESS_DF = 2
_FADING_CASES = (200, 500)


def with_hyperpriors(priors: Sequence[Prior], cases: float) -> list[Prior]:
    """The priors, with their variances drawn towards modest ones if the cases are few."""
    df = float(np.interp(cases, _FADING_CASES, (_GUESS_DF, 0)))
    variances = _modest_variances(priors)
    return [
        replace(prior, hyperprior=Hyperprior(variances[prior.kind], df))
        if prior.kind in variances
        else prior
        for prior in priors
    ]


def favours_modest_effects(fit: ShrunkenFit) -> bool:
    """Whether modest lines and dummies make the data likelier than no effects do.

    Their variances are fixed, so this Bayes factor needs no margin for a choice among many.
    """
    variances = _modest_variances(fit.priors)
    plain = [
        replace(prior, variance=variances[prior.kind])
        for prior in fit.priors
        if prior.kind in _PLAIN
    ]
    if not plain:
        return False
    modest = ShrunkenFit(fit.problem, plain, fit.problem.null())
    modest.settle()
    return modest.total_evidence() > 0


def _modest_variances(priors: Sequence[Prior]) -> dict[Hashable, float]:
    """The variance of each kind's coefficients: the more predictors, the less for each."""
    plain_blocks = max(sum(prior.kind in _PLAIN for prior in priors), 1)
    return {kind: variance / plain_blocks for kind, variance in _MODEST_VARIANCES.items()}
