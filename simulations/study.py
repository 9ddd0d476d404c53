"""A study as data, and the cells of its grid."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any

from lundstats.building.steps.steps import Steps
from lundstats.errors import InputError, check_choice, check_count, check_probability
from simulations.grid import Grid, combinations, grids_of
from simulations.identity import describe, digest_of_settings
from simulations.model_fit import ModelFit
from simulations.performance import MEASURES
from simulations.settings import (
    EVERY_METHOD,
    UNNAMED,
    Settings,
    checked_truth,
    defaults_kept,
    divided,
    own_settings,
    seeing,
    with_settings,
)
from simulations.statistics import FSPTests
from simulations.steps_fit import StepsFit

Statistic = Callable[..., Mapping[str, Any]]
_DEFAULT_REPLICATIONS = 1000
# A cell that grows to a Monte Carlo error starts with this many replications, and has a multiple.
ROUND = 100
# Columns of the result tables, which a grid's axes would collide with.
_RESERVED = (
    *("cell", "replication", "status", "note", "step", "df", "nominal_df", "rate", "lower"),
    *("upper", "alpha", "form", "share", "count", "failed", "unconverged", "quantity", "mean"),
)
_RESERVED_BESIDE_METHODS = (*_RESERVED, "method", "estimand", "separated")


@dataclass(frozen=True)
class Cell:
    """One combination of the grid's settings, ready to run.

    `settings` are those of the grid, and `visible` adds the process's own. `stream` is the first
    part of the spawn key of its replications. `unseen` names the grid's settings for which a lone
    statistic keeps its own default.
    """

    labels: dict[str, Any]
    settings: Settings
    visible: Settings
    process: Callable[..., Any]
    methods: dict[str, Statistic]
    replications: int
    stream: int
    counts_separation: bool
    unseen: list[str]


@dataclass(frozen=True)
class Study:
    """A generating process, the methods to try on it, a grid of settings and a seed.

    Parameters
    ----------
    name : str
        What the study is called in its results.
    process : LogitProcess or callable
        ``process(rng, **settings)`` returns one data set.
    statistic : dict or callable, default FSPTests()
        Named methods, which all see the same data sets, or one statistic. Each is a `ModelFit`,
        `FSPTests`, `lundstats.Steps`, or a function ``f(data, **settings)`` that returns a
        dictionary of numbers and labels. It is given the replication's generator if it has a
        parameter ``rng``. ``estimate_NAME``, with ``se_NAME`` or ``lower_NAME`` and
        ``upper_NAME``, gives the performance measures. ``pvalue_NAME``, or ``statistic_NAME``
        with ``df_NAME``, gives rejection rates, and ``form`` the chosen forms. The flags
        ``converged`` and ``separated`` set a method's status.
    grid : dict or list of dict, optional
        Every combination of the axes is a cell, and a list joins several grids. An axis is a list
        of values of one setting, or a dictionary of labels, each with several settings. A setting
        goes to the process if it takes it, and else to every method that does.
        ``"METHOD.NAME"`` is for one method, and ``"methods.NAME"`` or ``"statistic.NAME"`` for
        all. A function also sees any setting of its cell, such as the process's ``n``, through a
        parameter of that name without a default. In a named method the grid replaces a default
        too. ``"replications"`` is also a setting.
    truth : dict or callable, optional
        Each estimand's true value, or a function that returns them. It takes the cell's settings
        by name, or as one dictionary. By default the process's ``truth``.
    replications : int, default 1000
        The replications in a cell.
    mcse : float or dict, optional
        In place of `replications`, the largest Monte Carlo standard error to accept: for every
        measure of `StudyResults.performance`, or for some, as in
        ``{"bias": 0.01, "coverage": 0.005}``. ``"rejection"`` also covers the rates of a study of
        tests. Each cell starts with 100 replications, and grows in rounds until every method and
        estimand meets it.
    max_replications : int, default 100000
        With `mcse`, the most replications in a cell. A warning says if they are not enough.
    seed : int, default 0
        Replication r of cell c draws from ``SeedSequence(seed, spawn_key=(c, r))``.
    stream : {"numpy", "keyed", "sas"}, default "numpy"
        With ``"keyed"``, and always for named methods, c is a digest of the cell's labels, so a
        cell keeps its draws wherever the grid grows. Otherwise c is the cell's position. With
        ``"sas"`` the process is given the SAS seed ``seed + r`` in place of a generator.
    alphas : tuple of float, default (0.05, 0.10, 0.15)
        The levels at which to count rejections.
    steps : tuple of str, optional
        The tests to report; by default all.
    df : tuple of int, optional
        The d.f. to try; by default those within 2 of the nominal one.
    confidence : float, default 0.95
        The level of a `ModelFit`'s intervals, and of those that are made from ``se_NAME``.
    batch_size : int, default 100
        The replications that are run, and saved, together.
    description : str, optional
        A line on the study's question, printed with its results.
    summary : callable, optional
        ``summary(results)`` returns the study's own table.
    figure : callable, optional
        ``figure(table)`` returns a Matplotlib Figure of that table.

    Examples
    --------
    >>> from simulations import LogitProcess, Study, run
    >>> study = Study("size", LogitProcess(n=200), grid={"levels": [2, 3]}, replications=10)
    >>> run(study).replications.groupby("levels").size().to_dict()
    {2: 10, 3: 10}
    """

    name: str
    process: Callable[..., Any]
    statistic: Statistic | Steps | Mapping[str, Any] = field(default_factory=FSPTests)
    _: KW_ONLY
    grid: Grid | Sequence[Grid] = ()
    truth: Mapping[str, float] | Callable[..., Mapping[str, float]] | None = None
    replications: int = _DEFAULT_REPLICATIONS
    mcse: float | Mapping[str, float] | None = None
    max_replications: int = 100_000
    seed: int = 0
    stream: str = "numpy"
    alphas: Sequence[float] = (0.05, 0.10, 0.15)
    steps: Sequence[str] | None = None
    df: Sequence[int] | None = None
    confidence: float = 0.95
    batch_size: int = 100
    description: str = ""
    summary: Callable[..., Any] | None = None
    figure: Callable[..., Any] | None = None

    def __post_init__(self) -> None:
        check_choice("stream", self.stream, ("numpy", "keyed", "sas"))
        check_count("seed", self.seed, least=1 if self.stream == "sas" else 0)
        check_count("batch_size", self.batch_size)
        for alpha in self.alphas:
            check_probability("alphas", alpha)
        for df in self.df or ():
            check_count("df", df)
        check_probability("confidence", self.confidence)
        if self.truth is not None and not callable(self.truth):
            checked_truth(self.truth)
        check_count("max_replications", self.max_replications, 2)
        if self.mcse is not None:
            _check_mcse(self)
        # Making the cells checks the grid.
        cells_of(self)

    def resized(self, replications: int) -> "Study":
        """Give every cell the same number of replications.

        Parameters
        ----------
        replications : int
            The replications in a cell. It replaces any that the grid sets, and `mcse`.

        Returns
        -------
        Study
            A copy of this study.
        """
        grids = [dict(grid) for grid in grids_of(self.grid)]
        for grid in grids:
            grid.pop("replications", None)
        return replace(self, replications=replications, mcse=None, grid=grids)


def with_mcse(study: Study, mcse: float | Mapping[str, float]) -> Study:
    """The study with a Monte Carlo error in place of its replications."""
    return replace(study.resized(_DEFAULT_REPLICATIONS), mcse=mcse)


def _check_mcse(study: Study) -> None:
    by_measure = study.mcse if isinstance(study.mcse, Mapping) else {"bias": study.mcse}
    for measure in by_measure:
        check_choice("A measure in mcse", measure, MEASURES)
    errors = list(by_measure.values())
    if not errors or not all(type(e) is not bool and isinstance(e, Real) and e > 0 for e in errors):
        raise InputError(
            f"mcse={study.mcse!r} must be a positive number, or one for each of some measures, "
            "such as {'bias': 0.01, 'coverage': 0.005}."
        )
    in_grid = any("replications" in settings for _, settings in combinations(study.grid))
    if in_grid or study.replications != _DEFAULT_REPLICATIONS:
        raise InputError(
            "Give mcse or replications, but not both. With mcse, max_replications sets the most."
        )


def has_named_methods(study: Study) -> bool:
    """Whether the statistic is a dictionary of methods."""
    return isinstance(study.statistic, Mapping)


def is_keyed(study: Study) -> bool:
    """Whether a cell's draws depend on its labels, and not on its position."""
    return study.stream == "keyed" or has_named_methods(study)


