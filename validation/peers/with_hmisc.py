"""Power and sample size against Hmisc."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import click
import numpy as np
import pandas as pd

import lundstats as ls
from lundstats.cli.output import emit, format_option
from validation.peers.cases import PeerCase
from validation.peers.differences import Difference, largest
from validation.peers.r_runner import Script

HMISC = Script("power.R", "hmisc_results.json")
_SHARES = {
    "rare event": [0.97, 0.03],
    "four levels": [0.1, 0.2, 0.4, 0.3],
    "seven levels, one empty": [0.05, 0.0, 0.15, 0.3, 0.25, 0.2, 0.05],
}
_ODDS_RATIOS = (0.4, 1.25, 3.0)
# The cases, the allocation, alpha and the wanted power.
_DESIGNS = ((21, 0.5, 0.05, 0.9), (300, 2 / 3, 0.01, 0.8), (1000, 0.1, 0.2, 0.6))
# Relative. R's values are stored to 15 digits.
_EXACT = 1e-12


def planned_trials() -> list[PeerCase]:
    """A case for each outcome, with a row for each trial."""
    rows = [(ratio, *design) for ratio, design in product(_ODDS_RATIOS, _DESIGNS)]
    trials = pd.DataFrame(rows, columns=["odds_ratio", "n", "allocation", "alpha", "power"])
    return [
        PeerCase(name, trials.assign(**{f"share_{j}": p for j, p in enumerate(shares)}), [], [])
        for name, shares in _SHARES.items()
    ]


def compare_with_hmisc(case: PeerCase, results: dict[str, Any]) -> Iterator[Difference]:
    """The largest relative difference from each of Hmisc's two functions."""
    powers = []
    sizes = []
    for _, trial in case.data.iterrows():
        shares = trial.filter(like="share_")
        options = {"allocation": trial["allocation"], "alpha": trial["alpha"]}
        powers.append(ls.power(shares, trial["odds_ratio"], trial["n"], **options))
        sizes.append(ls.sample_size(shares, trial["odds_ratio"], trial["power"], **options))
    for peer, quantity, ours in (("popower", "power", powers), ("posamsize", "n", sizes)):
        ratios = np.divide(ours, results["cases"][case.name][peer])
        yield Difference(peer, case.name, quantity, np.abs(ratios - 1).max(), _EXACT)


@click.command()
@click.option("--live", is_flag=True, help="Run R, in place of its stored results.")
@click.option("--store", is_flag=True, help="Run R, and replace its stored results.")
@format_option
def main(live: bool, store: bool, form: str) -> None:
    """Print the largest differences from Hmisc, and fail if any is too large."""
    cases = planned_trials()
    try:
        results = HMISC.run((case, []) for case in cases) if live or store else HMISC.stored()
    except ls.InputError as error:
        raise click.ClickException(str(error)) from error
    if store:
        HMISC.store(results)
    table = largest([each for case in cases for each in compare_with_hmisc(case, results)])
    emit(table, form)
    if not table["agrees"].all():
        raise SystemExit(1)


if __name__ == "__main__":
    main()
