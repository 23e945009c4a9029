"""An adjacency or rate matrix, with or without names in its first row and column."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ..bounds import require_matrix_size
from ..errors import InputError
from .cells import Row, number
from .content import FileGraph, Notes, broken, from_square, numbered


class Layout(NamedTuple):
    column_names: list[str] | None
    row_names: list[str] | None
    body: list[Row]


def find_matrix(rows: list[Row]) -> Layout | None:
    """The layout under which the rows are a square of numbers, if there is one."""
    layout = _layout(rows)
    n = len(layout.body)
    fits = (
        n
        and "" not in (layout.column_names or [])
        and all(len(row.cells) == n for row in layout.body)
    )
    numeric = all(
        not cell or number(cell) is not None for row in layout.body[:4] for cell in row.cells
    )
    return layout if fits and numeric else None


def read_matrix(rows: list[Row], notes: Notes) -> FileGraph:
    column_names, row_names, body = _layout(rows)
    n = Counter(len(row.cells) for row in body or rows).most_common(1)[0][0]
    require_matrix_size(n)
    for row in body:
        if len(row.cells) != n:
            raise broken(
                row.line, f"other rows have {n} entries, but this has {len(row.cells)}. Mend it."
            )
    if len(body) != n or (column_names and len(column_names) != n):
        raise broken(
            (body or rows)[: n + 1][-1].line,
            f"the matrix has {len(body)} rows and {len(column_names or range(n))} columns. Make it "
            "square, or set graph.read_as=edges (--read-as edges) if it is an edge list.",
        )
    blank_is_zero = not any(cell and number(cell) == 0 for row in body for cell in row.cells)
    matrix = np.empty((n, n))
    for x, row in enumerate(body):
        values = [
            number(cell) if cell else 0.0 if blank_is_zero or x == y else None
            for y, cell in enumerate(row.cells)
        ]
        for y, value in enumerate(values):
            if value is None or not 0 <= value < np.inf:
                problem = f"entry {y + 1} is {row.cells[y]!r}. Give a number that is not negative."
                raise broken(row.line, problem)
        matrix[x] = values
    names = column_names or row_names
    if column_names and not row_names:
        notes.append(f"Line {rows[0].line} is taken as the vertices' names.")
    elif not names and n > 3 and (matrix[0, 1:] == np.arange(1, n)).all():
        notes.append("The first row and column are read as weights. For names, empty the corner.")
    if names and len(set(names)) < n:
        repeated = Counter(names).most_common(1)[0][0]
        raise InputError(f"two vertices are called {repeated!r}. Rename one.")
    if column_names and row_names and column_names != row_names:
        if sorted(column_names) == sorted(row_names):
            matrix = matrix[[row_names.index(name) for name in column_names]]
        else:
            notes.append("Rows and columns have different names; the columns' are used.")
    return from_square(matrix, names, notes)


def _layout(rows: list[Row]) -> Layout:
    top, below = rows[0].cells, rows[1:]
    width = len(rows[-1].cells)
    left = [row.cells[0] for row in below]
    counted = (numbered(len(below)), numbered(len(below), 1))

    def mostly_text(cells: list[str]) -> bool:
        return 2 * sum(bool(cell) and number(cell) is None for cell in cells) > len(cells)

    corner = (
        len(top) == width
        and width > 2
        and (
            (top[1:] == left and all(left) and len(set(left)) == len(left))
            and (number(top[0]) is None or mostly_text(left))
        )
    )
    has_top = corner or mostly_text(top) or (top in counted and len(top) == len(below) >= width - 1)
    body = below if has_top else rows
    has_left = (
        corner
        or mostly_text([row.cells[0] for row in body])
        or (has_top and len(body) == width - 1 and left in counted)
    )
    column_names = (top[1:] if has_left and len(top) == width else top) if has_top else None
    if not has_left:
        return Layout(column_names, None, body)
    row_names = [row.cells[0] for row in body]
    return Layout(column_names, row_names, [Row(row.line, row.cells[1:]) for row in body])
