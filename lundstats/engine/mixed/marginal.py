"""The marginal log-likelihood and its exact gradient.

Laplace's approximation is h(u) - log det(H) / 2 at the modes u of the joint log-density h, where
H is the observed information -h''. Adaptive Gauss-Hermite quadrature (Liu and Pierce 1994,
Biometrika 81, 624-629) sums exp(h) over the nodes u + x / sqrt(H) of a single effect.

A "point" holds theta, and then all the entries of each term's square factor on the standard scale.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import roots_hermitenorm

from lundstats._types import Array
from lundstats.engine.chunks import even_chunks
from lundstats.engine.mixed.cholesky import EffectsInformation
from lundstats.engine.mixed.conditional import ConditionalLikelihood
from lundstats.engine.mixed.modes import JointDensity, Modes
from lundstats.engine.mixed.terms import RandomDesign

# Under a log-concave link no pivot of H is below 1. One below this is on its way to zero.
_POLE_PIVOT = 0.05
# Values of the approximation that are closer than this belong to the same modes.
_SAME_LOGLIKE = 1e-6
# Nodes are taken together up to this many values, which stay in the cache.
_CACHED_VALUES = 10_000


class Evaluation(NamedTuple):
    """The log-likelihood at a point, its gradient, and the conditional modes."""

    point: Array
    loglike: float
    score: Array
    modes: Modes


class _Integral(NamedTuple):
    """The log-likelihood without -log det(H) / 2, and its slopes with all else held.

    They are those in the limits, the loadings and the modes. `in_spread` is the slope of the whole
    log-likelihood in -log det(H) / 2, for each row's group.
    """

    value: float
    in_limits: Array
    in_loadings: Array
    in_modes: Array
    in_spread: Array | float


class MarginalLikelihood:
    """The likelihood with the effects integrated out, by `quadrature` nodes; one is Laplace's."""

    def __init__(
        self, conditional: ConditionalLikelihood, design: RandomDesign, quadrature: int
    ) -> None:
        self.conditional = conditional
        self.design = design
        self.joint = JointDensity(conditional, design)
        self.theta_size = len(conditional.x)
        nodes, weights = roots_hermitenorm(quadrature)
        # The outermost weights of a very long rule underflow.
        self.is_laplace = quadrature == 1
        self._nodes = nodes[weights > 0]
        self._log_weights = np.log(weights[weights > 0] / weights.sum()) + self._nodes**2 / 2

    @np.errstate(all="ignore")
    def evaluate(self, point: Array, near: Evaluation | None = None) -> Evaluation | None:
        """None if the point is impossible. An evaluation `near` it saves time."""
        limits = self.conditional.limits(point[: self.theta_size])
        loadings = self.design.loadings(point[self.theta_size :])
        modes = self.joint.modes(limits, loadings, None if near is None else near.modes)
        if modes is None:
            return None
        integral = self._at_modes(modes) if self.is_laplace else self._at_nodes(limits, modes)
        loglike, score = self._with_determinant(integral, modes)
        if not np.isfinite(loglike + score.sum()):
            return None
        return Evaluation(point, loglike, score, modes)

    def is_near_pole(self, at: Evaluation) -> bool:
        """Whether Laplace's approximation is rising to infinity, as a mode is about to split."""
        return self.is_laplace and at.modes.information.least_pivot < _POLE_PIVOT

    def is_ambiguous(self, at: Evaluation) -> bool:
        """Whether Laplace's approximation has another value there, about other modes."""
        if self.conditional.link.concave or not self.is_laplace:
            return False
        afresh = self.evaluate(at.point)
        return afresh is None or abs(afresh.loglike - at.loglike) > _SAME_LOGLIKE

    def _at_modes(self, modes: Modes) -> _Integral:
        return _Integral(
            value=modes.joint.sum(),
            in_limits=self.conditional.limit_weights * modes.rows.limit_score,
            in_loadings=modes.effects[self.design.index] * modes.rows.score,
            in_modes=self.design.by_effect(modes.loadings, modes.rows.score) - modes.effects,
            in_spread=1.0,
        )

    def _at_nodes(self, limits: Array, modes: Modes) -> _Integral:
        """The quadrature sum. Its slopes are means over the nodes, by their shares of the sum."""
        conditional = self.conditional
        groups = self.design.index[0]
        loadings = modes.loadings[0]
        curvatures = 1 + np.bincount(groups, modes.rows.information * loadings**2)
        # Under the cauchit link H falls to zero where a mode splits in two. The nodes must not fly
        # apart there, so below the prior's 1 it is replaced by a parabola that levels off.
        is_flat = curvatures < 1
        precisions = np.where(is_flat, (1 + curvatures**2) / 2, curvatures)
        elasticities = np.where(is_flat, curvatures**2 / precisions, 1)
        distances = self._nodes[:, None] / np.sqrt(precisions)
        effects = modes.effects + distances
        joints, limit_scores = self._on_nodes(limits, loadings, effects)
        log_terms = joints + self._log_weights[:, None]
        largest = log_terms.max(axis=0)
        terms = np.exp(log_terms - largest)
        sums = terms.sum(axis=0)
        shares = terms / sums

        limit_groups = conditional.by_limit(groups)
        limit_loadings = conditional.by_limit(loadings)
        in_limits = np.zeros(len(limits))
        in_loadings = np.zeros(len(limits))
        in_nodes = -shares * effects
        for node, scores in enumerate(limit_scores):
            part = shares[node][limit_groups] * scores * conditional.limit_weights
            in_limits += part
            in_loadings += part * effects[node][limit_groups]
            in_nodes[node] += np.bincount(limit_groups, part * limit_loadings)
        return _Integral(
            value=np.sum(largest + np.log(sums) + np.log(curvatures / precisions) / 2),
            in_limits=in_limits,
            in_loadings=conditional.by_row(in_loadings)[None],
            in_modes=in_nodes.sum(axis=0),
            in_spread=(elasticities * (1 + np.sum(in_nodes * distances, axis=0)))[groups],
        )

    def _on_nodes(
        self, limits: Array, loadings: Array, effects: Array
    ) -> tuple[Array, list[Array]]:
        """At each node's `effects`, the groups' joint log-densities and the limits' scores."""
        conditional = self.conditional
        groups = self.design.index[0]
        joints = -(effects**2) / 2
        limit_scores: list[Array] = []
        for nodes in even_chunks(len(effects), max(1, _CACHED_VALUES // len(limits))):
            shifts = loadings * effects[nodes].take(groups, axis=1)
            log_p, scores = conditional.log_probabilities(limits + conditional.by_limit(shifts))
            joints[nodes] += [np.bincount(groups, row) for row in conditional.weights * log_p]
            # Far in a tail a probability may be lost to underflow, at a node that has no share.
            limit_scores.extend(np.where(np.isnan(scores), 0, scores))
        return joints, limit_scores

    def _with_determinant(self, integral: _Integral, modes: Modes) -> tuple[float, Array]:
        """The log-likelihood and its gradient, allowing for the change of H and of the modes.

        The modes solve h' = 0, so they move by H^-1 times the change of h'. One solve with the
        gradient in the modes, the "adjoint", therefore serves for all parameters.
        """
        conditional = self.conditional
        design = self.design
        rows = modes.rows
        loadings = modes.loadings
        covariances = modes.information.inverse()[self.joint.plan.of_rows]
        with_shift = np.einsum("kln,ln->kn", covariances, loadings) * integral.in_spread
        shift_variances = np.einsum("kn,kn->n", with_shift, loadings)
        in_limits = conditional.information_slopes(rows) * conditional.by_limit(
            shift_variances / -2
        )

        in_modes = integral.in_modes + design.by_effect(loadings, conditional.by_row(in_limits))
        adjoint = modes.information.solve(in_modes)
        adjoint_shifts = conditional.weights * design.shifts(loadings, adjoint)
        in_limits -= rows.limit_information * conditional.by_limit(adjoint_shifts)

        in_loadings = integral.in_loadings - rows.information * with_shift
        in_loadings += modes.effects[design.index] * conditional.by_row(in_limits)
        in_loadings += adjoint[design.index] * rows.score
        in_theta = conditional.x @ (integral.in_limits + in_limits)
        loglike = integral.value - modes.information.log_determinant / 2 + in_modes @ modes.step
        return float(loglike), np.concatenate([in_theta, design.by_entry(in_loadings)])

    def rough_information(self, modes: Modes) -> Array:
        """The information of the joint density with the modes profiled out, to first order in eta.

        For the variances this is the average information of Gilmour, Thompson and Cullis (1995,
        Biometrics 51, 1440-1450). It is cheap, and never indefinite.
        """
        conditional = self.conditional
        design = self.design
        margins = conditional.limit_weights * np.abs(modes.rows.limit_information)
        row_information = conditional.by_row(margins)
        of_theta = conditional.by_row(conditional.x * margins)
        shift_slopes = design.shift_slopes(modes.effects)
        weighted = np.vstack([of_theta, shift_slopes * row_information])
        with_entries = weighted @ shift_slopes.T
        theta_rows = [conditional.theta_information(modes.rows), with_entries[: self.theta_size]]
        known_effects = np.vstack([np.hstack(theta_rows), with_entries.T])

        of_effects = EffectsInformation(self.joint.plan, modes.loadings, row_information)
        with_effects = np.array([design.by_effect(modes.loadings, row) for row in weighted])
        solved = np.array([of_effects.solve(row) for row in with_effects])
        return known_effects - with_effects @ solved.T
