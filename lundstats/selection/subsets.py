"""Best subsets by branch and bound."""

from math import prod

from lundstats.errors import InputError
from lundstats.selection.space import Space, State

MAX_MODELS = 2**16


def best_subsets(space: Space) -> list[State]:
    """From small to large, every model that fits better than all others of at most its size.

    The best model by AIC or SBC is among them. A branch is cut when even its largest model fits
    no better than a known model that is no larger than its smallest.
    """
    models = prod(map(len, space.options))
    if models > MAX_MODELS:
        raise InputError(
            f"Best subsets would search {models:,} models, and the limit is {MAX_MODELS:,} (16 "
            "terms, or 10 with a choice of slopes). Screen first, or use 'stepwise' or 'lasso'."
        )
    best: dict[int, tuple[float, State]] = {}

    def deviance(state: State) -> float:
        found = (space.fit(state).row["minus2_ll"], state)
        best[space.size(state)] = min(found, best.get(space.size(state), found))
        return found[0]

    def changed(state: State, terms: list[int], to: State) -> State:
        return tuple(to[term] if term in terms else own for term, own in enumerate(state))

    def visit(state: State, undecided: list[int]) -> None:
        bound, smallest = deviance(state), space.size(changed(state, undecided, space.lowest))
        if not undecided or any(
            size <= smallest and fit <= bound for size, (fit, _) in best.items()
        ):
            return
        term = undecided[0]
        for own in reversed(space.options[term]):
            visit(changed(state, [term], (own,) * len(state)), undecided[1:])

    # Deciding the strongest terms first lets the bound cut every branch without them.
    free = [term for term, low in enumerate(space.lowest) if low < space.highest[term]]
    free.sort(key=lambda term: -deviance(changed(space.highest, [term], space.lowest)))
    deviance(space.lowest)
    visit(space.highest, free)
    front: list[tuple[float, State]] = []
    for size in sorted(best):
        if not front or best[size][0] < front[-1][0]:
            front.append(best[size])
    return [state for _, state in front]
