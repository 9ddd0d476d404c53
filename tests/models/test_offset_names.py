"""An offset that only shares its name with a column."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lundstats as ls


def test_a_computed_offset_is_not_taken_from_its_namesake():
    data = ls.datasets.load("backache")
    offset = np.log(data["age"])
    results = ls.CumulativeLogit.from_formula("severity ~ 1", data, offset=offset).fit()
    with pytest.raises(ls.InputError, match="Pass offset="):
        results.predict(data)
    assert_allclose(results.predict(data, offset=offset), results.predict())


def test_a_column_given_as_values_is_still_found_in_new_rows():
    data = ls.datasets.load("backache").assign(shift=lambda rows: rows["age"] / 20)
    results = ls.CumulativeLogit.from_formula("severity ~ 1", data, offset=data["shift"]).fit()
    assert_allclose(results.predict(data), results.predict())
