"""A mixed model's formula, arguments and statsmodels' methods."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

import lundstats as ls
from lundstats.models.mixed_refusals import NotForMixed
from tests.grouped import fitted, grouped_rows

ROWS = grouped_rows()
from_formula = ls.CumulativeLogit.from_formula


def loglike(formula, data=ROWS, *subset, **options):
    return from_formula(formula, data, *subset, **options).fit().llf


@pytest.mark.parametrize(
    ("terms", "same"),
    [
        ("(1 | site/id)", "(1 | site) + (1 | id)"),
        ("(1 | site:id)", "(1 | C(id))"),
        ("(x | id)", "(1 + I(1e6 * x + 5e7) | `id`)"),
        ("(x || id)", "(1 | id) + (x - 1 | id)"),
        ("(I(x > 0) | id)", "(0 + C(x > 0) | id)"),
    ],
)
def test_two_spellings_are_one_model(terms, same):
    assert fitted(f"y ~ x + {terms}").llf == pytest.approx(fitted(f"y ~ {same} + x").llf, abs=1e-6)


def test_a_dot_leaves_out_the_groups_and_the_weights():
    model = from_formula("y ~ . + (1 | id)", ROWS[["id", "y", "x", "w"]], weights="w")
    assert model.exog_names[3:] == ["x"]


def test_a_weight_is_so_many_cases_in_the_group():
    repeated = ROWS.loc[ROWS.index.repeat(ROWS["w"])]
    assert loglike("y ~ (x | id)", weights="w") == pytest.approx(loglike("y ~ (x | id)", repeated))


def test_rows_without_a_group_or_a_slope_are_dropped_before_anything_is_learned():
    data = ROWS.assign(id=ROWS["id"].mask(ROWS.index % 7 == 0), v=ROWS["x"].mask(ROWS["x"] > 1.5))
    data = data.assign(y=data["y"].mask(data.index % 11 == 0)).set_axis(ROWS.index // 2)
    chosen = (data["visit"] > 0).to_numpy()
    formula = "y ~ center(x) + (center(v) | id)"
    found = from_formula(formula, data, chosen, offset=ROWS["arm"].to_numpy()).fit()
    expected = from_formula(formula, data[chosen].dropna(), offset="arm").fit()
    assert_allclose(found.params, expected.params)
    assert_allclose(found.cov_re["id"], expected.cov_re["id"])
    assert found.model.n_dropped == chosen.sum() - expected.nobs
    with pytest.raises(ls.InputError, match="'id' has missing"):
        from_formula("arm ~ (1 | id)", data, missing="raise")


def test_groups_keep_their_labels():
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(ROWS["id"], "D")
    data = ROWS.assign(**{"first day": days, "site": "s" + (12 - ROWS["site"]).astype(str)})
    fit = from_formula("y ~ x + (1 | site:`first day`)", data).fit()
    effects = fit.random_effects["site:first day"]["Intercept"]
    expected = fitted("y ~ x + (1 | id)")
    assert effects["s11", "2020-01-08 00:00:00"] == pytest.approx(
        expected.random_effects["id"].at[7, "Intercept"]
    )
    assert_allclose(fit.predict(data[::-1]), expected.predict()[::-1])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("(1 | one)", "only one group"),
        ("(1 | id:visit)", "only one case"),
        ("C(site) + (1 | site)", "either fixed or random"),
        ("x:C(site) + (x | site)", "its own 'x'"),
        ("(1 | id) + (x | id)", "cannot tell apart"),
        ("(1 | id/site)", "cannot tell apart"),
        ("(arm | id)", "cannot tell apart"),
        ("(one | id)", "slope is constant"),
        ("(0 | id)", "has no effect"),
        ("(1 | I(id // 2))", "must be columns"),
    ],
)
def test_what_cannot_be_identified_is_refused(terms, message):
    with pytest.raises(ls.InputError, match=message):
        from_formula(f"y ~ {terms}", ROWS.assign(one=3))


def test_a_slope_for_each_row_of_a_group_is_doubted():
    with pytest.warns(ls.CollinearityWarning, match="too few cases"):
        from_formula("y ~ (visit | id)", ROWS[ROWS["visit"] < 2])


@pytest.mark.parametrize(
    "call",
    [
        lambda f: from_formula(f, ROWS, scale=["x"]),
        lambda f: from_formula(f, ROWS, sampling_weights=ROWS["w"]),
        lambda f: from_formula(f, pl.from_pandas(ROWS).lazy()),
        lambda f: from_formula(f, ROWS.assign(y=np.arange(300) % 60)),
        lambda f: from_formula(f, ROWS).fit(penalty="firth"),
        lambda f: from_formula(f, ROWS).fit(noncrossing=True),
        lambda f: from_formula(f, ROWS).fit(cov_type="HC0"),
        lambda f: from_formula(f + " + (1 | visit)", ROWS).fit(quadrature=5),
        lambda f: from_formula("y ~ x", ROWS).fit(quadrature=5),
        lambda f: ls.AdjacentLogit.from_formula(f, ROWS),
        lambda f: ls.validate(ROWS, "y", method=f),
        lambda f: fitted("y ~ x + f + arm").compare_lr_test(fitted(f)),
    ],
)
def test_what_does_not_go_with_random_terms_is_refused(call):
    with pytest.raises(ls.InputError, match=r"[Rr]andom (effect|term)|limit is 50"):
        call("y ~ x + (1 | id)")


def test_an_unknown_keyword_is_an_error():
    with pytest.raises(TypeError, match="'weight'"):
        from_formula("y ~ (1 | id)", ROWS, weight="w")
    with pytest.raises(TypeError, match="'nAGQ'"):
        from_formula("y ~ (1 | id)", ROWS).fit(nAGQ=5)


def test_every_attribute_of_an_ordinary_fit_is_there_or_refused():
    mixed = fitted("y ~ x + (1 | id)")
    for name in dir(fitted("y ~ x")):
        if isinstance(getattr(type(mixed), name, None), NotForMixed):
            with pytest.raises(ls.InputError, match=f"has no {name}: "):
                getattr(mixed, name)
        elif not name.startswith("_"):
            assert hasattr(mixed, name), name


def test_the_variances_are_counted_and_statsmodels_tools_work():
    mixed, ordinary = fitted("y ~ x + f + (x | id)"), fitted("y ~ x + f")
    assert mixed.params.index.equals(ordinary.params.index)
    assert (mixed.df_model, mixed.df_resid) == (6, 291)
    assert mixed.aic == pytest.approx(-2 * mixed.llf + 18)
    assert mixed.bic == pytest.approx(-2 * mixed.llf + 9 * np.log(300))
    assert mixed.t_test("x = 0").pvalue == pytest.approx(mixed.pvalues["x"])
    joint = mixed.wald_test("f[T.b] = 0, f[T.c] = 0").statistic
    assert joint == pytest.approx(mixed.type3().at["f", "statistic"])
    assert f"{mixed.params['x']:.4f}" in summary_col([mixed, ordinary]).as_text()
    assert mixed.model.loglike(mixed.params[::-1], mixed.cov_re) == pytest.approx(mixed.llf)


def test_results_are_saved_without_their_rows(tmp_path):
    original = fitted("y ~ x + f + (x | id)")
    pickle.loads(pickle.dumps(original)).save(tmp_path / "fit", remove_data=True)
    loaded = type(original).load(tmp_path / "fit")
    assert str(loaded) == str(original)
    assert_allclose(loaded.predict(ROWS), original.fittedvalues)
    with pytest.raises(ls.InputError, match="remove_data"):
        loaded.type3("lr")


def test_a_summary_keeps_labels_as_text():
    summary = (
        from_formula("y ~ (1 | `<b>_%`)", ROWS.assign(**{"<b>_%": ROWS["id"]})).fit().summary()
    )
    assert "Laplace's approximation (quadrature=1)" in summary.as_text()
    assert "<b>" not in summary.as_html()
    assert ">_%" not in summary.as_latex()
    assert all("sd(Intercept)" in text for text in (summary.as_latex(), summary.as_csv()))


def test_the_order_of_the_levels_changes_only_signs():
    options = {"thresholds": "equidistant", "unequal": "arm", "link": "probit"}
    up = fitted("y ~ x + arm + (1 | id)", **options)
    down = fitted("y ~ x + arm + (1 | id)", descending=True, **options)
    assert_allclose(up.latent_params, down.latent_params, atol=1e-5)
    assert_allclose(up.random_effects["id"], -down.random_effects["id"], atol=1e-5)
    assert_allclose(up.predict(random="population"), down.predict(random="population"), atol=1e-5)
    assert np.ptp(np.diff(up.threshold_frame()["estimate"][:3])) < 1e-12


@pytest.mark.parametrize(
    ("formula", "message"),
    [("arm ~ x + (1 | id)", "variance grows"), ("I(x > 0) ~ x + (1 | id)", "'x' grow")],
)
def test_separation_is_named(formula, message):
    with pytest.warns(ls.SeparationWarning, match=message):
        assert not from_formula(formula, ROWS).fit().converged
