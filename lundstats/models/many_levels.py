"""What a CumulativeLogit does differently if its target has more than 50 levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from statsmodels.base.model import GenericLikelihoodModel

from lundstats._types import Array
from lundstats.data.memory import reuse_freed_memory
from lundstats.data.model_data import ModelData
from lundstats.data.target import Target
from lundstats.engine.banded.fit import fit_banded, null_coefficients
from lundstats.engine.banded.likelihood import BandedLikelihood, RowTerms
from lundstats.engine.families import Family
from lundstats.engine.newton import MAX_ITERATIONS
from lundstats.errors import InputError, check_choice, check_count, listing, warn_of
from lundstats.formulas.model_coding import ModelCoding
from lundstats.inference.covariance import Covariance
from lundstats.inference.distribution import DistributionSummary
from lundstats.inference.many_levels.prediction import predicted_frame
from lundstats.inference.many_levels.record import (
    BandedRecord,
    Curves,
    banded_likelihood,
    split_in_the_middle,
    through,
)
from lundstats.inference.many_levels.sizes import check_cells, needs_few_levels
from lundstats.inference.structure import require_rows
from lundstats.models.base import LogitModel
from lundstats.models.estimation import OPTIMIZERS
from lundstats.models.many_levels_results import ManyLevelsResults, estimable_design
from lundstats.models.set_up import set_up

_USE_RESULTS = "Use the results' bse, or their cov_params(column=[...])."

# Between these sizes, Arrow and Python write a number alike.
_LEAST_PLAIN = 1e-4
_GREATEST_PLAIN = 1e9


def _intercept_names(levels: tuple[Any, ...]) -> list[str]:
    """Names such as 'Intercept[2.5]'. Python alone would spend a third of a fit writing floats."""
    if not set(map(type, levels)) <= {int, float}:
        return [f"Intercept[{level}]" for level in levels]
    values = np.array(levels, float)
    text = pc.binary_join_element_wise("Intercept[", pa.array(values).cast("string"), "]", "")
    names = text.to_numpy(zero_copy_only=False).tolist()
    sizes = np.abs(values)
    for position in np.flatnonzero((sizes < _LEAST_PLAIN) | (sizes >= _GREATEST_PLAIN)):
        names[position] = f"Intercept[{levels[position]}]"
    return names


class BandedModel(LogitModel):
    """A cumulative model with equal slopes, whose time and memory are linear in the levels.

    Its methods are those of any model. `middle` is the model of its middle equation, which has its
    rows, their coding and the slopes. `training` is that equation's too.
    """

    target: Target
    middle: LogitModel
    likelihood: BandedLikelihood | None

    def _set_up(
        self, family: Family, data: ModelData, coding: ModelCoding, lonely_cluster: str
    ) -> None:
        reuse_freed_memory()
        self.target = data.target
        self.middle = middle = LogitModel.__new__(LogitModel)
        set_up(middle, family, split_in_the_middle(data), coding, None, lonely_cluster)
        self.likelihood = banded_likelihood(require_rows(middle.training).regression, data.codes)

        GenericLikelihoodModel.__init__(self, data.codes, middle.exog, hasconst=False)
        intercepts = _intercept_names(data.target.modelled[:-1])
        slopes = middle.exog_names[1:]
        if repeated := [name for name in slopes if name.startswith("Intercept[")]:
            raise InputError(f"{listing(repeated)} would read as an intercept. Rename the column.")
        self.data.xnames = intercepts + slopes
        self.data.ynames = middle.endog_names
        self.levels = list(data.target.levels)
        self.nparams = len(intercepts) + len(slopes)
        self.k_extra = len(intercepts)
        shared = "training aliased diagnostics n_dropped freq_weights offset nobs df_model df_resid"
        for name in shared.split():
            setattr(self, name, getattr(middle, name))
        self.lonely_cluster = lonely_cluster
        self.pool = None
        self.roles = None
        warn_of(self.diagnostics)

    def initialize(self) -> None:
        self._data_attr += ["training", "likelihood", "freq_weights", "offset"]

    @property
    def _likelihood(self) -> BandedLikelihood:
        require_rows(self.middle.training)
        assert self.likelihood is not None
        return self.likelihood

    @property
    def _to_engine(self) -> Array:
        return self.middle.structure.parameters.to_engine

    @property
    def start_params(self) -> Array:
        null = null_coefficients(self._likelihood)
        return Curves(self.target, self.middle.structure, null).params

    def _curves(self, params: Any) -> Curves:
        if isinstance(params, pd.Series) and set(params.index) == set(self.exog_names):
            params = params[self.exog_names]
        values = np.asarray(params, dtype=float)
        if values.shape != (self.nparams,):
            raise InputError(f"{self.nparams:,} parameters are needed: {listing(self.exog_names)}.")
        return Curves.at(self.target, self.middle.structure, values)

    def _terms(self, params: Any) -> RowTerms:
        return self._likelihood.terms(self._ordered(params).coefficients)

    def _ordered(self, params: Any) -> Curves:
        curves = self._curves(params)
        if not (curves.coefficients.gaps > 0).all():
            raise InputError(
                "These parameters give an observed level no positive probability. The intercepts "
                "of a cumulative model must increase."
            )
        return curves

    def loglike(self, params: Any) -> float:
        return float(self.loglikeobs(params).sum())

    def loglikeobs(self, params: Any) -> Array:
        coefficients = self._curves(params).coefficients
        logs = self._likelihood.terms(coefficients).log_probability
        is_crossed = np.pad(coefficients.gaps <= 0, 1)[self.endog]
        return np.where(is_crossed, -np.inf, logs) * self._likelihood.weights

    def score(self, params: Any) -> Array:
        return through(np.concatenate(self._likelihood.score(self._terms(params))), self._to_engine)

    def score_obs(self, params: Any) -> Array:
        likelihood = self._likelihood
        check_cells("The rows' scores", len(likelihood.codes), self.nparams, _USE_RESULTS)
        terms = self._terms(params)
        lower = terms.shift_score - terms.upper_score
        intercepts = likelihood.by_intercept(lower, terms.upper_score).toarray()[1:-1]
        slopes = likelihood.x * (likelihood.weights * terms.shift_score)
        return through(np.vstack([intercepts, slopes]).T, self._to_engine)

    def hessian(self, params: Any) -> Array:
        check_cells("The Hessian", self.nparams, self.nparams, _USE_RESULTS)
        information = self._likelihood.information(self._terms(params)).dense()
        return -through(through(information, self._to_engine).T, self._to_engine)

    def information(self, params: Any) -> Array:
        raise needs_few_levels("The expected information", self.target, "Use minus hessian()")

    def predict(
        self, params: Any, exog: Any = None, offset: Any = None, *, transform: bool = True
    ) -> pd.DataFrame:
        middle = self.middle
        design = estimable_design(middle.structure, middle.training, exog, offset, transform)
        summary = DistributionSummary.read(self.target, "mean")
        return predicted_frame(self._ordered(params), design, summary)

    def fit(  # type: ignore[override]
        self,
        start_params: Any = None,
        method: str = "newton",
        maxiter: int | None = None,
        full_output: bool = True,
        disp: bool = False,
        *,
        information: str | None = None,
        convergence: str = "tight",
        noncrossing: bool = False,
        penalty: str | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
    ) -> ManyLevelsResults:
        # Curves with equal slopes never cross, so there is nothing to constrain.
        check_choice("noncrossing", noncrossing, (True, False))
        self._require_default("method", method, ("newton", *OPTIMIZERS))
        self._require_default("information", information or "observed", ("observed", "expected"))
        self._require_default("convergence", convergence, ("tight", "sas"))
        self._require_default("penalty", penalty, (None, "firth"))
        training = require_rows(self.middle.training)
        kind = Covariance.read(cov_type, cov_kwds, expected=False, training=training)
        if use_t is None:
            use_t = training.survey is not None

        start = None if start_params is None else self._ordered(start_params).coefficients
        limit = MAX_ITERATIONS if maxiter is None else check_count("maxiter", maxiter, least=0)
        fit = fit_banded(self._likelihood, limit, start)
        record = BandedRecord.of(
            self.target, self.middle.structure, training, self._likelihood, kind, fit, use_t
        )
        results = ManyLevelsResults(self, record)
        warn_of(results.diagnostics)
        return results

    def _require_default(self, argument: str, value: Any, choices: tuple[Any, ...]) -> None:
        """Refuse any but the first of the choices."""
        check_choice(argument, value, dict.fromkeys(choices))
        if value != choices[0]:
            raise needs_few_levels(f"{argument}={value!r}", self.target, "Leave it out")
