"""What a user must know about a search, said once for the whole of it."""

from collections.abc import Collection, Sequence

import numpy as np

from lundstats.coding.coders import MAX_PARAMETERS, FrameCoder
from lundstats.coding.frame import diagnose_identifiers
from lundstats.errors import (
    CollinearityWarning,
    ConvergenceWarning,
    CrossingWarning,
    DataWarning,
    Diagnostic,
    listing,
)
from lundstats.inference.sparse import is_sparse_term
from lundstats.models.results import LogitResults
from lundstats.selection.search import Method, SelectionSettings
from lundstats.selection.space import Entry, Move, Space
from lundstats.selection.stepwise import Step


def diagnose_search(
    space: Space, search: SelectionSettings, results: LogitResults
) -> list[Diagnostic]:
    """Name the terms that could not be tried, and the comparisons that cannot be trusted."""
    return [
        *_diagnose_unchosen_identifiers(space, results),
        *_diagnose_collinearity(space, results.model.aliased),
        *_diagnose_oversized(space),
        *_diagnose_comparisons(space, search),
        *_diagnose_crossing(space, results),
    ]


def _diagnose_unchosen_identifiers(space: Space, results: LogitResults) -> list[Diagnostic]:
    """Name the candidates that look like identifiers. The chosen model names its own."""
    chosen = results.record.structure.terms
    variables = space.terms.coder.variables
    unchosen = {name: levels for name, levels in variables.items() if str(name) not in chosen}
    return diagnose_identifiers(space.terms.frame, unchosen)


def _diagnose_oversized(space: Space) -> list[Diagnostic]:
    if not space.oversized:
        return []
    names = [name for name in space.terms.columns if name in space.oversized]
    message = (
        f"Models that add {listing(names)}, or their unequal slopes, would pass the limit of "
        f"{MAX_PARAMETERS:,} parameters, so they were not tried. Bin predictors with many levels "
        "first."
    )
    return [Diagnostic(message, DataWarning)]


def _diagnose_comparisons(space: Space, search: SelectionSettings) -> list[Diagnostic]:
    """Say if the likelihood could not decide between some of the models."""
    if space.failures:
        message = (
            f"{space.failures:,} of the fits that were compared stopped before their maximum, so "
            "a better model may have been missed. Look for extreme values in the predictors."
        )
        return [Diagnostic(message, ConvergenceWarning)]
    if search.method == Method.BACKWARD and _full_model_is_perfect(space):
        message = (
            "All the terms together predict every row exactly, so the first removals were not "
            "decided by the likelihood: the terms that are weakest alone went first. Use "
            "method='stepwise' or 'lasso', which start from no terms."
        )
        return [Diagnostic(message, ConvergenceWarning)]
    return []


def _full_model_is_perfect(space: Space) -> bool:
    return space.fit(space.reduced(space.highest)).deviance <= space.tie


def _diagnose_crossing(space: Space, results: LogitResults) -> list[Diagnostic]:
    if not results.crossing_rows:
        return []
    message = (
        f"The chosen model's curves cross at {results.crossing_rows:,} of "
        f"{len(space.sample.codes):,} rows, whose negative probability flatters unequal slopes. "
        "Select with noncrossing=True, or with model='adjacent' and unequal=True."
    )
    return [Diagnostic(message, CrossingWarning)]


def _diagnose_collinearity(space: Space, aliased_in_model: list[str]) -> list[Diagnostic]:
    """Name the columns that were left out, and the candidates that others determine."""
    terms = space.terms
    left_out = {*terms.unused, *aliased_in_model}
    # With too few rows for the columns, some are always aliased.
    aliased = set() if space.wide else {terms.coder.names[position] for position in terms.aliased}

    sentences = []
    if names := _by_term(terms.coder, left_out):
        sentences.append(
            f"Left out {listing(names)}: constant, or a linear combination of other columns."
        )
    if names := _by_term(terms.coder, aliased - left_out):
        sentences.append(
            f"The candidates are collinear: others determine {listing(names)}. Each was "
            "tried, but not beside those that determine it."
        )
    if not sentences:
        return []
    sentences.append("Remove redundant predictors, or use force=, to choose which ones stay.")
    return [Diagnostic(" ".join(sentences), CollinearityWarning)]


def _by_term(coder: FrameCoder, columns: Collection[str]) -> list[str]:
    """Some columns' names, with a term's own name in place of all its dummies."""
    names = []
    for term, positions in coder.terms.items():
        own_columns = [coder.names[position] for position in positions]
        listed = [name for name in own_columns if name in columns]
        if len(own_columns) > 1 and listed == own_columns:
            names.append(term)
        else:
            names += listed
    return names


def diagnose_sparse_tests(space: Space, steps: Sequence[Step]) -> list[Diagnostic]:
    """Name the steps that a chi-square decided on too few cases."""
    moves = [step.move for step in steps if step.df and _is_sparse(space, step.move)]
    if not moves:
        return []
    terms = dict.fromkeys(space.names[move.term] for move in moves)
    message = (
        f"The chi-square tests of {listing(terms)} rest on sparse cells, so their p-values, and "
        "the steps that those decided, are unreliable. Merge rare levels, or select with "
        "criterion='sbc'."
    )
    return [Diagnostic(message, DataWarning)]


def _is_sparse(space: Space, move: Move) -> bool:
    """Cochran's rule, for the counts that the smaller of a move's models expects."""
    smaller = space.fit(move.before if move.grows else move.after)
    probabilities = space.family.probabilities(smaller.predictors(space.rows.x))
    expected_counts = np.maximum(probabilities, 0) * space.sample.weights
    has_unequal_slopes = Entry.UNEQUAL in (move.before[move.term], move.after[move.term])
    term_columns = space.rows.x[space.columns[move.term]]
    return is_sparse_term(term_columns, expected_counts, each_level=has_unequal_slopes)
