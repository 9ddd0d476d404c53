"""The results of a fit with random effects: each method hands its record to `inference`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from lundstats.errors import ConvergenceWarning, InputError, check_choice, warn_of
from lundstats.export.captioned import CaptionedTable
from lundstats.inference import slope_tests, term_tests
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.contrasts import Contrasts
from lundstats.inference.distribution import SUMMARIES, DistributionSummary, check_points
from lundstats.inference.latent import latent_params
from lundstats.inference.limits import confidence_limits, limit_diagnostics
from lundstats.inference.linearity import linearity_test
from lundstats.inference.mixed.contrasts import (
    coding_with_slopes,
    conditional_note,
    mixed_contrast_table,
)
from lundstats.inference.mixed.diagnosis import diagnose_mixed
from lundstats.inference.mixed.prediction import PopulationAverage, read_rows
from lundstats.inference.mixed.record import MixedRecord
from lundstats.inference.mixed.tests import independence_test, mixed_nested_test, random_term_tests
from lundstats.inference.mixed.variances import (
    covariance_frames,
    diagnose_profile,
    group_frames,
    variance_table,
)
from lundstats.inference.odds import fit_cautions, odds_ratios
from lundstats.inference.prediction import Prediction, crossing_diagnostics
from lundstats.inference.record import FitRecord
from lundstats.inference.settings import Ranges, diagnose_ranges, training_ranges
from lundstats.inference.thresholds import threshold_table
from lundstats.inference.whose_odds import whose_odds
from lundstats.models.inherited import RecordResults
from lundstats.models.mixed_refusals import BY_GROUP, NotForMixed
from lundstats.models.mixed_summary import MixedSummary, mixed_heading, mixed_notes

_NO_NULL = (
    "the null model may or may not keep the random terms. Fit the one that you mean, and use "
    "compare_lr_test() or aic."
)
_NO_TERMS = "that belongs to a model from from_terms or select, which has no random terms."
_NO_RESIDUALS = (
    "the groups' estimated effects would flatter the fit. Compare larger models with "
    "compare_lr_test(), and look at random_effects."
)


class MixedResults(RecordResults):
    """A fitted model with random effects, as `MixedCumulativeLogit.fit` returns it.

    What belongs only to `LogitResults` raises an `InputError` that says what to use instead.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        The fixed effects under the names of an ordinary fit, their standard errors, which allow
        for the estimation of the variances, and their Wald tests.
    latent_params : Series
        The fixed effects in the signs of R's clmm.
    random_effects, random_effects_sd : dict of DataFrame
        For each grouping, its groups' most likely effects, and their conditional standard
        deviations.
    cov_re : dict of DataFrame
        For each grouping, the covariance matrix of its effects.
    singular : bool
        Whether a variance is zero, or some effects are perfectly correlated.
    fittedvalues : DataFrame
        The probability of each level at the training rows, given their groups' effects.
    llf, aic, bic : float
        The log-likelihood and the criteria. They count the variances, as `df_model` does.
    quadrature : int
        The number of nodes; 1 for Laplace's approximation.
    nobs : int or float
        The total weight of the rows used.
    converged : bool
        Whether a maximum was reached. ``mle_retvals["reason"]`` says why the fit stopped.
    diagnostics : list
        What the fit warned of: each has a ``message`` and a ``category``.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> import lundstats as ls
    >>> rng = np.random.default_rng(1)
    >>> data = pd.DataFrame({"id": np.arange(400) // 10, "x": rng.normal(size=400)})
    >>> latent = data["x"] + rng.normal(size=40)[data["id"]] + rng.logistic(size=400)
    >>> data["y"] = np.digitize(latent, [-1, 1])
    >>> fit = ls.CumulativeLogit.from_formula("y ~ x + (1 | id)", data).fit(quadrature=15)
    >>> fit.variance_components().round(2)
                          estimate    se  lower  upper
    group parameter
    id    var(Intercept)      0.81  0.30   0.39   1.67
          sd(Intercept)       0.90  0.17   0.62   1.29
    """

    record: MixedRecord

    def __init__(self, model: GenericLikelihoodModel, record: MixedRecord) -> None:
        super().__init__(model, record)
        self.quadrature = record.estimator.quadrature
        self.singular = any(marks.any() for marks in record.joint.boundary)
        self.crossing_rows = record.crossing_rows
        self._rows_used = record.training.data.rows
        self.diagnostics = diagnose_mixed(record)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def aic(self) -> float:
        """-2 llf + 2 p, where p counts the variances and covariances too."""
        return -2 * self.llf + 2 * self.record.size

    @property
    def bic(self) -> float:
        """-2 llf + p log(n), where n counts the cases, as in R."""
        return float(-2 * self.llf + self.record.size * np.log(self.nobs))

    @property
    def latent_params(self) -> pd.Series:
        """The fixed effects as g(P(Y <= j)) = threshold_j - x beta_j, the form of R's clmm."""
        return latent_params(self.record)

    @property
    def random_effects(self) -> dict[str, pd.DataFrame]:
        """For each grouping, the conditional modes: a row for each group, a column an effect.

        Their signs are those of `params`.
        """
        return group_frames(self.record, self.record.modes)

    @property
    def random_effects_sd(self) -> dict[str, pd.DataFrame]:
        """The conditional standard deviations of `random_effects`, with the estimates as known."""
        return group_frames(self.record, self.record.mode_deviations)

    @property
    def cov_re(self) -> dict[str, pd.DataFrame]:
        """For each grouping, the covariance matrix of its effects."""
        return covariance_frames(self.record)

    def variance_components(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """The random effects' variances, standard deviations and correlations, with limits.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage.
        method : {"wald", "profile"}, default "wald"
            Wald limits are made on the log scale, and on that of Fisher's z for correlations. They
            are poor near a bound, and NaN on it. Profile limits are the values that a
            likelihood-ratio test at `alpha` just accepts, and can be zero.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper``, indexed by the grouping and by names
            such as ``"var(Intercept)"``, ``"sd(Intercept)"`` and ``"corr(Intercept, x)"``.
        """
        table = variance_table(self.record, alpha, method)
        warn_of(limit_diagnostics(table[["lower", "upper"]], method))
        warn_of(diagnose_profile(self.record, method))
        return table

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Confidence limits for the fixed effects.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage.
        method : {"wald", "profile"}, default "wald"
            Profile limits are the values that a likelihood-ratio test at `alpha` just accepts,
            with the variances estimated afresh.

        Returns
        -------
        DataFrame
            A row for each parameter, with the limits in columns 0 and 1, as in statsmodels.
        """
        names = list(self.params.index)
        limits = confidence_limits(self.record, np.eye(len(names)), names, alpha, method)
        warn_of(limit_diagnostics(limits, method))
        warn_of(diagnose_profile(self.record, method))
        return limits

    def odds_ratios(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """The odds ratios within a group, exp(slope), with their confidence limits.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage.
        method : {"wald", "profile"}, default "wald"
            Wald limits, or the values that a likelihood-ratio test at `alpha` just accepts.

        Returns
        -------
        DataFrame
            A row for each slope: ``odds_ratio``, ``lower`` and ``upper``. It prints whose odds
            they are.
        """
        record = self.record
        ratios, diagnostics = odds_ratios(record, alpha, method)
        warn_of(diagnose_profile(self.record, method))
        warn_of(diagnostics)
        odds = whose_odds(record.structure.target, record.structure.family)
        return CaptionedTable.of(ratios, [odds, conditional_note(record), *fit_cautions(record)])

    def threshold_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each equation's intercept and unequal slopes, whatever the pattern of the thresholds.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage of the Wald limits.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper``, under the names of a flexible fit.
        """
        return threshold_table(self.record, alpha)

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
        """Compare two settings of the raw variables, through every term that contains them.

        An odds ratio is conditional: that of a group whose effects are zero. A difference or a
        ratio is of the population's predictions, which are integrated over the random effects and
        averaged over the training rows. Its limits allow for the errors of the variances.

        Parameters
        ----------
        first, second : dict
            Values of raw variables, such as ``{"age": 60}`` and ``{"age": 30}``. Lists give
            several contrasts, as in `LogitResults.contrast`.
        at : dict, optional
            Values that other variables take in both settings. Lists give each combination.
        scale : {"odds_ratio", "difference", "ratio"}, default "odds_ratio"
            The first setting's odds over the second's; or its mean prediction less, or over, the
            second's.
        which : {"mean", "cumulative", "exceedance", "expected"}, default "mean"
            The prediction of a difference or a ratio. By default, the probability of each level.
        y : scalar or list, optional
            With ``which="exceedance"``, the values in P(Y > y).
        alpha : float, default 0.05
            One minus the coverage.

        Returns
        -------
        DataFrame
            The estimate, in a column named by `scale`; ``lower`` and ``upper``; ``se``, or for
            ratios ``log_se``; and ``pvalue``.
        """
        structure = self.record.structure
        coding = structure.coding if scale == "odds_ratio" else coding_with_slopes(self.record)
        contrasts = Contrasts.read(coding, first, second, at, scale, which)
        summary = DistributionSummary.read(structure.target, which, y=y)
        beyond_data = diagnose_ranges(contrasts.pairs, self._variable_ranges)
        table, diagnostics = mixed_contrast_table(self.record, contrasts, summary, alpha)
        of_fit = [
            each for each in self.diagnostics if issubclass(each.category, ConvergenceWarning)
        ]
        warn_of([*of_fit, *beyond_data, *diagnostics])
        return table

    @cached_property
    def _variable_ranges(self) -> Ranges:
        return training_ranges(coding_with_slopes(self.record), self.record.training.data)

    def type3(self, method: str = "wald", *, main_effects: str = "reference") -> pd.DataFrame:
        """Test each fixed term given all the others, and the random terms.

        Parameters
        ----------
        method : {"wald", "lr"}, default "wald"
            The Wald test, or the likelihood-ratio test, which refits without each term.
        main_effects : {"reference", "average"}, default "reference"
            Where a term is tested if an interaction contains it: at the reference level of the
            other factors, with a warning, or averaged with equal weights over their levels.

        Returns
        -------
        DataFrame
            A row for each term: ``statistic``, ``df`` and ``pvalue``.
        """
        check_choice("method", method, ("wald", "lr"))
        record = self.record.refittable
        table, diagnostics = term_tests.type3_table(record, method, main_effects=main_effects)
        warn_of(diagnostics)
        return table

    def test_random_effects(self) -> pd.DataFrame:
        """Test each random term, given the others, by its likelihood ratio.

        A term with slopes is refitted without each slope, and one without slopes is left out
        whole. A variance of zero lies on a boundary, so the statistic is referred to an equal
        mixture of chi-square on df - 1 and on df degrees of freedom.

        Returns
        -------
        DataFrame
            A row for each test: ``statistic``, ``df`` and ``pvalue``. A ``note`` marks a p-value
            that is an upper bound, because several variances are tested at once.

        References
        ----------
        Stram, D. O. and Lee, J. W. (1994). Biometrics 50, 1171-1177.
        """
        table, diagnostics = random_term_tests(self.record)
        warn_of(diagnostics)
        return table

    def compare_lr_test(self, restricted: Any) -> ChiSquareTest:
        """The likelihood-ratio test against a smaller model. It warns if that is not nested.

        If the smaller model has fewer random effects, the statistic is referred to an equal
        mixture of chi-square on df - 1 and on df degrees of freedom. For one random intercept that
        halves the p-value of R's anova. For several effects the p-value is an upper bound.

        Parameters
        ----------
        restricted : LogitResults or MixedResults
            The smaller model, fitted to the same rows and, if it is mixed, with the same
            `quadrature`.

        Returns
        -------
        ChiSquareTest
            Twice the difference in `llf`, on the difference in the number of parameters. It unpacks
            as ``statistic, pvalue, df``.
        """
        if not isinstance(getattr(restricted, "record", None), FitRecord):
            raise InputError("The argument must be a fitted model: call fit() on the smaller one.")
        test, diagnostics = mixed_nested_test(self.record, restricted.record)
        warn_of(diagnostics)
        return test

    def test_proportional_odds(self, method: str = "lr") -> ChiSquareTest:
        """Test the terms that have equal slopes against unequal ones, together and one by one.

        Parameters
        ----------
        method : {"lr"}, default "lr"
            The likelihood-ratio test, which refits with the same random terms.

        Returns
        -------
        ChiSquareTest
            The joint test. Its ``table`` has each term's.
        """
        _require_likelihood_ratio(method)
        test, diagnostics = slope_tests.proportional_odds_test(self.record.refittable, method)
        warn_of(diagnostics)
        return test

    def test_equal_slopes(self, method: str = "lr") -> ChiSquareTest:
        """Test whether the terms with unequal slopes could have equal ones.

        If every term has equal slopes already, they are tested against unequal ones.

        Parameters
        ----------
        method : {"lr"}, default "lr"
            The likelihood-ratio test, which refits with the same random terms.

        Returns
        -------
        ChiSquareTest
            The joint test. Its ``table`` has each term's.
        """
        _require_likelihood_ratio(method)
        test, diagnostics = slope_tests.equal_slopes_test(self.record.refittable, method)
        warn_of(diagnostics)
        return test

    @property
    def knots(self) -> dict[str, list[float]]:
        """The knots of each ``rcs`` term among the fixed ones, by the term's text."""
        return self.record.structure.coding.knots

    def test_linearity(self, method: str = "wald") -> ChiSquareTest:
        """Test the fixed ``rcs`` splines against straight lines, together and one by one.

        Parameters
        ----------
        method : {"wald", "lr"}, default "wald"
            The Wald test, or the likelihood-ratio test, which refits with the same random terms.

        Returns
        -------
        ChiSquareTest
            The joint test. Its ``table`` has each spline's.
        """
        check_choice("method", method, ("wald", "lr"))
        test, diagnostics = linearity_test(self.record.refittable, method)
        warn_of(diagnostics)
        return test

    def predict(
        self,
        exog: Any = None,
        transform: bool = True,
        *,
        random: str = "group",
        offset: Any = None,
        which: str = "mean",
        non_estimable: str = "nan",
        q: Any = None,
        y: Any = None,
    ) -> Any:
        """The probability of each level, in order, or a summary of those probabilities.

        Parameters
        ----------
        exog : DataFrame, optional
            New rows of the raw columns. By default, the training rows. A row with a missing value
            gets NaN.
        transform : bool, default True
            statsmodels' option. False is refused, since the random terms need the raw columns.
        random : {"group", "typical", "population"}, default "group"
            Use the `random_effects` of each row's own groups; effects of zero; or the average over
            the effects' distribution. Under ``"group"``, the effects of a group that the fit has
            not seen are averaged over, with a warning. The other two need no column of groups.
        offset : str, float or array_like, optional
            The new rows' offset, if it is not a column of theirs.
        which : str, default "mean"
            ``"mean"`` gives the probabilities. ``"cumulative"``, ``"exceedance"``, ``"expected"``,
            ``"median"`` and ``"quantile"`` summarise them, as in `LogitResults.predict`.
            ``"linear"`` gives each equation's linear predictor, with unseen groups at zero.
        non_estimable : {"nan", "zero"}, default "nan"
            What to do, with a warning, at a row whose prediction the data do not determine: give
            NaN, or take the slopes of the aliased columns to be zero.
        q : float or list of float, optional
            With ``which="quantile"``, shares between 0 and 1.
        y : scalar or list, optional
            With ``which="exceedance"``, the values in P(Y > y).

        Returns
        -------
        DataFrame or Series
            A row for each row, and a column for each level, equation, `q` or `y`. The expected
            value, the median, and a `q` or `y` that is no list give a Series.
        """
        check_choice("which", which, (*SUMMARIES, "linear"))
        check_points(which, q, y)
        if not transform:
            raise InputError("Random terms need the raw columns. Leave transform=False out.")
        if which == "linear" and random == "population":
            raise InputError(
                "The population's probabilities are an average, and have no linear predictor. Use "
                "random='typical', or which='cumulative'."
            )
        structure = self.record.structure
        rows, diagnostics = read_rows(self.record, exog, offset, random, non_estimable)
        warn_of(diagnostics)
        average = PopulationAverage(self.record, rows)
        if which == "linear":
            return pd.DataFrame(average.predictors.eta.T, rows.design.index, structure.comparisons)
        summary = DistributionSummary.read(structure.target, which, q, y)
        probabilities = average.probabilities()
        warn_of(crossing_diagnostics(probabilities))
        return summary.predicted(probabilities, rows.design.index)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The probabilities of the training rows, given their groups' effects."""
        return self.predict()

    def get_prediction(
        self,
        exog: Any = None,
        which: str = "mean",
        *,
        random: str | None = None,
        offset: Any = None,
        average: bool = False,
        q: Any = None,
        y: Any = None,
    ) -> Prediction:
        """What `predict` gives, with delta-method standard errors and intervals.

        Parameters
        ----------
        exog : DataFrame, optional
            New rows of the raw columns. By default, the training rows.
        which : str, default "mean"
            The probability of each level, or a summary of them, as in `predict`.
        random : {"typical", "population"}
            Effects of zero; or the average over their distribution, whose errors allow for those
            of the variances. One of the two must be named.
        offset : str, float or array_like, optional
            The new rows' offset, if it is not a column of theirs.
        average : bool, default False
            Whether to give the mean over the rows, which is NaN if a row has no prediction. The
            training rows keep their own weights.
        q : float or list of float, optional
            With ``which="quantile"``, shares between 0 and 1.
        y : scalar or list, optional
            With ``which="exceedance"``, the values in P(Y > y).

        Returns
        -------
        Prediction
            The predictions and their standard errors. Its ``summary_frame`` adds intervals.
        """
        if random is None or random == "group":
            raise InputError(
                "Give random='population' or random='typical'. A known group's prediction has no "
                "standard error, since its effects are no parameters: use predict() and "
                "random_effects_sd."
            )
        summary = DistributionSummary.read(self.record.structure.target, which, q, y)
        rows, of_rows = read_rows(self.record, exog, offset, random)
        shares = None
        if average:
            count = len(rows.design.index)
            if not count:
                raise InputError("There is no row to average. Give at least one.")
            weights = self.record.training.rows.weights if exog is None else np.ones(count)
            shares = weights / weights.sum()
        prediction, diagnostics = PopulationAverage(self.record, rows).with_errors(summary, shares)
        warn_of([*of_rows, *diagnostics])
        return prediction

    @cached_property
    def _independence_test(self) -> ChiSquareTest:
        return independence_test(self.record)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The fixed effects, with their Wald tests and intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage of the intervals.

        Returns
        -------
        DataFrame
            A row for each parameter: ``estimate``, ``se``, ``z``, ``pvalue``, ``lower`` and
            ``upper``.
        """
        return self._wald_table(alpha).rename_axis("parameter")

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> MixedSummary:
        """The equation, the fixed effects, the variances, their test and any warnings.

        Parameters
        ----------
        yname : str, optional
            A name for the target, in place of its own.
        xname : list of str, optional
            A name for each fixed effect, in place of its own.
        title : str, optional
            The first line. By default, the name of the model.
        alpha : float, default 0.05
            One minus the coverage of the intervals.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        coefficients = self.summary_frame(alpha)
        name = yname or self.model.endog_names
        if xname is not None:
            if len(xname) != len(coefficients):
                raise InputError(f"xname= needs {len(coefficients)} names, one for each parameter.")
            coefficients.index = pd.Index(xname, name="parameter")
        lines = mixed_heading(self, self.record, name, title, self._rows_used)
        remarks = mixed_notes(self.record, name, alpha, [self._independence_test])
        remarks += [f"WARNING: {diagnostic.message}" for diagnostic in self.diagnostics]
        summary = MixedSummary(self, name, lines, coefficients, remarks, alpha)
        summary.variances = self.variance_components(alpha)
        return summary

    def remove_data(self) -> None:
        """Drop the training rows. `summary`, Wald tests and `predict` on new rows still work."""
        # Fill the caches that need the rows, while those are still here.
        _ = self._independence_test, self._variable_ranges
        super().remove_data()

    llnull = NotForMixed(_NO_NULL)
    llr = NotForMixed(_NO_NULL)
    llr_pvalue = NotForMixed(_NO_NULL)
    test_null = NotForMixed(_NO_NULL)
    prsquared = NotForMixed(_NO_NULL)
    pseudo_rsquared = NotForMixed(_NO_NULL)
    penalized_llf = NotForMixed("it takes no penalty. Use llf.")
    active_constraints = NotForMixed("it takes no constraint. See crossing_rows.")
    scorer = NotForMixed(_NO_TERMS)
    tests = NotForMixed(_NO_TERMS)
    refit = NotForMixed(_NO_TERMS)
    test_fit = NotForMixed(_NO_RESIDUALS)
    residuals = NotForMixed(_NO_RESIDUALS)
    plot_residuals = NotForMixed(_NO_RESIDUALS)
    association = NotForMixed(_NO_RESIDUALS)
    get_margeff = NotForMixed("those are for independent rows. Use contrast(scale='difference').")
    plot_slopes = NotForMixed("it fits independent rows. Use test_proportional_odds().")
    plot_probabilities = NotForMixed("plot what get_prediction(random='population') gives.")
    bootstrap = NotForMixed("resampling rows would break up the groups. Use profile limits.")
    get_nlfun = NotForMixed("use contrast() or get_prediction().")
    hessv = NotForMixed("it would leave out the variances. Use cov_params().")
    score_obsv = NotForMixed(BY_GROUP)
    covjac = NotForMixed(BY_GROUP)
    covjhj = NotForMixed(BY_GROUP)
    bsejac = NotForMixed(BY_GROUP)
    bsejhj = NotForMixed(BY_GROUP)


def _require_likelihood_ratio(method: str) -> None:
    if method != "lr":
        raise InputError(
            f"method={method!r} takes the rows as independent. With random effects use method='lr'."
        )
