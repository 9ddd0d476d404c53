"""Step 1: rank many candidate predictors."""

__all__: list[str] = []
