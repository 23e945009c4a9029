"""The program that a submitted job runs. It takes the sweep from the folder, so it needs no file
or preset of the user's.
"""

import gc
import logging
import os
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from ...analysis.store.garbage_collection import RARE_COLLECTIONS
from ...analysis.store.manifest import Manifest
from ...analysis.store.merging import merge_submitted
from ...analysis.store.parts import take_inventory
from ...analysis.store.shards import SHARDS, ranges
from ...analysis.store.writer import writing
from ...engine.errors import InputError
from ...engine.point import FinalStateOptions
from ..backends.local import Launcher
from ..backends.slurm.slurm_commands import SlurmError
from ..backends.slurm.submission import Note, Submission
from ..config.config_schema import ClusterConfig, walltime_seconds
from ..config.plan import Plan
from ..sweep_error import SweepError, reporting_disk_errors
from ..versions import make_same_rows, release
from .driver import OutOfTime, Workers
from .interrupts import Interrupts
from .progress import Estimate, Progress
from .run import compute_plan

log = logging.getLogger("curvflow")

_LONGEST_MARGIN = 60  # seconds before the wall time, in which the rows are stored
_SECONDS_BETWEEN_NOTES = 10
_TRIAL_SECONDS = 0.2
_LARGEST_TRIAL = 5000  # directed edges; beside larger runs, compiling is brief


class _NotedProgress(Progress):
    """Kept in the shard's note, for `status`."""

    def __init__(self, submission: Submission, shard: int) -> None:
        super().__init__("Flows", visible=False)
        self._submission, self._shard = submission, shard
        self.note, self._due = Note(), 0.0

    def show(self, estimate: Estimate = lambda: None) -> None:
        if time.monotonic() >= self._due and (left := self.seconds_left(estimate)):
            self._due = time.monotonic() + _SECONDS_BETWEEN_NOTES
            self.note = Note(self.total, self.done, self.pace()[1], left)
            with suppress(OSError):  # the writer reports a full disk
                self._submission.write_note(self._shard, self.note)


def run_shard(submission: Submission, shard: int) -> int:
    """Compute until the shard is done or the job must end, and leave a note of which it was."""
    progress, goes_on, problem = _NotedProgress(submission, shard), False, None
    with Interrupts():  # also while we start, and so that a second signal spares the note
        try:
            _compute(submission, shard, progress)
        except OutOfTime:
            goes_on = True
        except KeyboardInterrupt:
            with suppress(SlurmError):
                goes_on = not submission.slurm().was_cancelled(os.environ["SLURM_JOB_ID"])
            problem = None if goes_on else "Its job was cancelled."
        except (InputError, SweepError) as error:
            problem = str(error)
        ending = problem or ("A new job will go on." if goes_on else "It is done.")
        log.info("Shard %d: %s runs computed. %s", shard, f"{progress.done:,}", ending)
        with reporting_disk_errors(submission.folder):
            submission.write_note(shard, replace(progress.note, goes_on=goes_on, problem=problem))
    return int(problem is not None)


def _compute(submission: Submission, shard: int, progress: Progress) -> None:
    if not make_same_rows(release(), submission.release):
        raise SweepError(
            f"The sweep was submitted with curvflow {submission.release}, but its job found "
            f"{release()}. Submit it again."
        )
    walltime = walltime_seconds(submission.cluster.walltime)
    # The script ends in exec, so this process is as old as the job.
    deadline = psutil.Process().create_time() + walltime - min(_LONGEST_MARGIN, walltime / 6)
    with Launcher() as launcher:
        launcher.start_early()
        folder, manifest = submission.folder, Manifest.read(submission.folder)
        plan = Plan(
            submission.points(manifest),
            submission.requests,
            folder / SHARDS / str(shard),
            ClusterConfig(workers=submission.cluster.cores),
            FinalStateOptions() if submission.settle else None,
            list(submission.shards(manifest).gaps(shard, take_inventory(folder).coverage)),
        )
        compute_plan(plan, Workers(plan.cluster, None, launcher, deadline), progress)


def run_merge(submission: Submission) -> int:
    folder, shard_jobs = submission.folder, []
    with suppress(SweepError):  # then the dependency will have to do
        jobs = submission.jobs().items()
        shard_jobs = [n for n, state in jobs if "_" in n and not state.has_ended]
    if shard_jobs:  # one was requeued after its end
        log.info(
            "Shards are still at work. Job %s follows them.", submission.queue_merge(shard_jobs)
        )
        return 0
    with reporting_disk_errors(folder), writing(folder) as writer:
        merge_submitted(writer)
        unfinished = submission.shards(writer.manifest).unfinished(writer.coverage)
        log.info("%s has %s runs.", folder, f"{writer.coverage.size:,}")
        if going_on := [shard for shard in unfinished if submission.note(shard).goes_on]:
            try:
                array, _ = submission.queue(going_on)
            except (InputError, SweepError) as error:
                for shard in going_on:
                    submission.write_note(shard, Note(problem=f"No new job followed. {error}"))
                raise
            log.info("The shards %s go on in job array %s.", ranges(going_on), array)
        else:
            replace(submission, has_ended=True).write()
    if stopped := sorted(set(unfinished) - set(going_on)):
        log.info("The shards %s are unfinished; see curvflow status.", ranges(stopped))
    return int(bool(stopped))


def compile_kernels(submission: Submission) -> int:
    """The usual ones, and by beginning a few of its runs, those that this sweep needs besides."""
    from ...engine.integrate.solution import listener  # noqa: PLC0415 (jobs need not import Numba)
    from ...engine.simd.compiling import running_time  # noqa: PLC0415
    from ...engine.simd.subroutines import await_caching  # noqa: PLC0415
    from ...engine.simulation import simulate  # noqa: PLC0415
    from ..backends.local_process import warm_up  # noqa: PLC0415

    def stop_if_due(*_: object) -> None:
        if running_time() > due:
            raise TimeoutError

    if await_caching():
        log.info("Compiling curvflow, once for all jobs.")
    warm_up()
    listener.set(stop_if_due)
    records, ids = (
        submission.points(Manifest.read(submission.folder)),
        submission.requests[0].points,
    )
    settle = FinalStateOptions() if submission.settle else None
    for point in (records[key].point for key in {ids[0], ids[len(ids) // 2], ids[-1]}):
        # Kernels differ with the number of runs that they take at once.
        for runs in (1, 16) if point.graph.edges <= _LARGEST_TRIAL else ():
            due = running_time() + _TRIAL_SECONDS
            with suppress(TimeoutError):
                for _ in simulate(point, 0, np.arange(runs), planned=runs, settle=settle):
                    stop_if_due()
    return 0


def main(folder: str, kind: str) -> int:
    gc.set_threshold(RARE_COLLECTIONS)
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    try:
        if not (submission := Submission.read(Path(folder))):
            raise InputError(f"This node does not see {folder}. Choose an output on a shared disk.")
        if kind == "compile":
            return compile_kernels(submission)
        if kind == "merge":
            return run_merge(submission)
        return run_shard(submission, int(os.environ["SLURM_ARRAY_TASK_ID"]))
    except (InputError, SweepError, SlurmError) as error:
        log.error("curvflow: %s", error)
        return 1


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))  # as the curvflow program does
