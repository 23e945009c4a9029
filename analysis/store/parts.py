"""Parts: the Parquet files of a sweep. They never change once they have their name.

A part's footer lists the spans of its rows, in order. The journal repeats that list, so that a
part which goes missing can be named and recomputed.
"""

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ...engine.errors import InputError
from .schema import SCHEMA
from .spans import Coverage, Span

JOURNAL = "_parts.jsonl"
PART_NAME = re.compile(r"part-\d+-[0-9a-f]+\.parquet")
_SPANS_KEY = b"curvflow.spans"
_UNREADABLE = (OSError, pa.ArrowException, ValueError, KeyError, TypeError)


@dataclass(frozen=True)
class Part:
    path: Path
    spans: Sequence[Span]

    def read(self, columns: Sequence[str]) -> pa.Table:
        try:
            with pq.ParquetFile(self.path, page_checksum_verification=True) as file:
                return file.read(columns, use_threads=False)
        except _UNREADABLE as error:
            raise InputError(
                f"{self.path} is damaged ({error}). Delete it, and curvflow run recomputes its "
                "rows."
            ) from None


@dataclass(frozen=True)
class Inventory:
    parts: list[Part]
    coverage: Coverage
    unreadable: list[Path]
    lost: list[Part]  # unreadable or missing, with the spans that no other part has

    def problems(self) -> list[str]:
        missing = (part.path for part in self.lost if part.path not in self.unreadable)
        return [f"{path} is truncated or damaged" for path in self.unreadable] + [
            f"{path} is missing" for path in missing
        ]


def encode_part(rows: pa.Table, spans: Sequence[Span]) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    lists = [f"{name}.list.element" for name in ("support", "sources", "targets")]
    with pq.ParquetWriter(
        sink,
        SCHEMA,
        compression="zstd",
        compression_level=1,
        use_dictionary=["point", "seed", "status", "convergence_time", "label", *lists],
        column_encoding={"run": "DELTA_BINARY_PACKED", "limit.list.element": "BYTE_STREAM_SPLIT"},
        write_statistics=["point", "seed", "run"],
        write_page_checksum=True,
    ) as writer:
        writer.write_table(rows)
        writer.add_key_value_metadata({_SPANS_KEY: json.dumps(spans)})
    return sink.getvalue()


def record_in_journal(folder: Path, parts: Iterable[Part]) -> None:
    # The newline comes first, to set this entry apart from one that a crash cut short.
    lines = "".join("\n" + json.dumps({"part": p.path.name, "spans": p.spans}) for p in parts)
    with (folder / JOURNAL).open("a") as journal:
        journal.write(lines)  # not synced: the next writer records any part that it lacks


def read_journal(folder: Path) -> dict[str, list[Span]]:
    path, entries = folder / JOURNAL, {}
    for line in path.read_bytes().splitlines() if path.exists() else []:
        try:
            entry = json.loads(line)
            entries[Path(entry["part"]).name] = _spans(entry["spans"])
        except _UNREADABLE:
            continue  # cut short by a crash; the part's own footer still tells
    return entries


def take_inventory(folder: Path) -> Inventory:
    # A writer names a part before it records it, so read the journal first.
    journal, parts, unreadable = read_journal(folder), [], []
    for path in sorted(folder.glob("[!._]*.parquet")):
        try:
            footer = pq.read_metadata(path)
            spans = _spans(json.loads(footer.metadata[_SPANS_KEY]))
            if sum(span.size for span in spans) != footer.num_rows:
                raise ValueError("the footer disagrees with the rows")
            parts.append(Part(path, spans))
        except _UNREADABLE:
            unreadable.append(path)
    coverage = Coverage(span for part in parts for span in part.spans)
    gaps = {
        name: [g for span in spans for g in coverage.gaps(span)] for name, spans in journal.items()
    }
    lost = [Part(folder / name, spans) for name, spans in gaps.items() if spans]
    return Inventory(parts, coverage, unreadable, lost)


def _spans(stored: list[list[int]]) -> list[Span]:
    return [
        Span(str(point), int(seed), int(start), int(stop)) for point, seed, start, stop in stored
    ]
