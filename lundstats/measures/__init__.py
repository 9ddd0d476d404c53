"""Statistics of count tables shaped (..., predictor levels, target levels)."""

__all__: list[str] = []
