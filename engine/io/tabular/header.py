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

_MAX_TITLES = 30  # lines above a table
_TAKEN_AS_HEADER = "Line {} is taken as a header and skipped."
_TITLE_WORD = re.compile(r"(?i)(di)?graph|network|example|exercise|problem|fig(\.|ure)?|table|case")
# Two names such as gene1 and gene2, joined by a newline. The group is their stem.
_NUMBERED_PAIR = re.compile(r"(\D*[a-z])[ _.-]?(?:1\n\1[ _.-]?2|a\n\1[ _.-]?b)")


class EdgeLayout(NamedTuple):
    """An edge list taken apart: the columns to read, its header, and the rows that are edges."""

    columns: Columns
    header: list[str]  # empty if there is none
    body: list[Row]
    vertices: list[str]  # empty unless a line of counts gives their number


def without_titles(rows: list[Row], source: Source) -> list[Row]:
    """Drop leading lines that are neither data nor a header for the columns."""
    if source.header is False:
        return rows
    width = usual_width(rows[::-1])  # reversed, so that no title wins a tie
    titles = 0
    while titles < len(rows) - 1 and _is_title(rows, titles, width):
        source.notes.append(SKIPPED_TITLE.format(rows[titles].line))
        titles += 1
        remaining = len(rows) - titles
        if titles > min(_MAX_TITLES, remaining + 2):
            raise LineError(rows[0].line, "too much text is no part of a table. Start it with #.")
    return rows[titles:]


def _is_title(rows: list[Row], at: int, width: int) -> bool:
    """Whether `rows[at]` is a title above a table whose rows have `width` cells."""
    title = rows[at].cells
    below = rows[at + 1].cells
    rows_below = len(rows) - at - 1
    is_text = any(cell and number(cell) is None for cell in title)
    is_lone_cell = sum(map(bool, title)) == 1 and width > 1
    if is_lone_cell and (is_text or len(title) == 1):
        return True
    if is_frame_header(rows[at : at + SAMPLE_LINES]):
        return False
    shares_cell_with_next = any(({*title} & {*below}) - {""})
    if is_edge_header(below) and not shares_cell_with_next:
        return True
    ends = {cell for row in rows[at + 1 : at + SAMPLE_LINES] for cell in row.cells[:2]}
    has_vertex = any(cell in ends and number(cell) is None for cell in title[:2] if cell)
    may_be_edge = has_vertex and len(title) in (2, width)
    if not is_text or may_be_edge:
        return False
    ends_in_numbers = rows_below > 1 and all(number(cell) is not None for cell in rows[-1].cells)
    next_is_all_words = all(number(cell) is None for cell in below)
    if ends_in_numbers and next_is_all_words:  # then the next row is the header, or a title too
        return True
    # A header is one cell short if it has no name for the column of the rows' labels.
    is_named_square = rows_below > 1 and width == rows_below + 1
    lacks_corner = len(title) == width - 1 and (is_named_square or is_edge_header(title))
    starts_with_vertices = {*title[:2]} <= ends
    return len(title) != width and not lacks_corner and not starts_with_vertices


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
        no_vertex_recurs = len(set(ends)) == len(ends)
        if no_vertex_recurs:
            problem = "nothing shows that this is an edge. Write one edge in each line, as in: a b."
            raise LineError(body[0].line, f"{problem} Or add a header. {COLUMNS_ADVICE}")
        notes.append(f"Columns after the third are ignored. {COLUMNS_ADVICE}")
    require_no_row_numbers(body)
    columns = Columns(source=0, target=1, weight=2 if width > 2 else None, kind=None)
    return EdgeLayout(columns, [], body, vertices)


def chosen_layout(rows: list[Row], source: Source) -> EdgeLayout:
    """The layout where the user has given the columns' names, or their numbers from 1."""
    chosen = source.columns
    notes = source.notes
    names = {name.casefold() for name in chosen if not is_count(name)}
    # The header is the first row that has all the chosen names.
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
    later_ends = (cell for row in ends[1:] for cell in row.cells)
    if is_all_words and {*ends[0].cells}.isdisjoint(later_ends):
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
    has_number = any(number(cell) is not None for cell in top)
    if not (has_number and _is_caption(rows[0], rows[1:])):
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
    comes_again = any(row.cells == top for row in below)
    if comes_again and is_edge_header(top):
        return True  # so that `_column_names` refuses the file
    first_names = {*top[:2]} - {""}
    names_vertices = any(cell in first_names for row in below for cell in row.cells)
    if names_vertices:
        return False
    if is_edge_header(top):
        return True
    if not below:
        return False
    if _is_unlike_edges(top, below):
        notes.append(_TAKEN_AS_HEADER.format(rows[0].line))
        return True
    return require_header_setting(None, rows[0].line, "a header or an edge")


def _is_unlike_edges(top: list[str], below: list[Row]) -> bool:
    """Whether a first row of words is too unlike the rows below to be one more edge."""
    first_edge = below[0].cells
    has_weight_below = any(number(cell) is not None for cell in first_edge[2:])
    if has_weight_below:
        return True
    ends_are_numbers = all(number(cell) is not None for row in below for cell in row.cells[:2])
    if ends_are_numbers:
        return True
    # Above gene3 and gene4, the names gene1 and gene2 may be vertices too.
    pair = _NUMBERED_PAIR.fullmatch("\n".join(top[:2]).lower())
    if pair and not first_edge[0].lower().startswith(pair[1]):
        return True
    # As an edge, it would have a word for its weight.
    return len(top) > 2 and bool(named_pairs(top))


def _column_names(top: Row, body: list[Row], notes: Notes) -> list[str]:
    """The header's names, one for each column. A repeated or short header is refused."""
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
    """The vertices, if the first row is no edge but counts vertices and edges; else none."""
    line, top = rows[0]
    is_counts = len(top) in (2, 3) and all(map(is_count, top))
    if source.header is False or not is_counts or len(rows) < 3:
        return []
    n = int(top[0])
    m = int(top[-1])
    has_that_many_edges = len(rows) - 1 in (m, 2 * m)  # each may be listed in both directions
    is_oblong_size = len(top) == 3 and top[0] != top[1]
    if not has_that_many_edges or is_oblong_size:
        return []
    ends = {cell for row in rows[1:] for cell in row.cells[:2]}
    if not all(map(is_count, ends)):
        return []
    used = set(map(int, ends))
    first = min(*used, 1)
    fits = max(used) < first + n
    if len(top) == 3 and fits:
        raise LineError(line, "this looks like Matrix Market's size line. Add the file's banner.")
    mostly_isolated = n > 2 * len(used)
    if not fits or (mostly_isolated and not source.header):
        return []
    may_be_edge = len(rows[-1].cells) == 2 and m <= max(used) + 1 and (n in used or m in used)
    # If the list has that edge anyway, and every vertex, both readings give one graph.
    is_harmless = len(used) == n and any({*row.cells} == {*top} for row in rows[1:])
    if is_harmless and may_be_edge:
        return []
    if may_be_edge:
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
