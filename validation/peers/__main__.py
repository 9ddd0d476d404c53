"""`python -m validation.peers`."""

import click

from lundstats.cli.output import emit, format_option, note
from lundstats.errors import InputError
from validation.peers import r_runner
from validation.peers.cases import cases
from validation.peers.differences import largest
from validation.peers.with_published import compare_with_brant_and_mfp2
from validation.peers.with_r import compare_with_r
from validation.peers.with_statsmodels import compare_with_statsmodels


@click.command()
@click.option("--live", is_flag=True, help="Run R, in place of its stored results.")
@click.option("--store", is_flag=True, help="Run R, and replace its stored results.")
@format_option
def main(live: bool, store: bool, form: str) -> None:
    """Print the largest differences from statsmodels and R, and fail if any is too large."""
    try:
        results = r_runner.live_results() if live or store else r_runner.stored_results()
    except InputError as error:
        raise click.ClickException(str(error)) from error
    if store:
        r_runner.store(results)
    note(", ".join(f"{name} {version}" for name, version in results["versions"].items()))
    with_r = (difference for case in cases() for difference in compare_with_r(case, results))
    table = largest([*compare_with_statsmodels(), *with_r, *compare_with_brant_and_mfp2()])
    emit(table, form)
    if not table["agrees"].all():
        raise SystemExit(1)


if __name__ == "__main__":
    main()
