"""A scheme in its face: the equilibrium beside it, and the linearisation there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..flow.formula import tangent
from ..flow.stability import derivatives, jacobian, lists_of, require_linearisable
from ..graphs.graph import Graph
from .newton import ROUNDING, SHARP, Rim, newton

Stability = Literal[
    "asymptotically stable", "stable family", "undecided", "partly unstable", "unstable"
]

# This holds at unit speed, and shrinks with a scheme's `speed`.
NEUTRAL = 1e-3  # eigenvalues nearer to the imaginary axis decide nothing, as in the paper

_DEAD = 3e-5  # above a rate that dies like 1/t at the horizon, and the blur of a triple root
_PROBE = 0.01  # far above the blur of a multiple root, and below a family's radius of curvature


@dataclass(frozen=True, eq=False)
class Scheme:
    """Rates on a graph. Its face has the schemes with the same row sums and the same zeros."""

    graph: Graph
    rates: np.ndarray

    @property
    def row_sums(self) -> np.ndarray:
        """The sum of the rates out of each vertex, without its laziness."""
        return np.bincount(self.graph.sources, self.rates, self.graph.n)

    @cached_property
    def speed(self) -> float:
        """The greatest row sum. Rates and eigenvalues shrink with it, and slopes as its square."""
        return float(self.row_sums.max()) or 1.0

    @cached_property
    def residual(self) -> float:
        """The largest slope, at unit speed."""
        slopes = tangent(lists_of(self.graph), self.rates).velocity
        return float(np.abs(slopes).max(initial=0)) / self.speed**2

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """The Jacobian's eigenvalues, by falling real part.

        Disturbances may leave the face, but keep the row sums.
        """
        spectrum = np.linalg.eigvals(jacobian(self.graph, self.rates))
        return spectrum[np.argsort(-spectrum.real, kind="stable")]

    @property
    def unstable_directions(self) -> int:
        """How many eigenvalues have a clearly positive real part."""
        return int((self.eigenvalues.real >= NEUTRAL * self.speed).sum())

    @property
    def neutral_directions(self) -> int:
        """How many eigenvalues are too near the imaginary axis to decide anything."""
        return int((np.abs(self.eigenvalues.real) < NEUTRAL * self.speed).sum())

    @property
    def stability(self) -> Stability:
        """The kind of equilibrium that this is."""
        return stability_of(self.eigenvalues.real / self.speed, lambda: self.tangents.shape[1])

    @cached_property
    def tangents(self) -> np.ndarray:
        """Orthonormal columns along the family of equilibria in the face; none if it is isolated.

        The Jacobian's kernel is too large at a multiple root, so each of its directions is tried:
        Newton's method undoes a small move unless that follows a family.
        """
        rates = self.rates / self.speed
        [in_face] = derivatives(self.graph, rates[None], self.directions)
        left, values, _ = np.linalg.svd(in_face, full_matrices=False)
        kernel = left[:, values < singular_below(self.residual)].T @ self.directions
        if not kernel.size:
            return kernel.T
        ends, _ = newton(self.graph, rates + _PROBE * kernel, self.directions, Rim.IGNORE)
        _, shares, directions = np.linalg.svd((ends - rates) @ kernel.T / _PROBE)
        return (directions[shares > 0.3] @ kernel).T  # those that keep a good part of the move

    @cached_property
    def directions(self) -> np.ndarray:
        """An orthonormal basis of the moves within the face, as (moves, edges)."""
        return moves_of(self.graph, self.rates != 0)

    def distance(self, other: "Scheme") -> float:
        """The greatest difference between a rate and that of the other scheme, at unit speed."""
        return float(np.abs(self.rates - other.rates).max(initial=0)) / self.speed

    def scaled_to(self, row_sums: np.ndarray) -> "Scheme":
        """This scheme with each row scaled to the given sum. A row of zeros stays so."""
        sources = self.graph.sources
        scales = row_sums[sources] / np.maximum(self.row_sums[sources], 1e-300)
        return Scheme(self.graph, np.where(self.rates == 0, 0, self.rates * scales))

    def equilibrium(self) -> "Scheme | None":
        """The nearest equilibrium in the face or on its rim, if Newton's method finds it."""
        scheme = self._without(self._are_dead)._newton()
        while scheme._are_dead.any():
            scheme = scheme._without(scheme._are_dead)._newton()
        if scheme.residual > SHARP:  # a rate was small but alive
            scheme = self._newton()
        return scheme if scheme.residual <= SHARP else None

    def _newton(self) -> "Scheme":
        """The scheme at which Newton's method ends, which need not be an equilibrium.

        If a step crosses the rim, it goes on in that smaller face.
        """
        scheme = self
        while scheme.residual > ROUNDING:
            starts = scheme.rates[None] / self.speed
            [end], _ = newton(self.graph, starts, scheme.directions, Rim.STOP)
            scheme = Scheme(self.graph, end * self.speed)
            if not (end < 0).any():
                break
            scheme = scheme._without(end < 0)
        return scheme

    def _without(self, dead: np.ndarray) -> "Scheme":
        """This scheme with 0 on the `dead` edges, and the rest scaled to keep the row sums."""
        if not dead.any():
            return self
        return Scheme(self.graph, np.where(dead, 0, self.rates)).scaled_to(self.row_sums)

    @property
    def _are_dead(self) -> np.ndarray:
        """Which edges have a rate that is positive, but so small that it is taken for 0."""
        return (self.rates > 0) & (self.rates < _DEAD * self.row_sums[self.graph.sources])


def stability_of(real_parts: np.ndarray, dimension: Callable[[], int]) -> Stability:
    """The kind of an equilibrium, by its eigenvalues at unit speed and its family's dimension.

    A family is stable if it attracts in every direction but its own.
    """
    if (real_parts >= NEUTRAL).any():
        return "unstable"
    neutral = (real_parts > -NEUTRAL).sum()
    if not neutral:
        return "asymptotically stable"
    return "stable family" if neutral == dimension() else "undecided"


def overall_stability(kinds: set[Stability]) -> Stability:
    """The stability of a class whose equilibria are of these kinds."""
    if len(kinds) == 1:
        return next(iter(kinds))
    if "unstable" in kinds:
        return "partly unstable"
    return "undecided" if "undecided" in kinds else "stable family"


def singular_below(residual: float) -> float:
    """The singular value below which the Jacobian of an equilibrium with this residual has 0.

    Beside a double root, it is about the root of the residual.
    """
    return 30 * math.sqrt(max(residual, ROUNDING))


def moves_of(graph: Graph, is_free: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the moves of the free rates that keep the row sums: (moves, edges).

    It is Helmert's, for each row.
    """
    free = np.flatnonzero(is_free)
    rows = graph.sources[free]
    places = np.arange(len(free))
    before = places - np.searchsorted(rows, rows)  # how many free edges precede it in its row
    last = np.flatnonzero(before)
    require_linearisable(len(last))
    # An edge's move has 1 at each of those, and at the edge itself what makes the sum 0.
    precedes = (rows[last, None] == rows) & (places < last[:, None])
    moves = np.zeros((len(last), graph.edges))
    moves[:, free] = precedes - before[last, None] * (places == last[:, None])
    return moves / np.sqrt(before * (before + 1))[last, None]
