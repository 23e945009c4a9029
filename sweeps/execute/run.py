"""`run`: send the missing runs to the workers, and store the rows that come back."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache

from ...analysis.store.garbage_collection import gc_paused
from ...analysis.store.spans import Coverage, Span
from ...analysis.store.sweep import Sweep
from ...analysis.store.writer import Writer, writing
from ...engine.errors import counted
from ...engine.graphs.families import GeneratedGraph
from ..config.plan import Plan
from ..sweep_error import SweepError, reporting_disk_errors
from ..tasks.chunk_queue import ChunkQueue
from ..tasks.compute import Computed, ComputeOptions, compute
from ..versions import versions
from .budget import Budget, require_no_unfinished_shards
from .driver import Driver, Task, Workers, driver_for
from .interrupts import Interrupts
from .map_runs import WorkerMap
from .progress import Progress
from .stored_laws import require_same_laws
from .submit import take_over
from .targets import Targets

log = logging.getLogger("curvflow")

# A long sweep's rows all go to the client, which makes fewer parts of them, unless they come faster
# than it could encode them in passing.
_LONG_SECONDS = 30
_FASTEST_GATHERING = 30 * 2**20  # bytes a second


def run_plan(plan: Plan, workers: Workers, *, progress: bool) -> None:
    """Do the work of `run`: take the folder over from any submission, and compute the plan."""
    take_over(plan.output)
    advice = f"Finished runs are kept. To continue: {plan.command}"
    compute_plan(plan, workers, Progress("Flows", visible=progress), advice)


def compute_plan(plan: Plan, workers: Workers, progress: Progress, advice: str = "") -> None:
    """Lock the plan's folder, and compute and store the runs that it lacks.

    `advice` is logged if that stops early.
    """
    with Interrupts() as interrupts, ExitStack() as stack:
        with reporting_disk_errors(plan.output):
            writer = stack.enter_context(writing(plan.output))

        @cache
        def driver() -> Driver:
            """The workers, which are started only if there is work."""
            return stack.enter_context(driver_for(workers, plan.output, interrupts))

        def map_for(runs: int) -> WorkerMap:
            bar = Progress("Checking stored graphs", visible=progress.visible)
            bar.total = runs
            return WorkerMap(driver(), bar)

        require_same_laws(plan.points, plan.output, map_for)
        if plan.deadline:
            require_no_unfinished_shards(plan, writer)
        sweep_run = _SweepRun(plan, writer, interrupts, progress)
        try:
            sweep_run.run(driver)
        except (KeyboardInterrupt, SweepError):
            if advice:
                log.warning("%s", advice)
            raise


def _import_for_the_table() -> None:
    """Import what the closing table needs while the workers start, so that nobody waits later."""
    import scipy.special  # noqa: F401, PLC0415

    from ...analysis.tables import share_tables  # noqa: F401, PLC0415


class _SweepRun:
    """The work of one plan on an open folder: what is queued, and what has come back."""

    def __init__(
        self, plan: Plan, writer: Writer, interrupts: Interrupts, progress: Progress
    ) -> None:
        self.plan = plan
        self.writer = writer
        self.interrupts = interrupts
        self.progress = progress
        self.queue = ChunkQueue()
        self.queued = Coverage()
        self.first_result = math.inf  # when it came
        self.bytes = 0  # of all rows so far
        self.computed = Counter[str]()  # runs, by point
        self.redrawn = Counter[str]()
        self.stored = Sweep({}, plan.points, writer.parts)
        final = set(plan.points if plan.final_options else ())
        self.targets = Targets(plan, writer.coverage, final - set(self.stored.without_final_states))
        self.budget = Budget(plan, writer.coverage) if plan.deadline else None
        progress.ends_at = plan.deadline
        with reporting_disk_errors(plan.output):
            writer.register(plan.points, plan.requests, versions())

    def run(self, driver: Callable[[], Driver]) -> None:
        """Compute what is missing. `driver` is called only if there is something."""
        precision = self.plan.precision
        if precision and self.writer.parts:
            self.targets.count_stored(self.stored)
        with gc_paused():
            self._want(self.targets.first_spans())
        gaps = self.writer.lost + (self.budget.gaps if self.budget else [])
        self._enqueue(piece for span in gaps for piece in self.targets.at_checkpoints(span))
        if self.queue or (self.budget and self.budget.has_waiting_runs):
            self._compute(driver())
            self._say_what_was_redrawn()
        else:
            log.info("All these runs are in %s already.", self.plan.output)
        if precision:
            with reporting_disk_errors(self.plan.output):
                self.writer.manifest.write(self.plan.output)
        if self.budget:
            log.info("%s", self.budget.outcome())
        if short := self.targets.short_of_precision:
            is_spent = self.budget and self.budget.has_waiting_runs
            log.warning(
                "%s reached %s runs before precision=%g. %s to go on.",
                counted(short, "point"), f"{self.plan.requests[0].runs:,}", precision,
                "Give another budget" if is_spent else "Raise runs",
            )  # fmt: skip

    def _say_what_was_redrawn(self) -> None:
        for point, runs in self.redrawn.items():
            law = self.writer.manifest.points[point].point.graph
            assert isinstance(law, GeneratedGraph)
            log.warning(
                "%s gave up in %s of %s runs of point %s, which have a graph from a derived seed. "
                "So its law is conditioned on success.",
                law.call, f"{runs:,}", f"{self.computed[point]:,}", point[:6],
            )  # fmt: skip

    def _want(self, spans: Iterable[Span]) -> None:
        """Queue these spans, as far as a budget allows yet."""
        self._enqueue(self.budget.admit(spans) if self.budget else spans)

    def _begin_round(self, budget: Budget, threads: int) -> None:
        """Queue more runs of every point, if the budget has time for them."""
        if (spans := budget.next_round(threads)) is not None:
            # First, so that the folder says what it lacks if the round is cut short.
            with self.interrupts.held(), reporting_disk_errors(self.plan.output):
                self.writer.manifest.write(self.plan.output)
            self._enqueue(spans)
            self.progress.total = self.progress.done + budget.expected_to_come

    def _enqueue(self, spans: Iterable[Span]) -> None:
        """Queue those runs of these spans that have not been queued before."""
        for span in spans:
            planned = span.stop if self.plan.spans is None else span.size
            if self.budget:
                planned = self.budget.expected
            record = self.writer.manifest.points[span.point]
            # A repeat takes a generator's graphs from the original.
            original = self.plan.original if span.point in self.plan.points else None
            for new in self.queued.gaps(span):
                self.queued.add(new)
                self.queue.add_span(record, new, planned, original)
                self.progress.total += new.size

    def _compute(self, driver: Driver) -> None:
        plan = self.plan
        writer = self.writer

        def next_task(threads: int) -> Task | None:
            if self.budget and not self.queue:
                self._begin_round(self.budget, threads)
            if not self.queue:
                return None
            seconds = time.monotonic() - self.first_result
            gathers = seconds > _LONG_SECONDS and self.bytes < _FASTEST_GATHERING * seconds
            staging = None if gathers else str(writer.staging)
            counts = bool(plan.precision)
            options = ComputeOptions(plan.store_limits, plan.final_options, staging, counts)
            return compute, self.queue.take(threads), options

        def between_results() -> None:
            if self.budget:
                self.budget.watch(driver.dispatcher.threads)
            with reporting_disk_errors(plan.output):
                writer.flush_if_due()

        with self.progress:
            _import_for_the_table()
            try:
                driver.drive(self.queue, self.progress, next_task, self._store, between_results)
            finally:
                with self.interrupts.held(), reporting_disk_errors(plan.output):
                    writer.flush()

    def _store(self, result: Computed) -> None:
        """Store a result, learn from its timing, and queue the runs that it calls for."""
        spans = [chunk.span for chunk in result.timing.done]
        with reporting_disk_errors(self.plan.output):
            self.writer.add(spans, result.with_final_states, result.content)
        self.first_result = min(self.first_result, time.monotonic())
        self.bytes += result.size
        self.redrawn += result.redrawn
        for span in spans:
            self.computed[span.point] += span.size
        self.queue.learn(result.timing)
        if self.budget:
            self.budget.learn(result.timing)
        self._want(self.targets.spans_after(spans, result.labels))
        self.progress.advance(result.timing.runs, sum(result.timing.seconds))
