"""Find a table's titles, its line of counts and its header."""

import re
from dataclasses import replace
from typing import NamedTuple

from ...bounds import require_graph_size
from ...errors import InputError
from ..file_graph import numbered_names
from ..messages import (
    AS_EDGES_ADVICE,
    COLUMNS_ADVICE,
    SKIPPED_TITLE,
    LineError,
    Notes,
    require_header_setting,
)
from ..numerals import is_count, number
from ..source import SAMPLE_LINES, Row, Source
from .columns import (
    Columns,
    chosen_columns,
    guess_columns,
    is_edge_header,
    named_pairs,
    require_no_row_numbers,
)
from .splitting import usual_width

_MAX_TITLES = 30
_TAKEN_AS_HEADER = "Line {} is taken as a header and skipped."
_TITLE_WORD = re.compile(r"(?i)(di)?graph|network|example|exercise|problem|fig(\.|ure)?|table|case")
_NUMBERED_PAIR = re.compile(r"(\D*[a-z])[ _.-]?(?:1\n\1[ _.-]?2|a\n\1[ _.-]?b)")


class EdgeLayout(NamedTuple):
    columns: Columns
    header: list[str]  # empty if there is none
    body: list[Row]
    vertices: list[str]  # empty unless a line of counts gives their number


def without_titles(rows: list[Row], source: Source) -> list[Row]:
    """Drop leading lines that are neither data nor a header for the columns."""
    if source.header is False:
        return rows
    width = usual_width(rows[::-1])
    titles = 0
    while titles < len(rows) - 1 and _is_title(rows, titles, width):
        source.notes.append(SKIPPED_TITLE.format(rows[titles].line))
        titles += 1
        if titles > min(_MAX_TITLES, 2 + len(rows) - titles):
            raise LineError(rows[0].line, "too much text is no part of a table. Start it with #.")
    return rows[titles:]


def _is_title(rows: list[Row], at: int, width: int) -> bool:
    title = rows[at].cells
    below = rows[at + 1].cells
    count = len(rows) - at - 1
    is_text = any(cell and number(cell) is None for cell in title)
    if sum(map(bool, title)) == 1 and width > 1 and (is_text or len(title) == 1):
        return True
    if is_frame_header(rows[at : at + SAMPLE_LINES]):
        return False
    if is_edge_header(below) and not {*title} & {*below} - {""}:
        return True
    ends = {cell for row in rows[at + 1 : at + SAMPLE_LINES] for cell in row.cells[:2]}
    has_vertex = any(cell in ends and number(cell) is None for cell in title[:2] if cell)
    if not is_text or (has_vertex and len(title) in (2, width)):
        return False
    ends_in_numbers = count > 1 and all(number(cell) is not None for cell in rows[-1].cells)
    if ends_in_numbers and all(number(cell) is None for cell in below):
        return True
    lacks_corner = len(title) == width - 1 and (width - 1 == count > 1 or is_edge_header(title))
    return len(title) != width and not lacks_corner and not {*title[:2]} <= ends


def edge_layout(rows: list[Row], source: Source) -> EdgeLayout:
    """Which rows are edges, and what their columns hold."""
    notes = source.notes
    if _is_numbered_title(rows, source.header):
        notes.append(SKIPPED_TITLE.format(rows[0].line))
        rows = rows[1:]
        source = replace(source, header=None)
    if _is_caption(rows[-1], rows[:-1]):
        raise InputError(
            f"line {rows[-1].line}: this could be a remark or an edge. Start a remark with #. "
            f"{AS_EDGES_ADVICE}"
        )
    vertices = _counted_vertices(rows, source)
    if not vertices and _is_header(rows, source):
        header = _column_names(rows[0], rows[1:], notes)
        body = rows[1:]
        return EdgeLayout(guess_columns(header, body, rows[0].line, notes), header, body, [])
    body = rows[1:] if vertices else rows
    width = usual_width(body)
    if width > 3:
        ends = [cell for row in body for cell in row.cells[:2]]
        if len(set(ends)) == len(ends):
            problem = "nothing shows that this is an edge. Write one edge in each line, as in: a b."
            raise LineError(body[0].line, f"{problem} Or add a header. {COLUMNS_ADVICE}")
        notes.append(f"Columns after the third are ignored. {COLUMNS_ADVICE}")
    require_no_row_numbers(body)
    return EdgeLayout(Columns(0, 1, 2 if width > 2 else None, None), [], body, vertices)


def chosen_layout(rows: list[Row], source: Source) -> EdgeLayout:
    """The layout where the user has given the columns' names, or their numbers from 1."""
    chosen = source.columns
    notes = source.notes
    names = {name.casefold() for name in chosen if not is_count(name)}
    tops = ({cell.casefold() for cell in row.cells} for row in rows[:_MAX_TITLES])
    start = next((at for at, top in enumerate(tops) if names and names <= top), None)
    if start is None:
        rows = without_titles(rows, source)
    else:
        notes += [SKIPPED_TITLE.format(row.line) for row in rows[:start]]
        rows = rows[start:]
    vertices = [] if names else _counted_vertices(rows, source)
    has_header = names or (not vertices and _is_header_of(rows, source))
    header = _column_names(rows[0], rows[1:], notes) if has_header else []
    body = rows[1:] if vertices or has_header else rows
    columns = chosen_columns(chosen, header, usual_width(body) or len(header), notes)
    return EdgeLayout(columns, header, body, vertices)


