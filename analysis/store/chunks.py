"""A chunk: some runs of one point and seed, with all that is needed to compute them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from ...engine.errors import InputError
from ...engine.graphs.families import GeneratedGraph
from ...engine.point import Point
from .spans import Span

GRAPH_COLUMNS = ("sources", "targets")


@dataclass(frozen=True)
class Chunk:
    """Some runs of one point and seed. `runs` has their numbers."""

    point: Point
    seed: int
    runs: range | np.ndarray
    planned: int  # about how many runs the point gets, which decides what is worth compiling
    graphs: np.ndarray | None = None  # if a generator drew them, each stored run's `Graph.codes`

    @classmethod
    def of(cls, point: Point, span: Span, planned: int) -> Self:
        """The chunk with a span's runs."""
        return cls(point, span.seed, range(span.start, span.stop), planned)

    @property
    def span(self) -> Span:
        """The span from its first run to its last, with any that an array of runs skips."""
        return Span(self.point.id, self.seed, int(self.runs[0]), int(self.runs[-1]) + 1)

    @property
    def numbers(self) -> np.ndarray:
        """The runs' numbers as an array."""
        runs = self.runs
        return np.arange(runs.start, runs.stop) if isinstance(runs, range) else runs

    @property
    def share(self) -> tuple[Point, int, np.ndarray, np.ndarray | None]:
        """The point, the seed, the runs' numbers and their graphs, as the engine takes them."""
        return self.point, self.seed, self.numbers, self.graphs

    def with_graphs(self, rows: pa.Table) -> Self:
        """The chunk with the graphs of its stored rows, so that a replay needs no generator."""
        if not isinstance(self.point.graph, GeneratedGraph):
            return self
        n = self.point.graph.n
        lists = [rows[name].combine_chunks() for name in GRAPH_COLUMNS]
        x, y = (each.flatten().to_numpy().astype(np.int64) for each in lists)
        sizes, others = (each.value_lengths().fill_null(-1).to_numpy() for each in lists)
        is_whole = np.array_equal(sizes, others) and sizes.min(initial=0) >= 0
        if not (is_whole and _are_edges(x, y, n)):
            raise InputError(
                f"A stored graph of point {self.point.id} is damaged. Restore it from a copy."
            )
        graphs = np.split(x * n + y, np.cumsum(sizes)[:-1])
        return replace(self, graphs=np.fromiter(graphs, object, len(rows)))

    def split(self, count: int) -> tuple[Self, Self]:
        """A chunk with the first `count` runs, and one with the rest."""
        return self._part(slice(count)), self._part(slice(count, None))

    def _part(self, runs: slice) -> Self:
        graphs = None if self.graphs is None else self.graphs[runs]
        return replace(self, runs=self.runs[runs], graphs=graphs)


def _are_edges(x: np.ndarray, y: np.ndarray, n: int) -> bool:
    """Whether each pair (x, y) is of two different vertices among n."""
    return bool(((x != y) & (np.minimum(x, y) >= 0) & (np.maximum(x, y) < n)).all())


def split_chunks(chunks: list[Chunk], count: int) -> tuple[list[Chunk], list[Chunk]]:
    """The chunks that hold the first `count` runs, and the rest."""
    for place, chunk in enumerate(chunks):
        if count < len(chunk.runs):
            head, rest = chunk.split(count)
            heads = [*chunks[:place], head] if count else chunks[:place]
            return heads, [rest, *chunks[place + 1 :]]
        count -= len(chunk.runs)
    return chunks, []
