"""Pajek's .net and .paj. NetworkX takes *Arcs after *Edges as two-sided, so it is not used."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...bounds import require_graph_size
from ..file_graph import FileGraph, from_listed_edges, numbered_names
from ..messages import TIMES_IGNORED, LineError, Notes
from ..numerals import is_count, matrix_entry, vertex_index, weight
from ..source import Row, Source
from .attributed_graph import unescaped

_EDGE_SECTIONS = ("*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")
_OTHER_OBJECTS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_DRAWING_KEY = re.compile(r"(?i)(?!nan?$|inf|null$|none$)[a-z]+\d?")
_RELATIONS_MERGED = "The file's relations are merged into one graph."
_Edge = tuple[int, int, float, bool]  # its ends, its weight, and whether it is two-sided


class _Section(NamedTuple):
    """A line such as `*Vertices 5`, and the rows below it. `kind` is in lower case, with its *."""

    line: int
    kind: str
    arguments: list[str]
    rows: list[Row]


def recognises(source: Source) -> bool:
    """Whether a line near the top starts with *Vertices."""
    return any(re.match(r"(?i)\s*\*vertices\b", line.text) for line in source.sample)


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each *Vertices, from the sections of edges that follow it."""
    networks: list[list[_Section]] = []
    skipping = False
    for section in _sections(source):
        if section.kind == "*network":
            skipping = False
        elif skipping or section.kind in _OTHER_OBJECTS:
            skipping = True
            source.notes.append("Partitions, vectors and the like are skipped.")
        elif section.kind == "*vertices":
            networks.append([section])
        elif section.kind in _EDGE_SECTIONS and networks:
            networks[-1].append(section)
        elif section.kind.startswith(("*edge", "*arc", "*matri")):
            wanted = "*Vertices, and then *Edges, *Arcs, *Edgeslist, *Arcslist or *Matrix"
            raise LineError(section.line, f"{section.kind} is out of place. Write {wanted}.")
        else:
            source.notes.append(f"The section in line {section.line} is skipped.")
    for vertices, *sections in networks:
        yield _network(vertices, sections, source.notes)


def _sections(source: Source) -> list[_Section]:
    sections: list[_Section] = []
    for at, text in source.lines:
        words = text.split()
        if '"' in text:
            words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', text)]
        if text.lstrip()[0] == "*":
            sections.append(_Section(at, words[0].lower(), words[1:], []))
            if sections[-1].kind == "*vertices" and words[1:] and is_count(words[1]):
                require_graph_size(int(words[1]))
        elif sections:
            sections[-1].rows.append(Row(at, words))
    return sections


def _network(vertices: _Section, sections: list[_Section], notes: Notes) -> FileGraph:
    if not vertices.arguments or not is_count(vertices.arguments[0]):
        raise LineError(vertices.line, "*Vertices needs the number of vertices. Add it.")
    n, *first_mode = map(int, filter(is_count, vertices.arguments[:2]))
    names = numbered_names(n, 1)
    for line, words in vertices.rows:
        label = words[1] if len(words) > 1 else words[0]
        names[vertex_index(words[0], n, line)] = unescaped(label)
    relations = {s.arguments[0] for s in sections if s.arguments and s.arguments[0][:1] == ":"}
    if len(relations) > 1:
        notes.append(_RELATIONS_MERGED)
    edges: list[_Edge] = []
    for section in sections:
        if section.kind == "*matrix":
            edges += _matrix_edges(section, n, sum(first_mode), notes)
        else:
            edges += _listed_edges(section, n, notes)
    ends = [edge[:2] for edge in edges]
    weights = [edge[2] for edge in edges]
    two_sided = [edge[3] for edge in edges]
    return from_listed_edges(names, ends, weights, two_sided, notes)


def _listed_edges(section: _Section, n: int, notes: Notes) -> Iterator[_Edge]:
    """The edges of a section *Edges, *Arcs, *Edgeslist or *Arcslist."""
    two_sided = section.kind.startswith("*edges")
    for line, words in section.rows:
        if words[0].endswith(":") and len(words) > 1:
            notes.append(_RELATIONS_MERGED)
            words = words[1:]
        x = vertex_index(words[0], n, line)
        if section.kind.endswith("list"):
            yield from ((x, vertex_index(y, n, line), 1.0, two_sided) for y in words[1:])
            continue
        if len(words) < 2:
            raise LineError(line, "an edge needs two vertex numbers. Mend it.")
        if len(words) > 2 and words[-1].endswith("]"):
            notes.append(TIMES_IGNORED)
        has_weight = words[2:] and not (_DRAWING_KEY.fullmatch(words[2]) or words[2][:1] == "[")
        value = weight(words[2], line, notes) if has_weight else 1.0
        yield x, vertex_index(words[1], n, line), value, two_sided


def _matrix_edges(section: _Section, n: int, first_mode: int, notes: Notes) -> Iterator[_Edge]:
    """The edges of a *Matrix. `first_mode` counts the first side of a two-mode network, or is 0.

    A two-mode matrix has a row for each vertex of one mode, and a column for each other.
    """
    cells = [(line, word) for line, words in section.rows for word in words]
    two_mode = 0 < first_mode < n and len(cells) != n * n
    height, width = (first_mode, n - first_mode) if two_mode else (n, n)
    uneven = [row.line for row in section.rows if len(row.cells) != width]
    rows_wrap = len(section.rows) != height
    if len(cells) != height * width or (uneven and not rows_wrap):
        line = uneven[0] if uneven else section.line
        raise LineError(line, f"the matrix must have {height} rows and {width} columns. Mend it.")
    for place, (line, word) in enumerate(cells):
        if value := matrix_entry(word, line, notes):
            yield place // width, n - width + place % width, value, two_mode
