"""The patterns of equidistant and symmetric thresholds."""

import numpy as np
import pytest

from lundstats.engine.blocks import Layout
from lundstats.engine.families import Cumulative
from lundstats.engine.families.spacing import threshold_names, threshold_pattern


@pytest.mark.parametrize(
    ("kind", "free", "intercepts"),
    [
        ("equidistant", {"threshold.1": -1, "spacing": 2}, [-1, 1, 3, 5]),
        ("symmetric", {"central.1": -1, "central.2": 2}, [-1, 2]),
        ("symmetric", {"central": 1, "spacing.1": 2, "spacing.2": 5}, [-4, -1, 1, 3, 6]),
        ("symmetric", {"central.1": 0, "central.2": 1, "spacing.1": 3}, [-3, 0, 1, 4]),
    ],
)
def test_free_parameters_give_the_intercepts(kind, free, intercepts):
    assert threshold_names(kind, len(intercepts)) == list(free)
    assert list(threshold_pattern(kind, len(intercepts)) @ list(free.values())) == intercepts


def test_the_basis_spaces_intercepts_and_unequal_slopes_equally():
    layout = Layout(Cumulative(thresholds="equidistant"), equations=4, unequal=2, equal=1, scale=1)
    assert np.linalg.matrix_rank(layout.basis) == layout.size == 6
    assert not np.diff(layout.unpack(np.eye(6)), n=2, axis=1).any()
