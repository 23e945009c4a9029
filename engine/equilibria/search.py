"""The equilibria inside one face, by Newton's method from random starts.

Those that are found fall into classes: each isolated one up to symmetry, and for each dimension all
that lie in a family of it. Rates are at unit speed, so every row that has an edge sums to 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..flow.scales import row_sums
from ..flow.stability import derivatives, jacobian
from ..graphs.graph import Graph
from ..sampling.draws import Draws
from ..sampling.philox import new_stream, side_stream
from .faces import random_faces
from .newton import LEAST_INSIDE, Rim, newton
from .rationals import BLUR, exact_rates
from .scheme import (
    NEUTRAL,
    Scheme,
    Stability,
    moves_of,
    overall_stability,
    singular_below,
    stability_of,
)

_SOLVED = 1e-13  # the greatest residual of a start that has found an equilibrium
_RARE = 3  # a class that fewer starts reach calls for more of them,
_MORE_STARTS = 4  # so many times as many
_MOST_WORK = 3e9  # starts times the cube of the face's dimension
_LEAST_WEIGHT = 0.02  # in a start, before rows are scaled
_PROBED = 3  # equilibria whose dimension stands for that of others with as singular a Jacobian
_SAME = 1e-3  # two isolated equilibria whose `_invariants` differ by less are one
_NOISE = 1e-5  # a smaller real part is 0; between this and NEUTRAL, it is too near a change
_TRIED_EXAMPLES = 6
_PINNED_DENOMINATORS = (6, 12, 60, 840)


class EquilibriumClass(NamedTuple):
    """An isolated equilibrium up to symmetry, or those of a face's families of one dimension."""

    rates: np.ndarray  # of an example, with the fewest unstable directions
    exact: list[Fraction] | None  # the same rates, if they are verified in fractions
    dimension: int
    stability: Stability
    unstable_directions: int  # at the example
    most_unstable_directions: int
    hits: int  # how many starts led to it


@dataclass(frozen=True)
class Search:
    """The search on one graph. A face's result depends only on these and on its number."""

    graph: Graph
    seed: int
    starts: int  # in each face

    def classes_in(
        self, number: int, face: np.ndarray, hint: np.ndarray | None = None
    ) -> list[EquilibriumClass]:
        """The classes in a face, by falling dimension. `hint` is one more start."""
        moves = moves_of(self.graph, face)
        count = self.starts_for(len(moves))
        found = np.empty((0, self.graph.edges))
        groups = []
        for draws in (np.arange(count), np.arange(count, (1 + _MORE_STARTS) * count)):
            starts = self._starts(face, draws + (number << 32))
            if hint is not None and not len(found):
                starts[0] = hint
            ends, residuals = newton(self.graph, starts, moves, Rim.AVOID)
            found = np.vstack([found, ends[residuals <= _SOLVED]])
            groups = list(_grouped(self.graph, found, moves))
            if count < self.starts or all(len(group) >= _RARE for _, group in groups):
                break
        return [_described(self.graph, *group) for group in groups]

    def starts_for(self, dimension: int) -> int:
        """How many starts a face of this dimension gets: fewer if it is very large, or a point."""
        return int(np.clip(_MOST_WORK / dimension**3, 1, self.starts)) if dimension else 1

    def sample(self, numbers: np.ndarray) -> list[np.ndarray | None]:
        """For each number, the equilibrium that a start in a random face leads to, if any.

        Newton's method may cross the rim here, so it usually ends in a smaller face.
        """
        faces = random_faces(self.graph, *self._draws(numbers, is_aside=True).uniforms())
        found = []
        for number, face in zip(numbers, faces):
            [start] = self._starts(face, np.array([number + (1 << 62)]))
            scheme = Scheme(self.graph, start).equilibrium()
            found.append(scheme and scheme.rates)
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


