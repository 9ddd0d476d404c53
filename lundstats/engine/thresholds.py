"""Equidistant and symmetric thresholds as a constraint on the theta of a flexible model."""

from dataclasses import replace

from lundstats._types import Array
from lundstats.engine.blocks import Layout


def threshold_basis(layout: Layout, kind: str) -> Array:
    """Rows that span the allowed thetas, as `newton.within` takes them.

    Unequal slopes follow the intercepts' pattern. The rows are in the order of theta, with each
    of `spacing.threshold_names` in place of an equation.
    """
    return replace(layout, family=replace(layout.family, thresholds=kind)).basis
