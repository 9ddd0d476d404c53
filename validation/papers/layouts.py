"""The rows and columns in which the papers print their tables. `PaperLayout` has the notation."""

from collections.abc import Sequence

from validation.papers.paper_layout import ComparedCell, ComparedCells, PaperLayout
from validation.papers.table import Table

_INCOMES = [*(f"{number:02}" for number in range(1, 13)), "total"]
_AGES = (
    *("15to19", "20to22", "23to24", "25to26", "27to28"),
    *("29to30", "31to32", "33to35", "36andUP"),
)
_ALPHAS = ("5%", "10%", "15%")


def _income_counts() -> PaperLayout:
    """A column for each class of income."""
    lines = []
    for label, column in (("0", "0"), ("1", "1"), ("Total", "total"), ("P_1", "rate")):
        lines.append(f"| {label} | " + " | ".join(f"[{row}: {column}]" for row in _INCOMES))
    heading = "| income_c" + " | ~" * 12 + "\nY | " + " | ".join(_INCOMES).title()
    return PaperLayout(heading, "\n".join(lines))


def _rejection_rates(dfs: Sequence[int], df_label: str, rate_label: str) -> PaperLayout:
    """One line of rates: for each level, those under each d.f."""
    levels = " | ".join(f"{alpha} | ~ | ~" for alpha in _ALPHAS)
    tried = " | ".join(str(df) for _ in _ALPHAS for df in dfs)
    rates = " | ".join(f"[df {df}: {alpha}]" for alpha in _ALPHAS for df in dfs)
    return PaperLayout(f"p-value = | {levels}\n{df_label} | {tried}", f"| {rate_label} | {rates}")


def _rates_2018(*dfs: int) -> PaperLayout:
    return _rejection_rates(dfs, "test-stat d.f. =", "% < p-value")


def _rates_2021(*dfs: int) -> PaperLayout:
    return _rejection_rates(dfs, "T (test-stat) d.f. =", "P(T > t) < p-value")


def _second_screen(heading: str, predictors: Sequence[str], character: str) -> PaperLayout:
    """Two lines for each predictor, which are numbered if the heading has a column for that."""
    lines: list[str] = []
    for name in predictors:
        for split, point in (("A v B, C", "A - B"), ("A, B v C", "B - C")):
            number = f"{len(lines) + 1} |" if heading.startswith("Obs") else ""
            is_character = "YES" if name == character else "NO"
            lines.append(
                f"{name} {split} | {number} {name} | {point} | [levels] | {is_character} | "
                "[monotonic] | [c_stat] | [model_c] | [iv]"
            )
    return PaperLayout(heading, "\n".join(lines))


def _saturated_shares(predictor: str, levels: str) -> PaperLayout:
    return PaperLayout(
        f"{predictor} | Y | ~ | ~ | Tot\n| {levels} |",
        """
        *     | [] | [A] [p_A] | [B] [p_B] | [C] [p_C] | [total]
        total |    | [A]       | [B]       | [C]       | [total]
        """,
    )


def _members_of_bins(cells: ComparedCells) -> ComparedCells:
    """The age groups in each bin, from the bin of each age group."""
    members = {}
    for k in dict.fromkeys(row for row, _ in cells):
        bins = {age: cells[k, age[:2]] for age in _AGES}
        for number in map(str, range(1, int(k) + 1)):
            printed = "_".join(age for age, cell in bins.items() if cell.printed == number)
            ours = "_".join(age for age, cell in bins.items() if cell.ours == number)
            status = "match" if ours == printed else "mismatch"
            members[k, number] = ComparedCell(printed, ours, status)
    return members


def _woe_statements() -> PaperLayout:
    lines = []
    for ages in ("15to19, 23to24", "20to22", "25to26, 27to28", "29to30, 31to32", "33to35, 36andUP"):
        row = ages.partition(",")[0]
        lines += [f"{row} | {ages} | Age_group_woe{j} | [woe_{j}]" for j in (1, 2)]
    return PaperLayout("Age_group | Transform | Value", "\n".join(lines))


