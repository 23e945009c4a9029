"""Parts: the Parquet files of a sweep.

A part's footer lists the spans of its rows, in order, and the points whose rows have final states.
The journal repeats the spans, so that a part which goes missing can be named and recomputed. A part
is only ever replaced whole, under its own name, by one with the same runs and more in its columns.
One that loses runs gets a new name, so that no reader can take the new rows for the old.
"""

import json
import logging
import os
import re
import sys
from collections import deque
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...engine.errors import InputError
from .garbage_collection import gc_paused
from .safe_writing import write_atomically
from .schema import FINAL, SCHEMA, completed
from .spans import Coverage, Span
from .systems import folder_command, shell_command

log = logging.getLogger("curvflow")

JOURNAL = "_parts.jsonl"
PART_NAME = re.compile(r"part-(\d+)-[0-9a-f]+\.parquet")
WINDOWS_FILES = ("desktop.ini", "Thumbs.db")  # Explorer puts them back, so we bear with them
_MOST_NAMED = 5  # findings in one message
_JOURNAL_ENTRY = re.compile(rb'\{"part": "([^"]+)", .*\}')
_SPANS_KEY = b"curvflow.spans"
_FINAL_STATES_KEY = b"curvflow.followed"  # its spelling is part of the format
_GROUP_BYTES = 32 * 2**20  # of rows that are copied together for writing
_UNREADABLE = (OSError, pa.ArrowException, ValueError, KeyError, TypeError)


@dataclass(frozen=True)
class Part:
    """A Parquet file of a sweep, and the spans of its rows in their order."""

    path: Path
    spans: Sequence[Span]
    with_final_states: frozenset[str] = frozenset()  # the ids of the points whose rows have them
    is_outdated: bool = False  # of format 1

    def read(self, columns: Sequence[str], group: int | None = None) -> pa.Table:
        """Read these columns, of all rows or of one row group. A damaged column is refused."""
        with self._file() as file:
            # Some column has to be read, to give the number of rows.
            stored = [name for name in columns if name in file.schema_arrow.names] or ["run"]
            groups = range(file.num_row_groups) if group is None else [group]
            return completed(_checked_rows(file, groups, stored), columns)

    def group_starts(self) -> np.ndarray:
        """The first row of each row group."""
        with self._file() as file:
            sizes = [file.metadata.row_group(k).num_rows for k in range(file.num_row_groups)]
        return np.cumsum([0, *sizes[:-1]])

    def pieces(self) -> list["Piece"]:
        """A piece for each of its spans, in the order of the rows."""
        rows = accumulate((stop - start for _, _, start, stop in self.spans), initial=0)
        return [Piece(self, row, span) for row, span in zip(rows, self.spans)]

    def verified_groups(self) -> Iterator[tuple[np.ndarray, pa.Table]]:
        """Read the row groups, and give for each the index of every row's span, and the rows.

        The footer has no checksum, so it is held against the rows.
        """
        points, seeds, starts, stops = map(np.array, zip(*self.spans))
        ends = np.cumsum(stops - starts)
        first = 0
        with self._file() as file:
            schema = pa.schema(c for c in SCHEMA if not (self.is_outdated and c in FINAL))
            if file.schema_arrow != schema or not self.with_final_states <= set(points.tolist()):
                raise ValueError("its footer is changed")
            for group in range(file.num_row_groups):
                rows = completed(_checked_rows(file, [group], schema.names), SCHEMA.names)
                places = np.arange(first, first + len(rows))
                first += len(rows)
                spans = np.searchsorted(ends[:-1], places, "right")
                runs = (stops - ends)[spans] + places
                keys = pa.array(points).take(spans), seeds[spans], runs
                found = rows["point"].cast(pa.string()), rows["seed"], rows["run"]
                if not all(a.equals(pa.chunked_array([b])) for a, b in zip(found, keys)):
                    raise ValueError("its footer disagrees with its rows")
                yield spans, rows
            if first != ends[-1]:
                raise ValueError("it lacks rows")

    def damage(self) -> str | None:
        """What reading every row shows to be wrong, if anything."""
        try:
            deque(self.verified_groups(), maxlen=0)
        except InputError as error:
            return str(error)
        return None

    @contextmanager
    def _file(self) -> Iterator[pq.ParquetFile]:
        """Open the file. Damage that shows while it is open becomes an InputError."""
        try:
            with _opened(self.path) as file:
                yield file
        except InputError:
            raise
        except _UNREADABLE as error:
            raise InputError(
                f"{self.path} is damaged ({error}). Delete it, and curvflow run recomputes its "
                "rows."
            ) from None


