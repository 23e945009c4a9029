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
_ROUNDING = 2e-15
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
        """By falling real part. Disturbances may leave the face, but keep the row sums."""
        spectrum = np.linalg.eigvals(self._jacobian)
        return spectrum[np.argsort(-spectrum.real, kind="stable")]

    @property
    def unstable_directions(self) -> int:
        return int((self.eigenvalues.real >= NEUTRAL * self.speed).sum())

    @property
    def neutral_directions(self) -> int:
        return int((np.abs(self.eigenvalues.real) < NEUTRAL * self.speed).sum())

    @property
    def stability(self) -> Stability:
        """A family is stable if it attracts in every direction but its own."""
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
        kept = np.array([s._newton(self).rates - self.rates for s in moved])
        _, shares, directions = np.linalg.svd(kept @ kernel / probe)
        return kernel @ directions[shares > 0.3].T

    def distance(self, other: "Scheme") -> float:
        """The greatest difference between their rates, at unit speed."""
        return float(np.abs(self.rates - other.rates).max(initial=0)) / self.speed

    def scaled_to(self, row_sums: np.ndarray) -> "Scheme":
        sources = self.graph.sources
        scales = row_sums[sources] / np.maximum(self.row_sums[sources], 1e-300)
        return Scheme(self.graph, np.where(self.rates == 0, 0, self.rates * scales))

    def equilibrium(self) -> "Scheme | None":
        """The nearest one in the face or on its rim, if Newton's method finds it."""
        scheme = self._without(self._are_dead)._newton()
        while scheme._are_dead.any():
            scheme = scheme._without(scheme._are_dead)._newton()
        if scheme.residual > SHARP:  # a rate was small but alive
            scheme = self._newton()
        return scheme if scheme.residual <= SHARP else None

    def _newton(self, probed: "Scheme | None" = None) -> "Scheme":
        """Steps have the least norm, so they don't wander along a family.

        A probe begins with the Jacobian of the scheme `probed`, and may have negative rates.
        """
        scheme = self
        linear = probed or self
        for _ in range(_MOST_STEPS):
            if scheme.residual <= _ROUNDING:
                break
            left, values, right = linear._in_face
            # Levenberg and Marquardt's damping: along a family, the values are mere noise.
            damping = max(scheme.residual, _LEAST_DAMPING) * self.speed
            gains = values / (values**2 + damping**2)
            step = linear._face @ ((gains * (scheme._slopes[linear._essential] @ left)) @ right)
            moved = Scheme(self.graph, scheme.rates - step)
            if leaves_face := not probed and (moved.rates < 0).any():
                moved = moved._without(moved.rates < 0)
            if linear is scheme and scheme.residual <= min(moved.residual, SHARP / 100):
                break
            # A Jacobian costs as much as thirty steps, so it is kept while it works.
            if leaves_face or moved.residual > scheme.residual / 8:
                linear = moved
            scheme = moved
        return scheme

    def _without(self, dead: np.ndarray) -> "Scheme":
        return Scheme(self.graph, np.where(dead, 0, self.rates)).scaled_to(self.row_sums)

    @property
    def _are_dead(self) -> np.ndarray:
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
        """The edges on which `jacobian` works."""
        sources = self.graph.sources
        return (np.diff(sources, append=-1) == 0) & (self.row_sums[sources] > 0)

    @cached_property
    def _face(self) -> np.ndarray:
        """An orthonormal basis of the moves within the face: Helmert's, for each row."""
        live = np.flatnonzero(self.rates)
        rows = self.graph.sources[live]
        places = np.arange(len(live))
        before = places - np.searchsorted(rows, rows)
        columns = ((rows[:, None] == rows) & (places[:, None] < places)) - np.diag(before)
        basis = np.zeros((self.graph.edges, (before > 0).sum()))
        basis[live] = (columns / np.sqrt(np.maximum(before * (before + 1), 1)))[:, before > 0]
        return basis
