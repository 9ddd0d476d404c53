import copy

import pytest

from validation.peers.with_orm import ORM, compare_with_orm, orm_cases

STORED = ORM.stored()


def too_large(case, results):
    found = list(compare_with_orm(case, results))
    assert len(found) >= 4 * 7
    return [each.quantity for each in found if not each.size <= each.tolerance]


@pytest.mark.parametrize("case", orm_cases(), ids=lambda case: case.name)
def test_many_levels_agree_with_orm(case):
    assert not too_large(case, STORED)


def test_a_perturbed_result_is_caught():
    results, case = copy.deepcopy(STORED), orm_cases()[0]
    results["cases"][case.name]["probit"]["errors"][5] += 2e-6
    assert too_large(case, results) == ["errors"]
