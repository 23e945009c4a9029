"""A sparse matrix as SciPy, MATLAB, Octave and R's summary list it: an entry in each line."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ...bounds import require_graph_size
from ..file_graph import FileGraph, from_sparse_entries
from ..messages import (
    READ_AS_ADVICE,
    SKIPPED_TITLE,
    LineError,
    require_announced_count,
    require_square,
)
from ..numerals import matrix_entry, vertex_index
from ..source import Source
from ..tabular import plain_table
from .matlab_print import FACTOR, VARIABLE

_INDEX = r"(?:np\.int\d+\()?(\d{1,18})\)?"
_ENTRY = re.compile(rf"\s*\(\s*{_INDEX},\s*{_INDEX}\)\s*(?:->)?\s*([^\s(),][^\s()]*)\s*")
_OCTAVE_ENTRY = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})\s+(\S+)\s*")
_R_ENTRY = re.compile(r"\s*\d+\s+(\d{1,18})\s+(\d{1,18})(?:\s+(\S+))?\s*")
_SHAPE = re.compile(
    r"(?:shape \(|rows[ =:]+|\b(?=\d+ ?[x×]|\d+-by-))(\d{1,18})"
    r"(?:, |, cols = |\s+# columns: | ?[x×] ?|-by-)(\d{1,18})"
)
_COUNT = re.compile(r"(?:nnz[ =:]+|\b(?=\d+ (?:stored el|nonzero|entries)))(\d{1,18})")
_HEADING = re.compile(r"(?i)sparse|stored elements|^\s*Coords\s+Values|^\s*i\s+j(\s+x)?\s*$")
_OCTAVE_SAVE = re.compile(r"# type: sparse")
_R_SUMMARY = re.compile(r'Matrix of class "\w(\w)\w+", with')
_Entry = tuple[int, str, str, str]  # line, row, column and value


def recognises(source: Source) -> bool:
    """Whether the file opens with a sparse matrix's heading, or an entry such as (1,2) 0.5."""
    head = "\n".join(line.text[:200] for line in source.sample[:5])
    if _OCTAVE_SAVE.search(source.opening_comments) or _R_SUMMARY.search(head):
        return True
    if re.search(r"\d stored elements|All zero sparse|Compressed Column Sparse", head):
        return True
    return any(_ENTRY.fullmatch(line.text) for line in source.sample[:6])


def read(source: Source) -> Iterator[FileGraph]:
    """The graph of the one matrix. Pairs that a person typed are read as an edge list."""
    if _is_typed_edge_list(source):
        if source.read_as == "auto":
            source.notes.append(f"The pairs are taken as two-sided edges. {READ_AS_ADVICE}")
            source = replace(source, read_as="edges")
        yield plain_table.read(source)
        return
    heading, factor, entries = _parse(source)
    if count := _COUNT.search(heading):
        last_line = source.lines[-1].number if source.lines else 1
        require_announced_count(len(entries), int(count[1]), "entries", last_line)
    indices = [int(index) for entry in entries for index in entry[1:3]]
    from_scipy = "stored elements" in heading or bool(re.search(r"\d, \d+\)\t", source.text))
    first = 0 if from_scipy or 0 in indices else 1
    if shape := _SHAPE.search(heading):
        n = int(shape[1])
        require_square(n, int(shape[2]), 1)
    else:
        n = max(indices, default=0) + 1 - first
        source.notes.append(f"No size is given, so the vertices are {first} to {first + n - 1}.")
    require_graph_size(n)
    ends = [vertex_index(index, n, at, first) for at, i, j, _ in entries for index in (i, j)]
    values = [factor * matrix_entry(value, at, source.notes) for at, _, _, value in entries]
    r_class = _R_SUMMARY.search(heading)
    symmetric = r_class is not None and r_class[1] == "s"  # as in dsCMatrix
    mirrored = symmetric or source.read_as == "edges"
    yield from_sparse_entries(n, first, ends, values, source.notes, mirrored=mirrored)


def _is_typed_edge_list(source: Source) -> bool:
    """Whether a person typed (1, 2) 0.5. Programs indent entries or set the values apart."""
    texts = [line.text for line in source.sample]
    is_printed = re.compile(r"\)(\t|  | ->)|^\s+\(")
    return not _OCTAVE_SAVE.search(source.opening_comments) and not any(
        _HEADING.search(text) or VARIABLE.fullmatch(text) or is_printed.search(text)
        for text in texts
    )


def _parse(source: Source) -> tuple[str, float, list[_Entry]]:
    """The text above the entries, MATLAB's common scale factor, and the entries."""
    heading = ""
    factor = 1.0
    entries = list[_Entry]()
    pattern = _ENTRY
    if _OCTAVE_SAVE.search(source.opening_comments):
        heading = source.opening_comments
        pattern = _OCTAVE_ENTRY
    for at, text in source.lines:
        if entry := pattern.fullmatch(text):
            entries.append((at, entry[1], entry[2], entry[3] or "1"))
        elif text.split() == [":", ":"]:
            raise LineError(at, "':' hides part of the matrix. Save it with scipy.io.mmwrite.")
        elif entries or at > source.sample[:6][-1].number:
            raise LineError(at, "this is no entry such as (1,2) 0.5. Keep one matrix in each file.")
        elif scale := FACTOR.fullmatch(text):
            factor = matrix_entry(scale[1], at, source.notes)
        elif _HEADING.search(text):
            heading += text + "\n"
            if _R_SUMMARY.search(heading):
                pattern = _R_ENTRY
        elif "(" in text and text.lstrip()[0] in "(0123456789":
            raise LineError(at, "this is no entry such as (1,2) 0.5. Mend it.")
        elif not VARIABLE.fullmatch(text):
            source.notes.append(SKIPPED_TITLE.format(at))
    return heading, factor, entries
