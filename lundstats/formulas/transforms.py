"""The transforms' centres, scales and knots, learned from weighted rows.

Each rule gives the state that its transform would learn if a row of weight w stood w times.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
from formulaic.transforms import TRANSFORMS

from lundstats._types import Array
from lundstats.formulas.restricted_splines import learn_knots, rcs
from lundstats.measures.quantiles import weighted_quantiles

State: TypeAlias = dict[str, Any]
Arguments: TypeAlias = Mapping[str, Any]


def is_stateful(function: object) -> bool:
    """Whether the function learns from the training rows, as ``center`` does."""
    return bool(getattr(function, "__is_stateful_transform__", False))


def _weighted_moments(x: Array, weights: Array, arguments: Arguments, state: State) -> None:
    """The centre sum(w x) / W and the scale sqrt(sum(w (x - centre)^2) / (W - ddof))."""
    # Each argument is True if the value is to be learned, and may instead be the value itself.
    if arguments.get("center", True) is True:
        state["center"] = np.average(x, axis=0, weights=weights)
    if arguments.get("scale", arguments.get("rescale")) is True:
        deviations = x if state["center"] is None else x - state["center"]
        state["scale"] = np.sqrt(weights @ deviations**2 / (weights.sum() - state["ddof"]))


def _weighted_polynomials(x: Array, weights: Array, arguments: Arguments, state: State) -> None:
    """The three-term recurrence of polynomials that are orthogonal under the weights.

    P[k+1] = (x - alpha[k]) P[k] - norm[k] / norm[k-1] P[k-1], where norm[k] = sum(w P[k]^2) and
    alpha[k] = sum(w x P[k]^2) / norm[k].
    """
    if arguments["raw"]:
        return
    alpha, norms = state["alpha"], state["norms2"]
    previous, current = np.zeros(len(x)), np.ones(len(x))
    for k in range(arguments["degree"] + 1):
        norms[k] = weights @ current**2
        alpha[k] = weights @ (x * current**2) / norms[k]
        ratio = norms[k] / norms[k - 1] if k > 0 else 0
        following = (x - alpha[k]) * current - ratio * previous
        previous, current = current, following


def _weighted_knots(x: Array, weights: Array, arguments: Arguments, state: State) -> None:
    """A B-spline's inner knots at equally spaced quantiles, unless the user gave the knots."""
    if not arguments["df"]:
        return
    if arguments["extrapolation"] != "extend":
        in_bounds = (x >= state["lower_bound"]) & (x <= state["upper_bound"])
        x, weights = x[in_bounds], weights[in_bounds]
    knots_at_each_end = arguments["degree"] + 1
    inner = slice(knots_at_each_end, -knots_at_each_end)
    shares = np.linspace(0, 1, len(state["knots"][inner]) + 2)[1:-1]
    state["knots"][inner] = weighted_quantiles(x, weights, shares, "linear").tolist()


def _weighted_constraint(x: Array, weights: Array, arguments: Arguments, state: State) -> None:
    """The constraint that a cubic spline has mean zero. Its knots look at distinct values only."""
    asks_for_centring = isinstance(arguments["constraints"], str)
    if not asks_for_centring:
        return
    unconstrained = {**state, "constraints": None}
    basis = TRANSFORMS["cr"](x, extrapolation=arguments["extrapolation"], _state=unconstrained)
    means = [np.average(column, weights=weights) for column in basis.values()]
    state["constraints"] = np.array([means])


def _restricted_knots(x: Array, weights: Array, arguments: Arguments, state: State) -> None:
    """A restricted cubic spline's knots, which need no unweighted state to start from."""
    learn_knots(x, weights, arguments["knots"], state)


_RULES: dict[object, Callable[[Array, Array, Arguments, State], None]] = {
    TRANSFORMS["center"]: _weighted_moments,
    TRANSFORMS["scale"]: _weighted_moments,
    TRANSFORMS["standardize"]: _weighted_moments,
    TRANSFORMS["poly"]: _weighted_polynomials,
    TRANSFORMS["bs"]: _weighted_knots,
    TRANSFORMS["cr"]: _weighted_constraint,
    TRANSFORMS["cc"]: _weighted_constraint,
    rcs: _restricted_knots,
}


def takes_weights(function: object) -> bool:
    """Whether `apply_weights` has a rule for this transform."""
    return is_stateful(function) and function in _RULES


def apply_weights(
    function: Callable[..., Any], weights: Array, state: State, /, *args: Any, **kwargs: Any
) -> None:
    """Correct the `state` that ``function(*args, **kwargs)`` learned without the weights."""
    bound = inspect.signature(function).bind_partial(*args, **kwargs)
    bound.apply_defaults()
    _RULES[function](np.asarray(args[0], dtype=float), weights, bound.arguments, state)
