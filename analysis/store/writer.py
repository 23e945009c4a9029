"""Writing to a folder. Only its one writer gives parts their names, so no run is stored twice."""

import logging
import os
import shutil
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Container, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ...engine.atomic_writing import TEMPORARY_PREFIX
from ...engine.errors import InputError
from . import parts, safe_writing
from .earlier_defaults import earlier_points, with_earlier_defaults
from .garbage_collection import gc_paused
from .manifest import MANIFEST, Manifest, Request, require_outside_sweeps
from .merge_note import MERGING
from .records import PointRecord, names_differ
from .safe_writing import LOCK, locked
from .schema import FINAL, SCHEMA
from .shards import sharded_commands
from .spans import Span
from .sweep import Sweep
from .systems import retry_while_open

log = logging.getLogger("curvflow")

_MOST_COMPARED = 1000  # points; a census makes its records one by one

# Rows wait a quarter of the time that the command has run, within these bounds in seconds. With a
# workload or two on each worker, at most a minute's work is not on disk.
_SHORTEST_WAIT = 3
_LONGEST_WAIT = 50
_FLUSH_BYTES = 96 * 2**20  # of waiting rows, above which they are written at once
_MOST_WRITES = 4  # of parts that came over the network, at a time
# Files that do not keep us from writing to a folder.
_HARMLESS = (
    LOCK,
    MERGING,
    ".DS_Store",
    ".gitkeep",
    ".gitignore",
    ".ipynb_checkpoints",
    *parts.WINDOWS_FILES,
)


