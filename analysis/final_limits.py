"""The final states of a sweep as a stream: read where they are stored, else computed again."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..engine.bounds import MAX_FOLLOWED_EDGES, require_at_most
from ..engine.graphs.graph import Graph
from ..engine.point import FATES, UNFOLLOWED, FinalStateOptions, Point
from .store.schema import completed, rates_side_by_side
from .store.spans import Span
from .store.sweep import Sweep

log = logging.getLogger("curvflow")

# It gets a stage's name, the runs done so far, and their total.
ProgressCallback = Callable[[str, int, int], None]

_COLUMNS = ("status", "fate", "final_label", "final_limit", "sources", "targets")
_SIZE_AT_ONCE = 300_000  # vertices and edges; more would fall out of the CPU's cache


class NotStoredError(Exception):
    """Final states would have to be computed again."""


class FinalLimits:
    """The rows of some spans. Their points have one order and threshold; all fixed, or one."""

    def __init__(self, points: list[Point], spans: list[Span], rows: pa.Table) -> None:
        self.points, self.spans, self.rows = points, spans, rows

    @cached_property
    def side_by_side(self) -> tuple[Graph, np.ndarray]:
        """The runs' graphs as one, and the final rates on its edges."""
        graphs = [(point.graph, span.size) for point, span in zip(self.points, self.spans)]
        return rates_side_by_side(self.rows, "final_limit", graphs)

    @cached_property
    def fates(self) -> np.ndarray:
        """UNFOLLOWED for a run that failed."""
        numbers = pc.index_in(self.rows["fate"].cast(pa.string()), pa.array(FATES))
        return numbers.fill_null(UNFOLLOWED).to_numpy()


def final_limits(
    sweep: Sweep,
    columns: Sequence[str] = (),
    progress: ProgressCallback | None = None,
    *,
    may_replay: bool = True,
) -> Iterator[FinalLimits]:
    """Every run once, with its fate, final label and final limit beside these stored columns."""
    for record in sweep.points.values():
        if not record.is_followable:
            require_at_most(
                record.point.graph.edges, MAX_FOLLOWED_EDGES, "directed edges for a final state"
            )
    has_replayed, done, total = False, 0, sweep.runs
    for spans, rows in sweep.batches(list(dict.fromkeys([*_COLUMNS, *columns]))):
        for chunk in _chunks(sweep, spans, rows):
            failed = pc.sum(pc.equal(chunk.rows["status"], "failed")).as_py()
            parts: Iterator[FinalLimits] = iter([chunk])
            if chunk.rows["final_limit"].null_count > failed:
                if not may_replay:
                    raise NotStoredError
                if not has_replayed:
                    log.info("Some final states are not stored, so they are computed again.")
                parts, has_replayed = _replayed(sweep, chunk, total), True
            for part in parts:
                yield part
                done += len(part.rows)
                if progress:
                    progress("Final states", done, total)


def _chunks(sweep: Sweep, spans: list[Span], rows: pa.Table) -> Iterator[FinalLimits]:
    """Long spans are cut, and short ones of a census are gathered."""
    points, taken, first, count, room = list[Point](), list[Span](), 0, 0, _SIZE_AT_ONCE
    for whole in spans:
        point, start = sweep.points[whole.point].point, whole.start
        size = point.graph.n + int(point.graph.edges)
        while start < whole.stop:
            if taken and (room < size or not _fit_together(points[0], point)):
                yield FinalLimits(points, taken, rows.slice(first, count))
                points, taken, first, count, room = [], [], first + count, 0, _SIZE_AT_ONCE
            span = whole._replace(start=start, stop=min(whole.stop, start + max(1, room // size)))
            points.append(point)
            taken.append(span)
            start, count, room = span.stop, count + span.size, room - size * span.size
    if taken:
        yield FinalLimits(points, taken, rows.slice(first, count))


def _fit_together(a: Point, b: Point) -> bool:
    are_fixed = isinstance(a.graph, Graph) and isinstance(b.graph, Graph)
    is_alike = (a.graph.n, a.flow.threshold) == (b.graph.n, b.flow.threshold)
    return is_alike and (are_fixed or a.graph == b.graph)


def _replayed(sweep: Sweep, chunk: FinalLimits, total: int) -> Iterator[FinalLimits]:
    from ..engine.simulation import simulate  # noqa: PLC0415 (it imports Numba)
    from .replay import replay  # noqa: PLC0415 (it imports Numba)

    first, planned = 0, total // len(sweep.points)
    for point, whole in zip(chunk.points, chunk.spans):
        runs, start = np.arange(whole.start, whole.stop), whole.start
        for found in simulate(point, whole.seed, runs, planned=planned, settle=FinalStateOptions()):
            span = whole._replace(start=start, stop=start + len(found))
            rows, first, start = chunk.rows.slice(first, span.size), first + span.size, span.stop
            cores, failed = found.final_cores, found.fates == UNFOLLOWED
            labels = [[*cores.labels, None][number] for number in cores.label_numbers.tolist()]
            for run, stored, label in zip(
                range(*span[2:]), rows["final_label"].to_pylist(), labels
            ):
                if stored not in (None, label):
                    replay(sweep, span.point, span.seed, run)  # raises unless the run is sensitive
                    log.warning("Run %d is so sensitive that it counts under another label.", run)
            kept = np.broadcast_to(~failed[:, None], found.final_limits.shape)
            kept = kept if found.starts.present is None else kept & found.starts.present
            offsets = np.append(0, np.cumsum(kept.sum(axis=1))).astype(np.int32)
            new = {
                "fate": pa.array(np.array(FATES)[found.fates], mask=failed).dictionary_encode(),
                "final_label": pa.array(labels, pa.string()).dictionary_encode(),
                "final_limit": pa.ListArray.from_arrays(
                    offsets, found.final_limits[kept], mask=pa.array(failed)
                ),
            }
            columns = dict(zip(rows.column_names, rows.columns)) | new
            yield FinalLimits([point], [span], completed(pa.table(columns), rows.column_names))
