"""A formula gives what the same columns, computed beforehand, give."""

import pickle

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix
from numpy.testing import assert_allclose

import lundstats as ls
from lundstats.data.roles import Roles
from lundstats.data.target import TargetOptions
from lundstats.errors import warn_of
from lundstats.formulas.formula_data import FormulaData
from lundstats.formulas.scope import formula_scope
from lundstats.models.reading import read_model

N = 120
OUTSIDE = pd.Series(np.random.default_rng(5).normal(size=N))
SCOPE = {
    "np": np,
    "pd": pd,
    "rates": pd.Series({"a": 0.1, "b": 0.5, "c": 0.2}),
    "edges": np.array([-9, 0, 1, 9]),
    "dose": OUTSIDE,
    "other": OUTSIDE.to_frame("v"),
    "filled": lambda v: np.log1p(v.fillna(0) ** 2),
    "banded": lambda v: np.digitize(v, [0, 1]),
    "capped": lambda v: v.clip(upper=v.quantile(0.99)),
    "imputed": lambda v: v.fillna(v.mean()),
    "plus_dose": lambda v: v + OUTSIDE,
}


@pytest.fixture
def frame():
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, N))
    columns = {
        "y": rng.integers(3, size=N),
        "x": x,
        "z": z,
        "gappy": np.where(np.arange(N) % 7, rng.normal(size=N), np.nan),
        "g": rng.choice(["a", "b", "c"], N),
        "h": pd.Series(rng.choice(["p", "q"], N)).where(np.arange(N) % 9 > 0),
        "k": rng.integers(30, size=N).astype("int8"),
        "b": x > 0,
        "c": z > 0,
        "date": pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(2000, size=N), "D"),
        "w": np.where(x > 0.5, 5, 1),
    }
    return pd.DataFrame(columns)


def read(formula, frame, subset=None, scale=None, **roles):
    given = FormulaData(formula, frame, subset, SCOPE)
    data, coding = read_model(None, given, TargetOptions(), Roles(**roles), scale)
    warn_of(data.sample.diagnostics)
    return data, coding


def beforehand(code, frame):
    values = eval(code, {**SCOPE, **dict(frame.items())})
    return np.asarray(pd.Series(values).astype(float))


# A term, and the code of its column if that is spelt otherwise.
TERMS = {
    "x - x.mean()": None,
    "(x - np.median(x)) / np.sqrt(((x - x.mean()) ** 2).sum() / len(x))": None,
    "x > x.quantile(0.3)": None,
    "x.clip(*x.quantile([0.1, 0.9]))": None,
    "g.map(x.groupby(g).mean())": None,
    "g.map(rates)": None,
    "g.astype('category').cat.codes": None,
    "g.map({'a': 1, 'b': 5, 'c': 2})": None,
    "g.str.upper() == 'A'": None,
    "pd.cut(x, edges, labels=False)": None,
    "x - other.v.mean()": None,
    "x.map(lambda z: z**3)": None,
    "[z * 2 for z in x]": None,
    "poly(x, 2, raw=True)[:, 1]": "x**2",
    "center(x) * center(x)": "(x - x.mean()) ** 2",
    "k**9": "k.astype(float) ** 9",
    "k.astype(str).str.len()": None,
    "~b": None,
    "b & ~c": None,
    "b + c": "1 * b + c",
    "np.exp(b)": "np.exp(1.0 * b)",
    "date.dt.year": None,
    "date > '2017-01-01'": None,
    "(date - date.min()).dt.days": None,
    "date / 365": "(date - pd.Timestamp(0)).dt.days / 365",
    "gappy.fillna(0)": None,
    "gappy.fillna(gappy.median())": None,
    "gappy.isna()": None,
    "gappy.notna() & (gappy > 0)": None,
    "np.where(gappy.isna(), 2, gappy > 0)": None,
    "np.where(b, gappy, 0)": None,
    "filled(gappy)": None,
    "h.fillna('p') == 'p'": None,
    "(gappy > 0) | c": "((gappy > 0) | c).where(gappy.notna() | c)",
    "gappy > 0": "(gappy > 0).where(gappy.notna())",
    "(gappy > 0).astype(int)": "(gappy > 0).where(gappy.notna())",
    "np.where(gappy > 0, 1, 0)": "(gappy > 0).where(gappy.notna())",
    "banded(gappy)": "banded(gappy) + 0 * gappy",
    "h == 'p'": "(h == 'p').where(h.notna())",
    "h.isin(['p'])": "(h == 'p').where(h.notna())",
    "h.map(lambda s: ord(s[0]))": "h.map({'p': 112, 'q': 113})",
    "center(np.log(x))": "np.log(x[x > 0]).reindex(x.index) - np.log(x[x > 0]).mean()",
}


