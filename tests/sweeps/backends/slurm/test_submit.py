"""`submit`, `status` and `cancel`, on the fake Slurm."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import dask
import networkx as nx
import pytest
from processes import finish, parts, patched, rows, wait_until

from curvflow import analysis, sweeps
from curvflow.analysis.store.heartbeat import Busy
from curvflow.analysis.store.manifest import Manifest
from curvflow.analysis.store.safe_writing import locked
from curvflow.analysis.store.sweep import Sweep
from curvflow.analysis.store.writer import writing
from curvflow.sweeps.config import config_schema
from curvflow.sweeps.execute import submit
from curvflow.sweeps.execute.submit import _NEVER_STARTS

SUBMIT = ("submit", "output=out")
SMALL = (*SUBMIT, "runs=600", "cluster.jobs=2")
ENDLESS = (*SUBMIT, "sweep=wedge", "runs=1e9")
LONG_RUN = ("graph=path", "graph.n=2000", "flow.dt=0.001", "flow.t_max=1e6", "flow.tolerance=1e-14")


@pytest.fixture
def held(slurm, monkeypatch):
    """A Slurm that starts no job, so that nothing need be compiled."""
    monkeypatch.setattr(submit, "_PROGRAM", ["true"])
    slurm.is_held = True
    return slurm


@pytest.fixture
def short_walltimes(tmp_path, monkeypatch):
    """Allow a wall time of less than a minute, here and in the jobs."""
    monkeypatch.setattr(config_schema, "SHORTEST_WALLTIME", 1)
    code = patched(config_schema.__name__, SHORTEST_WALLTIME=1)
    condition = "import sys\nif sys.orig_argv[-1] in ('shard', 'merge'):\n"
    (tmp_path / "sitecustomize.py").write_text(f"{condition}    exec({code!r})")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def unmerged():
    """The parts that are still in the shards' folders."""
    return sorted(Path("out").glob("_shards/*/part-*"))


def stores_more(job, starts):
    """Wait until a job has started so many times, and has then stored another part."""
    wait_until(lambda: job.starts == starts)
    stored = len(unmerged())
    wait_until(lambda: len(unmerged()) > stored)


def test_shards_that_await_their_merge_are_read_also_while_they_move(sweep, command):
    shards = [sweep(f"graph=path graph.n=4,5 seed=0,1 runs=20 shard={i}/3") for i in range(3)]
    analysis.merge(shards[0], "out")
    shutil.copytree(shards[1], "out/_shards/1")
    assert "Partial: 54 of 80" in command("table", "out")[1]
    assert "54 runs" in command("status", "out")[1]
    opened = Sweep.open("out")
    assert sweeps.cancel("out") == 0 and not Path("out/_shards").exists()
    assert sum(len(table) for _, table in opened.batches(["run"])) == len(rows("out")) == 54


def test_a_shards_fuller_rows_are_kept_and_its_damaged_ones_are_not(sweep, command):
    shutil.copytree(sweep("runs=600 settle=false store.limits=false"), "out")
    shutil.copytree(sweep("runs=600"), "out/_shards/0")
    shutil.copytree(sweep("runs=5 seed=1"), "out/_shards/1")
    for part in parts("out/_shards/1"):
        part.write_bytes(b"PAR1" + bytes(200) + part.read_bytes()[204:])
    assert "set aside" in command("cancel", "out")[2] and list(Path("out").glob("_*.damaged"))
    assert rows("out") == rows(sweep("runs=600"))


def test_a_link_among_the_shards_is_not_followed(sweep, command):
    out, mine = Path(shutil.copytree(sweep("runs=5"), "out")), Path("mine/0")
    mine.mkdir(parents=True)
    (mine / "thesis.tex").touch()
    (out / "_shards").symlink_to(mine.parent.resolve())
    assert "is a link" in command("cancel", "out")[2] and os.listdir(mine) == ["thesis.tex"]


