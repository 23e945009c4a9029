"""A sweep's runs with their final states, batch by batch: read if stored, else computed again."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..engine.flow.tiny_rates import LEAST_RATE, logarithms
from ..engine.graphs.graph import Graph
from ..engine.point import (
    CYCLING,
    FATES,
    NO_FATE,
    SETTLED,
    UNSTABLE,
    FinalStateOptions,
    Point,
)
from .store.chunks import GRAPH_COLUMNS, Chunk, split_chunks
from .store.records import PointRecord
from .store.rows import as_rows
from .store.schema import SCHEMA, has_value
from .store.spans import Span
from .store.sweep import Sweep

if TYPE_CHECKING:
    from ..engine.observables.runs import Runs
    from ..engine.observables.traps import Traps

log = logging.getLogger("curvflow")

# It gets a stage's name, the runs done so far, and their total.
ProgressCallback = Callable[[str, int, int], None]
RunsAtOnce = Callable[[Point], int]  # gives the most runs of a point that a batch may have
T = TypeVar("T")

_TRIANGLES_AT_ONCE = 2_000_000  # more would fall out of the CPU's cache


@dataclass(frozen=True)
class RunBatch:
    """The rows of some runs, whose points differ only in their graphs' edges."""

    chunks: list[Chunk]
    rows: pa.Table
    is_replayed: bool = False  # whether the rows were computed again, and not read
    is_costly: bool = False  # whether it is work enough for a task of its own

    @property
    def point(self) -> Point:
        """The first run's point. The others have its number of vertices, start law and flow."""
        return self.chunks[0].point

    def final(self, name: str) -> pa.Array:
        """The final state's `limit`, `label` or `support`."""
        return self.rows[f"final_{name}"].chunk(0)

    @cached_property
    def fates(self) -> np.ndarray:
        """The number of each run's fate; NO_FATE if it failed."""
        numbers = pc.index_in(self.rows["fate"].cast(pa.string()), pa.array(FATES))
        return numbers.fill_null(NO_FATE).to_numpy()

    @cached_property
    def has_limit(self) -> np.ndarray:
        """Whether each run neither failed nor cycles."""
        return has_value(self.final("support"))

    def by_chunk(self) -> Iterator[tuple[Chunk, slice]]:
        """Yield each chunk with the slice of `rows` that holds its runs."""
        first = 0
        for chunk in self.chunks:
            yield chunk, slice(first, first + len(chunk.runs))
            first += len(chunk.runs)

    @cached_property
    def side_by_side(self) -> tuple[Graph, np.ndarray]:
        """The disjoint union of the runs' graphs, and on its edges the final rates.

        With n vertices a run, row i has those from i·n on. A failed run's rates are 0.
        """
        n = self.point.graph.n
        ends = GRAPH_COLUMNS
        if isinstance(self.point.graph, Graph):
            graphs = [(chunk.point.graph, len(chunk.runs)) for chunk in self.chunks]
            sizes = np.repeat([graph.edges for graph, _ in graphs], [runs for _, runs in graphs])
            sources, targets = (
                np.concatenate([np.tile(getattr(graph, end), runs) for graph, runs in graphs])
                for end in ends
            )
        else:
            lists = [self.rows[end].chunk(0) for end in ends]
            sizes = lists[0].value_lengths().to_numpy()
            sources, targets = (each.flatten().to_numpy() for each in lists)
        offsets = np.repeat(np.arange(len(self.rows), dtype=np.int32) * n, sizes)
        limits = self.final("limit")
        rates = np.zeros(len(offsets))
        rates[np.repeat(has_value(limits), sizes)] = limits.flatten().to_numpy()
        return Graph(len(self.rows) * n, sources + offsets, targets + offsets), rates

    @cached_property
    def traps(self) -> "Traps":
        """The traps of the runs' final states."""
        from ..engine.observables.traps import Traps  # noqa: PLC0415 (SciPy is slow to import)

        return Traps(*self.side_by_side, self.point.graph.n, self.point.flow.final_threshold)

    @property
    def trap_names(self) -> pa.DictionaryArray:
        """The name of each run's traps: "cycling" if it has no limit, and null if it failed."""
        names, numbers = self.traps.names()
        numbers = np.where(self.fates == CYCLING, len(names), numbers).astype(np.int32)
        failed = self.fates == NO_FATE
        return pa.DictionaryArray.from_arrays(numbers, [*names, "cycling"], mask=failed)

    @cached_property
    def runs(self) -> "Runs":
        """The runs' final states, as measures and conjectures take them."""
        from ..engine.observables.runs import Runs  # noqa: PLC0415 (it imports Numba)

        rests = np.isin(self.fates, (SETTLED, UNSTABLE))
        # It must not refer to the batch, or both would wait for the rare garbage collections.
        logs = cache(partial(_final_logs, self.chunks, *self.side_by_side))
        return Runs(self.point, *self.side_by_side, rests, logs)


