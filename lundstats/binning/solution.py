"""One binning of one predictor: its table, its transform, and its saved forms."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._storage import dump_versioned, load_versioned
from lundstats._types import Array
from lundstats.binning import code
from lundstats.binning.classes import UNSEEN, Classes
from lundstats.errors import DataWarning, InputError, check_choice, listing, warn
from lundstats.inputs.columns import as_frame, column, plain
from lundstats.inputs.target import Target, numbered
from lundstats.measures import evidence
from lundstats.plots import draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KIND, _VERSION = "binning", 1


@dataclass(frozen=True, repr=False)
class Binning(Printable):
    """A predictor's bins and their weight of evidence.

    For each binary split of the target a bin has WOE = log(g / b), where g and b are its shares of
    the split's two sides. An interval (a, b] includes its upper cut point.

    Attributes
    ----------
    predictor : str
    proven_optimal : bool
        Whether no other binning of the fine classes into as many bins has a better criterion.
    zero_adjust : float
        The count that stands in for an empty side of a split.
    """

    predictor: Hashable
    proven_optimal: bool
    zero_adjust: float
    _target: Target
    _classes: Classes
    _members: tuple[tuple[int, ...], ...]
    _counts: tuple[tuple[float, ...], ...]

    @property
    def groups(self) -> list[list[Any]]:
        """Each bin's levels: pandas Intervals after fine classing, and None for missing."""
        return [self._classes.values(members) for members in self._members]

    @property
    def splits(self) -> list[str]:
        """The split of the target behind each WOE column."""
        return self._target.splits

    @property
    def _split_counts(self) -> Array:
        return evidence.split_counts(np.array(self._counts), self._target.ordinal)

    @property
    def _evidence(self) -> evidence.Evidence:
        splits = self._split_counts
        return evidence.evidence(evidence.fill_zeros(splits, self.zero_adjust), splits.sum(axis=0))

    @property
    def iv(self) -> float:
        """The information value, summed over the splits."""
        return float(self._evidence.iv.sum())

    @property
    def table(self) -> pd.DataFrame:
        """A row a bin: its counts and rates, and for each split its ``woe``, ``iv`` term and ``z``.

        ``z`` is the pooled two-proportion statistic of the bin against all the others. With more
        than one split the columns are numbered, as in ``woe_1``.
        """
        counts, splits = np.array(self._counts), self._split_counts
        sizes = counts.sum(axis=1)
        columns: dict[str, Any] = {"label": [self._classes.label(m) for m in self._members]}
        columns |= {"count": sizes, "share": sizes / sizes.sum()}
        for stem, values in (("count", counts), ("rate", counts / sizes[:, None])):
            for level, position in zip(self._target.levels, self._target.positions, strict=True):
                columns[f"{stem}_{level}"] = values[:, position]
        for stem, values in (self._evidence._asdict() | {"z": evidence.bin_z(splits)}).items():
            columns |= dict(zip(numbered(stem, splits.shape[1]), values.T, strict=True))
        adjusted = f"A zero cell counts as {self.zero_adjust:g}."
        columns["note"] = np.where((splits == 0).any(axis=(1, 2)), adjusted, "")
        return pd.DataFrame(columns, pd.RangeIndex(1, len(sizes) + 1, name="bin"))

    @property
    def _bin_of(self) -> list[int]:
        """Each class's bin; UNSEEN for a special code or missing value that training lacked."""
        homes = {member: number for number, own in enumerate(self._members) for member in own}
        return [homes.get(member, UNSEEN) for member in range(self._classes.missing + 1)]

    def _outputs(self, to: str, unseen: str) -> list[code.Output]:
        check_choice("to", to, ("woe", "bin"))
        neutral = unseen == "neutral"
        if to == "bin":
            return [
                (
                    f"{self.predictor}_bin",
                    list(range(1, len(self._members) + 1)),
                    0 if neutral else None,
                )
            ]
        woe = self._evidence.woe.T.tolist()
        names = numbered(f"{self.predictor}_woe", len(woe))
        return [
            (name, values, 0.0 if neutral else None)
            for name, values in zip(names, woe, strict=True)
        ]

    def transform(self, data: Any, to: str = "woe", *, unseen: str = "warn") -> pd.DataFrame:
        """Code new rows, keeping their index.

        Parameters
        ----------
        data : DataFrame or Series
        to : {"woe", "bin"}
            A column ``x_woe`` (or ``x_woe_1``, ...), or ``x_bin`` with the bin's number.
        unseen : {"warn", "missing", "neutral", "error"}
            For a level, special code or missing value that training did not have: a missing result
            with a warning that counts them, or without one; WOE 0 and bin 0; or an error.
        """
        check_choice("unseen", unseen, ("warn", "missing", "neutral", "error"))
        values = data if isinstance(data, pd.Series) else column(as_frame(data), self.predictor)
        bins = np.array([*self._bin_of, UNSEEN])[self._classes.locate(values)]
        if (new := bins == UNSEEN).any() and unseen in ("warn", "error"):
            message = (
                f"{new.sum():,} row(s) of {self.predictor!r} have values that no bin holds: "
                f"{listing(values[new].unique().tolist())}. Choose unseen='neutral' (WOE 0) or "
                "unseen='missing' for them."
            )
            if unseen == "error":
                raise InputError(message)
            warn(f"{message} They are missing for now.", DataWarning)
        columns = {
            name: np.array([*coded, np.nan if other is None else other])[bins]
            for name, coded, other in self._outputs(to, unseen)
        }
        result = pd.DataFrame(columns, index=values.index)
        return result.astype("Int64") if to == "bin" else result

    def _code(self, write: Any, to: str, unseen: str) -> str:
        check_choice("unseen", unseen, ("missing", "neutral"))
        return write(str(self.predictor), self._classes, self._bin_of, self._outputs(to, unseen))

    def to_sql(self, to: str = "woe", *, unseen: str = "missing") -> str:
        """Standard SQL CASE expressions, for a SELECT list, that do what `transform` does."""
        return self._code(code.sql, to, unseen)

    def to_sas(self, to: str = "woe", *, unseen: str = "missing") -> str:
        """SAS statements, for a DATA step, that do what `transform` does."""
        return self._code(code.sas, to, unseen)

    def to_json(self) -> str:
        """The binning as versioned JSON, which every later release can read."""
        content = {
            "predictor": plain(self.predictor),
            "proven_optimal": self.proven_optimal,
            "zero_adjust": self.zero_adjust,
            "target": asdict(self._target) | {"name": plain(self._target.name)},
            "classes": asdict(self._classes),
            "bins": [
                {"classes": m, "counts": c}
                for m, c in zip(self._members, self._counts, strict=True)
            ],
        }
        return dump_versioned(_KIND, _VERSION, content)

    @classmethod
    def from_json(cls, text: str) -> "Binning":
        """Read what `to_json` wrote."""
        saved = load_versioned(text, _KIND, _VERSION)

        def frozen(fields: dict[str, Any]) -> dict[str, Any]:
            return {key: tuple(v) if isinstance(v, list) else v for key, v in fields.items()}

        try:
            return cls(
                saved["predictor"],
                saved["proven_optimal"],
                saved["zero_adjust"],
                Target(**frozen(saved["target"])),
                Classes(**frozen(saved["classes"])),
                tuple(tuple(item["classes"]) for item in saved["bins"]),
                tuple(tuple(item["counts"]) for item in saved["bins"]),
            )
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"The saved binning is damaged ({error!r}). Save it again.") from error

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot each split's WOE over the bins' counts."""
        table = self.table.set_index("label")
        woe = pd.DataFrame(self._evidence.woe, table.index, self.splits)
        regular = [m for own in self._members for m in own if m < self._classes.regular]
        ordered = sum(own[0] < self._classes.regular for own in self._members)
        return draw.evidence(
            woe, table["count"], ordered * (regular == sorted(regular)), self.predictor, ax
        )

    def _parts(self) -> list[str | pd.DataFrame]:
        proof = "proven optimal" if self.proven_optimal else "not proven optimal"
        names = numbered("woe", len(self.splits))
        splits = "; ".join(f"{n}: {s}" for n, s in zip(names, self.splits, strict=True))
        heading = (
            f"{self.predictor}: {len(self._members)} bins ({proof}), IV {self.iv:.4f}. {splits}"
        )
        return [
            heading,
            self.table.drop(columns=[f"count_{level}" for level in self._target.levels]),
        ]
