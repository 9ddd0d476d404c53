"""The LASSO path over terms and their slopes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import helmert
from scipy.sparse import csr_array

from lundstats._types import Array
from lundstats.coding.coders import MAX_PARAMETERS
from lundstats.engine.penalised.lasso import GroupLasso
from lundstats.engine.penalised.working_set import GroupDirections
from lundstats.errors import ConvergenceWarning, Diagnostic
from lundstats.models.terms import whitening
from lundstats.selection.space import Entry, Space, State

# The default path: this many penalties, evenly spaced in the logarithm, from the least that
# selects nothing down to this share of it.
_PENALTY_COUNT = 60
_SMALLEST_SHARE = 1e-3
# The entries by their numbers.
_ENTRIES = np.array(list(Entry), object)


class LassoPath:
    """The penalised estimates at falling penalties, and the model that each selects.

    The objective is -loglike / n + penalty * sum over groups of sqrt(size) * length, on columns
    standardised within each term. A term has a group for its mean slopes and, where slopes may be
    unequal, another for their departures from that mean. For a binary target and numeric terms
    this is glmnet's objective.

    A group enters when its score chi-square, over its size, passes a limit that all groups share.
    So a searched term's size is its effective d.f.: the mean of that chi-square for noise.
    """

    def __init__(self, space: Space, penalties: Sequence[float] | None) -> None:
        groups = [
            (term, entry)
            for term, options in enumerate(space.options)
            for entry in options
            if entry != Entry.OUT
        ]
        self.space = space
        self.diagnostics: list[Diagnostic] = []
        # Each group's term and entry. The first group is the intercepts, with the term -1.
        self._terms = np.array([-1, *(term for term, _ in groups)])
        self._entries = np.array([Entry.OUT, *(entry for _, entry in groups)])
        self._lowest = np.array([*space.lowest, Entry.OUT])  # The last is the intercepts'.
        self._lasso = GroupLasso(space.family, space.rows, _coordinates(space, groups))
        self._penalties = np.unique(self._default_grid() if penalties is None else penalties)[::-1]
        self._estimates: dict[float, Array] = {}

    def _default_grid(self) -> Array:
        # The path starts a little higher, so that rounding lets no term into the first model.
        first = self._lasso.largest_penalty * (1 + 1e-6)
        return first * np.geomspace(1, _SMALLEST_SHARE, _PENALTY_COUNT)

    def __iter__(self) -> Iterator[tuple[float, State]]:
        """Each penalty and its model, until a model is too large to refit."""
        space = self.space
        previous = space.lowest
        failures = 0
        for penalty in self._penalties:
            converged = self._lasso.fit(penalty)
            if not converged:
                failures += 1
            state = self._selected()
            if not self._estimates:
                space.check_limit(state, "The model of the largest penalty has", "Raise penalty=.")
            elif state != previous and space.nominal_size(state) > MAX_PARAMETERS:
                grown = np.flatnonzero(np.greater(state, previous))
                space.oversized.update(space.names[term] for term in grown)
                break
            previous = state
            self._estimates[penalty] = self._lasso.coefficients(self._lasso.b)
            yield penalty, state
        if failures:
            message = (
                f"The LASSO did not converge at {failures} of {len(self._estimates)} penalties, so "
                "those rows of the path are approximate. A forced term, or a penalty of zero, may "
                "separate the target: force fewer terms, or give larger penalties."
            )
            self.diagnostics.append(Diagnostic(message, ConvergenceWarning))

    def _selected(self) -> State:
        """The model of the latest fit: each term at the highest entry that has a nonzero group."""
        entries = self._lowest.copy()
        active = self._lasso.active_groups()
        np.maximum.at(entries, self._terms[active], self._entries[active])
        return tuple(_ENTRIES[entries[:-1]])

    def refitted_models(self) -> tuple[list[float], list[State]]:
        """Follow the path: the penalties at which the model changes, and the new models."""
        penalties: list[float] = []
        states: list[State] = []
        for penalty, selected in self:
            state = self.space.reduced(selected)
            if not states or state != states[-1]:
                self._refit(state)
                penalties.append(float(penalty))
                states.append(state)
        return penalties, states

    def _refit(self, state: State) -> None:
        """Fit the present model without its penalty, on the path's own working set if possible."""
        space = self.space
        constrained = space.noncrossing and Entry.UNEQUAL in state
        if space.independent and space.family.concave and not constrained:
            in_model = self._entries <= np.append(state, Entry.OUT)[self._terms]
            refitted = self._lasso.refit(in_model)
            if refitted is not None:
                space.adopt(state, *refitted)
        space.fit(state, self._lasso.coefficients(self._lasso.b))

    def table(self) -> pd.DataFrame:
        """The penalised estimates so far: a row a penalty, and a column a parameter."""
        space = self.space
        labels = ["Intercept", *space.terms.coder.names]
        entries = [Entry.UNEQUAL, *space.entries(space.highest)]
        names, equations, positions = [], [], []
        for position, entry in sorted(zip(space.positions(space.highest), entries, strict=True)):
            if entry == Entry.UNEQUAL:
                own = [
                    f"{labels[position]}[{level}]" for level in space.sample.target.modelled[:-1]
                ]
            else:
                own = [labels[position]]
            for equation, name in enumerate(own):
                names.append(name)
                equations.append(equation)
                positions.append(position)
        estimates = np.array(list(self._estimates.values()))[:, equations, positions]
        return pd.DataFrame(estimates, pd.Index(list(self._estimates), name="penalty"), names)


