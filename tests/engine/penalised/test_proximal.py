"""The minimum of a penalised quadratic, judged by its optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lundstats.engine.penalised.proximal import Penalty


@pytest.mark.parametrize("group_size", [1, 3])
@pytest.mark.parametrize("rows", [8, 60])
def test_the_score_is_balanced_by_the_penalty(group_size, rows):
    rng = np.random.default_rng(rows)
    groups = np.arange(18) // group_size
    costs = np.append(0, rng.uniform(1, 6, groups.max()))
    # One penalty serves every problem, so a factor kept from the last must not be used wrongly.
    penalty = Penalty(groups, costs)
    zeros = 0
    for _ in range(15):
        x = rng.normal(size=(18, rows)) + rng.normal(size=rows)
        origin = rng.normal(size=18) * rng.integers(2, size=len(costs))[groups]
        score = x @ (rng.normal(size=rows) - origin @ x)
        b = penalty.minimize_quadratic(origin, score, x @ x.T, 1e-9)
        remaining = score - x @ x.T @ (b - origin)
        for group, cost in enumerate(costs):
            own = groups == group
            if b[own].any():
                assert_allclose(remaining[own], cost * b[own] / np.linalg.norm(b[own]), atol=1e-6)
            else:
                zeros += 1
                assert np.linalg.norm(remaining[own]) <= cost + 1e-6
    assert zeros