class Writer:
    """Adds parts to a locked folder. `writing` makes one.

    Attributes:
        lost: The runs of the parts that were found truncated or missing.
        coverage: The runs that are stored, or have been given to `add`.
        parts: Those that were found, exchanged or adopted, but not those that `add` makes.
        staging: A hidden folder for parts that have no name yet.
    """

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder = folder
        self.manifest = manifest
        inventory = parts.take_inventory(folder)
        self._inventory = inventory
        self.lost = self._repair(inventory.of_points(manifest.points))
        self.coverage = inventory.coverage
        self.parts = inventory.parts
        self._numbered = len(inventory.parts)
        # The rows that wait for the next flush.
        self._tables: list[pa.Table] = []
        self._spans: list[Span] = []
        self._bytes = 0
        self._with_final_states: set[str] = set()
        self._last_flush = time.monotonic()
        self._began = self._last_flush
        self._disk = ThreadPoolExecutor(_MOST_WRITES)
        self._writes: deque[tuple[list[Span], Future[Path]]] = deque()
        # Workers that see this folder share our disk, and write their parts into it themselves.
        self.staging = self.folder.resolve() / f"{TEMPORARY_PREFIX}{uuid.uuid4().hex}"
        self.staging.mkdir()

    def add(
        self,
        spans: list[Span],
        with_final_states: set[str],
        content: pa.Table | pa.Buffer | Path | str,
    ) -> None:
        """Take rows, an encoded part, or the path or name of a part in the staging folder.

        `spans` are its runs in order, and `with_final_states` the points whose rows have those.
        """
        for span in spans:
            if self.coverage.overlap(span):
                raise AssertionError(f"{span} was dealt out twice")
            self.coverage.add(span)
        if isinstance(content, pa.Table):
            self._tables.append(content)
            self._spans += spans
            self._with_final_states |= with_final_states
            self._bytes += content.nbytes
        elif isinstance(content, Path):
            self._commit(spans, content)
        elif isinstance(content, str):
            self._commit(spans, self.staging / content)
        else:
            self._commit_writes(_MOST_WRITES - 1)
            write = self._disk.submit(safe_writing.write_hidden, self.staging, content)
            self._writes.append((spans, write))

    def flush_if_due(self) -> None:
        """Publish the finished writes, and flush if the waiting rows are many or old enough."""
        self._commit_writes(_MOST_WRITES)
        wait = min(_LONGEST_WAIT, max(_SHORTEST_WAIT, (self._last_flush - self._began) / 4))
        if self._bytes > _FLUSH_BYTES or time.monotonic() - self._last_flush > wait:
            self.flush()

    def flush(self) -> None:
        """Store all that has been added. The waiting rows become one part."""
        self._commit_writes(0)
        tables = self._tables
        spans = self._spans
        with_final_states = self._with_final_states
        self._with_final_states = set()
        self._tables = []
        self._spans = []
        self._bytes = 0
        self._last_flush = time.monotonic()
        if tables:
            part = parts.encode_part(pa.concat_tables(tables), spans, with_final_states)
            self._commit(spans, safe_writing.write_hidden(self.staging, part))

    def exchange(self, staged: list[parts.Part], old: list[parts.Part]) -> list[parts.Part]:
        """Publish the staged parts, then delete the old ones whose runs they have.

        A kill in between loses no run. Gives the staged parts under their new names.
        """
        new = [replace(part, path=self._commit(part.spans, part.path)) for part in staged]
        for part in old:
            safe_writing.remove(part.path)
        self._note_parts(new, old)
        return new

    def adopt(self, part: parts.Part) -> None:
        """Move a shard's part in. It keeps its name, by which readers look for it next."""
        moved = replace(part, path=self.folder / part.path.name)
        safe_writing.publish(part.path, moved.path)
        parts.record_in_journal(self.folder, [moved])
        self._note_parts([moved], [])

    def _note_parts(self, new: list[parts.Part], old: list[parts.Part]) -> None:
        """Bring `parts` and `coverage` up to date after `new` has taken the place of `old`."""
        if gone := {part.path for part in old}:
            self.parts = [part for part in self.parts if part.path not in gone]
        self.parts = self.parts + new
        for span in (span for part in new for span in part.spans):
            self.coverage.add(span)

    def close(self) -> None:
        """Remove the staging folder. What has not been flushed is dropped."""
        self._disk.shutdown()
        shutil.rmtree(self.staging, ignore_errors=True)

    def _commit_writes(self, most_left: int) -> None:
        """Publish the finished background writes in order, and wait until `most_left` remain."""
        while self._writes and (len(self._writes) > most_left or self._writes[0][1].done()):
            spans, write = self._writes.popleft()
            self._commit(spans, write.result())

    def _commit(self, spans: Sequence[Span], hidden: Path) -> Path:
        """Publish a hidden file as the next part, and record it in the journal. Gives its path."""
        self._numbered += 1
        path = self.folder / f"part-{self._numbered:06}-{uuid.uuid4().hex[:8]}.parquet"
        safe_writing.publish(hidden, path)
        parts.record_in_journal(self.folder, [parts.Part(path, spans)])
        return path

    def _repair(self, inventory: parts.Inventory) -> list[Span]:
        """Clear away what a crash left, and set damaged parts aside. Gives the runs now lost."""
        safe_writing.clear_leftovers(self.folder)
        for problem in inventory.problems():
            log.warning("%s; its rows are computed again.", problem)
        for path in inventory.unreadable:
            retry_while_open(path.replace, path.with_name(f"_{path.stem}.damaged"))
        unrecorded = [part for part in inventory.parts if part.path.name not in inventory.journal]
        if unrecorded:
            parts.record_in_journal(self.folder, unrecorded)
        return [span for part in inventory.lost for span in part.spans]

    def register(
        self, points: dict[str, PointRecord], requests: list[Request], versions: dict[str, str]
    ) -> None:
        """Record in the manifest what is about to be computed, and upgrade parts of format 1."""
        manifest = self.manifest
        renamed = [k for k, r in points.items() if names_differ(manifest.points.get(k, r), r)]
        self._note_earlier_points(points)
        manifest.points |= points  # the same graph may have new names or a new path
        self.require_tidy(manifest.points)
        if renamed:
            log.warning(
                "%s had other names for the vertices of point %s. Its stored runs now go by the "
                "new ones.", self.folder, parts.first_few([key[:6] for key in renamed]),
            )  # fmt: skip
        if requests[0].with_limits and not all(old.with_limits for old in manifest.requests):
            log.warning("Runs stored without limits stay so. For theirs, use another output.")
        self._note_changed_file(points)
        kept = [
            old
            for old in manifest.requests
            if not any(self._replaces(new, old) for new in requests)
        ]
        # Which runs a shard has depends on all of its command's requests, so they stay together.
        for command in sharded_commands(manifest.requests):
            if any(old in kept for old in command):
                kept = [old for old in kept if old not in command] + command
        manifest.requests = kept + requests
        manifest.note_versions(versions)
        manifest.write(self.folder)
        parts.upgrade(self.parts)

    def require_tidy(self, points: Container[str]) -> None:
        """Refuse a folder with foreign Parquet files, or with parts of other points than these."""
        if refusal := self._inventory.of_points(points).refusal():
            raise InputError(refusal)

    def _note_earlier_points(self, points: dict[str, PointRecord]) -> None:
        """Say if new points will stand beside those that the same command made in an old format."""
        stored = self.manifest.points
        if all(record.flow.relative for record in stored.values()):
            return
        new = islice(
            (record for key, record in points.items() if key not in stored), _MOST_COMPARED
        )
        found = {old.id for record in new for old in earlier_points(record.point)}
        earlier = {key for key in found if key in stored and key not in points}
        for request in reversed(self.manifest.requests):
            if not earlier.isdisjoint(request.points):
                keys = with_earlier_defaults([], (stored[key] for key in earlier))
                log.warning(
                    "%s has runs with earlier defaults, so new points are started beside them. To "
                    "extend the old ones instead, add %s, or give resume=%s in place of the graph, "
                    "start and flow keys.", self.folder, " ".join(keys), request.resume_tag,
                )  # fmt: skip
                return

    def _note_changed_file(self, points: dict[str, PointRecord]) -> None:
        """Warn if an edited graph file makes a new point, since the old one stays in the tables."""
        stored = self.manifest.points
        if len(stored) > _MOST_COMPARED:
            return

        def settings(record: PointRecord) -> dict[str, object]:
            return record.parameters | {"graph.index": None, "graph.code": None}

        new = [settings(each) for each in points.values() if "graph.path" in each.parameters]
        older = [key[:6] for key in stored.keys() - points.keys() if settings(stored[key]) in new]
        if older:
            log.warning(
                "%s also holds runs on another version of this graph file, as point %s. To keep "
                "them out of tables and figures, give a new output.",
                self.folder, parts.first_few(sorted(older)),
            )  # fmt: skip

    def _replaces(self, new: Request, old: Request) -> bool:
        """Whether the manifest can drop the old request for the new one.

        A finished request stays if it is the only one that explains some of the rows.
        """
        if old.seed != new.seed or set(old.points) != set(new.points):
            return False
        extends = old.precision == new.precision and old.runs <= new.runs
        return extends or any(map(self.coverage.gaps, old.spans()))


