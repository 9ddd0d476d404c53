"""Choose a model's terms, and for each whether its slopes are equal."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._types import Names
from lundstats.engine.regression import Rows
from lundstats.errors import InputError, check_choice, check_probability, listing
from lundstats.inputs.columns import as_frame, as_names, match_levels
from lundstats.inputs.sample import Sample, predictor_names, read_sample, read_weights
from lundstats.models.logit import model_of
from lundstats.models.results import LogitResults
from lundstats.models.terms import Terms
from lundstats.plots import draw
from lundstats.selection.lasso import lasso_path
from lundstats.selection.space import EQUAL, UNEQUAL, Space, slope_kinds
from lundstats.selection.stepwise import stepwise
from lundstats.selection.subsets import best_subsets

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WALKS = ("forward", "backward", "stepwise")


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Printable):
    """The result of `select`.

    Attributes
    ----------
    equal, unequal : list
        The chosen terms with one slope, and with a slope for each equation.
    results : LogitResults
        The chosen model, fitted without a penalty. Its p-values ignore the search, so they are
        too small.
    steps : DataFrame
        A row for each step, subset size or change along the LASSO path, with the unpenalised
        model's ``n_params``, ``minus2_ll``, ``aic``, ``sbc`` and any ``validation`` deviance, and
        the row that was ``chosen``.
    method, criterion : str
    path : DataFrame or None
        The LASSO's penalised estimates, indexed by penalty.
    penalty : float or None
        The largest penalty that gives the chosen model.
    """

    equal: list[Hashable]
    unequal: list[Hashable]
    results: LogitResults
    steps: pd.DataFrame
    method: str
    criterion: str
    path: pd.DataFrame | None = None
    penalty: float | None = None

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Plot the criterion at each step; SBC if selection was by p-value."""
        values = self.steps["sbc" if self.criterion == "pvalue" else self.criterion]
        title = f"Selection ({self.method}, by {self.criterion})"
        notes = (
            (self.steps["action"] + " " + self.steps["term"].map(str))
            if "term" in self.steps
            else None
        )
        return draw.path(values, self.steps["chosen"].idxmax(), "chosen", title, ax, notes)

    def _parts(self) -> list[str | pd.DataFrame]:
        steps = (
            self.steps.drop(columns="converged") if self.steps["converged"].all() else self.steps
        )
        equal, unequal = (listing(terms, 99) or "none" for terms in (self.equal, self.unequal))
        chosen = f"Equal slopes: {equal}. Unequal slopes: {unequal}."
        caution = "The p-values below ignore the selection, so they are too small."
        heading = f"Selection ({self.method}, by {self.criterion})."
        return [heading, steps, f"{chosen}\n{caution}", *self.results.summary()._parts()]


def _held_out(validation: pd.DataFrame, sample: Sample, terms: Terms, weights: Any) -> Rows:
    frame, target = as_frame(validation), sample.target
    predictor_names(frame, [target.name], None)
    x, codes = terms.coder.encode(frame), match_levels(frame[target.name], target.modelled)
    if (codes == -2).any():
        raise InputError(f"The validation rows have levels of {target.name!r} that the data lack.")
    frequencies = read_weights(weights if np.ndim(weights) == 0 else None, frame)
    usable = (codes >= 0) & (frequencies > 0) & ~np.isnan(x).any(axis=0)
    if not usable.any():
        raise InputError("No validation row is complete.")
    return Rows(x, codes, len(target.levels), frequencies).subset(usable)


