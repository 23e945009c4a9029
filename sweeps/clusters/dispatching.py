"""Sending tasks to a cluster and collecting results, with a bounded number in flight."""

import asyncio
import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from dataclasses import dataclass
from typing import Any

import cloudpickle
from distributed import Future, KilledWorker, as_completed

from ...engine.errors import InputError
from ..errors import SweepError
from ..versions import release, versions
from .connecting import Cluster

log = logging.getLogger("curvflow")

_TASKS_PER_THREAD = 2  # one running and one waiting, so that no thread idles
_POLL_SECONDS = 0.005
_CENSUS_SECONDS = 0.5
_ANSWER_SECONDS = 30
_PATIENCE_SECONDS = 20  # before a local cluster, which may be compiling, says that it waits
_MOST_ATTEMPTS = 5  # Dask itself tries a task on four workers in each
_LOST = "The connection to the Dask scheduler is lost. Start it again, and continue the sweep."


@dataclass(frozen=True)
class _Call:
    """Unpickling this makes the call, so a task is pickle.loads on bytes.

    The scheduler then needs no curvflow, and a worker without it fails in a way we can report.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return self.function, self.arguments


def _on_same_release(wanted: str, call: bytes) -> Any:
    if release() != wanted:
        raise InputError(_other_release("A worker", release(), wanted))
    return pickle.loads(call)


def _other_release(worker: str, found: str, wanted: str) -> str:
    return f"{worker} has curvflow {found}, but this is {wanted}. Install the same on every worker."


class Dispatcher:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._client = cluster, cluster.client
        self._finished = as_completed(loop=self._client.loop, with_results=True, raise_errors=False)
        self._in_flight: dict[Future, tuple[bytes, int]] = {}
        self._threads: dict[str, int] = {}
        self._last_census = 0.0
        self._started = time.monotonic()
        self._said: set[str] = set()

    @property
    def threads(self) -> int:
        return sum(self._threads.values())

    @property
    def has_room(self) -> bool:
        return len(self._in_flight) < _TASKS_PER_THREAD * self.threads

    @property
    def is_busy(self) -> bool:
        return bool(self._in_flight)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> None:
        call = cloudpickle.dumps(_Call(function, arguments))
        self._send(pickle.dumps(_Call(_on_same_release, (release(), call))), attempt=1)

    def wait(self) -> None:
        """Pause briefly unless a result is in, and see who has joined or left."""
        if not self._finished.has_ready():
            time.sleep(_POLL_SECONDS)
        self._look_after_workers()

    def results(self) -> Iterator[Any]:
        """The results that are in. Each task's comes once, however often it ran."""
        while self._finished.has_ready():
            future, result = next(self._finished)
            payload, attempt = self._in_flight.pop(future)
            # Dask gives an error as the tuple (type, error, traceback).
            if not (result is None or isinstance(result, BaseException | tuple)):
                future.release()
                yield result
                continue
            error = result[1] if isinstance(result, tuple) else result
            if self._client.status != "running":
                raise SweepError(_LOST)
            if isinstance(error, KilledWorker | CancelledError) or error is None:
                if attempt == _MOST_ATTEMPTS:
                    raise SweepError(
                        "One batch was lost with its worker again and again. "
                        "Check the workers' memory and wall time."
                    )
                self._send(payload, attempt + 1)
            elif isinstance(error, ImportError):
                raise InputError(f"A worker cannot run the task ({error}). Install that there.")
            else:
                raise error

    def cancel(self) -> None:
        for future in self._in_flight:
            future.release()
        self._in_flight.clear()

    def _send(self, payload: bytes, attempt: int) -> None:
        if self._client.status != "running":
            raise SweepError(_LOST)
        key = f"curvflow-{uuid.uuid4().hex}"
        future = self._client.submit(pickle.loads, payload, key=key)
        self._in_flight[future] = payload, attempt
        self._finished.add(future)

    def _look_after_workers(self) -> None:
        interval = _CENSUS_SECONDS if time.monotonic() - self._started > 5 else 0.05
        if time.monotonic() - self._last_census < interval:
            return
        self._cluster.tend()
        threads = self._ask(lambda: self._client.scheduler.ncores())
        joined = [address for address in threads if address not in self._threads]
        if joined and not self._cluster.is_local:
            self._vet(joined)
        self._threads, self._last_census = threads, time.monotonic()
        waiting = "Waiting for workers to join. Ctrl-C stops."
        if threads:
            self._said.discard(waiting)
        elif not self._cluster.is_local or time.monotonic() - self._started > _PATIENCE_SECONDS:
            self._say_once(waiting)

    def _ask(self, request: Callable[[], Any]) -> Any:
        """Await a request to the scheduler, but not past the loss of the connection."""

        async def answer() -> Any:
            return await request()

        loop: Any = self._client.loop
        pending = asyncio.run_coroutine_threadsafe(answer(), loop.asyncio_loop)
        deadline = time.monotonic() + _ANSWER_SECONDS
        while self._client.status == "running" and time.monotonic() < deadline:
            if wait([pending], timeout=0.1).done:
                if pending.cancelled() or pending.exception():
                    break
                return pending.result()
        pending.cancel()
        raise SweepError(_LOST)

    def _vet(self, addresses: list[str]) -> None:
        probe = pickle.dumps(_Call(versions))
        answers = self._ask(
            lambda: self._client.run(
                pickle.loads, probe, workers=addresses, on_error="return", asynchronous=True
            )
        )
        for address, answer in answers.items():
            if isinstance(answer, ImportError | AttributeError):
                raise InputError(
                    f"The worker {address} has no working curvflow ({answer}). "
                    f"Install curvflow {release()} on every worker."
                )
            if isinstance(answer, BaseException):
                continue  # it has left already
            if answer["curvflow"] != release():
                raise InputError(
                    _other_release(f"The worker {address}", answer["curvflow"], release())
                )
            for name in ("numba", "numpy", "pyarrow"):
                if answer[name] != versions()[name]:
                    self._say_once(
                        f"Workers have {name} {answer[name]}; this has {versions()[name]}."
                    )

    def _say_once(self, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            log.warning("%s", note)
