"""The models, and `build`, as classifiers."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from lundstats._types import Array, Names
from lundstats.building.build import build
from lundstats.building.settings import MOST_PAIRS
from lundstats.building.steps.steps import Steps
from lundstats.data.columns import plain
from lundstats.data.target import TargetOptions
from lundstats.errors import InputError, listing
from lundstats.models.base import LogitModel
from lundstats.models.logit import (
    AdjacentLogit,
    ContinuationLogit,
    CumulativeLogit,
    GeneralizedLogit,
)
from lundstats.models.results import LogitResults
from lundstats.sklearn.base import EstimatorRows, FrameEstimator


class _Classifier(ClassifierMixin, FrameEstimator):
    """What the classifiers share. Each of them supplies `_fit` and `_predict`."""

    def _fit(self, training: EstimatorRows) -> None:
        """Fit to the checked rows, and set the estimator's own attributes."""
        raise NotImplementedError

    def _predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The probabilities, in a column for each level of the target."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_samples, n_features)
            The predictors.
        y : array_like of shape (n_samples,)
            The classes. They are matched with the rows of `X` by position.
        sample_weight : array_like of shape (n_samples,), optional
            How many cases each row stands for.

        Returns
        -------
        self
            The fitted classifier.
        """
        training = self._read_training(X, y, sample_weight)
        self._fit(training)
        self.classes_ = training.classes
        self._levels = [plain(level) for level in training.levels]
        return self

    def predict_proba(self, X: Any) -> Array:
        """The probability of each class.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_samples, n_features)
            The predictors, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of `classes_`. Each row sums to 1.
        """
        by_level = self._predict(self._read_frame(X, reset=False))
        # A class whose rows all have weight zero is not in the model.
        zeros = np.zeros(len(by_level))
        probabilities = np.column_stack([by_level.get(level, zeros) for level in self._levels])
        # Where cumulative curves cross, some are negative.
        probabilities = np.maximum(probabilities, 0)
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    def predict_log_proba(self, X: Any) -> Array:
        """The logarithms of `predict_proba`.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_samples, n_features)
            The predictors, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The log probabilities, in the order of `classes_`; minus infinity for a zero.
        """
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def predict(self, X: Any) -> Array:
        """The most probable class.

        Parameters
        ----------
        X : DataFrame or array_like of shape (n_samples, n_features)
            The predictors, with the columns that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples,)
            One of `classes_` for each row.
        """
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # scikit-learn's checks score it on three clusters, which have no order.
        tags.classifier_tags.poor_score = True
        return tags


class _LinearClassifier(_Classifier):
    """One of the model classes, with its estimates under scikit-learn's names."""

    penalty: str | None

    def _model(self, target: pd.Series, frame: pd.DataFrame, **shared: Any) -> LogitModel:
        """The model to fit. `shared` has the arguments that every model class takes."""
        raise NotImplementedError

    def _estimate(self, model: LogitModel) -> LogitResults:
        return model.fit(penalty=self.penalty)

    def _fit(self, training: EstimatorRows) -> None:
        _check_complete(training.frame)
        model = self._model(
            training.target, training.frame, order=self.order, freq_weights=training.weights
        )
        self.results_ = self._estimate(model)
        coefficients = _coefficients(self.results_, training)
        self.intercept_ = coefficients[:, 0]
        self.coef_ = coefficients[:, 1:]

    def _predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        _check_complete(frame)
        return self.results_.predict(frame, non_estimable="zero")


def _coefficients(results: LogitResults, training: EstimatorRows) -> Array:
    """A row for each equation: its intercept, and then its slopes.

    With two classes, scikit-learn expects the equation of the second. Under a symmetric link that
    is minus the equation of the first. Under another link it is a different model.
    """
    record = results.record
    coefficients = record.training.regression.coefficients(record.theta)
    models_first_class = record.structure.target.modelled[0] == plain(training.levels[0])
    link_at_half = record.structure.family.link.quantile(np.array([0.5]))[0]
    is_symmetric = link_at_half == 0
    if len(training.classes) == 2 and models_first_class and is_symmetric:
        return -coefficients
    return coefficients


