"""The held-out margins and the calibration check hold their levels."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from lundstats.data.sample import read_sample
from lundstats.scoring.calibration import calibration_table, worst_calibration
from lundstats.scoring.holdout import Gain, Scored

HALVES = np.array([0.5, 0.5])


def scored(rng, rows, slope=2):
    """Predictions with this slope, where the true one is 2."""
    x = rng.normal(size=rows)
    data = pd.DataFrame({"x": x, "y": 1 * (rng.random(rows) < expit(2 * x))})
    predicted = pd.DataFrame({0: expit(-slope * x), 1: expit(slope * x)})
    return Scored.of(predicted, read_sample(data, "y", None, model="po"))


def test_the_margin_of_r2_matches_its_spread():
    rng = np.random.default_rng(0)
    gains = [Gain.of(scored(rng, 400), HALVES, HALVES) for _ in range(300)]
    spread = np.std([gain.r2 for gain in gains])
    assert np.mean([gain.margin for gain in gains]) == pytest.approx(1.96 * spread, rel=0.1)


def test_only_wrong_probabilities_are_called_off():
    rng = np.random.default_rng(0)

    def alarms(slope, times):
        tables = (calibration_table(scored(rng, 1000, slope)) for _ in range(times))
        return np.mean([worst_calibration(table) is not None for table in tables])

    assert alarms(2, 100) <= 0.1
    assert alarms(4, 10) == 1
