"""The sentence that says whose odds a model's odds ratios are."""

from lundstats.data.target import Target
from lundstats.engine.families import Family
from lundstats.engine.families.adjacent import Adjacent
from lundstats.engine.families.continuation import Continuation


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
        peers = ", as R's clm and polr do"
    if not target.upward:
        return sentence
    return f"{sentence} descending=True gives the reciprocals, the odds of higher {name}{peers}."
