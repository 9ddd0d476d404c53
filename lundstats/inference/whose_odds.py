"""The sentence that says whose odds a model's odds ratios are."""

from lundstats.data.target import Target
from lundstats.engine.families import Adjacent, Continuation, Cumulative, Family
from lundstats.engine.links import LOGIT


def whose_odds(target: Target, family: Family) -> str:
    """Which levels the odds compare, and how to get the other direction where that is usual."""
    name = target.name
    if len(target.levels) == 2:
        event, other = target.modelled
        return f"Odds of {name} = {event} against {name} = {other}."
    if not family.ordinal:
        return f"Odds of each level of {name} against {name} = {target.modelled[-1]}."

    side = "lower" if target.upward else "higher"
    beyond = ">" if target.upward else "<"
    reading = f"a ratio above 1 moves {name} towards {target.modelled[0]}"
    if isinstance(family, Continuation):
        return f"Odds of stopping at a level ({name} = j against {name} {beyond} j): {reading}."
    if isinstance(family, Adjacent):
        sentence = f"Odds of the {side} of two neighbouring levels of {name}: {reading}."
        peers = ""
    else:
        within = "<=" if target.upward else ">="
        sentence = (
            f"Odds of {side} {name} ({name} {within} j against {name} {beyond} j): {reading}."
        )
        peers = ", as in R's clm"
    if not target.upward:
        return sentence
    return f"{sentence} descending=True gives the reciprocals{peers}."


def meaning_of_slopes(target: Target, family: Family, *, has_scale: bool = False) -> str:
    """Whose odds exp(slope) multiplies or, if it is no odds ratio, which way a slope points."""
    if family.link == LOGIT and not has_scale:
        return f"exp(slope) is an odds ratio. {whose_odds(target, family)}"
    if not family.ordinal and len(target.levels) > 2:
        return f"A positive slope favours its level against {target.name} = {target.modelled[-1]}."
    sentence = f"A positive slope moves {target.name} towards {target.modelled[0]}."
    if isinstance(family, Cumulative) and target.upward:
        return f"{sentence} R's clm and polr have the opposite sign, as latent_params does."
    return sentence
