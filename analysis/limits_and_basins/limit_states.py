"""The final states of a sweep graph by graph, as `limits`, `basins` and `boundary` need them."""

import numpy as np

from ...engine.bounds import require_at_most
from ...engine.equilibria.limit_classes import FinalStates
from ...engine.graphs.graph import Graph
from ...engine.point import Point
from ..batches import RunBatch

MAX_VERTICES = 500  # a scheme is held as a square matrix, and refined in n² steps
MAX_EDGES = 50_000  # directed; Newton's method has a square matrix of them

States = list[tuple[str, FinalStates]]  # each with the id of its point


def require_small_enough(point: Point) -> None:
    """Refuse a graph that is too large for `limits`, `basins` and `boundary`."""
    require_at_most(point.graph.edges, MAX_EDGES, "directed edges to map")
    require_at_most(point.graph.n, MAX_VERTICES, "vertices to map")


def final_states(batch: RunBatch) -> States:
    """The final states of a batch: those on a fixed graph together, and else one by one."""
    union, rates = batch.side_by_side
    n = batch.point.graph.n
    states = []
    # Where each run's edges begin among those of the union.
    bounds = np.searchsorted(union.sources, n * np.arange(len(batch.rows) + 1)).tolist()
    for chunk, rows in batch.by_chunk():
        runs = chunk.numbers
        count = len(runs) if isinstance(chunk.point.graph, Graph) else 1
        for first, row in zip(range(0, len(runs), count), range(rows.start, rows.stop, count)):
            graph = chunk.point.graph
            edges = slice(bounds[row], bounds[row + count])
            if not isinstance(graph, Graph):
                graph = Graph(n, union.sources[edges] - row * n, union.targets[edges] - row * n)
            fates = batch.fates[row : row + count]
            own = rates[edges].reshape(count, graph.edges)
            found = FinalStates(graph, chunk.seed, runs[first : first + count], fates, own)
            states.append((chunk.point.id, found))
    return states
