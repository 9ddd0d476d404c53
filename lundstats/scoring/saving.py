"""A scoring model's JSON, and the checks on reading it.

Version 2 adds the adjacent-category and continuation-ratio models, the `link`, and each predictor's
`dates` and `twins`. Version 3 adds the `monotonic` predictors. A model is written in the earliest
version that holds it, for older releases.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from lundstats._storage import Saved, dump_versioned, read_saved
from lundstats._types import Array
from lundstats.coding.saved import read_powers, read_saved_target, write_powers
from lundstats.data.columns import plain
from lundstats.engine.families import Family
from lundstats.engine.links import LINKS, LOGIT
from lundstats.engine.specification import MODELS
from lundstats.scoring.equations import Equations
from lundstats.scoring.predictors import Histogram, Kind, Predictor, twins_of_codes
from lundstats.scoring.terms import DIRECTIONS, MainTerm, PairTerm, Term

_KIND = "scoring_model"
_VERSION = 3
_MODELS_OF_VERSION_1 = ("ppo", "po", "glogit")
# Every level of the target must have some training weight.
_LEAST_COUNT = 1e-300
_MAIN_ARRAYS = ("table", "slopes", "variances", "slope_covariance", "cross_covariance")
_PAIR_ARRAYS = ("first_groups", "second_groups", "table", "variances", "counts")
Document = Mapping[str, Any]


def write_model(fields: Document) -> str:
    """The JSON of a `ScoringModel`'s fields."""
    equations: Equations = fields["equations"]
    target = equations.target
    predictors = fields["predictors"].values()
    version = _least_version(fields)
    link = {"link": equations.family.link.name} if version > 1 else {}
    content = {
        "method": fields["method"],
        "model": fields["model"],
        **link,
        "target": {
            "name": _write_name(target.name),
            "levels": target.levels,
            "modelled": target.modelled,
            "counts": fields["counts"].tolist(),
        },
        "dropped": fields["dropped"],
        "deviance": fields["deviance"],
        "intercepts": equations.intercepts.tolist(),
        "floors": equations.floors.tolist(),
        "terms": [_write_term(term) for term in equations.terms],
        "predictors": [_write_predictor(each, version) for each in predictors],
        "left_out": [[_write_name(name), why] for name, why in fields["left_out"].items()],
        "score": _write_histogram(fields["score"]),
    }
    if version > 2:
        directions = fields["monotonic"].items()
        content["monotonic"] = [[_write_name(name), direction] for name, direction in directions]
    return dump_versioned(_KIND, version, content)


def _least_version(fields: Document) -> int:
    """The earliest format that holds the model."""
    if fields["monotonic"]:
        return 3
    if fields["model"] not in _MODELS_OF_VERSION_1 or fields["equations"].family.link != LOGIT:
        return 2
    return 1 if all(map(_fits_version_1, fields["predictors"].values())) else 2


def _fits_version_1(predictor: Predictor) -> bool:
    """Version 1 has no dates as labels, and no twins but those of fractional special codes."""
    if predictor.kind is Kind.LABEL:
        # Fractional labels match their float32 versions without being told.
        return not predictor.dates and all(single % 1 for single, _ in predictor.twins)
    implied = set(twins_of_codes(predictor.special))
    return all(single == exact for single, exact in implied ^ set(predictor.twins))


def _write_name(name: Hashable) -> object:
    if isinstance(name, tuple):
        return [_write_name(part) for part in name]
    return None if name is None else plain(name)


def _write_histogram(histogram: Histogram | None) -> Document | None:
    if histogram is None:
        return None
    return {"edges": histogram.edges.tolist(), "counts": histogram.counts.tolist()}


def _write_predictor(predictor: Predictor, version: int) -> Document:
    added = {"dates": predictor.dates, "twins": predictor.twins} if version > 1 else {}
    return {
        "name": _write_name(predictor.name),
        "kind": predictor.kind,
        "cuts": predictor.cuts,
        "levels": predictor.levels,
        "special": predictor.special,
        "counts": predictor.counts.tolist(),
        "span": predictor.span,
        "histogram": _write_histogram(predictor.histogram),
        "deciles": _write_histogram(predictor.deciles),
        "stored": [(label, code) for code, label in predictor.stored],
        "timed": predictor.times,
        **added,
    }


