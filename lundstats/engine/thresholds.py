"""Equidistant and symmetric thresholds as a constraint on the theta of a flexible model."""

import numpy as np
from scipy.linalg import block_diag

from lundstats._types import Array
from lundstats.engine.blocks import Layout
from lundstats.engine.families.spacing import threshold_pattern


def threshold_basis(layout: Layout, kind: str) -> Array:
    """Rows that span the allowed thetas, as `newton.within` takes them.

    Unequal slopes follow the intercepts' pattern. The rows are in the order of theta, with each
    of `spacing.threshold_names` in place of an equation.
    """
    pattern = threshold_pattern(kind, layout.equations)
    own = np.kron(pattern.T, np.eye(layout.unequal))
    return block_diag(own, np.eye(layout.equal + layout.scale))
