"""One model on many data sets, fitted as a batch. A member in any doubt is left to a single fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lundstats._types import Array
from lundstats.data.columns import as_names
from lundstats.engine.blocks import BLOCK_ROWS, Block, Layout
from lundstats.engine.chunks import even_chunks
from lundstats.engine.convergence import MaximumCheck, is_well_conditioned
from lundstats.engine.likelihood import Likelihood
from lundstats.engine.newton import Fit, Stop, invert, maximize, quadratic_form
from lundstats.engine.penalised.firth import FirthLikelihood
from lundstats.inference.limits import critical_value
from lundstats.measures.likelihood import chi2_pvalue
from simulations.fit_settings import FitSettings, alpha_of, family_of, roles_of
from simulations.single_fit import DataSetModel
from simulations.statistics import Record

# The data sets of a batch have about this many rows together, so that they stay in the cache.
_BATCH_ROWS = 10_000
# An ordinary fit takes about five steps. One that needs more than this may be separated.
_MOST_STEPS = 12
# Standard columns whose correlation matrix has a smaller eigenvalue may be aliased.
_LEAST_EIGENVALUE = 1e-5
# Up to this variance inflation, rounding leaves the standard errors nine digits.
_MOST_INFLATION = 1e6
_BATCHED_TESTS = ("null", "po_score", "po_lr")


def can_be_batched(settings: FitSettings) -> bool:
    """Whether the settings ask only for what a batch gives."""
    tests = set(as_names(settings.model_tests))
    if settings.penalty == "firth" and (settings.test == "score" or not tests <= {"null"}):
        return False
    return (
        family_of(settings).concave
        and not settings.scale
        and settings.thresholds == "flexible"
        and settings.cov_type == "nonrobust"
        and settings.limits == "wald"
        and all(role is None for role in vars(roles_of(settings)).values())
        and tests.issubset(_BATCHED_TESTS)
    )


def suits_batch(model: DataSetModel) -> bool:
    """Whether a model has all its rows and columns, and is small enough to gain from a batch."""
    structure = model.structure
    data = model.training.data
    if structure.aliased or data.dropped or len(data.codes) > BLOCK_ROWS:
        return False
    tests_slopes = any(name != "null" for name in as_names(model.settings.model_tests))
    has_slopes_to_test = structure.is_ordered and structure.slope_columns(unequal=False).any()
    return bool(structure.labels and (has_slopes_to_test or not tests_slopes))


def fit_together(model: DataSetModel, x: Array, codes: Array) -> dict[int, Record]:
    """The records of the members that are beyond doubt, by position. `x` is as `model` codes it."""
    records = {}
    for chunk in even_chunks(len(x), max(1, _BATCH_ROWS // x.shape[2])):
        members = np.arange(len(x))[chunk]
        columns = _StandardColumns.of(x[chunk])
        independent = columns.are_independent()
        if not independent.any():
            continue
        if not independent.all():
            members = members[independent]
            columns = _StandardColumns.of(x[members])
        kind = _FirthBatch if model.settings.penalty == "firth" else _ModelBatch
        batch = kind(model, columns, codes[members])
        for member, record in zip(members.tolist(), batch.records(), strict=True):
            if record is not None:
                records[member] = record
    return records


@dataclass(frozen=True)
class _StandardColumns:
    """(members, 1 + columns, rows): the constant, and then (x - centre) / scale."""

    z: Array
    centre: Array
    scale: Array

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, x: Array) -> "_StandardColumns":
        x = np.ascontiguousarray(x)
        centre = x.mean(axis=2)
        centred = x - centre[..., None]
        scale = np.abs(centred).mean(axis=2)
        z = np.ones((len(x), 1 + x.shape[1], x.shape[2]))
        z[:, 1:] = centred / scale[..., None]
        return cls(z, centre, scale)

    def are_independent(self) -> Array:
        """Whether each member's columns are far from constant, and from aliased."""
        products = np.nan_to_num(self.z @ self.z.swapaxes(1, 2))
        lengths = np.sqrt(np.maximum(np.diagonal(products, axis1=1, axis2=2), 1))
        correlations = products / (lengths[:, :, None] * lengths[:, None])
        return np.asarray(np.linalg.eigvalsh(correlations)[:, 0] > _LEAST_EIGENVALUE)

    def forward(self) -> Array:
        """The matrices T with z = T @ [1, x]."""
        matrices = np.tile(np.eye(self.z.shape[1]), (len(self.z), 1, 1))
        matrices[:, 1:, 0] = -self.centre
        matrices[:, 1:] /= self.scale[..., None]
        return matrices


