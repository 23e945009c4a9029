"""Real processes, harmed on purpose. Each case must end in the rows of an undisturbed sweep."""

import os
import random
import resource
import shlex
import shutil
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from processes import (
    COMM,
    finish,
    install_copy,
    is_gone,
    kill_all,
    parts,
    patched,
    rows,
    says,
    tls_settings,
    wait_until,
)

from curvflow import sweeps
from curvflow.engine.simd import cache
from curvflow.sweeps.execute.interrupts import Interrupts
from curvflow.sweeps.versions import release

SWEEP = "sweep=wedge runs=160000"
RUN = ("run", *SWEEP.split(), "output=out")
LOCAL = (*RUN, "cluster.workers=2")
guard = pytest.mark.guard
SMALL = ("run", "runs=200", "output=out")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def is_undisturbed(sweep, out):
    """A function that says whether the output has the rows of a sweep that nothing harmed."""
    expected = rows(sweep(SWEEP))
    return lambda: rows(out) == expected


def remote(scheduler):
    """The keys that send a command to this scheduler."""
    return "cluster=remote", f"cluster.address={scheduler.address}"


@guard
def test_sigkill_at_random_moments(processes, out, is_undisturbed):
    rng = random.Random(0)
    for attempt in range(5):
        stored, command = len(parts(out)), processes.curvflow(*LOCAL)
        if attempt:
            wait_until(lambda: len(parts(out)) > stored or command.poll() is not None)  # noqa: B023
        time.sleep(rng.uniform(0, 0.3 if attempt else 1.5))
        if command.poll() is None:
            family = command.children(recursive=True)
            command.kill()
            wait_until(lambda: all(map(is_gone, family)))  # noqa: B023
        if parts(out):
            assert not rows(out).select(["run"]).to_pandas().duplicated().any()
    finish(processes.curvflow(*LOCAL))
    assert is_undisturbed()
    assert not list(out.glob(".*"))


@pytest.mark.parametrize("number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=guard)])
def test_an_interrupt_keeps_finished_runs_and_says_how_to_go_on(
    processes, out, is_undisturbed, number
):
    command = processes.curvflow(*LOCAL)
    wait_until(lambda: parts(out))
    family = command.children(recursive=True)
    command.send_signal(number)
    advice = finish(command, 130).split("To continue: ")[1].splitlines()[0]
    assert all(map(is_gone, family))
    assert 0 < len(rows(out)) < 160_000
    finish(processes.curvflow(*shlex.split(advice)[1:]))
    assert is_undisturbed()


INTERRUPTED_IN_A_FINALISER = """
import signal
from curvflow.sweeps.backends.dispatcher import Dispatcher

class Garbage:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

wait = Dispatcher.wait
Dispatcher.wait = lambda self: (Garbage(), wait(self))
"""


def test_an_interrupt_that_python_drops_still_stops_the_sweep(processes, client):
    command = processes.altered_curvflow(
        INTERRUPTED_IN_A_FINALISER, *SMALL, *remote(client.scheduler)
    )
    assert "interrupted" in finish(command, 130)


@pytest.mark.parametrize(
    "victims",
    [slice(-1, None), pytest.param(slice(None), marks=guard)],
    ids=["a worker", "all helpers"],
)
def test_local_workers_listen_on_loopback_and_are_replaced(processes, out, is_undisturbed, victims):
    command = processes.curvflow(*LOCAL)
    wait_until(lambda: parts(out))
    family = command.children(recursive=True)
    sockets = [socket for each in [command, *family] for socket in each.net_connections()]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    kill_all(family[victims])
    finish(command)
    assert is_undisturbed()


@guard
def test_frozen_local_processes_are_replaced(processes, out, is_undisturbed):
    impatient = patched("curvflow.sweeps.backends.local", _STOPPED_SECONDS=0)
    command = processes.altered_curvflow(impatient, *RUN, "cluster.workers=1")
    wait_until(lambda: parts(out))
    family = command.children(recursive=True)
    for each in family:
        each.suspend()
    assert "is frozen, and is replaced" in finish(command)
    assert all(map(is_gone, family))
    assert is_undisturbed()


@guard
def test_a_closed_terminal_stops_the_sweep_in_good_order(processes, out):
    master, terminal = os.openpty()

    def attach():
        os.login_tty(terminal)

    command = processes.curvflow(
        "run", "runs=1e9", "output=out", "cluster.workers=1", preexec_fn=attach
    )
    os.close(terminal)
    while not parts(out):
        assert os.read(master, 4096)
    family = command.children(recursive=True)
    os.close(master)
    finish(command, 130)
    assert all(map(is_gone, family))
    assert not list(out.glob(".*"))


def test_nohup_is_respected():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with Interrupts():
            assert signal.getsignal(signal.SIGHUP) is signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, before)


