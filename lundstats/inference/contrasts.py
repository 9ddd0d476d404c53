"""Contrasts of two settings of the raw variables, for a model of any kind.

`Contrasts` codes the rows under each setting. The model then supplies an estimate and a standard
error for each contrast, and `Contrasts.table` lays them out.
"""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.coding.terms import coded_terms
from lundstats.data.columns import numbers
from lundstats.data.frames import with_column
from lundstats.data.model_data import CodedRows, ModelData
from lundstats.errors import InputError, check_choice, listing
from lundstats.export.captioned import CaptionedTable
from lundstats.formulas.formula import FormulaCoder
from lundstats.formulas.model_coding import ModelCoding
from lundstats.inference.distribution import LINEAR_SUMMARIES, PROBABILITIES, DistributionSummary
from lundstats.inference.limits import wald_table
from lundstats.inference.settings import Setting, SettingPair, read_pairs

# Some means, and their (means, parameters) gradients.
Means = tuple[Array, Array]
SCALES = ("odds_ratio", "difference", "ratio")
_USE_PROBABILITIES = "or average over the sample with scale='difference' or scale='ratio'"


@dataclass(frozen=True)
class ContrastRows:
    """The same rows under the `first` and the `second` setting, with `weights` that sum to 1."""

    first: CodedRows
    second: CodedRows
    weights: Array


@dataclass(frozen=True)
class ColumnChange:
    """The first setting less the second: in the model's columns `x`, and in the `offset`."""

    x: Array
    offset: float


