"""Read a file of no known format as a table: a matrix, an edge list or lists of neighbours."""

import re

import numpy as np

from ...bounds import MAX_MATRIX_VERTICES, MAX_VERTICES
from ...errors import InputError
from ..file_graph import FileGraph, NeighbourLists, from_neighbours, neighbour_pairs, numbered_names
from ..messages import DIRECTED_BY_COMMENT, READ_AS_ADVICE, setting
from ..numerals import is_count, number
from ..source import Row, Source
from .columns import is_edge_header, named_pairs, names_ends
from .edge_list import read_edge_list
from .header import is_frame_header, without_titles
from .matrix import MatrixLayout, matrix_layout, read_matrix
from .splitting import split_table, usual_width

_EITHER = f"it could be a matrix or an edge list. {READ_AS_ADVICE}"
_SAYS_DIRECTED = re.compile(r"(?im)^[#%]\s*(directed graph|asym)\b")


def read(source: Source) -> FileGraph:
    """Split the text into cells, and read them as a table."""
    rows, separator = split_table(source)
    return read_rows(rows, source, separator)


def read_rows(rows: list[Row], source: Source, separator: str = "") -> FileGraph:
    """Read rows of cells as lists of neighbours, a matrix or an edge list.

    The user's settings decide which, or else the cells do. `separator` is what stood between the
    cells, and helps to tell a decimal comma from a thousands separator.
    """
    read_as = source.read_as
    if read_as == "auto" and not source.columns and (graph := _as_neighbours(rows, source)):
        return graph
    rows = [row for row in rows if row.cells]
    if not rows:
        raise InputError("it holds no graph, only blank lines or comments. Check the path.")
    if source.columns:
        one_sided = read_as == "arcs" or (read_as == "auto" and _says_directed(source))
        return read_edge_list(rows, one_sided, separator, source)
    untitled = without_titles(rows, source)
    if read_as == "auto":
        if len(untitled) < len(rows) and (graph := _as_neighbours(untitled, source)):
            return graph
        read_as = _matrix_or_edges(untitled)
        if read_as == "edges" and _says_directed(source):
            read_as = "arcs"
        elif read_as == "edges" and _could_list_cycles(untitled):
            raise InputError(
                "each row could be an edge, or the neighbours of a vertex. For edges, set "
                f"{setting('read_as')} to edges. Write neighbours as 1: 2 5."
            )
    if read_as == "matrix":
        return read_matrix(matrix_layout(untitled), source, separator)
    return read_edge_list(untitled, read_as == "arcs", separator, source)


def _says_directed(source: Source) -> bool:
    """Whether a comment near the top calls the graph directed. If so, that is noted."""
    found = bool(_SAYS_DIRECTED.search(source.text[:5000]))
    if found:
        source.notes.append(DIRECTED_BY_COMMENT)
    return found


def _as_neighbours(rows: list[Row], source: Source) -> FileGraph | None:
    """The graph, if the rows are lists of neighbours."""
    lists = _metis_lists(rows, source) or _find_neighbour_lists(rows)
    if lists is None:
        return None
    source.notes.append(f"Each row is taken as the neighbours of a vertex. {READ_AS_ADVICE}")
    return from_neighbours(lists, neighbour_pairs(lists), source)


def _square_layout(rows: list[Row]) -> MatrixLayout | None:
    """The layout under which the rows are a square of numbers, if there is one."""
    if len(rows) > MAX_MATRIX_VERTICES + 1:
        return None
    layout = matrix_layout(rows)
    n = len(layout.body)
    is_square = n > 0 and all(len(row.cells) == n for row in layout.body)
    has_blank_name = "" in (layout.column_names or [])
    is_numeric = all(
        not cell or number(cell) is not None for row in layout.body[:4] for cell in row.cells
    )
    is_one_cell_by_chance = n == 1 and layout.row_names != layout.column_names
    if is_square and is_numeric and not has_blank_name and not is_one_cell_by_chance:
        return layout
    return None


def _matrix_or_edges(rows: list[Row]) -> str:
    """Which of "matrix" and "edges" the rows are. They are refused if both fit."""
    layout = _square_layout(rows)
    if layout is None:
        return "matrix" if _is_faulty_matrix(rows) else "edges"
    top = rows[0].cells
    may_be_square_by_chance = layout.row_names != layout.column_names and len(layout.body) <= 3
    if is_edge_header(top) and may_be_square_by_chance:
        return "edges"
    if _lacks_vertex_numbers(rows):
        return "matrix"
    may_have_header = _may_be_headed_edges(top, layout)
    if may_have_header and names_ends(top):
        return "edges"
    has_names = layout.column_names and layout.row_names and not is_frame_header(rows)
    is_wide = usual_width(rows) > 5
    if (has_names or is_wide) and not may_have_header:
        return "matrix"
    return _small_square(layout)


