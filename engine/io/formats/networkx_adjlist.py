"""NetworkX's write_adjlist: a vertex and then its neighbours in each line."""

import re
from collections.abc import Iterator

from ..file_graph import FileGraph, from_neighbours, neighbour_pairs, require_vertex_name
from ..messages import LineError
from ..source import Source


def recognises(source: Source) -> bool:
    """Whether the file has NetworkX's time stamp, or the extension .adjlist and no `1: 2 5`."""
    has_stamp = re.search(r"(?m)^# GMT \w{3} \w{3} ", source.opening_comments)
    return bool(has_stamp) or (source.extension == ".adjlist" and ":" not in source.first_line)


def read(source: Source) -> Iterator[FileGraph]:
    """The file's one graph. NetworkX lists a two-sided edge only at its earlier end."""
    lists: dict[str, list[str]] = {}
    for at, text in source.lines:
        if "{" in text:
            raise LineError(at, "a multiline adjacency list is not read. Save it with write_gml.")
        vertex, *neighbours = re.findall(r"\([^()]*\)|[^\s,;]+", text) or [text.strip()]
        if vertex in lists:
            raise LineError(
                at, f"{vertex!r} has a list already. Do names have spaces? Use write_gml."
            )
        for name in (vertex, *neighbours):
            require_vertex_name(name, at)
        lists[vertex] = neighbours
    yield from_neighbours(lists, neighbour_pairs(lists), source, once_at_earlier_end=True)
