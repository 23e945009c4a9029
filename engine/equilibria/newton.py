"""Newton's method for the equilibrium beside a state, and the linearisation there."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from ..flow.edge_lists import EdgeLists
from ..flow.formula import tangent
from ..flow.stability import jacobian
from ..graphs.graph import Graph

Stability = Literal[
    "asymptotically stable", "stable family", "undecided", "partly unstable", "unstable"
]

# These hold at unit speed, and shrink with a scheme's `speed`.
SHARP = 1e-10  # the largest slope of a scheme that counts as an equilibrium
NEUTRAL = 1e-3  # eigenvalues nearer to the imaginary axis decide nothing, as in the paper

_DEAD = 3e-5  # above a rate that dies like 1/t at the horizon, and the blur of a triple root
_ROUNDING = 2e-15  # a residual that no step can improve
_LEAST_DAMPING = 1e-10
_MOST_STEPS = 60  # a multiple root gains only a constant factor in each
_PROBE = 0.01  # far above the blur of a multiple root, and below a family's radius of curvature

_lists = lru_cache(maxsize=1)(EdgeLists)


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
        return float(np.abs(self._slopes).max(initial=0)) / self.speed**2

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """The Jacobian's eigenvalues, by falling real part.

        Disturbances may leave the face, but keep the row sums.
        """
        spectrum = np.linalg.eigvals(self._jacobian)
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
        """The kind of equilibrium that this is.

        A family is stable if it attracts in every direction but its own.
        """
        if self.unstable_directions:
            return "unstable"
        if not self.neutral_directions:
            return "asymptotically stable"
        is_explained = self.neutral_directions == self.tangents.shape[1]
        return "stable family" if is_explained else "undecided"

    @cached_property
    def tangents(self) -> np.ndarray:
        """Orthonormal columns along the family of equilibria in the face; none if it is isolated.

        The Jacobian's kernel is too large at a multiple root, so each of its directions is tried:
        Newton's method undoes a small move unless that follows a family.
        """
        _, values, right = self._in_face
        kernel = self._face @ right[values < NEUTRAL * self.speed].T
        if not kernel.size:
            return kernel
        probe = _PROBE * self.speed
        moved = (Scheme(self.graph, self.rates + probe * move) for move in kernel.T)
        kept = np.array([each._newton(self).rates - self.rates for each in moved])
        _, shares, directions = np.linalg.svd(kept @ kernel / probe)
        return kernel @ directions[shares > 0.3].T  # those that keep a good part of the move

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

    def _newton(self, probed: "Scheme | None" = None) -> "Scheme":
        """The scheme at which Newton's method ends, which need not be an equilibrium.

        Steps have the least norm, so they don't wander along a family. A probe begins with the
        Jacobian of the scheme `probed`, and may have negative rates.
        """
        scheme = self
        linear = probed or self  # the scheme whose Jacobian is in use
        for _ in range(_MOST_STEPS):
            if scheme.residual <= _ROUNDING:
                break
            left, values, right = linear._in_face
            # Levenberg and Marquardt's damping: along a family, the values are mere noise.
            damping = max(scheme.residual, _LEAST_DAMPING) * self.speed
            gains = values / (values**2 + damping**2)
            slopes = scheme._slopes[linear._essential] @ left  # along the singular vectors
            step = linear._face @ ((gains * slopes) @ right)
            moved = Scheme(self.graph, scheme.rates - step)
            leaves_face = not probed and (moved.rates < 0).any()
            if leaves_face:
                moved = moved._without(moved.rates < 0)
            if linear is scheme and scheme.residual <= min(moved.residual, SHARP / 100):
                break
            # A Jacobian costs as much as thirty steps, so it is kept while it works.
            if leaves_face or moved.residual > scheme.residual / 8:
                linear = moved
            scheme = moved
        return scheme

    def _without(self, dead: np.ndarray) -> "Scheme":
        """This scheme with 0 on the `dead` edges, and the rest scaled to keep the row sums."""
        return Scheme(self.graph, np.where(dead, 0, self.rates)).scaled_to(self.row_sums)

    @property
    def _are_dead(self) -> np.ndarray:
        """Which edges have a rate that is positive, but so small that it is taken for 0."""
        return (self.rates > 0) & (self.rates < _DEAD * self.row_sums[self.graph.sources])

    @cached_property
    def _slopes(self) -> np.ndarray:
        return tangent(_lists(self.graph), self.rates).velocity

    @cached_property
    def _jacobian(self) -> np.ndarray:
        return jacobian(self.graph, self.rates)

    @cached_property
    def _in_face(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The singular value decomposition of the Jacobian on the face."""
        return np.linalg.svd(self._jacobian @ self._face[self._essential], full_matrices=False)

    @cached_property
    def _essential(self) -> np.ndarray:
        """Which edges `jacobian` works on: all but the last of each row that has a rate."""
        sources = self.graph.sources
        return (np.diff(sources, append=-1) == 0) & (self.row_sums[sources] > 0)

    @cached_property
    def _face(self) -> np.ndarray:
        """An orthonormal basis of the moves within the face: Helmert's, for each row."""
        live = np.flatnonzero(self.rates)
        rows = self.graph.sources[live]
        places = np.arange(len(live))
        before = places - np.searchsorted(rows, rows)  # how many live edges precede it in its row
        # An edge's column has 1 at each of those, and at the edge itself what makes the sum 0.
        precedes = (rows[:, None] == rows) & (places[:, None] < places)
        columns = precedes - np.diag(before)
        lengths = np.sqrt(np.maximum(before * (before + 1), 1))
        basis = np.zeros((self.graph.edges, (before > 0).sum()))
        basis[live] = (columns / lengths)[:, before > 0]
        return basis
