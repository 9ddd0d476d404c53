"""Tests that restricted cubic splines are straight lines."""

import numpy as np

from lundstats.errors import Diagnostic, InputError, check_choice
from lundstats.formulas.restricted_splines import NONLINEAR
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.comparison import Comparison
from lundstats.inference.record import FitRecord
from lundstats.inference.structure import Structure
from lundstats.inference.term_tests import TERM_TESTS

_NAMES = {"wald": "Wald", "lr": "Likelihood-ratio", "score": "Score"}


def linearity_test(record: FitRecord, method: str) -> tuple[ChiSquareTest, list[Diagnostic]]:
    """Test the nonlinear columns of all the splines, with a table of each spline's."""
    check_choice("method", method, _NAMES)
    splines = _nonlinear_columns(record.structure)
    if not splines:
        raise InputError(
            "test_linearity tests the terms rcs(x) of a formula, and this model has none. For "
            "another curve, fit the line too and use compare_lr_test()."
        )
    comparison = Comparison(record)
    statistic_of = TERM_TESTS[method]
    each = {text: statistic_of(comparison, columns) for text, columns in splines.items()}
    table = comparison.table(each)
    overall = statistic_of(comparison, np.unique(np.concatenate(list(splines.values()))))
    test = comparison.test(f"{_NAMES[method]} test of linearity", overall, table)
    return test, comparison.diagnostics


def _nonlinear_columns(structure: Structure) -> dict[str, list[int]]:
    """For each spline, the columns that its curve is part of, in interactions and the scale too."""
    splines = {}
    for text in structure.coding.knots:
        # A label joins the columns of its factors with colons.
        part = f":{text}[{NONLINEAR}"
        columns = [place for place, label in enumerate(structure.labels) if part in f":{label}"]
        if columns:
            splines[text] = columns
    return splines
