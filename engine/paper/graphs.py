"""Graphs as adjacency matrices."""

import numpy as np

from ..bounds import require_matrix_size
from ..graphs import families
from ..point import RandomGraph
from ..sampling.random_graphs import draw_graph, require_often_connected
from .arguments import Matrix, as_graph
from .seeds import Seed, stream_from


def rand_adj_mat(n: int, p: float, connected: bool = False, seed: Seed = None) -> np.ndarray:
    """An Erdős–Rényi graph G(n, p); with `connected`, redrawn until it is connected."""
    law = RandomGraph("erdos_renyi", n, p, connected=bool(connected))
    require_matrix_size(law.n)
    require_often_connected(law)
    return draw_graph(law, stream_from(seed), 0).adjacency()


def complete(n: int) -> np.ndarray:
    """The complete graph on n vertices."""
    return families.complete(n).adjacency()


def path(n: int) -> np.ndarray:
    """The path on n vertices."""
    return families.path(n).adjacency()


def cycle(n: int) -> np.ndarray:
    """The cycle on n vertices."""
    return families.cycle(n).adjacency()


def hypercube(n: int) -> np.ndarray:
    """The n-dimensional hypercube."""
    return families.hypercube(n).adjacency()


def wedge_sum(A: Matrix, B: Matrix, i: int, j: int) -> np.ndarray:
    """Glue B's vertex j onto A's vertex i. A keeps its numbers; the rest of B follows in order."""
    return families.wedge_sum(as_graph(A), as_graph(B, "B"), i, j).adjacency()


def bridge_at(A: Matrix, B: Matrix, i: int, j: int) -> np.ndarray:
    """Join A's vertex i and B's vertex j by an edge. B's vertices follow A's."""
    return families.bridge(as_graph(A), as_graph(B, "B"), i, j).adjacency()


def cart_prod(A: Matrix, B: Matrix) -> np.ndarray:
    """The Cartesian product, with the vertex (i, j) numbered i · len(B) + j."""
    return families.product(as_graph(A), as_graph(B, "B")).adjacency()


def onespheres(A: Matrix) -> list[list[int]]:
    """The out-neighbours of each vertex, and then the list of all degrees."""
    graph = as_graph(A)
    spheres = np.split(graph.targets, graph.first_edge[1:-1])
    return [*(sphere.tolist() for sphere in spheres), graph.degrees.tolist()]
