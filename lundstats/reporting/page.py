"""An analysis as one HTML page."""

import platform
import re
import warnings
from base64 import b64encode
from collections.abc import Callable, Hashable
from functools import partial
from importlib.metadata import version

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from lundstats._display import Printable, table_html
from lundstats._version import __version__
from lundstats.building.steps.planning import MAX_BINS
from lundstats.checking.analysis import DRAWS, Analysis
from lundstats.data.target import Target
from lundstats.inference.whose_odds import whose_odds
from lundstats.plots import checks, draw, tables
from lundstats.plots.canvas import new_figure, png, svg
from lundstats.plots.fonts import NO_FONT, foreign_texts
from lundstats.reporting import findings
from lundstats.reporting.provenance import Provenance
from lundstats.reporting.tables import coefficient_table, gains_table, scale_sentence
from lundstats.scoring import pictures
from lundstats.scoring.model import ScoringModel

_EXCESS = "Chi-square less its d.f."
# Small enough that a picture's text can be read on a phone.
_WIDTH_INCHES = 5.0
_DPI = 170
# The packages whose versions could change a number on the page.
_DEPENDENCIES = ("numpy", "scipy", "pandas", "statsmodels")


def _image(plot: Callable[..., object], height: float = 3.4, width: float = _WIDTH_INCHES) -> str:
    """Draw a plot, and give it as a data URL. The sizes are in inches."""
    figure = new_figure(width, height)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", re.escape(NO_FONT))
        plot(ax=figure.subplots())
    if foreign_texts(figure):
        # The reader's browser has the fonts for such labels, and knows how their letters join.
        return "data:image/svg+xml;base64," + b64encode(svg(figure)).decode()
    return "data:image/png;base64," + b64encode(png(figure, _DPI)).decode()


def _term_image(scorer: ScoringModel, name: Hashable) -> str:
    height = pictures.height(scorer.target, scorer.term(name))
    return _image(partial(scorer.plot, name), height)


def _calibration_image(analysis: Analysis) -> str:
    return _image(partial(checks.calibration, analysis.calibration, analysis.scorer.target.name))


def _slopes_image(target: Target, slopes: pd.DataFrame) -> str:
    slopes = slopes.rename(pictures.split_names(target), level="split")
    height = min(draw.slopes_height(len(slopes)), 7)
    return _image(partial(draw.slopes, slopes), height)


def _screen_image(screen: pd.DataFrame) -> str:
    excess = (screen["chi2"] - screen["df"]).astype(float).to_frame(_EXCESS)
    bars = min(len(excess), 25)
    return _image(partial(tables.screening, excess, _EXCESS), height=1 + 0.2 * bars)


def _scrolling(item: pd.DataFrame | Printable) -> Markup:
    """A table or a result, which scrolls sideways where the page is too narrow for it."""
    inner = table_html(item) if isinstance(item, pd.DataFrame) else item._repr_html_()
    return Markup(f'<div class="scroll">{inner}</div>')


def _as_nominal(table: pd.DataFrame) -> pd.DataFrame:
    """Name a table's p-values as those that ignore the search."""
    return table.rename(columns={"pvalue": "pvalue_nominal"})


def _odds_of_tables(scorer: ScoringModel) -> str:
    """The tables follow the modelled side, and the pictures always the higher one."""
    target = scorer.target
    sentence = whose_odds(target, scorer.equations.family)
    if target.ordinal and target.upward and len(target.levels) > 2:
        return f"{sentence} The pictures above show the odds of higher {target.name}."
    return sentence


def _environment() -> Environment:
    """The templates beside this file. They escape all text, since it holds the user's names."""
    environment = Environment(
        loader=PackageLoader("lundstats.reporting", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "table": _scrolling,
        "percent": findings.percent,
        "percents": lambda table: table.map(findings.percent),
        "joined": findings.joined,
        "nominal": _as_nominal,
    }
    return environment


def _versions() -> dict[str, str]:
    dependencies = {name: version(name) for name in _DEPENDENCIES}
    return {"Python": platform.python_version(), "lundstats": __version__, **dependencies}


def render(
    analysis: Analysis, sentences: list[str], messages: list[str], provenance: Provenance
) -> str:
    """The page, with its pictures inside it. `messages` are those of the warnings."""
    scorer = analysis.scorer
    template = _environment().get_template("page.html.jinja")
    return template.render(
        analysis=analysis,
        scorer=scorer,
        target=scorer.target,
        papers=analysis.papers,
        departures=analysis.departures,
        findings=sentences,
        warnings=messages,
        provenance=provenance,
        versions=_versions(),
        draws=DRAWS,
        max_bins=MAX_BINS,
        odds=pictures.odds_text(scorer.target),
        whose_odds=_odds_of_tables(scorer),
        slope_sentences=findings.slope_sentences(analysis),
        drift_sentences=findings.drift_sentences(analysis),
        constraint_sentences=findings.constraint_sentences(analysis),
        gains_table=gains_table,
        profile_sentence=partial(findings.profile_sentence, scorer.target),
        coefficient_table=coefficient_table,
        scale_sentence=scale_sentence,
        image=_image,
        term_image=partial(_term_image, scorer),
        calibration_image=partial(_calibration_image, analysis),
        slopes_image=partial(_slopes_image, scorer.target),
        screen_image=_screen_image,
    )
