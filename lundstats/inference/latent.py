"""A cumulative model in the signs of a latent variable."""

from itertools import pairwise

import numpy as np
import pandas as pd

from lundstats.engine.families.spacing import threshold_names
from lundstats.errors import InputError
from lundstats.inference.record import FitRecord


def latent_params(record: FitRecord) -> pd.Series:
    """The parameters of g(P(Y <= j)) = threshold_j - x beta_j, with thresholds named 'A|B'.

    Equidistant and symmetric thresholds are given by their free parameters, under clm's names.
    """
    structure = record.structure
    target = structure.target
    link = structure.family.link
    if not structure.family.can_cross and len(target.levels) > 2:
        raise InputError("latent_params needs an ordered target. Fit a CumulativeLogit.")
    ascending = target.modelled == target.levels
    if not (ascending or link.symmetric):
        raise InputError(
            f"The link {link.name!r} is not symmetric, and this fit models the levels from the "
            "highest down, so it is another model than clm's. Fit with descending=False."
        )
    pattern = structure.layout.pattern
    if pattern is None:
        cuts = [f"{low}|{high}" for low, high in pairwise(target.levels)]
    else:
        cuts = threshold_names(structure.family.thresholds, len(pattern))
    parameters = structure.parameters.by_equation
    values = parameters.from_params @ record.params.to_numpy()
    entries = []
    for column in np.unique(parameters.columns):
        own = values[parameters.columns == column]
        if column < 0:
            changes_sign = not ascending
        else:
            changes_sign = ascending and column < structure.location_count
        if changes_sign:
            own = -own
        if (parameters.equations[parameters.columns == column] < 0).all():
            entries.append((structure.labels[column], own[0]))
            continue
        if not ascending:
            own = own[::-1]  # A descending model meets the cuts in reverse.
        if pattern is not None:
            own = np.linalg.lstsq(pattern, own)[0]
        for cut, value in zip(cuts, own, strict=True):
            entries.append((cut if column < 0 else f"{structure.labels[column]}[{cut}]", value))
    # A column may be called "spacing" too, and neither must be lost.
    return pd.Series([value for _, value in entries], [name for name, _ in entries])
