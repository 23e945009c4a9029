"""Newton's method for equilibria, with the damping of Levenberg and Marquardt.

A step is the shortest move along some given directions that cancels the slopes, so it does not
wander along a family. Rates are at unit speed.
"""

import math
from enum import IntEnum
from typing import Any

import numpy as np

from ..flow.edge_lists import EdgeLists
from ..flow.stability import differentiate, lists_of, new_scratch, velocity_in_lanes
from ..graphs.graph import Graph
from ..simd.compiling import helper, kernel
from ..simd.elementary import dot
from ..simd.lanes import EIGHT, LANES, fma, lanes_of, maximum, minimum

SHARP = 1e-10  # the largest slope of a scheme that counts as an equilibrium
SOLVED = 1e-13  # the largest residual of one that was sought with `Rim.AVOID`
ROUNDING = 2e-15  # a residual that no step can improve
INSIDE = 2e-4  # a smaller rate may be the blur of a multiple root on the rim

_LEAST_DAMPING = 1e-10  # along a family, the Jacobian's singular values are mere noise
_MOST_STEPS = 60  # a multiple root gains only a constant factor in each
_GREATEST_FALL = 0.75  # of a rate in one step, with `Rim.AVOID`
_PATIENCE = 6  # steps, in which that search must gain the next factor
_LEAST_GAIN = 0.8


class Rim(IntEnum):
    """What Newton's method does about the rim of a face, where some rate is 0."""

    STOP = 0  # after the step that crosses it
    IGNORE = 1  # rates may become negative
    AVOID = 2  # slopes are divided by their rates, so that the rim attracts no more


def newton(
    graph: Graph, starts: np.ndarray, directions: np.ndarray, rim: Rim, least: float = INSIDE
) -> tuple[np.ndarray, np.ndarray]:
    """Where Newton's method ends from each start, as (starts, edges), and the residuals there.

    The rows of `directions` must be orthonormal, and as `derivatives` takes them. With
    `Rim.AVOID`, a start is given up once a rate falls below the `least`.
    """
    ends = np.array(starts, float, order="C")
    residuals = np.empty(len(ends))
    width = -(-(graph.edges + len(directions)) // 8) * 8
    columns = np.empty((len(directions) + 1, width))
    triangle = np.empty((len(directions) + 1,) * 2)
    vectors = np.empty((3, graph.edges))
    buffers = new_scratch(graph), columns, triangle, vectors
    _solve_each(lists_of(graph), ends, directions, int(rim), least, buffers, residuals)
    return ends, residuals


@kernel
def _solve_each(
    lists: EdgeLists,
    states: Any,
    directions: Any,
    rim: int,
    least: float,
    buffers: Any,
    residuals: Any,
) -> None:
    for i in range(len(states)):
        residuals[i] = _solve(lists, states[i], directions, rim, least, buffers)


@helper
def _solve(
    lists: EdgeLists, rates: Any, directions: Any, rim: int, least: float, buffers: Any
) -> float:
    """Take Newton's steps from these rates, in place. Return the greatest slope that is left."""
    scratch, columns, triangle, vectors = buffers
    slopes = vectors[0]
    earlier = vectors[1]
    move = vectors[2]
    count = len(directions)
    before = math.inf  # the residual at `earlier`
    best = math.inf
    stalls = 0
    is_outside = False
    for step in range(_MOST_STEPS + 1):
        velocity_in_lanes(lists, rates, scratch)
        residual = 0.0
        for e in range(lists.edges):
            slopes[e] = scratch[1, e * LANES]
            if rim == Rim.AVOID and rates[e]:
                slopes[e] /= rates[e]
            if not math.isfinite(slopes[e]):  # `maximum` would hide a NaN
                return math.inf
            residual = maximum(residual, abs(slopes[e]))
        if before <= minimum(residual, SHARP / 100):
            for e in range(lists.edges):
                rates[e] = earlier[e]
            return before
        stalls = 0 if residual < _LEAST_GAIN * best else stalls + 1
        best = residual if not stalls else best
        is_lost = rim == Rim.AVOID and stalls >= _PATIENCE
        if residual <= ROUNDING or is_outside or is_lost or step == _MOST_STEPS or not count:
            break

        differentiate(lists, rates, directions, scratch, columns)
        # Only the edges that have a rate or a slope give an equation.
        equations = 0
        for e in range(lists.edges):
            if rates[e] or slopes[e]:
                for k in range(count):
                    entry = columns[k, e]
                    if rim == Rim.AVOID and rates[e]:
                        entry = (entry - slopes[e] * directions[k, e]) / rates[e]
                    columns[k, equations] = entry
                columns[count, equations] = slopes[e]
                equations += 1
        _damped_least_squares(columns, equations, maximum(residual, _LEAST_DAMPING), triangle)

        share = 1.0  # of the step
        for e in range(lists.edges):
            move[e] = 0.0
            for k in range(count):
                move[e] = fma(triangle[k, count], directions[k, e], move[e])
            if rim == Rim.AVOID and share * move[e] > _GREATEST_FALL * rates[e]:
                share = _GREATEST_FALL * rates[e] / move[e]
        before = residual
        for e in range(lists.edges):
            earlier[e] = rates[e]
            rates[e] -= share * move[e]
            is_outside |= rim == Rim.STOP and rates[e] < 0
            if rim == Rim.AVOID and 0 < rates[e] < least and move[e] > 0:
                return math.inf
    return residual


@helper
def _damped_least_squares(columns: Any, equations: int, damping: float, triangle: Any) -> None:
    """Find the x for which |A x − b|² + |damping · x|² is least, as the last column of `triangle`.

    The rows of `columns` begin with the columns of A and then b, and are overwritten. This is the
    modified Gram–Schmidt method, since the normal equations would lose the small singular values.
    """
    count = len(columns) - 1
    for k in range(count + 1):
        for i in range(equations, (equations + count + 7) // 8 * 8):
            columns[k, i] = damping if i == equations + k and k < count else 0.0
    for k in range(count):
        vectors = (equations + k + 8) // 8  # beyond, the column is 0
        own = lanes_of(columns[k], EIGHT)
        inverse = 1 / dot(own, own, vectors)
        for j in range(k + 1, count + 1):
            other = lanes_of(columns[j], EIGHT)
            factor = dot(own, other, vectors) * inverse
            triangle[k, j] = factor
            for v in range(vectors):
                other[v] = fma(own[v], -factor, other[v])
    for back in range(count):
        k = count - 1 - back
        for j in range(k + 1, count):
            triangle[k, count] -= triangle[k, j] * triangle[j, count]
