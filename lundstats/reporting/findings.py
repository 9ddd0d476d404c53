"""An analysis in sentences."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from lundstats._display import pvalue_clause
from lundstats.building.steps.fitted import FittedSteps
from lundstats.checking.analysis import HELD_OUT, TRAINING, UNCONSTRAINED, Analysis, Verdict
from lundstats.coding.classes import MISSING
from lundstats.data.columns import plain
from lundstats.data.target import Target
from lundstats.inference.chi_square import ChiSquareTest
from lundstats.scoring.model import ScoringModel
from lundstats.scoring.predictors import Kind
from lundstats.scoring.stability import SCORE

# A sentence names this many predictors, or this many pairs of them, and counts the rest.
_NAMED = 5
_NAMED_PAIRS = 3
# Where the terms' importances sum to less than this share of the fit, the ranking needs a caution.
_OVERLAP = 0.5
_VERDICTS = {
    Verdict.USELESS: (
        "That is no better than the same shares for everyone: do not rely on this model."
    ),
    Verdict.DOUBTFUL: "So few cases cannot show that it beats the same shares for everyone.",
    Verdict.OVERFITTED: (
        "Less than half of the training fit carries over, so the model is overfitted."
    ),
}


def findings(analysis: Analysis, warnings: int) -> list[str]:
    """How well the model predicts, what with, and what to doubt. `warnings` is their number."""
    return [
        *_convergence(analysis.papers),
        *_held_out(analysis),
        *_discrimination(analysis),
        *_against_linear(analysis),
        *constraint_sentences(analysis),
        *_family(analysis.scorer),
        *_calibration(analysis),
        *_overall_share(analysis),
        *drift_sentences(analysis),
        *_terms(analysis),
        *_overlooked(analysis),
        *slope_sentences(analysis),
        *_cautions(analysis.papers),
        *_pointer_to_warnings(warnings),
    ]


def joined(items: Iterable[object], most: int = 8) -> str:
    """Such as 'a, b and c'. A long list ends with a count, which is never '1 more'."""
    texts = [str(item) for item in items]
    if len(texts) == 1:
        return texts[0]
    if len(texts) > most + 1:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    return f"{', '.join(texts[:-1])} and {texts[-1]}"


def _pairs(pairs: Iterable[Iterable[object]]) -> str:
    """Such as 'a with b; c with d', each pair once."""
    texts = [" with ".join(map(str, pair)) for pair in pairs]
    texts = list(dict.fromkeys(texts))
    if len(texts) > _NAMED_PAIRS + 1:
        texts = [*texts[:_NAMED_PAIRS], f"and {len(texts) - _NAMED_PAIRS} more"]
    return "; ".join(texts)


def percent(share: float) -> str:
    """A share, with a decimal where it is near an end. Only 0 and 1 are shown as 0% and 100%."""
    if 0 < share < 0.0005:
        return "<0.1%"
    if 0.9995 <= share < 1:
        return ">99.9%"
    is_near_an_end = 0 < min(share, 1 - share) < 0.095
    return f"{share:.1%}" if is_near_an_end else f"{share:.0%}"


def profile_sentence(target: Target, profile: pd.DataFrame) -> str:
    """The widest contrast in a predictor's table of probabilities."""
    levels = _levels_to_quote(target, profile)
    ranges = levels.max() - levels.min()
    level = levels.iloc[:, int(ranges.argmax())]
    first, second = sorted([int(level.argmin()), int(level.argmax())])
    values = ["missing" if value == MISSING else value for value in level.index]
    return (
        f"Other things equal, the chance of {target.name} = {plain(level.name)} is "
        f"{percent(level.iloc[first])} when {level.index.name} is {values[first]}, and "
        f"{percent(level.iloc[second])} when it is {values[second]}."
    )


