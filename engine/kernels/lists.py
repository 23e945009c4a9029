"""The edge and triangle lists that the flow's formula walks."""

from typing import NamedTuple

import numpy as np

from ..bounds import MAX_TRIANGLES
from ..errors import InputError
from ..graphs.graph import Graph
from .compiling import helper, kernel


class EdgeLists(NamedTuple):
    """All uint32. The edge number len(target) stands for an absent edge."""

    first_edge: np.ndarray  # (n + 1,)
    target: np.ndarray  # (edges,)
    back: np.ndarray  # (edges,)
    first_triangle: np.ndarray  # (edges + 1,)
    triangles: np.ndarray  # for the edge xy, a row (xz, zy, yz) for each z, in the order of z


def edge_lists(graph: Graph, max_triangles: int = MAX_TRIANGLES) -> EdgeLists:
    links = graph
    if graph.is_mixed:
        x, y = np.append(graph.sources, graph.targets), np.append(graph.targets, graph.sources)
        codes = np.unique(x.astype(np.int64) * graph.n + y)
        links = Graph(graph.n, codes // graph.n, codes % graph.n)
    first_edge, target, back, first_link, linked = (
        np.asarray(numbers, np.uint32)
        for numbers in (
            graph.first_edge,
            graph.targets,
            graph.back,
            links.first_edge,
            links.targets,
        )
    )
    first_triangle = np.zeros(graph.edges + 1, np.uint32)
    search = (first_edge, target, first_link, linked, first_triangle)
    most = 6 * max_triangles  # each triangle is listed at each of its six directed edges
    rows = _list_triangles(*search, np.empty((0, 3), np.uint32), most)
    if rows > most:
        raise InputError(
            f"The graph has more triangles than the limit of {max_triangles:,}. Use a smaller one."
        )
    triangles = np.empty((rows, 3), np.uint32)
    _list_triangles(*search, triangles, most)
    return EdgeLists(first_edge, target, back, first_triangle, triangles)


@helper
def find_edge(first_edge: np.ndarray, target: np.ndarray, x: int, y: int) -> int:
    """The number of the edge xy, or len(target)."""
    low, high = np.int64(first_edge[x]), np.int64(first_edge[x + 1])
    while low < high:
        middle = (low + high) // 2
        if target[middle] == y:
            return int(middle)
        if target[middle] < y:
            low = middle + 1
        else:
            high = middle
    return len(target)


@kernel
def _list_triangles(
    first_edge: np.ndarray,
    target: np.ndarray,
    first_link: np.ndarray,
    linked: np.ndarray,
    first_triangle: np.ndarray,
    triangles: np.ndarray,
    most: int,
) -> int:
    """Count the rows, giving up above `most`, and fill those that `triangles` has room for."""
    absent, rows = len(target), 0
    for x in range(len(first_edge) - 1):
        for xy in range(first_edge[x], first_edge[x + 1]):
            y = np.int64(target[xy])
            # Search from the end with fewer neighbours, so that a hub costs no degree².
            fewer = first_link[x + 1] - first_link[x] < first_link[y + 1] - first_link[y]
            end = x if fewer else y
            for link in range(first_link[end], first_link[end + 1]):
                z = np.int64(linked[link])
                xz = find_edge(first_edge, target, x, z)
                if xz == absent:
                    continue
                zy, yz = find_edge(first_edge, target, z, y), find_edge(first_edge, target, y, z)
                if zy != absent or yz != absent:
                    if rows < len(triangles):
                        triangles[rows, 0], triangles[rows, 1], triangles[rows, 2] = xz, zy, yz
                    rows += 1
            first_triangle[xy + 1] = rows
            if rows > most:
                return rows
    return rows
