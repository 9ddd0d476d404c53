"""Build by shrinking every effect, in place of choosing among them."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from lundstats.building.settings import BuildSettings
from lundstats.building.shrink.additive import AdditiveModel, SlopePatterns
from lundstats.building.shrink.columns import (
    DETAILS,
    LINEAR,
    Detail,
    PredictorColumns,
    code_predictor,
)
from lundstats.building.shrink.interactions import Pair, Side, strongest_pairs
from lundstats.building.shrink.monotone import Constraints, code_monotonic, prefer_constrained
from lundstats.building.shrink.support import active_blocks, separate_outliers, supported_blocks
from lundstats.building.shrink.width import MOST_PARAMETERS, too_wide
from lundstats.building.usable import find_copies, unusable_columns
from lundstats.data.sample import Sample
from lundstats.errors import (
    CollinearityWarning,
    ConvergenceWarning,
    Diagnostic,
    listing,
)
from lundstats.scoring.assembly import assemble
from lundstats.scoring.model import ScoringModel

# Time grows as the cube of the number of coefficients. So a model gets the richest coding with no
# more coefficients than cases, but this budget is held between two bounds.
_LEAST_BUDGET = 1000
_MOST_BUDGET = 2500
# The coefficients that all pairs may have together.
_PAIR_BUDGET = 1500
# A pair is coded coarsely if it would take more coefficients than this, or more than a quarter of
# what is left.
_MOST_FOR_FINE_PAIR = 200
_FINE_PAIRS_IN_BUDGET = 4
# Pairs are sought among this many of the strongest predictors, and added this many at a time.
_PAIR_CANDIDATES = 80
_PAIRS_A_SEARCH = 6
# Degrees of freedom are compared to this many decimals, so that rounding cannot settle a tie.
_DF_DECIMALS = 6
# Unless progress was asked for, its bar appears only after this long.
_QUIET_SECONDS = 5


class Shrunken(NamedTuple):
    """A shrunken model, and what was doubtful in building it."""

    scorer: ScoringModel
    diagnostics: list[Diagnostic]


def build_shrunken(sample: Sample, settings: BuildSettings) -> Shrunken:
    """Curves, label effects, departures from equal slopes and pairs, all shrunken."""
    left_out = unusable_columns(sample)
    diagnostics = []
    copies = prefer_constrained(find_copies(sample, left_out, settings.special), settings.monotonic)
    if copies:
        originals = dict.fromkeys(copies.values())
        message = (
            f"Left out {listing(copies)}, as the same as {listing(originals)} "
            "but for units or labels. To keep a copy, drop the column that it repeats."
        )
        diagnostics.append(Diagnostic(message, CollinearityWarning))
    left_out |= {name: f"it repeats {original!r}" for name, original in copies.items()}
    if sample.has_design_effect:
        # The design effect of sampling weights depends on the model, so a first one finds that.
        pilot = _build(sample, replace(settings, interactions=0), DETAILS, left_out).scorer
        predicted = pilot.score_rows(sample.frame(pilot.columns))[0]
        sample = sample.in_effective_cases(predicted[list(sample.target.modelled)].to_numpy().T)
    built = _build(sample, settings, DETAILS, left_out)
    return Shrunken(built.scorer, diagnostics + built.diagnostics)


def build_linear(sample: Sample, settings: BuildSettings) -> Shrunken:
    """A plain model to compare with: shrunken lines and dummies, equal slopes and no pairs."""
    model = "po" if sample.target.ordinal else "glogit"
    plain = BuildSettings("shrink", model, 0, settings.special, settings.progress)
    return _build(sample, plain, [LINEAR, *DETAILS[-2:]], unusable_columns(sample))


class _Progress:
    """A bar over the stages: coding, fitting, two for each search for pairs, and measuring."""

    def __init__(self, searches: int, wanted: bool | None) -> None:
        self.bar = tqdm(
            total=3 + 2 * searches,
            disable=None if wanted is None else not wanted,
            delay=0 if wanted else _QUIET_SECONDS,
            miniters=0,
            desc="Coding columns",
            bar_format="{desc} {bar} stage {n_fmt} of {total_fmt} [{elapsed}]",
        )

    def begin(self, stage: str) -> None:
        self.bar.set_description_str(stage, refresh=False)
        self.bar.update()

    def tick(self) -> None:
        """Show the time that has passed."""
        self.bar.update(0)

    def skip_until(self, stages_left: int) -> None:
        self.bar.update(self.bar.total - stages_left - self.bar.n)


def _build(
    sample: Sample,
    settings: BuildSettings,
    details: Sequence[Detail],
    left_out: dict[Hashable, str],
) -> Shrunken:
    """Code the predictors, fit their effects, add pairs, and keep what the data support."""
    slopes = SlopePatterns(sample, settings.model)
    usable = [name for name in sample.predictors if name not in left_out]
    constraints = Constraints(sample, settings.monotonic)
    searches = ceil(settings.interactions / _PAIRS_A_SEARCH)
    progress = _Progress(searches, settings.progress)
    with progress.bar:
        # In the order of their names, so that the order of the columns cannot settle a tie.
        coded = _code(sample, sorted(usable, key=str), settings, slopes, details)
        model = AdditiveModel(sample, slopes, list(coded.values()))

        progress.begin("Fitting effects")
        diagnostics = constraints.impose(model, progress.tick)
        model.fit.adapt(least_rounds=3, tick=progress.tick)
        separate_outliers(model, progress.tick)

        for _ in range(searches):
            progress.begin("Seeking pairs")
            pairs = _next_pairs(model, settings.interactions, settings.monotonic)
            if not pairs:
                break
            progress.begin("Fitting pairs")
            model.keep(constraints.with_lines(model, active_blocks(model.fit)))
            model.add(pairs)
            model.fit.adapt(least_rounds=2, tick=progress.tick)

        progress.skip_until(stages_left=2)
        progress.begin("Measuring terms")
        diagnostics += _finish(model, constraints)
        fits = [constraints.in_order(fit) for fit in model.fits()]
        intercepts = model.fit.estimate.intercepts
        del model  # Free its design before the rows are scored again.
        scorer = assemble(
            sample,
            fits,
            intercepts,
            predictors=[coded[name].predictor for name in usable],
            left_out=left_out,
            method="shrink",
            model=settings.model,
        )
        progress.begin("Built")
    return Shrunken(replace(scorer, monotonic=dict(settings.monotonic)), diagnostics)


def _code(
    sample: Sample,
    names: list[Hashable],
    settings: BuildSettings,
    slopes: SlopePatterns,
    details: Sequence[Detail],
) -> dict[Hashable, PredictorColumns]:
    """The predictors' columns, in the richest detail that is small enough to fit quickly."""
    budget = np.clip(sample.weights.sum(), _LEAST_BUDGET, _MOST_BUDGET)
    for detail in details:
        limit = MOST_PARAMETERS if detail is details[-1] else budget
        coded = {}
        parameters = 0
        for name in names:
            code = code_monotonic if name in settings.monotonic else code_predictor
            coded[name] = code(sample, name, settings.special.get(name, ()), detail)
            parameters += slopes.parameters(coded[name])
            if parameters > limit:
                break
        if parameters <= limit:
            return coded
    raise too_wide(sample, len(names), len(slopes.shared), has_departures=bool(slopes.departing))


