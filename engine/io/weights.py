"""Turn a user's weights into a Markovian weighting scheme, or into a start on a graph."""

import numpy as np

from ..errors import InputError, quoted
from .file_graph import FileGraph, numbered_names
from .messages import Notes


def scheme_of(item: FileGraph) -> tuple[np.ndarray, np.ndarray, bool]:
    """Rates by edge, laziness by vertex, and whether any row had to be rescaled."""
    _require_clear_weights(item)
    graph = item.graph
    weights = np.ones(graph.edges) if item.weights is None else item.weights
    loops = np.zeros(graph.n) if item.loops is None else item.loops
    totals = np.bincount(graph.sources, weights, graph.n) + loops
    if not np.isfinite(totals).all():
        raise InputError("The weights overflow when added up. Scale them down.")
    # Rows that sum to 1 already are not rescaled, so that no rounding changes them.
    totals[(np.abs(totals - 1) < 1e-12) | (totals == 0)] = 1
    laziness = np.where(graph.degrees > 0, loops / totals, 0)
    return weights / totals[graph.sources], laziness, bool((totals != 1).any())


def laid_on(start: FileGraph, item: FileGraph, notes: Notes) -> FileGraph:
    """The graph of `item` with the weights of `start`, which may leave edges out."""
    _require_clear_weights(start)
    graph = item.graph
    names = list(item.names or numbered_names(item.graph.n))
    if start.graph.n != graph.n:
        raise InputError(
            f"The start has {start.graph.n:,} vertices, but the graph has {graph.n:,}. "
            "Give a start with a row and a column for each vertex."
        )
    number = np.arange(graph.n)  # for each vertex of the start, its number in the graph
    known = {name: x for x, name in enumerate(names)}
    if unknown := [name for name in start.names or () if name not in known]:
        if item.names and list(start.names or ()) != numbered_names(graph.n, 1):
            raise InputError(
                f"The start has a vertex {unknown[0]!r}, but the graph has none of that name. "
                "Spell the names alike, or give a matrix without names."
            )
        notes.append("The start's vertices are matched with the graph's in their order.")
    elif start.names or set(names) == set(numbered_names(graph.n)):
        number = np.array([known[name] for name in start.names or numbered_names(graph.n)])
    x = number[start.graph.sources]
    y = number[start.graph.targets]
    given = np.ones(len(x)) if start.weights is None else start.weights
    edges = graph.edge_numbers(x, y)
    weights = np.zeros(graph.edges + 1)  # the last takes the edges that the graph lacks
    loops = np.zeros(graph.n)
    for e in np.flatnonzero((edges == graph.edges) & (given > 0))[:1]:
        raise InputError(
            f"The start has the weight {quoted(given[e])} from {names[x[e]]} to {names[y[e]]}, "
            "but the graph has no such edge. Make it 0, or add the edge."
        )
    weights[edges] = given
    loops[number] = 0 if start.loops is None else start.loops
    totals = np.bincount(graph.sources, weights[:-1], graph.n) + loops
    for v in np.flatnonzero((totals == 0) & (graph.degrees > 0))[:1]:
        raise InputError(
            f"The start has no weight at vertex {names[v]}. Give one of its edges some, or put 1 "
            "on its diagonal to keep it at rest."
        )
    return FileGraph(graph, item.names, weights[:-1], loops)


def _require_clear_weights(item: FileGraph) -> None:
    if item.weight_problem:
        raise InputError(f"Cannot use the weights of {item.weight_problem}")
