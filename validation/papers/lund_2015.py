"""Lund (2015), Selection and Transformation of Continuous Predictors."""

from functools import partial

import pandas as pd

import lundstats as ls
from validation.papers.shared import frame, fsp_report, fsp_reports, load
from validation.papers.table import Table

_table = partial(Table, 2015)


def _example(number: int) -> pd.DataFrame:
    """The t-test of an untransformed predictor, and its logit as SAS fits it."""
    data, name = load(f"example{number}"), f"X{number}"
    test = ls.screen_continuous(data, "Y").loc[(name, "linear")]
    logit = (
        ls.CumulativeLogit(data["Y"], data[[name]]).fit(convergence="sas").summary_frame().loc[name]
    )
    t = test["chi2"] ** 0.5 * (1 if test["coefficient"] > 0 else -1)
    row = {"discriminant": test["coefficient"], "logistic": logit["estimate"], "t": t}
    row |= {"df": test["nobs"] - 2, "chi2": test["chi2"], "pvalue": test["pvalue"]}
    return frame({name: row | {"wald_chi2": logit["z"] ** 2, "wald_pvalue": logit["pvalue"]}})


def _three_tables(number: int, coefficients: str, t_test: str, wald: str) -> list[Table]:
    compute, x = partial(_example, number), f"X{number}"
    return [
        _table(
            f"{number + 1}a",
            f"Coefficients of {x}",
            f"X | discriminant | logistic\n{x} | {coefficients}",
            compute,
        ),
        _table(
            f"{number + 1}b",
            f"The t-test of {x}",
            f"X | t | df | chi2 | pvalue\n{x} | {t_test}",
            compute,
        ),
        _table(
            f"{number + 1}c",
            f"The Wald test of {x}",
            f"X | wald_chi2 | wald_pvalue\n{x} | {wald}",
            compute,
        ),
    ]


def _transforms() -> pd.DataFrame:
    table = ls.screen_continuous(load("example1"), "Y").loc["X1"]
    return table.assign(rank=range(1, len(table) + 1))


def _translations() -> pd.DataFrame:
    return ls.screen_continuous(load("example6"), "Y", best_only=True).reset_index("transform")


TABLES = [
    *_three_tables(1, "0.07420 | 0.07422", "2.34 | 3998 | 5.467 | 0.0194", "5.455 | 0.0195"),
    *_three_tables(2, "6.2743 | 5.3491", "16.60 | 498 | 275.397 | <.0001", "132.515 | <.0001"),
    *_three_tables(3, "0.35467 | 0.35550", "1.25 | 998 | 1.554 | 0.2129", "1.552 | 0.2129"),
    *_three_tables(4, "-0.19914 | -0.10782", "-4.25 | 550 | 18.0860 | <.0001", "2.892 | 0.0890"),
    _table("6", "The 11 transforms of X1", """
        transform | rank | coefficient | chi2  | pvalue  | shift
        x^3       | 1    | 0.0011      | 6.793 | 0.00919 | 4.71564
        (x-p25)^2 | 2    | 0.0404      | 6.424 | 0.01130 |
        x^2       | 3    | 0.0082      | 6.268 | 0.01233 |
        linear    | 4    | 0.0742      | 5.467 | 0.01943 |
        x^0.5     | 5    | 0.3019      | 4.945 | 0.02622 |
        log(x)    | 6    | 0.2954      | 4.325 | 0.03761 |
        x^-0.5    | 7    | -1.0970     | 3.593 | 0.05811 |
        x^-1      | 8    | -0.9437     | 2.739 | 0.09798 |
        (x-p50)^2 | 9    | 0.0306      | 1.958 | 0.16179 |
        x^-2      | 10   | -0.8900     | 0.881 | 0.34809 |
        (x-p75)^2 | 11   | -0.0095     | 0.331 | 0.56510 |
    """, _transforms),
    _table("7", "The effect of a translation", """
        X     | transform | coefficient | chi2   | pvalue
        X6    | x^-0.5    | -22.270     | 281.24 | <.0001
        X6_1  | x^-1      | -38.747     | 281.47 | <.0001
        X6_80 | x^-2      | -1700484    | 275.88 | <.0001
    """, _translations),
    _table("8", "FSP of X2 by exact search", """
        model  | powers | deviance | statistic | df | pvalue
        null   |        | 691.098  | 208.202   | 4  | 0.00000
        linear |        | 489.001  | 6.106     | 3  | 0.10658
        fp1    | -2     | 483.540  | 0.645     | 2  | 0.72451
        fp2    | -2, 3  | 482.896  |           |    |
    """, lambda: fsp_report(ls.fsp(load("example2"), "Y", convergence="sas")["X2"])),
    _table("9", "FSP of two predictors by the shortcut", """
        model         | deviance | statistic | df | pvalue | powers | b0      | b1      | b2
        X2 null       | 691.098  | 208.202   | 4  | 0.0000 |        | 0.1282  |         |
        X2 linear     | 489.001  | 6.106     | 3  | 0.1066 | 1      | -7.9343 | 5.3491  |
        X2 fp1        | 483.540  | 0.645     | 2  | 0.7245 | -2     | 4.0901  | -8.3200 |
        X2 fp2        | 482.896  |           |    |        | -2, 3  | 2.9666  | -6.9522 | 0.1284
        Normal null   | 691.098  | 2.805     | 4  | 0.5909 |        | 0.1282  |         |
        Normal linear | 689.463  | 1.170     | 3  | 0.7601 | 1      | 0.5918  | -0.1195 |
        Normal fp1    | 689.453  | 1.161     | 2  | 0.5597 | 0.5    | 1.0086  | -0.4508 |
        Normal fp2    | 688.292  |           |    |        | -2, -2 | -0.3460 | -0.0702 | 5.0688
    """, lambda: fsp_reports(ls.fsp(load("example7"), "Y", search="8lr", convergence="sas"))),
]  # fmt: skip
