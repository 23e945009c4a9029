"""A matrix as a call: Maple's and SymPy's Matrix(…), Sage's and R's matrix(…), R's dput."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ...bounds import require_graph_size, require_matrix_size
from ..file_graph import FileGraph, from_sparse_entries
from ..messages import LineError, require_square
from ..numerals import is_count, matrix_entry, number, vertex_index
from ..source import Row, Source
from ..tabular.matrix import MatrixLayout, read_matrix
from ..tabular.plain_table import read_rows
from .expressions import (
    Expr,
    Item,
    as_expr,
    first_expression,
    parse_expressions,
    quoted,
    require_narrow_rows,
    rows_of,
    text_of,
)

_OPENING = re.compile(r"(?:[\w.]+:[-:])?[\w.]*(?:(?i:array|matrix)|structure|tensor)\(")
_RING = re.compile(r"ZZ|QQ|RR|RDF|SR|AA|QQbar|(np\.)?(int|float|bool)\w*")
_NO_EFFECT = {"dtype", "datatype", "storage", "order", "readonly", "attributes", "sparse", "format"}
_NO_EFFECT |= {"immutable", "base_ring", "ring", "copy", "subtype"}
_SIZES = ("nrow", "ncol", "nrows", "ncols", "dim", ".Dim")


def recognises(source: Source) -> bool:
    """Whether the first expression is a call such as matrix(…) or array(…)."""
    return bool(_OPENING.match(first_expression(source)))


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each call. A narrow array may list edges."""
    require_narrow_rows(source)
    for call in parse_expressions(source):
        yield from_matrix_call(call, source, may_be_edges=True)


def is_matrix_call(expr: Expr) -> bool:
    """Whether the expression is a call such as matrix(…), array(…) or R's structure(…)."""
    return bool(_OPENING.match(expr.head + expr.bracket))


def from_matrix_call(call: Expr, source: Source, *, may_be_edges: bool = False) -> FileGraph:
    """Read the matrix that a call writes out. An option that would change it is refused.

    With `may_be_edges`, rows that are not surely a matrix are read as any other table is.
    """
    if not is_matrix_call(call):
        raise LineError(call.line, "this is no matrix like the one before. Keep one in each file.")
    positional, named = call.arguments()
    positional += [named.pop(key) for key in ("data", "entries") if key in named]
    sizes, data = _sizes_and_data(call, positional, named)
    by_row = text_of(named.pop("byrow", [])) in ("TRUE", "T")
    row_names, column_names = _dimnames(named.pop("dimnames", []) or named.pop(".Dimnames", []))
    symmetric = _is_symmetric(call, named)
    if text_of(named.get("fill", [])) == "0":
        del named["fill"]
    if unknown := sorted(named.keys() - _NO_EFFECT):
        raise LineError(
            call.line, f"the option {unknown[0]} is not worked out. Write the matrix out."
        )
    if data.bracket == "{" and (not data.terms or "=" in data.terms or ":" in data.terms):
        return _from_entries(data, sizes, symmetric, source)
    if data.name == "c" or (sizes and not any(isinstance(t, Expr) for t in data.terms)):
        rows = _reshaped(data, sizes, by_row or data.name != "c")
    elif is_matrix_call(data) and not sizes:
        return from_matrix_call(data, source, may_be_edges=may_be_edges)
    else:
        rows = rows_of(data)
    height = len(rows)
    width = len(rows[0].cells) if rows else 0
    height_fits = sizes[:1] in ([], [0], [height])  # 0 if only the width was given
    width_fits = sizes[1:] in ([], [width])
    if not (rows and height_fits and width_fits):
        raise LineError(call.line, "the entries do not fill a matrix of the given size. Mend it.")
    if row_names and len(row_names) != height:
        raise LineError(call.line, "the names do not match the rows. Mend it.")
    if symmetric:
        rows = _mirrored(rows)
    is_square = len(rows) == len(rows[0].cells)
    is_surely_matrix = is_square and bool(sizes or symmetric or row_names or column_names)
    if may_be_edges and not (is_surely_matrix and source.read_as == "auto"):
        return read_rows(rows, source)
    return read_matrix(MatrixLayout(column_names, row_names, rows), replace(source, header=False))


