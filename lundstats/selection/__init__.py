"""Step 4: choose the terms of a model, and their slopes."""

__all__: list[str] = []
