import json
import runpy

import pytest

import lundstats as ls
from simulations import Study, run
from simulations.record import design_of

SOURCE = """
scale = 2
def draw(rng, shift=0):
    return scale * rng.random() + shift
first, second = lambda x: {"value": x}, lambda x: {"value": -x}
"""


def load(path, text, statistic="first"):
    path.write_text(text)
    names = runpy.run_path(str(path), run_name="__main__")
    return Study("mine", names["draw"], names[statistic], replications=2)


def test_a_function_is_known_by_its_source_without_comments_or_layout(tmp_path):
    script, out = tmp_path / "mine.py", tmp_path / "out"
    study = load(script, SOURCE)
    run(study, out=out)
    saved = json.loads((out / "study.json").read_text())["design"]["process"]
    assert saved["digest"] != design_of(study, from_source=False)["process"]["digest"]
    run(load(script, "# A note.\n" + SOURCE.replace(" + shift", "+shift  # moved")), out=out)
    run(study, out=out)


@pytest.mark.parametrize("from_source", [True, False], ids=["today", "release 0.2.0"])
@pytest.mark.parametrize("edit", [("= 2", "= 30"), ("shift=0", "shift=10"), ("random", "gumbel")])
def test_a_folder_resumes_only_with_the_same_function(tmp_path, edit, from_source):
    script, out = tmp_path / "mine.py", tmp_path / "out"
    study = load(script, SOURCE)
    whole = run(study, out=out).replications
    record = json.loads((out / "study.json").read_text())
    record["design"] = design_of(study, from_source=from_source)
    (out / "study.json").write_text(json.dumps(record))
    with pytest.raises(ls.InputError, match="'process' changed"):
        run(load(tmp_path / "edited.py", SOURCE.replace(*edit)), out=out)
    assert run(study, out=out).replications.equals(whole)


def test_two_lambdas_on_a_line_are_told_apart(tmp_path):
    script, out = tmp_path / "mine.py", tmp_path / "out"
    run(load(script, SOURCE), out=out)
    with pytest.raises(ls.InputError, match="'statistic' changed"):
        run(load(script, SOURCE, "second"), out=out)


def test_an_edit_that_was_not_loaded_is_not_taken_for_the_code_that_ran(tmp_path):
    script, out = tmp_path / "mine.py", tmp_path / "out"
    loaded = load(script, SOURCE.replace("random", "laplace"))
    edited = load(script, SOURCE.replace("random", "logistic"))
    run(loaded, out=out)
    with pytest.raises(ls.InputError, match="'process' changed"):
        run(edited, out=out)
