"""Inference for a cumulative model with many levels, in memory that is linear in them."""

__all__: list[str] = []
