"""DIMACS: `p edge 5 4` and lines `e 1 2`, or `p sp 5 4` and lines `a 1 2 7`."""

import re
from collections.abc import Iterator

from ...bounds import require_graph_size
from ..file_graph import FileGraph, from_listed_edges, numbered_names
from ..messages import LineError, Notes, require_announced_count
from ..numerals import is_count, vertex_index, weight
from ..source import Line, Row, Source

_PROBLEM = re.compile(r"(?i)p\s+(?:([a-z]\w*)\s+)?(\d{1,99})\s+(\d{1,99})")
# The kinds of problem that are graphs. Those of the PACE challenges put no e before an edge.
_UNTAGGED = ("tw", "td", "ds", "cep", "ocr")
_TAGGED = ("", "edge", "edges", "col", "clq", "graph", "mat", "sp", "max", "asn")
_VERTEX_DATA = ("n", "v", "d", "x")


def recognises(source: Source) -> bool:
    """Whether the file opens with a problem line, or has DIMACS's extension and an edge line."""
    lines = (text.strip() for _, text in _without_comments(source))
    first, second = next(lines, ""), next(lines, "")
    if problem := _PROBLEM.match(first):
        return bool(problem[1] or re.match(r"[ea]\s+\d+\s+\d", second))
    has_extension = source.extension in (".col", ".clq", ".dimacs")
    return has_extension and bool(re.match(r"e\s+\d+\s+\d", first))


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each problem line."""
    rows: list[Row] = []
    for at, text in _without_comments(source):
        words = text.lower().split()
        if words[0] == "p" and rows:
            yield _graph(rows, source.notes)
            rows = []
        if not rows:
            _, n, edges = _problem(Row(at, words))
            require_graph_size(n, edges // 2 - n)  # the count may be doubled, and include loops
        rows.append(Row(at, words))
    yield _graph(rows, source.notes)


def _without_comments(source: Source) -> Iterator[Line]:
    return (line for line in source.iter_lines() if line.text.lstrip()[0] not in "cC")


def _problem(row: Row) -> tuple[str, int, int]:
    """The kind of problem, and the numbers of vertices and edges, from a line `p edge 5 4`."""
    problem = _PROBLEM.fullmatch(" ".join(row.cells))
    if not problem or (problem[1] or "") not in _TAGGED + _UNTAGGED:
        raise LineError(
            row.line, "a DIMACS graph starts with p edge, p col or p sp, and two counts."
        )
    return problem[1] or "", int(problem[2]), int(problem[3])


def _graph(rows: list[Row], notes: Notes) -> FileGraph:
    kind, n, announced = _problem(rows[0])
    edges = []
    for line, words in rows[1:]:
        if kind in _UNTAGGED and is_count(words[0]):
            words = ["e", *words]
        if words[0] in _VERTEX_DATA:
            notes.append(f"Lines that start with {words[0]} give no edges, and are ignored.")
        elif words[0] in ("e", "a") and len(words) in (3, 4):
            edges.append(Row(line, words))
        else:
            raise LineError(line, "this is no DIMACS edge. Write e 1 2, or a 1 2 with a weight.")
    # Some published files count each edge twice, and some list it twice.
    if len(edges) < announced and announced != 2 * len(edges):
        require_announced_count(len(edges), announced, "edges", rows[-1].line)
    elif len(edges) != announced:
        notes.append(f"Line {rows[0].line} announces {announced:,} edges; {len(edges):,} follow.")
    listed = {word for _, words in edges for word in words[1:3]}
    first = 0 if "0" in listed and str(n) not in listed else 1
    if first == 0:
        notes.append("The vertices are numbered from 0, though DIMACS starts at 1.")
    ends = []
    weights = []
    for line, (tag, tail, head, *value) in edges:
        x = vertex_index(tail, n, line, first)
        y = vertex_index(head, n, line, first)
        amount = weight(value[0], line, notes) if value else 1.0
        arcs = [(x, y)] if tag == "a" else [(x, y), (y, x)]
        ends += arcs
        weights += [amount] * len(arcs)
    return from_listed_edges(numbered_names(n, first), ends, weights, False, notes)
