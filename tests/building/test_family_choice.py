"""model="auto" chooses between cumulative logits and the generalized logit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lundstats as ls
from lundstats.building.shrink import fitting
from lundstats.sklearn import ScoringClassifier
from tests.databases import SQLite
from tests.sas import run_sas

GRADES = ["poor", "fair", "good", "best"]


def graded(n=700, seed=0):
    """Proportional odds holds, in an order that is not the alphabet's."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"])
    latent = 1.5 * data["a"] + data["b"] - data["c"] + rng.logistic(size=n)
    return data.assign(y=np.array(GRADES)[np.digitize(latent, [-1.5, 0, 1.5])])


def zigzag(n=700, seed=0):
    """`a` follows the order, but `b` tells the odd grades from the even ones."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    utility = np.outer(data["a"], [0, 0.5, 1, 1.5]) + np.outer(data["b"], [0, 2, 0, 2])
    return data.assign(y=np.array(GRADES)[(utility + rng.gumbel(size=(n, 4))).argmax(axis=1)])


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize(("make", "model"), [(graded, "ppo"), (zigzag, "glogit")])
def test_the_model_is_that_of_the_true_family(make, model, descending):
    data = make()
    options = {"order": GRADES, "descending": descending}
    chosen = ls.build(data, "y", model="auto", **options)
    assert chosen.to_json() == ls.build(data, "y", model=model, **options).to_json()
    assert list(chosen.predict(data)) == GRADES


def test_the_printed_reason_has_both_criteria():
    data = zigzag()
    printed = " ".join(str(ls.build(data, "y", model="auto", order=GRADES)).split())
    assert "generalized logit was chosen" in printed
    for model in ("ppo", "glogit"):
        scorer = ls.build(data, "y", model=model, order=GRADES)
        assert f"{scorer.deviance + 2 * (3 + scorer.importance['df'].sum()):,.1f}" in printed


def test_the_default_stays_cumulative():
    scorer = ls.build(zigzag(), "y", order=GRADES)
    assert (scorer.model, scorer.family_choice) == ("ppo", "")


def test_two_levels_leave_nothing_to_choose():
    data = graded().assign(y=lambda frame: frame["y"] == "best")
    assert str(ls.build(data, "y", model="auto")) == str(ls.build(data, "y"))


@pytest.mark.filterwarnings("error")
def test_a_wrong_guess_at_the_order_is_neither_used_nor_warned_of():
    assert ls.build(graded(), "y", model="auto").model == "glogit"


def test_a_guessed_order_that_is_used_is_warned_of():
    data = graded().replace({"y": dict(zip(GRADES, "ABCD", strict=True))})
    with pytest.warns(ls.LevelOrderWarning, match="A < B < C < D"):
        assert ls.build(data, "y", model="auto").model == "ppo"


@pytest.mark.parametrize(("order", "model"), [(GRADES, "ppo"), (None, "glogit")])
def test_a_tie_goes_to_the_order_only_if_it_was_stated(order, model):
    data = pd.DataFrame({"a": np.repeat([0, 1], 200), "y": GRADES * 100})
    assert ls.build(data, "y", model="auto", order=order).model == model


def test_a_base_level_asks_for_the_generalized_logit():
    scorer = ls.build(graded(), "y", model="auto", base="fair")
    assert (scorer.model, scorer.target.modelled[-1]) == ("glogit", "fair")


@pytest.mark.parametrize(
    ("method", "model"), [("select", "ppo"), (ls.Steps(model="adjacent"), "adjacent")]
)
def test_the_steps_keep_their_family(method, model):
    assert ls.build(graded(300), "y", method=method, model="auto", order=GRADES).model == model


def test_monotonic_effects_keep_the_order():
    scorer = ls.build(zigzag(), "y", model="auto", order=GRADES, monotonic={"a": "increasing"})
    assert scorer.model == "ppo"
    assert "monotonic" in scorer.family_choice


def test_a_generalized_logit_that_is_too_wide_is_passed_over(monkeypatch):
    monkeypatch.setattr(fitting, "_LEAST_BUDGET", 5)
    monkeypatch.setattr(fitting, "_MOST_BUDGET", 5)
    monkeypatch.setattr(fitting, "MOST_PARAMETERS", 5)
    scorer = ls.build(zigzag(), "y", model="auto", order=GRADES)
    assert scorer.model == "ppo"
    assert "too many coefficients" in scorer.family_choice


@pytest.mark.parametrize(("make", "model"), [(graded, "ppo"), (zigzag, "glogit")])
def test_the_unit_of_sampling_weights_does_not_matter(make, model):
    data = make()
    weights = np.random.default_rng(1).uniform(1, 5, len(data))
    small, large = (
        ls.build(data, "y", model="auto", order=GRADES, sampling_weights=weights * unit)
        for unit in (1, 1000)
    )
    assert small.model == model
    assert small.family_choice == large.family_choice


def test_the_chosen_model_is_saved_and_exported():
    data = zigzag()
    scorer = ls.build(data, "y", model="auto", order=GRADES)
    rows = data[["a", "b"]].head(20)
    expected = scorer.predict(rows)
    assert ls.ScoringModel.from_json(scorer.to_json()).predict(rows).equals(expected)
    assert_allclose(run_sas(scorer.to_sas(), rows), expected)
    sql = scorer.to_sql("t", dialect="sqlite", keep="row_")
    assert_allclose(SQLite().query(sql, rows), expected)


def test_the_classifier_chooses():
    data = zigzag()
    rows = data[["a", "b"]]
    fitted = ScoringClassifier(model="auto", order=GRADES).fit(rows, data["y"])
    expected = ls.build(data, "y", model="glogit", order=GRADES).predict(rows)
    assert_allclose(fitted.predict_proba(rows), expected[fitted.classes_])