def _grouped(graph: Graph, found: np.ndarray, moves: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield each class's dimension and equilibria, of which the farthest from the rim come first."""
    if not len(found):
        return
    found = found[np.argsort(-np.where(found > 0, found, 1).min(axis=1, initial=1), kind="stable")]
    values = np.linalg.svd(derivatives(graph, found, moves), compute_uv=False)
    kernels = (values < singular_below(0)).sum(axis=1)
    dimensions = kernels.copy()
    for kernel in np.unique(kernels[kernels > 0]):
        alike = np.flatnonzero(kernels == kernel)
        own = [Scheme(graph, rates).tangents.shape[1] for rates in found[alike[:_PROBED]]]
        if any(dimension != kernel for dimension in own):  # a multiple root
            own += [Scheme(graph, rates).tangents.shape[1] for rates in found[alike[_PROBED:]]]
            dimensions[alike] = own
    for dimension in np.unique(dimensions[dimensions > 0])[::-1].tolist():
        yield dimension, found[dimensions == dimension]
    isolated = found[dimensions == 0]
    invariants = _invariants(graph, isolated)
    while len(isolated):
        is_same = np.abs(invariants - invariants[0]).max(axis=1, initial=0) < _SAME
        yield 0, isolated[is_same]
        isolated = isolated[~is_same]
        invariants = invariants[~is_same]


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


def _described(graph: Graph, dimension: int, found: np.ndarray) -> EquilibriumClass:
    """The class of these equilibria, with its stability and an example."""
    hits = len(found)
    if not dimension:
        exact = exact_rates(Scheme(graph, found[0]), BLUR)
        found = found[:1] if exact is None else np.array([exact], float)
    real = np.linalg.eigvals(jacobian(graph, found)).real
    is_clear = ~((np.abs(real) > _NOISE) & (np.abs(real) < NEUTRAL)).any(axis=1)
    if is_clear.any():
        found = found[is_clear]
        real = real[is_clear]
    counts = (real >= NEUTRAL).sum(axis=1)
    stability = overall_stability({stability_of(each, lambda: dimension) for each in real})
    examples = found[counts == counts.min()]
    if dimension:
        tried = (_exact_beside(Scheme(graph, rates)) for rates in examples[:_TRIED_EXAMPLES])
        exact = next(filter(None, tried), None)
    rates = examples[0] if exact is None else np.array(exact, float)
    fewest = int(counts.min())
    return EquilibriumClass(rates, exact, dimension, stability, fewest, int(counts.max()), hits)


def _exact_beside(scheme: Scheme) -> list[Fraction] | None:
    """An equilibrium in fractions, in the same family and as unstable, if one is found.

    As many rates as the family has dimensions are pinned to simple fractions, and Newton's method
    finds the others.
    """
    graph = scheme.graph
    tangents = scheme.tangents
    is_pinned = np.zeros(graph.edges, bool)
    is_pinned[qr(tangents.T, mode="r", pivoting=True)[1][: tangents.shape[1]]] = True
    is_free = (scheme.rates > 0) & ~is_pinned
    moves = moves_of(graph, is_free)
    for denominator in _PINNED_DENOMINATORS:
        pinned = np.where(is_pinned, np.rint(scheme.rates * denominator) / denominator, 0)
        rest = scheme.row_sums - Scheme(graph, pinned).row_sums
        start = pinned + Scheme(graph, scheme.rates * is_free).scaled_to(rest).rates
        if start[scheme.rates > 0].min() < LEAST_INSIDE:
            continue
        [end], [residual] = newton(graph, start[None], moves, Rim.AVOID)
        if residual <= _SOLVED and (exact := exact_rates(Scheme(graph, end), BLUR)):
            example = Scheme(graph, np.array(exact, float))
            if _directions(example) == _directions(scheme):
                return exact
    return None


def _directions(scheme: Scheme) -> tuple[int, int, int]:
    """How many rates are positive, and how many directions unstable and neutral."""
    return np.count_nonzero(scheme.rates), scheme.unstable_directions, scheme.neutral_directions
