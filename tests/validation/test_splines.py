import copy

import pytest

from validation.peers.with_splines import (
    SPLINES,
    compare_fit,
    compare_knots,
    fitted_cases,
    knot_cases,
)

STORED = SPLINES.stored()


def too_large(differences, expected):
    found = list(differences)
    assert len(found) == expected
    return [each.quantity for each in found if not each.size <= each.tolerance]


@pytest.mark.parametrize("case", knot_cases(), ids=lambda case: case.name)
def test_the_default_knots_are_those_of_hmisc(case):
    assert not too_large(compare_knots(case, STORED), 5)


@pytest.mark.parametrize("case", fitted_cases(), ids=lambda case: case.name)
def test_fits_and_tests_of_linearity_agree_with_rms(case):
    assert not too_large(compare_fit(case, STORED), 4)


def test_a_perturbed_result_is_caught():
    results = copy.deepcopy(STORED)
    case = fitted_cases()[0]
    results["cases"][case.name]["estimates"][-2] += 1e-5
    assert too_large(compare_fit(case, results), 4) == ["estimates / errors"]
