"""A model's data: a sample, with its coded rows and any survey design."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import pandas as pd

from lundstats._types import Array
from lundstats.data.frames import COLLECT_FIRST, column
from lundstats.data.roles import SurveyColumns
from lundstats.data.sample import Sample
from lundstats.data.target import Target
from lundstats.errors import InputError


@dataclass(frozen=True)
class CodedRows:
    """Coded rows: (columns, rows) matrices `x` and, for scale effects, `z`, and the offset."""

    x: Array
    z: Array | None
    offset: Array | None
    index: pd.Index


@dataclass(frozen=True)
class ModelData:
    """The `sample` that a model is fitted to, and the `design` of its usable rows.

    `dropped` counts the rows left out for a missing value or a weight of zero, but not those
    outside a survey's subpopulation. If the sample is the count table of a lazy table, each usable
    row stands for `sizes` of the user's rows. `declared_levels` are the target's levels by
    ``order=`` or by its categories, those without a row included.
    """

    sample: Sample
    design: CodedRows
    survey: SurveyColumns | None
    dropped: int
    sizes: Array | None = None
    declared_levels: Sequence[Hashable] = ()

    @property
    def frame(self) -> pd.DataFrame:
        """The model's variables, in all the rows."""
        return self.sample.data

    @property
    def usable(self) -> Array:
        return self.sample.usable

    @property
    def used(self) -> pd.DataFrame:
        """The model's variables, in the usable rows."""
        return self.frame if self.usable.all() else self.frame[self.usable]

    def variable(self, name: Hashable) -> pd.Series:
        """One of the model's variables in the usable rows, without Arrow's or sparse storage."""
        return column(self.used, name)

    @property
    def target(self) -> Target:
        return self.sample.target

    @property
    def codes(self) -> Array:
        return self.sample.codes

    @property
    def weights(self) -> Array:
        """The frequencies. A survey's weights are in its design."""
        return self.sample.weights

    @property
    def rows(self) -> int:
        """The number of the user's rows that are used."""
        return len(self.codes) if self.sizes is None else int(self.sizes.sum())

    def require_rows(self, what: str) -> None:
        """Refuse something that a count table cannot stand in for."""
        if self.sizes is not None:
            raise InputError(
                f"{what} needs the rows in memory, and this model was fitted to the counts of a "
                f"lazy table. {COLLECT_FIRST}"
            )
