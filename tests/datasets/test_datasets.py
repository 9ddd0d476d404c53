import pytest
from numpy.testing import assert_allclose

import lundstats as ls


def test_ranuni_is_sas_stream():
    assert_allclose(
        ls.datasets.ranuni(6, 3), [0.1097754189, 0.8205322939, 0.3989458365], atol=1e-10
    )


def test_the_table_of_powers_follows_the_recurrence():
    state = 12345
    for _ in range(1000):
        state = state * 397204094 % (2**31 - 1)
    assert ls.datasets.ranuni(12345, 1000)[-1] == state / (2**31 - 1)


@pytest.mark.parametrize("name", ls.datasets.names())
def test_each_load_is_complete_and_fresh(name):
    first = ls.datasets.load(name)
    assert first.notna().all(axis=None)
    first["changed"] = 1
    assert "changed" not in ls.datasets.load(name)


def test_bad_names_and_seeds_are_explained():
    with pytest.raises(ls.InputError, match="Did you mean 'backache'"):
        ls.datasets.load("backake")
    with pytest.raises(ls.InputError, match="SAS seed"):
        ls.datasets.ranuni(0, 1)