def _check_complete(frame: pd.DataFrame) -> None:
    incomplete = frame.columns[frame.isna().any()]
    if len(incomplete):
        raise InputError(
            f"X contains NaN or missing values, in {listing(incomplete)}. Impute them, bin them "
            "with WOEEncoder, or use ScoringClassifier."
        )


class CumulativeLogitClassifier(_LinearClassifier):
    """`lundstats.CumulativeLogit` as a classifier: g(P(Y <= j)) = alpha_j + x beta_j.

    Parameters
    ----------
    unequal : list or True, optional
        The names or positions of the columns with a slope for each equation; True for all of them.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    noncrossing : bool, default True
        Keep the training rows' probabilities non-negative. If curves cross at a new row, its
        negative probabilities become zero and the rest are rescaled, with a warning.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, default "logit"
        The function g.
    penalty : {"firth"}, optional
        Firth's penalty keeps the estimates finite under separation. It needs the logit link.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted as scikit-learn's metrics expect, whatever `order` is.
    coef_ : ndarray
        A row for each of the J - 1 equations of `results_`, and a column for each number or dummy.
        With two classes it is for ``classes_[1]``, as in LogisticRegression, except that a
        cloglog or loglog link always models the higher level of `order`.
    intercept_ : ndarray
        The intercept of each row of `coef_`.
    results_ : LogitResults
        The fitted model, with its standard errors and tests.
    n_features_in_ : int
        The number of columns that `fit` was given.
    feature_names_in_ : ndarray
        Their names, if they were all text.

    Examples
    --------
    >>> import lundstats as ls
    >>> from lundstats.sklearn import CumulativeLogitClassifier
    >>> data = ls.datasets.load("backache")
    >>> X, y = data[["age"]], data["severity"]
    >>> classifier = CumulativeLogitClassifier().fit(X, y)
    >>> classifier.coef_.round(3)
    array([[-0.054],
           [-0.054]])
    >>> classifier.predict_proba(X.head(1)).round(2)
    array([[0.64, 0.26, 0.09]])
    """

    def __init__(
        self,
        *,
        unequal: Names | bool = None,
        order: Sequence[Any] | None = None,
        noncrossing: bool = True,
        link: str = "logit",
        penalty: str | None = None,
    ) -> None:
        self.unequal = unequal
        self.order = order
        self.noncrossing = noncrossing
        self.link = link
        self.penalty = penalty

    def _model(self, target: pd.Series, frame: pd.DataFrame, **shared: Any) -> LogitModel:
        unequal = self._column_names(self.unequal, "unequal")
        # A classifier has a row of coefficients for each equation, and so needs few levels.
        TargetOptions(order=self.order).read(target)
        return CumulativeLogit(target, frame, unequal=unequal, link=self.link, **shared)

    def _estimate(self, model: LogitModel) -> LogitResults:
        can_cross = bool(self._column_names(self.unequal, "unequal")) and len(model.levels) > 2
        return model.fit(noncrossing=self.noncrossing and can_cross, penalty=self.penalty)


class AdjacentLogitClassifier(_LinearClassifier):
    """`lundstats.AdjacentLogit` as a classifier: log(P_j / P_j+1) = alpha_j + x beta_j.

    Parameters
    ----------
    unequal : list or True, optional
        The names or positions of the columns with a slope for each equation; True for all of them.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    penalty : {"firth"}, optional
        Firth's penalty keeps the estimates finite under separation.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted as scikit-learn's metrics expect, whatever `order` is.
    coef_ : ndarray
        A row for each of the J - 1 equations of `results_`, and a column for each number or dummy.
        With two classes it is for ``classes_[1]``, as in LogisticRegression.
    intercept_ : ndarray
        The intercept of each row of `coef_`.
    results_ : LogitResults
        The fitted model, with its standard errors and tests.
    n_features_in_ : int
        The number of columns that `fit` was given.
    feature_names_in_ : ndarray
        Their names, if they were all text.

    Examples
    --------
    >>> import lundstats as ls
    >>> from lundstats.sklearn import AdjacentLogitClassifier
    >>> data = ls.datasets.load("backache")
    >>> X, y = data[["age"]], data["severity"]
    >>> classifier = AdjacentLogitClassifier().fit(X, y)
    >>> classifier.coef_.round(3)
    array([[-0.04],
           [-0.04]])
    >>> classifier.predict_proba(X.head(1)).round(2)
    array([[0.64, 0.28, 0.08]])
    """

    def __init__(
        self,
        *,
        unequal: Names | bool = None,
        order: Sequence[Any] | None = None,
        penalty: str | None = None,
    ) -> None:
        self.unequal = unequal
        self.order = order
        self.penalty = penalty

    def _model(self, target: pd.Series, frame: pd.DataFrame, **shared: Any) -> LogitModel:
        unequal = self._column_names(self.unequal, "unequal")
        return AdjacentLogit(target, frame, unequal=unequal, **shared)


