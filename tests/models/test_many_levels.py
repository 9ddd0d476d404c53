"""Targets with many levels: against the dense engine, and at sizes that it cannot reach."""

import pickle
import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.iolib.summary2 import summary_col

import lundstats as ls
from lundstats.data import target
from lundstats.sklearn import CumulativeLogitClassifier

pytestmark = pytest.mark.filterwarnings("ignore:Beside an interaction", "ignore:.*sparse")

FORMULA = "y ~ x * g + year"
LINKS = ["logit", "probit", "cloglog", "loglog", "cauchit"]
NEW = pd.DataFrame(
    {"x": [-1, 0.3, np.nan, 2], "g": list("abca"), "year": 2005, "shift": 0.2}, index=[7, 7, 2, 1]
)
SUMMARIES = [
    {"which": "mean"},
    {"which": "cumulative"},
    {"which": "expected"},
    {"which": "exceedance", "y": [-5, 0, 30.2, 200, 1e4]},
    {"which": "exceedance", "y": 49},
]
QUANTILES = [{"which": "median"}, {"which": "quantile", "q": [0.03, 0.9]}]


@cache
def drawn(n=400, levels=None):
    rng = np.random.default_rng(n)
    data = pd.DataFrame({"x": rng.normal(size=n), "g": rng.choice(list("abc"), n)})
    data["year"] = rng.integers(1990, 2020, n)
    data["shift"] = rng.normal(size=n) / 3
    data["w"] = rng.integers(1, 4, n)
    data["psu"] = rng.integers(0, 25, n)
    data["stratum"] = np.where(data["psu"] == 0, 9, data["psu"] % 3)
    latent = data["x"] + (data["g"] == "b") + rng.logistic(size=n)
    data["y"] = np.exp(latent / 3) if levels is None else pd.qcut(latent, levels, labels=False) ** 2
    return data


def fitted(formula=FORMULA, data=None, fitting=None, **options):
    data = drawn() if data is None else data
    return ls.CumulativeLogit.from_formula(formula, data, **options).fit(**(fitting or {}))


@pytest.fixture
def both(monkeypatch):
    """Fit 24 levels with the banded engine, and with the dense one."""

    def fit(formula=FORMULA, fitting=None, **options):
        dense = fitted(formula, drawn(levels=24), fitting, **options)
        with monkeypatch.context() as patch:
            patch.setattr(target, "MAX_TARGET_LEVELS", 10)
            banded = fitted(formula, drawn(levels=24), fitting, **options)
        assert type(banded) is not type(dense)
        return banded, dense

    return fit


def assert_same(ours, theirs):
    if isinstance(theirs, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs, rtol=2e-6, atol=1e-8, check_frame_type=False)
    elif isinstance(theirs, pd.Series):
        pd.testing.assert_series_equal(ours, theirs, rtol=2e-6, atol=1e-8)
    else:
        assert_allclose(ours, theirs, rtol=2e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("link", "descending"), [*((link, False) for link in LINKS), ("logit", True), ("loglog", True)]
)
def test_estimates_and_predictions_equal_the_dense_engines(both, link, descending):
    ours, dense = both(link=link, descending=descending, weights="w", offset="shift")
    for name in ["params", "bse", "pvalues", "llf", "llnull", "llr", "aic", "bic", "prsquared"]:
        assert_same(getattr(ours, name), getattr(dense, name))
    assert_same(ours.cov_params(), dense.cov_params())
    assert_same(ours.conf_int(0.1), dense.conf_int(0.1))
    for asked in SUMMARIES + QUANTILES:
        assert_same(ours.predict(NEW, **asked), dense.predict(NEW, **asked))
    assert_same(ours.predict(which="expected"), dense.predict(which="expected"))
    assert_allclose(ours.predict(NEW, which="linear"), dense.predict(NEW, which="linear"), 1e-6)


COVARIANCES = {
    "model": {"weights": "w"},
    "HC0": {"weights": "w", "fitting": {"cov_type": "HC0"}, "descending": True},
    "cluster": {
        "link": "cloglog",
        "fitting": {
            "cov_type": "cluster",
            "cov_kwds": {"groups": drawn()["psu"], "use_correction": False},
        },
    },
    **{
        rule: {"sampling_weights": "w", "cluster": "psu", "strata": "stratum"}
        | {"lonely_cluster": rule}
        for rule in ("adjust", "average")
    },
}