@dataclass(frozen=True)
class Contrasts:
    """The `pairs` of settings that a call asks to compare, on one of the `SCALES`."""

    coding: ModelCoding
    pairs: list[SettingPair]
    scale: str

    @classmethod
    def read(
        cls, coding: ModelCoding, first: Any, second: Any, at: Any, scale: str, which: str = "mean"
    ) -> "Contrasts":
        """Check the arguments of ``contrast``."""
        check_choice("scale", scale, SCALES)
        check_choice("which", which, LINEAR_SUMMARIES)
        if scale == "odds_ratio" and which not in PROBABILITIES:
            raise InputError(
                f"which={which!r} belongs to scale='difference' or scale='ratio'. The odds of an "
                "odds ratio are those of the model's equations."
            )
        return cls(coding, read_pairs(coding, first, second, at), scale)

    def changes(self) -> list[ColumnChange]:
        """What each contrast changes, for odds ratios. It needs no training rows.

        A contrast is refused if the change depends on a variable that has no value.
        """
        changes = []
        for pair in self.pairs:
            needed = _partners(self.coding, pair.changed)
            if free := [name for name in self._names if name in needed - pair.fixed]:
                raise InputError(
                    f"The odds ratio of {pair.label} depends on {listing(free)}. Give a value or a "
                    f"list with at={{{free[0]!r}: ...}}, {_USE_PROBABILITIES}."
                )
            first = _one_row(self.coding, pair.first)
            second = _one_row(self.coding, pair.second)
            offset = 0.0
            if first.offset is not None and second.offset is not None:
                offset = float(first.offset[0] - second.offset[0])
            changes.append(ColumnChange(first.x[:, 0] - second.x[:, 0], offset))
        return changes

    @property
    def _names(self) -> list[Hashable]:
        offsets = [] if self.coding.offset_name is None else [self.coding.offset_name]
        return list(dict.fromkeys([*self.coding.variables, *offsets]))

    @property
    def free(self) -> list[Hashable]:
        """The variables, and any offset, that keep each row's own value in a setting."""
        return [name for name in self._names if name not in self.pairs[0].fixed]

    def require_all_fixed(self, cause: str) -> None:
        """Refuse an odds ratio that, for this `cause`, depends on every variable."""
        if self.free:
            raise InputError(
                f"With {cause} the odds ratio differs from row to row, and so depends on "
                f"{listing(self.free)}. Give each a value with at=, {_USE_PROBABILITIES}."
            )

    def rows(self, data: ModelData | None, weights: Array | None) -> Iterator[ContrastRows]:
        """Each contrast's training rows under its two settings, one contrast at a time.

        `weights` has any frequency or sampling weight of each usable row. If every variable has a
        value then one row stands for all, and `data` may be None.
        """
        if not self.free:
            for pair in self.pairs:
                first = _one_row(self.coding, pair.first)
                yield ContrastRows(first, _one_row(self.coding, pair.second), np.ones(1))
            return
        if data is None or weights is None:
            raise InputError(
                "An average needs the training rows, which remove_data() dropped. Give "
                f"{listing(self.free)} values with at=, or fit again."
            )
        frame = data.used
        named = self.pairs[0].first.keys() | self.pairs[0].second.keys()
        known = {
            name: factor.values(frame, checked=False)
            for name, factor in self.coding.factors.items()
            if named.isdisjoint(factor.variables)
        }
        for pair in self.pairs:
            first = _coded(self.coding, frame, pair.first, known, data.design.offset)
            second = _coded(self.coding, frame, pair.second, known, data.design.offset)
            yield ContrastRows(first, second, weights / weights.sum())

    def describe(self, summary: DistributionSummary) -> str:
        """What a difference or a ratio is of, and over which rows."""
        sentence = f"{self.scale.capitalize()} of {summary.describe()}"
        if not self.free:
            return f"{sentence}."
        return f"{sentence}, averaged over the sample's values of {listing(self.free)}."

    def compare(self, first: Means, second: Means) -> Means:
        """The difference or the log ratio of two settings' means, with its gradients.

        A ratio of means that are not both positive is NaN.
        """
        one, one_gradients = first
        other, other_gradients = second
        if self.scale != "ratio":
            return one - other, one_gradients - other_gradients
        one = np.where(one > 0, one, np.nan)
        other = np.where(other > 0, other, np.nan)
        gradients = (1 / one)[:, None] * one_gradients - (1 / other)[:, None] * other_gradients
        return np.log(one / other), gradients

    def table(
        self,
        estimates: Array,
        errors: Array,
        lines: pd.Index | None,
        caption: Sequence[str],
        *,
        alpha: float = 0.05,
        t_df: float | None = None,
        notes: Sequence[str] = (),
    ) -> CaptionedTable:
        """The result, from (contrasts, lines) estimates and errors; of the logarithm for ratios.

        `lines` names the levels or equations of each contrast, and is None if it has one number.
        `notes` may have a remark for each contrast.
        """
        values = pd.Series(np.ravel(estimates), self._index(lines))
        standard_errors = np.ravel(errors)
        wald = wald_table(self.scale, values, standard_errors, alpha, t_df)
        table = wald[[self.scale, "lower", "upper"]]
        if self.scale == "difference":
            table = table.assign(se=standard_errors)
        else:
            with np.errstate(over="ignore"):
                table = np.exp(table).assign(log_se=standard_errors)
        # What the model fixes, such as a setting against itself, has no test.
        table = table.assign(pvalue=np.where(standard_errors > 0, wald["pvalue"], np.nan))
        if any(notes):
            table = table.assign(note=np.repeat(notes, len(table) // len(self.pairs)))
        if any(self.coding.offset_name in pair.first | pair.second for pair in self.pairs):
            offset = f"The values of {self.coding.offset_name!r} are those of the offset itself."
            caption = [*caption, offset]
        return CaptionedTable.of(table, caption)

    def _index(self, lines: pd.Index | None) -> pd.Index:
        """The contrast, the value of each variable of ``at=``, and any line."""
        names: list[Hashable] = ["contrast"]
        own_names = ["contrast"] if lines is None else ["contrast", lines.name]
        names += [f"at {name}" if name in own_names else name for name in self.pairs[0].at]
        keys = [(pair.label, *pair.at.values()) for pair in self.pairs]
        if lines is not None:
            names.append(lines.name)
            keys = [(*key, line) for key in keys for line in lines]
        if len(names) == 1:
            return pd.Index([label for (label,) in keys], name="contrast")
        # Levels in their order of appearance keep the index sorted, as .loc wants it.
        factorized = [pd.factorize(pd.Series(values)) for values in zip(*keys, strict=True)]
        codes, levels = zip(*factorized, strict=True)
        return pd.MultiIndex(levels, codes, names=names)


def compared_lines(summary: DistributionSummary) -> tuple[slice, pd.Index | None]:
    """Which of a summary's numbers a contrast shows, and their levels unless there is only one."""
    # P(Y <= the highest level) is 1 under any setting.
    shown = slice(-1) if summary.which == "cumulative" else slice(None)
    if summary.which == "expected":
        return shown, None
    return shown, pd.Index(summary.labels[shown], name="level")


def _partners(coding: ModelCoding, changed: Collection[Hashable]) -> set[Hashable]:
    """The `changed` variables, and those that share a term with one of them."""
    partners = set(changed)
    if isinstance(coding.coder, FormulaCoder):
        factors = coding.coder.factors
        for product in coding.coder.products:
            variables = {name for factor in product.reduced for name in factors[factor].variables}
            if not variables.isdisjoint(changed):
                partners |= variables
    return partners


def _one_row(coding: ModelCoding, setting: Setting) -> CodedRows:
    """The row of a setting. What it does not set gets a stand-in, which cancels in a change."""
    stand_ins = {name: [levels[0] if levels else 0.0] for name, levels in coding.variables.items()}
    known = {
        name: np.zeros((1 if factor.levels else factor.full.matrix.shape[1], 1))
        for name, factor in coding.factors.items()
        if not setting.keys() >= set(factor.variables)
    }
    for name, term in coded_terms(coding.coder).items():
        if name not in setting:
            known[str(name)] = np.zeros((len(term.names), 1))
    offset = None if coding.offset_name is None else np.zeros(1)
    return _coded(coding, pd.DataFrame(stand_ins, pd.RangeIndex(1)), setting, known, offset)


def _coded(
    coding: ModelCoding,
    frame: pd.DataFrame,
    setting: Setting,
    known: Mapping[str, Array],
    offset: Array | None,
) -> CodedRows:
    """The rows of `frame` with a setting's values. The `known` factors do not depend on those."""
    for name, value in setting.items():
        values = pd.Series([value], name=name).repeat(len(frame))
        frame = with_column(frame, name, values.array)
        if name == coding.offset_name:
            offset = numbers(values)
    try:
        x = coding.coder.encode(frame, known)
        z = None if coding.scale is None else coding.scale.encode(frame, known)
    except InputError as error:
        raise InputError(f"The setting {setting!r} cannot be used. {error}") from error
    if any(part is not None and np.isnan(part).any() for part in (x, z, offset)):
        raise _not_coded(coding, frame, setting)
    return CodedRows(x, z, offset, frame.index)


def _not_coded(coding: ModelCoding, frame: pd.DataFrame, setting: Setting) -> InputError:
    """The error for a setting that is missing, has no bin, or lies outside a term's domain."""
    terms = [
        name
        for name, factor in coding.factors.items()
        if not setting.keys().isdisjoint(factor.variables)
        and setting.keys() >= set(factor.variables)
        and np.isnan(factor.values(frame)).any()
    ]
    for name, term in coded_terms(coding.coder).items():
        if name in setting and np.isnan(term.encode(pd.Series([setting[name]]))).any():
            terms.append(f"{name}: {term.describe()}")
    subject = f"The term(s) {listing(terms)} have" if terms else "The model has"
    return InputError(
        f"{subject} no value at {setting!r}. Choose values that are not missing, that have a bin, "
        "and at which any logarithm or power exists."
    )
