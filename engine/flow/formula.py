"""The normalised curvature flow.

With sums over the out-neighbours y and z of x,

    D_x  = Σ_y p_xy
    G_xy = p_xy (D_y − 4 p_yx − 2 Σ_{z≠y} p_yz) + Σ_{z≠y} p_xz p_zy
    p_xy' = G_xy + p_xy (2 C_x − D_x).

The normalised flow takes for C_x the upper bound K_inf(x) on the curvature. Then 2 C_x − D_x is
−Σ_y G_xy / D_x: just the value that keeps D_x constant. So the stages of one RK4 step share their
row sums. Each step must take them afresh, though: with the constant 1 − p_xx for D_x, rounding
errors grow exponentially.

Numba compiles these functions for vectors with one run in each lane; `integrate/unrolled.py` runs
them in Python on symbols, to get straight-line code for one graph. So `row_sums`, `growth` and
`euler_stage` must not branch on a rate.

Arrays are indexed by edge or by vertex. p has one more entry, always 0, that stands for absent
edges.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..simd.compiling import helper, kernel
from ..simd.lanes import SINGLE, fma, has_edge, lanes_of
from .edge_lists import EdgeLists

# Dying rates would reach the subnormal range, where arithmetic is many times slower. The product
# of two rates at this floor is still a normal number.
RATE_FLOOR = 1e-100
TINY = 1e-300  # makes 0 / 0 zero at a vertex without rates, and is lost in any other sum


@helper
def row_sums(lists: EdgeLists, p: Any, D: Any, minus_inverse_D: Any) -> None:
    """Set D and `minus_inverse_D` to each vertex's D_x and −1 / D_x, from the rates p."""
    for x in range(lists.vertices):
        total = p[lists.edges]
        for xy in range(lists.first_edge[x], lists.first_edge[x + 1]):
            total = total + p[xy]
        D[x] = total
        minus_inverse_D[x] = -1.0 / (total + TINY)


@register_jitable(_nrt=False)  # so that it stays a Python function for symbols
def growth(p_yx: Any, D_y: Any, sideways: Any) -> Any:
    """The factor of p_xy in G_xy: D_y − 4 p_yx − 2 Σ p_yz, where `sideways` is that sum."""
    return fma(-2.0, sideways, fma(-4.0, p_yx, D_y))


@helper
def euler_stage(
    lists: EdgeLists,
    mask: Any,
    D: Any,
    minus_inverse_D: Any,
    p: Any,
    base: Any,
    h: float,
    out: Any,
    G: Any,
    pull: Any,
) -> None:
    """Set out = base + h · p' by edge, and pull = 2 K_inf(x) − D_x by vertex, at the rates p.

    D and `minus_inverse_D` come from `row_sums`. G is overwritten, and may be `out`. A mask is 1 on
    the edges of each lane's subgraph and 0 elsewhere; None stands for the whole graph.
    """
    first_edge = lists.first_edge
    first_triangle = lists.first_triangle
    triangles = lists.triangles
    zero = p[lists.edges]
    for x in range(lists.vertices):
        # G along the row, and its sum.
        gain = zero
        for xy in range(first_edge[x], first_edge[x + 1]):
            sideways = zero  # Σ p_yz
            two_steps = zero  # Σ p_xz p_zy
            for t in range(first_triangle[xy], first_triangle[xy + 1]):
                xz = triangles[t, 0]
                zy = triangles[t, 1]
                yz = triangles[t, 2]
                sideways = fma(has_edge(mask, xz), p[yz], sideways)
                two_steps = fma(p[xz], p[zy], two_steps)
            own = fma(p[xy], growth(p[lists.back[xy]], D[lists.target[xy]], sideways), two_steps)
            own = has_edge(mask, xy) * own
            G[xy] = own
            gain = gain + own
        # Take that sum off the row again, in proportion to the rates.
        balance = gain * minus_inverse_D[x]
        pull[x] = balance
        for xy in range(first_edge[x], first_edge[x + 1]):
            out[xy] = fma(h, fma(p[xy], balance, G[xy]), base[xy])


class Tangent(NamedTuple):
    """The normalised flow's velocity at one scheme, and the coefficients C_x that it takes."""

    velocity: np.ndarray  # p' of the normalised flow, by edge
    k_inf: np.ndarray  # the upper bound on the curvature, by vertex


def tangent(lists: EdgeLists, rates: np.ndarray) -> Tangent:
    """Evaluate the normalised flow at one scheme, whose rates are given by edge."""
    velocity = np.zeros(lists.edges)
    sums = np.empty((3, lists.vertices))
    D, _, pull = sums
    _tangent(lists, np.append(rates, 0.0), np.zeros(lists.edges), velocity, sums)
    return Tangent(velocity, (D + pull) / 2)


@kernel
def _tangent(
    lists: EdgeLists, rates: np.ndarray, zeros: np.ndarray, velocity: np.ndarray, sums: np.ndarray
) -> None:
    """Set `velocity` to p', and the three rows of `sums` to D, −1 / D and 2 K_inf − D."""
    p = lanes_of(rates, SINGLE)
    base = lanes_of(zeros, SINGLE)
    out = lanes_of(velocity, SINGLE)
    D = lanes_of(sums[0], p)
    inverse = lanes_of(sums[1], p)
    pull = lanes_of(sums[2], p)
    row_sums(lists, p, D, inverse)
    euler_stage(lists, None, D, inverse, p, base, 1.0, out, out, pull)


def sharpness_defects(lists: EdgeLists, rates: np.ndarray) -> np.ndarray:
    """|Q·1 − K_inf · p / 2| at each edge: a quarter of the normalised flow's speed."""
    return np.abs(tangent(lists, rates).velocity) / 4