def statistic_of(study: Study) -> Any:
    """The study's statistic, where each `ModelFit` without an alpha has the study's confidence."""

    def following(method: Any) -> Any:
        if not isinstance(method, ModelFit) or method.alpha is not None:
            return method
        is_usual = study.confidence == Study.confidence
        return method if is_usual else replace(method, alpha=round(1 - study.confidence, 12))

    if isinstance(study.statistic, Mapping):
        return {name: following(method) for name, method in study.statistic.items()}
    return following(study.statistic)


def methods_of(study: Study) -> dict[str, Statistic]:
    """The methods by name. A lone statistic is `UNNAMED`."""
    statistic = statistic_of(study)
    if not isinstance(statistic, Mapping):
        return {UNNAMED: _as_method("The statistic", statistic)}
    if not statistic:
        raise InputError("The dictionary of methods is empty. Name one, as in {'po': ...}.")
    for name in statistic:
        if not isinstance(name, str) or name in (UNNAMED, *EVERY_METHOD):
            raise InputError(f"A method cannot be named {name!r}. Give it a name such as 'po'.")
    return {name: _as_method(f"The method {name!r}", method) for name, method in statistic.items()}


def _as_method(what: str, method: Any) -> Statistic:
    if isinstance(method, Steps):
        return StepsFit(method)
    if not callable(method):
        raise InputError(
            f"{what} is a {type(method).__name__}. Give a function of the data, a ModelFit, "
            "FSPTests or Steps."
        )
    return method


