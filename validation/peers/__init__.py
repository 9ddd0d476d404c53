"""Comparisons with R."""

__all__: list[str] = []
