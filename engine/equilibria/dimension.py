"""What the runs of one class have in common: a single scheme, or a family of some dimension."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..final_states.tolerances import DRIFT
from .limit_classes import LimitClass, SampledRun
from .rationals import exact_matrix
from .scheme import Scheme, Stability, overall_stability

SAME_SCHEME = 2 * DRIFT  # two settled runs with one limit are no further apart
_FARTHEST_EQUILIBRIUM = 0.02  # from a final state, in any rate at unit speed
_LEAST_EXTENT = 1e-4  # root mean square; runs that spread less don't fill a direction
_ROUNDING = 1e-12  # a spread that rounding alone explains
_PLACES = 3  # at which a class is linearised, since its parts may differ in dimension
_CONVINCING = 8  # further runs that must add no direction, before we say that none is missing


class Description(NamedTuple):
    """What is known of a class of limits. What could not be told is None."""

    dimension: int | None = None
    stability: Stability | None = None
    exact: list[list[str]] | None = None  # the matrix in fractions, if the class is one scheme


def describe(
    limit_class: LimitClass, threshold: float, start_of: Callable[[SampledRun], np.ndarray]
) -> Description:
    """The dimension, stability and fractions of a class whose live rates reach `threshold`.

    `start_of` gives a sampled run's starting rates.
    """

    @cache
    def equilibrium_at(place: int) -> Scheme | None:
        """The equilibrium beside the final state of runs[place], if one is found near it."""
        # A final state may lack its dying rates, and only the start has the exact row sums.
        run = runs[place]
        start = Scheme(run.graph, start_of(run))
        state = Scheme(run.graph, run.rates).scaled_to(start.row_sums)
        found = state.equilibrium()
        return found if found and found.distance(state) < _FARTHEST_EQUILIBRIUM else None

    example = limit_class.sample[0]
    # The runs that rest, or if there are none, those that drift.
    runs = [run for run in limit_class.sample if run.key[0] == example.key[0]]
    if limit_class.farthest and all(limit_class.farthest.key != run.key for run in runs):
        runs.append(limit_class.farthest)
    equilibrium = equilibrium_at(0)
    if equilibrium is None:
        return Description(stability=_stability(limit_class, [None]))
    rates = np.array([run.rates[run.order] for run in runs]) / equilibrium.speed
    places = _far_apart(rates)
    stability = _stability(limit_class, [equilibrium_at(place) for place in places])
    resting = limit_class.count - limit_class.drifting
    spread = limit_class.spread / equilibrium.speed
    # Newton's method takes a rate that rests at a tiny size for 0.
    has_same_edges = np.array_equal(equilibrium.rates > 0, example.rates >= threshold)
    if resting > 1 and spread <= _ROUNDING:
        return Description(0, stability, exact_matrix(equilibrium) if has_same_edges else None)
    if len(runs) < 2:
        return Description(stability=stability)

    sums = _row_sums(example, rates)
    lazy_dimension = _rank(sums)
    filled = []  # at each place: the directions that the runs fill, and those that they could
    for place in places:
        if found := equilibrium_at(place):
            # On its tangents even a curved family has no more directions than its dimension.
            tangents = _holding(found.tangents, runs[place].rates < threshold)
            along = rates @ tangents[runs[place].order]
            filled.append((_rank(np.hstack([along, sums])), along.shape[1] + lazy_dimension))
    dimension, possible = max(filled)
    if (dimension < possible or lazy_dimension) and len(runs) <= dimension + _CONVINCING:
        return Description(stability=stability)
    is_isolated = not dimension and not equilibrium.tangents.size
    has_exact = is_isolated and has_same_edges and resting > 1 and spread <= SAME_SCHEME
    return Description(dimension, stability, exact_matrix(equilibrium) if has_exact else None)


def _stability(limit_class: LimitClass, examples: list[Scheme | None]) -> Stability:
    """A class's stability, from its runs' fates and the equilibria beside some far apart.

    An example is None where Newton's method has found none.
    """
    resting = limit_class.count - limit_class.drifting
    if limit_class.repelled:
        return "unstable" if limit_class.repelled == resting else "partly unstable"
    kinds: set[Stability] = {example.stability if example else "undecided" for example in examples}
    stability = overall_stability(kinds)
    # Stability may change along a family, so one scheme of it shows nothing.
    return "undecided" if stability == "stable family" and len(examples) == 1 else stability


def _holding(tangents: np.ndarray, weak: np.ndarray) -> np.ndarray:
    """The tangents that move no weak rate. A class on a family's rim has the rim's dimension."""
    _, moves, directions = np.linalg.svd(tangents[weak])
    return tangents @ directions[(moves > DRIFT).sum() :].T


def _row_sums(example: SampledRun, rates: np.ndarray) -> np.ndarray:
    """The sum of the rates out of each vertex, for each run's rates in the example's `order`."""
    sources = example.graph.sources[example.order]
    return rates @ (sources[:, None] == np.unique(sources))


def _rank(points: np.ndarray) -> int:
    """The number of directions in which these points, one in each row, spread."""
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) / np.sqrt(len(points))
    return int((extents > _LEAST_EXTENT).sum())


def _far_apart(points: np.ndarray) -> list[int]:
    """The numbers of up to _PLACES points that differ.

    They are the first, and then each time the farthest from those taken.
    """
    taken = [0]
    distances = np.full(len(points), np.inf)
    while len(taken) < _PLACES:
        from_latest = np.abs(points - points[taken[-1]]).max(axis=1, initial=0)
        distances = np.minimum(distances, from_latest)
        if distances.max() <= SAME_SCHEME:
            break
        taken.append(int(distances.argmax()))
    return taken
