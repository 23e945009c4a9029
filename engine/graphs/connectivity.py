"""Connectivity inside kernels: union-find, and strong components."""

import numpy as np

from ..simd.compiling import helper, kernel
from .graph import Graph

_DONE = 2**62  # the number of a vertex whose component is counted: too high to lower any other


@helper
def root(parent: np.ndarray, x: int) -> int:
    """The least vertex of x's component."""
    while parent[x] != x:
        parent[x] = parent[parent[x]]
        x = parent[x]
    return x


@helper
def join(parent: np.ndarray, x: int, y: int) -> None:
    """Merge the components of x and y, under the lesser of their roots."""
    a, b = root(parent, x), root(parent, y)
    parent[max(a, b)] = min(a, b)


def is_strongly_connected(graph: Graph) -> bool:
    """Whether a directed path leads from every vertex to every other."""
    is_on = np.ones(graph.edges, bool)
    scratch = np.empty((5, graph.n), np.int64)
    return bool(count_strong_components(graph.first_edge, graph.targets, is_on, scratch) == 1)


@kernel
def count_strong_components(
    first_edge: np.ndarray, target: np.ndarray, is_on: np.ndarray, scratch: np.ndarray
) -> int:
    """Count the strong components under the edges that are on. `scratch` is (5, n) integers.

    This is Tarjan's search, with a stack in place of recursion.
    """
    number = scratch[0]  # in the order of the search; -1 until it is reached
    lowest = scratch[1]  # the lowest number that the vertex is known to reach
    next_edge = scratch[2]
    path = scratch[3]  # a stack of `depth` vertices, from the first to the current one
    waiting = scratch[4]  # a stack of `height` vertices, whose components are not yet counted
    number.fill(-1)
    count = 0
    seen = 0
    depth = 0
    height = 0
    for first in range(len(number)):
        entering = first if number[first] < 0 else -1
        while entering >= 0 or depth:
            if entering >= 0:
                number[entering] = seen
                lowest[entering] = seen
                next_edge[entering] = first_edge[entering]
                path[depth] = entering
                waiting[height] = entering
                seen += 1
                depth += 1
                height += 1
                entering = -1
            x = path[depth - 1]
            e = next_edge[x]
            if e < first_edge[x + 1]:
                next_edge[x] += 1
                if is_on[e] and number[target[e]] < 0:
                    entering = target[e]
                elif is_on[e]:
                    lowest[x] = min(lowest[x], number[target[e]])
                continue
            depth -= 1
            if lowest[x] < number[x]:
                lowest[path[depth - 1]] = min(lowest[path[depth - 1]], lowest[x])
                continue
            count += 1
            while number[x] != _DONE:
                height -= 1
                number[waiting[height]] = _DONE
    return count
