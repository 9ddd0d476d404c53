"""The function selection procedure for many predictors."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats._display import Printable
from lundstats._types import Array, Names
from lundstats.coding.coders import FrameCoder, check_size
from lundstats.coding.powers import powers_text
from lundstats.coding.terms import CodedTerm
from lundstats.data.columns import as_names
from lundstats.data.lazy.sample import CountedSample, Need, read_counts
from lundstats.data.parallel import map_predictors
from lundstats.data.sample import Sample
from lundstats.engine.regression import Regression
from lundstats.engine.specification import Specification
from lundstats.errors import (
    DataWarning,
    Diagnostic,
    InputError,
    check_count,
    check_seed,
    suggestion,
    warn_of,
)
from lundstats.fractional.cautions import diagnose_cautions
from lundstats.fractional.choice import FunctionChoice
from lundstats.fractional.procedure import NumericPredictor, run_procedure
from lundstats.fractional.search import STEPS
from lundstats.fractional.settings import FunctionSettings, Shift
from lundstats.fractional.transform import FractionalPolynomials, Transforms
from lundstats.models.terms import rows_of


class FSPResults(Printable, Transforms):
    """The result of `fsp`. Index it by predictor to get a `FunctionChoice`.

    Attributes
    ----------
    table : DataFrame
        A row for each predictor: its ``form``, ``powers`` and ``shift``, the best FP1 and FP2,
        each model's deviance, each test's p-value, and any ``note``.
    transformer : FractionalPolynomials
        The chosen transforms, to apply to new rows or to export.
    diagnostics : list
        What the search warned of: each has a ``message`` and a ``category``.

    Examples
    --------
    >>> import lundstats as ls
    >>> found = ls.fsp(ls.datasets.load("example7"), "Y")
    >>> list(found)
    ['X2', 'Normal']
    >>> found["Normal"].powers
    ()
    """

    def __init__(
        self,
        choices: Sequence[FunctionChoice],
        description: str,
        diagnostics: Sequence[Diagnostic] = (),
    ) -> None:
        self.diagnostics = list(diagnostics)
        self._choices = {choice.name: choice for choice in choices}
        self._description = description

    def __getitem__(self, name: Hashable) -> FunctionChoice:
        if name not in self._choices:
            raise KeyError(f"{name!r} was not a predictor.{suggestion(name, self._choices)}")
        return self._choices[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._choices)

    def __len__(self) -> int:
        return len(self._choices)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each predictor: the form, its powers, the deviances and the p-values."""
        rows = [_table_row(choice) for choice in self._choices.values()]
        return pd.DataFrame(rows, index=pd.Index(list(self._choices), name="predictor"))

    @property
    def transformer(self) -> FractionalPolynomials:
        """The chosen transforms alone."""
        powers = {name: choice.powers for name, choice in self._choices.items()}
        shifts = {name: choice.shift for name, choice in self._choices.items()}
        sources = {}
        for choice in self._choices.values():
            sources.update(choice.transformer.sources)
        return FractionalPolynomials(powers, shifts, unchanged=(), sources=sources)

    @property
    def model_terms(self) -> list[CodedTerm]:
        """The chosen powers as terms, which is how `select` and ``from_terms`` take them."""
        return [choice.term for choice in self._choices.values()]

    def _parts(self) -> list[str | pd.DataFrame]:
        table = self.table.filter(regex="^(form|powers|shift|nobs|pvalue_.*|note)$")
        return [self._description, table.assign(powers=table["powers"].map(powers_text))]


def _table_row(choice: FunctionChoice) -> dict[str, object]:
    return {
        "form": choice.form,
        "powers": choice.powers,
        "shift": choice.shift,
        "nobs": choice.nobs,
        "fp1_powers": choice.fp1_powers,
        "fp2_powers": choice.fp2_powers,
        **{f"deviance_{model}": value for model, value in choice.deviance.items()},
        **{f"pvalue_{step}": choice.pvalues.get(step, np.nan) for step in STEPS},
        "note": choice.note,
    }


