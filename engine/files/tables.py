"""Deciding whether rows of cells are a matrix or an edge list."""

from collections import Counter

from ..errors import InputError
from .cells import Row, number
from .content import FileGraph, Notes
from .edge_list import end_columns, names_ends, read_edge_list
from .matrix import find_matrix, read_matrix

HOW_TO_CHOOSE = (
    "To choose, set graph.read_as (--read-as for curvflow flow) to matrix, edges or arcs."
)


def read_table(
    rows: list[Row], read_as: str, notes: Notes, *, says_directed: bool = False
) -> FileGraph:
    if not rows:
        raise InputError("it holds no graph, only blank lines or comments. Check the path.")
    rows = _without_titles(rows, notes)
    if read_as == "auto":
        read_as = _guess(rows, notes)
        if read_as == "edges" and says_directed:
            notes.append(
                f"A comment calls the graph directed, so its edges are arcs. {HOW_TO_CHOOSE}"
            )
            read_as = "arcs"
    if read_as == "matrix":
        return read_matrix(rows, notes)
    return read_edge_list(rows, read_as == "arcs", notes)


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _without_titles(rows: list[Row], notes: Notes) -> list[Row]:
    """Drop leading lines that are neither data nor a header for the columns."""
    width = Counter(len(row.cells) for row in rows[::-1]).most_common(1)[0][0]
    while len(rows) > 1:
        title, below = rows[0], rows[1]
        is_text = any(cell and number(cell) is None for cell in title.cells)
        names_columns = len(title.cells) == width - 1 == len(rows) - 1 > 1  # no corner cell
        names_columns |= len(title.cells) == width - 1 and names_ends(title.cells)
        lone = _filled(title) == 1 and width > 1 and (is_text or len(title.cells) == 1)
        wrong_width = is_text and len(title.cells) != width and not names_columns
        above_header = (
            is_text
            and all(number(cell) is None for cell in below.cells)
            and (len(rows) > 2 and all(number(cell) is not None for cell in rows[-1].cells))
        )
        above_header |= names_ends(below.cells) and not {*title.cells} & {*below.cells} - {""}
        is_edge = {*title.cells[:2]} <= {cell for row in rows[1:200] for cell in row.cells[:2]}
        if not (lone or above_header or (wrong_width and not is_edge)):
            break
        notes.append(f"Line {title.line} is taken as a title and skipped.")
        rows = rows[1:]
    return rows


def _guess(rows: list[Row], notes: Notes) -> str:
    layout = find_matrix(rows)
    if names_ends(rows[0].cells) and not (
        layout and (layout.row_names == layout.column_names or len(layout.body) > 3)
    ):
        return "edges"
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    values = [[number(cell) for cell in row.cells] for row in rows[:50]]
    numeric = [row for row in values if None not in row]
    ends = {value for row in numeric for value in row[:2]}
    # Numbers such as 0.5 name no vertices, and a list of several edges has more than 0 and 1.
    no_vertex_numbers = any(value and value % 1 for value in ends) or (
        width > 2 and len(numeric) > 1 and ends <= {0, 1}
    )
    if layout is None:
        mostly_numbers = sum(value is not None for value in values[-1]) >= width - 1
        has_header = all(value is None for value in values[0]) and "" not in rows[0].cells
        too_wide = width > 3 and mostly_numbers and not (has_header and len(rows) > width + 2)
        too_wide &= not (width == 4 and end_columns(rows[0].cells) == (1, 2))  # index, u, v, weight
        return "matrix" if no_vertex_numbers or too_wide else "edges"
    if width > 3 or no_vertex_numbers or (layout.column_names and layout.row_names):
        return "matrix"

    # Two or three columns fit both. An edge list would rarely pass for rates or lack a diagonal.
    body = [[number(cell) or 0.0 for cell in row.cells] for row in layout.body]
    no_diagonal = not any(row[i] for i, row in enumerate(body))
    guess = "matrix" if no_diagonal or max(map(max, body)) <= 1 else "edges"
    assumed = "a matrix" if guess == "matrix" else "an edge list"
    notes.append(
        f"This could be a matrix or an edge list; it is read as {assumed}. {HOW_TO_CHOOSE}"
    )
    return guess
