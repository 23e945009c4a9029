"""`settle`: filling in final states. Runs are replayed, so they need no stored limits."""

import logging
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from ...analysis.store import parts, writer
from ...analysis.store.schema import FINAL
from ...analysis.store.spans import Span
from ...analysis.store.sweep import Sweep
from ...analysis.store.systems import folder_command
from ...engine.point import FinalStateOptions
from ..sweep_error import SweepError, reporting_disk_errors
from ..tasks.compute import simulate_batch
from ..tasks.jobs import Batch, BatchTiming, JobQueue
from ..versions import versions
from .driver import Task, Workers, driver_for
from .interrupts import Interrupts
from .progress import Progress

log = logging.getLogger("curvflow")


@dataclass
class _Unsettled:
    """A part, and the final columns that have come in for it, by span."""

    part: parts.Part
    runs_left: int = 0
    found: dict[Span, pa.Table] = field(default_factory=dict)


def settle_folder(folder: Path, workers: Workers, *, progress: bool) -> None:
    with Interrupts() as interrupts, writer.open_locked(folder) as sweep:
        queue, waiting = _plan(sweep)
        if not queue:
            log.info("Every run in %s that can have a final state has one already.", folder)
            return
        bar = Progress("Final states", visible=progress)
        bar.total = sum(span.size for spans in waiting.values() for span, _ in spans)

        def next_task(threads: int) -> Task | None:
            return (_final_columns, queue.take(threads)) if queue else None

        def take(replayed: _Replayed) -> None:
            timing, row = replayed.timing, 0
            for done in (job.span for job in timing.done):
                owner = next(u for s, u in waiting[done[:2]] if s.start <= done.start < s.stop)
                owner.found[done], row = replayed.rows.slice(row, done.size), row + done.size
                owner.runs_left -= done.size
                if not owner.runs_left:
                    with reporting_disk_errors(folder):
                        writer.add_final_columns(owner.part, owner.found)
                    owner.found.clear()
            queue.learn(timing)
            bar.advance(timing.runs)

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


def _plan(sweep: Sweep) -> tuple[JobQueue, dict[tuple[str, int], list[tuple[Span, _Unsettled]]]]:
    """Jobs part by part, so that few parts are open at a time."""
    queue, waiting, unsettled = JobQueue(), defaultdict(list), dict[Path, _Unsettled]()
    for part, _, span in sweep.pieces:
        if span.point not in part.followed and sweep.points[span.point].is_followable:
            owner = unsettled.setdefault(part.path, _Unsettled(part))
            owner.runs_left += span.size
            waiting[span[:2]].append((span, owner))
            queue.add_span(sweep.points[span.point], span, sweep.unfollowed[span.point], sweep)
    return queue, waiting


@dataclass(frozen=True)
class _Replayed:
    timing: BatchTiming
    rows: pa.Table


def _final_columns(batch: Batch) -> _Replayed:
    timing = BatchTiming()
    done = simulate_batch(batch, timing, True, FinalStateOptions())
    return _Replayed(timing, pa.concat_tables(rows.select(FINAL.names) for _, rows in done))
