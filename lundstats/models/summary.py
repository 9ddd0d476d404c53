"""The printed summary of a fit."""

from textwrap import fill
from typing import TYPE_CHECKING

import pandas as pd
from statsmodels.iolib.summary import Summary

from lundstats._display import Printable
from lundstats._export import latex_escape, table_csv, table_latex
from lundstats.inputs.sample import rows_note

if TYPE_CHECKING:
    from lundstats.models.results import LogitResults


class FitSummary(Printable, Summary):
    """A statsmodels Summary whose HTML, LaTeX and CSV keep users' labels as text."""

    def __init__(self, results: "LogitResults", title: str | None, alpha: float) -> None:
        super().__init__()
        self.heading, self.notes = _heading(results, title), _notes(results)
        self.coefficients = results.summary_frame(alpha)
        self.notes.insert(0, f"lower and upper are {100 * (1 - alpha):g}% Wald limits.")
        # `tables` serves code written for other statsmodels summaries.
        facts = [("Dep. Variable:", None), ("Model:", None), ("No. Observations:", None)]
        fit = [("Log-Likelihood:", None), ("AIC:", [f"{results.aic:.2f}"])]
        self.add_table_2cols(results, gleft=facts, gright=fit, title=self.heading[0])
        self.add_table_params(results, alpha=alpha, use_t=False)

    def _parts(self) -> list[str | pd.DataFrame]:
        def paragraph(lines: list[str]) -> str:
            return "\n".join(fill(line, 100, subsequent_indent="  ") for line in lines)

        return [paragraph(self.heading), self.coefficients, paragraph(self.notes)]

    def as_text(self) -> str:
        return repr(self)

    def as_html(self) -> str:
        return self._repr_html_()

    def as_latex(self) -> str:
        before, after = ([latex_escape(t) for t in part] for part in (self.heading, self.notes))
        return "\n\n".join([*before, table_latex(self.coefficients), *after])

    def as_csv(self) -> str:
        return table_csv(self.coefficients)


def _heading(results: "LogitResults", title: str | None) -> list[str]:
    model = results.model
    target, layout = model._target, model._layout
    separate = layout.unequal > 1 and layout.equations > 1
    if layout.equations == 1:
        kind, right = "Binary logit", "alpha + x beta"
    else:
        odds = "partial proportional odds" if separate else "proportional odds"
        kind = f"Cumulative logit with {odds}" if target.ordinal else "Generalized logit"
        right = "alpha_j + x beta_j" if separate else "alpha_j + x beta"
    rows = rows_note(results._n_rows, model.n_dropped)
    return [
        title or kind,
        f"{target.describe()} = {right}{'' if model._coding.offset_name is None else ' + offset'}",
        rows + ("" if results.nobs == results._n_rows else f" Total weight {results.nobs:,}."),
        f"Log-likelihood {results.llf:.3f} (null {results.llnull:.3f}), AIC {results.aic:.3f}, "
        f"SBC {results.bic:.3f}, McFadden R2 {results.prsquared:.4f}",
    ]


def _notes(results: "LogitResults") -> list[str]:
    record = results.mle_retvals
    notes = [f"Standard errors: {results.cov_kwds['description']}."]
    if results.converged:
        notes.append(f"Converged in {record['iterations']} iterations ({results._method}).")
    notes += map(repr, results._summary_tests)
    if results.model.aliased:
        notes.append(f"Left out as constant or collinear: {', '.join(results.model.aliased)}.")
    if results.active_constraints:
        notes.append(
            f"The non-crossing constraint is active at {results.active_constraints:,} row(s). The "
            "estimate lies on a boundary, where it is not normally distributed. The standard "
            "errors, p-values and intervals ignore the constraint and are only a guide; "
            "bootstrap() refits under it."
        )
    return notes + [f"WARNING: {message}" for message, _ in results._troubles]
