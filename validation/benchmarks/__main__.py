"""`python -m validation.benchmarks`."""

import platform
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import click
import pandas as pd
from joblib import cpu_count

from lundstats.cli.output import emit, format_option, note
from validation.benchmarks.in_r import PeerMissingError
from validation.benchmarks.timing import DisagreementError, Table, race

try:
    from validation.benchmarks import (
        fits,
        many_levels,
        mixed,
        reading,
        replications,
        resampling,
        searches,
        selection,
        small_fits,
        steps,
        workers,
    )
    from validation.benchmarks.scale import scale
except ModuleNotFoundError as error:
    sys.exit(f"The benchmarks need {error.name}. Install lundstats' extra 'bench'.")

_Case = Callable[[int, int], Table]
_RACES: dict[str, _Case] = {
    "formula-po": small_fits.beside_clm,
    "formula-glogit": small_fits.beside_mnlogit,
    "many-levels": many_levels.beside_four_levels,
    "orm": many_levels.beside_orm,
    "model-fit": replications.model_fit,
    "bootstrap": resampling.bootstrap,
    "validate": resampling.validate,
    "workers": workers.two_workers,
    "mixed": mixed.beside_clmm,
    "r-fits": fits.beside_r,
    "ordered-model": fits.beside_ordered_model,
    "noncrossing": fits.noncrossing,
    "glogit": fits.generalized_logit,
    "fsp": searches.binary_fsp,
    "fsp-po": searches.ordinal_fsp,
    "calibration": searches.calibration,
    "mfp": searches.multivariable,
    "stepwise": selection.stepwise,
    "lasso": selection.lasso,
    "replication": searches.replication,
    "binning": steps.binning,
    "real-binning": steps.real_binning,
    "categorical": steps.categorical_screen,
    "continuous": steps.continuous_screen,
}
_FILES = {
    "csv": reading.reading,
    "large": reading.large,
    "start": reading.start,
    "mixed-scale": mixed.mixed_scale,
}


def _raced(name: str, rows: int, repeats: int) -> Table:
    note(f"Timing {name}.")
    try:
        return _RACES[name](rows, repeats)
    except PeerMissingError as error:
        note(f"Skipped. {error}")
        return []
    except DisagreementError as error:
        raise click.ClickException(str(error)) from error


def _least_favourable(runs: pd.DataFrame) -> pd.DataFrame:
    """Of each work's runs, that with the lowest ratio; without a peer, the slowest."""
    merit = runs.reindex(columns=["ratio"])["ratio"].fillna(-runs["lundstats_seconds"])
    return runs.loc[merit.groupby([runs["work"], runs["peer"]], sort=False).idxmin()]


def _reproduction(repeats: int) -> dict[str, object]:
    command = [sys.executable, "-m", "lundstats", "reproduce"]
    timed = race(
        {"all": partial(subprocess.run, command, check=True, capture_output=True)}, repeats
    )
    return {"measure": "lundstats reproduce, seconds", "value": timed["all"].seconds, "at_most": 60}


@click.command(context_settings={"show_default": True})
@click.argument("only", nargs=-1, type=click.Choice([*_RACES, *_FILES, "scale"]))
@click.option("--rows", default=100_000, type=click.IntRange(2000), help="The rows of the data.")
@click.option(
    "--repeats", default=5, type=click.IntRange(1), help="The timed runs of which the best counts."
)
@click.option(
    "--runs", default=2, type=click.IntRange(1), help="The whole runs, whose lowest ratio counts."
)
@format_option
def main(only: tuple[str, ...], rows: int, repeats: int, runs: int, form: str) -> None:
    """Time lundstats beside its peers, after checking that their answers agree."""
    packages = (
        "lundstats",
        "numpy",
        "pandas",
        "scipy",
        "statsmodels",
        "scikit-learn",
        "optbinning",
    )
    note(f"{platform.machine()}, {cpu_count()} cores, Python {platform.python_version()}")
    note(", ".join(f"{name} {version(name)}" for name in packages))
    races = [name for name in _RACES if name in (only or _RACES)]
    found = []
    for _ in range(runs):
        for name in races:
            found += _raced(name, rows, repeats)
    if found:
        emit(_least_favourable(pd.DataFrame(found)), form)
    for name, measure in _FILES.items():
        if name in (only or _FILES):
            note(f"Measuring {name}.")
            emit(pd.DataFrame(measure(rows, repeats)), form)
    if not only or "scale" in only:
        note("Measuring scale.")
        emit(pd.DataFrame([*scale(rows, repeats), _reproduction(min(repeats, 3))]), form)


if __name__ == "__main__":
    main()
