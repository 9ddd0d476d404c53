"""Scorecards: the scale, the table, the reasons, and the same score in SQL and SAS."""

import pickle
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import lundstats as ls
from tests.sas import run_sas
from tests.scoring.fits import fitted, loans
from tests.scoring.test_code import applicants, awkward_rows, built

pytest_plugins = ["tests.databases"]
pytestmark = pytest.mark.filterwarnings("ignore::lundstats.DataWarning")

MODELS = [("shrink", "binary"), ("select", "binary"), ("shrink", "proportional")]
# Half a point of rounding, and the slack of a curve's round cut points.
MOST_ROUNDING = 0.55


@cache
def card_of(method, kind, whole=False):
    return built(method, kind).scorecard(whole=whole)


def scaled(good, bad, points=600, odds=50, pdo=20):
    return points + pdo / np.log(2) * np.log(good / bad / odds)


def rows_by_cuts(method, kind, whole):
    """Awkward rows, and rows on, just below and just above the card's own cut points."""
    card = card_of(method, kind, whole)
    rows = awkward_rows(built(method, kind), [])
    parts = [rows]
    for term in card.terms:
        if term.name in ("age", "net income"):
            cuts = np.array(term.predictor.cuts)[:: 1 + len(term.predictor.cuts) // 15]
            values = np.concatenate([cuts, np.nextafter(cuts, -np.inf), np.nextafter(cuts, np.inf)])
            parts.append(rows.iloc[np.arange(len(values)) % 25].assign(**{term.name: values}))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(("method", "kind"), [*MODELS, ("shrink", "binary, unordered")])
def test_the_score_is_the_scaled_log_odds_of_the_lowest_level(method, kind):
    scorer, rows = built(method, kind), applicants(2, 200)
    rows.index = rows.index[::-1] // 2
    p = scorer.predict(rows)
    card = scorer.scorecard(500, 20, 35)
    expected = scaled(p.iloc[:, 0], p.iloc[:, 1:].sum(axis=1), 500, 20, 35)
    pd.testing.assert_series_equal(card.score(rows), expected.rename("score"), rtol=1e-10)
    assert_allclose(card.explain(rows).sum(axis=1), expected)
    assert_array_equal(pickle.loads(pickle.dumps(card)).score(rows), card.score(rows))


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize("good", [[0], [0, 1], [3], [3, 2, 1]])
def test_good_names_one_side_of_an_ordered_split(good, descending):
    data = loans(4, 400)
    _, scorer = fitted(data, ["income", "region"], descending=descending)
    p = scorer.predict(data)[good].sum(axis=1)
    card = scorer.scorecard(good=good)
    assert_allclose(card.score(data), scaled(p, 1 - p))
    assert set(card.scale.good) == set(good)


@pytest.mark.parametrize(("model", "bad"), [("adjacent", [2]), ("continuation", [2, 3])])
def test_other_ordered_families_say_whose_odds_they_scale(model, bad):
    data = loans(4, 400)
    _, scorer = fitted(data, ["income", "region"], model)
    p, card = scorer.predict(data), scorer.scorecard(good=[0, 1])
    assert_allclose(card.score(data), scaled(p[1], p[bad].sum(axis=1)))
    assert f"y = 1 against y = {' or '.join(map(str, bad))}." in str(card)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pdo": -20}, "good="),
        ({"odds": 0}, "odds must be"),
        ({"points": np.nan}, "points must be"),
        ({"points": "600"}, "points must be"),
        ({"good": "fine"}, "no level"),
        ({"good": "level 1"}, "one side of a split"),
        ({"good": []}, "some of the levels"),
        ({"whole": "yes"}, "whole="),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(ls.InputError, match=words):
        built("shrink", "proportional").scorecard(**options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"link": "probit"}, "probit link.*logit link"),
        ({"model": "glogit"}, "unordered levels.*Group the levels"),
        ({"model": "ppo", "unequal": ["owner"]}, "'owner' differ.*model='po'"),
    ],
)
def test_models_without_one_log_odds_are_refused(options, words):
    _, scorer = fitted(loans(3, 300), ["income", "owner"], **options)
    with pytest.raises(ls.InputError, match=words):
        scorer.scorecard()


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(("method", "kind"), MODELS)
def test_sql_gives_pythons_score(database, method, kind, whole):
    card, rows = card_of(method, kind, whole), rows_by_cuts(method, kind, whole)
    found = database.query(card.to_sql("t", database.dialect, keep="row_"), rows)
    assert_allclose(found["score"].astype(float), card.score(rows), rtol=0 if whole else 1e-11)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(("method", "kind"), MODELS[:2])
