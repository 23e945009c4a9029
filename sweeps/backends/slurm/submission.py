"""A submitted sweep's record in _slurm/, and the notes that its jobs leave there."""

import json
import os
import re
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from ....analysis.store.manifest import Manifest, Request
from ....analysis.store.records import PointRecord
from ....analysis.store.safe_writing import write_atomically
from ....analysis.store.shards import Shards
from ....engine.errors import InputError
from ...config.config_schema import ClusterConfig
from ...sweep_error import SweepError
from .jobs import Jobs, JobState, SlurmError

# The record of a folder's latest submission. Each also has one under its own name, which its jobs
# read, so that a later submission does not change their work.
_LATEST = "submission"
_OF_JOBS = ("name", "where", "numbers", "users")  # what a record keeps of `Jobs`
_RECENT_SECONDS = 86_400


@dataclass
class Note:
    """What a job tells `status`."""

    problem: str | None = None  # shown if the job is no longer in the queue
    runs: int = 0  # that it set out to compute
    seconds: float = 0  # that it has spent on them
    seconds_left: float | None = None


@dataclass
class Submission:
    """What one `submit` asked for, and its jobs. The jobs, `status` and `cancel` read it."""

    folder: Path
    jobs: Jobs
    requests: list[Request]
    settle: bool
    cluster: ClusterConfig
    release: str  # of the curvflow that submitted it
    output: str  # the folder as its jobs know it
    first: int = 0  # the runs before it were stored already, and are not dealt out

    @classmethod
    def read(cls, folder: Path, name: str = _LATEST) -> Self | None:
        """The folder's latest submission, or the one of this name. None if there is none."""
        path = folder / "_slurm" / f"{name}.json"
        if not os.path.exists(path):
            return None
        try:
            stored = json.loads(path.read_bytes())
            # Folders from before version 0.5 have this key, and neither numbers nor users.
            stored.pop("has_ended", None)
            stored["requests"] = [Request(**request) for request in stored["requests"]]
            stored["cluster"] = ClusterConfig(**stored["cluster"])
            jobs = Jobs(stored["cluster"], stored.pop("name"), stored.pop("where"))
            # A number that squeue never showed could by now be another job's.
            is_recent = time.time() - path.stat().st_mtime < _RECENT_SECONDS
            numbers = stored.pop("numbers", {})
            jobs.numbers = {job: files for job, files in numbers.items() if files or is_recent}
            jobs.users = [int(user) for user in stored.pop("users", [])]
            words = " ".join([jobs.name, *jobs.where])
            if not re.fullmatch(r"submit-[0-9a-f]{12}( --clusters=\S+)?", words):
                raise ValueError("these are no names of jobs")
            return cls(folder, jobs, **stored)
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"Cannot use {path} ({error!r}). Delete it once squeue lists none of its jobs."
            ) from None

    def write(self) -> None:
        """Store the record, under its own name and as the folder's latest."""
        self.jobs.users = sorted({*self.jobs.users, os.getuid()})
        stored = {key: value for key, value in vars(self).items() if key not in ("folder", "jobs")}
        stored |= {key: getattr(self.jobs, key) for key in _OF_JOBS}
        content = json.dumps(stored, default=vars).encode()
        for name in (self.jobs.name, _LATEST):
            write_atomically(self.logs / f"{name}.json", content)

    def write_functions(self, points: Mapping[str, PointRecord]) -> None:
        """Save the users' functions that draw these points' graphs, beside the job scripts.

        Like those, only the jobs run them.
        """
        for key, record in points.items():
            if record.is_generated and (function := getattr(record.point.graph, "function", None)):
                write_atomically(self.file(f"{key}.pickle"), function)

    def points(self, manifest: Manifest) -> dict[str, PointRecord]:
        """The submitted points by id, with their saved functions. Only a job may call this."""
        records = {key: manifest.points[key] for each in self.requests for key in each.points}
        for key, record in records.items():
            if record.is_generated and (path := self.file(f"{key}.pickle")).exists():
                law: Any = record.point.graph
                point = replace(record.point, graph=replace(law, function=path.read_bytes()))
                records[key] = replace(record, point=point)
        return records

    @property
    def logs(self) -> Path:
        """The folder of the records, scripts, notes and logs."""
        return self.folder / "_slurm"

    def file(self, ending: str) -> Path:
        """The path of one of this submission's own files, such as "merge.sh"."""
        return self.logs / f"{self.jobs.name}-{ending}"

    def shards(self, manifest: Manifest) -> Shards:
        """How its runs are dealt out to the tasks of the job array."""
        return Shards(self.requests, manifest.points, self.cluster.jobs or 1, self.first)

    def note(self, shard: int | str) -> Note:
        """The note of a shard's job, or for "" of the merge job. It is empty if unreadable."""
        with suppress(OSError, ValueError, TypeError):
            return Note(**json.loads(self.file(f"note{shard}.json").read_bytes()))
        return Note()

    def write_note(self, shard: str, note: Note) -> None:
        """Replace the note of a shard's job, or for "" of the merge job."""
        with suppress(OSError):  # the log tells too, and the writer reports a full disk
            write_atomically(self.file(f"note{shard}.json"), json.dumps(vars(note)).encode())

    def queued(self, seconds: float = 20) -> dict[str, JobState]:
        """The states of its jobs that have not ended, as far as Slurm shows them here.

        A copy of the folder has no jobs.
        """
        is_original = os.path.exists(self.output) and os.path.samefile(self.output, self.folder)
        if not (is_original and shutil.which("squeue")):
            return {}
        try:
            listed = self.jobs.states(seconds)
        except SlurmError as error:
            raise SweepError(
                f"Slurm does not say whether {self.folder} has jobs ({error}). Try again later."
            ) from None
        return {job: state for job, state in listed.items() if not state.has_ended}
