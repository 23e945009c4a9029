"""A table in LaTeX that fits a given width, and needs no package."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..summaries.names import Names
from ..typesetting import latex, latex_code, latex_text
from .columns import Code, Column, Label, is_pictured, sketch_in

# Lengths are in points. Those of cells are estimated for Computer Modern at 10 points.
ARTICLE = 345  # the width of an article's text
_PAGE = 500  # it is 550 high
_SLACK = 5  # of a line, for the errors of the estimates
_ROW = 12
_PICTURE = 25  # its width, and the height of its row
_WIDEST_CELL = 0.44  # of the line; a longer text is broken into lines
_WIDEST_UNSTACKED = 40  # title
_MOST_PICTURES = 60  # in one table; TeX holds a page in memory, and each has hundreds of dots
_WIDTHS = {
    **dict.fromkeys(".,:;'!|[]il", 2.8),
    **dict.fromkeys(" -_fj", 3.5),
    **dict.fromkeys("()rst", 4.0),
    **dict.fromkeys("0123456789–acegoz*{}$", 5.0),
    **dict.fromkeys("w±≥≤−<>=&@#", 7.8),
    **dict.fromkeys("m%", 8.4),
    **dict.fromkeys("+MW∞…", 12.0),
}
_FORMULA_WIDTHS = {**dict.fromkeys("KPCQT", 9), **dict.fromkeys("+x", 12.5), "-": 21, ",": 2.4}


class _Size(NamedTuple):
    """One way to set a table."""

    font: str
    scale: float  # of its letters' widths
    gap: int  # either side of a cell
    stacks_titles: bool  # whether a long title gets two lines
    line: float  # the width to fill

    @property
    def widest_cell(self) -> float:
        """The width from which a text is broken into lines."""
        return round(_WIDEST_CELL * self.line)

    def fits(self, columns: Sequence[Column], share: float = 1) -> bool:
        """Whether a tabular of these columns takes at most this share of the line."""
        widths = (
            max(_cells_width(column, self), *map(_text_width, _title_lines(column, self)))
            for column in columns
        )
        return self.scale * sum(widths) + 2 * self.gap * len(columns) <= share * self.line


def _sizes(width: float) -> list[_Size]:
    """The ways to set a table in a text of this width, from the largest to the smallest."""
    line = width - _SLACK
    return [
        _Size("", 1, 6, False, line),
        _Size(r"\small", 0.93, 4, False, line),
        _Size(r"\footnotesize", 0.855, 3, False, line),
        _Size(r"\footnotesize", 0.855, 3, True, line),
    ]


def fitting_columns(columns: Sequence[Column], width: float) -> list[Column]:
    """The columns without as few spare ones as will make them fit, or else without the sparest."""
    choices = [[column for column in columns if column.spare < most] for most in (4, 3, 2, 1)]
    return next(filter(_sizes(width)[-1].fits, choices), choices[1])


def latex_table(columns: Sequence[Column], names: Names, width: float) -> str:
    """A tabular in the largest font that fits. One too wide or too long is cut into several."""
    sizes = _sizes(width)
    size = next((size for size in sizes if size.fits(columns)), sizes[-1])
    pictures = sum(is_pictured(cell) for column in columns for cell in column.cells)

    def spell(cell: str) -> str:
        return _cell(cell, names, with_picture=pictures <= _MOST_PICTURES)

    tabulars = [
        _tabular(panel, rows, size, spell)
        for rows in _pages(columns, size)
        for panel in _panels(columns, size)
    ]
    body = "\n\\par\\medskip\n".join(tabulars)
    if not size.font:
        return body
    return (
        f"\\begingroup{size.font}\\setlength{{\\tabcolsep}}{{{size.gap}pt}}%\n{body}%\n\\endgroup"
    )


def latex_notes(notes: Sequence[str], names: Names) -> list[str]:
    """The lines of the footnotes that follow a table."""
    texts = (names.typeset(note, latex_text) for note in notes)
    return [rf"\par\smallskip{{\footnotesize\raggedright {text}\par}}" for text in texts]


def _pages(columns: Sequence[Column], size: _Size) -> Iterator[range]:
    """The rows in stretches that each fit on a page, since a tabular can't be broken."""
    first = 0
    height = 0.0
    for number, cells in enumerate(zip(*(column.cells for column in columns))):
        lines = math.ceil(1.2 * max(map(_text_width, cells)) / size.widest_cell)
        own = _ROW * max(1, lines) + (_PICTURE - _ROW) * any(map(is_pictured, cells))
        if height + own > _PAGE and number > first:
            yield range(first, number)
            first = number
            height = 0
        height += own
    yield range(first, len(columns[0].cells))


