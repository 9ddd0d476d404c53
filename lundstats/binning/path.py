"""The whole path of binnings of one predictor."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats.binning.fine_table import FineTable, count_fine_table
from lundstats.binning.problem import CRITERIA, Found
from lundstats.binning.repeated import BinSearch, SizeRule, calibrate_path
from lundstats.binning.search import best_partitions
from lundstats.binning.settings import BinningSettings
from lundstats.binning.solution import Binning
from lundstats.binning.statistics import PathCounts
from lundstats.binning.stopping import GUIDELINE_DROP, chance_lrcs, guideline_stop
from lundstats.coding.classes import Classes
from lundstats.data.columns import as_names, has_own_order
from lundstats.data.lazy.sample import Need, read_counts
from lundstats.data.sample import Sample
from lundstats.errors import (
    Diagnostic,
    InputError,
    LevelOrderWarning,
    check_count,
    check_seed,
    listing,
    warn_of,
)
from lundstats.inference.searched.pvalues import LEAST_DRAWS
from lundstats.measures.evidence import split_counts
from lundstats.plots import draw

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A print shows this many of the smallest solutions, or enough to see beyond the suggested one.
_PRINTED_SOLUTIONS = 15
_PRINTED_BEYOND_SUGGESTED = 2
_NOMINAL = "pvalue is nominal: it ignores the search. Use calibrate=."


class BinningPath(Printable):
    """The result of `bin_predictor`: a solution for each number of bins.

    Attributes
    ----------
    predictor : str
        The name of the binned column.
    criterion : str
        What the search maximized, as given to `bin_predictor`.
    diagnostics : tuple of Diagnostic
        The warnings about these bins, which `bin_predictor` has given.

    Examples
    --------
    >>> import lundstats as ls
    >>> path = ls.bin_predictor(ls.datasets.load("income"), "Y", "income_c")
    >>> round(float(path.table.loc[2, "lrcs"]), 2)
    663.86
    >>> path.solution(2).proven_optimal
    True
    """

    def __init__(
        self,
        fine: FineTable,
        name: Hashable,
        settings: BinningSettings,
        calibration: pd.DataFrame | None = None,
    ) -> None:
        sample, classes, problem = fine.sample, fine.classes, fine.problem
        self.predictor = name
        self.criterion = problem.criterion
        self.diagnostics = _diagnose_order(sample.column(name), classes) if problem.adjacent else ()
        # As the classes hold them, the codes and cuts are plain numbers or labels, fit to save.
        cuts = None if settings.cuts is None else classes.cuts
        self._settings = replace(settings, special=classes.special, cuts=cuts)
        self._calibration = calibration
        self._target = sample.target
        self._classes = classes
        self._problem = problem
        self._case_weight = fine.case_weight
        found = _solutions(fine, settings)
        self._found = {len(solution.partition): solution for solution in found}
        partitions = [solution.partition for solution in found]
        self._counts = PathCounts.of(problem, fine.table, partitions, classes.regular)
        mode = "adjacent" if problem.adjacent else "any"
        self._heading = (
            f"Binning of {self.predictor} ({settings.search} search, {mode} pairs, "
            f"by {self.criterion}).\n"
            f"{sample.describe()}"
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each number of ``bins``, missing and special ones included, from most to least.

        ``merged`` shows the step as the papers do, with ``+`` for this merge and ``_`` for earlier
        ones. ``uncertainty_drop`` is the share of U that the step loses. Without `calibrate`,
        ``pvalue`` is nominal, as ``caution`` says. The docs page on binning defines every column.
        """
        columns = self._counts.columns([found.proven for found in self._found.values()])
        index = pd.Index(list(self._found), name="bins")
        table = pd.DataFrame({"merged": self._steps(self._classes.label), **columns}, index)
        if self._calibration is None:
            return table.assign(caution=_NOMINAL)
        return self._calibrated(table, self._calibration).assign(caution="")

    def _calibrated(self, table: pd.DataFrame, calibration: pd.DataFrame) -> pd.DataFrame:
        """The table with the p-values of the repeated search. The nominal ones move aside."""
        # A tree's cuts can give a few more classes than the quantiles do.
        found = calibration.reindex(table.index, method="nearest")
        pvalues = found["pvalue"].copy()
        # The suggested number of bins was a choice too.
        pvalues[self.suggested] = found.loc[self.suggested, ["pvalue", "pvalue_suggested"]].max()
        after = list(table).index("pvalue") + 1
        table.insert(after, "pvalue_nominal", table["pvalue"])
        table.insert(after + 1, "effective_df", found["effective_df"])
        return table.assign(pvalue=pvalues, note="")

    def _steps(self, label: Callable[[Sequence[int], str], str]) -> list[str]:
        """The bins that were merged to reach each solution. Optimal ones need not be nested."""
        steps = [""]
        for before, after in pairwise(set(found.partition) for found in self._found.values()):
            if len(after - before) == 1:
                steps.append("+".join(label(group, "_") for group in sorted(before - after)))
            else:
                steps.append("(regrouped)")
        return steps

    @property
    def rule(self) -> str:
        """The rule behind `suggested`."""
        return (
            f"stop before the first step that loses {GUIDELINE_DROP:.0%} of "
            f"{CRITERIA[self.criterion]}, or later if the bins gain no more than chance would"
        )

    @property
    def guideline(self) -> int:
        """The 2012 paper's number of bins: the last before a step loses 1% of the criterion."""
        return list(self._found)[guideline_stop(self._counts.criterion())]

    @property
    def suggested(self) -> int:
        """The number of bins, up to the `guideline`, whose LRCS is furthest above chance."""
        problem = self._problem
        bins = np.array(list(self._found))
        classes, levels = problem.table.shape
        chance = chance_lrcs(bins - len(problem.fixed), classes, levels - 1, problem.adjacent)
        excess = self._counts.fit["lrcs"] / self._case_weight - chance
        return int(bins[np.argmax(np.where(bins <= self.guideline, excess, -np.inf))])

    def solution(self, bins: int | None = None) -> Binning:
        """One binning of the path.

        Parameters
        ----------
        bins : int, optional
            The number of bins, counting those of missing values and special codes. By default the
            `suggested` number.

        Returns
        -------
        Binning
            The bins, with their weight of evidence.
        """
        rule = SizeRule.SUGGESTED if bins is None else SizeRule.GIVEN
        bins = self.suggested if bins is None else bins
        if bins not in self._found:
            raise InputError(
                f"The path of {self.predictor!r} has no solution with {bins!r} bins, given its "
                f"levels and constraints. It has {listing(sorted(self._found), 20)}."
            )
        partition, proven = self._found[bins]
        table = self._counts.stack[list(self._found).index(bins), : len(partition)]
        return Binning(
            predictor=self.predictor,
            proven_optimal=bool(proven),
            zero_adjust=self._problem.zero_cells.count,
            zero_rule=self._problem.zero_cells.rule,
            _target=self._target,
            _classes=self._classes,
            _members=tuple(partition),
            _counts=tuple(map(tuple, table.tolist())),
            search=BinSearch(self._settings, len(partition), rule),
        )

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the criterion against the number of bins, with the suggested stop.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the plot.
        """
        values = self.table[CRITERIA[self.criterion]]
        return draw.path(
            values, self.suggested, "suggested stop", f"Binning of {self.predictor}", ax
        )

    def _parts(self) -> list[str | pd.DataFrame]:
        shown = ["lrcs", "uncertainty", "x_stat", "iv_total", CRITERIA[self.criterion], "monotonic"]
        if self._calibration is not None:
            shown[1:1] = ["effective_df", "pvalue"]
        table = self.table[[*dict.fromkeys(shown), "proven_optimal"]]
        table = table.assign(merged=self._steps(self._classes.ranges))
        useful = (table.index <= self.suggested).sum() + _PRINTED_BEYOND_SUGGESTED
        table = table.tail(max(useful, _PRINTED_SOLUTIONS))
        closing = f"Suggested: {self.suggested} bins ({self.rule})."
        if len(table) < len(self._found):
            closing += f"\nThe solutions with more bins, up to {max(self._found)}, are in .table."
        if self._calibration is None:
            closing += (
                "\nThe search inflates lrcs, so its p-values in .table are nominal, and too small. "
                "calibrate=999 allows for the search."
            )
        stack = self._counts.stack
        all_bins = stack[stack.any(axis=2)]
        if (split_counts(all_bins, self._target.ordinal) == 0).any():
            closing += (
                f"\nIn IV and WOE a zero cell counts as {self._problem.zero_cells.describe()}."
            )
        return [self._heading, table, closing]


def bin_predictor(
    data: Any,
    target: Hashable,
    predictor: Hashable,
    *,
    model: str = "po",
    mode: str = "adjacent",
    criterion: str = "ll",
    search: str = "optimal",
    max_bins: int | None = None,
    min_bin_size: float = 0,
    monotonic: bool | str = False,
    fine_classes: int = 50,
    cuts: Sequence[float] | None = None,
    special: Sequence[Any] = (),
    missing: str = "separate",
    zero_adjust: float = 1.0,
    zero_rule: str = "capped",
    tree_cuts: bool | None = None,
    calibrate: int | None = None,
    seed: int | None = None,
    weights: Any = None,
    sampling_weights: Any = None,
    order: Sequence[Any] | None = None,
    descending: bool | None = None,
    base: Any = None,
) -> BinningPath:
    """Merge a predictor's levels, for every number of bins down to two.

    Parameters
    ----------
    data : DataFrame
        The rows, or a lazy frame of DuckDB, Polars, Dask or Spark, whose engine then counts them.
    target : str
        The column of the outcome, with two or more levels.
    predictor : str
        The column to bin. It may be numeric, or have up to 500 labels.
    model : {"po", "ppo", "glogit"}, default "po"
        WOE and IV use cumulative splits, or with ``"glogit"`` each level against the base.
    mode : {"adjacent", "any"}, default "adjacent"
        Whether only neighbours in the predictor's order may share a bin.
    criterion : {"ll", "iv", "min_iv", "max_iv", "pearson"}, default "ll"
        What to maximize: the saturated log-likelihood; the sum, least or greatest of the splits'
        information values; or Pearson's chi-square.
    search : {"optimal", "greedy", "top_down"}, default "optimal"
        ``"greedy"`` is the papers' merging, and ``"top_down"`` the 2012 paper's tree. ``"optimal"``
        is exact for adjacent bins, for any bins of up to 15 classes, and for most with a binary
        target; beyond that it improves on greedy. Each solution says whether it is proven.
    max_bins : int, optional
        The most bins, counting those of missing values and special codes.
    min_bin_size : float, default 0
        The least weight in a regular bin, or if below 1 its least share of all rows.
    monotonic : bool or {"increasing", "decreasing", "peak", "valley"}, default False
        Make every WOE column monotonic over the regular bins. True lets each take its best
        direction (one shared direction beyond 7 target levels). With ``"peak"`` each column rises
        and then falls, and with ``"valley"`` the reverse; either part may be absent.
    fine_classes : int, default 50
        A numeric predictor with more distinct values is first cut into this many classes, at its
        quantiles. A mass at one value takes only one of them.
    cuts : list of float, optional
        Your own upper ends of the fine classes; for a date they may be dates. The search may merge
        those classes, and `set_bins` does not.
    special : list, optional
        Codes, such as -999, that each get a bin of their own.
    missing : {"separate", "merge", "drop"}, default "separate"
        Missing values get their own bin; or may join another under ``mode="any"``, as in the 2012
        paper; or are left out, as in the later ones.
    zero_adjust : float, default 1.0
        The cases that stand in for an empty side of a split in WOE and IV. Totals are unchanged.
    zero_rule : {"capped", "papers"}, default "capped"
        ``"capped"`` puts in no more than would give WOE 0, so that a bin without events is never
        riskier than average, and follows the weights' unit. The papers put in `zero_adjust` itself.
    tree_cuts : bool, optional
        Move some cuts of the fine classes to where a classification tree splits, which raises the
        IV. By default this is done for an IV criterion or monotonic bins, from 50 fine classes.
    calibrate : int, optional
        Repeat the search on this many tables, such as 999, in which the target does not depend on
        the predictor. The table's ``pvalue`` is then the share of them, and of the observed one,
        whose LRCS is at least as large. ``effective_df`` is their mean LRCS, and
        ``pvalue_nominal`` the chi-square p-value, which ignores the search and is far too small.
    seed : int, optional
        The seed of those tables.
    weights : str or array_like, optional
        How many cases each row stands for, or the name of that column.
    sampling_weights : str or array_like, optional
        Weights that are not counts, from a survey or from oversampling. Their unit does not
        matter, and evidence is judged by the effective sample size.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    descending : bool, optional
        Whether to model the levels from the highest down. The default does so for two levels.
    base : optional
        With ``model="glogit"``, the level that the others are compared with: by default the last,
        or the lower of two.

    Returns
    -------
    BinningPath
        A table with a row for each number of bins, and each of those binnings.

    Notes
    -----
    With n_bj cases of level j among the n_b in bin b, the saturated log-likelihood is
    sum n_bj log(n_bj / n_b). A split's information value is sum (g - b) log(g / b), where g and b
    are a bin's shares of the split's two sides.

    References
    ----------
    Lund and Raimi (2012), %COLLAPSE_LEVELS; Lund (2019), %CUMLOGIT_BIN; Lund (2021),
    %MULTI_LOGIT_BIN.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("income")
    >>> path = ls.bin_predictor(data, "Y", "income_c", max_bins=4)
    >>> path.solution(3).table[["label", "woe"]].round(3)
                              label    woe
    bin
    1                    01, 02, 03 -0.474
    2                        04, 05 -0.015
    3    06, 07, 08, 09, 10, 11, 12  0.364
    """
    settings = BinningSettings(
        mode=mode,
        criterion=criterion,
        search=search,
        max_bins=max_bins,
        min_bin_size=min_bin_size,
        monotonic=monotonic,
        fine_classes=fine_classes,
        cuts=cuts,
        special=special,
        missing=missing,
        zero_adjust=zero_adjust,
        zero_rule=zero_rule,
        tree_cuts=tree_cuts,
    )
    if isinstance(predictor, list):
        raise InputError("bin_predictor takes one predictor. Call it once for each.")
    counts = read_counts(
        data,
        target,
        [predictor],
        Need.QUANTILES if cuts is None else Need.CUTS,
        marks=[*as_names(special), *as_names(cuts)],
        complete=missing == "drop",
        model=model,
        weights=weights,
        sampling_weights=sampling_weights,
        order=order,
        descending=descending,
        base=base,
    )
    [sample] = counts.parts(1)
    warn_of(sample.diagnostics)
    calibration = None
    if calibrate:
        draws = check_count("calibrate", calibrate, LEAST_DRAWS)
        rng = np.random.default_rng(check_seed(seed))
        calibration = calibrate_path(sample, predictor, settings, draws, rng)
    fine = count_fine_table(sample, predictor, settings)
    path = BinningPath(fine, predictor, settings, calibration)
    warn_of(path.diagnostics)
    return path


def find_bins(sample: Sample, name: Hashable, settings: BinningSettings) -> BinningPath:
    """The path of binnings of one of the sample's columns. It gives no warnings."""
    return BinningPath(count_fine_table(sample, name, settings), name, settings)


