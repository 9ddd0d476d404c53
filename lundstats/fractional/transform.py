"""Chosen fractional polynomials, applied to new rows and saved as JSON."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._storage import dump_versioned, load_versioned
from lundstats.errors import DataWarning, InputError, listing, warn
from lundstats.fractional.basis import power_columns, power_names, powers_text
from lundstats.inputs.columns import as_frame, column, numbers, plain

_KIND, _VERSION = "fractional_polynomials", 1


@dataclass(frozen=True, repr=False)
class FractionalPolynomials(Printable):
    """The transforms that `fsp` or `mfp` chose, without the data.

    Attributes
    ----------
    powers : dict
        Each predictor's powers; 0 is the logarithm, and an empty tuple means dropped.
    shifts : dict
        What is added to each predictor first. A linear form does not use it.
    unchanged : tuple
        The categorical predictors, which pass through as they are.
    """

    powers: dict[Hashable, tuple[float, ...]]
    shifts: dict[Hashable, float]
    unchanged: tuple[Hashable, ...] = ()

    @property
    def columns(self) -> list[Hashable]:
        """The names of the columns that `transform` makes."""
        made = (c for name, powers in self.powers.items() for c in power_names(name, powers))
        return [*made, *self.unchanged]

    def transform(self, data: Any) -> pd.DataFrame:
        """The columns (x + shift)^p of the kept predictors, with the index of `data`.

        A value that is not positive after the shift becomes missing, with a warning.
        """
        frame, columns = as_frame(data), []
        if repeated := {name for name in self.columns if self.columns.count(name) > 1}:
            raise InputError(f"Two columns would be named {listing(repeated)}. Rename a predictor.")
        for name, powers in self.powers.items():
            if not powers:
                continue
            x = numbers(column(frame, name))
            if powers != (1,):
                x = x + self.shifts[name]
                if outside := np.count_nonzero(x <= 0):
                    warn(
                        f"{outside:,} value(s) of {name!r} are not positive after its shift of "
                        f"{self.shifts[name]:g}, so their transforms are missing. Clip them, or "
                        "choose the function again with a larger shift=.",
                        DataWarning,
                    )
                    x[x <= 0] = np.nan
            columns += power_columns(x, powers)
        columns += [column(frame, name).array for name in self.unchanged]
        return pd.DataFrame(dict(zip(self.columns, columns, strict=True)), index=frame.index)

    def to_json(self) -> str:
        """The transforms as versioned JSON, which every later release can read."""
        predictors = [
            {"name": plain(name), "powers": list(powers), "shift": self.shifts[name]}
            for name, powers in self.powers.items()
        ]
        unchanged = [plain(name) for name in self.unchanged]
        return dump_versioned(_KIND, _VERSION, {"predictors": predictors, "unchanged": unchanged})

    @classmethod
    def from_json(cls, text: str) -> "FractionalPolynomials":
        """Read what `to_json` wrote."""
        document = load_versioned(text, _KIND, _VERSION)
        try:
            items = document["predictors"]
            powers = {item["name"]: tuple(item["powers"]) for item in items}
            shifts = {item["name"]: float(item["shift"]) for item in items}
            return cls(powers, shifts, tuple(document["unchanged"]))
        except (KeyError, TypeError) as error:
            raise InputError(
                f"The saved transforms are damaged ({error!r}). Save them again."
            ) from error

    def _parts(self) -> list[str | pd.DataFrame]:
        rows = [(n, powers_text(p) or "dropped", self.shifts[n]) for n, p in self.powers.items()]
        rows += [(name, "unchanged", np.nan) for name in self.unchanged]
        return [pd.DataFrame(rows, columns=["predictor", "powers", "shift"])]


class Transforms:
    """What results share that carry `transformer`."""

    @property
    def transformer(self) -> FractionalPolynomials:
        """The chosen transforms alone."""
        raise NotImplementedError

    def transform(self, data: Any) -> pd.DataFrame:
        """The chosen columns for new rows. See `FractionalPolynomials.transform`."""
        return self.transformer.transform(data)

    def to_json(self) -> str:
        """The chosen transforms as JSON. `FractionalPolynomials.from_json` reads it."""
        return self.transformer.to_json()