@pytest.mark.parametrize("term", TERMS)
def test_a_term_is_its_column_at_fit_and_for_any_new_rows(frame, term):
    expected = beforehand(TERMS[term] or term, frame)
    data, coding = read(f"y ~ I({term})", frame)
    assert list(data.usable) == list(~np.isnan(expected))
    assert_allclose(data.design.x[0], expected[data.usable], atol=1e-12)
    coding = pickle.loads(pickle.dumps(coding))
    for rows in ([0], [5], [7], [14], np.flatnonzero(frame["x"] > 0.4)[::-1]):
        assert_allclose(coding.design(frame.iloc[rows]).x[0], expected[rows], atol=1e-12)


@pytest.mark.parametrize(
    "term",
    [
        *("pd.qcut(x, 3, labels=False)", "pd.cut(x, 3, labels=False)", "x.rank()", "x.cumsum()"),
        *("gappy.diff()", "x.shift()", "x.groupby(g).transform('mean')", "capped(x)"),
        *("imputed(gappy)", "np.arange(len(x))", "plus_dose(x)"),
    ],
)
def test_a_term_that_looks_at_other_rows_fits_and_refuses_new_ones(frame, term):
    expected = beforehand(term, frame)
    data, coding = read(f"y ~ I({term})", frame)
    assert_allclose(data.design.x[0], expected[~np.isnan(expected)])
    assert_allclose(coding.design(frame).x[0], expected)
    with pytest.raises(ls.InputError, match="depends on the other rows"):
        coding.design(frame.head(50))


def test_dependence_that_only_new_rows_show_is_refused(frame):
    coding = read("y ~ imputed(x)", frame)[1]
    with pytest.raises(ls.InputError, match=r"imputed.*depends on the other rows"):
        coding.design(frame.assign(x=frame["gappy"]))


@pytest.mark.parametrize(
    "terms",
    [
        "g * x + C(w):z",
        "g:C(w) + g:x:z",
        "C(g, Sum) * C(w, Helmert) + C(k // 10, Poly)",
        "C(g, Treatment('b')) + C(b) + 2:x",
        "C(g, levels=['c', 'a', 'b']):bs(x, df=4, include_intercept=True)",
        "C(g, [[1], [2], [4]]) + poly(x, 2):cr(z, df=3)",
        "pd.cut(x, edges) + hashed(k, levels=3) + np.column_stack([x, z])",
    ],
)
def test_columns_and_names_are_formulaics(frame, terms):
    frame["k"] = frame["k"].astype(float)
    expected = model_matrix(terms, frame, context=SCOPE).iloc[:, 1:]
    data, coding = read(f"y ~ {terms}", frame)
    assert coding.coder.names == list(expected)
    assert_allclose(data.design.x.T, expected.to_numpy(float), atol=1e-12)


@pytest.mark.parametrize(
    "term",
    [
        *("center(x)", "scale(x)", "standardize(x)", "scale(x, center=False)", "poly(x, 3)"),
        *("bs(x, df=6)", "cr(x, df=4, constraints='center')", "cc(x, df=3, constraints='center')"),
        *("I(x / x.std())", "I(x > x.median())", "center(np.log(x))", "center(x) + gappy"),
    ],
)
def test_whole_weights_are_repeated_rows_in_what_a_term_learns(frame, term):
    frame.loc[frame["x"].idxmax(), "w"] = 0
    repeated = frame.loc[frame.index.repeat(frame["w"])]
    weighted, plain = read(f"y ~ {term}", frame, freq_weights="w"), read(f"y ~ {term}", repeated)
    found = np.repeat(weighted[0].design.x, weighted[0].weights.astype(int), axis=1)
    assert_allclose(found, plain[0].design.x, atol=1e-12)