def _strongest_sides(model: AdditiveModel, barred: Collection[Hashable]) -> list[Side]:
    """The predictors with the most effective degrees of freedom, in the model's order."""
    df = model.term_df().round(_DF_DECIMALS)
    main_effects = {
        number: term
        for number, (term, _) in enumerate(model.terms)
        if isinstance(term, PredictorColumns) and term.predictor.name not in barred
    }
    strongest = sorted(main_effects, key=lambda number: -df[number])[:_PAIR_CANDIDATES]
    factors = model.fit.problem.design.factors
    return [
        Side.of(main_effects[number].predictor, factors[number].codes)
        for number in sorted(strongest)
    ]


def _next_pairs(model: AdditiveModel, most: int, barred: Collection[Hashable]) -> list[Pair]:
    """The strongest new pairs without a `barred` predictor, as far as the limits allow."""
    taken = {pair.names for pair in model.pairs}
    wanted = min(_PAIRS_A_SEARCH, most - len(taken))
    directions = len(model.slopes.shared)
    budget = _PAIR_BUDGET - directions * sum(pair.width for pair in model.pairs)
    sides = _strongest_sides(model, barred)
    fit = model.fit
    pairs: list[Pair] = []
    for pair in strongest_pairs(fit.problem, fit.eta, model.squared_weights, sides, taken):
        if directions * pair.width > min(_MOST_FOR_FINE_PAIR, budget // _FINE_PAIRS_IN_BUDGET):
            pair = replace(pair, fine=False)
        if directions * pair.width <= budget:
            pairs.append(pair)
            budget -= directions * pair.width
        if len(pairs) == wanted:
            break
    return pairs


def _finish(model: AdditiveModel, constraints: Constraints) -> list[Diagnostic]:
    """Drop what the data do not support, and fit the rest to full precision."""
    model.keep(constraints.with_lines(model, supported_blocks(model)))
    model.fit.settle()
    if model.fit.converged:
        return []
    message = (
        "The fit stopped short of its optimum, so the effects and their intervals are "
        "approximate. Look for a predictor that determines the target, or for extreme weights."
    )
    return [Diagnostic(message, ConvergenceWarning)]
