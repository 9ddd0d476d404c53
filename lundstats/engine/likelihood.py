"""A batch of models with their data, and the fit that reaches and certifies each maximum."""

from dataclasses import dataclass, replace

import numpy as np

from lundstats._types import Array
from lundstats.engine import newton
from lundstats.engine.blocks import Block, Layout, block_terms, joined_columns
from lundstats.engine.convergence import DOUBTFUL_INFLATION, MaximumCheck, is_well_conditioned
from lundstats.engine.derivatives import derivatives
from lundstats.engine.extremes import isolate_extremes, row_sizes, typical_sizes
from lundstats.engine.links import LOGIT
from lundstats.engine.newton import MAX_ITERATIONS, TIGHT, Derivatives, Fit, Stop, maximize
from lundstats.engine.noncrossing import OrderedCurves
from lundstats.engine.peaks import SAME_HEIGHT

# A fit that only gives starting values stops at this decrement, or after this many steps.
ROUGH_TOLERANCE = 1e-2
ROUGH_ITERATIONS = 12
# A heavy-tailed link starts from these multiples of the logit coefficients. Set by trial.
_START_MULTIPLES = (1, 4)
# A row that lies d times farther out than twice the typical size has its weight divided by d^4.
_HIGH_LEVERAGE = 2
_DOWNWEIGHTING_POWER = 4


@dataclass(frozen=True)
class Likelihood:
    """A batch of models of one layout, with their data."""

    layout: Layout
    blocks: list[Block]

    def __call__(
        self, theta: Array, members: Array | None = None, *, expected: bool = False
    ) -> Derivatives:
        """The derivatives of all members, or of those named, each at its row of `theta`."""
        blocks = self.blocks if members is None else self.take(members).blocks
        return derivatives(self.layout, blocks, theta, expected=expected)

    def take(self, members: Array) -> "Likelihood":
        """The models of some members of the batch."""
        return Likelihood(self.layout, [block.take(members) for block in self.blocks])

    def smallest_gaps(self, theta: Array) -> Array:
        """(batch, rows): the least distance between cumulative logits, negative if they cross."""
        if not self.layout.can_cross:
            return np.full((len(theta), 1), np.inf)
        unequal = self.layout.unequal
        gaps = np.diff(self.layout.unpack(theta)[..., :unequal], axis=1)
        return np.hstack([(gaps @ block.x[:, :unequal]).min(axis=1) for block in self.blocks])

    def null_start(self) -> Array:
        """The intercepts that fit the target's totals, as nearly as they can, and zero slopes."""
        layout = self.layout
        batch = self.blocks[0].batch
        totals = np.zeros((batch, layout.equations + 1))
        offset_sum = np.zeros((batch, 1))
        for block in self.blocks:
            totals[:, block.levels] += block.counts.sum(axis=2)
            if block.offset is not None:
                offset_sum += (block.counts.sum(axis=1) @ block.offset)[:, None]
        mean_offset = offset_sum / totals.sum(axis=1, keepdims=True)
        if layout.pattern is not None:
            # A pattern can place a level that a resample lacks, so that needs a finite start.
            rarest = totals.min(axis=1, keepdims=True, where=totals > 0, initial=np.inf)
            totals = np.maximum(totals, rarest)
        coefficients = np.zeros((batch, layout.equations, layout.unequal + layout.equal))
        coefficients[..., 0] = layout.family.empirical_logits(totals) - mean_offset
        return layout.pack(coefficients)

    def fit(
        self,
        guess: Fit | None = None,
        *,
        tolerance: float = TIGHT,
        maxiter: int = MAX_ITERATIONS,
        noncrossing: bool = False,
    ) -> Fit:
        """Maximize, under the non-crossing constraint if that is asked for and needed.

        A `guess` only saves time: where it does not converge, the null model is tried.
        """
        fitter = _Fitter(tolerance, maxiter)
        if not self.layout.family.concave:
            fit = fitter.from_several_starts(self)
        elif guess is None:
            fit = fitter.from_start(self, self.null_start())
        else:
            fit = fitter.from_guess(self, guess)
        return self.with_ordered_curves(fit, maxiter) if noncrossing else fit

    def with_ordered_curves(self, fit: Fit, maxiter: int) -> Fit:
        """`fit`, with the members whose curves cross fitted again under the constraint."""
        if not self.layout.can_cross:
            return fit
        in_order = self.smallest_gaps(fit.theta).min(axis=1) >= 0
        converged = fit.stop == Stop.CONVERGED
        for member in np.flatnonzero(~(in_order & converged)):
            alone = np.array([member])
            unconstrained = fit.theta[member] if converged[member] else None
            fit.replace_members(alone, _fit_noncrossing(self.take(alone), unconstrained, maxiter))
        return fit

    def fit_from(self, start: Array, maxiter: int = MAX_ITERATIONS) -> Fit:
        """Maximize from `start` alone."""
        return _Fitter(TIGHT, maxiter).from_start(self, start)

    def climb(self, start: Array, direction: newton.Direction, maxiter: int) -> Fit:
        """Maximize a single model that is known to have a maximum, by the steps of `direction`."""
        check = MaximumCheck(self.layout, self.blocks, has_maximum=True)
        direction = _ascending(self.layout, direction)
        return maximize(self, start, maxiter=maxiter, direction=direction, check=check)

    def heights(self, thetas: Array) -> Array:
        """A single model's log-likelihood at each of several thetas."""
        parts = [block_terms(self.layout, block, thetas).loglike for block in self.blocks]
        return np.sum(parts, axis=0)

    def is_interior(self, fit: Fit) -> bool:
        """Always: unlike a penalty, a likelihood cannot be infinite."""
        return True

    def without_leverage(self) -> "Likelihood":
        """The likelihood with next to no weight on rows that lie far out in some column."""
        return Likelihood(self.layout, [_without_leverage(block) for block in self.blocks])

    def fit_as_sas(self, maxiter: int = MAX_ITERATIONS) -> Fit:
        """Follow PROC LOGISTIC: Fisher scoring if all slopes are equal, and its stopping rule."""
        expected = self.layout.unequal == 1

        def objective(theta: Array, members: Array) -> Derivatives:
            return self(theta, members, expected=expected)

        direction = _ascending(self.layout, newton.newton_step)
        return maximize(
            objective, self.null_start(), sas_rule=True, maxiter=maxiter, direction=direction
        )


