"""Honest performance: the whole method, repeated on resamples."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._types import Names
from lundstats.building.steps.steps import Steps
from lundstats.checking.cross_validation import CrossValidation
from lundstats.checking.curves import plot_curves
from lundstats.checking.inclusion import forms_table, inclusion_table
from lundstats.checking.optimism import OptimismBootstrap
from lundstats.checking.performance import Outcomes
from lundstats.checking.repetition import Repetition, Scheme, repeat_method
from lundstats.checking.subjects import (
    RowOptions,
    Subject,
    building_subject,
    formula_subject,
    is_formula,
    refuse_options,
)
from lundstats.checking.units import Units, check_levels_recur, read_clusters
from lundstats.data.frames import as_frame, column, with_categories
from lundstats.errors import (
    DataWarning,
    Diagnostic,
    InputError,
    check_choice,
    check_count,
    check_jobs,
    check_seed,
    listing,
    suggestion,
    warn_of,
)
from lundstats.formulas.scope import formula_scope

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FOLDS = 10
_REPEATS = 5
_BOOTSTRAP_RESAMPLES = 200
# c counts pairs within a fold. With fewer clusters in one, most pairs would be within a cluster.
_LEAST_UNITS_IN_FOLD = 5


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Printable):
    """What `validate` found: the performance to expect, and how stable the choices are.

    Attributes
    ----------
    performance : DataFrame
        The rows ``c``, ``mcfadden_r2``, ``log_loss`` and ``calibration_slope``. ``apparent`` is the
        model of all the rows, measured on those rows, and ``corrected`` is what to expect on new
        ones. ``corrected_mcse`` is the Monte Carlo error, which more resamples reduce. It is not
        the sampling error, which is larger.
    resampling : str
        How the rows were resampled, in words.
    resamples, failed, warned : int
        The number of resamples, of those that gave no model, and of those that had a warning which
        the model of all the rows did not have.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("example7")
    >>> checked = ls.validate(data, "Y", method="select", folds=3, repeats=1, seed=1)
    >>> checked.resamples, checked.failed
    (3, 0)
    """

    performance: pd.DataFrame
    resampling: str
    resamples: int
    failed: int
    warned: int
    _subject: Subject = field(repr=False)
    _repetition: Repetition = field(repr=False)

    @cached_property
    def inclusion(self) -> pd.DataFrame:
        """A row for each predictor, with the ``share`` of the resamples that chose it.

        That share is split by form: ``linear``, ``fp1``, ``fp2``, ``woe`` and ``dummies`` for the
        steps, and ``curve``, ``steps``, ``labels`` and ``pair`` for shrinkage. A form that was
        never chosen has no column. ``unequal`` is the share with unequal slopes, and ``all_rows``
        the form in the model of all the rows. A formula's terms are always in.
        """
        repetition = self._repetition
        return inclusion_table(self._subject.candidates, repetition.whole, repetition.refits)

    @cached_property
    def forms(self) -> pd.DataFrame:
        """The ``share`` of each exact ``form`` of a ``predictor``, such as "WOE of 4 bins"."""
        return forms_table(list(self.inclusion.index), self._repetition.refits)

    @property
    def predictors(self) -> list[Hashable]:
        """The columns that `plot` can draw."""
        return list(self._subject.sample.predictors)

    def plot(self, name: Hashable, *, ax: "Axes | None" = None) -> "Axes":
        """Plot a predictor's effect in the resamples' models, behind that of all the rows.

        Effects are odds ratios against the average row, and a model without the predictor is a
        level line. Pairs are left out, and a formula's other variables are held at their median or
        commonest value. Folds share most of their rows, so their curves vary less than those of
        new samples would. The bootstrap's vary about as much.

        Parameters
        ----------
        name : str
            One of `predictors`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the plot.
        """
        subject, repetition = self._subject, self._repetition
        if name not in self.predictors:
            raise InputError(
                f"{name!r} is not a predictor.{suggestion(name, self.predictors)} They are "
                f"{listing(self.predictors)}."
            )
        fits = (repetition.whole, *repetition.refits)
        models = [fit.model for fit in fits if fit.model is not None]
        effects_at = partial(subject.effects, name, models)
        special = subject.special.get(name, ())
        return plot_curves(subject.sample, subject.method.family, name, special, effects_at, ax)

    def _parts(self) -> list[str | pd.DataFrame]:
        subject = self._subject
        sample = subject.sample
        lines = [
            f"Validation of {subject.title}, by {self.resampling}",
            sample.describe(subject.method.family.describe(sample.target)),
        ]
        if subject.family_choice:
            refits = self._repetition.refits
            others = sum(refit.other_family for refit in refits)
            lines.append(subject.family_choice)
            lines.append(f"Of {len(refits):,} resamples, {others:,} chose the other family.")
        if self.failed or self.warned:
            lines.append(
                f"Of {self.resamples:,} resamples, {self.failed:,} gave no model and "
                f"{self.warned:,} had a warning."
            )
        parts: list[str | pd.DataFrame] = ["\n".join(lines), self.performance]
        if self.performance.loc["calibration_slope"].iloc[:2].isna().any():
            parts.append(
                "There is no calibration slope if the predictions are all the same, or if they "
                "tell the levels apart without error."
            )
        if subject.coding is None:
            parts += ["The share of the resamples that chose each predictor:", self.inclusion]
        return parts


def validate(
    data: Any,
    target: Hashable,
    predictors: Names = None,
    *,
    method: Steps | str = "shrink",
    resampling: str = "cv",
    folds: int | None = None,
    repeats: int | None = None,
    resamples: int | None = None,
    cluster: Any = None,
    model: str | None = None,
    link: str | None = None,
    unequal: Names | bool = None,
    interactions: int | None = None,
    monotonic: Mapping[Hashable, str] | None = None,
    special: Mapping[Hashable, Any] | None = None,
    categorical: Names = None,
    weights: Any = None,
    sampling_weights: Any = None,
    order: Sequence[Any] | None = None,
    descending: bool | None = None,
    base: Any = None,
    seed: int | None = None,
    n_jobs: int = 1,
    progress: bool | None = None,
) -> Validation:
    """Estimate how a method's model will do on new rows, by repeating the method on resamples.

    Every choice is made again in each resample: the screen, the bins, the powers and the selection.

    ``c`` is the share of concordant pairs among the cases whose levels differ. Ordered levels are
    ranked by the expected level, and a pair of unordered ones, j and k, by P(k) / (P(j) + P(k)).
    ``log_loss`` is the mean of -log P(observed level), and ``mcfadden_r2`` is 1 less its ratio to
    that of the training rows' shares. ``calibration_slope`` is b in the refit
    ``eta_k = a_k + b s_k``, where s_k is the model's linear predictor of equation k. A slope below
    1 means that the predictions are too extreme.

    Parameters
    ----------
    data : DataFrame
        The rows, as `build` or a formula takes them.
    target : str
        The column to predict. It has two or more levels.
    predictors : list of str, optional
        The candidates. By default, every other column but the weights and the clusters.
    method : Steps or str, default "shrink"
        A `Steps`, ``"select"`` or ``"shrink"``, as in `build`. Or a fixed formula, such as
        ``"y ~ x + g"`` or its right side, which may use the caller's variables.
    resampling : {"cv", "bootstrap"}, default "cv"
        Repeated stratified cross-validation, or Harrell's optimism bootstrap. The bootstrap suits
        a fixed formula. It corrects a greedy search too little, and then warns.
    folds : int, optional
        The folds of cross-validation: 10, or fewer if there are under 50 cases or clusters.
    repeats : int, optional
        How often the folds are drawn anew; 5 by default.
    resamples : int, optional
        The bootstrap's resamples; 200 by default.
    cluster : str or array_like, optional
        A label that rows share if they belong together, or the name of that column. Whole
        clusters are held out or drawn.
    model : {"po", "ppo", "glogit", "adjacent", "continuation", "auto"}, optional
        ``"auto"``, which `build` describes, chooses again in each resample, and has the measures
        of the family that all the rows choose. Any other value names the model.
        The family. By default ``"po"`` for a formula, and otherwise as in `build`.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, optional
        A formula's link; by default the logit.
    unequal : bool or list of str, optional
        A formula's terms with unequal slopes, or True for all.
    interactions : int, optional
        The most pairs of predictors that ``"shrink"`` may add; 12 by default.
    monotonic : dict, optional
        For some predictors, ``"increasing"`` or ``"decreasing"``, as in `build`. Every resample's
        model is constrained.
    special : dict, optional
        For some columns, codes that are not values, as in ``{"income": [-999]}``.
    categorical : list of str, optional
        Numeric columns to treat as labels.
    weights : str or array_like, optional
        How many cases each row stands for, or the name of that column. The cases of a count
        table are resampled one by one, but a row that looks like one individual stays whole.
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
    seed : int, optional
        The seed of the resamples.
    n_jobs : int, default 1
        The number of worker processes; -1 for every core. It does not change the result.
    progress : bool, optional
        Whether to show a progress bar. By default, on a terminal after two seconds.

    Returns
    -------
    Validation
        The apparent and the corrected performance, and how often each predictor was chosen.

    References
    ----------
    Harrell, Lee and Mark (1996), Statistics in Medicine 15, 361-387, for the bootstrap.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> checked = ls.validate(data, "severity", method="severity ~ age", seed=1)
    >>> checked.performance.loc["c", ["apparent", "corrected"]].round(1)
    apparent     0.6
    corrected    0.6
    Name: c, dtype: float64
    """
    check_choice("resampling", resampling, ("cv", "bootstrap"))
    check_choice("progress", progress, (None, True, False))
    workers = check_jobs(n_jobs)
    rng = np.random.default_rng(check_seed(seed))
    frame = with_categories(as_frame(data), categorical)
    column(frame, target)
    rows = RowOptions(weights, sampling_weights, cluster, order, descending, base)
    if isinstance(method, str) and is_formula(method, frame):
        refuse_options(
            "a method that chooses its terms, and not to a formula",
            predictors=predictors,
            interactions=interactions,
            special=special or None,
        )
        refuse_options("method='shrink', and not to a formula", monotonic=monotonic or None)
        scope = formula_scope(None)
        subject = formula_subject(
            frame, target, method, scope, rows, model=model, link=link, unequal=unequal
        )
    else:
        refuse_options("a formula, or inside a Steps", link=link, unequal=unequal)
        subject = building_subject(
            frame,
            target,
            predictors,
            method,
            rows,
            model=model,
            interactions=interactions,
            monotonic=monotonic,
            special=special,
        )
    warn_of(subject.diagnostics)

    units = Units.of(subject.sample, read_clusters(cluster, frame, subject.sample.usable))
    check_levels_recur(subject.sample, units)
    scheme = _read_scheme(subject, units, resampling, folds, repeats, resamples)
    repetition = repeat_method(subject.method, scheme, scheme.draw(rng), workers, progress)
    warn_of(repetition.diagnostics + _diagnose_pairs(repetition.performance))
    return Validation(
        performance=repetition.performance,
        resampling=scheme.describe() + (f", of {units.text}" if units.are_clusters else ""),
        resamples=scheme.resamples,
        failed=repetition.failed,
        warned=repetition.warned,
        _subject=subject,
        _repetition=repetition,
    )


def _read_scheme(
    subject: Subject,
    units: Units,
    resampling: str,
    folds: int | None,
    repeats: int | None,
    resamples: int | None,
) -> Scheme:
    sample = subject.sample
    outcomes = Outcomes(subject.method.family, sample.codes, len(sample.target.levels))
    if resampling == "bootstrap":
        refuse_options(
            "cross-validation; the bootstrap has resamples=", folds=folds, repeats=repeats
        )
        count = _BOOTSTRAP_RESAMPLES if resamples is None else check_count("resamples", resamples)
        return OptimismBootstrap(outcomes, units, count, subject.method.is_calibrated)
    refuse_options("the bootstrap; cross-validation has folds= and repeats=", resamples=resamples)
    if folds is None:
        folds = int(np.clip(units.count // _LEAST_UNITS_IN_FOLD, 2, _FOLDS))
    folds = check_count("folds", folds, 2)
    if folds > units.count:
        raise InputError(f"folds={folds} is more than the {units.text}. Use fewer folds.")
    repeats = _REPEATS if repeats is None else check_count("repeats", repeats)
    return CrossValidation(outcomes, units, folds, repeats)


def _diagnose_pairs(performance: pd.DataFrame) -> list[Diagnostic]:
    if pd.notna(performance.loc["c", "corrected"]):
        return []
    message = (
        "No fold with a model held two different levels of the target, so there is no corrected c. "
        "Use fewer folds, or merge a rare level with another."
    )
    return [Diagnostic(message, DataWarning)]
