"""Which copy of each run a merge keeps, and how it gets into the output.

A part gives only rows of its own, so none grows, and few row groups are in memory at a time.
"""

import filecmp
import logging
import time
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.errors import InputError
from .agreement import gaps
from .garbage_collection import gc_paused
from .parts import Part, Piece, encode_part, row_numbers
from .safe_writing import write_hidden
from .schema import SCHEMA, has_value
from .spans import Coverage, Span
from .writer import Writer

log = logging.getLogger("curvflow")

_SECONDS_BETWEEN_LINES = 5  # of progress
_PART_BYTES = 64 * 2**20  # of rows, after which a new part begins
_STEP_BYTES = 16 * 2**20  # of fuller parts, for which a stored part is written anew once
_Item = TypeVar("_Item")


class _Copy(NamedTuple):
    """Runs that two parts have, as pieces of the one that is kept and of the other."""

    kept: Piece
    other: Piece


def choose_copies(
    stored: list[Part], found: list[Part], points: Container[str]
) -> dict[Path, list[Piece]]:
    """The fullest copy of each stored run, and of each found run of these points.

    Gives the pieces by their part's path, in the order of its rows. Each part is verified, and all
    copies of a run must agree.
    """
    pieces = _fullest_first(stored, found, points)
    coverage = Coverage()
    known = defaultdict[tuple[str, int], list[Piece]](list)
    chosen = defaultdict[Path, list[Piece]](list)
    copies = defaultdict(list)
    with gc_paused():
        for piece in pieces:
            alike = known[piece.span[:2]]
            for again in coverage.overlap(piece.span):
                first = bisect_right(alike, again.start, key=_start) - 1
                end = bisect_right(alike, again.stop - 1, key=_start)
                for kept in alike[first:end]:
                    start = max(kept.span.start, again.start)
                    stop = min(kept.span.stop, again.stop)
                    span = Span(*again[:2], start, stop)
                    copy = _Copy(kept.cut(span), piece.cut(span))
                    copies[piece.part.path, kept.part.path].append(copy)
            for span in coverage.gaps(piece.span):
                own = piece.cut(span)
                chosen[piece.part.path].append(own)
                insort(alike, own, key=_start)
            coverage.add(piece.span)
    for pair in with_progress("Comparing", sorted(copies), "pairs of parts"):
        _compare(copies[pair])
    return {path: sorted(own, key=lambda piece: piece.row) for path, own in chosen.items()}


def _start(piece: Piece) -> int:
    return piece.span.start


def _fullest_first(stored: list[Part], found: list[Part], points: Container[str]) -> list[Piece]:
    """Verify the parts, and give their pieces, those with limits and final states first.

    Of two that are equally full, the stored one comes first, else the one with final states.
    """
    ranked = defaultdict(list)
    wanted = [part for part in found if any(span.point in points for span in part.spans)]
    for number, part in enumerate(with_progress("Verifying", stored + wanted, "parts")):
        is_new = number >= len(stored)
        for piece, limits in zip(part.pieces(), _verified_limits(part)):
            if not is_new or piece.span.point in points:
                fullness = limits + piece.has_final_states
                ranked[-fullness, is_new, not piece.has_final_states].append(piece)
    return [piece for rank in sorted(ranked) for piece in ranked[rank]]


def _verified_limits(part: Part) -> list[float]:
    """Verify a part, and rate each span: 1 if it has all its limits, 0 if none, and else 1/2."""
    having, lacking = np.zeros((2, len(part.spans)), bool)
    for numbers, rows in part.verified_groups():
        has_limit = has_value(rows["limit"])
        may_have = np.asarray(pc.not_equal(rows["status"].cast(pa.string()), "failed"))
        having[numbers[has_limit]] = True
        lacking[numbers[may_have & ~has_limit]] = True
    return (having / (1 + lacking)).tolist()


def _compare(copies: list[_Copy]) -> None:
    """Refuse copies that differ. They are of one pair of parts."""
    first, second = (piece.part for piece in copies[0])
    with suppress(OSError):  # reading the rows reports it
        if first.spans == second.spans and filecmp.cmp(first.path, second.path, shallow=False):
            return  # as after a merge that was cut short
    here, there = (row_numbers([copy[k] for copy in copies]) for k in (0, 1))
    starts = first.group_starts(), second.group_starts()
    groups_here = np.searchsorted(starts[0], here, "right") - 1
    groups_there = np.searchsorted(starts[1], there, "right") - 1
    pairs = groups_here * len(starts[1]) + groups_there  # one number for each pair of row groups
    for pair in np.unique(pairs):
        i, j = divmod(int(pair), len(starts[1]))
        chosen = pairs == pair
        a = first.read(SCHEMA.names, i).take(here[chosen] - starts[0][i])
        b = second.read(SCHEMA.names, j).take(there[chosen] - starts[1][j])
        for name, gap in gaps(a, b, SCHEMA.names).items():
            if (differs := gap > 1).any():
                [row] = a.select(["point", "seed", "run"]).slice(differs.argmax(), 1).to_pylist()
                more = f", and so do {differs.sum() - 1:,} near it" if differs.sum() > 1 else ""
                raise InputError(
                    f"Run {row['run']} of point {row['point']} (seed {row['seed']}) differs in its "
                    f"{name} between {first.path} and {second.path}{more}. curvflow show replays "
                    "it from either folder. Leave out one of them."
                )