def _ascending(layout: Layout, direction: newton.Direction) -> newton.Direction:
    """`direction`, made to go uphill if the likelihood is not concave."""
    return direction if layout.concave else newton.uphill(direction)


@dataclass(frozen=True)
class _Fitter:
    """Newton's method, with a second attempt at any fit that is in doubt."""

    tolerance: float
    maxiter: int

    def from_start(self, likelihood: Likelihood, start: Array) -> Fit:
        check = MaximumCheck(likelihood.layout, likelihood.blocks)
        fit = maximize(
            likelihood,
            start,
            tolerance=self.tolerance,
            maxiter=self.maxiter,
            direction=_ascending(likelihood.layout, newton.newton_step),
            check=check,
        )
        for member in check.review(fit):
            information = fit.information[member]
            converged = fit.stop[member] == Stop.CONVERGED
            if converged and is_well_conditioned(information, DOUBTFUL_INFLATION):
                continue
            alone = np.array([member])
            refit = self._with_extremes_isolated(likelihood.take(alone))
            if refit is not None and not refit.loglike[0] < fit.loglike[member] - SAME_HEIGHT:
                fit.replace_members(alone, refit)
            elif not is_well_conditioned(information):
                fit.stop[member] = Stop.SINGULAR_INFORMATION
        return fit

    def from_guess(self, likelihood: Likelihood, guess: Fit) -> Fit:
        """Start each member from its guess, or from the null model if that fails or is unusable."""
        usable = guess.stop == Stop.CONVERGED
        start = guess.theta
        if not usable.all():
            start = np.where(usable[:, None], start, likelihood.null_start())
        fit = self.from_start(likelihood, start)
        failed = np.flatnonzero(usable & (fit.stop != Stop.CONVERGED))
        if len(failed):
            retried = likelihood.take(failed)
            fit.replace_members(failed, self.from_start(retried, retried.null_start()))
        return fit

    def from_several_starts(self, likelihood: Likelihood) -> Fit:
        """The highest of the maxima that a heavy-tailed link reaches from several starts.

        The maxima differ in which high-leverage rows they fit, and which they treat as outliers.
        So the starts are the logit fits with and without those rows, as they are and much steeper.
        """
        layout = likelihood.layout
        logit_layout = replace(layout, family=replace(layout.family, link=LOGIT))
        best = self.from_start(likelihood, likelihood.null_start())
        for blocks in (likelihood.blocks, likelihood.without_leverage().blocks):
            logit = Likelihood(logit_layout, blocks)
            start = logit.fit(tolerance=ROUGH_TOLERANCE, maxiter=ROUGH_ITERATIONS).theta
            for multiple in _START_MULTIPLES:
                fit = self.from_start(likelihood, multiple * start)
                higher = np.flatnonzero(fit.loglike > best.loglike + SAME_HEIGHT)
                best.replace_members(higher, fit.take(higher))
        return best

    def _with_extremes_isolated(self, single: Likelihood) -> Fit | None:
        """The fit on better conditioned columns, mapped back; None if no value is extreme."""
        layout = single.layout
        x, mixing = isolate_extremes(joined_columns(single.blocks), layout.unequal)
        only_rescaled = np.count_nonzero(mixing) == len(mixing)
        if only_rescaled:
            return None
        ends = np.cumsum([block.x.shape[2] for block in single.blocks])
        pieces = np.split(x[None], ends[:-1], axis=2)
        blocks = [replace(block, x=x) for block, x in zip(single.blocks, pieces, strict=True)]
        isolated = Likelihood(layout, blocks)
        fit = isolated.climb(isolated.null_start(), newton.newton_step, self.maxiter)
        if not is_well_conditioned(fit.information[0]):
            fit.stop[0] = Stop.SINGULAR_INFORMATION
        location = slice(layout.size - layout.scale)
        fit.theta[:, location] = layout.pack(layout.unpack(fit.theta) @ mixing)[:, location]
        with np.errstate(all="ignore"):
            return replace(fit, information=single(fit.theta).information)


