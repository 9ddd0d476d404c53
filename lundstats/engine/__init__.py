"""Likelihoods and Newton's method on arrays, with NumPy and SciPy only."""

__all__: list[str] = []
