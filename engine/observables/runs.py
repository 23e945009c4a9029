"""Many runs' states side by side, which is how conjectures and measures see them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..flow.curvature import curvatures_of_logs
from ..flow.edge_lists import EdgeLists
from ..flow.formula import sharpness_defects
from ..flow.scales import Scales, thresholds
from ..graphs.connectivity import is_strongly_connected
from ..graphs.graph import Graph
from ..labels.names import core_edges
from ..point import Point
from ..sampling.laws import LAWS
from .occupation import occupation
from .traps import Traps

SLACK = 1e-3  # how far a rate may be from its claimed limit, and a sharp scheme from sharpness
_ENTRIES_AT_ONCE = 1_000_000  # of the matrices that `schemes` yields
_MOST_TRIANGLES = 2**29  # each run's own graph has passed the usual limit


@dataclass(frozen=True)
class Runs:
    """Runs laid side by side as one graph, since their graphs may differ."""

    point: Point  # of one of them; the others have its order, start law and flow settings
    graph: Graph  # run i has the vertices i · n to (i + 1) · n − 1
    rates: np.ndarray  # on the edges of `graph`
    converged: np.ndarray  # whether each run has come to rest
    # Gives the logarithms of the true rates, however small. In a final state, a dead one has −∞.
    logs: Callable[[], np.ndarray]
    is_final: bool = True

    @property
    def n(self) -> int:
        """The number of vertices of each run."""
        return self.point.graph.n

    def at(self, rates: np.ndarray, logs: np.ndarray) -> Self:
        """The same runs at another time. What is known of their graphs is kept."""
        later = replace(self, rates=rates, logs=lambda: logs, is_final=False)
        cached = {name: value for name, value in vars(self).items() if isinstance(value, EdgeLists)}
        vars(later).update(cached)
        return later

    @cached_property
    def lists(self) -> EdgeLists:
        """The edges and triangles of `graph`, as the flow's formula takes them."""
        return EdgeLists(self.graph, _MOST_TRIANGLES)

    @cached_property
    def threshold(self) -> float | np.ndarray:
        """The least rate that is live: one for all edges, or for each."""
        flow = self.point.flow
        if self.is_final:
            return flow.final_threshold
        return thresholds(self.graph, self.rates, flow.threshold)

    @cached_property
    def scales(self) -> Scales:
        """The scales and speeds of the runs' states."""
        return Scales.side_by_side(self.graph, self.rates, self.n)

    @cached_property
    def strong(self) -> np.ndarray:
        """Whether each edge is live."""
        return self.rates >= self.threshold

    @cached_property
    def core(self) -> np.ndarray:
        """Whether each edge is in its run's core: it is live, and so is any reverse that it has."""
        return core_edges(self.graph, self.rates, self.threshold)

    @cached_property
    def degrees(self) -> np.ndarray:
        """The degree of each vertex, of shape (runs, n)."""
        return self.graph.degrees.reshape(-1, self.n)

    @cached_property
    def curvatures(self) -> np.ndarray:
        """K_∞, of shape (runs, n). In a final state, a dead rate is no edge."""
        return curvatures_of_logs(self.graph, self.logs()[None]).reshape(-1, self.n)

    @cached_property
    def undirected_lists(self) -> EdgeLists:
        """The edges and triangles of `graph` with its directions ignored."""
        return EdgeLists(self.graph.undirected, _MOST_TRIANGLES)

    def schemes(self) -> Iterator[np.ndarray]:
        """The matrices P, a few runs at a time, each of shape (runs, n, n)."""
        graph = self.graph
        n = self.n
        laziness = self.graph.laziness(self.rates)
        step = n * max(1, _ENTRIES_AT_ONCE // n**2)  # vertices, of whole runs
        for first in range(0, graph.n, step):
            rows = np.arange(first, min(first + step, graph.n))
            edges = slice(graph.first_edge[first], graph.first_edge[rows[-1] + 1])
            schemes = np.zeros((len(rows), n))
            schemes[graph.sources[edges] - first, graph.targets[edges] % n] = self.rates[edges]
            schemes[rows - first, rows % n] = laziness[rows]
            yield schemes.reshape(-1, n, n)

    @cached_property
    def traps(self) -> Traps:
        """The sets of vertices that each run's walk never leaves."""
        return Traps(self.graph, self.rates, self.n, self.threshold)

    @cached_property
    def occupation(self) -> np.ndarray:
        """The long-run share of time that the walk spends at each vertex, of shape (runs, n)."""
        return occupation(self.traps, self.logs())

    @cached_property
    def plain(self) -> np.ndarray:
        """Whether each run is unmixed and without laziness, as the paper's examples are."""
        unmixed = self.at_no_edge(self.graph.back == self.graph.edges)
        return unmixed & (not self.point.start.laziness and not self._given[-self.n :].any())

    @cached_property
    def generic(self) -> np.ndarray:
        """Whether each run is `plain`, and has a random start whose rates are all positive."""
        start = self.point.start
        return self.plain & self.starts_positive & (start.kind != "srw" and start.scale != 0)

    @property
    def starts_positive(self) -> bool:
        """Whether no start has a rate of 0."""
        start = self.point.start
        return not LAWS[start.kind].has_zeros(**start.keys) and bool(self._given[: -self.n].all())

    @property
    def starts_evenly(self) -> bool:
        """Whether every start on a regular graph is the simple random walk."""
        start = self.point.start
        if start.kind != "file" or start.scale:
            return start.kind == "srw"
        return bool(np.ptp(self._given[: -self.n]) < 1e-12) if self.point.graph.edges else True

    @property
    def starts_connected(self) -> bool:
        """Whether the starts' positive rates connect a strongly connected graph strongly."""
        graph = self.point.graph
        positive = self._given[: -self.n] > 0
        if positive.all() or not isinstance(graph, Graph):
            return True
        support = Graph(graph.n, graph.sources[positive], graph.targets[positive])
        return is_strongly_connected(support)

    @property
    def _given(self) -> np.ndarray:
        """A given start's weights on the edges, then its n of laziness; empty for other laws."""
        return np.frombuffer(self.point.start.weights or b"", "<f8")

    def count_at_source(self, edges: np.ndarray) -> np.ndarray:
        """Count, for each edge, the marked edges that leave its source."""
        return np.bincount(self.graph.sources[edges], minlength=self.graph.n)[self.graph.sources]

    def sum_by_run(self, values: np.ndarray) -> np.ndarray:
        """Add up a number on each edge, to give one for each run."""
        return np.bincount(self.graph.sources // self.n, values, len(self.converged))

    def at_no_edge(self, edges: np.ndarray) -> np.ndarray:
        """Whether each run has none of the marked edges."""
        return self.sum_by_run(edges) == 0

    def is_sharp(self, rates: np.ndarray) -> np.ndarray:
        """Whether these rates are curvature sharp in each run, on the scale of its own rates."""
        slack = SLACK * self.scales.of_slopes.ravel()[self.graph.sources]
        return self.at_no_edge(sharpness_defects(self.lists, rates) > slack)