def test_no_command_harms_a_shard_that_slurm_does_not_list(held, command, sweep, client):
    arguments = (*SMALL, "settle=false")
    command(*arguments)
    for index in range(2):
        shutil.copytree(sweep(f"runs=600 settle=false shard={index}/2"), f"out/_shards/{index}")
    held.is_hidden = True
    with locked(Path("out/_shards/0")):
        before = {path: path.read_bytes() for path in Path("out/_shards/0").glob("[!.]*")}
        report = command("status", "out")[1]
        assert "does not list here" in report and "curvflow submit" not in report
        for refused in (arguments, ("run", "output=out")):
            status, _, notes = command(*refused)
            assert status == 2 and "have not ended" in notes
        status, _, notes = command("cancel", "out")
        assert status == 1 and "login node" in notes
        sweeps.settle("out", client=client, progress=False)
        assert rows("out") == rows(sweep("runs=600 shard=1/2"))
        assert command("merge", sweep("runs=600"), "-o", "out")[0] == 0
        assert {path: path.read_bytes() for path in before} == before and len(held.jobs) == 3
    assert command("cancel", "out")[0] == 0 and not Path("out/_shards").exists()
    assert rows("out") == rows(sweep("runs=600"))


def test_a_colleagues_jobs_are_seen(held, command, monkeypatch):
    command(*SMALL)
    monkeypatch.setattr(os, "getuid", lambda: held.jobs[0].user + 1)
    assert "2 pending" in command("status", "out")[1]
    assert "Nothing is submitted" in command(*SMALL)[1]
    status, _, notes = command("cancel", "out")
    assert status == 1 and "permission denied" in notes and len(held.queue()) == 3


@pytest.mark.parametrize("wrapper", [None, "copies", "moves logs", "no number"])
@pytest.mark.parametrize("clusters", [None, "a,b"])
def test_status_and_cancel_see_every_job(held, command, monkeypatch, wrapper, clusters):
    if clusters:
        monkeypatch.setenv("SBATCH_CLUSTERS", clusters)
    held.wrapper = wrapper
    status, text, notes = command(*SMALL)
    assert "array 41 with the shards 0-1 of 2, and job 42" in text and not status and not notes
    assert [job.cluster for job in held.jobs] == 3 * ["b" if clusters else "local"]
    monkeypatch.delenv("SBATCH_CLUSTERS", raising=False)
    report = command("status", "out")[1]
    assert "41: 2 pending (Priority)" in report and "42: pending (Dependency)" in report
    assert command(*SMALL, "seed=1")[0] == command("run", "output=out")[0] == 2
    assert sweeps.cancel("out") == 3 and not held.queue()


@pytest.mark.parametrize("works", [False, True])
def test_a_busy_controller_gets_each_job_once(held, command, monkeypatch, works):
    monkeypatch.setenv("SBATCH_CLUSTERS", "a,b")
    held.wrapper = "copies"
    held.fail("sbatch", times=2, works=works)
    for name in ("squeue", "scontrol", "scancel"):
        held.fail(name)
    assert command(*SMALL)[::2] == (0, "")
    assert [(job.id, job.cluster) for job in held.jobs] == [
        (n, "b") for n in ("41_0", "41_1", "42")
    ]
    assert sweeps.cancel("out") == 3 and not held.queue()


def test_a_controller_that_stays_away(held, command, monkeypatch):
    monkeypatch.setattr(submit, "PATIENCE_SECONDS", 1)
    held.fail("sbatch", None, works=True)
    status, _, notes = command(*SMALL)
    assert status == 1 and "same command" in notes
    assert "merge job is gone" in command("status", "out")[1]
    monkeypatch.setattr(submit, "PATIENCE_SECONDS", 60)
    assert "so job 42 is submitted" in command(*SMALL)[1] and len(held.jobs) == 3


def test_what_a_site_forbids_is_said_at_once(held, command):
    assert "Invalid partition" in command(*SMALL, "cluster.queue=absent")[2]
    for held.most_jobs in (1, 2):
        status, _, notes = command(*SMALL)
        assert status == 2 and "cluster.jobs + 1 places" in notes and not held.queue()
    held.most_jobs, held.may_requeue, held.longest = 3, False, 600
    status, text, notes = command(*SMALL)
    assert status == 0 and "does not let jobs requeue" in notes and "PartitionTimeLimit" in notes
    assert "log out" not in text


@pytest.mark.parametrize(
    ("reason", "passes"),
    [
        *((each, True) for each in ("Priority", "Resources", "QOSMaxJobsPerUserLimit")),
        *((each, False) for each in ("QOSMaxWallDurationPerJobLimit", "AssocMaxCpuPerJobLimit")),
        *((each, False) for each in ("MaxMemPerLimit", "QOSMinCpuNotSatisfied", "InvalidQOS")),
    ],
)
def test_reasons_for_which_a_job_never_starts(reason, passes):
    assert bool(_NEVER_STARTS.search(reason)) != passes


