"""The sample of the scoring model's third format must open for good. Never rewrite it."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import lundstats as ls

VERSION_3 = (Path(__file__).parent / "scoring-model-v3.json").read_text()


def test_scoring_model_version_3():
    scorer = ls.ScoringModel.from_json(VERSION_3)
    assert scorer.monotonic == {"income": "decreasing", "grade": "increasing"}
    predicted = scorer.predict({"income": [20, 40, 60], "grade": ["A", "C", "D"]})
    assert_allclose(predicted[1], [0.533316867, 0.564921957, 0.430692037], atol=1e-9)
    assert json.loads(scorer.to_json()) == json.loads(VERSION_3)


@pytest.mark.parametrize(
    "junk", [None, [["income"]], [["income", "up"]], [["wealth", "increasing"]]]
)
def test_damaged_constraints_are_refused(junk):
    document = json.loads(VERSION_3) | {"monotonic": junk}
    with pytest.raises(ls.InputError, match=r"damaged.*monotonic"):
        ls.ScoringModel.from_json(json.dumps(document))
