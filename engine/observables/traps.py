"""Traps: where the random walk of a final state ends up.

Rates that are not live are dropped, and each row, laziness included, is rescaled to sum to 1.
A trap is a closed communicating class of that Markov chain.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csgraph, csr_array

from ..flow.tiny_rates import logarithms
from ..graphs.graph import Graph
from ..labels.names import joined, label_of


class Traps:
    """The traps of runs side by side: the run i has the vertices i · n to (i + 1) · n − 1."""

    def __init__(
        self, graph: Graph, rates: np.ndarray, n: int, threshold: float | np.ndarray
    ) -> None:
        """Find the traps. `threshold` is the least live rate: one for all edges, or for each."""
        self.n = n
        self.runs = graph.n // n
        self._graph = graph
        self._rates = rates
        self._is_kept = rates >= threshold
        self._kept = Graph(graph.n, graph.sources[self._is_kept], graph.targets[self._is_kept])
        count, classes = _components(self._kept, "strong")
        sources = classes[self._kept.sources]
        targets = classes[self._kept.targets]
        is_closed = np.ones(count, bool)
        is_closed[sources[sources != targets]] = False
        # For each vertex the number of its trap, or −1.
        self.numbers = np.where(is_closed, np.cumsum(is_closed) - 1, -1)[classes]
        self._members = np.flatnonzero(self.numbers >= 0)
        self._sizes = np.bincount(self.numbers[self._members])
        self._a_vertex = np.empty(len(self._sizes), np.int64)  # of each trap
        self._a_vertex[self.numbers[self._members]] = self._members

    @classmethod
    def of_scheme(cls, graph: Graph, scheme: np.ndarray, threshold: float | np.ndarray) -> Self:
        """The traps of one square matrix. `threshold` is a number, or a column for the rows."""
        edges = graph.sources, graph.targets
        least = np.broadcast_to(threshold, scheme.shape)[edges]
        return cls(graph, np.asarray(scheme)[edges], graph.n, least)

    @property
    def is_trapped(self) -> np.ndarray:
        """Whether each vertex lies in a trap: bool (runs, n)."""
        return (self.numbers >= 0).reshape(self.runs, self.n)

    @property
    def counts(self) -> np.ndarray:
        """How many traps each run has."""
        return np.bincount(self._a_vertex // self.n, minlength=self.runs)

    def chain(self, logs: np.ndarray | None = None) -> tuple[Graph, np.ndarray]:
        """The live edges, and the logarithms of the chain's transition probabilities on them.

        `logs` are those of all rates, where some are too small to be given as they are.
        """
        kept = self._kept
        rates = self._rates[self._is_kept]
        sums = np.bincount(kept.sources, rates, kept.n) + self._graph.laziness(self._rates)
        own = logarithms(rates) if logs is None else logs[self._is_kept]
        return kept, own - np.log(sums[kept.sources])

    def vertices(self, run: int) -> list[list[int]]:
        """The vertices of each of the run's traps, in the order in which its name lists them."""
        traps = defaultdict(list)
        for x in np.flatnonzero(self.is_trapped[run]).tolist():
            traps[self.numbers[run * self.n + x]].append(x)
        return [traps[trap] for trap in sorted(traps, key=lambda trap: self._names[1][trap])]

    def names(self) -> tuple[list[str], np.ndarray]:
        """The distinct names of runs, such as K3+dC4, and for each run the number of its own."""
        names, numbers = self._names
        owners = self._a_vertex // self.n
        order = np.argsort(owners * len(names) + numbers)
        rows = np.full((self.runs, self.counts.max()), -1, np.int32)  # each run's traps in order
        rows[owners[order], _places_in_groups(self.counts)] = numbers[order]
        packed = rows.view(f"V{rows[0].nbytes}").ravel()  # each row as one value
        distinct, which = np.unique(packed, return_inverse=True)
        lists = distinct.view(np.int32).reshape(len(distinct), -1).tolist()
        return [joined([names[k] for k in each if k >= 0]) for each in lists], which

    @cached_property
    def _names(self) -> tuple[list[str], np.ndarray]:
        """The distinct names of traps in order, and for each trap the number of its own."""
        members = self._members
        edges = np.bincount(self.numbers[members], self._kept.degrees[members])
        are_cycles = edges == self._sizes
        kinds, numbers = np.unique(2 * self._sizes + are_cycles, return_inverse=True)
        # By falling vertices and then edges, as the components in a label are.
        keys: list[tuple[int, float, str]] = []
        for kind in kinds.tolist():
            size, is_cycle = divmod(kind, 2)
            if is_cycle:
                keys.append((-size, -size, f"dC{size}"))
            else:  # it counts as having just more edges than a cycle
                keys.append((-size, -size - 0.5, f"T{size}"))
        for core, traps in self._core_components():
            numbers[traps] = len(keys)
            keys.append((-core.n, -core.edges, label_of(core)))
        place = {key: i for i, key in enumerate(sorted(set(keys)))}
        return [name for *_, name in place], np.array([place[key] for key in keys])[numbers]

    def _core_components(self) -> Iterator[tuple[Graph, np.ndarray]]:
        """Yield each shape of core component that fills a trap, and the traps that have it."""
        kept = self._kept
        sizes = self._sizes
        members = self._members
        back = self._graph.edge_numbers(kept.targets, kept.sources)
        in_core = np.append(self._is_kept, True)[back]  # a one-sided edge needs no way back
        core = Graph(kept.n, kept.sources[in_core], kept.targets[in_core])
        components = _components(core, "weak")[1]
        traps = self.numbers[members]
        # A trap is a component if that of one of its vertices has all of them, and no others.
        own = components[self._a_vertex]
        shared = np.bincount(traps, components[members] == own[traps])
        is_core = (sizes > 1) & (shared == sizes) & (np.bincount(components)[own] == sizes)
        if not is_core.any():
            return

        # The edges of these traps, trap by trap, with the vertices of each numbered from 0.
        places = np.zeros(kept.n, np.int64)
        places[members[np.argsort(traps, kind="stable")]] = _places_in_groups(sizes)
        owners = self.numbers[core.sources]
        inside = np.flatnonzero((owners >= 0) & is_core[owners])
        inside = inside[np.argsort(owners[inside], kind="stable")]
        x = places[core.sources[inside]]
        y = places[core.targets[inside]]
        bounds = np.flatnonzero(np.diff(owners[inside], prepend=-1, append=-1))
        # Equal hashes show equal lists of edges, bar a chance of about 2⁻⁶⁰ for each two shapes.
        weights = np.random.default_rng(0).integers(2**64, size=(2, self.n), dtype=np.uint64)
        hashes = np.add.reduceat(weights[0, x] * weights[1, y], bounds[:-1])
        order = np.argsort(hashes)
        found = np.flatnonzero(is_core)
        for alike in np.split(order, 1 + np.flatnonzero(np.diff(hashes[order]))):
            edges = slice(bounds[alike[0]], bounds[alike[0] + 1])
            yield Graph(int(sizes[found[alike[0]]]), x[edges], y[edges]), found[alike]


def _places_in_groups(sizes: np.ndarray) -> np.ndarray:
    """0, 1, 2, … afresh in each group."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def _components(graph: Graph, connection: str) -> tuple[int, np.ndarray]:
    """The number of "strong" or "weak" components, and for each vertex that of its own."""
    lists = graph.targets.astype(np.int32), graph.first_edge.astype(np.int32)
    matrix = csr_array((np.ones(graph.edges), *lists), (graph.n, graph.n))
    return csgraph.connected_components(matrix, connection=connection)
