"""Build a model on training rows, and check it on the rest: everything that a report shows."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np
import pandas as pd

from lundstats._types import Array
from lundstats.building.build import build_model
from lundstats.building.family_choice import as_modelled
from lundstats.building.settings import BuildSettings
from lundstats.building.shrink.fitting import build_linear
from lundstats.building.shrink.width import check_width
from lundstats.building.steps.fitted import FittedSteps, predict_rows, tests_of_candidates
from lundstats.checking.departures import Departures, find_departures
from lundstats.checking.later_rows import diagnose_new_values, drift, require_columns
from lundstats.checking.profiles import companions, profiles
from lundstats.checking.subgroup_fit import overlooked_groups
from lundstats.data.sample import Sample
from lundstats.errors import Diagnostic, InputError
from lundstats.scoring.calibration import calibration_table, worst_calibration
from lundstats.scoring.evaluation import ModelEvaluation, evaluate
from lundstats.scoring.holdout import Gain, Scored, fit_table, share_table
from lundstats.scoring.model import ScoringModel

# The labels of the two parts of the sample, in the tables of fit.
TRAINING = "training"
HELD_OUT = "held out"
# The row of the comparison that shows what monotonic constraints cost.
UNCONSTRAINED = "without constraints"
# The draws for the tests of the papers' steps.
DRAWS = 999


class Verdict(Enum):
    """What the held-out rows say of a model."""

    EMPTY = auto()  # It has intercepts only.
    USELESS = auto()  # It is no better than the base rates.
    DOUBTFUL = auto()  # It is better, but within chance.
    OVERFITTED = auto()  # Less than half of its training R2 carries over.
    SOUND = auto()


@dataclass(frozen=True, eq=False)
class Analysis:
    """A model of the training rows, and its checks.

    Attributes
    ----------
    sample
        The rows of both parts, or only the training rows if there are `later` ones.
    later, drift
        The held-out rows if they were given apart, and how far they are from the training rows.
    scorer, papers
        The model, and the results of the papers' steps if they chose it.
    seed
        That of the split, and of the draws for the tests.
    fit, shares
        Measures of fit, and each level's observed and predicted share, in both parts.
    comparison
        The held-out fit, beside that of a plain linear model and of the base rates.
    gain, r2
        The model's lead in McFadden's R2 over the linear model, and over the base rates.
    constraint_gain
        Its lead over the same method without monotonic constraints, if it has any.
    evaluation
        KS, Gini and gains on the held-out rows.
    calibration, miscalibrated
        The held-out rows in groups of rising prediction, and the worst group if it is beyond
        chance.
    divided_rows
        The number of rows whose frequency has cases in both parts.
    profiles, companions
        Each predictor's effect in probabilities, and any predictor that it moves with.
    overlooked
        The groups of training rows that the model gets clearly wrong.
    departures
        Where proportional odds fails, if the target has three or more ordered levels.
    diagnostics
        What is to be warned of, from reading the sample to predicting its rows.
    """

    sample: Sample
    later: Sample | None
    drift: pd.DataFrame | None
    scorer: ScoringModel
    papers: FittedSteps | None
    seed: int | None
    fit: pd.DataFrame
    shares: pd.DataFrame
    comparison: pd.DataFrame
    gain: Gain
    r2: Gain
    constraint_gain: Gain | None
    evaluation: ModelEvaluation
    calibration: pd.DataFrame
    miscalibrated: pd.Series | None
    divided_rows: int
    profiles: dict[Hashable, pd.DataFrame]
    companions: dict[Hashable, tuple[Hashable, float]]
    overlooked: pd.DataFrame
    departures: Departures | None
    diagnostics: list[Diagnostic]

    @cached_property
    def tests(self) -> tuple[pd.DataFrame, list[Diagnostic]]:
        """The candidates' tests in the papers' steps. They are drawn only if they are asked for."""
        assert self.papers is not None
        return tests_of_candidates(self.papers, DRAWS, self.seed, progress=False)

    @property
    def cases_word(self) -> str:
        """What the analysis counts."""
        parts = [self.sample, self.later or self.sample]
        return "effective cases" if any(part.has_design_effect for part in parts) else "cases"

    @property
    def verdict(self) -> Verdict:
        """What the held-out R2 says of the model."""
        training, held_out = self.fit["mcfadden_r2"]
        if not self.scorer.terms:
            return Verdict.EMPTY
        if not held_out > 0:
            return Verdict.USELESS
        if held_out < training / 2:
            return Verdict.OVERFITTED
        return Verdict.SOUND if held_out > self.r2.margin else Verdict.DOUBTFUL


def _probabilities(scorer: ScoringModel, sample: Sample) -> pd.DataFrame:
    """Predict without diagnostics: some held-out values always lie beyond the training range."""
    return scorer.score_rows(sample.frame(scorer.columns))[0]


def _comparison(model: Scored, rivals: dict[str, Scored], base_rates: Array) -> pd.DataFrame:
    """The fit of the model, of its rivals and of the base rates, on the same rows."""
    constant = replace(model, probabilities=np.broadcast_to(base_rates, model.counts.shape))
    parts = {"this model": model, **rivals, "base rates": constant}
    measures = ["mcfadden_r2", "c", "accuracy", "log_loss"]
    return fit_table(parts, base_rates, "model").filter(measures)


def _own_rows(train: Sample) -> Sample:
    """The training rows by themselves, so that no summary counts the held-out ones as dropped."""
    return replace(train, data=train.data[train.usable], usable=np.ones(train.rows, bool))


def _without_dropped(sample: Sample, papers: FittedSteps | None) -> Sample:
    """The linear model may not use a column that the steps were told to drop."""
    if papers is None:
        return sample
    return replace(
        sample, predictors=[name for name in sample.predictors if name in papers.screen.index]
    )


def _predictions(
    scorer: ScoringModel, papers: FittedSteps | None, sample: Sample
) -> tuple[pd.DataFrame, list[Diagnostic]]:
    """Those of the papers' fit if there is one, which are NaN where it does not cover a row."""
    if papers:
        return predict_rows(papers, sample.frame(papers.predictors))
    return _probabilities(scorer, sample), []


