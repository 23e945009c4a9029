"""graph6 and sparse6: one graph in each line."""

import re

import networkx as nx
import numpy as np

from ..bounds import MAX_POINTS, require_at_most, require_graph_size
from ..errors import InputError
from ..graphs.graph import Graph
from .content import FileGraph, Notes, broken

_HEADER = re.compile(r">>(graph|sparse)6<<")


def looks_like_graph6(text: str) -> bool:
    first = text.lstrip().split("\n", 1)[0].strip()
    if _HEADER.match(first):
        return True
    if not re.fullmatch(r":?[?-~]+", first) or re.search(r"[\d,;]|\S[ \t]+\S", text[:10_000]):
        return False
    n, body = _order(first.removeprefix(":"))
    return first[0] == ":" or len(body) == (n * (n - 1) // 2 + 5) // 6


def read_graph6(text: str, notes: Notes) -> list[FileGraph]:
    lines = [(at, _HEADER.sub("", line).strip()) for at, line in enumerate(text.split("\n"), 1)]
    lines = [(at, line) for at, line in lines if line and line[0] not in "#%"]
    require_at_most(len(lines), MAX_POINTS, "graphs", "Split the file")
    if not lines:
        raise InputError("it holds no graph. Check the command that wrote it.")
    graphs = []
    for at, line in lines:
        try:
            graphs.append(FileGraph(parse_graph6(line, notes)))
        except InputError as error:
            raise broken(at, str(error)) from None
    return graphs


def parse_graph6(line: str, notes: Notes | None = None) -> Graph:
    if not re.fullmatch(r":?[?-~]+", line):
        raise InputError("this is not graph6 or sparse6. Write it again with nauty or NetworkX.")
    sparse = line[0] == ":"
    n, body = _order(line.removeprefix(":"))
    codes = np.frombuffer(body.encode(), np.uint8) - 63
    edges = len(codes) * 6 // (n.bit_length() + 1) if sparse else 2 * np.bitwise_count(codes).sum()
    require_graph_size(n, edges)
    if n == 0:
        raise InputError("the graph has no vertices. Remove it.")
    try:
        graph = (nx.from_sparse6_bytes if sparse else nx.from_graph6_bytes)(line.encode())
    except (nx.NetworkXError, IndexError) as error:
        raise InputError(f"{error}. Is the line cut short?") from None
    if notes is not None and sparse and nx.number_of_selfloops(graph):
        notes.append("Self-loops are dropped.")
    return Graph.from_edges(n, *np.array(list(graph.edges()), int).reshape(-1, 2).T, two_sided=True)


def _order(line: str) -> tuple[int, str]:
    """The number of vertices that the line claims, and the rest of it."""
    start, end = (2, 8) if line[:2] == "~~" else (1, 4) if line[0] == "~" else (0, 1)
    return sum(ord(c) - 63 << 6 * i for i, c in enumerate(line[start:end][::-1])), line[end:]
