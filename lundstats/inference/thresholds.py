"""Whether a target suits equidistant or symmetric thresholds, and the intercepts they imply."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import compress, pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lundstats.data.model_data import ModelData
from lundstats.data.target import Target
from lundstats.engine.families import Family
from lundstats.engine.families.spacing import THRESHOLDS, threshold_pattern
from lundstats.errors import DataWarning, Diagnostic, InputError, check_choice, listing
from lundstats.inference.limits import wald_table
from lundstats.inference.record import FitRecord


def with_thresholds(family: Family, thresholds: str, target: Target) -> Family:
    """The family with these thresholds, if the target has enough levels for them."""
    check_choice("thresholds", thresholds, THRESHOLDS)
    if thresholds == family.thresholds:
        return family
    if len(target.levels) < 3:
        raise InputError(
            f"thresholds={thresholds!r} needs three or more levels, and {target.name!r} has only "
            f"{listing(target.levels)} in the rows that can be used. Leave thresholds= out."
        )
    return replace(family, thresholds=thresholds)


def declared_levels(values: pd.Series, order: Sequence[Hashable] | None) -> list[Hashable]:
    """A target's levels by its `order` or its categories, whether they occur or not."""
    if order is not None:
        return list(order)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.dtype.categories.tolist()
    return []


def diagnose_spacing(family: Family, data: ModelData) -> list[Diagnostic]:
    """Say if a level has no rows, so that the pattern is laid over another scale than was meant."""
    if family.thresholds == "flexible":
        return []
    target = data.target
    declared = list(data.declared_levels)
    if declared:
        absent = _absent_from_pattern(family.thresholds, declared, target)
        cause = f"has no rows at {listing(absent)}" if absent else ""
    else:
        cause = "skips some whole numbers" if _skips_numbers(target.levels) else ""
    if not cause:
        return []
    message = (
        f"{target.name!r} {cause}, so the {family.thresholds} thresholds are those of the scale "
        f"{target.order_text}, which is another model than that of the whole scale. If this scale "
        "is meant, give just its levels as order=. Otherwise use thresholds='flexible'."
    )
    return [Diagnostic(message, DataWarning)]


def _absent_from_pattern(kind: str, declared: Sequence[Hashable], target: Target) -> list[Hashable]:
    """The `declared` levels that the target lacks, if the pattern means something else without."""
    # As in order=, a level may be given by its spelling.
    spellings = {str(level) for level in target.levels}
    is_present = [level in target.levels or str(level) in spellings for level in declared]
    # The categories of an unordered Categorical may stand in any order.
    is_in_order = list(map(str, compress(declared, is_present))) == list(map(str, target.levels))
    if kind == "equidistant" and is_in_order:
        # Without its outer levels a scale is still equally spaced.
        first = is_present.index(True)
        end = len(declared) - is_present[::-1].index(True)
        declared, is_present = declared[first:end], is_present[first:end]
    return [level for level, present in zip(declared, is_present, strict=True) if not present]


def _skips_numbers(levels: Sequence[Any]) -> bool:
    """Whether the levels count in ones, but for some gaps, as 1, 2, 4, 5 do."""
    if not all(isinstance(level, Real) and level % 1 == 0 for level in levels):
        return False
    steps = [high - low for low, high in pairwise(levels)]
    return min(steps) == 1 and max(steps) > 1


def threshold_conflict(larger: FitRecord, smaller: FitRecord) -> str:
    """A reason, if the larger model's thresholds cannot follow the smaller's; else empty."""
    large, small = larger.structure, smaller.structure
    if not large.layout.ties_thresholds:
        return ""
    kinds = [large.family.thresholds, small.family.thresholds]
    both = np.hstack([threshold_pattern(kind, large.layout.equations) for kind in kinds])
    if np.linalg.matrix_rank(both) > large.layout.intercepts:
        return f"the larger has {kinds[0]} thresholds, and the smaller {kinds[1]} ones"
    order = large.target.modelled
    is_mirrored = large.family.link.symmetric and small.target.modelled == order[::-1]
    if small.target.modelled != order and not is_mirrored:
        return "their thresholds belong to different orders of the levels"
    return ""


def threshold_table(record: FitRecord, alpha: float) -> pd.DataFrame:
    """Each equation's intercept and unequal slopes, with standard errors and Wald limits."""
    parameters = record.structure.parameters
    implied = parameters.by_equation
    own = implied.equations >= 0
    index = pd.Index(implied.names, name="parameter")[own]
    contrasts = implied.from_params[own]
    estimates = pd.Series(contrasts @ record.params.to_numpy(), index)
    errors = record.delta_errors(contrasts @ parameters.to_user)
    table = wald_table("estimate", estimates, errors, alpha, record.t_df)
    return table[["estimate", "se", "lower", "upper"]]


def threshold_note(record: FitRecord) -> str:
    """The intercepts that equidistant or symmetric thresholds imply; else empty."""
    layout = record.structure.layout
    if layout.pattern is None:
        return ""
    intercepts = layout.pattern @ record.params.to_numpy()[: layout.intercepts]
    values = ", ".join(f"{intercept:.4g}" for intercept in intercepts)
    return (
        f"The {layout.family.thresholds} thresholds give the intercepts {values}; "
        "threshold_frame() has their limits."
    )
