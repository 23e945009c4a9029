"""`cluster=slurm`: workers as jobs of the fake Slurm, for a client that waits."""

import signal
import sys

import pytest
from fake_slurm import TIMED_OUT
from processes import finish, parts, patched, rows, says, tls_settings, wait_until

from curvflow import sweeps

pytestmark = pytest.mark.guard

SLURM = ("run", "output=my out", "cluster=slurm", "cluster.memory=1GB")
ENDLESS = (*SLURM, "sweep=wedge", "runs=1e9")
IMPATIENT = patched(
    "curvflow.sweeps.backends.slurm.job_keeper",
    _POLL_SECONDS=0.5,
    _SOON_SECONDS=0.5,
    _LONGEST_PAUSE=0.5,
    _CANCEL_SECONDS=2,
)
DIRECTIVES = "DASK_JOBQUEUE__SLURM__JOB_EXTRA_DIRECTIVES"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "my out"


def goes_on(out):
    """Wait until the sweep has stored two more parts."""
    stored = len(parts(out))
    wait_until(lambda: len(parts(out)) > stored + 1)


def stop(command, slurm, number=signal.SIGINT):
    """Stop a command by a signal, check that it leaves no job, and give what it printed."""
    command.send_signal(number)
    text = finish(command, 130)
    assert all(job.state not in ("PENDING", "RUNNING") for job in slurm.jobs)
    return text


def test_tls_from_a_thread_gives_the_same_rows(slurm, processes, sweep, out, tmp_path):
    # The job inherits nothing, so its script must name the certificates.
    env = tls_settings(tmp_path / "my $(certs)") | {DIRECTIVES: "['--export=NONE']"}
    program = "import sys; from concurrent.futures import ThreadPoolExecutor as Pool\n"
    program += "from curvflow import sweeps; Pool().submit(sweeps.run, *sys.argv[1:]).result()"
    settings = (*SLURM[1:], "runs=600", "cluster.cores=2")
    finish(processes.start(sys.executable, "-c", program, *settings, env=env))
    assert rows(out) == rows(sweep("runs=600"))
    [job] = slurm.jobs
    assert "tls://127.0.0.1" in job.log and "tcp://" not in job.log and job.state == "CANCELLED"


def test_a_budget_ends_with_a_complete_folder_and_no_job(slurm, processes, out):
    finish(processes.curvflow(*SLURM, "graph=cycle", "graph.n=5,6", "budget=10s"))
    first, second = rows(out)["point"].to_pandas().value_counts()
    assert first == second and "Complete" in sweeps.status(out).text
    assert [job.state for job in slurm.jobs] == ["CANCELLED"]


def test_the_key_is_private_and_goes_even_with_a_killed_command(slurm, processes, out, tmp_path):
    (home := tmp_path / "home").mkdir()
    env = {"DASK_JOBQUEUE__SLURM__SHARED_TEMP_DIRECTORY": str(home)}
    command = processes.curvflow(*ENDLESS, env=env)
    wait_until(lambda: parts(out))
    [key] = home.glob("*/key.pem")
    assert not (key.stat().st_mode | key.parent.stat().st_mode) & 0o077
    secret = key.read_bytes().splitlines()[1]
    assert not any(secret in path.read_bytes() for path in out.glob("_slurm/*"))
    assert "tls://127.0.0.1" in slurm.jobs[0].log and "tcp://" not in slurm.jobs[0].log
    command.kill()
    wait_until(lambda: not any(home.iterdir()))


def test_a_refused_job(slurm, command):
    status, _, notes = command(*SLURM, "cluster.queue=absent")
    assert status == 2 and "Slurm refused" in notes and "Invalid partition" in notes


def test_what_slurm_is_asked_for_why_it_waits_and_a_hangup(slurm, processes, tmp_path):
    (tmp_path / "night.yaml").write_text(
        "defaults: [override /cluster: slurm]\ncluster:\n  walltime: 12:00:00\n  jobs: 2\n"
    )
    env = {DIRECTIVES: "['--hold', '--comment=mine', '-M a,b']"}
    env |= {"SBATCH_TIMELIMIT": "5", "SQUEUE_PARTITION": "other"}
    slurm.wrapper = "moves logs"
    command = processes.altered_curvflow(IMPATIENT, "run", "--config-dir=.", "sweep=night", env=env)
    says(command, "is pending: Priority")
    asked = [(job.options.time, job.options.mem, job.options.comment) for job in slurm.jobs]
    assert asked == 2 * [("12:00:00", "2G", "mine")]
    assert "has ended" not in stop(command, slurm, signal.SIGHUP)


def test_jobs_are_replaced_and_a_failing_sbatch_is_tried_again(slurm, processes, out):
    slurm.most_jobs = 1
    env = {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "8s"}
    command = processes.altered_curvflow(IMPATIENT, *ENDLESS, "cluster.jobs=2", env=env)
    says(command, "QOSMaxSubmitJobPerUserLimit", times=8)
    goes_on(out)
    slurm.jobs[0].signal(signal.SIGSTOP)
    says(command, "Slurm job 41 does not answer")
    goes_on(out)

    slurm.fail("sbatch", times=1000)
    slurm.preempt(slurm.jobs[1], "CANCEL")
    text = finish(command, 1)
    assert "Slurm job 42 has ended" in text
    assert "Slurm takes no job" in text and "To continue" in text


@pytest.mark.parametrize("message", [TIMED_OUT, None], ids=["fails", "hangs"])
def test_a_job_that_sbatch_did_not_report(slurm, processes, message):
    slurm.is_held, slurm.wrapper = True, "copies"
    slurm.fail("sbatch", message, works=True)
    command = processes.altered_curvflow(IMPATIENT, *ENDLESS)
    wait_until(slurm.queue)
    if message:
        says(command, "is pending")
    stop(command, slurm)
    assert len(slurm.jobs) == 1


def test_a_job_is_dead_only_when_slurm_says_so_and_a_scancel_that_hangs(slurm, processes):
    slurm.is_held = slurm.is_hidden = True
    command = processes.altered_curvflow(IMPATIENT, *ENDLESS)
    wait_until(lambda: slurm.calls.count("squeue") > 2)
    slurm.fail("squeue", times=2)
    says(command, "does not say how the jobs are")
    slurm.fail("scancel", None)
    command.terminate()
    text = finish(command, 130)
    assert "Run: scancel 41" in text and "has ended" not in text and len(slurm.jobs) == 1


def test_jobs_whose_workers_never_start(slurm, processes):
    env = {"DASK_JOBQUEUE__SLURM__JOB_SCRIPT_PROLOGUE": "['exit 3']"}
    text = finish(processes.altered_curvflow(IMPATIENT, *ENDLESS, env=env), 1)
    assert "(FAILED)" in text and "See the logs" in text and len(slurm.jobs) == 3


def test_too_little_memory_ends_the_sweep(slurm, processes, command):
    status, _, notes = command(*SLURM, "cluster.cores=16")
    assert status == 2 and "cluster.memory is for all" in notes and not slurm.jobs
    env = {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "0.01"}
    sooner = patched("curvflow.sweeps.backends.worker_health", _PAUSED_SECONDS=1)
    command = processes.altered_curvflow(f"{IMPATIENT}\n{sooner}", *ENDLESS, env=env)
    assert "cluster.memory" in finish(command, 1).splitlines()[-1]
    assert all(job.state not in ("PENDING", "RUNNING") for job in slurm.jobs)