def test_two_sweeps_at_once_off_the_main_thread(tmp_path, sweep):
    def run(name):
        sweeps.run("runs=200", "cluster.workers=1", output=tmp_path / name, progress=False)
        return rows(tmp_path / name)

    before = dask.config.get("temporary-directory")
    with ThreadPoolExecutor() as threads:
        assert list(threads.map(run, "ab")) == 2 * [rows(sweep("runs=200"))]
    assert dask.config.get("temporary-directory") == before


@guard
def test_a_second_writer_is_told(processes, out, is_undisturbed):
    first = processes.curvflow(*LOCAL)
    wait_until(lambda: parts(out))
    first.suspend()
    assert "Another curvflow command" in finish(processes.curvflow(*LOCAL), 2)
    assert "Running" in finish(processes.curvflow("status", "out"))
    first.resume()
    finish(first)
    assert "Running" not in finish(processes.curvflow("status", "out"))
    assert is_undisturbed()


@guard
def test_waiting_then_losing_all_workers_then_new_ones(processes, out, is_undisturbed):
    scheduler = processes.scheduler()
    command = processes.curvflow(*RUN, "cluster=remote", f"cluster.scheduler_file={scheduler.file}")
    says(command, "Waiting for workers")
    worker = processes.worker(scheduler)
    wait_until(lambda: parts(out))
    worker.kill()
    wait_until(lambda: command.log.read_text().count("Waiting for workers") == 2)
    # This one cannot see the client's folder, so its parts travel over the network.
    elsewhere = "import curvflow.sweeps.tasks.compute as c; w = c.write_hidden\n"
    processes.worker(
        scheduler, before=elsewhere + "c.write_hidden = lambda f, b: w(f / 'absent', b)"
    )
    finish(command)
    assert is_undisturbed()
    assert scheduler.poll() is None


@guard
def test_losing_the_scheduler(processes, out, is_undisturbed):
    scheduler = processes.scheduler()
    processes.worker(scheduler)
    command = processes.curvflow(*RUN, *remote(scheduler))
    wait_until(lambda: parts(out))
    scheduler.kill()
    assert "scheduler is lost" in finish(command, 1)
    assert "Cannot reach a scheduler" in finish(processes.curvflow(*RUN, *remote(scheduler)), 2)
    finish(processes.curvflow(*LOCAL))
    assert is_undisturbed()


DIES_AFTER_ITS_FIRST_PART = """
import os, curvflow.sweeps.tasks.compute as c
write = c.write_hidden
c.write_hidden = lambda *arguments: (write(*arguments), os._exit(1))
"""


@guard
def test_a_task_that_runs_twice(processes, out, is_undisturbed):
    scheduler = processes.scheduler()
    doomed = processes.worker(scheduler, before=DIES_AFTER_ITS_FIRST_PART)
    command = processes.curvflow(*RUN, *remote(scheduler))
    doomed.wait(120)
    assert list(out.glob(".curvflow-*/*.tmp"))
    processes.worker(scheduler)
    finish(command)
    assert is_undisturbed()


@guard
def test_a_full_disk(processes, out, is_undisturbed):
    def small_files_only():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    finish(processes.curvflow("run", "sweep=wedge", "runs=200", "output=out"))
    text = finish(processes.curvflow(*LOCAL, preexec_fn=small_files_only), 1)
    assert "Cannot write to out" in text and "To continue" in text
    assert len(rows(out)) >= 200
    finish(processes.curvflow(*LOCAL))
    assert is_undisturbed()


