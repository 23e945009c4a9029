"""Matrix Market. SciPy's reader refuses +1.5 and lets spare entries pass, so it is not used."""

import re
from collections.abc import Iterator

import numpy as np

from ...bounds import (
    MAX_EDGES,
    MAX_VERTICES,
    require_at_most,
    require_graph_size,
    require_matrix_size,
)
from ..file_graph import FileGraph, from_sparse_entries
from ..messages import LineError, Notes, require_announced_count, require_square
from ..numerals import is_count, matrix_entry, number, vertex_index
from ..source import Source

_BANNER = re.compile(r"(?im)^[ \t]*%%? ?MatrixMarket(?=\s+(?:matrix|vector)|$)(.*)")
_KINDS = re.compile(
    r"matrix (coordinate|array) (real|double|integer|unsigned-integer|complex|pattern) "
    r"(general|symmetric|skew-symmetric|hermitian)\b"
)


def recognises(source: Source) -> bool:
    """Whether the file has the banner %%MatrixMarket, or the extension .mtx."""
    starts_with_banner = source.opening_comments.lstrip()[:14].lower() == "%%matrixmarket"
    return (
        starts_with_banner
        or source.extension == ".mtx"
        or bool(_BANNER.search(source.opening_comments))
    )


def read(source: Source) -> Iterator[FileGraph]:
    """The graph of the file's one matrix, with its vertices named from 1."""
    layout, field, symmetry = _kind(source)
    dense = layout == "array"
    mirrored = symmetry != "general"
    n, announced = _size(source, dense, mirrored)
    lines = source.iter_lines()  # a dense matrix may have more lines than a table
    size_line = next(lines)
    line = size_line  # the last that was read, also if no entries follow
    indices = 0 if dense else 2
    width = indices + {"pattern": 0, "complex": 2}.get(field, 1)
    ends = []
    values = []
    for line in lines:
        words = line.text.split()
        if len(words) != width:
            problem = f"an entry of a {field} {layout} file has {width} numbers, not {len(words)}."
            raise LineError(line.number, f"{problem} Mend it, or the banner.")
        ends += [vertex_index(word, n, line.number) for word in words[:indices]]
        values.append(_value(words[indices:], line.number, source.notes))
        if len(values) > announced:
            raise LineError(
                line.number, f"only {announced:,} entries are announced. Mend the count."
            )
    require_announced_count(len(values), announced, "entries", line.number)
    if dense:  # column by column, from the diagonal down if it is symmetric
        columns, rows = np.triu_indices(n) if mirrored else np.divmod(np.arange(n * n), n or 1)
        filled = np.flatnonzero(values)
        pairs = np.stack([rows, columns], axis=1)[filled]
        weights = np.array(values)[filled]
    else:
        pairs = np.reshape(ends, (-1, 2))
        weights = np.array(values)
    if field == "pattern":
        pairs = np.unique(pairs, axis=0)
        weights = np.ones(len(pairs))
    found = from_sparse_entries(n, 1, pairs, weights, source.notes, mirrored=mirrored)
    rates = found.weights
    if mirrored and rates is not None and (rates != rates[found.graph.back]).any():
        problem = "the matrix is called symmetric, but an entry differs from its mirror image."
        raise LineError(size_line.number, f"{problem} Call it general.")
    yield found


def _kind(source: Source) -> tuple[str, str, str]:
    """The banner's layout, field and symmetry, such as coordinate, real and general."""
    banner = _BANNER.search(source.opening_comments)
    if not banner:
        raise LineError(
            1, "the %%MatrixMarket matrix banner is missing. Add it, or rename the file."
        )
    at = source.line_at(banner.start())
    kind = _KINDS.match(" ".join(banner[1].lower().split()))
    if not kind or kind.group(1, 2) == ("array", "pattern"):
        example = "%%MatrixMarket matrix coordinate real general"
        raise LineError(at, f"the banner is not valid. Write one such as: {example}")
    if kind[3] == "skew-symmetric":
        raise LineError(at, "a skew-symmetric matrix has negative weights. Save its positive part.")
    return kind[1], kind[2], kind[3]


def _size(source: Source, dense: bool, mirrored: bool) -> tuple[int, int]:
    """The number of vertices, and of the entries that must follow."""
    at = source.sample[0].number if source.sample else 1
    words = source.first_line.split()
    if len(words) != (2 if dense else 3) or not all(map(is_count, words)):
        wanted = "rows and columns" if dense else "rows, columns and entries"
        raise LineError(at, f"the numbers of {wanted} must come first. Add them.")
    n, columns, *entries = map(int, words)
    require_square(n, columns, at)
    require_graph_size(n)
    if dense:
        require_matrix_size(n)
        stored = n * (n + 1) // 2 if mirrored else n * n
        return n, stored
    require_at_most(entries[0], MAX_EDGES + MAX_VERTICES, "entries")
    return n, entries[0]


def _value(words: list[str], line: int, notes: Notes) -> float:
    """An entry's value, from the words after its indices. A pattern has none, and gives 1."""
    # Fortran writes 1.5D+00.
    real, *imaginary = [word.lower().replace("d", "e") for word in words] or ["1"]
    if imaginary and number(imaginary[0]) != 0:
        raise LineError(line, "the entry is complex. Give a real matrix.")
    return matrix_entry(real, line, notes)
