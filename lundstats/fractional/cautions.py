"""Why a predictor's result needs care, and the warning that each cause gets."""

from collections.abc import Hashable, Iterable, Mapping
from enum import Flag, auto
from typing import TypeAlias

from lundstats.errors import (
    ConvergenceWarning,
    CrossingWarning,
    DataWarning,
    Diagnostic,
    SeparationWarning,
    listing,
)


class Caution(Flag):
    """The troubles of one run of the procedure. Its ``note`` gives the details."""

    NONE = 0
    SEPARATION = auto()
    COVARIATE_SEPARATION = auto()
    UNCONVERGED = auto()
    CROSSING = auto()
    SPARSE = auto()


# A caution, with its sentence for the predictor's note.
Remark: TypeAlias = tuple[Caution, str]

# Each caution's category and message. The predictors' names go in the braces.
_WARNINGS = {
    Caution.SEPARATION: (
        SeparationWarning,
        "A reported model for {} has separation, so its coefficients are infinite and its test is "
        "approximate; see the note. Merge sparse target levels, cap extreme values, or lower "
        "max_degree.",
    ),
    Caution.COVARIATE_SEPARATION: (
        SeparationWarning,
        "The covariates of {} cause separation: rows that they predict perfectly have no say in "
        "the form. Fit the covariates alone to see which one it is, and merge its sparse levels or "
        "leave it out.",
    ),
    Caution.UNCONVERGED: (
        ConvergenceWarning,
        "Some fits for {} did not converge, so their deviances are too high and the form may be "
        "wrong; see the note. Look for extreme values, and set codes such as 99999 to missing.",
    ),
    Caution.CROSSING: (
        CrossingWarning,
        "The PPO curves of {} cross in a reported model, whose negative probabilities make the "
        "tests favour a complex form. Use noncrossing=True, or a model that cannot cross, such as "
        "'adjacent'.",
    ),
    Caution.SPARSE: (
        DataWarning,
        "The cells of {} are sparse, so chi-square p-values are unreliable; see the note. Merge "
        "rare target levels, or bootstrap the three tests with fsp's calibrate=.",
    ),
}


def cautions_in(remarks: Iterable[Remark]) -> Caution:
    """All the remarks' cautions, as one set of flags."""
    cautions = Caution.NONE
    for caution, _ in remarks:
        cautions |= caution
    return cautions


def diagnose_cautions(cautions: Mapping[Hashable, Caution]) -> list[Diagnostic]:
    """One diagnostic for each cause, which names its predictors."""
    diagnostics = []
    for cause, (category, message) in _WARNINGS.items():
        names = [name for name, caution in cautions.items() if cause in caution]
        if names:
            diagnostics.append(Diagnostic(message.format(listing(names)), category))
    return diagnostics


def diagnose_undefined(name: Hashable, count: int, shift: float) -> list[Diagnostic]:
    """Say if a `count` of new values have no powers."""
    if count == 0:
        return []
    message = (
        f"{count:,} value(s) of {name!r} are not positive after its shift of {shift:g}, so their "
        "transforms are missing. Clip them, or choose the function again with a larger shift=."
    )
    return [Diagnostic(message, DataWarning)]
