"""Which blocks of a shrunken model the data support.

A block is the set of coefficients under one prior, and is named by that prior's number. Evidence
is a log Bayes factor. The thresholds were set by trial.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import chdtri

from lundstats.building.shrink.additive import AdditiveModel
from lundstats.building.shrink.columns import Shape
from lundstats.building.shrink.modest import favours_modest_effects
from lundstats.engine.penalised.shrinkage import ShrunkenFit

# A block with fewer effective degrees of freedom has been shrunken away.
_LEAST_DF = 0.02
# Blocks with fewer than this are weak, and stay only if together they have this much evidence.
_WEAK_DF = 0.1
_WEAK_EVIDENCE = 1
# The evidence that noise seldom gives a set of blocks. Each kind of variance that was estimated
# from the same data lets noise reach a little more.
_NOISE_EVIDENCE = 2
_NOISE_EVIDENCE_A_KIND = 0.6
# The evidence that one block needs on its own, and that an outlying coefficient needs. The log of
# the number of candidates is added to each, since the best of many is picked.
_SINGLE_BLOCK_EVIDENCE = 1
_OUTLIER_EVIDENCE = 2
# The family-wise level, by Bonferroni, of the quick test for outlying coefficients.
_OUTLIER_ALPHA = 0.05
# The evidence that keeps one block's departure from equal slopes.
_DEPARTURE_EVIDENCE = 0.5
# Evidence of this many times the threshold needs no refit to confirm it.
_DECISIVE_MULTIPLE = 20


def separate_outliers(model: AdditiveModel, tick: Callable[[], object]) -> None:
    """Give outlying coefficients their own prior variance.

    Otherwise one strong effect of a rare flag or label would be shrunken as hard as the many weak
    ones. A quick statistic finds candidates. It overrates rare events, so their evidence decides.
    """
    priors = [prior for prior in model.fit.priors if prior.kind in (Shape.LEVELS, Shape.LINE)]
    if not priors:
        return
    columns = np.concatenate([prior.columns for prior in priors])
    statistics = np.concatenate([model.fit.outlier_statistics(prior) for prior in priors])
    critical_value = chdtri(len(model.slopes.shared), _OUTLIER_ALPHA / len(columns))
    candidates = columns[statistics > critical_value]
    if not len(candidates):
        return

    old_blocks = range(len(model.fit.priors))
    model.set_apart(candidates.tolist())
    model.fit.adapt(least_rounds=1, tick=tick)
    new_blocks = range(len(old_blocks), len(model.fit.priors))
    needed = _OUTLIER_EVIDENCE + np.log(len(columns))
    confirmed = [block for block in new_blocks if model.fit.supports([block], needed)]
    if len(confirmed) < len(new_blocks):
        model.keep([*old_blocks, *confirmed])
        model.fit.adapt(least_rounds=1, tick=tick)


def active_blocks(fit: ShrunkenFit) -> list[int]:
    """The blocks that have not been shrunken away."""
    return np.flatnonzero(fit.df >= _LEAST_DF).tolist()


def supported_blocks(model: AdditiveModel) -> list[int]:
    """The blocks to keep: none if the data look like noise, and departures only on evidence."""
    fit = model.fit
    departures = [
        block
        for block, prior in enumerate(fit.priors)
        if prior.directions == model.slopes.departing
    ]
    if departures and _slopes_differ(fit, departures):
        unsupported = {block for block in departures if fit.evidence([block]) < _DEPARTURE_EVIDENCE}
    elif model.pairs or _has_signal(fit, departures) or favours_modest_effects(fit):
        unsupported = set(departures)
    else:
        return []

    kept = [block for block in active_blocks(fit) if block not in unsupported]
    df = fit.df
    weak = [block for block in kept if df[block] < _WEAK_DF]
    if weak and fit.evidence(weak) < _WEAK_EVIDENCE:
        return [block for block in kept if block not in weak]
    return kept


def _noise_threshold(fit: ShrunkenFit, blocks: Sequence[int]) -> float:
    """The evidence that these blocks would seldom reach together if they were noise."""
    kinds = {fit.priors[block].kind for block in blocks}
    return _NOISE_EVIDENCE + _NOISE_EVIDENCE_A_KIND * len(kinds)


def _has_signal(fit: ShrunkenFit, departures: list[int]) -> bool:
    """Whether the blocks beat noise together, or one that is not a departure does so alone."""
    blocks = range(len(fit.priors))
    if fit.total_evidence() > _noise_threshold(fit, blocks):
        return True
    return any(
        fit.supports([block], _SINGLE_BLOCK_EVIDENCE + np.log(len(blocks)))
        for block in blocks
        if block not in departures
    )


def _slopes_differ(fit: ShrunkenFit, departures: list[int]) -> bool:
    """Whether the departures from equal slopes beat noise.

    Their approximate evidence is too high where a level is rare, so a fit without them confirms it.
    """
    approximate = fit.evidence(departures)
    threshold = _noise_threshold(fit, departures)
    if not approximate > threshold:
        return False
    if approximate >= _DECISIVE_MULTIPLE * threshold:
        return True
    others = [prior for block, prior in enumerate(fit.priors) if block not in departures]
    equal_slopes = ShrunkenFit(fit.problem, others, fit.estimate)
    equal_slopes.settle()
    return fit.total_evidence() - equal_slopes.total_evidence() > threshold
