"""The scorecard."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._types import Array, Names
from lundstats.coding.classes import Reading
from lundstats.data.columns import as_names
from lundstats.data.frames import as_frame, column
from lundstats.errors import InputError, check_choice, check_count, warn_of
from lundstats.export import expressions as ex
from lundstats.export.captioned import CaptionedTable
from lundstats.export.sas import sas_step
from lundstats.export.sql import sql_query
from lundstats.scoring.code import term_expressions
from lundstats.scoring.equations import Equations
from lundstats.scoring.predictors import Surprise, Surprises, warn_of_surprises
from lundstats.scoring.scorecard.points import best_points, goes_on, has_curve, in_points
from lundstats.scoring.scorecard.reasons import ranked_reasons
from lundstats.scoring.scorecard.scale import PointsScale, diagnose_default, read_scale
from lundstats.scoring.scorecard.table import BASE, curve_formula, term_table
from lundstats.scoring.terms import MainTerm, Term

# How the model reads raw rows, and what it finds surprising in them.
RowReader: TypeAlias = Callable[[pd.DataFrame], tuple[dict[Hashable, Reading], Surprises]]


@dataclass(frozen=True, repr=False, eq=False)
class Scorecard(Printable):
    """A scoring model as points that add up to a score. `ScoringModel.scorecard` makes one.

    score = points + pdo / ln 2 * (ln(odds of good) - ln(odds)). It is the sum of the `base`
    points and those of each predictor and pair, which average zero over the training rows.

    Attributes
    ----------
    scale : PointsScale
        The ``points``, ``odds`` and ``pdo``, and the ``good`` and ``bad`` levels of those odds.
    whole : bool
        Whether all points are whole numbers.
    base : float
        The points that every row starts with.
    terms : tuple
        The model's terms in points, the most important first.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("income")
    >>> card = ls.build(data[["Y", "income_c"]], "Y").scorecard(points=600, odds=50, pdo=20)
    >>> card.score({"income_c": ["02", "11"]}).round(-1).tolist()
    [540.0, 510.0]
    """

    scale: PointsScale
    whole: bool
    base: float
    terms: tuple[Term, ...]
    _equations: Equations
    _reader: RowReader

    @property
    def columns(self) -> list[Hashable]:
        """The columns that `score` needs."""
        return [predictor.name for predictor in self._equations.predictors]

    @property
    def curves(self) -> dict[Hashable, str]:
        """The formula for the points of each predictor that has a curve. Whole points have none."""
        curved = [term for term in self.terms if isinstance(term, MainTerm) and has_curve(term)]
        return {term.name: curve_formula(term) for term in curved}

    @property
    def table(self) -> pd.DataFrame:
        """The base points, and then the ``points`` of each ``bin`` of each ``predictor``.

        ``upper`` is the exact end of an interval, and belongs to it; for a date it is in days since
        1970. ``count`` is the training weight. A pair's bins are written ``first & second``.
        Along a curve, exact points run from ``points`` at the bin's lower end to ``points_end``
        at its upper end: they are the bin's ``constant`` plus the formula in `curves`. Whole
        points give a curve a bin for each whole point, with no count.
        """
        base = pd.DataFrame({"bin": [""], "upper": np.nan, "count": np.nan, "points": self.base})
        tables = [base, *map(term_table, self.terms)]
        table = pd.concat(tables, ignore_index=True).astype({"points": self._dtype})
        names = [name for name, part in zip(self._names, tables, strict=True) for _ in part.index]
        table.insert(0, "predictor", names)
        formulas = [f"Points of {name}: {formula}." for name, formula in self.curves.items()]
        return CaptionedTable.of(table, [self._description, *formulas])

    @property
    def _names(self) -> list[Hashable]:
        return [BASE, *(term.name for term in self.terms)]

    @property
    def _dtype(self) -> str:
        return "int64" if self.whole else "float64"

    def score(self, data: Any) -> pd.Series:
        """The score of raw rows.

        Unseen and missing values are scored as `ScoringModel.predict` does, with its warning.

        Parameters
        ----------
        data : DataFrame
            A table or one record, with the card's `columns`.

        Returns
        -------
        Series
            The scores, with the index of `data`. They are integers if the points are whole.
        """
        scored, surprises = self.score_rows(as_frame(data, self.columns))
        warn_of_surprises(surprises)
        return scored["score"]

    def explain(self, data: Any) -> pd.DataFrame:
        """The points that each row gets from each predictor and pair.

        Parameters
        ----------
        data : DataFrame
            A table or one record, with the card's `columns`.

        Returns
        -------
        DataFrame
            The column ``(base)`` and one for each term, which add up to the score.
        """
        frame = as_frame(data, self.columns)
        points, surprises = self._points(frame)
        warn_of_surprises(surprises)
        rows = np.vstack([np.full(len(frame), self.base), points]).T
        names = pd.Index(self._names, name="predictor", tupleize_cols=False)
        return pd.DataFrame(rows.astype(self._dtype), frame.index, names)

    def reasons(self, data: Any, top: int = 4, *, reference: str = "average") -> pd.DataFrame:
        """The predictors and pairs on which each row lost the most points.

        Parameters
        ----------
        data : DataFrame
            A table or one record, with the card's `columns`.
        top : int, default 4
            The most reasons for a row.
        reference : {"average", "best"}, default "average"
            What the points are lost against: the predictor's average in training, which is zero
            points, or the most points that it gives within the training range.

        Returns
        -------
        DataFrame
            With the index of `data`: ``reason_1``, the row's ``value_1`` of that predictor as
            text, ``points_lost_1``, and so on by falling loss. A predictor that lost nothing is no
            reason, so the later columns may be missing. Ties go to the more important predictor.
        """
        top = check_count("top", top)
        scored, surprises = self.score_rows(as_frame(data, self.columns), top, reference)
        warn_of_surprises(surprises)
        caption = f"Points lost against each predictor's {reference} in training."
        return CaptionedTable.of(scored.drop(columns="score"), [caption])

    def score_rows(
        self, frame: pd.DataFrame, top: int = 0, reference: str = "average"
    ) -> tuple[pd.DataFrame, Surprises]:
        """Score and give reasons without a warning, as for one of many chunks of a file.

        Parameters
        ----------
        frame : DataFrame
            Raw rows, with the card's `columns`.
        top : int, default 0
            The most reasons for a row.
        reference : {"average", "best"}, default "average"
            What the points are lost against, as in `reasons`.

        Returns
        -------
        scored : DataFrame
            The column ``score``, and then those of `reasons`.
        surprises : Counter
            The rows that `score` would warn of, for each column and cause.
        """
        check_choice("reference", reference, ("average", "best"))
        points, surprises = self._points(frame)
        if top:
            lost = self._best[:, None] - points if reference == "best" else -points
            scored = ranked_reasons(self.terms, lost, frame, top)
        else:
            scored = pd.DataFrame(index=frame.index)
        scored.insert(0, "score", (self.base + points.sum(axis=0)).astype(self._dtype))
        return scored, surprises

    @cached_property
    def _best(self) -> Array:
        return np.array([best_points(term) for term in self.terms])

    def _points(self, frame: pd.DataFrame) -> tuple[Array, Surprises]:
        """The points as (terms, rows)."""
        readings, surprises = self._reader(frame)
        points = np.empty((len(self.terms), len(frame)))
        for position, term in enumerate(self.terms):
            own = readings
            if self.whole and isinstance(term, MainTerm):
                # A staircase has other cuts than the model.
                own = {term.name: term.predictor.read(column(frame, term.name))}
            points[position] = term.values(own)[0]
        if self.whole:
            for term in filter(goes_on, self._equations.terms):
                if count := surprises.pop((term.name, Surprise.OUT_OF_RANGE), 0):
                    surprises[term.name, Surprise.BEYOND_BINS] = count
        return points, surprises

    def to_sql(
        self,
        table: str | Sequence[str] = "data",
        dialect: str | None = None,
        *,
        keep: Names = None,
        name: str = "score",
    ) -> str:
        """Write `score` as SQL.

        Parameters
        ----------
        table : str or list of str, default "data"
            The table of raw rows, such as ``"sales.applicants"``, or the parts of its name.
        dialect : str, optional
            The database, as in `ScoringModel.to_sql`. The default is standard SQL.
        keep : list of str, optional
            Columns to put before the score, such as a key.
        name : str, default "score"
            The name of the score's column.

        Returns
        -------
        str
            A SELECT of the kept columns and the score.
        """
        kept = [str(each) for each in as_names(keep)]
        if name in kept:
            raise InputError(
                f"keep= cannot hold {name!r}, which is the score's name. Give the score another "
                "with name=."
            )
        return sql_query(self._outputs(name), table, dialect, kept)

    def to_sas(self, data: str = "data", out: str = "scored", *, name: str = "score") -> str:
        """Write `score` as SAS code.

        Parameters
        ----------
        data : str, default "data"
            The data set of raw rows.
        out : str, default "scored"
            The data set to make.
        name : str, default "score"
            The name of the score's variable.

        Returns
        -------
        str
            A DATA step that copies `data` to `out`, and adds the score.
        """
        return sas_step(self._outputs(name), data, out)

    def _outputs(self, name: str) -> dict[str, ex.Expression]:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"name={name!r} is no name for a column. Use one such as 'score'.")
        points = [ex.Named(f"{t.name}_points", term_expressions(t, 1)[0]) for t in self.terms]
        return {name: ex.total([self.base, *points])}

    @property
    def _description(self) -> str:
        return self.scale.describe(self._equations.target)

    def _parts(self) -> list[str | pd.DataFrame]:
        target = self._equations.target
        lines = [
            f"Scorecard for {target.name} ({'whole' if self.whole else 'exact'} points)",
            self._description,
            f"Start from {self.base:.10g} points, and add those of each table.",
        ]
        curves = self.curves
        if curves:
            lines.append("Along a curve they run from points to points_end within a bin.")
            lines.append("With whole=True (--whole), every bin has one number.")
        parts: list[str | pd.DataFrame] = ["\n".join(lines)]
        for term in self.terms:
            table = term_table(term).astype({"points": self._dtype})
            table = table.drop(columns="upper", errors="ignore")
            if table["count"].isna().any():
                table = table.drop(columns="count")
            parts.append(table.set_axis([str(term.name), *table.columns[1:]], axis=1))
            if term.name in curves:
                parts.append(f"Points of {term.name}: {curves[term.name]}.")
        return parts


def scorecard_of(
    equations: Equations,
    reader: RowReader,
    *,
    points: float,
    odds: float,
    pdo: float,
    good: Any,
    whole: bool,
) -> Scorecard:
    """The scorecard of a model's `equations`. The rest is as in `ScoringModel.scorecard`."""
    check_choice("whole", whole, (True, False))
    scale = read_scale(equations, points, odds, pdo, good)
    if good is None:
        warn_of(diagnose_default(equations.target))
    base = scale.score(float(equations.intercepts[scale.equation]))
    terms = tuple(in_points(term, scale.slope, whole) for term in equations.terms)
    return Scorecard(scale, bool(whole), round(base) if whole else base, terms, equations, reader)
