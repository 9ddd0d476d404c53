"""The checks on ``monotonic=``."""

from collections.abc import Hashable, Mapping

import pandas as pd
from pandas.api import types

from lundstats.data.sample import Sample
from lundstats.errors import InputError, listing, suggestion
from lundstats.scoring.describe import kind_of
from lundstats.scoring.predictors import Kind
from lundstats.scoring.terms import DIRECTIONS


def read_monotonic(monotonic: Mapping[Hashable, str] | None) -> dict[Hashable, str]:
    """Each constrained predictor's direction."""
    if monotonic is None:
        return {}
    if not isinstance(monotonic, Mapping):
        raise InputError(
            f"monotonic={monotonic!r} must give each predictor its direction, as in "
            "{'income': 'decreasing'}."
        )
    for name, direction in monotonic.items():
        if not isinstance(direction, str) or direction not in DIRECTIONS:
            raise InputError(
                f"monotonic= gives {name!r} the direction {direction!r}. Use 'increasing' or "
                "'decreasing', for the probability of the target's higher levels."
            )
    return {name: str(direction) for name, direction in monotonic.items()}


def check_ordered(monotonic: Mapping[Hashable, str], sample: Sample) -> None:
    """Refuse a name that is no predictor, and a predictor whose values have no order."""
    for name in monotonic:
        if name not in sample.predictors:
            raise InputError(
                f"monotonic= names {name!r}, which is not a predictor."
                f"{suggestion(name, sample.predictors)} They are {listing(sample.predictors)}."
            )
        if not _has_order(sample.column(name)):
            raise InputError(
                f"monotonic= names {name!r}, whose values are labels without an order. Give it as "
                "numbers that are not listed as categorical, or as an ordered Categorical."
            )


def _has_order(values: pd.Series) -> bool:
    if isinstance(values.dtype, pd.CategoricalDtype):
        return bool(values.dtype.ordered)
    if values.isna().all():
        return True
    return kind_of(values) is not Kind.LABEL or types.infer_dtype(values) == "boolean"
