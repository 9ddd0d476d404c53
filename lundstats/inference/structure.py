"""A model before it is fitted: its structure, which holds no rows, and its training rows."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.coders import check_size
from lundstats.coding.terms import coded_terms, diagnose_uncoded
from lundstats.data.columns import numbers
from lundstats.data.model_data import CodedRows, ModelData
from lundstats.data.target import Target
from lundstats.engine.blocks import Layout
from lundstats.engine.families import Family
from lundstats.engine.predictors import Coordinates, LinearPredictors
from lundstats.engine.regression import Regression, Rows
from lundstats.errors import DataWarning, Diagnostic, InputError, listing
from lundstats.formulas.model_coding import ModelCoding
from lundstats.inference.estimability import Estimability
from lundstats.inference.parameters import Parameters
from lundstats.inference.scale_origin import scale_means
from lundstats.inference.survey import SurveyDesign
from lundstats.measures.quantiles import weighted_quantiles


@dataclass(frozen=True)
class Training:
    """The rows of a model: as the user gave them, and as the engine fits them."""

    data: ModelData
    regression: Regression
    survey: SurveyDesign | None

    @classmethod
    def of(cls, data: ModelData, family: Family, unequal: Array, lonely_cluster: str) -> "Training":
        design = data.design
        levels = len(data.target.levels)
        scale_effects = 0 if design.z is None else len(design.z)
        # Each equation has an intercept, and its own slope for each unequal column.
        check_size((levels - 1) * (1 + unequal.sum()) + (~unequal).sum() + scale_effects)
        survey = SurveyDesign.read(data, lonely_cluster)
        weights = data.weights if survey is None else survey.weights
        rows = Rows(design.x, data.codes, levels, weights, design.offset, design.z)
        return cls(data, Regression(family, rows, unequal), survey)

    @property
    def rows(self) -> Rows:
        return self.regression.rows

    def variant(self, kept: Array, unequal: Array) -> Regression:
        """The model with only the `kept` columns, scale columns included, and these `unequal`.

        The others become zero, so that every variant has coefficients of the same shape.
        """
        rows = self.rows
        kept_x, kept_z = np.split(kept, [len(rows.x)])
        x = rows.x if kept_x.all() else np.where(kept_x[:, None], rows.x, 0.0)
        z = None if rows.z is None else np.where(kept_z[:, None], rows.z, 0.0)
        return Regression(self.regression.layout.family, replace(rows, x=x, z=z), unequal)


def _quartiles(training: Training, name: Hashable) -> Array:
    """A raw column's lower and upper quartile, or its ends if those are equal."""
    x = numbers(training.data.variable(name))
    shares = np.array([0.25, 0.75])
    quartiles = weighted_quantiles(x, training.rows.weights, shares, "averaged_inverted_cdf")
    return quartiles if quartiles[0] < quartiles[1] else np.array([x.min(), x.max()])


def require_rows(training: Training | None) -> Training:
    if training is None:
        raise InputError("This needs the training rows, which remove_data() dropped. Fit again.")
    return training


