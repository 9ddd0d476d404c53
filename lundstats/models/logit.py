"""The model classes: one for each family."""

from collections.abc import Sequence
from typing import Any

from lundstats._types import Names
from lundstats.data.columns import as_names
from lundstats.data.model_data import ModelData
from lundstats.data.roles import Roles
from lundstats.data.target import TargetOptions
from lundstats.engine.families import Adjacent, Continuation, Cumulative, Family, Generalized
from lundstats.engine.families.spacing import THRESHOLDS
from lundstats.engine.specification import Specification
from lundstats.errors import InputError, check_choice
from lundstats.inference.many_levels.sizes import needs_few_levels
from lundstats.models.base import LogitModel
from lundstats.models.lazy import read_model_or_counts
from lundstats.models.many_levels import BandedModel
from lundstats.models.term_data import TermData


def _frequencies(freq_weights: Any, weights: Any) -> Any:
    """The frequency weights, under statsmodels' name or that of this package's other functions."""
    if freq_weights is not None and weights is not None:
        raise InputError(
            "weights= and freq_weights= both count rows, so give only one. For weights that are "
            "not counts, use sampling_weights=."
        )
    return freq_weights if weights is None else weights


class CumulativeLogit(LogitModel):
    r"""Cumulative link model: by default a logit with proportional odds.

    .. math:: g(P(Y \le j)) = (\alpha_j + x \beta + z \gamma_j) / \exp(s \zeta)

    The signs are SAS's. R's polr and clm, Stata and OrderedModel subtract the slopes; see
    `LogitResults.latent_params`. A target with two levels models its higher one, as Logit does.

    The target may have any number of levels, as a score or a continuous outcome has. With more
    than 50, the slopes must be equal and the thresholds flexible, there are no scale effects, and
    `fit` returns `ManyLevelsResults`.

    Parameters
    ----------
    endog : array_like or str
        The target, or its name in `exog`, which may then be a lazy frame.
    exog : DataFrame or array_like, optional
        The predictors. Text and categorical columns become dummies. No constant is needed.
    unequal : list of str or True, optional
        The terms z with a slope for each equation; True for all of them. By default none.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, default "logit"
        The function g. The cauchit likelihood can have several maxima, so its fit takes the best
        of five starts.
    scale : list of str or True, optional
        The terms s that stretch the latent variable, as clm's ``scale=`` does; True for all of
        them. Their parameters are named like ``"scale:g[T.b]"``. Under a formula they may be any
        columns of the data.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    descending : bool, optional
        Whether to model the levels from the highest down. The default does so for two levels.
    freq_weights : str or array_like, optional
        statsmodels' name for `weights`. Give only one of the two.
    weights : str or array_like, optional
        How many cases each row stands for, or the name of that column.
    offset : str or array_like, optional
        A known term added to every equation, or the name of that column.
    sampling_weights : str or array_like, optional
        Weights that are not counts, from a survey or from oversampling. Their unit does not
        matter. They make the model a survey model, as `strata` and `cluster` do: it has linearised
        standard errors, and t and F tests on the design's degrees of freedom.
    strata : str or array_like, optional
        Each row's stratum in a survey, or the name of that column.
    cluster : str or array_like, optional
        Each row's primary sampling unit, or the name of that column. Clusters are taken to be
        drawn with replacement within strata.
    lonely_cluster : {"error", "adjust", "average", "certainty"}, default "error"
        What a stratum with one cluster adds to the variance: its distance from the overall mean
        ("adjust"), the other strata's average, or nothing ("certainty"). The default refuses it.
    missing : {"drop", "raise"}, default "drop"
        Whether to leave out the incomplete rows, or to refuse them.
    thresholds : {"flexible", "equidistant", "symmetric"}, default "flexible"
        Whether the intercepts are free, equally spaced, or symmetric about their centre, as in R's
        ``clm``. An unequal slope follows the same pattern over the equations.

    Attributes
    ----------
    levels : list
        The target's levels, in order.
    aliased : list of str
        The columns left out as constant or collinear.
    n_dropped : int
        The rows left out for missing values or zero weight.

    References
    ----------
    Lund, B. (2019). Screening, Transforming, and Fitting Predictors for Cumulative Logit Model.
    SAS Global Forum, paper 3067.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> results = ls.CumulativeLogit.from_formula("severity ~ age", data).fit()
    >>> results.params.round(3)
    Intercept[1]    1.458
    Intercept[2]    3.154
    age            -0.054
    dtype: float64

    The partial proportional odds model gives age a slope in each equation.

    >>> model = ls.CumulativeLogit("severity", data[["severity", "age"]], unequal=["age"])
    >>> model.fit().params.round(3)
    Intercept[1]    0.918
    Intercept[2]    4.970
    age[1]         -0.033
    age[2]         -0.119
    dtype: float64
    """

    _takes_random_terms = True

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        unequal: Names | bool = None,
        link: str = "logit",
        scale: Names | bool = None,
        order: Sequence[Any] | None = None,
        descending: bool | None = None,
        freq_weights: Any = None,
        weights: Any = None,
        offset: Any = None,
        sampling_weights: Any = None,
        strata: Any = None,
        cluster: Any = None,
        lonely_cluster: str = "error",
        missing: str = "drop",
        thresholds: str = "flexible",
    ) -> None:
        family = Specification.read("po", link).family
        frequencies = _frequencies(freq_weights, weights)
        roles = Roles(frequencies, offset, sampling_weights, strata, cluster)
        # Bins, powers and their scorers need few levels.
        many_levels = not isinstance(exog, TermData)
        target = TargetOptions(order=order, descending=descending, many_levels=many_levels)
        data, coding = read_model_or_counts(endog, exog, target, roles, scale, missing)
        self._become(ManyLevelsLogit if data.target.has_many_levels else CumulativeLogit, data)
        if isinstance(self, ManyLevelsLogit):
            _require_plain_model(data, unequal, thresholds)
            self._set_up(family, data, coding, lonely_cluster)
        else:
            super().__init__(family, data, coding, unequal, lonely_cluster, thresholds)

    def _become(self, model_class: type["CumulativeLogit"], data: ModelData) -> None:
        """Take the class that suits the levels, which are known only once the data is read."""
        if type(self) in (CumulativeLogit, ManyLevelsLogit):
            self.__class__ = model_class
        elif model_class is ManyLevelsLogit:
            raise needs_few_levels("A subclass", data.target, "Use CumulativeLogit itself")


