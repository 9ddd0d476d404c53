"""The likelihood in the groups that the LASSO has let in, and quasi-Newton steps on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lundstats._types import Array
from lundstats.engine.derivatives import loglike_and_score
from lundstats.engine.families import Family
from lundstats.engine.newton import Derivatives, bfgs_update
from lundstats.engine.regression import Regression, Rows

# A change below this share of the log-likelihood is no change.
RELATIVE_TOLERANCE = 1e-12
# After this many steps the caller falls back on the exact information. Set by trial.
_MOST_STEPS = 12
# With a good information a fit takes this many steps, and any more are wasted.
_USUAL_STEPS = 2
# While each decrement is below this share of the last, the information needs no update.
_FAST_RATIO = 3e-3
# The exact information costs about as much as this many steps, and one more for so many parameters.
_STEPS_FOR_INFORMATION = 2
_PARAMETERS_FOR_A_STEP = 12


@dataclass(frozen=True)
class GroupDirections:
    """Parameters b whose (equations, 1 + columns) coefficients, flattened, are b @ `directions`.

    Parameter i belongs to group `groups[i]`. A group has a weight in the penalty, which may be
    zero, and says whether its slopes are `unequal`. Group 0 holds the intercepts.
    """

    directions: csr_array
    groups: Array
    weights: Array
    unequal: Array


class Iterate(NamedTuple):
    """Parameters, with the log-likelihood and the score there."""

    b: Array
    loglike: float
    score: Array


class WorkingSet:
    """The likelihood in the parameters of the `included` groups, the others being zero.

    `parameters` holds their positions among all parameters, and `groups` their groups, numbered
    within the set. `basis` @ b is the theta of a `regression` on just the columns that they use.
    """

    def __init__(
        self, family: Family, rows: Rows, coordinates: GroupDirections, included: Array
    ) -> None:
        self.included = included
        self.parameters = np.flatnonzero(included[coordinates.groups])
        groups = coordinates.groups[self.parameters]
        self.groups = (np.cumsum(included) - 1)[groups]

        directions = coordinates.directions[self.parameters].toarray()
        directions = directions.reshape(len(self.parameters), rows.levels - 1, -1)
        uses_column = directions[:, :, 1:].any(axis=1)
        columns = np.flatnonzero(uses_column.any(axis=0))
        unequal = uses_column[coordinates.unequal[groups]].any(axis=0)
        if len(columns) < len(rows.x):
            rows = rows.columns(columns)
        self.regression = Regression(family, rows, unequal[columns])
        with_constant = np.append(0, columns + 1)
        self.basis = self.regression.theta(directions[:, :, with_constant]).T

    def evaluate(self, b: Array) -> Iterate:
        """The log-likelihood and the score, which cost far less than the information."""
        likelihood = self.regression.likelihood
        theta = self.basis @ b
        loglike, score = loglike_and_score(likelihood.layout, likelihood.blocks, theta[None])
        return Iterate(b, loglike[0], score[0] @ self.basis)

    def derivatives(self, b: Array) -> Derivatives:
        """For a batch `b`. Where the likelihood is not concave, the information is the expected."""
        basis = self.basis
        expected = not self.regression.layout.family.concave
        loglike, score, information = self.regression.likelihood(b @ basis.T, expected=expected)
        return Derivatives(loglike, score @ basis, basis.T @ information @ basis)

    @cached_property
    def _largest_values(self) -> Array:
        """Each column's largest absolute value."""
        columns = [block.x[0] for block in self.regression.likelihood.blocks]
        return np.max([np.maximum(x.max(axis=1), -x.min(axis=1)) for x in columns], axis=0)

    def moves_within(self, step: Array, limit: float) -> bool:
        """Whether a step moves no row's linear predictors by more than a limit."""
        slopes = (self.basis @ step)[self.regression.layout.index]
        upper_bound = (np.abs(slopes) @ self._largest_values).max()
        if upper_bound <= limit:
            return True
        blocks = self.regression.likelihood.blocks
        return all(np.abs(slopes @ block.x[0]).max() <= limit for block in blocks)


class QuasiNewton:
    """The `current` point of a working set, and its `information` as BFGS updates estimate it.

    `exact_information` is the last that was computed from the rows, at the point `exact_at`. It
    is computed again once the estimate has wasted as much time as that takes.
    """

    def __init__(self, working: WorkingSet, b: Array) -> None:
        self.working = working
        self.restart(b)

    def restart(self, b: Array) -> None:
        """Move to `b`, and take the exact information there."""
        loglike, score, information = self.working.derivatives(b[None])
        self.current = Iterate(b, loglike[0], score[0])
        self.information = information[0]
        self.exact_information = information[0]
        self.exact_at = b
        self._wasted_steps = 0

    def maximize(
        self, propose: Callable[[Iterate, Array], Array], penalty: Callable[[Array], float]
    ) -> Array | None:
        """The b that maximizes loglike - penalty, or None unless a few whole steps reach it.

        `propose(current, information)` gives the maximum of the quadratic approximation.
        """
        price = _STEPS_FOR_INFORMATION + len(self.current.b) / _PARAMETERS_FOR_A_STEP
        if self._wasted_steps > price:
            self.restart(self.current.b)
        height = self.current.loglike - penalty(self.current.b)
        last_decrement = 0.0
        for taken in range(_MOST_STEPS):
            current = self.current
            proposal = propose(current, self.information)
            step = proposal - current.b
            negligible = RELATIVE_TOLERANCE * abs(current.loglike)
            decrement = step @ self.information @ step
            if decrement <= negligible:
                self._wasted_steps += max(taken - _USUAL_STEPS, 0)
                return proposal
            new = self.working.evaluate(proposal)
            new_height = new.loglike - penalty(proposal)
            if not new_height - height >= -negligible:
                return None
            if decrement > _FAST_RATIO * last_decrement:
                # The information is the Hessian of -loglike, whose gradient is -score.
                self.information = bfgs_update(self.information, step, current.score - new.score)
            last_decrement = decrement
            self.current = new
            height = new_height
        return None