def _is_faulty_matrix(rows: list[Row]) -> bool:
    """Whether rows that are no square of numbers still seem meant as a matrix, and not as edges."""
    if is_edge_header(rows[0].cells):
        return False
    may_be_cut_matrix = len(rows[-1].cells) >= 4 and len(rows) <= 4
    if is_frame_header(rows) and not may_be_cut_matrix:
        return False
    return (
        _has_a_column_for_each_row(rows)
        or _lacks_vertex_numbers(rows)
        or _is_too_wide_for_edges(rows)
    )


def _lacks_vertex_numbers(rows: list[Row]) -> bool:
    """Whether the first two columns hold numbers that cannot be the ends of edges."""
    numeric = [row for row in _first_values(rows) if None not in row]
    ends = {value for row in numeric for value in row[:2]}
    # 0.5 is no vertex number, and a list of several edges has vertices other than 0 and 1.
    has_fraction = any(value and value % 1 for value in ends)
    only_zeros_and_ones = usual_width(rows) > 2 and len(numeric) > 1 and ends <= {0, 1}
    return has_fraction or only_zeros_and_ones


def _is_too_wide_for_edges(rows: list[Row]) -> bool:
    """Whether there are more columns of numbers than an edge needs, and no header explains them."""
    top = rows[0].cells
    width = usual_width(rows)
    values = _first_values(rows)
    mostly_numbers = sum(value is not None for value in values[-1]) >= width - 1
    if width <= 3 or not mostly_numbers:
        return False
    has_header = all(value is None for value in values[0]) and "" not in top
    is_longer_than_square = len(rows) > width + 2
    if has_header and is_longer_than_square:
        return False
    has_index = width == 4 and (1, 2) in named_pairs(top)  # index, u, v, weight
    return not has_index and not names_ends(top)


def _first_values(rows: list[Row]) -> list[list[float | None]]:
    """The numbers in the first 50 rows, with None for a cell that holds none."""
    return [[number(cell) for cell in row.cells] for row in rows[:50]]


def _small_square(layout: MatrixLayout) -> str:
    """Which of "matrix" and "edges" a square is whose first two columns could number vertices."""
    entries = np.array([[number(cell) or 0.0 for cell in row.cells] for row in layout.body])
    # No edge list happens to have only 0 and 1 for vertices, or to mirror itself at this size.
    is_mirrored = len(entries) > 3 and (entries == entries.T).all()
    has_loops = entries.diagonal().any()
    if entries.max() <= 1 or is_mirrored or (len(entries) > 2 and not has_loops):
        return "matrix"
    # As a matrix this would be one edge with loops, on which nothing flows.
    if len(entries) == 2 and has_loops and len(np.unique(entries)) > 2:
        return "edges"
    raise InputError(_EITHER)


def _has_a_column_for_each_row(rows: list[Row]) -> bool:
    """Whether each row's name heads a column, as in a named matrix, even one with more columns."""
    names = {row.cells[0] for row in rows[1 : MAX_MATRIX_VERTICES + 2]}
    are_distinct = len(names) == len(rows) - 1
    return are_distinct and len(names) > 2 and names <= {*rows[0].cells[1:]}


def _may_be_headed_edges(top: list[str], layout: MatrixLayout) -> bool:
    """Whether a square may be an edge list that happens to have about as many rows as columns."""
    columns_have_own_names = layout.column_names not in (None, layout.row_names)
    if len(top) < 4 or not columns_have_own_names or not named_pairs(top):
        return False
    # A diagonal entry above 1 is likelier a vertex's number than the weight of a loop.
    return any((number(row.cells[x]) or 0) > 1 for x, row in enumerate(layout.body))