def select(
    data: pd.DataFrame,
    target: Hashable,
    predictors: Names = None,
    *,
    model: str = "po",
    method: str = "stepwise",
    criterion: str | None = None,
    enter: float = 0.05,
    stay: float = 0.05,
    force: Names = None,
    categorical: Names = None,
    groups: Mapping[Hashable, Sequence[Hashable]] | None = None,
    choose_slopes: bool = True,
    validation: pd.DataFrame | float = 0.3,
    seed: int | None = None,
    penalty: float | Sequence[float] | None = None,
    weights: Any = None,
    order: Sequence[Any] | None = None,
    descending: bool | None = None,
    base: Any = None,
) -> Selection:
    """Select terms, and decide between equal and unequal slopes, on the true likelihood.

    Parameters
    ----------
    data : DataFrame
        Incomplete rows are dropped, so that all models share their rows.
    target : str
    predictors : list of str, optional
        By default every other column. A text or categorical column moves as a whole.
    model : {"po", "ppo", "glogit"}
        With ``"ppo"`` or ``"glogit"`` a term is out, in with equal slopes, or in with unequal ones.
    method : {"stepwise", "forward", "backward", "best_subset", "lasso"}
    criterion : {"pvalue", "aic", "sbc", "validation"}, optional
        ``"pvalue"`` uses a score test to enter and a Wald test to stay, as PROC LOGISTIC does. It
        is the default of the three stepwise methods, and ``"sbc"`` that of the other two.
        AIC = -2 log L + 2 p, SBC = -2 log L + p log(n), and ``"validation"`` is -2 log L on other
        rows. The LASSO's models are compared after an unpenalised refit.
    enter, stay : float
        The significance levels of ``"pvalue"``.
    force : list of str, optional
        Terms that are always in the model.
    categorical : list of str, optional
        Numeric columns to treat as categories.
    groups : dict, optional
        Terms made of several columns that move together, such as the two of an FP2.
    choose_slopes : bool
        With False, a term of ``"ppo"`` or ``"glogit"`` is either out or in with unequal slopes.
    validation : DataFrame or float
        The rows for ``"validation"``, or the share of `data` to hold out from every fit.
    seed : int, optional
        The seed of that split.
    penalty : float or list of float, optional
        The LASSO penalties to try, on glmnet's scale. By default 60, from the one that selects
        nothing down to a thousandth of it.
    weights, order, descending, base
        As in `fsp`.

    Returns
    -------
    Selection

    References
    ----------
    Lund (2019), Table 18 and Appendix B.
    """
    check_choice("method", method, (*_WALKS, "best_subset", "lasso"))
    allowed = ("pvalue",) * (method in _WALKS) + ("sbc", "aic", "validation")
    criterion = {None: allowed[0], "bic": "sbc"}.get(criterion, str(criterion))
    check_choice("criterion", criterion, allowed)
    check_probability("enter", enter)
    check_probability("stay", stay)
    penalties = None if penalty is None else np.unique(np.asarray(penalty, float))
    if penalties is not None and (
        method != "lasso" or not (len(penalties) and (penalties >= 0).all())
    ):
        raise InputError("penalty= belongs to method='lasso', and cannot be negative.")
    if isinstance(validation, pd.DataFrame) and criterion != "validation":
        raise InputError("validation= rows are used only with criterion='validation'.")
    forced, members = as_names(force), {n: as_names(own) for n, own in (groups or {}).items()}

    def columns_of(chosen: Iterable[Hashable]) -> list[Hashable]:
        return [name for term in chosen for name in members.get(term, [term])]

    names = predictor_names(
        as_frame(data),
        None if predictors is None else columns_of(as_names(predictors)),
        target,
        weights,
    )
    sample = read_sample(
        data, target, names + columns_of([*forced, *members]) + as_names(categorical),
        model=model, weights=weights, order=order, descending=descending, base=base, complete=True,
    )  # fmt: skip
    terms = Terms.of(sample, categorical, columns_of(forced)).grouped(members)
    x, frame, held = terms.x, terms.frame, None
    if isinstance(validation, pd.DataFrame):
        held = _held_out(validation, sample, terms, weights)
    elif criterion == "validation":
        train, test = sample.split(validation, seed)
        held = Rows(
            x[:, test.usable[sample.usable]], test.codes, len(test.target.levels), test.weights
        )
        rows = train.usable[sample.usable]
        sample, x, frame = train, x[:, rows], frame[rows]
    space = Space(sample, terms, x, forced, slope_kinds(model, choose_slopes, sample), held)

    path, extras = None, []
    if method in _WALKS:
        state, records = stepwise(space, method, criterion, enter, stay)
        position = len(records) - 1
    else:
        if method == "lasso":
            path, along = lasso_path(space, penalties)
            changes = [i for i, own in enumerate(along) if i == 0 or own != along[i - 1]]
            states, extras = (
                [along[i] for i in changes],
                [{"penalty": path.index[i]} for i in changes],
            )
        else:
            states = best_subsets(space)
            extras = [{}] * len(states)
        records = [
            extra | space.fit(own).row | {"terms": space.describe(own)}
            for own, extra in zip(states, extras, strict=True)
        ]
        position = int(np.argmin([record[criterion] for record in records]))
        state = states[position]
    steps = pd.DataFrame(records).rename_axis("step")
    steps["chosen"] = steps.index == position
    equal, unequal = space.named(state, EQUAL), space.named(state, UNEQUAL)
    exog = frame[[name for name in frame if name in columns_of(equal + unequal)]]
    results = model_of(sample, exog, columns_of(unequal)).fit()
    chosen_penalty = None if path is None else float(extras[position]["penalty"])
    return Selection(equal, unequal, results, steps, method, criterion, path, chosen_penalty)