@pytest.mark.parametrize("kind", COVARIANCES)
def test_errors_equal_the_dense_engines_under_every_covariance(both, kind):
    ours, dense = both(**COVARIANCES[kind])
    assert_same(ours.summary_frame(), dense.summary_frame())
    assert_same(ours.cov_params(), dense.cov_params())
    assert_same(ours.type3(), dense.type3())
    assert_same(ours.type3(main_effects="average"), dense.type3(main_effects="average"))
    assert_same(ours.wald_test("x = 0, year = 0").pvalue, dense.wald_test("x = 0, year = 0").pvalue)
    for asked in SUMMARIES + QUANTILES:
        for rows in ({"exog": NEW}, {"average": True}):
            tables = [fit.get_prediction(**rows, **asked).summary_frame() for fit in (ours, dense)]
            assert_same(*tables)
    for asked in SUMMARIES[:3] + SUMMARIES[4:]:
        for scale in ("difference", "ratio"):
            settings = ({"g": ["b", "c"]}, {"g": "a"}, None, scale)
            assert_same(ours.contrast(*settings, **asked), dense.contrast(*settings, **asked))
    tables = [fit.get_prediction(which="expected").se for fit in (ours, dense)]
    assert_same(*tables)


@pytest.mark.parametrize("descending", [False, True])
def test_effects_and_tests_equal_the_dense_engines(both, descending):
    ours, dense = both(descending=descending, offset="shift")
    assert_same(ours.odds_ratios(), dense.odds_ratios())
    assert repr(ours.odds_ratios()) == repr(dense.odds_ratios())
    assert_same(ours.latent_params, dense.latent_params)
    assert_same(ours.type3("lr"), dense.type3("lr"))
    settings = ({"x": 1}, {"x": 0}, {"g": ["a", "b"]})
    assert repr(ours.contrast(*settings)) == repr(dense.contrast(*settings))
    last = np.eye(len(dense.params))[-2:]
    for hypothesis in ("x = year", last, (last, [1, 2])):
        assert_same(ours.t_test(hypothesis).tvalue, dense.t_test(hypothesis).tvalue)
    assert_same(ours.wald_test_terms().table, dense.wald_test_terms().table)
    assert_same(ours.cov_params(last), dense.cov_params(last))
    small, dense_small = both("y ~ x", descending=descending, offset="shift")
    assert_same(list(ours.compare_lr_test(small)), list(dense.compare_lr_test(dense_small)))
    params = dense.params * 0.9
    for name in ("loglike", "loglikeobs", "score", "score_obs", "hessian"):
        assert_same(getattr(ours.model, name)(params), getattr(dense.model, name)(params))
    assert_same(ours.model.predict(params, NEW), dense.model.predict(params, NEW))


def test_a_correction_counts_the_intercepts_as_one():
    plain, corrected = (fitted("y ~ x", fitting={"cov_type": kind}) for kind in ("HC0", "HC1"))
    assert_allclose(corrected.bse, plain.bse * np.sqrt(400 / 398))
    assert plain.df_resid == 398


def test_the_model_keeps_its_classes_and_pickles():
    results = fitted()
    assert isinstance(results.model, ls.CumulativeLogit)
    assert isinstance(results.model, GenericLikelihoodModel)
    expected = results.get_prediction(NEW, "expected").summary_frame()
    copy = pickle.loads(pickle.dumps(results))
    assert_same(copy.model.fit(start_params=copy.params * 0.5).params, results.params)
    model = copy.model
    copy.remove_data()
    assert_same(copy.get_prediction(NEW, "expected").summary_frame(), expected)
    assert repr(copy) == repr(results)
    assert model.fit().llf == results.llf
    with pytest.raises(ls.InputError, match="remove_data"):
        copy.type3("lr")
    few = type(model).from_formula("y ~ x", drawn(levels=24))
    assert type(few) is ls.CumulativeLogit


