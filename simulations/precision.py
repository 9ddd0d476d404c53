"""Grow a cell in rounds, until its Monte Carlo errors are as small as the study asks."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lundstats.errors import DataWarning, Diagnostic, listing
from simulations.performance import MEASURES
from simulations.results import StudyResults, main_rates
from simulations.study import ROUND, Study

# Each measure's largest Monte Carlo error in one cell.
Errors = dict[str, float]
# An error from few replications is itself uncertain, so a round grows a cell by at most this.
_MOST_GROWTH = 4


def _share_errors(share: pd.Series, count: pd.Series) -> pd.Series:
    """With two successes and two failures added: the usual error is zero until a rare event."""
    count = count.astype(float)
    adjusted = (share.astype(float) * count + 2) / (count + 4)
    return np.sqrt(adjusted * (1 - adjusted) / count)


def largest_errors(of_cell: StudyResults) -> Errors:
    """The errors in one cell's results, over its methods and estimands."""
    table = of_cell.performance
    errors = {name: [table[f"{name}_mcse"]] for name in MEASURES}
    measured = table["replications"] + table["missing"]
    for name, measure in MEASURES.items():
        if measure.average == "share":
            errors[name].append(_share_errors(table[name], measured))
    if of_cell.main_table == "rates":
        rates = main_rates(of_cell)
        errors["rejection"].append(_share_errors(rates["rate"], rates["replications"]))
    largest = {name: float(pd.concat(parts).astype(float).max()) for name, parts in errors.items()}
    return {name: error for name, error in largest.items() if math.isfinite(error)}


def _targets(study: Study) -> Mapping[str, Any]:
    return study.mcse if isinstance(study.mcse, Mapping) else dict.fromkeys(MEASURES, study.mcse)


def _excess(study: Study, errors: Errors) -> dict[str, float]:
    """Each error that is too large, as a multiple of its target."""
    targets = _targets(study)
    ratios = {name: errors[name] / targets[name] for name in targets if name in errors}
    return {name: ratio for name, ratio in ratios.items() if ratio > 1}


def next_size(study: Study, size: int, errors: Errors) -> int:
    """A cell's replications after its next round. An error falls as one over their square root."""
    ratio = max(_excess(study, errors).values(), default=None)
    if ratio is None:
        return size
    wanted = size * min(ratio, math.sqrt(_MOST_GROWTH)) ** 2
    return min(ROUND * math.ceil(wanted / ROUND), int(study.max_replications))


def unmet(study: Study, labels: list[dict[str, Any]], errors: list[Errors]) -> list[Diagnostic]:
    """Say which errors are still too large, and which could not be measured."""
    messages = []
    excesses = [_excess(study, of_cell) for of_cell in errors]
    short = [(max(excess.values()), cell) for cell, excess in enumerate(excesses) if excess]
    if short:
        ratio, cell = max(short)
        name = max(excesses[cell], key=excesses[cell].__getitem__)
        where = f" at {labels[cell]}" if labels[cell] else ""
        messages.append(
            f"{len(short):,} cell(s) stopped at max_replications={study.max_replications:,} short "
            f"of the Monte Carlo error asked for. That of {name!r}{where} is "
            f"{errors[cell][name]:.3g}, and needs about {study.max_replications * ratio**2:,.0f} "
            "replications. Raise max_replications."
        )
    if isinstance(study.mcse, Mapping):
        for name in study.mcse:
            if lacking := sum(name not in of_cell for of_cell in errors):
                messages.append(
                    f"mcse names {name!r}, which {lacking:,} cell(s) could not measure. It needs "
                    f"{MEASURES[name].needs}."
                )
    elif lacking := sum(not of_cell for of_cell in errors):
        messages.append(
            f"mcse did not decide the size of {lacking:,} cell(s), which have none of "
            f"{listing(MEASURES)}. Return estimate_NAME or pvalue_NAME from the statistic."
        )
    return [Diagnostic(message, DataWarning) for message in messages]
