"""A scheme in its face: the equilibrium beside it, and the linearisation there."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.linalg import qr
from threadpoolctl import threadpool_limits

from ..flow.formula import tangent
from ..flow.stability import derivatives, jacobian, lists_of, require_linearisable
from ..graphs.graph import Graph
from .newton import ROUNDING, SHARP, SOLVED, Rim, newton

Stability = Literal[
    "asymptotically stable", "stable family", "undecided", "partly unstable", "unstable"
]

# These hold at unit speed, and shrink with a scheme's `speed`.
NEUTRAL = 1e-3  # eigenvalues nearer to the imaginary axis decide nothing, as in the paper
SINGULAR = 1e-4  # a smaller singular value may be 0, as blurred by a multiple root

_DEAD = 3e-5  # above a rate that dies like 1/t at the horizon, and the blur of a triple root
_PROBE = 0.01  # far above the blur of a multiple root, and below a family's radius of curvature
_UNDONE = 0.05  # the share of a probe that the bend of a family may explain
_NEARBY = 0.1  # an equilibrium that is further from a probe is not its neighbour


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

        The Jacobian's kernel is too large at a multiple root, and where families cross. It is right
        if Newton's method undoes little of a few small moves within it.
        """
        rates = self.rates / self.speed
        [in_face] = derivatives(self.graph, rates[None], self.directions)
        left, values, _ = np.linalg.svd(in_face, full_matrices=False)
        kernel = left[:, values < SINGULAR].T @ self.directions
        if not kernel.size:
            return kernel.T
        scattered = np.cos(np.outer(np.arange(1, self.graph.edges + 1) ** 2, [1, 2.4, 3.9, 5.3]))
        # At right angles, or they might all lie along a smaller family by chance.
        probes = _PROBE * np.linalg.qr(kernel @ scattered)[0].T
        ends, _ = newton(self.graph, rates + probes @ kernel, self.directions, Rim.IGNORE)
        if np.linalg.norm((ends - rates) @ kernel.T - probes) < _UNDONE * _PROBE:
            return kernel.T
        moves = np.diff([each.rates for each in self._walk(kernel)], axis=0)
        return kernel.T @ np.linalg.qr(kernel @ moves.T)[0]  # so that rates of 0 stay exactly so

    def with_pinned(self, is_pinned: np.ndarray, values: np.ndarray) -> "Scheme | None":
        """An equilibrium in this face with these values on the pinned edges, if one is found."""
        pinned = Scheme(self.graph, values * is_pinned)
        free = Scheme(self.graph, self.rates * ~is_pinned)
        start = pinned.rates + free.scaled_to(self.row_sums - pinned.row_sums).rates
        if (start[self.rates > 0] <= 0).any():
            return None
        moves = moves_of(self.graph, free.rates > 0)
        [end], [residual] = newton(self.graph, start[None] / self.speed, moves, Rim.AVOID)
        return Scheme(self.graph, end * self.speed) if residual <= SOLVED else None

    def _walk(self, kernel: np.ndarray) -> list["Scheme"]:
        """Equilibria from this one on, with a small step for each dimension of a family through it.

        Each step moves one more rate that the kernel can move, and pins it there.
        """
        path = [self]
        is_pinned = np.zeros(self.graph.edges, bool)
        for edge in leading_edges(kernel):
            latest = path[-1]
            is_pinned[edge] = True
            for sign in (1, -1):
                values = latest.rates.copy()
                values[edge] += sign * min(_PROBE * self.speed, values[edge] / 2)
                moved = latest.with_pinned(is_pinned, values)
                if moved and moved.distance(latest) < _NEARBY:
                    path.append(moved)
                    break
            else:
                is_pinned[edge] = False
        return path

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


def one_blas_thread() -> threadpool_limits:
    """A context for work on many schemes, whose small matrices keep BLAS's threads waiting."""
    return threadpool_limits(1, "blas")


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


def leading_edges(moves: np.ndarray) -> np.ndarray:
    """As many edges as there are moves, whose rates these can best change independently."""
    return qr(moves, mode="r", pivoting=True)[1][: len(moves)]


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
