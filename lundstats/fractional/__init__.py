"""Step 3: choose fractional polynomial transforms."""

__all__: list[str] = []
