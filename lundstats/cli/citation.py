"""The references that a user of lundstats should cite."""

from typing import NamedTuple

from lundstats import __version__

_AUTHORS = "The lundstats developers"
_TITLE = "lundstats: logistic models for binary, ordered and unordered targets"
_RELEASE_YEAR = 2026
_INDEPENDENT = (
    "lundstats is an independent implementation of the methods in these papers. Their authors did "
    "not write it and have not endorsed it."
)


class Paper(NamedTuple):
    year: int
    authors: tuple[str, ...]
    title: str
    meeting: str
    number: str = ""


_LUND = ("Lund, Bruce",)
_FORUM = "SAS Global Forum"
_PAPERS = [
    Paper(
        2012,
        (*_LUND, "Raimi, Steven"),
        "Collapsing Levels of Predictor Variables for Logistic Regression and Weight of Evidence "
        "Coding",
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
    """One BibTeX entry, without its empty fields."""
    lines = [f"  {name} = {{{value}}}," for name, value in fields.items() if value]
    return "\n".join([f"@{kind}{{{key},", *lines, "}"])


def bibtex() -> str:
    """The software and the five papers, as BibTeX."""
    software = _entry(
        "misc",
        "lundstats",
        author=f"{{{_AUTHORS}}}",
        title=_TITLE,
        year=_RELEASE_YEAR,
        note=f"Version {__version__}",
    )
    papers = (
        _entry(
            "inproceedings",
            f"lund{paper.year}",
            author=" and ".join(paper.authors),
            title=paper.title,
            booktitle=f"{paper.meeting} {paper.year}",
            year=paper.year,
            note=f"Paper {paper.number}" if paper.number else "",
        )
        for paper in _PAPERS
    )
    return "\n\n".join([f"% {_INDEPENDENT}", software, *papers])


def _reference(paper: Paper) -> str:
    authors = " and ".join(paper.authors)
    number = f", paper {paper.number}" if paper.number else ""
    return f"{authors} ({paper.year}). {paper.title}. {paper.meeting} {paper.year}{number}."


def references() -> str:
    """The software and the five papers, as text."""
    software = f"{_AUTHORS} ({_RELEASE_YEAR}). {_TITLE}. Version {__version__}."
    papers = "\n".join(map(_reference, _PAPERS))
    return (
        f"Please cite the software:\n\n{software}\n\n"
        f"and the papers whose methods you use:\n\n{papers}\n\n{_INDEPENDENT}"
    )
