"""The process that starts local workers and replaces those that die.

It imports the libraries and compiles the kernels once, while the client is still planning, then
forks the workers. Off Linux they start afresh, and find the kernels in the cache. As a program of
its own it never imports the user's __main__. It reads one line of settings from a pipe; when that
closes, for whatever reason, the client has gone, and it and its workers exit.
"""

import asyncio
import gc
import json
import logging
import multiprocessing
import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

import dask
import numpy as np
from distributed import Security

from ...analysis.store.records import PointRecord
from ...engine import simulation
from ...engine.graphs import families
from ...engine.integrate.solution import listener
from ...engine.point import FinalStateOptions, Point
from ...engine.simd.cache_note import cache_note
from ...engine.simd.subroutines import await_caching, load_subroutines
from ..sweep_error import SweepError, describe_refusal
from ..tasks.chunk_queue import Chunk, Workload
from ..tasks.compute import ComputeOptions, compute
from ..versions import versions
from .without_http import Worker

_FAILED_STARTS = 3  # for each worker, before we give up
_TRIAL_SECONDS = 0.2  # of running, for runs that are begun only to compile their kernels
_LARGEST_TRIAL = 5000  # directed edges; beside larger runs, compiling is brief

_children = threading.Lock()  # held while they are started, or stopped for good


def main(from_client: int) -> None:
    """Compile, await the settings from the pipe `from_client`, and keep the workers running.

    It never returns. If workers fail to start again and again, it raises their cause.
    """
    received = SimpleQueue[dict[str, Any]]()
    threading.Thread(target=_follow_client, args=(from_client, received), daemon=True).start()
    versions()  # now, so that they describe the code that is loaded, whatever is edited later
    cache_note.is_worker = True
    warm_up()
    settings: dict[str, Any] = received.get() | {"cache_note": cache_note.unsent}
    gc.freeze()  # the workers' collectors would otherwise copy every shared page
    # macOS has fork too, but its system libraries don't survive it.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    failures, report_failure = context.Pipe(duplex=False)
    failed = 0
    while True:
        with _children:
            for _ in range(settings["workers"] - len(multiprocessing.active_children())):
                context.Process(target=_work, args=(settings, report_failure)).start()
        time.sleep(0.2)
        while failures.poll():
            failed += 1
            cause = failures.recv()
            if failed >= _FAILED_STARTS * settings["workers"]:
                raise SweepError(cause)


def _follow_client(pipe: int, received: SimpleQueue[dict[str, Any]]) -> None:
    """Pass on the client's settings. When its pipe closes, kill the workers and exit.

    It runs in a thread, since Windows can't wait for a pipe and do other things too.
    """
    settings = None
    with suppress(OSError, ValueError), open(pipe, "rb", buffering=0) as client:
        settings = json.loads(client.readline())
        received.put(settings)
        client.read()  # returns when the pipe closes
    try:
        _children.acquire()
        children = multiprocessing.active_children()
        for child in children:
            child.kill()
        for child in children:
            child.join()
        if settings:
            shutil.rmtree(settings["scratch"], ignore_errors=True)
    finally:
        os._exit(0)


def warm_up() -> None:
    """Compile the usual kernels, on two cores at once, or load them from the cache."""
    other = None
    if sys.platform == "linux" and await_caching():
        other = multiprocessing.get_context("fork").Process(target=_compile_subroutines)
        other.start()
    chunk = Chunk(Point(families.complete(3)), 0, range(2), 0)
    compute(Workload([chunk], 60), ComputeOptions(final_options=FinalStateOptions()))
    load_subroutines(backwards=True)
    if other:
        other.join()


def compile_for(records: list[PointRecord], with_final_states: bool) -> None:
    """Compile the usual kernels, and by beginning a few runs, those that these points need."""

    def stop_if_due(*_: object) -> None:
        if simulation.running_time() > due:
            raise TimeoutError

    if await_caching():
        logging.getLogger("curvflow").info("Compiling curvflow, once for all jobs.")
    warm_up()
    listener.set(stop_if_due)
    final_options = FinalStateOptions() if with_final_states else None
    for place in {0, len(records) // 2, len(records) - 1}:
        point = records[place].point
        if point.graph.edges > _LARGEST_TRIAL:
            continue
        # Kernels differ with the number of runs that they take at once.
        for runs in (1, 16):
            due = simulation.running_time() + _TRIAL_SECONDS
            with suppress(TimeoutError):
                for _ in simulation.simulate(
                    point, 0, np.arange(runs), planned=runs, final_options=final_options
                ):
                    stop_if_due()


def _compile_subroutines() -> None:
    _exit_with_parent()
    with suppress(Exception):  # the launcher does what is left, and reports what fails
        load_subroutines()


def _work(settings: dict[str, Any], report_failure: Any) -> None:
    """A worker process's program. If it fails, it sends the cause to the launcher."""
    try:
        _exit_with_parent()
        _serve(settings)
    except Exception as error:
        cause = describe_refusal(error) or f"{error.__cause__ or error!r}. Check Dask's settings."
        report_failure.send(cause)
        os._exit(1)


def _serve(settings: dict[str, Any]) -> None:
    """Run a Dask worker with one thread until its scheduler closes it."""
    cache_note.unsent = settings["cache_note"]  # a spawned worker does not inherit it
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    dask.config.set(
        {
            "distributed.worker.profile.enabled": False,
            "distributed.worker.http.routes": [],
            "distributed.comm": settings["comm"],
        }
    )

    async def serve() -> None:
        async with Worker(
            settings["address"],
            nthreads=1,
            host="127.0.0.1",
            security=Security(require_encryption=True, **settings["security"]),
            dashboard=False,
            memory_limit=0,
            local_directory=settings["scratch"],
        ) as worker:
            await worker.finished()

    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # as Dask's own do
        runner.run(serve())


def _exit_with_parent() -> None:
    """Make this process end as soon as its parent does."""

    def wait() -> None:
        parent: Any = multiprocessing.parent_process()
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
