"""The edge and triangle lists that the flow's formula walks."""

import numpy as np

from ..bounds import MAX_TRIANGLES
from ..errors import InputError
from ..graphs.graph import Graph
from ..graphs.stack import GraphStack
from ..simd.compiling import helper, kernel
from ..simd.structs import Ints, IntTable, Struct, int_zeros


class EdgeLists(Struct):
    """A graph's directed edges and triangles, in compressed rows that kernels can read.

    The edges out of x have the numbers from first_edge[x] up to first_edge[x + 1], in the order of
    their targets. The edge number `edges` stands for an absent edge.

    The lists of a `GraphStack` are those of one of its graphs at a time, which `select` chooses.
    """

    vertices: int  # how many
    edges: int  # how many directed ones
    first_edge: Ints  # (vertices + 1,)
    target: Ints  # for the edge xy, the vertex y
    back: Ints  # for the edge xy, the edge yx
    first_triangle: Ints  # (edges + 1,): where each edge's rows of `triangles` begin
    # For the edge xy, a row (xz, zy, yz) for each z that has xz, and zy or yz; in the order of z.
    triangles: IntTable

    selected: int  # the number of the stack's graph that the lists are those of; else 0
    joined: Ints  # for a stack: first_edge, target, back and first_triangle, end to end
    stacked: IntTable  # what `joined` is for each of its graphs

    def __init__(self, graph: Graph | GraphStack, max_triangles: int = MAX_TRIANGLES) -> None:
        self.vertices = graph.n
        self.edges = graph.edges
        if isinstance(graph, GraphStack):
            self.graph: Graph | GraphStack = GraphStack.of_union(graph.n, graph.union)
            self._list_stack(self.graph, max_triangles)
        else:
            self.graph = graph
            self._list(graph, max_triangles)

    @property
    def of_union(self) -> "EdgeLists":
        """The lists of a stack's union; for a single graph, these."""
        return self._of_union if isinstance(self.graph, GraphStack) else self

    def _list_stack(self, stack: GraphStack, max_triangles: int) -> None:
        """Cut the lists of the union into those of each graph. All share one table of triangles."""
        union = self._of_union = EdgeLists(stack.union, max_triangles * len(stack.numbers))
        self.triangles = stack.columns[union.triangles]
        first_edge = stack.first_edge
        own = np.minimum(np.arange(stack.edges + 1), first_edge[:, -1:])
        first_triangle = union.first_triangle[union.first_edge[: -1 : stack.n, None] + own]
        self.most_triangle_rows = int((first_triangle[:, -1] - first_triangle[:, 0]).max())
        parts = [first_edge, stack.targets, stack.back, first_triangle]
        self.stacked = np.hstack(parts, dtype=np.int32)
        self.joined = self.stacked[0].copy()
        ends = np.cumsum([part.shape[1] for part in parts[:-1]])
        self.first_edge, self.target, self.back, self.first_triangle = np.split(self.joined, ends)

    def _list(self, graph: Graph, max_triangles: int) -> None:
        """Make the lists of a single graph."""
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
        self.most_triangle_rows = rows  # that one graph has
        self.triangles = int_zeros(rows, 3)
        _list_triangles(self, *neighbours, rows, most)


@kernel
def select(lists: EdgeLists, number: int) -> None:
    """Make the lists those of the stack's graph with this number, which is 0 for a single graph."""
    if number != lists.selected:
        lists.selected = number
        own = lists.stacked[number]
        for i in range(lists.vertices + 3 * lists.edges + 2):
            lists.joined[i] = own[i]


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
