"""Covariates that are held in every candidate model."""

import numpy as np

from lundstats._types import Array
from lundstats.engine.scaling import Scaling


def standard_columns(x: Array) -> tuple[Array, Array]:
    """Well-conditioned columns with the span of `x`, and the positions of those that count."""
    scaling = Scaling.guess(x, np.arange(len(x)))
    scaling = scaling.conditioned([scaling.apply(x)])
    return scaling.apply(x)[1:], scaling.kept


def adds_a_direction(covariates: Array, x: Array) -> bool:
    """Whether `x` is more than a linear combination of the covariates."""
    return len(covariates) in standard_columns(np.vstack([covariates, x]))[1]
