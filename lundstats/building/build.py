"""One call from raw columns to a scoring model."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lundstats._types import Names
from lundstats.building.data_warnings import diagnose_leaks, diagnose_sums
from lundstats.building.family_choice import as_modelled, build_in_family, implied_model
from lundstats.building.monotonic import check_ordered, read_monotonic
from lundstats.building.settings import MOST_PAIRS, BuildSettings, check_one_model
from lundstats.building.shrink.width import check_width
from lundstats.building.steps.fitted import FittedSteps
from lundstats.building.steps.sequence import follow_steps
from lundstats.building.steps.steps import Steps
from lundstats.building.usable import diagnose_text
from lundstats.data.frames import as_frame, with_categories
from lundstats.data.sample import Sample, read_sample
from lundstats.errors import Diagnostic, InputError, listing, suggestion, warn_of
from lundstats.scoring.model import ScoringModel


class BuiltModel(NamedTuple):
    """A model, the results of the papers' `steps` if they chose it, and its diagnostics."""

    scorer: ScoringModel
    steps: FittedSteps | None
    diagnostics: list[Diagnostic]


def build(
    data: Any,
    target: Hashable,
    predictors: Names = None,
    *,
    method: str | Steps = "shrink",
    model: str = "ppo",
    interactions: int = MOST_PAIRS,
    monotonic: Mapping[Hashable, str] | None = None,
    special: Mapping[Hashable, Any] | None = None,
    categorical: Names = None,
    weights: Any = None,
    sampling_weights: Any = None,
    order: Sequence[Any] | None = None,
    descending: bool | None = None,
    base: Any = None,
    progress: bool | None = None,
) -> ScoringModel:
    """Build a model that scores raw rows: numbers, labels, dates and missing values.

    Equation k is ``eta_k = a_k + sum of f_jk(x_j) + sum of g_jlk(x_j, x_l)``. Constant columns,
    identifiers and copies of another column are left out, and named in ``left_out``. Nothing is
    random.

    Parameters
    ----------
    data : DataFrame
        The rows, as they are. Missing predictors need no filling.
    target : str
        The column to predict. It has two or more levels.
    predictors : list of str, optional
        By default, every other column but the weights.
    method : {"shrink", "select"} or Steps, default "shrink"
        ``"shrink"`` gives each number a fractional polynomial and steps, and each label an effect.
        Every block of coefficients has a normal prior whose variance is estimated. ``"select"``
        takes the papers' steps, as ``Steps()``: screen, bin or transform, and select by SBC. The
        model and the special codes that a `Steps` names win over those given here.
    model : {"ppo", "po", "glogit", "auto"}, default "ppo"
        For an ordered target, partial proportional odds, whose slopes may differ between the
        equations, or proportional odds. For an unordered target, the generalized logit.
        ``"auto"`` shrinks both ``"ppo"`` and ``"glogit"``, and keeps the second if its AIC is over
        2 lower. If the levels' order is a guess, it keeps the first only if that is over 2 lower.
        It is ``"glogit"`` if `base` is given, and else ``"ppo"`` for two levels, for the papers'
        steps and with `monotonic`.
    interactions : int, default 12
        The most pairs of predictors that ``"shrink"`` may add; 0 forbids them.
    monotonic : dict, optional
        For some predictors, ``"increasing"`` or ``"decreasing"``: how the probability of the
        higher levels must run as the predictor rises, in every row and at every split. Such a
        predictor has equal slopes and is in no pair. Missing values and special codes are outside
        the order. It needs ``"shrink"``.
    special : dict, optional
        For some columns, codes that are not values, as in ``{"income": [-999]}``. Each code gets
        its own effect.
    categorical : list of str, optional
        Numeric columns to treat as labels.
    weights : str or array_like, optional
        How many cases each row stands for, or the name of that column.
    sampling_weights : str or array_like, optional
        Weights that are not counts, from a survey or from oversampling. Their unit does not
        matter, and evidence is judged by the effective sample size.
        The number of cases, or of effective ones, sets how much the effects are shrunk.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    descending : bool, optional
        Whether to model the levels from the highest down. The default does so for two levels.
    base : optional
        With ``model="glogit"``, the level that the others are compared with: by default the last,
        or the lower of two.
    progress : bool, optional
        Whether to show a progress bar. By default, on a terminal after five seconds.

    Returns
    -------
    ScoringModel
        The model, which predicts, explains its terms, saves itself, and exports SQL and SAS code.

    See Also
    --------
    report : Build on some rows, check on the rest, and explain the result on one page.

    References
    ----------
    Wood and Fasiolo (2017), for the update of the variances. Lund (2019), for the steps.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("example7")
    >>> scorer = ls.build(data, "Y")
    >>> scorer.predict(data.head(2)).round(1)
         0    1
    0  0.3  0.7
    1  0.8  0.2
    """
    check_one_model(method, model, default="ppo")
    model = implied_model(model, base)
    settings = BuildSettings(
        method, model, interactions, read_special(special), progress, read_monotonic(monotonic)
    )
    sample = read_sample(
        with_categories(as_frame(data), categorical),
        target,
        predictors,
        model=settings.specification.target_model,
        weights=weights,
        sampling_weights=sampling_weights,
        order=order,
        descending=descending,
        base=base,
    )
    built = build_model(sample, settings)
    warn_of(as_modelled(sample, built.scorer).diagnostics + built.diagnostics)
    return built.scorer


def read_special(special: Mapping[Hashable, Any] | None) -> dict[Hashable, list[Any]]:
    """Each column's special codes, given as one code or several."""
    if special is not None and not isinstance(special, Mapping):
        raise InputError(
            f"special={special!r} must give each column its codes, as in {{'income': [-999]}}."
        )
    return {name: _as_list(codes) for name, codes in (special or {}).items()}


def _as_list(codes: Any) -> list[Any]:
    is_one_code = isinstance(codes, str) or not np.iterable(codes)
    return [codes] if is_one_code else list(codes)


def _check_special(special: Mapping[Hashable, Any], predictors: list[Hashable]) -> None:
    for name in special:
        if name not in predictors:
            raise InputError(
                f"special= names {name!r}, which is not a predictor."
                f"{suggestion(name, predictors)} They are {listing(predictors)}."
            )


def build_model(sample: Sample, settings: BuildSettings) -> BuiltModel:
    """`build` without its warnings, for a sample that has been read."""
    _check_special(settings.special, sample.predictors)
    check_ordered(settings.monotonic, sample)
    if isinstance(settings.method, Steps):
        steps = follow_steps(sample, settings.method)
        scorer = steps.scorer
        diagnostics = list(steps.diagnostics)
    else:
        check_width(sample)
        steps = None
        scorer, fit_diagnostics = build_in_family(sample, settings)
        sample = as_modelled(sample, scorer)
        diagnostics = diagnose_text(sample) + fit_diagnostics
    diagnostics += diagnose_sums(sample, scorer) + diagnose_leaks(sample, scorer)
    return BuiltModel(scorer, steps, diagnostics)
