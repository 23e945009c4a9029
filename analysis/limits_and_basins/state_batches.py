"""The final states of a sweep graph by graph, as the classes of limits need them."""

from collections.abc import Iterator

import numpy as np

from ...engine.bounds import MAX_FOLLOWED_EDGES, require_at_most
from ...engine.equilibria.limit_classes import FinalStateBatch
from ...engine.graphs.graph import Graph
from ...engine.point import Point
from ..final_limits import final_limits
from ..store.sweep import Sweep

MAX_VERTICES = 500  # a scheme is held as a square matrix, and refined in n² steps


def require_small_enough(point: Point) -> None:
    require_at_most(point.graph.edges, MAX_FOLLOWED_EDGES, "directed edges for a final state")
    require_at_most(point.graph.n, MAX_VERTICES, "vertices to map")


def final_states(sweep: Sweep, *, may_replay: bool) -> Iterator[tuple[str, FinalStateBatch]]:
    """Every run once, with the id of its point."""
    for chunk in final_limits(sweep, may_replay=may_replay):
        (union, rates), n, row = chunk.side_by_side, chunk.points[0].graph.n, 0
        bounds = np.searchsorted(union.sources, n * np.arange(len(chunk.rows) + 1)).tolist()
        for point, span in zip(chunk.points, chunk.spans):
            count = span.size if isinstance(point.graph, Graph) else 1
            for start in range(span.start, span.stop, count):
                graph, edges = point.graph, slice(bounds[row], bounds[row + count])
                if not isinstance(graph, Graph):
                    graph = Graph(n, union.sources[edges] - row * n, union.targets[edges] - row * n)
                runs, fates = np.arange(start, start + count), chunk.fates[row : row + count]
                own, row = rates[edges].reshape(count, graph.edges), row + count
                yield span.point, FinalStateBatch(graph, span.seed, runs, fates, own)
