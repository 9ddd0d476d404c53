"""A fixed model as a study's method."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from lundstats.errors import InputError
from simulations.batched_fits import can_be_batched, fit_together, suits_batch
from simulations.fit_settings import FitSettings
from simulations.processes import Columns
from simulations.single_fit import DataSetModel, frame_of
from simulations.stacked_columns import codes_alike, have_same_types, stack_columns
from simulations.statistics import Batched, Record


@dataclass(frozen=True)
class ModelFit(FitSettings, Batched):
    """Fit a formula to each data set, and record its estimates, limits and tests.

    A replication records ``estimate_NAME``, ``se_NAME``, ``lower_NAME`` and ``upper_NAME`` for
    each slope and scale effect, named as in ``results.params``, and ``pvalue_NAME`` for each term.
    The numbers are those of ``from_formula(...).fit()``. The flags ``converged`` and ``separated``
    give its status, and a fit without a maximum has no numbers. Under unequal cumulative slopes,
    ``crossing`` says whether a row has a negative probability.

    A parameter is left out of a replication in which it would mean something else: one of aliased
    columns, or one that depends on a factor's absent reference level. A replication fails if it
    lacks the base of a generalized logit, or an inner level of an adjacent-category model. Absent
    levels are known from a Categorical's categories, from `order`, or from ``C(g, levels=...)``.

    Parameters
    ----------
    formula : str
        The target, ``~``, and the terms. It may use the data's columns, ``np`` and the transforms
        of ``from_formula``, but no variables of the caller's.
    model : {"po", "ppo", "glogit", "adjacent", "continuation"}, default "po"
        The model to fit. It does not follow the process's, so a method is the same in every cell.
    link : {"logit", "probit", "cloglog", "loglog", "cauchit"}, default "logit"
        The link function of the models ``"po"``, ``"ppo"`` and ``"continuation"``.
    thresholds : {"flexible", "equidistant", "symmetric"}, default "flexible"
        The pattern of a cumulative model's intercepts and unequal slopes. A replication fails if
        it lacks a level that the pattern needs.
    unequal : list of str or bool, optional
        The terms with a slope for each equation; True for all of them. By default all under
        ``"ppo"`` and ``"glogit"``, and otherwise none.
    scale : list of str or True, optional
        The terms with scale effects, in a cumulative model.
    noncrossing : bool, default False
        Whether to keep cumulative curves from crossing at the observed rows.
    penalty : {"firth", "none"}, optional
        Whether to add Firth's penalty, which keeps the estimates finite under separation.
    cov_type : {"nonrobust", "HC0", "HC1"}, default "nonrobust"
        Model-based standard errors, or a sandwich.
    limits : {"wald", "profile"}, default "wald"
        The kind of confidence limits.
    alpha : float, optional
        One minus the limits' nominal coverage. By default one minus the study's ``confidence``.
    test : {"wald", "lr", "score"}, default "wald"
        The test of each term, as in ``results.type3``. A term's only parameter shares its p-value.
        Under ``"wald"`` every parameter has one.
    model_tests : list of str, optional
        Tests of the whole model, each recorded as ``pvalue_NAME``: ``"null"``; of proportional
        odds ``"po_score"``, ``"po_lr"``, ``"po_wald"`` and ``"po_brant"``; of the unequal slopes
        ``"equal_slopes_score"``, ``"equal_slopes_lr"`` and ``"equal_slopes_wald"``; and of fit
        ``"hosmer_lemeshow"`` and ``"lipsitz"``. If a test's own fit has no maximum, the
        replication counts as unconverged.
    groups : int, default 10
        The number of groups in the tests of fit.
    terms : list of str, optional
        The terms to record, such as ``["arm"]`` or ``["Intercept", "x"]``. By default all but the
        intercepts.
    order : list, optional
        The target's levels from lowest to highest. By default an ordered Categorical's order, or
        else the sorted order.
    descending : bool, optional
        Whether to model the levels from the highest down. The default does so for two levels.
    base : optional
        With ``model="glogit"``, the level that the others are compared with: by default the last,
        or the lower of two.
    weights : str, optional
        The column that says how many cases each row stands for.
    offset : str, optional
        The column of a known term that is added to every equation.
    sampling_weights : str, optional
        The column of weights that are not counts. They make the model a survey model.
    strata : str, optional
        The column of each row's stratum in a survey.
    cluster : str, optional
        The column of each row's primary sampling unit. Standard errors then allow for clusters.

    Examples
    --------
    >>> import lundstats as ls
    >>> from simulations import ModelFit
    >>> method = ModelFit("severity ~ age", test="lr", model_tests=["po_score"])
    >>> record = method(ls.datasets.load("backache"))
    >>> round(record["estimate_age"], 3), round(record["pvalue_age"], 3)
    (-0.054, 0.046)
    """

    takes_columns: ClassVar[bool] = True

    def reduce(self, data: Any, rng: np.random.Generator | None = None) -> Any:
        """Keep one data set for `finish`, or fit it now if its model is not one for a batch.

        Parameters
        ----------
        data : DataFrame
            One replication's data.
        rng : numpy.random.Generator, optional
            Not used: a fit draws nothing.

        Returns
        -------
        object
            A copy of the data, or its finished record.
        """
        if not self._is_batched:
            return DataSetModel.read(self, data).record()
        # A process may fill the same frame again for the next replication.
        return data if isinstance(data, Columns) else frame_of(data).copy()

    @cached_property
    def _is_batched(self) -> bool:
        return can_be_batched(self)

    def finish(self, reduced: Sequence[Any]) -> list[Record | Exception]:
        """Fit many data sets, together where that is safe.

        Parameters
        ----------
        reduced : list
            What `reduce` returned for each data set.

        Returns
        -------
        list
            A record for each data set in the same order, or the error that it met.
        """
        if not self._is_batched:
            return list(reduced)
        records: dict[int, Record | Exception] = {}
        # The data sets that no batch has taken yet.
        untried = dict(enumerate(reduced))
        for position, data in enumerate(reduced):
            if position in records:
                continue
            try:
                model = DataSetModel.read(self, data)
                if (
                    position in untried
                    and suits_batch(model)
                    and codes_alike(model.structure, data)
                ):
                    records |= _fit_those_like(model, data, untried)
                if position not in records:
                    records[position] = model.record()
            except InputError as error:
                records[position] = error
            untried.pop(position, None)
        return [records[position] for position in range(len(reduced))]


def _fit_those_like(model: DataSetModel, data: Any, untried: dict[int, Any]) -> dict[int, Record]:
    """Take out of `untried` the data sets with the same `model` as `data`, and fit them together.

    Whether a data set is fitted this way depends on it alone, and not on the others.
    """
    structure = model.structure
    alike = [key for key, other in untried.items() if have_same_types(structure, data, other)]
    x, codes, usable = stack_columns(structure, [untried[key] for key in alike])
    members = np.array(alike)[usable].tolist()
    for key in members:
        del untried[key]
    records = fit_together(model, x[usable], codes[usable])
    return {members[place]: record for place, record in records.items()}
