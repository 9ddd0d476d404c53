"""Brant's separate binary logits."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy.special import expit

from lundstats.engine.families import Cumulative
from lundstats.engine.newton import invert
from lundstats.engine.regression import Regression
from lundstats.errors import InputError
from lundstats.inference.comparison import Comparison, PValueCaution
from lundstats.inference.slopes import Slopes


def split_slopes(comparison: Comparison) -> Slopes:
    """A binary logit for each cumulative split, and their joint covariance.

    Brant, R. (1990), Biometrics 46, 1171-1178: for splits k <= l the fits' scores have covariance
    X' diag(w pi_k (1 - pi_l)) X.
    """
    record = comparison.record
    rows = record.training.rows
    record.require_likelihood("Brant's test", "Use the method 'score'.")
    if record.structure.family.flexible != Cumulative() or record.structure.layout.scale:
        raise InputError(
            "Brant's test is for the cumulative logit without scale effects. Use the method "
            "'score' or 'lr'."
        )
    if record.is_clustered:
        comparison.add_caution(PValueCaution.CLUSTERS_IGNORED)
    splits = range(rows.levels - 1)
    slopes, probabilities, influences = [], [], []
    for split in splits:
        two_levels = replace(rows, codes=(rows.codes > split).astype(int), levels=2)
        binary = Regression(Cumulative(), two_levels, np.zeros(len(rows.x), bool))
        fit = comparison.checked(binary.fit())
        predictors = binary.coordinates.predictors(fit.theta[0], rows.x, rows.offset)
        slopes.append(binary.coefficients(fit.theta[0])[0, 1:])
        probabilities.append(expit(predictors.eta[0]))
        # (X' W X)^-1 X', for the user's slopes: how each row's residual moves them.
        influences.append(binary.scaling.forward.T[1:] @ invert(fit.information[0]) @ predictors.x)

    covariance = np.empty((len(splits), len(rows.x), len(splits), len(rows.x)))
    for first, second in product(splits, splits):
        lower, upper = sorted([first, second])
        weighted = influences[first] * rows.weights * probabilities[lower]
        covariance[first, :, second] = weighted * (1 - probabilities[upper]) @ influences[second].T
    return Slopes(np.array(slopes), covariance)
