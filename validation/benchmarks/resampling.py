"""The bootstrap beside a loop of rms::lrm.fit, and `validate` beside rms::validate."""

import numpy as np

import lundstats as ls
from validation.benchmarks.data import ordinal_data
from validation.benchmarks.in_r import r_runners
from validation.benchmarks.timing import Table, check_close, race, rows

_ROWS = 200
_FORMULA = "y ~ x1 + x2 + x3"
_SEED = 1
_GOAL = 10


def _counts(resamples: int) -> np.ndarray:
    """How often each resample of the seed draws each row, so that R can fit the same ones."""
    return np.random.default_rng(_SEED).multinomial(_ROWS, np.full(_ROWS, 1 / _ROWS), resamples)


def bootstrap(n: int, repeats: int) -> Table:
    """999 refits of a fitted model, on 200 rows whatever `n` is."""
    work = f"bootstrap(999), {_ROWS} rows"
    data = ordinal_data(_ROWS, 3)
    results = ls.CumulativeLogit.from_formula(_FORMULA, data).fit()
    with r_runners("resampling.R", values=data, counts=_counts(999)) as in_r:
        runners = {
            "lundstats": lambda: results.bootstrap(999, seed=_SEED)[2].ravel(),
            "a loop of lrm.fit": in_r("lrm.fit"),
        }
        timed = race(runners, repeats)
    ours, theirs = (each.answer for each in timed.values())
    # rms models P(Y >= j), which changes every sign.
    check_close(f"{work}: an estimate", ours, -theirs, atol=1e-4)
    return rows(work, timed, {"a loop of lrm.fit": _GOAL})


def validate(n: int, repeats: int) -> Table:
    """From the table to the corrected c and calibration slope, on 200 rows whatever `n` is."""
    work = f"validate, 200 bootstraps, {_ROWS} rows"
    data = ordinal_data(_ROWS, 3)

    def ours() -> np.ndarray:
        checked = ls.validate(data, "y", method=_FORMULA, resampling="bootstrap", seed=_SEED)
        return checked.performance.loc[["c", "calibration_slope"], "corrected"].to_numpy()

    with r_runners("resampling.R", values=data, counts=_counts(200)) as in_r:
        timed = race({"lundstats": ours, "rms::validate": in_r("validate")}, repeats)
    answers = (each.answer for each in timed.values())
    check_close(f"{work}: the corrected c or slope", *answers, atol=1e-4)
    return rows(work, timed, {"rms::validate": _GOAL})
