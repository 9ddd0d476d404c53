"""A scoring model as points: their scale, their table, and the reasons for a score."""

__all__: list[str] = []
