"""What `status` says of a submitted sweep: its jobs, their problems, and the time left."""

from collections import Counter
from pathlib import Path

from ...analysis.store.manifest import Manifest
from ...analysis.store.shards import SHARDS, ranges
from ...analysis.store.spans import Coverage
from ...analysis.tables.status import describe_status
from ..backends.slurm.slurm_commands import JobState
from ..backends.slurm.submission import Note, Submission
from ..sweep_error import SweepError
from .progress import duration


def status_with_jobs(folder: Path) -> str:
    submission = Submission.read(folder)
    if not submission:
        return describe_status(folder)
    try:
        jobs = submission.jobs()
    except SweepError as error:
        unknown = [str(error)]
        return describe_status(folder, lambda *_: unknown)

    def describe(manifest: Manifest, coverage: Coverage) -> list[str]:
        if not any(request in manifest.requests for request in submission.requests):
            return []  # a later command has replaced it
        shards = submission.shards(manifest)
        notes = {shard: submission.note(shard) for shard in shards.unfinished(coverage)}
        lines = _describe_jobs(jobs)
        if notes:
            lines += [f"Of {shards.count} shards, these are unfinished: {ranges(notes)}."]
        running = {n.partition("_")[2] for n, state in jobs.items() if state.name == "RUNNING"}
        missing = {i: sum(gap.size for gap in shards.gaps(i, coverage)) for i in notes}
        if jobs and notes:
            lines.append(_time_left({i: notes[i] for i in notes if str(i) in running}, missing))
        queued = {number.partition("_")[2] for number in jobs}  # Slurm itself may requeue a job
        stopped = {i: note for i, note in notes.items() if str(i) not in queued}
        problems = [f"Shard {i}: {note.problem}" for i, note in stopped.items() if note.problem]
        lines += problems[:5]
        if len(problems) > 5:
            lines.append(f"{len(problems) - 5} more have stopped.")
        again = submission.requests[0].command(folder, "submit")
        if jobs and all("_" in number for number in jobs):
            lines += ["The merge job is gone. This submits another:", f"  {again}"]
        elif not jobs and (notes or (folder / SHARDS).exists()):
            state = f"No job is left; their logs are in {submission.logs}. To continue:"
            lines += [state if notes else "The shards are not merged yet. To do so:", f"  {again}"]
        return lines

    return describe_status(folder, describe)


def _describe_jobs(jobs: dict[str, JobState]) -> list[str]:
    def words(state: JobState) -> str:
        is_explained = state.name == "PENDING" and state.reason != "None"
        return f"pending ({state.reason})" if is_explained else state.name.lower()

    arrays, merges = dict[str, Counter[str]](), []
    for number, state in sorted(jobs.items()):
        if "_" in number:
            arrays.setdefault(number.partition("_")[0], Counter())[words(state)] += 1
        else:
            merges.append(f"Merge job {number}: {words(state)}.")
    return [
        f"Job array {number}: {', '.join(f'{count} {text}' for text, count in states.items())}."
        for number, states in arrays.items()
    ] + merges


def _time_left(running: dict[int, Note], missing: dict[int, int]) -> str:
    """Shards have the same mix of points, so the running ones tell what a run costs in all."""
    left = {i: n.seconds_left for i, n in running.items() if n.seconds_left is not None}
    if not left:
        return "The time left is not known until a job has run for a while."
    cost = sum(running[i].seconds + left[i] for i in left) / sum(running[i].runs for i in left)
    work = sum(left.get(shard, cost * runs) for shard, runs in missing.items())
    seconds = max(*left.values(), work / len(running))
    return f"About {duration(seconds)} left, if as many jobs run as now."
