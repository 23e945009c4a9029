"""NumPy's .npy, holding a square matrix or an edge in each row."""

import io
import math
import tokenize
import warnings

import numpy as np

from ...bounds import MAX_FILE_BYTES, require_at_most, require_matrix_size
from ...errors import InputError
from ..file_graph import FileGraph, from_dense_matrix
from ..source import MAX_LINES, Row, Source
from ..tabular.plain_table import read_rows


def recognises(data: bytes) -> bool:
    """Whether the bytes start as a .npy file does."""
    return data.startswith(b"\x93NUMPY")


def read(data: bytes, source: Source) -> FileGraph:
    """Read the array as a matrix, or as a table if its rows could be edges."""
    read_as = source.read_as
    notes = source.notes
    array = _load(data)
    height, width = array.shape
    may_be_edges = width in (2, 3) or bool(source.columns)
    is_called_matrix = read_as == "matrix" and not source.columns
    if height == width and (is_called_matrix or not may_be_edges):
        require_matrix_size(height)
        return from_dense_matrix(array, None, notes)
    if not may_be_edges:
        raise InputError(
            f"it has shape {array.shape}. Save a square matrix, or an edge in each row."
        )
    require_at_most(height, MAX_LINES, "rows")
    rows = [Row(at, list(map(repr, row))) for at, row in enumerate(array.tolist(), 1)]
    return read_rows(rows, source)


def _load(data: bytes) -> np.ndarray:
    """The array as floats. Its header is checked first, since it may claim any size."""
    file = io.BytesIO(data)
    npy = np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):  # about headers that Python 2 wrote
            old = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
            if len(shape) != 2 or dtype.kind not in "biuf" or math.prod(shape) > MAX_FILE_BYTES:
                raise ValueError(f"it has shape {shape} and type {dtype}")
            return np.load(io.BytesIO(data), allow_pickle=False).astype(float)
    except (ValueError, TypeError, OverflowError, EOFError, SyntaxError, tokenize.TokenError) as e:
        raise InputError(f"{e}. Save a square matrix of numbers with numpy.save.") from None
