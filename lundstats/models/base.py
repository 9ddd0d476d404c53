"""What the model classes share."""

import re
from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from lundstats._types import Array, Names
from lundstats.coding.given_terms import GivenTerms, has_step_result
from lundstats.data.frames import as_frame
from lundstats.data.model_data import ModelData
from lundstats.data.roles import Roles
from lundstats.data.sample import predictor_names
from lundstats.engine.families import Family
from lundstats.engine.newton import Derivatives
from lundstats.errors import Diagnostic, InputError, check_choice, check_count, listing, warn_of
from lundstats.formulas.formula_data import FormulaData
from lundstats.formulas.model_coding import ModelCoding
from lundstats.formulas.random_terms import has_random_terms
from lundstats.formulas.scope import formula_scope
from lundstats.inference.covariance import Covariance
from lundstats.inference.prediction import crossing_diagnostics
from lundstats.inference.record import Estimator, FitRecord
from lundstats.inference.searched.table import SlopeChoice
from lundstats.inference.structure import Structure, Training, require_rows
from lundstats.models.candidates import (
    CandidatePool,
    own_candidates,
    passed_over_candidates,
    sample_of,
)
from lundstats.models.estimation import Route
from lundstats.models.mixed import MixedCumulativeLogit
from lundstats.models.refit import inherited_roles
from lundstats.models.results import LogitResults
from lundstats.models.set_up import set_up
from lundstats.models.term_data import TermData, refuse_step_results