class Piece(NamedTuple):
    """A span, and the row of its part at which it begins."""

    part: Part
    row: int
    span: Span

    @property
    def has_final_states(self) -> bool:
        """Whether its runs are stored with their final states."""
        return self.span.point in self.part.with_final_states

    def cut(self, span: Span) -> "Piece":
        """The piece with these of its runs."""
        if span == self.span:  # as nearly always; a census has too many to copy
            return self
        return Piece(self.part, self.row + span.start - self.span.start, span)


def row_numbers(pieces: Sequence[Piece]) -> np.ndarray:
    """The rows that these pieces take up in their part, piece after piece."""
    rows, sizes = np.array([(piece.row, piece.span.size) for piece in pieces]).T
    places = np.cumsum(sizes) - sizes  # at which the pieces begin in the result
    return np.repeat(rows - places, sizes) + np.arange(sizes.sum())


@dataclass(frozen=True)
class Inventory:
    """What is in a folder. Every command judges the folder by this."""

    folder: Path
    parts: list[Part]
    unreadable: list[Path]  # named as parts are, but without a sound footer
    journal: dict[str, bytes]  # each part's line, by its name
    foreign: list[Path] = field(default_factory=list)  # what is no part, and is not hidden
    strays: list[Part] = field(default_factory=list)  # parts of other sweeps
    points: Container[str] | None = None  # the sweep's own, once they are known

    def of_points(self, points: Container[str]) -> Self:
        """The inventory in which parts that have other points than these are strays."""
        own = list[Part]()
        strays = list[Part]()
        for part in self.parts:
            if all(span.point in points for span in part.spans):
                own.append(part)
            else:
                strays.append(part)
        return replace(self, parts=own, strays=strays, points=points)

    @cached_property
    def coverage(self) -> Coverage:
        """The runs in its readable parts, without those of strays."""
        return Coverage(span for part in self.parts for span in part.spans)

    @cached_property
    def lost(self) -> list[Part]:
        """Unreadable or missing parts, with the spans that no other part has."""
        lost = []
        present = {part.path.name: part for part in self.parts}
        strays = {part.path.name for part in self.strays}
        for name, line in self.journal.items():
            if name in strays or (name in present and line == _entry(present[name])):
                continue
            with suppress(*_UNREADABLE):  # cut short by a crash
                spans = _spans(json.loads(line)["spans"])
                if self.points is not None and any(s.point not in self.points for s in spans):
                    continue  # a stray that has been moved out
                if gaps := [gap for span in spans for gap in self.coverage.gaps(span)]:
                    lost.append(Part(self.folder / name, gaps))
        return lost

    def problems(self) -> list[str]:
        """What stops every analysis, and `run` mends."""
        missing = (part.path for part in self.lost if part.path not in self.unreadable)
        problems = [f"{path} is truncated or damaged" for path in self.unreadable]
        return problems + [f"{path} is missing" for path in missing]

    def refusal(self) -> str | None:
        """Why no command takes the folder until its user has tidied it."""
        tables = (path for path in self.foreign if path.suffix == ".parquet")
        found = [f"{part.path} belongs to another sweep" for part in self.strays]
        found += [f"{path} is not part of the sweep" for path in tables]
        if not found:
            return None
        these = "it" if len(found) == 1 else "them"
        return f"{first_few(found)}. Move {these} out of the folder."

    def remarks(self) -> list[str]:
        """What leaves our numbers right, but would mislead or stop other readers."""
        remarks = []
        if repeats := self._repeating():
            found = first_few([f"{part.path} repeats runs of another part" for part in repeats])
            output = shell_command([f"--output={self.folder}"])
            remarks.append(
                f"{found}. curvflow counts each run once, but pandas and DuckDB would not. This "
                f"takes the repeats out: {folder_command('merge', self.folder)} {output}"
            )
        if others := [path for path in self.foreign if path.suffix != ".parquet"]:
            found = first_few([f"{path} is not part of the sweep" for path in others])
            stops_run = any(path.name not in WINDOWS_FILES for path in others)
            remarks.append(
                f"{found}. Move such files out of the folder: they stop pandas from reading it"
                f"{', and curvflow run from adding to it' if stops_run else ''}."
            )
        return remarks

    def _repeating(self) -> list[Part]:
        """The parts that repeat runs of another part."""
        names = [PART_NAME.fullmatch(part.path.name) for part in self.parts]
        numbers = [name and int(name[1]) for name in names]
        is_in_sequence = numbers == list(range(1, len(names) + 1))
        if is_in_sequence and all(part.path.name in self.journal for part in self.parts):
            return []  # as one writer left them; this spares a census the search
        seen = Coverage()
        repeats = []
        # Blame the copy: the journal does not know it, or it has a longer name.
        originals_first = sorted(
            self.parts, key=lambda part: (part.path.name not in self.journal, len(part.path.name))
        )
        for part in originals_first:
            if any(map(seen.overlap, part.spans)):
                repeats.append(part)
            for span in part.spans:
                seen.add(span)
        return repeats


