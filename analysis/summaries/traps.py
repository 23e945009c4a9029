"""The traps of a sweep's runs: the sets of vertices in which their walks end up."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyarrow as pa

from ..batches import RunBatch, Work, for_each_batch
from ..store.chunks import Chunk
from ..store.spans import Span
from ..store.sweep import Sweep

# A sample that nobody asked for must take well under a second.
_SAMPLED_SIZE = 2_000_000  # vertices and edges, over all runs
_SAMPLED_POINTS = 1_000
_LEAST_SAMPLED = 10  # runs of a point


def rows_with_traps(columns: list[str], batch: RunBatch) -> pa.Table:
    """A batch's rows with these stored columns, and `trap`, which is null for a run that failed."""
    return batch.rows.select(columns).append_column("trap", batch.trap_names)


class RunTraps:
    """The name of each run's traps, held in four bytes, for comparisons that go run by run."""

    def __init__(self) -> None:
        self._names: dict[str | None, int] = {None: 0}
        # By folders, point and seed: spans, each with its runs' numbers in `_names`.
        self._found = defaultdict[tuple[Any, ...], list[tuple[Span, np.ndarray]]](list)

    def find(self, sweep: Sweep, work: Work) -> None:
        """Find the traps of all the sweep's runs, and keep them."""

        def take(found: tuple[list[Chunk], pa.Table]) -> None:
            chunks, rows = found
            traps = rows["trap"].chunk(0)
            names = traps.dictionary.to_pylist()
            numbers = [self._names.setdefault(name, len(self._names)) for name in names]
            coded = np.array([*numbers, 0], np.int32)[traps.indices.fill_null(-1).to_numpy()]
            ends = np.cumsum([len(chunk.runs) for chunk in chunks])
            for chunk, own in zip(chunks, np.split(coded, ends)):
                self._found[*sweep.manifests, chunk.point.id, chunk.seed].append((chunk.span, own))

        for_each_batch(sweep, _chunks_with_traps, take, work)

    def of(self, sweep: Sweep, span: Span) -> pa.Array | None:
        """The name of each run's traps in a span; None unless they have been found."""
        if not (pieces := self._found.get((*sweep.manifests, span.point, span.seed))):
            return None
        numbers = np.zeros(span.size, np.int32)
        for piece, own in pieces:
            start = max(piece.start, span.start)
            stop = min(piece.stop, span.stop)
            if start < stop:
                wanted = own[start - piece.start : stop - piece.start]
                numbers[start - span.start : stop - span.start] = wanted
        return pa.array(list(self._names), pa.string()).take(numbers)


def _chunks_with_traps(batch: RunBatch) -> tuple[list[Chunk], pa.Table]:
    return batch.chunks, rows_with_traps([], batch)


def quick_sample(sweep: Sweep) -> Sweep:
    """The first runs of evenly spaced points. A run's number says nothing of its outcome."""
    keys = list(sweep.points)
    stride = -(-len(keys) // _SAMPLED_POINTS)  # rounded up
    some = sweep.select(keys[::stride])
    size = sum(each.point.graph.n + each.point.graph.edges for each in some.points.values())
    runs = max(_LEAST_SAMPLED, _SAMPLED_SIZE / size)
    return some.first_runs(int(float(f"{runs:.1g}")))  # rounded to one digit