class ManyLevelsLogit(BandedModel, CumulativeLogit):
    """What a `CumulativeLogit` becomes if its target has more than 50 levels."""


def _require_plain_model(data: ModelData, unequal: Any, thresholds: str) -> None:
    """Refuse the options that many levels rule out."""
    check_choice("thresholds", thresholds, THRESHOLDS)
    options = {
        "unequal=": unequal is not False and bool(as_names(unequal)),
        "scale=": data.design.z is not None,
        f"thresholds={thresholds!r}": thresholds != "flexible",
    }
    for option, is_given in options.items():
        if is_given:
            raise needs_few_levels(option, data.target, "Leave it out")


class AdjacentLogit(LogitModel):
    r"""Adjacent-category logit model, whose probabilities cannot be negative.

    .. math:: \log(P_j / P_{j+1}) = \alpha_j + x \beta + z \gamma_j

    This is VGAM's ``acat(reverse=TRUE)``. With every slope unequal it is the generalized logit in
    other parameters.

    Parameters
    ----------
    endog : array_like or str
        The target, with 2 to 50 levels, or its name in `exog`, which may then be a lazy frame.
    exog : DataFrame or array_like, optional
        The predictors. Text and categorical columns become dummies. No constant is needed.
    unequal : list of str or True, optional
        The terms z with a slope for each equation; True for all of them. By default none.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    descending : bool, optional
        Whether to model the levels from the highest down. The default does so for two levels.
    freq_weights : str or array_like, optional
        statsmodels' name for `weights`. Give only one of the two.
    weights : str or array_like, optional
        How many cases each row stands for, or the name of that column.
    offset : str or array_like, optional
        A known term added to every equation, or the name of that column.
    sampling_weights : str or array_like, optional
        Weights that are not counts, from a survey or from oversampling. Their unit does not
        matter. They make the model a survey model, as `strata` and `cluster` do: it has linearised
        standard errors, and t and F tests on the design's degrees of freedom.
    strata : str or array_like, optional
        Each row's stratum in a survey, or the name of that column.
    cluster : str or array_like, optional
        Each row's primary sampling unit, or the name of that column. Clusters are taken to be
        drawn with replacement within strata.
    lonely_cluster : {"error", "adjust", "average", "certainty"}, default "error"
        What a stratum with one cluster adds to the variance: its distance from the overall mean
        ("adjust"), the other strata's average, or nothing ("certainty"). The default refuses it.
    missing : {"drop", "raise"}, default "drop"
        Whether to leave out the incomplete rows, or to refuse them.

    Attributes
    ----------
    levels : list
        The target's levels, in order.
    aliased : list of str
        The columns left out as constant or collinear.
    n_dropped : int
        The rows left out for missing values or zero weight.

    References
    ----------
    Agresti, A. (2010). Analysis of Ordinal Categorical Data, 2nd edition, section 4.1. Wiley.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> results = ls.AdjacentLogit.from_formula("severity ~ age", data).fit()
    >>> results.params.round(3)
    Intercept[1]    1.464
    Intercept[2]    1.874
    age            -0.040
    dtype: float64
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        unequal: Names | bool = None,
        order: Sequence[Any] | None = None,
        descending: bool | None = None,
        freq_weights: Any = None,
        weights: Any = None,
        offset: Any = None,
        sampling_weights: Any = None,
        strata: Any = None,
        cluster: Any = None,
        lonely_cluster: str = "error",
        missing: str = "drop",
    ) -> None:
        frequencies = _frequencies(freq_weights, weights)
        roles = Roles(frequencies, offset, sampling_weights, strata, cluster)
        target = TargetOptions(ordinal=True, order=order, descending=descending)
        data, coding = read_model_or_counts(endog, exog, target, roles, missing=missing)
        super().__init__(Adjacent(), data, coding, unequal, lonely_cluster)


class ContinuationLogit(LogitModel):
    r"""Continuation-ratio model, for levels that are reached one after another.

    .. math:: g(P(Y = j \mid Y \ge j)) = \alpha_j + x \beta + z \gamma_j

    This is VGAM's ``sratio``. Its probabilities cannot be negative. Unlike the other models, it
    changes if the levels are reversed.

    Parameters
    ----------
    endog : array_like or str
        The target, with 2 to 50 levels, or its name in `exog`, which may then be a lazy frame.
    exog : DataFrame or array_like, optional
        The predictors. Text and categorical columns become dummies. No constant is needed.
    unequal : list of str or True, optional
        The terms z with a slope for each equation; True for all of them. By default none.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, default "logit"
        The function g. The cauchit likelihood can have several maxima, so its fit takes the best
        of five starts.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    descending : bool, optional
        Whether to model the levels from the highest down. The default does so for two levels.
    freq_weights : str or array_like, optional
        statsmodels' name for `weights`. Give only one of the two.
    weights : str or array_like, optional
        How many cases each row stands for, or the name of that column.
    offset : str or array_like, optional
        A known term added to every equation, or the name of that column.
    sampling_weights : str or array_like, optional
        Weights that are not counts, from a survey or from oversampling. Their unit does not
        matter. They make the model a survey model, as `strata` and `cluster` do: it has linearised
        standard errors, and t and F tests on the design's degrees of freedom.
    strata : str or array_like, optional
        Each row's stratum in a survey, or the name of that column.
    cluster : str or array_like, optional
        Each row's primary sampling unit, or the name of that column. Clusters are taken to be
        drawn with replacement within strata.
    lonely_cluster : {"error", "adjust", "average", "certainty"}, default "error"
        What a stratum with one cluster adds to the variance: its distance from the overall mean
        ("adjust"), the other strata's average, or nothing ("certainty"). The default refuses it.
    missing : {"drop", "raise"}, default "drop"
        Whether to leave out the incomplete rows, or to refuse them.

    Attributes
    ----------
    levels : list
        The target's levels, in order.
    aliased : list of str
        The columns left out as constant or collinear.
    n_dropped : int
        The rows left out for missing values or zero weight.

    References
    ----------
    Agresti, A. (2010). Analysis of Ordinal Categorical Data, 2nd edition, section 4.2. Wiley.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> results = ls.ContinuationLogit.from_formula("severity ~ age", data).fit()
    >>> results.params.round(3)
    Intercept[1]    1.512
    Intercept[2]    2.289
    age            -0.056
    dtype: float64
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        unequal: Names | bool = None,
        link: str = "logit",
        order: Sequence[Any] | None = None,
        descending: bool | None = None,
        freq_weights: Any = None,
        weights: Any = None,
        offset: Any = None,
        sampling_weights: Any = None,
        strata: Any = None,
        cluster: Any = None,
        lonely_cluster: str = "error",
        missing: str = "drop",
    ) -> None:
        family = Specification.read("continuation", link).family
        frequencies = _frequencies(freq_weights, weights)
        roles = Roles(frequencies, offset, sampling_weights, strata, cluster)
        target = TargetOptions(ordinal=True, order=order, descending=descending)
        data, coding = read_model_or_counts(endog, exog, target, roles, missing=missing)
        super().__init__(family, data, coding, unequal, lonely_cluster)


