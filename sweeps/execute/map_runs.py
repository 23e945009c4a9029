"""The map of `for_each_batch` that has workers."""

from collections.abc import Callable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from ...analysis.batches import BatchFunction, Missing, RunBatch, with_own_rows
from ...engine.point import FinalStateOptions
from ..backends.local import Launcher
from ..config.config_schema import ClusterConfig
from ..tasks.apply import Applied, apply_to_replayed, apply_to_stored
from ..tasks.chunk_queue import ChunkQueue
from .driver import Driver, Task, Workers, driver_for
from .interrupts import Interrupts
from .progress import Progress

_TASK_BYTES = 2 * 2**20  # small batches are gathered until they have so many


class WorkerMap:
    """A `Map` that sends batches to a driver's workers, and keeps the order of their results.

    It serves one call. Chunks that are put on its `queue` beforehand are computed too.
    """

    def __init__(
        self, driver: Driver, progress: Progress, final_options: FinalStateOptions | None = None
    ) -> None:
        self.queue = ChunkQueue()
        self._driver = driver
        self._progress = progress
        self._final_options = final_options or FinalStateOptions()

    def __call__(
        self,
        function: BatchFunction,
        items: Iterator[RunBatch | Missing],
        take: Callable[[Any], None],
    ) -> None:
        numbers = count()
        early = dict[int, list[Any]]()  # results that wait for earlier ones, by their task's number
        due = 0  # the task whose results are to be taken next

        def next_task(threads: int) -> Task | None:
            """The next task: queued runs to compute if there are any, and else stored batches."""
            if not self.queue and (stored := self._next_stored(items)):
                return apply_to_stored, next(numbers), function, stored
            if not self.queue:
                return None
            return (
                apply_to_replayed,
                next(numbers),
                function,
                self.queue.take(threads),
                self._final_options,
            )

        def take_in_order(applied: Applied) -> None:
            """Pass results on in their tasks' order, so that none depends on a worker's speed."""
            nonlocal due
            if applied.timing:
                self.queue.learn(applied.timing)
            self._progress.advance(applied.runs)
            early[applied.number] = applied.results
            while due in early:
                for result in early.pop(due):
                    take(result)
                due += 1

        with self._progress:
            self._driver.drive(self.queue, self._progress, next_task, take_in_order)

    def _next_stored(self, items: Iterator[RunBatch | Missing]) -> list[RunBatch]:
        """The stored batches of one task. Missing runs that come up on the way go to the queue."""
        batches = []
        size = 0
        for item in items:
            if isinstance(item, Missing):
                self.queue.add_span(*item)
                continue
            batches.append(with_own_rows(item))
            size += batches[-1].rows.nbytes
            if size >= _TASK_BYTES or item.is_costly:
                break
        return batches


def map_on_local_workers(
    function: BatchFunction, items: Iterator[RunBatch | Missing], take: Callable[[Any], None]
) -> None:
    """A `Map` that starts a worker on each core of this machine, for this call alone."""
    with Launcher() as launcher, Interrupts() as interrupts:
        launcher.start_early()
        workers = Workers(ClusterConfig("local"), None, launcher)
        with driver_for(workers, Path(), interrupts) as driver:
            WorkerMap(driver, Progress("", visible=False))(function, items, take)
