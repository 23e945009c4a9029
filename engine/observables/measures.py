"""The built-in measures. Each gives one number for each of many runs."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .runs import Runs

Measure = Callable[["Runs"], np.ndarray]
MEASURES: dict[str, Measure] = {}
# These hardly change if a dying rate below NEGLIGIBLE, on the scale of its row, is taken for 0,
# provided that the threshold is higher. That makes flows at rest much cheaper.
NEGLIGIBLE = 1e-6
OF_LIVE_RATES = (
    *("entropy", "live_edges", "speed", "edges", "triangles"),
    *("core_size", "trap_size", "trap_count"),
)
LARGEST_FOR_SPECTRUM = 1000  # vertices; the eigenvalues of one matrix then take about a second


def _measure(function: Measure) -> Measure:
    MEASURES[function.__name__] = function
    return function


@_measure
def min_curvature(runs: "Runs") -> np.ndarray:
    """The least K_∞ of a vertex."""
    return runs.curvatures.min(axis=1)


@_measure
def max_curvature(runs: "Runs") -> np.ndarray:
    """The greatest K_∞ of a vertex."""
    return runs.curvatures.max(axis=1)


@_measure
def mean_curvature(runs: "Runs") -> np.ndarray:
    """The mean K_∞ of the vertices."""
    return runs.curvatures.mean(axis=1)


@_measure
def entropy(runs: "Runs") -> np.ndarray:
    """The mean over the vertices x of −Σ_y p_xy ln p_xy, laziness included."""

    def terms(rates: np.ndarray) -> np.ndarray:
        return rates * np.log(np.maximum(rates, 1e-300))

    staying = terms(runs.graph.laziness(runs.rates)).reshape(-1, runs.n).sum(axis=1)
    return np.maximum(0.0 - staying - runs.sum_by_run(terms(runs.rates)), 0) / runs.n


@_measure
def spectral_gap(runs: "Runs") -> np.ndarray:
    """1 less the second largest real part of an eigenvalue of P."""
    parts = np.concatenate([np.sort(_eigenvalues(each).real) for each in runs.schemes()])
    return np.maximum(1 - parts[:, -2], 0) if runs.n > 1 else np.full(len(parts), np.nan)


def _eigenvalues(schemes: np.ndarray) -> np.ndarray:
    """LAPACK may stall on a directed cycle beside tiny rates. It does not without them, or in
    another basis.
    """
    try:
        return np.linalg.eigvals(schemes)
    except np.linalg.LinAlgError:
        if len(schemes) > 1:
            return np.concatenate([_eigenvalues(half) for half in np.array_split(schemes, 2)])
        with suppress(np.linalg.LinAlgError):  # first, since it keeps a multiple 0 exact
            return np.linalg.eigvals(schemes * (schemes > 1e-16))
        normal = np.sqrt(np.arange(1, schemes.shape[1] + 1))
        mirror = np.eye(len(normal)) - 2 * np.outer(normal, normal) / (normal @ normal)
        return np.linalg.eigvals(mirror @ schemes @ mirror)


@_measure
def live_edges(runs: "Runs") -> np.ndarray:
    """How many directed edges are live."""
    return runs.sum_by_run(runs.strong).astype(int)


@_measure
def speed(runs: "Runs") -> np.ndarray:
    """The greatest |p_xy'|."""
    from ..flow.formula import tangent  # noqa: PLC0415 (it imports Numba)

    speeds = np.abs(tangent(runs.lists, runs.rates).velocity)
    greatest = np.zeros(runs.graph.n)
    has_edges = runs.graph.degrees > 0
    greatest[has_edges] = np.maximum.reduceat(speeds, runs.graph.first_edge[:-1][has_edges])
    return greatest.reshape(-1, runs.n).max(axis=1)


@_measure
def core_size(runs: "Runs") -> np.ndarray:
    """How many vertices the core has."""
    in_support = np.zeros(runs.graph.n, bool)
    in_support[runs.graph.sources[runs.core]] = in_support[runs.graph.targets[runs.core]] = True
    return in_support.reshape(-1, runs.n).sum(axis=1)


@_measure
def trap_size(runs: "Runs") -> np.ndarray:
    """How many vertices are in traps, the sets that the walk never leaves."""
    return runs.traps.is_trapped.sum(axis=1)


@_measure
def trap_count(runs: "Runs") -> np.ndarray:
    """How many traps there are."""
    return runs.traps.counts


@_measure
def edges(runs: "Runs") -> np.ndarray:
    """How many edges the run's graph has, ignoring directions."""
    return runs.graph.undirected.degrees.reshape(-1, runs.n).sum(axis=1) // 2


@_measure
def triangles(runs: "Runs") -> np.ndarray:
    """How many triangles the run's graph has, ignoring directions."""
    rows = np.diff(runs.undirected_lists.first_triangle[runs.graph.undirected.first_edge])
    return rows.reshape(-1, runs.n).sum(axis=1) // 6
