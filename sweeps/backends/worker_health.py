"""Which workers can take tasks, and which are holding tasks up."""

import logging
import math
import pickle
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from ..sweep_error import SweepError
from . import version_check
from .cluster import SCHEDULER_LOST, Cluster, has_failed

log = logging.getLogger("curvflow")

# Heartbeats go on during a task, however long it is. Dask spaces them out on large clusters.
_SILENT_SECONDS = 8
_SECONDS_PER_WORKER = 0.02
_LISTING_SECONDS = 0.5  # between two requests for the list of workers
_LISTED_PER_SECOND = 200  # workers; a longer list is asked for less often
# At the start the list is asked for more often, so that new workers get tasks at once.
_EAGER_SECONDS = 5
_EAGER_LISTING_SECONDS = 0.05
_ANSWER_SECONDS = 30  # of silence, after which the scheduler counts as lost
_PATIENCE_SECONDS = 20  # before a local cluster, which may be compiling, says that it waits
_CHECK_SECONDS = 30  # a first import from a shared disk can be slow
_PAUSED_SECONDS = 20  # of all our own workers, after which the sweep ends
_WAITING = "Waiting for workers to join. Ctrl-C stops."


@dataclass
class _Worker:
    """What we remember of a worker from one listing to the next."""

    joined: float
    agrees: bool  # its versions are known to suit ours
    heard: float = 0.0  # when its heartbeat last changed
    heartbeat: float | None = None  # by the scheduler's clock, so only its changes count
    check: Future[Any] | None = None  # the request for its versions
    problem: str | None = None


class WorkerHealth:
    """Sorts a cluster's workers into `usable` and `stalled`, by the scheduler's listings.

    A worker whose versions are not known yet is neither.
    """

    def __init__(self, cluster: Cluster, clock: Callable[[], float]) -> None:
        self._cluster = cluster
        self._clock = clock
        self._workers: dict[str, _Worker] = {}
        self._listing: Future[Any] | None = None
        self._asked = -_LISTING_SECONDS
        self._answered = clock()
        self._said: set[str] = set()
        self._had_memory = clock()  # the last time that not every worker was paused and idle
        self.usable: dict[str, int] = {}  # threads, by address
        self.stalled: set[str] = set()  # the addresses of those that hold their tasks up

    @property
    def is_all_usable(self) -> bool:
        """Whether a task may go to any worker that the scheduler has."""
        return len(self.usable) == len(self._workers)

    def update(self) -> bool:
        """Take in the scheduler's list of workers if it has come, and say whether it had."""
        now = self._clock()
        client = self._cluster.client
        if client.status != "running" or now - self._answered > _ANSWER_SECONDS:
            raise SweepError(SCHEDULER_LOST)
        if self._listing is None:
            if now - self._asked >= self._listing_interval(now):
                self._cluster.maintain()
                self._asked = now
                self._listing = self._cluster.ask(lambda: client.scheduler.identity())
        elif self._listing.done():
            listing = self._listing
            self._listing = None
            if not has_failed(listing):
                self._answered = now
                self._update_workers(listing.result()["workers"], now)
                return True
        return False

    def close(self) -> None:
        """Cancel the requests that are under way."""
        for request in (self._listing, *(worker.check for worker in self._workers.values())):
            if request:
                request.cancel()

    def _listing_interval(self, now: float) -> float:
        if now <= _EAGER_SECONDS:
            return _EAGER_LISTING_SECONDS
        return max(_LISTING_SECONDS, len(self._workers) / _LISTED_PER_SECOND)

    def _update_workers(self, listed: dict[str, dict[str, Any]], now: float) -> None:
        for address in self._workers.keys() - listed.keys():
            if check := self._workers.pop(address).check:
                check.cancel()
        self.usable = {}
        self.stalled = set()
        for address, state in listed.items():
            worker = self._workers.setdefault(address, _Worker(now, self._cluster.is_local))
            if state["last_seen"] != worker.heartbeat:
                worker.heartbeat = state["last_seen"]
                worker.heard = now
            if not worker.agrees:
                self._check_version(address, worker)
            problem = self._problem(worker, state, now)
            if problem != worker.problem:
                worker.problem = problem
                log.warning("The worker %s %s.", address, problem or "is back")
            # A task that was finished elsewhere keeps its thread here until it ends.
            threads = state["nthreads"] - _task_count(state, "cancelled")
            if problem or threads <= 0 or state["status"] not in ("running", "init"):
                self.stalled.add(address)
            elif worker.agrees:
                self.usable[address] = threads
        if not listed or not all(map(_is_paused_and_idle, listed.values())):
            self._had_memory = now
        elif self._cluster.lifetime < math.inf and now - self._had_memory > _PAUSED_SECONDS:
            # Their successors would fare no better. Others' clusters may yet get new workers.
            raise SweepError(
                "Dask has paused every worker for lack of memory. Raise cluster.memory."
            )
        if listed:
            self._said.discard(_WAITING)
        elif not self._cluster.is_local or now > _PATIENCE_SECONDS:
            self._say_once(_WAITING)

    def _problem(self, worker: _Worker, state: dict[str, Any], now: float) -> str | None:
        """What is wrong with a worker, if anything, in words that follow its name."""
        is_silent = now - worker.heard > _SILENT_SECONDS + _SECONDS_PER_WORKER * len(self._workers)
        if is_silent or (not worker.agrees and now - worker.joined > _CHECK_SECONDS):
            return "does not answer. Its work goes to other workers"
        if state["status"] == "paused":
            return "has paused for lack of memory. Give workers more (on Slurm, cluster.memory)"
        return None

    def _check_version(self, address: str, worker: _Worker) -> None:
        """Ask a worker for its versions, or judge its answer if that has come."""
        if worker.check is None:
            worker.check = self._cluster.ask_worker(
                lambda: self._cluster.client.run(
                    pickle.loads,
                    version_check.version_request(),
                    workers=[address],
                    on_error="return",
                    asynchronous=True,
                )
            )
        elif worker.check.done():
            check = worker.check
            worker.check = None
            answer = None if has_failed(check) else check.result().get(address)
            # Any other error is the network's, and the worker is asked again.
            if isinstance(answer, dict | ImportError | AttributeError | SyntaxError):
                for note in version_check.compare_versions(f"The worker {address}", answer):
                    self._say_once(note)
                worker.agrees = True

    def _say_once(self, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            log.warning("%s", note)


def _is_paused_and_idle(state: dict[str, Any]) -> bool:
    return state["status"] == "paused" and not _task_count(state, "executing")


def _task_count(state: dict[str, Any], kind: str) -> int:
    """How many of a listed worker's tasks are in this one of Dask's states."""
    return state["metrics"].get("task_counts", {}).get(kind, 0)
