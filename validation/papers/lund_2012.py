"""Lund and Raimi (2012), Collapsing Levels of Predictor Variables."""

from functools import partial

import pandas as pd

import lundstats as ls
from validation.papers.shared import bins_text, counts, load, values
from validation.papers.table import Table

_table = partial(Table, 2012)


def _path(
    name: str = "income", predictor: str = "income_c", mode: str = "adjacent"
) -> ls.BinningPath:
    return ls.bin_predictor(load(name), "Y", predictor, mode=mode, search="greedy")


def _iterations(*arguments: str) -> pd.DataFrame:
    table = _path(*arguments).table
    return table.set_axis(range(1, len(table) + 1))


def _income_rates() -> pd.DataFrame:
    table = counts("income", "Y", "income_c")
    return table.assign(rate=table[1] / table["total"])


def _bins(count: int) -> pd.DataFrame:
    table = _path().solution(count).table
    table = table.set_axis(table["label"].str.replace(", ", "_"))
    return pd.concat([table, table[["iv"]].sum().to_frame("total").T])


def _iterations_4_and_5() -> pd.DataFrame:
    return pd.concat([_bins(9).add_prefix("4 ", axis=0), _bins(8).add_prefix("5 ", axis=0)])


def _tree() -> pd.DataFrame:
    tree = ls.bin_predictor(load("income"), "Y", "income_c", search="top_down")
    first = tree.table.loc[2]
    return values(
        null_deviance=first["minus2_ll"] + first["lrcs"],
        gain=first["lrcs"],
        deviance=first["minus2_ll"],
        tree_split=bins_text(tree.solution(2)),
        greedy_split=bins_text(_path().solution(2)),
    )


TABLES = [
    _table("2A", "Counts, binary target", """
        X     | 0 | 1
        A     | 0 | 3
        B     | 2 | 1
        C     | 1 | 2
        D     | 1 | 3
        total | 4 | 9
    """, partial(counts, "collapse_binary", "Y", "X")),
    _table("2B", "Counts, three target levels", """
        X     | 0 | 1 | 2
        A     | 0 | 2 | 1
        B     | 1 | 1 | 1
        C     | 1 | 2 | 0
        D     | 1 | 1 | 3
        total | 3 | 6 | 5
    """, partial(counts, "collapse_multinomial", "Y", "X")),
    _table("3A", "Collapsing any pair, binary target", """
        iteration | uncertainty | uncertainty_drop | x_stat | merged
        1         | 0.243729    |                  | 0.7917 |
        2         | 0.240115    | 1.48%            | 0.7778 | C+D
        3         | 0.161267    | 32.84%           | 0.6667 | B+C_D
    """, partial(_iterations, "collapse_binary", "X", "any")),
    _table("3B", "Collapsing any pair, three target levels", """
        iteration | uncertainty | uncertainty_drop | x_stat | merged
        1         | 0.201098    |                  | 0.7778 |
        2         | 0.182881    | 9.06%            | 0.7460 | B+D
        3         | 0.104051    | 43.10%           | 0.6190 | A+B_D
    """, partial(_iterations, "collapse_multinomial", "X", "any")),
    _table("4", "Counts by income class", """
        income | 0     | 1    | total | rate
        01     | 1393  | 218  | 1611  | 13.5%
        02     | 6009  | 890  | 6899  | 12.9%
        03     | 5083  | 932  | 6015  | 15.5%
        04     | 4519  | 1035 | 5554  | 18.6%
        05     | 8319  | 2284 | 10603 | 21.5%
        06     | 4841  | 1593 | 6434  | 24.8%
        07     | 2689  | 1053 | 3742  | 28.1%
        08     | 2090  | 872  | 2962  | 29.4%
        09     | 729   | 311  | 1040  | 29.9%
        10     | 292   | 136  | 428   | 31.8%
        11     | 253   | 120  | 373   | 32.2%
        12     | 294   | 142  | 436   | 32.6%
        total  | 36511 | 9586 | 46097 | 20.8%
    """, _income_rates),
    _table("5", "Collapsing adjacent income classes", """
        iteration | uncertainty | uncertainty_drop | x_stat | c_stat | merged
        1         | 0.019298    |                  | 0.5980 | 0.5978 |
        2         | 0.019297    | 0.00%            | 0.5980 | 0.5978 | 10+11
        3         | 0.019296    | 0.01%            | 0.5979 | 0.5977 | 10_11+12
        4         | 0.019295    | 0.01%            | 0.5979 | 0.5977 | 08+09
        5         | 0.019285    | 0.05%            | 0.5978 | 0.5978 | 01+02
        6         | 0.019245    | 0.21%            | 0.5975 | 0.5975 | 07+08_09
        7         | 0.019127    | 0.61%            | 0.5971 | 0.5971 | 07_08_09+10_11_12
        8         | 0.018751    | 1.97%            | 0.5953 | 0.5953 | 01_02+03
        9         | 0.018346    | 2.16%            | 0.5928 | 0.5928 | 04+05
        10        | 0.017506    | 4.58%            | 0.5890 | 0.5890 | 06+07_08_09_10_11_12
        11        | 0.013146    | 24.90%           | 0.5646 | 0.5646 | 04_05+06_07_08_09_10_11_12
    """, _iterations),
    _table("6", "The bins of iterations 4 and 5", """
        bin        | count | rate_1
        4 01       | 1611  | 13.5%
        4 02       | 6899  | 12.9%
        4 03       | 6015  | 15.5%
        4 04       | 5554  | 18.6%
        4 05       | 10603 | 21.5%
        4 06       | 6434  | 24.8%
        4 07       | 3742  | 28.1%
        4 08_09    | 4002  | 29.6%
        4 10_11_12 | 1237  | 32.2%
        5 01_02    | 8510  | 13.0%
        5 03       | 6015  | 15.5%
        5 04       | 5554  | 18.6%
        5 05       | 10603 | 21.5%
        5 06       | 6434  | 24.8%
        5 07       | 3742  | 28.1%
        5 08_09    | 4002  | 29.6%
        5 10_11_12 | 1237  | 32.2%
    """, _iterations_4_and_5),
    _table("7", "Weight of evidence of iteration 5", """
        bin      | woe      | iv      | z
        01_02    | -0.56188 | 0.04897 | -19.572
        03       | -0.35901 | 0.01508 | -10.863
        04       | -0.13658 | 0.00216 | -4.230
        05       | 0.0447   | 0.00047 | 2.156
        06       | 0.22581  | 0.00758 | 8.446
        07       | 0.39978  | 0.01447 | 11.549
        08_09    | 0.46898  | 0.02167 | 14.297
        10_11_12 | 0.59155  | 0.01097 | 9.997
        total    |          | 0.12136 |
    """, partial(_bins, 8)),
    _table("tree", "The tree's first split (text)", """
        figure        | value
        null_deviance | 47132.49
        gain          | 663.86
        deviance      | 46468.63
        tree_split    | 01 02 03 04 / 05 06 07 08 09 10 11 12
        greedy_split  | 01 02 03 / 04 05 06 07 08 09 10 11 12
    """, _tree),
]  # fmt: skip
