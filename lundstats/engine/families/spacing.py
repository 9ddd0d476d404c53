"""Equidistant and symmetric thresholds: the J - 1 intercepts as functions of fewer parameters.

The parameters and their names are those of R's ordinal::clm.
"""

import numpy as np

from lundstats._types import Array

THRESHOLDS = ("flexible", "equidistant", "symmetric")


def threshold_pattern(kind: str, equations: int) -> Array:
    """The (equations, free parameters) matrix that gives the intercepts.

    Each pattern can move all the intercepts alike, so a column's origin does not matter.
    """
    if kind == "flexible":
        return np.eye(equations)
    if kind == "equidistant":
        return np.column_stack([np.ones(equations), np.arange(equations)])
    # An odd number of thresholds has a middle one, and an even number has two.
    from_middle = np.arange(equations) - (equations - 1) / 2
    centres = [np.ones(equations)] if equations % 2 else [from_middle < 0, from_middle > 0]
    steps_out = np.abs(from_middle).astype(int)
    spacings = [
        np.where(steps_out == step, np.sign(from_middle), 0) for step in range(1, steps_out[0] + 1)
    ]
    return np.column_stack([*centres, *spacings]).astype(float)


def threshold_names(kind: str, equations: int) -> list[str]:
    """The names of the free parameters of equidistant or symmetric thresholds."""
    if kind == "equidistant":
        return ["threshold.1", "spacing"]
    centres = ["central"] if equations % 2 else ["central.1", "central.2"]
    pairs = (equations - len(centres)) // 2
    return centres + [f"spacing.{step}" for step in range(1, pairs + 1)]
