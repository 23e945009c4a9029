"""Matrices of 0 and 1 with no spaces, or several with blank lines between (House of Graphs)."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from ...bounds import require_matrix_size
from ..file_graph import FileGraph, from_dense_matrix
from ..messages import LineError, Notes
from ..source import Line, Source

_BITS = re.compile(r"\s*(?:[01]++|[01](?:[ \t,]++[01])++)\s*")


def recognises(source: Source) -> bool:
    """Whether the rows are bits with no spaces, or else a square of bits with more after a gap."""
    if source.read_as not in ("auto", "matrix"):
        return False
    n = len(binary_digits(source.first_line))
    if n == 0 or not all(binary_digits(line.text) for line in source.sample):
        return False
    if n > 1 and source.first_line.isdecimal():
        return True
    lines = source.lines
    has_gap_after_square = len(lines) > n and lines[n].number - lines[n - 1].number > 1
    return has_gap_after_square and _are_consecutive(lines[:n])


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each matrix. Its first row gives its size."""
    lines = source.lines
    start = 0
    while start < len(lines):
        n = len(binary_digits(lines[start].text)) or 1
        if start and lines[start].number - lines[start - 1].number == 1:
            raise LineError(
                lines[start].number, "the matrix has more rows than columns. Make it square."
            )
        yield from_bits(lines[start : start + n], n, source.notes)
        start += n


def _are_consecutive(lines: list[Line]) -> bool:
    return all(below.number - above.number == 1 for above, below in pairwise(lines))


def binary_digits(text: str) -> str:
    """The line's digits if it is a row of 0 and 1, or else nothing."""
    return "".join(text.replace(",", "").split()) if _BITS.fullmatch(text) else ""


def from_bits(lines: Sequence[Line], n: int, notes: Notes, *, triangle: bool = False) -> FileGraph:
    """Read the n rows of a matrix, or the n − 1 rows above the diagonal of a symmetric one."""
    require_matrix_size(n)
    matrix = np.zeros((n, n), np.uint8)
    if len(lines) != n - triangle:
        problem = f"the matrix has {len(lines)} rows and {n} columns. Make it square."
        raise LineError(lines[-1].number, problem)
    for x, (at, text) in enumerate(lines):
        start = x + 1 if triangle else 0
        bits = binary_digits(text)
        if len(bits) != n - start:
            raise LineError(at, f"this row must have {n - start} entries, each 0 or 1. Mend it.")
        matrix[x, start:] = np.frombuffer(bits.encode(), np.uint8) - ord("0")
    return from_dense_matrix(matrix | matrix.T if triangle else matrix, None, notes)