def test_sas_gives_pythons_score(method, kind, whole):
    card, rows = card_of(method, kind, whole), rows_by_cuts(method, kind, whole)
    found = run_sas(card.to_sas(name="points"), rows)
    assert_allclose(found["points"].astype(float), card.score(rows), rtol=0 if whole else 1e-11)


def holds(label, value):
    """Whether a printed bin of numbers or labels has this value."""
    if pd.isna(value):
        return "(missing)" in label
    interval = r"\((\S+), (\S+)[\])]"
    if isinstance(value, str | bool):
        return str(value) in label.split(", ")
    if value == -999:
        return "-999" in label.split(", ")
    if whole := re.match(r"(<= |>= )?(\d+)(?: to (\d+))?(,|$)", label):
        low = -np.inf if whole[1] == "<= " else int(whole[2])
        return low <= value <= (np.inf if whole[1] == ">= " else int(whole[3] or whole[2]))
    return any(float(low) < value <= float(high) for low, high in re.findall(interval, label))


def by_formula(text, constant, value):
    curve, u, low, high = re.fullmatch(
        r"(.*), where u = (.*) and x is the value, held between (\S+) and (\S+)", text
    ).groups()
    u = eval(u, {"x": np.clip(value, float(low), float(high))})
    return eval(curve.replace("^", "**"), {"u": u, "log": np.log, "constant": constant})


def by_hand(card, row):
    """The score from what the card prints, and nothing else."""
    table = pd.DataFrame(card.table)
    total = table["points"].iloc[0]
    for name, bins in table.iloc[1:].groupby("predictor"):
        values = [row[each] for each in name.split(" * ")]
        found = [
            line
            for line in bins.itertuples()
            if line.bin != "(other)" and all(map(holds, line.bin.split(" & "), values))
        ]
        (line,) = found or bins[bins["bin"] == "(other)"].itertuples()
        if np.isnan(getattr(line, "constant", np.nan)):
            total += line.points
        else:
            total += by_formula(card.curves[name], line.constant, *values)
    return total


@cache
def three_predictors():
    return ls.build(applicants(2), "y", ["net income", "age", "owner"], special={"age": -999})


@pytest.mark.parametrize("whole", [False, True])
def test_the_table_is_enough_to_score_by_hand(whole):
    scorer = three_predictors()
    card = scorer.scorecard(whole=whole)
    assert scorer.pairs
    assert bool(card.curves) is not whole
    cuts = next(term for term in card.terms if term.name == "net income").predictor.cuts
    incomes = [np.nan, -1, 1e9, *np.subtract(cuts[:4], 1e-9), *np.add(cuts[:4], 1e-9)]
    rows = applicants(2, 40)
    rows.loc[: len(incomes) - 1, "net income"] = incomes
    expected = [by_hand(card, row) for row in rows.to_dict("records")]
    assert_allclose(card.score(rows), expected, rtol=0 if whole else 1e-9)


@pytest.mark.parametrize(("method", "kind"), MODELS)
def test_whole_points_are_the_exact_ones_rounded(method, kind):
    rows = applicants(len(built(method, kind).target.levels))
    exact, whole = card_of(method, kind), card_of(method, kind, True)
    assert whole.score(rows).dtype == whole.table["points"].dtype == "int64"
    assert_array_equal(whole.explain(rows).sum(axis=1), whole.score(rows))
    assert (whole.explain(rows) - exact.explain(rows)).abs().max().max() <= MOST_ROUNDING


def test_a_curve_that_turns_is_rounded_all_along():
    rng = np.random.default_rng(1)
    x = rng.uniform(0.2, 6, 3000)
    data = pd.DataFrame({"x": x, "y": rng.logistic(size=3000) < 1 / x + x - 3.5})
    scorer = ls.CumulativeLogit.from_terms(data, "y", [ls.fsp(data, "y", ["x"])]).fit().scorer
    exact, whole = scorer.scorecard(), scorer.scorecard(whole=True)
    grid = pd.DataFrame({"x": np.linspace(x.min(), x.max(), 20_000)})
    points = exact.explain(grid)["x"]
    assert 0 < points.argmax() < len(grid) - 1
    assert (whole.explain(grid)["x"] - points).abs().max() <= MOST_ROUNDING
    assert exact.table["count"].sum() == len(data)
    lost = exact.reasons(grid, 1, reference="best")["points_lost_1"].fillna(0)
    assert_allclose(lost, points.max() - points, atol=1e-3)
    with pytest.raises(ls.InputError, match="too many for a bin"):
        scorer.scorecard(pdo=5000, whole=True)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("reference", ["average", "best"])