class ContinuationLogitClassifier(_LinearClassifier):
    """`lundstats.ContinuationLogit` as a classifier: g(P(Y = j | Y >= j)) = alpha_j + x beta_j.

    Parameters
    ----------
    unequal : list or True, optional
        The names or positions of the columns with a slope for each equation; True for all of them.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, default "logit"
        The function g.
    penalty : {"firth"}, optional
        Firth's penalty keeps the estimates finite under separation. It needs the logit link.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted as scikit-learn's metrics expect, whatever `order` is.
    coef_ : ndarray
        A row for each of the J - 1 equations of `results_`, and a column for each number or dummy.
        With two classes it is for ``classes_[1]``, as in LogisticRegression, except that a
        cloglog or loglog link always models the higher level of `order`.
    intercept_ : ndarray
        The intercept of each row of `coef_`.
    results_ : LogitResults
        The fitted model, with its standard errors and tests.
    n_features_in_ : int
        The number of columns that `fit` was given.
    feature_names_in_ : ndarray
        Their names, if they were all text.

    Examples
    --------
    >>> import lundstats as ls
    >>> from lundstats.sklearn import ContinuationLogitClassifier
    >>> data = ls.datasets.load("backache")
    >>> X, y = data[["age"]], data["severity"]
    >>> classifier = ContinuationLogitClassifier().fit(X, y)
    >>> classifier.coef_.round(3)
    array([[-0.056],
           [-0.056]])
    >>> classifier.predict_proba(X.head(1)).round(2)
    array([[0.65, 0.28, 0.07]])
    """

    def __init__(
        self,
        *,
        unequal: Names | bool = None,
        order: Sequence[Any] | None = None,
        link: str = "logit",
        penalty: str | None = None,
    ) -> None:
        self.unequal = unequal
        self.order = order
        self.link = link
        self.penalty = penalty

    def _model(self, target: pd.Series, frame: pd.DataFrame, **shared: Any) -> LogitModel:
        unequal = self._column_names(self.unequal, "unequal")
        return ContinuationLogit(target, frame, unequal=unequal, link=self.link, **shared)


class GeneralizedLogitClassifier(_LinearClassifier):
    """`lundstats.GeneralizedLogit` as a classifier: log(P_j / P_base) = alpha_j + x beta_j.

    Parameters
    ----------
    equal : list or True, optional
        The names or positions of the columns with one slope for all equations; True for all.
    base : optional
        The level that the others are compared with: by default the last, or the lower of two.
    order : list, optional
        The order of the levels in the equations. By default an ordered Categorical's order, or
        else the sorted order.
    penalty : {"firth"}, optional
        Firth's penalty keeps the estimates finite under separation.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted as scikit-learn's metrics expect, whatever `order` is.
    coef_ : ndarray
        A row for each of the J - 1 equations of `results_`, and a column for each number or dummy.
        With two classes it is for ``classes_[1]``, as in LogisticRegression.
    intercept_ : ndarray
        The intercept of each row of `coef_`.
    results_ : LogitResults
        The fitted model, with its standard errors and tests.
    n_features_in_ : int
        The number of columns that `fit` was given.
    feature_names_in_ : ndarray
        Their names, if they were all text.

    Examples
    --------
    >>> import lundstats as ls
    >>> from lundstats.sklearn import GeneralizedLogitClassifier
    >>> data = ls.datasets.load("backache")
    >>> X, y = data[["age"]], data["severity"]
    >>> classifier = GeneralizedLogitClassifier().fit(X, y)
    >>> classifier.coef_.round(3)
    array([[-0.095],
           [-0.093]])
    >>> classifier.predict_proba(X.head(1)).round(2)
    array([[0.58, 0.36, 0.06]])
    """

    def __init__(
        self,
        *,
        equal: Names | bool = None,
        base: Any = None,
        order: Sequence[Any] | None = None,
        penalty: str | None = None,
    ) -> None:
        self.equal = equal
        self.base = base
        self.order = order
        self.penalty = penalty

    def _model(self, target: pd.Series, frame: pd.DataFrame, **shared: Any) -> LogitModel:
        equal = self._column_names(self.equal, "equal")
        return GeneralizedLogit(target, frame, equal=equal, base=self.base, **shared)