def _final_logs(chunks: list[Chunk], union: Graph, rates: np.ndarray) -> np.ndarray:
    """The logarithms of final rates side by side: −∞ where dead, and true however small."""
    from ..engine.simulation import draw, final_logs  # noqa: PLC0415 (it imports Numba)

    n = chunks[0].point.graph.n
    flow = chunks[0].point.flow
    logs = logarithms(np.where(rates >= flow.final_threshold, rates, 0))
    # LEAST_RATE stands for any rate too small to store, whose true size must be computed again.
    for row in np.unique(union.sources[rates == LEAST_RATE] // n).tolist():
        _, from_row = split_chunks(chunks, row)
        chunk, _ = from_row[0].split(1)
        edges = slice(*union.first_edge[[row * n, (row + 1) * n]])
        logs[edges] = final_logs(next(draw(*chunk.share)), flow, rates[edges])
    return logs


class Missing(NamedTuple):
    """Stored runs that lack the rates of their final states."""

    record: PointRecord
    span: Span
    planned: int  # as in a `Chunk`
    sweep: Sweep


class NotStoredError(Exception):
    """Final states would have to be computed again."""


# A map applies a function to each batch, and to the batches that it computes for what is missing.
# It hands each result to its last argument.
BatchFunction = Callable[[RunBatch], Any]
Map = Callable[[BatchFunction, Iterator[RunBatch | Missing], Callable[[Any], None]], None]


def map_here(
    function: BatchFunction, items: Iterator[RunBatch | Missing], take: Callable[[Any], None]
) -> None:
    """A `Map` that does everything in this process, and computes missing final states again."""
    for item in items:
        for batch in _replayed(item) if isinstance(item, Missing) else [item]:
            take(function(batch))


def map_stored(
    function: BatchFunction, items: Iterator[RunBatch | Missing], take: Callable[[Any], None]
) -> None:
    """A `Map` that raises NotStoredError rather than compute a run again.

    It is for what nobody asked for, and so must be quick.
    """
    for item in items:
        if isinstance(item, Missing):
            raise NotStoredError
        take(function(item))


@dataclass(frozen=True)
class Work:
    """How an analysis goes through runs: the `Map` that does it, and a progress callback."""

    map: Map = map_here
    progress: ProgressCallback | None = None

    def report(self, stage: str, done: int, total: int) -> None:
        """Tell the callback, if there is one, how much of a stage is done."""
        if self.progress:
            self.progress(stage, done, total)

    def only_replaying(self) -> "Work":
        """This work, but with functions applied here: any workers only compute runs again."""

        def apply_here(
            function: BatchFunction,
            items: Iterator[RunBatch | Missing],
            take: Callable[[Any], None],
        ) -> None:
            self.map(with_own_rows, items, lambda batch: take(function(batch)))

        return Work(apply_here, self.progress)


def with_own_rows(batch: RunBatch) -> RunBatch:
    """The batch with a copy of its rows, to be sent."""
    return replace(batch, rows=copied(batch.rows))


def copied(rows: pa.Table) -> pa.Table:
    """A copy of some rows, to be sent or kept. A slice would take its whole table along."""
    return rows.take(np.arange(len(rows)))


HERE = Work()
ONLY_STORED = Work(map_stored)


def for_each_batch(
    sweep: Sweep,
    function: Callable[[RunBatch], T],
    take: Callable[[T], None],
    work: Work,
    *,
    needs_limits: bool = True,
    runs_in_task: RunsAtOnce | None = None,
) -> None:
    """Apply `function` to batches that hold every run once, and give its results to `take`.

    `function` may be called on a worker, but `take` is always called here.

    Without `needs_limits`, rates are neither read nor computed again. `runs_in_task` is for a
    function that costs about as much as the runs did.
    """
    done = 0
    total = sweep.runs

    def take_checked(result: tuple[int, list[Chunk], pa.ChunkedArray | None, T]) -> None:
        nonlocal done
        runs, chunks, labels, value = result
        if labels is not None:
            _compare_with_stored(sweep, chunks, labels)
        take(value)
        done += runs
        work.report("Final states", done, total)

    items = _items(sweep, needs_limits, runs_in_task)
    work.map(partial(_with_replayed_labels, function), items, take_checked)


def batches_of(
    chunks: list[Chunk],
    rows: pa.Table,
    *,
    is_replayed: bool,
    runs_in_task: RunsAtOnce | None = None,
) -> Iterator[RunBatch]:
    """Make batches of chunks and their rows: long chunks are cut, and a census's are gathered."""

    def group_key(chunk: Chunk) -> Any:
        point = chunk.point
        # A start matrix belongs to one graph.
        can_be_gathered = isinstance(point.graph, Graph) and not point.start.weights
        return (point.graph.n, point.start, point.flow) if can_be_gathered else point.id

    first = 0
    for _, group in groupby(chunks, group_key):
        left = list(group)
        size = min((runs_in_task or runs_at_once)(chunk.point) for chunk in left)
        while left:
            heads, left = split_chunks(left, size)
            count = sum(len(chunk.runs) for chunk in heads)
            own = rows.slice(first, count).combine_chunks()
            yield RunBatch(heads, own, is_replayed, is_costly=runs_in_task is not None)
            first += count


def runs_at_once(point: Point) -> int:
    """The most runs of this point that a batch should have, by a bound on their triangles."""
    n = point.graph.n
    edges = point.graph.edges
    return max(1, int(_TRIANGLES_AT_ONCE / (n + edges * min(n, edges**0.5))))


def _items(
    sweep: Sweep, needs_limits: bool, runs_in_task: RunsAtOnce | None
) -> Iterator[RunBatch | Missing]:
    """Yield a sweep's runs in order: as batches, or as `Missing` where needed rates are lacking."""
    planned = Counter[str]()
    columns = SCHEMA.names
    has_missed = False
    stored = partial(batches_of, is_replayed=False, runs_in_task=runs_in_task)
    for piece in sweep.pieces:
        planned[piece.span.point] += piece.span.size
    if needs_limits:
        columns = [name for name in columns if name not in ("limit", "support")]
    else:
        columns = [name for name in columns if not pa.types.is_list(SCHEMA.field(name).type)]
        if any(record.is_generated for record in sweep.points.values()):
            columns += GRAPH_COLUMNS
    for spans, rows in sweep.batches(columns):
        failed = pc.equal(rows["status"].cast(pa.string()), "failed").to_numpy()
        is_known = failed | (has_value(rows["final_limit"]) if needs_limits else True)
        chunks = list[Chunk]()
        first = 0  # the row at which `chunks` begin
        stop = 0
        for span in spans:
            record = sweep.points[span.point]
            start = stop
            stop = start + span.size
            if is_known[start:stop].all():
                chunk = Chunk.of(record.point, span, planned[span.point])
                if record.is_generated:
                    chunk = chunk.with_graphs(rows.slice(start, span.size))
                chunks.append(chunk)
                continue
            yield from stored(chunks, rows.slice(first))
            yield Missing(record, span, planned[span.point], sweep)
            if not has_missed:  # after the yield, since the map may refuse to compute them
                log.info("Some final states are not stored, so they are computed again.")
            chunks = []
            first = stop
            has_missed = True
        yield from stored(chunks, rows.slice(first))


def _replayed(missing: Missing) -> Iterator[RunBatch]:
    """Compute the missing runs again, and yield them as batches."""
    from ..engine.simulation import simulate  # noqa: PLC0415 (it imports Numba)

    point = missing.record.point
    final_options = FinalStateOptions()
    rest = missing.sweep.chunk(missing.span, missing.planned)
    while len(rest.runs):
        head, _ = rest.split(runs_at_once(point))
        for found in simulate(*head.share, planned=rest.planned, final_options=final_options):
            done, rest = rest.split(len(found))
            yield from batches_of([done], as_rows([done], [found]), is_replayed=True)


def _with_replayed_labels(function: BatchFunction, batch: RunBatch) -> tuple[Any, ...]:
    """Apply `function`, and add what the caller needs to check a replay.

    The result is the number of runs, their chunks, their final labels and the function's value. A
    batch that was read has no chunks and no labels here.
    """
    if batch.is_replayed:
        labels = batch.rows["final_label"].cast(pa.string())
        return len(batch.rows), batch.chunks, labels, function(batch)
    return len(batch.rows), [], None, function(batch)


def _compare_with_stored(sweep: Sweep, chunks: list[Chunk], labels: pa.ChunkedArray) -> None:
    """Check replayed labels against the stored ones. Only a sensitive run may have another."""
    stored = pa.concat_tables(sweep.read(chunk.span, ["final_label"]) for chunk in chunks)
    texts = stored["final_label"].cast(pa.string())
    differs = pc.not_equal(texts, labels).fill_null(False).to_numpy()
    for row in np.flatnonzero(differs).tolist():
        from .replay import replay  # noqa: PLC0415 (it imports Numba)

        _, from_row = split_chunks(chunks, row)
        chunk = from_row[0]
        # This raises unless the run is sensitive.
        replay(sweep, chunk.point.id, chunk.seed, chunk.runs[0])
        log.warning("Run %d is so sensitive that it counts under another label.", chunk.runs[0])
