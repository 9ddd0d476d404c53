"""The contrast that the flags of `lundstats fit` describe."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from lundstats.data.columns import is_numeric
from lundstats.data.model_data import ModelData
from lundstats.errors import InputError


@dataclass(frozen=True)
class ContrastFlags:
    """Each setting is a list of items such as ``age=60``."""

    contrast: list[str] | None
    versus: list[str] | None
    at: list[str] | None
    contrast_scale: str
    of: str | None

    def check(self, table: str) -> None:
        """Refuse flags that would do nothing, before the data are read."""
        if self.contrast and table != "coefficients":
            raise InputError("--contrast prints its own table, so leave out --table.")
        if self.contrast and not self.versus:
            raise InputError("--contrast needs --versus, as in --contrast age=60 --versus age=30.")
        is_shaped = self.versus or self.at or self.of or self.contrast_scale != "odds-ratio"
        if is_shaped and not self.contrast:
            raise InputError("--versus, --at, --contrast-scale and --of belong to --contrast.")

    def table(self, results: Any, data: ModelData) -> pd.DataFrame:
        """The contrast, for the model of these `data`."""
        variables = data.used
        first = _setting("--contrast", self.contrast, variables)
        second = _setting("--versus", self.versus, variables)
        at = _setting("--at", self.at, variables)
        summary = {"which": self.of} if self.of else {}
        return results.contrast(first, second, at, self.contrast_scale.replace("-", "_"), **summary)


def _setting(flag: str, items: list[str] | None, variables: pd.DataFrame) -> dict[str, Any]:
    """Each variable's value, or its list of them if it is named several times."""
    values: dict[str, list[Any]] = {}
    for item in items or ():
        name, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise InputError(f"{flag} has {item!r}. Give a variable and a value, as in age=60.")
        values.setdefault(name, []).append(_value(text, variables.get(name)))
    return {name: given if len(given) > 1 else given[0] for name, given in values.items()}


def _value(text: str, values: pd.Series | None) -> Any:
    """The level that is spelt so, or else the number. `contrast` refuses any other text."""
    if values is not None and not is_numeric(values):
        for level in values.unique():
            if str(level) == text:
                return level
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False}.get(text.lower(), text)
