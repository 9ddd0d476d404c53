"""A model and its checks in one call."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from lundstats._display import Printable
from lundstats._storage import write_atomic
from lundstats._types import Names
from lundstats.binning.solution import Binning
from lundstats.building.build import read_special
from lundstats.building.family_choice import implied_model
from lundstats.building.settings import MOST_PAIRS, BuildSettings, check_one_model
from lundstats.building.steps.fitted import FittedSteps, predict_rows
from lundstats.building.steps.steps import Steps
from lundstats.checking.analysis import Analysis, analyse
from lundstats.checking.later_rows import read_later_rows
from lundstats.data.columns import as_names
from lundstats.data.frames import as_frame, is_frame, with_categories
from lundstats.data.sample import read_sample
from lundstats.errors import InputError, check_seed, warn_of
from lundstats.fractional.choice import FunctionChoice
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.models.results import LogitResults
from lundstats.reporting.findings import findings
from lundstats.reporting.page import render
from lundstats.reporting.provenance import Provenance
from lundstats.scoring.evaluation import ModelEvaluation
from lundstats.scoring.model import ScoringModel
from lundstats.selection.result import Selection


class _DefaultMethod(str):
    """The method when none is named, which ``monotonic=`` may change."""

    __slots__ = ()


_SELECT = _DefaultMethod("select")


@dataclass(repr=False, eq=False)
class Report(Printable):
    """The result of `report`. It prints its findings.

    `steps`, `tests`, `screen`, `binnings`, `functions`, `selection` and `results` belong to the
    papers' steps, and are None or empty under ``method="shrink"``.

    Attributes
    ----------
    scorer : ScoringModel
        The model of the training rows, to save, export and explain.
    predictors : list of str
        The predictors of that model.
    findings : list of str
        The conclusions, as sentences.
    warnings : list of str
        What the analysis warned of, each once.
    fit : DataFrame
        Log loss, McFadden's R2, c and accuracy, on the training and the held-out rows.
    shares : DataFrame
        Each level's observed and predicted share on those rows.
    comparison : DataFrame
        The held-out fit, beside that of a plain linear model, of the base rates, and of the same
        method without any monotonic constraints.
    evaluation : ModelEvaluation
        KS, Gini, calibration and gains on the held-out rows.
    stability : DataFrame or None
        The drift of the held-out rows, if ``holdout=`` gave rows and not a share.
    calibration : DataFrame
        Observed against predicted shares in groups of held-out rows, with 95% Wilson limits.
    proportional_odds : ChiSquareTest or None
        The score test, by predictor, if the target has three or more ordered levels.
    steps : FittedSteps or None
        The steps, as they were taken on the training rows.
    tests : DataFrame or None
        Each candidate's test on those rows, which repeats its search in 999 draws.
    screen : DataFrame or None
        The candidates, strongest first, and which ``passed``.
    binnings : dict of Binning
        The bins of each binned predictor.
    functions : dict of FunctionChoice
        The fractional polynomial of each transformed predictor.
    selection : Selection or None
        The stepwise search; None if no predictor was left to select from.
    results : LogitResults or None
        The selected model, fitted to the training rows.
    html : str
        All of it as one page, with its plots inside it.

    Examples
    --------
    >>> import lundstats as ls
    >>> report = ls.report(ls.datasets.load("example7"), "Y")
    >>> report.predictors
    ['X2']
    >>> report.fit.index.tolist()
    ['training', 'held out']
    """

    _analysis: Analysis
    _provenance: Provenance
    warnings: list[str]

    @property
    def scorer(self) -> ScoringModel:
        """The model of the training rows, to save, export and explain."""
        return self._analysis.scorer

    @property
    def fit(self) -> pd.DataFrame:
        """Measures of fit on the training and the held-out rows."""
        return self._analysis.fit

    @property
    def shares(self) -> pd.DataFrame:
        """Each level's observed and predicted share on those rows."""
        return self._analysis.shares

    @property
    def comparison(self) -> pd.DataFrame:
        """The held-out fit, beside that of a plain linear model and of the base rates."""
        return self._analysis.comparison

    @property
    def evaluation(self) -> ModelEvaluation:
        """KS, Gini, calibration and gains on the held-out rows."""
        return self._analysis.evaluation

    @property
    def stability(self) -> pd.DataFrame | None:
        """The drift of the held-out rows, if they were given apart from the training rows."""
        return self._analysis.drift

    @property
    def calibration(self) -> pd.DataFrame:
        """Observed against predicted shares in groups of held-out rows, with 95% limits."""
        return self._analysis.calibration

    @property
    def proportional_odds(self) -> ChiSquareTest | None:
        """The score test, by predictor, if the target has three or more ordered levels."""
        departures = self._analysis.departures
        return departures.test if departures else None

    @property
    def predictors(self) -> list[Hashable]:
        """The predictors of the final model, in the order of any screen."""
        papers = self._analysis.papers
        return papers.predictors if papers else self.scorer.columns

    @property
    def steps(self) -> FittedSteps | None:
        """The papers' steps, as they were taken on the training rows."""
        return self._analysis.papers

    @property
    def tests(self) -> pd.DataFrame | None:
        """Each candidate's test on the training rows, which repeats its search."""
        return self._analysis.tests[0] if self._analysis.papers else None

    @property
    def screen(self) -> pd.DataFrame | None:
        """The predictors, strongest first, and which ``passed``."""
        return self._analysis.papers.screen if self._analysis.papers else None

    @property
    def binnings(self) -> dict[Hashable, Binning]:
        """The `Binning` of each binned predictor."""
        return self._analysis.papers.binnings if self._analysis.papers else {}

    @property
    def functions(self) -> dict[Hashable, FunctionChoice]:
        """The `FunctionChoice` of each transformed predictor."""
        return self._analysis.papers.functions if self._analysis.papers else {}

    @property
    def selection(self) -> Selection | None:
        """The stepwise search; None if no predictor was left to select from."""
        return self._analysis.papers.selection if self._analysis.papers else None

    @property
    def results(self) -> LogitResults | None:
        """The selected model, fitted to the training rows."""
        return self._analysis.papers.results if self._analysis.papers else None

    @property
    def findings(self) -> list[str]:
        """The conclusions, as sentences."""
        return findings(self._analysis, len(self.warnings))

    def predict(self, data: Any) -> pd.DataFrame:
        """Each level's probability for raw rows.

        Under ``method="select"`` a value that training did not cover gives NaN. `scorer` gives such
        a value the average effect.

        Parameters
        ----------
        data : DataFrame
            New rows, with the columns in `predictors`.

        Returns
        -------
        DataFrame
            A column for each level of the target, with the index of `data`.
        """
        papers = self._analysis.papers
        if papers is None:
            return self.scorer.predict(data)
        predicted, diagnostics = predict_rows(papers, as_frame(data, papers.predictors))
        warn_of(diagnostics)
        return predicted

    @cached_property
    def html(self) -> str:
        """One page, with its plots inside it."""
        return render(self._analysis, self.findings, self.warnings, self._provenance)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `html` to a file.

        Parameters
        ----------
        path : str or path-like
            Where to write the page. An existing file is replaced.
        """
        write_atomic(path, self.html)

    def _parts(self) -> list[str | pd.DataFrame]:
        return ["\n".join(self.findings), self.fit]


def with_source(
    made: Report,
    file: str,
    reading: Mapping[str, object],
    messages: Sequence[str],
    holdout_file: str | None = None,
) -> Report:
    """A report whose page names the data's file, how that was read, and what it warned of."""
    provenance = Provenance(made._provenance.arguments, file, reading, holdout_file)
    distinct = list(dict.fromkeys([*messages, *made.warnings]))
    return Report(made._analysis, provenance, distinct)


