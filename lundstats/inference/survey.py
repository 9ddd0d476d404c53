"""Sampling weights, strata and clusters, and the linearised variance that they call for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.data.model_data import ModelData
from lundstats.errors import InputError, check_choice, listing

LONELY_RULES = ("error", "adjust", "average", "certainty")


@dataclass(frozen=True)
class SurveyDesign:
    """Clusters drawn with replacement within strata.

    The used rows have `weights` that average 1, and lie in `clusters`. `strata` gives the stratum
    of every cluster of the whole sample, so those outside a subpopulation count with a total of 0.
    `lonely_rule` says what to do with a stratum that has only one cluster.
    """

    weights: Array
    clusters: Array
    strata: Array
    lonely_rule: str

    @classmethod
    def read(cls, data: ModelData, lonely_rule: str) -> "SurveyDesign | None":
        """The design of a model's data; None if it has no sampling weights, strata or clusters."""
        check_choice("lonely_cluster", lonely_rule, LONELY_RULES)
        if data.survey is None:
            return None
        if (data.weights != 1).any():
            raise InputError(
                "freq_weights= cannot be combined with a survey design, where each row is one "
                "respondent. Pass the weights as sampling_weights=."
            )
        weights = np.ones(len(data.usable)) if data.survey.weights is None else data.survey.weights
        sampled = weights > 0
        count = sampled.sum()
        # By default there is one stratum, and each row is a cluster.
        strata, stratum_names = _label_numbers(data.survey.strata, sampled, np.zeros(count, int))
        labels, _ = _label_numbers(data.survey.cluster, sampled, np.arange(count))
        # The same cluster label in two strata means two clusters, so number the pairs.
        pairs, clusters = np.unique(strata * count + labels, return_inverse=True)
        used_weights = weights[data.usable] / weights.max()
        design = cls(
            weights=used_weights / used_weights.mean(),
            clusters=clusters[data.usable[sampled]],
            strata=pairs // count,
            lonely_rule=lonely_rule,
        )
        design.check(stratum_names)
        return design

    @property
    def used_strata(self) -> Array:
        return np.unique(self.strata[self.clusters])

    @property
    def df(self) -> int:
        """The design degrees of freedom: clusters less strata, of those with a used row."""
        return len(np.unique(self.clusters)) - len(self.used_strata)

    def check(self, stratum_names: pd.Index) -> None:
        """Refuse a design whose variance cannot be estimated."""
        if self.df < 1:
            raise InputError(
                "No stratum has two clusters among the rows used, so there is no design variance. "
                "Check strata= and cluster=, or merge strata."
            )
        lonely = self.used_strata[np.bincount(self.strata)[self.used_strata] == 1]
        if len(lonely) and self.lonely_rule == "error":
            raise InputError(
                f"Stratum {listing(stratum_names[lonely].tolist())} of {stratum_names.name!r} has "
                "one cluster, so its variance cannot be estimated. Merge it with a similar "
                "stratum, or set lonely_cluster= to 'adjust' (measure it from the overall mean), "
                "'average' (give it the others' mean variance) or 'certainty' (give it none)."
            )

    def variance_of_total(self, scores: Array) -> Array:
        """The sum over strata of n / (n - 1) times the centred squares of their n cluster totals.

        Binder, D. A. (1983), International Statistical Review 51, 279-292.
        """
        totals = group_totals(scores, self.clusters, len(self.strata))
        sizes = np.bincount(self.strata)
        means = group_totals(totals, self.strata, len(sizes)) / sizes[:, None]
        if self.lonely_rule == "adjust":
            means[sizes == 1] = 0
        centred = totals - means[self.strata]
        factors = sizes / np.maximum(sizes - 1, 1)
        if self.lonely_rule == "average":
            factors /= np.mean(sizes[self.used_strata] > 1)
        return centred.T @ (centred * factors[self.strata, None])

    def describe(self) -> str:
        strata = len(self.used_strata)
        in_strata = f" in {strata:,} strata" if strata > 1 else ""
        return f"{self.df + strata:,} clusters{in_strata}, {self.df:,} design d.f."


def group_totals(values: Array, groups: Array, count: int = 0) -> Array:
    """The (groups, columns) sums of (rows, columns) values."""
    return np.column_stack([np.bincount(groups, column, count) for column in values.T])


def _label_numbers(
    labels: pd.Series | None, sampled: Array, default: Array
) -> tuple[Array, pd.Index]:
    """The `sampled` rows' labels as numbers from 0, and the label of each number."""
    if labels is None:
        return default, pd.Index([])
    numbers, names = pd.factorize(labels[sampled])
    if missing := np.count_nonzero(numbers < 0):
        raise InputError(
            f"Column {labels.name!r} has {missing:,} missing value(s). Every row of a survey needs "
            "its stratum and cluster: fill them in, or drop those rows."
        )
    return numbers, pd.Index(names, name=labels.name)