def _levels_to_quote(target: Target, profile: pd.DataFrame) -> pd.DataFrame:
    """The columns of the modelled level of two, of the ends of a scale, or else of every level."""
    if profile.shape[1] == 2:
        return profile.iloc[:, [target.positions.index(0)]]
    if target.ordinal:
        return profile.iloc[:, [0, -1]]
    return profile


def _convergence(papers: FittedSteps | None) -> list[str]:
    if papers is None or papers.results.converged:
        return []
    return ["The final model did not converge, so some of its estimates mean nothing."]


def _family(scorer: ScoringModel) -> list[str]:
    return [scorer.family_choice] if scorer.family_choice else []


def _held_out(analysis: Analysis) -> list[str]:
    if analysis.verdict is Verdict.EMPTY:
        return []
    train = analysis.fit.loc[TRAINING]
    test = analysis.fit.loc[HELD_OUT]
    scores = (
        f"McFadden's R-squared is {test['mcfadden_r2']:.3f} (training {train['mcfadden_r2']:.3f})"
    )
    if pd.notna(test.get("c")):
        scores += f" and c is {test['c']:.3f} (training {train['c']:.3f})"
    text = f"On {test['cases']:,.0f} held-out {analysis.cases_word} {scores}."
    if analysis.verdict is Verdict.OVERFITTED and analysis.later:
        text += (
            " Less than half of the training fit carries over: the model is overfitted, or these "
            "rows follow another pattern."
        )
    elif analysis.verdict in _VERDICTS:
        text += f" {_VERDICTS[analysis.verdict]}"
    if analysis.later and test["rows_without_prediction"]:
        text += (
            f" That leaves out {test['rows_without_prediction']:,.0f} row(s) with a value that "
            "the model does not cover."
        )
    return [text]


def _discrimination(analysis: Analysis) -> list[str]:
    """KS and Gini on later rows, or their range over the events."""
    if analysis.later is None or not analysis.scorer.terms:
        return []
    table = analysis.evaluation.discrimination.dropna(subset="gini")
    if table.empty:
        return ["The held-out rows all have one level, so they cannot show how well it ranks."]
    table = table.sort_values("gini", ascending=False, kind="stable")
    ends = table if len(table) == 1 else table.iloc[[0, -1]]
    texts = [
        f"for {event} (Gini {row['gini']:.3f}, KS {row['ks']:.3f})"
        for event, row in ends.iterrows()
    ]
    if len(texts) == 2:
        return [f"It ranks those rows best {texts[0]}, and worst {texts[1]}."]
    event = table.index[0]
    top = analysis.evaluation.gains.loc[event].iloc[0]
    return [
        f"Gini is {table['gini'].iloc[0]:.3f} and KS is {table['ks'].iloc[0]:.3f}. The "
        f"{percent(top['depth'])} with the highest predictions hold {percent(top['captured'])} of "
        f"the cases with {event}."
    ]


def constraint_sentences(analysis: Analysis) -> list[str]:
    """Which effects are monotonic, and what that costs on the held-out rows."""
    gain = analysis.constraint_gain
    if gain is None:
        return []
    scorer = analysis.scorer
    constraints = joined(f"{name} ({direction})" for name, direction in scorer.monotonic.items())
    target = scorer.target
    outcome = f"higher {target.name}"
    if len(target.levels) == 2:
        outcome = f"{target.name} = {plain(target.levels[1])}"
    if not gain.is_clear:
        verdict = "they have no clear cost"
    elif gain.r2 < 0:
        verdict = "they cost some fit"
    else:
        verdict = "they improve the fit"
    free_r2 = analysis.comparison.loc[UNCONSTRAINED, "mcfadden_r2"]
    return [
        f"The probability of {outcome} is constrained to be monotonic in {constraints}. Without "
        f"the constraints the held-out R-squared is {free_r2:z.3f}. They change it by "
        f"{gain.r2:+z.3f} (95% margin {gain.margin:.3f}), so {verdict}."
    ]


