"""A canonical numbering of a graph's vertices, by individualisation and refinement.

It is the numbering with the smallest sorted edge list among the leaves of the search tree. Stored
labels contain it, so the tree must never change; how the tree is searched may. That is why it is
not taken from nauty or Bliss, whose canonical forms may differ between versions.
"""

import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..graphs.graph import Graph

_LOOKAHEAD = 4  # levels that a prospect goes down
_PROSPECT_BYTES = 4096  # kept for each branch that waits


class _OutOfWork(Exception):
    """A search has used up its passes over the graph."""

    pass


class _Node(NamedTuple):
    """A node of the search tree: a colouring that refinement splits no further.

    A colouring gives each vertex the position at which its class starts in a sorted list.
    """

    colours: np.ndarray
    tie: int  # the first colour that several vertices share; n at a leaf
    rows: bytes  # joined along the path, a lower bound on the edge lists of the leaves below
    shape: int  # equal for nodes that a symmetry exchanges


def canonical(graph: Graph, passes: int) -> Graph | None:
    """The graph renumbered so that isomorphic graphs become equal.

    None if that takes more than so many passes over the graph.
    """
    return _renumbered(graph, _Search(graph, passes).best_numbering)


def first_form(graph: Graph, passes: int) -> Graph | None:
    """The graph renumbered by the first leaf of the search, or None if the passes run out.

    It is quick, but isomorphic graphs are sure to become equal only if all their leaves are alike.
    """
    return _renumbered(graph, _Search(graph, passes).first_numbering)


def _renumbered(graph: Graph, search: Callable[[], np.ndarray]) -> Graph | None:
    try:
        number = search()
    except _OutOfWork:
        return None
    return Graph.from_edges(graph.n, number[graph.sources], number[graph.targets], two_sided=False)


