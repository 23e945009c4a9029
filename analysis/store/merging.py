"""Merging folders into one, a part at a time. Only parts that overlap or are old get decoded."""

import logging
import shutil
import time
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...engine.errors import InputError, user_path
from . import parts, safe_writing
from .agreement import gaps
from .garbage_collection import gc_paused
from .manifest import Manifest, Request
from .parts import Part
from .schema import SCHEMA, has_value
from .shards import SHARDS, describe_shards, shard_folders
from .spans import Coverage, Span
from .sweep import Folder, Folders, Sweep, as_paths
from .writer import Writer, writing

log = logging.getLogger("curvflow")

_SECONDS_BETWEEN_LINES = 5


def merge(dirs: Folders, output: Folder) -> Path:
    """Copy the runs of shards or other sweeps into one ordinary folder, each run once.

    Of two copies of a run, the fuller is kept: the one with limits or a final state. The sources
    stay as they are. If it is stopped, the same call goes on from there.

    Args:
        dirs: Sweeps' folders, of any seeds and format versions. They may overlap.
        output: A new folder, or a sweep that is added to.

    Returns:
        The output folder.

    Raises:
        InputError: A folder is no sweep or is damaged, or two rows for one run differ by more
            than rounding explains. No row has been written.
        OSError: The disk is full. What is stored is intact.

    Notes:
        - Missing shards are named, also by `curvflow status`, and the rest is merged.
        - A copy with a final state replaces one without only where all of a point's runs in that
          part file get one. `settle` adds the rest.
        - Two copies of a run may differ as much as `show` allows a replay to. Settling times are
          not compared.
        - After a kill or a full disk, the output is a valid, partial sweep.
        - Part files are copied without being decoded, unless they overlap or have format 1, and
          only a few are in memory at a time.

    Examples:
        >>> from curvflow import analysis, sweeps
        >>> _ = sweeps.run("sweep=wedge", runs=100, seed=1, output="more", progress=False)
        >>> len(analysis.load(analysis.merge(["results/wedge", "more"], "both")))
        2100
    """
    folder, wanted, found = user_path(output), Manifest(), list[Part]()
    for source in {path.resolve(): path for path in as_paths([dirs])}.values():
        sweep = Sweep.of({source: Manifest.read(source)})  # one at a time: a census's is large
        if source.resolve() != folder.resolve():
            _add_manifest(wanted, sweep.manifests[source])
            found += sweep.parts
    with writing(folder) as writer:
        selection = _Selection(writer.parts, found)
        # First, so that the folder says what it lacks if the merge is cut short.
        _add_manifest(writer.manifest, wanted)
        writer.manifest.write(folder)
        parts.upgrade(writer.parts)
        selection.write(writer)
        _conclude(writer)
    return folder


def merge_submitted(writer: Writer) -> None:
    """Move the parts of a submitted sweep's shards into it. Their jobs must have ended."""
    if (writer.folder / SHARDS).exists():
        # A part that can't be opened raises here, and so is not deleted. Damaged ones are.
        inventories = map(parts.take_inventory, shard_folders(writer.folder))
        found = [part for inventory in inventories for part in inventory.parts]
        _Selection(writer.parts, found).write(writer, moves=True)
        shutil.rmtree(writer.folder / SHARDS)


@gc_paused()
def _add_manifest(manifest: Manifest, other: Manifest) -> None:
    for key, record in other.points.items():
        manifest.points.setdefault(key, record)
    for versions in other.versions:
        manifest.note_versions(versions)
    requests = dict[object, Request]()
    for request in (*manifest.requests, *other.requests):
        cap = request.precision and request.runs
        kind = request.seed, frozenset(request.points), request.with_limits, request.precision, cap
        first = requests.get(kind, request)
        longest = max(first, request, key=lambda each: (each.runs, each.shard is not None))
        requests[kind] = replace(
            longest,
            stopped_at=request.stopped_at | first.stopped_at,
            shard=longest.shard and (None, longest.shard[1]),
        )
    manifest.requests = list(requests.values())


