"""The conditional modes: the u that maximizes the joint log-density, log p(y | u) - u'u / 2."""

from typing import NamedTuple

import numpy as np

from lundstats._types import Array
from lundstats.engine.mixed.cholesky import EffectsInformation
from lundstats.engine.mixed.conditional import ConditionalLikelihood, RowDerivatives
from lundstats.engine.mixed.elimination import EliminationPlan
from lundstats.engine.mixed.terms import RandomDesign

# The modes are found when Newton's step would move none of them by more than this.
_TOLERANCE = 1e-8
_MOST_STEPS = 100
_MOST_HALVINGS = 40
# A relative loss below this is rounding error.
_ROUNDING = 1e-11
# Effects that rest in a dip between two modes are moved this far off it.
_NUDGE = 0.1


class Modes(NamedTuple):
    """The modes `effects`, and what holds there. `step` is the little that they are still off."""

    effects: Array
    step: Array
    loadings: Array
    rows: RowDerivatives
    joint: Array
    information: EffectsInformation


class JointDensity:
    """The joint log-density of the rows and the effects, as a sum over independent clusters."""

    def __init__(self, conditional: ConditionalLikelihood, design: RandomDesign) -> None:
        self.conditional = conditional
        self.design = design
        self.plan = EliminationPlan(design.index, design.size)
        self._row_clusters = self.plan.clusters[design.index[0]]

    def _at(self, limits: Array, loadings: Array, effects: Array) -> tuple[RowDerivatives, Array]:
        """The rows' derivatives, and each cluster's joint log-density."""
        rows = self.conditional.derivatives(limits, self.design.shifts(loadings, effects))
        of_rows = np.bincount(self._row_clusters, rows.loglike)
        return rows, of_rows - np.bincount(self.plan.clusters, effects * effects) / 2

    def modes(self, limits: Array, loadings: Array, near: Modes | None = None) -> Modes | None:
        """The modes by Newton's method, from zero or from those of parameters `near` these.

        Each cluster halves its own steps, so that a hard one does not hold up the others. The
        result is None if there are none, as when an observed level's curves have crossed.
        """
        effects = np.zeros(self.design.size)
        if near is not None:
            effects = self._extrapolated(limits, loadings, near)
        rows, joint = self._at(limits, loadings, effects)
        if not np.isfinite(joint).all():
            return None
        for _ in range(_MOST_STEPS):
            information = EffectsInformation(self.plan, loadings, rows.information)
            step = information.solve(self.design.by_effect(loadings, rows.score) - effects)
            if np.abs(step).max() < _TOLERANCE:
                if information.definite:
                    return Modes(effects, step, loadings, rows, joint, information)
                effects = effects + _NUDGE * np.cos(np.arange(len(effects)))
                rows, joint = self._at(limits, loadings, effects)
                continue
            needed = joint - _ROUNDING * (1 + np.abs(joint))
            for _ in range(_MOST_HALVINGS):
                rows, joint = self._at(limits, loadings, effects + step)
                accepted = joint >= needed
                if accepted.all():
                    break
                step = np.where(accepted[self.plan.clusters], step, step / 2)
            else:
                return None
            effects = effects + step
        return None

    def _extrapolated(self, limits: Array, loadings: Array, near: Modes) -> Array:
        """The modes to first order in the change of the parameters."""
        conditional = self.conditional
        eta = limits + conditional.by_limit(self.design.shifts(loadings, near.effects))
        loss = conditional.by_row(near.rows.limit_information * (eta - near.rows.eta))
        score = near.rows.score - conditional.weights * loss
        gradient = self.design.by_effect(loadings, score) - near.effects
        return near.effects + near.information.solve(gradient)
