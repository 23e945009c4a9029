"""Bakry-Émery curvature and its upper bound."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import require_integer, require_number
from ..flow.curvature import curvatures_of, curvatures_of_logs
from ..flow.edge_lists import EdgeLists
from ..flow.formula import tangent
from ..flow.tiny_rates import known_logs
from ..graphs.matrices import Matrix, as_graph, as_list, as_scheme


def curvatures(
    A: Matrix,
    P: Matrix,
    N: float = math.inf,
    onesps: Sequence[Sequence[int]] = [],
    q: int | None = None,
) -> list[float]:
    """The Bakry-Émery curvature K_N at every vertex.

    An edge of rate 0 counts as absent. Any positive rate counts, however small.

    Args:
        A: The graph's adjacency matrix.
        P: A scheme on that graph.
        N: The dimension, a positive number or `inf`.
        onesps: Not used.
        q: Not used.

    Returns:
        One number for each vertex; 0 where a vertex has no rates.

    Raises:
        InputError: If P does not fit A, or an argument is out of range.

    Examples:
        >>> [round(K, 6) for K in curvatures(complete(3), srw(complete(3)))]
        [1.25, 1.25, 1.25]
    """
    return [history[0] for history in calc_curvatures(A, [P], N)]


def K_inf(A: Matrix, P: Matrix) -> list[float]:
    """The upper bound on the curvature K_∞(x) that the distance from x gives.

    Args:
        A: The graph's adjacency matrix.
        P: A scheme on that graph.

    Returns:
        One number for each vertex x.

    Raises:
        InputError: If P does not fit A.

    Examples:
        >>> K_inf(path(4), srw(path(4)))
        [1.0, 1.5, 1.5, 1.0]
    """
    return [history[0] for history in calc_curv_upper_bound(A, [P])]


def calc_curvatures(
    A: Matrix, P_list: Sequence[Matrix], N: float = math.inf, k: int = 1
) -> list[list[float]]:
    """The curvatures along a flow, as `curvatures` gives them.

    Args:
        A: The graph's adjacency matrix.
        P_list: Schemes on that graph, such as those of `norm_curv_flow`.
        N: The dimension, a positive number or `inf`.
        k: Take the schemes 0, k, 2k, … only.

    Returns:
        For each vertex, the list of its curvatures.

    Raises:
        InputError: If a scheme does not fit A, or an argument is out of range.

    Notes:
        Curvature depends on the ratios of dying rates, which soon get too small for a float. A
        matrix that curvflow returns knows their true sizes. So pass it on as it is, or its
        `copy()`: a list, a file or `np.array` keeps only the entries.

    Examples:
        >>> A, P = complete(3), [[0, 0.9, 0.1], [0.5, 0, 0.5], [0.5, 0.5, 0]]
        >>> [round(K, 2) for K in calc_curvatures(A, norm_curv_flow(A, P, 30), k=50)[0]]
        [1.1, 1.25, 1.25]
    """
    graph = as_graph(A)
    inverse_N = _inverse(N)

    def by_vertex(P: np.ndarray, given: Matrix) -> np.ndarray:
        if (logs := known_logs(graph, given)) is not None:
            return curvatures_of_logs(graph, logs[None], inverse_N)[0]
        return curvatures_of(graph, P[None, graph.sources, graph.targets], inverse_N)[0]

    return _histories(A, P_list, k, by_vertex)


def calc_curv_upper_bound(
    A: Matrix, P_list: Sequence[Matrix], N: float = math.inf, k: int = 1
) -> list[list[float]]:
    """The upper bounds K_inf(x) − 2 D_x / N on the curvatures along a flow.

    D_x is the sum of the rates out of x, without its laziness.

    Args:
        A: The graph's adjacency matrix.
        P_list: Schemes on that graph, such as those of `norm_curv_flow`.
        N: The dimension, a positive number or `inf`.
        k: Take the schemes 0, k, 2k, … only.

    Returns:
        For each vertex, the list of its bounds.

    Raises:
        InputError: If a scheme does not fit A, or an argument is out of range.

    Examples:
        >>> calc_curv_upper_bound(complete(3), [srw(complete(3))], N=2)
        [[0.25], [0.25], [0.25]]
    """
    graph = as_graph(A)
    inverse_N = _inverse(N)
    lists = EdgeLists(graph)

    def bounds(P: np.ndarray, _: Matrix) -> np.ndarray:
        return tangent(lists, P[graph.sources, graph.targets]).k_inf - 2 * inverse_N * P.sum(axis=1)

    return _histories(A, P_list, k, bounds)


def _inverse(N: float) -> float:
    """1 / N for a dimension that a user gave, which may be infinite."""
    if not isinstance(N, str | bytes) and np.array_equal(N, math.inf):
        return 0.0
    return 1 / require_number("The dimension N (or inf)", N, 1e-100)


def _histories(
    A: Matrix, P_list: Sequence[Matrix], k: int, measure: Callable[[np.ndarray, Matrix], Any]
) -> list[list[float]]:
    """Measure every k-th scheme, and return for each vertex the list of its values.

    `measure` gets each scheme as an array without its diagonal, and as it was given.
    """
    graph = as_graph(A)
    rows = []
    P_list = as_list(P_list, "P_list")
    for i in range(0, len(P_list), require_integer("k", k, 1, 10**9)):
        P = as_scheme(A, graph, P_list[i], f"P_list[{i}]" if len(P_list) > 1 else "P")
        np.fill_diagonal(P, 0)
        rows.append(measure(P, P_list[i]))
    return np.array(rows, float).reshape(-1, graph.n).T.tolist()
