"""A table in its paper's layout, with our values beside the printed ones, as text or LaTeX."""

import re
from collections.abc import Iterator

import pandas as pd

from lundstats.export.tables import latex_escape
from validation.papers.layouts import layout_of
from validation.papers.paper_layout import MARKS, SPAN, LaidOutTable, lay_out
from validation.papers.table import Table

_GAP = "  "
# A printed number that starts a field, and has ours after it.
_PRINTED_NUMBER = re.compile(r"[<-]?[\d.]+%?(?= \()")


def side_by_side_text(table: Table, comparison: pd.DataFrame) -> str:
    """The table in aligned columns, with its notes below."""
    laid_out = lay_out(table, layout_of(table), comparison)
    lines = laid_out.heading + _with_numbers_aligned(laid_out.body)
    widths = _widths(lines)
    texts = []
    for line in lines:
        padded = [text.ljust(_room(widths[start:end])) for text, start, end in _spans(line)]
        texts.append(_GAP.join(padded).rstrip())
    return "\n".join([*texts, "", *_notes(table, comparison, laid_out)])


def side_by_side_latex(table: Table, comparison: pd.DataFrame) -> str:
    """A tabular environment that needs no package, and a paragraph for each note."""
    laid_out = lay_out(table, layout_of(table), comparison)
    columns = zip(*laid_out.body, strict=True)
    alignment = "".join("r" if any(map(_PRINTED_NUMBER.match, each)) else "l" for each in columns)
    lines = [
        f"% {table.paper}, table {table.name}: {table.title}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        *map(_latex_line, laid_out.heading),
        r"\hline",
        *map(_latex_line, laid_out.body),
        r"\hline",
        r"\end{tabular}",
    ]
    notes = map(latex_escape, _notes(table, comparison, laid_out))
    return "\n\n".join(["\n".join(lines), *notes])


def _notes(table: Table, comparison: pd.DataFrame, laid_out: LaidOutTable) -> list[str]:
    statuses = set(comparison["status"])
    marks = [f"[{mark}] {status}" for status, mark in MARKS.items() if status in statuses]
    notes = ["; ".join(["Cells are printed (ours), with = for the same", *marks]) + "."]
    unplaced: dict[str, list[str]] = {}
    for (row, column), cell in laid_out.unplaced.items():
        unplaced.setdefault(column, []).append(f"{row}: {cell}")
    notes += [f"Also compared, {name}. {'; '.join(cells)}" for name, cells in unplaced.items()]
    return notes + table.notes


def _spans(line: list[str]) -> Iterator[tuple[str, int, int]]:
    """Each field's text, with its first column and the one after its last."""
    starts = [column for column, text in enumerate(line) if text != SPAN]
    for start, end in zip(starts, [*starts[1:], len(line)], strict=True):
        yield line[start], start, end


def _room(widths: list[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _widths(lines: list[list[str]]) -> list[int]:
    """The columns' widths. A field that spans several widens the last, if it must."""
    widths = [0] * len(lines[0])
    spans = [span for line in lines for span in _spans(line)]
    for text, start, end in sorted(spans, key=lambda span: span[2] - span[1]):
        widths[end - 1] += max(len(text) - _room(widths[start:end]), 0)
    return widths


def _with_numbers_aligned(body: list[list[str]]) -> list[list[str]]:
    """Indent the printed numbers of each column, so that they end together."""
    aligned = [list(line) for line in body]
    for column, fields in enumerate(zip(*body, strict=True)):
        matches = enumerate(map(_PRINTED_NUMBER.match, fields))
        ends = {row: match.end() for row, match in matches if match}
        for row, end in ends.items():
            aligned[row][column] = " " * (max(ends.values()) - end) + fields[row]
    return aligned


def _latex_line(line: list[str]) -> str:
    fields = []
    for text, start, end in _spans(line):
        field = latex_escape(text)
        fields.append(
            rf"\multicolumn{{{end - start}}}{{c}}{{{field}}}" if end > start + 1 else field
        )
    return " & ".join(fields) + r" \\"
