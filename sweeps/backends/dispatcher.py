"""Sending tasks to a cluster and collecting results, with a bounded number in flight.

Nothing here waits for a worker. A task that is held up is copied to other workers, and the first
result counts, so taking a busy worker for a frozen one costs only time.
"""

import pickle
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent import futures
from dataclasses import dataclass, field
from typing import Any

from distributed import Future, KilledWorker, as_completed

from ...engine.errors import InputError, NumbaMismatch
from ..sweep_error import SweepError
from ..tasks.cache_trouble import sending_cache_note
from ..tasks.compute import compute
from .clock import AwakeClock
from .cluster import SCHEDULER_LOST, Cluster, has_failed
from .version_check import with_version_check
from .worker_health import WorkerHealth

_TASKS_PER_THREAD = 2  # one running and one waiting, so that no thread idles
_POLL_SECONDS = 0.005
_BUSY_POLL_SECONDS = 0.05  # a result ends this pause at once
_MOST_LOSSES = 5  # of one task; before each, Dask itself has tried it on four workers
# A task can hang, say on a dead disk, while its worker's heartbeats go on.
_OVERDUE_SECONDS = 60
_OVERDUE_FACTOR = 4  # times the slowest task so far


@dataclass(eq=False)
class _Task:
    """A pickled call whose result is wanted once, with its copies that are in flight."""

    payload: bytes
    copies: list["_Copy"] = field(default_factory=list)
    losses: int = 0


@dataclass(eq=False)
class _Copy:
    """One submission of a task to Dask."""

    task: _Task
    future: Future
    sent: float  # by the dispatcher's clock
    allowed: set[str] | None  # None for any worker


