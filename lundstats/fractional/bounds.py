"""What one fit says about the candidates near it: where to start them, and which cannot win.

Every candidate lies within one full model that has all the columns of the basis. Take its score g
and information H at any point. In that quadratic, a candidate's best move from the point is some
m, with the size Q = m'Hm and the predicted deviance D - 2 g'm + Q. The residuals that the move
predicts are orthogonal to the candidate's columns, so by convex duality

    the candidate's least deviance >= its predicted deviance - the sum of Q_i r_i (1 + 2 r_i) / 3,

where Q_i is row i's part of Q, and r_i <= 1 bounds the relative change that the move predicts for
any of its probabilities. That is because a change d adds 2 (1 + d) log(1 + d) - 2 d to the dual,
which is at most d^2 + |d|^3 / 3 + 2 d^4 / 3. A row that moves further is given no curvature in H,
which replaces its deviance by a tangent that lies below it.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from lundstats._types import Array
from lundstats.engine.blocks import Block, Layout, block_terms
from lundstats.engine.chunks import even_chunks
from lundstats.engine.derivatives import derivatives
from lundstats.engine.families import Adjacent, Contributions, Generalized
from lundstats.engine.links import LOGIT, total
from lundstats.engine.newton import Derivatives, solve
from lundstats.fractional.tables import Tables
from lundstats.measures.counts import quick_argsort

# The rows at the ends of the predictor move most. These shares of them are tried in turn without
# curvature: a smaller gives a tighter bound, and a larger gives one more often.
_TAIL_SHARES = (0, 0.002, 0.02)
# Moves are judged in batches of about this many numbers, which stay in the cache.
_BATCH_NUMBERS = 180_000
# The sum over the rows needs few digits, and takes half the time in single precision. It is taken
# for a move this many times as long, which adds far more to it than rounding can take away.
_ROUNDING_ALLOWANCE = 1.01
# A bound must pass a deviance by this much, so that rounding rules out no candidate.
_SAFETY_MARGIN = 1e-4


def can_expand(tables: Tables) -> bool:
    """Whether this is one table with covariates, in a logit model for which the bound holds."""
    return (
        tables.specification.family.link == LOGIT
        and not tables.can_cross
        and len(tables.counts) == 1
        and len(tables.covariates) > 0
        and tables.basis.anchors is None
    )


class _Tails(NamedTuple):
    """The rows at the two ends of the predictor: their `places` in each block, and a `block`.

    `edges` holds the columns of the two outermost rows that remain.
    """

    places: list[Array]
    block: Block
    edges: Array


class _FullRows:
    """What all expansions of a table need of the full model's rows, found once."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._tails: dict[float, _Tails] = {}

    @cached_property
    def single_precision(self) -> list[Array]:
        """Each block's columns."""
        return [block.x[0].astype(np.float32) for block in self._tables.full_likelihood.blocks]

    @cached_property
    def _order(self) -> Array:
        return quick_argsort(self._tables.t[0])

    def tails(self, share: float) -> _Tails:
        """This `share` of the rows at each end."""
        if share not in self._tails:
            order = self._order
            count = int(share * len(order))
            rows = np.sort(np.append(order[:count], order[len(order) - count :]))
            places, columns = self._located(rows)
            _, edges = self._located(order[[count, -1 - count]])
            block = Block(columns[None], self._tables.counts[..., rows])
            self._tails[share] = _Tails(places, block, edges)
        return self._tails[share]

    def _located(self, rows: Array) -> tuple[list[Array], Array]:
        """The places of these rows in each block, and their columns."""
        places, columns = [], []
        first = 0
        for block in self._tables.full_likelihood.blocks:
            stop = first + block.x.shape[2]
            places.append(rows[(first <= rows) & (rows < stop)] - first)
            columns.append(block.x[0][:, places[-1]])
            first = stop
        return places, np.hstack(columns)