def _without_leverage(block: Block) -> Block:
    distances = np.array([_distances(x) for x in block.x])
    if block.z is not None:
        centred_z = block.z - np.median(block.z, axis=1, keepdims=True)
        distances = np.maximum(distances, _distances(centred_z))
    divisors = np.maximum(distances[:, None], 1) ** _DOWNWEIGHTING_POWER
    return replace(block, counts=block.counts / divisors)


def _distances(columns: Array) -> Array:
    """How far out each row lies. Above 1, it counts as having high leverage."""
    return row_sizes(columns, _HIGH_LEVERAGE * typical_sizes(columns))


def _fit_noncrossing(single: Likelihood, unconstrained: Array | None, maxiter: int) -> Fit:
    """The maximum subject to ordered curves, given the `unconstrained` one if there is any."""
    curves = OrderedCurves(single.layout, single.blocks)
    start = single.null_start()
    if unconstrained is not None:
        start = curves.towards(start[0], unconstrained)[None]
    # If the unconstrained likelihood has a maximum, so has the constrained one.
    check = MaximumCheck(
        single.layout, single.blocks, noncrossing=True, has_maximum=unconstrained is not None
    )
    direction = _ascending(single.layout, curves.direction)
    fit = maximize(single, start, maxiter=maxiter, direction=direction, check=check)
    check.review(fit)
    return fit
