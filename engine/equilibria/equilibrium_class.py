"""What is said of a class of equilibria: its stability, and an example in fractions.

Stability may change along a family, and its stable part may be small. So if all members that were
found are alike, some more are sought in the direction in which that would change.
"""

from fractions import Fraction
from itertools import product, starmap
from typing import NamedTuple

import numpy as np

from ..flow.stability import derivatives, jacobian
from ..graphs.graph import Graph
from .newton import SOLVED, Rim, newton
from .rationals import BLUR, exact_rates
from .scheme import (
    NEUTRAL,
    SINGULAR,
    Scheme,
    Stability,
    leading_edges,
    overall_stability,
    stability_of,
)

_MOST_LINEARISED = 100  # of the members that were found
_NOISE = 1e-6  # a smaller real part is 0; between this and NEUTRAL, it is too near a change to tell
_BESIDE_RIM = 0.01  # where a rate is smaller, its powers may pass for an eigenvalue of 0
_ROUNDS = 10  # of the search along a family,
_IN_A_ROUND = 24  # each with so many starts,
_PARENTS = 4  # which are copies of so many members, shaken
_SHAKE = (0.3, 0.9)  # the least and the most share by which a copy's rates move
_LEAST_GAIN = 0.02  # of the margin, as a share, for which the search goes on
SHAKES = _ROUNDS * _IN_A_ROUND
_TRIED_EXAMPLES = 4
_PINNED_DENOMINATORS = (6, 12, 60, 120)


class EquilibriumClass(NamedTuple):
    """An isolated equilibrium up to symmetry, or those of a face's families of one dimension."""

    rates: np.ndarray  # of an example, which is as stable as any that was found
    exact: list[Fraction] | None  # the same rates, if they are verified in fractions
    dimension: int
    stability: Stability
    unstable_directions: int  # at the example
    most_unstable_directions: int
    hits: int  # how many starts led to it


def described(
    graph: Graph, dimension: int, found: np.ndarray, shakes: np.ndarray
) -> EquilibriumClass:
    """The class of these equilibria at unit speed. `shakes` has SHAKES rows of uniform numbers."""
    exact = None
    if dimension:
        members, real = _explored(graph, dimension, found[:_MOST_LINEARISED], shakes)
    else:
        exact = _exact_in_face(Scheme(graph, found[0]))
        members = found[:1] if exact is None else np.array([exact], float)
        real = _real_parts(graph, members)
    unstable = (real >= NEUTRAL).sum(axis=1)
    neutral = (np.abs(real) < NEUTRAL).sum(axis=1)
    least_rates = np.where(members > 0, members, 1).min(axis=1, initial=1)
    is_clear = neutral == (np.abs(real) < _NOISE).sum(axis=1)
    is_clear &= (neutral == dimension) | (least_rates >= _BESIDE_RIM)
    order = np.lexsort((-least_rates, neutral, unstable))
    order = order[is_clear[order]] if is_clear.any() else order
    fewest = unstable[order[0]]
    stability = overall_stability({stability_of(each, lambda: dimension) for each in real[order]})
    if dimension:
        alike = order[(unstable[order] == fewest) & (neutral[order] == neutral[order[0]])]
        examples = members[alike[:: -(-len(alike) // _TRIED_EXAMPLES)]]
        tries = product(_PINNED_DENOMINATORS, [Scheme(graph, each) for each in examples])
        exact = next(filter(None, starmap(_exact_beside, tries)), None)
    rates = members[order[0]] if exact is None else np.array(exact, float)
    counts = int(fewest), int(unstable[order].max())
    return EquilibriumClass(rates, exact, dimension, stability, *counts, len(found))


def _explored(
    graph: Graph, dimension: int, members: np.ndarray, shakes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """These members of a family and some more, and the real parts of their eigenvalues.

    A member's *margin* is its greatest real part, but for those along the family. While all margins
    have one sign, the members whose margins are nearest to 0 are shaken, and solved again.
    """
    moves = Scheme(graph, members[0]).directions
    real = _real_parts(graph, members)
    nearest = np.inf
    for uniforms in np.split(shakes, _ROUNDS):
        across = np.take_along_axis(real, np.argsort(np.abs(real))[:, dimension:], 1)
        margins = across.max(axis=1, initial=-np.inf)
        has_changed = margins.max() > NEUTRAL and margins.min() < -NEUTRAL
        is_constant = not margins.max() > margins.min() + _NOISE and len(margins) > _PARENTS
        if has_changed or is_constant or not np.abs(margins).min() < (1 - _LEAST_GAIN) * nearest:
            break
        nearest = np.abs(margins).min()
        parents = members[np.argsort(np.abs(margins))[:_PARENTS]]
        shaken = map(
            _shaken, (Scheme(graph, each) for each in parents), np.split(uniforms, _PARENTS)
        )
        starts = np.vstack(list(shaken))
        ends, residuals = newton(graph, starts, moves, Rim.AVOID)
        ends = ends[residuals <= SOLVED]
        ends = ends[kernel_sizes(graph, ends, moves) == dimension]
        members = np.vstack([members, ends])
        real = np.vstack([real, _real_parts(graph, ends) if len(ends) else real[:0]])
    return members, real


def _shaken(member: Scheme, uniforms: np.ndarray) -> np.ndarray:
    """For each row of uniform numbers, the member's rates after a move along its family."""
    rates = member.rates
    moves = ((uniforms - 0.5) * np.sqrt(rates)) @ member.tangents @ member.tangents.T
    greatest = (np.abs(moves) / np.where(rates > 0, rates, 1)).max(axis=1, keepdims=True)
    shares = np.linspace(*_SHAKE, len(moves))[:, None]
    return rates + moves * shares / np.maximum(greatest, 1e-300)


def kernel_sizes(graph: Graph, states: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """For each of these equilibria, in how many of the face's directions its Jacobian vanishes."""
    values = np.linalg.svd(derivatives(graph, states, moves), compute_uv=False)
    return (values < SINGULAR).sum(axis=1)


def _real_parts(graph: Graph, states: np.ndarray) -> np.ndarray:
    """The real parts of each state's eigenvalues."""
    return np.linalg.eigvals(jacobian(graph, states)).real


def _exact_beside(denominator: int, scheme: Scheme) -> list[Fraction] | None:
    """An equilibrium in fractions, in the same family and as unstable, if one is found.

    As many rates as the family has dimensions are pinned to fractions with this denominator, and
    Newton's method finds the others.
    """
    is_pinned = np.zeros(scheme.graph.edges, bool)
    is_pinned[leading_edges(scheme.tangents.T)] = True
    found = scheme.with_pinned(is_pinned, np.rint(scheme.rates * denominator) / denominator)
    if not found or _directions(found) != _directions(scheme):
        return None
    return _exact_in_face(found)


def _exact_in_face(scheme: Scheme) -> list[Fraction] | None:
    """The equilibrium in fractions, if it is verified, and no tiny rate was rounded to 0."""
    exact = exact_rates(scheme, BLUR)
    return exact if exact and sum(map(bool, exact)) == np.count_nonzero(scheme.rates) else None


def _directions(scheme: Scheme) -> tuple[int, int]:
    """How many directions are unstable, and how many neutral."""
    return scheme.unstable_directions, scheme.neutral_directions
