"""The errors and warnings of lundstats."""

import sys
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from types import FrameType
from typing import Any


class InputError(ValueError):
    """The data or an argument cannot be used.

    The message names the column or the argument, the cause and the remedy.

    Examples
    --------
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> try:
    ...     ls.CumulativeLogit("severity", data, missing="skip")
    ... except ls.InputError as error:
    ...     print(error)
    missing='skip' is not known. Use one of 'drop', 'raise'.
    """


class LundstatsWarning(UserWarning):
    """Base class of every warning of lundstats, so that one filter can act on them all.

    Examples
    --------
    Turn the warnings into errors, so that a script stops at a doubtful result.

    >>> import warnings
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache").assign(months=lambda rows: 12 * rows["age"])
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ls.LundstatsWarning)
    ...     try:
    ...         ls.CumulativeLogit.from_formula("severity ~ age + months", data)
    ...     except ls.LundstatsWarning as warning:
    ...         print(type(warning).__name__)
    CollinearityWarning
    """


class LevelOrderWarning(LundstatsWarning):
    """The order of some levels was guessed, or is not the one that a Categorical lists.

    Text labels are sorted, which puts "high" before "low". Give a target's order with ``order=``,
    or make the column an ordered Categorical.

    Examples
    --------
    >>> import warnings
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> data["pain"] = data["severity"].map({1: "low", 2: "medium", 3: "high"})
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = ls.CumulativeLogit.from_formula("pain ~ age", data)
    >>> caught[0].category.__name__
    'LevelOrderWarning'
    """


class CollinearityWarning(LundstatsWarning):
    """Some columns are constant, or linear combinations of others.

    Their coefficients cannot be told apart. The message says whether they were left out.

    Examples
    --------
    >>> import warnings
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> data["months"] = 12 * data["age"]
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = ls.CumulativeLogit.from_formula("severity ~ age + months", data)
    >>> caught[0].category.__name__
    'CollinearityWarning'
    """


class ConvergenceWarning(LundstatsWarning):
    """A fit stopped before it reached the maximum likelihood.

    Its estimates and tests are those of the last iteration, and should not be trusted.

    Examples
    --------
    >>> import warnings
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> model = ls.CumulativeLogit.from_formula("severity ~ age", data)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     results = model.fit(maxiter=1)
    >>> caught[0].category.__name__
    'ConvergenceWarning'
    """


class SeparationWarning(ConvergenceWarning):
    """The likelihood has no maximum: some coefficients grow without limit.

    The predictors tell some of the target's levels apart without error, so Wald tests and limits
    mean nothing. Merge rare levels, or fit with ``penalty="firth"``.

    Examples
    --------
    >>> import warnings
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> data["worst"] = data["severity"] == 3
    >>> model = ls.CumulativeLogit.from_formula("worst ~ severity", data)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     results = model.fit()
    >>> caught[0].category.__name__
    'SeparationWarning'
    """


class CrossingWarning(LundstatsWarning):
    """Partial proportional odds curves cross, so some probabilities are negative.

    Cumulative logits with unequal slopes are not parallel, and so meet somewhere.
    ``noncrossing=True`` keeps them apart at the training rows, but not beyond them.

    Examples
    --------
    >>> import warnings
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> results = ls.CumulativeLogit.from_formula("severity ~ age", data, unequal=True).fit()
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     predicted = results.predict({"age": [-500, 500]})
    >>> caught[0].category.__name__
    'CrossingWarning'
    """


class DataWarning(LundstatsWarning):
    """Some values were unseen, out of range, adjusted or read by a guess.

    The message says which values, and what was done with them.

    Examples
    --------
    >>> import warnings
    >>> import lundstats as ls
    >>> data = ls.datasets.load("backache")
    >>> data["w"] = data["age"] / 10  # These are not counts of cases.
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = ls.CumulativeLogit.from_formula("severity ~ age", data, weights="w")
    >>> caught[0].category.__name__
    'DataWarning'
    """


# Advice that scikit-learn's estimators spell otherwise, or lack.
_ESTIMATORS_ADVICE = {
    "give them as sampling_weights=": "scale them to sum to the effective sample size",
    "fit(penalty='firth')": "penalty='firth'",
    "fit(noncrossing=True)": "noncrossing=True",
}


def warn(message: str, category: type[LundstatsWarning]) -> None:
    """Warn at the first caller outside this package, with advice that it can follow."""
    frame: FrameType | None = sys._getframe()
    level = 1
    called_module = __name__
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "lundstats":
        called_module = frame.f_globals["__name__"]
        frame = frame.f_back
        level += 1
    if called_module.startswith("lundstats.sklearn"):
        for advice, instead in _ESTIMATORS_ADVICE.items():
            message = message.replace(advice, instead)
    warnings.warn(message, category, stacklevel=level)


@dataclass(frozen=True)
class Diagnostic:
    """A warning that has not been given.

    Inner functions return these, so that a step can be repeated in silence. Only a function that
    the user called passes them to `warn_of`.
    """

    message: str
    category: type[LundstatsWarning]


def warn_of(diagnostics: Iterable[Diagnostic]) -> None:
    """Give each distinct diagnostic as a warning."""
    for diagnostic in dict.fromkeys(diagnostics):
        warn(diagnostic.message, diagnostic.category)


def without(
    diagnostics: Iterable[Diagnostic], category: type[LundstatsWarning]
) -> list[Diagnostic]:
    """The diagnostics of the other categories."""
    return [each for each in diagnostics if not issubclass(each.category, category)]


def listing(values: Iterable[object], most: int = 12) -> str:
    """Quote values for a message, cutting a long list short."""
    items = list(values)
    shown = ", ".join(repr(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def suggestion(name: object, known: Iterable[object]) -> str:
    """A 'Did you mean' sentence, or nothing if no known name is close."""
    spellings = {str(item).casefold(): item for item in known}
    close = get_close_matches(str(name).casefold(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""


def check_choice(argument: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not one of the choices."""
    if value not in tuple(choices):
        raise InputError(f"{argument}={value!r} is not known. Use one of {listing(choices)}.")


def check_probability(argument: str, value: float) -> None:
    """Refuse a significance level outside (0, 1]."""
    if not 0 < value <= 1:
        raise InputError(f"{argument}={value!r} must be above 0 and at most 1, such as 0.05.")


def check_count(argument: str, value: Any, least: int = 1) -> int:
    """A whole number of at least `least`, such as 20 or 20.0, as an int. Refuse anything else."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and value >= least and value % 1 == 0):
        raise InputError(f"{argument}={value!r} must be a whole number of at least {least}.")
    return int(value)


def check_jobs(n_jobs: float | None) -> int | None:
    """A number of workers as an int. Negative numbers count back from every core."""
    if n_jobs is None:
        return None
    if not isinstance(n_jobs, Real) or n_jobs % 1 != 0 or n_jobs == 0:
        raise InputError(
            f"n_jobs={n_jobs!r} leaves no worker. Use 1 or more, or -1 for every core."
        )
    return int(n_jobs)


def check_seed(seed: Any) -> Any:
    """A seed that NumPy takes: None, a generator, or a whole number such as 1 or 1.0."""
    return check_count("seed", seed, 0) if isinstance(seed, Real | str) else seed
