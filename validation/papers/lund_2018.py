"""Lund (2018), The Function Selection Procedure."""

from functools import cache, partial
from math import sqrt

import pandas as pd

import lundstats as ls
from validation.papers.shared import frame, fsp_report, load, powers, rejection_rates, study, values
from validation.papers.table import Band, Table

_table = partial(Table, 2018)


@cache
def _choice() -> ls.FunctionChoice:
    return ls.fsp(load("sim_1"), "Y", search="8lr", convergence="sas")["X"]


def _candidates(degree: int) -> pd.DataFrame:
    """Each candidate of the shortcut, best first, refitted as a model of its own."""
    data, rows = load("sim_1"), {}
    for rank, own in enumerate(_choice().candidates.query("degree == @degree")["powers"], 1):
        columns = ls.FractionalPolynomials({"X": own}, {"X": 0}).transform(data)
        fit = ls.CumulativeLogit(data["Y"], columns).fit(convergence="sas")
        statistic, pvalue, df = fit.test_proportional_odds()
        names = ["alpha_a", "alpha_b", "b1", "b2"]
        rows[rank] = dict(zip(names, fit.params, strict=False)) | {"powers": powers(own)}
        rows[rank] |= {"deviance": -2 * fit.llf, "po": statistic, "df": df, "pvalue": pvalue}
    return frame(rows)


def _distribution() -> pd.DataFrame:
    data = load("sim_1")
    table = data["Y"].value_counts(sort=False).to_frame()
    return pd.concat(
        [
            table.assign(cumulative=table["count"].cumsum()),
            frame({"X": {"minimum": data["X"].min()}}),
        ]
    )


def _selected_powers() -> pd.DataFrame:
    power = study("2018-table-5").replications
    return values(
        fp1_is_minus_2=power["fp1_power"].eq(-2).sum(),
        fp2_is_true=(power["fp2_power_1"].eq(-1) & power["fp2_power_2"].eq(0)).sum(),
    )


_TWO_RUNS = Band(
    "the paper's seeds are unknown, so a rate may differ by 3 standard errors of the difference "
    "of two runs of 300.",
    lambda row, column, rate: 3 * sqrt(2 * rate * (1 - rate) / 300),
)

TABLES = [
    _table("target", "The target of SIM_1", """
        level | count | cumulative | minimum
        A     | 4496  | 4496       |
        B     | 1742  | 6238       |
        C     | 1762  | 8000       |
        X     |       |            | 1
    """, _distribution),
    _table("FP1", "The eight FP1 fits to SIM_1", """
        rank | deviance | powers | b1     | alpha_a | alpha_b | po    | df | pvalue
        1    | 15654.34 | -0.5   | -1.433 | 0.846   | 1.880   | 3.112 | 1  | 0.078
        2    | 15655.34 | -1     | -1.184 | 0.498   | 1.532   | 2.539 | 1  | 0.111
        3    | 15666.16 | 0      | 0.355  | -0.430  | 0.602   | 3.316 | 1  | 0.069
        4    | 15674.34 | -2     | -1.075 | 0.354   | 1.386   | 1.721 | 1  | 0.190
        5    | 15687.21 | 0.5    | 0.289  | -0.552  | 0.477   | 2.799 | 1  | 0.094
        6    | 15709.30 | 1      | 0.051  | -0.181  | 0.846   | 1.934 | 1  | 0.164
        7    | 15742.31 | 2      | 0.002  | 0.020   | 1.044   | 0.706 | 1  | 0.401
        8    | 15762.15 | 3      | 0.000  | 0.093   | 1.114   | 0.241 | 1  | 0.623
    """, partial(_candidates, 1)),
    # The paper lists the forced power first. Here each pair and its slopes are in rising order.
    _table("FP2", "The eight FP2 fits to SIM_1", """
        rank | deviance | powers   | b1     | b2     | alpha_a | alpha_b | po    | df | pvalue
        1    | 15652.44 | -2, 0    | -0.535 | 0.218  | -0.115  | 0.919   | 2.479 | 2  | 0.290
        2    | 15652.44 | -2, 0    | -0.535 | 0.218  | -0.115  | 0.919   | 2.479 | 2  | 0.290
        3    | 15652.56 | -1, 1    | -1.017 | 0.012  | 0.364   | 1.399   | 3.608 | 2  | 0.165
        4    | 15652.56 | -1, 1    | -1.017 | 0.012  | 0.364   | 1.399   | 3.608 | 2  | 0.165
        5    | 15652.63 | -1, 2    | -1.073 | 0.001  | 0.423   | 1.457   | 3.876 | 2  | 0.144
        6    | 15652.69 | -1, 0.5  | -0.962 | 0.072  | 0.252   | 1.286   | 3.402 | 2  | 0.182
        7    | 15652.93 | -1, 3    | -1.101 | 0.000  | 0.445   | 1.480   | 3.952 | 2  | 0.139
        8    | 15652.94 | -2, -0.5 | -0.237 | -1.165 | 0.757   | 1.792   | 2.734 | 2  | 0.255
    """, partial(_candidates, 2)),
    _table("summary", "The three tests on SIM_1", """
        model  | shift | deviance | statistic | df | pvalue | powers
        null   | 0     | 15824.49 | 172.05    | 4  | 0.000  |
        linear | 0     | 15709.30 | 56.86     | 3  | 0.000  | 1
        fp1    | 0     | 15654.34 | 1.90      | 2  | 0.387  | -0.5
        fp2    | 0     | 15652.44 |           |    |        | -2, 0
    """, lambda: fsp_report(_choice())),
    _table("2", "Rejection rates of step 1", """
        test | 5%    | 10%   | 15%
        df 2 | 11.3% | 20.7% | 28.7%
        df 3 | 4.0%  | 10.0% | 14.7%
        df 4 | 2.0%  | 4.0%  | 6.7%
    """, partial(rejection_rates, "2018-table-2")),
    _table("3", "Rejection rates of step 2", """
        test | 5%   | 10%   | 15%
        df 2 | 7.7% | 14.0% | 22.3%
        df 3 | 3.3% | 6.3%  | 10.0%
        df 4 | 1.0% | 3.3%  | 4.7%
    """, partial(rejection_rates, "2018-table-3")),
    _table("4", "Rejection rates of step 3", """
        test | 5%    | 10%   | 15%
        df 1 | 14.7% | 28.0% | 39.3%
        df 2 | 5.3%  | 10.3% | 14.7%
        df 3 | 2.3%  | 4.7%  | 8.3%
    """, partial(rejection_rates, "2018-table-4"), band=_TWO_RUNS),
    _table("5", "The power of step 3", """
        test | 5%    | 10%   | 15%
        df 1 | 86.3% | 90.7% | 92.7%
        df 2 | 72.3% | 81.3% | 86.3%
        df 3 | 54.0% | 68.3% | 76.0%
    """, partial(rejection_rates, "2018-table-5")),
    _table("powers", "The powers chosen in Table 5 (text)", """
        figure         | value
        fp1_is_minus_2 | 300
        fp2_is_true    | 18
    """, _selected_powers),
]  # fmt: skip