def fsp(
    data: Any,
    target: Hashable,
    predictors: Names = None,
    *,
    model: str = "po",
    link: str = "logit",
    unequal: bool | None = None,
    noncrossing: bool = False,
    search: str = "exact",
    alpha: float = 0.05,
    adjust: Names = None,
    shift: Shift = "papers",
    max_degree: int = 2,
    calibrate: int | None = None,
    seed: int | None = None,
    convergence: str = "tight",
    weights: Any = None,
    sampling_weights: Any = None,
    order: Sequence[Any] | None = None,
    descending: bool | None = None,
    base: Any = None,
    n_jobs: int = 1,
) -> FSPResults:
    """Choose a fractional polynomial for each predictor by the function selection procedure.

    The best FP1 is one of 8 powers x^p, p in {-2, -1, -0.5, 0, 0.5, 1, 2, 3} with log(x) for 0.
    The best FP2 is one of 36 pairs, where a repeated power adds x^p log(x). The FP2 is tested
    against the null model, a straight line and the FP1, and the first test that is not significant
    gives the form. With s slopes a column (1 if slopes are equal, otherwise J - 1) the tests
    have 2s + 2, s + 2 and s + 1 degrees of freedom.

    Parameters
    ----------
    data : DataFrame or lazy frame
        The rows. A lazy frame of DuckDB, Polars, Dask or Spark is counted by its own engine.
    target : str
        The column to predict. It has two or more levels.
    predictors : list of str, optional
        Numeric columns; by default all the others. Each drops its own missing rows. With 2 or 3
        distinct values a predictor is at most linear, and with 4 or 5 at most FP1. One that cannot
        be fitted gets a ``note``.
    model : {"po", "ppo", "glogit", "adjacent", "continuation"}, default "po"
        Proportional odds, partial proportional odds, the generalized logit, adjacent categories
        or continuation ratios. All are the binary model when the target has two levels.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, default "logit"
        The link function of the models ``"po"``, ``"ppo"`` and ``"continuation"``.
    unequal : bool, optional
        Whether an ``"adjacent"`` or ``"continuation"`` model has a slope for each equation. By
        default it has one for all.
    noncrossing : bool, default False
        Under ``"ppo"``, fit every model with curves that do not cross at any observed row, and
        compare those constrained likelihoods.
    search : {"exact", "8lr"}, default "exact"
        ``"exact"`` finds the best of all 36 pairs of powers. ``"8lr"`` is the papers' shortcut:
        each power takes the partner with the largest score statistic, and only those 8 pairs are
        fitted.
    alpha : float, default 0.05
        The significance level of the three tests.
    adjust : list of str, optional
        Covariates, numeric or categorical, that stay in every model as they are.
    shift : {"papers", "positive"}, float or dict, default "papers"
        What is added to a predictor before powers are taken. ``"papers"`` moves a minimum below 1
        up to 1. ``"positive"`` does so only if the minimum is not positive. A dictionary sets it
        by predictor.
    max_degree : {2, 1}, default 2
        The most powers that a predictor may have.
    calibrate : int, optional
        Replace the chi-square p-values, which are conservative, by those of this many
        parametric-bootstrap resamples for each test. Each resample repeats the search.
    seed : int, optional
        The seed of the resamples.
    convergence : {"tight", "sas"}, default "tight"
        Whether the reported models are fitted to their maximum, or stop where PROC LOGISTIC does.
    weights : str or array_like, optional
        How many cases each row stands for, or the name of that column.
    sampling_weights : str or array_like, optional
        Weights that are not counts, from a survey or from oversampling. Their unit does not
        matter, and evidence is judged by the effective sample size.
        That is Rao and Scott's first-order correction. Each row is one case, and ``nobs`` and
        other counts are in effective cases.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    descending : bool, optional
        Whether to model the levels from the highest down. The default does so for two levels.
    base : optional
        With ``model="glogit"``, the level that the others are compared with: by default the last,
        or the lower of two.
    n_jobs : int, default 1
        Processes to spread the predictors over; -1 for every core. They take a second or two to
        start, and joblib keeps them for later calls. Long columns reach them through temporary
        files, which are removed after the call. The result does not depend on them.

    Returns
    -------
    FSPResults
        Each predictor's form and tests, and the transforms for new rows.

    See Also
    --------
    mfp : Choose the predictors and their functions together, in one model.

    References
    ----------
    Royston, P. and Sauerbrei, W. (2008). Multivariable Model-building. Wiley.

    Lund, B. (2018). The Function Selection Procedure. SAS Global Forum, paper 2390.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("sim_1")
    >>> found = ls.fsp(data, "Y", ["X"])
    >>> found.table[["form", "powers"]]
              form   powers
    predictor
    X          fp1  (-0.5,)
    >>> found.transform(data).shape
    (8000, 1)
    """
    specification = Specification.read(model, link, unequal, noncrossing)
    covariates = as_names(adjust)
    sample = read_counts(
        data,
        target,
        predictors,
        Need.MEANS,
        model=specification.target_model,
        weights=weights,
        sampling_weights=sampling_weights,
        order=order,
        descending=descending,
        base=base,
        complete=covariates,
    )
    if target in covariates:
        raise InputError(f"{target!r} is the target. Remove it from adjust=.")
    names = sample.predictors
    if predictors is None:
        names = [name for name in names if name not in covariates]
    settings = FunctionSettings(
        specification,
        search=search,
        select=alpha,
        alpha=alpha,
        shift=shift,
        max_degree=max_degree,
        convergence=convergence,
        calibrate=check_count("calibrate", calibrate or 0, least=0),
    )
    found = select_functions(replace(sample, predictors=names), settings, covariates, seed, n_jobs)
    warn_of(sample.diagnostics + found.diagnostics)
    return found