def _write_term(term: Term) -> Document:
    names = [_write_name(predictor.name) for predictor in term.predictors]
    document: dict[str, object] = {"predictors": names, "df": term.df, "deviance": term.deviance}
    if isinstance(term, MainTerm):
        document["powers"] = None if term.powers is None else write_powers(term.powers)
    arrays = _MAIN_ARRAYS if isinstance(term, MainTerm) else _PAIR_ARRAYS
    return document | {key: getattr(term, key).tolist() for key in arrays}


def read_model(text: str) -> Document:
    """A `ScoringModel`'s fields, from JSON in which every number and shape has been checked."""
    saved = read_saved(text, _KIND, _VERSION)
    version = saved["format_version"].whole()
    model = saved["model"].choice(list(MODELS) if version > 1 else _MODELS_OF_VERSION_1)
    family = _read_family(saved, model, version)
    target_name = _read_name(saved["target"]["name"])
    target = read_saved_target(saved["target"], target_name, ordinal=family.ordinal)
    count = len(target.levels) - 1
    listed = [_read_predictor(each, version) for each in saved["predictors"].items()]
    predictors = {each.name: each for each in listed}
    saved["predictors"].require(len(predictors) == len(listed), "have no repeats")
    terms = tuple(_read_term(term, predictors, count) for term in saved["terms"].items())
    distinct_terms = {term.predictors for term in terms}
    saved["terms"].require(len(distinct_terms) == len(terms), "have no repeats")
    intercepts = saved["intercepts"].array(count)
    floors = saved["floors"].array(count - 1, least=0)
    equations = Equations(target, intercepts, terms, floors, family)
    if family.can_cross and not equations.can_cross:
        saved["intercepts"].increasing()
    reasons = [item.items(2) for item in saved["left_out"].items()]
    left_out = {_read_name(name): why.text() for name, why in reasons}
    names = {*predictors, *left_out}
    return {
        "equations": equations,
        "predictors": predictors,
        "left_out": left_out,
        "method": saved["method"].choice(("shrink", "select")),
        "model": model,
        "counts": saved["target"]["counts"].array(count + 1, least=_LEAST_COUNT),
        "dropped": saved["dropped"].whole(),
        "deviance": saved["deviance"].number(0),
        "score": _read_histogram(saved["score"], extra_bars=1),
        "monotonic": _read_monotonic(saved["monotonic"], names) if version > 2 else {},
    }


def _read_monotonic(saved: Saved, known: set[Hashable]) -> dict[Hashable, str]:
    items = [item.items(2) for item in saved.items()]
    monotonic = {_read_name(name): direction.choice(DIRECTIONS) for name, direction in items}
    saved.require(set(monotonic) <= known, "name the model's predictors")
    return monotonic


def _read_family(saved: Saved, model: str, version: int) -> Family:
    """The model's family with its link, which in version 1 is the logit."""
    family, _ = MODELS[model]
    if version == 1:
        return family(LOGIT)
    return family(LINKS[saved["link"].choice(list(LINKS) if family.takes_link else [LOGIT.name])])


def _read_name(saved: Saved) -> Hashable:
    if isinstance(saved.value, list):
        return tuple(map(_read_name, saved.items()))
    return saved.optional(Saved.label)


def _read_histogram(saved: Saved, extra_bars: int) -> Histogram:
    """There is one bar more than there are inner edges, and one fewer than edges in all."""
    edges = saved["edges"].array(None)
    saved["edges"].require((np.diff(edges) >= 0).all(), "be in order")
    return Histogram(edges, saved["counts"].array(len(edges) + extra_bars, least=0))


