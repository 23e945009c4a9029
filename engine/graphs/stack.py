"""Many graphs on the same vertices, so that their runs can be computed at once."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .graph import Graph


@dataclass(frozen=True, eq=False)
class GraphStack:
    """A graph of its own for each of some runs.

    It has the arrays of a `Graph`, with a row for each run. A row lists the run's own edges in
    their order, and is then filled up with absent ones, which lead from the vertex 0 to itself.
    """

    n: int
    union: Graph  # the disjoint union of all graphs that were stacked
    numbers: np.ndarray  # for each run, which of those it has

    @classmethod
    def of_codes(cls, n: int, codes: np.ndarray, counts: np.ndarray) -> Self:
        """Stack graphs, whose edges x · n + y come graph by graph, so many for each."""
        numbers = np.arange(len(counts), dtype=np.int32)
        rows, targets = np.divmod(np.sort(codes + np.repeat(numbers, counts) * np.int64(n**2)), n)
        targets += rows // n * n
        return cls(
            n, Graph(n * len(counts), rows.astype(np.int32), targets.astype(np.int32)), numbers
        )

    @classmethod
    def of_union(cls, n: int, union: Graph) -> Self:
        """Stack all the graphs on n vertices that lie side by side in `union`."""
        return cls(n, union, np.arange(union.n // n, dtype=np.int32))

    def take(self, runs: np.ndarray | slice) -> Self:
        """The graphs of these runs alone, in rows as long as before."""
        return replace(self, numbers=self.numbers[runs])

    @cached_property
    def edges(self) -> int:
        """The length of a row: the most directed edges that any of the stacked graphs has."""
        return int(np.diff(self._offsets).max())

    @cached_property
    def in_union(self) -> np.ndarray:
        """The number that each edge has in the union; `union.edges` for an absent one."""
        places = self._offsets[self.numbers, None] + np.arange(self.edges)
        return np.where(places < self._offsets[self.numbers + 1, None], places, self.union.edges)

    @property
    def columns(self) -> np.ndarray:
        """The column of each edge of the union, and after them `edges` for an absent one."""
        first = np.repeat(self._offsets[:-1], np.diff(self._offsets))
        return np.append(np.arange(self.union.edges) - first, self.edges).astype(np.int32)

    @property
    def present(self) -> np.ndarray:
        """Which columns hold an edge of the run's graph."""
        return self.in_union < self.union.edges

    @cached_property
    def sources(self) -> np.ndarray:
        """The vertex from which each edge leads."""
        return self.spread(self.union.sources % self.n, 0)

    @cached_property
    def targets(self) -> np.ndarray:
        """The vertex to which each edge leads."""
        return self.spread(self.union.targets % self.n, 0)

    @cached_property
    def back(self) -> np.ndarray:
        """The column of each edge's reverse, or `edges` where there is none."""
        return self.spread(self.columns[self.union.back], self.edges)

    @cached_property
    def degrees(self) -> np.ndarray:
        """The out-degree of each vertex."""
        return self.union.degrees.reshape(-1, self.n)[self.numbers]

    @property
    def first_edge(self) -> np.ndarray:
        """The column at which each vertex's edges start, and after them the run's edge count."""
        return np.pad(self.degrees.cumsum(axis=1), ((0, 0), (1, 0)))

    def spread(self, values: np.ndarray, absent: int) -> np.ndarray:
        """Whole numbers that are given for the edges of the union, in this stack's rows."""
        return np.append(values, absent).astype(np.int32)[self.in_union]

    @property
    def _offsets(self) -> np.ndarray:
        """Where the edges of each stacked graph begin in the union, and where the last ones end."""
        return self.union.first_edge[:: self.n]


def side_by_side(graph: Graph, copies: int) -> Graph:
    """The disjoint union of so many copies of a graph."""
    offsets = graph.n * np.arange(copies, dtype=np.int32)[:, None]
    return Graph(
        graph.n * copies, (graph.sources + offsets).ravel(), (graph.targets + offsets).ravel()
    )


def pick(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """values[..., columns], where `columns` is an array of a `Graph` or of a `GraphStack`."""
    if columns.ndim == 1:
        return values[..., columns]
    return np.take_along_axis(values, columns, axis=-1)
