"""The flow's linearisation in the rates, by complex-step differentiation of `formula.py`.

For a real function f, Im f(p + i ε v) / ε is its derivative along v, with no difference to lose
digits.
"""

import numpy as np

from ..bounds import MAX_MATRIX_VERTICES, require_at_most
from ..graphs.graph import Graph
from .edge_lists import EdgeLists
from .formula import euler_stage, row_sums

_IMAGINARY_STEP = 2.0**-100  # ε: a power of 2 divides exactly, and its square is lost in any sum
_BLOCK_ENTRIES = 2_000_000  # complex numbers in one block of columns


def jacobian(graph: Graph, rates: np.ndarray) -> np.ndarray:
    """The Jacobian matrix of the flow in the essential rates, exact to rounding.

    All edges out of a vertex but the last are essential: raising such a rate lowers the last one. A
    vertex without rates can't do that, so it has no essential edges.
    """
    last = graph.first_edge[graph.sources + 1] - 1
    has_rates = np.bincount(graph.sources, rates, graph.n)[graph.sources] > 0
    essential = np.flatnonzero((np.arange(graph.edges) != last) & has_rates)
    require_at_most(len(essential), 2 * MAX_MATRIX_VERTICES, "essential edges")
    lists = EdgeLists(graph)
    matrix = np.empty((len(essential), len(essential)))
    block = max(1, _BLOCK_ENTRIES // (graph.edges + 1))
    sums = np.empty((2, graph.n))  # no variation changes them
    row_sums.py_func(lists, np.append(rates, 0), *sums)
    for start in range(0, len(essential), block):
        varied = essential[start : start + block]
        columns = np.arange(len(varied))
        # Each column of p is the scheme with one rate varied.
        p = np.zeros((graph.edges + 1, len(varied)), complex)
        p[:-1] = rates[:, None]
        p[varied, columns] += 1j * _IMAGINARY_STEP
        p[last[varied], columns] -= 1j * _IMAGINARY_STEP
        velocity = np.empty_like(p)
        euler_stage.py_func(lists, None, *sums, p, np.zeros(graph.edges), 1.0, velocity, {}, {})
        matrix[:, start + columns] = velocity[essential].imag / _IMAGINARY_STEP
    return matrix