def _read_predictor(saved: Saved, version: int) -> Predictor:
    kind = Kind(saved["kind"].choice(list(map(str, Kind))))
    is_label = kind is Kind.LABEL
    levels = saved["levels"].labels(None if is_label else 0)
    special = saved["special"].labels() if is_label else saved["special"].increasing()
    saved["special"].require(set(levels).isdisjoint(special), "not repeat a level")
    span = saved["span"].optional(lambda ends: tuple(ends.array(2).tolist()))
    saved["span"].require(span is None or (span[0] <= span[1] and not is_label), "be a range")
    stored = []
    for item in saved["stored"].items():
        label, code = item.items(2)
        stored.append((code.label(), label.optional(Saved.label)))
    predictor = Predictor(
        name=_read_name(saved["name"]),
        has_intervals=not is_label,
        cuts=saved["cuts"].increasing(0 if is_label else None),
        levels=levels,
        special=special,
        twins=_read_twins(saved, kind, version),
        dates=_read_dates(saved, kind, version),
        times=saved["timed"].flag(),
        stored=tuple(stored),
        counts=saved["counts"].array(None, least=0),
        span=span,
        histogram=_read_histogram(saved["histogram"], extra_bars=-1) if span else None,
        deciles=_read_histogram(saved["deciles"], extra_bars=1) if span else None,
    )
    saved["counts"].items(predictor.size)  # Refuses any other length.
    return predictor


def _read_twins(saved: Saved, kind: Kind, version: int) -> tuple[tuple[float, float], ...]:
    """A predictor's twins. In version 1 they follow from its special codes."""
    if version == 1:
        return () if kind is Kind.LABEL else twins_of_codes(saved["special"].increasing())
    twins = tuple((single, exact) for single, exact in saved["twins"].array(None, 2).tolist())
    known = {*saved["special"].labels(), *saved["cuts"].increasing()}
    all_known = all(exact in known for _, exact in twins)
    saved["twins"].require(all_known, "stand for special codes or cuts")
    return twins


def _read_dates(saved: Saved, kind: Kind, version: int) -> bool:
    """Whether a predictor's numbers are days since 1970. From version 2 its labels may be."""
    if version == 1:
        return kind is Kind.DATE
    dates = saved["dates"].flag()
    saved["dates"].require(kind is Kind.LABEL or dates == (kind is Kind.DATE), "suit the kind")
    if dates:
        # These refuse labels that are not numbers.
        saved["levels"].array(None)
        saved["special"].array(None)
    return dates


def _read_term(saved: Saved, known: Mapping[Hashable, Predictor], equations: int) -> Term:
    names = [_read_name(name) for name in saved["predictors"].items()]
    known_and_distinct = len(set(names) & set(known)) == len(names)
    saved["predictors"].require(
        known_and_distinct and len(names) in (1, 2), "be one or two of the model's predictors"
    )
    if len(names) == 1:
        return _read_main(saved, known[names[0]], equations)
    return _read_pair(saved, known[names[0]], known[names[1]], equations)


def _read_main(saved: Saved, predictor: Predictor, equations: int) -> MainTerm:
    powers = saved["powers"].optional(read_powers)
    saved["powers"].require(not powers or predictor.kind is not Kind.LABEL, "be null for labels")
    width = len(powers.powers) if powers else 0
    return MainTerm(
        predictor=predictor,
        table=saved["table"].array(predictor.size, equations),
        powers=powers,
        slopes=saved["slopes"].array(width, equations),
        variances=saved["variances"].array(predictor.size, equations, least=0),
        slope_covariance=saved["slope_covariance"].array(equations, width, width),
        cross_covariance=saved["cross_covariance"].array(equations, predictor.size, width),
        df=saved["df"].number(0),
        deviance=saved["deviance"].number(0),
    )


def _read_groups(saved: Saved, predictor: Predictor) -> Array:
    return np.array([item.whole(0, predictor.size) for item in saved.items(predictor.size)])


def _read_pair(saved: Saved, first: Predictor, second: Predictor, equations: int) -> PairTerm:
    first_groups = _read_groups(saved["first_groups"], first)
    second_groups = _read_groups(saved["second_groups"], second)
    shape = first_groups.max() + 1, second_groups.max() + 1
    return PairTerm(
        first=first,
        second=second,
        first_groups=first_groups,
        second_groups=second_groups,
        table=saved["table"].array(*shape, equations),
        variances=saved["variances"].array(*shape, equations, least=0),
        counts=saved["counts"].array(*shape, least=0),
        df=saved["df"].number(0),
        deviance=saved["deviance"].number(0),
    )
