"""The one loop that keeps a cluster busy, for every command that has workers."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...engine.simd.cache_note import cache_note
from ..backends.clock import AwakeClock
from ..backends.connect import connect
from ..backends.dispatcher import Dispatcher
from ..backends.local import Launcher
from ..config.config_schema import ClusterConfig
from ..environment import random_state_kept
from ..sweep_error import SweepError
from ..tasks.cache_trouble import CACHE_TOPIC
from ..tasks.chunk_queue import ChunkQueue
from ..tasks.slow_runs import TOPIC, SlowRun
from .interrupts import Interrupts
from .progress import Progress, duration

Task = tuple[Any, ...]  # a function, and its arguments
_SECONDS_BETWEEN_REPORTS = 10  # of a slow run, at most
_SUSPENDED_SECONDS = 30  # missed by our clock, from which the job counts as having been suspended


@dataclass(frozen=True)
class Workers:
    """The place where work is to be done: the user's `client` if any, else as configured."""

    config: ClusterConfig
    client: Any
    launcher: Launcher
    deadline: float = math.inf  # by time.time, if this process is a job with a wall time


class OutOfTime(SweepError):
    """The deadline has come, and another try would get further."""


class _TimeLimits:
    """Stops at the deadline, and where no run ends within a wall time, says which one does not."""

    def __init__(self, deadline: float, lifetime: float) -> None:
        self._deadline = deadline
        self._lifetime = lifetime
        self._clock = AwakeClock()
        self._read = 0.0  # the clock at the last check
        self._has_results = False
        self._waited = 0.0  # seconds with workers, since the last result
        self._began = time.monotonic()
        self._slowest: SlowRun | None = None
        self._heard = -math.inf  # when a slow run last reported

    def note_result(self) -> None:
        self._has_results = True
        self._waited = 0.0
        self._slowest = None

    def note_slow_run(self, slow: SlowRun) -> None:
        self._heard = self._read
        if not self._slowest or slow.elapsed > self._slowest.elapsed:
            self._slowest = slow

    def check(self, *, has_workers: bool) -> None:
        """Raise OutOfTime at the deadline, or SweepError if no run ends within a wall time."""
        before = self._read
        self._read = self._clock()
        # A worker that has paused for lack of memory offers no thread, but goes on with its run.
        if has_workers or self._read - self._heard < _SECONDS_BETWEEN_REPORTS:
            self._waited += self._read - before
        is_late = time.time() > self._deadline
        # Slurm may pre-empt a job by suspending it. The run has then not had the whole time.
        was_suspended = time.monotonic() - self._began - self._read > _SUSPENDED_SECONDS
        if is_late and (self._has_results or was_suspended):
            raise OutOfTime("The wall time is near.")
        # A run that began late in one worker's life gets the whole life of another.
        if is_late or self._waited > 2 * self._lifetime:
            problem = "No run ended within the wall time"
            if slow := self._slowest:
                problem = (
                    f"{slow.name} is longer than the wall time allows: it had not ended after "
                    f"{duration(slow.elapsed)}"
                )
            raise SweepError(f"{problem}. Raise cluster.walltime.")


@dataclass(frozen=True)
class Driver:
    """A connected cluster, with the loop that sends it tasks and takes in their results."""

    dispatcher: Dispatcher
    interrupts: Interrupts
    slow_runs: deque[SlowRun]
    limits: _TimeLimits

    def drive(
        self,
        queue: ChunkQueue,
        progress: Progress,
        next_task: Callable[[int], Task | None],
        take: Callable[[Any], None],
        between: Callable[[], None] = lambda: None,
    ) -> None:
        """Send tasks until none is in flight and `next_task`, told the threads, has no more.

        `take` gets each result, and may make more tasks. Neither it nor `between` is interrupted.
        """
        dispatcher = self.dispatcher
        while True:
            self.interrupts.raise_if_lost()
            while dispatcher.has_room and (task := next_task(dispatcher.threads)):
                dispatcher.submit(*task)
            if dispatcher.has_room and not dispatcher.is_busy:
                return
            self.limits.check(has_workers=dispatcher.threads > 0)
            dispatcher.wait()
            with self.interrupts.held():
                for result in dispatcher.results():
                    take(result)
                    self.limits.note_result()
                between()
            while self.slow_runs:
                slow = self.slow_runs.popleft()
                queue.estimate.expect(slow)
                progress.note_slow_run(slow.flow_time)
                self.limits.note_slow_run(slow)
            progress.show(lambda: queue.estimate.seconds_left(dispatcher.threads))


@contextmanager
def driver_for(workers: Workers, folder: Path, interrupts: Interrupts) -> Iterator[Driver]:
    """Start or reach the workers, and give a driver that hears their reports.

    At the end, it cancels the tasks that are left.
    """
    with (
        random_state_kept(),
        connect(workers.config, workers.client, workers.launcher, folder) as cluster,
    ):
        dispatcher = Dispatcher(cluster)
        slow_runs = deque[SlowRun]()
        try:
            cluster.client.subscribe_topic(
                TOPIC, lambda event: slow_runs.append(SlowRun(*event[1]))
            )
            cluster.client.subscribe_topic(CACHE_TOPIC, lambda event: cache_note.say(event[1]))
            limits = _TimeLimits(workers.deadline, cluster.lifetime)
            yield Driver(dispatcher, interrupts, slow_runs, limits)
        finally:
            with interrupts.held():
                dispatcher.cancel()
                if cluster.client.status == "running":
                    cluster.client.unsubscribe_topic(TOPIC)
                    cluster.client.unsubscribe_topic(CACHE_TOPIC)
