"""Contrasts between every two levels of a categorical predictor."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from lundstats._types import Array
from lundstats.errors import InputError, listing
from lundstats.inference.structure import Structure


def level_coding(structure: Structure, term: str) -> tuple[Sequence[Any], Array]:
    """A term's levels and their (levels, columns) coding, if all their contrasts are estimable."""
    coder = structure.coding.coder
    levels_and_coding = coder.term_levels(term) if term in coder.terms else None
    if levels_and_coding is None or not structure.kept[coder.terms[term]].all():
        raise InputError(
            f"{term!r} is not a categorical main effect with all its columns kept. "
            f"The terms are {listing(structure.terms)}."
        )
    unit_changes = np.eye(len(structure.labels))[:, coder.terms[term]]
    if not structure.estimability.changes(unit_changes).all():
        raise InputError(
            f"The differences between the levels of {term!r} are not all estimable: they "
            f"cannot be told from {listing(structure.aliased)}, which were left out. Remove "
            "redundant terms, or merge the levels that have an empty cell."
        )
    return levels_and_coding


def pairwise_contrasts(
    structure: Structure, term: str, levels: Sequence[Any], coding: Array
) -> dict[str, Array]:
    """Rows that multiply the parameters, named like 'b-a' or, with unequal slopes, 'b-a [A]'."""
    parameters = structure.parameters.by_equation
    columns = np.array(structure.coding.coder.terms[term])
    of_column = parameters.columns == columns[:, None]
    # Equation -1 stands for all of them.
    equations = range(structure.layout.equations) if structure.unequal[columns].any() else [-1]
    contrasts = {}
    for equation in equations:
        slopes = of_column & np.isin(parameters.equations, [equation, -1])
        suffix = "" if equation < 0 else f" [{structure.target.modelled[equation]}]"
        for first, second in combinations(range(len(levels)), 2):
            name = f"{levels[second]}-{levels[first]}{suffix}"
            contrasts[name] = (coding[second] - coding[first]) @ slopes @ parameters.from_params
    return contrasts