def copy_chosen(chosen: dict[Path, list[Piece]], stored: list[Part], writer: Writer) -> None:
    """Bring the chosen pieces into the folder, and take the other copies out of `stored`."""
    paths = {part.path for part in stored}
    incoming = [pieces for path, pieces in chosen.items() if path not in paths]
    coming = Coverage(piece.span for pieces in incoming for piece in pieces)
    outdone = []  # the folder's parts with runs of which a fuller copy is to come
    for part in stored:
        # For now it keeps the runs that are still to come, but none that another part here gives.
        own = [piece.cut(span) for piece in part.pieces() for span in coming.overlap(piece.span)]
        kept = sorted(chosen.get(part.path, []) + own, key=lambda piece: piece.row)
        is_whole = sum(piece.span.size for piece in kept) == sum(span.size for span in part.spans)
        remaining = [part] if is_whole else writer.exchange(_stage(kept, writer), [part])
        if own:
            outdone += remaining
    staged: list[Part] = []
    for pieces in with_progress("Merging", incoming, "parts"):
        staged += _stage(pieces, writer)
        size = sum(part.path.stat().st_size for part in staged)
        if not outdone or size > _STEP_BYTES or pieces is incoming[-1]:
            outdone = _replace(staged, outdone, writer)
            staged = []


def _replace(staged: list[Part], outdone: list[Part], writer: Writer) -> list[Part]:
    """Add the staged parts, and cut their runs out of the outdone ones. Gives what is left."""
    new = Coverage(span for part in staged for span in part.spans)
    untouched = list[Part]()
    old = list[Part]()
    rests = list[Part]()
    for part in outdone:
        if any(map(new.overlap, part.spans)):
            old.append(part)
            left = [piece.cut(gap) for piece in part.pieces() for gap in new.gaps(piece.span)]
            rests += _stage(left, writer)
        else:
            untouched.append(part)
    published = writer.exchange(rests + staged, old)
    return untouched + published[: len(rests)]


def _stage(pieces: list[Piece], writer: Writer) -> list[Part]:
    """Hidden parts with these pieces of one part, which are in the order of their rows."""
    if not pieces:
        return []
    part = pieces[0].part
    spans = [piece.span for piece in pieces]
    if spans == part.spans and not part.is_outdated:
        return [Part(write_hidden(writer.staging, part.path), spans, part.with_final_states)]
    staged = list[Part]()
    tables = list[pa.Table]()
    wanted = row_numbers(pieces)
    starts = part.group_starts()
    by_group = np.split(wanted, np.searchsorted(wanted, starts[1:]))
    for number, rows in enumerate(by_group):
        if len(rows):
            tables.append(part.read(SCHEMA.names, number).take(rows - starts[number]))
        is_last = number == len(by_group) - 1
        if tables and (is_last or sum(table.nbytes for table in tables) > _PART_BYTES):
            own, spans = _split(spans, sum(map(len, tables)))
            with_final_states = part.with_final_states & {span.point for span in own}
            content = memoryview(encode_part(pa.concat_tables(tables), own, with_final_states))
            staged.append(Part(write_hidden(writer.staging, content), own, with_final_states))
            tables = []
    return staged


def _split(spans: list[Span], size: int) -> tuple[list[Span], list[Span]]:
    """The first `size` runs, and the others."""
    for number, span in enumerate(spans):
        if size < span.size:
            middle = span.start + size
            head = [*spans[:number], span._replace(stop=middle)] if size else spans[:number]
            return head, [span._replace(start=middle), *spans[number + 1 :]]
        size -= span.size
    return spans, []


def with_progress(title: str, items: Sequence[_Item], unit: str) -> Iterator[_Item]:
    """Give the items in turn, and log every few seconds how many are done."""
    due = time.monotonic() + _SECONDS_BETWEEN_LINES
    for number, item in enumerate(items):
        if time.monotonic() > due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            log.info("%s: %s of %s %s", title, f"{number:,}", f"{len(items):,}", unit)
        yield item
