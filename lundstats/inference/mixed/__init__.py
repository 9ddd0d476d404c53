"""Inference in a model with random effects: functions of a `MixedRecord`."""

__all__: list[str] = []
