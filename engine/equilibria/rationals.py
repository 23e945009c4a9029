"""Equilibria as fractions, verified without rounding."""

from fractions import Fraction

import numpy as np

from .newton import Scheme

_DENOMINATORS = (10, 100, 1_000, 10_000)  # the largest allowed, tried in turn
_BLUR = 1e-4  # of a multiple root
_ROUNDING = 1e-12


def exact_matrix(equilibrium: Scheme) -> list[list[str]] | None:
    """The equilibrium's Markovian matrix as text, if simple fractions make it exactly sharp."""
    graph = equilibrium.graph
    rates = equilibrium.rates
    # In a family, other sharp schemes with simple fractions are near, so nearness proves nothing.
    tolerance = _ROUNDING if equilibrium.tangents.size else _BLUR
    for largest in _DENOMINATORS:
        fractions = [Fraction(rate).limit_denominator(largest) for rate in rates.tolist()]
        guess = Scheme(graph, np.array(fractions, float))
        has_sums = np.abs(guess.row_sums - equilibrium.row_sums).max() < _ROUNDING
        if has_sums and guess.distance(equilibrium) < tolerance:
            rows: list[dict[int, Fraction]] = [{} for _ in range(graph.n)]
            for x, y, rate in zip(graph.sources.tolist(), graph.targets.tolist(), fractions):
                rows[x][y] = rate
            if is_exactly_sharp(rows):
                return _as_text(rows)
    return None


def _as_text(rows: list[dict[int, Fraction]]) -> list[list[str]]:
    """The square matrix with these rates, and on its diagonal what each row lacks of 1."""
    matrix = []
    for x, row in enumerate(rows):
        entries = [str(row.get(y, 0)) for y in range(len(rows))]
        entries[x] = str(1 - sum(row.values()))
        matrix.append(entries)
    return matrix


def is_exactly_sharp(p: list[dict[int, Fraction]]) -> bool:
    """Whether every slope is 0. p[x][y] is the rate of the edge xy; other pairs have no entry.

    The kernels' formula has floating-point constants, so it is restated here.
    """
    D = [sum(row.values()) for row in p]
    for x, row in enumerate(p):
        G = {}
        for y, rate in row.items():
            onward = sum(p[y].get(z, 0) for z in row)
            paths = sum(row[z] * p[z].get(y, 0) for z in row)
            G[y] = rate * (D[y] - 4 * p[y].get(x, 0) - 2 * onward) + paths
        gain = sum(G.values())
        if any(G[y] * D[x] != rate * gain for y, rate in row.items()):
            return False
    return True
