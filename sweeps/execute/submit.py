"""`submit` and `cancel`: a sweep on Slurm with no client waiting for it.

A job array computes the shards into _shards/, and a merge job then moves their parts into the
folder. All are submitted here, once. submitted_job.py is what they run.

A running job's lock protects its shard, also from a colleague to whom Slurm does not show the job.
Jobs that are hidden and still pending can't be noticed. A second `submit` may then compute some
runs twice, but each is stored once.
"""

import logging
import os
import re
import subprocess
import sys
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ...analysis.store.heartbeat import Busy
from ...analysis.store.manifest import Manifest
from ...analysis.store.merging import merge_idle_shards, merge_shards
from ...analysis.store.shards import ranges
from ...analysis.store.systems import folder_command
from ...analysis.store.writer import writing
from ...engine.errors import InputError
from ..backends.credentials import cluster_security
from ..backends.slurm.job_script import log_folder, possible_clusters, program_scripts
from ..backends.slurm.jobs import PATIENCE_SECONDS, Jobs, SlurmError
from ..backends.slurm.submission import Submission
from ..config.plan import Plan
from ..sweep_error import SweepError, reporting_disk_errors
from ..versions import release, versions
from .stored_laws import require_same_laws

log = logging.getLogger("curvflow")

_PROGRAM = [sys.executable, "-P", "-m", f"{__package__}.submitted_job"]
# Slurm's reasons for waiting that are about the job itself, and so do not pass. Some are sentences.
_NEVER_STARTS = re.compile(
    r"Partition(Config|TimeLimit|NodeLimit)|Per(Job|Node)|MaxMemPerLimit|QOSMin|QOSMaxWall"
    r"|BadConstraints|Invalid|not ?(allowed|permitted)|NeverSatisfied|JobHeldAdmin",
    re.IGNORECASE,
)


def submit_plan(plan: Plan, *, dry_run: bool) -> str:
    """Queue jobs for the runs that the plan's folder lacks, and give the text to print.

    With `dry_run`, that is the job scripts, and nothing is written or queued.
    """
    folder = plan.output
    name = f"submit-{uuid.uuid4().hex[:12]}"
    jobs = Jobs(plan.cluster, name, possible_clusters())
    settle = bool(plan.final_options)
    output = str(folder.resolve())
    new = Submission(folder, jobs, plan.requests, settle, plan.cluster, release(), output)
    scripts = program_scripts(plan.cluster, log_folder(folder) / name, [*_PROGRAM, name, output])
    if dry_run:
        log.info(
            "Nothing is submitted. The first script is the job array, whose tasks share the "
            "runs. The second merges their results once they have ended."
        )
        return "\n\n".join(text.rstrip() for text in scripts.values())
    if queued := _already_queued(new):
        return queued
    cluster_security()  # refuses a site's bad certificates, which every job would meet
    require_same_laws(plan.points, folder)
    with reporting_disk_errors(folder), writing(folder) as writer:
        if queued := _already_queued(new):  # by a second command meanwhile
            return queued
        _refuse_if_live(folder, merge_shards(writer))
        writer.register(plan.points, plan.requests, versions())
        wanted = (span for request in plan.requests for span in request.spans())
        gaps = (gap for span in wanted for gap in writer.coverage.gaps(span))
        new.first = min((gap.start for gap in gaps), default=plan.requests[0].runs)
        if old := Submission.read(folder):
            jobs.numbers = {n: files for n, files in old.jobs.numbers.items() if files}
            if _runs_of(old) == _runs_of(new):
                new.first = min(new.first, old.first)  # so that the shards stay the same
        shards = new.shards(writer.manifest).unfinished(writer.coverage)
        if not shards:
            return f"All these runs are in {folder} already."
        for request in plan.requests:  # so that an analysis knows where each shard begins
            request.submitted = [plan.cluster.jobs or 1, new.first]
        writer.manifest.write(folder)
        new.logs.mkdir(exist_ok=True)
        for kind, text in scripts.items():
            new.file(f"{kind}.sh").write_text(text, "utf-8")
        new.write_functions(plan.points)
        new.write()
        # In a process of its own, since compiling forks. It also shows that the program starts.
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        if subprocess.run([*_PROGRAM, name, output, "compile"], env=environment).returncode:
            raise SweepError(f"{sys.executable} cannot compile curvflow. Look above for why.")
        try:
            array = _queue(new, "shards", f"--array={ranges(shards)}")
            merge = _queue_merge(new, [array])
        except InputError:
            with suppress(SlurmError, SweepError):  # half a submission would need the user
                jobs.cancel(new.queued(), PATIENCE_SECONDS)
            raise
        warnings = _site_warnings(new, merge)
    for warning in warnings:
        log.warning("%s", warning)
    return _how_to_follow(
        f"Submitted job array {array} with the shards {ranges(shards)} of {plan.cluster.jobs}, "
        f"and job {merge} to merge them.{'' if warnings else ' You can log out.'}",
        folder,
    )