def test_the_summary_has_the_slopes_and_says_what_it_leaves_out():
    results = fitted()
    summary = results.summary()
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert "399 intercepts are not shown" in text
        assert "Intercept[" not in text
    assert len(summary.tables[1]) == 1 + len(results.slopes)
    assert "399 intercepts" in repr(fitted("y ~ 1"))
    table = summary_col([results], regressor_order=["x"], drop_omitted=True).as_text()
    assert f"{results.params['x']:.4f}" in table
    assert f"({results.bse['x']:.4f})" in table


def test_a_long_continuous_target_takes_linear_memory():
    data = drawn(20_000)
    tracemalloc.start()
    results = fitted(
        "y ~ x + g", data, {"cov_type": "cluster", "cov_kwds": {"groups": data["psu"]}}
    )
    means = results.get_prediction(which="expected")
    medians = results.predict(which="median")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    some = results.params.index[[0, 1, 777, 19_998]]
    assert_allclose(results.bse[some] ** 2, np.diag(results.cov_params(column=some)), rtol=1e-7)

    probabilities = results.predict(data.head(3))
    levels = np.array(results.model.levels)
    assert_allclose(means.predicted["expected"][:3], probabilities @ levels, rtol=1e-9)
    assert_allclose(means.se[:3], results.get_prediction(data.head(3), "expected").se, rtol=1e-7)
    assert list(medians[:3]) == list((probabilities.cumsum(axis=1) >= 0.5).idxmax(axis=1))
    intercept = results.params.iloc[np.sum(levels <= 1) - 1]
    above = results.predict({"x": 0, "g": "a"}, which="exceedance", y=1)
    assert_allclose(above, expit(-intercept))
    for too_large in (results.predict, results.cov_params, lambda: results.hessv):
        with pytest.raises(ls.InputError, match="GB of memory"):
            too_large()


@pytest.mark.parametrize(
    "recode",
    [
        lambda y: y.astype("float32"),
        lambda y: y.astype("Float64"),
        lambda y: y.astype(object),
        lambda y: y.rank().astype(int),
        lambda y: y.astype("category"),
        lambda y: pd.to_timedelta(y - 1, unit="D"),
        lambda y: pd.Categorical.from_codes(
            y.rank().astype(int), [f"v{-k}" for k in range(401)], ordered=True
        ),
    ],
)
def test_only_the_order_of_the_target_matters(recode):
    data = drawn().assign(y=recode(drawn()["y"]))
    assert_allclose(fitted(data=data).params, fitted().params, rtol=1e-9)


def test_intercepts_are_named_as_python_writes_their_levels():
    y = np.sinh(50 * np.random.default_rng(0).uniform(-1, 1, 2000))
    y[::3] = y[::3].round()
    model = ls.CumulativeLogit(y)
    assert model.exog_names == [f"Intercept[{level}]" for level in model.levels[:-1]]


def test_splines_are_tested_as_with_few_levels(both):
    ours, dense = both("y ~ rcs(x, 4) + g")
    assert_same(ours.test_linearity().table, dense.test_linearity().table)
    assert_same(ours.threshold_frame(), dense.threshold_frame())
    assert ours.knots == dense.knots


def test_labels_need_an_order():
    data = drawn().assign(y=drawn()["y"].map("v{}".format))
    with pytest.raises(ls.InputError, match=r"400 levels, and the limit is 50\. Is it an ident"):
        fitted(data=data)
    order = [f"v{value}" for value in np.sort(drawn()["y"])]
    assert_allclose(fitted(data=data, order=order).params, fitted().params)
    with pytest.raises(ls.InputError, match="must list each level") as error:
        fitted(data=data, order=order[1:])
    assert len(str(error.value)) < 2000


