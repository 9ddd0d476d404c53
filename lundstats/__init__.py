"""Screen, bin, transform, select and fit logistic models with any categorical target.

The public interface is the names in ``__all__``. They load on first use, so that the command
starts quickly.
"""

from typing import TYPE_CHECKING

from lundstats._lazy import lazy_names

__version__ = "0.1.0"

_MODULES = ["datasets", "plots"]
_HOMES = {
    "errors": [
        "CollinearityWarning",
        "ConvergenceWarning",
        "CrossingWarning",
        "DataWarning",
        "InputError",
        "LevelOrderWarning",
        "LundstatsWarning",
        "SeparationWarning",
    ],
    "inputs.files.reader": ["read_table"],
    "models.logit": ["CumulativeLogit", "GeneralizedLogit"],
    "models.results": ["LogitResults"],
    "models.hypotheses": ["ChiSquareTest"],
    "models.effects": ["MarginalEffects", "Prediction"],
    "screening.categorical": ["screen_bootstrap", "screen_categorical", "screen_splits"],
    "screening.continuous": ["screen_continuous"],
    "binning.path": ["BinningPath", "bin_predictor"],
    "binning.solution": ["Binning"],
    "fractional.fsp": ["FSPResults", "fsp"],
    "fractional.choice": ["FunctionChoice"],
    "fractional.mfp": ["MFPResults", "mfp"],
    "fractional.transform": ["FractionalPolynomials"],
    "selection.select": ["Selection", "select"],
    "selection.stacking": ["stack_splits"],
    "reporting.report": ["Report", "report"],
}
__all__ = [*_MODULES, *(name for names in _HOMES.values() for name in names)]

if TYPE_CHECKING:
    from lundstats import datasets as datasets
    from lundstats import plots as plots
    from lundstats.binning.path import BinningPath as BinningPath
    from lundstats.binning.path import bin_predictor as bin_predictor
    from lundstats.binning.solution import Binning as Binning
    from lundstats.errors import CollinearityWarning as CollinearityWarning
    from lundstats.errors import ConvergenceWarning as ConvergenceWarning
    from lundstats.errors import CrossingWarning as CrossingWarning
    from lundstats.errors import DataWarning as DataWarning
    from lundstats.errors import InputError as InputError
    from lundstats.errors import LevelOrderWarning as LevelOrderWarning
    from lundstats.errors import LundstatsWarning as LundstatsWarning
    from lundstats.errors import SeparationWarning as SeparationWarning
    from lundstats.fractional.choice import FunctionChoice as FunctionChoice
    from lundstats.fractional.fsp import FSPResults as FSPResults
    from lundstats.fractional.fsp import fsp as fsp
    from lundstats.fractional.mfp import MFPResults as MFPResults
    from lundstats.fractional.mfp import mfp as mfp
    from lundstats.fractional.transform import FractionalPolynomials as FractionalPolynomials
    from lundstats.inputs.files.reader import read_table as read_table
    from lundstats.models.effects import MarginalEffects as MarginalEffects
    from lundstats.models.effects import Prediction as Prediction
    from lundstats.models.hypotheses import ChiSquareTest as ChiSquareTest
    from lundstats.models.logit import CumulativeLogit as CumulativeLogit
    from lundstats.models.logit import GeneralizedLogit as GeneralizedLogit
    from lundstats.models.results import LogitResults as LogitResults
    from lundstats.reporting.report import Report as Report
    from lundstats.reporting.report import report as report
    from lundstats.screening.categorical import screen_bootstrap as screen_bootstrap
    from lundstats.screening.categorical import screen_categorical as screen_categorical
    from lundstats.screening.categorical import screen_splits as screen_splits
    from lundstats.screening.continuous import screen_continuous as screen_continuous
    from lundstats.selection.select import Selection as Selection
    from lundstats.selection.select import select as select
    from lundstats.selection.stacking import stack_splits as stack_splits

__getattr__, __dir__ = lazy_names(__name__, _HOMES, [*_MODULES, "sklearn"])
