from io import StringIO

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lundstats as ls
from lundstats.cli.fit import fit
from lundstats.engine.links import LINKS
from lundstats.engine.specification import MODELS

FIT = "fit rows.csv --target y --predictors x,g --format csv"
SURVEY = {"sampling_weights": "z", "strata": "w", "cluster": "psu"}


@pytest.fixture
def rows(cli, data):
    data = data.assign(psu=data.index % 9, adult=data.index % 9 > 2)
    data.to_csv("rows.csv", index=False)
    return data


@pytest.mark.parametrize(
    ("flags", "constructor", "options"),
    [
        ("--link probit --scale g", ls.CumulativeLogit, {"link": "probit", "scale": ["g"]}),
        ("--model adjacent --unequal x", ls.AdjacentLogit, {"unequal": ["x"]}),
        ("--model continuation --link cloglog", ls.ContinuationLogit, {"link": "cloglog"}),
        ("--model glogit --penalty firth", ls.GeneralizedLogit, {}),
        ("--sampling-weights z --strata w --cluster psu", ls.CumulativeLogit, SURVEY),
        (
            "--sampling-weights z --strata w --cluster psu --subset adult",
            ls.CumulativeLogit,
            SURVEY,
        ),
        ("--subset adult", ls.CumulativeLogit, {}),
    ],
)
def test_flags_give_the_librarys_fit(cli, rows, flags, constructor, options):
    subset = rows["adult"] if "--subset" in flags else None
    model = constructor.from_formula("y ~ x + g", rows, subset, **options)
    expected = model.fit(penalty="firth" if "firth" in flags else None).summary_frame()
    result = cli(f"{FIT} {flags}")
    printed = pd.read_csv(StringIO(result.stdout), index_col=0)
    assert list(printed.index) == list(expected.index)
    assert_allclose(printed, expected, 1e-7)
    assert "dropped" not in result.stderr.replace("0 dropped", "")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model adjacent --link probit", "has no --link probit"),
        ("--model continuation --scale x", "--scale belongs to --model po or ppo"),
        ("--model po --unequal x", "--unequal belongs to --model ppo"),
        ("--subset w", "--subset 'w' must hold only 1 and 0"),
        ("--link probit --table odds-ratios", "odds ratio"),
    ],
)
def test_senseless_flags_are_refused(cli, rows, flags, message):
    assert message in cli(f"{FIT} {flags}", status=1).stderr


def test_the_flags_offer_every_model_and_link():
    choices = {p.name: getattr(p.type, "choices", None) for p in fit.params}
    assert list(choices["model"]) == list(MODELS)
    assert list(choices["link"]) == list(LINKS)