def test_a_rate_limit_is_waited_out(held, command):
    held.fail("sbatch", "RPC rate limit exceeded 1 time(s). Sleeping then retrying")
    status, text, _ = command(*SMALL)
    assert status == 0 and "You can log out" in text


def test_jobs_that_come_back_are_seen_and_strangers_are_not(held, command):
    held.wrapper = "moves logs"
    command(*SMALL)
    command("cancel", "out")
    command(*SMALL)
    subprocess.run(["scancel", "44"], check=True)
    assert "job 45 is submitted" in command(*SMALL)[1]
    subprocess.run(["scontrol", "requeue", "41_0"], check=True)
    assert "Job array 41: 1 pending" in command("status", "out")[1]
    assert sweeps.cancel(shutil.copytree("out", "copy")) == 0
    assert sweeps.cancel("out") == 4 and not held.queue()
    held.jobs, held.last, held.wrapper = [], 43, None  # the numbers come round again
    command(*SMALL, "output=other")
    assert sweeps.cancel("out") == 0 and len(held.queue()) == 3


def test_a_folder_that_was_submitted_before_version_0_5_opens_whole(held, command, sweep):
    command(*SMALL)
    held.jobs = []
    for index in range(2):
        shutil.copytree(sweep(f"runs=600 shard={index}/2"), f"out/_shards/{index}")
    record = Path("out/_slurm/submission.json")
    stored = json.loads(record.read_text())
    del stored["numbers"], stored["users"]
    record.write_text(json.dumps(stored | {"has_ended": False}))
    assert "not merged yet" in command("status", "out")[1]
    assert sweeps.cancel("out") == 0 and rows("out") == rows(sweep("runs=600"))


