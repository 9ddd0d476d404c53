"""The printed summary of a fit."""

from collections.abc import Sequence
from dataclasses import replace
from textwrap import fill

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from lundstats._display import Printable
from lundstats.data.sample import rows_note
from lundstats.errors import listing
from lundstats.export.tables import latex_escape, table_csv, table_latex
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.inference.nominal import nominal_caution
from lundstats.inference.record import FitRecord
from lundstats.inference.scale_origin import far_from_zero
from lundstats.inference.structure import Structure
from lundstats.inference.thresholds import threshold_note
from lundstats.inference.whose_odds import meaning_of_slopes
from lundstats.models.inherited import RecordResults

_LINE_WIDTH = 100


class FitSummary(Printable, Summary):
    """A statsmodels Summary whose HTML, LaTeX and CSV keep users' labels as text."""

    def __init__(
        self,
        results: RecordResults,
        target_name: str,
        heading: list[str],
        coefficients: pd.DataFrame,
        notes: list[str],
        alpha: float,
    ) -> None:
        super().__init__()
        self.heading, self.coefficients, self.notes = heading, coefficients, notes
        # `tables` serves code written for other statsmodels summaries.
        names = {"yname": target_name, "xname": list(coefficients.index)}
        facts = [("Dep. Variable:", None), ("Model:", None), ("No. Observations:", None)]
        fit: list[tuple[str, list[str] | None]] = [("Log-Likelihood:", None)]
        if not results.record.is_survey:
            fit.append(("AIC:", [f"{results.aic:.2f}"]))
        self.add_table_2cols(results, gleft=facts, gright=fit, title=heading[0], **names)
        self.add_table_params(results, alpha=alpha, use_t=results.use_t, **names)

    def add_extra_txt(self, etext: Sequence[str]) -> None:
        """Add lines below the notes."""
        super().add_extra_txt(etext)
        self.notes = [*self.notes, *etext]

    def _parts(self) -> list[str | pd.DataFrame]:
        def paragraph(lines: list[str]) -> str:
            return "\n".join(fill(line, _LINE_WIDTH, subsequent_indent="  ") for line in lines)

        # The notes below the table say which p-values are nominal.
        coefficients = self.coefficients.drop(columns="note", errors="ignore")
        return [paragraph(self.heading), coefficients, paragraph(self.notes)]

    def as_text(self) -> str:
        return repr(self)

    def as_html(self) -> str:
        return self._repr_html_()

    def as_latex(self) -> str:
        before = [latex_escape(line) for line in self.heading]
        after = [latex_escape(line) for line in self.notes]
        return "\n\n".join([*before, table_latex(self.coefficients), *after])

    def as_csv(self) -> str:
        return table_csv(self.coefficients)


def _right_side(structure: Structure) -> str:
    """The right side of the model's equation, such as 'alpha_j + x beta'."""
    intercept = "alpha_j" if structure.layout.equations > 1 else "alpha"
    slope = "beta_j" if structure.slope_columns(unequal=True).any() else "beta"
    side = f"{intercept} + x {slope}"
    if structure.coding.offset_name is not None:
        side += " + offset"
    return f"({side}) / exp(z scale)" if structure.layout.scale else side


def _title(record: FitRecord) -> str:
    structure = record.structure
    if structure.layout.equations == 1:
        title = f"Binary {structure.family.link.name}"
    else:
        title = structure.family.title(bool(structure.slope_columns(unequal=True).any()))
    if structure.layout.scale:
        # Scale effects undo what the title says after "with", such as proportional odds.
        title = f"{title.partition(' with ')[0]} with scale effects"
    if record.estimator.firth:
        title += ", by Firth's penalised likelihood"
    return title


def heading(results: RecordResults, target_name: str, title: str | None, rows: int) -> list[str]:
    """The model, its equation, its rows and its fit."""
    record, structure = results.record, results.record.structure
    loglikes = f"{results.llf:.3f} (null {results.llnull:.3f})"
    if record.is_survey:
        fit = f"Weighted log-likelihood {loglikes}"
    else:
        fit = f"Log-likelihood {loglikes}, AIC {results.aic:.3f}, SBC {results.bic:.3f}"
    left_side = structure.family.describe(replace(structure.target, name=target_name))
    sample_size = rows_note(rows, results.model.n_dropped)
    if results.nobs != rows:
        sample_size += f" Total weight {results.nobs:,}."
    return [
        title or _title(record),
        f"{left_side} = {_right_side(structure)}",
        sample_size,
        f"{fit}, McFadden R2 {results.prsquared:.4f}",
    ]


def scale_note(record: FitRecord) -> str:
    """Where the estimates and the tests of a model with scale effects are taken; else empty."""
    structure = record.structure
    if not structure.layout.scale:
        return ""
    first = structure.location_count
    is_far = far_from_zero(record.training.rows) & structure.kept[first:]
    far = [structure.labels[first + column] for column in np.flatnonzero(is_far)]
    note = (
        "Intercepts, slopes and their limits are those where the scale columns are zero. Their "
        "tests are made at those columns' means."
    )
    if not far:
        return note
    return (
        f"{note} Zero is far from the data of {listing(far)}, so those estimates and "
        "limits say little: centre the columns."
    )


def notes(
    record: FitRecord, errors: str, alpha: float, tests: list[ChiSquareTest], target_name: str
) -> list[str]:
    """How the numbers were made, the tests, and what was left out."""
    structure = record.structure
    lines = [
        f"lower and upper are {100 * (1 - alpha):g}% Wald limits.",
        f"Standard errors: {errors.removesuffix('.')}.",
    ]
    if structure.kept[: structure.location_count].any():
        target = replace(structure.target, name=target_name)
        has_scale = structure.layout.scale > 0
        lines.insert(0, meaning_of_slopes(target, structure.family, has_scale=has_scale))
    if note := threshold_note(record):
        lines.append(note)
    for text, places in structure.coding.knots.items():
        lines.append(f"Knots of {text}: {', '.join(f'{place:.10g}' for place in places)}.")
    if record.converged:
        lines.append(f"Converged in {record.iterations} iterations ({record.method}).")
    # The summary says once, for all its p-values, that they are nominal.
    nominal = nominal_caution(structure)
    for test in tests:
        lines.append(repr(replace(test, caution=test.caution.removesuffix(nominal).strip())))
    if record.estimator.firth:
        lines.append("Under separation Wald limits are poor: use conf_int(method='profile').")
    if aliased := structure.aliased:
        lines.append(f"Left out as constant or collinear: {', '.join(aliased)}.")
    if record.active_constraints:
        lines.append(
            f"The non-crossing constraint is active at {record.active_constraints:,} row(s). On "
            "that boundary the standard errors, p-values and intervals are only a guide; "
            "bootstrap() refits under it."
        )
    return lines
