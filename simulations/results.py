"""A study's replications, and the tidy tables made from them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._types import Array
from lundstats.errors import InputError, check_choice, check_count, listing
from lundstats.export.tables import table_latex
from lundstats.fractional.search import FORMS
from lundstats.measures.likelihood import chi2_pvalue
from simulations import figures, layout
from simulations.batches import Batch, BatchRows
from simulations.comparison import STATUSES, MethodComparison
from simulations.estimates import estimand_names
from simulations.intervals import mean_interval, share_interval, tail_df_interval
from simulations.printing import printed_performance, printed_troubles
from simulations.stacking import stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = (
    *("summary", "performance", "differences", "outcomes", "rates", "effective_df", "forms"),
    *("means", "failures", "replications"),
)
Where = Mapping[str, Any] | None
Rows = Iterator[tuple[Any, ...]]
# Unless a study names its d.f., tests are tried with all those this near the nominal one.
_DF_RANGE = 2
_PRINTED_FAILURES = 20


class StudyResults(Printable):
    """The result of a study. Each table starts with the grid's axes.

    ``lower`` and ``upper`` are 95% Monte Carlo limits. `outcomes` counts each method's failed,
    separated and unconverged replications, and `failures` gives their causes. Failed ones are left
    out of every summary. The other two kinds have no estimate to speak of, and so are left out of
    `performance` too. `rates` and `means` keep them.

    Attributes
    ----------
    replications : DataFrame
        A row for each replication and named method: its ``cell``, ``status`` (ok, separated,
        unconverged or failed), ``note`` and statistics.
    summary : DataFrame or None
        The study's own table, if it has one.
    record : dict
        The design, the seed and the package versions.

    Examples
    --------
    >>> from simulations import LogitProcess, Study, run
    >>> results = run(Study("size", LogitProcess(n=200), replications=20, seed=1))
    >>> results.effective_df[["step", "nominal_df"]]
         step  nominal_df
    0    null           4
    1  linear           3
    2     fp1           2
    """

    # The statuses of the replications whose performance is measured.
    _measured: tuple[str, ...] = ("ok",)

    def __init__(self, record: dict[str, Any], batches: dict[Batch, BatchRows]) -> None:
        self.record = record
        self.summary: pd.DataFrame | None = None
        self._labels = pd.DataFrame([cell["labels"] for cell in record["cells"]])
        values = stacked(batches, record.get("methods"))
        taken = [name for name in self._labels if name in values]
        if taken:
            raise InputError(f"The statistic and the grid both name {listing(taken)}. Rename one.")
        self._quantities = list(values.columns[values.columns.get_loc("note") + 1 :])
        labels = self._labels.iloc[values["cell"]].reset_index(drop=True)
        self.replications = labels.join(values)

    @property
    def _method_column(self) -> list[str]:
        return ["method"] if self.record.get("methods") else []

    def _by_cell(self, rows: Callable[[pd.DataFrame], Rows], columns: list[str]) -> pd.DataFrame:
        """The rows that each cell's and method's usable replications give, after their labels."""
        usable = self.replications[self.replications["status"] != "failed"]
        cells = []
        table = []
        for cell, of_cell in usable.groupby("cell"):
            for method, part in self._by_method(of_cell):
                for row in rows(part):
                    cells.append(cell)
                    table.append((*method, *row))
        labels = self._labels.iloc[cells].reset_index(drop=True)
        found = pd.DataFrame(table, columns=[*self._method_column, *columns])
        taken = {name: f"{name}_setting" for name in labels if name in found}
        return labels.rename(columns=taken).join(found)

    def _by_method(self, rows: pd.DataFrame) -> list[tuple[list[str], pd.DataFrame]]:
        """Each method's rows, after its label: a list, which is empty for an only statistic."""
        if not self._method_column:
            return [([], rows)]
        return [([name], rows[rows["method"] == name]) for name in self.record["methods"]]

    @cached_property
    def _comparison(self) -> MethodComparison:
        quantities = [name for name in self._quantities if name not in self._method_column]
        return MethodComparison(
            self.record, self._labels, self.replications, quantities, self._measured
        )

    @property
    def performance(self) -> pd.DataFrame:
        """A row for each cell, ``method`` and ``estimand``, with the estimand's ``truth``.

        The measures are those of Morris, White and Crowther (2019), Statistics in Medicine 38,
        2074-2102. Each has a column such as ``bias_mcse`` with its Monte Carlo standard error.

        ================  ==========================================  ===========================
        Measure           Over n replications                         Monte Carlo error
        ================  ==========================================  ===========================
        ``bias``          mean(estimate) - truth                      sd(estimate) / sqrt(n)
        ``empirical_se``  s = sd(estimate)                            s / sqrt(2 (n - 1))
        ``model_se``      m = sqrt(mean(se^2))                        sd(se^2) / (2 m sqrt(n))
        ``rmse``          r = sqrt(mean(error^2))                     sd(error^2) / (2 r sqrt(n))
        ``coverage``      c, the share of intervals with the truth    sqrt(c (1 - c) / n)
        ``length``        mean(upper - lower)                         sd(upper - lower) / sqrt(n)
        ``rejection``     p, the share with pvalue <= 1 - confidence  sqrt(p (1 - p) / n)
        ================  ==========================================  ===========================

        Without a p-value, an interval that excludes zero rejects. ``replications`` counts those
        with all of the estimand's numbers, and ``missing`` the other measured ones. ``separated``,
        ``unconverged`` and ``failed`` are as in `outcomes`.
        """
        return self._comparison.performance()

    @property
    def differences(self) -> pd.DataFrame:
        """Each measure of a ``method`` less that of an earlier one, ``against``.

        Both are taken on the data sets where both methods have the measure. The Monte Carlo errors
        allow for that pairing, by the delta method for the three measures that are square roots.
        """
        return self._comparison.differences()

    @property
    def outcomes(self) -> pd.DataFrame:
        """Each method's ``ok``, ``separated``, ``unconverged`` and ``failed`` replications."""
        return self._comparison.outcomes()

    def keeping(self, *statuses: str) -> "StudyResults":
        """The same results, with more of the replications in the measures of performance.

        A separated fit's estimate is where its iterations stopped, but its profile limits and its
        likelihood-ratio test still have meaning.

        Parameters
        ----------
        *statuses : {"separated", "unconverged"}
            The replications to measure beside those that are ok.

        Returns
        -------
        StudyResults
            A copy, whose tables and plots of performance include them.
        """
        for status in statuses:
            check_choice("status", status, ("separated", "unconverged"))
        kept = copy(self)
        kept._measured = tuple(dict.fromkeys(["ok", *statuses]))
        vars(kept).pop("_comparison", None)
        return kept

    def table(
        self,
        measures: str | Sequence[str] = "bias",
        *,
        where: Where = None,
        decimals: int | None = None,
    ) -> pd.DataFrame:
        """A table for a paper, with the methods as columns and Monte Carlo errors in brackets.

        Parameters
        ----------
        measures : str or list of str, default "bias"
            One or more of the measures in `performance`.
        where : dict, optional
            Keep only these values of axes, of ``"method"`` or of ``"estimand"``, such as
            ``{"estimand": "x", "n": [50, 200]}``.
        decimals : int, optional
            By default as many as each measure's Monte Carlo errors justify.

        Returns
        -------
        DataFrame
            Text, with a row for each measure, estimand and cell.
        """
        places = None if decimals is None else check_count("decimals", decimals, 0)
        names = [measures] if isinstance(measures, str) else list(measures)
        if not names:
            raise InputError("measures is empty. Name one or more, such as ['bias', 'coverage'].")
        return layout.methods_as_columns(self._rows(where), self._comparison.axes, names, places)

    def to_latex(
        self,
        measures: str | Sequence[str] = "bias",
        *,
        where: Where = None,
        decimals: int | None = None,
    ) -> str:
        """`table` as a LaTeX tabular that needs no package.

        Parameters
        ----------
        measures : str or list of str, default "bias"
            One or more of the measures in `performance`.
        where : dict, optional
            Keep only these values of axes, of ``"method"`` or of ``"estimand"``.
        decimals : int, optional
            By default as many as each measure's Monte Carlo errors justify.

        Returns
        -------
        str
            The table, in which a label that repeats the one above it is blank.
        """
        table = self.table(measures, where=where, decimals=decimals)
        return table_latex(layout.without_repeats(table))

    def plot(
        self, measure: str = "bias", over: str | None = None, *, where: Where = None
    ) -> "Figure":
        """Draw a measure over an axis of the grid, with each method's 95% Monte Carlo band.

        Parameters
        ----------
        measure : str, default "bias"
            One of the measures in `performance`.
        over : str, optional
            The axis. By default the first that varies, and of those a numeric one.
        where : dict, optional
            Keep only these values of axes, of ``"method"`` or of ``"estimand"``.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each estimand and each setting of the other axes.
        """
        rows = layout.rows_with(self._rows(where), measure)
        varying = self._varying_axes(rows)
        if over is None:
            numeric = [name for name in varying if rows[name].dtype.kind in "iuf"]
            over = next(iter([*numeric, *varying]), None)
        else:
            check_choice("over", over, self._comparison.axes)
        others = [name for name in varying if name != over]
        return figures.measure_over_axis(rows, measure, over, others, self._comparison.confidence)

    def plot_zip(self, *, where: Where = None) -> "Figure":
        """Draw every interval, ranked by its distance from the truth, so that misses lie on top.

        This is the zip plot of Morris, White and Crowther (2019). Misses on one side show bias, and
        too many on both sides show intervals that are too short.

        Parameters
        ----------
        where : dict, optional
            Keep only these values of axes, of ``"method"`` or of ``"estimand"``.

        Returns
        -------
        matplotlib.figure.Figure
            A column of panels for each method, and a row for each estimand and cell.
        """
        rows = layout.rows_with(self._rows(where), "coverage")
        keys = rows[["cell", "method", "estimand"]].itertuples(index=False, name=None)
        intervals = [self._comparison.estimates[key] for key in keys]
        confidence = self._comparison.confidence
        return figures.zip_plot(rows, intervals, self._varying_axes(rows), confidence)

    def _rows(self, where: Where) -> pd.DataFrame:
        return layout.rows_where(self.performance, self._comparison.axes, where)

    def _varying_axes(self, rows: pd.DataFrame) -> list[str]:
        return [name for name in self._comparison.axes if rows[name].nunique(dropna=False) > 1]

    def _steps(self, prefix: str) -> Iterator[tuple[str, str]]:
        """Each reported step that has a column such as ``pvalue_STEP``, with that column."""
        reported = self.record["steps"]
        for name in self._quantities:
            if name.partition("_")[0] != prefix:
                continue
            step = name.removeprefix(prefix).lstrip("_") or "test"
            if not reported or step in reported:
                yield step, name

    def _statistics(self, part: pd.DataFrame) -> Iterator[tuple[str, int, Array]]:
        """Each step's name, nominal d.f. and values."""
        for step, name in self._steps("statistic"):
            df_column = name.replace("statistic", "df", 1)
            if df_column in part:
                for nominal, values in part.groupby(df_column)[name]:
                    yield step, int(nominal), values.to_numpy()

    def _tests(self, part: pd.DataFrame) -> Iterator[tuple[str, float, float, Array]]:
        """Each test's step, d.f., nominal d.f. and p-values. A given p-value has no d.f."""
        for step, nominal, values in self._statistics(part):
            nearby = range(max(nominal - _DF_RANGE, 1), nominal + _DF_RANGE + 1)
            for df in self.record["df"] or nearby:
                yield step, df, nominal, chi2_pvalue(values, df)
        for step, name in self._steps("pvalue"):
            pvalues = part[name].dropna().to_numpy()
            if len(pvalues):
                yield step, np.nan, np.nan, pvalues

    @cached_property
    def rates(self) -> pd.DataFrame:
        """The ``rate`` of rejection by ``step``, ``df`` and ``alpha``, with Wilson's limits.

        Each step is counted in every replication, whether or not the steps before it rejected.
        """

        def rows(part: pd.DataFrame) -> Rows:
            for step, df, nominal, pvalues in self._tests(part):
                for alpha in self.record["alphas"]:
                    yield step, df, alpha, *share_interval(pvalues <= alpha), nominal, len(pvalues)

        columns = ["step", "df", "alpha", "rate", "lower", "upper", "nominal_df", "replications"]
        return self._by_cell(rows, columns)

    @cached_property
    def effective_df(self) -> pd.DataFrame:
        """The d.f. that each step behaves as if it had, which has meaning only if its null is true.

        ``mean_df`` is the statistic's mean. ``tail_df`` is the d.f. of the chi-square with the
        same 95th percentile, so it is the one that gives a 5% test its size.
        """

        def rows(part: pd.DataFrame) -> Rows:
            for step, nominal, values in self._statistics(part):
                yield step, nominal, *mean_interval(values), *tail_df_interval(values)

        columns = ["step", "nominal_df", "mean_df", "mean_lower", "mean_upper"]
        columns += ["tail_df", "tail_lower", "tail_upper"]
        return self._by_cell(rows, columns)

    @cached_property
    def forms(self) -> pd.DataFrame:
        """How often each ``form`` was chosen: its ``count`` and ``share``."""

        def rows(part: pd.DataFrame) -> Rows:
            if "form" not in self._quantities:
                return
            seen = sorted(set(part["form"].dropna()))
            if self._method_column and not any(seen):
                return
            # The function selection procedure's forms are all listed, even if never chosen.
            are_standard = bool(seen) and set(seen) <= set(FORMS)
            for form in FORMS if are_standard else seen:
                chosen = (part["form"] == form).to_numpy()
                yield form, chosen.sum(), *share_interval(chosen)

        columns = ["form", "count", "share", "lower", "upper"]
        return self._by_cell(rows, columns)

    @cached_property
    def means(self) -> pd.DataFrame:
        """The ``mean`` of every numeric ``quantity`` that the statistic returns, and its spread."""

        def rows(part: pd.DataFrame) -> Rows:
            for name, values in part[self._quantities].select_dtypes("number").items():
                x = values.dropna().to_numpy()
                if len(x) == 0:
                    continue
                interval = share_interval(x) if np.isin(x, (0, 1)).all() else mean_interval(x)
                quantiles = np.quantile(x, [0.05, 0.5, 0.95])
                yield name, *interval, values.std(), *quantiles, len(x)

        columns = ["quantity", "mean", "lower", "upper", "sd", "p05", "p50", "p95", "replications"]
        return self._by_cell(rows, columns)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The ``count`` of replications that were not ok, by ``status`` and ``note``."""
        bad = self.replications[self.replications["status"] != "ok"]
        keys = [*self._method_column, "status"]
        counts = bad.groupby(["cell", *keys, "note"]).size().reset_index(name="count")
        labels = self._labels.iloc[counts["cell"]].reset_index(drop=True)
        return labels.join(counts[[*keys, "count", "note"]])

    def describe(self) -> str:
        """Say what was run.

        Returns
        -------
        str
            The study's name, size and seed, and its counts of failures.
        """
        status = self.replications["status"]
        title = f"{self.record['name']}: {self.record['description']}".rstrip(": ")
        data_sets = len(self.replications.drop_duplicates(["cell", "replication"]))
        size = (
            f"{title}\n{data_sets:,} replications in {len(self._labels):,} cell(s), seed "
            f"{self.record['design']['seed']}."
        )
        failed = f"Failed: {status.eq('failed').sum():,}."
        if not self._is_of_methods:
            kept = status.isin(["unconverged", "separated"]).sum()
            return f"{size} {failed} Unconverged, and kept: {kept:,}."
        others = [f"{name.capitalize()}: {status.eq(name).sum():,}." for name in STATUSES[1:3]]
        return " ".join([size, failed, *others])

    @property
    def _is_of_methods(self) -> bool:
        """Whether the study estimates something, or compares named methods' tests."""
        numeric = self.replications[self._quantities].select_dtypes("number")
        return bool(estimand_names(numeric, with_tests=bool(self._method_column)))

    @property
    def main_table(self) -> str:
        """The name of the table that answers the study's question."""
        if self.summary is not None:
            return "summary"
        if self._is_of_methods:
            return "performance"
        return "rates" if len(self.rates) else "means"

    def _parts(self) -> list[str | pd.DataFrame]:
        if self.main_table == "performance":
            forms = [self.forms] if len(self.forms) else []
            troubles = printed_troubles(self._comparison, self.replications)
            return [self.describe(), *printed_performance(self._comparison), *forms, *troubles]
        tables = [getattr(self, self.main_table)]
        if self.main_table == "rates":
            tables = [main_rates(self), self.effective_df, self.forms]
        tables.append(self.failures.head(_PRINTED_FAILURES))
        return [self.describe(), *(table for table in tables if len(table))]


def main_rates(results: StudyResults) -> pd.DataFrame:
    """The rejection rates at the d.f. that the study names, or else at the nominal ones."""
    rates = results.rates
    if results.record["df"]:
        return rates
    return rates[rates["df"].isna() | (rates["df"] == rates["nominal_df"])]
