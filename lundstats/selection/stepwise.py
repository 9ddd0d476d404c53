"""Forward, backward and stepwise selection."""

from typing import Any

from lundstats.measures.likelihood import chi2_log_pvalue, chi2_pvalue
from lundstats.selection.space import EQUAL, OUT, UNEQUAL, Move, Space, State

_ACTIONS = {
    (OUT, EQUAL): "enter",
    (OUT, UNEQUAL): "enter unequal",
    (EQUAL, UNEQUAL): "make unequal",
    (UNEQUAL, EQUAL): "make equal",
    (UNEQUAL, OUT): "remove",
    (EQUAL, OUT): "remove",
}


def stepwise(
    space: Space, method: str, criterion: str, enter: float, stay: float
) -> tuple[State, list[dict[str, Any]]]:
    """The final model and the steps to it. No model is entered twice, so the walk ends."""
    state = space.highest if method == "backward" else space.lowest
    directions = {"forward": [True], "backward": [False], "stepwise": [False, True]}[method]
    visited = {state}
    test = dict.fromkeys(["statistic", "df", "pvalue"], float("nan"))
    steps = [{"action": "start", "term": "", **test, **space.fit(state).row}]

    def df(move: Move) -> int:
        return abs(space.size(move.after) - space.size(move.before))

    def by_pvalue() -> tuple[Move, float] | None:
        for up in directions:
            tests = (
                {m: space.score_to_enter(m) for m in space.moves(state, up)}
                if up
                else space.wald_to_stay(state)
            )
            ranked = sorted(
                tests, key=lambda m: float(chi2_log_pvalue(tests[m], df(m))), reverse=not up
            )
            if ranked:
                move = ranked[0]
                pvalue = chi2_pvalue(tests[move], df(move))
                if pvalue <= enter if up else pvalue > stay:
                    return move, tests[move]
        return None

    def by_criterion() -> tuple[Move, float] | None:
        moves = [move for up in directions for move in space.moves(state, up)]
        best = min(moves, key=lambda move: space.fit(move.after).row[criterion], default=None)
        if best is None:
            return None
        now, then = space.fit(state).row, space.fit(best.after).row
        # Crossing curves can make a validation deviance infinite; any step away is then better.
        if then[criterion] < now[criterion] or (
            now[criterion] == float("inf") and method == "backward"
        ):
            return best, abs(now["minus2_ll"] - then["minus2_ll"])
        return None

    while found := by_pvalue() if criterion == "pvalue" else by_criterion():
        move, statistic = found
        if move.after in visited and sum(move.after) > sum(state):
            break
        state = move.after
        visited.add(state)
        action = _ACTIONS[move.before[move.term], state[move.term]]
        test = {
            "statistic": statistic,
            "df": df(move),
            "pvalue": float(chi2_pvalue(statistic, df(move))),
        }
        steps.append(
            {"action": action, "term": space.names[move.term], **test, **space.fit(state).row}
        )
    return state, steps