def _queue(submission: Submission, kind: str, option: str) -> str:
    """Submit the script "shards" or "merge", update the record, and give the job's number."""
    try:
        number = submission.jobs.submit(submission.file(f"{kind}.sh"), PATIENCE_SECONDS, option)
        with suppress(SweepError):
            submission.queued()  # which notes the job's script and log
    except SlurmError as error:
        raise error.for_user() from None
    finally:
        submission.write()
    return number


def _queue_merge(submission: Submission, shard_jobs: Iterable[str]) -> str:
    """Submit the merge job, to start once the arrays of these tasks have ended."""
    arrays = sorted({job.partition("_")[0] for job in shard_jobs})
    return _queue(submission, "merge", f"--dependency=afterany:{':'.join(arrays)}")


def _site_warnings(submission: Submission, merge: str) -> list[str]:
    """Warnings of what would stall the sweep: jobs that never start, or may not requeue."""
    warnings = []
    with suppress(SweepError):
        reasons = {state.reason for state in submission.queued().values()}
        warnings += [
            f"Slurm will not start these jobs as they are ({reason}). Cancel them, and check "
            "cluster.queue, account, walltime, cores and memory against the site's limits."
            for reason in sorted(filter(_NEVER_STARTS.search, reasons))
        ]
    try:
        submission.jobs.requeue(merge, 20)  # it is pending, so this only shows whether we may
    except SlurmError as error:
        if not error.is_passing:
            warnings.append(
                f"This site does not let jobs requeue ({error}). A shard that is pre-empted, or "
                "reaches cluster.walltime, then waits until you give this command again."
            )
    return warnings


def _runs_of(submission: Submission) -> object:
    """A value that is equal for two submissions if they ask for the same rows."""
    requests = {(r.seed, frozenset(r.points), r.runs, r.with_limits) for r in submission.requests}
    return requests, submission.settle


def _already_queued(new: Submission) -> str | None:
    """The text to print if this sweep has jobs in the queue, or None if the folder has none.

    Another sweep's jobs are refused, and a merge job that is gone is replaced.
    """
    old = Submission.read(new.folder)
    if not old:
        return None
    jobs = old.queued(PATIENCE_SECONDS)
    if not jobs:
        return None
    _refuse_if_live(new.folder, _runs_of(old) != _runs_of(new))
    outcome = "Nothing is submitted. For a shard that has stopped, try again once they have ended."
    if all("_" in job for job in jobs):
        merge = _queue_merge(old, jobs)
        outcome = f"Their merge job was gone, so job {merge} is submitted."
    elif old.cluster != new.cluster:
        outcome += " To change their cluster keys, cancel them first."
    return _how_to_follow(f"This sweep's jobs are in the queue already. {outcome}", new.folder)


def _refuse_if_live(folder: Path, live: object) -> None:
    """Refuse the folder if `live`, its jobs or locked shards, is true or not empty."""
    if live:
        raise InputError(
            f"{folder} has submitted jobs that have not ended. Wait for them, use another output, "
            f"or end them: {folder_command('cancel', folder)}"
        )


def _how_to_follow(news: str, folder: Path) -> str:
    """The news, and below it the commands that show and end the jobs."""
    purposes = {
        "status": "jobs, runs done and time left",
        "table": "what has arrived so far",
        "cancel": "ends the jobs, and keeps what is done",
    }
    width = len(folder_command("status", folder))
    lines = (f"  {folder_command(k, folder):<{width}}  # {text}" for k, text in purposes.items())
    return "\n".join([news, *lines])


def cancel_jobs(folder: Path) -> int:
    """Cancel a folder's jobs, merge what they have stored, and give their number.

    It waits until they have left the queue.
    """
    Manifest.read(folder)  # refuses what is no sweep
    submission = Submission.read(folder)
    cancelled = set[str]()
    deadline = time.monotonic() + 2 * PATIENCE_SECONDS
    while submission and (jobs := submission.queued(PATIENCE_SECONDS)):
        try:
            submission.jobs.cancel(jobs, PATIENCE_SECONDS)  # each time: one may have requeued
            if time.monotonic() > deadline:
                raise SlurmError("they are still in the queue")
        except SlurmError as error:
            raise SweepError(f"The jobs do not end ({error}). Their owner can try again.") from None
        cancelled.update(jobs)
        time.sleep(2)
    with reporting_disk_errors(folder), suppress(Busy):  # then the shards are read where they are
        if merge_idle_shards(folder):
            raise SweepError(
                f"Jobs that Slurm does not list here are writing to {folder}. Cancel them as the "
                "user who submitted them, on that cluster's login node."
            )
    return len(cancelled)


def take_over(folder: Path) -> None:
    """Make a folder ready for `run`: refuse it if it has jobs, and merge any shards."""
    with suppress(SweepError):  # Slurm need not answer, since the shards' locks decide
        if submission := Submission.read(folder):
            _refuse_if_live(folder, submission.queued())
    with reporting_disk_errors(folder):
        _refuse_if_live(folder, merge_idle_shards(folder))