class ScoringClassifier(_Classifier):
    """`lundstats.build` as a classifier of raw columns: numbers, labels, dates and missing values.

    Parameters
    ----------
    method : {"shrink", "select"} or Steps, default "shrink"
        ``"shrink"`` gives each number a fractional polynomial and steps, and each label an effect,
        under normal priors whose variances are estimated. ``"select"`` takes the papers' steps:
        screen, bin or transform, and select by SBC. A `Steps` sets each of them; its columns may
        be names or positions, and its own model and special codes win.
    model : {"ppo", "po", "glogit", "auto"}, default "ppo"
        An ordered target whose slopes may or may not depart from equal, or an unordered target.
        ``"auto"`` lets the data choose, as in `lundstats.build`.
    interactions : int, default 12
        The most pairs of predictors that ``"shrink"`` may add; 0 forbids them.
    monotonic : dict, optional
        For some columns, by name or position, ``"increasing"`` or ``"decreasing"``: how the
        probability of the higher levels must run, as in `lundstats.build`.
    special : dict, optional
        For some columns, by name or position, codes such as -999 that are not values. Each gets
        its own effect.
    categorical : list, optional
        The names or positions of numeric columns to treat as labels.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order, with a warning if that is a guess.
    base : optional
        With ``model="glogit"``, the level that the others are compared with: by default the last,
        or the lower of two.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted as scikit-learn's metrics expect, whatever `order` is.
    scorer_ : ScoringModel
        It explains, saves and exports the model.
    feature_importances_ : ndarray
        Each column's share in ``scorer_.importance``, with half of each pair that it is in.
    n_features_in_ : int
        The number of columns that `fit` was given.
    feature_names_in_ : ndarray
        Their names, if they were all text.

    Examples
    --------
    >>> import lundstats as ls
    >>> from lundstats.sklearn import ScoringClassifier
    >>> data = ls.datasets.load("example7")
    >>> X, y = data[["X2", "Normal"]], data["Y"]
    >>> classifier = ScoringClassifier().fit(X, y)
    >>> classifier.feature_importances_.round(1)
    array([1., 0.])
    """

    def __init__(
        self,
        *,
        method: str | Steps = "shrink",
        model: str = "ppo",
        interactions: int = MOST_PAIRS,
        monotonic: Mapping[Hashable, str] | None = None,
        special: Mapping[Hashable, Any] | None = None,
        categorical: Names = None,
        order: Sequence[Any] | None = None,
        base: Any = None,
    ) -> None:
        self.method = method
        self.model = model
        self.interactions = interactions
        self.monotonic = monotonic
        self.special = special
        self.categorical = categorical
        self.order = order
        self.base = base

    def _fit(self, training: EstimatorRows) -> None:
        method = self.method
        if isinstance(method, Steps):
            method = replace(method, columns=self._by_column_name(method.columns, "method"))
        self.scorer_ = build(
            training.frame.join(training.target),
            training.target.name,
            method=method,
            model=self.model,
            interactions=self.interactions,
            monotonic=self._by_column_name(self.monotonic, "monotonic"),
            special=self._by_column_name(self.special, "special"),
            categorical=self._column_names(self.categorical, "categorical"),
            weights=training.weights,
            order=self.order,
            base=self.base,
            progress=False,
        )
        importances = dict.fromkeys(training.frame, 0.0)
        for term, share in zip(self.scorer_.terms, self.scorer_.importance["share"], strict=True):
            for predictor in term.predictors:
                importances[predictor.name] += share / len(term.predictors)
        self.feature_importances_ = np.array(list(importances.values()))

    def _predict(self, frame: pd.DataFrame) -> pd.DataFrame:
        return self.scorer_.predict(frame)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags
