"""Single fits, beside statsmodels, scikit-learn and R."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from statsmodels.miscmodels.ordinal_model import OrderedModel

import lundstats as ls
from validation.benchmarks.data import ordinal_data
from validation.benchmarks.timing import Timed, check_close, race, rows


def _answer(results: Any) -> tuple[float, float]:
    """The log-likelihood and one slope's standard error."""
    return results.llf, results.bse["x10"]


def _in_r(fitter: str, data: pd.DataFrame, repeats: int) -> tuple[Timed, str]:
    """R's time, measured inside R, and the BLAS that it used."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        data.to_numpy(float).tofile(path)
        arguments = [Path(__file__).with_suffix(".R"), path, len(data), repeats, fitter]
        done = subprocess.run(["Rscript", *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise ls.InputError(f"R could not run {fitter}; it needs rms and ordinal. {done.stderr}")
    seconds, loglike, error, *blas = done.stdout.split()
    return Timed(float(seconds), (float(loglike), float(error))), Path(" ".join(blas)).parent.name


def _with_r(
    work: str, data: pd.DataFrame, timed: dict[str, Timed], fitters: dict[str, str],
    goals: dict[str, float], repeats: int,
) -> list[dict[str, Any]]:  # fmt: skip
    if not shutil.which("Rscript"):
        return [{"work": work, "peer": peer, "note": "R is not installed."} for peer in fitters]
    found = []
    for peer, fitter in fitters.items():
        theirs, blas = _in_r(fitter, data, repeats)
        check_close(
            f"{work}: the fit of {peer}",
            timed["lundstats"].answer,
            theirs.answer,
            rtol=1e-6,
            atol=1e-6,
        )
        pair = {"lundstats": timed["lundstats"], peer: theirs}
        found += [row | {"note": f"BLAS: {blas}"} for row in rows(work, pair, goals)]
    return found


def proportional_odds(n: int, repeats: int) -> list[dict[str, Any]]:
    data = ordinal_data(n)
    y, x = data["y"], data.drop(columns="y")
    timed = race(
        {
            "lundstats": lambda: _answer(ls.CumulativeLogit(y, x).fit()),
            "OrderedModel": lambda: _answer(
                OrderedModel(y, x, distr="logit").fit(method="bfgs", disp=False)
            ),
        },
        repeats,
    )
    check_close("The PO fit", *(t.answer for t in timed.values()), rtol=1e-6, atol=1e-6)
    goals = {"OrderedModel": 100, "rms::lrm": 5, "ordinal::clm": 5.0}
    in_r = _with_r("PO", data, timed, {"rms::lrm": "lrm", "ordinal::clm": "clm"}, goals, repeats)
    return rows("PO", timed, goals) + in_r


def partial_proportional_odds(n: int, repeats: int) -> list[dict[str, Any]]:
    data = ordinal_data(n)
    y, x = data["y"], data.drop(columns="y")
    unequal = ["x1", "x2", "x3"]
    timed = race(
        {"lundstats": lambda: _answer(ls.CumulativeLogit(y, x, unequal=unequal).fit())}, repeats
    )
    return _with_r(
        "PPO", data, timed, {"ordinal::clm": "clm_nominal"}, {"ordinal::clm": 8}, repeats
    )


def generalized_logit(n: int, repeats: int) -> list[dict[str, Any]]:
    data = ordinal_data(n)
    y, x = data["y"], data.drop(columns="y")
    with_constant = sm.add_constant(x)

    def ours() -> tuple[float, Any]:
        results = ls.GeneralizedLogit(y, x, base=0).fit()
        return results.llf, results.bse.to_numpy()

    def mnlogit() -> tuple[float, Any]:
        results = sm.MNLogit(y, with_constant).fit(disp=False)
        return results.llf, np.ravel(results.bse)

    solver = LogisticRegression(C=np.inf, solver="newton-cholesky")
    timed = race(
        {"lundstats": ours, "MNLogit": mnlogit, "scikit-learn": lambda: solver.fit(x, y)}, repeats
    )
    loglike, errors = timed["lundstats"].answer
    check_close("MNLogit's log-likelihood", loglike, timed["MNLogit"].answer[0], atol=1e-6)
    check_close("MNLogit's errors", errors, timed["MNLogit"].answer[1], rtol=1e-6)
    check_close(
        "scikit-learn's log-likelihood",
        loglike,
        -n * log_loss(y, solver.predict_proba(x)),
        rtol=1e-6,
    )
    return rows("Generalized logit", timed, {"MNLogit": 4, "scikit-learn": 1})
