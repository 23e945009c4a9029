"""A `Table` as text, CSV, JSON, Markdown or LaTeX. Users' text stays text in each."""

import logging
import re
import textwrap
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from ..typesetting import is_nameless, latex, latex_code, latex_text
from .columns import Code, Column, Label
from .table import Section, Style, Table, footnotes

if TYPE_CHECKING:
    from ..graph_drawing.sketches import Sketch

log = logging.getLogger("curvflow")

EXPORTS = ("csv", "json")  # the formats that hold the numbers in full
_MOST_PICTURES = 60  # in one table; TeX holds a page in memory, and each has hundreds of dots


def render(table: Table, format: str, *, everything: bool = False, fold: bool = False) -> str:
    """A result as a command prints it.

    CSV and JSON always have every row. Text is short unless the user wants `everything`, and the
    other formats only with `fold`. Notes stand below text. Otherwise they go to the log, and in
    LaTeX also into comments.
    """
    if format in EXPORTS:
        _log(table.notes)
        return table.exported(format)
    is_text = format == "text"
    is_short = fold or (is_text and not everything)
    page = table.page(Style(is_text, is_short, has_details=everything))
    tables = typeset(page.sections, format)
    notes = [*footnotes(page.sections), *page.notes]
    if is_text:
        blocks = [tables, "\n".join(map(printable, notes)), *page.paragraphs]
        return "\n\n".join(filter(None, blocks))
    _log(notes)
    comments = [f"% {printable(note)}" for note in notes] if format == "latex" else []
    return "\n".join([*comments, tables])


def _log(notes: Sequence[str]) -> None:
    for note in notes:
        log.info("%s", note)


def typeset(sections: Sequence[Section], format: str) -> str:
    """Tables as text, Markdown or LaTeX. Titles hold no users' text, so they are not escaped."""
    heading, body = {
        "text": ("{}\n", aligned),
        "markdown": ("**{}**\n\n", _markdown),
        "latex": ("% {}\n", _latex),
    }[format]
    return "\n\n".join(
        heading.format(title) + body(columns) if title else body(columns)
        for title, columns in sections
    )


def printable(text: object) -> str:
    """The text with spaces for its line breaks and the control codes that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def filled(paragraph: str) -> str:
    """A paragraph, broken into lines for a terminal."""
    return textwrap.fill(printable(paragraph), 100, break_on_hyphens=False)


def aligned(columns: Sequence[Column]) -> str:
    """A table as plain text, with its columns padded to line up."""
    rows = _rows(columns, printable)
    widths = [max(map(len, cells)) for cells in zip(*rows)]
    pads = [str.rjust if column.is_number else str.ljust for column in columns]
    padded = ([pad(cell, width) for pad, cell, width in zip(pads, row, widths)] for row in rows)
    return "\n".join("  ".join(row).rstrip() for row in padded)


def _rows(columns: Sequence[Column], escape: Callable[[str], str]) -> list[list[str]]:
    """The escaped cells row by row, with the titles as the first row."""
    return [list(map(escape, row)) for row in zip(*([c.title, *c.cells] for c in columns))]


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", printable(text))


def _markdown(columns: Sequence[Column]) -> str:
    header, *body = _rows(columns, _markdown_text)
    rule = ["---:" if column.is_number else ":---" for column in columns]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])


def _latex(columns: Sequence[Column]) -> str:
    """A plain tabular, which needs no package."""
    pictures = sum(_is_pictured(cell) for column in columns for cell in column.cells)
    rows = _rows(columns, partial(_latex_cell, with_picture=pictures <= _MOST_PICTURES))
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    sides = "".join("r" if column.is_number else "l" for column in columns)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\hline", header, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])


def _latex_cell(cell: str, *, with_picture: bool) -> str:
    """A cell in LaTeX. `with_picture` puts a sketch before a graph's code or a nameless core."""
    spell = {Label: latex, Code: latex_code}.get(type(cell), latex_text)
    text = spell(printable(cell))
    if with_picture and _is_pictured(cell):
        from ..graph_drawing.sketches import latex_picture  # noqa: PLC0415 (slow to import)

        if sketch := sketch_in(cell):
            return f"{latex_picture(sketch)} {text}"
    return text


def _is_pictured(cell: str) -> bool:
    return isinstance(cell, Code) or (isinstance(cell, Label) and is_nameless(cell))


def vertex_set(support: Sequence[int], vertices: Sequence[str | int]) -> str:
    """The names of the support's vertices, in braces."""
    return "{" + ", ".join(printable(vertices[x]) for x in support) + "}"


def sketch_in(cell: str) -> "Sketch | None":
    """The sketch of a cell's graph or nameless core; None for other cells, and for large graphs."""
    from ..graph_drawing import sketches  # noqa: PLC0415 (slow to import)

    find = {Label: sketches.nameless_core, Code: sketches.coded_graph}.get(type(cell))
    graph = find(cell) if find else None
    return sketches.sketch_of(graph) if graph else None