class GeneralizedLogit(LogitModel):
    r"""Generalized (multinomial) logit model for a target whose levels have no order.

    .. math:: \log(P_j / P_\mathrm{base}) = \alpha_j + x \beta_j + z \gamma

    Parameters
    ----------
    endog : array_like or str
        The target, with 2 to 50 levels, or its name in `exog`, which may then be a lazy frame.
    exog : DataFrame or array_like, optional
        The predictors. Text and categorical columns become dummies. No constant is needed.
    equal : list of str or True, optional
        The terms z with one slope for all equations; True for all of them. By default none.
    base : optional
        The level that the others are compared with: by default the last, or the lower of two.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    descending : bool, optional
        Whether to model the levels from the highest down. The default does so for two levels.
    freq_weights : str or array_like, optional
        statsmodels' name for `weights`. Give only one of the two.
    weights : str or array_like, optional
        How many cases each row stands for, or the name of that column.
    offset : str or array_like, optional
        A known term added to every equation, or the name of that column.
    sampling_weights : str or array_like, optional
        Weights that are not counts, from a survey or from oversampling. Their unit does not
        matter. They make the model a survey model, as `strata` and `cluster` do: it has linearised
        standard errors, and t and F tests on the design's degrees of freedom.
    strata : str or array_like, optional
        Each row's stratum in a survey, or the name of that column.
    cluster : str or array_like, optional
        Each row's primary sampling unit, or the name of that column. Clusters are taken to be
        drawn with replacement within strata.
    lonely_cluster : {"error", "adjust", "average", "certainty"}, default "error"
        What a stratum with one cluster adds to the variance: its distance from the overall mean
        ("adjust"), the other strata's average, or nothing ("certainty"). The default refuses it.
    missing : {"drop", "raise"}, default "drop"
        Whether to leave out the incomplete rows, or to refuse them.

    Attributes
    ----------
    levels : list
        The target's levels, in order.
    aliased : list of str
        The columns left out as constant or collinear.
    n_dropped : int
        The rows left out for missing values or zero weight.

    References
    ----------
    Lund, B. (2021). Screening, Binning, Transforming Predictors for a Generalized Logit Model.
    SESUG.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> results = ls.GeneralizedLogit.from_formula("severity ~ age", data).fit()
    >>> results.params.round(3)
    Intercept[1]    3.799
    Intercept[2]    3.308
    age[1]         -0.095
    age[2]         -0.093
    dtype: float64
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        equal: Names | bool = None,
        base: Any = None,
        order: Sequence[Any] | None = None,
        descending: bool | None = None,
        freq_weights: Any = None,
        weights: Any = None,
        offset: Any = None,
        sampling_weights: Any = None,
        strata: Any = None,
        cluster: Any = None,
        lonely_cluster: str = "error",
        missing: str = "drop",
    ) -> None:
        frequencies = _frequencies(freq_weights, weights)
        roles = Roles(frequencies, offset, sampling_weights, strata, cluster)
        target = TargetOptions(ordinal=False, order=order, descending=descending, base=base)
        data, coding = read_model_or_counts(endog, exog, target, roles, missing=missing)
        super().__init__(Generalized(), data, coding, equal, lonely_cluster)


MODEL_CLASSES: dict[type[Family], type[LogitModel]] = {
    Cumulative: CumulativeLogit,
    Adjacent: AdjacentLogit,
    Continuation: ContinuationLogit,
    Generalized: GeneralizedLogit,
}
