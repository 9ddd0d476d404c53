"""What `validate` asks of a method: to be repeated under other weights, in silence."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from lundstats._types import Array
from lundstats.data.target import Target
from lundstats.engine.families import Family
from lundstats.errors import DataWarning, Diagnostic, listing
from lundstats.scoring.holdout import LEAST_PROBABILITY

# A level that a resample lacks is predicted as if this many cases had it, and not as impossible.
_CASES_OF_ABSENT_LEVEL = 0.5


class Form(NamedTuple):
    """How a predictor entered a model: its `kind`, such as "woe", and the whole of it in words."""

    kind: str
    text: str
    unequal: bool


@dataclass(frozen=True)
class Refit:
    """The method's result on one resample.

    `model` is whatever the method needs to draw its curves, and is None if the resample lacks a
    level. A resample that gave no model at all has the reason in `failure`. One that chose
    another family than all the rows did has `other_family`, and no `model` either.
    """

    model: Any = None
    forms: Mapping[Hashable, Form] = field(default_factory=dict)
    diagnostics: Sequence[Diagnostic] = ()
    failure: str = ""
    other_family: bool = False


class Forecasts(NamedTuple):
    """What some models predict for all the rows.

    `probabilities` is (models, levels, rows). `scores` is what a calibration slope multiplies: for
    an ordered target each equation's linear predictor, and else each level's log probability.
    """

    probabilities: Array
    scores: Array

    @classmethod
    def of(cls, family: Family, eta: Array, probabilities: Array) -> "Forecasts":
        """From (models, equations, rows) linear predictors, and the levels' probabilities."""
        probabilities = np.maximum(probabilities, LEAST_PROBABILITY)
        return cls(probabilities, eta if family.ordinal else np.log(probabilities))

    @classmethod
    def of_one(
        cls, family: Family, eta: Array, probabilities: Array, present: Array, weights: Array
    ) -> "Forecasts":
        """Of one model, which knows only the levels that are `present` under its `weights`."""
        # The equation after an absent level is taken to be the one before it.
        equations = np.clip(np.cumsum(present)[:-1] - 1, 0, len(eta) - 1)
        probabilities = with_absent_levels(probabilities, present, weights)
        return cls.of(family, eta[None, equations], probabilities[None])

    @classmethod
    def joined(cls, parts: Sequence["Forecasts"]) -> "Forecasts":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class RepeatableMethod(Protocol):
    """A way from a sample's rows to a model.

    It takes `batch_size` resamples at a time. If it `is_calibrated`, its calibration slope on its
    own training rows is 1 by construction.
    """

    @property
    def family(self) -> Family: ...

    @property
    def batch_size(self) -> int: ...

    @property
    def is_calibrated(self) -> bool: ...

    def refit(self, weights: Array) -> tuple[list[Refit], Forecasts]:
        """A model for each row of `weights`. An InputError says that one had none."""


def with_absent_levels(probabilities: Array, present: Array, weights: Array) -> Array:
    """The (levels, rows) probabilities, given those of the levels `present` under the `weights`."""
    if present.all():
        return probabilities
    cases = max(weights.sum(), np.count_nonzero(weights))
    filled = np.full((len(present), probabilities.shape[1]), _CASES_OF_ABSENT_LEVEL / cases)
    filled[present] = probabilities
    return filled / filled.sum(axis=0)


def diagnose_absent_levels(target: Target, present: Array) -> list[Diagnostic]:
    absent = [level for level, found in zip(target.modelled, present, strict=True) if not found]
    if not absent:
        return []
    message = (
        f"The training rows had no case of {listing(absent)}, which was predicted as if half a "
        "case had it. Merge a rare level with another."
    )
    return [Diagnostic(message, DataWarning)]
