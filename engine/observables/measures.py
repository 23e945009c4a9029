"""The built-in measures: numbers that a run's state has, or each of its vertices or edges."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    from .runs import Runs

Of = Literal["run", "vertex", "edge"]
Function = Callable[["Runs"], np.ndarray]

NEGLIGIBLE = 1e-6  # a dying rate below this, on the scale of its row
LARGEST_FOR_SPECTRUM = 1000  # vertices; the eigenvalues of one matrix then take about a second


@dataclass(frozen=True)
class Measure:
    """A function of many runs at once, with what an analysis must know of it.

    It returns an array of shape (runs,) if it is of a run, and (runs, n) if it is of a vertex. One
    of a directed edge is flat, as `Runs.rates` is, since the runs' graphs may differ.
    """

    function: Function
    of: Of
    # If so, it hardly changes when NEGLIGIBLE rates are taken for 0, provided that the threshold
    # is higher. That makes flows at rest much cheaper, at given times.
    ignores_tiny_rates: bool = False
    ignores_rates: bool = False  # it describes the graph, so even a run without a limit has it
    # A smaller modulus may be the solver's error, and ties with 0 where values are ranked.
    resolution: float = 1e-5

    @property
    def description(self) -> str:
        """Its line in the help."""
        return self.function.__doc__ or ""

    def __call__(self, runs: "Runs") -> np.ndarray:
        count = runs.graph.n // runs.n
        shapes = {"run": (count,), "vertex": (count, runs.n), "edge": (runs.graph.edges,)}
        values = self.function(runs)
        if values.shape != shapes[self.of]:
            raise TypeError(
                f"The measure {self.function.__name__} of a {self.of} has the shape "
                f"{values.shape}, not {shapes[self.of]}."
            )
        return values


MEASURES_OF: dict[Of, dict[str, Measure]] = {"run": {}, "vertex": {}, "edge": {}}
MEASURES = MEASURES_OF["run"]


def _measure(of: Of, **declared: Any) -> Callable[[Function], Function]:
    """Offer a function as a measure, under its name. Its docstring is the help.

    The keywords are fields of `Measure`.
    """

    def register(function: Function) -> Function:
        MEASURES_OF[of][function.__name__] = Measure(function, of, **declared)
        return function

    return register


@_measure(of="run")
def min_curvature(runs: "Runs") -> np.ndarray:
    """The least K_∞ of a vertex."""
    return runs.curvatures.min(axis=1)


@_measure(of="run")
def max_curvature(runs: "Runs") -> np.ndarray:
    """The greatest K_∞ of a vertex."""
    return runs.curvatures.max(axis=1)


@_measure(of="run")
def mean_curvature(runs: "Runs") -> np.ndarray:
    """The mean K_∞ of the vertices."""
    return runs.curvatures.mean(axis=1)


@_measure(of="run", ignores_tiny_rates=True)
def entropy(runs: "Runs") -> np.ndarray:
    """The mean over the vertices x of −Σ_y p_xy ln p_xy, laziness included."""

    def terms(rates: np.ndarray) -> np.ndarray:
        return rates * np.log(np.maximum(rates, 1e-300))

    staying = terms(runs.graph.laziness(runs.rates)).reshape(-1, runs.n).sum(axis=1)
    return np.maximum(0.0 - staying - runs.sum_by_run(terms(runs.rates)), 0) / runs.n


@_measure(of="run")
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


@_measure(of="run", ignores_tiny_rates=True)
def live_edges(runs: "Runs") -> np.ndarray:
    """How many directed edges are live."""
    return runs.sum_by_run(runs.strong).astype(int)


@_measure(of="run", ignores_tiny_rates=True, resolution=1e-9)
def speed(runs: "Runs") -> np.ndarray:
    """The greatest |p_xy'|."""
    from ..flow.formula import tangent  # noqa: PLC0415 (it imports Numba)

    speeds = np.abs(tangent(runs.lists, runs.rates).velocity)
    greatest = np.zeros(runs.graph.n)
    has_edges = runs.graph.degrees > 0
    greatest[has_edges] = np.maximum.reduceat(speeds, runs.graph.first_edge[:-1][has_edges])
    return greatest.reshape(-1, runs.n).max(axis=1)


@_measure(of="run", ignores_tiny_rates=True)
def core_size(runs: "Runs") -> np.ndarray:
    """How many vertices the core has."""
    in_support = np.zeros(runs.graph.n, bool)
    in_support[runs.graph.sources[runs.core]] = in_support[runs.graph.targets[runs.core]] = True
    return in_support.reshape(-1, runs.n).sum(axis=1)


@_measure(of="run", ignores_tiny_rates=True)
def trap_size(runs: "Runs") -> np.ndarray:
    """How many vertices are in traps, the sets that the walk never leaves."""
    return runs.traps.is_trapped.sum(axis=1)


@_measure(of="run", ignores_tiny_rates=True)
def trap_count(runs: "Runs") -> np.ndarray:
    """How many traps there are."""
    return runs.traps.counts


@_measure(of="run", ignores_tiny_rates=True, ignores_rates=True)
def edges(runs: "Runs") -> np.ndarray:
    """How many edges the run's graph has, ignoring directions."""
    return runs.graph.undirected.degrees.reshape(-1, runs.n).sum(axis=1) // 2


@_measure(of="run", ignores_tiny_rates=True, ignores_rates=True)
def triangles(runs: "Runs") -> np.ndarray:
    """How many triangles the run's graph has, ignoring directions."""
    rows = np.diff(runs.undirected_lists.first_triangle[runs.graph.undirected.first_edge])
    return rows.reshape(-1, runs.n).sum(axis=1) // 6


@_measure(of="vertex", ignores_tiny_rates=True, ignores_rates=True)
def degree(runs: "Runs") -> np.ndarray:
    """How many edges of the run's graph leave the vertex."""
    return runs.degrees


@_measure(of="vertex")
def curvature(runs: "Runs") -> np.ndarray:
    """K_∞ at the vertex."""
    return runs.curvatures


@_measure(of="vertex", ignores_tiny_rates=True)
def trapped(runs: "Runs") -> np.ndarray:
    """Whether the vertex lies in a trap."""
    return runs.traps.is_trapped


@_measure(of="vertex", resolution=0)
def occupation(runs: "Runs") -> np.ndarray:
    """The long-run share of time that the walk spends at the vertex, from a uniform start."""
    return runs.occupation


@_measure(of="edge", resolution=0)
def rate(runs: "Runs") -> np.ndarray:
    """The rate p_xy."""
    return runs.rates