@dataclass(frozen=True)
class _Variant:
    """A model of some of the standard columns. `order` lists them as its layout has them."""

    likelihood: Likelihood
    order: Array

    @property
    def layout(self) -> Layout:
        return self.likelihood.layout

    @cached_property
    def fit(self) -> Fit:
        likelihood = self.likelihood
        # No time goes into proving separation: such a member runs out of steps.
        check = MaximumCheck(likelihood.layout, likelihood.blocks, has_maximum=True)
        return maximize(likelihood, likelihood.null_start(), maxiter=_MOST_STEPS, check=check)

    def crosses(self, theta: Array) -> Array:
        return np.asarray(self.likelihood.smallest_gaps(theta).min(axis=1) < 0)

    def coefficients(self, theta: Array, columns: int) -> Array:
        """The (..., equations, columns) matrix of all the standard columns, in their own order."""
        coefficients = np.zeros((*theta.shape[:-1], self.layout.equations, columns))
        coefficients[..., self.order] = theta[..., self.layout.index]
        return coefficients


class _ModelBatch:
    """The model's fits and tests. `certain` loses each member that one of them leaves in doubt."""

    def __init__(self, model: DataSetModel, columns: _StandardColumns, codes: Array) -> None:
        self.settings = model.settings
        self.structure = model.structure
        self.estimands = model.estimands
        self.columns = columns
        levels = np.arange(len(self.structure.target.levels))
        self.counts = (codes[:, None] == levels[:, None]).astype(float)
        self.width = columns.z.shape[1]
        self.certain = np.ones(len(codes), bool)
        self.whole = self._variant(self.structure.kept, self.structure.unequal)

    def _variant(self, kept: Array, unequal: Array) -> _Variant:
        """The model with only the `kept` columns, and these `unequal`."""
        own = np.flatnonzero(kept & unequal) + 1
        shared = np.flatnonzero(kept & ~unequal) + 1
        order = np.concatenate([[0], own, shared])
        equations = self.structure.layout.equations
        layout = Layout(self.structure.family, equations, 1 + len(own), len(shared))
        block = Block(self.columns.z.take(order, axis=1), self.counts)
        return _Variant(Likelihood(layout, [block]), order)

    def _without(self, columns: list[int] | slice) -> _Variant:
        kept = self.structure.kept
        kept[columns] = False
        return self._variant(kept, self.structure.unequal)

    def _fitted(self, variant: _Variant) -> Fit:
        """The fit. It is certain at a clear maximum, which any constraint would leave alone."""
        fit = variant.fit
        self.certain &= fit.stop == Stop.CONVERGED
        self._require_conditioning(fit.information)
        if self.settings.noncrossing:
            self.certain &= ~variant.crosses(fit.theta)
        return fit

    def _require_conditioning(self, information: Array) -> None:
        self.certain &= is_well_conditioned(self._harmless(information), _MOST_INFLATION)

    @cached_property
    def _maximum(self) -> Fit:
        """The model's own fit, with the information that its standard errors rest on."""
        return self._fitted(self.whole)

    @np.errstate(all="ignore")
    def records(self) -> list[Record | None]:
        """Each member's record; None if it is in doubt."""
        fields = self._estimates() | self._model_tests()
        if self.whole.layout.can_cross:
            fields["crossing"] = self.whole.crosses(self._maximum.theta)
        flags = {"converged": True, "separated": False}
        columns = {name: values.tolist() for name, values in fields.items()}
        records: list[Record | None] = [None] * len(self.certain)
        for member in np.flatnonzero(self.certain).tolist():
            records[member] = {name: values[member] for name, values in columns.items()} | flags
        return records

    def _to_user(self) -> Array:
        """(members, parameters, theta): the maps from theta to the user's parameters."""
        parameters = self.structure.parameters
        units = self.whole.coefficients(np.eye(self.whole.layout.size), self.width)
        coefficients = units @ self.columns.forward()[:, None]
        maps = coefficients[:, :, parameters.equations, parameters.columns + 1].swapaxes(1, 2)
        return np.ascontiguousarray(maps)

    def _estimates(self) -> dict[str, Array]:
        """The estimates with their standard errors and limits, and the tests of the terms."""
        estimands = self.estimands
        fit = self._maximum
        to_user = self._to_user()
        params = (to_user @ fit.theta[..., None])[..., 0]
        covariance = to_user @ invert(self._harmless(fit.information)) @ to_user.swapaxes(1, 2)
        estimates = params[:, estimands.positions]
        errors = np.sqrt(covariance[:, estimands.positions, estimands.positions])
        half_width = critical_value(alpha_of(self.settings)) * errors
        fields = {
            **estimands.fields("estimate", estimates),
            **estimands.fields("se", errors),
            **estimands.fields("lower", estimates - half_width),
            **estimands.fields("upper", estimates + half_width),
        }
        if self.settings.test == "wald":
            fields |= estimands.fields("pvalue", chi2_pvalue((estimates / errors) ** 2, 1))

        pvalues = {}
        for term, columns in estimands.terms.items():
            if self.settings.test == "wald":
                own = self.structure.parameters.within(columns)
                statistic = quadratic_form(params[:, own], covariance[:, own[:, None], own])
                pvalues[term] = chi2_pvalue(statistic, len(own))
            else:
                pvalues[term] = self._test(self.settings.test, self.whole, self._without(columns))
        return fields | estimands.test_fields(pvalues)

    def _model_tests(self) -> dict[str, Array]:
        fields = {}
        for name in map(str, as_names(self.settings.model_tests)):
            if name == "null":
                pvalues = self._test("lr", self.whole, self._without(slice(None)))
            else:
                every = self.structure.kept
                all_unequal = self._variant(every, unequal=every)
                pvalues = self._test(name.removeprefix("po_"), all_unequal, self.whole)
            fields[f"pvalue_{name}"] = pvalues
        return fields

    def _test(self, method: str, larger: _Variant, smaller: _Variant) -> Array:
        """The p-values of the likelihood-ratio or the score test between nested models."""
        restricted = self._fitted(smaller)
        if method == "lr":
            statistic = np.maximum(2 * (self._fitted(larger).loglike - restricted.loglike), 0)
        else:
            coefficients = smaller.coefficients(restricted.theta, self.width)
            theta = larger.layout.pack(coefficients[..., larger.order])
            _, score, information = larger.likelihood(theta)
            self._require_conditioning(information)
            statistic = quadratic_form(score, self._harmless(information))
        return chi2_pvalue(statistic, larger.layout.size - smaller.layout.size)

    def _harmless(self, information: Array) -> Array:
        """The identity for members in doubt. A singular one would change how all are solved."""
        return np.where(self.certain[:, None, None], information, np.eye(information.shape[-1]))


class _FirthBatch(_ModelBatch):
    """The same under Firth's penalty. A member that may have a second peak is in doubt."""

    def _penalised(self, basis: Array | None = None) -> Fit:
        fit, finished = FirthLikelihood(self.whole.likelihood).fit_batch(basis)
        self.certain &= finished
        return fit

    @cached_property
    def _maximum(self) -> Fit:
        fit = self._penalised()
        information = self.whole.likelihood(fit.theta, expected=True).information
        self._require_conditioning(information)
        return replace(fit, information=information)

    def _test(self, method: str, larger: _Variant, smaller: _Variant) -> Array:
        """The likelihood-ratio test within the whole model, whose penalty both fits have."""
        units = smaller.coefficients(np.eye(smaller.layout.size), self.width)
        restricted = self._penalised(basis=larger.layout.pack(units[..., larger.order]))
        statistic = np.maximum(2 * (self._maximum.loglike - restricted.loglike), 0)
        return chi2_pvalue(statistic, larger.layout.size - smaller.layout.size)
