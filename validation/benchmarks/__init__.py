"""Timings beside the peers: python -m validation.benchmarks."""

__all__: list[str] = []