def test_the_unit_of_sampling_weights_does_not_reach_a_term(frame):
    formula = "y ~ scale(x) + bs(z, df=5) + I(x / x.max())"
    small, large = (read(formula, frame, sampling_weights=frame["w"] * u)[0] for u in (1e-3, 700))
    assert_allclose(small.design.x, large.design.x, atol=1e-12)
    assert np.average(small.design.x[0], weights=frame["w"]) == pytest.approx(0, abs=1e-12)
    with pytest.warns(ls.DataWarning, match=r"weights do not reach.*x.mean\(\)"):
        read("y ~ I(x - x.mean())", frame, sampling_weights="w")


def test_centres_come_from_the_complete_rows(frame):
    with pytest.warns(ls.DataWarning, match="leave out 62% of the rows"):
        data = read("y ~ center(x) + I(z - z.mean()) + np.log(gappy)", frame)[0]
    assert list(data.usable) == list(frame["gappy"] > 0)
    assert_allclose(data.design.x[:2].mean(axis=1), 0, atol=1e-12)


@pytest.mark.parametrize("term", ["dose", "other.v", "other['v']", "I(dose + 0 * x)", "other"])
def test_outside_values_follow_the_index(frame, term):
    shuffled = frame.sample(frac=0.8, random_state=0)
    data, coding = read(f"y ~ {term} + gappy", shuffled, subset=shuffled["b"])
    assert_allclose(data.design.x[0], OUTSIDE[data.design.index])
    with pytest.raises(ls.InputError, match="from outside the data"):
        coding.design(frame)


def test_outside_values_that_cannot_be_aligned_are_refused(frame):
    with pytest.raises(ls.InputError, match="index of 'dose'"):
        read("y ~ dose", frame.set_axis(frame.index + 7))
    with pytest.raises(ls.InputError, match="cannot be aligned"):
        read("y ~ plus_dose(x)", frame.iloc[::-1])


def test_functions_modules_and_keywords_are_not_columns(frame):
    clutter = frame.assign(**dict.fromkeys(["scale", "pd", "degree", "C", "mean"], frame["gappy"]))
    formula = "y ~ scale(x) + C(pd.cut(z, edges)) + poly(k, degree=2) + I(x * z.mean())"
    assert_allclose(read(formula, clutter)[0].design.x, read(formula, frame)[0].design.x)


def test_a_later_change_of_a_variable_leaves_the_term_alone(frame):
    scope = {"limits": {"x": 0.5}}
    fit = ls.CumulativeLogit.from_formula("y ~ I(x > limits['x'])", frame, eval_env=scope).fit()
    scope["limits"]["x"] = -1
    assert_allclose(fit.predict(frame), fit.predict())


@pytest.mark.parametrize("term", ["C(k // 10)", "C(k, levels=range(99))", "k.astype(str)"])
def test_an_unseen_level_of_any_term_is_refused(frame, term):
    with pytest.raises(ls.InputError, match="not in the training data"):
        read(f"y ~ {term}", frame)[1].design({"k": 95})


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y ~ C(g, levels=['a', 'b'])", "does not list the levels 'c'"),
        ("y ~ C(g, Treatment('d'))", "levels are 'a', 'b', 'c'"),
        ("y ~ I(x.mean())", "one value for each"),
        ("y ~ np.log(g)", "cannot be computed"),
        ("y ~ np.log(k * 0)", "infinite"),
        ("y ~ np.log(gapy)", "Did you mean 'gappy'"),
        ("y ~ x + offset(z)", "offset="),
        ("y ~ x | g", "has a random term"),
        ("y + x ~ g", "one target"),
        ("y ~ x +* z", "cannot be read"),
    ],
)
def test_a_bad_formula_is_explained(frame, formula, cause):
    with pytest.raises(ls.InputError, match=cause):
        read(formula, frame)


@pytest.mark.parametrize("target", ["I(y > 0)", "np.where(y > 0, 1, 0)", "I(y.isin([1, 2]))"])
def test_a_missing_target_stays_missing(frame, target):
    frame["y"] = frame["y"].where(frame["gappy"].notna())
    data = read(f"{target} ~ x", frame)[0]
    assert list(data.usable) == list(frame["y"].notna())
    assert data.target.levels == (0, 1)


