"""The software's own citation."""

from pathlib import Path

import yaml


def test_the_software_is_cited_with_the_year_of_its_release(cli):
    cff = yaml.safe_load((Path(__file__).parents[2] / "CITATION.cff").read_text())
    year = cff["date-released"].year
    assert f"The lundstats developers ({year})." in cli("cite").stdout
    software = cli("cite --format bibtex").stdout.partition("@misc")[2].partition("@")[0]
    assert f"year = {{{year}}}" in software