def _conclude(writer: Writer) -> None:
    manifest, missing = writer.manifest, Coverage()
    for request in manifest.requests:
        for gap in (gap for span in request.spans() for gap in writer.coverage.gaps(span)):
            missing.add(gap)
    log.info("%s has %s runs.", writer.folder, f"{writer.coverage.size:,}")
    if missing.size:
        note = f"It is partial: {missing.size:,} runs are missing."
        log.warning("%s", " ".join([note, *describe_shards(manifest, writer.coverage)[0]]))
    elif any(request.shard for request in manifest.requests):
        manifest.requests = [replace(request, shard=None) for request in manifest.requests]
        manifest.write(writer.folder)


class _Copy(NamedTuple):
    """Runs that a second part has too, with the rows at which they begin in each."""

    span: Span
    first_row: int
    row: int


@dataclass(eq=False)
class _Chosen:
    """The runs that the output takes from a part, and those of which others have fuller rows."""

    part: Part
    spans: list[tuple[Span, int]] = field(default_factory=list)  # each with its first row
    fuller: list[tuple[Part, list[_Copy]]] = field(default_factory=list)

    def rows(self) -> tuple[pa.Table, frozenset[str]]:
        """The rows, and the points that have final states in them."""
        part, rows = self.part, self.part.read(SCHEMA.names)
        # A part has final states for all of a point's rows, or for none.
        offered = Coverage(
            c.span
            for other, copies in self.fuller
            for c in copies
            if c.span.point in other.followed
        )
        lacking = {span.point for span, _ in self.spans if offered.gaps(span)} - part.followed
        for other, copies in self.fuller:
            copies = [
                c for c in copies if (c.span.point in other.followed) != (c.span.point in lacking)
            ]
            here, there = _row_numbers(copies)
            order, others = np.arange(len(rows)), other.read(SCHEMA.names)
            keeps_limits = has_value(others["limit"])[there] | ~has_value(rows["limit"])[here]
            order[here[keeps_limits]] = len(rows) + there[keeps_limits]
            rows = pa.concat_tables([rows, others]).take(order)
        kept = pa.concat_tables(rows.slice(row, span.size) for span, row in self.spans)
        return kept, frozenset(span.point for span, _ in self.spans) - lacking


class _Selection:
    """Where each run will come from. All copies are compared before anything is written."""

    def __init__(self, stored: list[Part], found: list[Part]) -> None:
        self._coverage = Coverage()
        self._places = defaultdict[tuple[str, int], list[tuple[Span, int, _Chosen]]](list)
        self._stored = [self._choose(part) for part in stored]
        found = sorted(found, key=lambda part: not part.followed)
        self._found = [self._choose(part) for part in _with_progress("Comparing", found)]

    def write(self, writer: Writer, *, moves: bool = False) -> None:
        for chosen in self._stored:
            if chosen.fuller and [span for span, _ in chosen.spans] == chosen.part.spans:
                parts.replace_part(chosen.part, *chosen.rows())
        needed = {chosen.part.path: chosen for chosen in self._found if chosen.spans}
        for part in _with_progress("Merging", [chosen.part for chosen in needed.values()]):
            chosen, moved = needed[part.path], writer.folder / part.path.name
            spans = [span for span, _ in chosen.spans]
            if chosen.fuller or part.is_outdated or spans != part.spans:
                rows, followed = chosen.rows()
                writer.add(spans, set(), parts.encode_part(rows, spans, followed))
            elif moves and not moved.exists():
                safe_writing.publish(part.path, moved)  # under its name, where readers look next
                parts.record_in_journal(writer.folder, [Part(moved, spans)])
                for span in spans:
                    writer.coverage.add(span)
            else:
                writer.add(spans, set(), pa.py_buffer(_content(part)))
        writer.flush()

    @gc_paused()
    def _choose(self, part: Part) -> _Chosen:
        chosen, copies = _Chosen(part), defaultdict[_Chosen, list[_Copy]](list)
        for span, row in zip(part.spans, accumulate((s.size for s in part.spans), initial=0)):
            places = self._places[span[:2]]
            for again in self._coverage.overlap(span):
                number = bisect_right(places, again.start, key=_start) - 1
                while number < len(places) and _start(places[number]) < again.stop:
                    (first, first_row, owner), number = places[number], number + 1
                    start, stop = max(first.start, again.start), min(first.stop, again.stop)
                    begin = first_row + start - first.start, row + start - span.start
                    copies[owner].append(_Copy(Span(*span[:2], start, stop), *begin))
            for new in self._coverage.gaps(span):
                chosen.spans.append((new, row + new.start - span.start))
                insort(places, (*chosen.spans[-1], chosen), key=_start)
            self._coverage.add(span)
        rows = None
        for owner, shared in copies.items():
            if owner.part.spans == part.spans and _content(owner.part) == _content(part):
                continue  # as after a merge that was cut short
            rows = rows or part.read(SCHEMA.names)
            for other, theirs in owner.fuller:  # they have columns that the owner lacks
                if both := _common(theirs, shared):
                    _compare(other, part, rows, both)
            if fuller := _compare(owner.part, part, rows, shared):
                owner.fuller.append((part, fuller))
        return chosen


