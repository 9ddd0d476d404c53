"""``model="auto"``: the data choose between cumulative logits and the generalized logit."""

from dataclasses import replace

from lundstats.building.settings import BuildSettings
from lundstats.building.shrink.fitting import Shrunken, build_shrunken
from lundstats.building.shrink.width import TooWideError, check_width
from lundstats.data.sample import Sample
from lundstats.errors import LevelOrderWarning
from lundstats.scoring.model import ScoringModel

# By the usual reading of AIC, a model within this distance of the best is as well supported.
_NEGLIGIBLE_AIC = 2


def implied_model(model: str, base: object) -> str:
    """Only the generalized logit has a base level, so naming one settles "auto"."""
    return "glogit" if model == "auto" and base is not None else model


def build_in_family(sample: Sample, settings: BuildSettings) -> Shrunken:
    """The shrunken model that `settings` name. Under "auto", that of the family with lower AIC."""
    if settings.model != "auto":
        return build_shrunken(sample, settings)
    cumulative = build_shrunken(sample, replace(settings, model="ppo"))
    if len(sample.target.levels) == 2:
        return cumulative
    if settings.monotonic:
        return _explained(cumulative, "Cumulative logits were kept: monotonic effects need them.")
    unordered = _without_order(sample)
    try:
        check_width(unordered)
        generalized = build_shrunken(unordered, replace(settings, model="glogit"))
    except TooWideError:
        reason = "Cumulative logits were kept: a generalized logit needs too many coefficients."
        return _explained(cumulative, reason)
    is_guess = any(each.category is LevelOrderWarning for each in sample.diagnostics)
    return _better(cumulative, generalized, is_guess)


def as_modelled(sample: Sample, scorer: ScoringModel) -> Sample:
    """The sample, without its target's order if the model chose not to use that."""
    if sample.target.ordinal and not scorer.target.ordinal:
        return _without_order(sample)
    return sample


def _without_order(sample: Sample) -> Sample:
    """The last modelled level becomes the base, and a guessed order needs no warning."""
    diagnostics = [each for each in sample.diagnostics if each.category is not LevelOrderWarning]
    return replace(sample, target=replace(sample.target, ordinal=False), diagnostics=diagnostics)


def _aic(scorer: ScoringModel, cases: float) -> float:
    """Deviance + 2 (effective degrees of freedom), in the unit of so many `cases`.

    Under sampling weights each family finds its own effective number of cases.
    """
    df = len(scorer.equations.intercepts) + sum(term.df for term in scorer.terms)
    return (scorer.deviance + 2 * df) * cases / scorer.nobs


def _better(cumulative: Shrunken, generalized: Shrunken, order_is_guess: bool) -> Shrunken:
    """The model that is expected to predict new rows better.

    If they are close, a stated order is used and a guessed one is not.
    """
    cases = cumulative.scorer.nobs
    with_order = _aic(cumulative.scorer, cases)
    without_order = _aic(generalized.scorer, cases)
    figures = f"AIC {with_order:,.1f} with the order, {without_order:,.1f} without"
    if with_order < without_order - _NEGLIGIBLE_AIC:
        chosen = cumulative
        reason = "Cumulative logits were chosen: the levels' order helps"
    elif without_order < with_order - _NEGLIGIBLE_AIC:
        chosen = generalized
        reason = "The generalized logit was chosen: it fits better by ignoring the levels' order"
    elif order_is_guess:
        chosen = generalized
        reason = "The generalized logit was chosen: it fits about as well, and no order was stated"
    else:
        chosen = cumulative
        reason = "Cumulative logits were chosen: they fit about as well, and keep the levels' order"
    return _explained(chosen, f"{reason} ({figures}).")


def _explained(built: Shrunken, reason: str) -> Shrunken:
    return built._replace(scorer=replace(built.scorer, family_choice=reason))
