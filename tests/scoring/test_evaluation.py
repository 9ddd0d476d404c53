from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import logit
from scipy.stats import ks_2samp
from sklearn.metrics import log_loss, roc_auc_score

import lundstats as ls
from lundstats.errors import DataWarning, InputError
from lundstats.plots.canvas import new_figure

TABLES = ["fit", "discrimination", "calibration", "calibration_groups", "gains"]


def rows(seed, size=600):
    """Twelve patterns, so that nearly every score is tied."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.integers(0, 4, size), "g": rng.choice(list("abc"), size)})
    latent = 0.7 * data["x"] + (data["g"] == "b") + rng.logistic(size=size)
    return data.assign(bad=(latent > 2).astype(int), grade=np.digitize(latent, [0.5, 2]))


@pytest.fixture(scope="module")
def scorer():
    return ls.build(rows(1), "bad", ["x", "g"])


def assert_same(first, second):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name), atol=1e-8)


@pytest.mark.parametrize(
    ("target", "options", "events"),
    [
        ("bad", {}, {"bad = 1": [1]}),
        ("bad", {"descending": False}, {"bad = 0": [0]}),
        ("grade", {}, {"grade > 0": [1, 2], "grade > 1": [2]}),
        ("grade", {"descending": True}, {"grade > 0": [1, 2], "grade > 1": [2]}),
        ("grade", {"model": "glogit", "base": 1}, {f"grade = {k}": [k] for k in range(3)}),
    ],
)
def test_each_event_agrees_with_scipy_scikit_learn_and_statsmodels(target, options, events):
    train, new = rows(1), rows(2)
    model = ls.build(train, target, ["x", "g"], **options)
    found = model.evaluate(new)
    predicted = model.predict(new)
    loss = log_loss(new[target], predicted)
    null = -np.log(new[target].map(train[target].value_counts(normalize=True))).mean()
    assert found.fit.loc[0, "log_loss"] == pytest.approx(loss)
    assert found.fit.loc[0, "mcfadden_r2"] == pytest.approx(1 - loss / null)
    assert found.discrimination.index.tolist() == list(events)
    for event, levels in events.items():
        y, p = new[target].isin(levels), predicted[levels].sum(axis=1)
        row = found.discrimination.loc[event]
        assert row["gini"] == pytest.approx(2 * roc_auc_score(y, p) - 1, abs=1e-12)
        assert row["ks"] == pytest.approx(ks_2samp(p[y], p[~y]).statistic, abs=1e-12)
        assert row["log_loss"] == pytest.approx(log_loss(y, p))
        family = sm.families.Binomial()
        slope = sm.GLM(y, sm.add_constant(logit(p)), family).fit().params.iloc[1]
        shift = sm.GLM(y, np.ones(len(y)), family, offset=logit(p)).fit().params.iloc[0]
        assert found.calibration.loc[event].tolist() == pytest.approx(
            [y.mean(), p.mean(), shift, slope], abs=1e-6
        )
        for group in found.gains.loc[event].itertuples():
            down_to_here = p >= group.lowest - 1e-12
            inside = down_to_here & (p <= group.highest + 1e-12)
            assert (group.cases, group.events) == (inside.sum(), y[inside].sum())
            assert group.captured == pytest.approx(down_to_here[y].mean())
            assert group.lift == pytest.approx(y[inside].mean() / y.mean())


def test_row_order_never_splits_a_tie(scorer):
    new = rows(2)
    assert_same(scorer.evaluate(new.sort_values("bad")), scorer.evaluate(new))


def test_frequencies_are_repeated_rows_and_sampling_weights_have_no_unit(scorer):
    new = rows(2).assign(w=np.arange(600) % 4)
    repeated = scorer.evaluate(new.loc[new.index.repeat(new["w"])])
    assert_same(scorer.evaluate(new, weights="w"), repeated)
    sampled = scorer.evaluate(new, sampling_weights="w")
    assert_same(scorer.evaluate(new, sampling_weights=new["w"] * 37.1), sampled)
    measures = ["c", "ks", "log_loss"]
    assert np.allclose(sampled.discrimination[measures], repeated.discrimination[measures])
    assert sampled.fit.loc[0, "cases"] < 450
    with pytest.warns(DataWarning, match="do not look like counts"):
        scorer.evaluate(new, weights=new["w"] / 7)


@pytest.mark.parametrize("kind", [float, str, bool, "Int64", "category"])
def test_levels_may_come_in_another_type(scorer, kind):
    new = rows(2)
    assert_same(scorer.evaluate(new.astype({"bad": kind})), scorer.evaluate(new))


def test_rows_without_a_target_are_counted_and_not_read(scorer):
    new = rows(2)
    open_cases = new.head(7).assign(bad=np.nan, g="unseen")
    found = scorer.evaluate(pd.concat([open_cases, new]))
    assert_same(found, scorer.evaluate(new))
    assert "600 rows used, 7 dropped" in str(found)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("weighting", [{}, {"sampling_weights": "w"}])
def test_one_level_has_a_fit_but_no_ranking(scorer, level, weighting):
    new = rows(2).assign(w=1 + np.arange(600) % 3).query(f"bad == {level}")
    found = scorer.evaluate(new, **weighting)
    assert found.fit.loc[0, "log_loss"] > 0
    assert found.fit["c"].isna().all()
    assert found.discrimination[["c", "gini", "ks"]].isna().all(axis=None)
    assert found.calibration[["intercept", "slope"]].isna().all(axis=None)
    assert f"No row has the level {1 - level}" in str(found)


def test_rows_that_cannot_be_judged_are_refused(scorer):
    new = rows(2)
    for data, message in [
        (new.drop(columns="bad"), "no column 'bad', its target"),
        (new.drop(columns="x"), "'x'"),
        (new.assign(bad=new["grade"]), "no level of the model: 2"),
        (new.assign(bad=np.nan), "outcome is known"),
        (new.head(0), "no rows"),
    ]:
        with pytest.raises(InputError, match=message):
            scorer.evaluate(data)
    with pytest.raises(InputError, match="groups"):
        scorer.evaluate(new, groups=0)


def test_a_model_without_terms_has_one_group():
    found = ls.build(rows(1).assign(z=np.arange(600) % 2), "bad", ["z"], method="select")
    found = found.evaluate(rows(2))
    assert found.discrimination[["gini", "ks"]].to_numpy().tolist() == [[0, 0]]
    assert len(found.gains) == 1


@pytest.mark.filterwarnings("ignore::lundstats.errors.DataWarning")
@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[1].glob("formats/scoring-model-v*.json"))
)
def test_every_saved_format_is_evaluated(path):
    model = ls.ScoringModel.from_json(path.read_text("utf-8"))
    levels = list(model.target.levels)
    new = pd.DataFrame(dict.fromkeys(model.columns, np.nan) | {model.target.name: levels})
    expected = -np.log(np.diag(model.predict(new))).mean()
    assert model.evaluate(new).fit.loc[0, "log_loss"] == pytest.approx(expected)


def test_the_roc_curve_encloses_c(scorer):
    found = scorer.evaluate(rows(2))
    x, y = found.plot("roc", ax=new_figure().subplots()).lines[-1].get_data()
    assert np.trapezoid(y, x) == pytest.approx(found.fit.loc[0, "c"])
    for kind in ("gains", "calibration"):
        assert len(found.plot(kind, ax=new_figure().subplots()).lines) == 2
