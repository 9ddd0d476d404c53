"""Attributes of an ordinary model that a mixed one refuses, with the reason and what to use."""

from typing import Any

from lundstats.errors import InputError

BY_GROUP = "the rows of a group are not independent. Use the model's own standard errors."


class NotForMixedError(InputError, AttributeError):
    """It is an AttributeError too, so that tools which probe with ``hasattr`` pass over it."""


class NotForMixed:
    """Stands in a class for a method or an attribute, and raises an error when it is read."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        raise NotForMixedError(f"A model with random effects has no {self._name}: {self._reason}")