@contextmanager
def writing(folder: Path) -> Iterator[Writer]:
    """Lock a new or an existing sweep's folder, repair what a crash left, and give its writer."""
    require_outside_sweeps(folder)
    try:
        manifest = _manifest_if_ours(folder)
    except InputError:  # a merge may have been clearing this shard away
        manifest = _manifest_if_ours(folder)
    with locked(folder):
        with gc_paused():
            is_new = not os.path.exists(folder / MANIFEST)
            manifest = Manifest() if is_new else manifest.refreshed(folder)
            writer = Writer(folder, manifest)
        try:
            yield writer
        finally:
            writer.close()


def _manifest_if_ours(folder: Path) -> Manifest:
    """The folder's manifest, or an empty one for a new sweep.

    Refuses, before touching it, a folder that is newer than we are or holds other files.
    """
    try:
        names = sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []
    except OSError as error:
        raise InputError(f"Cannot use {folder}: {error.strerror}. Choose another output.") from None
    if MANIFEST in names:
        manifest = Manifest.read(folder)
        # Parquet files are judged by their content, as the analyses do.
        foreign = [n for n in names if n[0] not in "._" and not n.endswith(".parquet")]
    else:
        manifest = Manifest()
        # A Mac keeps a file's attributes in one whose name starts with ._
        foreign = [n for n in names if not n.startswith((TEMPORARY_PREFIX, "._"))]
    foreign = [name for name in foreign if name not in _HARMLESS]
    if foreign:
        raise InputError(
            f"{folder} holds files that are not part of a sweep, such as {foreign[0]}. "
            "Choose another output, or move them away."
        )
    return manifest


@contextmanager
def open_locked(folder: Path) -> Iterator[Sweep]:
    """Open a stored sweep and hold its lock, so that nobody else writes to it meanwhile."""
    manifest = Manifest.read(folder)  # first, so that no lock is left in a folder that is not ours
    with locked(folder):
        yield Sweep.of({folder: manifest.refreshed(folder)})


def prepare(folder: Path, sweep: Sweep, versions: dict[str, str]) -> None:
    """Make a held folder ready for final columns."""
    safe_writing.clear_leftovers(folder)
    sweep.manifests[folder].note_versions(versions)
    sweep.manifests[folder].write(folder)
    parts.upgrade(sweep.parts)


def add_final_columns(part: parts.Part, found: dict[Span, pa.Table]) -> None:
    """Replace a part by one with the final columns that were found for its runs.

    The stored columns stay as they are, even if another CPU would round them otherwise.
    """
    by_key = defaultdict(list)
    for span in sorted(found):
        by_key[span[:2]].append(span)
    rows = part.read(SCHEMA.names)
    tables = []
    row = 0
    for span in part.spans:
        inside = [found[s] for s in by_key[span[:2]] if span.start <= s.start < span.stop]
        tables += inside or [rows.slice(row, span.size).select(FINAL.names)]
        row += span.size
    finals = pa.concat_tables(tables)
    columns = {name: (finals if name in FINAL.names else rows)[name] for name in SCHEMA.names}
    if rows["limit"].null_count:  # a run that was stored without limits stays so
        nothing = pa.scalar(None, FINAL.field("final_limit").type)
        columns["final_limit"] = pc.if_else(
            rows["limit"].is_valid(), finals["final_limit"], nothing
        )
    with_final_states = part.with_final_states | {span.point for span in found}
    parts.replace_part(part, pa.table(columns, schema=SCHEMA), with_final_states)
