"""Tests that restricted cubic splines are straight lines."""

import numpy as np

from lundstats.errors import Diagnostic, InputError, check_choice
from lundstats.formulas.restricted_splines import NONLINEAR
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.comparison import Comparison, Statistic
from lundstats.inference.record import FitRecord
from lundstats.inference.structure import Structure
from lundstats.inference.term_tests import type3_table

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
    table, diagnostics = type3_table(record, method, splines)
    together = np.unique(np.concatenate(list(splines.values()))).tolist()
    joint, _ = type3_table(record, method, {"all": together})
    overall = Statistic(float(joint["statistic"].iloc[0]), int(joint["df"].iloc[0]))
    test = Comparison(record).test(f"{_NAMES[method]} test of linearity", overall, table)
    return test, diagnostics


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
