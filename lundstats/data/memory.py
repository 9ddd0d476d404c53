"""Spare a loop over long arrays the cost of fresh memory."""

import numpy as np

# glibc learns from blocks of up to 32 MB.
_LARGE_BLOCK_BYTES = 30_000_000


def reuse_freed_memory() -> None:
    """Let the allocator keep freed arrays for the next ones, as after any work on large data.

    glibc gives back to the system what exceeds twice the largest block that it has freed. A new
    process then spends a fifth of a search on getting the same pages again. This block is never
    touched, and so takes no memory.
    """
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