class _Group(NamedTuple):
    """A group's `directions` (size, cells), over some `cells` of the flattened coefficients."""

    directions: Array
    cells: Array
    penalty_weight: float


def _coordinates(space: Space, groups: Sequence[tuple[int, Entry]]) -> GroupDirections:
    """The directions of the intercepts, and then of each group, as one sparse matrix."""
    equations = space.equations
    width = 1 + len(space.rows.x)
    cases = space.sample.weights.sum()
    shares = space.sample.weights / cases
    # Patterns across the equations: the mean slope, and orthogonal departures from it.
    mean = np.ones((1, equations))
    departures = helmert(equations) * np.sqrt(equations)

    intercept_cells = width * np.arange(equations)
    parts = [_Group(np.eye(equations), intercept_cells, penalty_weight=0.0)]
    for term, entry in groups:
        # The group takes its term from the entry `below` to its own.
        below = Entry.OUT
        if entry == Entry.EQUAL:
            patterns = mean
        elif Entry.EQUAL in space.options[term]:
            patterns = departures
            below = Entry.EQUAL
        else:
            patterns = np.vstack([mean, departures])
        columns = space.columns[term]
        directions = _directions(space.rows.x[columns], shares, patterns)
        cells = (intercept_cells[:, None] + np.concatenate([[0], columns + 1])).ravel()
        forced = entry <= space.lowest[term]
        weight = 0.0 if forced else np.sqrt(_effective_df(space, term, below, entry)) * cases
        parts.append(_Group(directions, cells, weight))

    sizes = [len(part.directions) for part in parts]
    return GroupDirections(
        _sparse_rows(parts, equations * width),
        np.repeat(np.arange(len(parts)), sizes),
        np.array([part.penalty_weight for part in parts]),
        np.array([False, *(entry == Entry.UNEQUAL for _, entry in groups)]),
    )


def _effective_df(space: Space, term: int, below: Entry, entry: Entry) -> float:
    """The parameters between two entries of a term, or more if the term was searched."""
    nominal = space.added(term, below, entry)
    null = space.null_distribution(term, below, entry)
    return nominal if null is None else max(null.mean, nominal)


def _directions(x: Array, shares: Array, patterns: Array) -> Array:
    """Each pattern across the equations times each whitened column of a term, as coefficients."""
    means = x @ shares
    slopes = whitening(x - means[:, None], shares)
    # A centred column moves the intercept too.
    coefficients = np.concatenate([-slopes @ means[:, None], slopes], axis=1)
    # The axes are pattern, whitened column, equation and coefficient.
    directions = patterns[:, None, :, None] * coefficients[None, :, None, :]
    return directions.reshape(-1, patterns.shape[1] * coefficients.shape[1])


def _sparse_rows(parts: Sequence[_Group], width: int) -> csr_array:
    """A row for each direction of each group, over all the flattened coefficients."""
    sizes = [len(part.directions) for part in parts]
    values = np.concatenate([part.directions.ravel() for part in parts])
    cells = np.concatenate([part.cells for part in parts for _ in part.directions])
    row_ends = np.cumsum(np.repeat([len(part.cells) for part in parts], sizes))
    return csr_array((values, cells, np.append(0, row_ends)), (sum(sizes), width))