def _check_family(settings: BuildSettings) -> None:
    link = settings.method.link if isinstance(settings.method, Steps) else "logit"
    if link != "logit" or settings.model not in ("po", "ppo", "glogit", "auto"):
        raise InputError(
            "A report explains the odds of the models 'po', 'ppo' and 'glogit' with the logit "
            f"link, not model={settings.model!r} with link={link!r}. Use Steps.fit or build."
        )


def _holds_rows(holdout: Any) -> bool:
    """Whether ``holdout=`` is a table. Anything else is taken for a share, and checked as one."""
    if isinstance(holdout, str | os.PathLike):
        raise InputError(
            f"The held-out share must be between 0 and 1, not {holdout!r}. To check the model on "
            "a file's rows, give holdout=lundstats.read_table(path)."
        )
    return is_frame(holdout)


def report(
    data: Any,
    target: Hashable,
    predictors: Names = None,
    *,
    method: str | Steps = _SELECT,
    model: str = "po",
    holdout: Any = 0.3,
    seed: int = 1,
    interactions: int = MOST_PAIRS,
    special: Mapping[Hashable, Any] | None = None,
    monotonic: Mapping[Hashable, str] | None = None,
    categorical: Names = None,
    weights: Hashable | None = None,
    sampling_weights: Any = None,
    order: Sequence[Any] | None = None,
    descending: bool | None = None,
    base: Any = None,
) -> Report:
    """Build a model on training rows, check it on the rest, and explain it on one page.

    Parameters
    ----------
    data : DataFrame
        The rows, as they are. Missing predictors need no filling.
    target : str
        The column to predict. It has two or more levels.
    predictors : list of str, optional
        By default, every other column but the weights.
    method : {"select", "shrink"} or Steps, default "select"
        ``"select"`` takes the papers' steps. A predictor passes the screen at 5%. One with labels,
        special codes, many missing values or a few values that no curve fits is binned, and the
        others go through the function selection procedure.
        Stepwise selection by SBC then chooses the terms.
        That is ``Steps()``; the model and the special codes that another `Steps` names win over
        those given here.
        ``"shrink"``, which `build` describes, usually predicts better, and is the default of the
        command, and with `monotonic`.
    model : {"po", "ppo", "glogit", "auto"}, default "po"
        For an ordered target, proportional odds, or partial proportional odds, whose slopes may
        differ between the equations. For an unordered target, the generalized logit.
        ``"auto"`` lets the training rows choose, as `build` describes.
    holdout : float or DataFrame, default 0.3
        The share of each target level that is kept for checking the fit. A row that counts several
        cases may have some on each side. A row that is one individual stays whole.
        Or other rows with the same columns, such as those of a later period: the model is then
        built on all of `data`, and the page shows drift too. Weights must then be a column's name.
    seed : int, default 1
        The seed of that split, and of the draws for the tests of the steps.
    interactions : int, default 12
        The most pairs of predictors that ``"shrink"`` may add; 0 forbids them.
    special : dict, optional
        For some columns, codes that are not values, as in ``{"income": [-999]}``. Each code gets
        its own effect.
    monotonic : dict, optional
        For some predictors, ``"increasing"`` or ``"decreasing"``: how the probability of the
        target's higher levels must run, as in `build`. The page says what that costs on the
        held-out rows.
    categorical : list of str, optional
        Numeric columns to treat as labels.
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
    Report
        The model and its checks. It prints its findings, and `Report.save` writes the page.

    See Also
    --------
    build : Build the model from all the rows.

    References
    ----------
    Lund (2019), Conclusions.

    Examples
    --------
    >>> import lundstats as ls
    >>> report = ls.report(ls.datasets.load("example7"), "Y")
    >>> report.comparison[["mcfadden_r2", "c"]].round(2)
                  mcfadden_r2     c
    model
    this model           0.31  0.86
    linear model         0.33  0.87
    base rates           0.00  0.50
    >>> report.save("report.html")  # doctest: +SKIP
    """
    if method is _SELECT:
        method = "shrink" if monotonic else "select"
    check_one_model(method, model, default="po")
    settings = BuildSettings(
        method,
        implied_model(model, base),
        interactions,
        read_special(special),
        monotonic={} if monotonic is None else monotonic,
    )
    _check_family(settings)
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
    has_rows = _holds_rows(holdout)
    if has_rows:
        check_seed(seed)
        holdout = read_later_rows(holdout, sample, weights, sampling_weights)
    analysis = analyse(sample, settings, holdout, seed)
    warn_of(analysis.diagnostics)
    messages = list(dict.fromkeys(diagnostic.message for diagnostic in analysis.diagnostics))
    arguments = {
        "method": method,
        "model": settings.model,
        "holdout": None if has_rows else holdout,
        "seed": seed,
        "interactions": settings.interactions if method == "shrink" else None,
        "special": read_special(special) or None,
        "monotonic": dict(settings.monotonic) or None,
        "categorical": as_names(categorical) or None,
        "weights": weights,
        "sampling_weights": sampling_weights,
        "order": None if order is None else list(order),
        "descending": descending,
        "base": base,
    }
    return Report(analysis, Provenance(arguments), messages)
