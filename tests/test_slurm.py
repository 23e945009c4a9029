"""These run against a real Slurm whose only node is this machine."""

import shutil
import signal
import subprocess

import pytest
from processes import finish, parts, rows, wait_until

from curvflow.sweeps.clusters.settings import walltime_seconds

SLURM = ("run", "output=my out", "cluster=slurm", "cluster.memory=1GB")


@pytest.fixture
def queue():
    if not shutil.which("sbatch"):
        pytest.skip("there is no sbatch here")
    try:
        subprocess.run(["sinfo"], capture_output=True, timeout=5, check=True)
    except subprocess.SubprocessError:
        pytest.skip("sbatch is installed, but no Slurm controller answers")
    return lambda: subprocess.check_output(
        ["squeue", "-h", "-n", "curvflow", "-o", "%i"], text=True
    ).split()


def test_walltimes():
    forms = ["90", "1:30", "02:00:05", "1-2", "1-0:30"]
    assert [walltime_seconds(form) for form in forms] == [5400, 90, 7205, 93600, 88200]


def test_jobs_compute_the_same_rows_are_replaced_and_are_cancelled(
    queue, processes, sweep, tmp_path
):
    out = tmp_path / "my out"
    finish(processes.curvflow(*SLURM, "runs=20000", "cluster.cores=2"))
    assert rows(out) == rows(sweep("runs=20000"))
    wait_until(lambda: not queue())

    assert "Slurm refused" in finish(
        processes.curvflow(*SLURM, "seed=1", "cluster.queue=absent"), 2
    )

    long = ("graph=product", "runs=1e9", "store.limits=false", "cluster.walltime=1:00")
    command = processes.curvflow(*SLURM, *long)
    [first] = wait_until(queue)
    wait_until(lambda: set(queue()) - {first})
    assert "TIME LIMIT" not in (out / f"_slurm/{first}.log").read_text()  # it retired by itself
    stored = len(parts(out))
    wait_until(lambda: len(parts(out)) > stored + 1)
    command.send_signal(signal.SIGINT)
    finish(command, 130)
    wait_until(lambda: not queue())
