"""What must not matter, on every entry point."""

import inspect
import warnings
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import lundstats as ls
import lundstats.sklearn
from lundstats.cli.main import main
from tests.invariance.cases import CHANGES, GROUPS, Case, drawn
from tests.invariance.registry import ENTRIES, EXEMPT

pytestmark = pytest.mark.filterwarnings("ignore:Beside an interaction")

PAIRS = [
    pytest.param(name, changes, id=f"{name}: {', '.join(changes)}")
    for name, entry in ENTRIES.items()
    for group in GROUPS
    if (changes := [change for change in group if change not in entry.exempt])
]
SCORING = [name for name, entry in ENTRIES.items() if entry.score]
LAZY = [
    *("glogit formula", "categorical screen", "screen of splits", "continuous screen"),
    *("bins", "bins with gaps", "groups", "fsp"),
]
SAMPLED = [
    *LAZY[1:],
    *("survey", "bootstrap screen", "mfp", "stepwise", "best subset", "lasso", "shrink"),
    *("shrink unordered", "papers' steps", "report", "select command", "report command"),
    *("bins by hand", "model of terms", "selection of terms", "steps", "validation"),
]


@dataclass
class Outcome:
    fitted: object
    numbers: np.ndarray
    scores: np.ndarray | None
    warnings: list


def flat(parts):
    return np.concatenate([[], *(np.ravel(np.asarray(part, dtype=float)) for part in parts)])


def new_rows(entry):
    return drawn(entry.levels).dropna().iloc[::-9]


def scores(entry, fitted, rows, case):
    return np.asarray(entry.score(fitted, rows, case), dtype=float)


def outcome(entry, case):
    before = case.rows.copy()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fitted = entry.fit(case)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ls.LundstatsWarning)
        numbers = flat(entry.numbers(fitted, case))
        scored = entry.score and scores(entry, fitted, case.form(new_rows(entry)), case)
    pd.testing.assert_frame_equal(case.rows, before)
    return Outcome(fitted, numbers, scored, caught)


@cache
def plain(name):
    case = Case(drawn(ENTRIES[name].levels))
    return case, outcome(ENTRIES[name], case)


def test_every_public_callable_is_an_entry_or_exempt():
    entered = {entry.public for entry in ENTRIES.values()}
    public = {n: getattr(p, n) for p in (ls, lundstats.sklearn) for n in p.__all__}
    public |= {f"lundstats {name}": command for name, command in main.commands.items()}
    errors = {n for n, v in public.items() if inspect.isclass(v) and issubclass(v, Exception)}
    left = {n for n, v in public.items() if callable(v) and v not in entered} - errors
    assert left == set(EXEMPT), "Give each new name an entry in tests/invariance/entries.py."


def test_every_change_is_made():
    assert {change for group in GROUPS for change in group} == set(CHANGES)


@pytest.mark.parametrize("name", ENTRIES)
def test_an_entry_gives_numbers_and_says_each_thing_once(name):
    found = plain(name)[1]
    values = flat([found.numbers, [] if found.scores is None else found.scores])
    assert np.isfinite(values).all()
    assert np.ptp(values) > 0
    assert all(issubclass(warning.category, ls.LundstatsWarning) for warning in found.warnings)
    messages = [str(warning.message) for warning in found.warnings]
    assert len(messages) == len(set(messages))


@pytest.mark.parametrize(("name", "changes"), PAIRS)
def test_a_change_of_form_changes_no_result(name, changes):
    case, expected = plain(name)
    for change in changes:
        case = CHANGES[change](case)
    found = outcome(ENTRIES[name], case)
    assert_allclose(found.numbers, expected.numbers, rtol=1e-6, atol=1e-9)
    if expected.scores is not None:
        assert_allclose(found.scores, expected.scores, rtol=1e-6, atol=1e-9)
    assert [w.category for w in found.warnings] == [w.category for w in expected.warnings]


@pytest.mark.parametrize("name", SAMPLED)
def test_sampling_weights_may_come_in_another_unit(name):
    case = Case(drawn(ENTRIES[name].levels), role="sampling_weights")
    expected = outcome(ENTRIES[name], case)
    found = outcome(ENTRIES[name], replace(case, rows=case.rows.assign(w=case.rows["w"] / 7e4)))
    assert_allclose(found.numbers, expected.numbers, rtol=1e-6, atol=1e-9)
    if expected.scores is not None:
        assert_allclose(found.scores, expected.scores, rtol=1e-6, atol=1e-9)
    assert [w.category for w in found.warnings] == [w.category for w in expected.warnings]


@pytest.mark.parametrize("name", LAZY)
def test_a_lazy_frame_gives_the_same_numbers(name):
    entry, (case, expected) = ENTRIES[name], plain(name)
    fitted = entry.fit(replace(case, form=lambda frame: pl.from_pandas(frame).lazy()))
    assert_allclose(flat(entry.numbers(fitted, case)), expected.numbers, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", SCORING)
def test_a_row_scores_alone_as_in_a_batch(name):
    entry, (case, expected) = ENTRIES[name], plain(name)
    rows = new_rows(entry)
    for position in (0, 11, int(rows["z"].argmax())):
        for row in (rows.iloc[[position]], rows.iloc[position]):
            found = scores(entry, expected.fitted, row, case)
            assert_allclose(found, expected.scores[[position]], rtol=1e-12)


@pytest.mark.parametrize("name", SCORING)
def test_new_rows_may_come_in_another_form_than_the_training_rows(name):
    entry, (case, expected) = ENTRIES[name], plain(name)
    for change in (
        "float32",
        "nullable",
        "objects",
        "categorical",
        "arrow types",
        "arrow",
        "polars",
    ):
        rows = CHANGES[change](case).form(new_rows(entry))
        assert_allclose(scores(entry, expected.fitted, rows, case), expected.scores, rtol=1e-12)


@pytest.mark.parametrize("name", SCORING)
def test_scores_keep_the_index_and_survive_saving(name):
    entry, (case, expected) = ENTRIES[name], plain(name)
    rows = new_rows(entry)
    found = entry.score(entry.reload(expected.fitted), rows, case)
    assert_allclose(np.asarray(found, dtype=float), expected.scores, rtol=1e-12)
    assert not isinstance(found, pd.DataFrame) or found.index.equals(rows.index)


@pytest.mark.parametrize("name", [name for name in SCORING if ENTRIES[name].symmetric])
def test_a_target_in_reverse_gives_the_probabilities_in_reverse(name):
    entry, (case, expected) = ENTRIES[name], plain(name)
    found = outcome(entry, replace(case, rows=case.rows.assign(y=-case.rows["y"])))
    assert_allclose(found.scores[:, ::-1], expected.scores, rtol=1e-6, atol=1e-9)