class _Search:
    """The search tree of one graph, with the symmetries found so far and the passes left."""

    def __init__(self, graph: Graph, passes: int) -> None:
        self.n = graph.n
        self.passes = float(passes)
        self.sources = graph.sources.astype(np.int64)
        self.targets = graph.targets.astype(np.int64)
        self.edges = self._codes(np.arange(self.n))
        self.weights = _weights(2 * graph.n).reshape(2, graph.n)
        self.graph = graph
        self.symmetries: list[np.ndarray] = []  # two rows: the vertices that move, and their images
        self.first: list[_Node] = []  # the paths to the first leaf and to the best one
        self.best: list[_Node] = []
        self.least = b""  # the best leaf's edge list

    @cached_property
    def twin_classes(self) -> list[np.ndarray]:
        """Those of `_twin_classes`, which only a graph with a tie needs."""
        return _twin_classes(self.graph)

    def first_numbering(self) -> np.ndarray:
        """Each vertex's number at the leaf that breaks every tie for its first vertex."""
        node = self._node(np.zeros(self.n, np.int32), 0)
        while node.tie < self.n:
            node = self._first_child(node)
        return node.colours

    def best_numbering(self) -> np.ndarray:
        """Each vertex's number at the leaf with the least edge list.

        It goes depth-first over the ways to break ties, skipping those that repeat or cannot win.
        """
        stack = [iter([self._node(np.zeros(self.n, np.int32), 0)])]
        path: list[_Node] = []
        while stack:
            node = next(stack[-1], None)
            if node is None:
                stack.pop()
                continue
            depth = len(stack) - 1
            path[depth:] = [node]
            peers = self._peers(node, depth)
            image = next((peer for peer in peers if self._is_image(node, peer[depth])), None)
            if image:
                # This branch repeats a known one, so go back to where the two paths part.
                parting = next(i for i, (a, b) in enumerate(zip(path, image)) if a is not b)
                del stack[parting + 1 :]
            elif node.tie == self.n:
                # Big-endian, so that the bytes compare as the numbers do.
                edges = self._codes(node.colours).astype(">i8").tobytes()
                if not self.best or edges < self.least:
                    self.best = path.copy()
                    self.least = edges
                    self.first = self.first or self.best
            elif peers or not self._loses(path):  # a peer may lose, but it reveals symmetries
                stack.append(self._branches(path.copy()))
        return self.best[-1].colours

    def _branches(self, path: list[_Node]) -> Iterator[_Node]:
        """Yield the children of the path's last node that are worth a visit."""
        parent = path[-1]
        tied = np.flatnonzero(parent.colours == parent.tie)
        if any((classes[tied] == classes[tied[0]]).all() for classes in self.twin_classes):
            # Twins are interchangeable, so any order of them will do.
            split = parent.colours.copy()
            split[tied] += np.arange(len(tied), dtype=np.int32)
            yield self._node(split, parent.tie)
            return
        # Branches of a new shape wait, and go best first, so that the rest of them lose early.
        waiting: list[tuple[bytes, int]] = []
        for vertex in self._one_of_each_orbit(parent, tied.tolist()):
            node = self._child(parent, vertex)
            if not self.best or node.tie == self.n or self._peers(node, len(path)):
                yield node
            elif not self._loses([*path, node]):
                waiting.append((self._prospect(node), vertex))
        for vertex in self._one_of_each_orbit(parent, [vertex for _, vertex in sorted(waiting)]):
            yield self._child(parent, vertex)

    def _prospect(self, node: _Node) -> bytes:
        """How one edge list below the node goes on. Siblings often differ only further down."""
        rows = node.rows
        for _ in range(_LOOKAHEAD):
            if node.tie < self.n:
                node = self._first_child(node)
                rows += node.rows
        return rows[:_PROSPECT_BYTES]

    def _one_of_each_orbit(self, node: _Node, vertices: list[int]) -> Iterator[int]:
        """The vertices, less those that the symmetries known by then map to an earlier one."""
        orbits = np.arange(self.n)
        colours = node.colours
        taken: list[int] = []
        covered: set[int] = set()
        applied = 0
        for vertex in vertices:
            if taken and applied < len(self.symmetries):
                new = self.symmetries[applied:]
                applied = len(self.symmetries)
                self._spend(len(new) / 16)
                usable = [pair for pair in new if (colours[pair[0]] == colours[pair[1]]).all()]
                if usable:
                    orbits = self._merged(orbits, np.concatenate(usable, axis=1))
                    covered = set(orbits[taken].tolist())
            if int(orbits[vertex]) not in covered:
                taken.append(vertex)
                covered.add(int(orbits[vertex]))
                yield vertex

    def _merged(self, orbits: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """The orbits once each pair is in one, where an orbit is named by its least vertex."""
        ends = orbits[pairs]
        while (ends[0] != ends[1]).any():
            self._spend(1 + pairs.size / len(self.edges))
            np.minimum.at(orbits, ends.max(axis=0), ends.min(axis=0))
            while (orbits[orbits] != orbits).any():
                orbits = orbits[orbits]
            ends = orbits[pairs]
        return orbits

    def _peers(self, node: _Node, depth: int) -> list[list[_Node]]:
        """The known paths that look like this node at its depth."""
        known = [self.first] if self.first is self.best else [self.first, self.best]
        return [path for path in known if depth < len(path) and path[depth].shape == node.shape]

    def _is_image(self, node: _Node, other: _Node) -> bool:
        """Whether a symmetry takes the node to the other. If so, it joins `symmetries`.

        Only the permutation between the two that moves fewest vertices is tried.
        """
        self._spend(1)
        differing = np.flatnonzero(node.colours != other.colours)
        moved = differing[np.argsort(node.colours[differing], kind="stable")]
        images = differing[np.argsort(other.colours[differing], kind="stable")]
        permutation = np.arange(self.n)
        permutation[moved] = images
        keeps_colours = np.array_equal(node.colours[moved], other.colours[images])
        works = keeps_colours and np.array_equal(self._codes(permutation), self.edges)
        if works:
            self.symmetries.append(np.stack([moved, images]))
        return works

    def _loses(self, path: list[_Node]) -> bool:
        """Whether every leaf below the path has a greater edge list than the best so far."""
        bound = b"".join(node.rows for node in path)
        return bool(self.best) and bound > self.least[: len(bound)]

    def _first_child(self, parent: _Node) -> _Node:
        return self._child(parent, int(np.argmax(parent.colours == parent.tie)))

    def _child(self, parent: _Node, vertex: int) -> _Node:
        """The node at which this vertex comes before the others of the parent's tie."""
        split = parent.colours + (parent.colours == parent.tie)
        split[vertex] = parent.tie
        return self._node(split, parent.tie)

    def _node(self, colours: np.ndarray, parents_tie: int) -> _Node:
        """Refine a colouring, and make a node of it."""
        colours = self._refine(colours)
        self._spend(1)
        ties = np.flatnonzero(np.bincount(colours) > 1)
        tie = int(ties[0]) if len(ties) else self.n
        codes = self._codes(colours)
        # Vertices before the tie have their final numbers. At best, their neighbours in a class
        # will get its first positions.
        start, stop = np.searchsorted(codes, [parents_tie * self.n, tie * self.n])
        rows = codes[start:stop]
        rows = rows + np.arange(len(rows)) - np.searchsorted(rows, rows)
        shape = zlib.crc32(codes.astype("<i8").data)
        return _Node(colours, tie, rows.astype(">i8").tobytes(), shape)

    def _codes(self, numbers: np.ndarray) -> np.ndarray:
        """The sorted edge list, as x · n + y, when the vertices have these numbers."""
        numbers = numbers.astype(np.int64)
        return np.sort(numbers[self.sources] * self.n + numbers[self.targets])

    def _refine(self, colours: np.ndarray) -> np.ndarray:
        """Split classes by the colours around each vertex, until nothing splits."""
        while True:
            self._spend(1)
            # Weights are below 2³², so these sums are exact in any order.
            around = np.bincount(self.sources, self.weights[0][colours][self.targets], self.n)
            around += np.bincount(self.targets, self.weights[1][colours][self.sources], self.n)
            order = np.lexsort((around, colours))
            ranked = colours[order]
            sums = around[order]
            starts = np.arange(self.n)
            starts[1:] *= (ranked[1:] != ranked[:-1]) | (sums[1:] != sums[:-1])
            starts = np.maximum.accumulate(starts)
            if (starts == ranked).all():
                return colours
            colours = np.empty_like(colours)
            colours[order] = starts

    def _spend(self, passes: float) -> None:
        self.passes -= passes
        if self.passes < 0:
            raise _OutOfWork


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
        numbers = []
        for x in range(graph.n):
            itself = {x} if closed else set()
            key = frozenset(outgoing[x] | itself), frozenset(incoming[x] | itself)
            numbers.append(first.setdefault(key, x))
        classes.append(np.array(numbers))
    return classes
