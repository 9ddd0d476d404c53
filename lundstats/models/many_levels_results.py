"""The results of a CumulativeLogit whose target has more than 50 levels."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from lundstats.data.model_data import CodedRows
from lundstats.errors import InputError, check_choice, warn_of
from lundstats.inference import fit_measures, term_tests
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.contrasts import Contrasts
from lundstats.inference.distribution import SUMMARIES, DistributionSummary, check_points
from lundstats.inference.linearity import linearity_test
from lundstats.inference.many_levels import hypotheses, prediction
from lundstats.inference.many_levels.contrasts import banded_contrasts, require_constant_odds
from lundstats.inference.many_levels.record import BandedRecord
from lundstats.inference.many_levels.sizes import needs_few_levels
from lundstats.inference.odds import odds_ratios
from lundstats.inference.prediction import Prediction, complete_rows, row_weights
from lundstats.inference.settings import Ranges, check_offset_name, diagnose_ranges, training_ranges
from lundstats.inference.structure import Structure, Training
from lundstats.models.many_levels_inherited import BandedResults
from lundstats.models.many_levels_summary import summary_of_slopes
from lundstats.models.results import LogitResults
from lundstats.models.summary import FitSummary

_COMPARE_LINKS = "Compare links by AIC"
_USE_CONTRASTS = "Use contrast() with which='expected' or which='exceedance'"
_USE_PREDICTIONS = "Use get_prediction() with which='expected' or which='exceedance'"
_REFIT = "Fit the same formula to the other rows"


def estimable_design(
    structure: Structure,
    training: Training | None,
    exog: Any,
    offset: Any,
    transform: bool,
    blank: bool = True,
) -> CodedRows:
    """The coded rows of a prediction, after warning of those that the data do not determine."""
    design = structure.design(training, exog, offset, transform)
    if transform:
        design, diagnostics = structure.mask_non_estimable(design, blank=blank)
        warn_of(diagnostics)
    return design


def _refused(feature: str, remedy: str) -> Callable[..., NoReturn]:
    """A method that says at once that it needs few levels."""

    def method(self: "ManyLevelsResults", *args: Any, **kwargs: Any) -> NoReturn:
        raise needs_few_levels(feature, self.banded.curves.target, remedy)

    method.__doc__ = f"Refused, since it needs few levels. {remedy}."
    return method


def _as_for_few_levels(method: Callable[..., Any]) -> Callable[..., Any]:
    """Give a method the documentation of its namesake, whose arguments and results it has."""
    method.__doc__ = getattr(LogitResults, method.__name__).__doc__
    return method


class ManyLevelsResults(BandedResults):
    """A fitted `CumulativeLogit` whose target has more than 50 levels.

    Its methods take the arguments of `LogitResults`. Those that need few levels say so.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        The intercepts, named like ``"Intercept[12.5]"``, and then the slopes.
    slopes : Series
        `params` without the intercepts.
    latent_params : Series
        The estimates in the signs of R's polr and clm.
    llf, llnull, llr, llr_pvalue, aic, bic, prsquared : float
        The log-likelihood, that of the intercepts alone, and the measures made from them.
    nobs : int or float
        The total weight of the rows used.
    df_resid : int or float
        `nobs` less the slopes and one intercept, as in a linear model.
    converged : bool
        Whether a maximum was reached. ``mle_retvals["reason"]`` says why the fit stopped.
    diagnostics : list
        What the fit warned of: each has a ``message`` and a ``category``.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("example7")
    >>> fit = ls.CumulativeLogit.from_formula("X2 ~ Normal", data).fit()
    >>> list(fit.slopes.index), len(fit.params)
    (['Normal'], 500)
    """

    # Curves with equal slopes never cross.
    crossing_rows = 0
    active_constraints = 0

    def __init__(self, model: GenericLikelihoodModel, record: BandedRecord) -> None:
        super().__init__(model, record)
        self._rows_used = record.middle.training.data.rows
        self.diagnostics = hypotheses.diagnose(record)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    # Measures of fit, and tests

    @cached_property
    def llnull(self) -> float:
        """The log-likelihood of the intercepts and any offset."""
        return hypotheses.null_loglike(self.banded)

    @property
    def penalized_llf(self) -> float:
        """`llf`, since there is no penalty."""
        return self.llf

    @_as_for_few_levels
    def test_null(self) -> ChiSquareTest:
        return term_tests.null_test(self.banded.middle, self.llnull)

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic of `test_null`."""
        self.banded.middle.require_likelihood("llr", "test_null() gives the Wald test.")
        return self.test_null().statistic

    @property
    def llr_pvalue(self) -> float:
        """The p-value of `llr`."""
        self.banded.middle.require_likelihood("llr_pvalue", "test_null() gives the Wald test.")
        return self.test_null().pvalue

    @_as_for_few_levels
    def pseudo_rsquared(self, kind: str = "mcfadden") -> float:
        return fit_measures.pseudo_rsquared(kind, self.llf, self.llnull, self.nobs)

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo R-squared, which falls as the levels are cut finer."""
        return self.pseudo_rsquared()

    @_as_for_few_levels
    def type3(self, method: str = "wald", *, main_effects: str = "reference") -> pd.DataFrame:
        if method == "score":
            raise self._refusal("The score test", "Use the method 'wald' or 'lr'")
        table, diagnostics = hypotheses.type3_table(self.banded, method, main_effects)
        warn_of(diagnostics)
        return table

    @property
    def knots(self) -> dict[str, list[float]]:
        """The knots of each ``rcs`` term of the formula, by the term's text."""
        return self.banded.curves.structure.coding.knots

    @_as_for_few_levels
    def test_linearity(self, method: str = "wald") -> ChiSquareTest:
        if method in ("lr", "score"):
            remedy = "Use the method 'wald', or compare_lr_test() against the straight line"
            raise self._refusal(f"test_linearity({method!r})", remedy)
        test, diagnostics = linearity_test(self.banded.middle, method)
        warn_of(diagnostics)
        return test

    @_as_for_few_levels
    def compare_lr_test(self, restricted: "ManyLevelsResults") -> ChiSquareTest:
        if self.nobs != restricted.nobs or set(self.model.levels) != set(restricted.model.levels):
            raise InputError(
                f"The models have different rows or targets (n = {self.nobs:,} and "
                f"{restricted.nobs:,}). Drop incomplete rows first, and fit both to what is left."
            )
        test, diagnostics = hypotheses.nested_test(self.banded, restricted.banded)
        warn_of(diagnostics)
        return test

    # Effects

    @property
    def latent_params(self) -> pd.Series:
        """The parameters as g(P(Y <= j)) = threshold_j - x beta, with thresholds named 'A|B'."""
        target, link = self.banded.curves.target, self.banded.curves.link
        if not (target.upward or link.symmetric):
            raise InputError(
                f"The link {link.name!r} is not symmetric, and this fit models the levels from the "
                "highest down, so it is another model than clm's. Fit with descending=False."
            )
        intercepts = self.params.to_numpy()[: self.model.k_extra]
        names = [f"{low}|{high}" for low, high in pairwise(target.levels)]
        if target.upward:
            values = np.append(intercepts, -self.slopes)
        else:
            values = np.append(-intercepts[::-1], self.slopes)
        return pd.Series(values, [*names, *self.slopes.index])

    @_as_for_few_levels
    def odds_ratios(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        self._require_wald(method)
        require_constant_odds(self.banded)
        ratios, diagnostics = odds_ratios(self.banded.of_slopes, alpha, method)
        warn_of(diagnostics)
        return ratios

    @_as_for_few_levels
    def contrast(
        self,
        first: Mapping[Any, Any],
        second: Mapping[Any, Any],
        at: Mapping[Any, Any] | None = None,
        scale: str = "odds_ratio",
        *,
        which: str = "mean",
        y: Any = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        curves = self.banded.curves
        contrasts = Contrasts.read(curves.structure.coding, first, second, at, scale, which)
        summary = DistributionSummary.read(curves.target, which, y=y)
        training = self.banded.middle.training_rows
        data = None if training is None else training.data
        check_offset_name(contrasts.coding, data, contrasts.pairs[0])
        beyond_data = diagnose_ranges(contrasts.pairs, self._ranges)
        table, diagnostics = banded_contrasts(self.banded, contrasts, summary, alpha)
        warn_of([*self.diagnostics, *beyond_data, *diagnostics])
        return table

    @cached_property
    def _ranges(self) -> Ranges:
        middle = self.banded.middle
        return training_ranges(middle.structure.coding, middle.training.data)

    # Predictions

    @_as_for_few_levels
    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        offset: Any = None,
        which: str = "mean",
        non_estimable: str = "nan",
        q: Any = None,
        y: Any = None,
    ) -> Any:
        check_choice("non_estimable", non_estimable, ("nan", "zero"))
        check_choice("which", which, (*SUMMARIES, "linear"))
        check_points(which, q, y)
        curves, training = self.banded.curves, self.banded.middle.training_rows
        blank = non_estimable == "nan"
        design = estimable_design(curves.structure, training, exog, offset, transform, blank)
        if which == "linear":
            return prediction.linear_predictors(curves, design)
        summary = DistributionSummary.read(curves.target, which, q, y)
        frame = prediction.predicted_frame(curves, design, summary)
        return frame.iloc[:, 0] if summary.is_single else frame

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The probabilities of the training rows."""
        return self.predict()

    @_as_for_few_levels
    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        transform: bool = True,
        *,
        offset: Any = None,
        average: bool = False,
        agg_weights: Any = None,
        q: Any = None,
        y: Any = None,
    ) -> Prediction:
        curves, training = self.banded.curves, self.banded.middle.training_rows
        summary = DistributionSummary.read(curves.target, which, q, y)
        if not average:
            if agg_weights is not None:
                raise InputError("agg_weights= weights an average. Add average=True.")
            design = estimable_design(curves.structure, training, exog, offset, transform)
            return prediction.predict_rows(self.banded, design, summary)
        design = curves.structure.design(training, exog, offset, transform)
        weights = row_weights(self.banded.middle, exog, agg_weights, design)
        design, weights, diagnostics = complete_rows(design, weights)
        warn_of(diagnostics)
        if transform:
            design, diagnostics = curves.structure.mask_non_estimable(design)
            warn_of(diagnostics)
        return prediction.predict_average(self.banded, design, summary, weights / weights.sum())

    # Tables

    @_as_for_few_levels
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        return self._wald_table(alpha).rename_axis("parameter")

    @_as_for_few_levels
    def threshold_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        intercepts = self.summary_frame(alpha).iloc[: self.model.k_extra]
        return intercepts[["estimate", "se", "lower", "upper"]]

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> FitSummary:
        """The equation, the slopes, the tests and any warnings. The intercepts are left out.

        Parameters
        ----------
        yname : str, optional
            A name for the target, in place of its own.
        xname : list of str, optional
            A name for each slope, in place of its own.
        title : str, optional
            The first line. By default, the name of the model.
        alpha : float, default 0.05
            One minus the coverage of the intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        return summary_of_slopes(self, self._rows_used, yname, xname, title, alpha)

    def remove_data(self) -> None:
        """Drop the training rows. `summary`, Wald tests and `predict` on new rows still work."""
        # Fill the caches that need the rows, while they are still here.
        _ = self.llnull, self._ranges
        super().remove_data()

    # What needs few levels

    test_proportional_odds = _refused("A test of proportional odds", _COMPARE_LINKS)
    test_equal_slopes = _refused("A test of equal slopes", _COMPARE_LINKS)
    test_fit = _refused("test_fit()", _COMPARE_LINKS)
    plot_slopes = _refused("plot_slopes()", _COMPARE_LINKS)
    residuals = _refused("residuals()", "Compare the target with predict(which='expected')")
    plot_residuals = _refused("plot_residuals()", "Plot the target less predict(which='expected')")
    association = _refused("association()", "Use pseudo_rsquared('nagelkerke')")
    get_margeff = _refused("get_margeff()", _USE_CONTRASTS)
    plot_probabilities = _refused("plot_probabilities()", _USE_PREDICTIONS)
    bootstrap = _refused("bootstrap()", "Use fit(cov_type='HC0') or fit(cov_type='cluster')")
    tests = _refused("tests()", "Use type3()")
    refit = _refused("refit()", _REFIT)
    scorer = property(_refused("A scorer", "Use predict()"))