def _overall_share(analysis: Analysis) -> list[str]:
    """Calibration in the large on later rows, for the event that is furthest off."""
    if analysis.later is None:
        return []
    table = analysis.evaluation.calibration
    event = (table["observed"] - table["predicted"]).abs().idxmax()
    return [
        f"Over all the held-out rows it predicts {table['predicted'][event]:.1%} for {event}, and "
        f"the share is {table['observed'][event]:.1%}."
    ]


def drift_sentences(analysis: Analysis) -> list[str]:
    """Whether later rows differ from the training rows, in the score and in the predictors."""
    if analysis.drift is None:
        return []
    score = analysis.drift.loc[SCORE]
    sentences = [f"The drift of the score is {score['drift']} (PSI {score['psi']:.3f})."]
    if score["note"]:
        sentences.append(score["note"])
    predictors = analysis.drift.iloc[1:]
    moved = predictors[(predictors["drift"] != "small") & (predictors["note"] == "")]
    if moved.empty:
        sentences.append("No predictor has clearly drifted.")
    else:
        names = [f"{name} (PSI {psi:.2f})" for name, psi in moved["psi"].items()]
        first = moved.iloc[0]
        sentences.append(
            f"There is drift in {joined(names, most=_NAMED)}: the share with {moved.index[0]} "
            f"{first['largest_change']} went from {percent(first['share_training'])} to "
            f"{percent(first['share_new'])}."
        )
    return [" ".join(sentences)]


def _against_linear(analysis: Analysis) -> list[str]:
    if not analysis.gain.is_clear:
        if analysis.verdict is Verdict.EMPTY:
            return []
        ending = "and the difference is within chance"
    elif analysis.gain.r2 > 0:
        ending = "so this model predicts better"
    elif analysis.papers:
        ending = "so this model predicts worse; try the method 'shrink'"
    else:
        ending = "so this model predicts worse"
    linear_r2 = analysis.comparison.loc["linear model", "mcfadden_r2"]
    return [f"A plain linear model has an R-squared of {linear_r2:.3f} on those rows, {ending}."]


def _calibration(analysis: Analysis) -> list[str]:
    group = analysis.miscalibrated
    if analysis.verdict in (Verdict.EMPTY, Verdict.USELESS):
        return []
    if group is None:
        return ["Its probabilities agree with the held-out shares, within chance."]
    return [
        f"Its probabilities are off by more than chance: in {group['cases']:,.0f} held-out "
        f"{analysis.cases_word} it predicts {percent(group['predicted'])} for "
        f"{analysis.scorer.target.name} = {plain(group['level'])}, and the share is "
        f"{percent(group['observed'])}."
    ]


def _terms(analysis: Analysis) -> list[str]:
    """What is in the model, and what matters most."""
    scorer = analysis.scorer
    sentences = []
    if analysis.papers:
        sentences.append(_kept(analysis.papers))
    elif not scorer.terms:
        sentences.append("No predictor has an effect beyond chance: the model has intercepts only.")
    if not scorer.terms:
        return sentences

    sentences += _importance(scorer)
    strongest = scorer.importance.index[0]
    if strongest in analysis.profiles:
        sentences.append(profile_sentence(scorer.target, analysis.profiles[strongest]))
    if analysis.companions:
        pairs = _pairs(
            sorted([str(name), str(other)]) for name, (other, _) in analysis.companions.items()
        )
        sentences.append(f"Some predictors move together, and so share their effects: {pairs}.")
    if scorer.pairs:
        sentences.append(f"Some effects depend on another predictor: {_pairs(scorer.pairs)}.")
    return sentences


def _kept(papers: FittedSteps) -> str:
    passed = papers.screen["passed"].sum()
    screened = f"{passed} of {len(papers.screen)} predictors passed the screen."
    if papers.steps.screen is None:
        screened = f"{passed} predictors were tried, without a screen."
    if not papers.predictors:
        return f"{screened} None earns a place in the model, which has intercepts only."
    codings = dict(papers.table["coding"].items())
    terms = [f"{name} ({codings[name]})" for name in papers.predictors]
    return f"{screened} The model keeps {joined(terms, most=len(terms))}."


