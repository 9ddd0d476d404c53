"""One model on one data set: rows in, standardised blocks inside, the user's scale out."""

from dataclasses import dataclass, replace

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import BLOCK_ROWS, Block, Layout
from lundstats.engine.chunks import even_chunks
from lundstats.engine.convergence import is_well_conditioned
from lundstats.engine.derivatives import loglike_and_score
from lundstats.engine.extremes import typical_sizes
from lundstats.engine.families import Family
from lundstats.engine.identification import identified_scale_effects
from lundstats.engine.likelihood import ROUGH_ITERATIONS, Likelihood
from lundstats.engine.newton import MAX_ITERATIONS, Derivatives, Fit, Stop, maximize, newton_step
from lundstats.engine.peaks import SAME_HEIGHT, find_peaks
from lundstats.engine.predictors import Coordinates
from lundstats.engine.scaling import Scaling, standard_columns

# A pilot fit on every k-th row gives long data a start. Its settings bear on speed only.
_PILOT_ROWS = 5000
_LEAST_PILOT_STRIDE = 4
# Sampling alone puts the pilot off by a decrement of about its number of parameters.
_PILOT_TOLERANCE = 1.0
# With this many parameters, and if it is this well conditioned, the pilot's information also serves
# for a few steps on all the rows.
_MANY_PARAMETERS = 25
_PILOT_INFLATION = 1e8
_REUSE_TOLERANCE = 0.1
_REUSE_ITERATIONS = 5
# A slope diverges if its effect grows at more than this share of the fastest one's rate.
_DIVERGING_SHARE = 1e-3
# A change of origin may cost the log-likelihood this much by rounding.
_REFIT_ROUNDING = 1e-5


@dataclass(frozen=True)
class Rows:
    """Columns `x` (columns, n), level numbers `codes` (n,), weights, an offset, scale columns."""

    x: Array
    codes: Array
    levels: int
    weights: Array
    offset: Array | None = None
    z: Array | None = None

    def columns(self, chosen: Array) -> "Rows":
        """The same rows, with only the `chosen` columns of x."""
        return replace(self, x=self.x[chosen])

    def subset(self, rows: Array | slice) -> "Rows":
        """Some of the rows."""
        return Rows(
            x=self.x[:, rows],
            codes=self.codes[rows],
            levels=self.levels,
            weights=self.weights[rows],
            offset=None if self.offset is None else self.offset[rows],
            z=None if self.z is None else self.z[:, rows],
        )

    def counts(self, rows: Array | slice = slice(None), window: range | None = None) -> Array:
        """The rows' weights under their own level, and zero under the others."""
        levels = np.array(window or range(self.levels))
        counts = (self.codes[rows] == levels[:, None]).astype(float)
        counts *= self.weights[rows]
        return counts


def _partition(family: Family, rows: Rows) -> tuple[Array | None, list[tuple[slice, range]]]:
    """An order of the rows, or None for their own; and each block's slice and window of levels.

    Where a level needs only some of the equations, long data are grouped by level.
    """
    size = len(rows.codes)
    needs_every_level = len(family.window(0, rows.levels)) == rows.levels
    if needs_every_level or size * rows.levels < BLOCK_ROWS:
        return None, [(chunk, range(rows.levels)) for chunk in even_chunks(size, BLOCK_ROWS)]
    by_level = [np.flatnonzero(rows.codes == level) for level in range(rows.levels)]
    parts = []
    start = 0
    for level, members in enumerate(by_level):
        window = family.window(level, rows.levels)
        for chunk in even_chunks(len(members), BLOCK_ROWS):
            parts.append((slice(start + chunk.start, start + chunk.stop), window))
        start += len(members)
    return np.concatenate(by_level), parts


def _blocks(family: Family, rows: Rows, scaling: Scaling) -> list[Block]:
    """The rows in blocks of standard columns, without their scale columns."""
    order, parts = _partition(family, rows)
    x = scaling.apply(rows.x, order)
    blocks = []
    for part, window in parts:
        members = part if order is None else order[part]
        counts = rows.counts(members, window)
        offset = None if rows.offset is None else rows.offset[members]
        blocks.append(Block(x[None, :, part], counts[None], window.start, offset))
    return blocks


def _conditioned_blocks(family: Family, rows: Rows, unequal: Array) -> tuple[list[Block], Scaling]:
    """Blocks of well-conditioned columns, without the aliased ones, and their scaling."""
    unequal_first = np.argsort(~unequal, kind="stable")
    scaling = Scaling.guess(rows.x, unequal_first)
    blocks = _blocks(family, rows, scaling)
    scaling = scaling.conditioned([block.x[0] for block in blocks], int(unequal.sum()))
    if scaling.mixing is not None:
        for position, block in enumerate(blocks):
            blocks[position] = replace(block, x=scaling.mixing @ block.x)
    return blocks, scaling


