"""The printed summary of a fit with random effects."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from lundstats.data.sample import rows_note
from lundstats.engine.links import LOGIT
from lundstats.export.tables import latex_escape, table_csv, table_latex
from lundstats.inference.mixed.contrasts import conditional_note
from lundstats.inference.mixed.record import MixedRecord
from lundstats.inference.mixed.variances import boundary_notes
from lundstats.inference.thresholds import threshold_note
from lundstats.inference.whose_odds import meaning_of_slopes
from lundstats.models.inherited import RecordResults
from lundstats.models.summary import FitSummary

# With fewer groups than this a variance is hardly known, by the usual rule of thumb.
_FEW_GROUPS = 5


class MixedSummary(FitSummary):
    """A summary with a second table, of the `variances`."""

    variances: pd.DataFrame

    def _parts(self) -> list[str | pd.DataFrame]:
        *before, notes = super()._parts()
        return [*before, self.variances, notes]

    def as_latex(self) -> str:
        before = [latex_escape(line) for line in self.heading]
        tables = [table_latex(self.coefficients), table_latex(self.variances)]
        return "\n\n".join([*before, *tables, *(latex_escape(line) for line in self.notes)])

    def as_csv(self) -> str:
        variances = self.variances.set_axis(
            [f"{group}: {name}" for group, name in self.variances.index]
        )
        return table_csv(pd.concat([self.coefficients, variances]).rename_axis("parameter"))


def mixed_heading(
    results: RecordResults, record: MixedRecord, target_name: str, title: str | None, rows: int
) -> list[str]:
    """The model, its equation, its rows and groups, and its fit."""
    structure = record.structure
    has_unequal_slopes = bool(structure.slope_columns(unequal=True).any())
    if structure.layout.equations == 1:
        name = f"Binary {structure.family.link.name} with random effects"
        right_side = "alpha + x beta + z u"
    else:
        name = f"{structure.family.title(has_unequal_slopes)}, and random effects"
        right_side = f"alpha_j + x {'beta_j' if has_unequal_slopes else 'beta'} + z u"
    if structure.coding.offset_name is not None:
        right_side += " + offset"
    left_side = structure.family.describe(replace(structure.target, name=target_name))
    sample_size = rows_note(rows, results.model.n_dropped)
    if results.nobs != rows:
        sample_size += f" Total weight {results.nobs:,}."
    terms = " + ".join(coding.text for coding in record.random.effects)
    groups = ", ".join(f"{count:,} of {name}" for name, count in results.model.n_groups.items())
    nodes = record.estimator.quadrature
    method = "Laplace's approximation" if nodes == 1 else "adaptive Gauss-Hermite quadrature"
    return [
        title or name,
        f"{left_side} = {right_side}",
        f"Random terms: {terms}. Groups: {groups}.",
        sample_size,
        f"Log-likelihood {results.llf:.3f} by {method} (quadrature={nodes}), "
        f"AIC {results.aic:.3f}, SBC {results.bic:.3f}",
    ]


def mixed_notes(
    record: MixedRecord, target_name: str, alpha: float, tests: Sequence[object]
) -> list[str]:
    """How the numbers were made, the tests, and what was left out."""
    structure = record.structure
    lines = [
        f"lower and upper are {100 * (1 - alpha):g}% Wald limits, on the log scale for variances. "
        "Near zero use variance_components(method='profile').",
        "Standard errors: observed information of all the parameters.",
    ]
    if structure.kept.any():
        lines.append(
            meaning_of_slopes(replace(structure.target, name=target_name), structure.family)
        )
        if structure.family.link == LOGIT:
            lines.append(conditional_note(record))
    if note := threshold_note(record):
        lines.append(note)
    if record.converged:
        lines.append(f"Converged in {record.iterations} iterations.")
        lines += map(repr, tests)
        lines += boundary_notes(record)
    for name, grouping in record.random.groupings.items():
        if grouping.count < _FEW_GROUPS:
            lines.append(
                f"{name} has only {grouping.count} groups, which say little of a variance. A fixed "
                "term may serve better."
            )
    if structure.aliased:
        lines.append(f"Left out as constant or collinear: {', '.join(structure.aliased)}.")
    return lines