def _importance(scorer: ScoringModel) -> list[str]:
    shares = scorer.importance["share"].head(_NAMED)
    if len(shares) < 2:
        return []
    leaders = joined(f"{name} ({percent(share)})" for name, share in shares.items())
    sentences = [f"What matters most, as a share of all the terms' importance: {leaders}."]
    # The floor keeps a model that explains nothing from dividing by zero.
    explained_deviance = max(scorer.null_deviance - scorer.deviance, 1e-9)
    unshared = scorer.importance["deviance"].sum() / explained_deviance
    if unshared < _OVERLAP:
        sentences.append(
            "A term's importance is what it adds to the others. They overlap, so those parts sum "
            f"to only {percent(unshared)} of the fit, and a strong predictor may have a small "
            "share."
        )
    return sentences


def _overlooked(analysis: Analysis) -> list[str]:
    groups = analysis.overlooked
    sentences = [_missed_group(analysis, group) for group in groups.head(_NAMED).itertuples()]
    others = groups["predictor"][_NAMED:]
    if len(others):
        sentences.append(f"It also misses groups of {joined(others, most=len(others))}.")
    return sentences


def _missed_group(analysis: Analysis, group: Any) -> str:
    """A row of the table of overlooked groups, in words."""
    value = "missing" if group.value is None else plain(group.value)
    text = (
        f"The model misses the {group.cases:,.0f} training {analysis.cases_word} where "
        f"{group.predictor} is {value}: {percent(group.observed)} have "
        f"{analysis.scorer.target.name} = {plain(group.level)}, and it predicts "
        f"{percent(group.predicted)}."
    )
    predictor = analysis.scorer.predictors.get(group.predictor)
    is_number = predictor is not None and predictor.kind is Kind.NUMBER
    if is_number and group.value is not None:
        text += " Try marking that value as special."
    return text


def slope_sentences(analysis: Analysis) -> list[str]:
    """Where proportional odds fails, and what the model does about it."""
    departures = analysis.departures
    if departures is None:
        return []
    unequal = []
    if departures.unequal:
        names = joined(departures.unequal, most=_NAMED)
        unequal = [f"The model lets the effect of {names} differ between the splits."]
    test = departures.test
    if test is None or test.table is None:
        return unequal
    if not departures.rejected:
        scope = " for the terms with equal slopes" if analysis.papers else ""
        return [*unequal, f"Proportional odds is not rejected{scope} {_evidence(test)}."]

    clearest = departures.table.index[0]
    rejection = f"Proportional odds is rejected {_evidence(test)}, most clearly for {clearest}."
    if analysis.scorer.model == "po":
        return [f"{rejection} Try the model 'ppo'."]
    if analysis.papers:
        return [*unequal, f"{rejection} The selection still keeps its slopes equal."]
    if not departures.unequal:
        return [f"{rejection} The departure is too slight for the model to follow it."]
    return [rejection, *unequal]


def _evidence(test: ChiSquareTest) -> str:
    """Such as '(score test, p = 0.03)'."""
    caution = ", only a guide" if test.caution else ""
    return f"(score test, {pvalue_clause(test.pvalue)}{caution})"


def _cautions(papers: FittedSteps | None) -> list[str]:
    if papers is None:
        return []
    sentences = []
    if papers.results.active_constraints:
        sentences.append(
            "The curves are constrained not to cross, so the standard errors are only a guide."
        )
    if papers.predictors:
        sentences.append(
            "The same rows chose the predictors, their coding and the model, so the intervals are "
            "optimistic. The held-out fit is free of that, and the tests of the candidates repeat "
            "each one's search."
        )
    return sentences


def _pointer_to_warnings(count: int) -> list[str]:
    if count == 0:
        return []
    warnings = "warning" if count == 1 else f"{count} warnings"
    return [f"Read the {warnings} before you rely on this."]
