"""Simulation studies: describe one as data, run it through joblib, and read tidy tables."""

from typing import TYPE_CHECKING

from lundstats._lazy import lazy_names

_HOMES = {
    "catalogue": ["get_study", "study_names"],
    "config": ["read_study"],
    "processes": ["LogitProcess"],
    "results": ["StudyResults"],
    "runner": ["load_results", "run"],
    "statistics": ["FSPTests"],
    "study": ["Study"],
}
__all__ = [name for names in _HOMES.values() for name in names]

if TYPE_CHECKING:
    from simulations.catalogue import get_study as get_study
    from simulations.catalogue import study_names as study_names
    from simulations.config import read_study as read_study
    from simulations.processes import LogitProcess as LogitProcess
    from simulations.results import StudyResults as StudyResults
    from simulations.runner import load_results as load_results
    from simulations.runner import run as run
    from simulations.statistics import FSPTests as FSPTests
    from simulations.study import Study as Study

__getattr__, __dir__ = lazy_names(__name__, _HOMES)
