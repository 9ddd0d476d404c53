"""A simulation study of the proportional odds estimates, beside a loop of ordinal::clm."""

import numpy as np

from lundstats._types import Array
from simulations import LogitProcess, ModelFit, Study, run
from validation.benchmarks.in_r import r_runners
from validation.benchmarks.timing import Table, check_close, race, rows

_CLM = "a loop of ordinal::clm"
_ROWS = 200
_REPLICATIONS = 1000
_INTERCEPTS = (-1.2, 0.0, 1.2)
_SLOPES = {"x": 0.5, "a": 0.3, "b": -0.3}
_QUANTITIES = [f"{part}_{name}" for part in ("estimate", "se") for name in _SLOPES]
# The two programs draw different data. Their means may differ by this many Monte Carlo errors.
_MONTE_CARLO_ERRORS = 4


def model_fit(n: int, repeats: int) -> Table:
    """Each program draws its own data sets and fits them. The study's size does not follow `n`."""
    process = LogitProcess(
        n=_ROWS,
        levels=len(_INTERCEPTS) + 1,
        intercepts=_INTERCEPTS,
        x="normal",
        powers=[1],
        coefficients=[_SLOPES["x"]],
        covariates={name: {"coefficient": _SLOPES[name]} for name in ("a", "b")},
    )
    method = ModelFit("y ~ x + a + b")
    study = Study("replications", process, {"po": method}, replications=_REPLICATIONS)

    def ours() -> Array:
        return run(study, n_jobs=1, progress=False).replications[_QUANTITIES].to_numpy()

    data = process(np.random.default_rng(1))
    design = [_REPLICATIONS, _ROWS, *_INTERCEPTS, *_SLOPES.values()]
    with r_runners("replications.R", values=data[["y", *_SLOPES]], design=design) as in_r:
        record = method(data)
        same_data = [record[quantity] for quantity in _QUANTITIES]
        check_close("clm's fit of the same data", same_data, in_r("one")().answer, atol=1e-6)
        timed = race({"lundstats": ours, _CLM: in_r("loop")}, repeats)

    found = timed["lundstats"].answer
    error_of_difference = found.std(axis=0) * np.sqrt(2 / _REPLICATIONS)
    distance = (found.mean(axis=0) - timed[_CLM].answer) / error_of_difference
    check_close("The means' distance in Monte Carlo errors", distance, 0, atol=_MONTE_CARLO_ERRORS)
    return rows(f"{_REPLICATIONS:,} replications of {_ROWS} rows", timed, {_CLM: 20})
