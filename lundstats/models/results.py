"""The results of a fit: each method hands the fit's record to a function of `inference`.

Those functions return their diagnostics, and the methods here give them as warnings.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from lundstats._types import Array
from lundstats.data.roles import Roles
from lundstats.errors import ConvergenceWarning, InputError, check_choice, check_count, warn_of
from lundstats.inference import fit_measures, slope_tests, term_tests, views
from lundstats.inference.bootstrap import bootstrap_estimates
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.contrasts import Contrasts
from lundstats.inference.diagnosis import diagnose
from lundstats.inference.distribution import SUMMARIES, DistributionSummary, check_points
from lundstats.inference.fit_contrasts import contrast_table
from lundstats.inference.goodness import GoodnessOfFit, goodness_of_fit
from lundstats.inference.latent import latent_params
from lundstats.inference.limits import confidence_limits, limit_diagnostics
from lundstats.inference.linearity import linearity_test
from lundstats.inference.margins import (
    MarginalEffects,
    MarginOptions,
    margin_rows,
    marginal_effects,
)
from lundstats.inference.nominal import nominal_caution, searched_parameters, with_notes
from lundstats.inference.odds import odds_ratios
from lundstats.inference.prediction import (
    Prediction,
    complete_rows,
    crossing_diagnostics,
    predict_with_errors,
    row_weights,
)
from lundstats.inference.record import FitRecord
from lundstats.inference.residuals import residual_quantiles, residuals_along, surrogate_residuals
from lundstats.inference.searched.table import searched_tests
from lundstats.inference.settings import Ranges, diagnose_ranges, training_ranges
from lundstats.inference.structure import require_rows
from lundstats.inference.thresholds import threshold_table
from lundstats.inference.woe_direction import diagnose_woe_directions
from lundstats.models.estimation import OPTIMIZERS
from lundstats.models.inherited import RecordResults
from lundstats.models.refit import refit_model
from lundstats.models.summary import FitSummary, heading, notes, scale_note
from lundstats.plots import draw
from lundstats.plots import residuals as draw_residuals
from lundstats.scoring.model import ScoringModel
from lundstats.scoring.of_fit import scoring_model_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LogitResults(RecordResults):
    """A fitted model of any family, as its ``fit`` method returns it.

    Attributes
    ----------
    params, bse, tvalues, pvalues : Series
        The estimates, their standard errors, and their Wald tests. They are indexed like
        ``"Intercept[A]"``, ``"x1"`` (one slope) and ``"x3[A]"`` (a slope for each equation). Under
        scale effects the tests are made at the scale columns' means, so that `tvalues` is not
        ``params / bse``.
    latent_params : Series
        An ordered model's estimates in the signs of R's polr and clm, and Stata's ologit.
    fittedvalues : DataFrame
        The probability of each level at the training rows.
    llf, llnull, llr, llr_pvalue, aic, bic, prsquared : float
        The log-likelihood, that of the intercepts alone, and the measures made from them. A
        survey design has no `llr`, `aic` or `bic`.
    penalized_llf : float
        `llf` plus any penalty.
    nobs : int or float
        The total weight of the rows used.
    converged : bool
        Whether a maximum was reached. ``mle_retvals["reason"]`` says why the fit stopped.
    crossing_rows : int
        The training rows with a negative probability.
    active_constraints : int
        The rows at which ``noncrossing=True`` binds.
    diagnostics : list
        What the fit warned of: each has a ``message`` and a ``category``.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> fit = ls.CumulativeLogit.from_formula("severity ~ age", data).fit()
    >>> fit.params.round(3)
    Intercept[1]    1.458
    Intercept[2]    3.154
    age            -0.054
    dtype: float64
    >>> fit.predict({"age": [20, 40]}).round(3)
           1      2      3
    0  0.593  0.295  0.112
    1  0.332  0.398  0.270
    """

    def __init__(self, model: GenericLikelihoodModel, record: FitRecord) -> None:
        super().__init__(model, record)
        self.active_constraints = record.active_constraints
        self.crossing_rows = record.crossing_rows
        self._rows_used = record.training.data.rows
        self.diagnostics = diagnose(record) + diagnose_woe_directions(record)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @cached_property
    def llnull(self) -> float:
        """The log-likelihood of the intercepts and any offset."""
        return fit_measures.null_loglike(self.record)

    @property
    def penalized_llf(self) -> float:
        """`llf` plus any Firth penalty, with the information of `params`."""
        if not self.record.estimator.firth:
            return self.llf
        # Half the log-determinant of the information changes by this from theta to `params`.
        _, log_jacobian = np.linalg.slogdet(self.record.structure.parameters.to_engine)
        return self.record.maximum + log_jacobian

    @cached_property
    def _null_test(self) -> ChiSquareTest:
        return term_tests.null_test(self.record, self.llnull)

    def test_null(self) -> ChiSquareTest:
        """Test that every slope is zero.

        Returns
        -------
        ChiSquareTest
            The likelihood-ratio test, 2 (llf - llnull). Under Firth's penalty it is the penalised
            one, and for a survey it is the Wald test.
        """
        return self._null_test

    @property
    def llr(self) -> float:
        """The likelihood-ratio statistic of `test_null`."""
        self.record.require_likelihood("llr", "test_null() gives the Wald test.")
        return self._null_test.statistic

    @property
    def llr_pvalue(self) -> float:
        """The p-value of `llr`."""
        self.record.require_likelihood("llr_pvalue", "test_null() gives the Wald test.")
        return self._null_test.pvalue

    def pseudo_rsquared(self, kind: str = "mcfadden") -> float:
        """A pseudo R-squared.

        Parameters
        ----------
        kind : {"mcfadden", "cox_snell", "nagelkerke"}, default "mcfadden"
            1 - llf / llnull; 1 - exp(-llr / n); or the latter divided by its largest possible
            value, 1 - exp(2 llnull / n). statsmodels' ``"mcf"`` and ``"cs"`` also work.

        Returns
        -------
        float
            0 for a model that fits no better than its intercepts.
        """
        return fit_measures.pseudo_rsquared(kind, self.llf, self.llnull, self.nobs)

    @property
    def prsquared(self) -> float:
        """McFadden's pseudo R-squared."""
        return self.pseudo_rsquared()

    @property
    def latent_params(self) -> pd.Series:
        """The parameters as g(P(Y <= j)) = threshold_j - x beta_j.

        This is the form of R's polr and clm, Stata's ologit and statsmodels' OrderedModel.
        Thresholds are named like ``"A|B"``. clm's ``nominal=`` effects have the opposite sign.
        Equidistant and symmetric thresholds are given by their free parameters, under clm's names.
        """
        return latent_params(self.record)

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Confidence limits for the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage.
        method : {"wald", "profile"}, default "wald"
            Profile limits are the values that a likelihood-ratio test at `alpha` just accepts.
            They are better in small samples, and do not use `cov_type`.

        Returns
        -------
        DataFrame
            A row for each parameter, with the limits in columns 0 and 1, as in statsmodels.
        """
        names = list(self.params.index)
        limits = confidence_limits(self.record, np.eye(len(names)), names, alpha, method)
        warn_of(limit_diagnostics(limits, method))
        return limits

    def odds_ratios(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """The odds ratios, exp(slope), with their confidence limits.

        They are the odds of the modelled side, which for three or more ordered levels is the
        lower one; ``descending=True`` gives those of R's clm. A category's ratios compare its
        levels under any coding, ``C(g, Sum)`` too. Bins are compared with the first bin, and a
        curve's upper quartile with its lower one. For splines, interactions, other links than the
        logit and scale effects, use `contrast`.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage.
        method : {"wald", "profile"}, default "wald"
            Wald limits, or the values that a likelihood-ratio test at `alpha` just accepts.

        Returns
        -------
        DataFrame
            A row for each slope: ``odds_ratio``, ``lower`` and ``upper``. A ratio that the data do
            not determine is NaN. It prints with a ``caption``, which says whose odds they are, and
            whether the limits are nominal because the data chose a term's bins or powers.
        """
        ratios, diagnostics = odds_ratios(self.record, alpha, method)
        warn_of(diagnostics)
        return ratios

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

        The odds ratio is exp((x1 - x2) beta), for the model's columns x1 and x2 under the two
        settings. It is refused if it depends on a variable that has no value: one in an interaction
        or, with another link than the logit or with scale effects, any.

        For a difference or a ratio, every training row is given each setting in turn, and the
        predictions are averaged with the rows' weights. Limits and tests are Wald's, on the log
        scale for ratios. They follow the fit's covariance, and take the rows as fixed.

        Parameters
        ----------
        first, second : dict
            Values of raw variables or of the offset, such as ``{"age": 60}`` and ``{"age": 30}``.
            Lists give a contrast for each combination of their values. If both settings have
            several, they are paired in order. ``{}`` stands for the rows as they were observed.
        at : dict, optional
            Values that other variables take in both settings. Lists give each combination.
        scale : {"odds_ratio", "difference", "ratio"}, default "odds_ratio"
            The first setting's odds over the second's; or its mean prediction less, or over, the
            second's.
        which : {"mean", "cumulative", "exceedance", "expected"}, default "mean"
            The prediction of a difference or a ratio, as in `predict`. By default, the probability
            of each level.
        y : scalar or list, optional
            With ``which="exceedance"``, the values in P(Y > y).
        alpha : float, default 0.05
            One minus the coverage.

        Returns
        -------
        DataFrame
            The estimate, in a column named by `scale`; ``lower`` and ``upper``; ``se``, or for
            ratios ``log_se``, that of the logarithm; and ``pvalue``. The index has the
            ``contrast``, each variable of `at`, and the ``level`` of a probability or the ``split``
            of odds ratios that differ by equation. What the data do not determine is NaN. If the
            data chose a variable's bins or powers, a ``note`` marks its limits as nominal.

        Examples
        --------
        >>> import lundstats as ls
        >>> data = ls.datasets.load("backache")
        >>> formula = "severity ~ age + I(age**2)"
        >>> fit = ls.CumulativeLogit.from_formula(formula, data, descending=True).fit()
        >>> fit.contrast({"age": [30, 40]}, {"age": 20}).round(3)
                     odds_ratio  lower  upper  log_se  pvalue
        contrast
        age 30 v 20       2.145  1.053  4.369   0.363   0.035
        age 40 v 20       2.247  0.682  7.401   0.608   0.183
        Odds of higher severity (severity >= j against severity < j): a ratio above 1 moves
        severity towards 3.
        """
        structure = self.record.structure
        contrasts = Contrasts.read(structure.coding, first, second, at, scale, which)
        summary = DistributionSummary.read(structure.target, which, y=y)
        beyond_data = diagnose_ranges(contrasts.pairs, self._ranges)
        table, diagnostics = contrast_table(self.record, contrasts, summary, alpha)
        of_fit = [
            each for each in self.diagnostics if issubclass(each.category, ConvergenceWarning)
        ]
        warn_of([*of_fit, *beyond_data, *diagnostics])
        return table

    @cached_property
    def _ranges(self) -> Ranges:
        training = self.record.training_rows
        # An earlier release may have pickled these results without their rows.
        if training is None:
            return {}
        return training_ranges(self.record.structure.coding, training.data)

    def type3(self, method: str = "wald", *, main_effects: str = "reference") -> pd.DataFrame:
        """Test each term given all the others.

        A term has the degrees of freedom that the model would lose without it, as in R's drop1.
        One that the others determine has none, and no p-value.

        Parameters
        ----------
        method : {"wald", "lr", "score"}, default "wald"
            The Wald, likelihood-ratio or score test. The last two refit without each term.
        main_effects : {"reference", "average"}, default "reference"
            Where a term is tested if an interaction contains it: at the reference level of the
            other factors, with a warning, or averaged with equal weights over their levels, as
            PROC LOGISTIC does. In both, a number in the interaction stands at zero.

        Returns
        -------
        DataFrame
            A row for each term: ``statistic``, ``df`` and ``pvalue``; for a survey, ``design_df``
            too. If the data chose a term's bins or powers, a ``note`` marks its p-value as nominal.

        Examples
        --------
        >>> import lundstats as ls
        >>> data = ls.datasets.load("backache")
        >>> formula = "severity ~ C(age > 25) * C(age % 2)"
        >>> fit = ls.CumulativeLogit.from_formula(formula, data).fit()
        >>> fit.type3(main_effects="average")["df"].tolist()
        [1, 1, 1]
        """
        table, diagnostics = term_tests.type3_table(self.record, method, main_effects=main_effects)
        warn_of(diagnostics)
        return with_notes(table, table.index.isin(self.record.structure.searched))

    @property
    def _is_of_terms(self) -> bool:
        # A model that an earlier release pickled lacks the attribute.
        return getattr(self.model, "roles", None) is not None

    def _require_terms(self, feature: str) -> None:
        if not self._is_of_terms:
            raise InputError(
                f"{feature} belongs to a model of terms. Build the model with from_terms, or "
                "choose it with select."
            )

    @cached_property
    def scorer(self) -> ScoringModel | None:
        """A model from `from_terms` or `select` as a `ScoringModel`, with its JSON, SQL and SAS.

        It gives the average effect to a value that has no coding, where `predict` gives NaN. A
        model from the constructor or a formula has None.
        """
        if not self._is_of_terms:
            return None
        require_rows(self.record.training_rows)
        return scoring_model_of(self.record, self.model.pool.scoring_sample(self.record))

    def tests(
        self, calibrate: int = 999, seed: int | None = None, progress: bool | None = None
    ) -> pd.DataFrame:
        """Test each candidate given the model's other terms, allowing for its search.

        The target is drawn again from the model without the candidate. In each draw the search
        for its bins or powers is repeated, and the score statistic of the result is taken. The
        p-value is the share of the draws, the observed one included, that reach the observed
        statistic. It needs a model from `from_terms`, `select` or `mfp`.

        Parameters
        ----------
        calibrate : int, default 999
            The number of draws. The smallest p-value is 1 / (calibrate + 1).
        seed : int, optional
            Makes the random draws repeatable.
        progress : bool, optional
            Whether to show a progress bar. By default a long run shows one in a terminal.

        Returns
        -------
        DataFrame
            A row for each candidate, whether or not it is ``in_model``: its ``statistic``, that
            statistic's mean in the draws (``effective_df``), ``pvalue``, and ``pvalue_adjusted``,
            which holds the chance of any false finding among all the candidates. A ``note`` says
            why one has no test.
        """
        self._require_terms("tests()")
        require_rows(self.record.training_rows)
        pool = self.model.pool
        table, diagnostics = searched_tests(
            self.record, pool.sample, pool.candidates, calibrate, seed, progress
        )
        warn_of(diagnostics)
        return table

    def refit(
        self,
        data: Any,
        *,
        weights: Any = None,
        sampling_weights: Any = None,
        offset: Any = None,
        strata: Any = None,
        cluster: Any = None,
    ) -> "LogitResults":
        """Estimate the same terms on rows that did not choose them, whose p-values are ordinary.

        The bins, WOE values, powers and pattern of slopes stay, as do any constraint and penalty.
        Weights, an offset and a survey's design that were named as columns are read from the same
        columns of `data`. It needs a model from `from_terms`, `select` or `mfp`.

        Parameters
        ----------
        data : DataFrame
            The other rows, with the target and the columns that `predict` takes.
        weights : str or array_like, optional
            How many cases each row stands for, or the name of that column.
        sampling_weights : str or array_like, optional
            Weights that are not counts, from a survey or from oversampling.
        offset : str or array_like, optional
            The other rows' offset, or the name of that column.
        strata : str or array_like, optional
            Each row's stratum in a survey, or the name of that column.
        cluster : str or array_like, optional
            Each row's primary sampling unit, or the name of that column.

        Returns
        -------
        LogitResults
            The new fit. Rows that have no coding are dropped and counted.
        """
        self._require_terms("refit()")
        roles = Roles(weights, offset, sampling_weights, strata, cluster)
        results = LogitResults(*refit_model(self.model, self.record, data, roles))
        warn_of([*results.model.diagnostics, *results.diagnostics])
        return results

    def compare_lr_test(self, restricted: "LogitResults") -> ChiSquareTest:
        """The likelihood-ratio test against a smaller model. It warns if that is not nested.

        Parameters
        ----------
        restricted : LogitResults
            The smaller model, fitted to the same rows.

        Returns
        -------
        ChiSquareTest
            Twice the difference in `llf`, on the difference in the number of parameters. It unpacks
            as ``statistic, pvalue, df``.
        """
        if self.nobs != restricted.nobs or set(self.model.levels) != set(restricted.model.levels):
            raise InputError(
                f"The models have different rows or targets (n = {self.nobs:,} and "
                f"{restricted.nobs:,}). Drop incomplete rows first, and fit both to what is left."
            )
        test, diagnostics = term_tests.nested_test(self.record, restricted.record)
        warn_of(diagnostics)
        return test

    def test_proportional_odds(self, method: str = "score") -> ChiSquareTest:
        """Test the terms that have equal slopes against unequal ones, together and one by one.

        Parameters
        ----------
        method : {"score", "brant", "lr", "wald"}, default "score"
            ``"score"`` is PROC LOGISTIC's test: g' H^-1 g of the unequal-slopes model at these
            estimates, with the observed information. ``"brant"`` is the Wald test across separate
            binary logits (Brant 1990), and ``"lr"`` and ``"wald"`` refit. Each has J - 2 d.f. a
            column. With clusters or a survey design, the score and Wald tests follow them.

        Returns
        -------
        ChiSquareTest
            The joint test. Its ``table`` has each term's.

        References
        ----------
        Brant, R. (1990). Biometrics 46, 1171-1178.
        """
        test, diagnostics = slope_tests.proportional_odds_test(self.record, method)
        warn_of(diagnostics)
        return test

    def test_equal_slopes(self, method: str = "lr") -> ChiSquareTest:
        """Test whether the terms with unequal slopes could have equal ones.

        If every term has equal slopes already, they are tested against unequal ones.

        Parameters
        ----------
        method : {"lr", "wald", "score"}, default "lr"
            The likelihood-ratio, Wald or score test.

        Returns
        -------
        ChiSquareTest
            The joint test. Its ``table`` has each term's.
        """
        test, diagnostics = slope_tests.equal_slopes_test(self.record, method)
        warn_of(diagnostics)
        return test

    @property
    def knots(self) -> dict[str, list[float]]:
        """The knots of each ``rcs`` term of the formula, by the term's text."""
        return self.record.structure.coding.knots

    def test_linearity(self, method: str = "wald") -> ChiSquareTest:
        """Test the ``rcs`` splines against straight lines, together and one by one.

        A spline's test takes its nonlinear columns wherever they stand: in its own term, in
        interactions and in the scale. These are the "Nonlinear" lines of ``anova`` in R's rms.

        Parameters
        ----------
        method : {"wald", "lr", "score"}, default "wald"
            The Wald, likelihood-ratio or score test. The last two refit with the lines.

        Returns
        -------
        ChiSquareTest
            The joint test. Its ``table`` has each spline's.
        """
        test, diagnostics = linearity_test(self.record, method)
        warn_of(diagnostics)
        return test

    def test_fit(self, groups: int = 10) -> GoodnessOfFit:
        """The Hosmer-Lemeshow test and, for three or more ordered levels, Lipsitz's.

        The cases are cut into `groups` at quantiles of their expected rank or, without an order,
        of 1 - P(base). Tied cases stay together, so there can be fewer groups. Hosmer-Lemeshow is
        the sum of (observed - expected)^2 / expected over G groups and J levels. It has
        (G - 2)(J - 1) d.f., and J - 2 more in an ordinal model. Unequal ordinal slopes, equal
        generalized ones and scale effects have no such rule, so their d.f. are the statistic's
        large-sample mean. Lipsitz's is the likelihood-ratio test of adding the groups as a term.

        Parameters
        ----------
        groups : int, default 10
            How many groups to form, from 3 to 100.

        Returns
        -------
        GoodnessOfFit
            The tests, with the observed and expected counts of each group.

        References
        ----------
        Fagerland, M. W. and Hosmer, D. W. (2012, 2017). The Stata Journal 12, 447-453 (unordered
        levels) and 17, 668-686 (ordered levels).
        """
        goodness, diagnostics = goodness_of_fit(self.record, groups)
        warn_of(diagnostics)
        return goodness

    def residuals(self, *, seed: int | None = None) -> pd.Series:
        """A random surrogate residual for each fitted row; positive if its level is high.

        It is g(u) less the mean of g, with g the link and u uniform from P(Y < y) to P(Y <= y). In
        a cumulative model that is a draw of the latent error, given the level y. If the model
        holds, the residuals have the link's distribution whatever the predictors. A weighted row
        gets one draw, so weight any summary of them; `plot_residuals` does.

        Parameters
        ----------
        seed : int, optional
            Makes the random draws repeatable.

        Returns
        -------
        Series
            The residuals, indexed like the rows that were fitted.

        References
        ----------
        Liu and Zhang's method, as in Greenwell, McCarthy, Boehmke and Liu (2018), Residuals and
        Diagnostics for Binary and Ordinal Regression Models. The R Journal.
        """
        return surrogate_residuals(self.record, np.random.default_rng(seed))

    def association(self) -> pd.Series:
        """Rank association of the target with its expected rank, in O(n log n).

        Returns
        -------
        Series
            Of the ``pairs`` of rows whose targets differ, those ``concordant`` (C), ``discordant``
            (D) and ``tied`` (T); ``c`` = (C + T / 2) / pairs; ``somers_d`` = (C - D) / pairs;
            ``gamma`` = (C - D) / (C + D); ``tau_a`` = (C - D) / (n (n - 1) / 2).
        """
        return fit_measures.association(self.record)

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
        """The probability of each level, in order, or a summary of those probabilities.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New rows, coded as the training rows were. By default, the training rows. A row with a
            missing value gets NaN. In a model with bins or powers, so does an unseen label or a
            value that has no power, with a warning.
        transform : bool, default True
            With False, `exog` holds the model's own columns, like ``model.exog``. Those lack the
            aliased ones, so the rows are taken to be estimable.
        offset : str, float or array_like, optional
            The new rows' offset, if it is not a column of theirs.
        which : str, default "mean"
            ``"mean"`` gives the probabilities, and ``"linear"`` each equation's linear predictor.
            The others need ordered levels, and follow their own order whichever way they are
            modelled. ``"cumulative"`` is P(Y <= j), and ``"exceedance"`` is P(Y > y).
            ``"expected"`` is the mean of levels that are numbers; labels count as 1, 2, ..., and
            the result is then named ``expected_rank``. ``"quantile"`` is the lowest level with
            P(Y <= j) >= q, and ``"median"`` is that for q = 0.5.
        non_estimable : {"nan", "zero"}, default "nan"
            What to do, with a warning, at a row whose prediction the data do not determine, such
            as an empty cell: give NaN, or take the slopes of the aliased columns to be zero.
        q : float or list of float, optional
            With ``which="quantile"``, shares between 0 and 1.
        y : scalar or list, optional
            With ``which="exceedance"``, levels or, if those are ascending numbers, any numbers.

        Returns
        -------
        DataFrame or Series
            A row for each row, and a column for each level, equation, `q` or `y`. The expected
            value, the median, and a `q` or `y` that is no list give a Series.
        """
        check_choice("non_estimable", non_estimable, ("nan", "zero"))
        check_choice("which", which, (*SUMMARIES, "linear"))
        check_points(which, q, y)
        structure = self.record.structure
        design = structure.design(self.record.training_rows, exog, offset, transform)
        if transform:
            warn_of(structure.diagnose_uncoded(exog, design))
            design, diagnostics = structure.mask_non_estimable(design, blank=non_estimable == "nan")
            warn_of(diagnostics)
        eta = self.record.predictors(design).eta
        if which == "linear":
            return pd.DataFrame(eta.T, design.index, structure.comparisons)
        summary = DistributionSummary.read(structure.target, which, q, y)
        probabilities = structure.family.probabilities(eta)
        warn_of(crossing_diagnostics(probabilities))
        return summary.predicted(probabilities[structure.target.positions], design.index)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The probabilities of the training rows."""
        return self.predict()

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
        """What `predict` gives, with delta-method standard errors and intervals.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New rows, coded as the training rows were. By default, the training rows. A row that
            has a missing value, or is not estimable, gets NaN.
        which : str, default "mean"
            The probability of each level; or ``"cumulative"``, ``"exceedance"``, ``"expected"``,
            ``"median"`` or ``"quantile"``, as in `predict`. The last two have limits, but no
            standard errors.
        transform : bool, default True
            With False, `exog` holds the model's own columns, like ``model.exog``.
        offset : str, float or array_like, optional
            The new rows' offset, if it is not a column of theirs.
        average : bool, default False
            Whether to give the mean over the complete rows. The training rows keep their own
            weights. If a row is not estimable, neither is the mean. A quantile is that of the mean
            probabilities.
        agg_weights : str or array_like, optional
            Weights for that mean: a value for each row, or the name of a column of `exog`.
        q : float or list of float, optional
            With ``which="quantile"``, shares between 0 and 1.
        y : scalar or list, optional
            With ``which="exceedance"``, the values in P(Y > y).

        Returns
        -------
        Prediction
            The predictions and their standard errors. Its ``summary_frame`` adds intervals.
        """
        structure = self.record.structure
        summary = DistributionSummary.read(structure.target, which, q, y)
        design = structure.design(self.record.training_rows, exog, offset, transform)
        if transform:
            warn_of(structure.diagnose_uncoded(exog, design))
        average_weights = None
        if average:
            weights = row_weights(self.record, exog, agg_weights, design)
            design, weights, diagnostics = complete_rows(design, weights)
            warn_of(diagnostics)
            average_weights = weights / weights.sum()
        elif agg_weights is not None:
            raise InputError("agg_weights= weights an average. Add average=True.")
        if transform:
            design, diagnostics = structure.mask_non_estimable(design)
            warn_of(diagnostics)
        prediction, diagnostics = predict_with_errors(self.record, design, average_weights, summary)
        warn_of(diagnostics)
        return prediction

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Any = None,
        dummy: bool | None = None,
        count: bool = False,
    ) -> MarginalEffects:
        """Marginal effects on each level's probability P, with delta-method errors.

        A numeric predictor's effect is dP / dx, through every term that contains it. A category's
        is the change from the predictor's first level, and a bin's from the first bin. A step such
        as ``I(x > 0)`` is held fixed while x moves, and has a line of its own with the change
        across it.

        Parameters
        ----------
        at : {"overall", "mean", "median", "zero", "all"}, default "overall"
            The weighted average of the rows' effects; the effect at one row of means, of medians
            or of zeros; or each row's effect.
        method : {"dydx", "eydx", "dyex", "eyex"}, default "dydx"
            dP / dx, d log(P) / dx, dP / d log(x) or the elasticity d log(P) / d log(x).
        atexog : dict, DataFrame or array_like, optional
            Values for some predictors, such as ``{"age": 40}``, or new rows in place of the
            training rows. Without a formula, a key may be a position among the columns of `exog`.
        dummy : bool, optional
            True gives the change from 0 to 1 for numeric 0/1 columns too. False gives derivatives
            even for categories and steps, as statsmodels does by default.
        count : bool, default False
            Give (P(x + 1) - P(x - 1)) / 2 for columns of whole numbers that are not negative.

        Returns
        -------
        MarginalEffects
            The effects and their standard errors, with a column for each level.
        """
        options = MarginOptions(at, method, dummy, count)
        rows, diagnostics = margin_rows(self.record, options, atexog)
        warn_of(diagnostics)
        effects, diagnostics = marginal_effects(rows, options)
        warn_of(diagnostics)
        return effects

    def bootstrap(
        self,
        nrep: int = 100,
        method: str = "newton",
        disp: bool = False,
        store: bool = True,
        *,
        seed: int | None = None,
        rng: np.random.Generator | int | None = None,
    ) -> tuple[Array, Array, Array]:
        """Refit to `nrep` resamples of the rows or clusters, keeping any constraint or penalty.

        Parameters
        ----------
        nrep : int, default 100
            The number of resamples.
        method : str, default "newton"
            statsmodels' option. It changes nothing, since Newton's method reaches the same maxima.
        disp : bool, default False
            statsmodels' option. Nothing is printed.
        store : bool, default True
            Whether to keep the estimates as the attribute ``bootstrap_results``.
        seed : int, optional
            Makes the random draws repeatable.
        rng : numpy.random.Generator or int, optional
            statsmodels' name for `seed`. It is used if both are given.

        Returns
        -------
        mean, std : ndarray
            Each parameter's mean and standard deviation over the resamples that have an estimate.
        estimates : ndarray
            A row for each resample. One whose fit fails is NaN, and is counted in a warning.
        """
        check_choice("method", method, OPTIMIZERS)
        generator = np.random.default_rng(seed if rng is None else rng)
        resamples = check_count("nrep", nrep, 2)
        estimates, diagnostics = bootstrap_estimates(self.record, resamples, generator)
        warn_of(diagnostics)
        if store:
            self.bootstrap_results = estimates
        table = pd.DataFrame(estimates)
        return table.mean().to_numpy(), table.std(ddof=0).to_numpy(), estimates

    @cached_property
    def _summary_tests(self) -> list[ChiSquareTest]:
        if not self.df_model:
            return []
        slope_test = slope_tests.summary_test(self.record)
        return [self._null_test] if slope_test is None else [self._null_test, slope_test]

    @cached_property
    def _scale_caution(self) -> str:
        return scale_note(self.record)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The estimates, with their Wald tests and intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage of the intervals.

        Returns
        -------
        DataFrame
            A row for each parameter: ``estimate``, ``se``, ``z`` or ``t``, ``pvalue``, ``lower``
            and ``upper``. If the data chose a term's bins or powers, a ``note`` marks its p-values
            as nominal.
        """
        table = self._wald_table(alpha).rename_axis("parameter")
        return with_notes(table, searched_parameters(self.record.structure))

    def threshold_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each equation's intercept and unequal slopes, whatever the thresholds.

        With equidistant or symmetric thresholds `params` holds only the free parameters, and these
        are the values that they imply.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage of the intervals.

        Returns
        -------
        DataFrame
            ``estimate``, ``se`` and the Wald limits ``lower`` and ``upper``, under the names that
            flexible thresholds would have.
        """
        return threshold_table(self.record, alpha)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> FitSummary:
        """The equation, the order of the levels, the estimates, the tests and any warnings.

        Parameters
        ----------
        yname : str, optional
            A name for the target, in place of its own.
        xname : list of str, optional
            A name for each parameter, in place of its own.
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
        lines = heading(self, name, title, self._rows_used)
        errors = self.cov_kwds["description"]
        remarks = notes(self.record, errors, alpha, self._summary_tests, name)
        if caution := nominal_caution(self.record.structure):
            remarks.append(caution)
        if self._scale_caution:
            remarks.append(self._scale_caution)
        remarks += [f"WARNING: {diagnostic.message}" for diagnostic in self.diagnostics]
        return FitSummary(self, name, lines, coefficients, remarks, alpha)

    def plot_slopes(self, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Plot every column's slope in every equation, with intervals.

        The slopes are per standard deviation, from a fit in which every equation has its own.
        Under proportional odds a column's slopes agree.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage of the intervals.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        slopes, diagnostics = views.slopes_by_split(self.record, alpha)
        warn_of(diagnostics)
        return draw.slopes(slopes, ax)

    def plot_probabilities(
        self, predictor: Hashable, *, alpha: float = 0.05, ax: "Axes | None" = None
    ) -> "Axes":
        """Plot each level's probability over a predictor, with intervals.

        The other predictors stand at their medians, or at their commonest levels.

        Parameters
        ----------
        predictor : str
            The column of the data to put on the horizontal axis.
        alpha : float, default 0.05
            One minus the coverage of the intervals.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        prediction, diagnostics = views.over_predictor(self.record, predictor)
        warn_of(diagnostics)
        numeric = views.has_numeric_axis(self.record, predictor)
        lower, upper = prediction.conf_int(alpha)
        target_name = self.model.endog_names
        return draw.probabilities(prediction.predicted, lower, upper, target_name, numeric, ax)

    def plot_residuals(
        self,
        predictor: Any = None,
        *,
        kind: str = "scatter",
        seed: int | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Plot surrogate `residuals`, with their running quartiles.

        A bent median calls for a transformation or another term, and a funnel for a scale effect.

        Parameters
        ----------
        predictor : str or array_like, optional
            A predictor's name, or the values of any other column, such as ``data["z"]``. By
            default, the expected rank of the target.
        kind : {"scatter", "qq"}, default "scatter"
            ``"qq"`` plots them against the link's quantiles, where a bend calls for another link.
        seed : int, optional
            Makes the random draws repeatable.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        check_choice("kind", kind, ("scatter", "qq"))
        generator = np.random.default_rng(seed)
        if kind == "scatter":
            return draw_residuals.scatter(*residuals_along(self.record, predictor, generator), ax)
        if predictor is not None:
            raise InputError("kind='qq' has no predictor on its axes. Leave one of them out.")
        return draw_residuals.quantiles(residual_quantiles(self.record, generator), ax)

    def remove_data(self) -> None:
        """Drop the training rows. `summary`, Wald tests and `predict` on new rows still work."""
        # Fill the caches that the summary reads, while the rows are still here.
        _ = self.llnull, self._null_test, self._summary_tests, self._scale_caution
        _ = self._ranges
        super().remove_data()
