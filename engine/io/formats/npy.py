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
    return data.startswith(b"\x93NUMPY")


def read(data: bytes, source: Source) -> FileGraph:
    read_as = source.read_as
    notes = source.notes
    array = _load(data)
    height, width = array.shape
    if height == width and not source.columns and (read_as == "matrix" or width not in (2, 3)):
        require_matrix_size(height)
        return from_dense_matrix(array, None, notes)
    if width not in (2, 3) and not source.columns:
        raise InputError(
            f"it has shape {array.shape}. Save a square matrix, or an edge in each row."
        )
    require_at_most(height, MAX_LINES, "rows")
    rows = [Row(at, list(map(repr, row))) for at, row in enumerate(array.tolist(), 1)]
    return read_rows(rows, source)


def _load(data: bytes) -> np.ndarray:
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
