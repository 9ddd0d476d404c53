"""Refuse a table that is too wide to shrink, before any work is spent on its columns."""

import numpy as np

from lundstats.data.sample import Sample
from lundstats.errors import InputError

# The time of a fit grows as the cube of the number of coefficients, and its memory as the square.
MOST_PARAMETERS = 6000
# Enough rows to tell most columns apart.
_ROWS_COMPARED = 500
# Fingerprints that agree to this many decimals differ by rounding only.
_DECIMALS = 7


class TooWideError(InputError):
    """A model would have more than `MOST_PARAMETERS` coefficients."""


def check_width(sample: Sample) -> None:
    """Raise if the first rows show more distinct numeric columns than a model can have slopes.

    Constants and copies do not count. What this quick check misses is refused when it is coded.
    """
    slopes_each = 1 if sample.target.ordinal else len(sample.target.levels) - 1
    if len(sample.predictors) * slopes_each <= MOST_PARAMETERS:
        return
    if _distinct_numeric_columns(sample) * slopes_each > MOST_PARAMETERS:
        raise too_wide(sample, len(sample.predictors), slopes_each)


def too_wide(
    sample: Sample, predictors: int, slopes_each: int, *, has_departures: bool = False
) -> TooWideError:
    """The error for too many predictors. `has_departures` says that slopes may be unequal."""
    remedy = "Screen the predictors first"
    if has_departures:
        remedy += ", or use model='po'"
    elif slopes_each > 1:
        remedy += ", or merge levels of the target"
    return TooWideError(
        f"Even as straight lines, {predictors:,} predictors of a target with "
        f"{len(sample.target.levels)} levels need over {MOST_PARAMETERS:,} coefficients. {remedy}."
    )


def _distinct_numeric_columns(sample: Sample) -> int:
    """How many numeric predictors vary in the first rows, and differ by more than their units."""
    rows = np.flatnonzero(sample.usable)[:_ROWS_COMPARED]
    columns = sample.data.iloc[rows][sample.predictors]
    numbers = columns.select_dtypes(["number", "bool"], exclude="timedelta").astype(float)
    standardised = ((numbers - numbers.mean()) / numbers.std()).fillna(0).to_numpy()
    # Columns that are the same but for units have the same product with any vector, up to its sign.
    vector = np.random.default_rng(0).normal(size=len(rows))
    fingerprints = np.abs(vector @ standardised).round(_DECIMALS)
    return int(np.count_nonzero(np.unique(fingerprints)))
