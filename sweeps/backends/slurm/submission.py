"""A submitted sweep's record in _slurm/, the notes of its jobs, and those jobs in Slurm's queue."""

import json
import os
import re
import shutil
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from ....analysis.store.manifest import Manifest, Request
from ....analysis.store.records import PointRecord
from ....analysis.store.safe_writing import is_locked, write_atomically
from ....analysis.store.shards import Shards, ranges, shard_folders
from ....engine.errors import InputError
from ...config.config_schema import ClusterConfig
from ...sweep_error import SweepError
from .slurm_commands import JobState, Slurm, SlurmError

_RECORD = "submission.json"
_CANCEL_SECONDS = 120  # Slurm kills a job that ignores SIGTERM, by default after 30 s


@dataclass
class Note:
    """What a shard's job tells the merge job and `status`."""

    runs: int = 0  # that it set out to compute
    done: int = 0
    seconds: float = 0  # that those took
    seconds_left: float | None = None
    goes_on: bool = False  # in a new job
    problem: str | None = None


@dataclass
class Submission:
    folder: Path
    name: str  # of its scripts, which marks its jobs
    requests: list[Request]
    settle: bool
    cluster: ClusterConfig
    release: str
    output: str  # the folder as its jobs know it
    first: int = 0  # the runs before it were stored already, and are not dealt out
    where: list[str] = field(default_factory=list)  # as Slurm.where
    has_ended: bool = False  # its last job has said so

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        path = folder / "_slurm" / _RECORD
        if not os.path.exists(path):
            return None
        try:
            stored = json.loads(path.read_bytes())
            if not re.fullmatch(r"submit-[0-9a-f]{12}", stored["name"]) or not all(
                re.fullmatch(r"--clusters=\S+", option) for option in stored["where"]
            ):
                raise ValueError("these are no names of jobs")
            stored["requests"] = [Request(**request) for request in stored["requests"]]
            stored["cluster"] = ClusterConfig(**stored["cluster"])
            return cls(folder, **stored)
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise InputError(
                f"Cannot use {path} ({error!r}). Delete it once squeue lists none of its jobs."
            ) from None

    def write_functions(self, points: Mapping[str, PointRecord]) -> None:
        """Users' functions lie beside the job scripts. Like those, only the jobs run them."""
        for key, record in points.items():
            if record.is_generated and (function := getattr(record.point.graph, "function", None)):
                write_atomically(self._function_file(key), function)

    def points(self, manifest: Manifest) -> dict[str, PointRecord]:
        """Those that were submitted, with their functions. For a job only."""
        records = {key: manifest.points[key] for each in self.requests for key in each.points}
        for key, record in records.items():
            if record.is_generated and (path := self._function_file(key)).exists():
                law: Any = record.point.graph
                point = replace(record.point, graph=replace(law, function=path.read_bytes()))
                records[key] = replace(record, point=point)
        return records

    def _function_file(self, key: str) -> Path:
        return self.logs / f"{self.name}-{key}.pickle"

    def write(self) -> None:
        stored = vars(self) | {
            "requests": [*map(vars, self.requests)],
            "cluster": vars(self.cluster),
        }
        del stored["folder"]
        write_atomically(self.logs / _RECORD, json.dumps(stored).encode())

    @property
    def logs(self) -> Path:
        return self.folder / "_slurm"

    def shards(self, manifest: Manifest) -> Shards:
        return Shards(self.requests, manifest.points, self.cluster.jobs or 1, self.first)

    def script(self, kind: str) -> Path:
        return self.logs / f"{self.name}-{kind}.sh"

    def note(self, shard: int) -> Note:
        with suppress(OSError, ValueError, TypeError):
            return Note(**json.loads(self._note_path(shard).read_bytes()))
        return Note()

    def write_note(self, shard: int, note: Note) -> None:
        write_atomically(self._note_path(shard), json.dumps(asdict(note)).encode())

    def _note_path(self, shard: int) -> Path:
        return self.logs / f"shard-{shard}.json"

    def slurm(self) -> Slurm:
        slurm = Slurm.configured(self.cluster)
        slurm.where = self.where
        return slurm

    def jobs(self) -> dict[str, JobState]:
        """Those that may still write. A shard's is named as 17_3, and a merge job as 18."""
        is_original = os.path.exists(self.output) and os.path.samefile(self.output, self.folder)
        if self.has_ended or not is_original:
            return {}
        if not shutil.which("squeue"):  # another machine that sees the cluster's disk
            if any(map(is_locked, shard_folders(self.folder))):
                raise SweepError(
                    f"Jobs are writing to {self.folder}. Use the cluster's login node."
                )
            return {}
        try:
            listed = self.slurm().jobs_of(Path(self.name))
        except SlurmError as error:
            raise SweepError(
                f"Slurm does not say whether {self.folder} has jobs ({error}). Try again later."
            ) from None
        return {n: s for n, s in listed.items() if not s.has_ended or s.name == "COMPLETING"}

    def queue(self, shards: list[int]) -> tuple[str, str]:
        """Submit these shards and the job that merges them, or neither."""
        slurm = self.slurm()
        for shard in shards:
            self._note_path(shard).unlink(missing_ok=True)
        before = self.jobs().keys()
        try:
            array = slurm.submit(self.script("shards").absolute(), f"--array={ranges(shards)}")
            if slurm.where != self.where:
                self.where = slurm.where
                self.write()
            return array, self.queue_merge([array])
        except SlurmError as error:
            with suppress(SlurmError, SweepError):  # an sbatch that fails may have queued its job
                if new := self.jobs().keys() - before:
                    slurm.cancel(sorted(new))
            if error.is_passing:
                raise SweepError(f"Slurm took no job ({error}). Submit again later.") from None
            raise InputError(f"Slurm refused the job: {error}. Check the cluster keys.") from None

    def queue_merge(self, shard_jobs: Iterable[str]) -> str:
        arrays = {number.partition("_")[0] for number in shard_jobs}
        after = f"--dependency=afterany:{':'.join(sorted(arrays))}"
        return self.slurm().submit(self.script("merge").absolute(), after)

    def cancel(self) -> int:
        """End the jobs, wait until they have stored what they have, and say how many there were."""
        cancelled, deadline = set[str](), time.monotonic() + _CANCEL_SECONDS
        while jobs := self.jobs():  # a merge job may be submitting more
            # The merge job first, or the end of the array would start it.
            new = sorted(jobs.keys() - cancelled, key=lambda number: "_" in number)
            whole = list(dict.fromkeys(number.partition("_")[0] for number in new))
            if time.monotonic() > deadline:
                left = " ".join(sorted({number.partition("_")[0] for number in jobs}))
                raise SweepError(f"The jobs do not end. Try again, or run: scancel {left}")
            with suppress(SlurmError):  # the next turn tries again
                for number in whole:
                    self.slurm().cancel([number])
                cancelled.update(new)
            time.sleep(1)
        return len(cancelled)