def test_rows_may_be_a_subset_or_a_lazy_table():
    data = drawn(3000).assign(y=lambda rows: rows["y"].rank() // 40)
    chosen = data["x"] > -1
    assert_same(fitted(data=data, subset=chosen).params, fitted(data=data[chosen]).params)
    lazy = pl.from_pandas(data).lazy()
    assert_same(fitted("y ~ g", lazy).bse, fitted("y ~ g", data).bse)


def test_units_and_aliased_columns_change_nothing():
    data = drawn().assign(big=lambda rows: 1e9 * rows["x"] + 1e12, twice=lambda rows: 2 * rows["x"])
    with pytest.warns(ls.CollinearityWarning, match="twice"):
        results = fitted("y ~ big + twice + g", data)
    plain = fitted("y ~ x + g")
    assert_allclose(results.llf, plain.llf, rtol=1e-12)
    assert_allclose(results.tvalues["big"], plain.tvalues["x"], rtol=1e-7)
    with pytest.warns(ls.DataWarning, match="not estimable"):
        assert results.predict(data.head(2).assign(twice=9), which="median").isna().all()


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("leak", ["y >= y.nlargest(5).min()", "y <= y.min()", "y"])
def test_separation_is_named(link, leak):
    data = drawn(120).assign(leak=lambda rows: rows.eval(leak, engine="python").astype(float))
    with pytest.warns(ls.SeparationWarning, match="'leak'"):
        results = fitted("y ~ x + leak", data, link=link)
    assert not results.converged
    assert "WARNING" in repr(results)


def test_a_fit_that_is_cut_short_says_so():
    with pytest.warns(ls.ConvergenceWarning, match="Raise maxiter"):
        assert not fitted(fitting={"maxiter": 1}).converged


def test_a_null_model_that_reaches_no_maximum_gives_no_test():
    results = fitted("y ~ x", link="cloglog", offset=1e4 * drawn()["x"])
    assert results.converged
    assert np.isnan([results.llnull, results.llr]).all()


def test_models_that_are_not_nested_are_not_compared_in_silence():
    with pytest.raises(ls.InputError, match="different links"):
        fitted("y ~ g + x").compare_lr_test(fitted("y ~ g", link="probit"))
    with pytest.warns(ls.DataWarning, match="not nested"):
        fitted().compare_lr_test(fitted("y ~ shift"))


@pytest.mark.parametrize(
    "options",
    [
        {"unequal": ["x"]},
        {"unequal": True},
        {"scale": ["x"]},
        {"thresholds": "symmetric"},
        {"fitting": {"penalty": "firth"}},
        {"fitting": {"method": "bfgs"}},
        {"fitting": {"convergence": "sas"}},
        {"fitting": {"information": "expected"}},
    ],
)
def test_an_option_that_needs_few_levels_says_so(options):
    with pytest.raises(ls.InputError, match="needs few levels: 'y' has 400 levels"):
        fitted(**options)


def test_every_method_of_few_levels_works_or_says_so():
    results = fitted()
    few = fitted(data=drawn(levels=24))
    names = {name for name in dir(few) if not name.startswith("_")}
    assert names - set(dir(results)) == {"record"}
    refused = "test_proportional_odds test_equal_slopes get_margeff bootstrap scorer bsejac bsejhj"
    for name in refused.split():
        with pytest.raises(ls.InputError, match="needs few levels"):
            getattr(results, name)()
    with pytest.raises(ls.InputError, match="needs few levels"):
        results.t_test(np.eye(len(results.params))[0])


@pytest.mark.parametrize(
    "call",
    [
        lambda data: ls.AdjacentLogit("y", data),
        lambda data: ls.ContinuationLogit("y", data),
        lambda data: ls.GeneralizedLogit("y", data),
        lambda data: ls.CumulativeLogit.from_terms(data, "y", ["x"]),
        lambda data: ls.bin_predictor(data, "y", "x"),
        lambda data: ls.fsp(data, "y", ["x"]),
        lambda data: ls.select(data, "y", ["x"]),
        lambda data: ls.build(data, "y"),
        lambda data: CumulativeLogitClassifier().fit(data[["x"]], data["y"]),
    ],
)
def test_the_other_methods_point_to_the_cumulative_model(call):
    data = drawn()[["x", "y"]].assign(y=lambda rows: rows["y"].rank().astype(int) // 5)
    with pytest.raises(ls.InputError, match=r"the limit is 50.*CumulativeLogit\(y, X\)"):
        call(data)
