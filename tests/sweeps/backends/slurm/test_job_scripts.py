import os
import shlex
from pathlib import Path

import dask
import pytest

from curvflow.sweeps.backends import connect
from curvflow.sweeps.backends.credentials import cluster_security
from curvflow.sweeps.backends.scheduler import own_scheduler
from curvflow.sweeps.backends.slurm.job_script import worker_script
from curvflow.sweeps.config.config_schema import ClusterConfig, walltime_seconds


@pytest.fixture
def directives(command):
    """A function of keys and Dask's settings. It gives the array's options and the notes."""

    def of(keys, settings):
        with dask.config.set({"jobqueue.slurm": settings}):
            _, text, notes = command("submit", *keys.split(), "--dry-run")
        header = text.partition("\n\n")[0].splitlines()[1:]
        return [line.removeprefix("#SBATCH ") for line in header], notes

    return of


def worker_words(settings, **keys):
    """The words of the command that starts a job's workers, with these settings of Dask's."""
    config = ClusterConfig("slurm", **{"cores": 2, "walltime": "10:00"} | keys)
    with dask.config.set({"jobqueue.slurm": settings}):
        script = worker_script(config, "tls://127.0.0.2:1", {}, Path("/log"), False)
    return script.splitlines()[-1].split()


def test_the_scripts_keep_job_options_and_users_text(command):
    settings = {
        "jobqueue.slurm.job-extra-directives": ["--qos=long"],
        "jobqueue.slurm.job-script-prologue": "module load python",
    }
    name = "a $(b) 'c' 100%"
    keys = ("cluster.jobs=16", "cluster.cores=4", "cluster.queue=short", f"output={name}")
    with dask.config.set(settings):
        status, text, _ = command("submit", *keys, "--dry-run")
    lines = text.splitlines()
    for line in (
        "#SBATCH --qos=long",
        "#SBATCH -p short",
        "#SBATCH --mem=8G",
        "module load python",
    ):
        assert lines.count(line) == 2
    assert {"#SBATCH --array=0-15", "#SBATCH --cpus-per-task=4"} <= set(lines)
    assert shlex.split(lines[-1])[-2:] == [str(Path(name).resolve()), "merge"]
    assert status == 0 and not Path(name).exists()


def test_keys_beat_dasks_settings_and_messages_stay_in_the_folder(directives):
    settings = {"job-cpu": 1, "job-mem": "2G", "queue": "a", "log-directory": "elsewhere"}
    settings["job-extra-directives"] = [
        *("--qos=long --time=5", "-c2", "--mem-per-cpu 1G", "-p a", "--account=b"),
        *("--time-min=3", "--mem-bind=local", "-e errors.txt", "--no-requeue"),
    ]
    keys = "cluster.cores=8 cluster.memory=64GB cluster.queue=q cluster.account=x output=out"
    lines, notes = directives(keys, settings)
    assert lines[:12] == [
        *("-J curvflow", "-p q", "-A x", "-n 1", "--cpus-per-task=8", "--mem=60G", "-t 01:00:00"),
        *("--qos=long", "--time-min=3", "--mem-bind=local", "-e errors.txt", "--no-requeue"),
    ]
    for line, option in zip(lines[-3:-1], ("output", "error"), strict=True):
        assert line.startswith(f'--{option}="{Path("out").resolve()}/_slurm/')
    assert "--requeue" in lines[12:] and not Path("elsewhere").exists()
    assert notes.count("replaces") == 5 and "cluster.cores replaces -c2, job-cpu" in notes


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"job-mem": "3G", "queue": "a", "account": "b"}, ["-p a", "-A b", "--mem=3G"]),
        ({"job-extra-directives": "--mem-per-cpu=1G"}, ["--mem-per-cpu=1G"]),
        ({"job-directives-skip": ["--mem"]}, []),
    ],
)
def test_dasks_settings_stand_in_for_keys_that_are_not_set(directives, settings, expected):
    lines, notes = directives("", settings)
    assert [line for line in lines if line.startswith(("-p", "-A", "--mem"))] == expected
    assert "cluster." not in notes


def test_a_retired_setting_is_refused_unless_its_successor_is_set(directives):
    lines, notes = directives("", {"project": "a"})
    assert not lines and "project is a retired name. Call it account" in notes
    assert "-A b" in directives("", {"project": "a", "account": "b", "job-extra": None})[0]


def test_a_skipped_key_gets_a_warning(directives):
    notes = directives("cluster.memory=1GB", {"job-directives-skip": ["--mem"]})[1]
    assert "keeps cluster.memory from Slurm" in notes


def test_the_workers_command():
    theirs = ["--resources", "fast=1", "--memory-limit=1", "--nworkers=9"]
    settings = {"worker-extra-args": theirs, "local-directory": "$TMPDIR"}
    assert " ".join(worker_words(settings, memory="8GB")).endswith(
        "--local-directory $TMPDIR --death-timeout 60 --resources fast=1 --memory-limit=1 "
        "--nworkers=9 --memory-limit=4000000000 --nworkers=2 --protocol=tls --no-dashboard "
        "--worker-class=curvflow.sweeps.backends.without_http.Worker"
    )


@pytest.mark.parametrize(
    ("interface", "theirs", "expected"),
    [
        ("ib0", [], ["--interface=ib0"]),
        ("ib0", ["--interface", "ib1"], ["--interface"]),
        ("ib0", ["--host=$(hostname)"], ["--host=$(hostname)"]),
        (None, [], []),
    ],
)
def test_where_workers_listen(interface, theirs, expected):
    words = worker_words({"worker-extra-args": theirs}, interface=interface)
    assert [word for word in words if word.startswith(("--interface", "--host"))] == expected


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("cluster=local", "needs cluster=slurm"),
        ("precision=0.01", "precision needs all"),
        ("budget=8h", "curvflow run cluster=slurm"),
        ("shard=0/2", "cluster.jobs"),
        ("cluster.queue=a;b", "plain name"),
        ("output=a\nb", "cannot log"),
    ],
)
def test_bad_settings(command, key, message):
    status, _, notes = command("submit", key, "--dry-run")
    assert status == 2 and message in notes


def test_walltimes():
    forms = ["90", "1:30", "02:00:05", "1-2", "1-0:30"]
    assert [walltime_seconds(form) for form in forms] == [5400, 90, 7205, 93600, 88200]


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
        with own_scheduler(cluster_security()):
            raised = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
    assert raised == hard or raised >= 10_240
