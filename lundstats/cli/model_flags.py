"""The model that the flags of `lundstats fit` describe."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lundstats._types import Array
from lundstats.cli.output import note
from lundstats.cli.request import Request
from lundstats.cli.term_flags import TermFlags
from lundstats.data.lazy.table import LazyTable, outline
from lundstats.data.sample import predictor_names, rows_note
from lundstats.data.subset import row_selector
from lundstats.engine.specification import Specification
from lundstats.errors import InputError
from lundstats.models.logit import MODEL_CLASSES

# The flags that only some models take. Without --model, a flag implies the first of its models.
_TAKEN_BY = {
    "unequal": ("ppo", "adjacent", "continuation"),
    "equal": ("glogit",),
    "base": ("glogit",),
    "scale": ("po", "ppo"),
    "thresholds": ("po", "ppo"),
}


@dataclass(frozen=True)
class ModelFlags:
    """The flags that shape the model, as opposed to its fitting or its output."""

    link: str
    unequal: list[str] | None
    equal: list[str] | None
    scale: list[str] | None
    thresholds: str | None
    terms: TermFlags
    offset: str | None
    cluster: str | None
    strata: str | None
    lonely_cluster: str
    subset: str | None

    def build(self, request: Request, needs_rows: bool) -> tuple[Any, dict[str, Any]]:
        """The unfitted model, and any arguments of its `fit` for clustered errors.

        `needs_rows` says that the output is by row, so that counts will not do.
        """
        model_class, arguments = self._class_and_arguments(request)
        data, names = self._read(request, needs_rows)
        y, x, columns = self._model_inputs(request, data, names)
        covariance = {}
        is_survey = request.sampling_weights or self.strata
        if self.cluster and not is_survey:
            covariance = {"cov_type": "cluster", "cov_kwds": {"groups": columns.pop("cluster")}}
        arguments |= columns

        outside = 0
        if self.subset:
            # The other rows stay, without a target, since they count in a survey's design.
            chosen = _chosen_rows(data, self.subset)
            y = y.convert_dtypes().where(chosen)
            outside = (~chosen).sum()

        if self.terms.need_formula:
            formula = self.terms.formula(request.target, names)
            for flag in ("unequal", "equal", "scale"):
                if isinstance(arguments.get(flag), list):
                    arguments[flag] = self.terms.as_terms(flag, arguments[flag], names)
            frame = data[list(dict.fromkeys([*names, *self.terms.groups]))].copy(deep=False)
            frame[request.target] = y
            model = model_class.from_formula(formula, frame, eval_env={}, **arguments)
        else:
            model = model_class(y, x, **arguments)
        model.n_dropped -= outside
        note(rows_note(model.training.data.rows, model.n_dropped))
        return model, covariance

    def _class_and_arguments(self, request: Request) -> tuple[Any, dict[str, Any]]:
        """The model's class, and its arguments other than columns of the data."""
        flags = {
            "unequal": self.unequal,
            "equal": self.equal,
            "scale": self.scale,
            "thresholds": self.thresholds,
            "base": request.base,
        }
        arguments: dict[str, Any] = {name: value for name, value in flags.items() if value}
        model = request.model or _implied_model(arguments)
        for name in arguments:
            if model not in _TAKEN_BY[name]:
                raise InputError(f"--{name} belongs to --model {' or '.join(_TAKEN_BY[name])}.")
        if model == "ppo":
            arguments.setdefault("unequal", True)
        family = Specification.read(model, self.link).family
        if family.takes_link:
            arguments["link"] = self.link
        arguments["order"] = request.order
        arguments["descending"] = request.descending
        arguments["lonely_cluster"] = self.lonely_cluster
        return MODEL_CLASSES[type(family)], arguments

    def _read(self, request: Request, needs_rows: bool) -> tuple[Any, list[Hashable]]:
        """The data and its predictors. A large file stays in DuckDB if counts are enough."""
        design = (self.cluster, self.strata, request.sampling_weights)
        if needs_rows or self.subset or self.terms.need_formula or any(design):
            data, names = request.load(self.subset, self.offset, *design, self.terms.groups)
        else:
            data, names = request.open(self.offset, joint=True)
        return data, predictor_names(outline(data), names, request.target)

    def _model_inputs(
        self, request: Request, data: Any, names: list[Hashable]
    ) -> tuple[Any, Any, dict[str, Any]]:
        """The target, the predictors, and the other columns by the argument that takes them."""
        roles = {
            "freq_weights": request.weights,
            "offset": self.offset,
            "cluster": self.cluster,
            "strata": self.strata,
            "sampling_weights": request.sampling_weights,
        }
        columns = {role: name for role, name in roles.items() if name}
        if isinstance(data, LazyTable):
            # A model of a lazy table takes its columns by name.
            table = data.only([request.target, *names, *columns.values()])
            return request.target, table, columns
        values = {role: data[name] for role, name in columns.items()}
        return data[request.target], data[names], values


def _implied_model(given: dict[str, Any]) -> str:
    for flag, models in _TAKEN_BY.items():
        if flag in given:
            return models[0]
    return "po"


def _chosen_rows(data: pd.DataFrame, name: str) -> Array:
    """The rows in which the column is 1 or true."""
    try:
        return row_selector(name, data[[name]].reset_index(drop=True))
    except InputError as error:
        raise InputError(f"--subset {name!r} must hold only 1 and 0, or true and false.") from error
