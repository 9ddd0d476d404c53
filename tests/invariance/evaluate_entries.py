"""The evaluation of a scoring model, and a report on rows that are given apart."""

import warnings

import lundstats as ls
from tests.invariance.entries import Entry, predicted


def evaluated(case):
    shared = {case.role: case.weights}
    names = case.all(["z", "g"])
    scorer = ls.build(case.data, case.name("y"), names, interactions=0, order=case.order, **shared)
    return scorer.evaluate(case.data, **shared)


def measures(found, case):
    return [found.fit, found.discrimination, found.calibration, found.gains]


def reported(case):
    options = {case.role: case.weights, "order": case.order, "interactions": 0}
    names = case.all(["z", "g"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*held-out rows equal a training row")
        return ls.report(
            case.data, case.name("y"), names, method="shrink", holdout=case.data, **options
        )


def held_out_measures(report, case):
    return [report.comparison, report.stability["psi"], *measures(report.evaluation, case)]


ENTRIES = {
    "evaluate": Entry(ls.ScoringModel.evaluate, evaluated, measures),
    "report on given rows": Entry(ls.report, reported, held_out_measures, predicted),
}
