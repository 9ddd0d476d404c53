"""A formula that was read before says nothing of the next model's data, scope or order."""

import numpy as np
import pandas as pd
import pytest

import lundstats as ls


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    columns = {"y": rng.integers(3, size=90), "a": rng.normal(size=90), "b": rng.normal(size=90)}
    return pd.DataFrame({**columns, "g": np.tile([1, 2, 3], 30)})


def model_of(formula, data, **scope):
    return ls.CumulativeLogit.from_formula(formula, data, eval_env=scope)


def slopes_of(formula, data):
    return model_of(formula, data).exog_names[2:]


def test_a_column_is_coded_by_the_type_that_it_has_now(data):
    assert slopes_of("y ~ g", data) == ["g"]
    assert slopes_of("y ~ g", data.astype({"g": str})) == ["g[T.2]", "g[T.3]"]
    assert slopes_of("y ~ g", data) == ["g"]


def test_a_dot_stands_for_the_columns_that_there_are_now(data):
    assert slopes_of("y ~ .", data) == ["a", "b", "g"]
    assert slopes_of("y ~ .", data[["y", "g", "a"]]) == ["g", "a"]


def test_an_interaction_keeps_the_order_in_which_it_is_written(data):
    assert slopes_of("y ~ a:b", data) == ["a:b"]
    assert slopes_of("y ~ b:a", data) == ["b:a"]


def test_functions_values_and_rows_are_read_afresh(data):
    for function, shift in ((np.sin, 1), (np.cos, 2)):
        data["a"] += 1
        model = model_of("y ~ f(a + shift)", data, f=function, shift=shift)
        np.testing.assert_allclose(model.exog[:, 0], function(data["a"] + shift))


def test_scale_effects_do_not_pass_to_the_next_model(data):
    assert "scale:b" in ls.CumulativeLogit.from_formula("y ~ a", data, scale="b").exog_names
    assert slopes_of("y ~ a", data) == ["a"]


@pytest.mark.parametrize(
    "labels", [["u", "v", "w"], [1, 2.5, 3], [1.0, 2.0, 3.0], [True, False, True], [1, "v", 2.5]]
)
@pytest.mark.parametrize("dtype", [None, object, "category"])
@pytest.mark.parametrize("formula", ["y ~ {}", "y ~ a:{}"])
def test_default_dummies_are_formulaics_treatment_contrasts(data, labels, dtype, formula):
    data["g"] = pd.Series(labels * 30, dtype=dtype)
    default = model_of(formula.format("C(g)"), data)
    asked = model_of(formula.format("C(g, Treatment())"), data)
    assert default.exog_names == [name.replace(", Treatment()", "") for name in asked.exog_names]
    np.testing.assert_array_equal(default.exog, asked.exog)


def test_treatment_contrasts_need_no_brackets(data):
    assert slopes_of("y ~ C(g, Treatment)", data) == [
        "C(g, Treatment)[T.2]",
        "C(g, Treatment)[T.3]",
    ]


def test_naming_the_index_of_the_estimates_leaves_that_of_the_errors(data):
    results = model_of("y ~ a", data).fit()
    results.params.index.name = "parameter"
    assert results.bse.index.name is None
