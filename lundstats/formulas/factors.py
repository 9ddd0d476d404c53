"""A formula's factor: its value for each row, and the columns that code it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.transforms import TRANSFORMS

from lundstats._types import Array
from lundstats.coding.coders import category_levels, known_codes
from lundstats.data.columns import is_numeric, match_levels, numbers, plain
from lundstats.errors import InputError, listing
from lundstats.formulas.expressions import LearnedExpression
from lundstats.formulas.learning import ContrastArguments, ExpressionLearner
from lundstats.formulas.operands import Values
from lundstats.formulas.syntax import not_computable


@dataclass(frozen=True)
class FactorColumns:
    """The model columns that code a factor.

    The `matrix` has a row for each of their `names`. It has a column for each level of a
    categorical factor, and is the identity, or its last rows, for a numeric one.
    """

    names: list[str]
    matrix: Array


@dataclass(frozen=True)
class Factor:
    """One factor of a term: numeric, with one column or several, or categorical.

    Attributes
    ----------
    expression : LearnedExpression
        What computes its values.
    levels : list or None
        The levels that training had, if it is categorical.
    full : FactorColumns
        Its coding with every column, such as a dummy for each level.
    reduced : FactorColumns or None
        Its coding where other terms span the constant, if `full` spans it too.
    coded_by_user : bool
        Whether the term says which level is the reference, or how levels are coded.
    """

    expression: LearnedExpression
    levels: list[Any] | None
    full: FactorColumns
    reduced: FactorColumns | None = None
    coded_by_user: bool = False

    @property
    def name(self) -> str:
        return self.expression.source.text

    @property
    def variables(self) -> list[Hashable]:
        return list(self.expression.source.columns.values())

    @property
    def reads_other_rows(self) -> bool:
        """Whether a row's value depends on the others, as a rank does."""
        return bool(self.expression.bound_to_rows)

    @classmethod
    def learn(cls, learner: ExpressionLearner, values: Values) -> "Factor":
        """The coding of the `values` of the rows that are used."""
        if isinstance(values, pd.DataFrame):
            return _basis_factor(learner, values)
        is_categorical = (
            not is_numeric(values)
            or learner.contrast_arguments is not None
            or _has_encoder(learner.metadata)
        )
        if is_categorical:
            return _categorical_factor(learner, values)
        expression = learner.expression
        return cls(expression, None, FactorColumns([expression.source.text], np.eye(1)))

    def read(self, values: Values) -> Array:
        """The values as an array with a column for each row, and NaN where they are missing.

        It has a row for each column of a numeric factor, or one row of level numbers.
        """
        if isinstance(values, pd.DataFrame):
            return np.array([numbers(part.rename(self.name)) for _, part in values.items()])
        values = _named(values, self.expression)
        if self.levels is None:
            return np.broadcast_to(numbers(values), (self.full.matrix.shape[1], len(values)))
        codes = known_codes(values, self.levels)
        return np.where(codes < 0, np.nan, codes)[np.newaxis]

    def values(self, data: pd.DataFrame, *, checked: bool = True) -> Array:
        """What `read` gives for new rows."""
        return self.read(self.expression.values(data, checked=checked))

    def coding(self, *, reduced: bool) -> FactorColumns:
        """The reduced coding if it is asked for and there is one, and else the full one."""
        return self.reduced if reduced and self.reduced else self.full

    def columns(self, values: Array, *, reduced: bool) -> Array:
        """The coded columns of what `read` gave. Rows with a missing value hold no meaning."""
        matrix = self.coding(reduced=reduced).matrix
        if self.levels is None:
            dropped = len(values) - len(matrix)
            return values[dropped:]
        level_numbers = np.nan_to_num(values[0]).astype(int)
        return matrix[:, level_numbers]

    def with_dummies(self) -> "Factor":
        """This factor, coded against its first level unless its columns are dummies already."""
        if self.levels is None or self.reduced is None or _are_dummies(self.reduced.matrix):
            return self
        full, reduced = _dummies(self.name, self.levels)
        return replace(self, full=full, reduced=reduced)


def _dummies(name: str, labels: list[Any]) -> tuple[FactorColumns, FactorColumns]:
    """A dummy for each level, and one for each but the first."""
    matrix = np.eye(len(labels))
    full = FactorColumns([f"{name}[{label}]" for label in labels], matrix)
    reduced = FactorColumns([f"{name}[T.{label}]" for label in labels[1:]], matrix[1:])
    return full, reduced


