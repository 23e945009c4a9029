"""Those with the `queue` fixture run against a real Slurm whose only node is this machine."""

import os
import shutil
import signal
import subprocess
import sys

import dask
import psutil
import pytest
from processes import COMM, finish, parts, patched, rows, says, tls_settings, wait_until

from curvflow.engine import InputError
from curvflow.sweeps.backends import connect
from curvflow.sweeps.backends.scheduler import asks_for_tls, checked_security, own_scheduler
from curvflow.sweeps.backends.slurm.job_script import job_script
from curvflow.sweeps.config.config_schema import ClusterConfig, walltime_seconds

SLURM = ("run", "output=my out", "cluster=slurm", "cluster.memory=1GB")
ENDLESS = (*SLURM, "graph=product", "runs=1e9", "store.limits=false")
IMPATIENT = patched(
    "curvflow.sweeps.backends.slurm.job_keeper",
    _POLL_SECONDS=1,
    _FIRST_POLL_SECONDS=1,
    _LONGEST_PAUSE=1,
    _CANCEL_SECONDS=2,
)
DIRECTIVES = "DASK_JOBQUEUE__SLURM__JOB_EXTRA_DIRECTIVES"
HELD = {DIRECTIVES: "['--hold']"}
TIMED_OUT = "echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1"


@pytest.fixture
def queue():
    def listed(field="%i"):
        command = ["squeue", "-h", "-a", "-n", "curvflow", "-t", "PD,R,S", "-o", field]
        return subprocess.check_output(command, text=True).split()

    if not shutil.which("sbatch"):
        pytest.skip("there is no sbatch here")
    # Without its file, Slurm would look for a controller in the DNS.
    if not os.path.exists(os.environ.get("SLURM_CONF", "/etc/slurm/slurm.conf")):
        pytest.skip("sbatch is installed, but not configured; set SLURM_CONF")
    try:
        nodes = subprocess.check_output(["sinfo", "-hNo%n"], stderr=subprocess.DEVNULL, timeout=5)
    except subprocess.SubprocessError:
        pytest.skip("sbatch is installed, but no Slurm controller answers")
    if len(set(nodes.split())) > 1:
        pytest.skip("this Slurm has other nodes")
    if listed():
        pytest.skip("a sweep's jobs are in the queue")
    yield listed
    subprocess.run(["scancel", *listed()], capture_output=True)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "my out"


class Faults:
    """Slurm's own commands, behind scripts that first run the fault that a test has set."""

    def __init__(self, folder):
        self.folder, self.env = folder, {"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}
        folder.mkdir()
        for name in ("sbatch", "squeue", "scancel", "scontrol"):
            (folder / name).write_text(
                f'#!/bin/sh\nreal={shutil.which(name)}\n. "$0.fault"\nexec $real "$@"\n'
            )
            (folder / name).chmod(0o755)
            self.set(name, "")

    def set(self, name, fault):
        (self.folder / f"{name}.fault").write_text(fault + "\n")


@pytest.fixture
def faults(queue, tmp_path):
    return Faults(tmp_path / "bin")


def goes_on(out):
    stored = len(parts(out))
    wait_until(lambda: len(parts(out)) > stored + 1)


def stop(command, queue, number=signal.SIGINT):
    command.send_signal(number)
    text = finish(command, 130)
    assert not queue()
    return text


def processes_of(job):
    listing = subprocess.check_output(["scontrol", "listpids", job], text=True).splitlines()
    found = [psutil.Process(int(line.split()[0])) for line in listing[1:]]
    return [process for process in found if "python" in process.name()]


def test_the_shortened_waits_exist(processes):
    """Also where there is no Slurm, and the tests that need them are skipped."""
    assert finish(processes.altered_curvflow(IMPATIENT, "--version")).startswith("curvflow")


def test_walltimes():
    forms = ["90", "1:30", "02:00:05", "1-2", "1-0:30"]
    assert [walltime_seconds(form) for form in forms] == [5400, 90, 7205, 93600, 88200]


def test_the_script_keeps_dask_jobqueues_settings(tmp_path, caplog):
    config = ClusterConfig("slurm", cores=2, walltime="10:00")
    settings = {
        "jobqueue.slurm.job-extra-directives": ["--qos=long", "--time=5"],
        "jobqueue.slurm.worker-extra-args": ["--resources", "fast=1"],
        "jobqueue.slurm.job-script-prologue": "module load python",
    }
    handler = signal.getsignal(signal.SIGINT)
    with dask.config.set(settings):
        lines = job_script(config, "tcp://127.0.0.1:1", None, tmp_path).splitlines()
    assert {"#SBATCH --qos=long", "#SBATCH --mem=4G", "module load python"} <= set(lines)
    assert [line for line in lines if "--time" in line][-1] == "#SBATCH --time=10:00"
    assert "cluster.walltime replaces" in caplog.text
    assert lines[-1].endswith("--host 127.0.0.1 --resources fast=1")
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("interface", "theirs", "expected"),
    [
        ("ib0", [], "--interface ib0"),
        ("ib0", ["--interface", "ib1"], "--interface ib1"),
        ("ib0", ["--host=$(hostname)"], "--host=$(hostname)"),
        (None, [], ""),
    ],
)
def test_where_workers_listen(tmp_path, interface, theirs, expected):
    config = ClusterConfig("slurm", cores=1, walltime="10:00", interface=interface)
    with dask.config.set({"jobqueue.slurm.worker-extra-args": theirs}):
        script = job_script(config, "tcp://127.0.0.2:1", None, tmp_path, on_loopback=False)
    assert script.partition("--dashboard-address 127.0.0.1:0")[2].strip() == expected