def select_functions(
    sample: Sample,
    settings: FunctionSettings,
    adjust: Sequence[Hashable] = (),
    seed: int | None = None,
    n_jobs: int = 1,
) -> FSPResults:
    """`fsp` without its warnings, for a sample whose rows are complete in `adjust`."""
    settings.check(sample.predictors)
    diagnostics = []
    if settings.calibrate:
        _require_whole_cases(sample)
        diagnostics += _diagnose_few_resamples(settings)

    coder, covariates = _code_covariates(sample, adjust)
    check_size(settings.parameters(len(sample.target.levels), len(covariates)))
    generators = _random_generators(sample.predictors, seed) if settings.calibrate else {}
    choices = map_predictors(
        _FunctionChooser(settings, coder, covariates, generators), sample, n_jobs
    )
    diagnostics += diagnose_cautions({choice.name: choice.cautions for choice in choices})

    equations = settings.specification.family.describe(sample.target)
    description = f"Function selection ({settings.describe()}). {sample.describe(equations)}"
    return FSPResults(choices, description, diagnostics)


def _require_whole_cases(sample: Sample) -> None:
    if sample.has_design_effect or (sample.row_weights.values % 1).any():
        raise InputError(
            "calibrate= redraws cases, so it needs whole-number weights, and cannot take "
            "sampling_weights=. Leave it out: the chi-square p-values are conservative."
        )


def _diagnose_few_resamples(settings: FunctionSettings) -> list[Diagnostic]:
    """Say if the resamples are too few for any test to be significant."""
    smallest_pvalue = 1 / (1 + settings.calibrate)
    if smallest_pvalue <= settings.alpha:
        return []
    message = (
        f"With calibrate={settings.calibrate} no p-value can be below {smallest_pvalue:.3g}, so at "
        f"alpha={settings.alpha:g} every predictor is dropped. Use more resamples."
    )
    return [Diagnostic(message, DataWarning)]


def _code_covariates(sample: Sample, names: Sequence[Hashable]) -> tuple[FrameCoder, Array]:
    """The covariates' coder, and their (columns, rows) model columns."""
    if not names:
        return FrameCoder({}), np.empty((0, len(sample.codes)))
    frame = sample.frame(names)
    coder = FrameCoder.learn(frame)
    return coder, coder.encode(frame)


def _random_generators(
    names: Sequence[Hashable], seed: int | None
) -> dict[Hashable, np.random.Generator]:
    """A generator for each predictor, so that its resamples do not depend on the workers."""
    generators = np.random.default_rng(check_seed(seed)).spawn(len(names))
    return dict(zip(names, generators, strict=True))


@dataclass(frozen=True)
class _FunctionChooser:
    """Runs the procedure for one predictor. Unlike a closure, it can be sent to a worker."""

    settings: FunctionSettings
    coder: FrameCoder
    covariates: Array
    generators: dict[Hashable, np.random.Generator]

    def __call__(self, sample: Sample, name: Hashable) -> FunctionChoice:
        try:
            x, present, rows = sample.numbers(name)
            covariates = self._covariates_of(sample, name)[:, present]
            if rows.has_design_effect:
                probabilities = self._linear_probabilities(rows, np.vstack([covariates, x]))
                rows = rows.in_effective_cases(probabilities)
            predictor = NumericPredictor.read(name, x, rows, self.settings)
            outcome = run_procedure(predictor, covariates, self.generators.get(name))
        except InputError as error:
            return FunctionChoice(name, note=str(error))
        return FunctionChoice.of(name, outcome)

    def _covariates_of(self, sample: Sample, name: Hashable) -> Array:
        """The columns that a predictor is adjusted for, which never include its own."""
        covariates = self.covariates
        if isinstance(sample, CountedSample):
            # Each predictor of a lazy table has a count table of its own.
            covariates = self.coder.encode(sample.frame(list(self.coder.variables)))
        own_columns = self.coder.terms.get(str(name), [])
        return np.delete(covariates, own_columns, axis=0)

    def _linear_probabilities(self, sample: Sample, x: Array) -> Array:
        """The probabilities of the linear model, whose residuals set the design effect."""
        specification = self.settings.specification
        unequal = np.full(len(x), specification.unequal)
        regression = Regression(specification.family, rows_of(sample, x), unequal)
        coefficients = regression.coefficients(regression.fit().theta[0])
        intercepts, slopes = coefficients[:, :1], coefficients[:, 1:]
        return specification.family.probabilities(intercepts + slopes @ x)
