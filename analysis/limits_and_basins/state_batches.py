"""The final states of a sweep graph by graph, as the classes of limits need them."""

import numpy as np

from ...engine.bounds import require_at_most
from ...engine.equilibria.limit_classes import FinalStateBatch
from ...engine.graphs.graph import Graph
from ...engine.point import Point
from ..batches import RunBatch

MAX_VERTICES = 500  # a scheme is held as a square matrix, and refined in n² steps
MAX_EDGES = 50_000  # directed; Newton's method has a square matrix of them

States = list[tuple[str, FinalStateBatch]]  # each with the id of its point


def require_small_enough(point: Point) -> None:
    require_at_most(point.graph.edges, MAX_EDGES, "directed edges to map")
    require_at_most(point.graph.n, MAX_VERTICES, "vertices to map")


def final_states(batch: RunBatch) -> States:
    (union, rates) = batch.side_by_side
    n = batch.point.graph.n
    states = []
    bounds = np.searchsorted(union.sources, n * np.arange(len(batch.rows) + 1)).tolist()
    for job, rows in batch.by_job():
        runs = job.numbers
        count = len(runs) if isinstance(job.point.graph, Graph) else 1
        for first, row in zip(range(0, len(runs), count), range(rows.start, rows.stop, count)):
            graph = job.point.graph
            edges = slice(bounds[row], bounds[row + count])
            if not isinstance(graph, Graph):
                graph = Graph(n, union.sources[edges] - row * n, union.targets[edges] - row * n)
            fates = batch.fates[row : row + count]
            own = rates[edges].reshape(count, graph.edges)
            found = FinalStateBatch(graph, job.seed, runs[first : first + count], fates, own)
            states.append((job.point.id, found))
    return states
