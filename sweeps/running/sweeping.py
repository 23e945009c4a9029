"""Carrying out a plan: deal out what is missing, and store what comes back."""

import logging
from collections.abc import Iterable
from typing import Any

from ...analysis.store.spans import Coverage, Span
from ...analysis.store.sweep import Sweep
from ..clusters.launching import Launcher
from ..config.planning import Plan
from ..errors import SweepError
from .computing import Computed, compute
from .interrupts import Interrupts
from .jobs import Job, JobQueue
from .progress import Progress
from .targets import Targets
from .writing import Writer, writing

log = logging.getLogger("curvflow")


def carry_out(plan: Plan, launcher: Launcher, client: Any, *, progress: bool) -> None:
    with Interrupts() as interrupts, writing(plan) as writer:
        session = _Session(plan, writer, interrupts, Progress("Flows", visible=progress))
        try:
            session.run(launcher, client)
        except (KeyboardInterrupt, SweepError):
            log.warning(
                "Finished runs are kept. To continue: %s", plan.requests[0].command(plan.output)
            )
            raise


class _Session:
    def __init__(
        self, plan: Plan, writer: Writer, interrupts: Interrupts, progress: Progress
    ) -> None:
        self.plan, self.writer, self.interrupts, self.progress = plan, writer, interrupts, progress
        self.queue, self.dealt = JobQueue(), Coverage()
        self.targets = Targets(plan.requests, writer.coverage)

    def run(self, launcher: Launcher, client: Any) -> None:
        precision = self.plan.requests[0].precision
        if precision and self.writer.parts:
            self.targets.count_stored(Sweep.of_parts(self.writer.parts))
        self._enqueue(self.targets.first_spans())
        self._enqueue(
            piece for span in self.writer.lost for piece in self.targets.at_checkpoints(span)
        )
        if self.queue:
            self._compute(launcher, client)
        else:
            log.info("All these runs are in %s already.", self.plan.output)
        if precision:
            self.writer.save_manifest()
        if self.targets.short_of_precision:
            log.warning(
                "%d points reached the cap of %s runs before precision=%g. Raise runs to go on.",
                self.targets.short_of_precision, f"{self.plan.requests[0].runs:,}", precision,
            )  # fmt: skip

    def _enqueue(self, spans: Iterable[Span]) -> None:
        for span in spans:
            for new in self.dealt.gaps(span):
                self.dealt.add(new)
                self.queue.add(
                    [Job.of(self.writer.manifest.points[new.point].point, new, span.stop)]
                )
                self.progress.total += new.size

    def _compute(self, launcher: Launcher, client: Any) -> None:
        from ..clusters.connecting import connect
        from ..clusters.dispatching import Dispatcher

        with (
            connect(self.plan.cluster, client, launcher, self.plan.output) as cluster,
            self.progress,
        ):
            dispatcher = Dispatcher(cluster)
            try:
                while self.queue or dispatcher.is_busy:
                    while self.queue and dispatcher.has_room:
                        batch = self.queue.take(dispatcher.threads)
                        dispatcher.submit(
                            compute, batch, self.plan.store_limits, self.writer.staging
                        )
                    dispatcher.wait()
                    with self.interrupts.held():
                        for computed in dispatcher.results():
                            self._store(computed)
                        self.writer.flush_if_due()
            finally:
                with self.interrupts.held():
                    dispatcher.cancel()
                    self.writer.flush()

    def _store(self, computed: Computed) -> None:
        spans = [job.span for job in computed.effort.done]
        self.writer.add(spans, computed.content)
        self.queue.learn(computed.effort)
        self._enqueue(self.targets.spans_after(spans, computed.labels))
        self.progress.advance(computed.effort.runs)
