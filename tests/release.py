"""The public interface as plain data. `python -m tests.release` prints it for a new release."""

import dataclasses
import inspect
import json
import warnings

import click
import pandas as pd

import lundstats as ls
import simulations
from lundstats.cli.main import main
from tests.samples import simulated


def parameters(function):
    """Each argument's name, kind and default."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in signature.parameters.values()
    ]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith(("lundstats", "simulations"))


def members(cls):
    """The public methods with their arguments, and the properties and fields."""
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    names |= {f.name for f in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    return {
        name: parameters(member) if inspect.isroutine(member := getattr(cls, name, None)) else []
        for name in sorted(names)
        if not name.startswith("_")
    }


def calls():
    """Every public function, class and method. Results are returned, never constructed."""
    made_by_users = ("Logit", "Classifier", "Encoder", "Study", "Process", "Tests", "Polynomials")
    made_by_users += ("Steps", "ModelFit", "StepsFit")
    table = {}
    for package in (ls, ls.datasets, ls.plots, ls.sklearn, simulations):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            called = inspect.isfunction(thing) or name.endswith(made_by_users)
            table[path] = parameters(thing) if called else []
            if inspect.isclass(thing):
                table |= {f"{path}.{member}": own for member, own in members(thing).items()}
    return table


def flags():
    """Each command's flags, with their choices."""
    context = click.Context(main)
    return {
        name: [
            f"{flag} {choice}".strip()
            for parameter in main.get_command(context, name).params
            for flag in parameter.opts + parameter.secondary_opts
            for choice in getattr(parameter.type, "choices", [""])
        ]
        for name in main.list_commands(context)
    }


def results():
    data = simulated().drop(columns="w")
    fit = ls.CumulativeLogit.from_formula("y ~ x + g", data).fit()
    path = ls.bin_predictor(data, "y", "x", max_bins=4)
    forms = ls.fsp(data, "y", "z", calibrate=3, seed=0)
    study = simulations.Study("pinned", simulations.LogitProcess(n=200), replications=2)
    methods = {name: simulations.ModelFit("y ~ x") for name in "ab"}
    compared = simulations.Study("compared", study.process, methods, replications=2)
    grouped = data.assign(id=data.index // 10)
    mixed = ls.CumulativeLogit.from_formula("y ~ x + (1 | id)", grouped).fit()
    scorer = ls.build(data, "y", model="po")
    card = scorer.scorecard(good=0)
    objects = {
        "model": fit.model,
        "fit": fit,
        "test": fit.test_proportional_odds(),
        "prediction": fit.get_prediction(),
        "margins": fit.get_margeff(),
        "path": path,
        "bins": path.solution(3),
        "fsp": forms,
        "choice": forms["z"],
        "mfp": ls.mfp(data, "y"),
        "stepwise": ls.select(data, "y"),
        "lasso": ls.select(data, "y", method="lasso"),
        "subsets": ls.select(data, "y", method="best_subset", criterion="validation", seed=0),
        "report": ls.report(data, "y", seed=0),
        "study": simulations.run(study),
        "methods": simulations.run(compared),
        "scorecard": card,
        "evaluation": scorer.evaluate(data),
        "validation": ls.validate(data, "y", method="y ~ x", seed=0),
    }
    tables = {
        "summary_frame": fit.summary_frame(),
        "odds_ratios": fit.odds_ratios(),
        "type3": fit.type3(),
        "conf_int": fit.conf_int(),
        "association": fit.association(),
        "prediction.summary_frame": objects["prediction"].summary_frame(),
        "margins.summary_frame": objects["margins"].summary_frame(),
        "bins.transform": objects["bins"].transform(data),
        "screen_categorical": ls.screen_categorical(data, "y", "g"),
        "screen_splits": ls.screen_splits(data, "y", "g"),
        "screen_bootstrap": ls.screen_bootstrap(data, "y", "g", seed=0),
        "screen_continuous": ls.screen_continuous(data, "y", "z"),
        "contrast": fit.contrast({"x": 1}, {"x": 0}),
        "difference": fit.contrast({"x": 1}, {"x": 0}, scale="difference"),
        "threshold_frame": fit.threshold_frame(),
        "variance_components": mixed.variance_components(),
        "test_random_effects": mixed.test_random_effects(),
        "reasons": card.reasons(data),
        "stack_splits": ls.stack_splits(data, "y"),
    }
    return objects, tables


def contents():
    """The attributes of each kind of result, and the columns of every table."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        objects, tables = results()
        listed = {}
        for label, thing in objects.items():
            names = {*members(type(thing)), *(n for n in vars(thing) if not n.startswith("_"))}
            listed[label] = sorted(names)
            tables |= {f"{label}.{name}": getattr(thing, name) for name in sorted(names)}
    for label, table in tables.items():
        if isinstance(table, pd.DataFrame | pd.Series):
            listed[label] = [str(name) for name in table.keys()]  # noqa: SIM118
    return listed


if __name__ == "__main__":
    parts = {"calls": calls(), "flags": flags(), "contents": contents()}
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        + "\n}"
        for part, table in parts.items()
    )
    print("{" + ",\n".join(lines) + "}")
