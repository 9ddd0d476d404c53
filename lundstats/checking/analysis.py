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
from lundstats.checking.profiles import companions, profiles
from lundstats.checking.subgroup_fit import overlooked_groups
from lundstats.data.sample import Sample
from lundstats.errors import Diagnostic
from lundstats.scoring.calibration import calibration_table, worst_calibration
from lundstats.scoring.holdout import Gain, Scored, fit_table, share_table
from lundstats.scoring.model import ScoringModel

# The labels of the two parts of the sample, in the tables of fit.
TRAINING = "training"
HELD_OUT = "held out"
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
        The rows of both parts.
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
    scorer: ScoringModel
    papers: FittedSteps | None
    seed: int | None
    fit: pd.DataFrame
    shares: pd.DataFrame
    comparison: pd.DataFrame
    gain: Gain
    r2: Gain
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
        return "effective cases" if self.sample.has_design_effect else "cases"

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


def _comparison(model: Scored, linear: Scored, base_rates: Array) -> pd.DataFrame:
    """The fit of the model, of the linear model and of the base rates, on the same rows."""
    constant = replace(model, probabilities=np.broadcast_to(base_rates, model.counts.shape))
    parts = {"this model": model, "linear model": linear, "base rates": constant}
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


def analyse(sample: Sample, settings: BuildSettings, holdout: float, seed: int | None) -> Analysis:
    """Hold out a share of each target level, build on the rest, and measure the result."""
    check_width(sample)
    train, test = sample.split(holdout, seed)
    scorer, papers, diagnostics = build_model(_own_rows(train), settings)
    sample, train, test = (as_modelled(part, scorer) for part in (sample, train, test))
    # All rows are predicted at once, so that a warning comes once, with the whole count.
    if papers:
        predicted, prediction_diagnostics = predict_rows(papers, sample.frame(papers.predictors))
        diagnostics += prediction_diagnostics
    else:
        predicted = _probabilities(scorer, sample)
    test_predictions = predicted[test.usable[sample.usable]]
    training = Scored.of(predicted[train.usable[sample.usable]], train)
    held_out = Scored.of(test_predictions, test)
    parts = {TRAINING: training, HELD_OUT: held_out}
    base_rates = training.base_rates

    linear_model = build_linear(_without_dropped(train, papers), settings)
    # The two models are compared on the rows that both predict.
    is_predicted = test_predictions.notna().to_numpy()
    linear = Scored.of(_probabilities(linear_model.scorer, test).where(is_predicted), test)

    # The scorer predicts every row, even one that the papers' fit does not cover.
    fitted = Scored.of(_probabilities(scorer, train), train)
    calibration = calibration_table(held_out)
    return Analysis(
        sample=sample,
        scorer=scorer,
        papers=papers,
        seed=seed,
        fit=fit_table(parts, base_rates, "rows"),
        shares=share_table(parts, sample.target),
        comparison=_comparison(held_out, linear, base_rates),
        gain=Gain.of(held_out, linear.probabilities, base_rates),
        r2=Gain.of(held_out, base_rates, base_rates),
        calibration=calibration,
        miscalibrated=worst_calibration(calibration),
        divided_rows=int(np.sum(train.usable & test.usable)),
        profiles=profiles(scorer, train),
        companions=companions(scorer, train),
        overlooked=overlooked_groups(train, fitted.probabilities),
        departures=find_departures(scorer, train, papers),
        diagnostics=sample.diagnostics + diagnostics + linear_model.diagnostics,
    )