class Dispatcher:
    """Gets each task's result once, whichever workers die or freeze meanwhile.

    Its caller submits while there is room, waits, takes the results, and begins again.
    """

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._client = cluster.client
        self._clock = AwakeClock()
        self._health = WorkerHealth(cluster, self._clock)
        self._finished = as_completed(loop=self._client.loop)
        self._tasks: set[_Task] = set()
        self._copies: dict[Any, _Copy] = {}  # by key
        self._fetching: dict[_Copy, futures.Future[Any]] = {}
        self._locating: futures.Future[dict[Any, set[str]]] | None = None
        self._slowest = 0.0  # seconds, of the tasks that needed no second copy

    @property
    def threads(self) -> int:
        """The number of worker threads that can take tasks."""
        return sum(self._health.usable.values())

    @property
    def has_room(self) -> bool:
        """Whether the workers should be given another task."""
        return len(self._tasks) < _TASKS_PER_THREAD * self.threads

    @property
    def is_busy(self) -> bool:
        """Whether some task's result is still to come."""
        return bool(self._tasks)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Have a worker call the function, once it has checked that its code is ours."""
        call = (function, *arguments)
        payload = with_version_check(sending_cache_note, call, only_rows=function is compute)
        task = _Task(payload)
        self._tasks.add(task)
        self._send(task)

    def wait(self) -> None:
        """Pause briefly unless a result is in, and see who has joined, left or stalled."""
        pause = _BUSY_POLL_SECONDS if self._tasks else _POLL_SECONDS
        if not self._finished.has_ready():
            if self._fetching:
                futures.wait(self._fetching.values(), _POLL_SECONDS, futures.FIRST_COMPLETED)
            else:
                with self._finished.thread_condition:
                    self._finished.thread_condition.wait_for(self._finished.has_ready, pause)
        has_news = self._health.update()
        if has_news and self._locating is None and self._may_be_held_up():
            keys = list(self._copies)
            self._locating = self._cluster.ask(lambda: self._locate(keys))
        if self._locating and self._locating.done():
            located = self._locating
            self._locating = None
            if not has_failed(located):
                self._copy_what_is_held_up(located.result())

    def results(self) -> Iterator[Any]:
        """The results that are in. Each task's comes once, however often it ran."""
        while self._finished.has_ready():
            if copy := self._copies.get(next(self._finished).key):
                self._collect(copy)
        for copy, fetch in list(self._fetching.items()):
            if copy not in self._fetching or not fetch.done():
                continue
            if has_failed(fetch) or fetch.result()["status"] != "OK":
                if not fetch.cancelled() and not isinstance(fetch.exception(), OSError | None):
                    fetch.result()  # raises what no second try would mend
                self._lose(copy)
                continue
            if len(copy.task.copies) == 1:
                self._slowest = max(self._slowest, self._clock() - copy.sent)
            self._forget(copy.task)
            yield fetch.result()["data"][copy.future.key]

    def cancel(self) -> None:
        """Give up all tasks, and all requests that are under way."""
        for task in list(self._tasks):
            self._forget(task)
        self._health.close()

    def _send(self, task: _Task, avoiding: frozenset[str] = frozenset()) -> None:
        """Submit a new copy to the usable workers, if possible not to those in `avoiding`."""
        if self._client.status != "running":
            raise SweepError(SCHEDULER_LOST)
        allowed = None
        if avoiding or not self._health.is_all_usable:
            allowed = (self._health.usable.keys() - avoiding) or None
        future = self._client.submit(
            pickle.loads, task.payload, key=f"curvflow-{uuid.uuid4().hex}", workers=allowed
        )
        copy = _Copy(task, future, self._clock(), allowed)
        self._copies[future.key] = copy
        task.copies.append(copy)
        self._finished.add(future)

    def _collect(self, copy: _Copy) -> None:
        """Act on a copy that has ended: fetch its result, count it lost, or raise its error."""
        if copy.future.status == "finished":
            self._fetching[copy] = self._cluster.ask_worker(
                lambda: self._cluster.gather(copy.future.key)
            )
            return
        if self._client.status != "running":
            raise SweepError(SCHEDULER_LOST)
        error = copy.future.exception() if copy.future.status == "error" else None
        if error is None or isinstance(error, KilledWorker):
            self._lose(copy)
        elif isinstance(error, ImportError) and not isinstance(error, NumbaMismatch):
            raise InputError(f"A worker cannot run the task ({error}). Install that there.")
        else:
            raise error

    def _lose(self, copy: _Copy) -> None:
        """Drop a copy that was lost with its worker, and send another if it was the last."""
        task = copy.task
        self._drop(copy)
        task.losses += 1
        if task.copies:
            return
        if task.losses >= _MOST_LOSSES:
            raise SweepError(
                "One batch was lost with its worker again and again. "
                "Check the workers' memory and wall time (on Slurm, cluster.memory and walltime)."
            )
        self._send(task)

    def _drop(self, copy: _Copy) -> None:
        """Give up one copy of a task."""
        copy.task.copies.remove(copy)
        del self._copies[copy.future.key]
        if fetch := self._fetching.pop(copy, None):
            fetch.cancel()
        copy.future.release()

    def _forget(self, task: _Task) -> None:
        """Give up a task with all its copies."""
        self._tasks.remove(task)
        for copy in list(task.copies):
            self._drop(copy)

    def _may_be_held_up(self) -> bool:
        return bool(self._health.stalled) or any(
            self._is_overdue(task) or any(map(self._has_nowhere_to_run, task.copies))
            for task in self._tasks
        )

    async def _locate(self, keys: list[Any]) -> dict[Any, set[str]]:
        """The workers that have each task or its result."""
        places = defaultdict(set)
        for address, running in (await self._client.scheduler.processing()).items():
            for key in running:
                places[key].add(address)
        holders = await self._client.scheduler.who_has(keys=keys)
        return {key: places[key].union(holders[key]) for key in keys}

    def _copy_what_is_held_up(self, places: dict[Any, set[str]]) -> None:
        """Send elsewhere each task that is overdue, or has only stalled workers or none.

        `places` is what `_locate` found.
        """
        usable = self._health.usable.keys()
        stalled = self._health.stalled
        for task in list(self._tasks):
            held = {copy: places.get(copy.future.key, set()) for copy in task.copies}
            holders = frozenset[str]().union(*held.values())
            if not usable - holders:
                continue
            unplaceable = [c for c in held if not held[c] and self._has_nowhere_to_run(c)]
            for copy in unplaceable:
                self._drop(copy)
            is_stalled = all(held[copy] and held[copy] <= stalled for copy in task.copies)
            # A task that itself silences its workers must not take them all at once.
            patience = 2 ** len(task.copies)  # seconds
            has_spare = len(self._copies) < _TASKS_PER_THREAD * self.threads + len(stalled)
            if (
                not task.copies
                or (is_stalled and self._age(task) > patience)
                or (holders and has_spare and self._is_overdue(task))
            ):
                self._send(task, avoiding=holders)

    def _has_nowhere_to_run(self, copy: _Copy) -> bool:
        return copy.allowed is not None and copy.allowed.isdisjoint(self._health.usable)

    def _is_overdue(self, task: _Task) -> bool:
        limit = max(_OVERDUE_SECONDS, _OVERDUE_FACTOR * self._slowest)
        return self._age(task) > limit * len(task.copies)

    def _age(self, task: _Task) -> float:
        """Seconds since the task's latest copy was sent."""
        return self._clock() - task.copies[-1].sent
