import copy

import numpy as np
import pandas as pd
import pytest

import lundstats as ls
from validation.peers.with_hmisc import HMISC, compare_with_hmisc, planned_trials

SHARES = [0.1, 0.2, 0.4, 0.3]


def too_large(case, results):
    found = list(compare_with_hmisc(case, results))
    assert len(found) == 2
    return [each.peer for each in found if not each.size <= each.tolerance]


@pytest.mark.parametrize("case", planned_trials(), ids=lambda case: case.name)
def test_power_and_sample_size_are_hmiscs(case):
    assert not too_large(case, HMISC.stored())


def test_a_perturbed_result_is_caught():
    results = copy.deepcopy(HMISC.stored())
    case = planned_trials()[1]
    results["cases"][case.name]["popower"][4] += 1e-9
    assert too_large(case, results) == ["popower"]


def test_the_sample_size_has_the_power_two_cases_later():
    n = ls.sample_size(SHARES, 1.5, 0.8, allocation=0.25)
    assert ls.power(SHARES, 1.5, n + 2, allocation=0.25) == pytest.approx(0.8, abs=1e-5)


@pytest.mark.parametrize("kind", [tuple, np.array, pd.Series, lambda s: dict(enumerate(s))])
def test_shares_come_in_any_container_and_give_a_plain_number(kind):
    found = ls.power(kind(SHARES), 2, 200)
    assert type(found) is float
    assert found == ls.power(SHARES, 2, 200)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"shares": [0.2, 0.3]}, "sum to 0.5"),
        ({"shares": [1, 0]}, "two or more levels"),
        ({"shares": [0.5, np.nan, 0.5]}, "missing"),
        ({"shares": [SHARES, SHARES]}, "both arms together"),
        ({"shares": "even"}, "must be numbers"),
        ({"odds_ratio": -0.5}, "odds_ratio"),
        ({"odds_ratio": 1}, "no effect"),
        ({"power": 90}, "power=90"),
        ({"power": 0.01}, "power=0.01"),
        ({"allocation": 2}, "two treated"),
        ({"alpha": 0}, "alpha"),
    ],
)
def test_a_senseless_trial_is_refused(settings, message):
    with pytest.raises(ls.InputError, match=message):
        ls.sample_size(**{"shares": SHARES, "odds_ratio": 2, **settings})


@pytest.mark.parametrize("n", [0, np.nan, np.inf, [100, 100]])
def test_n_is_one_number(n):
    with pytest.raises(ls.InputError, match="n="):
        ls.power(SHARES, 2, n)
