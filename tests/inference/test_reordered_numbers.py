"""Summaries of a target whose numbers are not in their natural order."""

import numpy as np
import pandas as pd
import pytest

import lundstats as ls


@pytest.mark.parametrize("count", [4, 60])
@pytest.mark.parametrize("which", ["cumulative", "exceedance"])
def test_a_caption_names_the_order_that_its_inequality_follows(count, which):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"y": np.arange(240) % count, "x": rng.normal(size=240)})
    options = {"scale": "difference", "which": which, "y": 2 if which == "exceedance" else None}

    def caption(order):
        fit = ls.CumulativeLogit.from_formula("y ~ x", data, order=list(order)).fit()
        return " ".join(fit.contrast({"x": 1}, {"x": 0}, **options).caption.split())

    assert f"{count - 1} lowest and 0 highest" in caption(reversed(range(count)))
    assert "lowest" not in caption(range(count))
