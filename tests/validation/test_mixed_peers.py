import copy

import pytest

from validation.peers.mixed_models import mixed_trials
from validation.peers.with_mixed import MIXED, compare_mixed

STORED = MIXED.stored()["cases"]


def too_large(trial, theirs):
    found = list(compare_mixed(trial, theirs))
    assert found
    return [each.quantity for each in found if not each.size <= each.tolerance]


@pytest.mark.parametrize("trial", mixed_trials(), ids=lambda trial: f"{trial.data}, {trial.name}")
def test_random_effects_agree_with_clmm_and_glmer(trial):
    assert not too_large(trial, STORED[trial.data][trial.name])


def test_a_perturbed_result_is_caught():
    trial = mixed_trials()[0]
    theirs = copy.deepcopy(STORED[trial.data][trial.name])
    theirs["loglike"] += 2e-4
    theirs["errors"]["warm"] += 2e-3
    assert too_large(trial, theirs) == ["loglike", "errors"]
