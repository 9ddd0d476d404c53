"""The effect of a change in the model's columns on the probabilities, and its gradient."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lundstats._types import Array
from lundstats.engine.predictors import LinearPredictors
from lundstats.errors import Diagnostic, InputError
from lundstats.inference.record import FitRecord
from lundstats.inference.scenario import Scenario

# The step in the linear predictors of a forward difference, which only standard errors use.
_STEP = 1e-7
# It stands in for a change of zero, which cannot be divided by.
_SMALLEST_CHANGE = 1e-200


@dataclass(frozen=True)
class Effect:
    """The effect of one change of the columns on each level, at each row.

    `values` is (levels, rows). Its gradient in theta is a sum over `gradient_terms`, each of which
    pairs linear predictors with the derivatives of the values in them. `estimable` marks the rows
    at which the data determine the effect; the others get NaN.
    """

    values: Array
    gradient_terms: list[tuple[LinearPredictors, Array]]
    estimable: Array
    diagnostics: list[Diagnostic] = field(default_factory=list)

    def average(self, record: FitRecord, weights: Array) -> Array:
        """(2, levels): the weighted mean over the rows, and its standard error."""
        gradients = [
            predictors.total_gradient(derivatives * weights)
            for predictors, derivatives in self.gradient_terms
        ]
        errors = record.delta_errors(np.sum(gradients, axis=0))
        return np.where(self.estimable.all(), [self.values @ weights, errors], np.nan)

    def by_row(self, record: FitRecord) -> Array:
        """(2, levels, rows): the values, and their standard errors."""
        errors = np.empty_like(self.values)
        for level in range(len(self.values)):
            gradients = [
                predictors.row_gradients(derivatives[level])
                for predictors, derivatives in self.gradient_terms
            ]
            errors[level] = record.delta_errors(np.sum(gradients, axis=0).T)
        return np.where(self.estimable, [self.values, errors], np.nan)


@dataclass(frozen=True)
class Response:
    """f = P, or log(P) if `logarithmic`, for each level at the rows of a `scenario`."""

    record: FitRecord
    scenario: Scenario
    logarithmic: bool

    def _predictors(self, columns: Array) -> LinearPredictors:
        structure = self.record.structure
        x, z = np.split(columns, [structure.location_count])
        return structure.coordinates.predictors(self.record.theta, x, self.scenario.offset, z)

    @cached_property
    def base(self) -> LinearPredictors:
        """The linear predictors before any change."""
        return self._predictors(self._columns)

    @cached_property
    def _columns(self) -> Array:
        return self.scenario.columns()

    @cached_property
    def _base_slopes(self) -> Array:
        if self.logarithmic:
            self._values(self.base.eta)  # It refuses a probability that has no logarithm.
        return self._slopes(self.base.eta)

    def _values(self, eta: Array) -> Array:
        """f: (levels, rows)."""
        family = self.record.structure.family
        if not self.logarithmic:
            return family.probabilities(eta)
        logs = family.log_probabilities(eta)
        if lost := np.count_nonzero(~np.isfinite(logs).all(axis=0)):
            raise InputError(
                f"A level has no positive probability at {lost:,} row(s), where the cumulative "
                "curves meet or cross, so it has no logarithm. Use method='dydx' or 'dyex'."
            )
        return logs

    def _slopes(self, eta: Array) -> Array:
        """df / d eta: (levels, equations, rows)."""
        family = self.record.structure.family
        if not self.logarithmic:
            return family.probability_slopes(eta)
        return np.array([family.level_terms(eta, level).first[0] for level in range(len(eta) + 1)])

    def difference(self, upper: Array, lower: Array, span: Array | float) -> Effect:
        """(f(upper) - f(lower)) / span, for two settings of the columns."""
        high, low = self._predictors(upper), self._predictors(lower)
        values = (self._values(high.eta) - self._values(low.eta)) / span
        gradient_terms = [
            (high, self._slopes(high.eta) / span),
            (low, -self._slopes(low.eta) / span),
        ]
        estimability = self.record.structure.estimability
        estimable = estimability.rows(upper) & estimability.rows(lower)
        estimable &= ~self._moves_only_unidentified(upper - lower)
        return Effect(values, gradient_terms, estimable)

    def derivative(self, direction: Array) -> Effect:
        """df / d eta times d eta, as the columns move by `direction` = (dx, dz).

        With eta = (a + x b) exp(-z c), d eta = (dx b) exp(-z c) - eta (dz c).
        """
        base, slopes = self.base, self._base_slopes
        theta, structure = self.record.theta, self.record.structure
        dx, dz = np.split(direction, [structure.location_count])
        # Theta belongs to the standardised columns.
        dx = structure.coordinates.scaling.forward[:, 1:] @ dx
        dz = structure.coordinates.scale_axes @ dz if len(base.z) else base.z
        location_change = base.layout.unpack(theta) @ dx * base.inverse_scale
        log_scale_change = theta[len(theta) - len(dz) :] @ dz
        eta_change = location_change - base.eta * log_scale_change

        # By the product rule, theta acts through eta, through dx b, and through dz c.
        gradient_terms = [
            (base, self._second_derivative(eta_change) - slopes * log_scale_change),
            (replace(base, eta=location_change, x=dx), slopes),
        ]
        if len(dz):
            gradient_terms.append((replace(base, x=np.zeros_like(dx), z=dz), slopes))
        estimability = structure.estimability
        estimable = estimability.rows(self._columns) & estimability.changes(direction)
        estimable &= ~self._moves_only_unidentified(direction)
        return Effect(np.sum(slopes * eta_change, axis=1), gradient_terms, estimable)

    def _moves_only_unidentified(self, change: Array) -> Array:
        """Marks the rows that a change moves, if it acts only through unidentified scale effects.

        Those were left out, so the effect would be zero by fiat. A change that moves other columns
        too has an effect, since their slopes hold any difference in scale.
        """
        moves = np.abs(change) > 0
        if moves[self.record.structure.testable].any():
            return np.zeros(change.shape[1], bool)
        return np.asarray(moves.any(axis=0))

    def _second_derivative(self, eta_change: Array) -> Array:
        """The derivative of df / d eta along `eta_change`, by a forward difference."""
        size = np.maximum(np.abs(eta_change).max(axis=0), _SMALLEST_CHANGE)
        moved = self._slopes(self.base.eta + eta_change * (_STEP / size))
        return (moved - self._base_slopes) * (size / _STEP)
