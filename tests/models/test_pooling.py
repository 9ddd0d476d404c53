"""statsmodels' MICE and summary_col, as the manual uses them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.imputation.mice import MICE, MICEData
from statsmodels.iolib.summary2 import summary_col

import lundstats as ls

# Not in alphabetical order.
LEVELS = ["low", "medium", "high"]
IMPUTATIONS = 3


@pytest.fixture(scope="module")
def complete():
    rng = np.random.default_rng(8)
    x = rng.normal(size=400)
    g = rng.integers(0, 3, 400)
    y = np.digitize(x + 0.4 * g + rng.logistic(size=400), [-0.5, 1.5])
    return pd.DataFrame({"y": y, "x": x, "g": g, "w": rng.uniform(1, 3, 400)})


class RecordedImputations(MICEData):
    """Keeps a copy of the table after each round of imputation."""

    def __init__(self, data):
        super().__init__(data, rng=np.random.default_rng(1))
        self.tables = []

    def update_all(self, n_iter=1):
        super().update_all(n_iter)
        self.tables.append(self.data.copy())


@pytest.mark.parametrize(
    ("model", "terms", "options"),
    [
        (ls.CumulativeLogit, "x + C(g)", {}),
        (ls.CumulativeLogit, "x + C(g)", {"unequal": ["C(g)"]}),
        (ls.CumulativeLogit, "rcs(x, [-1, 0, 1])", {"scale": ["g"]}),
        (ls.CumulativeLogit, "x + C(g)", {"sampling_weights": "w"}),
        (ls.GeneralizedLogit, "x + C(g)", {}),
    ],
)
def test_pooled_results_follow_rubins_rules(complete, model, terms, options):
    gaps = np.random.default_rng(2).random(complete.shape) < [0.1, 0.2, 0.1, 0]
    imputed = RecordedImputations(complete.mask(gaps))
    labels = {"eval_env": {"labels": dict(enumerate(LEVELS))}, "order": LEVELS}
    analysis = MICE(f"y.map(labels) ~ {terms}", model, imputed, 0, init_kwds=labels | options)
    pooled = analysis.fit(n_burnin=1, n_imputations=IMPUTATIONS)

    fits = []
    for table in imputed.tables[-IMPUTATIONS:]:
        ordered = pd.Categorical.from_codes(table["y"].astype(int), LEVELS, ordered=True)
        fits.append(model.from_formula(f"y ~ {terms}", table.assign(y=ordered), **options).fit())
    estimates = pd.DataFrame([fit.params for fit in fits])
    within = sum(fit.cov_params() for fit in fits) / IMPUTATIONS
    between = estimates.cov()
    total = within + (1 + 1 / IMPUTATIONS) * between

    assert (np.diag(between) > 0).all()
    assert pooled.exog_names == list(estimates)
    assert pooled.exog_names[:2] == ["Intercept[low]", "Intercept[medium]"]
    assert_allclose(pooled.params, estimates.mean(), atol=1e-6)
    assert_allclose(pooled.cov_params(), total, atol=1e-6)
    assert_allclose(pooled.bse, np.sqrt(np.diag(total)), rtol=1e-5)


def test_a_table_of_models_has_each_estimate_in_its_row(complete):
    formulas = ["y ~ x", "y ~ x + C(g)", "y ~ rcs(x, 3)"]
    options = [{"scale": ["g"]}, {"unequal": ["C(g)"]}, {"sampling_weights": "w"}]
    fits = [
        ls.CumulativeLogit.from_formula(formula, complete, **each).fit()
        for formula, each in zip(formulas, options, strict=True)
    ]
    table = summary_col(fits, model_names=formulas).tables[0]
    for formula, fit in zip(formulas, fits, strict=True):
        cells = table[formula]
        assert (cells != "").sum() == 2 * len(fit.params)
        for name, estimate in fit.params.items():
            row = list(table.index).index(name)
            assert cells.iloc[row : row + 2].tolist() == [
                f"{estimate:.4f}",
                f"({fit.bse[name]:.4f})",
            ]