def _with_scale_columns(blocks: list[Block], family: Family, rows: Rows, z: Array) -> list[Block]:
    """The blocks of `rows`, each with its part of the scale columns `z`."""
    order, parts = _partition(family, rows)
    if order is not None:
        z = z[:, order]
    return [replace(block, z=z[:, part]) for block, (part, _) in zip(blocks, parts, strict=True)]


class Regression:
    """The likelihood of `rows`, with separate slopes for the columns marked `unequal`.

    `theta` is always on the standard scale. "Coefficients" are the (equations, 1 + columns)
    matrix on the user's scale, intercepts first, with zeros for aliased columns. Scale columns
    that the slopes make redundant are left out too, and `unidentified` holds their positions.
    """

    # On the class, so that a model which was saved without it has it too.
    unidentified: Array = np.empty(0, int)

    def __init__(self, family: Family, rows: Rows, unequal: Array) -> None:
        self.rows = rows
        self.unequal = unequal
        blocks, self.scaling = _conditioned_blocks(family, rows, unequal)
        unequal_slopes = int(unequal[self.scaling.kept].sum())
        equal_slopes = len(self.scaling.kept) - unequal_slopes
        location = Layout(family, rows.levels - 1, unequal=1 + unequal_slopes, equal=equal_slopes)

        scale_axes = _scale_axes(rows.z)
        if rows.z is not None and len(scale_axes):
            z = scale_axes @ rows.z
            x = self.scaling.apply(rows.x)
            identified = identified_scale_effects(location, x, z, rows.offset)
            _, scale_columns = np.nonzero(scale_axes)
            self.unidentified = np.delete(scale_columns, identified)
            scale_axes = scale_axes[identified]
            if len(identified):
                blocks = _with_scale_columns(blocks, family, rows, z[identified])

        self.layout = replace(location, scale=len(scale_axes))
        self.likelihood = Likelihood(self.layout, blocks)
        self.coordinates = Coordinates(self.layout, self.scaling, scale_axes)

    def coefficients(self, theta: Array) -> Array:
        """The coefficients on the user's scale."""
        return self.layout.unpack(theta) @ self.scaling.forward

    def theta(self, coefficients: Array) -> Array:
        """The parameters on the standard scale, with any scale effects at zero."""
        return self.layout.pack(coefficients @ self.scaling.backward)

    def embed(self, smaller: "Regression", theta: Array) -> Array:
        """This model's theta for that of a nested model on the same columns."""
        if smaller.coordinates.scale_axes[:, self.unidentified].any():
            return self._with_probabilities_of(smaller, theta)
        larger = self.theta(smaller.coefficients(theta))
        if smaller.layout.scale and self.layout.scale:
            scale_effects = theta[..., -smaller.layout.scale :] @ smaller.coordinates.scale_axes
            to_standard = np.linalg.pinv(self.coordinates.scale_axes)
            larger[..., -self.layout.scale :] = scale_effects @ to_standard
        return larger

    def _with_probabilities_of(self, smaller: "Regression", theta: Array) -> Array:
        """Fit the counts that a nested model expects: slopes must stand in for its scale effect."""
        rows = smaller.rows
        eta = smaller.coordinates.predictors(theta, rows.x, rows.offset, rows.z).eta
        expected = np.maximum(self.layout.family.probabilities(eta), 0) * rows.weights
        each_level = self.rows.subset(np.tile(np.arange(len(rows.codes)), rows.levels))
        codes = np.repeat(np.arange(rows.levels), len(rows.codes))
        table = replace(each_level, codes=codes, weights=expected.ravel())
        exact = Regression(self.layout.family, table, self.unequal)
        return self.embed(exact, exact.fit().theta[0])

    def fit(
        self,
        maxiter: int = MAX_ITERATIONS,
        *,
        start: Array | None = None,
        noncrossing: bool = False,
    ) -> Fit:
        """Maximize the likelihood. The coefficients `start` only save time."""
        guess = None if start is None else Fit.guess(self.theta(start)[None])
        if self.layout.concave:
            fit = self.likelihood.fit(guess or self._pilot(), maxiter=maxiter)
        elif self.layout.scale:
            fit = self._fit_with_scale(maxiter)
        else:
            fit = _highest_peak(self.likelihood, self.likelihood.fit(maxiter=maxiter), maxiter)
        if noncrossing:
            fit = self.likelihood.with_ordered_curves(fit, maxiter)
        constrained = noncrossing and self.layout.can_cross
        converged = fit.stop[0] == Stop.CONVERGED
        if converged and not constrained and not is_well_conditioned(fit.information[0]):
            # The deviance is right, but the standard errors would not be.
            fit.stop[0] = Stop.SINGULAR_INFORMATION
        return fit

    def _pilot(self) -> Fit | None:
        """Starting values from a rough fit to a sample of the rows; None if they are few."""
        stride = len(self.rows.codes) // _PILOT_ROWS
        if stride < _LEAST_PILOT_STRIDE:
            return None
        if stride % 2 == 0:
            stride += 1  # An even stride would see only one kind of alternating rows.
        sample = self.rows.subset(slice(None, None, stride))
        pilot = Likelihood(self.layout, _blocks(self.layout.family, sample, self.scaling))
        start = pilot.null_start()
        fit = maximize(pilot, start, tolerance=_PILOT_TOLERANCE, maxiter=ROUGH_ITERATIONS)
        if self.layout.size < _MANY_PARAMETERS or fit.stop[0] != Stop.CONVERGED:
            return fit
        if not is_well_conditioned(fit.information[0], _PILOT_INFLATION):
            return fit
        information = fit.information * (self.rows.weights.sum() / sample.weights.sum())
        return Fit.guess(self._steps_with_fixed_information(fit.theta, information))

    def _steps_with_fixed_information(self, start: Array, information: Array) -> Array:
        """A few steps on all the rows without forming the information, which is most of a pass."""

        def objective(theta: Array, members: Array) -> Derivatives:
            loglike, score = loglike_and_score(self.layout, self.likelihood.blocks, theta)
            return Derivatives(loglike, score, information.copy())

        fit = maximize(objective, start, tolerance=_REUSE_TOLERANCE, maxiter=_REUSE_ITERATIONS)
        return fit.theta

    def _fit_with_scale(self, maxiter: int) -> Fit:
        """Fit with z centred, which only rescales a + x b and is easier, and then move back.

        An offset is not rescaled, so then the centred fit is merely one more start.
        """
        centred, centre = _centre_scale_columns(self.likelihood)
        centred_fit = _highest_peak(centred, centred.fit(maxiter=maxiter), maxiter)
        scale = self.layout.scale
        start = centred_fit.theta.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            start[0, :-scale] *= np.exp(start[0, -scale:] @ centre)
        fit = self.likelihood.fit_from(start, maxiter)

        same_model = self.rows.offset is None
        attainable = centred_fit.loglike[0] - _REFIT_ROUNDING
        if same_model and fit.loglike[0] > attainable:
            fit.iterations = np.maximum(fit.iterations, centred_fit.iterations)
            return fit
        from_null = self.likelihood.fit(maxiter=maxiter)
        best = fit if fit.loglike[0] > from_null.loglike[0] + SAME_HEIGHT else from_null
        if same_model and best.loglike[0] < attainable:
            # So far from the origin of z, the estimates are beyond the range of a float.
            best.stop[0] = Stop.NO_IMPROVEMENT
            return best
        return _highest_peak(self.likelihood, best, maxiter)

    def row_scores(self, theta: Array) -> Array:
        """Each row's weighted score, in the rows' own order: (n, parameters)."""
        rows = self.rows
        predictors = self.coordinates.predictors(theta, rows.x, rows.offset, rows.z)
        with np.errstate(over="ignore"):
            terms = self.layout.family.terms(predictors.eta[None].copy(), rows.counts()[None])
        return predictors.row_gradients(terms.first[0]).T

    def diverging(self, step: Array) -> Array:
        """The columns whose slopes grow along `step`, a direction of separation."""
        centred = self.rows.x - np.median(self.rows.x, axis=1, keepdims=True)
        slope_rates = np.abs(self.coefficients(step)[:, 1:]).max(axis=0, initial=0)
        effect_rates = slope_rates * typical_sizes(centred)[:, 0]
        return np.flatnonzero(effect_rates > _DIVERGING_SHARE * effect_rates.max(initial=0))


def _centre_scale_columns(likelihood: Likelihood) -> tuple[Likelihood, Array]:
    """The likelihood with its scale columns centred on their medians, and those medians."""
    pieces = [block.z for block in likelihood.blocks if block.z is not None]
    centre = np.median(np.hstack(pieces), axis=1)
    blocks = [
        replace(block, z=z - centre[:, None])
        for block, z in zip(likelihood.blocks, pieces, strict=True)
    ]
    return Likelihood(likelihood.layout, blocks), centre


def _highest_peak(likelihood: Likelihood, fit: Fit, maxiter: int) -> Fit:
    if fit.stop[0] == Stop.SEPARATION:
        return fit
    return find_peaks(likelihood, fit, newton_step, maxiter)[0]


def _scale_axes(z: Array | None) -> Array:
    """The matrix that drops constant and collinear scale columns, and standardises the rest."""
    if z is None or not len(z):
        return np.empty((0, 0))
    _, kept = standard_columns(z)
    return np.eye(len(z))[kept] / z[kept].std(axis=1)[:, None]