_COLLAPSING = PaperLayout(
    "Iteration | U | Pct Chg in U | x_statistic | Collapsed",
    """
    1 | 1  | [uncertainty] |                    | [x_stat] | NONE
    * | [] | [uncertainty] | [uncertainty_drop] | [x_stat] | [merged]
    """,
)
_LAYOUTS_2012 = {
    "2A": PaperLayout("X | Y = 0 | Y = 1", "* | [] | [0] | [1] \n total | SUM | [0] | [1]"),
    "2B": PaperLayout("X | Y = 0 | Y = 1 | Y = 2", """
        *     | []  | [0] | [1] | [2]
        total | SUM | [0] | [1] | [2]
    """),
    "3A": _COLLAPSING,
    "3B": _COLLAPSING,
    "4": _income_counts(),
    "5": PaperLayout("Iteration | U | Pct Chg in U | X_STAT | C_STAT | COLLAPSED", """
        1 | 1  | [uncertainty] | n/a                | [x_stat] | [c_stat] | NONE
        * | [] | [uncertainty] | [uncertainty_drop] | [x_stat] | [c_stat] | [merged]
    """),
    "6": PaperLayout("Iteration 4 | ~ | ~ \n income_c | freq | P_1", """
        4 * | []          | [count] | [rate_1]
            |             |         |
            | Iteration 5 | ~       | ~
            | income_c    | freq    | P_1
        5 * | []          | [count] | [rate_1]
    """),
    "7": PaperLayout("income_c | income_c_woe | Information Value (IV) | Z", """
        *     | [] | [woe] | [iv] | [z]
        total |    | IV =  | [iv] |
    """),
}  # fmt: skip

_EXAMPLE = {
    "a": PaperLayout("Variable | b_1D | b_1L", "* | [] | [discriminant] | [logistic]"),
    "b": PaperLayout(
        "Variable | t Value | d.f. | ChiSq for b_1D | Prob ChiSq",
        "* | [] | [t] | [df] | [chi2] | [pvalue]",
    ),
    "c": PaperLayout(
        "Variable | ChiSq for b_1L | Prob ChiSq", "* | [] | [wald_chi2] | [wald_pvalue]"
    ),
}
# A line of FSP's report has these figures, in this order.
_TEST = "[deviance] | [statistic] | [df] | [pvalue]"
_POWERS = "[powers#1] | [powers#2]"
_SLOPES = "[b0] | [b1] | [b2]"
_T_TEST = "[coefficient] | [chi2] | [pvalue]"
_LAYOUTS_2015 = {
    **{f"{number}{part}": layout for number in range(2, 6) for part, layout in _EXAMPLE.items()},
    "6": PaperLayout("Variable | Transform | b_1D | ChiSq for b_1D | Prob ChiSq", f"""
        x^3       | X1_p7  | x**3       | {_T_TEST}
        (x-p25)^2 | X1_p11 | (x-p25)**2 | {_T_TEST}
        x^2       | X1_p6  | x**2       | {_T_TEST}
        linear    | X1_p1  | linear     | {_T_TEST}
        x^0.5     | X1_p5  | x**0.5     | {_T_TEST}
        log(x)    | X1_p8  | log(x)     | {_T_TEST}
        x^-0.5    | X1_p4  | x**-0.5    | {_T_TEST}
        x^-1      | X1_p3  | x**-1      | {_T_TEST}
        (x-p50)^2 | X1_p9  | (x-p50)**2 | {_T_TEST}
        x^-2      | X1_p2  | x**-2      | {_T_TEST}
        (x-p75)^2 | X1_p10 | (x-p75)**2 | {_T_TEST}
    """),
    "7": PaperLayout("Variable | Best Transform | b_1D | ChiSq for b_1D | Prob ChiSq", f"""
        X6    | X6_p4    | [transform] | {_T_TEST}
        X6_1  | X6_1_p3  | [transform] | {_T_TEST}
        X6_80 | X6_80_p2 | [transform] | {_T_TEST}
    """),
    "8": PaperLayout("Function | m | p1 | p2 | deviance | diffr2 | pdifpdev | TEST:", """
        null   | Null   | -1 | . | . | [deviance] | [statistic] | [pvalue] | FP2 v. Null: [df] d.f.
        linear | Linear | 0 | . | . | [deviance] | [statistic] | [pvalue] | FP2 v. Linear: [df] d.f.
        fp1 | First Degree | 1 | [powers] | . |[deviance]|[statistic]|[pvalue]|FP2 v. FP1: [df] d.f.
        fp2 | Second Degree | 2 | [powers#1] | [powers#2] | [deviance] | 0.000 | 1.00000 |
    """),
    "9": PaperLayout(
        "PREDICTOR | TEST | DEVIANCE | TEST_STAT | df | P-VALUE | MODEL | var1 | transform1 | "
        "var2 | transform2 | intercept | estimate1 | estimate2", f"""
        X2 null       | X2     | Null v. FP2   | {_TEST} | Null     |    |          | | | {_SLOPES}
        X2 linear     | X2     | Linear v. FP2 | {_TEST} | Linear = | g1 | [powers] | | | {_SLOPES}
        X2 fp1        | X2     | FP1 v. FP2    | {_TEST} | FP1 =    | g2 | [powers] | | | {_SLOPES}
        X2 fp2        | X2     | | {_TEST} | FP2 = | g2 | [powers#1] | g7 | [powers#2] | {_SLOPES}
        Normal null   | Normal | Null v. FP2   | {_TEST} | Null     |    |          | | | {_SLOPES}
        Normal linear | Normal | Linear v. FP2 | {_TEST} | Linear = | g1 | [powers] | | | {_SLOPES}
        Normal fp1    | Normal | FP1 v. FP2    | {_TEST} | FP1 =    | g5 | [powers] | | | {_SLOPES}
        Normal fp2    | Normal | | {_TEST} | FP2 = | g2 | [powers#1] | L2 | [powers#2] | {_SLOPES}
    """),
}  # fmt: skip

