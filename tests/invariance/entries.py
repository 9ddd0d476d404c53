"""Every public way from data to numbers. A new one gets a line here, and inherits the suite."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd

import lundstats as ls
import lundstats.sklearn as estimators
from lundstats.cli.main import main
from tests.invariance.cases import LABELS, NUMBERS, PREDICTORS
from tests.invariance.commands import data_arguments, run, table_of, written


def pickled(fitted):
    return pickle.loads(pickle.dumps(fitted))


def through_json(fitted):
    return type(fitted).from_json(fitted.to_json())


@dataclass(frozen=True)
class Entry:
    """`fit(case)` calls the `public` name.

    `numbers(fitted, case)` lists results that have no unit and no reference level, and
    `score(fitted, rows, case)` gives a line for each new row. `exempt` maps a change to the reason
    why it may matter. A `symmetric` model is the same one when the target's order is reversed.
    """

    public: object
    fit: Callable
    numbers: Callable = lambda fitted, case: []
    score: Callable | None = None
    reload: Callable = pickled
    levels: int = 3
    exempt: dict = field(default_factory=dict)
    symmetric: bool = False


def predicted(fitted, rows, case):
    return fitted.predict(rows)


def transformed(fitted, rows, case):
    return fitted.transform(rows)


def wald_inference(results, case):
    z, margins = case.name("z"), results.get_margeff()
    return [
        np.sort(results.type3()["statistic"]),
        results.get_prediction(case.form(case.rows.loc[case.rows["k"] == 6])).se.max(),
        margins.margeff.loc[z] * case.unit,
        margins.margeff_se.loc[z] * case.unit,
    ]


def inference(results, case):
    return [[results.llf, results.nobs, results.df_model], *wald_inference(results, case)]


def every_method(results, case):
    k, methods = case.name("k"), ("score", "brant", "lr", "wald")
    return [
        *inference(results, case),
        [results.llnull, results.aic, results.bic, results.latent_params[k]],
        [results.test_proportional_odds(method).statistic for method in methods],
        np.sort(results.type3("lr")["statistic"]),
        results.odds_ratios().loc[k],
        results.association(),
        results.test_fit().table["statistic"],
        results.get_margeff("mean", "eyex").margeff.loc[case.name("z")],
        results.get_margeff(dummy=True, count=True).margeff_se.loc[[k, case.name("flag")]],
        results.get_prediction(average=True).se,
    ]


def model(kind, levels=3, fitting=None, symmetric=True, numbers=inference, **options):
    """The constructor, on columns."""

    def fit(case):
        named = {option: case.all(v) if isinstance(v, list) else v for option, v in options.items()}
        weights = case.column("w") if case.weighted else None
        y, x = case.column("y"), case.columns(PREDICTORS)
        return kind(y, x, freq_weights=weights, order=case.order, **named).fit(**fitting or {})

    return Entry(kind, fit, numbers, predicted, levels=levels, symmetric=symmetric)


def formula(kind, terms, respelt, numbers=inference, weights="freq_weights", **roles):
    """`from_formula`, with the names of the weights and of other `roles`.

    The `respelt` terms are the same model in other words.
    """

    def fit(case):
        quoted = {name: f"`{case.name(name)}`" for name in ["y", *PREDICTORS]}
        text = f"{{y}} ~ {respelt if case.respelt else terms}".format(**quoted)
        named = {weights: case.weights} | roles
        return kind.from_formula(text, case.data, order=case.order, **named).fit()

    return Entry(kind, fit, numbers, predicted, symmetric=True)


def step(function, predictors, finish=lambda result: result, **options):
    """A function of the data, the target and the predictors."""

    def fit(case):
        names = case.all(predictors) if isinstance(predictors, list) else case.name(predictors)
        shared = {case.role: case.weights, "order": case.order}
        return finish(function(case.data, case.name("y"), names, **shared, **options))

    return fit


def columns_of(*names, table=lambda fitted: fitted):
    """Some columns of a table. Each is sorted, since the rows follow the predictors' order."""
    return lambda fitted, case: [np.sort(table(fitted)[list(names)], axis=0)]


def bootstrap_screen(case):
    data, y, names = case.data, case.name("y"), case.all(["g", "k"])
    return ls.screen_bootstrap(
        data, y, names, size=99, samples=5, seed=0, **{case.role: case.weights}
    )


def stacked(case):
    table = ls.stack_splits(case.data, case.name("y"), order=case.order)
    weights = table[case.name("w")].astype(float)
    return (table["event"].astype(float) * weights).groupby(table["split"].to_numpy()).sum()


