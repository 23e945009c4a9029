"""The normalised curvature flow, written once.

With sums over the out-neighbours y and z of x,

    D_x  = Σ_y p_xy
    G_xy = p_xy (D_y − 4 p_yx − 2 Σ_{z≠y} p_yz) + Σ_{z≠y} p_xz p_zy
    p_xy' = G_xy + p_xy (2 C_x − D_x).

The normalised flow takes C_x = K_inf(x), for which 2 C_x − D_x = −Σ_y G_xy / D_x: just the value
that keeps D_x constant. D_x must be the current row sum. With the constant 1 − p_xx in its place,
rounding errors grow exponentially.

Numba compiles `euler_stage` for SIMD lanes; `unrolling` runs it in Python on symbols to get
straight-line code for one graph; the Jacobian runs it on complex numbers.
"""

from typing import Any

from .compiling import helper
from .lanes import fma, has_edge
from .lists import EdgeLists

_TINY = 1e-300  # makes 0 / 0 zero at a vertex without rates, and is lost in any other sum


@helper
def euler_stage(
    lists: EdgeLists, mask: Any, p: Any, base: Any, h: float, out: Any, D: Any, G: Any, pull: Any
) -> None:
    """Set out = base + h · p', and leave D_x in D and 2 K_inf(x) − D_x in pull.

    p, base, out and G are indexed by edge. p has one more entry, always 0, for absent edges.
    """
    first_edge, target, back, first_triangle, triangles = lists
    zero = p[len(target)]
    for x in range(len(first_edge) - 1):
        row_sum = zero
        for xy in range(first_edge[x], first_edge[x + 1]):
            row_sum = row_sum + p[xy]
        D[x] = row_sum
    for x in range(len(first_edge) - 1):
        loss = zero
        for xy in range(first_edge[x], first_edge[x + 1]):
            sideways = two_steps = zero
            for t in range(first_triangle[xy], first_triangle[xy + 1]):
                xz, zy, yz = triangles[t, 0], triangles[t, 1], triangles[t, 2]
                sideways = fma(has_edge(mask, xz), p[yz], sideways)
                two_steps = fma(p[xz], p[zy], two_steps)
            growth = fma(-2.0, sideways, fma(-4.0, p[back[xy]], D[target[xy]]))
            G[xy] = has_edge(mask, xy) * fma(p[xy], growth, two_steps)
            loss = loss - G[xy]
        pull[x] = balance = loss / (D[x] + _TINY)
        for xy in range(first_edge[x], first_edge[x + 1]):
            out[xy] = fma(h, fma(p[xy], balance, G[xy]), base[xy])
