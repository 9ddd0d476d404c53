"""The papers' printed values as data, one module a paper."""

__all__: list[str] = []
