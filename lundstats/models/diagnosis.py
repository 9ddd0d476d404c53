"""Why a fit's numbers cannot be trusted."""

from typing import TYPE_CHECKING

from lundstats.engine.newton import Fit, Stop
from lundstats.errors import (
    ConvergenceWarning,
    CrossingWarning,
    LundstatsWarning,
    SeparationWarning,
    listing,
)

if TYPE_CHECKING:
    from lundstats.models.base import LogitModel


def diagnose(
    model: "LogitModel", fit: Fit, crossing: int
) -> list[tuple[str, type[LundstatsWarning]]]:
    """Each trouble's message and kind of warning."""
    troubles: list[tuple[str, type[LundstatsWarning]]] = []
    stop = Stop(fit.stop[0])
    if stop == Stop.SEPARATION:
        moving = set(model._regression.diverging(fit.step[0]))
        terms = [term for term, columns in model._terms.items() if moving & set(columns)]
        message = (
            f"The estimates of {listing(terms)} grow without limit: the target is separated, or a "
            "cell is empty. Those coefficients and their standard errors mean nothing. Merge "
            "sparse levels, give the terms equal slopes, or leave them out."
        )
        troubles.append((message, SeparationWarning))
    elif stop != Stop.CONVERGED:
        message = (
            f"The fit stopped before the maximum ({stop.reason}), so its numbers cannot be "
            "trusted. Raise maxiter, use method='newton', or look for extreme values."
        )
        troubles.append((message, ConvergenceWarning))
    if crossing:
        message = (
            f"The cumulative curves cross at {crossing:,} of {len(model.endog):,} rows, which get "
            "a negative probability. Use fit(noncrossing=True) (--noncrossing on the command "
            "line), or fewer unequal slopes."
        )
        troubles.append((message, CrossingWarning))
    return troubles
