"""A report's conclusions, in sentences."""

from typing import TYPE_CHECKING

from lundstats._display import number

if TYPE_CHECKING:
    from lundstats.reporting.report import Report


def _joined(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def _terms(report: "Report") -> str:
    total, passed = len(report.screen), report.screen["passed"].sum()
    screened = f"{passed} of {total} predictor(s) passed the screen."
    if not report.predictors:
        return f"{screened} None earns a place in the model, which has intercepts only."
    terms = [f"{name} ({report._coding.describe(name)})" for name in report.predictors]
    return f"{screened} The model keeps {_joined(terms)}."


def _held_out(report: "Report") -> list[str]:
    if not report.predictors:
        return []
    train, test = report.fit.loc["training"], report.fit.loc["held out"]
    r2 = test["mcfadden_r2"]
    scores = f"McFadden's R-squared is {r2:.3f} (training {train['mcfadden_r2']:.3f})"
    if "c" in test:
        scores += f" and c is {test['c']:.3f} (training {train['c']:.3f})"
    sentences = [f"On {test['cases']:,.0f} held-out cases {scores}."]
    if not r2 > 0:
        sentences.append(
            "That is no better than the same shares for everyone: do not rely on this model."
        )
    elif r2 < train["mcfadden_r2"] / 2:
        sentences.append(
            "Less than half of the training fit carries over, so the model is overfitted."
        )
    return [" ".join(sentences)]


def _slopes(report: "Report") -> list[str]:
    sentences, test = [], report.proportional_odds
    if report.selection and report.selection.unequal and report._settings["model"] == "ppo":
        names = _joined([str(name) for name in report.selection.unequal])
        sentences.append(f"The slopes of {names} differ between the equations.")
    if report.results.active_constraints:
        sentences.append(
            "The curves are constrained not to cross, so the standard errors are only a guide."
        )
    if test is not None and test.table is not None:
        result = (
            f"(score test, p {f'= {number(test.pvalue)}' if test.pvalue >= 0.001 else '< 0.001'})"
        )
        if test.pvalue > 0.05:
            sentences.append(
                f"Proportional odds is not rejected for the terms with equal slopes {result}."
            )
        else:
            remedy = (
                " Try the model 'ppo'."
                if report._settings["model"] == "po"
                else " SBC still prefers equal slopes."
            )
            sentences.append(
                f"Proportional odds is rejected {result}, most clearly for "
                f"{test.table['pvalue'].idxmin()}.{remedy}"
            )
    return sentences


def findings(report: "Report") -> list[str]:
    """What was kept, how well it predicts, and what to doubt."""
    sentences = [_terms(report), *_held_out(report), *_slopes(report)]
    if not report.results.converged:
        sentences.insert(
            0, "The final model did not converge, so some of its estimates mean nothing."
        )
    if report.predictors:
        sentences.append(
            "The same rows chose the predictors, their coding and the model, so the p-values and "
            "intervals are optimistic. The held-out fit is free of that."
        )
    if report.warnings:
        sentences.append(
            f"There are {len(report.warnings)} warning(s) to read before you rely on this."
        )
    return sentences
