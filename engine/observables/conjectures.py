"""The paper's statements about limits, each as a test of many runs at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .runs import SLACK, Runs

Test = Callable[[Runs], np.ndarray]  # gives a bool for each run


@dataclass(frozen=True)
class Conjecture:
    """A statement, with tests of which runs it applies to and for which it holds."""

    statement: str
    applies: Test
    holds: Test
    needs_limit: bool  # whether a flow without a limit breaks it; else it says nothing of one
    needs_core: bool  # whether it says nothing of a totally degenerate limit


CONJECTURES: dict[str, Conjecture] = {}


def _conjecture(
    statement: str, applies: Test, *, needs_limit: bool = False, needs_core: bool = False
) -> Callable[[Test], Test]:
    """Offer the decorated test as a conjecture of its name. `statement` is what users read."""

    def register(holds: Test) -> Test:
        CONJECTURES[holds.__name__] = Conjecture(statement, applies, holds, needs_limit, needs_core)
        return holds

    return register


def _always(runs: Runs) -> np.ndarray:
    return np.ones(len(runs.converged), bool)


def _is_complete(runs: Runs) -> np.ndarray:
    """Which runs are on a complete graph with at least one edge, and have no laziness."""
    return runs.plain & (runs.degrees == runs.n - 1).all(axis=1) & (runs.n > 1)


def _is_octahedron(runs: Runs) -> np.ndarray:
    """Which runs are on the octahedron, the one 4-regular graph of order 6.

    Their starts must have no laziness and no rate of 0, and not be the simple random walk.
    """
    has_start = runs.starts_positive and not runs.starts_evenly
    return runs.plain & has_start & (runs.degrees == 4).all(axis=1) & (runs.n == 6)


def _is_path_or_cycle(runs: Runs) -> np.ndarray:
    """Which runs have a generic start on a path or a cycle that is not complete."""
    thin = runs.generic & (runs.degrees <= 2).all(axis=1) & ~_is_complete(runs) & (runs.n > 2)
    if not thin.any():
        return thin
    components = runs.graph.components().reshape(-1, runs.n)
    return thin & (components == components[:, :1]).all(axis=1)


@_conjecture("The flow converges.", _always, needs_limit=True)
def convergence(runs: Runs) -> np.ndarray:
    return runs.converged


@_conjecture("The limit is curvature sharp (a theorem, so a check on the numerics).", _always)
def sharp_limit(runs: Runs) -> np.ndarray:
    return runs.is_sharp(runs.rates)


@_conjecture(
    "The core is an induced subgraph, no rate leaves it, and it is itself curvature sharp.",
    lambda runs: runs.plain & runs.starts_positive,
    needs_core=True,
)
def core(runs: Runs) -> np.ndarray:
    from_support = runs.count_at_source(runs.core) > 0
    to_support = np.append(from_support, False)[runs.graph.back]
    stray = from_support & ~runs.core & (to_support | runs.strong)
    return runs.at_no_edge(stray) & runs.is_sharp(runs.rates * runs.core)


@_conjecture(
    "On a complete graph the limit is the simple random walk.",
    lambda runs: _is_complete(runs) & runs.starts_connected,
    needs_limit=True,
)
def complete_graph(runs: Runs) -> np.ndarray:
    return runs.at_no_edge(np.abs(runs.rates - 1 / (runs.n - 1)) > SLACK)


@_conjecture(
    "On the octahedron the limit is the one totally degenerate scheme, up to symmetry.",
    _is_octahedron,
    needs_limit=True,
)
def octahedron(runs: Runs) -> np.ndarray:
    # Twelve edges with one direction each, from vertices that keep 4 or 1, make the two poles
    # and the directed 4-cycle.
    kept = runs.count_at_source(runs.strong)
    wanted = runs.strong / np.maximum(kept, 1)
    one_way = runs.strong != np.append(runs.strong, False)[runs.graph.back]
    # A rate near 1 lacks what its three dying neighbours still have.
    near = np.abs(runs.rates - wanted) <= 3 * SLACK
    return runs.at_no_edge(~(one_way & np.isin(kept, (1, 4)) & near))


@_conjecture(
    "On paths and cycles the core's components are paths of at most two edges.",
    _is_path_or_cycle,
    needs_core=True,
)
def paths_and_cycles(runs: Runs) -> np.ndarray:
    inner = runs.core & (runs.count_at_source(runs.core) == 2)
    return runs.at_no_edge(inner & np.append(inner, False)[runs.graph.back])
