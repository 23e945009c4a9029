"""A canonical numbering of a graph's vertices, by individualisation and refinement.

Stored labels contain this numbering, so it must never change. That is why it is not taken from
nauty or Bliss, whose canonical forms may differ between versions.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..graphs.graph import Graph


class _Leaf(NamedTuple):
    edges: bytes
    numbering: np.ndarray
    path: list[int]


def canonical(graph: Graph) -> Graph:
    """The graph renumbered so that isomorphic graphs become equal."""
    number = _Search(graph).best_numbering()
    return Graph.from_edges(graph.n, number[graph.sources], number[graph.targets], two_sided=False)


class _Search:
    """A colouring gives each vertex the position at which its class starts in a sorted list."""

    def __init__(self, graph: Graph) -> None:
        self.n = graph.n
        self.sources, self.targets = graph.sources.astype(np.int64), graph.targets.astype(np.int64)
        self.weights = _weights(2 * graph.n).reshape(2, graph.n)
        self.twin_classes = _twin_classes(graph)
        self.automorphisms: list[np.ndarray] = []

    def best_numbering(self) -> np.ndarray:
        """Depth-first over the ways to break ties, skipping branches that a symmetry repeats."""
        known: list[_Leaf] = []  # the first leaf and the best one
        stack = [iter([(np.zeros(self.n, np.int64), list[int]())])]
        while stack:
            node = next(stack[-1], None)
            if node is None:
                stack.pop()
                continue
            colours, path = self._refine(node[0]), node[1]
            ties = np.flatnonzero(np.bincount(colours) > 1)
            if len(ties):
                stack.append(self._branches(colours, path, np.flatnonzero(colours == ties[0])))
                continue
            codes = np.sort(colours[self.sources] * self.n + colours[self.targets])
            leaf = _Leaf(codes.astype(">i8").tobytes(), colours, path)
            twin = next((other for other in known if other.edges == leaf.edges), None)
            if twin:
                self.automorphisms.append(np.argsort(twin.numbering)[leaf.numbering])
                parting = next(i for i, (a, b) in enumerate(zip(path, twin.path)) if a != b)
                del stack[parting + 2 :]
            elif not known:
                known = [leaf, leaf]
            elif leaf.edges < known[1].edges:
                known[1] = leaf
        return known[1].numbering

    def _branches(
        self, colours: np.ndarray, path: list[int], tied: np.ndarray
    ) -> Iterator[tuple[np.ndarray, list[int]]]:
        if any((classes[tied] == classes[tied[0]]).all() for classes in self.twin_classes):
            # Twins are interchangeable, so any order of them will do.
            split = colours.copy()
            split[tied] += np.arange(len(tied))
            yield split, [*path, int(tied[0])]
            return
        covered = np.zeros(self.n, bool)
        for vertex in tied:
            if covered[vertex]:
                continue
            split = colours.copy()
            split[tied[tied != vertex]] += 1
            yield split, [*path, int(vertex)]
            covered[vertex] = True
            symmetries = [a for a in self.automorphisms if (colours[a] == colours).all()]
            before = 0
            while before < (before := int(covered.sum())):
                for symmetry in symmetries:
                    covered[symmetry[covered]] = True

    def _refine(self, colours: np.ndarray) -> np.ndarray:
        """Split classes by the colours around each vertex, until nothing splits."""
        while True:
            # Weights are below 2³², so these sums are exact in any order.
            around = np.bincount(self.sources, self.weights[0][colours[self.targets]], self.n)
            around += np.bincount(self.targets, self.weights[1][colours[self.sources]], self.n)
            order = np.lexsort((around, colours))
            starts = np.append(True, (np.diff(colours[order]) != 0) | (np.diff(around[order]) != 0))
            refined = np.empty_like(colours)
            refined[order] = np.maximum.accumulate(np.where(starts, np.arange(self.n), 0))
            if (refined == colours).all():
                return colours
            colours = refined


def _weights(count: int) -> np.ndarray:
    """Fixed, irregular integers. A clash among their sums would cost time, not correctness."""
    words = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ words >> np.uint64(29)) * np.uint64(0xD2E7470EE14C6C93)
    return (words >> np.uint64(32)).astype(float)


def _twin_classes(graph: Graph) -> list[np.ndarray]:
    """Class numbers of vertices with equal neighbourhoods: without, and with, the vertex itself."""
    outgoing: list[set[int]] = [set() for _ in range(graph.n)]
    incoming: list[set[int]] = [set() for _ in range(graph.n)]
    for x, y in zip(graph.sources.tolist(), graph.targets.tolist()):
        outgoing[x].add(y)
        incoming[y].add(x)
    classes = []
    for closed in (False, True):
        first: dict[tuple[frozenset[int], ...], int] = {}
        keys = (
            tuple(frozenset(side[x] | {x} if closed else side[x]) for side in (outgoing, incoming))
            for x in range(graph.n)
        )
        classes.append(np.array([first.setdefault(key, x) for x, key in enumerate(keys)]))
    return classes