_CANDIDATE = "[alpha_a] | [alpha_b] | [po] | [df] | [pvalue]"
_CANDIDATE_HEADING = "Int. 1 | Int. 2 | ChiSq_PO | DF_PO | ProbChiSq_PO"
# The paper puts the power that was forced in first, and we the lower one.
_LOWER_FIRST = f"[deviance] | [powers#1] | [powers#2] | [b1] | [b2] | {_CANDIDATE}"
_HIGHER_FIRST = f"[deviance] | [powers#2] | [powers#1] | [b2] | [b1] | {_CANDIDATE}"
_LAYOUTS_2018 = {
    "target": PaperLayout("Y | Frequency | Cumulative Frequency", """
        * | []  | [count] | [cumulative]
          |     |         |
          | Obs | var_    | min_
        X | 1   | X       | [minimum]
    """),
    "FP1": PaperLayout(
        f"Obs | -2Log(L) | Trans. 1 | Est. 1 | {_CANDIDATE_HEADING}",
        f"* | [] | [deviance] | [powers] | [b1] | {_CANDIDATE}",
    ),
    "FP2": PaperLayout(
        f"Obs | -2Log(L) | Trans. 1 | Trans. 2 | Est. 1 | Est. 2 | {_CANDIDATE_HEADING}", f"""
        1 | 1  | {_LOWER_FIRST}
        2 | 2  | {_HIGHER_FIRST}
        3 | 3  | {_LOWER_FIRST}
        * | [] | {_HIGHER_FIRST}
    """),
    "summary": PaperLayout(
        "Off-set | TEST | DEVIANCE | TEST_STAT | df | P-VALUE | MODEL | Trans. 1 | Trans. 2", f"""
        null   | [shift] | Null v. FP2   | {_TEST} | Null     | {_POWERS}
        linear | [shift] | Linear v. FP2 | {_TEST} | Linear = | {_POWERS}
        fp1    | [shift] | FP1 v. FP2    | {_TEST} | FP1 =    | {_POWERS}
        fp2    | [shift] |               | {_TEST} | FP2 =    | {_POWERS}
    """),
    "2": _rates_2018(2, 3, 4),
    "3": _rates_2018(2, 3, 4),
    "4": _rates_2018(1, 2, 3),
    "5": _rates_2018(1, 2, 3),
}  # fmt: skip