def test_reasons_are_the_largest_losses(reference, whole):
    data = loans(2, 600)
    bins = [ls.set_bins(data, "y", "income", cuts=[3, 5]), "region", "owner"]
    card = fitted(data, bins)[1].scorecard(whole=whole)
    data.index = data.index[::-1] // 2
    points = card.explain(data).iloc[:, 1:]
    lost = (points.max() if reference == "best" else 0) - points
    reasons = card.reasons(data, top=4, reference=reference)
    assert reasons.index.equals(data.index)
    assert reasons["reason_1"].isna().any()
    for position in range(0, len(data), 7):
        losses, found = lost.iloc[position], reasons.iloc[position].dropna().tolist()
        expected = losses[losses > 0].sort_values(ascending=False, kind="stable")
        assert found[0::3] == list(expected.index)
        assert found[1::3] == [str(data[name].iloc[position]) for name in expected.index]
        assert_allclose(found[2::3], expected)


def test_a_pairs_reason_shows_both_values():
    card, rows = card_of("shrink", "binary"), applicants(2, 300)
    first, second = built("shrink", "binary").pairs[0]
    reasons = card.reasons(rows, top=len(card.terms))
    names, values = reasons.filter(like="reason_"), reasons.filter(like="value_")
    shown = values.to_numpy()[names.fillna("").to_numpy() == f"{first} * {second}"]
    assert len(shown)
    assert all(" & " in text for text in shown)


@pytest.mark.parametrize("whole", [False, True])
def test_odd_values_get_the_warning_of_predict(whole):
    scorer, card = built("shrink", "binary"), card_of("shrink", "binary", whole)
    rows = awkward_rows(scorer, [np.inf])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for method in (scorer.predict, card.score, card.reasons, card.explain):
            method(rows)
    assert [str(each.message) for each in caught] == [str(caught[0].message)] * 4


@pytest.mark.parametrize("whole", [False, True])
def test_no_rows_and_no_terms(database, whole):
    card, nobody = card_of("shrink", "binary", whole), applicants(2, 25).iloc[:0]
    assert card.score(nobody).empty
    assert card.reasons(nobody).shape == (0, 12)
    data = pd.DataFrame({"y": [0, 0, 1] * 10, "x": 1})
    flat = ls.build(data, "y").scorecard(odds=1, whole=whole)
    assert_allclose(flat.score(data), 620)
    assert_allclose(database.query(flat.to_sql("t", database.dialect), data)["score"], 620)
    assert flat.reasons(data, reference="best").isna().all(axis=None)
    assert len(flat.table) == 1


def test_a_value_on_a_cut_has_the_points_of_the_bin_that_it_ends():
    card = card_of("shrink", "binary", True)
    bins = card.table.query("predictor == 'net income'").dropna(subset="upper")
    rows = applicants(2, len(bins)).assign(**{"net income": bins["upper"].to_numpy()})
    assert_array_equal(card.explain(rows)["net income"], bins["points"])


def test_whole_points_say_that_they_stay_level_where_a_line_goes_on():
    data = loans(2, 300)
    card = fitted(data, ["income"])[1].scorecard(whole=True)
    with pytest.warns(ls.DataWarning, match="1 in 'income'. Whole points stay level"):
        scores = card.score({"income": [data["income"].max(), 1e4]})
    assert scores.nunique() == 1


def test_a_scale_that_favours_bad_by_default_is_pointed_out():
    data = loans(2, 300).assign(y=lambda rows: rows["y"].map({0: "bad", 1: "good"}))
    _, scorer = fitted(data, ["income"])
    with pytest.warns(ls.LevelOrderWarning, match="good='good'"):
        turned = scorer.scorecard(odds=1)
    assert_allclose(turned.score(data) + scorer.scorecard(odds=1, good="good").score(data), 1200)


def test_a_kept_column_cannot_hide_the_score():
    with pytest.raises(ls.InputError, match="name="):
        card_of("select", "binary").to_sql(keep="score")