@dataclass(frozen=True)
class Expansion:
    """The quadratic expansion of the full model's deviance at the parameters `theta`."""

    tables: Tables
    theta: Array
    _rows: _FullRows

    @classmethod
    def at(cls, tables: Tables, model: Array, theta: Array) -> "Expansion":
        """At the parameters of one model, given as a list of one."""
        return cls(tables, _in_full_model(tables, model, theta), _FullRows(tables))

    @classmethod
    def through(cls, tables: Tables, model: Array, eta: Array) -> "Expansion":
        """At the linear predictors `eta` (equations, rows), which are those of `model`."""
        x = np.hstack([block.x[0] for block in tables.likelihood(model).blocks])
        layout = tables.layout(model.shape[1] - 1)
        return cls.at(tables, model, nearest_theta(layout, x, eta))

    def moved_to(self, model: Array, theta: Array) -> "Expansion":
        """The expansion of the same table at the parameters of another model."""
        return Expansion(self.tables, _in_full_model(self.tables, model, theta), self._rows)

    @property
    def deviance(self) -> float:
        return -2 * self._derivatives.loglike[0]

    def predict(self, models: Array) -> tuple[Array, Array]:
        """Each model's parameters and deviance after one Newton step."""
        theta, _, deviance = self._minimize(models, self._derivatives.information[0])
        return theta, np.nan_to_num(deviance, nan=np.inf)

    def exceeds(self, models: Array, deviance: float) -> Array:
        """Whether each model is proven to have more than this deviance."""
        needed = deviance + _SAFETY_MARGIN
        proven = np.zeros(len(models), bool)
        unbounded = np.arange(len(models))
        for share in _TAIL_SHARES:
            if not len(unbounded):
                break
            bounds = self.lower_bounds(models[unbounded], share, needed)
            proven[unbounded] = bounds > needed
            unbounded = unbounded[bounds == -np.inf]
        return proven

    @np.errstate(all="ignore")
    def lower_bounds(self, models: Array, tail_share: float, needed: float = -np.inf) -> Array:
        """A deviance below which each model cannot go; minus infinity if none can be shown.

        It is NaN for a model that is not even predicted to have more than is `needed`.
        """
        layout = self.tables.full_likelihood.layout
        information = self._derivatives.information[0]
        tails = self._rows.tails(tail_share)
        if tails.block.x.size:
            _, _, in_tails = derivatives(layout, [tails.block], self.theta[None])
            information = information - in_tails[0]
        _, moves, predicted = self._minimize(models, information)

        # Two rows show most of the moves that go too far, and spare them the pass over all.
        at_edges = self._relative_changes(moves, _predictor_shifts(layout, moves, tails.edges))
        bounds = np.full(len(models), -np.inf)
        bounds[predicted <= needed] = np.nan
        hopeful = (at_edges.max(axis=1) <= 1) & (predicted > needed)
        if hopeful.any():
            found = predicted[hopeful] - self._remainders(moves[hopeful], tails)
            bounds[hopeful] = np.where(np.isfinite(found), found, -np.inf)
        return bounds

    @cached_property
    def _derivatives(self) -> Derivatives:
        with np.errstate(all="ignore"):
            return self.tables.full_likelihood(self.theta[None])

    @cached_property
    def _contributions(self) -> list[Contributions]:
        """The rows' own derivatives, block by block, with their curvature in single precision."""
        full = self.tables.full_likelihood
        contributions = []
        for block in full.blocks:
            terms = block_terms(full.layout, block, self.theta[None])
            margin = terms.margin.astype(np.float32)
            coupling = terms.coupling.astype(np.float32)
            contributions.append(terms._replace(margin=margin, coupling=coupling))
        return contributions

    def _minimize(self, models: Array, information: Array) -> tuple[Array, Array, Array]:
        """Each model's best parameters in the quadratic, its move m to them, and its deviance."""
        loglike = self._derivatives.loglike[0]
        score = self._derivatives.score[0]
        places = _places(self.tables, models)
        own_information = information[places[:, :, None], places[:, None]]
        right_side = (score + information @ self.theta)[places]
        theta = solve(own_information, right_side[..., None])[..., 0]

        moves = np.tile(-self.theta, (len(models), 1))
        moves[np.arange(len(models))[:, None], places] += theta
        sizes = np.vecdot(moves @ information, moves)
        return theta, moves, sizes - 2 * (loglike + moves @ score)

    def _remainders(self, moves: Array, tails: _Tails) -> Array:
        """Each move's sum of Q_i r_i (1 + 2 r_i) / 3 outside the tails; infinite if an r_i > 1."""
        moves = (_ROUNDING_ALLOWANCE * moves).astype(np.float32)
        sums = np.zeros(len(moves))
        blocks = zip(self._rows.single_precision, self._contributions, tails.places, strict=True)
        for x, terms, places in blocks:
            for batch in even_chunks(len(moves), max(1, _BATCH_NUMBERS // terms.margin.size)):
                sums[batch] += self._remainder(moves[batch], x, terms, places)
        return sums

    def _remainder(self, moves: Array, x: Array, terms: Contributions, tails: Array) -> Array:
        """One block's part of `_remainders`."""
        shifts = _predictor_shifts(self.tables.full_likelihood.layout, moves, x)
        shifts[..., tails] = 0
        r = self._relative_changes(moves, shifts)
        is_bounded = r.max(axis=1) <= 1
        q = terms.curvature_times(shifts)
        q *= shifts
        first_order = total(r[:, None], q)
        second_order = total(np.square(r, out=r)[:, None], q)
        return np.where(is_bounded, (first_order + 2 * second_order) / 3, np.inf)

    def _relative_changes(self, moves: Array, shifts: Array) -> Array:
        """r (moves, rows), from the `shifts` (moves, equations, rows) of the linear predictors."""
        layout = self.tables.full_likelihood.layout
        by_equation = np.abs(shifts).swapaxes(0, 1)
        if isinstance(layout.family, Generalized | Adjacent):
            return reduce(np.add, by_equation)
        largest = reduce(np.maximum, by_equation)
        if not layout.family.can_cross or layout.equations == 1:
            return largest
        # A cumulative logit has the further term log(1 - exp(-gap)) for each inner level.
        intercepts = layout.index[:, 0]
        gaps = np.diff(self.theta[intercepts])
        widening = np.diff(moves[:, intercepts])
        from_gaps = 2 * np.abs(widening / np.expm1(-gaps)).max(axis=1)
        return np.maximum(largest, from_gaps[:, None].astype(largest.dtype))


def nearest_theta(layout: Layout, x: Array, eta: Array) -> Array:
    """The parameters whose linear predictors on the columns `x` are nearest to `eta`."""
    return layout.pack(solve(x @ x.T, x @ eta.T).T)


def _predictor_shifts(layout: Layout, moves: Array, x: Array) -> Array:
    """(moves, equations, rows): what each move adds to the linear predictors on the columns `x`."""
    changes = moves[:, layout.index]
    if layout.unequal > 1 or layout.equations == 1:
        return (changes.reshape(-1, len(x)) @ x).reshape(len(moves), layout.equations, -1)
    # With equal slopes, the equations differ in their intercepts alone.
    from_slopes = changes[:, 0, 1:] @ x[1:]
    return from_slopes[:, None] + changes[:, :, :1]


def _in_full_model(tables: Tables, model: Array, theta: Array) -> Array:
    """One model's parameters as the full model's, with zeros for the columns that it lacks."""
    full = np.zeros(tables.layout(tables.basis.size).size)
    full[_places(tables, model)[0]] = theta
    return full


def _places(tables: Tables, models: Array) -> Array:
    """(models, parameters): where each model's parameters stand in the full model."""
    shared = 1 + len(tables.covariates)
    shared_columns = np.tile(np.arange(shared), (len(models), 1))
    own_columns = shared + tables.basis.positions(models[:, 1:])
    columns = np.hstack([shared_columns, own_columns])
    full_index = tables.layout(tables.basis.size).index
    layout = tables.layout(models.shape[1] - 1)
    return layout.pack(full_index[:, columns].swapaxes(0, 1)).astype(int)