def _sizes_and_data(
    call: Expr, positional: list[Item], named: dict[str, Item]
) -> tuple[list[int], Expr]:
    """The sizes that a call gives, rows first, and its entries. Sizes are popped from `named`."""
    has_width = "ncol" in named or "ncols" in named
    has_height = "nrow" in named or "nrows" in named
    if has_width and not has_height and len(positional) == 1:
        named["nrow"] = ["0"]  # it follows from the number of entries
    words: list[str] = []
    exprs: list[Expr] = []
    size_keys = sorted({*_SIZES} & {*named}, reverse=True)  # so that nrow comes before ncol
    for item in positional + [named.pop(key) for key in size_keys]:
        expr = as_expr(item)
        if expr and not exprs and not _RING.fullmatch(expr.head):
            exprs.append(expr)
        else:
            parts = expr.items() if expr and expr.name == "c" else [item]
            words += [text_of(part).replace(" ", "") for part in parts]
    counts = [w.removeprefix("1..").removesuffix("L") for w in words if not _RING.fullmatch(w)]
    if not exprs or (exprs[0].head and exprs[0].name != "c" and not is_matrix_call(exprs[0])):
        raise LineError(call.line, f"{call.head}(…) lists no entries. Write the matrix out.")
    if len(counts) > 2 or not all(map(is_count, counts)):
        raise LineError(call.line, f"{call.head}(…) has arguments that are not read. Remove them.")
    return list(map(int, counts)), exprs[0]


def _is_symmetric(call: Expr, named: dict[str, Item]) -> bool:
    """Whether Maple's option shape says symmetric. NumPy's shape only repeats the size."""
    shape = text_of(named.pop("shape", [])).strip("[]")
    if not re.fullmatch(r"|rectangular|symmetric|\(\d+, \d+\)", shape):
        raise LineError(call.line, f"the shape {shape} is not worked out. Write the matrix out.")
    return shape == "symmetric"


def _dimnames(item: Item) -> list[list[str] | None]:
    """R's names of the rows and of the columns."""
    both = as_expr(item)
    lists = [as_expr(part[-1:]) for part in both.items()] if both else []
    names = [[text_of(x) for x in g.items()] if g and g.name == "c" else None for g in lists]
    return [*names, None, None][:2]


def _reshaped(data: Expr, sizes: list[int], by_row: bool) -> list[Row]:
    """Rows from one flat list, or none if the sizes do not fit. R fills column by column."""
    cells = [re.sub(r"(?<=\d)L$", "", text_of(item)) for item in data.items()]
    if not sizes:
        return []
    height = sizes[0] or len(cells) // max(sizes[-1], 1)
    if not height or not cells or len(cells) % height:
        return []
    width = len(cells) // height
    return [
        Row(data.line, cells[x * width : (x + 1) * width] if by_row else cells[x::height])
        for x in range(height)
    ]


def _mirrored(rows: list[Row]) -> list[Row]:
    """Fill in a symmetric matrix, of which Maple may give one triangle only."""
    n = len(rows)
    require_matrix_size(n)
    if [len(row.cells) for row in rows] not in ([n] * n, [*range(1, n + 1)]):
        raise LineError(rows[0].line, "the rows are no square or lower triangle. Write them out.")
    full = [row.cells + ["0"] * (n - len(row.cells)) for row in rows]
    for x, row in enumerate(rows):
        for y in range(x):
            given = {cell for cell in (full[x][y], full[y][x]) if number(cell) != 0} or {"0"}
            if len(set(map(number, given))) > 1:
                raise LineError(row.line, "the matrix is called symmetric, but it is not. Mend it.")
            full[x][y] = full[y][x] = min(given)
    return [Row(row.line, cells) for row, cells in zip(rows, full)]


def _from_entries(data: Expr, sizes: list[int], symmetric: bool, source: Source) -> FileGraph:
    """Read listed entries. Maple's {(1, 2) = 1} counts from 1, and Sage's {(0, 1): 1} from 0."""
    first = int(":" not in data.terms)
    words = list[str]()
    values = []
    for item in data.items():
        place = as_expr(item[:1])
        if not place or len(place.items()) != 2 or item[1:2] not in (["="], [":"]):
            raise LineError(data.line, f"{quoted(item)} is no entry. Write (1, 2) = 1.")
        words += map(text_of, place.items())
        values.append(matrix_entry(text_of(item[2:]), place.line, source.notes))
    if sizes:
        require_square(sizes[0], sizes[-1], data.line)
    n = sizes[0] if sizes else max(map(int, filter(is_count, words)), default=0) + 1 - first
    require_graph_size(n)
    ends = [vertex_index(word, n, data.line, first) for word in words]
    return from_sparse_entries(n, first, ends, values, source.notes, mirrored=symmetric)
