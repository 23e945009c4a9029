"""A `Table` as text, CSV, JSON, Markdown or LaTeX. Users' text stays text in each."""

import logging
import re
import textwrap
from collections.abc import Callable, Sequence

from ..summaries.names import Names
from .columns import Column, sketch_in
from .latex import ARTICLE, fitting_columns, latex_notes, latex_table
from .table import Advice, Section, Style, Table, footnotes

__all__ = ["aligned", "filled", "printable", "render", "sketch_in", "typeset", "vertex_set"]

log = logging.getLogger("curvflow")

EXPORTS = ("csv", "json")  # the formats that hold the numbers in full
_POINTS_IN_AN_INCH = 72.27


def render(
    table: Table,
    format: str,
    *,
    everything: bool = False,
    fold: bool = False,
    inches: float | None = None,
) -> str:
    """A result as a command prints it.

    CSV and JSON always have every row. Text is short unless the user wants `everything`, and the
    other formats only with `fold`. Notes stand below text and LaTeX, and otherwise go to the log.
    LaTeX fits so many `inches`, or else the text of an article.
    """
    if format in EXPORTS:
        _log(table.notes)
        return table.exported(format)
    is_text = format == "text"
    is_short = fold or (is_text and not everything)
    page = table.chosen_page(Style(is_text, is_short, has_details=everything))
    sections = page.sections
    width = _POINTS_IN_AN_INCH * inches if inches else ARTICLE
    if format == "latex" and not (everything or table.chosen):
        sections = [_fitted(section, width) for section in sections]
    tables = typeset(sections, format, table.names, width)
    notes = [*footnotes(sections), *page.notes]
    if is_text:
        blocks = [tables, "\n".join(map(printable, notes)), *page.paragraphs]
        return "\n\n".join(filter(None, blocks))
    _log(notes)
    if format == "markdown":
        return tables
    printed = [printable(note) for note in notes if not isinstance(note, Advice)]
    return "\n".join([tables, *latex_notes(printed, table.names)])


def _log(notes: Sequence[str]) -> None:
    for note in notes:
        log.info("%s", note)


def _fitted(section: Section, width: float) -> Section:
    """The section without the spare columns that a printed page has no room for."""
    kept = fitting_columns(section.columns, width)
    if left := [column.title for column in section.columns if column not in kept]:
        log.info(
            "To fit a page, this leaves out %s. --columns or --all adds them.", ", ".join(left)
        )
    return Section(section.title, kept)


def typeset(
    sections: Sequence[Section], format: str, names: Names | None = None, width: float = ARTICLE
) -> str:
    """Tables as text, Markdown or LaTeX. Sections' titles hold no users' text."""
    names = names or Names()
    blocks = []
    for title, columns in sections:
        columns = [_printable_column(column) for column in columns]
        if format == "latex":
            lines = latex_notes([title] if title else [], names)
            blocks.append("\n".join([*lines, latex_table(columns, names, width)]))
        elif format == "markdown":
            blocks.append((f"**{title}**\n\n" if title else "") + _markdown(columns, names))
        else:
            blocks.append((f"{title}\n" if title else "") + aligned(columns))
    return "\n\n".join(blocks)


def printable(text: object) -> str:
    """The text with spaces for its line breaks and the control codes that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def _printable_column(column: Column) -> Column:
    """The column with a printable title and cells. A cell keeps its type."""
    cells = [cell if cell.isprintable() else type(cell)(printable(cell)) for cell in column.cells]
    return column._replace(title=printable(column.title), cells=cells)


def filled(paragraph: str) -> str:
    """A paragraph, broken into lines for a terminal. No line ends within "n = 10" or "p < 0.1"."""
    joined = re.sub(" ([=<]) ", "\0\\1\0", printable(paragraph))
    return textwrap.fill(joined, 100, break_on_hyphens=False).replace("\0", " ")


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
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", text)


def _markdown(columns: Sequence[Column], names: Names) -> str:
    header, *body = _rows(columns, lambda cell: names.typeset(cell, _markdown_text))
    rule = ["---:" if column.is_number else ":---" for column in columns]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])


def vertex_set(support: Sequence[int], vertices: Sequence[str | int]) -> str:
    """The names of the support's vertices, in braces."""
    return "{" + ", ".join(printable(vertices[x]) for x in support) + "}"
