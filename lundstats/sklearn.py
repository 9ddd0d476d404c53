"""scikit-learn estimators, so that binning and FSP are refitted inside each fold."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import (
        _check_sample_weight,
        assert_all_finite,
        check_array,
        check_consistent_length,
        check_is_fitted,
        column_or_1d,
        validate_data,
    )
except ImportError as error:
    raise ImportError(
        "lundstats.sklearn needs scikit-learn: install the extra 'sklearn'."
    ) from error

import lundstats as ls
from lundstats._types import Array
from lundstats.inputs.columns import is_numeric, is_ordered, numbers, plain
from lundstats.inputs.target import numbered

__all__ = ["CumulativeLogitClassifier", "FractionalPolynomialEncoder", "WOEEncoder"]


class _OnFrames(BaseEstimator):
    """Checks input as scikit-learn does, but keeps a DataFrame's labels and types."""

    def _names(self, input_features: Any = None) -> list[str]:
        own = getattr(self, "feature_names_in_", None)
        if input_features is None:
            return [f"x{i}" for i in range(self.n_features_in_)] if own is None else list(own)
        if own is not None and list(own) != list(input_features):
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(input_features) != self.n_features_in_:
            raise ValueError(f"input_features should have length equal to {self.n_features_in_}.")
        return list(input_features)

    def _frame(self, X: Any, *, reset: bool) -> pd.DataFrame:
        if not reset:
            check_is_fitted(self)
        frame = X
        if not isinstance(X, pd.DataFrame):
            tags = self.__sklearn_tags__().input_tags
            finite = "allow-nan" if tags.allow_nan else True
            values = check_array(
                X, dtype=None if tags.string else "numeric", ensure_all_finite=finite
            )
            frame = pd.DataFrame(values)
        validate_data(self, X if frame is X else values, reset=reset, skip_check_array=True)
        return frame.set_axis(self._names(), axis=1).reset_index(drop=True)

    def _training(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[pd.DataFrame, pd.Series, Array]:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        frame, labels = self._frame(X, reset=True), column_or_1d(y, warn=True)
        check_consistent_length(frame, labels)
        assert_all_finite(labels, input_name="y")
        check_classification_targets(labels)
        weights = _check_sample_weight(sample_weight, frame, ensure_non_negative=True)
        if len(np.unique(labels[weights > 0])) < 2:
            raise ValueError("y has only one class. At least two classes are needed.")
        # An ordered Categorical keeps its order.
        name = "y" + "_" * sum(name.rstrip("_") == "y" for name in frame)
        return frame, pd.Series(y.array if isinstance(y, pd.Series) else labels, name=name), weights

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class WOEEncoder(TransformerMixin, _OnFrames):
    """Bin each column with `lundstats.bin_predictor`, and code it as weight of evidence.

    Each column gives J - 1 columns, log(g / b) for each split of the target.

    Parameters
    ----------
    model, criterion, search, max_bins, min_bin_size, fine_classes, special, order, base
        As in `lundstats.bin_predictor`. The suggested number of bins is used.
    mode : {"auto", "adjacent", "any"}
        ``"auto"`` merges neighbours in numbers and ordered categories, and any labels otherwise.
    monotonic : bool or str
        Applies to the columns that merge neighbours.
    unseen : str
        As in `lundstats.Binning.transform`. The default gives WOE 0, which a later step can use.

    Attributes
    ----------
    binnings_ : dict of Binning
    """

    def __init__(
        self,
        *,
        model: str = "po",
        mode: str = "auto",
        criterion: str = "ll",
        search: str = "optimal",
        max_bins: int | None = 6,
        min_bin_size: float = 0.05,
        monotonic: bool | str = False,
        fine_classes: int = 50,
        special: Sequence[Any] = (),
        unseen: str = "neutral",
        order: Sequence[Any] | None = None,
        base: Any = None,
    ) -> None:
        self.model, self.mode, self.criterion, self.search = model, mode, criterion, search
        self.max_bins, self.min_bin_size, self.monotonic = max_bins, min_bin_size, monotonic
        self.fine_classes, self.special, self.unseen = fine_classes, special, unseen
        self.order, self.base = order, base

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Find each column's bins. `sample_weight` holds frequencies."""
        frame, target, weights = self._training(X, y, sample_weight)
        data, options = frame.join(target), self.get_params()
        del options["unseen"]
        binnings = {}
        for name, values in frame.items():
            own: dict[str, Any] = {
                "special": [
                    c for c in self.special if not (isinstance(c, str) and is_numeric(values))
                ]
            }
            if self.mode == "auto":
                own |= (
                    {"mode": "adjacent"}
                    if is_ordered(values)
                    else {"mode": "any", "monotonic": False}
                )
            binnings[name] = ls.bin_predictor(
                data, target.name, name, weights=weights, **options | own
            ).solution()
        self.binnings_ = binnings
        return self

    def transform(self, X: Any) -> Array:
        """The WOE columns."""
        frame = self._frame(X, reset=False)
        return np.hstack(
            [bins.transform(frame, unseen=self.unseen) for bins in self.binnings_.values()]
        )

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Names such as ``x_woe`` or ``x_woe_1``."""
        check_is_fitted(self)
        pairs = zip(self._names(input_features), self.binnings_.values(), strict=True)
        return np.array(
            [c for name, bins in pairs for c in numbered(f"{name}_woe", len(bins.splits))], object
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


class FractionalPolynomialEncoder(TransformerMixin, _OnFrames):
    """Transform each numeric column by the form that `lundstats.fsp` chooses.

    Parameters
    ----------
    model, search, alpha, max_degree, order, base, n_jobs
        As in `lundstats.fsp`.
    drop : bool
        Leave out the columns that the procedure drops. By default they stay as they are, so that a
        later step always has columns.
    clip : bool
        Hold a curved form at its value for the least training value. Below that a power can
        explode, or have no value.

    Attributes
    ----------
    results_ : FSPResults
    transformer_ : FractionalPolynomials
    """

    def __init__(
        self,
        *,
        model: str = "po",
        search: str = "exact",
        alpha: float = 0.05,
        max_degree: int = 2,
        drop: bool = False,
        clip: bool = True,
        order: Sequence[Any] | None = None,
        base: Any = None,
        n_jobs: int = 1,
    ) -> None:
        self.model, self.search, self.alpha, self.max_degree = model, search, alpha, max_degree
        self.drop, self.clip, self.order, self.base, self.n_jobs = drop, clip, order, base, n_jobs

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose each column's powers. `sample_weight` holds frequencies."""
        frame, target, weights = self._training(X, y, sample_weight)
        frame = pd.DataFrame({name: numbers(values) for name, values in frame.items()})
        options = {k: v for k, v in self.get_params().items() if k not in ("drop", "clip")}
        self.results_ = ls.fsp(frame.join(target), target.name, weights=weights, **options)
        chosen = self.results_.transformer
        powers = {name: own or (() if self.drop else (1,)) for name, own in chosen.powers.items()}
        self.transformer_ = ls.FractionalPolynomials(powers, chosen.shifts)
        self._floors = frame[weights > 0].min()[[n for n, own in powers.items() if own != (1,)]]
        return self

    def transform(self, X: Any) -> Array:
        """The chosen powers."""
        frame = self._frame(X, reset=False)
        for name, floor in self._floors.items() if self.clip else ():
            frame[name] = np.maximum(numbers(frame[name]), floor)
        return self.transformer_.transform(frame).to_numpy(float)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Names such as ``log(x)`` and ``x^-2``."""
        check_is_fitted(self)
        powers: dict[Any, Any] = dict(
            zip(self._names(input_features), self.transformer_.powers.values(), strict=True)
        )
        return np.array(ls.FractionalPolynomials(powers, {}).columns, object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


class CumulativeLogitClassifier(ClassifierMixin, _OnFrames):
    """`lundstats.CumulativeLogit` as a classifier: logit P(Y <= j) = alpha_j + x beta_j.

    Parameters
    ----------
    unequal : list or True, optional
        The names or positions of the columns with unequal slopes.
    order : list, optional
        The levels from lowest to highest.
    noncrossing : bool
        Keep the training rows' probabilities non-negative. If curves cross at a new row, its
        negative probabilities become zero and the rest are rescaled, with a warning.

    Attributes
    ----------
    classes_ : ndarray
        The labels, sorted as scikit-learn's metrics expect, whatever `order` is.
    results_ : LogitResults
    """

    def __init__(
        self, *, unequal: Any = None, order: Sequence[Any] | None = None, noncrossing: bool = True
    ) -> None:
        self.unequal, self.order, self.noncrossing = unequal, order, noncrossing

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. `sample_weight` holds frequencies."""
        frame, target, weights = self._training(X, y, sample_weight)
        unequal = self.unequal
        if np.ndim(unequal):
            unequal = [own if isinstance(own, str) else frame.columns[own] for own in unequal]
        model = ls.CumulativeLogit(
            target, frame, unequal=unequal, order=self.order, freq_weights=weights, missing="raise"
        )
        self.results_ = model.fit(noncrossing=self.noncrossing)
        self.classes_ = np.unique(column_or_1d(y))
        return self

    def predict_proba(self, X: Any) -> Array:
        """The probabilities, in the order of `classes_`."""
        frame = self._frame(X, reset=False)
        if incomplete := [name for name, values in frame.items() if values.isna().any()]:
            raise ValueError(f"The columns {incomplete} contain NaN. Impute or bin them first.")
        predicted = self.results_.predict(frame)
        columns = [predicted.get(plain(label), np.zeros(len(frame))) for label in self.classes_]
        shares = np.maximum(np.column_stack(columns), 0)
        return shares / shares.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> Array:
        """The most probable level."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # The checks' three clusters have no order.
        tags.classifier_tags.poor_score = True
        return tags