def _panels(columns: Sequence[Column], size: _Size) -> list[list[Column]]:
    """The columns in groups that each fit the line. Each group repeats what names the rows."""
    if size.fits(columns):
        return [list(columns)]
    count = next((k for k, column in enumerate(columns) if not column.is_key), 0) or 1
    keys = list(columns[:count])
    if not size.fits(keys, 1 / 2):
        keys = [Column("row", [str(row + 1) for row in range(len(columns[0].cells))])]
        count = 0
    groups: list[list[Column]] = []
    for column in columns[count:]:
        if column.is_interval and groups:  # it stays with its number
            groups[-1].append(column)
        else:
            groups.append([column])
    panels = [keys + groups[0]]
    for group in groups[1:]:
        if not size.fits(panels[-1] + group):
            panels.append(list(keys))
        panels[-1] += group
    return panels


def _tabular(
    columns: Sequence[Column], rows: range, size: _Size, spell: Callable[[str], str]
) -> str:
    header = []
    cells = []
    sides = ["r" if column.is_number else "l" for column in columns]
    for column, side in zip(columns, sides):
        first, *second = map(spell, _title_lines(column, size))
        header.append(rf"\shortstack[{side}]{{\strut {first}\\{second[0]}}}" if second else first)
        own = []
        for row in rows:
            cell = column.cells[row]
            if column.is_number:
                cell = re.sub(r"(?<![^ (])-(?=[\d∞])", "−", cell)
            text = spell(cell)
            if _text_width(cell) > size.widest_cell:
                width = size.widest_cell * size.scale
                text = rf"\parbox[t]{{{width:.0f}pt}}{{\raggedright {text}\strut}}"
            own.append(text)
        cells.append(own)
    head, *body = (" & ".join(row) + r" \\" for row in [header, *zip(*cells)])
    opening = rf"\noindent\begin{{tabular}}{{{''.join(sides)}}}"
    return "\n".join([opening, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"])


def _cell(cell: str, names: Names, *, with_picture: bool) -> str:
    """A cell in LaTeX. `with_picture` puts a sketch before a graph's code or a nameless core."""
    spell = {Label: latex, Code: latex_code}.get(type(cell), latex_text)
    text = names.typeset(cell, spell)
    if with_picture and is_pictured(cell):
        from ..graph_drawing.sketches import latex_picture  # noqa: PLC0415 (slow to import)

        if sketch := sketch_in(cell):
            return f"{latex_picture(sketch)} {text}"
    return text


def _title_lines(column: Column, size: _Size) -> list[str]:
    """The title, in two lines if the size asks for that and the column gets narrower by it."""
    title = column.title
    if not size.stacks_titles:
        return [title]
    if _text_width(title) <= max(_cells_width(column, size), _WIDEST_UNSTACKED):
        return [title]
    # No line ends inside a formula.
    ends = [m.end() for m in re.finditer("[ ._]", title) if title.count("$", 0, m.end()) % 2 == 0]
    pairs = [[title[:end].rstrip(), title[end:]] for end in ends]
    return min([[title], *pairs], key=lambda lines: max(map(_text_width, lines)))


def _cells_width(column: Column, size: _Size) -> float:
    return min(size.widest_cell, max(map(_text_width, set(column.cells)), default=0))


def _text_width(text: str) -> float:
    if is_pictured(text):
        return _PICTURE + 5.3 * len(text) + 9 * text.count("+")
    if isinstance(text, Label) and latex(text).startswith("$"):  # its numbers are subscripts
        return sum(_FORMULA_WIDTHS.get(character, 4.2) for character in text)
    return sum(_WIDTHS.get(character) or _letter_width(character) for character in text)


def _letter_width(character: str) -> float:
    if not character.isascii() and "U+" in latex_text(character):
        return 48
    return 7.8 if character.isupper() else 5.6
