"""The flow's linearisation in the rates, from central differences of `formula.py`.

While the row sums are held, the velocity is at most quadratic in the rates of any one row. So along
a direction within one row, a central difference of any length is the derivative itself.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..bounds import MAX_MATRIX_VERTICES, require_at_most
from ..graphs.graph import Graph
from ..simd.compiling import helper, kernel
from ..simd.lanes import LANES, WIDE, lanes_of, maximum, minimum
from .edge_lists import EdgeLists
from .formula import euler_stage, row_sums

_PAIRS = LANES // 2  # directions at a time, each in two lanes
_BLOCK_ENTRIES = 2_000_000  # in one block of directions

lists_of = lru_cache(maxsize=1)(EdgeLists)


def require_linearisable(directions: int) -> None:
    """Refuse a matrix with so many columns if it is too large."""
    require_at_most(directions, 2 * MAX_MATRIX_VERTICES, "essential edges")


def jacobian(graph: Graph, rates: np.ndarray) -> np.ndarray:
    """The Jacobian matrix of the flow in the essential rates, exact to rounding.

    All edges out of a vertex but the last are essential: raising such a rate lowers the last one. A
    vertex without rates can't do that, so it has no essential edges. For `rates` of the shape
    (schemes, edges), with the same vertices that have none, there is a matrix for each scheme.
    """
    states = np.atleast_2d(rates)
    last = graph.first_edge[graph.sources + 1] - 1
    has_rates = np.bincount(graph.sources, states[0], graph.n)[graph.sources] > 0
    essential = np.flatnonzero((np.arange(graph.edges) != last) & has_rates)
    require_linearisable(len(essential))
    matrices = np.empty((len(states), len(essential), len(essential)))
    block = max(1, _BLOCK_ENTRIES // (graph.edges + 1))
    for start in range(0, len(essential), block):
        varied = essential[start : start + block]
        directions = np.zeros((len(varied), graph.edges))
        directions[np.arange(len(varied)), varied] = 1
        directions[np.arange(len(varied)), last[varied]] = -1
        found = derivatives(graph, states, directions)
        matrices[:, :, start : start + block] = found[:, :, essential].swapaxes(1, 2)
    return matrices if rates.ndim == 2 else matrices[0]


def derivatives(graph: Graph, states: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The velocity's derivatives at these states, as (states, directions, edges).

    Each direction must move the rates of only one row, and keep their sum.
    """
    found = np.empty((len(states), *directions.shape))
    states = np.ascontiguousarray(states)
    _differentiate_each(lists_of(graph), states, directions, new_scratch(graph), found)
    return found


def new_scratch(graph: Graph) -> np.ndarray:
    """The buffers that `velocity_in_lanes` and `differentiate` need."""
    return np.zeros((6, LANES * max(graph.n, graph.edges + 1)))


@kernel
def _differentiate_each(
    lists: EdgeLists, states: Any, directions: Any, scratch: Any, found: Any
) -> None:
    for i in range(len(states)):
        velocity_in_lanes(lists, states[i], scratch)
        differentiate(lists, states[i], directions, scratch, found[i])


@helper
def velocity_in_lanes(lists: EdgeLists, rates: Any, scratch: Any) -> None:
    """Take these rates' row sums, and put the slope of the edge e at scratch[1, e · LANES]."""
    for e in range(lists.edges):
        for lane in range(LANES):
            scratch[0, e * LANES + lane] = rates[e]
    p = lanes_of(scratch[0], WIDE)
    row_sums(lists, p, lanes_of(scratch[3], p), lanes_of(scratch[4], p))
    _take_velocities(lists, scratch)


@helper
def _take_velocities(lists: EdgeLists, scratch: Any) -> None:
    """Set the row 1 of `scratch` to the velocities at its row 0. Its row 2 stays 0."""
    p = lanes_of(scratch[0], WIDE)
    out = lanes_of(scratch[1], p)
    zeros = lanes_of(scratch[2], p)
    D = lanes_of(scratch[3], p)
    inverse = lanes_of(scratch[4], p)
    euler_stage(lists, None, D, inverse, p, zeros, 1.0, out, out, lanes_of(scratch[5], p))


@helper
def differentiate(lists: EdgeLists, rates: Any, directions: Any, scratch: Any, found: Any) -> None:
    """Set found[k, e] to the derivative of the slope of e along the direction k.

    `velocity_in_lanes` must have been called last, for these rates.
    """
    length = 0.0  # of the differences: the greatest row sum, so that they lose no digits
    for x in range(lists.vertices):
        length = maximum(length, scratch[3, x * LANES])
    for first in range(0, len(directions), _PAIRS):
        count = minimum(_PAIRS, len(directions) - first)
        for k in range(count):
            for e in range(lists.edges):
                move = length * directions[first + k, e]
                scratch[0, e * LANES + 2 * k] = rates[e] + move
                scratch[0, e * LANES + 2 * k + 1] = rates[e] - move
        _take_velocities(lists, scratch)
        for k in range(count):
            for e in range(lists.edges):
                difference = scratch[1, e * LANES + 2 * k] - scratch[1, e * LANES + 2 * k + 1]
                found[first + k, e] = difference * (0.5 / length)