def _basis_factor(learner: ExpressionLearner, values: pd.DataFrame) -> Factor:
    """A numeric factor with several columns, such as a spline's basis."""
    name = learner.expression.source.text
    if learner.contrast_arguments is not None:
        raise InputError(f"The term {name!r} must give one label for each row.")
    full = FactorColumns([f"{name}[{key}]" for key in values], np.eye(values.shape[1]))
    reduced = None
    if learner.metadata is not None and learner.metadata.spans_intercept:
        reduced = FactorColumns(full.names[1:], full.matrix[1:])
    return Factor(learner.expression, None, full, reduced)


def _categorical_factor(learner: ExpressionLearner, values: pd.Series) -> Factor:
    """A factor with levels, coded by dummies unless the term asks for formulaic's contrasts."""
    expression = learner.expression
    name = expression.source.text
    arguments = learner.contrast_arguments or ContrastArguments([], {})
    levels, labels = _levels(_named(values, expression), expression.bare_column is not None)
    all_labels = labels
    if arguments.levels is not None:
        all_labels = list(arguments.levels)
        levels, labels = _among_declared(levels, all_labels, name)
    if len(all_labels) == 1:
        # A lone level keeps its constant dummy, so that the model reports it.
        return Factor(expression, levels, FactorColumns([f"{name}[T.{labels[0]}]"], np.eye(1)))

    metadata: Any = learner.metadata
    if not (arguments.positional or arguments.keywords or _has_encoder(metadata)):
        # An Index gives the labels one type, as formulaic does: 1 beside 2.5 is 1.0.
        return Factor(expression, levels, *_dummies(name, pd.Index(labels).tolist()))
    try:
        if not _has_encoder(metadata):
            keywords = {**arguments.keywords, "levels": all_labels}
            coded = TRANSFORMS["C"](labels, *arguments.positional, **keywords)
            metadata = coded.__formulaic_metadata__
        full = _contrasts(metadata, labels, name, reduced=False)
        reduced = _contrasts(metadata, labels, name, reduced=True)
    except Exception as error:
        cause = ValueError(f"{error} The levels are {listing(labels)}")
        raise not_computable(name, cause) from error
    return Factor(
        expression,
        levels,
        full,
        reduced if metadata.spans_intercept else None,
        coded_by_user=arguments.choose_coding,
    )


def _has_encoder(metadata: Any) -> bool:
    """Whether a transform's result says how it is to be coded, as that of ``C()`` does."""
    return getattr(metadata, "encoder", None) is not None


def _are_dummies(matrix: Array) -> bool:
    """Whether each model column marks at most one level, and no level is marked twice."""
    columns, levels = matrix.shape
    if columns < levels - 1 or not np.isin(matrix, (0, 1)).all():
        return False
    return bool((matrix.sum(axis=0) <= 1).all() and (matrix.sum(axis=1) <= 1).all())


def _named(values: pd.Series, expression: LearnedExpression) -> pd.Series:
    """The values under the name that messages give them: the column's, or else the term's."""
    return values if expression.bare_column is not None else values.rename(expression.source.text)


def _levels(values: pd.Series, is_column: bool) -> tuple[list[Any], list[Any]]:
    """The levels in order, and their labels in the names of parameters."""
    if not is_column and isinstance(values.dtype, pd.CategoricalDtype):
        # Computed categories, such as those of pd.cut, keep the order that they were given.
        values = values.cat.as_ordered()
    levels = category_levels(values)
    if values.dtype.kind != "f":
        return levels, levels
    # A column of whole numbers is labelled 1, 2, 3, even if it is stored as floats.
    if is_column and not any(level % 1 for level in levels):
        return levels, levels
    return levels, [float(level) for level in levels]


def _among_declared(
    levels: list[Any], declared: list[Any], name: str
) -> tuple[list[Any], list[Any]]:
    """The levels that occur, in the order of ``levels=``, and as that spells them."""
    places = match_levels(pd.Series(levels), [plain(level) for level in declared])
    if (places < 0).any():
        others = [level for level, place in zip(levels, places, strict=True) if place < 0]
        raise InputError(
            f"The term {name!r} does not list the levels {listing(others)}, which the data has. "
            "Add them to levels=, or recode them to missing."
        )
    return [levels[k] for k in np.argsort(places)], [declared[k] for k in np.sort(places)]


def _contrasts(metadata: Any, labels: list[Any], name: str, *, reduced: bool) -> FactorColumns:
    """formulaic's columns for one row of each level."""
    coded = metadata.encoder(
        labels,
        reduced_rank=reduced,
        drop_rows=[],
        encoder_state={},
        model_spec=ModelSpec(formula=[], output="numpy"),
    )
    about = coded.__formulaic_metadata__
    names = [about.format.format(name=name, field=field) for field in about.column_names]
    return FactorColumns(names, np.asarray(coded.__wrapped__, dtype=float).T)
