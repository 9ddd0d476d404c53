"""The whole method in one call, and its HTML page."""

__all__: list[str] = []
