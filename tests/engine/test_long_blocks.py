"""Long blocks form their products a column at a time, and must agree with short ones."""

from dataclasses import replace

import numpy as np
import pytest

from lundstats.engine.blocks import Block, Layout
from lundstats.engine.chunks import chunks
from lundstats.engine.derivatives import derivatives
from lundstats.engine.families.adjacent import Adjacent
from lundstats.engine.families.continuation import Continuation
from lundstats.engine.families.cumulative import Cumulative
from lundstats.engine.families.generalized import Generalized
from lundstats.engine.links import MANY_ROWS


@pytest.mark.parametrize("family", [Cumulative(), Generalized(), Adjacent(), Continuation()])
@pytest.mark.parametrize(("unequal", "equal"), [(1, 0), (2, 0), (9, 0), (3, 1), (3, 6)])
def test_a_long_block_has_the_information_of_its_short_pieces(family, unequal, equal):
    rng = np.random.default_rng(0)
    rows = 3 * MANY_ROWS
    layout = Layout(family, equations=3, unequal=unequal, equal=equal)
    x = rng.uniform(-1, 1, (1, unequal + equal, rows))
    x[:, 0] = 1
    whole = Block(x, counts=rng.poisson(1, (2, 4, rows)).astype(float))
    pieces = [
        replace(whole, x=x[..., part], counts=whole.counts[..., part])
        for part in chunks(rows, MANY_ROWS)
    ]
    theta = rng.uniform(-0.05, 0.05, (2, layout.size))
    theta[:, layout.index[:, 0]] = [-1, 0, 1]

    found = derivatives(layout, [whole], theta).information
    np.testing.assert_allclose(found, derivatives(layout, pieces, theta).information, atol=1e-9)
