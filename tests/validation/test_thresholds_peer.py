import copy

import pytest

from validation.peers.with_thresholds import CLM, compare_with_clm, threshold_cases

STORED = CLM.stored()


def too_large(case, results):
    found = list(compare_with_clm(case, results))
    assert len(found) == 5 * len(results["cases"][case.name]) > 0
    return [each.quantity for each in found if not each.size <= each.tolerance]


@pytest.mark.parametrize("case", threshold_cases(), ids=lambda case: case.name)
def test_structured_thresholds_agree_with_clm(case):
    assert not too_large(case, STORED)


def test_a_perturbed_result_is_caught():
    case, name = threshold_cases()[-1], "equidistant logit plain"
    fit = copy.deepcopy(STORED["cases"][case.name][name])
    fit["estimates"]["spacing"] += 1e-5
    assert too_large(case, {"cases": {case.name: {name: fit}}}) == ["estimates"]
