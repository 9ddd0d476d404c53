"""Which rows count. Steps, models and commands all decide it here."""

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.errors import DataWarning, Diagnostic, InputError, check_choice

Values = TypeVar("Values", pd.Series, pd.DataFrame)

# A warning names this many of the predictors that are most often missing.
_NAMED = 4


def rows_note(used: int, dropped: int) -> str:
    """A sentence that counts the rows."""
    return f"{used:,} rows used, {dropped:,} dropped for missing values or zero weight."


def all_missing(subject: str) -> InputError:
    return InputError(f"{subject} is all missing, so no row is complete. Leave it out.")


class UsableRows:
    """The `mask` of rows that are still complete, among the `candidates` that have a weight.

    `gaps` marks the missing rows of each column or term that has any.
    """

    def __init__(
        self,
        frequencies: Array,
        sampling: Array | None = None,
        subset: Array | None = None,
        missing: str = "drop",
    ) -> None:
        check_choice("missing", missing, ("drop", "raise"))
        self.candidates = frequencies > 0
        if sampling is not None:
            self.candidates &= sampling > 0
        if subset is not None:
            self.candidates &= subset
        self.mask = self.candidates.copy()
        self.gaps: dict[str, Array] = {}
        self._frequencies = frequencies
        self._sampling = sampling
        self._missing = missing

    def require_candidates(self) -> None:
        if len(self.candidates) == 0:
            raise InputError("The data has no rows.")
        if not self.candidates.any():
            raise InputError("No row has a positive weight. Check the weights and subset=.")

    def exclude(self, absent: Array, name: Hashable) -> None:
        """Leave out the rows where a column or a term is `absent`."""
        if absent.any():
            self.gaps[str(name)] = absent
            self.mask &= ~absent

    def drop(self, absent: Array, name: Hashable, kind: str = "Column") -> None:
        """`exclude` rows of a model, which must keep some, and may refuse missing values."""
        if not absent.any():
            return
        subject = f"{kind} {name!r}"
        if absent[self.candidates].all():
            raise all_missing(subject)
        if self._missing == "raise" and (absent & self.mask).any():
            raise InputError(f"{subject} has missing values. Fill them, or use missing='drop'.")
        self.exclude(absent, name)
        if not self.mask.any():
            raise InputError("No row is complete. Leave out the columns with most missing values.")

    def drop_missing(self, values: pd.Series) -> None:
        self.drop(np.asarray(values.array.isna()), values.name)

    def of(self, values: Values) -> Values:
        """The rows of a frame or a column that are still complete."""
        return values if self.mask.all() else values[self.mask]

    def weights(self) -> Array:
        """What each row counts for in a centre or a knot, and zero if it is not used.

        Sampling weights, and frequencies too small to be counts, have no unit: they average one.
        """
        weights = self._frequencies * self.mask
        total = max(weights.sum(), self.mask.sum())
        if self._sampling is not None and np.ptp(self._sampling[self.mask]) > 0:
            weights = weights * self._sampling
        return weights * (total / weights.sum())

    def diagnose_losses(self, with_target: Array) -> list[Diagnostic]:
        """Say when missing predictors cost most of the rows `with_target`, and which they are."""
        if not self.gaps:
            return []
        weights = self._frequencies * with_target
        total = weights.sum()
        if total == 0:
            return []
        lost = weights @ np.any(list(self.gaps.values()), axis=0) / total
        if not 0.5 < lost < 1:
            return []
        shares = {name: weights @ rows / total for name, rows in self.gaps.items()}
        worst = sorted(shares, key=shares.__getitem__, reverse=True)[:_NAMED]
        named = ", ".join(f"{name!r} ({shares[name]:.0%})" for name in worst if shares[name])
        message = (
            f"Missing predictors leave out {min(lost, 0.99):.0%} of the rows, and the rest may be "
            f"unlike them. Most often missing: {named}. Leave those out, fill them, or bin them."
        )
        return [Diagnostic(message, DataWarning)]