@dataclass(frozen=True)
class Structure:
    """The target, the coding and the parameters.

    In eta = (a + x b) / exp(z c), x holds the location columns and z the scale columns. `labels`
    names both, in that order. `unequal` marks the location columns that have a slope for each
    equation. `group_of` names the group of each term that is tested together with others.
    `searched` names the terms whose coding these rows chose. `quartiles` has the two raw values
    that the odds ratio of each curved term compares.
    """

    target: Target
    coding: ModelCoding
    coordinates: Coordinates
    parameters: Parameters
    labels: list[str]
    unequal: Array
    estimability: Estimability
    scale_means: Array
    group_of: Mapping[str, str] = field(default_factory=dict)
    searched: tuple[str, ...] = ()
    quartiles: Mapping[Hashable, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, training: Training, coding: ModelCoding) -> "Structure":
        regression = training.regression
        target = training.data.target
        labels = coding.coder.names
        coded = coded_terms(coding.coder)
        curved = [name for name, term in coded.items() if term.is_curved]
        scale_labels = [f"scale:{name}" for name in coding.scale.names] if coding.scale else []
        return cls(
            target=target,
            coding=coding,
            coordinates=regression.coordinates,
            parameters=Parameters.of(regression, regression.unequal, labels, target, scale_labels),
            labels=labels + scale_labels,
            unequal=regression.unequal,
            estimability=Estimability.of(regression),
            scale_means=scale_means(regression.rows),
            searched=tuple(str(name) for name, term in coded.items() if term.search is not None),
            quartiles={name: _quartiles(training, name) for name in curved},
        )

    @property
    def layout(self) -> Layout:
        return self.coordinates.layout

    @property
    def family(self) -> Family:
        return self.layout.family

    @property
    def is_ordered(self) -> bool:
        """Whether the model puts the levels in an order, as any model of two levels does."""
        return self.family.ordinal or self.layout.equations == 1

    @property
    def location_count(self) -> int:
        """The number of location columns, and so the position of the first scale column."""
        return len(self.unequal)

    @property
    def kept(self) -> Array:
        """Marks the `labels` that have a parameter."""
        columns = self.parameters.columns
        kept = np.zeros(len(self.labels), bool)
        kept[columns[columns >= 0]] = True
        return kept

    @property
    def testable(self) -> Array:
        """Marks the `labels` that take part in tests: the kept ones, and their linear aliases.

        A scale column that was left out because the slopes do its work takes no part.
        """
        testable = self.kept
        testable[[relation.left_out for relation in self.estimability.relations]] = True
        return testable

    @property
    def aliased(self) -> list[str]:
        """The `labels` that were left out."""
        return [label for label, kept in zip(self.labels, self.kept, strict=True) if not kept]

    @property
    def terms(self) -> dict[str, list[int]]:
        """The columns of each term, aliased ones included."""
        terms = dict(self.coding.coder.terms)
        if self.coding.scale:
            for term, columns in self.coding.scale.terms.items():
                terms[f"scale:{term}"] = [self.location_count + column for column in columns]
        return terms

    def grouped(self, groups: Mapping[Hashable, Sequence[Hashable]]) -> "Structure":
        """This structure, whose tests take the terms in each of the `groups` together."""
        group_of = {}
        for name, terms in groups.items():
            for term in terms:
                group_of[str(term)] = str(name)
        return replace(self, group_of=group_of)

    @property
    def tested_terms(self) -> dict[str, list[int]]:
        """The columns behind each line of a table of tests: a group's, or a lone term's."""
        tested: dict[str, list[int]] = {}
        for term, columns in self.terms.items():
            tested.setdefault(self.group_of.get(term, term), []).extend(columns)
        return tested

    def is_searched(self, term: Hashable) -> bool:
        """Whether these rows chose the coding of a term, or of the group that it is in."""
        return self.group_of.get(str(term), str(term)) in self.searched

    def hypothesis(self, columns: Sequence[int] | Array) -> Array:
        """The matrix L of the hypothesis L params = 0, that some columns add nothing.

        It has a row for each degree of freedom that the other columns do not already have.
        """
        slopes = []
        for column in np.intersect1d(columns, np.flatnonzero(self.testable)).astype(int):
            if self.estimability.unequal[column]:
                slopes += [(column, equation) for equation in range(self.layout.intercepts)]
            else:
                slopes.append((column, -1))
        slope_columns, slope_equations = np.array(slopes, int).reshape(-1, 2).T
        # The slope of an aliased column matches no parameter, and so counts as zero.
        same_column = slope_columns[:, None] == self.parameters.columns
        same_equation = slope_equations[:, None] == self.parameters.equations
        functions = self.estimability.functions(slope_columns, slope_equations)
        return functions @ (same_column & same_equation)

    def slope_columns(self, *, unequal: bool) -> Array:
        """Marks the fitted columns with, or without, a slope for each of several equations."""
        fitted = self.kept[: self.location_count] & (self.layout.equations > 1)
        return fitted & (self.unequal == unequal)

    @property
    def comparisons(self) -> list[str]:
        """What each equation compares, such as 'A, B v C'."""
        return self.family.comparisons(self.target)

    def design(
        self, training: Training | None, exog: Any, offset: Any, transform: bool
    ) -> CodedRows:
        """A user's new rows in the training coding or, without `exog`, the training rows."""
        if exog is not None:
            return self.coding.design(exog, offset, transform, self.coordinates.scaling.kept)
        data = require_rows(training).data
        data.require_rows("A prediction for the training data")
        if offset is None:
            return data.design
        return replace(data.design, offset=self.coding.offset(data.used, offset))

    def diagnose_uncoded(self, exog: Any, design: CodedRows) -> list[Diagnostic]:
        """Count the values of a user's new rows that left NaN in their `design`."""
        if exog is None or not np.isnan(design.x).any():
            return []
        return diagnose_uncoded(self.coding.coder, self.coding.frame(exog), "Their rows get NaN")

    def mask_non_estimable(
        self, design: CodedRows, *, blank: bool = True
    ) -> tuple[CodedRows, list[Diagnostic]]:
        """The design with NaN in the rows whose prediction the data do not determine.

        Without `blank` those rows stay as they are, and the aliased columns count for nothing.
        """
        relations = self.estimability.relations
        if not relations:
            return design, []
        columns = design.x if design.z is None else np.vstack([design.x, design.z])
        broken = self.estimability.broken_by_rows(columns)
        lost = broken.any(axis=0)
        if not lost.any():
            return design, []
        names = [self.labels[relations[k].left_out] for k in np.flatnonzero(broken.any(axis=1))]
        outcome = "They get NaN" if blank else "They are predicted as if those had no effect"
        message = (
            f"The prediction is not estimable at {lost.sum():,} of {lost.size:,} rows: "
            f"{listing(names)} were constant or collinear in the fit, but not here. {outcome}. "
            "Remove redundant terms, or merge levels."
        )
        if blank:
            z = None if design.z is None else np.where(lost, np.nan, design.z)
            design = replace(design, x=np.where(lost, np.nan, design.x), z=z)
        return design, [Diagnostic(message, DataWarning)]

    def predictors(self, theta: Array, design: CodedRows) -> LinearPredictors:
        return self.coordinates.predictors(theta, design.x, design.offset, design.z)

    def by_level(self, values: Array, index: pd.Index) -> pd.DataFrame:
        """(modelled levels, rows) as a frame with a column a level, in the levels' own order."""
        return pd.DataFrame(values[self.target.positions].T, index, list(self.target.levels))