def test_a_record_cannot_pass_options_to_slurm(held, command):
    command(*SMALL)
    record = Path("out/_slurm/submission.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"where": ["--user=root"]}))
    assert "Cannot use" in command("cancel", "out")[2]


@pytest.mark.guard
def test_a_job_that_starts_during_a_merge_only_has_to_wait(sweep, processes):
    out = Path(shutil.copytree(sweep("runs=5"), processes.folder / "out"))
    merging = "from pathlib import Path; from curvflow.analysis.store import merging\n"
    merging += "while True: merging.merge_idle_shards(Path('out'))"
    merger, manifest = processes.start(sys.executable, "-c", merging), Manifest.read(out)
    for _ in range(150):
        with suppress(Busy), writing(out / "_shards/0") as writer:
            writer.register(manifest.points, manifest.requests, {})
            assert writer.staging.exists()
        wait_until(lambda: not (out / "_shards/0/_manifest.json").exists() or merger.poll())
    assert merger.poll() is None, merger.log.read_text()


def test_a_shard_that_is_removed_as_it_is_made_is_busy(tmp_path, monkeypatch):
    def made_and_removed(path, mkdir=Path.mkdir, **options):
        mkdir(path, **options)
        path.rmdir()

    monkeypatch.setattr(Path, "mkdir", made_and_removed)
    with pytest.raises(Busy), locked(tmp_path / "0"):
        pytest.fail("The folder is gone.")


@pytest.mark.guard
def test_a_sweep_ends_complete_on_a_busy_site(slurm, command, sweep, monkeypatch):
    settings = "sweep=wedge runs=400000"
    monkeypatch.setenv("SLURM_TIME_FORMAT", "%a %T")
    monkeypatch.setenv("SBATCH_CLUSTERS", "a,b")
    slurm.most_jobs, slurm.wrapper = 2, "copies"
    with dask.config.set({"jobqueue.slurm.job-script-prologue": "echo began; sleep 1"}):
        assert command(*SUBMIT, *settings.split())[0] == 0
    shard, merge = slurm.jobs
    wait_until(lambda: "began" in shard.log)
    slurm.preempt(shard, "CANCEL")  # before the program has started
    stores_more(shard, 2)
    slurm.fail("scontrol", "Words that we do not know", works=True)
    slurm.fail("squeue", times=2)
    slurm.preempt(shard, "CANCEL")
    stores_more(shard, 3)
    slurm.preempt(shard, "REQUEUE")
    stores_more(shard, 4)
    slurm.end(shard, "TIMEOUT", "TimeLimit")  # as where a site shortens the wall time
    with locked(Path("out")):  # as check, settle and merge do
        wait_until(lambda: "This job waits" in merge.log)
        slurm.preempt(merge, "CANCEL")
        wait_until(lambda: merge.starts == 2)
    wait_until(lambda: not slurm.queue())
    assert shard.starts == 5 and len(slurm.jobs) == 2
    assert rows("out") == rows(sweep(settings)) and "Complete" in command("status", "out")[1]


@pytest.mark.guard
def test_a_job_requeues_itself_before_its_wall_time_until_cancelled(
    slurm, command, short_walltimes
):
    command(*ENDLESS, "store.limits=false", "cluster.walltime=0:24")
    shard, _ = slurm.jobs
    slurm.fail("scontrol", "Unexpected message received", times=3)  # its word for a time-out
    wait_until(lambda: " left, if" in command("status", "out")[1])
    stores_more(shard, 2)
    assert "The wall time is near" in shard.log
    stored = len(unmerged())
    assert "Cancelled 2 jobs" in command("cancel", "out")[1]
    assert not slurm.queue() and len(parts("out")) >= stored and not unmerged()
    assert shard.starts == 2


@pytest.mark.guard
def test_what_is_cancelled_stays_so(slurm, command):
    command(*ENDLESS, "cluster.jobs=2")
    first, last, merge = slurm.jobs
    wait_until(lambda: {path.parent.name for path in unmerged()} == {"0", "1"})
    subprocess.run(["scancel", last.id], check=True)
    wait_until(lambda: last.is_over)
    assert "Shard 1: Its job was cancelled." in command("status", "out")[1]
    first.preempted = 1  # it is in its grace time
    subprocess.run(["scancel", first.id], check=True)
    wait_until(lambda: not slurm.queue())
    assert [job.starts for job in slurm.jobs] == [1, 1, 1] and merge.state == "COMPLETED"
    assert parts("out") and not unmerged()


@pytest.mark.guard
def test_the_same_command_adds_what_is_missing(slurm, command, client):
    def law(seed):
        return nx.gnp_random_graph(5, 0.8, seed)

    def again(runs):
        return sweeps.submit("cluster.jobs=2", graph=law, runs=runs, output=out)

    out, slurm.is_held = Path("my $(out) 100%"), True
    again(40)
    slurm.is_held = False
    wait_until(lambda: (out / "_shards/1").exists())
    slurm.jobs[1].signal(signal.SIGKILL)
    wait_until(lambda: not slurm.queue())
    report = command("status", out)[1]
    assert "unfinished: 1." in report and "cluster.memory" in report and "No job is left" in report
    for runs, shards in ((40, "1"), (50, "0-1")):  # only what is new is dealt out
        assert f"the shards {shards} of 2" in again(runs)
        wait_until(lambda: not slurm.queue())
    sweeps.run(graph=law, runs=50, output="local", client=client, progress=False)
    assert rows(out) == rows("local") and "already" in again(50)


@pytest.mark.guard
def test_a_run_that_is_longer_than_the_wall_time(slurm, command, short_walltimes):
    command(*SUBMIT, *LONG_RUN, "runs=1", "cluster.walltime=0:18")
    wait_until(lambda: not slurm.queue())
    assert "Raise cluster.walltime" in command("status", "out")[1] and slurm.jobs[0].starts == 1


@pytest.mark.slow
def test_a_run_that_is_longer_than_a_workers_life(slurm, processes):
    running = processes.curvflow(
        "run", *LONG_RUN, "runs=1", "cluster=slurm", "cluster.walltime=1:00"
    )
    running.wait(600)
    text = finish(running, 1)
    assert "Run 0 of point" in text and "longer than the wall time" in text


@pytest.mark.slow
def test_workers_retire_before_their_wall_time(slurm, processes):
    settings = ("store.limits=false", "cluster=slurm", "cluster.walltime=1:00")
    processes.curvflow("run", *ENDLESS[1:], *settings)
    wait_until(lambda: len(slurm.jobs) == 2)
    assert slurm.jobs[0].state == "COMPLETED"