def test_the_dot_leaves_out_every_other_role(frame):
    frame = frame[["y", "x", "z", "w", "g", "k"]].assign(const=1, **{"1 / 0": frame["b"]})
    roles = {"offset": "z", "sampling_weights": "w", "strata": "g", "cluster": "k"}
    assert read("y ~ .", frame, **roles)[1].coder.names == ["x", "1 / 0"]


def test_a_survey_keeps_the_rows_outside_its_subset(frame):
    data = read("y ~ center(x) + gappy", frame, frame["b"], sampling_weights="w", strata="g")[0]
    assert list(data.usable) == list(frame["b"] & frame["gappy"].notna())
    assert (len(data.survey.strata), data.dropped) == (N, frame["gappy"][frame["b"]].isna().sum())


def test_arrays_may_be_given_for_the_subset_or_for_all_rows(frame):
    for weights in (frame["w"], frame["w"].to_numpy(), [1, 1, 1]):
        data = read("I(k > 10) ~ x", frame.assign(k=frame.index), [40, 3, 3], freq_weights=weights)[
            0
        ]
        assert list(data.design.index) == [40, 3, 3]


@pytest.mark.parametrize(
    ("scale", "names"),
    [
        (["g"], ["C(g)[T.b]", "C(g)[T.c]"]),
        (["C(g)[T.c]", "x"], ["x", "C(g)[T.c]"]),
        ("gappy + np.exp(z)", ["gappy", "np.exp(z)"]),
    ],
)
def test_scale_effects_are_terms_columns_or_further_terms(frame, scale, names):
    data, coding = read("y ~ x + C(g)", frame, scale=scale)
    assert coding.scale.names == names
    assert data.usable.all() == ("gappy" not in names)
    assert_allclose(coding.design(frame[data.usable]).z, data.design.z)


def test_scale_effects_of_a_frame(frame):
    data, coding = read_model(frame["y"], frame[["x", "g"]], TargetOptions(), Roles(), ["g[T.c]"])
    assert coding.scale.names == ["g[T.c]"]
    assert_allclose(data.design.z[0], frame["g"] == "c")
    precoded = coding.design(np.vstack([data.design.x, data.design.z]).T, transform=False)
    assert_allclose(precoded.z, data.design.z)


def test_the_scope_is_a_depth_or_a_mapping():
    def from_formula(eval_env):
        return formula_scope(eval_env)

    def inner(eval_env):
        mark = "inner"
        return from_formula(eval_env).get("mark"), mark

    mark = "outer"
    assert (inner(None)[0], inner(0)[0]) == ("inner", "inner")
    assert (inner(1)[0], inner(-1)[0], inner({"mark": 7})[0]) == (mark, None, 7)


def test_an_order_that_is_declared_but_not_used_is_named(frame):
    declared = frame.astype({"g": pd.CategoricalDtype(["c", "a", "b"])})
    with pytest.warns(ls.LevelOrderWarning, match="reference level of 'g' is 'a'"):
        ls.CumulativeLogit(declared["y"], declared[["g"]])
    read("y ~ C(g, Treatment('c'))", declared)
    with pytest.warns(ls.LevelOrderWarning, match="0 < 1 < 2"):
        read("y ~ x", frame.astype({"y": pd.CategoricalDtype([2, 0, 1])}))


@pytest.mark.parametrize("name", ["a", "class", "z z", "l'état", 'say "b"', "f(x)"])
def test_backticks_quote_only_the_name_inside_code(data, name):
    term = f"I(np.maximum(`{name}`, 0) * (`z z z` == 'a'))"
    renamed = data.rename(columns={"x": name, "g": "z z z"})
    found = ls.CumulativeLogit.from_formula(f"y ~ {term} + {{`{name}` ** 2}}", renamed).fit()
    plain = "y ~ I(np.maximum(x, 0) * (g == 'a')) + I(x ** 2)"
    assert term in found.params
    assert_allclose(found.params, ls.CumulativeLogit.from_formula(plain, data).fit().params)
