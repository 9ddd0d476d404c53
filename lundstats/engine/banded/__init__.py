"""The cumulative model with equal slopes, in time and memory that are linear in the levels."""

__all__: list[str] = []