class LogitModel(GenericLikelihoodModel):
    """A model with J - 1 equations, each with its own intercept.

    A column has either one slope for all the equations (equal slopes), or a slope in each (unequal
    slopes). The default is equal slopes in an ordinal family, and unequal ones in the generalized
    logit. `exceptions` names the terms that depart from that default.
    """

    training: Training | None
    structure: Structure
    diagnostics: list[Diagnostic]
    # Only a model of terms has these: the candidates for `tests`, and what `refit` inherits.
    pool: CandidatePool | None
    roles: Roles | None
    _takes_random_terms = False

    def __init__(
        self,
        family: Family,
        data: ModelData,
        coding: ModelCoding,
        exceptions: Names | bool,
        lonely_cluster: str,
        thresholds: str = "flexible",
    ) -> None:
        refuse_step_results(exceptions)
        set_up(self, family, data, coding, exceptions, lonely_cluster, thresholds)
        warn_of(self.diagnostics)

    def initialize(self) -> None:
        """Add this model's arrays to those that `remove_data` drops.

        statsmodels calls this while the model is built. Its own version finds the rank of the
        predictors, which is known here already.
        """
        self._data_attr += ["training", "pool", "freq_weights", "offset"]

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        eval_env: Mapping[str, Any] | int | None = None,
        **options: Any,
    ) -> Self:
        """Build the model from a formula such as ``"y ~ x1 + C(g)"``.

        The intercepts are always there, so ``0 +`` changes nothing. Put a name with spaces or
        symbols in backticks. ``C(g, Sum)`` gives SAS's effect coding.

        A `CumulativeLogit` also takes random terms in lme4's syntax, such as ``(1 | id)`` or
        ``(1 + time | site/id)``. The model is then a `MixedCumulativeLogit`.

        Parameters
        ----------
        formula : str
            The target, ``~``, and the terms. Formulas run Python code: use only your own.
        data : DataFrame
            The columns that the formula names.
        subset : array_like, optional
            The rows to use: True or 1 for each of them, the name of such a column, or labels of
            the index. In a survey they are a subpopulation, and the other rows still count in the
            design.
        eval_env : mapping or int, optional
            Functions and values for the formula. By default the caller's variables; a number
            counts further frames up the stack.
        **options
            The keyword arguments of the constructor, such as ``weights`` or ``order``.

        Returns
        -------
        model
            A model of this class, ready to `fit`. Its results predict from raw columns.

        Examples
        --------
        >>> import lundstats as ls
        >>> data = ls.datasets.load("backache")
        >>> model = ls.CumulativeLogit.from_formula("severity ~ age", data, data["age"] > 20)
        >>> model.nobs
        156
        """
        refuse_step_results(formula, data, subset)
        scope = formula_scope(eval_env)
        constructor: Any = cls
        # The other families refuse a random term when they read the formula.
        if cls._takes_random_terms and has_random_terms(formula):
            constructor = MixedCumulativeLogit
        try:
            model = constructor(None, FormulaData(formula, data, subset, scope), **options)
        except InputError:
            # The cause may be a binning or the like that the formula names as a variable.
            variables = re.findall(r"\b\w+\b(?![.(])", str(formula))
            refuse_step_results([scope.get(name) for name in variables])
            raise
        model.formula = formula
        return model

    @classmethod
    def from_terms(cls, data: Any, target: Hashable, terms: Any, **options: Any) -> Self:
        """Build the model from raw columns, binnings and fractional polynomials.

        Each term is tested as a whole. A missing value that has a bin keeps its row, and rows
        that have no coding are dropped and counted. The p-values of a term that these rows chose
        are too small: use the results' `tests` or `refit`.

        Parameters
        ----------
        data : DataFrame
            The rows, with the raw columns.
        target : str
            The column to predict.
        terms : list
            Names of columns, a `Binning` (as WOE, or after ``as_dummies()``), a `FunctionChoice`,
            the result of `fsp` or `mfp`, or `FractionalPolynomials`; or one of these alone.
            Predictors that FSP dropped are passed over.
        **options
            The keyword arguments of the constructor, such as ``weights`` or ``link``. ``unequal``,
            ``equal`` and ``scale`` take terms, or the names of their raw columns.

        Returns
        -------
        model
            A model of this class, ready to `fit`. Its results predict from raw columns.

        Examples
        --------
        >>> import lundstats as ls
        >>> data = ls.datasets.load("example7")
        >>> bins = ls.bin_predictor(data, "Y", "Normal").solution(3)
        >>> terms = [bins.as_dummies(), ls.fsp(data, "Y", ["X2"])]
        >>> ls.CumulativeLogit.from_terms(data, "Y", terms).fit().type3()["df"].to_dict()
        {'Normal': 2, 'X2': 1}
        """
        frame = as_frame(data)
        given = GivenTerms.read(terms)
        names = predictor_names(frame, given.names, target)
        for option in ("unequal", "equal", "scale"):
            if has_step_result(options.get(option)):
                options[option] = GivenTerms.read(options[option]).names
        constructor: Any = cls
        model = constructor(target, TermData(frame, names, given.coded), **options)

        roles = {role: options.get(role) for role in vars(Roles())}
        if options.get("weights") is not None:
            roles["freq_weights"] = options["weights"]
        model.roles = inherited_roles(Roles(**roles))
        slopes = SlopeChoice.EQUAL if model.structure.family.ordinal else SlopeChoice.UNEQUAL
        passed_over = passed_over_candidates(given.passed_over_in(frame, target), slopes)
        candidates = own_candidates(model.structure) | passed_over
        columns = frame.loc[model.training.data.usable, [*names, *passed_over]]
        model.pool = CandidatePool(sample_of(model.training, columns), candidates)
        return model

    @property
    def start_params(self) -> Array:
        """The estimates with intercepts only, or the nearest that the thresholds allow."""
        theta = require_rows(self.training).regression.likelihood.null_start()[0]
        return self.structure.parameters.to_user @ theta

    def _theta(self, params: Any) -> Array:
        """The user's parameters as the engine's, which belong to standardised columns."""
        if isinstance(params, pd.Series) and set(params.index) == set(self.exog_names):
            params = params[self.exog_names]
        values = np.asarray(params, dtype=float)
        if values.shape != (self.nparams,):
            raise InputError(f"{self.nparams} parameters are needed: {listing(self.exog_names)}.")
        return self.structure.parameters.to_engine @ values

    @np.errstate(over="ignore", invalid="ignore")
    def _derivatives(self, params: Any, *, expected: bool = False) -> Derivatives:
        """The log-likelihood, its score and its information, in the user's parameters."""
        likelihood = require_rows(self.training).regression.likelihood
        batch_of_one = self._theta(params)[None]
        loglike, score, information = likelihood(batch_of_one, expected=expected)
        jacobian = self.structure.parameters.to_engine
        return Derivatives(loglike[0], score[0] @ jacobian, jacobian.T @ information[0] @ jacobian)

    def loglike(self, params: Any) -> float:
        """The log-likelihood: the sum over the rows of w log P(Y = y), where w is the weight.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of `exog_names`. A Series with those names may have any
            order.

        Returns
        -------
        float
            Minus infinity if an observed level has no positive probability.
        """
        return float(self._derivatives(params).loglike)

    def loglikeobs(self, params: Any) -> Array:
        """Each row's log-likelihood times its weight.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of `exog_names`. A Series with those names may have any
            order.

        Returns
        -------
        ndarray of shape (rows,)
            The contributions, which sum to `loglike`.
        """
        training = require_rows(self.training)
        eta = self.structure.predictors(self._theta(params), training.data.design).eta
        log_probabilities = self.structure.family.log_probabilities(eta)
        at_observed_level = log_probabilities[self.endog, np.arange(len(self.endog))]
        return at_observed_level * training.rows.weights

    def nloglikeobs(self, params: Any) -> Array:
        """Each row's negative log-likelihood times its weight.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of `exog_names`. A Series with those names may have any
            order.

        Returns
        -------
        ndarray of shape (rows,)
            Minus `loglikeobs`.
        """
        return -self.loglikeobs(params)

    def score(self, params: Any) -> Array:
        """The analytic gradient of the log-likelihood.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of `exog_names`. A Series with those names may have any
            order.

        Returns
        -------
        ndarray of shape (parameters,)
            The first derivatives, which are zero at the maximum likelihood estimates.
        """
        return self._derivatives(params).score

    def score_obs(self, params: Any) -> Array:
        """Each row's gradient times its weight.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of `exog_names`. A Series with those names may have any
            order.

        Returns
        -------
        ndarray of shape (rows, parameters)
            The contributions, whose sum over the rows is `score`.
        """
        scores = require_rows(self.training).regression.row_scores(self._theta(params))
        return scores @ self.structure.parameters.to_engine

    def hessian(self, params: Any) -> Array:
        """The analytic second derivatives of the log-likelihood.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of `exog_names`. A Series with those names may have any
            order.

        Returns
        -------
        ndarray of shape (parameters, parameters)
            Minus the observed information.
        """
        return -self._derivatives(params).information

    def information(self, params: Any) -> Array:
        """The expected (Fisher) information.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of `exog_names`. A Series with those names may have any
            order.

        Returns
        -------
        ndarray of shape (parameters, parameters)
            The expectation of minus `hessian` over the target, given the predictors.
        """
        return self._derivatives(params, expected=True).information

    def predict(
        self, params: Any, exog: Any = None, offset: Any = None, *, transform: bool = True
    ) -> pd.DataFrame:
        """The probability of each level at `params`.

        To predict at the estimates, use `LogitResults.predict`.

        Parameters
        ----------
        params : array_like
            The parameters, in the order of `exog_names`. A Series with those names may have any
            order.
        exog : DataFrame or array_like, optional
            New rows of the predictors. By default the training rows.
        offset : str or array_like, optional
            The offset of the new rows, or the name of that column.
        transform : bool, default True
            Whether `exog` holds raw columns, to be coded as the training rows were. If False, it
            holds the model's coded columns.

        Returns
        -------
        DataFrame
            A row for each row of `exog`, and a column for each level.
        """
        design = self.structure.design(self.training, exog, offset, transform)
        if transform:
            warn_of(self.structure.diagnose_uncoded(exog, design))
            design, diagnostics = self.structure.mask_non_estimable(design)
            warn_of(diagnostics)
        eta = self.structure.predictors(self._theta(params), design).eta
        probabilities = self.structure.family.probabilities(eta)
        warn_of(crossing_diagnostics(probabilities))
        return self.structure.by_level(probabilities, design.index)

    def fit(
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        *,
        information: str | None = None,
        convergence: str = "tight",
        noncrossing: bool = False,
        penalty: str | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        **optimizer_options: Any,
    ) -> LogitResults:
        """Maximize the likelihood.

        Parameters
        ----------
        start_params : array_like, optional
            Where to start. The default is the model with intercepts only.
        method : str, default "newton"
            ``"newton"``, or one of statsmodels' optimisers: ``"bfgs"``, ``"lbfgs"``, ``"cg"``,
            ``"ncg"``, ``"nm"``, ``"powell"``, ``"minimize"`` or ``"basinhopping"``.
        maxiter : int, optional
            The most iterations; 200 for Newton's method.
        full_output : bool, default True
            Accepted for statsmodels' sake. The output is always full.
        disp : bool, default False
            Whether a statsmodels optimiser prints its messages. Newton's method prints nothing.
        information : {"observed", "expected"}, optional
            The information behind the standard errors. The default is the observed one, except
            under Firth's penalty, and under ``convergence="sas"`` with equal slopes, as in SAS.
        convergence : {"tight", "sas"}, default "tight"
            ``"sas"`` follows the iterations of PROC LOGISTIC and stops as it does, when
            g' H^-1 g / (abs(loglike) + 1e-6) < 1e-8. That can show in the fourth digit.
        noncrossing : bool, default False
            Maximize subject to non-negative probabilities at every observed row. This changes
            only a partial proportional odds fit whose curves would cross.
        penalty : {"firth"}, optional
            Add half the log-determinant of the expected information (Jeffreys' prior; Firth 1993,
            Biometrika 80, 27-38). The estimates are then finite under separation, and less biased.
            Profile limits and likelihood-ratio tests use the penalised likelihood.
        cov_type : {"nonrobust", "HC0", "HC1", "cluster"}, default "nonrobust"
            The sandwich forms stay valid if the model is wrong or rows are clustered.
        cov_kwds : dict, optional
            For ``"cluster"``: ``groups``, one label a row, and ``use_correction`` (True), which
            multiplies by G / (G - 1) * (n - 1) / (n - p).
        use_t : bool, optional
            Use Student's t, on n - p, clusters - 1 or the design's degrees of freedom. The default
            does so only under a survey design.
        **optimizer_options
            Options of a statsmodels optimiser, such as ``gtol``.

        Returns
        -------
        LogitResults
            The estimates, with their tests, predictions and measures of fit.

        Examples
        --------
        >>> import lundstats as ls
        >>> data = ls.datasets.load("backache")
        >>> model = ls.CumulativeLogit.from_formula("severity ~ age", data)
        >>> model.fit(cov_type="HC0").bse.round(3)
        Intercept[1]    0.838
        Intercept[2]    0.856
        age             0.033
        dtype: float64
        """
        if "quadrature" in optimizer_options:
            raise InputError(
                "quadrature= belongs to a formula with a random term, such as (1 | id). Add one, "
                "or leave it out."
            )
        check_choice("information", information, (None, "observed", "expected"))
        check_choice("convergence", convergence, ("tight", "sas"))
        check_choice("penalty", penalty, (None, "firth"))
        check_choice("noncrossing", noncrossing, (True, False))
        training = require_rows(self.training)
        estimator = Estimator(noncrossing, firth=penalty == "firth")
        if obstacle := estimator.obstacle(training):
            raise InputError(obstacle)

        like_sas = convergence == "sas"
        if information is None:
            equal_slopes = self.structure.layout.unequal == 1  # That one is the intercept.
            expected = estimator.firth or (like_sas and equal_slopes)
        else:
            expected = information == "expected"
        covariance = Covariance.read(cov_type, cov_kwds, expected, training)
        if use_t is None:
            use_t = training.survey is not None

        start = None if start_params is None else self._theta(start_params)
        if maxiter is not None:
            maxiter = check_count("maxiter", maxiter, least=0)
        route = Route(method, like_sas, start, maxiter, disp, optimizer_options)
        fit = route.follow(training.regression, estimator)
        record = FitRecord.of(
            self.structure, training, estimator, covariance, fit, route.name, use_t
        )
        results = LogitResults(self, record)
        warn_of(results.diagnostics)
        return results


def fit_silently(model: LogitModel, noncrossing: bool = False) -> LogitResults:
    """Fit as `model.fit` does by default, but leave the warnings in the results' `diagnostics`."""
    training = require_rows(model.training)
    estimator = Estimator(noncrossing)
    covariance = Covariance.read("nonrobust", None, expected=False, training=training)
    fit = estimator.fit(training.regression)
    use_t = training.survey is not None
    record = FitRecord.of(model.structure, training, estimator, covariance, fit, use_t=use_t)
    return LogitResults(model, record)