def _solutions(fine: FineTable, settings: BinningSettings) -> list[Found]:
    """The best partition of the classes for each number of bins, from most to least."""
    most = len(fine.movable)
    if settings.max_bins is not None:
        fewest = len(fine.fixed) + min(len(fine.movable), 1)
        most = min(most, check_count("max_bins", settings.max_bins, fewest) - len(fine.fixed))
    found = best_partitions(fine.problem, settings, most)
    found = _in_classes(found, fine.movable.tolist(), fine.fixed.tolist())
    # One bin says nothing, so it is shown only if there is no other solution.
    return [solution for solution in found if len(solution.partition) > 1] or found


def _in_classes(found: list[Found], movable: list[int], fixed: list[int]) -> list[Found]:
    """Partitions of the problem's rows as partitions of the classes, the fixed ones included."""

    @cache
    def classes_of(rows: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(movable[row] for row in rows)

    own_bins = [(member,) for member in fixed]
    return [
        Found(sorted([*map(classes_of, partition), *own_bins]), proven)
        for partition, proven in found
    ]


def _diagnose_order(values: pd.Series, classes: Classes) -> tuple[Diagnostic, ...]:
    """Words have no natural neighbours. Numerals, such as the codes "01" to "13", have them."""
    labels = classes.levels
    if len(labels) < 3 or has_own_order(values):
        return ()
    if pd.to_numeric(pd.Series(labels), errors="coerce").notna().all():
        return ()
    message = (
        f"The labels of {values.name!r} have no order, so only neighbours in the alphabet were "
        f"merged: {listing(labels, 5)}. Use mode='any', or "
        "give their order in an ordered Categorical."
    )
    return (Diagnostic(message, LevelOrderWarning),)
