"""What statsmodels documents for its results, given from the record of a fit with many levels."""

import copy
import os
import pickle
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from patsy import DesignInfo
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
)
from statsmodels.base.wrapper import ResultsWrapper

from lundstats._storage import write_atomic
from lundstats._types import Array
from lundstats.errors import InputError, check_choice, listing
from lundstats.inference.limits import wald_table
from lundstats.inference.many_levels.record import BandedRecord
from lundstats.inference.many_levels.sizes import check_cells, needs_few_levels
from lundstats.models.inherited import RecordResults

_CHOOSE = "Choose parameters, as in cov_params(column=results.slopes.index)."


class BandedResults(GenericLikelihoodModelResults, ResultsWrapper):
    """statsmodels' attributes, and linear hypotheses about the slopes.

    As in `RecordResults`, nothing is passed through to `_results`.
    """

    __getattribute__ = object.__getattribute__
    __dir__ = object.__dir__

    def __init__(self, model: GenericLikelihoodModel, record: BandedRecord) -> None:
        self.model = model
        self.banded = record
        self.params = pd.Series(record.curves.params, pd.Index(model.exog_names))
        self.scale = 1.0
        self.k_constant = 0
        self._cache = {"llf": record.middle.loglike}
        self._data_attr = ["endog", "exog"]
        self._data_in_cache: list[str] = []
        self.endog, self.exog = model.endog, model.exog
        middle = self._middle
        shared = "nobs df_model df_resid df_resid_inference cov_type cov_kwds converged"
        for name in [*shared.split(), "mle_settings", "mle_retvals"]:
            setattr(self, name, getattr(middle, name))

    @property
    def _middle(self) -> RecordResults:
        """The results of the middle equation, whose parameters are one intercept and the slopes."""
        return RecordResults(self.model.middle, self.banded.middle)

    def _refusal(self, feature: str, remedy: str) -> InputError:
        return needs_few_levels(feature, self.banded.curves.target, remedy)

    @property
    def use_t(self) -> bool:
        """Whether tests and intervals use Student's t."""
        return self.banded.middle.t_df is not None

    @use_t.setter
    def use_t(self, value: bool) -> None:
        middle = replace(self.banded.middle, t_df=self.df_resid_inference if value else None)
        self.banded = replace(self.banded, middle=middle)

    @property
    def slopes(self) -> pd.Series:
        """`params` without the intercepts."""
        return self.params.iloc[self.model.k_extra :]

    @cached_property
    def _errors(self) -> Array:
        with np.errstate(all="ignore"):
            return self.banded.standard_errors()

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(self._errors, self.params.index.view(), copy=True)

    def _wald_table(self, alpha: float = 0.05) -> pd.DataFrame:
        return wald_table("estimate", self.params, self.bse, alpha, self.banded.middle.t_df)

    @property
    def tvalues(self) -> pd.Series:
        """The Wald z or t statistics."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of the Wald z or t tests."""
        return self._wald_table()["pvalue"].rename(None)

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Wald limits for the parameters.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the coverage.
        method : {"wald"}, default "wald"
            Profile limits need few levels.

        Returns
        -------
        DataFrame
            A row for each parameter, with the limits in columns 0 and 1, as in statsmodels.
        """
        self._require_wald(method)
        return self._wald_table(alpha)[["lower", "upper"]].set_axis([0, 1], axis=1)

    def _require_wald(self, method: str) -> None:
        check_choice("method", method, ("wald", "profile"))
        if method == "profile":
            raise self._refusal("A profile limit", "Use Wald limits, or type3('lr') for a test")

    @property
    def aic(self) -> float:
        """-2 llf + 2 p, where p counts every intercept."""
        return self._middle.aic + 2 * (self.model.k_extra - 1)

    @property
    def bic(self) -> float:
        """-2 llf + p log(n), where p counts every intercept."""
        return float(self._middle.bic + np.log(self.nobs) * (self.model.k_extra - 1))

    @property
    def df_modelwc(self) -> int:
        """The number of parameters."""
        return len(self.params)

    def cov_params(self, r_matrix: Any = None, column: Any = None) -> Any:
        """The covariance matrix of all the parameters, of some, or of linear functions of them.

        Parameters
        ----------
        r_matrix : array_like, optional
            The matrix R of the functions R params.
        column : str, int or list, optional
            The names or positions of some parameters, such as ``results.slopes.index``.

        Returns
        -------
        DataFrame, ndarray or float
            A DataFrame labelled by parameter; an array for `r_matrix`; or one parameter's
            variance. A matrix of more than 10,000 parameters is refused.
        """
        if r_matrix is not None:
            matrix = np.atleast_2d(np.asarray(r_matrix, float))
            if column is not None or matrix.shape[1] != len(self.params):
                raise InputError(f"Give r_matrix= alone, with {len(self.params):,} columns.")
            return self.banded.covariance_times(matrix) @ matrix.T
        positions = np.arange(len(self.params)) if column is None else self._positions(column)
        check_cells("The covariance matrix", len(positions), len(positions), _CHOOSE)
        matrix = self.banded.covariance_of(positions)
        if column is not None and np.ndim(column) == 0:
            return matrix[0, 0]
        names = self.params.index[positions]
        return pd.DataFrame(matrix, names, names, copy=False)

    def _positions(self, column: Any) -> Array:
        chosen = np.atleast_1d(column)
        if chosen.dtype.kind in "iub":
            return np.arange(len(self.params))[chosen]
        positions = self.params.index.get_indexer(chosen)
        if (positions < 0).any():
            raise InputError(
                f"column= names {listing(chosen[positions < 0].tolist())}, and the parameters are "
                f"the slopes {listing(self.slopes.index)} and intercepts such as "
                f"{self.params.index[0]!r}."
            )
        return positions

    @property
    def normalized_cov_params(self) -> Array:
        """`cov_params` as an array."""
        return self.cov_params().to_numpy()

    @property
    def _results(self) -> LikelihoodModelResults:
        arrays = LikelihoodModelResults(
            self.model, self.params.to_numpy(), self.normalized_cov_params, use_t=self.use_t
        )
        arrays.df_resid = self.df_resid_inference
        return arrays

    @property
    def covjac(self) -> Array:
        """Refused: with a row for each intercept, the outer product of the scores is singular."""
        raise self._refusal("covjac", "Use cov_params()")

    @property
    def covjhj(self) -> Array:
        """Refused, in favour of ``fit(cov_type="HC0")``."""
        raise self._refusal("covjhj", "Use fit(cov_type='HC0')")

    def _of_slopes(self, r_matrix: Any) -> tuple[Array, Array]:
        """Hypotheses about the slopes, as (R, q) for the middle equation."""
        refusal = self._refusal(
            "A test of intercepts", "Use their params with cov_params(column=[...])"
        )
        matrix, *constants = r_matrix if isinstance(r_matrix, tuple) else (r_matrix,)
        if isinstance(matrix, dict) or np.asarray(matrix).dtype.kind in "UO":
            if "Intercept[" in str(matrix):
                raise refusal
        elif np.shape(matrix)[-1] == len(self.params):
            on_intercepts, matrix = np.split(np.asarray(matrix), [self.model.k_extra], axis=-1)
            if on_intercepts.any():
                raise refusal
            r_matrix = (matrix, *constants) if constants else matrix
        hypotheses = DesignInfo(list(self.slopes.index)).linear_constraint(r_matrix)
        return np.pad(hypotheses.coefs, ((0, 0), (1, 0))), hypotheses.constants

    def t_test(self, r_matrix: Any, *, use_t: bool | None = None) -> Any:
        """Test each linear hypothesis about the slopes by itself.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            Hypotheses such as ``"x1 = x2"``; the matrix R of R params = 0, or of R slopes = 0; or
            the pair (R, q).
        use_t : bool, optional
            Whether to use Student's t. By default, as the fit does.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The estimate, standard error, statistic and p-value of each hypothesis.
        """
        return self._middle.t_test(self._of_slopes(r_matrix), use_t=use_t)

    def wald_test(self, r_matrix: Any, *, use_f: bool | None = None, scalar: bool = True) -> Any:
        """Test linear hypotheses about the slopes jointly.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses, as `t_test` takes them.
        use_f : bool, optional
            Whether to refer the statistic to F. By default, if the fit uses Student's t.
        scalar : bool, default True
            statsmodels' option: whether the statistic is a number, and not an array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The chi-square or F statistic, with its degrees of freedom and p-value.
        """
        return self._middle.wald_test(self._of_slopes(r_matrix), use_f=use_f, scalar=scalar)

    def f_test(self, r_matrix: Any) -> Any:
        """`wald_test`, referred to F.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypotheses, as `t_test` takes them.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            The F statistic, with its degrees of freedom and p-value.
        """
        return self.wald_test(r_matrix, use_f=True)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Any]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> Any:
        extra = [(name, self._of_slopes(matrix)) for name, matrix in extra_constraints or ()]
        return self._middle.wald_test_terms(skip_single, extra, combine_terms, scalar)

    wald_test_terms.__doc__ = RecordResults.wald_test_terms.__doc__

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> Any:
        comparisons = self._middle.t_test_pairwise(term_name, method, alpha, factor_labels)
        comparisons.contrasts = comparisons.contrasts[:, 1:]
        return comparisons

    t_test_pairwise.__doc__ = RecordResults.t_test_pairwise.__doc__

    def remove_data(self) -> None:
        """Drop the training rows from this result alone. A robust fit keeps their scores."""
        middle = self._middle
        middle.remove_data()
        self.model = copy.copy(self.model)
        self.model.data = copy.copy(self.model.data)
        self.model.middle = middle.model
        self.banded = self.banded.without_rows()
        GenericLikelihoodModelResults.remove_data(self)

    def save(self, fname: Any, remove_data: bool = False) -> None:
        if remove_data:
            self.remove_data()
        if isinstance(fname, str | os.PathLike):
            write_atomic(fname, pickle.dumps(self))
        else:
            pickle.dump(self, fname)

    save.__doc__ = RecordResults.save.__doc__