def test_an_unwritable_folder(processes, tmp_path):
    (tmp_path / "file").touch()
    assert "Cannot write to file/out" in finish(processes.curvflow("run", "output=file/out"), 2)


@pytest.mark.parametrize(
    ("installation", "message"),
    [
        ("import sys; sys.modules['curvflow'] = None", "has no working curvflow"),
        (patched("curvflow.sweeps.versions", release="lambda: '0.0.1'"), "has curvflow 0.0.1"),
        (patched("platform", python_version="lambda: '3.10.4'"), "has Python 3.10.4"),
    ],
    ids=["no curvflow", "another curvflow", "another Python"],
)
def test_a_worker_with_the_wrong_installation(processes, out, installation, message):
    scheduler = processes.scheduler()
    processes.worker(scheduler, before=installation)
    assert message in finish(processes.curvflow(*SMALL, *remote(scheduler)), 2)
    assert not parts(out)


def test_tls_settings_are_honoured(processes, out, sweep, tmp_path):
    env = tls_settings(tmp_path / "tls") | {f"{COMM}REQUIRE_ENCRYPTION": "True"}
    scheduler = processes.scheduler("--protocol=tls", env=env)
    assert scheduler.address.startswith("tls://")
    processes.worker(scheduler, env=env)
    assert "TLS" in finish(processes.curvflow(*SMALL, *remote(scheduler)), 2)
    finish(processes.curvflow(*SMALL, *remote(scheduler), env=env))
    assert rows(out) == rows(sweep("runs=200"))
    # The same settings must not break the local cluster.
    finish(processes.curvflow(*SMALL, "runs=300", env=env))


@guard
def test_a_worker_with_other_captions_makes_rows_and_nothing_else(processes, out, sweep):
    edited = f"{release().rpartition('.')[0]}.00000000"
    scheduler = processes.scheduler()
    processes.worker(
        scheduler, before=patched("curvflow.sweeps.versions", release=f"lambda: {edited!r}")
    )
    finish(processes.curvflow(*SMALL, *remote(scheduler)))
    assert rows(out) == rows(sweep("runs=200"))
    measuring = processes.curvflow("measure", "out", "core_size", *remote(scheduler))
    assert f"A worker has curvflow {edited}" in finish(measuring, 2)


def test_damaged_kernels_give_one_note_for_all_workers(processes, out, sweep, tmp_path):
    undisturbed, filled = sweep("runs=200"), cache._folders().to_write
    copy = shutil.copytree(filled, tmp_path / "cache" / filled.name)
    damaged = [*copy.glob("edge_lists._list_triangles-*"), *copy.glob("rk4_phase.*")]
    for path in damaged:
        path.write_bytes(b"")
    env = {"NUMBA_CACHE_DIR": str(copy.parent)}
    assert finish(processes.curvflow(*SMALL, "cluster.workers=2", env=env)).count("damaged)") == 1
    assert rows(out) == rows(undisturbed)
    assert any(path.stat().st_size for path in damaged)


@guard
def test_an_installation_with_nowhere_to_cache(processes, out, sweep, tmp_path):
    install_copy(tmp_path / "site")
    # Permissions don't stop root, so files stand where the cache folders would go.
    for blocked in ("site/curvflow/engine/simd/__pycache__", "home"):
        (tmp_path / blocked).touch()
    home = str(tmp_path / "home")
    env = {
        "PYTHONPATH": str(tmp_path / "site"),
        "HOME": home,
        "XDG_CACHE_HOME": home,
        "NUMBA_CACHE_DIR": "",
    }
    probe = "import curvflow.engine.simd.cache as c; print(c._folders().to_write)"
    assert finish(processes.start(sys.executable, "-c", probe, env=env)) == "None\n"
    finish(processes.curvflow(*SMALL, env=env))
    assert rows(out) == rows(sweep("runs=200"))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no CPU affinity")
def test_one_worker_for_each_allowed_core(processes, out):
    core = min(os.sched_getaffinity(0))
    command = processes.curvflow(*RUN, preexec_fn=lambda: os.sched_setaffinity(0, {core}))
    wait_until(lambda: parts(out))
    assert len(command.children(recursive=True)) == 2  # the launcher and its worker
