"""The function selection procedure as a study's statistic, run on many data sets at once."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.shift import shift_for
from lundstats.data.columns import numbers
from lundstats.data.frames import as_frame, column
from lundstats.data.target import read_target
from lundstats.engine.specification import MODELS, Specification
from lundstats.errors import InputError, check_choice, check_count, check_probability
from lundstats.fractional.cautions import Caution
from lundstats.fractional.fsp import fsp
from lundstats.fractional.search import (
    FORMS,
    STEPS,
    chosen_form,
    highest_degree,
    search_best,
)
from lundstats.fractional.settings import SEARCHES
from lundstats.fractional.tables import Tables
from lundstats.measures.counts import by_value
from lundstats.measures.likelihood import chi2_pvalue
from simulations.identity import added_setting
from simulations.processes import Columns

Record = dict[str, Any]
# The most distinct values in one call of the search, over all its tables. It bounds the memory.
_MOST_VALUES = 20_000


class ValueCounts(NamedTuple):
    """A predictor's shifted distinct values, and their (levels, values) counts."""

    x: Array
    counts: Array


class Batched:
    """A statistic that shrinks each data set, and then works on many of them together."""

    def reduce(self, data: Any, rng: np.random.Generator | None) -> Any:
        """What `finish` needs of one data set."""
        raise NotImplementedError

    def finish(self, reduced: Sequence[Any]) -> Sequence[Record | Exception]:
        """The statistic of each reduced data set, or the error that fails it alone."""
        raise NotImplementedError

    def __call__(self, data: Any, rng: np.random.Generator | None = None) -> Record:
        """The statistic of one data set."""
        (record,) = self.finish([self.reduce(data, rng)])
        if isinstance(record, Exception):
            raise record
        return record