def _common(first: list[_Copy], second: list[_Copy]) -> list[_Copy]:
    """From two parts' copies of a third's runs, the second's copies of the first's."""
    by_key, common = defaultdict(list), []
    for copy in first:
        by_key[copy.span[:2]].append(copy)
    for b in second:
        for a in by_key[b.span[:2]]:
            start, stop = max(a.span.start, b.span.start), min(a.span.stop, b.span.stop)
            if start < stop:
                rows = a.row + start - a.span.start, b.row + start - b.span.start
                common.append(_Copy(Span(*a.span[:2], start, stop), *rows))
    return common


def _start(place: tuple[Span, int, _Chosen]) -> int:
    return place[0].start


def _content(part: Part) -> bytes:
    try:
        return part.path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {part.path}: {error.strerror}. Mend that and try again."
        ) from None


def _with_progress(title: str, items: list[Part]) -> Iterator[Part]:
    due = time.monotonic() + _SECONDS_BETWEEN_LINES
    for number, item in enumerate(items):
        if time.monotonic() > due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            log.info("%s: %s of %s parts", title, f"{number:,}", f"{len(items):,}")
        yield item


def _row_numbers(copies: list[_Copy]) -> tuple[np.ndarray, np.ndarray]:
    """In the first part, and in the second."""
    sizes = np.array([copy.span.size for copy in copies], int)
    within = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    first, second = (np.array([copy[k] for copy in copies], int) for k in (1, 2))
    return np.repeat(first, sizes) + within, np.repeat(second, sizes) + within


def _compare(first: Part, second: Part, rows: pa.Table, copies: list[_Copy]) -> list[_Copy]:
    """Refuse copies that differ. Give those of which the second part has more in its columns."""
    here, there = _row_numbers(copies)
    a, b = first.read(SCHEMA.names).take(here), rows.take(there)
    for name, gap in gaps(a, b, SCHEMA.names).items():
        if (differs := gap > 1).any():
            [row] = a.select(["point", "seed", "run"]).slice(differs.argmax(), 1).to_pylist()
            more = f", and so do {differs.sum() - 1:,} more runs" if differs.sum() > 1 else ""
            raise InputError(
                f"Run {row['run']} of point {row['point']} (seed {row['seed']}) differs in its "
                f"{name} between {first.path} and {second.path}{more}. curvflow show replays it "
                "from either folder. Leave out one of them."
            )
    starts = np.cumsum([0, *(copy.span.size for copy in copies[:-1])])
    gains, loses = (
        np.logical_or.reduceat(has_value(x["limit"]) & ~has_value(y["limit"]), starts)
        for x, y in ((b, a), (a, b))
    )
    fuller = []
    for copy, gains_limits, loses_limits in zip(copies, gains, loses):
        finals = (copy.span.point in second.followed) - (copy.span.point in first.followed)
        if (finals > 0 or gains_limits) and finals >= 0 and not loses_limits:
            fuller.append(copy)
    return fuller
