"""Matrix Market and NumPy's .npy."""

import io
import math
import re

import numpy as np

from ..bounds import (
    MAX_EDGES,
    MAX_FILE_BYTES,
    MAX_VERTICES,
    require_at_most,
    require_graph_size,
    require_matrix_size,
)
from ..errors import InputError
from .cells import Row
from .content import FileGraph, Notes, broken, from_listed_edges, from_square, numbered
from .tables import read_table


def read_matrix_market(text: str, notes: Notes) -> FileGraph:
    import scipy.io
    import scipy.sparse

    # SciPy wants the banner first and no comments among the entries; blanks keep line numbers.
    banner, *lines = (line.strip() for line in text.lstrip().split("\n"))
    lines = ["" if line.startswith(("%", "#")) else line.replace(",", ".") for line in lines]
    for at, line in enumerate(lines, 2):
        if not re.fullmatch(r"[\d\s.eE+-]*", line):
            raise broken(at, f"{line[:40]!r} is not a row of numbers. Mend or remove it.")
    banner = re.sub("(?i) integer ", " real ", banner)  # else SciPy would cut 1.5 down to 1
    data = "\n".join([banner, *lines, ""]).encode()
    try:
        rows, columns, entries, layout, field, _ = scipy.io.mminfo(io.BytesIO(data))
        if rows != columns or field == "complex":
            raise InputError(f"it is a {field} {rows} × {columns} matrix. Give a real square one.")
        require_graph_size(rows)
        if layout == "array":
            require_matrix_size(rows)
        else:
            require_at_most(entries, MAX_EDGES + MAX_VERTICES, "entries")
        matrix = scipy.sparse.coo_array(scipy.io.mmread(io.BytesIO(data), spmatrix=False))
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        where = re.match(r"Line (\d+): (.*)", str(error))
        at = int(where[1]) if where else text.rstrip().count("\n") + 1
        problem = where[2] if where else error
        raise broken(at, f"not valid Matrix Market: {problem} Mend it.") from None
    ends = np.stack(matrix.coords, axis=1)
    return from_listed_edges(numbered(rows, 1), ends, matrix.data, False, notes)


def read_npy(data: bytes, read_as: str, notes: Notes) -> FileGraph:
    file, npy = io.BytesIO(data), np.lib.format
    try:
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
        if len(shape) != 2 or dtype.kind not in "biuf" or math.prod(shape) > MAX_FILE_BYTES:
            raise ValueError(f"it has shape {shape} and type {dtype}")
        array = np.load(io.BytesIO(data), allow_pickle=False).astype(float)
    except (ValueError, EOFError, SyntaxError) as error:
        raise InputError(f"{error}. Save a square matrix of numbers with numpy.save.") from None
    if shape[0] == shape[1] and (read_as == "matrix" or shape[1] not in (2, 3)):
        return from_square(array, None, notes)
    if shape[1] not in (2, 3):
        raise InputError(f"it has shape {shape}. Save a square matrix, or an edge in each row.")
    rows = [Row(at, list(map(repr, row))) for at, row in enumerate(array.tolist(), 1)]
    return read_table(rows, read_as, notes)
