"""The program that a submitted job runs.

It takes the sweep from the folder, so it needs no file or preset of the user's.

A pre-empted job has only the time between Slurm's warning and the kill to requeue itself, usually
30 seconds. Slurm ignores scancel meanwhile, which is why `cancel` repeats it.
"""

import gc
import logging
import os
import signal
import sys
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

import psutil

from ...analysis.store.garbage_collection import RARE_COLLECTIONS
from ...analysis.store.heartbeat import Busy
from ...analysis.store.manifest import Manifest
from ...analysis.store.merging import merge_idle_shards
from ...analysis.store.parts import take_inventory
from ...analysis.store.shards import SHARDS
from ...engine.errors import InputError
from ...engine.point import FinalStateOptions
from ..backends.local import Launcher
from ..backends.slurm.jobs import Jobs, SlurmError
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

_MARGIN = 60  # seconds before the wall time, in which the rows are stored
_SECONDS_BETWEEN_NOTES = 10
_SECONDS_BETWEEN_TRIES = 10  # to get a lock that another command holds
_REQUEUE_SECONDS = 3600  # while the controller is away, nothing ends the job
_KILLED = "Its job was killed, as it is if it needs more than cluster.memory."


class _Job(Progress):
    """A shard's job, or the merge job. It keeps its progress in a note, for `status`."""

    def __init__(self, submission: Submission, id: str) -> None:
        super().__init__("Flows", visible=False)
        self.submission = submission
        self.id = id
        self.shard = id.partition("_")[2]  # "" for the merge job
        self._due = 0.0  # when the next note may be written
        self.slurm = Jobs(submission.cluster, submission.jobs.name)
        walltime = walltime_seconds(submission.cluster.walltime)
        # The script ends in exec, so this process is as old as the job.
        self.deadline = psutil.Process().create_time() + max(walltime - _MARGIN, walltime * 5 / 6)

    def show(self, estimate: Estimate = lambda: None) -> None:
        """Write the forecast into the job's note, if one is due."""
        if time.monotonic() >= self._due and (left := self.seconds_left(estimate)):
            self._due = time.monotonic() + _SECONDS_BETWEEN_NOTES
            _, seconds = self.pace()
            self.submission.write_note(self.shard, Note(_KILLED, self.total, seconds, left))

    def run(self) -> None:
        """Do the job's work. If time runs out or Slurm ends the job, requeue it."""
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # outside the work; requeueing brings one
        self.submission.write_note(self.shard, Note(_KILLED))  # a killed job could write no note
        try:
            with Interrupts():
                self._work()
            self.submission.write_note(self.shard, Note())
        except (OutOfTime, KeyboardInterrupt) as cause:
            cause_text = str(cause) or "Slurm has told this job to end."
            log.info("%s It goes back into the queue, unless it was cancelled.", cause_text)
            self.submission.write_note(self.shard, Note("Its job was cancelled."))
            self._requeue()

    def _work(self) -> None:
        """Compute the shard or merge all, waiting while another command holds the folder."""
        with suppress(SlurmError):
            if self.slurm.ending(self.id, seconds=5):  # the signal came while the job was starting
                raise KeyboardInterrupt
        for tries in count():
            try:
                return self._compute() if self.shard else self._merge()
            except Busy as error:
                log.log(logging.DEBUG if tries else logging.INFO, "This job waits. %s", error)
            if time.time() > self.deadline:
                raise OutOfTime("The wall time is near.")
            time.sleep(_SECONDS_BETWEEN_TRIES)

    def _requeue(self) -> None:
        """Put this job back into the queue, unless it was cancelled or can get no further."""
        try:
            self.slurm.requeue(self.id, _REQUEUE_SECONDS, only_running=True)
            ending = self.slurm.ending(self.id, _REQUEUE_SECONDS)
            if ending == "timeout" and self.shard and not self.done:
                raise SweepError(
                    "No run ended in the time that Slurm gave. Raise cluster.walltime."
                )
            if ending in ("timeout", "preempted"):
                self.slurm.requeue(self.id, _REQUEUE_SECONDS)
        except SlurmError as error:
            raise SweepError(f"Slurm did not requeue its job ({error}).") from None

    def _compute(self) -> None:
        """Compute the shard's missing runs, unless the code for rows has changed since `submit`."""
        submission = self.submission
        folder = self.submission.folder
        if not make_same_rows(release(), submission.release):
            raise SweepError(
                f"The sweep was submitted with curvflow {submission.release}, but its job found "
                f"{release()}. Submit it again."
            )
        with Launcher() as launcher:
            launcher.start_early()
            manifest = Manifest.read(folder)
            stored = take_inventory(folder).coverage
            cluster = ClusterConfig(workers=submission.cluster.cores)
            shard = int(self.shard)
            final_options = FinalStateOptions() if submission.settle else None
            points = submission.points(manifest)
            spans = submission.shards(manifest).gaps(shard, stored)
            own = folder / SHARDS / self.shard
            plan = Plan(points, submission.requests, own, cluster, final_options, list(spans))
            compute_plan(plan, Workers(cluster, None, launcher, self.deadline), self)
        log.info("Shard %d is done.", shard)

    def _merge(self) -> None:
        """Move the shards' parts into the folder, unless a shard's job is still to come."""
        jobs = {}
        with suppress(SweepError):  # then the dependency and the locks will have to do
            jobs = self.submission.queued()
        if any("_" in job and state.name != "COMPLETING" for job, state in jobs.items()):
            raise OutOfTime("A shard is back in the queue, which this job must follow.")
        with reporting_disk_errors(self.submission.folder):
            if live := merge_idle_shards(self.submission.folder):
                raise Busy(f"Another job is writing to the shard {live[0]}.")
        log.info("The shards are merged. curvflow status says whether any is unfinished.")


def _job_id(kind: str) -> str:
    """This job's name in squeue: 17_3 for a shard, or 18 for the merge job."""
    if kind == "shard":
        return f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    return os.environ["SLURM_JOB_ID"]


def main(arguments: list[str]) -> int:
    """Do one job of a submission, and give the exit status.

    The arguments are the submission's name, its folder, and one of shard, merge and compile.
    """
    name, folder, kind = arguments
    gc.set_threshold(RARE_COLLECTIONS)
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    job = None
    try:
        submission = Submission.read(Path(folder), name)
        if not submission:
            raise InputError(f"This node does not see {folder}. Choose an output on a shared disk.")
        if kind == "compile":
            from ..backends.local_process import compile_for  # noqa: PLC0415 (it imports Numba)

            points = submission.points(Manifest.read(Path(folder)))
            compile_for(list(points.values()), submission.settle)
        else:
            job = _Job(submission, _job_id(kind))
            job.run()
    except (InputError, SweepError) as error:
        log.error("curvflow: %s", error)
        if job:
            job.submission.write_note(job.shard, Note(str(error)))
        return 1
    return 0


if __name__ == "__main__":
    os._exit(main(sys.argv[1:]))  # as the curvflow program does
