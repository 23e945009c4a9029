"""An adjacency or rate matrix, with or without names for its rows and columns."""

from collections import Counter
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...bounds import require_matrix_size
from ...errors import InputError
from ..file_graph import FileGraph, from_dense_matrix, numbered_names
from ..messages import COLUMNS_ADVICE, LineError, require_header_setting, setting
from ..numerals import is_count, number, numbers
from ..source import Row, Source
from .splitting import usual_width


class MatrixLayout(NamedTuple):
    """A matrix taken apart: the names on its two sides, if any, and the rows without them."""

    column_names: list[str] | None
    row_names: list[str] | None
    body: list[Row]


def matrix_layout(rows: list[Row]) -> MatrixLayout:
    """Which of the first row and the first column hold names."""
    top = rows[0].cells
    below = rows[1:]
    width = len(rows[-1].cells)
    left = [row.cells[0] for row in below]
    counted = (numbered_names(len(below)), numbered_names(len(below), 1))

    def mostly_text(cells: list[str]) -> bool:
        return 2 * sum(bool(cell) and number(cell) is None for cell in cells) > len(cells)

    same_names_on_both_sides = top[1:] == left and all(left) and len(set(left)) == len(left)
    has_corner = (
        len(top) == width
        and width > 2
        and same_names_on_both_sides
        and (number(top[0]) is None or mostly_text(left))
    )
    top_counts_columns = top in counted and len(top) == len(below) and len(top) >= width - 1
    has_top = has_corner or mostly_text(top) or top_counts_columns
    body = below if has_top else rows
    left_counts_rows = has_top and len(body) == width - 1 and left in counted
    has_left = has_corner or mostly_text([row.cells[0] for row in body]) or left_counts_rows
    if not has_top:
        column_names = None
    elif has_left and len(top) == width:
        column_names = top[1:]
    else:
        column_names = top
    if not has_left:
        return MatrixLayout(column_names, None, body)
    row_names = [row.cells[0] for row in body]
    return MatrixLayout(column_names, row_names, [Row(row.line, row.cells[1:]) for row in body])


def read_matrix(layout: MatrixLayout, source: Source, separator: str = "") -> FileGraph:
    """Read the graph whose weights are the matrix's entries. One that is not square is refused."""
    column_names, row_names, body = layout
    n = usual_width(body) or len(column_names or [])
    require_matrix_size(n)
    for row in body:
        if len(row.cells) != n:
            raise LineError(
                row.line, f"other rows have {n} entries, but this has {len(row.cells)}. Mend it."
            )
    if n > 2 and n == len(body) + 1:
        raise LineError(body[-1].line, _extra_column(layout))
    if len(body) != n or (column_names and len(column_names) != n):
        raise LineError(
            body[: n + 1][-1].line if body else 1,
            f"the matrix has {len(body)} rows and {len(column_names or range(n))} columns. Make it "
            "square, or set graph.read_as=edges (--read-as edges) if it is an edge list. "
            f"{COLUMNS_ADVICE}",
        )
    matrix = _entries(layout, separator, source)
    names = column_names or row_names
    if column_names and not row_names:
        source.notes.append("The line above the matrix is taken as the vertices' names.")
    elif not names and n > 3 and _has_numbers_for_names(matrix, source, body[0].line):
        matrix = matrix[1:, 1:]
        names = numbered_names(n - 1, 1)
    if names and len(set(names)) < len(names):
        repeated = Counter(names).most_common(1)[0][0]
        raise InputError(f"two vertices are called {repeated!r}. Rename one.")
    if column_names and row_names and column_names != row_names:
        if sorted(column_names) == sorted(row_names):
            matrix = matrix[[row_names.index(name) for name in column_names]]
        elif source.read_as != "matrix" and not _may_be_alike(row_names, column_names):
            raise InputError(
                "its rows and columns have different names, so they could be the two sides of a "
                f"bipartite graph. If so, list the edges. Else set {setting('read_as')} to matrix."
            )
        else:
            source.notes.append("Rows and columns have different names; the columns' are used.")
    return from_dense_matrix(matrix, names, source.notes)


def _has_numbers_for_names(matrix: np.ndarray, source: Source, line: int) -> bool:
    """Whether the first row and column are 1, 2, 3, … only to name the others."""
    counted = np.arange(1, len(matrix))
    if (matrix[0, 1:] != counted).any() or (matrix[1:, 0] != counted).any():
        return False
    return require_header_setting(source.header, line, "the vertices' names, or a row of weights")


def _may_be_alike(rows: list[str], columns: list[str]) -> bool:
    """Whether these can name the same vertices: one side counts, or R has changed the spelling."""
    if any(all(map(is_count, names)) for names in (rows, columns)):
        return True
    letters = (
        ["".join(filter(str.isalnum, name.casefold())) for name in pair]
        for pair in zip(rows, columns)
    )
    return 2 * sum(a in b or b in a for a, b in letters) > len(rows)


def _extra_column(layout: MatrixLayout) -> str:
    """The message for a matrix with one column too many. It names the column if that shows."""
    titles, names, body = layout
    columns = list(zip(*(row.cells for row in body)))
    shape = f"the matrix has {len(body)} rows and {len(columns)} columns"
    for y, cells in enumerate(columns):
        which = "its last column" if y == len(body) else f"its column {y + 1 + bool(names)}"
        if all(cell and number(cell) is None for cell in cells):
            mend = "Remove it" if names else "If these are names, make it the first column"
            return f"{shape}, and {which} holds text, such as {cells[0][:30]!r}. {mend}."
    extra = [title for title in titles or () if title not in names] if names else []
    if len(extra) == 1:
        return f"{shape}, and the column {extra[0][:30]!r} has no row. Remove it, or add the row."
    return (
        f"{shape}. Make it square: add the missing row, or remove the extra column, such as one of "
        "totals. If it is an edge list, set graph.read_as=edges (--read-as edges). "
        f"{COLUMNS_ADVICE}"
    )


def _entries(layout: MatrixLayout, separator: str, source: Source) -> np.ndarray:
    """The square array of the body's numbers. An entry that is no weight is refused."""
    written = chain.from_iterable(row.cells for row in layout.body)
    values = numbers(written, separator, source.notes, source.decimal)
    values[""] = None if 0 in values.values() else 0.0  # a blank is 0 unless zeros are written
    matrix = np.empty((len(layout.body),) * 2)
    for x, (line, cells) in enumerate(layout.body):
        matrix[x] = [values[cell] for cell in cells]  # None becomes NaN
        if not cells[x]:
            matrix[x, x] = 0
        for y in np.flatnonzero(~(np.isfinite(matrix[x]) & (matrix[x] >= 0)))[:1]:
            problem = f"entry {y + 1} is {cells[y][:40]!r}. Give a number that is not negative."
            raise LineError(line, problem)
    return matrix
