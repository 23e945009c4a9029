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
    rows, separator = split_table(source)
    return read_rows(rows, source, separator)


def read_rows(rows: list[Row], source: Source, separator: str = "") -> FileGraph:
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
    if found := bool(_SAYS_DIRECTED.search(source.text[:5000])):
        source.notes.append(DIRECTED_BY_COMMENT)
    return found


def _as_neighbours(rows: list[Row], source: Source) -> FileGraph | None:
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
    fits = "" not in (layout.column_names or []) and all(len(r.cells) == n for r in layout.body)
    numeric = all(
        not cell or number(cell) is not None for row in layout.body[:4] for cell in row.cells
    )
    is_one_cell_by_chance = n == 1 and layout.row_names != layout.column_names
    return layout if n and not is_one_cell_by_chance and fits and numeric else None


def _matrix_or_edges(rows: list[Row]) -> str:
    """Which of "matrix" and "edges" the rows are. They are refused if both fit."""
    layout = _square_layout(rows)
    if is_edge_header(rows[0].cells) and not (
        layout and (layout.row_names == layout.column_names or len(layout.body) > 3)
    ):
        return "edges"
    is_frame = is_frame_header(rows)
    if is_frame and layout is None and (len(rows[-1].cells) < 4 or len(rows) > 4):
        return "edges"  # else a cut matrix
    width = usual_width(rows)
    values = [[number(cell) for cell in row.cells] for row in rows[:50]]
    numeric = [row for row in values if None not in row]
    ends = {value for row in numeric for value in row[:2]}
    # 0.5 is no vertex number, and a list of several edges has vertices other than 0 and 1.
    no_vertex_numbers = any(value and value % 1 for value in ends) or (
        width > 2 and len(numeric) > 1 and ends <= {0, 1}
    )
    if layout is None and _has_a_column_for_each_row(rows):
        return "matrix"
    if layout is None:
        mostly_numbers = sum(value is not None for value in values[-1]) >= width - 1
        has_header = all(value is None for value in values[0]) and "" not in rows[0].cells
        too_wide = width > 3 and mostly_numbers and not (has_header and len(rows) > width + 2)
        has_index = width == 4 and (1, 2) in named_pairs(rows[0].cells)  # index, u, v, weight
        too_wide &= not (has_index or names_ends(rows[0].cells))
        return "matrix" if no_vertex_numbers or too_wide else "edges"
    may_have_header = _may_be_headed_edges(rows[0].cells, layout)
    if no_vertex_numbers:
        return "matrix"
    if may_have_header and names_ends(rows[0].cells):
        return "edges"
    has_names = layout.column_names and layout.row_names and not is_frame
    if (has_names or width > 5) and not may_have_header:
        return "matrix"
    return _small_square(layout)


def _small_square(layout: MatrixLayout) -> str:
    """What a square is whose first two columns could number vertices."""
    entries = np.array([[number(cell) or 0.0 for cell in row.cells] for row in layout.body])
    # No edge list happens to have only 0 and 1 for vertices, or to mirror itself at this size.
    is_mirrored = len(entries) > 3 and (entries == entries.T).all()
    if entries.max() <= 1 or is_mirrored or (len(entries) > 2 and not entries.diagonal().any()):
        return "matrix"
    # As a matrix this would be one edge with loops, on which nothing flows.
    if len(entries) == 2 and entries.diagonal().any() and len(np.unique(entries)) > 2:
        return "edges"
    raise InputError(_EITHER)


def _has_a_column_for_each_row(rows: list[Row]) -> bool:
    """As a named matrix has, even if it has further columns."""
    names = {row.cells[0] for row in rows[1 : MAX_MATRIX_VERTICES + 2]}
    return len(names) == len(rows) - 1 > 2 and names <= {*rows[0].cells[1:]}


def _may_be_headed_edges(top: list[str], layout: MatrixLayout) -> bool:
    """Whether a square may be an edge list that happens to have about as many rows as columns."""
    if len(top) < 4 or layout.column_names in (None, layout.row_names) or not named_pairs(top):
        return False
    return any((number(row.cells[x]) or 0) > 1 for x, row in enumerate(layout.body))


def _metis_lists(rows: list[Row], source: Source) -> NeighbourLists | None:
    """The counts of vertices and edges, and then a row for each vertex, which may be blank."""
    top = _listed(rows[0]) if 0 < len(rows) <= MAX_VERTICES + 1 else []
    if len(top) not in (2, 3, 4) or not all(is_count(cell) and len(cell) < 10 for cell in top):
        return None
    (n, edges, *weights) = map(int, top)
    table = list(map(_listed, rows[1:]))
    is_named = source.extension in (".graph", ".metis")
    if any(weights) and is_named and len(table) <= n and {*top[2]} <= {"0", "1"}:
        raise InputError("it looks like METIS with weights, which is not read. Leave them out.")
    if any(weights) or not len(table) <= n <= MAX_VERTICES or sum(map(len, table)) != 2 * edges:
        return None
    # Else it also fits as an edge list, and only blank rows or its name can tell.
    is_clear = is_named or any(len(row) != 2 for row in table)
    if len(table) < n:
        listed = {row.line: own for row, own in zip(rows[1:], table)}
        first = rows[0].line
        lines = enumerate(source.text.removesuffix("\n").split("\n")[first:], first + 1)
        table = [listed.get(at, []) for at, text in lines if at in listed or not text.strip()]
        if any(table[n:]) or (len(table) < n and not is_clear):
            return None
    elif n < 3 and not is_clear:
        return None
    lists = dict(zip(numbered_names(n, 1), table + [[]] * n))
    fits = _is_symmetric(lists) if edges else is_named or len(table) >= n > 1
    return lists if fits else None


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
    top = table[0]
    is_zero_diagonal = all(len(row) == n and row[x] == "0" for x, row in enumerate(table))
    if all(len(row) <= 2 for row in table) and any(
        re.search("[ ,]", row[-1]) for row in table if row
    ):
        in_one_cell = {row[0]: " ".join(row[1:]).replace(",", " ").split() for row in table if row}
        if len(in_one_cell) == n and _is_symmetric(in_one_cell):
            return in_one_cell
    if is_zero_diagonal or (n < 4 and len({len(row) for row in table}) == 1):
        return None
    if all(len(row) == 2 for row in table):
        return None
    candidates = [{row[0]: row[1:] for row in table if row}]
    if all(map(is_count, top)):
        candidates += [dict(zip(numbered_names(n, first), table)) for first in (0, 1)]
    return next((lists for lists in candidates if len(lists) == n and _is_symmetric(lists)), None)


def _could_list_cycles(rows: list[Row]) -> bool:
    """Whether rows of two cells, which are read as edges, also fit as neighbours of 0, 1, …"""
    table = [row.cells for row in rows[: MAX_VERTICES + 1]]
    return 3 < len(table) <= MAX_VERTICES and any(
        _is_symmetric(dict(zip(numbered_names(len(table), first), table))) for first in (0, 1)
    )


def _listed(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell and cell not in ("->", "→")]


def _is_symmetric(lists: NeighbourLists) -> bool:
    if not all(name in lists for neighbours in lists.values() for name in neighbours):
        return False
    pairs = neighbour_pairs(lists)
    distinct = set(pairs)
    return len(pairs) == len(distinct) > 0 and all(x != y and (y, x) in distinct for x, y in pairs)
