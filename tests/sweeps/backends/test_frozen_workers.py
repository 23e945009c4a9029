"""A real scheduler and two real workers, one of which stops at the worst moments."""

import ctypes
import os
import signal
import threading
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client, get_worker
from processes import PATIENCE, Processes, wait_until

from curvflow.sweeps.backends import worker_health
from curvflow.sweeps.backends.cluster import Cluster
from curvflow.sweeps.backends.dispatcher import Dispatcher
from curvflow.sweeps.sweep_error import SweepError

pytestmark = pytest.mark.guard

FINDS_THE_TESTS = f"import sys; sys.path += {[str(Path(__file__).parents[i]) for i in (0, 2)]!r}"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client, its scheduler's process, and the process of one of its two workers."""
    with Processes(tmp_path_factory.mktemp("frozen")) as processes:
        scheduler = processes.scheduler()
        workers = [processes.worker(scheduler, before=FINDS_THE_TESTS) for _ in range(2)]
        with Client(scheduler.address, set_as_default=False) as client:
            client.wait_for_workers(2, PATIENCE)
            client.run(warm_up)
            yield client, scheduler, workers[0]


@pytest.fixture
def victim(cluster, monkeypatch):
    """The worker to harm. Its silence is noticed early, and it is thawed afterwards."""
    monkeypatch.setattr(worker_health, "_SILENT_SECONDS", 1.5)
    yield cluster[2]
    cluster[2].resume()


@pytest.fixture
def dispatcher(cluster, victim):
    dispatcher = Dispatcher(Cluster(cluster[0]))
    yield dispatcher
    dispatcher.cancel()


def warm_up():
    """Do nothing. Sending this makes a worker import this module."""


harms_done = set()


def task(number, victim=None, harm=None):
    """Give the number and the worker's process id. On the victim, do the harm first, once."""
    if os.getpid() == victim and harm.__name__ not in harms_done:
        harms_done.add(harm.__name__)
        harm()
    time.sleep(0.05)
    return number, os.getpid()


def freeze():
    signal.pthread_kill(threading.get_ident(), signal.SIGSTOP)


def freeze_when_asked_for_the_result():
    handlers = get_worker().handlers
    get_data = handlers["get_data"]

    async def frozen(comm, **request):
        handlers["get_data"] = get_data
        freeze()
        return await get_data(comm, **request)

    handlers["get_data"] = frozen


def wait_for_threads(dispatcher, count):
    wait_until(lambda: dispatcher.wait() or dispatcher.threads == count)


def work(dispatcher, count, *harm, function=task):
    """Run so many tasks, check that each comes back once, and give their workers' process ids."""
    numbers, results = list(range(count)), []

    def is_done():
        while numbers and dispatcher.has_room:
            dispatcher.submit(function, numbers.pop(), *harm)
        dispatcher.wait()
        results.extend(dispatcher.results())
        return not numbers and not dispatcher.is_busy

    wait_until(is_done)
    assert sorted(number for number, _ in results) == list(range(count))
    return {pid for _, pid in results}


@pytest.mark.parametrize("harm", [None, freeze, freeze_when_asked_for_the_result])
def test_others_finish_a_frozen_workers_tasks_and_it_works_again_once_thawed(
    dispatcher, victim, harm, caplog
):
    wait_for_threads(dispatcher, 2)
    if harm is None:
        victim.suspend()
    assert victim.pid not in work(dispatcher, 8, *([victim.pid, harm] if harm else []))
    assert "does not answer" in caplog.text
    assert victim.status() == psutil.STATUS_STOPPED
    victim.resume()
    wait_for_threads(dispatcher, 2)
    assert victim.pid in work(dispatcher, 12)
    assert "is back" in caplog.text


def test_a_worker_that_is_frozen_before_its_version_is_known(dispatcher, victim):
    victim.suspend()
    assert victim.pid not in work(dispatcher, 8)
    assert dispatcher.threads == 1
    victim.resume()
    wait_for_threads(dispatcher, 2)


def test_a_task_that_hangs_while_the_heartbeats_go_on(dispatcher, victim, monkeypatch, tmp_path):
    def hang():
        wait_until((tmp_path / "mended").exists)

    monkeypatch.setattr("curvflow.sweeps.backends.dispatcher._OVERDUE_SECONDS", 1)
    wait_for_threads(dispatcher, 2)
    assert victim.pid not in work(dispatcher, 8, victim.pid, hang)
    wait_for_threads(dispatcher, 1)
    (tmp_path / "mended").touch()
    wait_for_threads(dispatcher, 2)


def test_a_long_task_is_no_frozen_worker(dispatcher, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(worker_health, "_SILENT_SECONDS", 3)

    def long(number):
        with (tmp_path / "starts").open("a") as file:
            file.write("x")
        time.sleep(4.5)
        return task(number)

    wait_for_threads(dispatcher, 2)
    work(dispatcher, 1, function=long)
    assert (tmp_path / "starts").read_text() == "x"
    assert "does not answer" not in caplog.text


def test_tasks_that_silence_every_worker_still_finish(dispatcher, caplog):
    def holds_the_interpreter(number):
        ctypes.PyDLL(None).sleep(3)
        return task(number)

    wait_for_threads(dispatcher, 2)
    work(dispatcher, 2, function=holds_the_interpreter)
    assert "does not answer" in caplog.text


def test_only_a_frozen_scheduler_counts_as_lost(cluster, dispatcher, monkeypatch):
    monkeypatch.setattr(worker_health, "_ANSWER_SECONDS", 2)
    dispatcher.wait()
    time.sleep(2.1)  # as under Ctrl-Z
    dispatcher.wait()
    cluster[1].suspend()
    try:
        with pytest.raises(SweepError, match="scheduler is lost"):
            work(dispatcher, 1)
    finally:
        cluster[1].resume()
