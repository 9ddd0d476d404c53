import copy

import pytest

from validation.peers.with_contrasts import CONTRASTS, compare_contrasts, contrast_cases

STORED = CONTRASTS.stored()


def too_large(case, results):
    found = list(compare_contrasts(case, results))
    assert len(found) >= 12
    return [(each.peer, each.quantity) for each in found if not each.size <= each.tolerance]


@pytest.mark.parametrize("case", contrast_cases(), ids=lambda case: case.name)
def test_contrasts_agree_with_r(case):
    assert not too_large(case, STORED)


def test_a_perturbed_result_is_caught():
    results, case = copy.deepcopy(STORED), contrast_cases()[0]
    results["cases"][case.name]["clustered"]["se"][1] += 1e-6
    assert too_large(case, results) == [("rms", "clustered se")]