def test_default_workers_respect_a_jobs_cpus(monkeypatch):
    monkeypatch.setattr(connect, "CPU_COUNT", 3)
    monkeypatch.setattr(os, "environ", {"SLURM_CPUS_ON_NODE": "2"})
    for allotted, workers in [("1", 1), ("64", 3), ("", 2), ("0", 2)]:
        os.environ["SLURM_CPUS_PER_TASK"] = allotted
        assert connect.default_workers() == workers


def test_the_scheduler_may_open_many_files():
    resource = pytest.importorskip("resource")
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(1024, soft), hard))
    try:
        with own_scheduler(None):
            raised = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    assert raised == hard or raised >= 10_240


def test_tls_settings_are_checked_before_any_job(tmp_path):
    good, foreign = (tls_settings(tmp_path / name) for name in ("good", "foreign"))
    assert not asks_for_tls()
    for settings, message in [
        ({f"{COMM}REQUIRE_ENCRYPTION": "True"}, "lack distributed.comm.tls.ca-file"),
        (good | {f"{COMM}TLS__WORKER__CERT": "None"}, "lack distributed.comm.tls.worker.cert"),
        (good | {f"{COMM}TLS__CLIENT__KEY": "absent.pem"}, "for the client"),
        (good | {k: v for k, v in foreign.items() if "WORKER" in k}, "for the worker"),
    ]:
        merged = dask.config.merge(dask.config.config, dask.config.collect_env(settings))
        with dask.config.set({"distributed.comm": merged["distributed"]["comm"]}):
            assert asks_for_tls()
            with pytest.raises(InputError, match=message):
                checked_security()


def test_jobs_compute_the_same_rows_are_replaced_and_are_cancelled(queue, processes, sweep, out):
    finish(processes.curvflow(*SLURM, "runs=20000", "cluster.cores=2"))
    assert rows(out) == rows(sweep("runs=20000"))
    assert not queue()

    assert "Slurm refused" in finish(
        processes.curvflow(*SLURM, "seed=1", "cluster.queue=absent"), 2
    )

    command = processes.curvflow(*ENDLESS, "cluster.walltime=1:00")
    [first] = wait_until(queue)
    wait_until(lambda: set(queue()) - {first})
    assert "TIME LIMIT" not in (out / f"_slurm/{first}.log").read_text()  # it retired by itself
    goes_on(out)
    assert f"Slurm job {first} has ended" in stop(command, queue)


@pytest.mark.parametrize("required", [{}, {f"{COMM}REQUIRE_ENCRYPTION": "True"}])
def test_tls_from_a_thread(queue, processes, sweep, out, tmp_path, required):
    # The job inherits nothing, so its script must name the certificates.
    env = tls_settings(tmp_path / "my $(certs)") | required | {DIRECTIVES: "['--export=NONE']"}
    program = "import sys; from concurrent.futures import ThreadPoolExecutor as Pool\n"
    program += "from curvflow import sweeps; Pool().submit(sweeps.run, *sys.argv[1:]).result()"
    finish(processes.start(sys.executable, "-c", program, *SLURM[1:], "runs=200", env=env))
    assert rows(out) == rows(sweep("runs=200"))
    [log] = (path.read_text() for path in out.glob("_slurm/*.log"))
    assert "tls://127.0.0.1" in log and "tcp://" not in log


