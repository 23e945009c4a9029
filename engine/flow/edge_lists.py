"""The edge and triangle lists that the flow's formula walks."""

import numpy as np

from ..bounds import MAX_TRIANGLES
from ..errors import InputError
from ..graphs.graph import Graph
from ..simd.compiling import helper, kernel
from ..simd.structs import Ints, IntTable, Struct, int_zeros


class EdgeLists(Struct):
    """A graph's directed edges and triangles, in compressed rows that kernels can read.

    The edges out of x have the numbers from first_edge[x] up to first_edge[x + 1], in the order of
    their targets. The edge number `edges` stands for an absent edge.
    """

    vertices: int  # how many
    edges: int  # how many directed ones
    first_edge: Ints  # (vertices + 1,)
    target: Ints  # for the edge xy, the vertex y
    back: Ints  # for the edge xy, the edge yx
    first_triangle: Ints  # (edges + 1,): where each edge's rows of `triangles` begin
    # For the edge xy, a row (xz, zy, yz) for each z that has xz, and zy or yz; in the order of z.
    triangles: IntTable

    def __init__(self, graph: Graph, max_triangles: int = MAX_TRIANGLES) -> None:
        self.graph = graph
        self.vertices = graph.n
        self.edges = graph.edges
        self.first_edge = np.array(graph.first_edge, np.int32)
        self.target = np.array(graph.targets, np.int32)
        self.back = np.array(graph.back, np.int32)
        self.first_triangle = int_zeros(graph.edges + 1)
        self.triangles = int_zeros(0, 3)
        links = graph.undirected
        neighbours = np.array(links.first_edge, np.int32), np.array(links.targets, np.int32)
        most = 6 * max_triangles  # each triangle is listed at each of its six directed edges
        # The first pass only counts, so that the table is allocated once.
        rows = _list_triangles(self, *neighbours, 0, most)
        if rows > most:
            raise InputError(
                f"The graph has more triangles than the maximum of {max_triangles:,}. "
                "Use a smaller one."
            )
        self.triangles = int_zeros(rows, 3)
        _list_triangles(self, *neighbours, rows, most)


@helper
def _find_edge(lists: EdgeLists, x: int, y: int) -> int:
    """The number of the edge xy, by bisection; `lists.edges` if it is absent."""
    low = lists.first_edge[x]
    high = lists.first_edge[x + 1]
    while low < high:
        middle = (low + high) >> 1
        if lists.target[middle] == y:
            return middle
        if lists.target[middle] < y:
            low = middle + 1
        else:
            high = middle
    return lists.edges


@kernel
def _list_triangles(
    lists: EdgeLists, first_link: np.ndarray, linked: np.ndarray, room: int, most: int
) -> int:
    """Set `first_triangle`, and the rows of `triangles` that there is `room` for.

    Return the number of rows, giving up above `most`. `first_link` and `linked` list each vertex's
    neighbours in either direction.
    """
    absent = lists.edges
    rows = 0
    for x in range(lists.vertices):
        for xy in range(lists.first_edge[x], lists.first_edge[x + 1]):
            y = lists.target[xy]
            # Search from the end with fewer neighbours, so that a hub costs no degree².
            fewer = first_link[x + 1] - first_link[x] < first_link[y + 1] - first_link[y]
            end = x if fewer else y
            for link in range(first_link[end], first_link[end + 1]):
                z = np.int64(linked[link])
                xz = _find_edge(lists, x, z)
                if xz == absent:
                    continue
                zy = _find_edge(lists, z, y)
                yz = _find_edge(lists, y, z)
                if zy != absent or yz != absent:
                    if rows < room:
                        row = lists.triangles[rows]
                        row[0] = xz
                        row[1] = zy
                        row[2] = yz
                    rows += 1
            lists.first_triangle[xy + 1] = rows
            if rows > most:
                return rows
    return rows
