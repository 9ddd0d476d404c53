"""Which scale effects the data can tell from the intercepts, the slopes and each other.

With eta = (a + x b + offset) / exp(z c), a scale effect moves eta along z eta. If the other
parameters can make that move at every row and equation, the likelihood is flat along a curve. The
rank of these derivatives is the same at almost every a and b, so one arbitrary point decides it
(Rothenberg 1971, Econometrica 39, 577-591).
"""

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import Layout
from lundstats.engine.extremes import row_sizes, typical_sizes
from lundstats.engine.scaling import ALIASED, independent_columns


def identified_scale_effects(layout: Layout, x: Array, z: Array, offset: Array | None) -> Array:
    """The positions of the columns of `z` that add to the model of the standard columns `x`."""
    x = x / typical_sizes(x)
    centred_z = z - np.median(z, axis=1, keepdims=True)
    # Scaling a row down keeps the rank, and stops a huge code from hiding the other rows.
    z_sizes = np.maximum(row_sizes(centred_z, typical_sizes(centred_z)), 1)
    row_factors = 1 / row_sizes(x, np.ones(1)) / z_sizes
    x = x * row_factors
    # The first row holds the first equation's coefficients, and the others those of the gaps to it.
    # Equidistant or symmetric thresholds have fewer gaps that are free.
    arbitrary = np.random.default_rng(0).uniform(1, 2, (layout.intercepts, len(x)))

    # Centring z changes a derivative by a multiple of a + x b, which a and b can make up.
    of_first_equation = centred_z * (arbitrary[0] @ x)
    if offset is not None:
        of_first_equation += z * offset * row_factors
    unequal = x[: layout.unequal]
    of_gaps = [centred_z * (slopes[: layout.unequal] @ unequal) for slopes in arbitrary[1:]]

    # Any column can move the first equation, but only one with unequal slopes can move a gap.
    residuals = [_residuals(of_first_equation, x)]
    residuals += [_residuals(of_gap, unequal) for of_gap in of_gaps]
    lengths = np.linalg.norm(np.hstack([of_first_equation, *of_gaps]), axis=1)
    identified, _ = independent_columns(np.hstack(residuals).T, ALIASED * lengths)
    return identified


def _residuals(responses: Array, columns: Array) -> Array:
    """The residuals of the least-squares regression of each response on the columns."""
    basis = np.linalg.qr(columns.T).Q
    return responses - responses @ basis @ basis.T
