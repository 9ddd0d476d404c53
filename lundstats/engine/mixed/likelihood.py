"""A cumulative model with random terms, and its fit on the user's scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lundstats._types import Array
from lundstats.engine.mixed.conditional import ConditionalLikelihood
from lundstats.engine.mixed.marginal import MarginalLikelihood
from lundstats.engine.mixed.modes import Modes
from lundstats.engine.mixed.parameters import ParameterSpace
from lundstats.engine.mixed.search import MaximumSearch, Summit
from lundstats.engine.mixed.terms import RandomDesign, RandomTerm, StandardTerm
from lundstats.engine.newton import MAX_ITERATIONS, Fit, Stop, invert
from lundstats.engine.peaks import SAME_HEIGHT
from lundstats.engine.regression import Regression
from lundstats.errors import InputError

# The standard effects' first standard deviations, as multiples of the link's interquartile range.
# They are well away from the saddle at zero. Set by trial.
_START_DEVIATIONS = (0.35, 0.1, 1.0)
# With a standard deviation above this, the link's own scatter is lost beside the groups'.
_HUGE_DEVIATION = 10


@dataclass(frozen=True)
class MixedFit:
    """Where the fit of a mixed model stopped. The lists have an entry for each term.

    `parameters` are `theta` and then the lower triangles of the `choleskys`, row by row.
    `covariance` is theirs, with zeros for those that are fixed or on the boundary.

    `covariances` are the (q, q) matrices of the effects. `boundary` (q,) marks the effects that
    have no variance of their own: none at all, or none beyond what the earlier effects explain, as
    with a correlation of +-1. `modes` (groups, q) and `mode_covariances` (groups, q, q) describe
    each group's effects given the data and the estimates.

    Under separation by the fixed effects, `step` is theta's direction to infinity. It is zero if
    it is a variance that has no finite estimate.
    """

    parameters: Array
    theta: Array
    choleskys: list[Array]
    loglike: float
    covariance: Array
    stop: Stop
    iterations: int
    step: Array
    modes: list[Array]
    mode_covariances: list[Array]

    @property
    def covariances(self) -> list[Array]:
        return [lower @ lower.T for lower in self.choleskys]

    @property
    def boundary(self) -> list[Array]:
        return [np.diag(lower) == 0 for lower in self.choleskys]


class MixedLikelihood:
    """The likelihood of a cumulative `regression` whose eta also has the random `terms`.

    The parameters are the regression's theta, on its standard scale, and then each term's lower
    Cholesky factor, row by row and on the scale of its `z`; `slices` tells where each term's are.
    A row of weight w is w cases in the same groups. `quadrature` is the number of nodes, and more
    than one needs a single term of one effect. Structured thresholds come with the family.
    """

    def __init__(
        self, regression: Regression, terms: Sequence[RandomTerm], quadrature: int = 1
    ) -> None:
        if quadrature > 1 and sum(len(term.z) for term in terms) > 1:
            raise InputError(
                f"quadrature={quadrature} needs a single random effect, such as (1 | id). Use "
                "quadrature=1, which is Laplace's approximation."
            )
        self.regression = regression
        self.terms = list(terms)
        self.quadrature = quadrature
        conditional = ConditionalLikelihood(regression)
        self._design = RandomDesign([StandardTerm(term, conditional.rows) for term in terms])
        self._marginal = MarginalLikelihood(conditional, self._design, quadrature)
        self.slices = []
        self.size = regression.layout.size
        for term in self._design.terms:
            entries = term.size * (term.size + 1) // 2
            self.slices.append(slice(self.size, self.size + entries))
            self.size += entries

    def _space(self, fixed: Mapping[int, float] | None = None) -> ParameterSpace:
        return ParameterSpace(self._design, self.regression.layout.size, fixed)

    def loglike_and_score(self, parameters: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient; minus infinity and NaN if it is impossible."""
        to_point = self._space().to_point
        at = self._marginal.evaluate(parameters @ to_point)
        if at is None:
            return -np.inf, np.full(self.size, np.nan)
        return at.loglike, to_point @ at.score

    def fit(
        self,
        start: Array | None = None,
        maxiter: int = MAX_ITERATIONS,
        fixed: Mapping[int, float] | None = None,
    ) -> MixedFit:
        """Maximize, with the parameters at the positions in `fixed` held at its values.

        The parameters `start` only save time: if they lead to the boundary or to no maximum, the
        usual start is tried too.
        """
        space = self._space(self._with_idle_entries(fixed or {}))
        plain = self._without_effects
        summit = None if start is None else self._climb(space, start, maxiter)
        if summit is None or not _is_interior_maximum(space, summit):
            summit = _better(summit, self._from_usual_starts(space, maxiter))
        if summit is None:
            return self._impossible(space)
        if plain.stop[0] == Stop.SEPARATION:
            # A direction that harms no row and helps some does so whatever the effects are.
            return replace(self._result(space, summit), stop=Stop.SEPARATION, step=plain.step[0])
        if not fixed and self._groups_separate(space, summit.at.point):
            summit = summit._replace(stop=Stop.SEPARATION)
        return self._result(space, summit)

    def _with_idle_entries(self, fixed: Mapping[int, float]) -> dict[int, float]:
        """`fixed`, and zeros below a diagonal entry held at zero: later columns do their work."""
        idle: dict[int, float] = {}
        for term, part in zip(self._design.terms, self.slices, strict=True):
            rows, columns = np.tril_indices(term.size)
            positions = np.arange(part.start, part.stop)
            for column, diagonal in enumerate(positions[rows == columns].tolist()):
                if fixed.get(diagonal) == 0:
                    idle |= dict.fromkeys(positions[columns == column].tolist(), 0.0)
        return idle | dict(fixed)

    @cached_property
    def _without_effects(self) -> Fit:
        return self.regression.fit()

    def _from_usual_starts(self, space: ParameterSpace, maxiter: int) -> Summit | None:
        """Climb from the fit without random effects, and from others if that finds no maximum."""
        plain = self._without_effects
        link = self.regression.layout.family.link
        spread = np.diff(link.quantile(np.array([0.25, 0.75])))[0]
        best = None
        for multiple in _START_DEVIATIONS:
            factors = [multiple * spread * np.eye(term.size) for term in self._design.terms]
            start = space.parameters(space.point(plain.theta[0], factors))
            best = _better(best, self._climb(space, start, maxiter))
            is_stuck = best is None or best.stop == Stop.NO_IMPROVEMENT
            if not is_stuck or plain.stop[0] == Stop.SEPARATION:
                break
        return best

    def _climb(self, space: ParameterSpace, start: Array, maxiter: int) -> Summit | None:
        at = self._marginal.evaluate(space.aligned(space.allowed(start)))
        return None if at is None else MaximumSearch(self._marginal, space, maxiter).run(at)

    def _groups_separate(self, space: ParameterSpace, point: Array) -> bool:
        """Whether a random intercept leaves nothing to chance, so that its variance is infinite.

        That is so if groups have several cases but never two levels. It is also so if the variance
        is huge, and each group has an intercept that puts all its rows in their own levels. The
        approximations have a maximum even then, but it is one of their own making.
        """
        conditional = self._marginal.conditional
        least, most = conditional.fitting_shifts(point[: space.theta_size])
        parts = zip(self.terms, self._design.terms, space.factors(point), strict=True)
        for term, standard, factor in parts:
            if np.ptp(term.z[:, conditional.rows], axis=1).all():
                continue
            groups = standard.groups
            has_several = np.bincount(groups, conditional.weights).max() >= 2
            if has_several and np.all(conditional.codes == _largest(conditional.codes, groups)):
                return True
            if np.abs(factor).max() > _HUGE_DEVIATION and np.all(_largest(least, groups) < most):
                return True
        return False

    def _result(self, space: ParameterSpace, summit: Summit) -> MixedFit:
        point = summit.at.point
        slopes = space.parameter_slopes(point, summit.axes)
        covariance = np.full((self.size, self.size), np.nan)
        if np.isfinite(summit.information).all():
            covariance = slopes.T @ invert(summit.information) @ slopes
        modes, mode_covariances = self._group_effects(space.factors(point), summit.at.modes)
        return MixedFit(
            parameters=space.parameters(point),
            theta=point[: space.theta_size],
            choleskys=space.choleskys(point),
            loglike=summit.at.loglike,
            covariance=covariance,
            stop=summit.stop,
            iterations=summit.iterations,
            step=np.zeros(space.theta_size),
            modes=modes,
            mode_covariances=mode_covariances,
        )

    def _group_effects(self, factors: list[Array], at: Modes) -> tuple[list[Array], list[Array]]:
        """Each term's modes and their covariances. A group without rows keeps its prior."""
        design = self._design
        inverse = at.information.inverse()
        modes = []
        covariances = []
        for term, factor, positions in zip(design.terms, factors, design.positions, strict=True):
            effects = np.zeros((term.count, term.size))
            effects[term.observed] = at.effects[positions.T]
            standard = np.tile(np.eye(term.size), (term.count, 1, 1))
            stored = at.information.plan.positions(positions.T[:, None], positions.T[:, :, None])
            standard[term.observed] = inverse[stored]
            to_user = term.to_user @ factor
            modes.append(effects @ to_user.T)
            covariances.append(to_user @ standard @ to_user.T)
        return modes, covariances

    def _impossible(self, space: ParameterSpace) -> MixedFit:
        """The result when no start has a likelihood, as when fixed values make curves cross."""
        shapes = [(term.count, term.size, term.size) for term in self._design.terms]
        return MixedFit(
            parameters=np.full(self.size, np.nan),
            theta=np.full(space.theta_size, np.nan),
            choleskys=[np.full(shape[1:], np.nan) for shape in shapes],
            loglike=-np.inf,
            covariance=np.full((self.size, self.size), np.nan),
            stop=Stop.INVALID_START,
            iterations=0,
            step=np.zeros(space.theta_size),
            modes=[np.full(shape[:2], np.nan) for shape in shapes],
            mode_covariances=[np.full(shape, np.nan) for shape in shapes],
        )


def _largest(values: Array, groups: Array) -> Array:
    """For each row, the largest value in its group."""
    largest = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(largest, groups, values.astype(float))
    return largest[groups]


def _is_interior_maximum(space: ParameterSpace, summit: Summit) -> bool:
    return summit.stop == Stop.CONVERGED and not space.negligible(summit.at.point).any()


def _better(first: Summit | None, second: Summit | None) -> Summit | None:
    """The higher of two searches' ends; of equal ones, one that converged.

    A search that got stuck loses to one that did not, for its height may be that of a pole.
    """
    if first is None or second is None:
        return first or second
    if (first.stop == Stop.NO_IMPROVEMENT) != (second.stop == Stop.NO_IMPROVEMENT):
        return second if first.stop == Stop.NO_IMPROVEMENT else first
    if abs(first.at.loglike - second.at.loglike) < SAME_HEIGHT:
        return first if first.stop == Stop.CONVERGED else second
    return first if first.at.loglike > second.at.loglike else second
