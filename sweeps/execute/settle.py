"""`settle`: filling in final states. Runs are replayed, so they need no stored limits."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from ...analysis.store import parts, writer
from ...analysis.store.merging import merge_idle_shards
from ...analysis.store.schema import FINAL
from ...analysis.store.spans import Coverage, Span
from ...analysis.store.sweep import Sweep
from ...analysis.store.systems import folder_command
from ...engine.point import FinalStateOptions
from ..sweep_error import SweepError, reporting_disk_errors
from ..tasks.chunk_queue import ChunkQueue, Workload, WorkloadTiming
from ..tasks.compute import simulate_workload
from ..versions import versions
from .driver import Task, Workers, driver_for
from .interrupts import Interrupts
from .progress import Progress

log = logging.getLogger("curvflow")


@dataclass
class _WithoutFinalStates:
    """A part, and the final columns that have come in for it, by span."""

    part: parts.Part
    runs_left: int = 0
    found: dict[Span, pa.Table] = field(default_factory=dict)

    def take(self, span: Span, rows: pa.Table) -> None:
        """Keep the final columns of a span. Once all are in, write them into the part."""
        self.found[span] = rows
        self.runs_left -= span.size
        if not self.runs_left:
            writer.add_final_columns(self.part, self.found)
            self.found.clear()


def settle_folder(folder: Path, workers: Workers, *, progress: bool) -> None:
    """Compute the final states that a folder's runs lack, and add them to its parts."""
    with reporting_disk_errors(folder):
        if merge_idle_shards(folder):
            log.warning("Jobs are writing to %s. Settle their runs once they have ended.", folder)
    with Interrupts() as interrupts, writer.open_locked(folder) as sweep:
        queue, queued, waiting = _plan(sweep, folder)
        if not queue:
            log.info("Every run in %s has a final state already.", folder)
            return
        bar = Progress("Final states", visible=progress)
        bar.total = queued.size

        def next_task(threads: int) -> Task | None:
            return (_final_columns, queue.take(threads)) if queue else None

        def take(replayed: _Replayed) -> None:
            timing = replayed.timing
            row = 0
            for done in (chunk.span for chunk in timing.done):
                for span, owner in waiting[done[:2]]:
                    start = max(span.start, done.start)
                    stop = min(span.stop, done.stop)
                    if start < stop:
                        rows = replayed.rows.slice(row + start - done.start, stop - start)
                        with reporting_disk_errors(folder):
                            owner.take(Span(*done[:2], start, stop), rows)
                row += done.size
            queue.learn(timing)
            bar.advance(timing.runs, sum(timing.seconds))

        try:
            with driver_for(workers, folder, interrupts) as driver:
                with reporting_disk_errors(folder):
                    writer.prepare(folder, sweep, versions())
                with bar:
                    driver.drive(queue, bar, next_task, take)
        except (KeyboardInterrupt, SweepError):
            command = folder_command("settle", folder)
            log.warning("Finished parts are kept. To continue: %s", command)
            raise


def _plan(
    sweep: Sweep, folder: Path
) -> tuple[ChunkQueue, Coverage, dict[tuple[str, int], list[tuple[Span, _WithoutFinalStates]]]]:
    """The queue of runs to replay, those runs, and by (point, seed) the spans that await them.

    Chunks go part by part, so that few parts are open at a time. Two parts may wait for one run.
    """
    queue = ChunkQueue()
    queued = Coverage()
    waiting = defaultdict(list)
    for part in sweep.parts:
        if part.path.parent != folder:  # it belongs to a live shard
            continue
        owner = _WithoutFinalStates(part)
        for span in part.spans:
            if span.point in part.with_final_states:
                continue
            owner.runs_left += span.size
            waiting[span[:2]].append((span, owner))
            planned = max(span.size, sweep.without_final_states[span.point])
            for new in queued.gaps(span):
                queue.add_span(sweep.points[span.point], new, planned, sweep)
            queued.add(span)
    return queue, queued, waiting


@dataclass(frozen=True)
class _Replayed:
    """The final columns of a workload's finished runs, in the order of `timing.done`."""

    timing: WorkloadTiming
    rows: pa.Table


def _final_columns(workload: Workload) -> _Replayed:
    """Replay a workload on a worker, and keep only the columns of its final states."""
    timing = WorkloadTiming()
    done = simulate_workload(workload, timing, True, FinalStateOptions())
    return _Replayed(timing, pa.concat_tables(rows.select(FINAL.names) for _, rows in done))
