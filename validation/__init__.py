"""Checks of lundstats against the papers and its peers. The interface is the commands."""

__all__: list[str] = []
