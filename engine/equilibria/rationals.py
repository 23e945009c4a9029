"""Equilibria as fractions, verified without rounding."""

from fractions import Fraction

import numpy as np

from ..graphs.graph import Graph
from .scheme import Scheme

_DENOMINATORS = (10, 100, 1_000, 10_000)  # the largest allowed, tried in turn
BLUR = 1e-4  # of a multiple root
_ROUNDING = 1e-12


def exact_matrix(equilibrium: Scheme) -> list[list[str]] | None:
    """The equilibrium's Markovian matrix as text, if simple fractions make it exactly sharp."""
    # In a family, other sharp schemes with simple fractions are near, so nearness proves nothing.
    exact = exact_rates(equilibrium, _ROUNDING if equilibrium.tangents.size else BLUR)
    return None if exact is None else as_text(equilibrium.graph, exact)


def exact_rates(equilibrium: Scheme, tolerance: float) -> list[Fraction] | None:
    """Simple fractions so near to the rates, that have their row sums and are exactly sharp."""
    graph = equilibrium.graph
    distinct, which = np.unique(equilibrium.rates.round(14), return_inverse=True)
    for largest in _DENOMINATORS:
        simple = [Fraction(rate).limit_denominator(largest) for rate in distinct.tolist()]
        guess = Scheme(graph, np.array(simple, float)[which])
        has_sums = np.abs(guess.row_sums - equilibrium.row_sums).max() < _ROUNDING
        if has_sums and guess.distance(equilibrium) < tolerance:
            fractions = [simple[i] for i in which]
            if is_exactly_sharp(_rows(graph, fractions)):
                return fractions
    return None


def as_text(graph: Graph, rates: list[Fraction]) -> list[list[str]]:
    """The square matrix with these rates, and on its diagonal what each row lacks of 1."""
    matrix = []
    for x, row in enumerate(_rows(graph, rates)):
        entries = [str(row.get(y, 0)) for y in range(graph.n)]
        entries[x] = str(1 - sum(row.values()))
        matrix.append(entries)
    return matrix


def _rows(graph: Graph, rates: list[Fraction]) -> list[dict[int, Fraction]]:
    """For each vertex, its rates by their targets."""
    rows: list[dict[int, Fraction]] = [{} for _ in range(graph.n)]
    for x, y, rate in zip(graph.sources.tolist(), graph.targets.tolist(), rates):
        rows[x][y] = rate
    return rows


def is_exactly_sharp(p: list[dict[int, Fraction]]) -> bool:
    """Whether every slope is 0. p[x][y] is the rate of the edge xy; other pairs have no entry.

    The kernels' formula has floating-point constants, so it is restated here.
    """
    D = [sum(row.values()) for row in p]
    for x, row in enumerate(p):
        G = {}
        for y, rate in row.items():
            # Terms of 0 are left out, since fractions are slow.
            G[y] = sum(row[z] * p[z][y] for z in row if row[z] and p[z].get(y))
            if rate:
                onward = sum(p[y][z] for z in row if p[y].get(z))
                G[y] += rate * (D[y] - 4 * p[y].get(x, 0) - 2 * onward)
        gain = sum(G.values())
        if any(G[y] * D[x] != rate * gain for y, rate in row.items()):
            return False
    return True
