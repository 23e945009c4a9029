"""What `status` says of a submitted sweep: its jobs, their problems, and the time left."""

from collections import Counter, defaultdict
from pathlib import Path

from ...analysis.store.manifest import Manifest
from ...analysis.store.safe_writing import is_locked
from ...analysis.store.shards import SHARDS, ranges, shard_folders
from ...analysis.store.spans import Coverage
from ...analysis.tables.status import DescribeJobs
from ..backends.slurm.jobs import JobState
from ..backends.slurm.submission import Note, Submission
from ..sweep_error import SweepError
from .progress import duration

_MOST_PROBLEMS = 5  # stopped shards that get a line each


def job_describer(folder: Path) -> DescribeJobs | None:
    """A function that gives lines on the jobs and shards of a folder's latest submission."""
    submission = Submission.read(folder)
    if not submission:
        return None
    try:
        jobs = submission.queued()
        trouble = []
    except SweepError as error:
        jobs = {}
        trouble = [str(error)]
    # Each job's state by its shard, which for the merge job is "".
    queued = {job.partition("_")[2]: state.name for job, state in jobs.items()}
    if any(is_locked(shard) for shard in shard_folders(folder) if shard.name not in queued):
        trouble.append("Running: jobs that Slurm does not list here are writing to this folder.")

    def describe(manifest: Manifest, coverage: Coverage) -> list[str]:
        shards = submission.shards(manifest)
        lines = _describe_jobs(jobs)
        notes = {shard: submission.note(shard) for shard in shards.unfinished(coverage)}
        if not jobs and not any(request in manifest.requests for request in submission.requests):
            notes = {}  # a later command has replaced it
        if notes:
            lines += [f"Of {shards.count} shards, these are unfinished: {ranges(notes)}."]
        if jobs and notes:
            running = {i: note for i, note in notes.items() if queued.get(str(i)) == "RUNNING"}
            missing = {i: sum(gap.size for gap in shards.gaps(i, coverage)) for i in notes}
            lines.append(_time_left(running, missing))
        if not (jobs or notes or (folder / SHARDS).exists()):
            return []
        if trouble:
            return lines + trouble
        lines += _describe_stopped(notes, queued)
        again = submission.requests[0].command(folder, "submit")
        if jobs and all("_" in job for job in jobs):
            lines += ["The merge job is gone. This submits another:", f"  {again}"]
        elif not jobs:
            if problem := submission.note("").problem:
                lines.append(f"Merging: {problem}")
            if notes:
                lines.append(f"No job is left; their logs are in {submission.logs}. To continue:")
            else:
                lines.append("The shards are not merged yet. To do so:")
            lines.append(f"  {again}")
        return lines

    return describe


def _describe_jobs(jobs: dict[str, JobState]) -> list[str]:
    """A line for each job array, which counts its tasks by state, and one for each merge job."""
    arrays = defaultdict[str, Counter[str]](Counter)
    merges = []
    for job, (name, reason) in sorted(jobs.items()):
        words = f"pending ({reason})" if name == "PENDING" and reason != "None" else name.lower()
        if "_" in job:
            arrays[job.partition("_")[0]][words] += 1
        else:
            merges.append(f"Merge job {job}: {words}.")
    tasks = {k: ", ".join(f"{n} {words}" for words, n in own.items()) for k, own in arrays.items()}
    return [f"Job array {number}: {text}." for number, text in tasks.items()] + merges


def _describe_stopped(notes: dict[int, Note], queued: dict[str, str]) -> list[str]:
    """Lines on the problems of those unfinished shards that have no job in the queue."""
    lines = [
        f"Shard {shard}: {note.problem}"
        for shard, note in notes.items()
        if note.problem and str(shard) not in queued
    ]
    if len(lines) <= _MOST_PROBLEMS:
        return lines
    return [*lines[:_MOST_PROBLEMS], f"{len(lines) - _MOST_PROBLEMS} more have stopped."]


def _time_left(running: dict[int, Note], missing: dict[int, int]) -> str:
    """A sentence on the time left, from the running shards' notes and the missing runs.

    Shards have the same mix of points, so the running ones tell what a run costs in all.
    """
    left = {i: n.seconds_left for i, n in running.items() if n.seconds_left is not None}
    if not left:
        return "The time left is not known until a job has run for a while."
    cost = sum(running[i].seconds + left[i] for i in left) / sum(running[i].runs for i in left)
    work = sum(left.get(shard, cost * runs) for shard, runs in missing.items())
    seconds = max(*left.values(), work / len(running))
    return f"About {duration(seconds)} left, if as many jobs run as now."