def estimator(kind, predictors, method="predict_proba", exempt=None, **options):
    def fit(case):
        rows = case.rows.dropna(subset=["x", "y", "g"])
        part = replace(case, rows=rows)
        weights = part.column("w") if case.weighted else None
        made = kind(order=case.order, **options)
        y = part.column("y")
        # scikit-learn's contract is to refuse numbers that are stored as objects.
        y = y.infer_objects() if isinstance(y, pd.Series) else y
        return made.fit(part.columns(predictors), y, sample_weight=weights)

    def score(fitted, rows, case):
        names = case.all(predictors)
        if isinstance(rows, pd.Series):
            rows = rows.to_frame().T.infer_objects()
        found = getattr(fitted, method)(
            rows[names] if isinstance(rows, pd.DataFrame) else rows.select(names)
        )
        if method != "predict_proba":
            return found
        # scikit-learn sorts the classes, and keeps those that have no weight.
        levels = case.order or list(case.rows.query("w > 0")["y"].dropna().sort_values().unique())
        return found[:, [list(fitted.classes_).index(level) for level in levels]]

    return Entry(kind, fit, score=score, exempt=exempt or {})


def binning(predictor, levels=3, **options):
    fit = step(ls.bin_predictor, predictor, lambda path: path.solution(3), **options)
    numbers = lambda bins, case: [bins.iv]  # noqa: E731
    return Entry(ls.bin_predictor, fit, numbers, transformed, through_json, levels)


def selection(**options):
    fit = step(ls.select, PREDICTORS, **options)
    numbers = lambda found, case: [[found.results.llf, len(found.equal), len(found.unequal)]]  # noqa: E731
    return Entry(
        ls.select,
        fit,
        numbers,
        lambda found, rows, case: found.results.predict(rows),
        symmetric=True,
    )


def scorer(levels=3, symmetric=True, **options):
    fit = step(ls.build, PREDICTORS, **options)
    numbers = lambda built, case: [[built.deviance, built.nobs]]  # noqa: E731
    return Entry(ls.build, fit, numbers, predicted, through_json, levels, symmetric=symmetric)


def terms_of(case):
    """A binning's WOE, another's dummies, powers and a plain column."""
    shared = {case.role: case.weights, "order": case.order}
    data, y = case.data, case.name("y")
    woe = ls.bin_predictor(data, y, case.name("x"), fine_classes=12, **shared).solution(4)
    bins = ls.bin_predictor(data, y, case.name("k"), **shared).solution(3)
    terms = [woe, bins.as_dummies(), ls.fsp(data, y, [case.name("z")], **shared), case.name("flag")]
    return (data, y, terms[:: case.direction]), shared


def from_terms(case):
    arguments, shared = terms_of(case)
    return ls.CumulativeLogit.from_terms(*arguments, **shared).fit()


def selected_terms(case):
    arguments, shared = terms_of(case)
    return ls.select(*arguments, criterion="sbc", **shared)


def fit_and_tests(fitted, case):
    """The tests' statistics. Their draws follow the order of the rows."""
    tests = fitted.tests(calibrate=19, seed=0)
    return [[getattr(fitted, "results", fitted).llf], np.sort(tests["statistic"])]


def validated(case):
    quoted = {name: f"`{case.name(name)}`" for name in ("z", "g")}
    formula = "np.log({z}) + {g}".format(**quoted)
    shared = {case.role: case.weights, "order": case.order}
    return ls.validate(case.data, case.name("y"), method=formula, repeats=2, seed=0, **shared)


def command(name, predictors, columns, *flags):
    """A command that prints a table."""

    def fit(case):
        with TemporaryDirectory() as folder:
            return table_of(run(name, *data_arguments(case, folder, predictors), *flags))

    return Entry(main.commands[name], fit, columns_of(*columns))


def built_by_command(case):
    with TemporaryDirectory() as folder:
        return run("build", *data_arguments(case, folder, PREDICTORS), "--out", "-")


def reported_by_command(case):
    """The saved model of a report, and the findings and numbers that it prints."""
    with TemporaryDirectory() as folder:
        saved, page = Path(folder, "model.json"), Path(folder, "page.html")
        flags = ("--interactions", 0, "--save", saved, "--out", page)
        printed = run("report", *data_arguments(case, folder, ["z", "g"]), *flags)
        return saved.read_text("utf-8"), printed


def printed_fit(reported, case):
    """The numbers of the last two lines: the fit on the training and the held-out rows."""
    return [line.removeprefix("held ").split()[1:] for line in reported[1].splitlines()[-2:]]


def scored_by_exported_sql(document, rows, case):
    with TemporaryDirectory() as folder:
        (path := Path(folder, "model.json")).write_text(document, "utf-8")
        query = run("export", path, "--code", "sql", "--dialect", "duckdb")
    if isinstance(rows, pd.Series):
        rows = rows.to_frame().T
    with duckdb.connect() as database:
        database.register("data", rows.infer_objects() if isinstance(rows, pd.DataFrame) else rows)
        return np.array(database.sql(query).fetchall())