def analyse(
    sample: Sample, settings: BuildSettings, holdout: float | Sample, seed: int | None
) -> Analysis:
    """Build a model and measure it. `holdout` is a share of each target level, or other rows."""
    check_width(sample)
    train, test = (sample, holdout) if isinstance(holdout, Sample) else sample.split(holdout, seed)
    scorer, papers, diagnostics = build_model(_own_rows(train), settings)
    rivals = {}
    if settings.monotonic:
        free = replace(settings, monotonic={})
        rivals[UNCONSTRAINED] = build_model(_own_rows(train), free).scorer
    sample, train, test = (as_modelled(part, scorer) for part in (sample, train, test))
    linear_model = build_linear(_without_dropped(train, papers), settings)
    rivals["linear model"] = linear_model.scorer

    # All rows are predicted at once, so that a warning comes once, with the whole count.
    predicted, prediction_diagnostics = _predictions(scorer, papers, sample)
    diagnostics += prediction_diagnostics
    later = test if isinstance(holdout, Sample) else None
    if later:
        needed = [name for model in (scorer, *rivals.values()) for name in model.columns]
        require_columns(later, needed)
        test_predictions, prediction_diagnostics = _predictions(scorer, papers, later)
        diagnostics += later.diagnostics + prediction_diagnostics
        if not papers:
            diagnostics += diagnose_new_values(scorer, later)
    else:
        test_predictions = predicted[test.usable[sample.usable]]
    training = Scored.of(predicted[train.usable[sample.usable]], train)
    held_out = Scored.of(test_predictions, test)
    if not len(held_out.counts):
        raise InputError(
            "No held-out row has a prediction: each has a missing or new value that the selected "
            "model does not cover. Check their columns, or use method='shrink', which scores all."
        )
    parts = {TRAINING: training, HELD_OUT: held_out}
    base_rates = training.base_rates

    # The models are compared on the rows that all of them predict.
    is_predicted = test_predictions.notna().to_numpy()
    others = {
        name: Scored.of(_probabilities(rival, test).where(is_predicted), test)
        for name, rival in rivals.items()
    }
    gains = {name: Gain.of(held_out, own.probabilities, base_rates) for name, own in others.items()}

    # The scorer predicts every row, even one that the papers' fit does not cover.
    fitted = Scored.of(_probabilities(scorer, train), train)
    calibration = calibration_table(held_out)
    return Analysis(
        sample=sample,
        later=later,
        drift=drift(scorer, later) if later else None,
        scorer=scorer,
        papers=papers,
        seed=seed,
        fit=fit_table(parts, base_rates, "rows"),
        shares=share_table(parts, sample.target),
        comparison=_comparison(held_out, others, base_rates),
        gain=gains["linear model"],
        r2=Gain.of(held_out, base_rates, base_rates),
        constraint_gain=gains.get(UNCONSTRAINED),
        evaluation=evaluate(test_predictions, test, base_rates),
        calibration=calibration,
        miscalibrated=worst_calibration(calibration),
        divided_rows=0 if later else int(np.sum(train.usable & test.usable)),
        profiles=profiles(scorer, train),
        companions=companions(scorer, train),
        overlooked=overlooked_groups(train, fitted.probabilities),
        departures=find_departures(scorer, train, papers),
        diagnostics=sample.diagnostics + diagnostics + linear_model.diagnostics,
    )
