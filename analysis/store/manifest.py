"""_manifest.json: the format version, every point, what was asked for, and library versions."""

import hashlib
import json
import os
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from ...engine.errors import InputError, mend_for
from .earlier_defaults import with_earlier_defaults
from .garbage_collection import gc_paused
from .records import PointRecord, decode_records, encode_records
from .safe_writing import write_atomically
from .schema import FORMAT_VERSION
from .spans import Span
from .systems import shell_command

MANIFEST = "_manifest.json"
MAX_SHARDS = 10_000


@dataclass
class Request:
    """What one `curvflow run` asked for, with one of its seeds."""

    arguments: list[str]  # of `curvflow run`, without the output
    points: list[str]  # their ids
    seed: int
    runs: int
    precision: float | None = None
    with_limits: bool = True
    # By point, the number of runs with which the precision was reached.
    stopped_at: dict[str, int] = field(default_factory=dict)
    tag: str | None = None  # of the command's points, if they came from users' files or objects
    resuming: list[str] | None = None  # then, arguments that need none of those
    # The index and the count, if it was run in shards; after a merge, only the count. The request
    # stays that of the whole sweep, so that a shard looks unfinished to every reader.
    shard: tuple[int | None, int] | None = None
    needs_function: bool = False  # of the user's, to draw its graphs
    # If it was submitted: the number of its shards, and the first run that was dealt out to them.
    submitted: list[int] | None = None

    @property
    def resume_tag(self) -> str:
        """What `resume=` calls its points."""
        return self.tag or tag_of(self.points)

    def spans(self, among: Container[str] | None = None) -> Iterator[Span]:
        """The runs that it asks for, as a span for each of its points, or of those in `among`."""
        points = self.points if among is None else filter(among.__contains__, self.points)
        return (Span(p, self.seed, 0, self.stopped_at.get(p, self.runs)) for p in points)

    def set_runs(self, runs: int) -> None:
        """Ask for this number of runs instead, also in its commands."""

        def with_runs(arguments: list[str]) -> list[str]:
            others = [each for each in arguments if not each.lstrip("+").startswith("runs=")]
            return [*others, f"runs={runs}"]

        self.runs = runs
        self.arguments = with_runs(self.arguments)
        self.resuming = self.resuming and with_runs(self.resuming)

    def command(self, output: Path | str, name: str = "run") -> str:
        """The command `name` that goes on with it in `output`, or words for the call in Python."""
        if self.needs_function:
            return f"sweeps.{name} with the same function and settings, and output={str(output)!r}"
        arguments = self.resuming or self.arguments
        if self.shard and self.shard[0] is not None:
            arguments = [*arguments, f"shard={self.shard[0]}/{self.shard[1]}"]
        return shell_command(["curvflow", name, *arguments, f"output={output}"])


@dataclass
class Manifest:
    """A folder's points by id, its requests, and each set of library versions that wrote to it."""

    points: dict[str, PointRecord] = field(default_factory=dict)
    requests: list[Request] = field(default_factory=list)
    versions: list[dict[str, str]] = field(default_factory=list)
    _stamp: tuple[int, ...] | None = None  # of the file that was read

    @classmethod
    @gc_paused()
    def read(cls, folder: Path) -> Self:
        """The manifest of a folder in any format up to ours. Raises InputError if there is none."""
        path = folder / MANIFEST
        try:
            stamp = _stamp(path)
            stored = json.loads(path.read_bytes())
            version = int(stored["format_version"])
            if version <= FORMAT_VERSION:
                requests = _decode_requests(stored)
                points = decode_records(stored)
                if version < 4:
                    _name_earlier_defaults(requests, points)
                return cls(points, requests, stored["versions"], stamp)
        except (FileNotFoundError, NotADirectoryError):
            problem = (
                f"has no {MANIFEST}, so it is no sweep" if folder.exists() else "does not exist"
            )
            inside = [f", such as {found.parent}" for found in folder.glob(f"*/{MANIFEST}")]
            advice = f"Give a folder that curvflow run wrote{''.join(inside[:1])}."
            raise InputError(f"{folder} {problem}. {advice}") from None
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. {mend_for(error)}.") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Restore it from a copy.") from None
        raise InputError(
            f"{folder} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "curvflow reads. Upgrade curvflow."
        )

    def refreshed(self, folder: Path) -> Self:
        """This manifest, or the folder's if another command has replaced the file since."""
        path = folder / MANIFEST
        stamp = _stamp(path) if path.exists() else None
        return self if stamp == self._stamp else self.read(folder)

    def note_versions(self, versions: dict[str, str]) -> None:
        """Add a set of library versions, unless it is listed already."""
        if versions not in self.versions:
            self.versions.append(versions)

    @gc_paused()
    def write(self, folder: Path) -> None:
        """Replace the folder's manifest atomically, in the latest format."""
        stored = {
            "format_version": FORMAT_VERSION,
            "versions": self.versions,
            "requests": [vars(request) for request in self.requests],
            **encode_records(self.points),
        }
        write_atomically(folder / MANIFEST, json.dumps(stored).encode())


def tag_of(points: Iterable[str]) -> str:
    """A short name for a command's points. Its letter keeps it from being read as a number."""
    return f"p{hashlib.sha256(''.join(sorted(points)).encode()).hexdigest()[:8]}"


def _decode_requests(stored: dict[str, Any]) -> list[Request]:
    """The requests in a manifest's JSON, with their numbers of shards checked."""
    requests = [Request(**request) for request in stored["requests"]]
    # Some stored folders, of format 4 too, have the shards in a list beside the requests.
    for request, shard in zip(requests, stored.get("shards", ())):
        request.shard = shard
    for request in requests:
        if request.shard:
            request.shard = _checked_shard(*request.shard)
        if request.submitted:
            count, first = map(int, request.submitted)
            _checked_shard(None, count)
            request.submitted = [count, first]
    return requests


def _name_earlier_defaults(requests: list[Request], points: dict[str, PointRecord]) -> None:
    """Make the commands of formats 1 to 3 name their points under today's defaults."""
    for request in requests:
        records = (points[key] for key in request.points if key in points)
        request.arguments = with_earlier_defaults(request.arguments, records)


def require_outside_sweeps(path: Path) -> None:
    """Refuse a file or folder that pandas would take for part of a sweep above it."""
    whole = Path(os.path.abspath(path))
    for parent in whole.parents:
        if os.path.exists(parent / MANIFEST) and whole.relative_to(parent).parts[0][0] not in "._":
            raise InputError(
                f"{path} would stop pandas from reading the sweep {parent}. "
                "Write it elsewhere, or start its name there with _."
            )


def _checked_shard(index: int | None, count: int) -> tuple[int | None, int]:
    if count not in range(1, MAX_SHARDS + 1) or not (index is None or index in range(count)):
        raise ValueError(f"there is no shard {index}/{count}")
    return index, count


def _stamp(path: Path) -> tuple[int, ...]:
    """What changes when a file is replaced."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
