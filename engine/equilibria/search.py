"""The equilibria inside one face, by Newton's method from random starts.

Those that are found fall into classes: each isolated one up to symmetry, and for each dimension all
that lie in a family of it. Rates are at unit speed, so every row that has an edge sums to 1.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..flow.scales import row_sums
from ..graphs.graph import Graph
from ..sampling.draws import Draws
from ..sampling.philox import new_stream, side_stream
from .equilibrium_class import SHAKES, EquilibriumClass, described, kernel_sizes
from .faces import random_faces
from .newton import INSIDE, SOLVED, Rim, newton
from .scheme import Scheme, moves_of, one_blas_thread

_LEAST_STARTS = 60  # in a face; a larger one gets
_STARTS_IN_SQUARE = 4  # so many times the square of its dimension
_STARTS_BESIDE_A_HINT = 12
RARE = 3  # a class that fewer starts reach calls for more of them,
_MORE_STARTS = 4  # so many times as many
_MOST_WORK = 3e8  # starts times the cube of the face's dimension
_LEAST_WEIGHT = 0.02  # in a start, before rows are scaled
_LEAST_RATE = 1e-7  # of an equilibrium; a simple root is known a hundred times as well
_PROBED = 3  # equilibria whose dimension stands for that of others with as singular a Jacobian
_MOST_SINGULAR = 24  # of those, that are looked at one by one if it is not its dimension
_STRIDE = 0.05  # of a walk along a family
_BESIDE = 0.03  # a singular equilibrium so near to a family lies in it
# Every start has a number of its own, as a run has.
_DRAWS_IN_A_FACE = 2**32
_SAMPLED = 2**62
_SAME = 1e-3  # two isolated equilibria whose `_invariants` differ by less are one


@dataclass(frozen=True)
class Search:
    """The search on one graph. A face's result depends only on these and on its number."""

    graph: Graph
    seed: int
    effort: float = 1  # multiplies the starts in each face

    def costs(self, faces: np.ndarray) -> np.ndarray:
        """Very roughly, the seconds that the search of each of these faces takes."""
        dimensions = faces.sum(axis=1) - np.count_nonzero(self.graph.degrees)
        starts = np.array([starts_for(each, self.effort) for each in dimensions.tolist()])
        return 1e-3 + starts * dimensions * (self.graph.edges + dimensions**2 / 20) * 1e-7

    def classes_in_each(
        self, faces: Iterable[tuple[int, np.ndarray, np.ndarray | None]]
    ) -> list[list[EquilibriumClass]]:
        """The result of `classes_in` for each of these triples of its arguments."""
        with one_blas_thread():
            return [self.classes_in(*each) for each in faces]

    def classes_in(
        self, number: int, face: np.ndarray, hint: np.ndarray | None = None
    ) -> list[EquilibriumClass]:
        """The classes in a face, by falling dimension.

        A `hint` is the equilibrium of a sample. Few other starts are then taken, since the list is
        far from complete anyway.
        """
        moves = moves_of(self.graph, face)
        count = starts_for(len(moves), self.effort)
        if hint is not None:
            count = min(count, _STARTS_BESIDE_A_HINT)
        found = np.empty((0, self.graph.edges))
        groups = []
        first = number * _DRAWS_IN_A_FACE
        for draws in (np.arange(count), np.arange(count, (1 + _MORE_STARTS) * count)):
            starts = self._starts(face, first + draws)
            if hint is not None:
                starts[0] = hint
            found = np.vstack([found, _solved(self.graph, starts, moves)])
            groups = list(_grouped(self.graph, found, moves))
            if count < self.effort * _wanted_starts(len(moves)) or all(
                len(group) >= RARE for _, group in groups
            ):
                break
        if not groups:
            return []
        shakes, _ = self._draws(first + np.arange(SHAKES), is_aside=True).uniforms()
        return [described(self.graph, *group, shakes) for group in groups]

    def sample(self, numbers: np.ndarray) -> list[np.ndarray | None]:
        """For each number, the equilibrium that a start in a random face leads to, if any.

        Newton's method may cross the rim here, so it usually ends in a smaller face.
        """
        faces = random_faces(self.graph, *self._draws(numbers + _SAMPLED, is_aside=True).uniforms())
        found = []
        for number, face in zip(numbers, faces):
            [start] = self._starts(face, np.array([number + _SAMPLED]))
            scheme = Scheme(self.graph, start).equilibrium()
            found.append(scheme.rates if scheme else None)
        return found

    def _starts(self, face: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Random starts in a face. Every other one leans towards its corners."""
        draws = self._draws(numbers)
        weights, _ = draws.uniforms()
        weights[1::2] *= weights[1::2] * weights[1::2]
        return draws.normalised((weights + _LEAST_WEIGHT) * face)

    def _draws(self, numbers: np.ndarray, *, is_aside: bool = False) -> Draws:
        stream = new_stream(self.seed, "0")
        own = side_stream(stream) if is_aside else stream
        return Draws(self.graph, None, own, numbers, False, None, None, 1)


def starts_for(dimension: int, effort: float = 1) -> int:
    """How many starts a face of this dimension gets. A very large one can afford few."""
    if not dimension:
        return 1
    return math.ceil(effort * min(_wanted_starts(dimension), _MOST_WORK / dimension**3))


def _wanted_starts(dimension: int) -> int:
    """How many starts a face of this dimension would get, if it cost nothing."""
    return max(_LEAST_STARTS, _STARTS_IN_SQUARE * dimension**2)


def _solved(graph: Graph, starts: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The equilibria inside the face to which these starts lead.

    One with a tiny rate must be a simple root. Otherwise it may lie on the rim.
    """
    ends, residuals = newton(graph, starts, moves, Rim.AVOID, _LEAST_RATE)
    ends = ends[residuals <= SOLVED]
    doubtful = np.flatnonzero(((ends > 0) & (ends < INSIDE)).any(axis=1))
    if not len(doubtful):
        return ends
    return np.delete(ends, doubtful[kernel_sizes(graph, ends[doubtful], moves) > 0], axis=0)


def _grouped(
    graph: Graph, found: np.ndarray, moves: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each class's dimension and equilibria."""
    if not len(found):
        return
    kernels = kernel_sizes(graph, found, moves)
    dimensions = kernels.copy()
    for kernel in np.unique(kernels[kernels > 0]):
        alike = np.flatnonzero(kernels == kernel)
        if any(_dimension(graph, rates) != kernel for rates in found[alike[:_PROBED]]):
            dimensions[alike] = -1  # unknown
            for same in islice(_up_to_symmetry(graph, found[alike]), _MOST_SINGULAR):
                dimensions[alike[same]] = _dimension(graph, found[alike[same[0]]])
    # At a singular point of a family, too few of its directions may be found.
    is_singular = (dimensions >= 0) & (dimensions < kernels)
    for dimension in np.unique(dimensions[dimensions > 0])[::-1].tolist():
        family = found[dimensions == dimension]
        if not len(family):
            continue
        doubtful = np.flatnonzero(is_singular & (dimensions < dimension))
        for same in _up_to_symmetry(graph, found[doubtful]):
            if _lies_in(graph, found[doubtful[same[0]]], family, dimension, moves):
                dimensions[doubtful[same]] = dimension
        yield dimension, found[dimensions == dimension]
    isolated = found[dimensions == 0]
    for same in _up_to_symmetry(graph, isolated):
        yield 0, isolated[same]


def _lies_in(
    graph: Graph, rates: np.ndarray, family: np.ndarray, dimension: int, moves: np.ndarray
) -> bool:
    """Whether a walk through equilibria of this dimension leads from the family to these rates."""
    distances = np.linalg.norm(family - rates, axis=1)
    if distances.min() <= _BESIDE:
        return True
    for state in family[np.argsort(distances)[:_PROBED]]:
        gap = np.linalg.norm(rates - state)
        while gap > _BESIDE:
            ahead = state + (rates - state) * min(_STRIDE / gap, 0.5)
            [state], [residual] = newton(graph, ahead[None], moves, Rim.AVOID)
            before = gap
            gap = np.linalg.norm(rates - state)
            if residual > SOLVED or before - gap < _BESIDE / 10:
                break
        else:
            if _dimension(graph, state) == dimension:
                return True
    return False


def _dimension(graph: Graph, rates: np.ndarray) -> int:
    """The dimension of the family through this equilibrium."""
    return Scheme(graph, rates).tangents.shape[1]


def _up_to_symmetry(graph: Graph, states: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the numbers of the states, in groups that seem to be one scheme up to symmetry."""
    left = np.arange(len(states))
    invariants = _invariants(graph, states)
    while len(left):
        is_same = np.abs(invariants[left] - invariants[left[0]]).max(axis=1, initial=0) < _SAME
        yield left[is_same]
        left = left[~is_same]


def _invariants(graph: Graph, states: np.ndarray) -> np.ndarray:
    """Numbers for each scheme that no symmetry changes: its rates, mixed with those nearby."""
    mixed = states
    reverse = Graph(graph.n, graph.targets, graph.sources)
    for weight in (0.37, 0.23):
        arriving = row_sums(reverse, mixed * states)
        leaving = row_sums(graph, mixed * states)
        back = np.pad(mixed, ((0, 0), (0, 1)))[:, graph.back]
        around = arriving[:, graph.sources] + 0.6 * leaving[:, graph.targets] + 0.3 * back
        mixed = mixed + weight * around
    return np.sort(mixed, axis=1)