_ESTIMATE = "[estimate] | [se] | [chi2] | [pvalue]"
_STEPS_HEADING = "Test Step | -2*Log(L) | Test Stat | d.f. | P-Value | Trans1 | Trans2"
_ODDS_TEST = "[po_statistic] | [po_df] | [po_pvalue]"
_MODELS = "[model_1] | [model_2] | [model_3]"
_LAYOUTS_2019 = {
    "3": PaperLayout("Chi-Square | DF | Pr > ChiSq", "test | [chi2] | [df] | [pvalue]"),
    "4": PaperLayout(
        "Parameter | | Y | DF | Estimate | Standard Error | Chi-Square | Pr > ChiSq", f"""
        Intercept[A] | Intercept |   | A | 1 | {_ESTIMATE}
        Intercept[B] | Intercept |   | B | 1 | {_ESTIMATE}
        X1 1[A]      | X1        | 1 | A | 1 | {_ESTIMATE}
        X1 1[B]      | X1        | 1 | B | 1 | {_ESTIMATE}
        X1 2[A]      | X1        | 2 | A | 1 | {_ESTIMATE}
        X1 2[B]      | X1        | 2 | B | 1 | {_ESTIMATE}
    """),
    "5": _saturated_shares("X1", "A | B | C"),
    "6": PaperLayout(
        "Var_name | Levels | LRCS | Pr > ChiSq | Model c | ASE Model c",
        "* | [] | [levels] | [lrcs] | [pvalue] | [model_c] | [model_c_se]",
    ),
    "7": PaperLayout("""
        X | Frequencies | ~ | ~ | A vs. BC | AB vs. C | A vs. BC | AB vs. C
          | Y=A | Y=B | Y=C     | WOE1_X   | WOE2_X   | IV1      | IV2
    """, """
        1 | 1 | [count_A] | [count_B] | [count_C] | [woe_1] | [woe_2] | [iv_1] | [iv_2]
        2 | 2 | [count_A] | [count_B] | [count_C] | [woe_1] | [woe_2] | [iv_1] | [iv_2]
        3 | 3 | [count_A] | [count_B] | [count_C] | [woe_1] | [woe_2] | [iv_1] | [iv_2]
        monotonic ||||| Monotonic: [woe_1] | Monotonic: [woe_2] | [total: iv_1] | [total: iv_2]
    """),
    "8": _second_screen(
        "Var_Name | Split_Point | Levels | Character | Monotonic | C_Stat | Model c saturated | IV",
        ["X1", "X2"], character="X2",
    ),
    "10": PaperLayout(
        "Obs | Var_Name | Levels | Log_L_Intercept | Log_L | LRCS | df | Pr>ChiSq | Model c",
        "* | [rank] | [] | [levels] | [loglike_null] | [loglike] | [lrcs] | [df] | [pvalue] | "
        "[model_c]",
    ),
    "11": _second_screen(
        "Obs | Var_Name | Split_Point | Levels | Character | Monotonic | C_Stat | Model c | IV",
        ["C1", "X1", "X2", "X3", "X4", "X5"], character="C1",
    ),
    "12": PaperLayout("Age Group | Severity | ~ | ~ \n | 1 | 2 | 3", """
        *     | []    | [1] | [2] | [3]
        total | Total | [1] | [2] | [3]
    """),
    "13": PaperLayout("Step | Collapsed | minus2_LL | Total_IV | IV_1 | IV_2 | Corr_woe_1_2", """
        9 | 9  | None     | [minus2_ll] | [iv_total] | [iv_1] | [iv_2] | [corr_woe_1_2]
        * | [] | [merged] | [minus2_ll] | [iv_total] | [iv_1] | [iv_2] | [corr_woe_1_2]
    """),
    "14": PaperLayout(
        "BIN1 | BIN2 | BIN3 | BIN4 | BIN5",
        "bins | [value#1] | [value#2] | [value#3] | [value#4] | [value#5]",
    ),
    "16": PaperLayout(f"{_STEPS_HEADING} | ChiSq_PO | d.f._PO | Prob_PO", f"""
        null   | Eliminate X | {_TEST} | {_POWERS} | {_ODDS_TEST}
        linear | Use Linear  | {_TEST} | {_POWERS} | {_ODDS_TEST}
        fp1    | Use FP1     | {_TEST} | {_POWERS} | {_ODDS_TEST}
        fp2    | Use FP2     | {_TEST} | {_POWERS} | {_ODDS_TEST}
    """),
    "17": PaperLayout(_STEPS_HEADING, f"""
        null   | Eliminate X | {_TEST} | Null |
        linear | Use Linear  | {_TEST} | {_POWERS}
        fp1    | Use FP1     | {_TEST} | {_POWERS}
        fp2    | Use FP2     | {_TEST} | {_POWERS}
    """),
    "18": PaperLayout(
        "Parameter | Y | DF | Estimate | Standard Error | Wald Chi-Square | Pr > ChiSq", f"""
        Intercept[A] | Intercept | A | 1 | {_ESTIMATE}
        Intercept[B] | Intercept | B | 1 | {_ESTIMATE}
        X1[A]        | U_X1      | A | 1 | {_ESTIMATE}
        X1[B]        | U_X1      | B | 1 | {_ESTIMATE}
        X3[A]        | U_X3      | A | 1 | {_ESTIMATE}
        X3[B]        | U_X3      | B | 1 | {_ESTIMATE}
    """),
    "19": PaperLayout(
        "X | Y = 0 | Y = 1 | Col % Y=0, b | Col % Y=1, g | Log(g/b) = X_woe | g - b | IV Terms", """
        *     | []  | [count_0] | [count_1] | [share_0] | [share_1] | [woe] | [difference] | [iv]
        total | SUM | [count_0] | [count_1] | [share_0] | [share_1] |       | IV =         | [iv]
    """),
    "20": PaperLayout("| LOGISTIC | HPLOGISTIC | HPGENSELECT \n | MODEL #1 | MODEL #2 | MODEL #3",
        f"""
        Intercept[A] | Intercept A | {_MODELS}
        Intercept[B] | Intercept B | {_MODELS}
        X1[A]        | X1 A        | {_MODELS}
        X1[B]        | X1 B        | {_MODELS}
        X2           | X2          | {_MODELS}
        X3[A]        | X3 A        | {_MODELS}
        X3[B]        | X3 B        | {_MODELS}
        X4           | X4          | {_MODELS}
    """),
    "21a": PaperLayout("| Diff A | Diff B | Diff C \n Level: | Quantile | Quantile | Quantile", """
        100% | 100% Max   | [A] | [B] | [C]
        99%  | 99%        | [A] | [B] | [C]
        95%  | 95%        | [A] | [B] | [C]
        90%  | 90%        | [A] | [B] | [C]
        75%  | 75% Q3     | [A] | [B] | [C]
        50%  | 50% Median | [A] | [B] | [C]
        25%  | 25% Q1     | [A] | [B] | [C]
        *    | []         | [A] | [B] | [C]
        0%   | 0% Min     | [A] | [B] | [C]
    """),
    "21b": PaperLayout("| Prob A | Prob B | Prob C", "* | Mean Prob (Model #[]) | [A] | [B] | [C]"),
    "22": PaperLayout("Step | Effect Entered | Number Effects In | SBC", """
          | 0  | Intercept | 1          |
        0 |    | SPLIT     | [n_params] | [sbc]
        * | [] | [term]    | [n_params] | [sbc]
    """),
}  # fmt: skip

