"""What the models inherit from statsmodels."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.base.model import GenericLikelihoodModel

import lundstats as ls
from tests.data import build


@pytest.mark.parametrize("kind", ["po", "ppo", "glogit"])
@pytest.mark.parametrize(
    "method", ["bfgs", "lbfgs", "cg", "ncg", "nm", "powell", "minimize", "basinhopping"]
)
def test_other_optimisers_reach_the_same_fit(data, kind, method):
    model = build(kind, data)
    fit, newton = model.fit(method=method), model.fit()
    assert isinstance(model, GenericLikelihoodModel)
    assert fit.converged
    assert_allclose(fit.params, newton.params, atol=1e-3)
    assert_allclose(fit.bse, newton.bse, rtol=1e-3)


def test_an_unfinished_fit_says_why(data):
    with pytest.warns(ls.ConvergenceWarning, match="iteration limit"):
        fit = build("po", data).fit(maxiter=1)
    assert not fit.converged
    assert "WARNING" in str(fit.summary())


def test_linear_hypotheses_take_parameter_names(data):
    fit = build("ppo", data).fit()
    t, wald = fit.t_test("x[0] = x[1]"), fit.wald_test("x[0] = x[1]")
    assert wald.statistic == pytest.approx(t.tvalue.item() ** 2)
    assert wald.statistic == pytest.approx(fit.test_equal_slopes("wald").statistic)
    assert fit.wald_test(np.eye(5)[2:4]).statistic == pytest.approx(
        fit.type3().loc["x", "statistic"]
    )
    assert fit.f_test("z = 0").fvalue == pytest.approx(fit.tvalues["z"] ** 2)
    assert_allclose(fit.conf_int().mean(axis=1), fit.params)


def test_statsmodels_other_names_give_our_numbers(data):
    fit = build("po", data, ("x", "g"), freq_weights=data["w"]).fit()
    assert_allclose(fit.bsejhj, fit.model.fit(cov_type="HC0").bse)
    assert_allclose(fit.bsejac, fit.bse, rtol=0.1)
    assert_allclose(fit.wald_test_terms().table["statistic"], fit.type3()["statistic"])
    assert_allclose(fit.fittedvalues, fit.predict(data))
    assert fit.llr_pvalue == fit.test_null().pvalue


def test_information_criteria_count_every_parameter(data):
    fit = build("glogit", data).fit()
    assert fit.aic == pytest.approx(-2 * fit.llf + 12)
    assert fit.bic == pytest.approx(-2 * fit.llf + 6 * np.log(500))


@pytest.mark.parametrize("remove_data", [False, True])
def test_a_saved_fit_predicts_and_prints(data, tmp_path, remove_data):
    fit = ls.CumulativeLogit.from_formula("y ~ center(x) + np.log(z) + g", data).fit()
    expected, text = fit.predict(data.head()), str(fit.summary())
    fit.save(tmp_path / "fit.pickle", remove_data=remove_data)
    loaded = ls.LogitResults.load(tmp_path / "fit.pickle")
    assert_allclose(loaded.predict(data.head()), expected)
    assert str(loaded.summary()) == text


def test_removing_the_data_leaves_no_rows_in_the_pickle(data):
    fit = build("po", data.loc[data.index.repeat(20)]).fit()
    fit.remove_data()
    assert len(pickle.dumps(fit)) < 20_000


def test_the_summary_states_the_equation_and_keeps_labels_as_text(data):
    labels = ["<b>", "50%_a", "=1+1"]
    fit = ls.CumulativeLogit(
        data["y"].map(dict(enumerate(labels))), data[["x"]].set_axis(["=x"], axis=1), order=labels
    ).fit()
    summary = fit.summary()
    assert "<b> < 50%_a < =1+1. Modelled: logit P(y <= j) = alpha_j + x beta" in str(summary)
    assert "<b>" not in summary.as_html() + fit._repr_html_()
    assert r"50\%\_a" in summary.as_latex()
    assert "\n'=x," in summary.as_csv()


def test_arrays_frames_and_formulas_agree(data):
    by_formula = ls.CumulativeLogit.from_formula("y ~ x + z", data).fit()
    by_array = ls.CumulativeLogit(list(data["y"]), data[["x", "z"]].to_numpy()).fit()
    assert list(by_array.params.index) == ["Intercept[0]", "Intercept[1]", "x1", "x2"]
    assert_allclose(by_array.params, by_formula.params)
    assert_allclose(by_array.predict([0.5, 2]), by_formula.predict({"x": 0.5, "z": 2}))
