"""A check: screen every stored run, replay the candidates in stages, and keep the outcome."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...analysis.store.outcome import COLUMNS, read_outcome
from ...analysis.store.schema import SCHEMA
from ...analysis.store.sweep import Sweep
from ...engine.conjectures import REGISTRY
from ...engine.errors import InputError
from ..clusters.connecting import connect
from ..clusters.dispatching import Dispatcher
from ..clusters.launching import Launcher
from ..config.schema import ClusterConfig
from ..running.interrupts import Interrupts
from ..running.jobs import Job, JobQueue
from ..running.locking import locked, reporting_disk_errors
from ..running.progress import Progress
from .judging import Statements, Verdicts, judge_replays, judge_stored
from .recording import Failing, record_outcome
from .stages import STAGES, stricter

_TASK_BYTES = 4 * 2**20


def check_folder(
    folder: Path,
    conjectures: Iterable[str | Callable[..., Any]] | None,
    cluster_config: ClusterConfig,
    launcher: Launcher,
    client: Any,
    progress: bool,
) -> pd.DataFrame:
    statements, sweep = _statements(conjectures), Sweep.open(folder)
    read_outcome(folder)  # a damaged one is refused now, not after the work
    with Interrupts() as interrupts, locked(folder):
        with connect(cluster_config, client, launcher, folder) as cluster:
            dispatcher = Dispatcher(cluster)
            try:
                session = _Session(sweep, statements, dispatcher, progress)
                tested, candidates = session.screen()
                failing = candidates
                for stage in range(len(STAGES)):
                    failing = session.replay(failing, stage) if failing else failing
            finally:
                dispatcher.cancel()
        with interrupts.held(), reporting_disk_errors(folder):
            entries = record_outcome(folder, sweep, statements, tested, candidates, failing)
    return pd.DataFrame(entries, columns=COLUMNS)


def _statements(conjectures: Iterable[str | Callable[..., Any]] | None) -> Statements:
    if isinstance(conjectures, str) or callable(conjectures):
        conjectures = [conjectures]
    statements: Statements = {}
    for item in REGISTRY if conjectures is None else conjectures:
        if callable(item):
            name = re.sub(r"\W", "", getattr(item, "__name__", "")) or "own"
            while name in statements or name in REGISTRY:
                name += "_"
            statements[name] = item
        elif item in REGISTRY:
            statements[item] = None
        else:
            raise InputError(f"There is no conjecture {item!r}. Choose from {', '.join(REGISTRY)}.")
    return statements


class _Session:
    def __init__(
        self, sweep: Sweep, statements: Statements, dispatcher: Dispatcher, visible: bool
    ) -> None:
        self.sweep, self.statements, self.dispatcher, self.visible = (
            sweep,
            statements,
            dispatcher,
            visible,
        )

    def screen(self) -> tuple[Counter[str], Failing]:
        queue = JobQueue()
        return self._judge_all("Testing", self.sweep.runs, queue, self._stored_tasks(queue))

    def replay(self, failing: Failing, stage: int) -> Failing:
        """The candidates that still fail at this stage."""
        wanted: dict[tuple[str, int], set[int]] = defaultdict(set)
        strict = {point: stricter(self.sweep.points[point].point, stage) for _, point, _ in failing}
        # Points that differ only in their flow settings may share a strict point.
        for (_, point, seed), runs in failing.items():
            wanted[strict[point].id, seed].update(runs)
        by_id, queue = {point.id: point for point in strict.values()}, JobQueue()
        # A replay costs as much as many ordinary runs, so compiling pays sooner.
        queue.add(
            Job(by_id[key], seed, np.array(sorted(runs)), 100 * len(runs))
            for (key, seed), runs in wanted.items()
        )
        title = f"Replay {stage + 1} of {len(STAGES)}"
        _, again = self._judge_all(title, sum(map(len, wanted.values())), queue, iter(()))
        still: Failing = {}
        for (name, point, seed), runs in failing.items():
            failed = again.get((name, strict[point].id, seed), {})
            if kept := {run: failed[run] for run in runs if run in failed}:
                still[name, point, seed] = kept
        return still

    def _judge_all(
        self, title: str, total: int, queue: JobQueue, stored: Iterator[tuple[list[Job], pa.Table]]
    ) -> tuple[Counter[str], Failing]:
        dispatcher, tested, is_reading = self.dispatcher, Counter[str](), True
        failing: Failing = defaultdict(dict)
        with Progress(title, visible=self.visible) as progress:
            progress.total = total
            while is_reading or queue or dispatcher.is_busy:
                while dispatcher.has_room and (is_reading or queue):
                    if queue:
                        dispatcher.submit(
                            judge_replays, queue.take(dispatcher.threads), self.statements
                        )
                    elif task := next(stored, None):
                        dispatcher.submit(judge_stored, *task, self.statements)
                    else:
                        is_reading = False
                dispatcher.wait()
                verdicts: Verdicts
                for verdicts in dispatcher.results():
                    if verdicts.effort.seconds:
                        queue.learn(verdicts.effort)
                    tested.update(verdicts.tested)
                    for key, runs in verdicts.failing.items():
                        failing[key].update(runs)
                    progress.advance(verdicts.effort.runs)
        return tested, dict(failing)

    def _stored_tasks(self, queue: JobQueue) -> Iterator[tuple[list[Job], pa.Table]]:
        """Rows with limits, in pieces of a few MB. Spans without limits go to `queue` instead."""
        planned = Counter[str]()
        for piece in self.sweep.pieces:
            planned[piece.span.point] += piece.span.size
        for spans, rows in self.sweep.batches(SCHEMA.names):
            per_task = max(1, _TASK_BYTES * len(rows) // rows.nbytes)
            has_limit = pc.or_(
                rows["limit"].is_valid(), pc.equal(rows["status"].cast(pa.string()), "failed")
            )
            jobs, numbers, row = [], list[int](), 0
            for span in spans:
                rest = Job.of(self.sweep.points[span.point].point, span, planned[span.point])
                if not pc.all(has_limit.slice(row, span.size)).as_py():
                    queue.add([rest])
                    rest, row = replace(rest, runs=range(0)), row + span.size
                while len(rest.runs):
                    job, rest = rest.split(per_task - len(numbers))
                    jobs.append(job)
                    numbers += range(row, row + len(job.runs))
                    row += len(job.runs)
                    if len(numbers) == per_task:
                        yield jobs, rows.take(numbers)  # a copy: a slice would send the whole part
                        jobs, numbers = [], []
            if jobs:
                yield jobs, rows.take(numbers)
