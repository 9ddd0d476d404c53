"""The statsmodels classes, their results and their tests."""

__all__: list[str] = []
