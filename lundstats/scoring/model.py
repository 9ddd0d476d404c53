"""The scoring model."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._types import Array, Names
from lundstats.coding.classes import Reading
from lundstats.data.columns import as_names
from lundstats.data.frames import as_frame
from lundstats.data.target import Target
from lundstats.data.weights import read_weights
from lundstats.engine.links import LOGIT
from lundstats.errors import InputError, check_probability, listing, suggestion, warn_of
from lundstats.export.captioned import CaptionedTable
from lundstats.inference.whose_odds import whose_odds
from lundstats.scoring import code
from lundstats.scoring.equations import Equations
from lundstats.scoring.evaluation import DECILES, ModelEvaluation, evaluate
from lundstats.scoring.evaluation_rows import read_outcomes
from lundstats.scoring.pictures import plot_term
from lundstats.scoring.predictors import Histogram, Predictor, Surprises, warn_of_surprises
from lundstats.scoring.saving import read_model, write_model
from lundstats.scoring.scorecard.card import Scorecard, scorecard_of
from lundstats.scoring.stability import stability
from lundstats.scoring.tables import flat_term, importance_table, main_effects, pair_effects
from lundstats.scoring.terms import MainTerm, PairTerm, Term

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class ScoringModel(Printable):
    """A model of raw columns, as `build` and the steps make it. It holds no training rows.

    Each equation's linear predictor is an intercept plus a term for each predictor and each pair.
    Every term averages zero over the training rows.

    Attributes
    ----------
    equations : Equations
        The target, the family, the intercepts and the terms.
    predictors : dict
        Each predictor's classes and training distribution, whether or not it has a term.
    left_out : dict
        The columns that could not be predictors, with the reasons.
    method : {"shrink", "select"}
        How `build` chose the terms.
    model : {"ppo", "po", "glogit", "adjacent", "continuation"}
        Cumulative with some unequal slopes or with none, which under the logit are partial
        proportional and proportional odds; the generalized logit; the adjacent-category logit; or
        the continuation ratio.
    counts : ndarray
        The training weight of each level, in the modelled order.
    dropped : int
        The rows that had no target or no weight.
    deviance : float
        Minus twice the log-likelihood of the training rows.
    score : Histogram
        The deciles of the training rows' score, for `stability`.
    monotonic : dict
        ``"increasing"`` or ``"decreasing"`` for each predictor that was constrained: how the
        probability of the higher levels runs as it rises.
    family_choice : str
        Why ``model="auto"`` took this family; otherwise empty. It is not saved.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("income")
    >>> scorer = ls.build(data[["Y", "income_c"]], "Y")
    >>> scorer.predict({"income_c": ["02", "11"]}).round(2)
          0     1
    0  0.87  0.13
    1  0.68  0.32
    >>> ls.ScoringModel.from_json(scorer.to_json()).columns
    ['income_c']
    """

    equations: Equations
    predictors: dict[Hashable, Predictor]
    left_out: dict[Hashable, str]
    method: str
    model: str
    counts: Array
    dropped: int
    deviance: float
    score: Histogram
    monotonic: dict[Hashable, str] = field(default_factory=dict)
    family_choice: str = ""

    @property
    def target(self) -> Target:
        """The target's levels, and the order in which they are modelled."""
        return self.equations.target

    @property
    def link(self) -> str:
        """The link's name: logit, probit, cloglog, loglog or cauchit."""
        return self.equations.family.link.name

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms, the most important first."""
        return self.equations.terms

    @property
    def columns(self) -> list[Hashable]:
        """The columns that `predict` needs."""
        used = {predictor.name for predictor in self.equations.predictors}
        return [name for name in self.predictors if name in used]

    @property
    def pairs(self) -> list[tuple[Hashable, Hashable]]:
        """The pairs of predictors that have a term."""
        pairs = [term for term in self.terms if isinstance(term, PairTerm)]
        return [(pair.first.name, pair.second.name) for pair in pairs]

    @property
    def nobs(self) -> float:
        """The training rows' total weight."""
        return float(self.counts.sum())

    @property
    def null_deviance(self) -> float:
        """The deviance of the training shares."""
        return float(-2 * self.counts @ np.log(self.counts / self.nobs))

    @property
    def importance(self) -> pd.DataFrame:
        """A row for each term, the most important first.

        ``deviance`` is the rise in the training deviance when the term is taken out, and the
        intercepts and the other terms adjust. ``share`` is its part of the sum. ``df`` is the
        term's effective degrees of freedom. ``unequal`` says whether it differs between the
        equations. A model with constraints has their directions in ``monotonic``.
        """
        table = importance_table(self.terms)
        if self.monotonic:
            table["monotonic"] = [self.monotonic.get(term.name, "") for term in self.terms]
        return table

    def predict(self, data: Any) -> pd.DataFrame:
        """Each level's probability for raw rows.

        Every row gets probabilities that sum to one. One `DataWarning` counts the values that are
        unseen, out of the training range, or missing where training had none.

        Parameters
        ----------
        data : DataFrame
            A table or one record, with the model's `columns`.

        Returns
        -------
        DataFrame
            A column for each level of the target, with the index of `data`.
        """
        probabilities, surprises = self.score_rows(as_frame(data, self.columns))
        warn_of_surprises(surprises)
        return probabilities

    def score_rows(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, Surprises]:
        """Predict without a warning, as for one of many chunks of a file.

        Parameters
        ----------
        frame : DataFrame
            Raw rows, with the model's `columns`.

        Returns
        -------
        probabilities : DataFrame
            What `predict` returns.
        surprises : Counter
            The rows that `predict` would warn of, for each column and cause.
        """
        readings, surprises = self._read(frame)
        eta = self.equations.linear_predictors(readings, len(frame))
        probabilities = self.equations.probabilities(eta)[self.target.positions]
        return pd.DataFrame(probabilities.T, frame.index, list(self.target.levels)), surprises

    def _read(self, frame: pd.DataFrame) -> tuple[dict[Hashable, Reading], Surprises]:
        readings = self.equations.read(frame)
        surprises: Surprises = Counter()
        effects = {term.name: term.table for term in self.terms if isinstance(term, MainTerm)}
        for name in self.columns:
            surprises += self.predictors[name].surprises(readings[name], effects.get(name))
        return readings, surprises

    def explain(self, data: Any) -> pd.DataFrame:
        """Each term's part of each row's linear predictor: the reasons for its score.

        A positive part raises the equation's left side above that of an average training row.
        Under a logit the parts are in log odds.

        Parameters
        ----------
        data : DataFrame
            A table or one record, with the model's `columns`.

        Returns
        -------
        DataFrame
            The columns ``intercept`` and the terms, which sum to the linear predictor. With several
            equations the columns are (equation, term).
        """
        frame = as_frame(data, self.columns)
        readings, surprises = self._read(frame)
        warn_of_surprises(surprises)
        comparisons = self.equations.comparisons
        names = ["intercept", *(term.name for term in self.terms)]
        parts = np.empty((len(comparisons), len(names), len(frame)))
        parts[:, 0] = self.equations.intercepts[:, None]
        for position, term in enumerate(self.terms, 1):
            parts[:, position] = term.values(readings)
        columns = pd.Index(names, name="term", tupleize_cols=False)
        if len(comparisons) > 1:
            columns = pd.MultiIndex.from_product([comparisons, columns], names=["equation", "term"])
        return pd.DataFrame(parts.reshape(len(columns), len(frame)).T, frame.index, columns)

    def term(self, name: Hashable) -> Term:
        """Look up one term of the model.

        Parameters
        ----------
        name : str or tuple
            A predictor, or a pair as ``"a * b"`` or as a tuple of two names.

        Returns
        -------
        MainTerm or PairTerm
            The term's classes and coefficients. They are zero for a predictor without an effect.
        """
        if isinstance(name, list):
            name = tuple(name)
        for term in self.terms:
            both = tuple(predictor.name for predictor in term.predictors)
            if name == term.name or (len(both) == 2 and name in (both, both[::-1])):
                return term
        if name in self.predictors:
            return flat_term(self.predictors[name], len(self.equations.intercepts))
        if name in self.left_out:
            raise InputError(f"{name!r} was left out of the model: {self.left_out[name]}.")
        known = list(dict.fromkeys([*(term.name for term in self.terms), *self.predictors]))
        raise InputError(
            f"The model has no term {name!r}.{suggestion(name, known)} It has {listing(known)}."
        )

    def effects(self, name: Hashable, at: Any = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """A term's effect on the linear predictors, against the average training row.

        Parameters
        ----------
        name : str or tuple
            A predictor, or a pair of them. A predictor without a term has the effect zero, with
            an empty interval: the model does not use it, which does not prove it idle.
        at : sequence, optional
            The predictor's values. By default a grid over its range, then its labels, special
            codes and missing values.
        alpha : float, default 0.05
            The pointwise intervals have the level 1 - alpha.

        Returns
        -------
        DataFrame
            ``equation`` (``"all"`` if they share the effect), ``value``, its text ``label``,
            whether it is ``on_curve``, ``effect``, ``se``, ``lower``, ``upper``, and a class's
            training ``count``. A pair has the groups ``first`` and ``second`` for its values.
        """
        check_probability("alpha", alpha)
        term = self.term(name)
        if isinstance(term, PairTerm):
            if at is not None:
                raise InputError("at= is for one predictor. For a pair's rows, use explain().")
            return self._captioned(pair_effects(term, self.equations.comparisons, alpha))
        values = None if at is None else pd.Series(at, name=name)
        if values is not None:
            warn_of_surprises(term.predictor.surprises(term.predictor.read(values), term.table))
        return self._captioned(main_effects(term, self.equations.comparisons, alpha, values))

    def _captioned(self, effects: pd.DataFrame) -> pd.DataFrame:
        """Say whose odds the effects are of, since `plot` may show the other side's."""
        family = self.equations.family
        if family.link == LOGIT:
            meaning = f"exp(effect) is an odds ratio. {whose_odds(self.target, family)}"
        else:
            meaning = f"{family.describe(self.target)}."
        return CaptionedTable.of(effects, [meaning])

    def plot(self, name: Hashable, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Plot `effects`, with their intervals and the training distribution.

        Under a logit they are marked as odds ratios. For three or more ordered levels a positive
        effect favours the higher levels, whichever side is modelled. A pair is drawn in the
        equation where it matters most.

        Parameters
        ----------
        name : str or tuple
            A predictor, or a pair of them.
        alpha : float, default 0.05
            The pointwise intervals have the level 1 - alpha.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the plot.
        """
        check_probability("alpha", alpha)
        return plot_term(self.target, self.equations.family, self.term(name), alpha, ax)

    def evaluate(
        self, data: Any, *, weights: Any = None, sampling_weights: Any = None, groups: int = DECILES
    ) -> ModelEvaluation:
        """How well the model predicts rows whose target is known, such as those of a later period.

        Rows without a target are left out, and counted. A level that the model lacks is refused.

        Parameters
        ----------
        data : DataFrame
            Raw rows, with the model's `columns` and its target.
        weights : str or array_like, optional
            How many cases each row stands for, or the name of that column.
        sampling_weights : str or array_like, optional
            Weights that are not counts, from a survey or from oversampling. Their unit does not
            matter, and evidence is judged by the effective sample size.
        groups : int, default 10
            The most groups in a gains table.

        Returns
        -------
        ModelEvaluation
            The fit, and for each event its c, Gini, KS, calibration and gains table.
        """
        frame = as_frame(data, self.columns)
        sample = read_outcomes(frame, self.target, self.columns, weights, sampling_weights)
        probabilities, surprises = self.score_rows(sample.frame(self.columns))
        evaluation = evaluate(probabilities, sample, self.counts, groups)
        warn_of(sample.diagnostics)
        warn_of_surprises(surprises)
        return evaluation

    def stability(self, data: Any, *, weights: Any = None) -> pd.DataFrame:
        """How far new rows have drifted from the training rows.

        The population stability index is PSI = sum (b - a) log(b / a), for each class's share a in
        training and b in `data`. A number's classes are its training deciles. Special codes,
        missing values, unseen labels and a value with a fifth of the cases have their own.

        Parameters
        ----------
        data : DataFrame
            It needs `columns`, and no target.
        weights : str or array_like, optional
            The new rows' frequencies.

        Returns
        -------
        DataFrame
            The row ``"(score)"``, and then each predictor in `data` by falling ``psi``. ``drift``
            is small, moderate (from 0.1) or large (from 0.25), and ``pvalue`` tests equal shares
            by the likelihood ratio. ``largest_change`` is the class that moved most, from
            ``share_training`` to ``share_new``.
        """
        frame = as_frame(data, self.columns)
        frequencies = read_weights(weights, frame)
        return stability(self.equations, self.predictors, self.score, frame, frequencies)

    def scorecard(
        self,
        points: float = 600,
        odds: float = 50,
        pdo: float = 20,
        *,
        good: Any = None,
        whole: bool = False,
    ) -> Scorecard:
        """The model as points: score = points + pdo / ln 2 * (ln(odds of good) - ln(odds)).

        It needs the logit link and one linear predictor: two levels, or ordered levels with equal
        slopes.

        Parameters
        ----------
        points : float, default 600
            The score at which the odds of good are `odds`.
        odds : float, default 50
            The odds of good against bad at that score: 50 for 50 to 1.
        pdo : float, default 20
            The points that double the odds.
        good : optional
            The level that gets more points: by default the lowest. For an ordered target, the
            level or the list of levels on one side of the split that `odds` is of.
        whole : bool, default False
            Whether to round each bin's points to a whole number. A curve then gets a bin for each
            whole point, and stays level beyond the training range.

        Returns
        -------
        Scorecard
            Its table, scores, reasons, SQL and SAS code.
        """
        return scorecard_of(
            self.equations, self._read, points=points, odds=odds, pdo=pdo, good=good, whole=whole
        )

    def to_sql(
        self, table: str | Sequence[str] = "data", dialect: str | None = None, *, keep: Names = None
    ) -> str:
        """Write `predict` as SQL.

        Parameters
        ----------
        table : str or list of str, default "data"
            The table of raw rows, such as ``"sales.applicants"``, or the parts of its name.
        dialect : str, optional
            ``"sqlite"``, ``"duckdb"``, ``"postgres"``, ``"mysql"``, or an untested one such as
            ``"tsql"``. The default is standard SQL, in which a date must be days since 1970.
        keep : list of str, optional
            Columns to put before the probabilities, such as a key.

        Returns
        -------
        str
            A SELECT with a column ``p_LEVEL`` for each level.
        """
        return code.to_sql(self.equations, table, dialect, as_names(keep))

    def to_sas(self, data: str = "data", out: str = "scored") -> str:
        """Write `predict` as SAS code.

        Parameters
        ----------
        data : str, default "data"
            The data set of raw rows.
        out : str, default "scored"
            The data set to make.

        Returns
        -------
        str
            A DATA step that copies `data` to `out`, and adds ``p_LEVEL`` for each level.
        """
        return code.to_sas(self.equations, data, out)

    def to_json(self) -> str:
        """Save the model.

        Returns
        -------
        str
            Versioned JSON, which every later release can read. It is in the earliest format
            that holds the model.
        """
        return write_model(vars(self))

    @classmethod
    def from_json(cls, text: str) -> "ScoringModel":
        """Read a saved model. A damaged file is refused.

        Parameters
        ----------
        text : str
            What `to_json` wrote, in this or an earlier release.

        Returns
        -------
        ScoringModel
            The model as it was saved.
        """
        return cls(**read_model(text))

    def _parts(self) -> list[str | pd.DataFrame]:
        family = self.equations.family
        options = f"method {self.method}, model {self.model}"
        if family.link != LOGIT:
            options += f", link {self.link}"
        lines = [
            f"Scoring model for {self.target.name} ({options})",
            f"{family.describe(self.target)}.",
            f"{self.nobs:,.10g} training rows. McFadden's R2 on those rows: "
            f"{max(1 - self.deviance / self.null_deviance, 0):.4f}.",
        ]
        if self.family_choice:
            lines.append(self.family_choice)
        if self.dropped:
            also = ", or a missing value that has no bin" if self.method == "select" else ""
            lines.append(f"Dropped {self.dropped:,} more row(s), with no target or weight{also}.")
        if not self.terms:
            lines.append("No predictor has an effect beyond chance: it predicts the base rates.")
        elif idle := [name for name in self.predictors if name not in self.columns]:
            lines.append(f"No effect: {listing(idle)}.")
        lines += self._constraints()
        lines += [f"Left out {name!r}: {why}." for name, why in self.left_out.items()]
        text = "\n".join(lines)
        return [text, self.importance] if self.terms else [text]

    def _constraints(self) -> list[str]:
        """A sentence for each direction that some predictor is held to."""
        target = self.target
        event = f"P({target.name} > j)"
        if len(target.levels) == 2:
            event = f"P({target.name} = {target.levels[-1]})"
        lines = []
        for direction, never in (("increasing", "falls"), ("decreasing", "rises")):
            if names := [name for name, own in self.monotonic.items() if own == direction]:
                lines.append(f"Monotonic: {event} never {never} with {listing(names, len(names))}.")
        return lines
