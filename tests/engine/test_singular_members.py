"""A member of a batch whose counts leave a parameter undetermined has not converged."""

import numpy as np
import pytest

from lundstats.engine.blocks import Block, Layout
from lundstats.engine.convergence import is_well_conditioned
from lundstats.engine.families import Cumulative
from lundstats.engine.likelihood import Likelihood
from lundstats.engine.newton import Stop, inflation


@pytest.mark.parametrize("labels", range(3, 9))
@pytest.mark.parametrize("levels", [2, 3, 4])
@pytest.mark.parametrize("from_guess", [False, True])
def test_a_member_without_one_label_is_singular(labels, levels, from_guess):
    rng = np.random.default_rng(labels)
    label = np.repeat(np.arange(labels), levels)
    x = np.vstack([np.ones(len(label)), label == np.arange(1, labels)[:, None]])
    counts = np.tile(np.eye(levels), labels) * rng.integers(2, 9, len(label))
    layout = Layout(Cumulative(), levels - 1, unequal=1, equal=labels - 1)
    whole = Likelihood(layout, [Block(x[None], counts[None])]).fit()

    # The last member has every label.
    has_row = label != np.arange(labels + 1)[:, None]
    batch = Likelihood(layout, [Block(x[None], counts * has_row[:, None])])
    fit = batch.fit(whole.take(np.zeros(labels + 1, int)) if from_guess else None)
    assert fit.stop.tolist() == [Stop.SINGULAR_INFORMATION] * labels + [Stop.CONVERGED]


@pytest.mark.parametrize("size", [2, 6, 60])
def test_a_singular_matrix_is_found_whatever_its_null_direction(size):
    rng = np.random.default_rng(size)
    roots = rng.normal(size=(300, size, size - 1)) * 10 ** rng.uniform(-4, 4, (300, size, 1))
    assert not is_well_conditioned(roots @ roots.swapaxes(1, 2)).any()


def test_the_inflation_of_two_correlated_parameters():
    information = np.array([[4, 0.9 * 6], [0.9 * 6, 9]])
    assert inflation(information) == pytest.approx(2 / (1 - 0.9**2))
