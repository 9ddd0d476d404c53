"""The warnings of the single steps, with remedies that a caller of `Steps` has."""

from collections.abc import Iterable
from dataclasses import replace

from lundstats.errors import Diagnostic

# Advice on the options of other functions, and what stands in its place.
_REWORDED = {
    "Raise maxiter.": "Look for extreme values, and merge sparse levels.",
    "or lower max_degree": "or give the column {'max_degree': 1} in Steps",
    "bootstrap the three tests with fsp's calibrate=": "give the column bins in Steps",
    "choose the function again with a larger shift=": "give the column a larger 'shift' in Steps",
    "fit(noncrossing=True) prevents this at the training rows, and AdjacentLogit and "
    "ContinuationLogit everywhere.": "The fit's .scorer keeps the curves apart at every row.",
    "or use force=,": "or give columns {'force': True} in Steps,",
    "Use method='stepwise' or 'lasso'": "Use Steps(method='stepwise') or 'lasso'",
    "select with criterion='sbc'": "use Steps(criterion='sbc')",
    "use fit(noncrossing=True); ": "",
    "use Firth's penalty, fit(penalty='firth'); ": "",
    "Use mode='any'": "Give it {'mode': 'any'} in Steps",
}


def for_steps(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    return [replace(each, message=_reworded(each.message)) for each in diagnostics]


def _reworded(message: str) -> str:
    for advice, instead in _REWORDED.items():
        message = message.replace(advice, instead)
    return message
