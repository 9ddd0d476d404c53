"""The references that a user of lundstats should cite."""

from typing import NamedTuple

from lundstats import __version__

TITLE = "lundstats: logistic models for binary, ordered and unordered targets"
INDEPENDENT = (
    "lundstats is an independent implementation of the methods in these papers. Their authors did "
    "not write it and have not endorsed it."
)


class Paper(NamedTuple):
    year: int
    authors: tuple[str, ...]
    title: str
    meeting: str
    number: str = ""


_LUND, _FORUM = ("Lund, Bruce",), "SAS Global Forum"
PAPERS = [
    Paper(
        2012,
        (*_LUND, "Raimi, Steven"),
        "Collapsing Levels of Predictor Variables for Logistic Regression and Weight of Evidence Coding",
        "MWSUG",
        "SA-03",
    ),
    Paper(
        2015,
        _LUND,
        "Selection and Transformation of Continuous Predictors for Logistic Regression",
        _FORUM,
        "2687",
    ),
    Paper(2018, _LUND, "The Function Selection Procedure", _FORUM, "2390"),
    Paper(
        2019,
        _LUND,
        "Screening, Transforming, and Fitting Predictors for Cumulative Logit Model",
        _FORUM,
        "3067",
    ),
    Paper(
        2021,
        _LUND,
        "Screening, Binning, Transforming Predictors for a Generalized Logit Model",
        "SESUG",
    ),
]


def _entry(kind: str, key: str, **fields: object) -> str:
    lines = [f"  {name} = {{{value}}}," for name, value in fields.items() if value]
    return "\n".join([f"@{kind}{{{key},", *lines, "}"])


def citation(*, bibtex: bool) -> str:
    """The software and the five papers."""
    authors = "The lundstats developers"
    if bibtex:
        entries = [
            _entry(
                "misc",
                "lundstats",
                author=f"{{{authors}}}",
                title=TITLE,
                note=f"Version {__version__}",
            )
        ]
        entries += [
            _entry(
                "inproceedings", f"lund{p.year}", author=" and ".join(p.authors), title=p.title,
                booktitle=f"{p.meeting} {p.year}", year=p.year, note=p.number and f"Paper {p.number}",
            )
            for p in PAPERS
        ]  # fmt: skip
        return "\n\n".join([f"% {INDEPENDENT}", *entries])
    papers = [
        f"{' and '.join(p.authors)} ({p.year}). {p.title}. {p.meeting} {p.year}{p.number and f', paper {p.number}'}."
        for p in PAPERS
    ]
    software = f"{authors}. {TITLE}. Version {__version__}."
    return "\n\n".join(
        [
            "Please cite the software:",
            software,
            "and the papers whose methods you use:",
            "\n".join(papers),
            INDEPENDENT,
        ]
    )