def test_what_slurm_is_asked_for_why_it_waits_and_a_hangup(queue, processes, tmp_path):
    (tmp_path / "night.yaml").write_text(
        "defaults: [override /cluster: slurm]\ncluster:\n  walltime: 12:00:00\n  jobs: 2\n"
    )
    env = {DIRECTIVES: "['--hold', '--comment=mine']", "SBATCH_TIMELIMIT": "5"}
    env |= {"SQUEUE_PARTITION": "other", "SQUEUE_STATES": "R", "SCANCEL_PARTITION": "other"}
    command = processes.altered_curvflow(IMPATIENT, "run", "--config-dir=.", "sweep=night", env=env)
    says(command, "(with 1 more) is pending: JobHeldUser")
    assert queue("%l,%m,%k") == 2 * ["12:00:00,2G,mine"]
    assert "has ended" not in stop(command, queue, signal.SIGHUP)


def test_a_failing_sbatch_is_tried_again(queue, faults, processes, out):
    command = processes.altered_curvflow(IMPATIENT, *ENDLESS, "cluster.jobs=2", env=faults.env)
    wait_until(lambda: parts(out) and len(queue()) == 2)
    first, second = queue()
    faults.set("sbatch", "echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1")
    subprocess.run(["scancel", first], check=True)
    says(command, "QOSMaxSubmitJobPerUserLimit", times=8)
    goes_on(out)
    faults.set("sbatch", "")
    [third] = wait_until(lambda: set(queue()) - {second})

    faults.set("sbatch", TIMED_OUT)
    subprocess.run(["scancel", second, third], check=True)
    text = finish(command, 1)
    assert f"Slurm job {first} has ended" in text
    assert "No Slurm job is left" in text and "To continue" in text


@pytest.mark.parametrize("ending", [TIMED_OUT, "sleep 100"], ids=["fails", "hangs"])
def test_a_job_that_sbatch_did_not_report(queue, faults, processes, ending):
    faults.set("sbatch", f'$real "$@" >/dev/null; {ending}')
    command = processes.altered_curvflow(IMPATIENT, *ENDLESS, env=faults.env | HELD)
    wait_until(queue)
    if ending == TIMED_OUT:
        says(command, "is pending")
    assert len(queue()) == 1
    stop(command, queue)


def test_a_job_is_dead_only_when_slurm_says_so(queue, faults, processes, out):
    faults.set("squeue", "exit 0")
    command = processes.altered_curvflow(IMPATIENT, *ENDLESS, env=faults.env | HELD)
    says(command, "is pending: JobHeldUser")
    [job] = queue()
    faults.set("squeue", "exit 1")
    faults.set("scontrol", "exit 1")
    says(command, "does not say how the jobs are")
    faults.set("squeue", "sleep 100")
    subprocess.run(["scontrol", "release", job], check=True)
    goes_on(out)
    assert queue() == [job]
    faults.set("scancel", 'echo >"$0.fault"; exit 1')
    assert "has ended" not in stop(command, queue)


def test_a_scancel_that_hangs_is_reported(queue, faults, processes):
    faults.set("scancel", "sleep 100")
    command = processes.altered_curvflow(IMPATIENT, *ENDLESS, env=faults.env | HELD)
    says(command, "is pending")
    command.terminate()
    assert f"scancel {queue()[0]}" in finish(command, 130)


def test_a_frozen_job_is_replaced(queue, processes, out):
    env = {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "10s"}
    command = processes.altered_curvflow(IMPATIENT, *ENDLESS, env=env)
    wait_until(lambda: parts(out))
    [job] = queue()
    for process in processes_of(job):
        process.suspend()
    says(command, f"Slurm job {job} does not answer")
    goes_on(out)
    stop(command, queue)


def test_jobs_whose_workers_never_start(queue, processes):
    env = {"DASK_JOBQUEUE__SLURM__JOB_SCRIPT_PROLOGUE": "['exit 3']"}
    text = finish(processes.altered_curvflow(IMPATIENT, *ENDLESS, env=env), 1)
    assert "(FAILED)" in text and "See the logs" in text
    assert not queue()
