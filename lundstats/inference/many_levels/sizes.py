"""What many levels rule out, and large arrays: refused if huge, and otherwise made in pieces."""

from lundstats.data.target import MAX_TARGET_LEVELS, Target
from lundstats.errors import InputError

# 800 MB of floats. Making a table takes a few times its own size.
MOST_CELLS = 100_000_000
# A working array of this many floats stays near the cache.
_CELLS_AT_ONCE = 500_000


def needs_few_levels(feature: str, target: Target, remedy: str) -> InputError:
    """The error for a feature that a target has too many levels for."""
    return InputError(
        f"{feature} needs few levels: {target.name!r} has {len(target.levels):,} levels, and the "
        f"limit is {MAX_TARGET_LEVELS}. {remedy}, or group the target into a few levels first."
    )


def check_cells(what: str, rows: int, columns: int, remedy: str) -> None:
    """Refuse a table that is too large to be meant."""
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{what} would take {rows:,} x {columns:,} numbers, or {8e-9 * rows * columns:,.1f} "
            f"GB of memory, and the limit is {8e-9 * MOST_CELLS:.1f} GB. {remedy}"
        )


def pieces(count: int, cells_each: int) -> list[slice]:
    """Slices of `count` items, few enough to be worked on at once."""
    size = max(_CELLS_AT_ONCE // max(cells_each, 1), 1)
    return [slice(start, start + size) for start in range(0, count, size)]
