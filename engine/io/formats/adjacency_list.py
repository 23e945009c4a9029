"""Adjacency lists such as `1: 2 5`, as the House of Graphs gives them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..file_graph import FileGraph, from_neighbours, read_consistently, require_vertex_name
from ..messages import REPEATED_NEIGHBOUR, SKIPPED_TITLE, LineError
from ..numerals import is_count, number
from ..source import Line, Source

# A colon with no space after it may be part of a name, as in chr1:5 or 12:30,13:00.
_LIST = re.compile(
    r"""\s*+(?P<vertex>"[^"]*"|[^:,;\t{}\[\]="]+?)[ \t]*:(?:\s|$|(?<=\d:)(?=[\d\s,]+$))"""
    r"\s*+(?:[\[{(](?P<inside>[^:;\[\]{}()]*)[\]})]|(?P<plain>[^:;\[\]{}]*))\s*+[;,]?\s*"
)
_GRAPH_TITLE = re.compile(r"(?i)\s*graph[ #]+\d+\b[^:]*:?\s*")
_MAX_TITLES = 5


class Neighbours(NamedTuple):
    """One vertex's list, with the line where it starts."""

    line: int
    vertex: str
    neighbours: list[str]


def recognises(source: Source) -> bool:
    """Whether the lines below any titles are mostly like `1: 2 5`, and no matrix's named rows."""
    titles = _count_titles(source.sample)
    lines = source.sample[titles:]
    lists = [match for line in lines if (match := _LIST.fullmatch(line.text))]
    in_dictionary = any("{" in line.text for line in source.sample[:titles])
    if not lists or in_dictionary or source.read_as == "matrix":
        return False
    entries = [_entries(match) for match in lists]
    n = len(source.lines) - titles
    if n > 1 and all(len(row) == n and None not in map(number, row) for row in entries):
        return False  # a matrix with named rows
    mostly_lists = 2 * len(lists) > len(lines)
    if is_count(lists[0]["vertex"]):
        return mostly_lists or any(line.text.rstrip().endswith(";") for line in lines)
    vertices = {match["vertex"].strip("\"'") for match in lists}
    named = {name for row in entries for name in (*row, " ".join(row))}
    return mostly_lists and bool(vertices & named)


def read(source: Source) -> list[FileGraph]:
    """The file's graphs. A new one starts where the first vertex has a list again."""
    return read_consistently(_graphs, source)


def _graphs(source: Source) -> Iterator[FileGraph]:
    titles = _count_titles(source.sample)
    for line in source.lines[:titles]:
        source.notes.append(SKIPPED_TITLE.format(line.number))
    graph: dict[str, Neighbours] = {}
    lines = [line for line in source.lines[titles:] if not _GRAPH_TITLE.fullmatch(line.text)]
    for item in neighbour_lists(lines):
        if item.vertex in graph:
            starts_next_graph = item.vertex == next(iter(graph)) and _is_complete(graph)
            if not starts_next_graph:
                raise LineError(item.line, f"{item.vertex!r} has a list already. Join the two.")
            yield _graph(graph, source)
            graph = {}
        graph[item.vertex] = item
    if graph:
        yield _graph(graph, source)


def neighbour_lists(lines: Sequence[Line]) -> list[Neighbours]:
    """Parse a list from each line. If lists end in semicolons, they may span several lines."""
    lists: list[Neighbours] = []
    wraps = any(text.rstrip().endswith(";") for _, text in lines)
    is_open = False
    for at, text in lines:
        if match := _LIST.fullmatch(text):
            lists.append(Neighbours(at, match["vertex"].strip("\"'"), _entries(match)))
        elif is_open and re.fullmatch(r"[\d\s]*+;?\s*", text):
            lists[-1].neighbours.extend(text.replace(";", "").split())
        else:
            raise LineError(at, "this is no list of neighbours. Write it as 1: 2 5, or remove it.")
        is_open = wraps and not text.rstrip().endswith(";")
    return lists


def _entries(match: re.Match[str]) -> list[str]:
    """The neighbours in a match of _LIST, without their quotes."""
    text = match["inside"] or match["plain"] or ""
    if "," in text and not re.fullmatch(r"[\d\s,]*", text):
        words = re.findall(r'\s*("[^"]*"|[^,]+)', text)
    else:
        words = re.findall(r'"[^"]*"|[^\s,]+', text)
    return [name for word in words if (name := word.strip().strip("\"'"))]


def _count_titles(lines: list[Line]) -> int:
    """How many lines stand above the first list."""
    matches = (_LIST.fullmatch(line.text) for line in lines[:_MAX_TITLES])
    lists = {x: match for x, match in enumerate(matches) if match}
    named = {name for match in lists.values() for name in _entries(match)}
    if any(is_count(match["vertex"]) for match in lists.values()):
        # Above numbered vertices, "Order: 5" is a title.
        return next(x for x, m in lists.items() if is_count(m["vertex"]) or m["vertex"] in named)
    return next(iter(lists), 0)


def _is_complete(graph: dict[str, Neighbours]) -> bool:
    """Whether every neighbour has a list of its own."""
    return all(name in graph for item in graph.values() for name in item.neighbours)


def _graph(graph: dict[str, Neighbours], source: Source) -> FileGraph:
    by_number = is_count(next(iter(graph)))
    named = {name for item in graph.values() for name in item.neighbours}
    pairs = []
    for line, vertex, neighbours in graph.values():
        if " ".join(neighbours) in graph:  # one name with spaces in it
            neighbours = [" ".join(neighbours)]
        for name in (vertex, *neighbours):
            require_vertex_name(name, line)
            is_vertex = name in graph and name in named
            may_be_weight = by_number or number(name) is not None or "(" in name
            if may_be_weight and not is_count(name) and not is_vertex:
                problem = f"{name[:40]!r} is not a vertex. For weights, write an edge list."
                raise LineError(line, problem)
        if len(set(neighbours)) < len(neighbours):
            source.notes.append(REPEATED_NEIGHBOUR)
        pairs += [(vertex, name) for name in neighbours]
    return from_neighbours(graph, pairs, source)
