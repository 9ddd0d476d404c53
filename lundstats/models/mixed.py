"""The cumulative link model with random effects."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from lundstats._types import Array, Names
from lundstats.data.roles import Roles
from lundstats.data.target import MAX_TARGET_LEVELS, TargetOptions
from lundstats.engine.mixed.terms import RandomTerm
from lundstats.engine.newton import MAX_ITERATIONS
from lundstats.engine.specification import Specification
from lundstats.errors import Diagnostic, InputError, check_count, listing, warn_of
from lundstats.formulas.formula_data import FormulaData
from lundstats.formulas.random_terms import has_random_terms
from lundstats.inference.mixed.identification import check_term, diagnose_variances
from lundstats.inference.mixed.record import (
    MixedEstimator,
    MixedRecord,
    count_variances,
    in_standard_columns,
)
from lundstats.inference.structure import Structure, Training, require_rows
from lundstats.models.mixed_reading import read_mixed
from lundstats.models.mixed_refusals import BY_GROUP, NotForMixed
from lundstats.models.mixed_results import MixedResults
from lundstats.models.set_up import set_up
from lundstats.models.term_data import refuse_step_results

# NumPy's Gauss-Hermite rule is tested up to this many nodes.
_MOST_NODES = 100
_HOW_TO_BUILD = "Use CumulativeLogit.from_formula('y ~ x + (1 | g)', data)."
_SURVEY = (
    "a survey's weights would be needed for the groups and for the rows apart. Use either the "
    "random terms, or the survey's design with cluster=."
)
_SANDWICH = (
    "they already allow for the groups. For robust errors, leave out the random terms and use "
    "cov_type='cluster'."
)
# The options of an ordinary model and of its fit: the default, and why no other value is taken.
_MODEL_OPTIONS: dict[str, tuple[Any, str]] = {
    "scale": (None, "scale effects are not fitted beside them. Use unequal= instead."),
    "sampling_weights": (None, _SURVEY),
    "strata": (None, _SURVEY),
    "cluster": (None, _SURVEY),
    "lonely_cluster": ("error", _SURVEY),
}
_FIT_OPTIONS: dict[str, tuple[Any, str]] = {
    "start_params": (None, "the fit finds its own start. Leave it out."),
    "method": ("newton", "they have their own optimiser. Leave it out."),
    "information": ("observed", "only the observed information is known. Leave it out."),
    "convergence": ("tight", "PROC LOGISTIC does not fit them. Leave it out."),
    "noncrossing": (False, "the constraint is not fitted beside them. Use fewer unequal slopes."),
    "penalty": (None, "Firth's penalty is for independent rows. Merge sparse levels instead."),
    "cov_type": ("nonrobust", _SANDWICH),
    "cov_kwds": (None, _SANDWICH),
    "use_t": (False, "no degrees of freedom are known for Student's t. Use type3('lr')."),
}


def _refuse_options(given: Mapping[str, Any], known: Mapping[str, tuple[Any, str]]) -> None:
    if unknown := [name for name in given if name not in known]:
        raise TypeError(f"A model with random effects got unknown keyword(s) {listing(unknown)}.")
    for name, value in given.items():
        default, reason = known[name]
        is_default = value is None or (np.isscalar(value) and value == default)
        if not is_default:
            raise InputError(f"{name}= does not go with random effects: {reason}")


class MixedCumulativeLogit(GenericLikelihoodModel):
    r"""Binary or cumulative link model with normal random effects.

    .. math:: g(P(Y \le j \mid u)) = \alpha_j + x \beta + w \gamma_j + z u,
              \qquad u \sim N(0, \Sigma)

    `CumulativeLogit.from_formula` returns it for a formula with a random term, such as
    ``(1 | id)``. It takes ``unequal``, ``link``, ``thresholds``, ``order``, ``descending``,
    ``weights``, ``offset``, ``subset`` and ``missing``. A row of weight w is w cases in the same
    group. The signs are those of `CumulativeLogit`.

    Attributes
    ----------
    levels : list
        The target's levels, in order.
    n_groups : dict
        The number of groups of each grouping.
    aliased : list of str
        The columns left out as constant or collinear.
    n_dropped : int
        The rows left out for missing values, a missing group or zero weight.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache").assign(clinic=lambda rows: rows.index // 15)
    >>> ls.CumulativeLogit.from_formula("severity ~ age + (1 | clinic)", data).n_groups
    {'clinic': 12}
    """

    training: Training | None
    structure: Structure
    diagnostics: list[Diagnostic]
    terms: list[RandomTerm]
    df_model: int
    df_resid: float

    def __init__(
        self,
        endog: None,
        exog: FormulaData,
        *,
        unequal: Names | bool = None,
        link: str = "logit",
        order: Sequence[Any] | None = None,
        descending: bool | None = None,
        freq_weights: Any = None,
        weights: Any = None,
        offset: Any = None,
        missing: str = "drop",
        thresholds: str = "flexible",
        **options: Any,
    ) -> None:
        if not (isinstance(exog, FormulaData) and has_random_terms(exog.formula)):
            raise InputError(f"A mixed model needs a formula with a random term. {_HOW_TO_BUILD}")
        _refuse_options(options, _MODEL_OPTIONS)
        refuse_step_results(unequal)
        if freq_weights is not None and weights is not None:
            raise InputError("weights= and freq_weights= both count rows, so give only one.")
        family = Specification.read("po", link).family
        roles = Roles(freq_weights if weights is None else weights, offset)
        target = TargetOptions(ordinal=True, order=order, descending=descending)
        read = read_mixed(exog, target, roles, missing)
        if len(read.data.target.levels) > MAX_TARGET_LEVELS:
            raise InputError(
                f"{read.data.target.name!r} has {len(read.data.target.levels):,} levels, and with "
                f"random effects the limit is {MAX_TARGET_LEVELS}. Group it into fewer levels."
            )
        set_up(self, family, read.data, read.coding, unequal, "error", thresholds)

        regression = require_rows(self.training).regression
        for coding, term in zip(read.random.effects, read.terms, strict=True):
            check_term(coding, term, regression)
        standard_terms = [in_standard_columns(term) for term in read.terms]
        self.diagnostics += diagnose_variances(read.random, standard_terms, read.data.weights)
        self.random = read.random
        self.terms = read.terms
        self.n_groups = {name: groups.count for name, groups in read.random.groupings.items()}
        self.df_model += count_variances(read.terms)
        self.df_resid -= count_variances(read.terms)
        warn_of(self.diagnostics)

    def initialize(self) -> None:
        """Add this model's arrays to those that `remove_data` drops."""
        self._data_attr += ["training", "terms", "freq_weights", "offset"]

    @classmethod
    def from_formula(cls, *args: Any, **kwargs: Any) -> None:
        """Refuse, since `CumulativeLogit.from_formula` builds this model.

        Parameters
        ----------
        *args, **kwargs
            Not used.
        """
        raise InputError(f"A mixed model is not built from its own class. {_HOW_TO_BUILD}")

    def fit(
        self,
        start_params: None = None,
        method: str = "newton",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        *,
        quadrature: int = 1,
        **options: Any,
    ) -> MixedResults:
        """Maximize the likelihood, in which the random effects are integrated out.

        Parameters
        ----------
        start_params, method : optional
            statsmodels' options. Only their defaults are taken.
        maxiter : int, optional
            The most iterations; by default 200.
        full_output, disp : bool
            Accepted for statsmodels' sake. The output is always full, and nothing is printed.
        quadrature : int, default 1
            The number of nodes of adaptive Gauss-Hermite quadrature, R's ``nAGQ``. 1 is Laplace's
            approximation, the default of clmm and glmer too. More nodes are more accurate, and
            need a single random effect. A warning says if they would move the estimates by more
            than half a standard error.
        **options
            The other options of an ordinary fit, such as ``penalty``, are refused.

        Returns
        -------
        MixedResults
            The estimates, with their tests and predictions.
        """
        _refuse_options({"start_params": start_params, "method": method, **options}, _FIT_OPTIONS)
        training = require_rows(self.training)
        limit = MAX_ITERATIONS if maxiter is None else check_count("maxiter", maxiter, least=0)
        estimator = self._estimator(quadrature)
        record = MixedRecord.fitted(self.structure, training, self.random, estimator, limit)
        results = MixedResults(self, record)
        warn_of(results.diagnostics)
        return results

    def _estimator(self, quadrature: int) -> MixedEstimator:
        nodes = check_count("quadrature", quadrature)
        if nodes > _MOST_NODES:
            raise InputError(f"quadrature={nodes} is too many nodes. Use at most {_MOST_NODES}.")
        return MixedEstimator(terms=self.terms, quadrature=nodes)

    def loglike(
        self, params: Any, cov_re: Mapping[str, Any] | None = None, quadrature: int = 1
    ) -> float:
        """The log-likelihood at any fixed effects and variances.

        Parameters
        ----------
        params : array_like
            The fixed effects, in the order of `exog_names`. A Series with those names may have any
            order.
        cov_re : dict
            The covariance matrix of each grouping's effects, as in the results' `cov_re`.
        quadrature : int, default 1
            The number of nodes, as in `fit`.

        Returns
        -------
        float
            Minus infinity if an observed level has no positive probability.
        """
        if isinstance(params, pd.Series) and set(params.index) == set(self.exog_names):
            params = params[self.exog_names]
        if np.shape(params) != (self.nparams,) or set(cov_re or ()) != set(self.n_groups):
            raise InputError(
                f"The likelihood needs the parameters {listing(self.exog_names)}, and cov_re= with "
                f"a matrix for each of {listing(self.n_groups)}, as in loglike(results.params, "
                "results.cov_re)."
            )
        assert cov_re is not None
        regression = require_rows(self.training).regression
        theta = self.structure.parameters.to_engine @ np.asarray(params, float)
        return self._estimator(quadrature).loglike(regression, theta, self._blocks(cov_re))

    def _blocks(self, cov_re: Mapping[str, Any]) -> list[Array]:
        """Each term's covariance matrix, cut from that of its grouping."""
        blocks = {}
        for group, terms in self.random.terms_by_grouping.items():
            sizes = [len(self.terms[term].z) for term in terms]
            matrix = np.atleast_2d(np.asarray(cov_re[group], float))
            if matrix.shape != (sum(sizes), sum(sizes)):
                raise InputError(f"cov_re[{group!r}] must have {sum(sizes)} rows and columns.")
            for term, size, end in zip(terms, sizes, np.cumsum(sizes), strict=True):
                blocks[term] = matrix[end - size : end, end - size : end]
        return [blocks[term] for term in range(len(self.terms))]

    loglikeobs = NotForMixed("the likelihood is no sum over rows. Use loglike().")
    nloglikeobs = NotForMixed("the likelihood is no sum over rows. Use loglike().")
    nloglike = NotForMixed("it needs the variances too. Use loglike().")
    score = NotForMixed("it needs the variances too. Use loglike(), or the results' tests.")
    score_obs = NotForMixed(BY_GROUP)
    hessian = NotForMixed("it needs the variances too. Use the results' cov_params().")
    hessian_factor = NotForMixed(BY_GROUP)
    information = NotForMixed("it needs the variances too. Use the results' cov_params().")
    predict = NotForMixed("it needs the variances too. Use the results' predict().")
    expandparams = NotForMixed("no parameter is held fixed.")
    reduceparams = NotForMixed("no parameter is held fixed.")
    start_params = NotForMixed("the fit finds its own start.")
