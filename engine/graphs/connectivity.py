"""Connectivity inside kernels: union-find, and strong components."""

import numpy as np

from ..simd.compiling import helper, kernel
from .graph import Graph

_DONE = 2**62


@helper
def root(parent: np.ndarray, x: int) -> int:
    """The least vertex of x's component."""
    while parent[x] != x:
        parent[x] = parent[parent[x]]
        x = parent[x]
    return x


@helper
def join(parent: np.ndarray, x: int, y: int) -> None:
    a, b = root(parent, x), root(parent, y)
    parent[max(a, b)] = min(a, b)


def is_strongly_connected(graph: Graph) -> bool:
    is_on = np.ones(graph.edges, bool)
    scratch = np.empty((5, graph.n), np.int64)
    return bool(count_strong_components(graph.first_edge, graph.targets, is_on, scratch) == 1)


@kernel
def count_strong_components(
    first_edge: np.ndarray, target: np.ndarray, is_on: np.ndarray, scratch: np.ndarray
) -> int:
    """Of the edges that are on, by Tarjan's search with a stack in place of recursion."""
    number = scratch[0]
    lowest = scratch[1]
    next_edge = scratch[2]
    path = scratch[3]
    waiting = scratch[4]
    number.fill(-1)
    count = seen = depth = height = 0
    for first in range(len(number)):
        entering = first if number[first] < 0 else -1
        while entering >= 0 or depth:
            if entering >= 0:
                number[entering] = lowest[entering] = seen
                next_edge[entering] = first_edge[entering]
                path[depth] = waiting[height] = entering
                seen = seen + 1
                depth = depth + 1
                height = height + 1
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
