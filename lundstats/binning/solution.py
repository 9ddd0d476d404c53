"""One binning of one predictor: its table, its transform, and its saved forms."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._storage import dump_versioned, read_saved
from lundstats._types import Array
from lundstats.binning import saving
from lundstats.binning.repeated import BinSearch, GivenBins
from lundstats.coding.class_values import NO_BIN, ClassValues, dummy_columns, independent_columns
from lundstats.coding.classes import Classes
from lundstats.coding.saved import read_classes, read_saved_target, write_classes
from lundstats.coding.terms import CodedTerm, TermKind
from lundstats.data.columns import plain
from lundstats.data.frames import one_column
from lundstats.data.target import Target, numbered
from lundstats.errors import DataWarning, InputError, check_choice, listing, warn
from lundstats.export.expressions import Expression, StoredAs
from lundstats.export.sas import sas_statements
from lundstats.export.sql import sql_columns
from lundstats.inference.searched.search import Search
from lundstats.measures import evidence
from lundstats.measures.evidence import ZeroCells, ZeroRule
from lundstats.plots import draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EMPTY_NOTE = "No cases, so WOE 0."
_NOMINAL_Z = (
    "Each z is nominal, and overstates the evidence: the data chose these bins. For p-values that "
    "allow for the search, use calibrate=999 in bin_predictor."
)


@dataclass(frozen=True, repr=False)
class Binning(Printable):
    """A predictor's bins and their weight of evidence.

    `BinningPath.solution` or `set_bins` makes one, and `from_json` reads a saved one. For each
    binary split of the target a bin has WOE = log(g / b), where g and b are its shares of the
    split's two sides. The information value is IV = sum (g - b) WOE. An interval (a, b] includes
    its upper cut point.

    Attributes
    ----------
    predictor : str
        The name of the binned column.
    proven_optimal : bool
        Whether no other binning of the fine classes into as many bins has a better criterion.
    zero_adjust : float
        The weight that stands in for an empty side of a split.
    zero_rule : {"capped", "papers"}
        Whether that weight is capped at the one that gives WOE 0.
    search : object or None
        How the data chose the bins, so that a test can repeat it. None for bins that you set.
    dummies : bool
        Whether it enters a model as dummies, and not as WOE.

    References
    ----------
    Lund and Raimi (2012), %COLLAPSE_LEVELS; Lund (2019), %CUMLOGIT_BIN.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("income")
    >>> bins = ls.bin_predictor(data, "Y", "income_c").solution(3)
    >>> bins.groups[:2]
    [['01', '02', '03'], ['04', '05']]
    >>> bins.transform({"income_c": ["02", "11"]}).round(3)
       income_c_woe
    0        -0.474
    1         0.364
    """

    predictor: Hashable
    proven_optimal: bool
    zero_adjust: float
    _target: Target
    _classes: Classes
    _members: tuple[tuple[int, ...], ...]
    _counts: tuple[tuple[float, ...], ...]
    zero_rule: ZeroRule = ZeroRule.PAPERS
    search: BinSearch | None = field(default=None, compare=False)
    dummies: bool = False

    @property
    def classes(self) -> Classes:
        """The fine classes that the bins are made of."""
        return self._classes

    @property
    def cuts(self) -> tuple[float, ...]:
        """The cut points between bins of numbers, or of dates as days since 1970."""
        bin_of = self.bin_of
        return tuple(cut for i, cut in enumerate(self._classes.cuts) if bin_of[i] != bin_of[i + 1])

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
    def _zero_cells(self) -> ZeroCells:
        return ZeroCells(self.zero_adjust, self.zero_rule)

    @property
    def _evidence(self) -> evidence.Evidence:
        splits = self._split_counts
        totals = splits.sum(axis=0)
        woe, iv = evidence.evidence(self._zero_cells.fill(splits, totals), totals)
        is_empty = self._sizes[:, None] == 0
        return evidence.Evidence(np.where(is_empty, 0.0, woe), np.where(is_empty, 0.0, iv))

    @property
    def _sizes(self) -> Array:
        return np.array(self._counts).sum(axis=1)

    @property
    def _ranges(self) -> list[str]:
        return [self._classes.ranges(members) for members in self._members]

    @property
    def iv(self) -> float:
        """The information value, summed over the splits."""
        return float(self._evidence.iv.sum())

    @property
    def table(self) -> pd.DataFrame:
        """A row a bin: its counts and rates, and for each split its ``woe``, ``iv`` term and ``z``.

        ``z`` is the pooled two-proportion statistic of the bin against all the others, which is
        nominal if a search chose the bins. With more than one split the columns are numbered, as in
        ``woe_1``. An empty bin has no rates and no ``z``.
        """
        counts = np.array(self._counts)
        splits = self._split_counts
        sizes = self._sizes
        rates = counts / np.where(sizes > 0, sizes, np.nan)[:, None]
        columns: dict[str, Any] = {
            "label": [self._classes.label(members) for members in self._members],
            "count": sizes,
            "share": sizes / sizes.sum(),
        }
        for stem, values in (("count", counts), ("rate", rates)):
            for level, position in zip(self._target.levels, self._target.positions, strict=True):
                columns[f"{stem}_{level}"] = values[:, position]
        by_split = self._evidence._asdict() | {"z": evidence.bin_z(splits)}
        for stem, values in by_split.items():
            columns |= dict(zip(numbered(stem, splits.shape[1]), values.T, strict=True))
        has_zero_cell = (splits == 0).any(axis=(1, 2))
        note = f"A zero cell counts as {self._zero_cells.describe()}."
        columns["note"] = np.select([sizes == 0, has_zero_cell], [_EMPTY_NOTE, note], "")
        return pd.DataFrame(columns, pd.RangeIndex(1, len(sizes) + 1, name="bin"))

    @property
    def bin_of(self) -> list[int]:
        """Each class's bin, from 0; -1 for a special code or missing value that training lacked."""
        bin_of = [NO_BIN] * (self._classes.missing + 1)
        for number, members in enumerate(self._members):
            for member in members:
                bin_of[member] = number
        return bin_of

    def _class_values(self, to: str, unseen: str) -> ClassValues:
        """The coding behind `transform`, `to_sql` and `to_sas`."""
        check_choice("to", to, ("woe", "bin"))
        neutral = unseen == "neutral"
        columns: dict[str, tuple[float | None, ...]] = {}
        if to == "bin":
            numbers = range(1, len(self._members) + 1)
            columns[f"{self.predictor}_bin"] = (*numbers, 0 if neutral else None)
        else:
            woe = self._evidence.woe.T.tolist()
            for name, values in zip(numbered(f"{self.predictor}_woe", len(woe)), woe, strict=True):
                columns[name] = (*values, 0.0 if neutral else None)
        # The last class holds the values that are in none of the others.
        return ClassValues(self.predictor, self._classes, (*self.bin_of, NO_BIN), columns)

    def merge(self, *bins: int) -> "Binning":
        """Join two or more bins, which need not be neighbours.

        Parameters
        ----------
        *bins : int
            Their numbers, as in `table`. Bins of missing values and special codes may be among
            them.

        Returns
        -------
        Binning
            A new binning, in which the joined bin has the place of the first of them. It is not
            proven optimal. It keeps the `search`, since the data chose the cuts that remain.
        """
        first, *others = joined = self._positions_to_merge(bins)
        members = dict(enumerate(self._members))
        counts = dict(enumerate(self._counts))
        members[first] = tuple(sorted(member for k in joined for member in members[k]))
        counts[first] = tuple(np.sum([counts[k] for k in joined], axis=0).tolist())
        for k in others:
            del members[k], counts[k]
        return replace(
            self,
            proven_optimal=False,
            _members=tuple(members.values()),
            _counts=tuple(counts.values()),
        )

    def _positions_to_merge(self, bins: tuple[int, ...]) -> list[int]:
        """The bins' positions from 0, in order."""
        count = len(self._members)
        are_bins = all(
            isinstance(number, Real) and number in range(1, count + 1) for number in bins
        )
        if not are_bins or len(bins) < 2 or len(set(bins)) < len(bins):
            raise InputError(
                f"merge takes two or more different bin numbers of {self.predictor!r}, from 1 to "
                f"{count} as in its table, such as merge(1, 2). It got {listing(bins) or 'none'}."
            )
        return sorted(int(number) - 1 for number in bins)

    def as_dummies(self) -> "Binning":
        """The same bins, to enter a model as dummies against the first bin, and not as WOE.

        Returns
        -------
        Binning
            A term for `select`.
        """
        return replace(self, dummies=True)

    @property
    def term(self) -> CodedTerm:
        """The bins as a term of a model."""
        labels = tuple(self._ranges)
        coding = self._class_values("woe", "missing")
        search: Search | None = self.search and replace(self.search, dummies=self.dummies)
        if self.dummies:
            coding = replace(coding, columns=dummy_columns(self.predictor, labels, self._sizes))
            return CodedTerm(self.predictor, TermKind.DUMMIES, coding, search, self._target, labels)
        # Even in bins that were set by hand, the target chose the WOE.
        search = search or GivenBins(coding.bins, len(labels), self._zero_cells)
        coding = replace(coding, columns=independent_columns(coding.columns, self._sizes))
        return CodedTerm(self.predictor, TermKind.WOE, coding, search, self._target, labels)

    def transform(self, data: Any, to: str = "woe", *, unseen: str = "warn") -> pd.DataFrame:
        """Code new rows as their weight of evidence, or as their bin.

        Parameters
        ----------
        data : DataFrame or Series
            A table, one record of it, or the predictor's column.
        to : {"woe", "bin"}, default "woe"
            A column ``x_woe`` (or ``x_woe_1``, ...), or ``x_bin`` with the bin's number.
        unseen : {"warn", "missing", "neutral", "error"}, default "warn"
            For a level, special code or missing value that training did not have: a missing result
            with a warning that counts them, or without one; WOE 0 and bin 0; or an error.

        Returns
        -------
        DataFrame
            The new columns, with the index of `data`.
        """
        check_choice("unseen", unseen, ("warn", "missing", "neutral", "error"))
        values = one_column(data, self.predictor)
        coding = self._class_values(to, unseen)
        bins = coding.bins(values)
        is_unseen = bins == NO_BIN
        if unseen in ("warn", "error") and is_unseen.any():
            examples = self._classes.decode(values)[is_unseen].unique().tolist()
            message = (
                f"{is_unseen.sum():,} row(s) of {self.predictor!r} have values that no bin holds: "
                f"{listing(examples)}. Choose unseen='neutral' (WOE 0) or unseen='missing' for "
                "them."
            )
            if unseen == "error":
                raise InputError(message)
            warn(f"{message} They are missing for now.", DataWarning)
        result = coding.of_bins(bins, values.index)
        return result.astype("Int64") if to == "bin" else result

    def _expressions(
        self, to: str, unseen: str, kind: StoredAs | None = None
    ) -> dict[str, Expression]:
        check_choice("unseen", unseen, ("missing", "neutral"))
        return self._class_values(to, unseen).expressions(kind)

    def to_sql(
        self, to: str = "woe", *, unseen: str = "missing", dialect: str | None = None
    ) -> str:
        """Write `transform` as SQL.

        Parameters
        ----------
        to : {"woe", "bin"}, default "woe"
            Whether to give the weight of evidence or the bin's number.
        unseen : {"missing", "neutral"}, default "missing"
            Whether a value that no bin holds gives NULL, or WOE 0 and bin 0.
        dialect : str, optional
            ``"sqlite"``, ``"duckdb"``, ``"postgres"``, ``"mysql"``, or an untested one such as
            ``"tsql"``. The default is standard SQL, in which a date must be days since 1970.

        Returns
        -------
        str
            CASE expressions for a SELECT list.
        """
        return sql_columns(self._expressions(to, unseen), dialect)

    def to_sas(self, to: str = "woe", *, unseen: str = "missing", dates: str | None = None) -> str:
        """Write `transform` as SAS code.

        Parameters
        ----------
        to : {"woe", "bin"}, default "woe"
            Whether to give the weight of evidence or the bin's number.
        unseen : {"missing", "neutral"}, default "missing"
            Whether a value that no bin holds gives a missing value, or WOE 0 and bin 0.
        dates : {"date", "datetime"}, optional
            How SAS holds a predictor of dates. By default the code tells from the variable's
            format and values.

        Returns
        -------
        str
            Statements for a DATA step.
        """
        check_choice("dates", dates, (None, "date", "datetime"))
        kind = StoredAs(dates) if dates and self._classes.dates else None
        return sas_statements(self._expressions(to, unseen, kind), detect_dates=dates is None)

    def to_json(self) -> str:
        """Save the binning.

        Returns
        -------
        str
            Versioned JSON, which every later release can read.
        """
        content = {
            "predictor": plain(self.predictor),
            "proven_optimal": self.proven_optimal,
            "zero_adjust": self.zero_adjust,
            "zero_rule": self.zero_rule.value,
            "search": self.search and saving.write_search(self.search),
            "dummies": self.dummies,
            "target": asdict(self._target) | {"name": plain(self._target.name)},
            "classes": write_classes(self._classes),
            "stored": self._classes.stored,
            "bins": [
                {"classes": members, "counts": counts}
                for members, counts in zip(self._members, self._counts, strict=True)
            ],
        }
        return dump_versioned(saving.KIND, saving.VERSION, content)

    @classmethod
    def from_json(cls, text: str) -> "Binning":
        """Read a saved binning. A damaged file is refused.

        Parameters
        ----------
        text : str
            What `to_json` wrote, in this or an earlier release.

        Returns
        -------
        Binning
            The binning as it was saved.
        """
        saved = saving.migrated(read_saved(text, saving.KIND, saving.VERSION))
        part = saved["target"]
        target = read_saved_target(part, part["name"].label(), part["ordinal"].flag())
        classes = read_classes(saved["classes"], saving.read_stored(saved["stored"]))
        saved["zero_adjust"].require(saved["zero_adjust"].number() > 0, "be positive")
        zero_adjust = saved["zero_adjust"].number()
        zero_rule = ZeroRule(saved["zero_rule"].choice([rule.value for rule in ZeroRule]))
        members = saving.read_members(saved["bins"], classes)
        search = saving.read_search(saved, classes, members, ZeroCells(zero_adjust, zero_rule))
        return cls(
            predictor=saved["predictor"].label(),
            proven_optimal=saved["proven_optimal"].flag(),
            zero_adjust=zero_adjust,
            _target=target,
            _classes=classes,
            _members=members,
            _counts=saving.read_counts(saved["bins"], target, by_hand=search is None),
            zero_rule=zero_rule,
            search=search,
            dummies=saved["dummies"].flag(),
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot each split's WOE over the bins' counts.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the plot.
        """
        table = self.table.assign(label=self._ranges).set_index("label")
        woe = pd.DataFrame(self._evidence.woe, table.index, self.splits)
        return draw.evidence(woe, table["count"], self._ordered_bins, self.predictor, ax)

    @property
    def _ordered_bins(self) -> int:
        """The number of regular bins if they follow the predictor's order, and else 0."""
        count = self._classes.regular
        regular = [member for members in self._members for member in members if member < count]
        bins = sum(members[0] < count for members in self._members)
        come_first = all(members[0] < count for members in self._members[:bins])
        return bins if come_first and regular == sorted(regular) else 0

    def _parts(self) -> list[str | pd.DataFrame]:
        proof = "proven optimal" if self.proven_optimal else "not proven optimal"
        origin = proof if self.search else "set by hand"
        bins = "1 bin" if len(self._members) == 1 else f"{len(self._members)} bins"
        coding = " as dummies" if self.dummies else ""
        names = numbered("woe", len(self.splits))
        key = "; ".join(f"{name}: {split}" for name, split in zip(names, self.splits, strict=True))
        heading = f"{self.predictor}: {bins}{coding} ({origin}), IV {self.iv:.4f}. {key}"
        hidden = [f"count_{level}" for level in self._target.levels]
        table = self.table.drop(columns=hidden).assign(label=self._ranges)
        return [heading, table, _NOMINAL_Z] if self.search else [heading, table]
