"""What people read: numbers and p-values in tables, and legends."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import lundstats as ls
from lundstats._display import table_html, table_text
from lundstats.export.tables import table_csv, table_latex
from tests.samples import simulated


@pytest.mark.parametrize(
    ("name", "values", "shown"),
    [
        ("pvalue", [0.0588, 2.669e-10, 1e-4], "0.0588 <0.0001 0.0001"),
        ("chi2", [185.3012, 49.7401, 0.0002], "185.30 49.74 0.00"),
        ("z", [2.5, -1e-7], "2.5000 0.0000"),
        ("deviance", [1850.312, 49.7401], "1850.31 49.74"),
        ("odds_ratio", [185.3, 0.0021], "185.3000 0.0021"),
        ("estimate", [1.5, -0.000031, 0.0], "1.500000 -0.000031 0.000000"),
        ("estimate", [1.5, 2.669e-15], "1.500e+00 2.669e-15"),
        ("change", [1.5, -2e-16], "1.5000 0.0000"),
        ("upper", [1.5, 4e12, np.inf], "1.500e+00 4.000e+12 inf"),
        ("count", [3.0, np.nan, np.inf, 1200.0], "3 inf 1200"),
        ("lower", [np.nan], ""),
    ],
)
def test_a_column_has_one_format_that_hides_no_estimate(name, values, shown):
    table = pd.DataFrame({name: values})
    assert table_text(table).split()[1:] == shown.split()
    for cell in shown.replace("<", "").split():
        assert f"{cell}</td>" in table_html(table)
        assert f"{cell} " in table_latex(table)
    assert table_csv(table).splitlines()[1] == (repr(values[0]) if shown else '""')


@pytest.mark.parametrize("name", ["pvalue", "wald_pvalue", "pvalue_linear", "pvalue_mean"])
def test_a_pvalue_that_underflows_prints_as_a_bound(name):
    table = pd.DataFrame({name: [0.0, 1.0], "log_pvalue": [-900.0, 0.0], "pvalue_sd": 0.0})
    assert table_text(table).split()[3:] == ["<0.0001", "-900", "0", "1.0000", "0", "0"]
    assert "&lt;0.0001" in table_html(table)
    assert r"\textless{}0.0001" in table_latex(table)
    assert table_csv(table).splitlines()[1].startswith("0.0,")


@pytest.mark.filterwarnings("ignore:The weights .*do not look like counts")
def test_results_with_overwhelming_evidence_show_no_zero_pvalue(data):
    data["w"] *= 10**4
    fit = ls.CumulativeLogit(data["y"], data[["x"]], freq_weights=data["w"]).fit()
    assert fit.pvalues["x"] == 0
    for result in (fit.summary(), fit.get_margeff(), ls.fsp(data, "y", ["x"], weights="w")):
        assert "<0.0001" in str(result)


@pytest.mark.filterwarnings("ignore::lundstats.LundstatsWarning")
@pytest.mark.parametrize(("levels", "layout"), [(3, None), (6, "constrained"), (24, None)])
def test_legends_are_whole_and_inside_the_figure(levels, layout):
    data = simulated(levels=levels, n=1500)
    names = [f"neither agrees nor disagrees {level}" for level in range(levels)]
    data["y"] = pd.Categorical.from_codes(data["y"], names, ordered=True)
    fit = ls.CumulativeLogit(data["y"], data[["x"]]).fit()
    for plot in (
        ls.bin_predictor(data, "y", "g").solution(3).plot,
        ls.fsp(data, "y", ["x"])["x"].plot,
        lambda ax: fit.plot_probabilities("x", ax=ax),
    ):
        figure = Figure(layout=layout)
        box = plot(ax=figure.subplots()).get_legend()
        figure.draw_without_rendering()
        assert np.all([figure.bbox.contains(*xy) for xy in box.get_window_extent().corners()])
        texts = [text.get_text() for text in box.get_texts()]
        assert len(set(texts)) == len(texts)
        assert levels > 6 or len(texts) >= levels - 1
