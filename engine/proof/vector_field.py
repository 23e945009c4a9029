"""The normalised flow as a polynomial vector field with rational coefficients (Lemma 1).

Only +, − and × act on the unknowns, so they may be rationals, balls, or polynomials of either.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq

Edge = tuple[int, int]


def rational(number: Fraction) -> fmpq:
    """A Python fraction as one of FLINT's."""
    return fmpq(number.numerator, number.denominator)


class CurvatureFlow:
    """The flow on the Markovian schemes of one graph and laziness.

    The unknowns are all but each row's last rate.
    """

    def __init__(self, adjacency: Sequence[Sequence[int]], laziness: Sequence[Fraction]) -> None:
        self.neighbours = [[y for y, edge in enumerate(row) if edge] for row in adjacency]
        self.row_sums = [1 - rational(p) for p in laziness]
        self.unknowns = [(x, y) for x, ys in enumerate(self.neighbours) for y in ys[:-1]]

    def rates(self, unknowns: Sequence[Any]) -> dict[Edge, Any]:
        """The rate of every edge, from the unknowns and the row sums."""
        p = dict(zip(self.unknowns, unknowns, strict=True))
        for x, ys in enumerate(self.neighbours):
            if ys:
                p[x, ys[-1]] = self.row_sums[x] - sum(p[x, y] for y in ys[:-1])
        return p

    def velocity(self, unknowns: Sequence[Any]) -> list[Any]:
        """The slope of each unknown.

        With y and z out-neighbours of x, and p = 0 where there is no edge:

        G_xy  = p_xy (D_y − 4 p_yx − 2 Σ_z p_yz) + Σ_z p_xz p_zy
        p_xy' = G_xy − p_xy Σ_z G_xz / D_x
        """
        p = self.rates(unknowns)
        D = self.row_sums
        velocity = []
        for x, ys in enumerate(self.neighbours):
            if len(ys) < 2:
                continue
            G = {}
            for y in ys:
                onward = sum(p[y, z] for z in ys if (y, z) in p)
                paths = sum(p[x, z] * p[z, y] for z in ys if (z, y) in p)
                G[y] = p[x, y] * (D[y] - 4 * p.get((y, x), 0) - 2 * onward) + paths
            mean = sum(G.values()) * (1 / D[x])
            velocity += [G[y] - p[x, y] * mean for y in ys[:-1]]
        return velocity
