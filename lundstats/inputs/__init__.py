"""Users' frames and files, turned into checked arrays."""

__all__: list[str] = []
