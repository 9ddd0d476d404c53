"""The papers' whole method as one object."""

import os
import tomllib
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from lundstats._types import Names
from lundstats.building.data_warnings import diagnose_leaks
from lundstats.building.steps.fitted import FittedSteps
from lundstats.building.steps.sequence import follow_steps
from lundstats.building.steps.settings import StepSettings, specification_of
from lundstats.data.roles import Roles
from lundstats.data.sample import read_sample
from lundstats.errors import InputError, listing, suggestion, warn_of
from lundstats.models.refit import inherited_roles

# TOML has no None, so these settings are switched off by false or "none".
_CAN_BE_OFF = ("screen", "max_screened", "method")


def with_none_for_off(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings from TOML, with None for each that is switched off."""
    return {
        key: None if key in _CAN_BE_OFF and (value is False or value == "none") else value
        for key, value in settings.items()
    }


@dataclass(frozen=True, kw_only=True, repr=False)
class Steps(StepSettings):
    """The papers' whole method: screen the columns, code them, select among them, and fit.

    It holds settings only, and cannot be changed, so it can be run again on other rows. `build`,
    `report` and `validate` take it as their ``method``.

    Parameters
    ----------
    model : {"po", "ppo", "glogit", "adjacent", "continuation"}, optional
        The family. By default that of the function that is given these steps, and ``"ppo"`` in
        `fit`. All are the binary model when the target has two levels.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, default "logit"
        The link function of the models ``"po"``, ``"ppo"`` and ``"continuation"``.
    unequal : bool, optional
        Whether the slopes of ``"adjacent"`` or ``"continuation"`` may be unequal.
    screen : float or None, default 0.05
        The significance level at which a column passes by itself. With None, every column does.
    max_screened : int or None, default 30
        The most columns that pass the screen, strongest first; None for no limit.
    coding : str or dict, default "auto"
        The coding of the columns that have none of their own: ``"woe"`` or ``"dummies"`` of bins,
        ``"fp"`` for a fractional polynomial, ``"linear"``, ``"categorical"`` or ``"drop"``.
        ``"auto"`` gives a number a fractional polynomial. It gives dummies of bins to labels, and
        to numbers with special codes, many missing values, or a few values that no curve fits.
        A dict adds options that all columns share, as in
        ``{"coding": "woe", "monotonic": True}``.
    columns : dict, optional
        For some columns, a coding, or a dict of ``"coding"`` and options. Bins take those of
        `bin_predictor`, a fixed number of ``bins``, or the ``cuts`` or ``groups`` of `set_bins`.
        ``"fp"`` takes the ``alpha``, ``shift``, ``max_degree`` and ``search`` of `fsp`. With
        ``force`` a column passes the screen and stays in the model.
    method : {"stepwise", "forward", "backward", "best_subset", "lasso", None}, default "stepwise"
        How terms are selected, as in `select`. With None every coded column is in the model, with
        unequal slopes if the model allows them.
    criterion : {"sbc", "aic", "pvalue"}, default "sbc"
        How models are compared. Bins and powers are charged for their search.
    enter : float, default 0.05
        Under ``"pvalue"``, the significance level for a term to enter.
    stay : float, default 0.05
        Under ``"pvalue"``, the significance level for a term to stay.
    choose_slopes : bool, default True
        With False, a term that may have unequal slopes either has them or is out. That is always
        so under ``"glogit"``.

    References
    ----------
    Lund (2019), Conclusions; Lund (2021).

    Examples
    --------
    >>> import lundstats as ls
    >>> steps = ls.Steps(columns={"X2": {"coding": "woe", "bins": 4}})
    >>> steps
    Steps(columns={'X2': {'coding': 'woe', 'bins': 4}})
    >>> fitted = steps.fit(ls.datasets.load("example7"), "Y")
    >>> fitted.table[["coding", "in_model", "left_at"]]
                      coding  in_model left_at
    predictor
    X2         WOE of 4 bins      True
    Normal                       False  screen
    """

    def fit(
        self,
        data: Any,
        target: Hashable,
        predictors: Names = None,
        *,
        weights: Any = None,
        sampling_weights: Any = None,
        order: Sequence[Any] | None = None,
        descending: bool | None = None,
        base: Any = None,
    ) -> FittedSteps:
        """Take the steps on some rows. Nothing is random.

        Parameters
        ----------
        data : DataFrame
            The rows, as they are. Missing predictors need no filling.
        target : str
            The column to predict. It has two or more levels.
        predictors : list of str, optional
            The candidates; by default every other column but the weights.
        weights : str or array_like, optional
            How many cases each row stands for, or the name of that column.
        sampling_weights : str or array_like, optional
            Weights that are not counts, from a survey or from oversampling. Their unit does not
            matter, and evidence is judged by the effective sample size.
        order : list, optional
            The target's levels from lowest to highest. By default an ordered Categorical's order,
            or else the sorted order, with a warning if that is a guess.
        descending : bool, optional
            Whether to model the levels from the highest down. The default does so for two levels.
        base : optional
            With ``model="glogit"``, the level that the others are compared with: by default the
            last, or the lower of two.

        Returns
        -------
        FittedSteps
            The model and each step's result. It prints what became of each candidate.
        """
        sample = read_sample(
            data,
            target,
            predictors,
            model=specification_of(self).target_model,
            weights=weights,
            sampling_weights=sampling_weights,
            order=order,
            descending=descending,
            base=base,
        )
        warn_of(sample.diagnostics)
        fitted = follow_steps(sample, self)
        # So that a refit reads the same column of weights in its own rows.
        roles = Roles(weights, sampling_weights=sampling_weights)
        fitted.results.model.roles = inherited_roles(roles)
        warn_of(fitted.diagnostics + diagnose_leaks(sample, fitted.scorer))
        return fitted

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Self:
        """Read steps from a TOML file.

        Parameters
        ----------
        path : str or path-like
            The file. Its keys are the parameters of `Steps`, with a table such as
            ``[columns.income]`` for each column. ``false`` stands for None in ``screen``,
            ``max_screened`` and ``method``.

        Returns
        -------
        Steps
            The steps, checked.
        """
        try:
            given = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise InputError(f"The steps in {path} cannot be read: {error.strerror}.") from None
        except ValueError as error:
            raise InputError(f"{path} is not a TOML file in UTF-8: {error}.") from None
        known = [setting.name for setting in fields(cls)]
        for key in given:
            if key not in known:
                raise InputError(
                    f"{path}: {key!r} is not a setting of the steps.{suggestion(key, known)} They "
                    f"are {listing(known)}. A column's options go under [columns.NAME]."
                )
        try:
            return cls(**with_none_for_off(given))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
