"""A DataFrame that prints with a few sentences on what its numbers mean."""

from collections.abc import Iterable
from html import escape
from textwrap import fill
from typing import Any

import pandas as pd

from lundstats.export.tables import latex_escape

_LINE_WIDTH = 88


class _AnyDataFrame(type):
    """Lets a plain DataFrame pass for a captioned one.

    pandas' ``assert_frame_equal(left, right)`` requires `left` to be of the class of `right`, and
    users compare their stored tables with new ones in that way.
    """

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, pd.DataFrame)


class CaptionedTable(pd.DataFrame, metaclass=_AnyDataFrame):
    """A DataFrame with a `caption` below it in text, HTML and LaTeX.

    Rounding, sorting and choosing with ``[]`` keep the caption. Anything else gives a plain
    DataFrame, since the caption of ``1 / table`` would be false.
    """

    _metadata = ["caption"]  # noqa: RUF012
    caption = ""

    @classmethod
    def of(cls, table: pd.DataFrame, sentences: Iterable[str]) -> "CaptionedTable":
        """The table with those `sentences` that are not empty, one to a line."""
        captioned = cls(table)
        captioned.caption = "\n".join(sentence for sentence in sentences if sentence)
        return captioned

    def _keeping_caption(self, part: Any) -> Any:
        return self.of(part, [self.caption]) if isinstance(part, pd.DataFrame) else part

    def __getitem__(self, key: Any) -> Any:
        return self._keeping_caption(super().__getitem__(key))

    def round(self, *args: Any, **kwargs: Any) -> Any:
        return self._keeping_caption(super().round(*args, **kwargs))

    def head(self, n: int = 5) -> Any:
        return self._keeping_caption(super().head(n))

    def sort_values(self, *args: Any, **kwargs: Any) -> Any:
        return self._keeping_caption(super().sort_values(*args, **kwargs))

    @property
    def wrapped_caption(self) -> str:
        """The caption in lines that fit a terminal."""
        return "\n".join(fill(line, _LINE_WIDTH) for line in self.caption.splitlines())

    @property
    def latex_caption(self) -> str:
        """The caption as LaTeX, which would join the hyphens of a flag into a dash."""
        return latex_escape(self.caption).replace("--", "-{}-")

    def to_string(self, *args: Any, **kwargs: Any) -> Any:
        return _followed_by(super().to_string(*args, **kwargs), self.wrapped_caption)

    def to_latex(self, *args: Any, **kwargs: Any) -> Any:
        return _followed_by(super().to_latex(*args, **kwargs), f"\n{self.latex_caption}")

    def to_html(self, *args: Any, **kwargs: Any) -> Any:
        return _followed_by(super().to_html(*args, **kwargs), f"<p>{escape(self.caption)}</p>")

    def _repr_html_(self) -> Any:
        return _followed_by(pd.DataFrame(self)._repr_html_(), f"<p>{escape(self.caption)}</p>")


def _followed_by(table: str | None, caption: str) -> str | None:
    """pandas gives None for a table that it wrote to a file."""
    return None if table is None else f"{table}\n{caption}"
