"""Every public function, class and method is documented in full, and its example runs."""

import doctest
import inspect
import re
import warnings
from typing import NoReturn

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import lundstats as ls
import lundstats.sklearn
import simulations

PACKAGES = [ls, ls.datasets, ls.plots, lundstats.sklearn, simulations]
OBJECTS = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in PACKAGES
    for name in package.__all__
    if callable(getattr(package, name))
}


def is_ours(function):
    return getattr(function, "__module__", "").startswith(("lundstats", "simulations"))


METHODS = {
    f"{owner}.{name}": method
    for owner, cls in OBJECTS.items()
    if inspect.isclass(cls)
    for name, method in inspect.getmembers(cls, inspect.isroutine)
    if not name.startswith("_") and (inspect.isfunction(method) or inspect.ismethod(method))
    if is_ours(method)
}


def section(item, title):
    """The text under a numpydoc heading; empty if there is none."""
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(item) or "", re.M | re.S
    )
    return found[1] if found else ""


def entries(text):
    """The names that a section of parameters or attributes describes."""
    heads = re.findall(r"^(\S.*?)(?: : .*)?\n {4}\S", text, re.M)
    return {name.strip().lstrip("\\*") for head in heads for name in head.split(",")}


def check_call(function):
    signature = inspect.signature(function)
    assert inspect.getdoc(function)
    if signature.return_annotation is NoReturn:
        return  # It only refuses, whatever its arguments.
    assert entries(section(function, "Parameters")) == set(signature.parameters) - {"self"}
    assert not re.search(r"^ +As in `[\w.]+`\.$", section(function, "Parameters"), re.M)
    if signature.return_annotation not in (None, "None"):
        assert section(function, "Returns")


@pytest.mark.parametrize("name", OBJECTS)
def test_a_public_object_is_documented(name):
    item = OBJECTS[name]
    if not inspect.isclass(item):
        check_call(item)
    elif section(item, "Parameters"):
        assert entries(section(item, "Parameters")) == set(inspect.signature(item).parameters)
    else:
        # A result is made by a function, and not by the user.
        assert issubclass(item, Exception) or section(item, "Attributes")


@pytest.mark.parametrize("name", METHODS)
def test_a_public_method_is_documented(name):
    check_call(METHODS[name])


@pytest.mark.parametrize(
    "name", [*OBJECTS, *(name for name, m in METHODS.items() if section(m, "Examples"))]
)
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = section((OBJECTS | METHODS)[name], "Examples")
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    wide = pd.option_context("display.width", 200, "display.max_columns", None)
    with wide, warnings.catch_warnings():
        outcome = runner.run(examples)
    plt.close("all")
    assert outcome.attempted and not outcome.failed
