"""Wald and profile-likelihood confidence limits."""

from typing import Protocol, runtime_checkable

import pandas as pd
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from lundstats._types import Array
from lundstats.engine.profile import Profile
from lundstats.errors import (
    ConvergenceWarning,
    Diagnostic,
    InputError,
    check_choice,
    check_probability,
    listing,
)
from lundstats.inference.record import FitRecord


@runtime_checkable
class ProfilesItself(Protocol):
    """The record of a model that has parameters beyond theta, as a mixed one does."""

    def profile_limits(self, gradients: Array, z: float) -> list[tuple[float, float]]: ...


def critical_value(alpha: float, t_df: float | None = None) -> float:
    """The half-width of a 1 - alpha interval, in standard errors."""
    check_probability("alpha", alpha)
    return float(ndtri(1 - alpha / 2) if t_df is None else stdtrit(t_df, 1 - alpha / 2))


def wald_table(
    name: str, estimates: pd.Series, errors: Array | pd.Series, alpha: float, t_df: float | None
) -> pd.DataFrame:
    """Estimates with their standard errors, z or t tests, and intervals."""
    half_width = critical_value(alpha, t_df) * errors
    ratio = estimates / errors
    tail = ndtr(-ratio.abs()) if t_df is None else stdtr(t_df, -ratio.abs())
    columns = {
        name: estimates,
        "se": errors,
        "z" if t_df is None else "t": ratio,
        "pvalue": 2 * tail,
        "lower": estimates - half_width,
        "upper": estimates + half_width,
    }
    return pd.DataFrame(columns)


def confidence_limits(
    record: FitRecord, contrasts: Array, names: list[str], alpha: float, method: str
) -> pd.DataFrame:
    """The limits, in columns 0 and 1, of each row of `contrasts` times the parameters."""
    check_choice("method", method, ("wald", "profile"))
    gradients = contrasts @ record.structure.parameters.to_user
    if method == "profile":
        return _profile_limits(record, gradients, names, critical_value(alpha))
    half_width = critical_value(alpha, record.t_df) * record.delta_errors(gradients)
    estimates = gradients @ record.theta
    return pd.DataFrame({0: estimates - half_width, 1: estimates + half_width}, names)


def limit_diagnostics(limits: pd.DataFrame, method: str) -> list[Diagnostic]:
    """Name the rows of `confidence_limits` for which the search for a profile limit failed."""
    failed = limits.index[limits.isna().any(axis=1)]
    if method != "profile" or not len(failed):
        return []
    message = f"No profile limit was found for {listing(failed)}; it is NaN."
    return [Diagnostic(message, ConvergenceWarning)]


def _profile_limits(
    record: FitRecord, gradients: Array, names: list[str], z: float
) -> pd.DataFrame:
    """The values at which twice the fall of the (penalised) log-likelihood is z squared."""
    if isinstance(record, ProfilesItself):
        return pd.DataFrame(record.profile_limits(gradients, z), names, [0, 1], dtype=float)
    record.require_likelihood("A profile limit", "Use method='wald'.")
    if not record.converged or record.active_constraints:
        raise InputError(
            "Profile limits need a converged fit with no active constraint. Simplify the model, "
            "or use fit(penalty='firth') under separation and bootstrap() under a constraint."
        )
    regression = record.training.regression
    objective = record.estimator.objective(regression)
    # Another method may have stopped a little short of the maximum.
    peak = record.theta if record.method == "newton" else record.estimator.fit(regression).theta[0]
    concave = regression.layout.concave and not record.estimator.firth
    profile = Profile(objective, peak, concave=concave)
    limits = [(profile.limit(gradient, -z), profile.limit(gradient, z)) for gradient in gradients]
    return pd.DataFrame(limits, index=names, columns=[0, 1], dtype=float)