def _metis_lists(rows: list[Row], source: Source) -> NeighbourLists | None:
    """The lists of neighbours, if the rows are in METIS's format.

    That has the counts of vertices and edges, and then a row for each vertex, which may be blank.
    """
    top = _listed(rows[0]) if 0 < len(rows) <= MAX_VERTICES + 1 else []
    if len(top) not in (2, 3, 4) or not all(is_count(cell) and len(cell) < 10 for cell in top):
        return None
    n, edges, *weight_flags = map(int, top)
    table = list(map(_listed, rows[1:]))
    has_extension = source.extension in (".graph", ".metis")
    if any(weight_flags):
        if has_extension and len(table) <= n and {*top[2]} <= {"0", "1"}:
            raise InputError("it looks like METIS with weights, which is not read. Leave them out.")
        return None
    counts_fit = len(table) <= n <= MAX_VERTICES and sum(map(len, table)) == 2 * edges
    if not counts_fit:
        return None
    # Rows of two also fit as an edge list, and then only blank rows or the extension can tell.
    is_clear = has_extension or any(len(row) != 2 for row in table)
    if len(table) < n:
        table = _with_blank_rows(rows, source)
        if any(table[n:]) or (len(table) < n and not is_clear):
            return None
    elif n < 3 and not is_clear:
        return None
    lists = dict(zip(numbered_names(n, 1), table + [[]] * n))
    if edges:
        return lists if _is_symmetric(lists) else None
    has_row_for_each = n > 1 and len(table) >= n
    return lists if has_extension or has_row_for_each else None


def _with_blank_rows(rows: list[Row], source: Source) -> list[list[str]]:
    """The lists below the first row, with an empty one for each blank line of the file."""
    listed = {row.line: _listed(row) for row in rows[1:]}
    first = rows[0].line
    lines = enumerate(source.text.removesuffix("\n").split("\n")[first:], first + 1)
    return [listed.get(at, []) for at, text in lines if at in listed or not text.strip()]


def _find_neighbour_lists(rows: list[Row]) -> NeighbourLists | None:
    """The rows as lists of neighbours without colons, as igraph writes them.

    They count only if each edge is listed at both its ends, which rarely happens by chance.
    """
    if not 3 <= len(rows) <= MAX_VERTICES + 1:
        return None
    if len(_listed(rows[-1])) > len({*rows[-1].cells}):
        return None  # no list repeats a neighbour, so most matrices are ruled out quickly
    table = list(map(_listed, rows))
    n = len(table)
    if lists := _lists_in_second_cell(table):
        return lists
    widths = {len(row) for row in table}
    is_zero_diagonal = all(len(row) == n and row[x] == "0" for x, row in enumerate(table))
    is_small_rectangle = n < 4 and len(widths) == 1
    if is_zero_diagonal or is_small_rectangle or widths == {2}:
        return None  # likelier a matrix or an edge list
    # Each row starts with its vertex, or else its place numbers the vertex, from 0 or from 1.
    candidates = [{row[0]: row[1:] for row in table if row}]
    if all(map(is_count, table[0])):
        candidates += [dict(zip(numbered_names(n, first), table)) for first in (0, 1)]
    return next((lists for lists in candidates if len(lists) == n and _is_symmetric(lists)), None)


def _lists_in_second_cell(table: list[list[str]]) -> NeighbourLists | None:
    """The lists, if each row has a vertex and then all its neighbours in one cell."""
    if any(len(row) > 2 for row in table):
        return None
    if not any(re.search("[ ,]", row[-1]) for row in table if row):
        return None
    lists = {row[0]: " ".join(row[1:]).replace(",", " ").split() for row in table if row}
    return lists if len(lists) == len(table) and _is_symmetric(lists) else None


def _could_list_cycles(rows: list[Row]) -> bool:
    """Whether rows of two cells, which are read as edges, also fit as neighbours of 0, 1, …"""
    table = [row.cells for row in rows[: MAX_VERTICES + 1]]
    return 3 < len(table) <= MAX_VERTICES and any(
        _is_symmetric(dict(zip(numbered_names(len(table), first), table))) for first in (0, 1)
    )


def _listed(row: Row) -> list[str]:
    """A row's cells, without blanks and arrows."""
    return [cell for cell in row.cells if cell and cell not in ("->", "→")]


def _is_symmetric(lists: NeighbourLists) -> bool:
    """Whether there are edges, each listed exactly once at both its ends, and no loops."""
    if not all(name in lists for neighbours in lists.values() for name in neighbours):
        return False
    pairs = neighbour_pairs(lists)
    distinct = set(pairs)
    if not pairs or len(distinct) < len(pairs):
        return False
    return all(x != y and (y, x) in distinct for x, y in pairs)
