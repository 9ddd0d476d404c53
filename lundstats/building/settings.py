"""What `build` is asked for, apart from the sample."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lundstats.building.monotonic import read_monotonic
from lundstats.building.steps.settings import special_codes, specification_of
from lundstats.building.steps.steps import Steps
from lundstats.engine.specification import Specification
from lundstats.errors import InputError, check_choice, check_count

METHODS = ("shrink", "select")
# The default of interactions=: the most pairs of predictors that get a term of their own.
MOST_PAIRS = 12


@dataclass(frozen=True)
class BuildSettings:
    """The checked options of `build`, under the same names.

    `method` becomes ``"shrink"`` or a `Steps`, which then holds the model and the special codes
    too. What the steps say themselves wins.
    """

    method: str | Steps = "shrink"
    model: str = "ppo"
    interactions: int = MOST_PAIRS
    special: Mapping[Hashable, Sequence[Any]] = field(default_factory=dict)
    progress: bool | None = None
    monotonic: Mapping[Hashable, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.method, Steps) and self.method not in METHODS:
            given = (
                repr(self.method) if isinstance(self.method, str) else type(self.method).__name__
            )
            raise InputError(
                f"method={given} is not known. Use 'shrink', 'select' or a lundstats.Steps."
            )
        steps = Steps() if self.method == "select" else self.method
        if isinstance(steps, Steps):
            steps = _with_codes(
                replace(steps, model=steps.model or self._first_model), self.special
            )
            object.__setattr__(self, "method", steps)
            object.__setattr__(self, "model", steps.model)
            object.__setattr__(self, "special", {**self.special, **special_codes(steps)})
        else:
            check_choice("model", self.model, ("ppo", "po", "glogit", "auto"))
        object.__setattr__(self, "interactions", check_count("interactions", self.interactions, 0))
        check_choice("progress", self.progress, (None, True, False))
        object.__setattr__(self, "monotonic", read_monotonic(self.monotonic))
        if self.monotonic:
            self._check_can_be_monotonic()

    def _check_can_be_monotonic(self) -> None:
        if isinstance(self.method, Steps):
            raise InputError(
                "monotonic= needs method='shrink'. The papers' steps fit their bins and powers "
                "freely, so an effect could turn."
            )
        if self.model == "glogit":
            raise InputError(
                "monotonic= is about the target's higher levels, and under model='glogit' the "
                "levels have no order. If they have one, or are only two, use model='ppo' or 'po'."
            )

    @property
    def specification(self) -> Specification:
        """The family and its link."""
        if isinstance(self.method, Steps):
            return specification_of(self.method)
        return Specification.read(self._first_model)

    @property
    def _first_model(self) -> str:
        """The model, or under "auto" the cumulative one, which only shrinkage may then give up."""
        return "ppo" if self.model == "auto" else self.model


def _with_codes(steps: Steps, special: Mapping[Hashable, Sequence[Any]]) -> Steps:
    """The steps, with these codes for the columns that have none and are not dropped."""
    columns = dict(steps.columns)
    for name, codes in special.items():
        own = columns.get(name, {})
        coding = columns.get(name, steps.coding).get("coding")
        if len(codes) and coding != "drop":
            columns[name] = {"special": codes, **own}
    return replace(steps, columns=columns)


def check_one_model(method: object, model: str, default: str) -> None:
    """Refuse a `model` that is not the caller's `default`, if the steps name another."""
    if isinstance(method, Steps) and method.model and model not in (default, "auto", method.model):
        raise InputError(
            f"model={model!r} was given, but the steps have model={method.model!r}. Leave out one "
            "of them."
        )
