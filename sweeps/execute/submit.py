"""`submit` and `cancel`: a sweep on Slurm with no client waiting for it.

A job array computes the shards into _shards/. A merge job then moves their parts into the folder,
and submits both again for the shards that ran out of time. submitted_job.py is what they run.
"""

import logging
import os
import subprocess
import sys
import uuid
from pathlib import Path

from ...analysis.store.manifest import Manifest, Request
from ...analysis.store.merging import merge_submitted
from ...analysis.store.shards import SHARDS, ranges
from ...analysis.store.spans import Coverage
from ...analysis.store.systems import folder_command
from ...analysis.store.writer import writing
from ...engine.errors import InputError
from ..backends.slurm.job_script import log_folder, program_script
from ..backends.slurm.slurm_commands import SlurmError
from ..backends.slurm.submission import Submission
from ..config.plan import Plan
from ..sweep_error import SweepError, reporting_disk_errors
from ..versions import release, versions
from .stored_laws import require_same_laws

log = logging.getLogger("curvflow")

_PROGRAM = [sys.executable, "-P", "-m", f"{__package__}.submitted_job"]


def submit_plan(plan: Plan, *, dry_run: bool) -> str:
    folder, name = plan.output, f"submit-{uuid.uuid4().hex[:12]}"
    settle, output = bool(plan.settle), str(folder.resolve())
    new = Submission(folder, name, plan.requests, settle, plan.cluster, release(), output)
    scripts = _scripts(new)
    if dry_run:
        log.info(
            "Nothing is submitted. The first script is the job array, whose tasks share the "
            "runs. The second merges their results once they have ended."
        )
        return "\n\n".join(text.rstrip() for text in scripts.values())
    if queued := _already_queued(new):
        return queued
    require_same_laws(plan.points, folder)
    with reporting_disk_errors(folder), writing(folder) as writer:
        if queued := _already_queued(new):  # by a second command meanwhile
            return queued
        merge_submitted(writer)
        writer.register(plan.points, plan.requests, versions())
        new.first = _first_missing(plan.requests, writer.coverage)
        if (old := Submission.read(folder)) and _runs_of(old) == _runs_of(new):
            new.first = min(new.first, old.first)  # so that the shards stay the same
        shards = new.shards(writer.manifest).unfinished(writer.coverage)
        if not shards:
            return f"All these runs are in {folder} already."
        new.logs.mkdir(exist_ok=True)
        for kind, text in scripts.items():
            new.script(kind).write_text(text, "utf-8")
        new.write_functions(plan.points)
        new.write()
        _compile(new)
        array, merge = new.queue(shards)
    return _how_to_follow(
        f"Submitted job array {array} with the shards {ranges(shards)} of {plan.cluster.jobs}, "
        f"and job {merge} to merge them. You can log out.",
        folder,
    )


def _scripts(new: Submission) -> dict[str, str]:
    config, logs = new.cluster, log_folder(new.folder)
    program = [*_PROGRAM, new.output]
    every = ranges(range(config.jobs or 1))
    return {
        "shards": program_script(config, logs, [*program, "shard"], array=every),
        "merge": program_script(config, logs, [*program, "merge"]),
    }


def _runs_of(submission: Submission) -> object:
    requests = {(r.seed, frozenset(r.points), r.runs, r.with_limits) for r in submission.requests}
    return requests, submission.settle


def _first_missing(requests: list[Request], coverage: Coverage) -> int:
    gaps = (gap for request in requests for span in request.spans() for gap in coverage.gaps(span))
    return min((gap.start for gap in gaps), default=requests[0].runs)


def _already_queued(new: Submission) -> str | None:
    old = Submission.read(new.folder)
    if not old or not (jobs := old.jobs()):
        return None
    if _runs_of(old) != _runs_of(new):
        raise _busy(new.folder)
    outcome = "Nothing is submitted."
    if all("_" in number for number in jobs):
        try:
            merge = old.queue_merge(jobs)
        except SlurmError as error:
            raise SweepError(f"Slurm took no merge job ({error}). Submit again later.") from None
        outcome = f"Their merge job was gone, so job {merge} is submitted."
    elif old.cluster != new.cluster:
        outcome += " To change their cluster keys, cancel them first."
    return _how_to_follow(f"This sweep's jobs are in the queue already. {outcome}", new.folder)


def _busy(folder: Path) -> InputError:
    return InputError(
        f"{folder} has submitted jobs in Slurm's queue. Wait for them, use another output, or end "
        f"them: {folder_command('cancel', folder)}"
    )


def _compile(new: Submission) -> None:
    """In a process of its own, since that forks. It also shows that the jobs' program starts."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    if subprocess.run([*_PROGRAM, new.output, "compile"], env=environment).returncode:
        raise SweepError(f"{sys.executable} cannot compile curvflow. Look above for why.")


def _how_to_follow(news: str, folder: Path) -> str:
    purposes = {
        "status": "jobs, runs done and time left",
        "table": "what has arrived so far",
        "cancel": "ends the jobs, and keeps what is done",
    }
    width = len(folder_command("status", folder))
    lines = (
        f"  {folder_command(name, folder):<{width}}  # {text}" for name, text in purposes.items()
    )
    return "\n".join([news, *lines])


def cancel_jobs(folder: Path) -> int:
    Manifest.read(folder)  # refuses what is no sweep
    submission = Submission.read(folder)
    count = submission.cancel() if submission else 0
    _merge_what_is_left(folder)
    return count


def take_over(folder: Path) -> None:
    """Before `run` writes to a folder, which may be that of a submitted sweep."""
    if (submission := Submission.read(folder)) and submission.jobs():
        raise _busy(folder)
    _merge_what_is_left(folder)


def _merge_what_is_left(folder: Path) -> None:
    if os.path.exists(folder / SHARDS):
        with reporting_disk_errors(folder), writing(folder) as writer:
            merge_submitted(writer)
