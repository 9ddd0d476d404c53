"""Awkward targets, predictors and weights, on every entry point."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lundstats as ls
from tests.samples import repeated, simulated

# Every entry point gets the same predictor, which has many values.
pytestmark = pytest.mark.filterwarnings("ignore:The IV of .* is inflated")


def fitted(kind):
    def run(data, y, x, weights=None, **options):
        frequencies = None if weights is None else data[weights]
        return kind(data[y], data[x], freq_weights=frequencies, **options).fit().params

    return run


def numbers(table):
    return table.select_dtypes("number")


ORDINAL = {
    "cumulative": fitted(ls.CumulativeLogit),
    "categorical": lambda d, y, x, **o: numbers(ls.screen_categorical(d, y, x, **o)),
    "splits": lambda d, y, x, **o: numbers(ls.screen_splits(d, y, x, **o)),
    "binning": lambda d, y, x, **o: numbers(
        ls.bin_predictor(d, y, x[0], fine_classes=5, **o).table
    ),
    "fsp": lambda d, y, x, **o: numbers(ls.fsp(d, y, x, **o).table),
    "mfp": lambda d, y, x, **o: ls.mfp(d, y, x, **o).results.bse,
    "select": lambda d, y, x, **o: numbers(ls.select(d, y, x, **o).steps),
}
UNORDERED = {
    "generalized": fitted(ls.GeneralizedLogit),
    "continuous": lambda d, y, x, **o: numbers(ls.screen_continuous(d, y, x, **o)),
}
every = pytest.mark.parametrize(
    "run", (ORDINAL | UNORDERED).values(), ids=list(ORDINAL | UNORDERED)
)
ordinal = pytest.mark.parametrize("run", ORDINAL.values(), ids=list(ORDINAL))
X = ["z", "x"]
WORDS = ["low", "medium", "high"]


def rounded(levels=3):
    return simulated(levels=levels).round({"x": 1, "z": 0})


@ordinal
def test_text_levels_warn_with_the_order_used(run):
    data = rounded()
    worded = data.assign(y=np.array(WORDS)[data["y"]])
    with pytest.warns(ls.LevelOrderWarning, match=r"high < low < medium.*order="):
        run(worded, "y", X)
    assert_allclose(run(worded, "y", X, order=WORDS), run(data, "y", X))
    assert_allclose(
        run(worded.astype({"y": pd.CategoricalDtype(WORDS, True)}), "y", X), run(data, "y", X)
    )


def test_text_sorts_naturally(data):
    with pytest.warns(ls.LevelOrderWarning, match="g2 < g10 < g11"):
        ls.CumulativeLogit(np.array(["g2", "g10", "g11"])[data["y"]], data[["x"]])


@every
@pytest.mark.parametrize(
    "dtype",
    [bool, float, "Int64", "boolean", "string", object, "category", pd.CategoricalDtype([0, 5, 1])],
    ids=str,
)
def test_the_type_of_a_target_changes_nothing(run, dtype):
    data = rounded(2)
    assert_allclose(run(data.astype({"y": dtype}), "y", X), run(data, "y", X))


@every
def test_bad_targets_and_orders_are_refused(run):
    data = rounded()
    for order in ([0, 1], [0, 1, 3], [0, 1, 1, 2]):
        with pytest.raises(ls.InputError, match="levels found are 0, 1, 2"):
            run(data, "y", X, order=order)
    with pytest.raises(ls.InputError, match="only one level"):
        run(data.assign(y=1), "y", X)
    with pytest.raises(ls.InputError, match="500 levels, and the limit is 50"):
        run(data.assign(noise=data["noise"].map("id {}".format)), "noise", X)


@every
@pytest.mark.parametrize(
    ("bad", "cause"), [(-1, "negative"), (np.nan, "missing"), (np.inf, "infinite")]
)
def test_bad_weights_are_refused_by_name(run, bad, cause):
    data = rounded().astype({"w": float})
    data.loc[3, "w"] = bad
    with pytest.raises(ls.InputError, match=f"'w'.*{cause}"):
        run(data, "y", X, weights="w")
    with pytest.raises(ls.InputError, match="'w' is all zero"):
        run(data.assign(w=0), "y", X, weights="w")


@every
def test_weights_are_rows_even_with_zeros_gaps_and_a_duplicated_index(run):
    data = rounded().astype({"y": float})
    data.loc[:20, ["w", "y", "z"]] = 0, 7, -50
    data.loc[30:40, "y"] = np.nan
    expected = run(repeated(data).dropna(), "y", X)
    shuffled = data.sample(frac=1, random_state=0).set_axis(np.arange(500) // 3)
    before = shuffled.copy()
    assert_allclose(run(shuffled, "y", X, weights="w"), expected, rtol=1e-6, atol=1e-9)
    pd.testing.assert_frame_equal(shuffled, before)


@every
def test_awkward_names_are_only_labels(run):
    data, names = rounded(), {"y": "l'état", "z": "1 / 0", "x": 'a.b "c"'}
    assert_allclose(
        run(data.rename(columns=names), names["y"], [names[n] for n in X]), run(data, "y", X)
    )


@every
def test_an_unknown_keyword_is_an_error(run):
    with pytest.raises(TypeError, match="weight"):
        run(rounded(), "y", X, weight="w")


@pytest.mark.parametrize("name", ["cumulative", "binning", "mfp", "select"])
def test_an_infinite_predictor_is_refused_by_name(name):
    with pytest.raises(ls.InputError, match=r"'z' has .* infinite"):
        ORDINAL[name](rounded().replace({"z": {5: np.inf}}), "y", X)


@pytest.mark.parametrize(
    "run",
    [
        ls.screen_categorical,
        ls.screen_splits,
        ls.screen_bootstrap,
        ls.screen_continuous,
        lambda *a: ls.fsp(*a).table,
    ],
)
def test_a_bad_predictor_costs_only_its_own_row(run):
    data = rounded().assign(wild=np.inf, flat=1, gone=np.nan).loc[np.arange(2000) % 500]
    notes = run(data, "y", ["wild", "flat", "gone", "z"])["note"].groupby(level=0).first()
    assert "infinite" in notes["wild"]
    assert "constant" in notes["flat"]
    assert "all missing" in notes["gone"]
    assert notes["z"] == ""


def test_a_misspelt_column_gets_a_suggestion(data):
    with pytest.raises(ls.InputError, match="Did you mean 'noise'"):
        ls.fsp(data, "y", ["Nois"])
    with pytest.raises(ls.InputError, match="Did you mean 'noise'"):
        ls.CumulativeLogit.from_formula("y ~ nois", data)