def deviance_of(document, case):
    built = ls.ScoringModel.from_json(document)
    return [[built.deviance, built.nobs]]


def scored_by_command(document, rows, case):
    with TemporaryDirectory() as folder:
        (path := Path(folder, "model.json")).write_text(document, "utf-8")
        return table_of(run("predict", path, written(rows, folder))).to_numpy()


DEVIANCES = ("deviance_null", "deviance_linear", "deviance_fp1", "deviance_fp2", "pvalue_null")
TRANSFORMS = "bs({x}, df=4, extrapolation='clip') + scale(np.log({z})) + C({g}, Sum) + I(~{flag})"
RESPELT = "0 + {g} + {flag} + np.log2({z}) + bs({x}, df=4, extrapolation='clip')"
CSV = ("--format", "csv")
DRAWN = "The random draws follow the order of the rows, the levels and the predictors."
RELABELLED = ("target in words", "target counted down")
LISTED = {"predictors reordered": "The new columns come in the order of the old."}
POWERS = {
    "rescaled": "Powers have the predictor's unit.",
    "another origin": "A line is not shifted.",
} | LISTED

ENTRIES = {
    "binary": model(ls.CumulativeLogit, 2),
    "po": replace(
        model(ls.CumulativeLogit, numbers=every_method),
        exempt={"another origin": "Margins take k for a count only if it is not negative."},
    ),
    "ppo": model(ls.CumulativeLogit, unequal=["flag"], fitting={"noncrossing": True}),
    # A category's reference level would set the unit of the slopes, and so move Wald's tests.
    "probit with scale": model(ls.CumulativeLogit, link="probit", scale=["flag", "k"]),
    "cauchit sandwich": model(ls.CumulativeLogit, link="cauchit", fitting={"cov_type": "HC1"}),
    "firth": model(ls.CumulativeLogit, fitting={"penalty": "firth"}),
    "adjacent": model(ls.AdjacentLogit, unequal=["g"]),
    "continuation": model(ls.ContinuationLogit, link="cloglog", unequal=["z"], symmetric=False),
    "glogit": model(ls.GeneralizedLogit, fitting={"penalty": "firth"}),
    "mixed glogit": model(ls.GeneralizedLogit, equal=["k"], symmetric=False),
    "formula": formula(
        ls.CumulativeLogit,
        TRANSFORMS + " + I({k} > {k}.mean())",
        RESPELT + " + C({k} <= {k}.mean())",
    ),
    "glogit formula": replace(
        formula(
            ls.GeneralizedLogit,
            "{z} + {flag} * center({x}.fillna(0)) + {g}",
            "0 + {g} + center({x}.fillna(0)) * {flag} + I({z} / 8)",
        ),
        exempt={"another origin": "Gaps are filled with zero."},
    ),
    "survey": formula(
        ls.CumulativeLogit,
        "center({x}) * {flag} + {z} + {g}",
        "C({g}, Sum) + {z} + {flag} + scale({x}) + scale({x}):{flag}",
        wald_inference,
        "sampling_weights",
        strata="stratum",
        cluster="psu",
    ),
    "categorical screen": Entry(
        ls.screen_categorical,
        step(ls.screen_categorical, [*LABELS, "k", "flag"]),
        columns_of("levels", "nobs", "lrcs", "pvalue", "model_c", "model_c_se", "x_stat"),
    ),
    "screen of splits": Entry(
        ls.screen_splits,
        step(ls.screen_splits, [*LABELS, "k", "flag"]),
        columns_of("levels", "nobs", "model_c", "iv"),
    ),
    "bootstrap screen": Entry(
        ls.screen_bootstrap,
        bootstrap_screen,
        columns_of("nobs", "pvalue_mean"),
        exempt=dict.fromkeys(["labels reversed", "predictors reordered", *RELABELLED], DRAWN),
    ),
    "continuous screen": Entry(
        ls.screen_continuous,
        step(ls.screen_continuous, NUMBERS),
        columns_of("nobs", "chi2", "pvalue"),
    ),
    "bins": binning("z", fine_classes=12),
    "bins with gaps": binning("x", 2, fine_classes=12, monotonic=True),
    "groups": binning("g", mode="any", model="glogit"),
    "fsp": Entry(
        ls.fsp, step(ls.fsp, NUMBERS), columns_of(*DEVIANCES, table=lambda found: found.table)
    ),
    "powers": Entry(
        ls.fsp,
        step(ls.fsp, ["x", "z"], lambda found: found.transformer, model="adjacent"),
        score=transformed,
        reload=through_json,
        exempt=POWERS,
    ),
    "mfp": Entry(
        ls.mfp,
        step(ls.mfp, PREDICTORS),
        lambda found, case: [[found.deviance]],
        predicted,
        symmetric=True,
    ),
    "stepwise": selection(model="ppo", noncrossing=True),
    "best subset": selection(method="best_subset", link="probit"),
    "lasso": selection(method="lasso"),
    "stacked splits": Entry(
        ls.stack_splits,
        stacked,
        lambda sums, case: [np.sort(sums)],
        exempt={"rows that do not count": "It takes no weights."},
    ),
    "shrink": scorer(),
    "shrink unordered": scorer(model="glogit"),
    "papers' steps": scorer(method="select", symmetric=False),
    "report": Entry(
        ls.report,
        step(ls.report, PREDICTORS),
        lambda found, case: [[found.results.llf, found.results.nobs]],
        predicted,
        exempt=dict.fromkeys(["shuffled", "rows repeated"], DRAWN),
    ),
    "bins by hand": Entry(
        ls.set_bins,
        step(ls.set_bins, "x", cuts=[-1, 0, 1.5]),
        lambda bins, case: [bins.iv],
        transformed,
        through_json,
        exempt={"another origin": "The cuts stay where they are."},
    ),
    "model of terms": Entry(ls.CumulativeLogit, from_terms, fit_and_tests, predicted),
    "selection of terms": Entry(
        ls.select,
        selected_terms,
        fit_and_tests,
        lambda found, rows, case: found.scorer.predict(rows),
    ),
    "steps": Entry(
        ls.Steps, step(ls.Steps(coding="woe").fit, ["x", "k", "g"]), fit_and_tests, predicted
    ),
    "validation": Entry(
        ls.validate, validated, lambda found, case: [found.performance["apparent"]]
    ),
    "validate command": command(
        "validate",
        ["z", "g"],
        ["apparent"],
        "--method",
        "shrink",
        "--repeats",
        1,
        "--folds",
        2,
        "--table",
        "performance",
        *CSV,
    ),
    "woe encoder": estimator(
        estimators.WOEEncoder, ["z", "g"], "transform", LISTED, fine_classes=12
    ),
    "power encoder": estimator(
        estimators.FractionalPolynomialEncoder, ["x", "z"], "transform", POWERS
    ),
    "cumulative classifier": estimator(estimators.CumulativeLogitClassifier, PREDICTORS),
    "adjacent classifier": estimator(estimators.AdjacentLogitClassifier, PREDICTORS),
    "continuation classifier": estimator(estimators.ContinuationLogitClassifier, PREDICTORS),
    "generalized classifier": estimator(estimators.GeneralizedLogitClassifier, PREDICTORS),
    "scoring classifier": estimator(estimators.ScoringClassifier, PREDICTORS, interactions=0),
    "fit command": command("fit", PREDICTORS, ["statistic", "df"], "--table", "type3", *CSV),
    "screen command": command("screen", ["g", "flag"], ["lrcs"], "--kind", "categorical", *CSV),
    "bin command": command(
        "bin", ["z"], ["iv_total"], "--table", "path", "--fine-classes", 12, *CSV
    ),
    "fsp command": command("fsp", ["x", "z"], ["pvalue_null"], *CSV),
    "mfp command": command("mfp", ["x", "z", "g"], ["pvalue"], *CSV),
    "select command": command("select", PREDICTORS, ["sbc"], "--table", "steps", *CSV),
    "build and predict commands": Entry(
        main.commands["build"], built_by_command, deviance_of, scored_by_command
    ),
    "export command": Entry(
        main.commands["export"], built_by_command, score=scored_by_exported_sql
    ),
    "report command": Entry(
        main.commands["report"],
        reported_by_command,
        printed_fit,
        lambda reported, rows, case: scored_by_command(reported[0], rows, case),
        exempt=dict.fromkeys(["shuffled", "rows repeated"], DRAWN),
    ),
}

RESULT = "It holds what another entry returned, and is checked there."
EXEMPT = {
    **dict.fromkeys(["power", "sample_size"], "It takes a trial's figures, not data."),
    **dict.fromkeys(
        [
            *("Binning", "BinningPath", "ChiSquareTest", "FSPResults", "FractionalPolynomials"),
            *("FunctionChoice", "LogitResults", "MFPResults", "MarginalEffects", "Prediction"),
            *("GoodnessOfFit", "Report", "ScoringModel", "Selection", "FittedSteps", "Validation"),
            *("ManyLevelsResults", "MixedResults", "ModelEvaluation", "Scorecard"),
        ],
        RESULT,
    ),
    "MixedCumulativeLogit": "CumulativeLogit.from_formula makes it, in mixed_entries.py.",
    "read_table": "It takes a file, not a frame. The commands' entries go through its reader.",
    "lundstats predict": "It scores the new rows of the entry for `lundstats build`.",
    **dict.fromkeys(["lundstats cite", "lundstats datasets"], "It takes no data."),
}
