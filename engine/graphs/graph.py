"""A mixed graph as a sorted list of directed edges."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..bounds import require_graph_size, require_matrix_size
from ..errors import InputError


@dataclass(frozen=True, eq=False)
class Graph:
    """Vertices 0..n-1 and loop-free directed edges in row-major order.

    A two-sided edge is present in both directions. A scheme on the graph is an array with one
    rate for each directed edge; its laziness is what each row lacks to sum to 1.
    """

    n: int
    sources: np.ndarray
    targets: np.ndarray

    @classmethod
    def from_edges(cls, n: int, sources: ArrayLike, targets: ArrayLike, *, two_sided: bool) -> Self:
        """Build a graph from edges in any order. Loops and repeats are dropped."""
        require_graph_size(n)
        x = np.asarray(sources, np.int64)
        y = np.asarray(targets, np.int64)
        if x.size and not 0 <= min(x.min(), y.min()) <= max(x.max(), y.max()) < n:
            raise InputError(f"An edge has an end outside the vertices 0 to {n - 1}.")
        if two_sided:
            x, y = np.concatenate([x, y]), np.concatenate([y, x])
        codes = np.unique((x * n + y)[x != y])
        require_graph_size(n, len(codes))
        return cls(n, (codes // n).astype(np.int32), (codes % n).astype(np.int32))

    @classmethod
    def from_matrix(cls, adjacency: np.ndarray) -> Self:
        """Build a graph with a directed edge for each entry off the diagonal that is not 0."""
        return cls.from_edges(len(adjacency), *np.nonzero(adjacency), two_sided=False)

    @cached_property
    def packed(self) -> bytes:
        """The edges as bytes: sources, then targets, as little-endian int32."""
        return np.concatenate([self.sources, self.targets], dtype="<i4").tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and (self.n, self.packed) == (other.n, other.packed)

    def __hash__(self) -> int:
        return hash(self.packed)

    def __reduce__(self) -> tuple[Any, tuple[int, bytes]]:
        return _unpacked, (self.n, self.packed)  # quicker than arrays, and leaves caches behind

    @property
    def codes(self) -> np.ndarray:
        """The code x · n + y of each edge from x to y, in increasing order."""
        return self.sources.astype(np.int64) * self.n + self.targets

    @property
    def edges(self) -> int:
        """The number of directed edges, in which a two-sided edge counts twice."""
        return len(self.sources)

    @cached_property
    def degrees(self) -> np.ndarray:
        """The out-degree of each vertex."""
        return np.bincount(self.sources, minlength=self.n)

    @cached_property
    def first_edge(self) -> np.ndarray:
        """Where each vertex's edges start: x has first_edge[x] to first_edge[x + 1] - 1."""
        return np.concatenate([[0], np.cumsum(self.degrees)])

    @cached_property
    def back(self) -> np.ndarray:
        """The number of each edge's reverse, or `edges` where there is none."""
        return self.edge_numbers(self.targets, self.sources)

    @property
    def is_mixed(self) -> bool:
        """Whether some edge is one-sided."""
        return bool((self.back == self.edges).any())

    @property
    def undirected(self) -> "Graph":
        """The graph with every edge made two-sided."""
        if not self.is_mixed:
            return self
        x = np.append(self.sources, self.targets)
        y = np.append(self.targets, self.sources)
        codes = np.unique(x.astype(np.int64) * self.n + y)
        return Graph(self.n, codes // self.n, codes % self.n)

    def edge_numbers(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The number of each given edge, or `edges` where the graph lacks it."""
        codes = np.append(self.codes, self.n**2)
        wanted = sources.astype(np.int64) * self.n + targets
        found = np.searchsorted(codes, wanted)
        return np.where(codes[found] == wanted, found, self.edges)

    def components(self) -> np.ndarray:
        """The least vertex of each vertex's component, ignoring directions."""
        # SciPy's takes longer to import than a sweep's labels take to make.
        least = np.arange(self.n)
        ends = np.array([self.sources, self.targets])
        roots = least[ends]
        while (roots[0] != roots[1]).any():
            # Hang each edge's greater root under its lesser, and then point every vertex at a root.
            np.minimum.at(least, roots.max(axis=0), roots.min(axis=0))
            while (least[least] != least).any():
                least = least[least]
            roots = least[ends]
        return least

    def undirected_networkx(self) -> Any:
        """The graph as a networkx.Graph on 0 to n − 1, ignoring directions."""
        import networkx as nx  # noqa: PLC0415 (slow to import)

        simple = nx.empty_graph(self.n)
        simple.add_edges_from(zip(self.sources.tolist(), self.targets.tolist()))
        return simple

    def matrix(self, values: ArrayLike) -> np.ndarray:
        """A square matrix with `values` on the edges and zeros elsewhere."""
        require_matrix_size(self.n)
        square = np.zeros((self.n, self.n), np.asarray(values).dtype)
        square[self.sources, self.targets] = values
        return square

    def adjacency(self) -> np.ndarray:
        """The adjacency matrix, of integers 0 and 1."""
        return self.matrix(1)

    def scheme(self, rates: ArrayLike) -> np.ndarray:
        """The Markovian matrix with these rates; the diagonal completes each row to 1."""
        square = self.matrix(np.asarray(rates, float))
        np.fill_diagonal(square, self.laziness(rates))
        return square

    def laziness(self, rates: ArrayLike) -> np.ndarray:
        """What each vertex's rates lack to sum to 1, or 0 if they lack nothing."""
        lack = 1.0 - np.bincount(self.sources, np.asarray(rates, float), self.n)
        return np.where(lack > 1e-11, lack, 0)  # rounding in a row sum is not laziness


def _unpacked(n: int, packed: bytes) -> Graph:
    return Graph(n, *np.frombuffer(packed, "<i4").astype(np.int32).reshape(2, -1))
