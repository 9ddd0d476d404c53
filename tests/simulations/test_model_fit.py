"""ModelFit gives the public fit's numbers, in a batch or alone, and never a mislabelled one."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

import lundstats as ls
from lundstats.errors import InputError
from simulations import LogitProcess, ModelFit, Study, run
from simulations.single_fit import DataSetModel


def draw(seed, n=150, levels=4):
    rng = np.random.default_rng(seed)
    g = pd.Categorical.from_codes(rng.integers(3, size=n), ["a", "b", "c"], ordered=True)
    x = rng.uniform(1, 3, n)
    z = rng.normal(50, 10, n)
    latent = 0.6 * x + 0.4 * (g == "b") + rng.logistic(size=n)
    codes = np.digitize(latent, np.linspace(-1, 3.6, levels + 1)[1:-1])
    y = pd.Categorical.from_codes(codes, range(1, levels + 1), ordered=True)
    return pd.DataFrame({"y": y, "x": x, "z": z, "g": g, "arm": rng.integers(2, size=n)})


def finished(method, data_sets):
    return method.finish([method.reduce(data, None) for data in data_sets])


def public(model, formula, data, fit=None, **options):
    with warnings.catch_warnings(action="ignore"):
        return model.from_formula(formula, data, **options).fit(**(fit or {}))


def assert_estimates(record, results, alpha=0.05, limits="wald", names=None):
    bounds = results.conf_int(alpha, limits)
    if names is None:
        names = [name for name in results.params.index if not name.startswith("Intercept")]
    assert [key[9:] for key in record if key.startswith("estimate_")] == names
    for name in names:
        ours = [record[f"{prefix}_{name}"] for prefix in ("estimate", "se", "lower", "upper")]
        theirs = [results.params[name], results.bse[name], *bounds.loc[name]]
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9)


@pytest.fixture
def single_fits(monkeypatch):
    """The models that were fitted alone."""
    fitted = []
    fit = DataSetModel.fit
    monkeypatch.setattr(DataSetModel, "fit", lambda self: fitted.append(self) or fit(self))
    return fitted


BATCHED = [
    ({}, ls.CumulativeLogit, {}),
    ({"link": "probit"}, ls.CumulativeLogit, {"link": "probit"}),
    ({"link": "cloglog", "descending": True}, ls.CumulativeLogit, None),
    ({"model": "ppo", "unequal": ["z"]}, ls.CumulativeLogit, {"unequal": ["z"]}),
    ({"model": "glogit", "base": 2}, ls.GeneralizedLogit, {"base": 2}),
    ({"model": "glogit", "unequal": ["g"]}, ls.GeneralizedLogit, {"equal": ["np.log(x)", "z"]}),
    ({"model": "adjacent"}, ls.AdjacentLogit, {}),
    ({"model": "continuation", "link": "loglog"}, ls.ContinuationLogit, {"link": "loglog"}),
]


@pytest.mark.filterwarnings("ignore::lundstats.errors.LundstatsWarning")
@pytest.mark.parametrize("test", ["wald", "lr", "score"])
@pytest.mark.parametrize(("settings", "model", "options"), BATCHED)
def test_a_batch_equals_the_public_fit_and_each_member_alone(
    settings, model, options, test, single_fits
):
    formula = "y ~ np.log(x) + z + g"
    method = ModelFit(formula, test=test, alpha=0.1, model_tests=["null"], **settings)
    data_sets = [draw(0), draw(1), draw(2, levels=2), draw(3, n=120), draw(4)]
    records = finished(method, data_sets)
    assert not single_fits
    assert records == [method(data) for data in data_sets]
    for data, record in zip(data_sets[1:3], records[1:3], strict=True):
        results = public(model, formula, data, **(settings if options is None else options))
        assert_estimates(record, results, alpha=0.1)
        pvalues = results.type3(test)["pvalue"].to_dict() | {"null": results.llr_pvalue}
        if test == "wald":
            pvalues |= results.pvalues.filter(like="g[").to_dict()
        for name, pvalue in pvalues.items():
            assert record[f"pvalue_{name}"] == pytest.approx(pvalue, rel=1e-7)


@pytest.mark.filterwarnings("ignore::lundstats.errors.LundstatsWarning")
@pytest.mark.parametrize(
    ("settings", "options", "fit"),
    [
        ({"penalty": "firth", "limits": "profile", "test": "lr"}, {}, {"penalty": "firth"}),
        ({"link": "cauchit"}, {"link": "cauchit"}, {}),
        ({"scale": ["x"]}, {"scale": ["x"]}, {}),
        ({"cov_type": "HC1"}, {}, {"cov_type": "HC1"}),
        ({"cluster": "site", "offset": "arm"}, {"cluster": "site", "offset": "arm"}, {}),
        ({"weights": "site"}, {"weights": "site"}, {}),
    ],
)
def test_the_other_estimators_equal_the_public_fit(settings, options, fit):
    data = draw(5).assign(site=np.arange(150) % 15)
    record = ModelFit("y ~ x + z", **settings)(data)
    results = public(ls.CumulativeLogit, "y ~ x + z", data, fit, **options)
    assert_estimates(record, results, limits=settings.get("limits", "wald"))
    for term, pvalue in results.type3(settings.get("test", "wald"))["pvalue"].items():
        assert record[f"pvalue_{term}"] == pytest.approx(pvalue, rel=1e-8)


@pytest.mark.filterwarnings("ignore::lundstats.errors.LundstatsWarning")
def test_tests_of_the_whole_model(single_fits):
    data = draw(6)
    results = public(ls.CumulativeLogit, "y ~ x + z", data)
    expected = {
        f"po_{method}": results.test_proportional_odds(method).pvalue
        for method in ("score", "lr", "wald", "brant")
    }
    expected["equal_slopes_lr"] = results.test_equal_slopes().pvalue
    expected["hosmer_lemeshow"] = results.test_fit(5).hosmer_lemeshow.pvalue
    expected["lipsitz"] = results.test_fit(5).lipsitz.pvalue
    for name, pvalue in expected.items():
        record = ModelFit("y ~ x + z", model_tests=[name], groups=5, terms=[])(data)
        assert record == {
            f"pvalue_{name}": pytest.approx(pvalue, rel=1e-7),
            "converged": True,
            "separated": False,
        }
    assert len(single_fits) == len(expected) - 2


@pytest.mark.filterwarnings("ignore::lundstats.errors.LundstatsWarning")
@pytest.mark.parametrize(
    ("settings", "model", "options"),
    [
        ({}, ls.CumulativeLogit, {}),
        ({"unequal": ["arm"]}, ls.CumulativeLogit, {"unequal": ["arm"]}),
        ({"model": "glogit"}, ls.GeneralizedLogit, {}),
        ({"model": "continuation"}, ls.ContinuationLogit, {}),
    ],
)
def test_firth_is_batched_unless_it_may_have_another_peak(settings, model, options, single_fits):
    method = ModelFit("y ~ x + arm", penalty="firth", test="lr", model_tests=["null"], **settings)
    data_sets = [draw(seed, n=300, levels=3) for seed in range(3)] + [draw(3, n=300, levels=2)]
    data_sets[1].loc[0, "x"] = 40
    records = finished(method, data_sets)
    assert len(single_fits) == 1
    assert records[2] == method(data_sets[2])
    for data, record in zip(data_sets[1:], records[1:], strict=True):
        results = public(model, "y ~ x + arm", data, {"penalty": "firth"}, **options)
        assert_estimates(record, results)
        assert record["pvalue_null"] == pytest.approx(results.llr_pvalue, rel=1e-7)
        for term, pvalue in results.type3("lr")["pvalue"].items():
            assert record[f"pvalue_{term}"] == pytest.approx(pvalue, rel=1e-7)


def test_curves_that_cross_are_flagged_or_constrained():
    data_sets = [draw(seed, n=40) for seed in range(12)]
    free = finished(ModelFit("y ~ x + z", model="ppo"), data_sets)
    constrained = finished(ModelFit("y ~ x + z", model="ppo", noncrossing=True), data_sets)
    assert {record.get("crossing") for record in free} >= {True, False}
    for data, record in zip(data_sets, constrained, strict=True):
        fit = {"noncrossing": True}
        assert_estimates(record, public(ls.CumulativeLogit, "y ~ x + z", data, fit, unequal=True))


@pytest.mark.parametrize(
    "terms",
    ["center(x) * z", "bs(x, df=4)", "I(x - x.mean()):z", "x.rank()", "C(x > 2)", "C(g, Sum) * x"],
)
def test_each_data_set_has_its_own_centres_and_knots(terms):
    data_sets = [draw(seed) for seed in range(3)]
    record = finished(ModelFit(f"y ~ {terms}"), data_sets)[-1]
    assert_estimates(record, public(ls.CumulativeLogit, f"y ~ {terms}", data_sets[-1]))


def test_troubled_members_change_no_other_and_get_no_wrong_number():
    good = draw(7)
    data_sets = [
        good.assign(z=2 * good["x"] + 1),
        good,
        good.assign(z=0.1),
        good.assign(z=good["y"].cat.codes.astype(float)),
        good.assign(x=good["x"].mask(good.index < 5)),
        good.assign(x=good["x"].mask(good.index < 5, np.inf)),
        good.assign(z=2 * good["x"] + 1),
    ]
    method = ModelFit("y ~ x + z + arm", terms=["Intercept", "x", "z", "arm"])
    aliased, usual, constant, separated, missing, infinite, again = finished(method, data_sets)
    fit = partial(public, ls.CumulativeLogit, "y ~ x + z + arm")
    assert usual == method(good)
    assert aliased == again
    assert_estimates(aliased, fit(data_sets[0]), names=["arm"])
    assert "pvalue_x" not in aliased
    assert_estimates(constant, fit(data_sets[2]), names=["x", "arm"])
    assert separated == {"converged": False, "separated": True}
    results = fit(data_sets[4])
    assert_estimates(missing, results, names=list(results.params.index))
    assert isinstance(infinite, InputError)


@pytest.mark.parametrize(
    ("terms", "absent", "names"),
    [
        ("z + x * g", "b", ["z", "x", "g[T.c]", "x:g[T.c]"]),
        ("z + x * g", "a", ["z"]),
        ("x + g", "a", ["x"]),
        ("x + C(g, Sum)", "c", ["x"]),
        ("x + C(text, levels=['a', 'b', 'c'])", "a", ["x"]),
    ],
)
def test_a_factor_without_a_level_keeps_only_what_means_the_same(terms, absent, names):
    whole = draw(8)
    whole["text"] = whole["g"].astype(str)
    data = whole[whole["g"] != absent]
    _, record = finished(ModelFit(f"y ~ {terms}"), [whole.iloc[: len(data)], data])
    assert_estimates(record, public(ls.CumulativeLogit, f"y ~ {terms}", data), names=names)
    assert ("pvalue_x" in record) == ("x" in names)


def test_a_scale_effect_without_its_reference_level_fails():
    data = draw(8).query("g != 'a'")
    with pytest.raises(InputError, match="unit of every parameter"):
        ModelFit("y ~ x", scale=["g"])(data)


def test_a_target_without_a_level():
    whole = draw(9, levels=3)
    data = whole[whole["y"] != 2]
    upward = public(ls.CumulativeLogit, "y ~ x", data, descending=False)
    assert upward.params["x"] < 0
    assert_estimates(ModelFit("y ~ x")(data), upward)
    assert_estimates(ModelFit("y ~ x", order=[1, 2, 3])(data.astype({"y": int})), upward)
    assert_estimates(
        ModelFit("y ~ x", model="glogit")(data), public(ls.GeneralizedLogit, "y ~ x", data, base=3)
    )
    with pytest.raises(InputError, match="no rows at '2'"):
        ModelFit("y ~ x", model="adjacent")(data)
    with pytest.raises(InputError, match="no rows at '3'"):
        ModelFit("y ~ x", model="glogit")(whole[whole["y"] != 3])


@pytest.mark.parametrize(
    "settings",
    [
        {"penalty": "ridge"},
        {"penalty": "firth", "link": "probit"},
        {"model": "glogit", "scale": ["x"]},
        {"model_tests": ["brent"]},
        {"alpha": 5},
        {"base": 1},
    ],
)
def test_bad_settings_are_refused_at_once(settings):
    with pytest.raises(InputError):
        ModelFit("y ~ x", **settings)


def test_a_study_does_not_depend_on_its_batches():
    process = LogitProcess(n=25, levels=4, x="normal", powers=[1], coefficients=[1.5])
    methods = {"po": ModelFit("y ~ x", test="lr"), "ppo": ModelFit("y ~ x", model="ppo")}
    study = partial(Study, "small", process, methods, replications=40)
    at_once = run(study()).replications
    assert set(at_once["status"]) >= {"ok", "separated"}
    pd.testing.assert_frame_equal(
        run(study(batch_size=7)).replications, at_once, check_exact=True, check_like=True
    )
