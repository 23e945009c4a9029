"""What nauty's showg and listg print: lists, matrices (-a, -A), edges (-e), dreadnaut's (-d)."""

import re
from collections.abc import Iterator

from ...bounds import require_graph_size
from ..file_graph import FileGraph, from_neighbours, numbered_names, read_consistently
from ..formats.adjacency_list import neighbour_lists
from ..formats.bit_matrices import binary_digits, from_bits
from ..messages import LineError, require_announced_count
from ..numerals import is_count, vertex_index
from ..source import Line, Source

_TITLE = re.compile(r"Graph \d+, order (\d{1,18})\.|n=(\d{1,18})(?: \$=\d+)? (d ?)?g")
_REMARK = re.compile(r"!.*|\$\$|>[AZ] .*")
_LIST = re.compile(r"\d+ : ")
_COUNTS = re.compile(r"(\d{1,18}) (\d{1,18})")
_PAIRS = re.compile(r"\d+ \d+(?:  \d+ \d+)++")


def recognises(source: Source) -> bool:
    """Whether the file opens with showg's title, or with the bare counts that -q leaves."""
    texts = [line.text for line in _stripped(source.sample)]
    if not texts or _TITLE.fullmatch(texts[0]):
        return bool(texts)
    # With -q there are no titles.
    if _COUNTS.fullmatch(texts[0]):
        return any(map(_PAIRS.fullmatch, texts))
    if not is_count(texts[0]) or texts[0][0] == "0" or len(texts) < 2:
        return False
    n = int(texts[0])
    widths = [len(binary_digits(text)) for text in texts[1:]]
    is_square = all(width == n for width in widths[:n])
    is_triangle = n > 2 and all(width == n - 1 - x for x, width in enumerate(widths[: n - 1]))
    is_bits = all(binary_digits(text) or is_count(text) for text in texts)
    return bool(_LIST.match(texts[1])) or (is_bits and (is_square or is_triangle))


def read(source: Source) -> list[FileGraph]:
    """The file's graphs, each from its lists, its matrix or its edges."""
    return read_consistently(_graphs, source)


def _graphs(source: Source) -> Iterator[FileGraph]:
    lines = _stripped(source.lines)
    start = 0
    while start < len(lines):
        at, text = lines[start]
        title = _TITLE.fullmatch(text)
        two_sided = None
        if title:
            n = int(title[1] or title[2])
            if title[2]:  # dreadnaut's title has a d if the graph is directed
                two_sided = not title[3]
            start += 1
        elif is_count(text):
            n = int(text)
            start += 1
        elif counts := _COUNTS.fullmatch(text):
            n = int(counts[1])
        else:
            raise LineError(at, "a new graph should start here, as showg prints it. Mend it.")
        require_graph_size(n)
        first = lines[start].text if start < len(lines) else ""
        counts = _COUNTS.fullmatch(first)
        if ":" in first:
            graph, start = _lists(lines, start, n, two_sided, source)
        elif counts and int(counts[1]) == n:
            graph, start = _edges(lines, start, n, int(counts[2]), source)
        elif n and binary_digits(first):
            triangle = len(binary_digits(first)) == n - 1
            end = start + n - triangle
            graph = from_bits(lines[start:end], n, source.notes, triangle=triangle)
            start = end
        elif n == 1:  # its triangle has no rows
            graph = from_neighbours(["0"], [], source)
        else:
            raise LineError(
                at, "no lists, matrix or edges follow this line. Is the file cut short?"
            )
        yield graph


def _stripped(lines: list[Line]) -> list[Line]:
    """The lines without the spaces around them, and without nauty's remarks."""
    stripped = (Line(at, text.strip()) for at, text in lines)
    return [line for line in stripped if not _REMARK.fullmatch(line.text)]


def _lists(
    lines: list[Line], start: int, n: int, two_sided: bool | None, source: Source
) -> tuple[FileGraph, int]:
    """The graph whose lists begin at `start`, and where they end."""
    end = start
    closed = 0
    while end < len(lines) and closed < n and not _TITLE.fullmatch(lines[end].text):
        closed += lines[end].text.endswith((";", "."))
        end += 1
    require_announced_count(closed, n, "lists that end in ;", lines[end - 1].number)
    lists = neighbour_lists([Line(at, text.replace(".", ";")) for at, text in lines[start:end]])
    origin = int(lists[0].vertex) if lists and is_count(lists[0].vertex) else 0
    for x, (line, vertex, neighbours) in enumerate(lists):
        if vertex != str(origin + x):
            raise LineError(line, f"the list of vertex {origin + x} should come here. Mend it.")
        for neighbour in neighbours:
            vertex_index(neighbour, n, line, origin)
    pairs = [(item.vertex, neighbour) for item in lists for neighbour in item.neighbours]
    names = numbered_names(n, origin)
    return from_neighbours(names, pairs, source, two_sided=two_sided, once_at_earlier_end=True), end


def _edges(
    lines: list[Line], start: int, n: int, announced: int, source: Source
) -> tuple[FileGraph, int]:
    """The graph whose line of counts is at `start`, and where its edges end."""
    end = start + 1
    words = list[tuple[int, str]]()
    while end < len(lines) and len(words) < 2 * announced and not _TITLE.fullmatch(lines[end].text):
        words += [(lines[end].number, word) for word in lines[end].text.split()]
        end += 1
    require_announced_count(len(words), 2 * announced, "ends of edges", lines[end - 1].number)
    origin = int(any(word == str(n) for _, word in words))  # showg -o1 counts from 1
    names = numbered_names(n, origin)
    ends = [names[vertex_index(word, n, line, origin)] for line, word in words]
    pairs = list(zip(ends[::2], ends[1::2]))
    return from_neighbours(names, pairs, source, once_at_earlier_end=True), end
