"""The chain rule, from a family's terms to the score and the information of the parameters."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import Block, Layout, block_predictors, block_terms, inverse_scale
from lundstats.engine.families import Contributions
from lundstats.engine.links import MANY_ROWS
from lundstats.engine.newton import Derivatives

# OpenBLAS has a faster kernel for a product of up to this many multiplications.
_SMALL_PRODUCT = 10**6
# A product is not cut into pieces shorter than this to reach that kernel. Set by trial.
_LEAST_PIECE_ROWS = 1000


def derivatives(
    layout: Layout, blocks: Sequence[Block], theta: Array, *, expected: bool = False
) -> Derivatives:
    """The log-likelihood, the score, and the observed or expected information."""
    if layout.pattern is not None:
        basis = layout.basis
        full = derivatives(layout.flexible, blocks, theta @ basis, expected=expected)
        return Derivatives(full.loglike, full.score @ basis.T, basis @ full.information @ basis.T)
    if expected and not layout.scale and layout.family.is_canonical(layout.equations):
        expected = False  # The two are the same, and the observed is cheaper.
    if layout.equations == 1 and blocks and not layout.scale and not expected:
        return _binary_derivatives(layout, blocks, theta)
    score = _ScoreSums(layout, len(theta))
    information = _InformationSums(layout, len(theta))
    for block in blocks:
        terms = block_terms(layout, block, theta)
        score.add(block, terms, theta)
        if expected:
            block = _with_expected_counts(layout, block, theta)
            terms = block_terms(layout, block, theta)
        information.add(block, terms, theta)
    return Derivatives(score.loglike, score.vector(), information.matrix())


def loglike_and_score(layout: Layout, blocks: Sequence[Block], theta: Array) -> tuple[Array, Array]:
    """What `derivatives` gives, without the cost of the information."""
    score = _ScoreSums(layout, len(theta))
    for block in blocks:
        score.add(block, block_terms(layout, block, theta), theta)
    return score.loglike, score.vector()


def by_parameter(layout: Layout, by_coefficient: Array) -> Array:
    """Derivatives in the (..., equations, columns) coefficients as those in the parameters.

    An equal slope enters every equation, so its derivative is the sum over them.
    """
    unequal = by_coefficient[..., : layout.unequal]
    if layout.pattern is not None:
        unequal = layout.pattern.T @ unequal
    unequal = unequal.reshape(*by_coefficient.shape[:-2], -1)
    equal = by_coefficient[..., layout.unequal :].sum(axis=-2)
    return np.concatenate([unequal, equal], axis=-1)


def _binary_derivatives(layout: Layout, blocks: Sequence[Block], theta: Array) -> Derivatives:
    """With one equation, the score is X'r and the information X'WX."""

    def of_block(block: Block) -> Derivatives:
        terms = block_terms(layout, block, theta)
        score = _products(terms.first, block.x)[:, 0]
        information = _products(block.x * terms.margin, block.x)
        return Derivatives(terms.loglike, score, information)

    loglike, score, information = of_block(blocks[0])
    for block in blocks[1:]:
        part = of_block(block)
        loglike = loglike + part.loglike
        score = score + part.score
        information = information + part.information
    return Derivatives(loglike, score, information)


def _with_expected_counts(layout: Layout, block: Block, theta: Array) -> Block:
    """The expected information is the observed information of the expected counts."""
    every_level = replace(block, counts=np.empty((1, layout.equations + 1, 0)), first_level=0)
    probabilities = layout.family.probabilities(block_predictors(layout, every_level, theta))
    trials = block.counts.sum(axis=1, keepdims=True)
    return replace(every_level, counts=np.maximum(probabilities, 0) * trials)


class _ScoreSums:
    """The log-likelihood and the score, summed over blocks.

    With eta = x b / exp(z c), d eta / db = x / exp(z c) and d eta / dc = -eta z.
    """

    def __init__(self, layout: Layout, batch: int) -> None:
        self.layout = layout
        self.loglike = np.zeros(batch)
        self.by_coefficient = np.zeros((batch, layout.equations, layout.unequal + layout.equal))
        self.by_scale_effect = np.zeros((batch, layout.scale))

    def add(self, block: Block, terms: Contributions, theta: Array) -> None:
        self.loglike += terms.loglike
        first = terms.first
        if block.z is not None:
            eta = block_predictors(self.layout, block, theta)
            self.by_scale_effect -= np.sum(first * eta, axis=1) @ block.z.T
            first = first * inverse_scale(self.layout, block.z, theta)
        self.by_coefficient[:, block.equations] += _products(first, block.x)

    def vector(self) -> Array:
        score = by_parameter(self.layout, self.by_coefficient)
        if self.layout.scale:
            return np.hstack([score, self.by_scale_effect])
        return score


class _InformationSums:
    """The weighted cross-products of the columns, from which the information is put together."""

    def __init__(self, layout: Layout, batch: int) -> None:
        self.layout = layout
        self.batch = batch
        equations = layout.equations
        columns = layout.unequal + layout.equal
        # The columns with unequal slopes by all columns, weighted by each equation's margin.
        self.margins = np.zeros((batch, equations, layout.unequal, columns))
        # The columns with unequal slopes by themselves, weighted by each pair's coupling.
        self.couplings = np.zeros((batch, equations, equations, layout.unequal, layout.unequal))
        self.equal_by_equal = np.zeros((batch, layout.equal, layout.equal))
        self.scale_by_coefficient = np.zeros((batch, layout.scale, equations, columns))
        self.scale_by_scale = np.zeros((batch, layout.scale, layout.scale))

    def add(self, block: Block, terms: Contributions, theta: Array) -> None:
        if block.z is not None:
            terms = self._add_scale_effects(block, block.z, terms, theta)
        unequal = block.x[:, : self.layout.unequal]
        left, right = (equations + block.first_level for equations in terms.pairs)
        if not self.layout.equal:
            # Margins and couplings weight the same products of columns, which are formed once.
            weights = np.concatenate([terms.margin, terms.coupling], axis=1)
            products = _weighted_products(weights, unequal, unequal)
            equations = terms.margin.shape[1]
            self.margins[:, block.equations] += products[:, :equations]
            self.couplings[:, left, right] += products[:, equations:]
            return
        self.margins[:, block.equations] += _weighted_products(terms.margin, unequal, block.x)
        if terms.coupling.size:
            self.couplings[:, left, right] += _weighted_products(terms.coupling, unequal, unequal)
        equal = block.x[:, self.layout.unequal :]
        summed_margin = reduce(np.add, terms.margin.swapaxes(0, 1))
        self.equal_by_equal += _products(equal * summed_margin[:, None], equal)

    def _add_scale_effects(
        self, block: Block, z: Array, terms: Contributions, theta: Array
    ) -> Contributions:
        """Add the rows of the scale effects, and return the information in x b in place of eta."""
        eta = block_predictors(self.layout, block, theta)
        inverse = inverse_scale(self.layout, z, theta)
        # The derivative in eta of eta' first, through which the scale effects act.
        mixed = terms.first - terms.curvature_times(eta)
        for effect, column in enumerate(z):
            products = _products(mixed * (inverse * column), block.x)
            self.scale_by_coefficient[:, effect, block.equations] += products
        self.scale_by_scale -= (np.sum(mixed * eta, axis=1, keepdims=True) * z) @ z.T
        squared = inverse**2
        return terms._replace(margin=terms.margin * squared, coupling=terms.coupling * squared)

    def matrix(self) -> Array:
        layout = self.layout
        own_count = layout.equations * layout.unequal
        own = slice(own_count)
        equal = slice(own_count, own_count + layout.equal)
        own_by_equal = self.margins[..., layout.unequal :].reshape(self.batch, own_count, -1)

        information = np.empty((self.batch, layout.size, layout.size))
        information[:, own, own] = self._own_by_own().reshape(self.batch, own_count, own_count)
        information[:, own, equal] = own_by_equal
        information[:, equal, own] = own_by_equal.swapaxes(1, 2)
        information[:, equal, equal] = self.equal_by_equal
        if layout.scale:
            location = slice(equal.stop)
            scale = slice(equal.stop, layout.size)
            scale_by_location = by_parameter(layout, self.scale_by_coefficient)
            information[:, scale, location] = scale_by_location
            information[:, location, scale] = scale_by_location.swapaxes(1, 2)
            information[:, scale, scale] = self.scale_by_scale
        return information

    def _own_by_own(self) -> Array:
        """The information of the equations' own coefficients.

        Its axes are (batch, equation, column, equation, column).
        """
        couplings = self.couplings + self.couplings.swapaxes(1, 2)
        by_pair = -couplings
        diagonal = np.arange(self.layout.equations)
        margins = self.margins[..., : self.layout.unequal]
        by_pair[:, diagonal, diagonal] = margins + couplings.sum(axis=2)
        return by_pair.swapaxes(2, 3)


def _products(left: Array, right: Array) -> Array:
    """left @ right', by dot products or in pieces where BLAS is slow to multiply long rows."""
    rows = left.shape[-1]
    if left.shape[-2] == 1 and rows > MANY_ROWS:
        return np.vecdot(left, right)[..., None, :]
    piece_rows = _SMALL_PRODUCT // max(left.shape[-2] * right.shape[-2], 1)
    if _LEAST_PIECE_ROWS <= piece_rows < rows:
        pieces = (slice(start, start + piece_rows) for start in range(0, rows, piece_rows))
        return reduce(np.add, (_products(left[..., piece], right[..., piece]) for piece in pieces))
    return left @ right.swapaxes(-1, -2)


def _weighted_products(weights: Array, left: Array, right: Array) -> Array:
    """left diag(w) right' for each row w of `weights`.

    `left` is the first columns of `right`, and starts with the constant.
    """
    batch, count, rows = weights.shape
    if left.shape[1] == 1:
        return _products(weights, right)[:, :, None]
    if rows <= MANY_ROWS:
        weighted = (weights[:, :, None] * left[:, None]).reshape(batch, -1, rows)
        return _products(weighted, right).reshape(batch, count, left.shape[1], -1)

    # A column at a time stays in the cache, and by symmetry needs only those from itself on.
    products = np.empty((batch, count, left.shape[1], right.shape[1]))
    products[:, :, 0] = _products(weights, right)
    for position in range(1, left.shape[1]):
        column = left[:, position, None]
        later = right[:, position:]
        # The column multiplies the smaller of the other two factors.
        if later.shape[1] < count:
            products[:, :, position, position:] = _products(weights, column * later)
        else:
            products[:, :, position, position:] = _products(column * weights, later)
        products[:, :, position, :position] = products[:, :, :position, position]
    return products
