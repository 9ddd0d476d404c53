"""Our studies: the papers' open questions, and the calibrated procedure."""

__all__: list[str] = []