def first_few(findings: Sequence[str]) -> str:
    """The first few findings as one text, with the number of the others."""
    named = "; ".join(findings[:_MOST_NAMED])
    more = len(findings) - _MOST_NAMED
    return f"{named}, and {more} more" if more > 0 else named


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    """Open a Parquet file, so that reading tests its checksums.

    Arrow is not given the path, since it would take one such as run-15:30 for a URI.
    """
    try:
        with path.open("rb") as source:
            yield pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
    except OSError as error:
        if error.errno is None:  # Arrow's own complaint about the content
            raise
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Mend that and try again."
        ) from None


def _checked_rows(file: pq.ParquetFile, groups: Sequence[int], columns: list[str]) -> pa.Table:
    """Read these columns of these row groups, and raise an error if they are damaged.

    Arrow tests a page's data against its checksum. The page's header has none. Damage there shows
    as an index beyond a dictionary, or as another number of values than the footer gives.
    """
    rows = file.read_row_groups(groups, columns, use_threads=False)
    rows.validate(full=True)
    for name in columns:
        place = file.schema_arrow.get_field_index(name)
        listed = sum(file.metadata.row_group(group).column(place).num_values for group in groups)
        if _number_of_values(rows[name]) != listed:
            raise ValueError(f"its column {name} disagrees with its footer")
    return rows


def _number_of_values(column: pa.ChunkedArray) -> int:
    """A column's number of values as Parquet counts them: a list that is empty or null has one."""
    if not pa.types.is_list(column.type):
        return len(column)
    lengths = (np.diff(np.asarray(chunk.offsets)) for chunk in column.chunks)
    return sum(int(np.maximum(each, 1).sum()) for each in lengths)