def _cell(study: Study, labels: dict[str, Any], settings: Settings, stream: int) -> Cell:
    """A cell, with each setting given to those that take it."""
    replications = settings.pop("replications", study.replications)
    check_count("replications", replications)
    if study.mcse is not None:
        replications = min(ROUND, study.max_replications)
    are_named = has_named_methods(study)
    methods = methods_of(study)
    for_process, for_methods = divided(settings, study.process, methods, study.truth)
    process = with_settings(study.process, for_process)
    visible = labels | own_settings(process) | settings
    # A lone statistic's defaults hold, as they always have, so that its results stay the same.
    varied = for_process if are_named else {}
    for name, method in methods.items():
        method = with_settings(method, for_methods[name])
        if isinstance(method, FSPTests):
            model: Any = getattr(process, "model", for_process.get("model", "po"))
            link: Any = getattr(process, "link", for_process.get("link", "logit"))
            method = method.following(model, link)
        methods[name] = seeing(method, visible, varied)
    reserved = _RESERVED_BESIDE_METHODS if are_named else _RESERVED
    return Cell(
        labels={f"{axis}_setting" if axis in reserved else axis: labels[axis] for axis in labels},
        settings=settings,
        visible=visible,
        process=process,
        methods=methods,
        replications=int(replications),
        stream=stream,
        counts_separation=are_named or isinstance(study.statistic, ModelFit | StepsFit | Steps),
        unseen=[] if are_named else defaults_kept(methods[UNNAMED], for_process),
    )


def cells_of(study: Study) -> list[Cell]:
    """Every cell, in the grid's order."""
    cells = []
    repeats: Counter[int] = Counter()
    for position, (labels, settings) in enumerate(combinations(study.grid)):
        stream = position
        if is_keyed(study):
            # Without a grid the two kinds of stream agree. Cells with equal labels still differ.
            key = int(digest_of_settings(describe(labels)), 16) if labels else 0
            stream = key + repeats[key]
            repeats[key] += 1
        cells.append(_cell(study, labels, settings, stream))
    return cells