def _is_header_of(rows: list[Row], source: Source) -> bool:
    """Whether the first row is a header, where the ends are in the columns with chosen numbers."""
    if source.header is not None:
        return source.header
    top = rows[0].cells
    width = usual_width(rows[::-1])
    if is_frame_header(rows) or top == ["", *numbered_names(width - 1)]:
        return True
    if len(top) == width - 1 and not any(map(is_count, top)):  # R names no column of row labels
        return True
    places = [int(word) - 1 for word in source.columns[:2]]
    ends = [Row(line, [cells[c] for c in places if 0 <= c < len(cells)]) for line, cells in rows]
    is_all_words = width > 2 and all(number(cell) is None for cell in top)
    if is_all_words and {*ends[0].cells}.isdisjoint(c for row in ends[1:] for c in row.cells):
        source.notes.append(_TAKEN_AS_HEADER.format(rows[0].line))
        return True
    return _is_header(ends, source)


def _is_caption(row: Row, others: list[Row]) -> bool:
    """Whether a row such as "Example 3" or "Total 5" has the only word in a list of numbers."""
    ends = (cell for other in others for cell in other.cells[:2])
    is_word = len(row.cells[0]) > 3 and number(row.cells[0]) is None
    return is_word and len(others) > 1 and all(number(cell) is not None for cell in ends)


def _is_numbered_title(rows: list[Row], header: bool | None) -> bool:
    """Whether the first row is a title such as "Example 3", and no edge such as "root 3"."""
    line, top = rows[0]
    if not (_is_caption(rows[0], rows[1:]) and any(number(cell) is not None for cell in top)):
        return False
    if header is None and _TITLE_WORD.fullmatch(top[0]):
        return True
    return require_header_setting(header, line, "a title or an edge")


def _is_header(rows: list[Row], source: Source) -> bool:
    """Whether the first row names the columns."""
    if source.header is not None:
        return source.header
    notes = source.notes
    top = rows[0].cells
    below = rows[1:]
    if len(top) > 1 and is_frame_header(rows):
        notes.append(_TAKEN_AS_HEADER.format(rows[0].line))
        return True
    if len(top) < 2 or any(number(cell) is not None for cell in top):
        return False
    if any(row.cells == top for row in below) and is_edge_header(top):
        return True
    if {cell for row in below for cell in row.cells} & {*top[:2]} - {""}:
        return False
    if is_edge_header(top):
        return True
    pair = _NUMBERED_PAIR.fullmatch("\n".join(top[:2]).lower())
    if below and (
        any(number(cell) is not None for cell in below[0].cells[2:])
        or all(number(cell) is not None for row in below for cell in row.cells[:2])
        or (pair and not below[0].cells[0].lower().startswith(pair[1]))
        or (len(top) > 2 and named_pairs(top))  # as an edge, it would have a word for its weight
    ):
        notes.append(_TAKEN_AS_HEADER.format(rows[0].line))
        return True
    return bool(below) and require_header_setting(None, rows[0].line, "a header or an edge")


def _column_names(top: Row, body: list[Row], notes: Notes) -> list[str]:
    header = top.cells
    width = usual_width(body) or len(top.cells)
    for row in body:
        if row.cells == header:
            raise LineError(row.line, "the header comes again. Keep one graph in each file.")
    if len(header) + 1 == width and len({row.cells[0] for row in body}) == len(body):
        notes.append("The first column has no name, and is taken as the rows' labels.")  # as in R
        header = ["", *header]
    if len(header) < width:
        problem = f"the header names {len(header)} columns, but rows have {width}. Mend it."
        raise LineError(top.line, problem)
    return header


def _counted_vertices(rows: list[Row], source: Source) -> list[str]:
    """The vertices, if the first row is no edge but the numbers of vertices and edges."""
    line, top = rows[0]
    is_counts = len(top) in (2, 3) and all(map(is_count, top))
    if source.header is False or not is_counts or len(rows) < 3:
        return []
    n = int(top[0])
    m = int(top[-1])
    if len(rows) - 1 not in (m, 2 * m) or (len(top) == 3 and top[0] != top[1]):
        return []
    ends = {cell for row in rows[1:] for cell in row.cells[:2]}
    if not all(map(is_count, ends)):
        return []
    used = set(map(int, ends))
    first = min(*used, 1)
    fits = max(used) < first + n
    if len(top) == 3 and fits:
        raise LineError(line, "this looks like Matrix Market's size line. Add the file's banner.")
    if not fits or (n > 2 * len(used) and not source.header):
        return []
    is_no_edge = len(rows[-1].cells) != 2 or m > max(used) + 1 or not {n, m} & used
    # If the list has that edge anyway, and every vertex, both readings give one graph.
    is_harmless = len(used) == n and any({*row.cells} == {*top} for row in rows[1:])
    if is_harmless and not is_no_edge:
        return []
    if not is_no_edge:
        require_header_setting(source.header, line, "the numbers of vertices and edges, or an edge")
    require_graph_size(n)
    source.notes.append(f"Line {line} is taken as the numbers of vertices and edges.")
    return numbered_names(n, first)


def is_frame_header(rows: list[Row]) -> bool:
    """Whether the first row is pandas' default header for two or three columns, as ",0,1" is."""
    top = rows[0].cells
    below = rows[1:]
    names = top[1:] if top[0] == "" else top
    if not below or len(names) not in (2, 3) or names != numbered_names(len(names)):
        return False
    if top[0] == "":  # with only zeros and ones below, it is part of a matrix
        return any({*row.cells[1:3]} - {"0", "1", "0.0", "1.0"} for row in below)
    if all(len(row.cells) == len(top) + 1 for row in below):  # printed, so the corner is blank
        return len(below) > 3 and [row.cells[0] for row in below] == numbered_names(len(below))
    return all(number(cell) is None for row in below for cell in row.cells[:2])