_IVS = "[iv_mean] | [iv_min] | [iv_max]"
_IVS_HEADING = "AVG_IV | MIN_IV | MAX_IV"
_DF_FORMULAS = "2*(J - 1) + 2 = [null] | (J - 1) + 2 = [linear] | (J - 1) + 1 = [fp1]"
_LAYOUTS_2021 = {
    "1": PaperLayout(
        "Obs | Var_Name | Levels | LRCS | df | Pr > ChiSq | MODEL_C",
        "* | [rank] | [] | [levels] | [lrcs] | [df] | [pvalue] | [model_c]",
    ),
    "1b": PaperLayout(
        "Var_Name | Average of Pr > ChiSq | Percent where (Pr > ChiSq) < 0.15",
        "* | [] | [pvalue_mean] | [share_significant]",
    ),
    "2": PaperLayout("""
        Data Sample |~|~|~| Generalized Logit     |~|~|~|~| Cum Logit            |~|~|~|~
        Y           |~|~|~| Split: Level v. Base  |~|~|~|~| Ordered Binary Split |~|~|~|~
        X | A | B | C     | X | A | C | B | C             | X | A | {B, C} | {A, B} | C
    """, "* | [] | [A] | [B] | [C] | [] | [A] | [C] | [B] | [C] | [] | [A] | [BC] | [AB] | [C]"),
    "3": PaperLayout("Generalized Logit Split | IV | Cumulative Logit Split | IV", """
        | A v. C | [A v C: iv] | A v. {B, C} | [A v B, C: iv]
        | B v. C | [B v C: iv] | {A, B} v. C | [A, B v C: iv]
    """),
    "4": PaperLayout(f"""
        Cum Logit (non-adjacent binning) |~|~|~|~| Ordered Binary Splits | ~
        X BINs | -2_LL | {_IVS_HEADING} | IV: A v {{B C}} | IV: {{A B}} v C
    """, f"""
        1 alone | {{1}} {{2 3}} | [minus2_ll] | {_IVS} | [iv_1] | [iv_2]
        2 alone | {{1 3}} {{2}} | [minus2_ll] | {_IVS} | [iv_1] | [iv_2]
        3 alone | {{1 2}} {{3}} | [minus2_ll] | {_IVS} | [iv_1] | [iv_2]
    """),
    "5": PaperLayout(f"""
        Generalized Logit (non-adjacent binning) |~|~|~|~| Split: Level v. Base | ~
        X BINs | -2_LL | {_IVS_HEADING} | IV: A v B | IV: B v C
    """, f"""
        2 alone | {{1,3}} {{2}} | [minus2_ll] | {_IVS} | [A v B] | [B v C]
        3 alone | {{1,2}} {{3}} | [minus2_ll] | {_IVS} | [A v B] | [B v C]
        1 alone | {{1}} {{2,3}} | [minus2_ll] | {_IVS} | [A v B] | [B v C]
    """),
    "6": PaperLayout("Weight of Evidence Coding | Bin Coding", """
        1 | if X in (1) then X_woe1 = [woe_1]   | if X in (1) then X_bin = [bin]
        1 | if X in (1) then X_woe2 = [woe_2]   | if X in (2, 3) then X_bin = [2: bin]
        2 | if X in (2,3) then X_woe1 = [woe_1] |
        2 | if X in (2,3) then X_woe2 = [woe_2] |
    """),
    "8": PaperLayout("| A: FP2 against Null | B: FP2 against Linear | C: FP2 against FP1", f"""
        binary | Binary Logistic    | [null] | [linear] | [fp1]
        po     | Cum Logit PO       | [null] | [linear] | [fp1]
        ppo    | Cum Logit PPO      | {_DF_FORMULAS}
        glogit | GL (unequalslopes) | {_DF_FORMULAS}
    """),
    "9": PaperLayout(
        "Pred | Off-set | Test | Deviance | Test Stat | df | p-value | transform1 | transform2",
        f"""
        X1 null   | X1 | [shift] | Null v. FP2 | {_TEST} | {_POWERS}
        X1 linear | X1 | [shift] | Linear v.   | {_TEST} | {_POWERS}
        X1 fp1    | X1 | [shift] | FP1 v. FP2  | {_TEST} | {_POWERS}
        X1 fp2    | X1 | [shift] |             | {_TEST} | {_POWERS}
        X2 null   | X2 | [shift] | Null v. FP2 | {_TEST} | {_POWERS}
        X2 linear | X2 | [shift] | Linear v.   | {_TEST} | {_POWERS}
        X2 fp1    | X2 | [shift] | FP1 v. FP2  | {_TEST} | {_POWERS}
        X2 fp2    | X2 | [shift] |             | {_TEST} | {_POWERS}
    """),
    "10": _saturated_shares("X", "1 | 2 | 3"),
    "11": PaperLayout(
        f"k | Levels collapsed | LRCS | {_IVS_HEADING} | IV_1 | IV_2 | corr_woe_1_2",
        f"* | [] | [merged] | [lrcs] | {_IVS} | [iv_1] | [iv_2] | [corr_woe_1_2]",
    ),
    "12": PaperLayout(
        "k | BIN_1 | BIN_2 | BIN_3 | BIN_4 | BIN_5 | BIN_6 | BIN_7 | BIN_8",
        "* | [] | [1] | [2] | [3] | [4] | [5] | [6] | [7] | [8]",
        regroup=_members_of_bins,
    ),
    "woe": _woe_statements(),
    "13": _rates_2021(5, 6, 7),
    "14": _rates_2021(5, 6, 7),
    "15": _rates_2021(3, 4, 5),
    "16": _rates_2021(2, 3, 4),
    "17": PaperLayout("FP1_transform | Frequency", """
        -0.5 | X1**(-0.5) | [count]
        -1.0 | X1**(-1)   | [count]
        -2.0 | X1**(-2)   | [count]
    """),
}  # fmt: skip

LAYOUTS = {
    2012: _LAYOUTS_2012,
    2015: _LAYOUTS_2015,
    2018: _LAYOUTS_2018,
    2019: _LAYOUTS_2019,
    2021: _LAYOUTS_2021,
}


def layout_of(table: Table) -> PaperLayout:
    """The paper's layout, or a plain one for figures that stand in its text."""
    return LAYOUTS[table.paper].get(table.name) or PaperLayout.plain(table)