@dataclass(frozen=True, kw_only=True)
class FSPTests(Batched):
    """The three tests of the function selection procedure, and the form that they choose.

    A replication records ``statistic_STEP`` and ``df_STEP`` for the steps ``null``, ``linear`` and
    ``fp1``; ``form``; and ``fp1_power``, ``fp2_power_1`` and ``fp2_power_2``. Under PPO,
    ``crossing`` says whether a reported model has a negative probability. A replication that lacks
    a level of a categorical target fails.

    Parameters
    ----------
    model : {"po", "ppo", "glogit", "adjacent", "continuation"}, optional
        The model to fit. By default the process's.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, optional
        The link to fit. By default the process's, if the model takes one.
    unequal : bool, optional
        Whether the slopes of an adjacent-category or continuation-ratio model may be unequal.
    noncrossing : bool, default False
        With ``model="ppo"``, whether to compare fits whose curves do not cross.
    target : str, default "y"
        The target's column in each data set.
    predictor : str, default "x"
        The column whose function is selected.
    search : {"exact", "8lr"}, default "exact"
        Whether to find the best powers exactly, or by the papers' shortcut of eight fits.
    alpha : float, default 0.05
        The level of the three tests that choose the form.
    adjust : list of str, optional
        Covariates that stay in every model.
    calibrate : int, default 0
        The resamples for bootstrap p-values, which are recorded as ``pvalue_STEP_calibrated``.

    Examples
    --------
    >>> import lundstats as ls
    >>> from simulations import FSPTests
    >>> record = FSPTests(target="Y", predictor="X")(ls.datasets.load("sim_1"))
    >>> record["form"], float(record["fp1_power"])
    ('fp1', -0.5)
    """

    model: str | None = None
    link: str | None = added_setting(None)
    unequal: bool | None = added_setting(None)
    noncrossing: bool = added_setting(False)
    target: Hashable = "y"
    predictor: Hashable = "x"
    search: str = "exact"
    alpha: float = 0.05
    adjust: Sequence[Hashable] = ()
    calibrate: int = 0

    def __post_init__(self) -> None:
        if self.model is not None:
            Specification.read(self.model, self.link or "logit", self.unequal, self.noncrossing)
        check_choice("search", self.search, SEARCHES)
        check_probability("alpha", self.alpha)
        check_count("calibrate", self.calibrate, 0)

    def following(self, model: str, link: str) -> "FSPTests":
        """Take a process's model and link, where these tests name none.

        Parameters
        ----------
        model : str
            The process's model.
        link : str
            The process's link.

        Returns
        -------
        FSPTests
            A copy that names its model.
        """
        model = self.model or model
        check_choice("model", model, MODELS)
        inherited = link if MODELS[model][0].takes_link else None
        return replace(self, model=model, link=self.link or inherited)

    @cached_property
    def _specification(self) -> Specification:
        model = self.model or "po"
        link = self.link or "logit"
        return Specification.read(model, link, self.unequal, self.noncrossing)

    def reduce(self, data: Any, rng: np.random.Generator | None) -> ValueCounts | Record:
        """Reduce one data set to what `finish` needs.

        Parameters
        ----------
        data : DataFrame
            One replication's data.
        rng : numpy.random.Generator or None
            The source of the calibration's seed.

        Returns
        -------
        tuple or dict
            The predictor's distinct values and their counts by level. With `adjust` or `calibrate`
            counts are not enough, and this is the finished record.
        """
        x, codes, levels = self._read(data)
        if codes.min() < 0 or np.isnan(x.min()):
            present = (codes >= 0) & ~np.isnan(x)
            x, codes = x[present], codes[present]
        values, table = by_value(x, codes, levels, None)
        if not table.any(axis=0).all():
            raise InputError(f"A level of {self.target!r} has no rows.")
        if self.adjust or self.calibrate:
            return self._run_fsp(_as_table(data), rng)
        if len(values) < 2:
            raise InputError(f"Column {self.predictor!r} is constant.")
        return ValueCounts(values + shift_for("papers", self.predictor, values[0]), table.T)

    def _read(self, data: Any) -> tuple[Array, Array, int]:
        """The predictor, the target's codes in the modelled order, and its number of levels."""
        if isinstance(data, Columns):
            y = data.get(self.target)
            x = data.get(self.predictor)
            if isinstance(y, pd.Categorical) and isinstance(x, np.ndarray):
                levels = len(y.categories)
                codes = 1 - y.codes if levels == 2 else y.codes
                return x, codes, levels
        frame = as_frame(_as_table(data))
        y = column(frame, self.target)
        x = numbers(column(frame, self.predictor))
        target, codes = read_target(y, self._specification.target_model)
        categorical = isinstance(y.dtype, pd.CategoricalDtype)
        return x, codes, len(y.dtype.categories if categorical else target.levels)

    def _run_fsp(self, frame: Any, rng: np.random.Generator | None) -> Record:
        """The record of one data set, from the public function."""
        choice = fsp(
            frame,
            self.target,
            [self.predictor],
            model=self.model or "po",
            link=self.link or "logit",
            unequal=self.unequal,
            noncrossing=self.noncrossing,
            search=self.search,
            alpha=self.alpha,
            adjust=self.adjust,
            calibrate=self.calibrate,
            seed=None if rng is None else int(rng.integers(2**63)),
        )[self.predictor]
        tests = choice.tests
        if tests.empty:
            raise InputError(choice.note)
        powers = choice.fp1_powers + choice.fp2_powers
        record = _record(tests["statistic"], tests["df"], choice.form, powers)
        if self.model == "ppo":
            record["crossing"] = Caution.CROSSING in choice.cautions
        if self.calibrate:
            record |= {f"pvalue_{step}_calibrated": p for step, p in tests["pvalue"].items()}
        return record

    def finish(self, reduced: Sequence[ValueCounts | Record]) -> list[Record]:
        """Run the tests on many reduced data sets together.

        Parameters
        ----------
        reduced : list
            What `reduce` returned for each data set.

        Returns
        -------
        list of dict
            A record for each data set, in the same order.
        """
        records: dict[int, Record] = {}
        by_shape: dict[tuple[int, ...], dict[int, ValueCounts]] = defaultdict(dict)
        for position, item in enumerate(reduced):
            if isinstance(item, ValueCounts):
                by_shape[item.counts.shape][position] = item
            else:
                records[position] = item
        for (_, distinct_values), tables in by_shape.items():
            positions = list(tables)
            size = max(1, _MOST_VALUES // distinct_values)
            for start in range(0, len(positions), size):
                part = positions[start : start + size]
                found = self._search([tables[position] for position in part])
                records.update(zip(part, found, strict=True))
        return [records[position] for position in range(len(reduced))]

    def _search(self, tables: list[ValueCounts]) -> list[Record]:
        """The records of tables of one shape, from one batched search."""
        x = np.array([table.x for table in tables])
        counts = np.array([table.counts for table in tables])
        if (x == x[0]).all():
            # The tables then share one set of transformed columns.
            x = x[:1]
        batch = Tables.of(self._specification, x, counts)
        found = search_best(batch, self.search, highest_degree(x.shape[1]))
        statistics = found.statistics
        dfs = found.dfs
        converged = found.converged
        crossing = found.crossing
        forms = chosen_form(chi2_pvalue(statistics, dfs), self.alpha, self.alpha)
        # The null and the linear model come first.
        fp_solutions = found.solutions[2:]
        records = []
        for i, form in enumerate(forms):
            powers = tuple(power for solution in fp_solutions for power in solution.powers_of(i))
            record = _record(statistics[i], dfs, FORMS[form], powers)
            record["converged"] = converged[i]
            if self.model == "ppo":
                record["crossing"] = crossing[i].any()
            records.append(record)
        return records


def _as_table(data: Any) -> Any:
    return pd.DataFrame(data) if isinstance(data, Columns) else data


def _record(statistics: Any, dfs: Any, form: str, powers: tuple[float, ...]) -> Record:
    record: Record = {"form": form}
    for step, statistic, df in zip(STEPS, statistics, dfs, strict=False):
        record |= {f"statistic_{step}": statistic, f"df_{step}": df}
    return record | dict(zip(("fp1_power", "fp2_power_1", "fp2_power_2"), powers, strict=False))