def encode_part(
    rows: pa.Table, spans: Sequence[Span], with_final_states: Iterable[str]
) -> pa.Buffer:
    """The bytes of a part with these rows, whose runs are `spans` in that order."""
    sink = pa.BufferOutputStream()
    repetitive = [
        *("point", "seed", "status", "convergence_time", "label"),
        *("fate", "final_label", "settling_time"),
        *(f"{name}.list.element" for name in ("support", "sources", "targets", "final_support")),
    ]
    with pq.ParquetWriter(
        sink,
        SCHEMA,
        compression="zstd",
        compression_level=1,
        use_dictionary=repetitive,
        column_encoding={"run": "DELTA_BINARY_PACKED"},  # fastparquet can't read split floats
        data_page_version="1.0",  # nor lists in pages of version 2, PyArrow 27's default
        write_statistics=["point", "seed", "run"],
        write_page_checksum=True,
    ) as writer:
        group_rows = max(1, _GROUP_BYTES * len(rows) // max(rows.nbytes, 1))
        for first in range(0, len(rows), group_rows):
            writer.write_table(rows.slice(first, group_rows).combine_chunks())
        writer.add_key_value_metadata(
            {
                _SPANS_KEY: json.dumps(spans),
                _FINAL_STATES_KEY: json.dumps(sorted(with_final_states)),
            }
        )
    return sink.getvalue()


def replace_part(part: Part, rows: pa.Table, with_final_states: Iterable[str]) -> None:
    """Give a part new rows for the same runs.

    A reader finds the old part or the new one, even after a crash.
    """
    write_atomically(part.path, memoryview(encode_part(rows, part.spans, with_final_states)))


def upgrade(parts: Sequence[Part]) -> None:
    """Give parts of format 1 the new columns, all null.

    Other readers take the columns of the first part for those of all, so that one goes last.
    """
    if outdated := [part for part in parts if part.is_outdated]:
        log.info("Adding the columns of format 2 to %d older parts.", len(outdated))
    for part in reversed(outdated):
        replace_part(part, part.read(SCHEMA.names), ())


def record_in_journal(folder: Path, parts: Iterable[Part]) -> None:
    """Append a line for each part to the folder's journal."""
    # The newline comes first, to set this entry apart from one that a crash cut short.
    lines = b"".join(b"\n" + _entry(part) for part in parts)
    with (folder / JOURNAL).open("ab") as journal:
        journal.write(lines)  # not synced: the next writer records any part that it lacks


def _entry(part: Part) -> bytes:
    """A part's line in the journal."""
    return json.dumps({"part": part.path.name, "spans": part.spans}).encode()


def _read_journal(folder: Path) -> dict[str, bytes]:
    """The journal's lines, by the names of their parts.

    One that a crash cut short is left out; the part's footer still tells.
    """
    path = folder / JOURNAL
    lines = path.read_bytes().splitlines() if path.exists() else []
    entries = (_JOURNAL_ENTRY.fullmatch(line) for line in lines)
    return {Path(entry[1].decode(errors="replace")).name: entry[0] for entry in entries if entry}


@gc_paused()
def take_inventory(folder: Path) -> Inventory:
    """List a folder's files, and read its journal and the footers of its parts."""
    # A writer names a part before it records it, so read the journal first.
    journal = _read_journal(folder)
    parts = []
    unreadable = list[Path]()
    foreign = list[Path]()
    names = sorted(os.listdir(folder))
    for path in (folder / name for name in names if name[0] not in "._"):
        if path.suffix != ".parquet" or path.is_dir():
            foreign.append(path)
            continue
        try:
            parts.append(_read_footer(path))
        except InputError:
            if os.path.lexists(path):
                raise
            names += sorted(set(os.listdir(folder)) - set(names))  # a merge has replaced it
        except _UNREADABLE:
            (unreadable if PART_NAME.fullmatch(path.name) else foreign).append(path)
    return Inventory(folder, parts, unreadable, journal, foreign)


def _read_footer(path: Path) -> Part:
    """The part that a file's footer describes. No row is read."""
    with _opened(path) as file:
        footer = file.metadata
    spans = _spans(json.loads(footer.metadata[_SPANS_KEY]))
    if sum(span.size for span in spans) != footer.num_rows:
        raise ValueError("the footer disagrees with the rows")
    listed = footer.metadata.get(_FINAL_STATES_KEY)
    if not listed:
        return Part(path, spans, is_outdated=True)
    return Part(path, spans, frozenset(json.loads(listed)))


def _spans(stored: list[tuple[str, int, int, int]]) -> list[Span]:
    """Spans from their JSON. Those of one point share its id, to save memory."""
    return [
        Span._make((sys.intern(point), int(seed), int(start), int(stop)))
        for point, seed, start, stop in stored
    ]
